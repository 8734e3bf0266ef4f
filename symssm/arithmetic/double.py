"""complex128, on dense arrays for small models and scipy.sparse for large ones."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Arithmetic, Border, Json, Layout, Pencil, evaluate_pencil
from symssm.arithmetic.sparse_solver import SparseSolver
from symssm.model.entries import Entries
from symssm.model.serial import pack_array, unpack_array

EPSILON = float(np.finfo(float).eps)
_DENSE_CELLS = 80 * 80  # beyond this, sparse storage is faster
_GATHERED_CELLS = 1 << 16  # beyond this, products are summed in place to save memory
_ORTHOGONAL = 1e-10


def _solve(matrix: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, rhs)
    except np.linalg.LinAlgError as error:
        raise ZeroDivisionError("singular matrix") from error


def _antidiagonal_sums(square: np.ndarray) -> np.ndarray:
    """Entry j is the sum of square[i, j - i] over i."""
    n = len(square)
    # Read again with rows that are one shorter, each row moves one place to the right.
    wide = np.hstack([square, np.zeros_like(square)]).ravel()[:-n]
    return wide.reshape(n, 2 * n - 1)[:, :n].sum(axis=0)


class Double(Arithmetic):
    """Doubles.

    Given a `leader`, it is that one's twin: it shakes every input by a few rounding errors, so
    that the gap between the two results shows how many digits survive. Run in step with its
    leader, it borrows the leader's sparse factorisations.
    """

    kind = "double"
    zero, one = 0j, 1 + 0j
    batched = True

    def __init__(self, leader: "Double | None" = None) -> None:
        self.solver: SparseSolver = SparseSolver(leader.solver if leader else None)
        self._aligned: dict[Pencil, tuple[Any, list[np.ndarray]]] = {}
        self._noise = np.random.default_rng(0) if leader else None

    @property
    def is_twin(self) -> bool:
        return self._noise is not None

    def shaken(self, values: Any) -> Any:
        if self._noise is None:
            return values
        size = np.shape(values)
        steps = self._noise.choice([-1, 1], size) * self._noise.uniform(1, 3, size)
        return values * (1 + EPSILON * steps)

    def release(self) -> None:
        self.solver.forget()

    def number(self, value: sp.Expr) -> complex:
        return complex(self.shaken(float(value)))

    def matrix(self, entries: Entries) -> Any:
        entries = replace(entries, values=self.shaken(entries.floats()))
        if entries.shape[0] * entries.shape[1] <= _DENSE_CELLS:
            return entries.to_dense().astype(complex)
        return entries.to_scipy()

    def zeros(self, shape: int | tuple[int, ...]) -> np.ndarray:
        return np.zeros(shape, dtype=complex)

    def vector(self, values: Iterable[Any]) -> np.ndarray:
        return np.array(list(values), dtype=complex)

    def is_zero(self, x: Any) -> bool:
        return x == 0

    def support(self, values: np.ndarray) -> np.ndarray:
        return values != 0

    def orthogonal(self, a: np.ndarray, b: np.ndarray) -> bool:
        # Measured by the terms that cancel, which no change of units alters.
        return bool(abs(a @ b) <= _ORTHOGONAL * (abs(a) @ abs(b)))

    def magnitude(self, x: Any) -> float:
        return abs(x)

    def dot(self, a: np.ndarray, b: np.ndarray) -> complex:
        return a @ b

    def combine(self, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return weights @ rows

    def convolve(
        self,
        table: np.ndarray,
        support: np.ndarray,
        divisors: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
    ) -> np.ndarray:
        if len(divisors) * len(left) <= _GATHERED_CELLS:
            values = table.take(divisors, axis=0).T
            return np.einsum("pk,pk->p", values[left], values[right, ::-1])
        result = self.zeros(len(left))
        for i, j in zip(divisors, divisors[::-1], strict=True):
            if support[i].any() and support[j].any():
                result += table[i].take(left) * table[j].take(right)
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
        if monomials.exponents.shape[1] != 2 or len(left) > len(batch):
            return super().convolve_rows(table, support, monomials, batch, left, right)
        # In two coordinates, the terms of one degree are a polynomial in the second one.
        degree, powers = monomials.degrees[batch[0]], monomials.exponents[batch, 1]
        length, starts = powers.max() + 1, np.searchsorted(monomials.degrees, range(degree + 1))
        reached = np.logical_or.reduceat(support[: starts[-1]], starts[:-1])
        places = starts[:-1, None] + np.arange(length)
        places *= places < starts[1:, None]  # pads with the constant term, which is zero
        result = self.zeros((len(batch), len(left)))
        for p, (a, b) in enumerate(zip(left.tolist(), right.tolist(), strict=True)):
            k = np.flatnonzero(reached[1:, a] & reached[:0:-1, b]) + 1
            pairs = table[:, a][places[k]].T @ table[:, b][places[degree - k]]
            result[:, p] = _antidiagonal_sums(pairs)[powers]
        return result

    def combine_rows(
        self, weights: np.ndarray, table: np.ndarray, rows: np.ndarray, starts: np.ndarray
    ) -> np.ndarray:
        if len(starts) == 1 or len(rows) * table.shape[1] > _GATHERED_CELLS:
            return super().combine_rows(weights, table, rows, starts)
        return np.add.reduceat(weights[:, None] * table.take(rows, axis=0), starts)

    def multiply_rows(self, matrix: Any, vectors: np.ndarray) -> np.ndarray:
        return (matrix @ vectors.T).T

    def solve_rows(self, pencil: Pencil, rates: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        if not isinstance(pencil.matrices[0], np.ndarray):
            return super().solve_rows(pencil, rates, rhs)
        blocks = evaluate_pencil(pencil.matrices, rates[:, None, None])
        return _solve(blocks, rhs[..., None])[..., 0]

    def solve(self, pencil: Pencil, s: Any, border: Border, rhs: np.ndarray) -> np.ndarray:
        """`rhs` is a vector, or a matrix with one right-hand side to a column."""
        block = self._at(pencil, s)
        n, matrix = block.shape[0], block
        if not isinstance(block, np.ndarray):
            return self.solver.factorise(block, s, border)(rhs)[:n]
        if border:
            matrix = self.zeros((len(rhs), len(rhs)))
            border.surround(matrix)[:n, :n] = block
        return _solve(matrix, rhs)[:n]

    def _at(self, pencil: Pencil, s: Any) -> Any:
        """P(s). Sparse matrices get one pattern, so that only their values are added."""
        if isinstance(pencil.matrices[0], np.ndarray):
            return evaluate_pencil(pencil.matrices, s)
        if pencil not in self._aligned:
            pattern = reduce(add, map(abs, pencil.matrices)).tocsc()
            places = (
                pattern.indices,
                np.repeat(np.arange(pattern.shape[1]), np.diff(pattern.indptr)),
            )
            self._aligned[pencil] = pattern, [m.tocsr()[places] for m in pencil.matrices]
        pattern, values = self._aligned[pencil]
        cells = (evaluate_pencil(values, s), pattern.indices, pattern.indptr)
        return type(pattern)(cells, shape=pattern.shape)

    def sqrt(self, x: Any) -> complex:
        return complex(np.sqrt(x.real))

    def real(self, x: Any) -> complex:
        return complex(x.real)

    def imag(self, x: Any) -> complex:
        return complex(x.imag)

    def dump_number(self, x: Any) -> Json:
        return [float(x.real).hex(), float(x.imag).hex()]

    def load_number(self, data: Json) -> complex:
        return complex(*map(float.fromhex, data))

    def dump_row(self, row: np.ndarray) -> Json:
        return pack_array(np.ascontiguousarray(row).view(float), "<f8")

    def load_row(self, data: Json, row: np.ndarray) -> None:
        row[:] = unpack_array(data, "<f8").astype(float).view(complex)

    def to_sympy(self, x: Any) -> sp.Expr:
        real, imag = (sp.Float(float(part)) if part else sp.S.Zero for part in (x.real, x.imag))
        return real + sp.I * imag if imag else real
