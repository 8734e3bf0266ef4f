"""The backbones of several orders in one picture."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.arguments import positive_number
from symssm.backbone.curve import backbone
from symssm.checks.orders import truncations
from symssm.checks.radius import warn_beyond_radius
from symssm.manifold.numeric import Manifold
from symssm.plotting import axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OVERLAID = 4
_DASHES = ("-", "--", "-.", ":")  # so that the orders differ in grey print too


def overlay(
    manifold: Manifold,
    draw: Callable[..., "Axes"],
    rho_max: float,
    amplitude: object,
    orders: int | Iterable[int] | None,
    ax: "Axes | None",
    style: dict[str, Any],
) -> "Axes":
    rho = np.linspace(0, positive_number(rho_max, "rho_max"), 201)
    parts = truncations(manifold, orders, _OVERLAID)
    curves = [backbone(part, rho, amplitude) for part in parts]
    warn_beyond_radius(manifold, rho[-1])
    axes = axes_for(ax)
    for k, curve in enumerate(curves):
        own = {} if "ls" in style else {"linestyle": _DASHES[(len(curves) - 1 - k) % 4]}
        label = {"label": f"{style['label']}, order {curve.order}"} if "label" in style else {}
        draw(curve, axes, **own | style | label)
    axes.legend()
    return axes
