"""The manifold as a graph over some of the model's own states, y = h(x), with x' on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Number
from symssm.arithmetic.elimination import eliminate
from symssm.arithmetic.precision import in_turn
from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion, Steps
from symssm.manifold.contents import tidy_contents
from symssm.model.names import find_name, listing
from symssm.model.system import state_symbol
from symssm.tidy.formulas import tidy
from symssm.types import Spellings
from symssm.typeset.contents import Contents
from symssm.typeset.summary import Summary, fitted

_SINGULAR = 1e9  # a condition number


@in_turn
@dataclass(frozen=True, repr=False)
class Graph:
    """A manifold over the states that it was asked for, all measured from the equilibrium.

    Attributes
    ----------
    symbols
        The symbol of each of those states, by name.
    rates
        The time derivative of each of them on the manifold, by name.
    states
        Each other state as a polynomial in them, by name.
    definitions, assumptions
        The named steps that these need, and the inequalities that they rely on.
    """

    symbols: Mapping[str, sp.Symbol]
    rates: Mapping[str, sp.Expr]
    states: Mapping[str, sp.Expr]
    definitions: Steps
    assumptions: tuple[sp.Basic, ...]
    _part: Contents = field(kw_only=True, compare=False)
    _notes: tuple[str, ...] = field(kw_only=True, compare=False)

    def latex(
        self,
        *,
        digits: int | None = None,
        names: Spellings | None = None,
        width: float | None = None,
        document: bool = False,
    ) -> str:
        r"""The dynamics and the graph in LaTeX. The options are those of `SSM.latex`.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations(["x' = x*y", "y' = -y + x^2"])
        >>> print(symssm.compute_ssm(model).graph_over("x").latex().splitlines()[1])
        \dot{x} &= x^{3}, \\
        """
        return self._part.latex(digits, names, width, document)

    def _summary(self) -> Summary:
        part, hints = fitted(self._part, whole=True)
        hints = hints if part else ["See .rates, .states or .latex() for the long formulas."]
        return Summary(f"Graph over {listing(self.symbols)}", part, False, [*hints, *self._notes])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_latex_(self) -> str:
        return self._summary().latex()


class _Polynomials:
    """Arithmetic on columns of coefficients, cut at the result's order."""

    def __init__(self, expansion: Expansion) -> None:
        self.arithmetic, self.monomials = expansion.arithmetic, expansion.monomials

    def stored(self, column: np.ndarray) -> np.ndarray:
        return self.arithmetic.store_all(column, lambda _: "g")

    def times(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        result = self.arithmetic.zeros(len(a))
        for i in range(1, len(a)):
            divisors = self.monomials.divisors(i)
            result[i] = self.arithmetic.dot(a[divisors], b[divisors[::-1]])
        return self.stored(result)

    def slope(self, a: np.ndarray, j: int) -> np.ndarray:
        monomials, result = self.monomials, self.arithmetic.zeros(len(a))
        for i in np.flatnonzero(monomials.exponents[:, j]).tolist():
            lower = monomials.find(monomials.codes[i] - monomials.strides[j])
            result[lower] = a[i] * int(monomials.exponents[i, j])
        return result

    def powers(self, variables: Sequence[np.ndarray]) -> np.ndarray:
        """A row for each monomial of the variables."""
        monomials = self.monomials
        table = self.arithmetic.zeros((len(monomials), len(monomials)))
        for i in range(1, len(monomials)):
            j = int(np.flatnonzero(monomials.exponents[i])[0])
            lower = monomials.find(monomials.codes[i] - monomials.strides[j])
            table[i] = self.times(table[lower], variables[j]) if lower else variables[j]
        return table


def _over(expansion: Expansion, chosen: Sequence[int], others: Sequence[int]) -> list[list[Number]]:
    """The coefficients of the chosen states' rates, and then of the other states."""
    arithmetic, monomials, count = expansion.arithmetic, expansion.monomials, len(chosen)
    algebra = _Polynomials(expansion)
    W, R = (
        [arithmetic.vector(map(arithmetic.settle, c)) for c in t.T] for t in expansion.tables[:2]
    )
    columns = []
    for state in chosen:
        terms = [algebra.times(algebra.slope(W[state], j), R[j]) for j in range(count)]
        columns.append(sum(terms[1:], terms[0]))
    # First change z linearly, so that each chosen state starts as one coordinate.
    cells = {
        (k, j): W[state][unit]
        for k, state in enumerate(chosen)
        for j, unit in enumerate(monomials.units)
    }
    cells.update({(k, count + k): arithmetic.one for k in range(count)})
    inverse = eliminate(
        arithmetic, {p: x for p, x in cells.items() if not arithmetic.is_zero(x)}, count
    )
    z = arithmetic.zeros((count, len(monomials)))
    for j, row in inverse.items():
        for k, x in row.items():
            z[j, monomials.units[k - count]] = x
    change = algebra.powers(list(z))
    columns = [*(W[state] for state in chosen), *columns, *(W[state] for state in others)]
    columns = [algebra.stored(arithmetic.combine(column, change)) for column in columns]
    powers, found = algebra.powers(columns[:count]), []
    for rest in columns[count:]:
        for degree in range(1, expansion.plan.order):
            own, later = monomials.degrees == degree, monomials.degrees > degree
            rest[later] = algebra.stored(
                rest[later] - arithmetic.combine(rest[own], powers[own][:, later])
            )
        found.append([arithmetic.real(x) for x in rest])
    return found


def graph_over(expansion: Expansion, names: Sequence[Any]) -> Graph:
    system, monomials = expansion.system, expansion.monomials
    chosen = [find_name(name, system.states, "coordinate") for name in names]
    if len(set(chosen)) != len(chosen) or len(chosen) != len(monomials.partners):
        raise ArgumentError(
            f"This manifold has the dimension {len(monomials.partners)}, so it is a graph over "
            f"that many different states. Choose them from {listing(system.states, 12)}."
        )
    others = [k for k in range(len(system.states)) if k not in chosen]
    symbols = {system.states[k]: state_symbol(system.states[k]) for k in chosen}
    try:
        with expansion.arithmetic.working():
            _check_transversal(expansion, chosen)
            columns = _over(expansion, chosen, others)
    except ZeroDivisionError:
        raise ArgumentError(
            f"The manifold is no graph over {listing(symbols)}: they do not span its tangent "
            "space. Choose states that take part in its modes, independently of one another."
        ) from None
    keys = list(map(monomials.key, range(len(monomials))))
    powers = [sp.Mul(*map(sp.Pow, symbols.values(), key)) for key in keys]
    sums = [sp.Add(*map(sp.Mul, expansion.to_sympy(column), powers)) for column in columns]
    found = tidy(expansion, sums, list(symbols.values()))
    lefts = [*(name + "'" for name in symbols), *(system.states[k] for k in others)]
    # The rate of x is x', which is no equation if that is a chosen state, and twice one if not.
    shown = [k for k, name in enumerate(lefts) if name not in (*symbols, *lefts[:k])]
    part = replace(found, expressions=tuple(found.expressions[k] for k in shown))
    sides = [state_symbol(lefts[k]) for k in shown]
    notes = ("All states are measured from the equilibrium.",) * bool(system.equilibrium)
    return Graph(
        symbols,
        dict(zip(symbols, found.expressions, strict=False)),
        dict(zip(lefts[len(chosen) :], found.expressions[len(chosen) :], strict=True)),
        found.definitions,
        found.assumptions,
        _part=tidy_contents(expansion, sides, list(symbols.values()), part),
        _notes=(*notes, *found.notes),
    )


def _check_transversal(expansion: Expansion, chosen: Sequence[int]) -> None:
    """In doubles, rounding error would hide that the linear part is singular."""
    arithmetic = expansion.arithmetic
    if arithmetic.exact:
        return
    rows = expansion.W[expansion.monomials.units][:, chosen]
    cells = [
        [complex(arithmetic.core.to_sympy(arithmetic.layers(x)[sp.S.One])) for x in row]
        for row in rows
    ]
    linear = np.array(cells)
    sizes = abs(linear).max(axis=0)
    if not sizes.all() or np.linalg.cond(linear / sizes) > _SINGULAR:
        raise ZeroDivisionError
