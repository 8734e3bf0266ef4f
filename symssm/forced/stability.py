"""Instabilities that the slow flow cannot see: other resonances, and modes outside the manifold."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from symssm.errors import ConvergenceError, ResonanceWarning, SymssmError, warn
from symssm.forced.problem import Problem, Range
from symssm.full_system.floquet import exponents
from symssm.full_system.harmonic_balance import HarmonicBalance
from symssm.full_system.orbit import Orbit
from symssm.full_system.response_curve import ResponseCurve

_LARGEST = 12  # coordinates, beyond which Floquet multipliers cost more than the curve
_MARGIN = 4  # the stable neighbours on each side of an orbit that is clear of bifurcations
_GROWTH = 2e-3  # in one period
_MOST = 8


def _clear(curve: ResponseCurve) -> list[Orbit]:
    """The stable orbits that are not next to unstable ones."""
    found = []
    for branch in curve.branches:
        near = np.convolve(~branch.stable, np.ones(2 * _MARGIN + 1))[_MARGIN:-_MARGIN]
        forks = [i for i, orbit in enumerate(branch.orbits) if orbit in curve.branch_points]
        near[
            [k for i in forks for k in range(max(i - _MARGIN, 0), i + _MARGIN) if k < len(near)]
        ] = 1
        found += [orbit for orbit, count in zip(branch.orbits, near, strict=True) if not count]
    return found


def largest_stable(curve: ResponseCurve) -> Iterator[Orbit]:
    """A few of the larger half, which could pump a mode outside the manifold."""
    if len(curve.coordinates) > 1:
        clear = sorted(_clear(curve), key=lambda orbit: -np.linalg.norm(orbit._harmonics))
        yield from clear[: len(clear) // 2 : max(1, len(clear) // 6)]


def at_other_tongues(
    problem: Problem, curve: ResponseCurve, window: Range, own: float
) -> Iterator[Orbit]:
    """The stable orbits at which a harmonic could pump a pair of modes, apart from Ω = `own`."""
    modes = problem.expansion.plan.spectrum.modes
    frequencies = [mode.eigenvalue.imag for mode in modes if mode.oscillates]
    sums = sorted(a + b for a, b in combinations_with_replacement(frequencies, 2))
    harmonics = dict.fromkeys(m * k for m in (1, 2) for k in problem.harmonics)
    places = [x / k for k in harmonics for x in sums if window[0] < x / k < window[1]]
    for omega in [x for x in places if abs(x / own - 1) > 1e-9][:_MOST]:
        nearest = min(
            (o for b in curve.branches for o in b.orbits), key=lambda o: abs(o.omega - omega)
        )
        if nearest in _clear(curve):
            yield from (orbit for orbit in curve.at_frequency(omega)[:1] if orbit.stable)


class Stability:
    """Floquet's test in the full equations, for models that are small enough."""

    def __init__(self, problem: Problem, cycles: int) -> None:
        self._problem, self._cycles = problem, cycles

    @cached_property
    def _balance(self) -> HarmonicBalance | None:
        try:
            return HarmonicBalance(self._problem.system, self._problem.vector, self._cycles)
        except SymssmError:  # as for a free structure
            return None

    def check(self, orbits: Iterator[Orbit]) -> bool:
        """Warn, and return False, if one of these orbits is unstable after all."""
        if self._problem.system.size > _LARGEST or not self._problem.excited:
            return True
        for orbit in orbits:
            if self._growth(orbit) > _GROWTH:
                warn(
                    f"The orbit at Ω = {orbit.omega:.6g} is stable on the manifold, but not in the "
                    "full equations: another mode or another resonance is excited parametrically. "
                    "Take that mode into the manifold, keep that Ω out of omega, or use "
                    "periodic_response.",
                    ResonanceWarning,
                )
                return False
        return True

    def _growth(self, orbit: Orbit) -> float:
        if (balance := self._balance) is None:
            return 0
        positions = orbit._harmonics[: balance.size].T
        missing = max(0, balance.first_harmonics - len(positions))
        y = balance.unknowns(orbit.omega, 1, np.pad(positions, ((0, missing), (0, 0))))
        try:
            return float(exponents(balance, y).real.max())
        except ConvergenceError:
            return 0
