"""The steps that every kind of input shares on its way to a `System`."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from string import digits
from typing import Any

import sympy as sp

from symssm.errors import ModelError
from symssm.model.checks import broken_assumption, check_system
from symssm.model.circuit import CircuitBuilder
from symssm.model.defaults import with_defaults
from symssm.model.excitation import Excitation, wave
from symssm.model.limits import shown
from symssm.model.names import GREEK, name_of, natural_key, split_primes
from symssm.model.read.parser import Notes
from symssm.model.read.tokens import TYPED_FUNCTIONS
from symssm.model.system import System, sign_sensitive, state_symbol
from symssm.model.taylor import NotSmooth
from symssm.model.values import by_name, exact_number

Linear = dict[tuple[str, int], sp.Expr]  # (coordinate, derivative) → coefficient


def state_symbols(expressions: Iterable[sp.Expr], coordinates: Collection[str]) -> list[sp.Symbol]:
    """The coordinates and derivatives that occur."""
    symbols = set().union(*(expr.free_symbols for expr in expressions))
    return sorted((s for s in symbols if split_primes(s.name)[0] in coordinates), key=str)


def linearise(
    expressions: Sequence[sp.Expr], coordinates: Collection[str], decimals: bool = False
) -> list[tuple[sp.Expr, Linear]]:
    """The constant and linear part of each expression. Terms that are not smooth are refused."""
    inputs = state_symbols(expressions, coordinates)
    builder = CircuitBuilder(inputs, 1, decimals)
    try:
        parts = list(map(builder.split, expressions))
    except NotSmooth as fault:
        raise ModelError(str(fault)) from None
    return [
        (constant, {split_primes(inputs[atom].name): value for atom, value in form.items()})
        for constant, form in parts
    ]


def product_hint(names: Iterable[str], coordinates: Collection[str]) -> str:
    """A sentence for a message, if a name looks like kx typed for k*x."""
    for name in sorted(names):
        for cut in range(1, len(name)):
            if name[cut:] in coordinates and name[cut - 1] != "_":
                return (
                    f" {name} is read as one name: write {name[:cut]}*{name[cut:]} for a product."
                )
    return ""


def no_equilibrium(place: str, residual: sp.Expr, coordinates: Collection[str]) -> ModelError:
    names, stems = sorted(map(str, residual.free_symbols)), {x.rstrip(digits) for x in coordinates}
    alike = [name for name in names if name.rstrip(digits) in stems | {"x", "y"}]
    missing = " {} has no derivative, so it is a parameter: is its equation missing?"
    return ModelError(
        f"0 is not an equilibrium: {place} leaves {shown(residual)} there."
        + (missing.format(alike[0]) if alike else product_hint(names, coordinates))
        + " Remove the constant term, or give the rest position as equilibrium={...}, or a guess "
        "of it as equilibrium_near={...}, to Model.from_equations or Model.from_lagrangian."
    )


def check_names(parameters: Sequence[str], coordinates: Collection[str], notes: Notes) -> None:
    """Refuse parameters that were most likely meant as something else."""
    if "t" in parameters or "t" in coordinates:
        raise ModelError(
            "t is the time, and cannot be a coordinate or stand in a constant. Rename it. A model "
            "may depend on time explicitly only through terms like cos(Omega*t) in its equations."
        )
    for time in notes.times:
        if name_of(time) != "t" and (clash := {"t", name_of(time)} & notes.own.keys()):
            raise ModelError(f"The time is {time}, so rename the parameter {clash.pop()}.")
    if timed := sorted(notes.timed.intersection(parameters)):
        raise ModelError(
            f"{timed[0]}(t) depends on time explicitly, as no equation holds its derivative. If it "
            "is a coordinate, add its equation (the kinematic one, for Kane's method). If it is "
            "forcing, write it out, like F*cos(Omega*t)."
        )
    if both := sorted(notes.timed.intersection(notes.own)):
        raise ModelError(f"The model has both {both[0]}(t) and a symbol {both[0]}. Rename one.")
    typed = [name for name in parameters if name in notes.typed]
    spellings = {name.replace("_", ""): name for name in coordinates} if typed else {}
    for name in typed:
        if (twin := spellings.setdefault(name.replace("_", ""), name)) != name:
            raise ModelError(
                f"The model has both {twin} and {name}. Spell them alike, or rename one."
            )
        stem = re.sub("^(?:d[d2]?)(?=.)|_?d?dot$", "", name)
        if name == "dt" or (stem != name and stem in coordinates):
            raise ModelError(
                f"{name} would be read as a parameter. Write derivatives with primes, as in x' "
                "and x'', or rename the parameter."
            )
        spelling = notes.typed[name]
        greek = GREEK.get(spelling[0], "") if len(spelling) > 1 else ""
        for cut in range(1, len(name)):
            if name[cut:] in coordinates and name[:cut] in TYPED_FUNCTIONS:
                raise ModelError(
                    f"{spelling} would be read as a parameter. Write {name[:cut]}({name[cut:]})."
                )
            if name[cut:] in coordinates and (name[:cut] in coordinates or name[:cut] == greek):
                raise ModelError(
                    f"{spelling} is one name or a product. "
                    f"Write {name[:cut]}*{name[cut:]} or {name[:cut]}_{name[cut:]}."
                )


def parameter_symbol(name: str, value: sp.Expr | None, own: Mapping[str, sp.Symbol]) -> sp.Symbol:
    """The user's own symbol, or else one that is positive unless its nominal `value` is not."""
    if name not in own:
        positive = value is None or value.is_positive
        return sp.Symbol(name, positive=True) if positive else state_symbol(name)
    if value is not None and (fact := broken_assumption(own[name], value)):
        raise ModelError(
            f"The nominal value {name} = {shown(value)} contradicts its sympy symbol, "
            f"which is declared {fact}. Change one of them."
        )
    return own[name]


class Parameters:
    """The parameters in a model's expressions, with their final symbols and nominal values."""

    def __init__(
        self,
        parts: Collection[sp.Expr],
        coordinates: Collection[str],
        nominal: Any,
        notes: Notes,
        excitation: Excitation | None = None,
    ) -> None:
        self._unexcited = {s.name for part in parts for s in part.free_symbols}
        parts = [*parts, *(excitation.parts if excitation else ())]
        states = state_symbols(parts, coordinates)
        found = set().union(*(part.free_symbols for part in parts)).difference(states)
        names = sorted((symbol.name for symbol in found), key=natural_key)
        check_names(names, coordinates, notes)
        # A name may drop out, as a constant does from a Lagrangian, and still have a value.
        seen = {split_primes(symbol.name)[0] for symbol in notes.seen} - {"t"}
        known = names + sorted(name for name in seen.difference(names) if name not in coordinates)
        self.nominal = {
            name: exact_number(value, f"the nominal value of {name}")[0]
            for name, value in by_name(nominal, known, "parameter").items()
        }
        self.symbols = {
            name: parameter_symbol(name, self.nominal.get(name), notes.own) for name in names
        }
        self.swap = {state_symbol(name): symbol for name, symbol in self.symbols.items()}
        sensitive = sign_sensitive(parts, dict.fromkeys(states, sp.S.Zero))
        # sympy may have used the sign of a user's own symbol before the model was built.
        self._sign_bound = frozenset(
            name
            for name, symbol in self.symbols.items()
            if state_symbol(name) in sensitive or (name in notes.own and symbol.is_positive)
        )

    @property
    def given_point(self) -> dict[sp.Symbol, sp.Expr]:
        return {s: self.nominal[name] for name, s in self.symbols.items() if name in self.nominal}

    def complete(self, system: System, assumed: Mapping[str, sp.Expr] | None = None) -> System:
        """Add the parameters to a system that holds their final symbols, and check it.

        `assumed` holds defaults to try first.
        """
        nominal = {**(assumed or {}), **self.nominal}
        system = replace(
            system,
            parameters=self.symbols,
            nominal={name: nominal[name] for name in self.symbols if name in nominal},
            assumed=frozenset(self.symbols.keys() - self.nominal.keys()),
            sign_bound=self._sign_bound,
        )
        system = _turning_forwards(with_defaults(system.divided(self._unexcited)))
        check_system(system, system.merged.nominal_point)
        return system


def _turning_forwards(system: System) -> System:
    """sympy may write cos((b - a)*t) as cos((a - b)*t): take the sign that makes Ω positive."""
    old = system.excitation
    if old is None or not old.frequency.xreplace(system.merged.nominal_point).is_negative:
        return system
    mirrored = old.xreplace({wave(k, "sin"): -wave(k, "sin") for k in old.harmonics})
    return replace(system, excitation=replace(mirrored, frequency=-old.frequency))
