"""Orbits at one frequency, found by letting a force grow from zero, round any folds."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from symssm.errors import ConvergenceError
from symssm.full_system.balance_family import BalanceFamily
from symssm.full_system.continuation import OMEGA, Point, axis, padded
from symssm.full_system.harmonic_balance import LOAD, MOTION, HarmonicBalance

_FORCE, _POINTS, _TOLERANCE = 100, 500, 1e-3
_PHASES = 6


class _Ramp(BalanceFamily):
    """The load grows at a fixed frequency. The steps are long: only the crossings matter."""

    def __init__(self, balance: HarmonicBalance) -> None:
        super().__init__(balance, _TOLERANCE)

    def condition(self, guess: np.ndarray) -> np.ndarray:
        return axis(OMEGA, guess)

    def units(self, y: np.ndarray) -> tuple[float, float, float]:
        return y[OMEGA], 3 * max(abs(y[LOAD]), 1), 3 * self.balance.norm(y)

    def points(self, start: Point) -> Iterator[Point]:
        """As far as the ramp can be followed."""
        with suppress(ConvergenceError):
            yield from (point for point, _ in islice(self.trace(start), _POINTS))


def ramp_orbits(balance: HarmonicBalance, omega: float) -> Iterator[np.ndarray]:
    """The orbits that are passed at the true force, as it grows to far beyond that.

    The first is the one that the system takes up. Later ones that lie round another equilibrium
    are left out.
    """
    rest = balance.pure_tone(omega, 0, np.zeros(balance.size))
    load = balance.load(rest)[0]
    if not load.any():
        yield rest + axis(LOAD, rest)
        return
    linear = np.r_[0, 1, np.linalg.lstsq(*_scaled(balance, rest, load), rcond=None)[0]]
    linear[MOTION] /= np.resize(balance.weights, len(load))
    # Mostly the opposite force is the same one half a cycle later.
    mirror = not balance.parametric and all(k % 2 for k in balance.drives)
    found = False
    for sign in (1,) if mirror else (1, -1):
        for y in _crossings(_Ramp(balance), rest, sign * linear):
            if y[LOAD] < 0 and mirror:
                y = balance.shifted(y, np.pi / balance.cycles)
            if (y[LOAD] > 0 or mirror) and not (found and _elsewhere(balance, y)):
                y[LOAD], found = 1, True
                yield y


def _scaled(
    balance: HarmonicBalance, rest: np.ndarray, load: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The equations of the linear response, in weighted unknowns and with rows of size 1."""
    matrix = balance.linearise(rest)[2] / np.resize(balance.weights, len(load))
    rows = abs(matrix).max(axis=1) + 1e-300
    return matrix / rows[:, None], load / rows


def _crossings(ramp: _Ramp, rest: np.ndarray, linear: np.ndarray) -> Iterator[np.ndarray]:
    """The orbits at p = ±1."""
    balance, found = ramp.balance, False
    top = balance.cycles * max(balance.drives)
    with suppress(ConvergenceError):
        last = ramp.depart(rest, linear)
        for point in ramp.points(last):
            # Without damping, orbits that are mostly at higher harmonics have no end.
            sizes = np.linalg.norm(balance.harmonics(point.y) * balance.weights, axis=1)
            if found and sizes[top + 1 :].max() > sizes[1 : top + 1].max():
                return
            if (abs(last.y[LOAD]) < 1) != (abs(point.y[LOAD]) < 1):
                yield ramp.locate(last, point, lambda p: abs(p.y[LOAD]) - 1).y.copy()
                found = True
            if abs(point.y[LOAD]) > _FORCE:
                return
            last = point


def _elsewhere(balance: HarmonicBalance, y: np.ndarray) -> bool:
    """Whether the orbit's mean lies nearer to another equilibrium than to the model's own."""
    n, mean = balance.size, balance.coefficients(y)[0]
    w, distance = padded(mean, n * (balance.order + 1)), np.linalg.norm(mean * balance.weights)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for _ in range(30):
            step = np.linalg.solve(balance.equations.jacobian(w)[:, :n], balance.equations(w))
            w[:n] -= step
            if np.linalg.norm(step * balance.weights) <= 1e-9 * distance:
                return bool(np.linalg.norm((w[:n] - mean) * balance.weights) < 0.99 * distance)
    return False


class _Probe(_Ramp):
    """The true load stays, and p multiplies an added force at a subharmonic."""

    def __init__(self, balance: HarmonicBalance, force: np.ndarray, floor: float) -> None:
        super().__init__(balance)
        self._force, self._floor = force, floor

    def units(self, y: np.ndarray) -> tuple[float, float, float]:
        return y[OMEGA], 2 * max(abs(y[LOAD]), 1), 2 * max(self.balance.norm(y), self._floor)

    def linearise(self, y: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        true = y.copy()
        true[LOAD] = 1
        residual, jacobian = super().linearise(true, guess)
        jacobian[1:, LOAD] = -padded(self._force, len(y))[MOTION]
        return residual + y[LOAD] * jacobian[:, LOAD], jacobian


def subharmonic_guesses(
    balance: HarmonicBalance, y: np.ndarray, harmonic: int, floor: float
) -> Iterator[np.ndarray]:
    """Motions near y's frequency at which the nearest mode resonates with this harmonic.

    A force at that harmonic grows from zero. Where it takes least to go on, the mode is on its
    backbone, as it is on a subharmonic orbit. Only the phase of that orbit remains to be tried.
    """
    rate = y[OMEGA] * harmonic / balance.cycles
    values, vectors = balance.modes(rate)
    nearest = np.argmin(abs(values - 1j * rate))
    shape = vectors[: balance.size, nearest]
    shape = shape * floor / np.linalg.norm(shape * balance.weights)
    force = sum(matrix * (1j * rate) ** j for j, matrix in enumerate(balance.matrices)) @ shape
    probe = _Probe(balance, balance.pure_tone(0, 0, force, harmonic), floor)
    origin = y - axis(LOAD, y)
    if not (start := probe.correct(origin, axis(LOAD, y))):
        return
    # The force for each unit of motion starts at 1, and is the mode's own stiffness at `stiff`.
    stiff = abs(values[nearest] / (values[nearest] - 1j * rate))
    last, least = start, np.inf
    for point in probe.points(start):
        motion = np.linalg.norm(balance.harmonics(point.y)[harmonic] * balance.weights)
        effort = abs(point.y[LOAD]) * floor / motion
        if effort < least:
            last, least = point, effort
        elif effort > min(stiff, 3 * least):
            break
    forced = padded(y, len(last.y))
    for angle in np.arange(_PHASES) * 2 * np.pi / (_PHASES * balance.cycles):
        guess = forced + balance.shifted(last.y - forced, angle)
        guess[[OMEGA, LOAD]] = y[OMEGA], 1
        yield guess
