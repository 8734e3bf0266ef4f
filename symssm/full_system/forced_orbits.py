"""The periodic response of the full system to force·cos Ωt, over a range of Ω.

At each end of the range, the force grows from zero to far beyond its size, round any folds. Every
orbit that it passes at its true size starts a branch, unless another branch has ended there.
The search stops once the motion is mostly at higher harmonics: without damping, such orbits
have no end.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from symssm.errors import ConvergenceError, warn
from symssm.full_system.branches import Limit, OrbitFamily
from symssm.full_system.continuation import Family, Point
from symssm.full_system.harmonic_balance import (
    FIRST_HARMONICS,
    LOAD,
    MOTION,
    OMEGA,
    HarmonicBalance,
    padded,
)
from symssm.full_system.response_curve import ResponseCurve
from symssm.model.system import System

_RAMP_FORCE, _RAMP_POINTS, _RAMP_TOLERANCE = 100, 500, 1e-3
_NUDGE = 1e-6
_UNBOUNDED = 1e8  # the growth from a branch's start that counts as infinite


def _axis(index: int, y: np.ndarray) -> np.ndarray:
    return np.eye(1, len(y), index)[0]


class _Forced(Family):
    def __init__(self, balance: HarmonicBalance, tolerance: float, force: np.ndarray) -> None:
        super().__init__(balance, tolerance)
        self.force = force

    def load(self, guess: np.ndarray) -> np.ndarray:
        return padded(self.balance.pure_tone(0, 0, self.force), len(guess))[MOTION]


class _Ramp(_Forced):
    """The force grows at a fixed frequency. The steps are long: only the crossings matter."""

    def condition(self, guess: np.ndarray) -> np.ndarray:
        return _axis(OMEGA, guess)

    def units(self, y: np.ndarray) -> tuple[float, float, float]:
        return y[OMEGA], 3 * max(abs(y[LOAD]), 1), 3 * self.balance.norm(y)

    def crossings(self, omega: float) -> Iterator[np.ndarray]:
        """The orbits at the true force, as far as the ramp can be followed."""
        balance = self.balance
        if not self.force.any():
            yield balance.pure_tone(omega, 1, self.force)
            return
        stiffness = sum(matrix * (1j * omega) ** j for j, matrix in enumerate(balance.matrices))
        linear = balance.pure_tone(0, 1, np.linalg.solve(stiffness, self.force))
        with suppress(ConvergenceError):
            last, found = self.depart(omega * _axis(OMEGA, linear), linear), False
            for point in islice(self.trace(last), _RAMP_POINTS):
                sizes = np.linalg.norm(balance.harmonics(point.y) * balance.weights, axis=1)
                if found and sizes[2:].max() > sizes[1]:
                    return
                if (abs(last.y[LOAD]) < 1) != (abs(point.y[LOAD]) < 1):
                    y = self.locate(last, point, lambda p: abs(p.y[LOAD]) - 1).y
                    # The opposite force is the same one half a period later.
                    shift = np.sign(y[LOAD]) ** np.arange(balance.count(y) + 1)
                    yield balance.unknowns(omega, 1, shift[:, None] * balance.harmonics(y))
                    found = True
                if abs(point.y[LOAD]) > _RAMP_FORCE:
                    return
                last = point


class _Sweep(_Forced, OrbitFamily):
    """The frequency changes at the true force."""

    level, trivial = 1.0, 0

    def __init__(
        self, balance: HarmonicBalance, tolerance: float, force: np.ndarray, width: float
    ) -> None:
        super().__init__(balance, tolerance, force)
        self._width = width
        field = balance.field
        eigenvalues = np.linalg.eigvals(field.jacobian(np.zeros(field.dimension)))
        # Harmonic k resonates where iΩ comes close to column k - 1.
        self._poles = np.outer(eigenvalues, 1 / np.arange(1, FIRST_HARMONICS + 1))

    def condition(self, guess: np.ndarray) -> np.ndarray:
        return _axis(LOAD, guess)

    def units(self, y: np.ndarray) -> tuple[float, float, float]:
        omega = y[OMEGA]
        # Short steps near the resonances of the first harmonics, lest a narrow one be skipped.
        clearance = max(abs(1j * omega - self._poles[:, :3]).min(), 1e-4 * omega)
        return min(self._width / 4, omega / 2, 5 * clearance), 1, self.balance.norm(y) or 1

    def trace(self, point: Point) -> Iterator[Point]:
        bound = _UNBOUNDED * self.balance.norm(point.y)
        for new in super().trace(point):
            if self.balance.norm(new.y) > bound:
                raise ConvergenceError("the amplitude grows without bound")
            yield new

    def clear_of_poles(self, omega: float, inwards: int) -> float:
        """An end of the range, moved just inside if a harmonic there meets an undamped mode."""
        shift = min(_NUDGE * omega, self._width / 10)
        return omega + inwards * shift * (abs(1j * omega - self._poles).min() < shift / 10)

    def share_swept(self, start: Point, point: Point) -> float:
        return abs(point.y[OMEGA] - start.y[OMEGA]) / self._width

    def distance(self, a: np.ndarray, b: np.ndarray) -> float:
        a, b = (padded(y, max(len(a), len(b))) for y in (a, b))
        return float(np.linalg.norm((a - b) / self.scale(a)))


def forced_curve(
    system: System,
    force: np.ndarray,
    omega: tuple[float, float],
    max_amplitude: float | None,
    tolerance: float,
) -> ResponseCurve:
    low, high = omega
    balance = HarmonicBalance(system)
    sweep = _Sweep(balance, tolerance, force, high - low)
    low, high = sweep.clear_of_poles(low, 1), sweep.clear_of_poles(high, -1)
    limits: list[Limit] = [lambda p: p.y[OMEGA] - low, lambda p: high - p.y[OMEGA]]
    if max_amplitude is not None:
        limits.append(sweep.amplitude_limit(max_amplitude, range(system.size)))
    ends = {low: list(_starts(sweep, low, 1)), high: list(_starts(sweep, high, -1))}
    starts = [p for p in (*ends[low], *ends[high]) if all(limit(p) >= 0 for limit in limits)]
    if not starts:
        raise ConvergenceError(
            f"No periodic orbit was found at Ω = {low:g} or {high:g}"
            f"{'' if max_amplitude is None else ' within max_amplitude'}. "
            "Move the ends of omega away from resonances, or lower the force."
        )
    branches, folds = [], []
    while starts:
        start = starts.pop(0)
        branch, found = sweep.follow(start, limits, partial(sweep.share_swept, start))
        branches.append(branch)
        folds += found
        gaps = [sweep.distance(sweep.unknowns(branch.orbits[-1]), other.y) for other in starts]
        if min(gaps, default=1) < 1e-2:
            del starts[np.argmin(gaps)]
    curve = ResponseCurve(system.coordinates, tuple(branches), tuple(folds))
    for end, points in ends.items():
        if not points and abs(curve.omega - end).min() > 1e-9 * end:
            warn(
                f"No periodic orbit was found at Ω = {end:g}, so the curve does not reach that "
                "end of the range. Move that end of omega, or lower the force."
            )
    return curve


def _starts(sweep: _Sweep, omega: float, inwards: int) -> Iterator[Point]:
    for y in _Ramp(sweep.balance, _RAMP_TOLERANCE, sweep.force).crossings(omega):
        try:
            point = sweep.resolve(y, inwards * _axis(OMEGA, y))
        except ConvergenceError as error:
            warn(
                f"A branch that starts at Ω = {omega:g} is left out: {error}. "
                "Move that end of omega, or raise the tolerance."
            )
        else:
            point.y[OMEGA] = omega  # round-off must not put it outside the range
            yield point
