"""Each quantity as rows of coefficients times terms, and the arguments that it takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from symssm.arithmetic.base import Number
from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion
from symssm.expansion.plan import Plan
from symssm.expansion.symbols import amplitude_symbols, phase_symbols, reduced_symbols
from symssm.manifold.polar import polar_terms
from symssm.model.names import find_name, listing
from symssm.types import Names

_SUMMARIES = {
    "frequency": "The rate of the phase theta of each mode",
    "rho_dot": "The rate of the amplitude rho of each mode",
    "W": "The states on the manifold, measured from the equilibrium",
    "R": "The rate of z of each mode, followed by its conjugate if the mode oscillates",
}
QUANTITIES = tuple(_SUMMARIES)
POLAR = QUANTITIES[:2]


class Term(NamedTuple):
    """Π z^powers, or in the polar form Π ρ^powers · wave(turns·θ)."""

    powers: tuple[int, ...]
    wave: str = "cos"
    turns: tuple[int, ...] = ()


@dataclass(frozen=True)
class Variable:
    name: str
    is_complex: bool = False


@dataclass(frozen=True)
class Quantity:
    """A function's own arguments, and how its `count` rows follow from sums of terms in them.

    The first arguments are the bases of the terms' powers, one for each entry of `oscillating`.
    Any others are phases. A `single` quantity is one number and not a vector. In a `paired` one,
    each sum of an oscillating mode is followed by its conjugate.
    """

    name: str
    summary: str
    variables: Sequence[Variable]
    oscillating: Sequence[bool]
    count: int = 1
    single: bool = True
    paired: bool = False

    @property
    def is_complex(self) -> bool:
        return self.paired and any(self.oscillating)

    def term_values(
        self,
        arguments: Sequence[Any],
        integer: Callable[[int], Any],
        wave: Callable[[str, Any], Any],
    ) -> Callable[[Term], Any]:
        """A function that evaluates terms at `arguments`, which may be numbers, arrays or nodes."""
        count = len(self.oscillating)
        bases = _with_conjugates(arguments[:count], [v.is_complex for v in self.variables[:count]])
        turning = [k for k, oscillates in enumerate(self.oscillating) if oscillates]

        @cache
        def power(j: int, exponent: int) -> Any:
            if abs(exponent) == 1:
                return bases[j] if exponent == 1 else integer(1) / bases[j]
            return power(j, exponent // 2) * power(j, exponent - exponent // 2)

        def value(term: Term) -> Any:
            factors = [power(j, exponent) for j, exponent in enumerate(term.powers) if exponent]
            if any(term.turns):
                phases = zip(turning, arguments[count:], strict=True)
                angle = reduce(add, (integer(term.turns[k]) * x for k, x in phases))
                factors.append(wave(term.wave, angle))
            return reduce(mul, factors) if factors else integer(1)

        return value

    def finish(self, sums: Sequence[Any]) -> list[Any]:
        """The rows, from the sums of coefficients times terms."""
        return _with_conjugates(sums, self.oscillating if self.paired else [False] * len(sums))


def _with_conjugates(values: Sequence[Any], paired: Sequence[bool]) -> list[Any]:
    pairs = zip(values, paired, strict=True)
    return [x for z, both in pairs for x in ((z, z.conjugate()) if both else (z.real,))]


def quantity_of(expansion: Expansion, name: str) -> Quantity:
    """It takes z or ρ of each master, and then θ of each that oscillates, if it holds any."""
    plan = expansion.plan
    oscillating = [master.oscillates for master in plan.masters]
    if name not in POLAR:
        z, table = reduced_symbols(plan), expansion.W if name == "W" else expansion.R
        variables = [Variable(z[j].name, x) for j, x in zip(plan.columns, oscillating, strict=True)]
        count = table.shape[1]
        return Quantity(name, _SUMMARIES[name], variables, oscillating, count, False, name == "R")
    symbols, count = list(amplitude_symbols(plan)), len(oscillating)
    if _holds_phases(expansion):
        symbols += [theta for theta, x in zip(phase_symbols(plan), oscillating, strict=True) if x]
    variables = [Variable(symbol.name) for symbol in symbols]
    return Quantity(name, _SUMMARIES[name], variables, oscillating, count, count == 1)


def _holds_phases(expansion: Expansion) -> bool:
    monomials = expansion.monomials
    turns = monomials.exponents - monomials.exponents[monomials.mirrors]
    return any(
        (turns[expansion.arithmetic.support(expansion.R[:, j])] != turns[monomials.units[j]]).any()
        for j in expansion.plan.columns
    )


def coefficients(expansion: Expansion, name: str) -> list[dict[Term, Number]]:
    """The non-zero coefficients of each sum that `Quantity.finish` takes."""
    plan, arithmetic, monomials = expansion.plan, expansion.arithmetic, expansion.monomials
    if name in POLAR:
        rows = (polar_terms(expansion, k, name) for k in range(len(plan.masters)))
        return [{Term(t.powers, t.wave, t.turns): t.coefficient for t in row} for row in rows]
    table, weights = expansion.R[:, plan.columns], np.ones(len(monomials), dtype=int)
    if name == "W":
        table, weights = expansion.W, monomials.real_weights()
    with arithmetic.working():
        return [
            {
                Term(monomials.key(int(i))): arithmetic.settle(column[i]) * int(weights[i])
                for i in np.flatnonzero(arithmetic.support(column) & (weights > 0))
            }
            for column in table.T
        ]


def parameter_order(result: Expansion | Plan, parameters: Names | None) -> list[str]:
    """The names of all free parameters, in the order that the user asked for."""
    known = list(result.system.parameters)
    if parameters is None:
        return known
    if isinstance(parameters, set | frozenset):
        raise ArgumentError("A set has no order. Give the parameters as a list.")
    if isinstance(parameters, str):
        parameters = parameters.replace(",", " ").split()
    items = parameters if np.iterable(parameters) else [parameters]
    names = [known[find_name(item, known, "parameter")] for item in items]
    if twice := [name for name in known if names.count(name) > 1]:
        raise ArgumentError(f"parameters lists {listing(twice)} twice. List each once.")
    if missing := [name for name in known if name not in names]:
        raise ArgumentError(
            f"parameters leaves out {listing(missing)}. List every free parameter, or fix the "
            f"others first with at({missing[0]}=...)."
        )
    return names
