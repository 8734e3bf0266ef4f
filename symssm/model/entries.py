"""Sparse matrices and force tensors whose values are doubles or exact sympy expressions.

A float64 array of values keeps large models away from sympy. Each double stands for its
shortest decimal, so that 0.03 is 3/100. Repeated positions add up.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import scipy
import sympy as sp


def object_array(items: Iterable[Any]) -> np.ndarray:
    """A flat array of the items themselves, even if they look like sequences to numpy."""
    return np.fromiter(items, dtype=object)


def _decimal(value: float) -> sp.Rational:
    return sp.Rational(*Fraction(repr(value)).as_integer_ratio())


@dataclass(frozen=True, eq=False)
class Values:
    """The values of a sparse array."""

    values: np.ndarray

    @property
    def is_float(self) -> bool:
        return self.values.dtype != object

    def map(self, convert: Callable[[sp.Expr], Any]) -> np.ndarray:
        """Convert each exact value, once per distinct one: assembled models repeat a few."""
        items = self.values.tolist()
        if self.is_float:
            done = {item: convert(_decimal(item)) for item in set(items)}
            return object_array(done[item] for item in items)
        # Hashing a sympy number is slow, and a large model holds the same object many times.
        objects, once = dict(zip(map(id, items), items, strict=True)), cache(convert)
        by_id = {key: once(item) for key, item in objects.items()}
        return object_array(map(by_id.__getitem__, map(id, items)))

    def exact(self) -> np.ndarray:
        return self.map(lambda value: value)

    def floats(self) -> np.ndarray:
        return self._floats

    @cached_property
    def _floats(self) -> np.ndarray:
        return self.values if self.is_float else self.map(float).astype(float)

    def distinct(self) -> list[sp.Expr]:
        """The different exact values."""
        items = self.values.tolist()
        if self.is_float:
            return list(map(_decimal, dict.fromkeys(items)))
        return list(dict.fromkeys(dict(zip(map(id, items), items, strict=True)).values()))

    @cached_property
    def free_symbols(self) -> set[sp.Symbol]:
        return set() if self.is_float else set().union(*(v.free_symbols for v in self.distinct()))

    def substitute(self, values: Mapping[sp.Symbol, sp.Expr]) -> Self:
        if self.is_float or not values:
            return self
        return replace(self, values=self.map(lambda value: sp.S(value.xreplace(values))))


@dataclass(frozen=True, eq=False)
class Entries(Values):
    """A sparse matrix: ``values[k]`` stands at ``rows[k], columns[k]``."""

    rows: np.ndarray
    columns: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[int, sp.Expr]], width: int) -> "Entries":
        """Build from one mapping of column to exact value per row."""
        rows = list(rows)
        cells = [(i, j, v) for i, row in enumerate(rows) for j, v in row.items() if v != 0]
        return cls(
            object_array(cell[2] for cell in cells),
            np.array([cell[0] for cell in cells], dtype=int),
            np.array([cell[1] for cell in cells], dtype=int),
            (len(rows), width),
        )

    def cells(self, convert: Callable[[sp.Expr], Any]) -> dict[tuple[int, int], Any]:
        """The converted entries by (row, column), with repeated positions added up."""
        cells: dict[tuple[int, int], Any] = {}
        positions = zip(self.rows.tolist(), self.columns.tolist(), strict=True)
        for position, value in zip(positions, self.map(convert), strict=True):
            cells[position] = cells[position] + value if position in cells else value
        return cells

    @cached_property
    def is_symmetric(self) -> bool:
        if self.is_float:
            matrix = self.to_scipy()
            if (matrix != matrix.T).nnz:
                return False
            # Repeated positions were added up in doubles, which can hide a difference.
            if matrix.nnz == len(self.values):
                return True
        numbers: dict[sp.Expr, int] = {}
        labels = (
            self.values
            if self.is_float
            else self.map(lambda x: numbers.setdefault(x, len(numbers)))
        )
        cells = np.array([self.rows, self.columns, labels], dtype=float)
        mirrored = cells[[1, 0, 2]]
        if np.array_equal(cells[:, np.lexsort(cells)], mirrored[:, np.lexsort(mirrored)]):
            return True
        terms: dict[tuple[int, int], list[sp.Expr]] = {}
        for i, j, value in zip(
            self.rows.tolist(), self.columns.tolist(), self.exact(), strict=True
        ):
            terms.setdefault((i, j), []).append(value)
        return all(
            values == terms.get((j, i)) or sp.Add(*values) == sp.Add(*terms.get((j, i), ()))
            for (i, j), values in terms.items()
        )

    def to_dense(self) -> np.ndarray:
        matrix = np.zeros(self.shape)
        np.add.at(matrix, (self.rows, self.columns), self.floats())
        return matrix

    def to_scipy(self) -> "scipy.sparse.csr_array":
        return scipy.sparse.csr_array((self.floats(), (self.rows, self.columns)), shape=self.shape)

    def to_sympy(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(sp.SparseMatrix(*self.shape, self.cells(lambda value: value)))


@dataclass(frozen=True, eq=False)
class Tensor(Values):
    """Forces of one degree ≥ 2: equation ``rows[k]`` gains ``values[k] * Π u[factors[k]]``.

    u is the state: the positions, then the velocities.
    """

    rows: np.ndarray
    factors: np.ndarray

    @property
    def degree(self) -> int:
        return self.factors.shape[1]
