"""A quantity at one point in ball arithmetic: for mpmath, and where doubles will not do."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb

from symssm.arithmetic.ball import to_mpmath
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.precision import LOCK, working_bits
from symssm.errors import AssumptionError, ModelError
from symssm.expansion.evaluation import numeric, substitute
from symssm.expansion.expansion import Expansion
from symssm.manifold.functions import quantities
from symssm.manifold.functions.quantities import Term
from symssm.model.values import read_values

Rows = list[dict[Term, acb]]

_GUARD_DIGITS = 10
_CLOSED_BITS = 512  # and more for each order, as the polynomials grow with it


def proven_rows(
    expansion: Expansion, quantity: str, values: Mapping[str, sp.Expr], digits: int
) -> Rows | None:
    """The coefficients that ``ssm.at`` gives, or None where it refuses the values."""
    try:
        exact, _ = read_values(expansion.system, values, {})
        fixed = substitute(expansion, exact, False, digits) if exact else numeric(expansion, digits)
    except (AssumptionError, ModelError):
        return None
    return quantities.coefficients(fixed, quantity)


def closed_rows(expansion: Expansion, rows: Rows, values: Mapping[str, sp.Expr]) -> Rows | None:
    """Closed-form `rows` in long balls, which is far quicker than `proven_rows`."""
    arithmetic = expansion.arithmetic
    assert isinstance(arithmetic, Closed)
    point = {symbol: values[name] for name, symbol in expansion.system.parameters.items()}
    with working_bits(_CLOSED_BITS + 128 * expansion.plan.order):
        evaluate = arithmetic.field.evaluator(point)
        if not all(evaluate(sign).real > 0 for sign in arithmetic.field.signs):
            return None
        found = [{term: evaluate(x) for term, x in row.items()} for row in rows]
    return found if all(x.is_finite() for row in found for x in row.values()) else None


class PreciseValues:
    """Evaluates at mpmath's current precision, for arrays of exact sympy numbers."""

    def __init__(self, expansion: Expansion, quantity: str) -> None:
        self._expansion, self._quantity = expansion, quantity
        self._rows = lru_cache(maxsize=256)(self._find_rows)

    def _find_rows(self, point: tuple[sp.Expr, ...], digits: int) -> Rows | None:
        values = dict(zip(self._expansion.system.parameters, point, strict=True))
        return proven_rows(self._expansion, self._quantity, values, digits)

    def __call__(
        self, variables: Sequence[np.ndarray], parameters: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """An array (row, *grid), and the points at which it holds a nan."""
        arrays = np.broadcast_arrays(*variables, *parameters)
        count = quantities.row_count(self._expansion, self._quantity)
        out = np.full((count, *arrays[0].shape), mpmath.nan, dtype=object)
        failed = np.ones(arrays[0].shape, dtype=bool)
        for place in np.ndindex(failed.shape):
            point: list[sp.Expr] = [array[place] for array in arrays]
            with LOCK, mpmath.workdps(digits := mpmath.mp.dps + _GUARD_DIGITS):
                rows = self._rows(tuple(point[len(variables) :]), digits)
                if rows is None:
                    continue
                values = self._sum(
                    rows, [x._to_mpmath(mpmath.mp.prec) for x in point[: len(variables)]]
                )
            out[(slice(None), *place)] = [+x for x in values]
            failed[place] = any(map(mpmath.isnan, values))
        return out, failed

    def _sum(self, rows: Rows, arguments: Sequence[Any]) -> list[Any]:
        plan, quantity = self._expansion.plan, self._quantity
        value = quantities.term_values(
            plan, quantity, arguments, mpmath.mpf, lambda wave, x: getattr(mpmath, wave)(x)
        )

        def total(row: Mapping[Term, acb]) -> Any:
            try:
                return mpmath.fsum(to_mpmath(x) * value(term) for term, x in row.items())
            except ZeroDivisionError:  # a phase has no rate where its amplitude is zero
                return mpmath.nan

        return quantities.finish(plan, quantity, [total(row) for row in rows])
