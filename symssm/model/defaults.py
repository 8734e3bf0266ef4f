"""Nominal values for parameters that were given none.

Those that only damp are small, and the others rise from about 1 in name order. If that makes the
linear part unusable, unstable, overdamped or resonant, a few other choices are tried.
Those of the periodic terms are small too, except in the frequency.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import sympy as sp

from symssm.errors import ModelError
from symssm.model.checks import broken_assumption, check_coefficients
from symssm.model.entries import Entries
from symssm.model.names import natural_key
from symssm.model.regularity import is_regular
from symssm.model.system import System

_SPANS = (0.9, 0.6, 1.3, 0.4, 1.1, 0.75)
_GOLDEN = (5**0.5 - 1) / 2
_MAX_STATES = 60  # larger models take the first choice without an eigenvalue check
_MAX_SCALED = 12
_FACTORS = (sp.Rational(1, 4), sp.Integer(4))  # for one parameter at a time
_SLOW_MODES = 4
_DETUNING = 0.03

Nominal = dict[str, sp.Expr]


class _Faults(NamedTuple):
    """What is wrong at a nominal point, the worst kind first."""

    unusable: bool = False
    unstable: int = 0
    heavily_damped: int = 0
    resonances: int = 0


def _cells(matrix: Entries) -> list[tuple[int, int, set[sp.Symbol]]]:
    symbols = (value.free_symbols for value in matrix.exact())
    return list(zip(matrix.rows.tolist(), matrix.columns.tolist(), symbols, strict=True))


def _dampers(system: System) -> set[sp.Symbol]:
    """The parameters that, in the linear part, multiply velocities only."""
    if system.order == 2:
        stiffness, damping, mass = (matrix.free_symbols for matrix in system.matrices)
        return damping - stiffness - mass
    # In first-order form a velocity is the v of an equation x' = v, and a diagonal term
    # of a coupled equation is a rate of decay.
    cells, rates = map(_cells, system.matrices)
    diagonal, lengths = {(i, j) for i, j, _ in rates}, Counter(i for i, _, _ in cells)
    velocities = {j for i, j, s in cells if lengths[i] == 1 and (i, j) not in diagonal and not s}
    found: dict[bool, set[sp.Symbol]] = defaultdict(set)
    for i, j, symbols in cells:
        decays = (i, j) in diagonal and lengths[i] > 1 and not velocities
        found[j in velocities or decays] |= symbols
    return found[True] - found[False] - system.matrices[1].free_symbols


def _rising(names: list[str], span: float) -> Nominal:
    """Unevenly spaced values above 1, so that no two sums or ratios agree."""
    scale = 10 ** (len(str(len(names))) + 2)
    steps = (
        (k + 0.6 * ((k + 1) ** 2 * _GOLDEN % 1)) / max(len(names), 2) for k in range(len(names))
    )
    return {
        name: sp.Rational(round(scale * (1 + span * step)), scale)
        for name, step in zip(names, steps, strict=True)
    }


def allowed_value(name: str, symbol: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """`value`, or one like it that the symbol's assumptions allow."""
    for choice in (value, -value, sp.ceiling(value), -sp.ceiling(value)):
        if not broken_assumption(symbol, choice):
            return choice
    raise ModelError(f"No default suits the assumptions of {name}. Give it a nominal value.")


def trial_values(symbols: Mapping[str, sp.Symbol]) -> Iterator[Nominal]:
    """Defaults for these parameters, and then ever less usual ones."""
    usual = _rising(sorted(symbols, key=natural_key), _SPANS[0])
    factors = [factor**power for power in (1, 2, 3) for factor in _FACTORS]
    changes = ({name: usual[name] * f} for f in factors for name in list(usual)[:_MAX_SCALED])
    for change in ({}, *changes):
        yield {name: allowed_value(name, symbols[name], x) for name, x in (usual | change).items()}


def _choices(system: System) -> Iterator[tuple[Nominal, bool]]:
    """Values to try, and whether they damp more lightly than usual."""
    names, symbols = sorted(system.assumed, key=natural_key), system.parameters
    dampers = _dampers(system)
    small = [name for name in names if symbols[name] in dampers]
    others = [name for name in names if symbols[name] not in dampers]
    # A quality factor damps lightly when it is large.
    terms = system.matrices[system.order - 1].values.tolist() if small else []
    divisors = {p.base for term in set(terms) for p in term.atoms(sp.Pow) if p.exp.is_negative}

    def choice(span: float, light: int, factors: Nominal | None = None) -> Nominal:
        values = _rising(others, span)
        for name, value in _rising(small, span).items():
            values[name] = value * light if symbols[name] in divisors else value / light
        values |= {name: values[name] * factor for name, factor in (factors or {}).items()}
        return {name: allowed_value(name, symbols[name], value) for name, value in values.items()}

    if kept := {name: system.nominal[name] for name in names if name in system.nominal}:
        yield choice(_SPANS[0], 100) | kept, False
    yield from ((choice(span, 100), False) for span in _SPANS)
    if small:
        yield from ((choice(_SPANS[0], 100**k), True) for k in (2, 3, 4, 6))
    for factor in _FACTORS:
        for name in others[:_MAX_SCALED]:
            yield choice(_SPANS[0], 100, {name: factor}), False


def _resonances(eigenvalues: np.ndarray) -> int:
    """How many sums of up to three slow frequencies, or decay rates, nearly equal another."""
    count = 0
    real = eigenvalues[eigenvalues.imag == 0].real
    for rates in (eigenvalues.imag[eigenvalues.imag > 0], abs(real)):
        slow = np.sort(rates)[:_SLOW_MODES].tolist()
        for terms in (1, 2, 3):
            for group in combinations_with_replacement(range(len(slow)), terms):
                total = sum(slow[k] for k in group)
                count += sum(abs(total - r) < _DETUNING * r for r in slow[group[-1] + 1 :])
    return count


def _eigenvalues(matrices: list[Entries]) -> np.ndarray:
    """The finite ones, roughly."""
    *lower, mass = (matrix.to_dense() for matrix in matrices)
    n, states = len(mass), len(mass) * len(lower)
    left, right = np.eye(states), np.eye(states, k=n)
    left[-n:, -n:], right[-n:] = mass, -np.hstack(lower)
    if is_regular(matrices[-1]):
        return np.linalg.eigvals(np.linalg.solve(left, right))
    # Shifting and inverting maps infinity to 0, which rounding spreads to about 1e-5.
    inverses = np.linalg.eigvals(np.linalg.solve(right - _GOLDEN * left, left))
    return _GOLDEN + 1 / inverses[abs(inverses) > 1e-3 * abs(inverses).max()]


def _faults(system: System) -> _Faults:
    point, n = system.nominal_point, system.size
    try:
        check_coefficients(system, point)
        if n * system.order > _MAX_STATES:
            return _Faults()
        eigenvalues = _eigenvalues([matrix.substitute(point) for matrix in system.matrices])
    except (ModelError, np.linalg.LinAlgError):
        return _Faults(unusable=True)
    unstable = eigenvalues.real > 1e-9 * abs(eigenvalues).max(initial=0)
    heavy = abs(eigenvalues.real) > 0.3 * abs(eigenvalues)
    return _Faults(False, int(unstable.sum()), int(heavy.sum()), _resonances(eigenvalues))


def _with_excitation_defaults(system: System) -> System:
    own = system.excitation
    if own is None or own.assumed <= own.nominal.keys():
        return system
    nominal = dict(own.nominal)
    for name, value in _rising(sorted(own.assumed, key=natural_key), _SPANS[0]).items():
        symbol = own.parameters[name]
        small = symbol not in own.frequency.free_symbols
        nominal[name] = allowed_value(name, symbol, value / 100 if small else value)
    nominal = {name: nominal[name] for name in own.parameters}
    return replace(system, excitation=replace(own, nominal=nominal))


def with_defaults(system: System) -> System:
    """The system with a value for each assumed parameter. Sound values that it has are kept."""
    system = _with_excitation_defaults(system)
    if not system.assumed:
        return system
    tried: list[tuple[_Faults, System]] = []
    for choice, lighter in _choices(system):
        values = {**system.nominal, **choice}
        candidate = replace(system, nominal={name: values[name] for name in system.parameters})
        faults = _faults(candidate)
        # Lighter damping may cure overdamping. It must not hide an instability in rounding.
        usable = (other for other, _ in tried if not other.unusable)
        if lighter and any(other.heavily_damped <= faults.heavily_damped for other in usable):
            continue
        tried.append((faults, candidate))
        if not any(faults):
            break
    return min(tried, key=lambda item: item[0])[1]
