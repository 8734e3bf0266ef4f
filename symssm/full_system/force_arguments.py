"""The arguments that state a forced problem, on the full system or on an SSM."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from symssm.arguments import positive_number
from symssm.errors import ArgumentError, ModelError
from symssm.model.names import coordinate_entries, listing, split_primes
from symssm.model.pairing import check_forced
from symssm.model.system import System
from symssm.model.values import read_expression

_VARYING = ("t", "Omega", "omega")
_MAX_RATIO = 12


def force_entries(system: System, force: object) -> list[tuple[int, Any, str]]:
    """The index of each forced coordinate, its amplitude as given, and words for a message."""
    if not isinstance(force, Mapping) or not force:
        raise ArgumentError(
            "force must map at least one coordinate to the amplitude of cos Ωt in its equation, "
            f"like {{{system.coordinates[-1]!r}: 0.1}}."
        )
    entries = list(coordinate_entries(force, system.coordinates, "the force on"))
    check_forced(system, [index for index, _, _ in entries])
    return entries


def read_amplitude(value: object, known: dict[str, sp.Symbol], what: str) -> sp.Expr:
    """An exact expression. New names join `known`, as positive symbols if they came as text."""
    try:
        expr = read_expression(value, known, what)[0]
    except ModelError as error:
        raise ArgumentError(str(error)) from None
    for symbol in expr.free_symbols:
        typed = isinstance(value, str)
        known.setdefault(symbol.name, sp.Symbol(symbol.name, positive=True) if typed else symbol)
    return expr.xreplace({symbol: known[symbol.name] for symbol in expr.free_symbols})


def symbolic_force(system: System, force: object, reserved: tuple[str, ...]) -> dict[int, sp.Expr]:
    """Amplitudes by index. They may hold the model's parameters, free or fixed, and new names."""
    known, found = dict(system.parameters), {}
    for index, value, what in force_entries(system, force):
        expr = read_amplitude(value, known, what)
        fixed = {s: system.fixed[s.name] for s in expr.free_symbols if s.name in system.fixed}
        found[index] = expr = expr.xreplace(fixed)
        for name in sorted({s.name for s in expr.free_symbols} - system.parameters.keys()):
            if name in _VARYING or name in reserved or split_primes(name)[0] in system.coordinates:
                raise ArgumentError(
                    f"Give {what} as a constant amplitude, without cos Ωt. It holds {name}, and "
                    "cannot depend on time, frequency or the motion. If that is a constant, "
                    "rename it."
                )
        if expr.is_real is False or expr.has(sp.nan):
            raise ArgumentError(f"The value of {what}, {expr}, is not real and finite.")
    return found


def read_range(omega: object) -> tuple[float, float]:
    ends = omega.tolist() if isinstance(omega, np.ndarray) else omega
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise ArgumentError(
            "omega must be a range (low, high). For the orbits at given frequencies, call "
            "at_frequency on the result."
        )
    low, high = (positive_number(end, "omega") for end in ends)
    if low >= high:
        raise ArgumentError(f"omega must be (low, high) with low < high, not ({low:g}, {high:g}).")
    return low, high


def read_ratio(ratio: object) -> Fraction:
    """Ω over the frequency of the response."""
    number = positive_number(ratio, "ratio")
    found = Fraction(number).limit_denominator(_MAX_RATIO)
    if abs(found - number) > 1e-12 * number or found.numerator > _MAX_RATIO:
        raise ArgumentError(
            f'ratio must be a ratio of whole numbers up to {_MAX_RATIO}, like 2 or "1/3", '
            f"not {number:.12g}."
        )
    return found


def swept(system: System) -> System:
    """The system with a plain symbol for the frequency of its periodic terms.

    A frequency such as 2*pi*f is solved for its one name, which then stands for Ω itself.
    """
    excitation = system.excitation
    if excitation is None:
        return system
    frequency = excitation.frequency
    names = sorted(symbol.name for symbol in frequency.free_symbols)
    if not names:
        raise ArgumentError(
            f"The frequency of the periodic terms is fixed at {float(frequency):.6g}, so it cannot "
            "be swept. Write it as a name, as in cos(Omega*t), and give that name no value."
        )
    if len(names) > 1:
        raise ArgumentError(
            f"The frequency of the periodic terms holds {listing(names)}. Leave the one that is "
            "swept free, and give the others values with .at."
        )
    (symbol,) = frequency.free_symbols
    if symbol.name in system.parameters:
        raise ArgumentError(
            f"{symbol} is the frequency of the periodic terms, and also stands in terms that do "
            "not depend on time, so the modes would change along the curve. Give it another name "
            "there."
        )
    slope = frequency.diff(symbol)
    if slope.free_symbols:
        raise ArgumentError(
            f"The frequency of the periodic terms, {frequency}, is not linear in {symbol}. "
            "Write it as a name, as in cos(Omega*t)."
        )
    solved = excitation.xreplace({symbol: (symbol - frequency.xreplace({symbol: 0})) / slope})
    return replace(system, excitation=replace(solved, frequency=symbol))
