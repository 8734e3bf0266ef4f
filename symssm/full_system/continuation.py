"""Pseudo-arclength continuation of N − 1 equations in N unknowns y, of which the first is Ω.

Lengths are relative: each family measures its unknowns against their own size, so that the steps
suit any units and any sharpness of resonance.

No continuation library is used, because the number of unknowns must grow along a branch as more
harmonics are needed, and the norm and the phase condition change at each step. General packages
fix the unknowns and the norm at the start, and AUTO needs a Fortran compiler.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from symssm.errors import ConvergenceError

OMEGA = 0
_MAX_STEP, _MIN_STEP = 0.1, 1e-9
_MAX_TURN = 0.15  # radians between neighbouring tangents
_NEWTON_STEPS = 10
_MAX_POINTS = 5000
_TOUCHING = 1e-5  # branches that come closer than this cross
_BISECTIONS = 24
_CAUTIOUS_STEP = _MAX_STEP / 64


class Point(NamedTuple):
    """A solution. The Jacobian with the tangent as one more row has the determinant sign·e^log.

    That determinant changes sign where two branches cross, but not at a fold.
    """

    y: np.ndarray
    tangent: np.ndarray
    sign: float
    log: float

    def reversed(self) -> "Point":
        return self._replace(tangent=-self.tangent, sign=-self.sign)


class Junction(NamedTuple):
    """Where another branch crosses, and a regular point close to it on each side."""

    before: Point
    point: Point
    after: Point


def padded(y: np.ndarray, length: int) -> np.ndarray:
    return y if len(y) == length else np.concatenate([y, np.zeros(length - len(y))])


def aligned(*vectors: np.ndarray) -> list[np.ndarray]:
    """The vectors, padded to one length."""
    return [padded(y, max(map(len, vectors))) for y in vectors]


def axis(index: int, y: np.ndarray) -> np.ndarray:
    return np.eye(1, len(y), index)[0]


class Family(ABC):
    """A curve of solutions."""

    @abstractmethod
    def linearise(self, y: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals and their Jacobian. A phase condition may refer to `guess`."""

    @abstractmethod
    def scale(self, y: np.ndarray) -> np.ndarray:
        """The change in each unknown that counts as length 1."""

    def refined(self, y: np.ndarray) -> np.ndarray | None:
        """y with zeros for further unknowns, if it needs more of them to be accurate."""
        return None

    def check(self, point: Point) -> None:  # noqa: B027
        """Raise an error if a branch must not go on to this point."""

    def correct(
        self, guess: np.ndarray, normal: np.ndarray, steps: int = _NEWTON_STEPS
    ) -> Point | None:
        """Newton's method in the plane through `guess`. The tangent points along `normal`."""
        from scipy.linalg.lapack import dgesv

        y, scale, last = guess.copy(), self.scale(guess), np.inf
        right = np.zeros((len(y), 2))
        right[-1, 1] = 1
        with np.errstate(all="ignore"):  # a failed step is tried again, shorter
            for _ in range(steps):
                residual, jacobian = self.linearise(y, guess)
                matrix = np.vstack([jacobian, normal]) * scale
                rows = abs(matrix).max(axis=1, keepdims=True)
                right[:-1, 0] = -residual
                lu, pivots, solution, singular = dgesv(matrix / rows, right / rows)
                step, tangent = solution.T
                y += step * scale
                size = np.linalg.norm(step)
                if singular or not (size < 2 * last and y[OMEGA] > 0):
                    return None
                if size < 1e-8:  # convergence is quadratic, so the error is far smaller
                    length, diagonal = np.linalg.norm(tangent), lu.diagonal() * rows[:, 0]
                    flips = (pivots != np.arange(len(y))).sum() + (diagonal < 0).sum()
                    log = np.log(abs(diagonal)).sum() + np.log(length)
                    return Point(y, tangent / length * scale, (-1.0) ** flips, log)
                last = float(size)
        return None

    def resolve(self, guess: np.ndarray, normal: np.ndarray) -> Point:
        """Correct a good guess, with as many unknowns as it needs."""
        point = self._insist(guess, normal)
        while (larger := self.refined(point.y)) is not None:
            point = self._insist(larger, padded(normal, len(larger)))
        return point

    def start(self, guess: np.ndarray, normal: np.ndarray | None = None) -> Point | None:
        """The solution near a rough guess, if one is found. By default it has the same Ω."""
        across = axis(OMEGA, guess) if normal is None else normal
        point = self.correct(guess, across, 3 * _NEWTON_STEPS)
        try:
            if point and self.refined(point.y) is not None:
                point = self.resolve(point.y, across)
        except ConvergenceError:
            return None
        if point and normal is None:
            point.y[OMEGA] = guess[OMEGA]  # round-off must not put it outside a range
        return point

    def between(self, a: np.ndarray, b: np.ndarray, fraction: float) -> Point:
        """The solution a fraction of the way between two neighbours."""
        a, b = aligned(a, b)
        guess = a + fraction * (b - a)
        return self._insist(guess, (b - a) / self.scale(guess) ** 2)

    def locate(
        self, a: Point, b: Point, function: Callable[[Point], float], tolerance: float = 1e-12
    ) -> Point:
        """The point between two neighbours where `function` changes sign."""
        from scipy.optimize import brentq

        known = {0.0: a, 1.0: b}

        def at(t: float) -> Point:
            if t not in known:
                known[t] = self.between(a.y, b.y, t)
            return known[t]

        return at(brentq(lambda t: function(at(t)), 0, 1, xtol=tolerance))

    def junction(self, a: Point, b: Point) -> Junction | None:
        """The crossing between neighbours of unlike sign. None if their branches only come close.

        Newton's method is singular at the crossing itself, so that one is interpolated.
        """
        before, after, scale = [a], [b], self.scale(aligned(a.y, b.y)[0])

        def gap(p: Point, q: Point) -> float:
            return float(np.linalg.norm(np.subtract(*aligned(p.y, q.y, scale)[:2]) / scale))

        heading = unit(np.subtract(*aligned(b.y, a.y, scale)[:2]) / scale)
        for _ in range(_BISECTIONS):
            if gap(a, b) < _TOUCHING:
                break
            try:
                # Off centre, since a symmetric problem may have its crossing at the centre.
                middle = self.between(a.y, b.y, 0.47)
            except ConvergenceError:
                return None
            (before if middle.sign == a.sign else after).append(middle)
            a, b = before[-1], after[-1]
            # A chord that turns aside spans the gap between two branches.
            if unit(np.subtract(*aligned(b.y, a.y, scale)[:2]) / scale) @ heading < 0.9:
                return None
        else:
            return None
        # Tangents are mostly round-off next to the crossing.
        near, far = (
            next((p for p in side[::-1] if gap(p, a) > 1e-3), side[0]) for side in (before, after)
        )
        first, last, tangent, _ = aligned(a.y, b.y, near.tangent, scale)
        fraction = (1 - np.tanh((b.log - a.log) / 2)) / 2
        return Junction(near, Point(first + fraction * (last - first), tangent, 0.0, -np.inf), far)

    def sideways(self, junction: Point) -> np.ndarray:
        """The direction, at right angles to this branch, in which the other one leaves."""
        y, scale = junction.y, self.scale(junction.y)
        matrix = self.linearise(y, y)[1] * scale
        rows = abs(matrix).max(axis=1, keepdims=True)
        # The row that vanishes at the crossing must not be scaled back up.
        matrix /= np.maximum(rows, 1e-3 * np.median(rows))
        direction = np.linalg.svd(np.vstack([matrix, unit(junction.tangent / scale)]))[2][-1]
        return direction * np.sign(direction[abs(direction).argmax()]) * scale

    def leave(self, junction: Point, direction: np.ndarray) -> Point | None:
        """The first point of the other branch, on the side that `direction` points to."""
        scale = self.scale(junction.y)
        for step in _MAX_STEP / 4.0 ** np.arange(1, 8):
            guess = junction.y + step * direction
            point = self.correct(guess, direction / scale**2)
            if point and np.linalg.norm((point.y - guess) / scale) < min(_MAX_STEP / 4, 30 * step):
                return self.resolve(point.y, direction / scale**2)
        return None

    def trace(
        self, point: Point, margins: Callable[[Point], np.ndarray] = lambda point: np.zeros(0)
    ) -> Iterator[tuple[Point, Junction | None]]:
        """The points after this one, each with the junction that the step to it has passed.

        Steps shrink where one of the `margins` falls, so that none passes two of its zeros.
        Raises ConvergenceError where it can go no further.
        """
        step, before = _MAX_STEP / 2, margins(point)
        for _ in range(_MAX_POINTS):
            scale = self.scale(point.y)
            heading = unit(point.tangent / scale)
            guess = point.y + step * heading * scale
            new = self.correct(guess, heading / scale) if guess[OMEGA] > 0 else None
            turn = np.inf
            if new:
                # The chord counts too: a parallel branch has the same tangent.
                bearings = (unit(v / scale) for v in (new.tangent, new.y - point.y))
                turn = max(float(np.linalg.norm(bearing - heading)) for bearing in bearings)
            junction = None
            if new and turn <= _MAX_TURN and new.sign != point.sign:
                junction = self.junction(point, new)
                new = new if junction else None  # else the step has jumped to another branch
            if not new or turn > _MAX_TURN:
                step /= 2
                if step < _MIN_STEP:
                    raise ConvergenceError("even the shortest step fails")
            elif (larger := self.refined(new.y)) is None:
                self.check(new)
                yield (point := new), junction
                after = margins(point)
                falling = after < before
                # How many steps ahead each margin would reach 0 if it fell linearly. Going a little
                # further passes one zero, but not also a second close behind it.
                ahead = (after[falling] / (before - after)[falling]).min(initial=np.inf)
                room, before = max(1.5 * step * ahead, _CAUTIOUS_STEP), after
                step = min(_MAX_STEP, room, step * _MAX_TURN / max(1.5 * turn, _MAX_TURN / 2))
            else:
                point = self._insist(*aligned(point.y, heading / scale, larger)[:2])
        raise ConvergenceError(f"it has not ended after {_MAX_POINTS} steps")

    def _insist(self, guess: np.ndarray, normal: np.ndarray) -> Point:
        if point := self.correct(guess, normal):
            return point
        raise ConvergenceError(f"Newton's method finds no orbit near Ω = {guess[OMEGA]:.6g}")


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)
