"""Values for parameters: read exactly, found by name, checked and put in."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symssm.errors import ModelError
from symssm.model.checks import check_system, sign_sensitive
from symssm.model.limits import check_size, shown
from symssm.model.names import find_name, listing, name_of
from symssm.model.read.expressions import read
from symssm.model.read.parser import Notes
from symssm.model.system import System


def exact_number(value: Any, what: str) -> tuple[sp.Expr, bool]:
    """A real number with all its digits, and whether it was given as a decimal.

    Examples
    --------
    >>> exact_number(0.03, "c")
    (3/100, True)
    """
    notes = Notes()
    number = read(value, what, notes)
    if number.free_symbols:
        names = listing(sorted(map(str, number.free_symbols)))
        raise ModelError(
            f"Give a number as {what}, not {shown(value)}, which holds the name {names}."
        )
    return number, notes.decimals


def read_expression(
    value: Any, parameters: Mapping[str, sp.Symbol], what: str
) -> tuple[sp.Expr, bool]:
    """Like `exact_number`, with names. Those not in `parameters` become new real symbols."""
    notes = Notes()
    expr = read(value, what, notes)
    symbols = {**notes.own, **parameters}
    return expr.xreplace({s: symbols.get(s.name, s) for s in expr.free_symbols}), notes.decimals


def by_name(
    mapping: Any, known: Sequence[str], what: str, more: Iterable[tuple[str, Any]] = ()
) -> dict[str, Any]:
    """The items of `mapping`, and `more`, under their names in `known`."""
    if mapping is not None and not isinstance(mapping, Mapping):
        raise ModelError(f"Give a dict from each {what} to its value, not {shown(repr(mapping))}.")
    found, exact = {}, set(known) if mapping else set()
    for key, value in [*(mapping or {}).items(), *more]:
        name = key if key in exact else known[find_name(key, known, what, ModelError)]
        if name in found:
            raise ModelError(f"The {what} {name} is given twice. Give it once.")
        found[name] = value
    return found


def broken_assumption(symbol: sp.Symbol, value: sp.Expr) -> str | None:
    """An assumption of the symbol that the value contradicts, in words."""
    facts = sorted(symbol.assumptions0.items(), key=lambda item: (not item[1], len(item[0]), item))
    for fact, holds in facts:
        if getattr(value, f"is_{fact}", None) is (not holds):
            return fact if holds else f"not {fact}"
    return None


def read_values(
    system: System, mapping: Any, keywords: Mapping[str, Any]
) -> tuple[dict[str, sp.Expr], bool]:
    """The arguments of ``at`` as exact values by name, and whether any was a decimal."""
    system = system.merged
    for key in [*(mapping if isinstance(mapping, Mapping) else ()), *keywords]:
        if (name := name_of(key) or "") in system.fixed:
            raise ModelError(
                f"The parameter {name} is already fixed at {shown(system.fixed[name])}. "
                "Call at on the model or result in which it is still free."
            )
    known, notes, values = list(system.parameters), Notes(), {}
    for name, given in by_name(mapping, known, "parameter", keywords.items()).items():
        value = read(given, f"the value of {name}", notes)
        symbols = {
            s: system.parameters[known[find_name(s, known, "parameter", ModelError)]]
            for s in value.free_symbols
        }
        values[name] = value.xreplace(symbols)
        if not sign_sensitive([value], {}) <= {
            s for s in symbols if symbols[s] in sign_sensitive([values[name]], {})
        }:
            raise ModelError(f"Write the value of {name} without abs or the root of a square.")
    values = _resolved(values, system)
    for name, value in values.items():
        _check_value(system, name, value)
    return values, notes.decimals


def _resolved(values: dict[str, sp.Expr], system: System) -> dict[str, sp.Expr]:
    """Let k=1, k2="4*k" mean k2 = 4."""
    pending = {system.parameters[name]: value for name, value in values.items()}
    done: dict[sp.Symbol, sp.Expr] = {}
    while pending:
        ready = [s for s, value in pending.items() if not value.free_symbols & pending.keys()]
        if not ready:
            raise ModelError(
                f"The values of {listing(map(str, pending))} refer to themselves. "
                "Write them in terms of parameters that stay free."
            )
        for symbol in ready:
            check_size(pending[symbol], done)
            done[symbol] = pending.pop(symbol).xreplace(done)
    return {name: done[system.parameters[name]] for name in values}


def _check_value(system: System, name: str, value: sp.Expr) -> None:
    symbol, point = system.parameters[name], system.nominal_point
    check_size(value, point)
    number = value.xreplace(point)
    if not number.evalf(15).is_real:
        raise ModelError(f"The value of {name}, {shown(value)}, is not real and finite.")
    if symbol != sp.Symbol(symbol.name, positive=True):
        if fact := broken_assumption(symbol, number):
            raise ModelError(
                f"{name} = {shown(value)} contradicts its sympy symbol, which is declared {fact}. "
                "Build the model with a symbol that allows this value."
            )
    elif name in system.sign_bound and not value.is_positive:
        raise ModelError(
            f"{name} must stay positive, which {shown(value)} does not ensure: its symbol is "
            "declared positive, or it stands under a root, a logarithm or abs. Build the model "
            f"with a real symbol for {name} and a nominal value of the sign you need."
        )


def specialise(system: System, values: Mapping[str, sp.Expr], decimals: bool) -> System:
    """The system with values from `read_values` put in, checked again."""
    if not values:
        return system
    old = system.merged
    nominal = old.nominal_point
    fixed = {old.parameters[name]: value.xreplace(nominal) for name, value in values.items()}
    check_system(system, nominal | fixed)
    bound = sign_sensitive(values.values(), {})
    bound.update(*(values[name].free_symbols for name in old.sign_bound & values.keys()))
    result = system.substitute(values, decimals)
    whole = result.merged
    inherited = {name for name, symbol in whole.parameters.items() if symbol in bound}
    return replace(whole, sign_bound=whole.sign_bound | inherited).divided(result.parameters)
