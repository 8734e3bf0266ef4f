"""A quantity at mpmath's precision, from the proven coefficients at each point."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb

from symssm.arithmetic.ball import to_mpmath
from symssm.manifold.functions.draft import REFUSALS, RecipeSet, Rows
from symssm.manifold.functions.quantities import Term

_GUARD_DIGITS = 10


class PreciseValues:
    """Evaluates at mpmath's current precision, for arrays of exact sympy numbers."""

    def __init__(self, recipes: RecipeSet, name: str) -> None:
        self._recipes, self._quantity = recipes, recipes.quantities[name]
        self._parameters = list(recipes.plan.system.parameters)
        self._rows = lru_cache(maxsize=256)(self._find_rows)

    def _find_rows(self, point: tuple[sp.Expr, ...], digits: int) -> Rows | str:
        """The coefficients, or why there are none."""
        values = dict(zip(self._parameters, point, strict=True))
        try:
            return self._recipes.proven(self._quantity.name, values, digits)
        except REFUSALS as error:
            return str(error)

    def _rows_at(self, point: Mapping[str, sp.Expr], digits: int) -> Rows | str:
        return self._rows(tuple(point[name] for name in self._parameters), digits)

    def __call__(self, arguments: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """An array (row, *grid), and the points at which it holds a nan."""
        arrays = np.broadcast_arrays(*arguments.values())
        out = np.full((self._quantity.count, *arrays[0].shape), mpmath.nan, dtype=object)
        failed = np.ones(arrays[0].shape, dtype=bool)
        for place in np.ndindex(failed.shape):
            point: dict[str, Any] = {k: x[place] for k, x in zip(arguments, arrays, strict=True)}
            with mpmath.workdps(digits := mpmath.mp.dps + _GUARD_DIGITS):
                if isinstance(rows := self._rows_at(point, digits), str):
                    continue
                own = [point[v.name]._to_mpmath(mpmath.mp.prec) for v in self._quantity.variables]
                values = self._sum(rows, own)
            out[(slice(None), *place)] = [+x for x in values]
            failed[place] = any(map(mpmath.isnan, values))
        return out, failed

    def cause(self, point: Mapping[str, Any]) -> str:
        """Why the quantity is nan at a point."""
        rows = self._rows_at(point, mpmath.mp.dps + _GUARD_DIGITS)
        return rows if isinstance(rows, str) else "The formulas are singular there."

    def _sum(self, rows: Rows, arguments: Sequence[Any]) -> list[Any]:
        value = self._quantity.term_values(
            arguments, mpmath.mpf, lambda wave, x: getattr(mpmath, wave)(x)
        )

        def total(row: Mapping[Term, acb]) -> Any:
            try:
                return mpmath.fsum(to_mpmath(x) * value(term) for term, x in row.items())
            except ZeroDivisionError:  # a phase has no rate where its amplitude is zero
                return mpmath.nan

        return self._quantity.finish([total(row) for row in rows])
