"""Comparing the orders of one expansion."""

from collections.abc import Iterable

import numpy as np

from symssm.arguments import whole_number
from symssm.errors import ArgumentError
from symssm.manifold.numeric import Manifold


def truncations(
    manifold: Manifold, orders: int | Iterable[int] | None, most: int | None = None
) -> list[Manifold]:
    """The manifold at the orders asked for, or at up to `most` of 3, 5, 7, ... and its own."""
    chosen = _read_orders(orders, manifold.plan.order, most)
    return [Manifold(manifold.expansion.truncate(order)) for order in chosen]


def _read_orders(orders: int | Iterable[int] | None, highest: int, most: int | None) -> list[int]:
    if orders is None:
        orders = [*range(3, highest, 2), highest]
        picks = np.linspace(0, len(orders) - 1, most or len(orders)).round()
        return sorted({orders[int(k)] for k in picks})
    listed = list(orders) if isinstance(orders, Iterable) else [orders]
    if not listed:
        raise ArgumentError("orders is empty. Give at least one, or leave it out.")
    return sorted({whole_number(k, "Each of orders", 1, highest) for k in listed})
