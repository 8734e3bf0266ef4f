"""Parameters replaced by formulas in new names, such as k = m*omega^2."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symssm.errors import ModelError
from symssm.model.assembly import check_names, parameter_symbol
from symssm.model.defaults import allowed_value
from symssm.model.limits import shown
from symssm.model.names import listing, natural_key, split_primes
from symssm.model.read.expressions import read
from symssm.model.read.parser import Notes
from symssm.model.system import System, state_symbol
from symssm.model.values import by_name, exact_number, given_values, resolved, specialise

Point = dict[sp.Symbol, sp.Expr]


def rewrite(system: System, mapping: Any, nominal: Any) -> tuple[System, dict[str, sp.Expr]]:
    """The system in the new names, and the formula in its symbols for each replaced parameter.

    New names without a `nominal` value get one that leaves the old nominal point where it is.
    """
    old, notes = system.merged, Notes()
    typed = {
        name: read(value, f"the formula for {name}", notes)
        for name, value in given_values(old, mapping, {}).items()
    }
    names = _new_names(old, typed, notes)
    given = {
        name: exact_number(value, f"the nominal value of {name}")[0]
        for name, value in by_name(nominal, names, "new name").items()
    }
    own = {state_symbol(name): symbol for name, symbol in old.parameters.items()}
    formulas = resolved({name: value.xreplace(own) for name, value in typed.items()}, old)
    known = old.nominal_point | {state_symbol(name): value for name, value in given.items()}
    values, assumed = _nominal_values(old, formulas, known, names, notes.own)
    symbols = {name: parameter_symbol(name, values[name], notes.own) for name in names}
    swap = {state_symbol(name): symbol for name, symbol in symbols.items()}
    formulas = {name: value.xreplace(swap) for name, value in formulas.items()}
    bound = {name for name in names if name in notes.own and symbols[name].is_positive}
    widened = replace(
        old,
        parameters={**old.parameters, **symbols},
        nominal={**old.nominal, **values},
        assumed=old.assumed | assumed,
        sign_bound=old.sign_bound | bound,
    )
    # sqrt(w^2) cancels once w is positive, so look at the formulas as they were typed.
    widened = widened.bound_by(typed.values()).divided(system.parameters)
    return specialise(widened, formulas, notes.decimals), formulas


def _new_names(old: System, formulas: Mapping[str, sp.Expr], notes: Notes) -> list[str]:
    found = {symbol.name for value in formulas.values() for symbol in value.free_symbols}
    names = sorted(found - old.parameters.keys(), key=natural_key)
    for name in names:
        if name.endswith("'") or split_primes(name)[0] in old.coordinates:
            raise ModelError(f"A parameter is constant, so its formula cannot hold {name}.")
        if name in old.fixed:
            raise ModelError(
                f"The parameter {name} is already fixed at {shown(old.fixed[name])}. "
                "Write that value, or choose another name."
            )
    for name, value in formulas.items():
        if state_symbol(name) in value.free_symbols:
            raise ModelError(
                f"The formula for {name} holds {name} itself. Choose a new name, such as {name}0."
            )
    check_names([*old.parameters, *names], old.coordinates, notes)
    spellings = {name.replace("_", ""): name for name in old.parameters}
    if twins := [name for name in names if name.replace("_", "") in spellings]:
        twin = spellings[twins[0].replace("_", "")]
        raise ModelError(f"The model has {twin}, and {twins[0]} would be new. Spell them alike.")
    return names


def _nominal_values(
    old: System,
    formulas: Mapping[str, sp.Expr],
    known: Point,
    names: list[str],
    own: Mapping[str, sp.Symbol],
) -> tuple[dict[str, sp.Expr], set[str]]:
    """A value for each new name, and the names whose value rests on a default."""
    assumed = {old.parameters[name] for name in old.assumed}
    while unknown := [s for s in map(state_symbol, names) if s not in known]:
        open_ = {name: f for name, f in formulas.items() if not f.free_symbols <= known.keys()}
        groups = [[name] for name in open_ if len(open_[name].free_symbols - known.keys()) == 1]
        # What the user gave comes before what was assumed.
        groups.sort(key=lambda group: group[0] in old.assumed)
        group = groups[0] if groups else list(open_)
        equations = [open_[name].xreplace(known) - old.nominal[name] for name in group]
        wanted = [s for s in unknown if any(equation.has(s) for equation in equations)]
        if not wanted or len(wanted) > len(equations):
            first = (wanted or unknown)[0]
            known[first] = allowed_value(first.name, own.get(first.name, first), sp.S.One)
            assumed.add(first)
            continue
        known |= _solve(equations, wanted, group)
        sources = set().union(*(open_[name].free_symbols for name in group))
        if old.assumed.intersection(group) or sources & assumed:
            assumed.update(wanted)
    values = {name: known[state_symbol(name)] for name in names}
    return values, {name for name in names if state_symbol(name) in assumed}


def _solve(equations: list[sp.Expr], unknowns: list[sp.Symbol], olds: list[str]) -> Point:
    """The real solution with the most positive values, and then the smallest."""
    try:
        found = sp.solve(equations[: len(unknowns)], unknowns, dict=True)
    except NotImplementedError:
        found = []
    real = [
        {s: _plain(point[s]) for s in unknowns}
        for point in found
        if all(s in point and point[s].is_number and point[s].evalf(30).is_real for s in unknowns)
    ]
    if not real:
        names = listing(map(str, unknowns))
        raise ModelError(
            f"No nominal value of {names} was found that gives {listing(olds)} its own. "
            f"Give one, like nominal={{{str(unknowns[0])!r}: 1}}."
        )
    return min(real, key=lambda p: [(float(x) <= 0, abs(float(x))) for x in p.values()])


def _plain(value: sp.Expr) -> sp.Expr:
    """Square roots of fractions stay exact, and so do the resonances that they spell."""
    if (value**2).is_Rational or value.as_coeff_Mul()[1] in (sp.pi, 1 / sp.pi):
        return value
    return sp.Rational(str(value.evalf(30)))
