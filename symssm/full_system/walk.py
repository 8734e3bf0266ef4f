"""The walk along one branch of periodic orbits, with its stability and its bifurcations."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from symssm.errors import ConvergenceError, warn
from symssm.full_system.continuation import OMEGA, Family, Point

Limit = Callable[[Point], float]  # positive on the branch, zero where it ends
# Another branch of the family crosses at a junction. The branch that starts at a split cannot be
# followed, mostly because it has twice the period.
Kind = Literal["regular", "fold", "hopf", "junction", "split"]

NEUTRAL = 1e-6  # the growth in one period that still counts as stable
_REAL = 1e-4  # the turn in one period, in radians, below which a multiplier counts as real


class Stop(NamedTuple):
    """A point of a branch. `unstable` counts growing disturbances, but not a bifurcation's own."""

    point: Point
    kind: Kind
    unstable: int


class PeriodicFamily(Family):
    """A family whose solutions are periodic orbits.

    Attributes
    ----------
    free
        Whether they are free vibrations. Their stability changes where the energy turns back,
        and not where Ω does.
    """

    free = False

    @abstractmethod
    def exponents(self, y: np.ndarray) -> np.ndarray:
        """The logarithms of the Floquet multipliers, without those that are 1 on every orbit."""


class Walker:
    """Follows branches of a family up to the first limit."""

    def __init__(self, family: PeriodicFamily, limits: Sequence[Limit] = ()) -> None:
        self.family, self.limits = family, limits
        self._known: dict[bytes, np.ndarray] = {}

    def inside(self, point: Point) -> bool:
        return all(limit(point) >= 0 for limit in self.limits)

    def stop(self, point: Point, kind: Kind = "regular") -> Stop:
        exponents = self._exponents(point)
        if kind == "junction" or (kind == "fold" and not self.family.free):
            exponents = exponents[np.argsort(abs(exponents))[1:]]
        return Stop(point, kind, int((exponents.real > NEUTRAL).sum()))

    def walk(self, start: Point) -> Iterator[Stop]:
        """The stops after `start`."""
        if not self.inside(start._replace(y=start.y + 1e-9 * start.tangent)):
            return
        last = self.stop(start)
        try:
            for point, kind in self._with_turns(start):
                if beyond := not self.inside(point):
                    point, kind = self.edge(last.point, point), "regular"
                if point is not last.point:
                    new = self.stop(point, kind)
                    yield from self._crossings(last, new)
                    yield (last := new)
                if beyond:
                    return
        except ConvergenceError as error:
            warn(
                f"A branch stops early, at Ω = {last.point.y[OMEGA]:.6g}: {error}. The curve is "
                "right up to there. Set a smaller limit on the amplitude or a narrower range to "
                "end it sooner."
            )

    def edge(self, inside: Point, outside: Point) -> Point:
        """The point between two neighbours at which the first limit is met."""
        for limit in self.limits:
            if limit(outside) < 0:
                outside = self.family.locate(inside, outside, limit)
        return outside

    def _exponents(self, point: Point) -> np.ndarray:
        """In order of falling growth."""
        if (key := point.y.tobytes()) not in self._known:
            found = np.asarray(self.family.exponents(point.y), dtype=complex)
            self._known[key] = found[np.argsort(-found.real)]
        return self._known[key]

    def _margins(self, point: Point) -> np.ndarray:
        """Two measures that vanish at bifurcations: one for a multiplier 1, one for any."""
        exponents = self._exponents(point)
        sizes, growth = abs(exponents), abs(exponents.real)
        real = np.prod(np.minimum(sizes[sizes > NEUTRAL], 1))
        return np.array([1 if self.family.free else real, growth[growth > NEUTRAL].min(initial=1)])

    def _with_turns(self, last: Point) -> Iterator[tuple[Point, Kind]]:
        """The points after this one, with the folds and the junctions among them."""
        for point, junction in self.family.trace(last, self._margins):
            if junction:
                yield from self._fold(last, junction.before)
                yield junction.point, "junction"
                yield from self._fold(junction.after, point)
            else:
                yield from self._fold(last, point)
            yield (last := point), "regular"

    def _fold(self, a: Point, b: Point) -> Iterator[tuple[Point, Kind]]:
        before, after = (p.tangent[OMEGA] / self.family.scale(p.y)[OMEGA] for p in (a, b))
        # Where Ω is constant, round-off alone changes the sign.
        if before * after < 0 and abs(before - after) > 1e-7:
            yield self.family.locate(a, b, lambda p: p.tangent[OMEGA]), "fold"

    def _crossings(self, a: Stop, b: Stop) -> Iterator[Stop]:
        """Where multipliers cross the unit circle, other than at a fold or a junction."""
        # A fold or a junction at either end accounts for one change in the count by itself.
        if -(b.kind != "regular") <= b.unstable - a.unstable <= (a.kind != "regular"):
            return
        with suppress(ConvergenceError):  # the stops on both sides still show the change
            a, b = (
                end
                if end.kind == "regular"
                else self.stop(self.family.between(a.point.y, b.point.y, fraction))
                for end, fraction in ((a, 0.01), (b, 0.99))
            )
            count, rising = a.unstable, b.unstable > a.unstable
            while count < b.unstable if rising else count > b.unstable:
                rank = count if rising else count - 1
                point = self._neutral(a.point, b.point, rank)
                turn = self._exponents(point)[rank].imag
                pair = abs(np.sin(turn)) > _REAL
                after = count + (1 + pair) * (1 if rising else -1)
                # A single multiplier passes 1 only at a fold, a junction or a turn of the energy.
                several = abs(b.unstable - a.unstable) > 1 and not self.family.free
                kind: Kind = "split" if np.cos(turn) < 0 or several else "regular"
                kind = "hopf" if pair else kind
                yield Stop(point, kind, max(min(count, after), 0))
                count = after

    def _neutral(self, a: Point, b: Point, rank: int) -> Point:
        """The point at which the disturbance of this rank begins or ceases to grow."""
        # Without damping the growth is 0 all along the stable side, so 0 marks no point.
        damped = min(self._exponents(end)[rank].real for end in (a, b)) < -NEUTRAL
        level = 0 if damped else NEUTRAL

        def growth(point: Point) -> float:
            return float(np.clip(self._exponents(point)[rank].real - level, -1, 1))

        return self.family.locate(a, b, growth, 1e-8)
