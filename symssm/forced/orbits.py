"""From steady states of the reduced equation to branches of orbits in physical coordinates."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from symssm.forced.slow_flow import Arc
from symssm.forced.terms import ForcedTerms, LinearResponse
from symssm.full_system.orbit import Branch, Orbit

_STEP = 0.04  # between orbits, in a measure of frequency, amplitude and phase
_FEWEST_STEPS = 24


@dataclass(frozen=True, eq=False)
class ForcedOrbit(Orbit):
    """A periodic orbit on the SSM, on which z = rho·exp(i(Ωt - phase_lag))."""

    rho: float
    phase_lag: float
    _t: float = field(repr=False)  # its place on its arc

    @property
    def _u(self) -> complex:
        return self.rho * np.exp(-1j * self.phase_lag)


@dataclass(frozen=True, eq=False)
class Lift:
    """The forced manifold. Unless it is `attracting`, another mode grows on every orbit."""

    states: tuple[str, ...]
    terms: ForcedTerms
    linear: LinearResponse
    attracting: bool

    def positions(self, u: complex, forced_only: bool = False) -> np.ndarray:
        """The harmonics of the positions at z = u exp(iΩt), without the linear response."""
        a, b, m = self.terms.exponents.T
        # A forced term stands for its conjugate too. The unforced ones hold theirs.
        weights = u**a * np.conj(u) ** b * (2 * m if forced_only else 1 + m)
        turns, terms = a - b + m, self.terms.X * weights[:, None]
        terms[turns < 0] = terms[turns < 0].conj()
        harmonics = np.zeros((a.max() + 1, terms.shape[1]), dtype=complex)
        np.add.at(harmonics, abs(turns), terms)
        harmonics[0] = harmonics[0].real
        return harmonics.T

    def orbit(self, omega: float, u: complex, stable: bool, t: float) -> ForcedOrbit:
        x = self.positions(u)
        x[:, 1] += 2 * self.linear(omega)
        rate = 1j * omega * np.arange(x.shape[1])
        harmonics = np.vstack([x * rate**j for j in range(len(self.states) // len(x))])
        lag = float(-np.angle(u) + np.pi / 2) % (2 * np.pi) - np.pi / 2
        stable = bool(stable and self.attracting)
        return ForcedOrbit(float(omega), stable, self.states, harmonics, float(abs(u)), lag, t)

    def on_arc(self, arc: Arc, t: float) -> ForcedOrbit:
        """Folds and Hopf points are neutral, and count as stable if they end a stable part."""
        state = arc(t)
        stable = (state.trace <= 0 or _among(t, arc.hopf_points)) and (
            state.determinant > 0 or _among(t, arc.folds)
        )
        return self.orbit(state.omega, state.rho * state.w, stable, t)

    def branch(
        self, arc: Arc, start: float, end: float, extra: np.ndarray
    ) -> tuple[Branch, list[Orbit]]:
        """The orbits of a piece of an arc, and its folds. Those with Ω in `extra` are added."""
        fine = np.linspace(start, end, len(arc.survey))
        rho, omega, w, *_ = arc(fine)
        moves = (omega / (np.ptp(omega) or 1), rho / rho.max(), np.log(rho) / 4, w / 2)
        length = np.r_[0, np.linalg.norm(np.diff(moves), axis=0).cumsum()]
        steps = max(_FEWEST_STEPS, int(length[-1] / _STEP))
        # An even spacing would put an orbit within round-off of the peak of a symmetric curve.
        places = [*np.interp(np.linspace(0, 1, steps | 1)[1:-1] ** 1.01 * length[-1], length, fine)]
        for level in extra:
            i = np.flatnonzero(np.diff(omega > level))
            places += [*(fine[i] + (level - omega[i]) / np.diff(omega)[i] * (fine[1] - fine[0]))]
        special = [*arc.folds, *arc.hopf_points]
        places += [*special, *(t + 2 * np.pi for t in special if arc.closed)]
        places = sorted({start, end, *(t for t in places if start < t < end)})
        orbits = [self.on_arc(arc, float(t)) for t in places]
        folds: list[Orbit] = [orbit for orbit in orbits if _among(orbit._t, arc.folds)]
        return Branch(tuple(orbits), partial(self._between, arc)), folds

    def rest(self, low: float, high: float, stable: bool) -> Branch:
        """The equilibrium, which is the response to no force."""
        orbits = (self.orbit(x, 0j, stable, x) for x in np.linspace(low, high, _FEWEST_STEPS))
        return Branch(tuple(orbits), partial(self._between, None))

    def _between(self, arc: Arc | None, a: Any, b: Any, fraction: float) -> Orbit:
        t = a._t + fraction * (b._t - a._t)
        return self.orbit(t, 0j, a.stable, t) if arc is None else self.on_arc(arc, t)


def _among(t: float, places: list[float]) -> bool:
    return any(t in (place, place + 2 * np.pi) for place in places)
