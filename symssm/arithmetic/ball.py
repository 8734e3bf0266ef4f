"""Complex balls: each number carries a radius that bounds every error made so far."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from math import log10
from typing import Any, Self

import mpmath
import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb
from mpmath.libmp import dps_to_prec, from_man_exp, mpf_pos, to_str

from symssm.arithmetic.base import (
    Arithmetic,
    Border,
    Json,
    Pencil,
    Setting,
    SparseMatrix,
    evaluate_pencil,
)
from symssm.arithmetic.enclosure import enclose
from symssm.arithmetic.precision import working_bits
from symssm.model.entries import Entries, object_array

_SPARSEST = 30  # cells for each non-zero one, up to which a dense product is the faster


def _midpoint(x: arb) -> tuple[int, int, int, int]:
    return from_man_exp(*map(int, x.mid().man_exp()))


def to_mpmath(x: acb) -> mpmath.mpc:
    """The centre of the ball, unrounded whatever mpmath's precision is."""
    return mpmath.mp.make_mpc((_midpoint(x.real), _midpoint(x.imag)))


class BallMatrix(SparseMatrix):
    """Multiplies inside flint, where skipping a zero costs far less than a step in Python."""

    @cached_property
    def dense(self) -> acb_mat:
        matrix = acb_mat(*self.shape)
        for place, value in self.cells.items():
            matrix[place] = value
        return matrix

    @cached_property
    def _by_row(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        places = sorted(self.cells)
        rows, columns = np.array(places, dtype=int).reshape(-1, 2).T
        return rows, columns, object_array(map(self.cells.__getitem__, places))

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        if 0 < self.shape[0] * self.shape[1] <= _SPARSEST * len(self.cells):
            return object_array((self.dense * acb_mat(len(vector), 1, vector.tolist())).entries())
        rows, columns, values = self._by_row
        result, used = self._arithmetic.zeros(self.shape[0]), self._arithmetic.support(vector)
        if (used := used[columns]).any():
            filled, starts = np.unique(rows[used], return_index=True)
            result[filled] = np.add.reduceat(values[used] * vector[columns[used]], starts)
        return result


class Ball(Arithmetic):
    """Balls of `precision` bits, shown to at most `digits` digits."""

    kind = "ball"

    def __init__(self, precision: int, digits: int) -> None:
        self.precision, self.digits = precision, digits
        self.zero, self.one = acb(0), acb(1)

    def working(self) -> AbstractContextManager[Any]:
        return working_bits(self.precision)

    def number(self, value: sp.Expr) -> acb:
        return enclose(value)

    def matrix(self, entries: Entries) -> BallMatrix:
        return BallMatrix(self, entries.cells(self.number), entries.shape)

    def is_zero(self, x: acb) -> bool:
        return x.is_zero()

    def support(self, values: np.ndarray) -> np.ndarray:
        return ~np.fromiter(map(acb.is_zero, values), bool, len(values))

    def orthogonal(self, a: np.ndarray, b: np.ndarray) -> bool:
        return self.dot(a, b).contains(0)

    def magnitude(self, x: acb) -> float:
        return float(x.abs_lower())

    def sum_products(self, pairs: Any) -> acb:
        return self.inner(*zip(*pairs, strict=True))

    def inner(self, a: Sequence[acb], b: Sequence[acb]) -> acb:
        if len(a) == 1:
            return a[0] * b[0]
        # flint's dot product rounds once, so it is both faster and tighter than a loop.
        return (acb_mat(1, len(a), a) * acb_mat(len(b), 1, b))[0, 0]

    def combine(self, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        table = acb_mat(*rows.shape, rows.ravel().tolist())
        return object_array((acb_mat(1, len(weights), weights.tolist()) * table).entries())

    def solve(self, pencil: Pencil, s: acb, border: Border, rhs: np.ndarray) -> np.ndarray:
        """`rhs` is a vector, or a matrix with one right-hand side to a column."""
        matrix = evaluate_pencil([matrix.dense for matrix in pencil.matrices], s)
        if border:
            n, cells = matrix.nrows(), self.zeros((len(rhs), len(rhs)))
            cells[:n, :n] = object_array(matrix.entries()).reshape(n, n)
            matrix = acb_mat(border.surround(cells).tolist())
        solution = matrix.solve(acb_mat(rhs.reshape(len(rhs), -1).tolist()))
        return object_array(solution.entries()).reshape(rhs.shape)[: len(rhs) - len(border)]

    def sqrt(self, x: acb) -> acb:
        return acb(x.real.sqrt())

    def real(self, x: acb) -> acb:
        return acb(x.real)

    def imag(self, x: acb) -> acb:
        return acb(x.imag)

    def dump_number(self, x: acb) -> Json:
        pieces = (piece for part in (x.real, x.imag) for piece in (part.mid(), part.rad()))
        return [[hex(int(m)), int(e)] for m, e in (piece.man_exp() for piece in pieces)]

    def load_number(self, data: Json) -> acb:
        a, b, c, d = ((int(mantissa, 16), int(exponent)) for mantissa, exponent in data)
        return acb(arb(a, b), arb(c, d))

    def dump(self) -> dict[str, Json]:
        return {"precision": self.precision, "digits": self.digits}

    @classmethod
    def load(cls, data: Json, setting: Setting) -> Self:
        return cls(int(data["precision"]), int(data["digits"]))

    def to_sympy(self, x: acb) -> sp.Expr:
        return self._float(x.real) + sp.I * self._float(x.imag)

    def _float(self, x: arb) -> sp.Expr:
        """Only the digits that the ball proves."""
        if x.contains(0):
            return sp.S.Zero
        digits = max(1, min(self.digits, int(x.rel_accuracy_bits() * log10(2))))
        # Rounding to binary and again to decimal can change the last digit that is printed.
        middle = _midpoint(x)
        near, text = (
            [mpf_pos(middle, dps_to_prec(digits), way) for way in "nfc"],
            to_str(middle, digits),
        )
        best = next((y for y in near if to_str(y, digits) == text), near[0])
        return sp.Float(mpmath.mp.make_mpf(best), digits)
