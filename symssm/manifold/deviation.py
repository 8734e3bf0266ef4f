"""How far trajectories of the full system stray from those of the reduced one.

The full state is written as u = W(z(t)) + e, and the steps solve for e. Their tolerance is then
relative to the thing being measured, so an error of 1e-10 costs as little to find as one of 1e-2.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symssm.errors import ConvergenceError, PrecisionError
from symssm.full_system.equations import Equations
from symssm.full_system.stepper import Guide, Stepper
from symssm.manifold.integration import STEPS, Path, blow_up, other_rate, period
from symssm.manifold.numeric import Manifold, ring
from symssm.model.system import System

_STAGES = 12
_EXACT = 1e-11  # the share of e that Newton's method may leave at a constrained start
_NEWTON = 0.01  # the share of the tolerance that Newton's method may leave
_ROUNDING, _NOISIEST = 1e-14, 1e-6
_SETTLE, _INSTANT = 1 / 4096, 1e-6  # in periods
_SHORTEST = 1e-13
_CHUNK = 1 << 23  # numbers handled at once


class Stretch(NamedTuple):
    """e during one step, on the axes (time, trajectory, state)."""

    start: float
    end: float
    series: np.ndarray  # its Chebyshev coefficients

    def __call__(self, t: np.ndarray) -> np.ndarray:
        # Only the instants in which a constrained motion settles lie before a step.
        place = np.maximum(2 * (t - self.start) / (self.end - self.start) - 1, -1.02)
        waves = np.cos(np.outer(np.arccos(place + 0j), np.arange(len(self.series)))).real
        return np.tensordot(waves, self.series, 1)


class FullSystem:
    """Integrates e for a batch of trajectories at once.

    Attributes
    ----------
    evolving
        Which states have a rate in the equations. The others, such as multipliers and the
        positions of massless nodes, follow from these at each instant.
    constrained
        Whether the inertia is singular, so that a start may have to be moved onto constraints.
    batch
        How many trajectories fit into memory together.
    """

    def __init__(self, system: System) -> None:
        self.system, self.equations = system, Equations(system)
        self.stepper = Stepper(system, self.equations, _STAGES)
        self.batch = max(1, _CHUNK // (_STAGES**2 * len(self.equations.rows)))
        occurs = np.zeros((system.order + 1, system.size), dtype=bool)
        occurs.flat[self.equations.columns] = True
        self.evolving = np.logical_or.accumulate(occurs[:0:-1])[::-1].ravel()
        self.constrained = self.equations.singular_inertia
        places = 2 * np.append(0, self.stepper.nodes) - 1
        self._fit = np.linalg.inv(chebyshev.chebvander(places, _STAGES))
        inner = np.linalg.inv(chebyshev.chebvander(places[1:], _STAGES - 1))
        self._extrapolate = chebyshev.chebvander(-1, _STAGES - 1)[0] @ inner
        self._differentiate = 2 * chebyshev.chebval(places[1:], chebyshev.chebder(inner)).T

    def deviations(
        self, manifold: Manifold, path: Path, offset: np.ndarray, end: float, tolerance: float
    ) -> Iterator[Stretch]:
        """The steps from e = `offset` at t = 0."""
        z = path(0.0)
        pace, gauge = period(manifold, z), _Gauge(self, manifold, z, offset)
        if gauge.too_small or gauge.rounding(self.stepper, pace / 2) > _NOISIEST:
            raise PrecisionError(
                "At so small a ρ the equations drown in the rounding error of doubles. Start at a "
                "larger ρ, or compute with digits= and check with ssm.residual."
            )

        def advance(t: float, h: float, e: np.ndarray) -> np.ndarray | None:
            guide = _guide(manifold, path(t + h * self.stepper.nodes).swapaxes(0, 1))
            return self._step(self.stepper, h, guide, e, gauge, _NEWTON * tolerance)

        t, e, before = 0.0, np.tile(offset, (len(z), 1)), pace
        if self.constrained:
            # Steps too short for any finite force move the positions onto the constraints, and
            # then take back the velocity that this needed. Two more let the velocities settle.
            euler, still = Stepper(self.system, self.equations, 1), _guide(manifold, z[:, None])
            before = min(_SETTLE * pace, end / 64)
            for k in range(4):
                if k < 2:
                    values = self._step(euler, _INSTANT * pace, still, e, gauge, _EXACT)
                else:
                    t, values = t + before, advance(t, before, e)
                if values is None:
                    raise _no_start()
                e = values[:, -1] * self.evolving
        brief = min(pace, 2 * np.pi / (other_rate(manifold) or 1 / pace))
        level, hold, count = 0, 0, 0  # a step is 2^(-level/2) of half a period
        while t < end:
            h, count = pace / 2 ** (1 + level / 2), count + 1
            if h < _SHORTEST * brief or count > STEPS * (2 + t / brief) or abs(e).max() > 1e100:
                raise blow_up("full", t)
            h = min(h, end - t)
            if (values := advance(t, h, e)) is None:
                level, hold = level + 2, 4
                continue
            first = np.where(self.evolving, e, self._extrapolate @ values)
            series = (self._fit @ np.concatenate([first[:, None], values], axis=1)).swapaxes(0, 1)
            tail, size = gauge.size(series[-2:]), gauge.size(values)
            # Before e has grown, even a rough step shows the size that matters.
            if tail < size / 10:
                gauge.seen = max(gauge.seen, size)
            error = tail / (tolerance * min(max(gauge.seen, size), 1) or 1)
            # Shorter steps are no cure for noise, which the start has from the step before.
            if tail < max(gauge.rounding(self.stepper, length) for length in (h, before)):
                error = min(error, 0.01)
            if error > 1:
                level, hold = level + 1 + 2 * (error > 100), 4
                continue
            after = end if h == end - t else t + h
            yield Stretch(t, after, series)
            t, e, before, hold = after, values[:, -1], h, hold - 1
            if hold <= 0 and error < 0.1:
                level = max(level - 1 - (error < 1e-3), 0)

    def _step(
        self,
        stepper: Stepper,
        h: float,
        guide: Guide,
        start: np.ndarray,
        gauge: "_Gauge",
        share: float,
    ) -> np.ndarray | None:
        """e at the nodes, solved for to this share of its size."""
        noise, n = gauge.rounding(stepper, h), self.system.size
        with np.errstate(all="ignore"):
            e = stepper.step(
                h,
                guide,
                start,
                lambda e: max(share * max(gauge.seen, gauge.size(e)), noise) / gauge.weights,
            )
        if e is not None and self.system.order == 2 and stepper is self.stepper:
            # No equation holds the rate of an algebraic unknown, which may jump at the start.
            own = np.flatnonzero(~self.evolving[:n])
            e[..., n + own] = self._differentiate @ e[..., own] / h - guide.slip[..., own]
        return e


class _Gauge:
    """Sizes of e, relative to those of the motion.

    Attributes
    ----------
    weights
        One over the size of each state that evolves, and 0 for the others.
    seen
        The largest size of e so far.
    """

    def __init__(
        self, full: FullSystem, manifold: Manifold, z: np.ndarray, offset: np.ndarray
    ) -> None:
        around = _guide(manifold, ring(manifold.plan, abs(z).max(axis=0), 16)).inputs
        sizes = np.maximum(abs(around[:, : len(offset)]).max(axis=0), abs(offset))
        sizes = (sizes * full.evolving).reshape(full.system.order, -1)
        # A state at rest is measured by the others of its kind.
        floors = 1e-2 * sizes.max(axis=1, keepdims=True)
        sizes = np.maximum(sizes, np.where(floors, floors, max(floors.max(), 1e-300)))
        self.too_small, self.weights = sizes.max() < 1e-100, full.evolving / sizes.ravel()
        self.seen = self.size(offset)
        with np.errstate(all="ignore"):
            # A sixth difference over so short a stretch leaves nothing of a smooth function.
            g = full.equations(np.multiply.outer(1 - 1e-3 * np.arange(7), around))
            rough = np.quantile(abs(np.diff(g, 6, axis=0)[0]), 0.7, axis=0)
        # Equations that are not finite are reported as a blow-up.
        self._noise = np.nan_to_num(rough / 30, posinf=0)
        self._rounding: dict[tuple[Stepper, float], float] = {}

    def size(self, e: np.ndarray) -> float:
        return abs(e * self.weights).max()

    def rounding(self, stepper: Stepper, h: float) -> float:
        """The noise that a step picks up. Terms like exp(x) - 1 make it large."""
        if (stepper, h) not in self._rounding:
            shape = 4, len(stepper.nodes), len(self._noise)
            forces = np.random.default_rng(0).normal(size=shape) * self._noise
            self._rounding[stepper, h] = np.fmax(
                5 * self.size(stepper.response(h, forces)), _ROUNDING
            )
        return self._rounding[stepper, h]


def _no_start() -> ConvergenceError:
    return ConvergenceError(
        "No state near the start meets the constraints and the algebraic equations. Start closer "
        "to the equilibrium, or with a smaller offset."
    )


def _guide(manifold: Manifold, z: np.ndarray) -> Guide:
    n, flat = manifold.system.size, z.reshape(-1, z.shape[-1])
    with np.errstate(all="ignore"):  # a series that overflows is reported as a blow-up
        states, rates = manifold.tangent(flat, manifold.rate(flat))
        parts = np.hstack([states, rates[:, -n:]]), states[:, n:] - rates[:, :-n]
    return Guide(*(part.reshape(*z.shape[:-1], part.shape[1]) for part in parts))
