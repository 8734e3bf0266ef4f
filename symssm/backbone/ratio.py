"""A series with symbolic coefficients as a ratio of polynomials.

The denominator q solves Σ q[j] b[k - j] = 0 for the powers k just above the numerator's degree.
Every formula travels with its value at one point, as a ball, which tells zeros and finds pivots.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import count

import sympy as sp
from flint import arb

_INLINE = 16  # operations of a formula that needs no name
_TIDIED = 300  # operations of one that is quickly expanded and factored


@dataclass(frozen=True)
class Known:
    """A formula, and its value."""

    formula: sp.Expr
    value: arb

    def __add__(self, other: "Known") -> "Known":
        return Known(self.formula + other.formula, self.value + other.value)

    def __neg__(self) -> "Known":
        return Known(-self.formula, -self.value)

    def __mul__(self, other: "Known") -> "Known":
        return Known(self.formula * other.formula, self.value * other.value)

    def __truediv__(self, other: "Known") -> "Known":
        return Known(self.formula / other.formula, self.value / other.value)

    def __bool__(self) -> bool:
        return not self.value.contains(0)


ZERO, ONE = Known(sp.S.Zero, arb(0)), Known(sp.S.One, arb(1))


def dot(a: Sequence[Known], b: Sequence[Known]) -> Known:
    return sum((x * y for x, y in zip(a, b, strict=False)), ZERO)


def _tidy(formula: sp.Expr) -> sp.Expr:
    if formula.is_number:
        return formula if formula.is_Number else sp.expand(sp.radsimp(formula))
    if sp.count_ops(formula) > _TIDIED or not formula.has(sp.Add):
        return formula
    if formula.has(sp.Float):
        return min(formula, sp.expand(formula), key=sp.count_ops)
    return min(formula, sp.expand_mul(formula), sp.factor(formula), key=sp.count_ops)


class Steps:
    """Gives a name to each formula that is too long to be put in."""

    def __init__(self, taken: Collection[str]) -> None:
        self.definitions: list[tuple[sp.Symbol, sp.Expr]] = []
        self._taken = {name.replace("_", "") for name in taken}

    def symbol(self, stem: str, index: int | None = None) -> sp.Symbol:
        """A name with this index, or with the next free one."""
        indices = map(str, count(1)) if index is None else [str(index) * bool(index)]
        names = ((stem * k, own) for k in count(1) for own in indices)
        stem, own = next(name for name in names if "".join(name) not in self._taken)
        self._taken.add(stem + own)
        return sp.Symbol(f"{stem}_{own}" if own else stem, real=True)

    def passing(self, x: Known, stem: str, index: int) -> Known:
        """For a formula that is only a means to others, and so needs a name only if it is long."""
        return self.keep(x, stem, index) if 3 * sp.count_ops(x.formula) > _TIDIED else x

    def keep(self, x: Known, stem: str = "e", index: int | None = None) -> Known:
        if not x:
            return ZERO
        formula = _tidy(x.formula)
        nested = any(formula.has(symbol) for symbol, _ in self.definitions)
        if (
            formula.has(sp.Add)
            and not formula.is_number
            and (nested or sp.count_ops(formula) > _INLINE)
        ):
            self.definitions.append((symbol := self.symbol(stem, index), formula))
            formula = symbol
        return Known(formula, x.value)


def _solved(rows: list[list[Known]], steps: Steps, stem: str) -> list[Known] | None:
    """By Doolittle's elimination, which names each entry once. None if the matrix is singular."""
    size = len(rows)
    for k in range(size):
        column = [row[k] for row in rows[:k]]
        for row in rows[k:]:
            row[k] += -dot(row[:k], column)
        pivot = max(range(k, size), key=lambda i: float(rows[i][k].value.abs_lower()))
        if not rows[pivot][k]:
            return None
        rows[k], rows[pivot] = rows[pivot], rows[k]
        own = rows[k]
        for j in range(k, size + 1):
            done = ZERO if j == k else dot(own[:k], [row[j] for row in rows[:k]])
            own[j] = steps.keep(own[j] + -done)
        for row in rows[k + 1 :]:
            row[k] = steps.keep(row[k] / own[k])
    found: list[Known] = []
    for k, row in reversed(list(enumerate(rows))):
        found.insert(0, steps.keep((row[-1] + -dot(row[k + 1 :], found)) / row[k], stem, k + 1))
    return found


def ratio(
    series: Sequence[Known], degrees: tuple[int, int], steps: Steps, stems: str
) -> tuple[list[Known], list[Known]]:
    """Numerator and denominator, of lower degrees if at these they would share a factor."""
    top, bottom = degrees

    def b(k: int) -> Known:
        return series[k] if k >= 0 else ZERO

    powers = range(top + 1, top + bottom + 1)
    rows = [[*(b(k - j) for j in range(1, bottom + 1)), -b(k)] for k in powers]
    if (found := _solved(rows, steps, stems[1])) is None:
        return ratio(series, (max(0, top - 1), bottom - 1), steps, stems)
    q = [ONE, *found]
    p = [steps.keep(dot(q, series[k::-1]), stems[0], k) for k in range(top + 1)]
    for polynomial in (p, q):
        while len(polynomial) > 1 and not polynomial[-1]:
            polynomial.pop()
    return p, q
