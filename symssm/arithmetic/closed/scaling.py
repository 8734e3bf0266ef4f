"""Dimensional analysis, to calculate with fewer variables.

If the equations keep their shape when time, coordinates and parameters are rescaled, every
coefficient is homogeneous. One parameter per scaling can then be set to 1, and put back from the
number's weight. Shaw–Pierre's k, c and κ become the one variable k/c².
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
from flint import fmpq_mat, fmpz_mpoly

from symssm.arithmetic.closed.field import SurdField
from symssm.arithmetic.closed.surd import WIDTH, Surd, SurdRing, unpack

Weight = dict[Any, int]  # a sum of unknown weights, by their labels
_SHIFT = 64  # a grade holds one signed weight per scaling


def _weights(field: SurdField, x: Surd) -> list[Counter[Hashable]]:
    """The weight of each term of x, with each factor of the denominator as an unknown."""
    below = Counter({("factor", index): -power for index, power in unpack(x.denominator)})
    weights = []
    for mask, part in x.parts.items():
        for exponents in part.monoms():
            weight: Counter[Hashable] = Counter(
                {("variable", i): int(e) for i, e in enumerate(exponents)}
            )
            weight.update({("root", k): 1 for k in range(len(field.radicands)) if mask >> k & 1})
            weight.update(below)
            weights.append(weight)
    return weights


def find_scalings(field: SurdField, known: Iterable[tuple[Surd, Weight]]) -> list[list[Fraction]]:
    """A basis of the weights for the variables that give each number its required weight."""
    known = [
        *known,
        *((Surd(field, {0: f}), {("factor", i): 1}) for i, f in enumerate(field.factors)),
        *((Surd(field, parts), {("root", k): 2}) for k, parts in enumerate(field.radicands)),
    ]
    equations = []
    for x, required in known:
        for weight in _weights(field, x):
            weight.subtract(required)
            equations.append(weight)
    variables: list[Hashable] = [("variable", i) for i in range(len(field.variables))]
    others = list(dict.fromkeys(k for e in equations for k in e if k not in variables))
    # With the variables' columns last, the last rows of the echelon form bind only them.
    labels = others + variables
    rows = fmpq_mat([[e[label] for label in labels] for e in equations]).rref()[0].tolist()
    binding = [row[len(others) :] for row in rows if not any(row[: len(others)]) and any(row)]
    bound = {next(i for i, v in enumerate(row) if v): row for row in binding}
    return [
        [
            -Fraction(int(bound[i][free].p), int(bound[i][free].q))
            if i in bound
            else Fraction(i == free)
            for i in range(len(variables))
        ]
        for free in range(len(variables))
        if free not in bound
    ]


def _pivot(scalings: list[list[Fraction]]) -> list[int]:
    """Choose the variable to drop for each scaling, and make it the only dropped one in it."""
    dropped = []
    for row in scalings:
        # The lightest variable leaves the others with whole weights, and so no gaps in powers.
        pivot = min((i for i, w in enumerate(row) if w), key=lambda i: abs(row[i]))
        row[:] = [w / row[pivot] for w in row]
        for other in scalings:
            if other is not row:
                other[:] = [v - other[pivot] * w for v, w in zip(other, row, strict=True)]
        dropped.append(pivot)
    return dropped


class ScaledRing(SurdRing):
    """The homogeneous numbers of `full`, with one variable set to 1 for each scaling."""

    def __init__(self, full: SurdField, scalings: list[list[Fraction]]) -> None:
        super().__init__(len(full.variables) - len(scalings))
        self.full, self.imaginary = full, full.imaginary
        self._dropped = _pivot(scalings)
        self._kept = [i for i in range(len(full.variables)) if i not in self._dropped]
        # Weights are counted in this unit, so that they stay whole under nested square roots.
        self._unit = lcm(*(w.denominator for row in scalings for w in row)) << len(full.radicands)
        self._scalings = [[int(w * self._unit) for w in row] for row in scalings]
        self._grades = [
            sum(row[i] << _SHIFT * k for k, row in enumerate(self._scalings))
            for i in range(len(full.variables))
        ]
        self._root_grades: list[int] = []
        self._factor_grades: list[int] = []
        for parts in full.radicands:
            self._root_grades.append(self._grade(*next(iter(parts.items()))) // 2)
            self.radicands.append({mask: self._project(part) for mask, part in parts.items()})

    def _mask_grade(self, mask: int) -> int:
        return sum(grade for k, grade in enumerate(self._root_grades) if mask >> k & 1)

    def _grade(self, mask: int, part: fmpz_mpoly) -> int:
        exponents = zip(part.monomial(0), self._grades, strict=True)
        return self._mask_grade(mask) + sum(int(e) * grade for e, grade in exponents)

    def _denominator_grade(self, denominator: int) -> int:
        return sum(self._factor_grades[index] * power for index, power in unpack(denominator))

    def _project(self, part: fmpz_mpoly) -> fmpz_mpoly:
        return self.context.from_dict({tuple(e[i] for i in self._kept): c for e, c in part.terms()})

    def project(self, x: Surd) -> Surd:
        if not x.parts:
            return self.zero
        for factor in self.full.factors[len(self.factors) :]:
            self._factor_grades.append(self._grade(0, factor))
            self.add_factor(self._project(factor))
        grade = self._grade(*next(iter(x.parts.items()))) - self._denominator_grade(x.denominator)
        denominator = sum(
            power << WIDTH * index
            for index, power in unpack(x.denominator)
            if not self.factors[index].is_one()
        )
        parts = {mask: self._project(part) for mask, part in x.parts.items()}
        return Surd(self, parts, x.scale, denominator, grade)

    def lift(self, x: Surd) -> Surd:
        """Put the dropped variables back."""
        if not x.parts:
            return self.full.zero
        total = x.grade + self._denominator_grade(x.denominator)
        exponents = {
            mask: self._restore(total - self._mask_grade(mask), p) for mask, p in x.parts.items()
        }
        lowest = np.min([e.min(axis=0, initial=0) for e in exponents.values()], axis=0)
        denominator = x.denominator
        for i in np.flatnonzero(lowest).tolist():
            index = self.full.factor_index(self.full.context.gen(i))
            denominator += -int(lowest[i]) << WIDTH * index
        parts = {}
        for mask, part in x.parts.items():
            monomials = map(tuple, (exponents[mask] - lowest).tolist())
            terms = dict(zip(monomials, part.coeffs(), strict=True))
            parts[mask] = self.full.context.from_dict(terms)
        return Surd(self.full, parts, x.scale, denominator)

    def _restore(self, grade: int, part: fmpz_mpoly) -> np.ndarray:
        """The exponents of all variables in each term. Those of the dropped may be negative."""
        targets, half = [], 1 << _SHIFT - 1
        for _ in self._dropped:
            grade, target = divmod(grade + half, 1 << _SHIFT)
            targets.append(target - half)
        exponents = np.zeros((len(part), len(self._grades)), dtype=np.int64)
        exponents[:, self._kept] = part.monoms()
        whole, rest = np.divmod(targets - exponents @ np.transpose(self._scalings), self._unit)
        assert not rest.any(), "a homogeneous number has whole exponents"
        exponents[:, self._dropped] = whole
        return exponents

    def inverse(self, x: Surd) -> Surd:
        # Factored in all variables: c² - 4 would split where c² - 4k does not.
        return self.project(self.full.inverse(self.lift(x)))
