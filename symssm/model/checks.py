"""Checks that a system has real, finite coefficients and determines its motion."""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from symssm.errors import ModelError
from symssm.model.circuit import CircuitBuilder
from symssm.model.functions import DOMAINS
from symssm.model.limits import NOT_FINITE, Point, check_size, shown
from symssm.model.names import listing
from symssm.model.regularity import check_regular
from symssm.model.system import System
from symssm.model.taylor import NotSmooth, taylor_coefficients
from symssm.model.zero import is_zero


def _exact_parts(system: System) -> set[sp.Expr]:
    parts = {*system.expressions, *system.equilibrium.values()}
    for array in (*system.matrices, *system.tensors):
        if not array.is_float:
            parts.update(array.values.tolist())
    return parts


@lru_cache(maxsize=1024)
def _centres(part: sp.Expr, states: frozenset[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """The powers and functions that values could spoil, with their arguments at rest."""
    terms = [
        t
        for t in part.atoms(sp.Pow, sp.Function)
        if t.args and not (t.is_Pow and t.exp.is_Integer and t.exp > 0)
    ]
    found = {term: term.args[0] for term in terms if states.isdisjoint(term.free_symbols)}
    if any(term.free_symbols - states for term in terms if term not in found):
        builder = CircuitBuilder(sorted(states, key=str), 1, decimals=True)
        builder.split(part)
        found |= builder.centres
    return found


def broken_assumption(symbol: sp.Symbol, value: sp.Expr) -> str | None:
    """An assumption of the symbol that the value contradicts, in words."""
    facts = sorted(symbol.assumptions0.items(), key=lambda item: (not item[1], len(item[0]), item))
    for fact, holds in facts:
        if getattr(value, f"is_{fact}", None) is (not holds):
            return fact if holds else f"not {fact}"
    return None


def domain(system: System) -> list[sp.Rel]:
    """The inequalities in the parameters under which the unexcited model is real and smooth."""
    symbols = set(system.parameters.values())
    found = [c for c in system.conditions if c.free_symbols <= symbols]
    for part in _exact_parts(system) if symbols else ():
        for term, centre in _centres(part, frozenset(part.free_symbols - symbols)).items():
            if term.func in DOMAINS:
                inside = DOMAINS[term.func](centre)
            elif term.is_Pow and not term.exp.is_integer:
                inside = centre
            else:
                continue
            # A constant may sit on the edge of its domain, as sqrt(0) does.
            relation = sp.Ge if term.free_symbols <= symbols else sp.Gt
            if inside.free_symbols and not _follows_from_signs(inside, system):
                found.append(relation(inside, 0, evaluate=False))
    strict = {c.lhs for c in found if isinstance(c, sp.Gt)}
    return sorted({c for c in found if isinstance(c, sp.Gt) or c.lhs not in strict}, key=str)


def _follows_from_signs(expr: sp.Expr, system: System) -> bool:
    bound = {system.parameters[name] for name in system.sign_bound}
    return bool(expr.is_positive) and expr.free_symbols <= bound


def _where(symbols: Iterable[sp.Symbol], point: Point) -> str:
    values = sorted(f"{s} = {float(point[s]):.6g}" for s in symbols if s in point)
    return f" at {listing(values)}" if values else ""


def check_coefficients(system: System, point: Point) -> None:
    """Refuse a `point`, with a number for each parameter, where a term has no real series."""
    for x in system.rest_values[:1]:
        if x.xreplace(point) is sp.nan:
            raise ModelError(
                f"The rest point {x} does not exist{_where(x.free_symbols, point)}: on the way "
                "from the nominal values it meets another one or leaves the domain of a term, as "
                "at pull-in or snap-through. For another rest point, build the model with nominal "
                "values and a guess near it."
            )
    _check_parts(_exact_parts(system), point)
    for condition in system.conditions:
        if condition.free_symbols <= point.keys() and not holds(condition, point):
            raise ModelError(
                f"The model relies on {shown(condition)}, which does not hold"
                f"{_where(condition.free_symbols, point)}. That formula replaced a parameter "
                "whose sign was fixed, by its symbol or by a root, a logarithm or abs."
            )


def holds(condition: sp.Rel, point: Point) -> bool:
    """Whether an inequality against zero holds at `point`."""
    value = sp.S(condition.lhs.xreplace(point))
    if value.has(*NOT_FINITE):
        return False
    return isinstance(condition, sp.Ge) if is_zero(value) else bool(value.evalf(15).is_positive)


def _check_parts(parts: Iterable[sp.Expr], point: Point) -> None:
    for part in parts:
        check_size(part, point)
        states = frozenset(part.free_symbols - point.keys())
        for term, centre in _centres(part, states).items():
            _check_term(term, centre, point)


def _check_term(term: sp.Expr, centre: sp.Expr, point: Point) -> None:
    # Arguments go in one by one, lest x^2/(x + a) cancel to x at a = 0.
    arguments = [sp.S(argument.xreplace(point)) for argument in (centre, *term.args[1:])]
    value = term.func(*arguments)
    valid = not value.has(*NOT_FINITE) and value.evalf(15).is_real
    if valid and term.free_symbols - point.keys():
        try:
            taylor_coefficients(
                term.func(sp.Dummy(), *arguments[1:], evaluate=False), arguments[0], 1
            )
        except NotSmooth:
            valid = False
    if not valid:
        where = _where(term.free_symbols, point)
        raise ModelError(
            f"The term {shown(term)} is not real, finite and smooth{where}. Choose values, or "
            "nominal values, at which no denominator vanishes and no root or logarithm leaves "
            "its domain."
        )


def check_system(system: System, point: Point) -> None:
    """`point` holds the parameters of the excitation too."""
    check_coefficients(system, point)
    check_regular(system, point, _where(system.matrices[-1].free_symbols, point))
    if excitation := system.excitation:
        _check_parts(excitation.parts, point)
        frequency = excitation.frequency
        if not sp.S(frequency.xreplace(point)).evalf(15).is_positive:
            raise ModelError(
                f"The frequency of the periodic terms, {shown(frequency)}, must be positive, "
                f"and is not{_where(frequency.free_symbols, point)}."
            )
