"""What the recurrence asks of a number system.

Numbers travel in numpy arrays. Write the array first in `array * number`. The defaults here suit
any number held in an object array. An arithmetic also evaluates and stores its own numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self, TypeAlias

import numpy as np
import sympy as sp
from flint import acb

from symssm.model.entries import Entries, object_array

Json = Any
Point = Mapping[sp.Symbol, sp.Expr]


class Operand(Protocol):
    """What a number of any arithmetic can do, with another of its kind or a Python int."""

    def __add__(self, other: Any, /) -> Any: ...
    def __sub__(self, other: Any, /) -> Any: ...
    def __mul__(self, other: Any, /) -> Any: ...
    def __truediv__(self, other: Any, /) -> Any: ...
    def __neg__(self) -> Any: ...
    def conjugate(self) -> Any: ...


# One arithmetic's own class of `Operand`. The recurrence, which serves them all, uses only that.
Number: TypeAlias = Any


class NotHere(Exception):
    """A formula was simplified in a way that does not hold at these values."""


@dataclass(frozen=True)
class Setting:
    """What a stored arithmetic needs of its result.

    `taken` are the user's names, `linear` the entries of the matrices, `root` encloses the
    eigenvalue of a mode at `point`, and `load` reads an arithmetic that another one is built on.
    """

    point: Callable[[], Point]
    taken: Sequence[str]
    linear: Callable[[], Iterable[sp.Expr]]
    root: Callable[[int], acb]
    load: Callable[[Json], "Arithmetic"]


@dataclass(frozen=True, eq=False)
class Pencil:
    """P(s) = K + sC + s²M, from matrices that support `@` and `.T`."""

    matrices: tuple[Any, ...]
    symmetric: bool = False

    @cached_property
    def T(self) -> "Pencil":
        return self if self.symmetric else Pencil(tuple(matrix.T for matrix in self.matrices))

    def slope(self, a: Number, b: Number, vector: np.ndarray) -> np.ndarray:
        """(P(a) - P(b)) / (a - b) times a vector; P'(a) times it if a = b."""
        result = self.matrices[1] @ vector
        return result + (self.matrices[2] @ vector) * (a + b) if self.second_order else result

    @property
    def second_order(self) -> bool:
        return len(self.matrices) == 3


@dataclass(frozen=True, eq=False)
class Border:
    """Turns P into [[P, columns], [rows, corner]]."""

    columns: Sequence[np.ndarray] = ()
    rows: Sequence[np.ndarray] = ()
    corner: Sequence[Sequence[Number]] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def surround(self, matrix: np.ndarray) -> np.ndarray:
        """Write the border into the last rows and columns of a matrix."""
        n = len(matrix) - len(self)
        matrix[n:, :n], matrix.T[n:, :n], matrix[n:, n:] = self.rows, self.columns, self.corner
        return matrix


class Layout(Protocol):
    """The monomials that the rows of a table belong to, in rising degree."""

    exponents: np.ndarray
    degrees: np.ndarray

    def divisors(self, index: int) -> np.ndarray: ...


def exponent_rows(dimension: int, order: int) -> np.ndarray:
    """All exponents up to total degree `order`: by degree, and then with z₁ⁿ first."""
    rows = np.zeros((1, 0), dtype=np.int64)
    for _ in range(dimension):
        counts = order + 1 - rows.sum(axis=1)
        last = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        rows = np.column_stack([np.repeat(rows, counts, axis=0), last])
    return rows[np.lexsort((*-rows.T[::-1], rows.sum(axis=1)))]


class SparseMatrix:
    """A matrix of any numbers, held by its non-zero cells."""

    def __init__(
        self, arithmetic: "Arithmetic", cells: dict[tuple[int, int], Number], shape: tuple[int, int]
    ) -> None:
        self._arithmetic, self.shape = arithmetic, shape
        self.cells = {place: x for place, x in cells.items() if not arithmetic.is_zero(x)}
        self._rows: dict[int, list[tuple[int, Number]]] = {}
        for (i, j), value in self.cells.items():
            self._rows.setdefault(i, []).append((j, value))

    @property
    def T(self) -> "SparseMatrix":
        cells = {(j, i): value for (i, j), value in self.cells.items()}
        return type(self)(self._arithmetic, cells, (self.shape[1], self.shape[0]))

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        result = self._arithmetic.zeros(self.shape[0])
        present = self._arithmetic.support(vector).tolist()
        for i, row in self._rows.items():
            if pairs := [(value, vector[j]) for j, value in row if present[j]]:
                result[i] = self._arithmetic.sum_products(pairs)
        return result


class Arithmetic(ABC):
    """A number system: it owns arithmetic and conversion, so the recurrence is written once."""

    kind: ClassVar[str]  # its name in a saved result
    zero: Number
    one: Number
    exact = False  # whether the numbers are formulas, which can be evaluated to any precision
    rewritten: Mapping[sp.Symbol, sp.Expr] = {}  # the named steps of its tidy formulas, in order
    batched = False  # whether to take the monomials of a degree together, in the `_rows` methods
    depth = 1  # how many orders of a small quantity each number holds

    @abstractmethod
    def number(self, value: sp.Expr) -> Number:
        """Convert an exact coefficient of the model."""

    @abstractmethod
    def is_zero(self, x: Number) -> bool:
        """Whether x is plainly zero, so that work on it can be skipped."""

    @abstractmethod
    def solve(self, pencil: Pencil, s: Number, border: Border, rhs: np.ndarray) -> np.ndarray:
        """Solve with the bordered P(s), and return the unknowns that P multiplies."""

    @abstractmethod
    def sqrt(self, x: Number) -> Number:
        """The root of a positive number."""

    @abstractmethod
    def real(self, x: Number) -> Number: ...

    @abstractmethod
    def imag(self, x: Number) -> Number: ...

    @abstractmethod
    def to_sympy(self, x: Number) -> sp.Expr: ...

    @abstractmethod
    def dump_number(self, x: Number) -> Json:
        """A settled number as a JSON value, without loss."""

    @abstractmethod
    def load_number(self, data: Json) -> Number: ...

    def dump(self) -> dict[str, Json]:
        """What `load` needs. Call it last: dumping a number may teach the arithmetic more."""
        return {}

    @classmethod
    def load(cls, data: Json, setting: Setting) -> Self:
        return cls()

    def dump_row(self, row: np.ndarray) -> Json:
        columns = np.flatnonzero(self.support(row)).tolist()
        return [[j, self.dump_number(self.settle(row[j]))] for j in columns]

    def load_row(self, data: Json, row: np.ndarray) -> None:
        for j, number in data:
            row[j] = self.load_number(number)

    def evaluator(self, point: Point, root: Callable[[int], acb]) -> Callable[[Number], acb]:
        """A function that encloses stored numbers at `point`, where `root` gives the eigenvalue
        of each mode number. Raises `NotHere` if the formulas do not hold there."""
        raise NotHere

    def definitions(
        self, expressions: Iterable[sp.Expr], root: Callable[[int], sp.Expr]
    ) -> list[tuple[sp.Symbol, sp.Expr]]:
        """The named steps that the expressions need, in order."""
        return []

    def conditions(self, eigenvalues: Sequence[Number], roots: Sequence[Number]) -> list[sp.Rel]:
        """What the formulas rely on, and so do the square roots of `roots`."""
        return []

    @property
    def core(self) -> "Arithmetic":
        """The arithmetic of the `layers`."""
        return self

    def rounded_terms(self, x: Number) -> list[tuple[complex | acb, Sequence[sp.Expr]]] | None:
        """x as a sum of plain numbers times factors, if it is one. This is quicker than sympy."""
        return [(x, ())] if isinstance(x, complex | float | acb) else None

    def layers(self, x: Number) -> dict[sp.Expr, Number]:
        """The coefficient in x of each product of small parameters."""
        return {sp.S.One: self.settle(x)}

    def split(self, values: np.ndarray) -> dict[int, np.ndarray]:
        """A flat array of polynomials as one array of plain numbers for each term."""
        return {0: values}

    def join(self, arrays: dict[int, np.ndarray], length: int) -> np.ndarray:
        return arrays[0]

    def length(self, x: Number) -> int:
        """Roughly how many terms x has when it is written out."""
        return 2

    def working(self) -> AbstractContextManager[Any]:
        """The context that all calculation with these numbers runs in."""
        return nullcontext()

    def release(self) -> None:  # noqa: B027
        """Drop what was remembered for speed, before the matrices change or at the end."""

    def orthogonal(self, a: np.ndarray, b: np.ndarray) -> bool:
        """Whether a·b is zero in truth, not only plainly."""
        return self.is_zero(self.dot(a, b))

    def magnitude(self, x: Number) -> float:
        """How safe x is to divide by; 0 if it may be zero."""
        return float(not self.is_zero(x))

    def keep(self, x: Number, name: str) -> Number:
        """Prepare an intermediate value that will be used many times."""
        return x

    def store(self, x: Number, name: str) -> Number:
        """Put a coefficient of the result in its final shape."""
        return self.keep(x, name)

    def feature(self, x: Number, name: str) -> Number:
        """Store a coefficient that a reader looks for by its name."""
        return self.store(x, name)

    def settle(self, x: Number) -> Number:
        """A stored coefficient, as a number to calculate with after the recurrence."""
        return x

    def keep_all(self, values: np.ndarray, name: Callable[[int], str]) -> np.ndarray:
        if type(self).keep is Arithmetic.keep:
            return values
        return object_array(self.keep(x, name(i)) for i, x in enumerate(values))

    def store_all(self, values: np.ndarray, name: Callable[[int], str]) -> np.ndarray:
        if type(self).store is Arithmetic.store:
            return self.keep_all(values, name)
        return object_array(self.store(x, name(i)) for i, x in enumerate(values))

    def feature_all(self, values: np.ndarray, name: Callable[[int], str]) -> np.ndarray:
        if type(self).feature is Arithmetic.feature:
            return self.store_all(values, name)
        return object_array(self.feature(x, name(i)) for i, x in enumerate(values))

    def zeros(self, shape: int | tuple[int, ...]) -> np.ndarray:
        result = np.empty(shape, dtype=object)
        result.fill(self.zero)
        return result

    def vector(self, values: Iterable[Number]) -> np.ndarray:
        return object_array(values)

    def matrix(self, entries: Entries) -> Any:
        return SparseMatrix(self, entries.cells(self.number), entries.shape)

    def pencil(self, matrices: Sequence[Entries], symmetric: bool) -> Pencil:
        return Pencil(tuple(map(self.matrix, matrices)), symmetric)

    def support(self, values: np.ndarray) -> np.ndarray:
        """Which entries are not plainly zero."""
        return ~np.fromiter(map(self.is_zero, values), bool, len(values))

    def sum_products(self, pairs: Sequence[tuple[Number, Number]]) -> Number:
        """Σ ab over at least one pair."""
        total = pairs[0][0] * pairs[0][1]
        for a, b in pairs[1:]:
            total = total + a * b
        return total

    def inner(self, a: Sequence[Number], b: Sequence[Number]) -> Number:
        """The same, with the factors in two lists."""
        return self.sum_products(list(zip(a, b, strict=True)))

    def dot(self, a: np.ndarray, b: np.ndarray) -> Number:
        both = self.support(a) & self.support(b)
        return self.inner(a[both].tolist(), b[both].tolist()) if both.any() else self.zero

    def combine(self, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """weights @ rows."""
        return object_array(self.dot(weights, column) for column in rows.T)

    def convolve(
        self,
        table: np.ndarray,
        support: np.ndarray,
        divisors: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
    ) -> np.ndarray:
        """Σ_k table[divisors[k], left] * table[divisors[-1 - k], right]."""
        result = self.zeros(len(left))
        present = support.take(divisors, axis=0).T
        both = present[left] & present[right, ::-1]
        for p in both.any(axis=1).nonzero()[0].tolist():
            a = table[divisors[both[p]], left[p]].tolist()
            if left[p] != right[p] or len(a) == 1:
                result[p] = self.inner(a, table[divisors[::-1][both[p]], right[p]].tolist())
                continue
            # A square has each cross term twice.
            half = len(a) // 2
            result[p] = self.inner(a[:half], a[: -half - 1 : -1]) * 2
            if len(a) % 2:
                result[p] = result[p] + a[half] * a[half]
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
        """`convolve` for several monomials of one degree."""
        divisors = map(monomials.divisors, batch.tolist())
        return _stacked([self.convolve(table, support, own, left, right) for own in divisors])

    def combine_rows(
        self, weights: np.ndarray, table: np.ndarray, rows: np.ndarray, starts: np.ndarray
    ) -> np.ndarray:
        """weights @ table[rows], in pieces that begin at `starts`."""
        pieces = map(slice, starts, [*starts[1:], None])
        return _stacked([self.combine(weights[piece], table[rows[piece]]) for piece in pieces])

    def multiply_rows(self, matrix: Any, vectors: np.ndarray) -> np.ndarray:
        """The matrix times each row."""
        return _stacked([matrix @ vector for vector in vectors])

    def solve_rows(self, pencil: Pencil, rates: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        """`solve` without a border, for each s and its row of `rhs`."""
        pairs = zip(rates, rhs, strict=True)
        return _stacked([self.solve(pencil, s, Border(), row) for s, row in pairs])


def _stacked(rows: Sequence[np.ndarray]) -> np.ndarray:
    return rows[0][None] if len(rows) == 1 else np.stack(rows)


def evaluate_pencil(matrices: Sequence[Any], s: Number) -> Any:
    """K + sC + s²M, for matrices that can be scaled and added."""
    result = matrices[-1]
    for matrix in matrices[-2::-1]:
        result = result * s + matrix
    return result


def bordered_cells(
    arithmetic: Arithmetic, pencil: Pencil, s: Number, border: Border
) -> dict[tuple[int, int], Number]:
    """The cells of the bordered P(s), for a pencil of `SparseMatrix`es."""
    terms: dict[tuple[int, int], list[tuple[Number, Number]]] = {}
    for matrix, power in zip(pencil.matrices, (arithmetic.one, s, s * s), strict=False):
        for place, value in matrix.cells.items():
            terms.setdefault(place, []).append((value, power))
    cells = {place: arithmetic.sum_products(pairs) for place, pairs in terms.items()}
    n = pencil.matrices[0].shape[0]
    for k in range(len(border)):
        cells.update({(i, n + k): value for i, value in enumerate(border.columns[k])})
        cells.update({(n + k, j): value for j, value in enumerate(border.rows[k])})
        cells.update({(n + k, n + j): value for j, value in enumerate(border.corner[k])})
    return {place: value for place, value in cells.items() if not arithmetic.is_zero(value)}
