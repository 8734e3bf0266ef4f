"""From some of a family's orbits to a whole curve, with each branch once."""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise

import numpy as np

from symssm.errors import ConvergenceError, warn
from symssm.full_system.continuation import OMEGA, Point, aligned, padded
from symssm.full_system.orbit import Branch, Orbit
from symssm.full_system.response_curve import ResponseCurve
from symssm.full_system.walk import Limit, PeriodicFamily, Stop, Walker
from symssm.progress import Progress, progress

_MAX_BRANCHES = 60
_SAME_FORK = 1e-3  # how well two branches agree on the point at which they cross
_BULGE = 0.05  # the most that a branch strays from the chord of a step, relative to its length

Steps = dict[tuple[Orbit, Orbit], tuple[np.ndarray, np.ndarray]]


class OrbitFamily(PeriodicFamily):
    """A family whose orbits make a `ResponseCurve`.

    Attributes
    ----------
    resolution
        Orbits that are closer than this, in the family's scale, count as one.
    """

    resolution = 1e-5

    @abstractmethod
    def orbit(self, y: np.ndarray, stable: bool) -> Orbit:
        """The orbit that y stands for."""

    def images(self, y: np.ndarray) -> Sequence[np.ndarray]:
        """y and its shifts in time by whole cycles of the excitation, which are the same orbit."""
        return [y]

    def follows(self, y: np.ndarray) -> bool:
        """Whether a branch that splits off at y belongs on the curve."""
        return True

    def within(self, low: float, high: float) -> list[Limit]:
        return [lambda p: p.y[OMEGA] - low, lambda p: high - p.y[OMEGA]]

    def explore(
        self, coordinates: tuple[str, ...], starts: Iterable[Point], limits: Sequence[Limit]
    ) -> ResponseCurve:
        """The branches through `starts` and those that split off them."""
        with progress(None, "Following the branches") as bar:
            survey = _Survey(self, limits, bar)
            for start in starts:
                survey.add(start)
        return self.curve(coordinates, survey.walks)

    def curve(self, coordinates: tuple[str, ...], walks: Sequence[Sequence[Stop]]) -> ResponseCurve:
        branches: list[Branch] = []
        special: dict[str, list[Orbit]] = {"fold": [], "hopf": []}
        forks: dict[Orbit, np.ndarray] = {}
        for stops in walks:
            ys = [stop.point.y for stop in stops]
            orbits = [self.orbit(y, not stop.unstable) for y, stop in zip(ys, stops, strict=True)]
            earlier = list(forks.values())
            for y, stop, orbit in zip(ys, stops, orbits, strict=True):
                if stop.kind in special:
                    special[stop.kind].append(orbit)
                elif stop.kind != "regular" and not (
                    any(self.same(y, x, _SAME_FORK) for x in earlier)
                    or any(self.same(y, x) for x in forks.values())
                ):
                    forks[orbit] = y
            if len(ys) > 3 and self.same(ys[0], ys[-1]):
                orbits[-1] = orbits[0]
            steps = dict(zip(pairwise(orbits), pairwise(ys), strict=True))
            branches.append(Branch(tuple(orbits), partial(self._orbit_between, steps)))
        folds, hopf_points = map(tuple, special.values())
        return ResponseCurve(coordinates, tuple(branches), folds, hopf_points, tuple(forks))

    def same(self, a: np.ndarray, b: np.ndarray, within: float = 0) -> bool:
        a, b = aligned(a, b)
        gaps = np.linalg.norm((np.array(self.images(a)) - b) / self.scale(b), axis=1)
        return bool(gaps.min() < max(within, self.resolution))

    def _orbit_between(self, steps: Steps, a: Orbit, b: Orbit, fraction: float) -> Orbit:
        first, last = aligned(*steps[a, b])
        try:
            point = self.between(first, last, fraction)
        except ConvergenceError:
            # Newton's method is singular next to a branch point, where the chord is accurate.
            if min(fraction, 1 - fraction) > 1e-3:
                raise
            return self.orbit(first + fraction * (last - first), (a, b)[round(fraction)].stable)
        return self.orbit(point.y, not Walker(self).stop(point).unstable)


class _Survey:
    """The branches that have been found so far, as lists of stops."""

    def __init__(self, family: OrbitFamily, limits: Sequence[Limit], bar: Progress) -> None:
        self.family, self.walker, self._bar = family, Walker(family, limits), bar
        self.walks: list[list[Stop]] = []

    def add(self, start: Point) -> None:
        """Add the branch through this point, unless it is known, and all that split off it."""
        if not self.walker.inside(start) or self._find(start.y, self.walks) is not None:
            return
        first = self.walker.stop(start)
        ahead = self._side([first], [])
        closed = len(ahead) > 3 and self.family.same(start.y, ahead[-1].point.y)
        behind = [] if closed else self._side([first._replace(point=start.reversed())], ahead)
        queue = deque(self._join(ahead, behind))
        while queue:
            fork = queue.popleft()
            if fork.kind == "junction" and self.family.follows(fork.point.y):
                if len(self.walks) >= _MAX_BRANCHES:
                    warn(f"Only {_MAX_BRANCHES} branches are followed. Narrow the range of omega.")
                    return
                queue += self._split_off(fork)

    def _join(self, ahead: list[Stop], behind: list[Stop]) -> list[Stop]:
        """Record two sides with a common first stop as one branch."""
        self.walks.append(behind[:0:-1] + ahead if len(ahead) > 1 else behind or ahead)
        return self.walks[-1]

    def _split_off(self, fork: Stop) -> list[Stop]:
        """Add the other branch through a junction, unless it is known, and return its stops."""
        family, walker = self.family, self.walker
        direction, sides = family.sideways(fork.point), [[fork], [fork]]
        for side, sign in zip(sides, (1, -1), strict=True):
            first = None
            with suppress(ConvergenceError):
                first = family.leave(fork.point, sign * direction)
                if first and not walker.inside(first):
                    first = walker.edge(fork.point, first)
            if not first:
                warn(
                    f"A branch splits off at Ω = {fork.point.y[OMEGA]:.6g}, but cannot be "
                    "followed from there, so the curve may lack it."
                )
                break
            if self._find(first.y, [*self.walks, *sides]) is None:
                side[:] = self._side([fork, walker.stop(first)], sides[0])
        if max(map(len, sides)) == 1:
            return []
        return [stop for stop in self._join(*sides) if stop is not fork]

    def _side(self, stops: list[Stop], other: list[Stop]) -> list[Stop]:
        """Go on from the last stop, up to a limit or to where the branch is known."""
        start = stops[-1]
        for stop in self.walker.walk(start.point):
            self._bar.update()
            last = stops[-1]
            if last.kind == "junction":
                if self._find(stop.point.y, [*self.walks, other, stops]) is not None:
                    break
            elif len(stops) > 3 and stops[0] is start:
                again = self._find(start.point.y, [[last, stop]])
                if again is not None:
                    return [*stops, start._replace(point=start.point._replace(y=again))]
            stops.append(stop)
        return stops

    def _find(self, y: np.ndarray, walks: Sequence[Sequence[Stop]]) -> np.ndarray | None:
        """The image of y that lies on one of these branches, if there is one."""
        family = self.family
        for image, first, last, fraction in self._near(y, walks):
            foot = first + fraction * (last - first)
            if family.same(image, foot):
                return image
            if 0 < fraction < 1:
                found = family.correct(foot, (last - first) / family.scale(image) ** 2)
                if not found or family.same(image, found.y):
                    return image
        return None

    def _near(
        self, y: np.ndarray, walks: Sequence[Sequence[Stop]]
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, float]]:
        """Each image of y that is close to a step, that step's ends, and the place along it."""
        for stops in filter(None, walks):
            ys = np.array(aligned(y, *(stop.point.y for stop in (*stops, stops[-1])))[1:])
            whole = padded(y, ys.shape[1])
            for image in self.family.images(whole):
                scale = self.family.scale(image)
                chords, offsets = np.diff(ys, axis=0) / scale, (image - ys[:-1]) / scale
                lengths = np.linalg.norm(chords, axis=1)
                along = (chords * offsets).sum(axis=1) / np.maximum(lengths, 1e-100) ** 2
                along = along.clip(0, 1)
                gaps = np.linalg.norm(offsets - along[:, None] * chords, axis=1)
                for i in np.flatnonzero(gaps < _BULGE * lengths + self.family.resolution):
                    yield image, ys[i], ys[i + 1], along[i]
