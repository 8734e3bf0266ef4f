"""Checks that a system has real, finite coefficients and determines its motion."""

from collections.abc import Iterable

import sympy as sp

from symssm.errors import ModelError
from symssm.model.functions import DOMAINS
from symssm.model.limits import NOT_FINITE, Point, check_size, shown
from symssm.model.names import listing
from symssm.model.regularity import check_regular
from symssm.model.system import System
from symssm.model.taylor import taylor_coefficients
from symssm.model.zero import is_zero


def _exact_parts(system: System) -> set[sp.Expr]:
    parts = {*system.expressions, *system.equilibrium.values()}
    for array in (*system.matrices, *system.tensors):
        if not array.is_float:
            parts.update(array.values.tolist())
    return parts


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
        for term in part.atoms(sp.Pow, *DOMAINS):
            if term.is_Pow and term.exp.is_integer:
                continue
            origin = dict.fromkeys(term.free_symbols - symbols, sp.S.Zero)
            inside = term.base if term.is_Pow else DOMAINS[term.func](term.args[0])
            # A constant may sit on the edge of its domain, as sqrt(0) does.
            relation = sp.Gt if origin else sp.Ge
            inside = sp.S(inside.xreplace(origin))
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
        for term in part.atoms(sp.Pow, sp.Function):
            if not (term.is_Pow and term.exp.is_Integer and term.exp > 0):
                _check_term(term, point)


def _check_term(term: sp.Expr, point: Point) -> None:
    origin = dict.fromkeys(term.free_symbols - point.keys(), sp.S.Zero)
    # Arguments go in one by one, lest x^2/(x + a) cancel to x at a = 0.
    arguments = [sp.S(argument.xreplace({**origin, **point})) for argument in term.args]
    value = term.func(*arguments)
    valid = not value.has(*NOT_FINITE) and value.evalf(15).is_real
    if term.is_Pow and term.exp.free_symbols & origin.keys():
        valid = valid and arguments[0].evalf(15).is_positive
    elif valid and origin:
        u = sp.Dummy()
        try:
            taylor_coefficients(term.func(u, *arguments[1:], evaluate=False), arguments[0], 1)
        except ModelError:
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
