"""Periodic orbits and branches of them, whichever method found them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from symssm.model.names import find_name
from symssm.types import Name


def largest_magnitude(harmonics: np.ndarray) -> float:
    """The maximum over θ of |Re Σ harmonics[k] e^{ikθ}|."""
    return float(largest_magnitudes(harmonics[None])[0])


def largest_magnitudes(rows: np.ndarray) -> np.ndarray:
    """The same for each row."""
    k = np.arange(rows.shape[1])
    theta, spacing = np.linspace(0, 2 * np.pi, 8 * len(k), endpoint=False, retstep=True)
    series = np.stack([rows, 1j * k * rows, -k * k * rows])
    value, slope, bend = np.fft.ifft(series, len(theta), norm="forward").real.reshape(3, -1)
    row, theta = np.repeat(np.arange(len(rows)), len(theta)), np.tile(theta, len(rows))
    largest = abs(value).reshape(len(rows), -1).max(axis=1)
    for _ in range(5):  # Newton's method, from the tops of the samples
        tops = (value * bend < 0) & (abs(slope) <= 2 * spacing * abs(bend))
        row, theta = row[tops], theta[tops] - slope[tops] / bend[tops]
        value, slope, bend = (series[:, row] * np.exp(1j * np.outer(theta, k))).sum(axis=2).real
        np.maximum.at(largest, row, abs(value))
    return largest


@dataclass(frozen=True, eq=False)
class Orbit:
    """One periodic orbit.

    Attributes
    ----------
    omega
        The angular frequency Ω of the excitation, or that of a free orbit itself.
    stable
        Whether no small disturbance grows exponentially.
    states
        The names of the positions, then of the velocities.
    cycles
        How many cycles of the excitation one period holds: more than 1 on a subharmonic curve.

    Examples
    --------
    >>> from symssm import gallery, periodic_response
    >>> model = gallery.duffing().at(k=1, c=0.1, kappa=1)
    >>> curve = periodic_response(model, {"x": 0.2}, omega=(0.5, 2))
    >>> (orbit,) = curve.at_frequency(2)
    >>> print(f"{orbit.amplitude('x'):.3f} {abs(orbit.harmonics('x')[1]):.3f}")
    0.067 0.067
    >>> orbit.state([0, orbit.period]).round(3).tolist()
    [[-0.066, 0.009], [-0.066, 0.009]]
    """

    omega: float
    stable: bool
    states: tuple[str, ...] = field(repr=False)
    _harmonics: np.ndarray = field(repr=False)  # a row for each state
    cycles: int = field(default=1, kw_only=True, repr=False)

    @property
    def period(self) -> float:
        """2π/Ω, times `cycles`."""
        return 2 * np.pi * self.cycles / self.omega

    def harmonics(self, coordinate: Name) -> np.ndarray:
        """The complex c[k] in x(t) = Re Σ c[k] exp(ikΩt/cycles), for a position or a velocity."""
        return self._harmonics[find_name(coordinate, self.states, "coordinate")].copy()

    def amplitude(self, coordinate: Name) -> float:
        """The largest magnitude of a position or a velocity over one period."""
        return largest_magnitude(self.harmonics(coordinate))

    def state(self, t: ArrayLike = 0.0) -> np.ndarray:
        """The states at time `t`, on the last axis. A `force` is at its maximum at t = 0."""
        k = np.arange(self._harmonics.shape[1]) / self.cycles
        return (np.exp(1j * self.omega * np.multiply.outer(t, k)) @ self._harmonics.T).real


@dataclass(frozen=True, eq=False)
class Branch:
    """A connected piece of a curve.

    Attributes
    ----------
    orbits
        Its orbits, in order along it. An isola ends with the orbit that it starts with.
    """

    orbits: tuple[Orbit, ...]
    # Solves for the orbit a fraction of the way between two neighbours. It must pickle.
    _between: Callable[[Orbit, Orbit, float], Orbit]

    @property
    def omega(self) -> np.ndarray:
        return np.array([orbit.omega for orbit in self.orbits])

    @property
    def stable(self) -> np.ndarray:
        return np.array([orbit.stable for orbit in self.orbits])

    def amplitude(self, coordinate: Name) -> np.ndarray:
        """The largest magnitude of a position or a velocity on each orbit."""
        return np.array([orbit.amplitude(coordinate) for orbit in self.orbits])

    def __repr__(self) -> str:
        first, last = self.orbits[0].omega, self.orbits[-1].omega
        return f"<Branch of {len(self.orbits)} orbits from Ω = {first:.6g} to {last:.6g}>"

    @property
    def _closed(self) -> bool:
        """Whether it is an isola, which ends with the orbit that it starts with."""
        first, last = (np.r_[o.omega, o.state()] for o in (self.orbits[0], self.orbits[-1]))
        same_state = np.linalg.norm(first[1:] - last[1:]) <= 1e-9 * np.linalg.norm(first[1:])
        return bool(len(self.orbits) > 2 and same_state and abs(last[0] / first[0] - 1) < 1e-9)

    def _at(self, position: float) -> Orbit:
        """The orbit at a fractional index."""
        i, t = int(position), position % 1
        return self._between(self.orbits[i], self.orbits[i + 1], t) if t else self.orbits[i]

    def _summits(self, coordinate: Name, low: float, high: float = np.inf) -> list[float]:
        """The fractional index of each local maximum whose nearest orbit is between the bounds."""
        a = np.pad(self.amplitude(coordinate), 1)
        tops = (a[1:-1] > a[:-2]) & (a[1:-1] >= a[2:]) & (low <= a[1:-1]) & (a[1:-1] < high)
        return [self._climb(coordinate, i) for i in np.flatnonzero(tops).tolist()]

    def _climb(self, coordinate: Name, i: int) -> float:
        from scipy.optimize import minimize_scalar

        found = minimize_scalar(
            lambda t: -self._at(i + t).amplitude(coordinate),
            bounds=(-min(i, 1), min(len(self.orbits) - 1 - i, 1)),
            method="bounded",
            options={"xatol": 1e-7},
        )
        return i + found.x if -found.fun > self.orbits[i].amplitude(coordinate) else i

    def _where(
        self, measure: Callable[[Orbit], float], level: float, extra: Iterable[float] = ()
    ) -> Iterator[Orbit]:
        """The orbits with a given measure. `extra` holds positions where it turns back."""
        from scipy.optimize import brentq

        def gap(position: float) -> float:
            difference = measure(self._at(position)) - level
            # The ends of a branch were solved for to about this accuracy.
            return difference if abs(difference) > 1e-11 * level else 0.0

        gaps = [(p, gap(p)) for p in sorted({*range(len(self.orbits)), *extra})]
        for (start, before), (end, after) in pairwise(gaps if self._closed else [*gaps, gaps[-1]]):
            if before == 0:
                yield self._at(start)
            elif before * after < 0:
                yield self._at(brentq(gap, start, end))
