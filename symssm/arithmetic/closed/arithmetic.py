"""The closed form: exact rational functions with square roots, in lowest terms."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf
from typing import Self

import numpy as np
import sympy as sp
from flint import acb

from symssm.arithmetic.base import Arithmetic, Border, Json, Pencil, Point, Setting, bordered_cells
from symssm.arithmetic.closed.display import SurdDisplay
from symssm.arithmetic.closed.field import SurdField
from symssm.arithmetic.closed.stored import dump_field, dump_surd, load_field, load_surd
from symssm.arithmetic.closed.surd import Surd, SurdRing, TooLarge
from symssm.arithmetic.elimination import eliminate

LONGEST = 2000  # terms in one coefficient, beyond which only a user who insists gets it
_SHARED = 4  # rows, from which on it pays to sum their columns together


class Closed(Arithmetic):
    """Numbers of `field`, or their images in `ring`, where the recurrence runs faster."""

    kind, exact = "closed", True

    def __init__(self, field: SurdField, ring: SurdRing | None = None) -> None:
        self.field, self.ring = field, ring or field
        self.zero, self.one = self.ring.zero, self.ring.one
        self.longest = 0  # the most terms in any number stored so far
        self.most_terms = LONGEST  # while there is a budget
        self.display = SurdDisplay(field)

    def adopt(self, x: Surd) -> Surd:
        """A number of the field, as one to calculate with here."""
        return self.ring.project(x)

    def number(self, value: sp.Expr) -> Surd:
        return self.adopt(self.field.number(value))

    def settle(self, x: Surd) -> Surd:
        return x.field.lift(x)

    def release(self) -> None:
        self.ring.release()

    def is_zero(self, x: Surd) -> bool:
        return not x.parts

    def store(self, x: Surd, name: str) -> Surd:
        x = x.field.reduce(x)
        self.longest = max(self.longest, length := x.length)
        if x.field.budget < inf and length > self.most_terms:
            raise TooLarge
        return x

    def sum_products(self, pairs: Sequence[tuple[Surd, Surd]]) -> Surd:
        return self.ring.dot(pairs)

    def combine(self, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if len(rows) < _SHARED or not self.support(rows.ravel()).all():
            return super().combine(weights, rows)
        return self.vector(self.ring.dots(weights.tolist(), list(map(tuple, rows))))

    def solve(self, pencil: Pencil, s: Surd, border: Border, rhs: np.ndarray) -> np.ndarray:
        # The matrix is small and the right-hand side large: invert first, multiply once.
        size = len(rhs)
        cells = bordered_cells(self, pencil, s, border)
        cells.update({(i, size + i): self.one for i in np.flatnonzero(self.support(rhs)).tolist()})
        inverse = eliminate(self, cells, size, len(border))
        solution = self.zeros(size - len(border))
        for i in range(len(solution)):
            if pairs := [(value, rhs[column - size]) for column, value in inverse[i].items()]:
                solution[i] = self.sum_products(pairs)
        return solution

    def sqrt(self, x: Surd) -> Surd:
        return self.field.sqrt(x)

    def real(self, x: Surd) -> Surd:
        return self.field.reduce((x + x.conjugate()) / 2)

    def imag(self, x: Surd) -> Surd:
        return self.field.reduce((x.conjugate() - x) * self._i / 2)

    @cached_property
    def _i(self) -> Surd:
        return self.field.sqrt(-self.field.one)

    def to_sympy(self, x: Surd) -> sp.Expr:
        return self.display.number(x)

    def length(self, x: Surd) -> int:
        return self.settle(x).length

    def evaluator(self, point: Point, root: Callable[[int], acb]) -> Callable[[Surd], acb]:
        evaluate = self.field.evaluator(point)
        return lambda x: evaluate(self.settle(x))

    def conditions(self, eigenvalues: Sequence[Surd], roots: Sequence[Surd]) -> list[sp.Rel]:
        more = (sign for x in roots for sign in self.field.signs_of_root(x))
        # Files of the first release do not list the signs that keep a frequency positive.
        gaps = (self.field.reduce(x - x.conjugate()) for x in map(self.settle, eigenvalues))
        older = (sign for gap in gaps if len(gap.parts) == 1 for sign in self.field.signs_of(gap))
        signs = dict.fromkeys(map(self.to_sympy, (*self.field.signs, *older, *more)))
        return [sp.Gt(sign, 0, evaluate=False) for sign in signs if sign.free_symbols]

    def dump_number(self, x: Surd) -> Json:
        return dump_surd(x)

    def load_number(self, data: Json) -> Surd:
        return load_surd(self.field, data)

    def dump(self) -> dict[str, Json]:
        return dump_field(self.field)

    @classmethod
    def load(cls, data: Json, setting: Setting) -> Self:
        return cls(load_field(data, setting.point()))
