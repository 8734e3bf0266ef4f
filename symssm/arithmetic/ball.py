"""Complex balls: each number carries a radius that bounds every error made so far."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from itertools import chain
from math import log10
from typing import Any, Self

import mpmath
import numpy as np
import sympy as sp
from flint import acb, acb_mat, acb_series, arb, ctx
from mpmath.libmp import dps_to_prec, from_man_exp, mpf_pos, to_str

from symssm.arithmetic.base import (
    Arithmetic,
    Border,
    Json,
    Layout,
    Pencil,
    Setting,
    SparseMatrix,
    evaluate_pencil,
)
from symssm.arithmetic.enclosure import enclose
from symssm.arithmetic.precision import LOCK, working_bits
from symssm.model.entries import Entries, object_array

_LONG_DEGREE = 12  # from here on, products of polynomials beat those of single coefficients
_SMALL = 12  # up to this many terms or unknowns, calls into flint cost more than its work
_WIDE = 32  # from this many products on, they are formed side by side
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

    @property
    def is_dense(self) -> bool:
        return 0 < self.shape[0] * self.shape[1] <= _SPARSEST * len(self.cells)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        if self.is_dense:
            return object_array((self.dense * acb_mat(len(vector), 1, vector.tolist())).entries())
        rows, columns, values = self._by_row
        result, used = self._arithmetic.zeros(self.shape[0]), self._arithmetic.support(vector)
        if (used := used[columns]).any():
            filled, starts = np.unique(rows[used], return_index=True)
            result[filled] = np.add.reduceat(values[used] * vector[columns[used]], starts)
        return result


def _to_matrix(table: np.ndarray) -> acb_mat:
    return acb_mat(*table.shape, table.ravel().tolist())


def _to_array(matrix: acb_mat) -> np.ndarray:
    return object_array(matrix.entries()).reshape(matrix.nrows(), matrix.ncols())


@contextmanager
def _series_length(length: int) -> Iterator[None]:
    """flint cuts every product of series at a length that belongs to the whole process."""
    with LOCK:
        before, ctx.cap = ctx.cap, length
        try:
            yield
        finally:
            ctx.cap = before


class Ball(Arithmetic):
    """Balls of `precision` bits, shown to at most `digits` digits."""

    kind = "ball"
    batched = True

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
        return acb(self.dot(a, b)).contains(0)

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
        return _to_array(_to_matrix(weights[None]) * _to_matrix(rows))[0]

    def combine_rows(
        self, weights: np.ndarray, table: np.ndarray, rows: np.ndarray, starts: np.ndarray
    ) -> np.ndarray:
        # Terms that share a row add their weights first, which saves work and narrows the balls.
        pieces = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
        order = np.lexsort((rows, pieces))
        new = np.flatnonzero(np.diff((pieces * len(table) + rows)[order], prepend=-1))
        weights, rows = np.add.reduceat(weights[order], new), rows[order[new]]
        return super().combine_rows(weights, table, rows, np.searchsorted(new, starts))

    def multiply_rows(self, matrix: BallMatrix, vectors: np.ndarray) -> np.ndarray:
        if not matrix.is_dense:
            return super().multiply_rows(matrix, vectors)
        return _to_array(_to_matrix(vectors) * matrix.dense.transpose())

    def convolve(
        self,
        table: np.ndarray,
        support: np.ndarray,
        divisors: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
    ) -> np.ndarray:
        if len(left) < _WIDE or len(divisors) > _SMALL:
            return super().convolve(table, support, divisors, left, right)
        result = self.zeros(len(left))
        for i, j in zip(divisors, divisors[::-1], strict=True):
            both = support[i, left] & support[j, right]
            result[both] += table[i, left[both]] * table[j, right[both]]
        return result

    def convolve_rows(
        self,
        table: np.ndarray,
        support: np.ndarray,
        monomials: Layout,
        batch: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
    ) -> np.ndarray:
        degree = monomials.degrees[batch[0]]
        if monomials.exponents.shape[1] != 2 or degree < _LONG_DEGREE or len(batch) == 1:
            return super().convolve_rows(table, support, monomials, batch, left, right)
        # In two coordinates, the terms of one degree are a polynomial in the second one.
        powers = monomials.exponents[batch, 1].tolist()
        length, starts = max(powers) + 1, np.searchsorted(monomials.degrees, range(degree + 1))
        reached = np.logical_or.reduceat(support[: starts[-1]], starts[:-1])

        def polynomial(form: int, k: int) -> acb_series:
            return acb_series(table[starts[k] : starts[k + 1], form][:length].tolist(), length)

        result = self.zeros((len(batch), len(left)))
        with _series_length(length):
            for p, (a, b) in enumerate(zip(left.tolist(), right.tolist(), strict=True)):
                total = middle = acb_series([], length)
                for k in (np.flatnonzero(reached[1:, a] & reached[:0:-1, b]) + 1).tolist():
                    if a != b or 2 * k < degree:
                        total = total + polynomial(a, k) * polynomial(b, degree - k)
                    elif 2 * k == degree:
                        middle = polynomial(a, k) * polynomial(a, k)
                # A square has each cross term twice.
                total = total + total + middle if a == b else total
                result[:, p] = object_array(total[k] for k in powers)
        return result

    def solve_rows(self, pencil: Pencil, rates: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        n = rhs.shape[1]
        if n > _SMALL:
            return super().solve_rows(pencil, rates, rhs)
        # One product gives the entries of every P(s).
        powers = np.stack([rates**0, rates, rates * rates][: len(pencil.matrices)], axis=1)
        entries = acb_mat([matrix.dense.entries() for matrix in pencil.matrices])
        pairs = zip((_to_matrix(powers) * entries).tolist(), rhs.tolist(), strict=True)
        solutions = (acb_mat(n, n, a).solve(acb_mat(n, 1, b)).entries() for a, b in pairs)
        return object_array(chain.from_iterable(solutions)).reshape(rhs.shape)

    def solve(self, pencil: Pencil, s: acb, border: Border, rhs: np.ndarray) -> np.ndarray:
        """`rhs` is a vector, or a matrix with one right-hand side to a column."""
        matrix = evaluate_pencil([matrix.dense for matrix in pencil.matrices], s)
        if border:
            n, cells = matrix.nrows(), self.zeros((len(rhs), len(rhs)))
            cells[:n, :n] = _to_array(matrix)
            matrix = acb_mat(border.surround(cells).tolist())
        solution = matrix.solve(_to_matrix(rhs.reshape(len(rhs), -1)))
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
