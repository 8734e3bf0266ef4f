"""From a family's points to a branch of orbits, with its folds, its end and its stability."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from symssm.errors import ConvergenceError, warn
from symssm.full_system.continuation import Family, Point
from symssm.full_system.floquet import is_stable
from symssm.full_system.harmonic_balance import OMEGA
from symssm.full_system.orbit import Branch, Orbit, largest_magnitude
from symssm.progress import progress

Limit = Callable[[Point], float]  # positive on the branch, zero where it ends


class OrbitFamily(Family):
    """A family whose points are results.

    Attributes
    ----------
    level
        p on every orbit.
    trivial
        How many Floquet multipliers are 1 on every orbit.
    """

    level: float
    trivial: int

    def orbit(self, y: np.ndarray, fold: bool = False) -> Orbit:
        balance = self.balance
        positions = balance.harmonics(y).T
        rate = 1j * y[OMEGA] * np.arange(positions.shape[1])
        states = np.vstack([positions * rate**j for j in range(balance.order)])
        stable = is_stable(balance, y, max(self.trivial, fold))
        return Orbit(float(y[OMEGA]), stable, balance.system.states, states)

    def unknowns(self, orbit: Orbit) -> np.ndarray:
        positions = orbit._harmonics[: self.balance.size]
        return self.balance.unknowns(orbit.omega, self.level, positions.T)

    def orbit_between(self, a: Orbit, b: Orbit, fraction: float) -> Orbit:
        return self.orbit(self.between(self.unknowns(a), self.unknowns(b), fraction).y)

    def amplitude_limit(self, amplitude: float, coordinates: Sequence[int]) -> Limit:
        def limit(point: Point) -> float:
            harmonics = self.balance.harmonics(point.y)
            return amplitude - max(largest_magnitude(harmonics[:, i]) for i in coordinates)

        return limit

    def follow(
        self, start: Point, limits: Sequence[Limit], done: Callable[[Point], float]
    ) -> tuple[Branch, list[Orbit]]:
        """The branch from `start` to the first limit, and its folds.

        `done` estimates the share of the work that lies behind a point.
        """
        orbits, folds, shown = [self.orbit(start.y)], [], 0
        try:
            with progress(100, "Continuing the full system") as bar:
                for point, fold in self._until(start, limits):
                    orbits.append(self.orbit(point.y, fold))
                    folds += [orbits[-1]] * fold
                    gain = max(0, int(100 * done(point)) - shown)
                    bar.update(gain)
                    shown += gain
        except ConvergenceError as error:
            warn(
                f"A branch stops early, at Ω = {orbits[-1].omega:.6g}: {error}. The curve is "
                "right up to there. Set a smaller max_amplitude or a narrower range to end it "
                "sooner."
            )
        return Branch(tuple(orbits), self.orbit_between), folds

    def _until(self, last: Point, limits: Sequence[Limit]) -> Iterator[tuple[Point, bool]]:
        """Each point up to the first limit, and whether it is a fold."""
        for point, fold in self._with_folds(last):
            inside = point
            for limit in limits:
                if limit(inside) < 0:
                    inside = self.locate(last, inside, limit)
            if inside is not point:
                if inside is not last:
                    yield inside, False
                return
            yield (last := point), fold

    def _with_folds(self, last: Point) -> Iterator[tuple[Point, bool]]:
        for point in self.trace(last):
            before, after = (p.tangent[OMEGA] / self.units(p.y)[OMEGA] for p in (last, point))
            # Where the frequency is constant, round-off alone changes the sign.
            if before * after < 0 and abs(before - after) > 1e-7:
                yield self.locate(last, point, lambda p: p.tangent[OMEGA]), True
            yield (last := point), False
