"""Pseudo-arclength continuation of a one-parameter family of harmonic balances.

Lengths are relative: the motion is measured against its own size, so that the steps suit any
units and any sharpness of resonance.

No continuation library is used, because the number of unknowns must grow along a branch as more
harmonics are needed, and the norm and the phase condition change at each step. General packages
fix the unknowns and the norm at the start, and AUTO needs a Fortran compiler.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from symssm.errors import ConvergenceError
from symssm.full_system.harmonic_balance import LOAD, MOTION, OMEGA, HarmonicBalance, padded

_MAX_STEP, _MIN_STEP = 0.1, 1e-9
_MAX_TURN = 0.15  # radians between neighbouring tangents
_NEWTON_STEPS = 10
_MAX_POINTS = 5000


class Point(NamedTuple):
    y: np.ndarray
    tangent: np.ndarray


class Family(ABC):
    """The solutions of g = p·load under one more linear condition."""

    def __init__(self, balance: HarmonicBalance, tolerance: float) -> None:
        self.balance, self.tolerance = balance, tolerance

    @abstractmethod
    def load(self, guess: np.ndarray) -> np.ndarray:
        """The harmonics of the load."""

    @abstractmethod
    def condition(self, guess: np.ndarray) -> np.ndarray:
        """The row r in r·(y − guess) = 0."""

    @abstractmethod
    def units(self, y: np.ndarray) -> tuple[float, float, float]:
        """The changes in Ω, in p and in the motion's norm that count as length 1."""

    def scale(self, y: np.ndarray) -> np.ndarray:
        omega, load, motion = self.units(y)
        return np.r_[omega, load, np.resize(motion / self.balance.weights, len(y) - 2)]

    def correct(self, guess: np.ndarray, normal: np.ndarray) -> Point | None:
        """Newton's method in the plane through `guess`. The tangent points along `normal`."""
        y, scale, load = guess.copy(), self.scale(guess), self.load(guess)
        matrix, right = np.empty((len(y), len(y))), np.zeros((len(y), 2))
        borders, right[1, 1], last = (self.condition(guess), normal), 1, np.inf
        with np.errstate(all="ignore"):  # a failed step is tried again, shorter
            for _ in range(_NEWTON_STEPS):
                g, matrix[2:, OMEGA], matrix[2:, MOTION] = self.balance.linearise(y)
                matrix[:2], matrix[2:, LOAD], right[2:, 0] = borders, -load, y[LOAD] * load - g
                matrix *= scale
                rows = abs(matrix).max(axis=1, keepdims=True)
                try:
                    step, tangent = np.linalg.solve(matrix / rows, right / rows).T
                except np.linalg.LinAlgError:
                    return None
                y += step * scale
                size = np.linalg.norm(step)
                if not (size < 2 * last and y[OMEGA] > 0):
                    return None
                if size < 1e-8:  # convergence is quadratic, so the error is far smaller
                    return Point(y, tangent / np.linalg.norm(tangent) * scale)
                last = float(size)
        return None

    def resolve(self, guess: np.ndarray, normal: np.ndarray) -> Point:
        """Correct a good guess, with as many harmonics as it needs."""
        point = self._insist(guess, normal)
        while not self.balance.is_resolved(point.y, self.tolerance):
            point = self._enlarge(point.y, normal)
        return point

    def between(self, a: np.ndarray, b: np.ndarray, fraction: float) -> Point:
        """The solution a fraction of the way between two neighbours."""
        a, b = (padded(y, max(len(a), len(b))) for y in (a, b))
        guess = a + fraction * (b - a)
        return self._insist(guess, (b - a) / self.scale(guess) ** 2)

    def locate(self, a: Point, b: Point, function: Callable[[Point], float]) -> Point:
        """The point between two neighbours where `function` changes sign."""

        def at(t: float) -> Point:
            return a if t == 0 else b if t == 1 else self.between(a.y, b.y, t)

        return at(brentq(lambda t: function(at(t)), 0, 1, xtol=1e-12))

    def depart(self, origin: np.ndarray, direction: np.ndarray) -> Point:
        """The first point from the equilibrium, so close that the motion is still linear."""
        for fraction in np.logspace(-2, -16, 15):
            guess = origin + fraction * direction
            scale = self.scale(guess)
            point = self.correct(guess, np.r_[0, 0, (direction / scale**2)[MOTION]])
            if (
                point
                and self.balance.norm(point.y - guess) < 0.01 * self.balance.norm(guess)
                and (abs(point.y - origin) < 0.02 * scale)[[OMEGA, LOAD]].all()
            ):
                return point
        raise ConvergenceError(f"no small orbit exists at Ω = {origin[OMEGA]:.6g}")

    def trace(self, point: Point) -> Iterator[Point]:
        """The points after this one. Raises ConvergenceError where it can go no further."""
        step = _MAX_STEP / 2
        for _ in range(_MAX_POINTS):
            scale = self.scale(point.y)
            heading = _unit(point.tangent / scale)
            guess = point.y + step * heading * scale
            new = self.correct(guess, heading / scale) if guess[OMEGA] > 0 else None
            turn = np.inf
            if new:
                # The chord counts too: a parallel branch has the same tangent.
                bearings = (_unit(v / scale) for v in (new.tangent, new.y - point.y))
                turn = max(float(np.linalg.norm(bearing - heading)) for bearing in bearings)
            if not new or turn > _MAX_TURN:
                step /= 2
                if step < _MIN_STEP:
                    raise ConvergenceError("even the shortest step fails")
            elif self.balance.is_resolved(new.y, self.tolerance):
                yield (point := new)
                step = min(_MAX_STEP, step * _MAX_TURN / max(1.5 * turn, _MAX_TURN / 2))
            else:
                point = self._enlarge(point.y, heading / scale)
        raise ConvergenceError(f"it has not ended after {_MAX_POINTS} steps")

    def _enlarge(self, y: np.ndarray, normal: np.ndarray) -> Point:
        larger = self.balance.enlarged(y)
        if len(larger) == len(y):
            raise ConvergenceError(
                f"{self.balance.max_harmonics} harmonics do not reach tolerance={self.tolerance:g}"
            )
        return self._insist(larger, padded(normal, len(larger)))

    def _insist(self, guess: np.ndarray, normal: np.ndarray) -> Point:
        if point := self.correct(guess, normal):
            return point
        raise ConvergenceError(f"Newton's method finds no orbit near Ω = {guess[OMEGA]:.6g}")


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)
