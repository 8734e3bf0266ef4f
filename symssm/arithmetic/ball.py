"""Complex balls: each number carries a radius that bounds every error made so far."""

from contextlib import AbstractContextManager
from math import log10
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx
from mpmath.libmp import from_man_exp

from symssm.arithmetic.base import Arithmetic, Border, Pencil, bordered_cells
from symssm.arithmetic.enclosure import enclose
from symssm.model.entries import object_array


def _midpoint(x: arb) -> tuple[int, int, int, int]:
    return from_man_exp(*map(int, x.mid().man_exp()))


def to_mpmath(x: acb) -> mpmath.mpc:
    """The centre of the ball, unrounded whatever mpmath's precision is."""
    return mpmath.mp.make_mpc((_midpoint(x.real), _midpoint(x.imag)))


class Ball(Arithmetic):
    """Balls of `precision` bits, shown to at most `digits` digits."""

    def __init__(self, precision: int, digits: int) -> None:
        self.precision, self.digits = precision, digits
        self.zero, self.one = acb(0), acb(1)

    def working(self) -> AbstractContextManager[Any]:
        return ctx.workprec(self.precision)

    def number(self, value: sp.Expr) -> acb:
        return enclose(value)

    def is_zero(self, x: acb) -> bool:
        return x.is_zero()

    def support(self, values: np.ndarray) -> np.ndarray:
        return ~np.fromiter(map(acb.is_zero, values), bool, len(values))

    def orthogonal(self, a: np.ndarray, b: np.ndarray) -> bool:
        return self.dot(a, b).contains(0)

    def magnitude(self, x: acb) -> float:
        return float(x.abs_lower())

    def sum_products(self, pairs: Any) -> acb:
        if len(pairs) == 1:
            return pairs[0][0] * pairs[0][1]
        # flint's dot product rounds once, so it is both faster and tighter than a loop.
        a, b = zip(*pairs, strict=True)
        return (acb_mat(1, len(a), a) * acb_mat(len(b), 1, b))[0, 0]

    def solve(self, pencil: Pencil, s: acb, border: Border, rhs: np.ndarray) -> np.ndarray:
        """`rhs` is a vector, or a matrix with one right-hand side to a column."""
        matrix = acb_mat(len(rhs), len(rhs))
        for place, value in bordered_cells(self, pencil, s, border).items():
            matrix[place] = value
        solution = matrix.solve(acb_mat(rhs.reshape(len(rhs), -1).tolist()))
        return object_array(solution.entries()).reshape(rhs.shape)[: len(rhs) - len(border)]

    def sqrt(self, x: acb) -> acb:
        return acb(x.real.sqrt())

    def real(self, x: acb) -> acb:
        return acb(x.real)

    def imag(self, x: acb) -> acb:
        return acb(x.imag)

    def to_sympy(self, x: acb) -> sp.Expr:
        return self._float(x.real) + sp.I * self._float(x.imag)

    def _float(self, x: arb) -> sp.Expr:
        """Only the digits that the ball proves."""
        if x.contains(0):
            return sp.S.Zero
        digits = max(1, min(self.digits, int(x.rel_accuracy_bits() * log10(2))))
        return sp.Float(mpmath.mp.make_mpf(_midpoint(x)), digits)
