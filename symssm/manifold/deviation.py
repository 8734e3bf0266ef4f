"""How far trajectories of the full system stray from those of the reduced one.

The full state is written as u = W(z(t)) + e, and the steps solve for e. Their tolerance is then
relative to the thing being measured, so an error of 1e-10 costs as little to find as one of 1e-2.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symssm.errors import PrecisionError
from symssm.full_system.equations import Equations
from symssm.full_system.stepper import Guide, Stepper
from symssm.manifold.integration import STEPS, Path, blow_up, period
from symssm.manifold.numeric import Manifold, ring
from symssm.model.system import System

_STAGES, _FEWER_STAGES, _LARGE = 12, 6, 33  # a model with more coordinates takes fewer nodes
_NEWTON = 0.01  # the share of the tolerance that Newton's method may leave
_ROUNDING, _NOISIEST = 1e-14, 1e-6
_SETTLE, _INSTANT = 1 / 4096, 1e-7  # in periods
_SHORTEST = 1e-13
_CHUNK = 1 << 22  # numbers handled at once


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
        self._system = system
        self._equations = equations = Equations(system)
        stages = _STAGES if system.size <= _LARGE else _FEWER_STAGES
        self._stepper = Stepper(system, equations, stages)
        self.batch = max(1, _CHUNK // (stages**2 * len(equations.rows)))
        occurs = np.isin(np.arange(len(system.states) + system.size), equations.columns).reshape(
            -1, system.size
        )
        self.evolving = np.logical_or.accumulate(occurs[:0:-1])[::-1].ravel()
        self.constrained = equations.singular_inertia
        places = 2 * np.append(0, self._stepper.nodes) - 1
        self._fit = np.linalg.inv(chebyshev.chebvander(places, stages))
        inner = np.linalg.inv(chebyshev.chebvander(places[1:], stages - 1))
        self._extrapolate = chebyshev.chebvander(-1, stages - 1)[0] @ inner

    def deviations(
        self, manifold: Manifold, path: Path, offset: np.ndarray, end: float, tolerance: float
    ) -> Iterator[Stretch]:
        """The steps from e = `offset` at t = 0."""
        z = path(0.0)
        pace, radii = period(manifold, z), abs(z).max(axis=0)
        around = _guide(manifold, ring(manifold.plan, radii, 16)).inputs
        scales, noise = self._scales(around, offset), self._noise(around)
        weights = self.evolving / scales

        @cache
        def rounding(h: float) -> float:
            """The relative noise that a step picks up. Terms like exp(x) - 1 make it large."""
            forces = np.random.default_rng(0).normal(size=(2, len(self._fit) - 1, len(noise)))
            return np.fmax(
                5 * abs(self._stepper.response(h, forces * noise) * weights).max(), _ROUNDING
            )

        if scales.max() < 1e-100 or rounding(pace / 2) > _NOISIEST:
            raise PrecisionError(
                "At so small a ρ the equations drown in the rounding error of doubles. Start at a "
                "larger ρ, or compute with digits= and check with ssm.residual."
            )
        seen = abs(offset * weights).max()

        def bound(e: np.ndarray, h: float, share: float = 1) -> float:
            return max(share * tolerance * min(max(seen, abs(e * weights).max()), 1), rounding(h))

        def advance(t: float, h: float, e: np.ndarray) -> np.ndarray | None:
            with np.errstate(all="ignore"):
                guide = _guide(manifold, path(t + h * self._stepper.nodes).swapaxes(0, 1))
                return self._stepper.step(h, guide, e, lambda e: bound(e, h, _NEWTON) / weights)

        t, e = 0.0, np.tile(offset, (len(z), 1))
        if self.constrained:
            e, h = (
                self._placed(_guide(manifold, z[:, None]), e, weights, pace),
                min(_SETTLE * pace, end / 64),
            )
            # Two short steps let the velocities jump to what the constraints allow.
            for _ in range(2):
                if (values := advance(t, h, e)) is None:
                    raise blow_up("full", t)
                t, e = t + h, values[:, -1] * self.evolving
        level, hold, count = 0, 0, 0
        while t < end:
            h, count = pace / 2 ** (1 + level / 2), count + 1
            if h < _SHORTEST * pace or count > STEPS * (2 + t / pace) or abs(e).max() > 1e100:
                raise blow_up("full", t)
            h = min(h, end - t)
            if (values := advance(t, h, e)) is None:
                level, hold = level + 2, 4
                continue
            first = np.where(self.evolving, e, self._extrapolate @ values)
            series = (self._fit @ np.concatenate([first[:, None], values], axis=1)).swapaxes(0, 1)
            error = abs(series[-2:] * weights).max() / bound(values, h)
            # Before e has grown, even a rough step shows the size that matters.
            if error * tolerance < 0.1:
                seen = max(seen, abs(values * weights).max())
            if error > 1:
                level, hold = level + 1 + 2 * (error > 100), 4
                continue
            after = end if h == end - t else t + h
            yield Stretch(t, after, series)
            t, e, hold = after, values[:, -1], hold - 1
            if hold <= 0 and error < 0.1:
                level = max(level - 1 - (error < 1e-3), 0)

    def _scales(self, around: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """The size of each state. One at rest is measured by the others of its kind."""
        sizes = np.maximum(abs(around[:, : len(offset)]).max(axis=0), abs(offset))
        sizes = (sizes * self.evolving).reshape(self._system.order, -1)
        floors = 1e-2 * sizes.max(axis=1, keepdims=True)
        return np.maximum(sizes, np.where(floors, floors, max(floors.max(), 1e-300))).ravel()

    def _noise(self, around: np.ndarray) -> np.ndarray:
        """The rounding error in each equation."""
        with np.errstate(all="ignore"):
            # A sixth difference over so short a stretch leaves nothing of a smooth function.
            g = self._equations(np.multiply.outer(1 - 1e-3 * np.arange(7), around))
            # Equations that are not finite are reported as a blow-up.
            return np.nan_to_num(np.median(abs(np.diff(g, 6, axis=0)[0]), axis=0) / 20, posinf=0)

    def _placed(self, guide: Guide, e: np.ndarray, weights: np.ndarray, pace: float) -> np.ndarray:
        """e with the positions moved onto the constraints, by a step too short for other forces."""
        n, euler = self._system.size, Stepper(self._system, self._equations, 1)
        with np.errstate(all="ignore"):
            moved = euler.step(
                _INSTANT * pace,
                guide,
                e,
                lambda e: 1e-9 / (weights * (np.arange(len(weights)) < n)),
            )
        if moved is None:
            raise blow_up("full", 0)
        return np.where(self.evolving & (np.arange(e.shape[1]) < n), moved[:, 0], e)


def _guide(manifold: Manifold, z: np.ndarray) -> Guide:
    n, flat = manifold.system.size, z.reshape(-1, z.shape[-1])
    states, rates = manifold.tangent(flat, manifold.rate(flat))
    parts = np.hstack([states, rates[:, -n:]]), states[:, n:] - rates[:, :-n]
    return Guide(*(part.reshape(*z.shape[:-1], part.shape[1]) for part in parts))
