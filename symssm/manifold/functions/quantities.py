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

QUANTITIES = ("frequency", "rho_dot", "W", "R")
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


def coefficients(expansion: Expansion, quantity: str) -> list[dict[Term, Number]]:
    """The non-zero coefficients of each sum that `finish` takes."""
    plan, arithmetic, monomials = expansion.plan, expansion.arithmetic, expansion.monomials
    if quantity in POLAR:
        rows = (polar_terms(expansion, k, quantity) for k in range(len(plan.masters)))
        return [{Term(t.powers, t.wave, t.turns): t.coefficient for t in row} for row in rows]
    table, weights = expansion.R[:, plan.columns], np.ones(len(monomials), dtype=int)
    if quantity == "W":
        table, weights = expansion.W, monomials.real_weights()
    with arithmetic.working():
        return [
            {
                Term(monomials.key(int(i))): arithmetic.settle(column[i]) * int(weights[i])
                for i in np.flatnonzero(arithmetic.support(column) & (weights > 0))
            }
            for column in table.T
        ]


def variables(expansion: Expansion, quantity: str) -> list[Variable]:
    """z or ρ of each master, and then θ of each that oscillates, if the polar form holds any."""
    plan = expansion.plan
    if quantity not in POLAR:
        z, pairs = reduced_symbols(plan), zip(plan.columns, plan.masters, strict=True)
        return [Variable(z[j].name, master.oscillates) for j, master in pairs]
    symbols = list(amplitude_symbols(plan))
    if _holds_phases(expansion):
        phases = zip(phase_symbols(plan), plan.masters, strict=True)
        symbols += [theta for theta, master in phases if master.oscillates]
    return [Variable(symbol.name) for symbol in symbols]


def _holds_phases(expansion: Expansion) -> bool:
    monomials = expansion.monomials
    turns = monomials.exponents - monomials.exponents[monomials.mirrors]
    return any(
        (turns[expansion.arithmetic.support(expansion.R[:, j])] != turns[monomials.units[j]]).any()
        for j in expansion.plan.columns
    )


def parameter_order(expansion: Expansion, parameters: Any) -> list[str]:
    """The names of all free parameters, in the order that the user asked for."""
    known = list(expansion.system.parameters)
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
            f"others first with ssm.at({missing[0]}=...)."
        )
    return names


def term_values(
    plan: Plan,
    quantity: str,
    arguments: Sequence[Any],
    integer: Callable[[int], Any],
    wave: Callable[[str, Any], Any],
) -> Callable[[Term], Any]:
    """A function that evaluates terms at `arguments`, which may be numbers, arrays or nodes."""
    count = len(plan.masters)
    bases, phases = list(arguments[:count]), arguments[count:]
    if quantity not in POLAR:
        bases = _with_conjugates(plan, bases)
    turning = [k for k, master in enumerate(plan.masters) if master.oscillates]

    @cache
    def power(j: int, exponent: int) -> Any:
        if abs(exponent) == 1:
            return bases[j] if exponent == 1 else integer(1) / bases[j]
        return power(j, exponent // 2) * power(j, exponent - exponent // 2)

    def value(term: Term) -> Any:
        factors = [power(j, exponent) for j, exponent in enumerate(term.powers) if exponent]
        if any(term.turns):
            angles = (integer(term.turns[k]) * x for k, x in zip(turning, phases, strict=True))
            factors.append(wave(term.wave, reduce(add, angles)))
        return reduce(mul, factors) if factors else integer(1)

    return value


def _with_conjugates(plan: Plan, values: Sequence[Any]) -> list[Any]:
    pairs = zip(values, plan.masters, strict=True)
    return [x for z, m in pairs for x in ((z, z.conjugate()) if m.oscillates else (z.real,))]


def finish(plan: Plan, quantity: str, sums: Sequence[Any]) -> list[Any]:
    """The rows of the quantity, from the sums of coefficients times terms."""
    return _with_conjugates(plan, sums) if quantity == "R" else [x.real for x in sums]


def row_count(expansion: Expansion, quantity: str) -> int:
    if quantity in POLAR:
        return len(expansion.plan.masters)
    return (expansion.W if quantity == "W" else expansion.R).shape[1]


def is_single(plan: Plan, quantity: str) -> bool:
    """Whether the quantity is one number and not a vector."""
    return quantity in POLAR and len(plan.masters) == 1


def is_complex(plan: Plan, quantity: str) -> bool:
    return quantity == "R" and any(master.oscillates for master in plan.masters)
