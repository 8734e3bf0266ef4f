"""Values for parameters: read exactly, found by name, checked and put in."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symssm.errors import ModelError
from symssm.model.checks import broken_assumption, check_system
from symssm.model.defaults import with_defaults
from symssm.model.limits import check_size, shown
from symssm.model.names import find_name, listing, name_of
from symssm.model.read.expressions import read
from symssm.model.read.parser import Notes
from symssm.model.system import System, sign_sensitive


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


def given_values(system: System, mapping: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The values as they were given, by the name of a free parameter."""
    for key in [*(mapping if isinstance(mapping, Mapping) else ()), *keywords]:
        if (name := name_of(key) or "") in system.fixed:
            raise ModelError(
                f"The parameter {name} is already fixed at {shown(system.fixed[name])}. "
                "Call at on the model or result in which it is still free."
            )
    return by_name(mapping, list(system.parameters), "parameter", keywords.items())


def read_values(
    system: System, mapping: Any, keywords: Mapping[str, Any]
) -> tuple[dict[str, sp.Expr], bool]:
    """The arguments of ``at`` as exact values by name, and whether any was a decimal."""
    system = system.merged
    known, notes, values = list(system.parameters), Notes(), {}
    for name, given in given_values(system, mapping, keywords).items():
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
    values = resolved(values, system)
    for name, value in values.items():
        if value.is_number:
            _check_number(system, name, value)
    return values, notes.decimals


def resolved(values: dict[str, sp.Expr], system: System) -> dict[str, sp.Expr]:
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


def _is_plain(symbol: sp.Symbol) -> bool:
    """Whether the symbol is positive and no more, which may only record a nominal sign."""
    return symbol == sp.Symbol(symbol.name, positive=True)


def _check_number(system: System, name: str, value: sp.Expr) -> None:
    symbol = system.parameters[name]
    if not value.evalf(15).is_real:
        raise ModelError(f"The value of {name}, {shown(value)}, is not real and finite.")
    if not _is_plain(symbol):
        if fact := broken_assumption(symbol, value):
            raise ModelError(
                f"{name} = {shown(value)} contradicts its sympy symbol, which is declared {fact}. "
                "Build the model with a symbol that allows this value."
            )
    elif name in system.sign_bound and not value.is_positive:
        raise ModelError(
            f"{name} must stay positive, and would be {shown(value)}: its symbol is "
            "declared positive, or it stands under a root, a logarithm or abs. Build the model "
            f"with a real symbol for {name} and a nominal value of the sign you need."
        )


def _conditions(system: System, name: str, formula: sp.Expr) -> Iterator[sp.Rel]:
    """What a formula must meet, at all values, to stand for this parameter."""
    symbol = system.parameters[name]
    if _is_plain(symbol) and name not in system.sign_bound:
        return
    for fact in ("integer", "rational", "even", "odd"):
        if getattr(symbol, f"is_{fact}") and not getattr(formula, f"is_{fact}"):
            raise ModelError(
                f"The sympy symbol {name} is declared {fact}, which {shown(formula)} does not "
                "ensure. Build the model with a symbol that allows this value."
            )
    if symbol.is_nonnegative or symbol.is_nonpositive:
        size = formula if symbol.is_nonnegative else -formula
    elif symbol.is_nonzero:
        size = formula**2
    else:
        return
    if not size.is_positive:
        yield (sp.Gt if symbol.is_nonzero else sp.Ge)(size, 0, evaluate=False)


def specialise(
    system: System, values: Mapping[str, sp.Expr], decimals: bool, redraw: bool = False
) -> System:
    """The system with values from `read_values` put in, checked again.

    With `redraw`, assumed nominal values that no longer suit are replaced.
    """
    if not values:
        return system
    old = system.merged
    for value in values.values():
        check_size(value, old.nominal_point)
    formulas = {name: value for name, value in values.items() if not value.is_number}
    conditions = [c for name in formulas for c in _conditions(old, name, formulas[name])]
    # Whatever relied on the sign of a parameter now relies on those in its formula.
    relied = [
        f for n, f in formulas.items() if n in old.sign_bound or not _is_plain(old.parameters[n])
    ]
    inherited = set().union(*(formula.free_symbols for formula in relied))
    result = system.substitute(values, decimals)
    whole = result.merged.bound_by(formulas.values())
    result = replace(
        whole,
        sign_bound=whole.sign_bound | {n for n, s in whole.parameters.items() if s in inherited},
        conditions=tuple(dict.fromkeys([*whole.conditions, *conditions])),
    ).divided(result.parameters)
    result = with_defaults(result) if redraw else result
    # The old terms are checked, since one that is singular at these values may have cancelled.
    point = result.merged.nominal_point
    numbers = {name: sp.S(value.xreplace(point)) for name, value in values.items()}
    for name in formulas:
        _check_number(old, name, numbers[name])
    check_system(system, point | {old.parameters[name]: x for name, x in numbers.items()})
    return result
