"""Trajectories of the reduced system, and how far those of the full system stray from them.

The full state is written as u = W(z(t)) + e, and the solver integrates

    e' = F(W(z) + e) - DW(z) R(z),

which is the full system exactly. Its tolerance is then relative to e, the thing being measured,
so an error of 1e-10 costs about as little to find as one of 1e-2.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from symssm.errors import ArgumentError, ConvergenceError, PrecisionError
from symssm.full_system.vector_field import VectorField
from symssm.manifold.numeric import Manifold, ring

Path = Callable[[Any], np.ndarray]  # z at a time, or at an array of times on the first axis

MAX_PERIODS = 20_000
_SAMPLES = 64  # per period
_STEPS = 2000  # per period; a trajectory that needs more has left the model's time scales
_STIFF = 60  # the ratio of fastest to master rate from which implicit steps pay
_STIFF_STATES = 1000
_NEWTON = 0.03
_ROUNDING = 1e-14
_NOISIEST = 1e-6
_CHUNK = 1 << 18  # numbers handled at once


def period(manifold: Manifold) -> float:
    """The time scale of the fastest master."""
    return 2 * np.pi / abs(manifold.eigenvalues).max()


def sample_times(manifold: Manifold, end: float) -> np.ndarray:
    return np.linspace(0, end, max(400, int(_SAMPLES * end / period(manifold))) + 1)


def check_span(manifold: Manifold, end: float) -> None:
    if (count := end / period(manifold)) > MAX_PERIODS:
        raise ArgumentError(
            f"This would integrate over {count:.3g} periods, and the limit is {MAX_PERIODS:,}. "
            f"Give a shorter span, like time={100 * period(manifold):.3g}."
        )


def _steps(solver: Any, pace: float, which: str) -> Iterator[None]:
    """Step to the end, or say that the trajectory blows up."""
    count = 0
    while solver.status == "running":
        count, stepped = count + 1, False
        # An implicit solver refuses to factor a matrix that has overflowed.
        with np.errstate(all="ignore"), suppress(ValueError, RuntimeError):
            stepped = solver.step() is None
        if not (stepped and abs(solver.y).max() < 1e100) or count > _STEPS * (2 + solver.t / pace):
            raise blow_up(which, solver.t)
        yield


def blow_up(which: str, t: float) -> ConvergenceError:
    return ConvergenceError(
        f"A trajectory of the {which} system blows up near t = {t:.4g}: it runs away, or moves "
        "far faster than the mode. Start closer to the equilibrium, or give a shorter time."
    )


def reduced_path(
    manifold: Manifold, start: np.ndarray, end: float, inner: float = 0.0
) -> tuple[Path, float]:
    """z(t) for each row of `start`, and when it ends: at `end`, or once every |z| ≤ `inner`."""
    from scipy.integrate import DOP853, OdeSolution
    from scipy.optimize import brentq

    # Seen from a frame that turns with the linear modes, a normal form changes slowly.
    spin = 1j * manifold.eigenvalues.imag

    def slope(t: float, y: np.ndarray) -> np.ndarray:
        turn, u = np.exp(spin * t), y.reshape(start.shape)
        return (manifold.rate(u * turn) / turn - spin * u).ravel()

    with np.errstate(all="ignore"):
        if not abs(slope(0, start)).max() * period(manifold) < _STEPS * abs(start).max():
            raise blow_up("reduced", 0)
    solver = DOP853(slope, 0, start.ravel(), end, rtol=1e-11, atol=_ROUNDING * abs(start).max())
    times, pieces = [0.0], []
    for _ in _steps(solver, period(manifold), "reduced"):
        times.append(solver.t)
        pieces.append(solver.dense_output())
        if abs(solver.y).max() < inner:
            end = brentq(lambda t: abs(pieces[-1](t)).max() - inner, *times[-2:], xtol=1e-9 * end)
            break
    solution = OdeSolution(times, pieces)

    def path(t: Any) -> np.ndarray:
        turn = np.exp(np.multiply.outer(t, spin))[..., None, :]
        return solution(t).T.reshape(*np.shape(t), *start.shape) * turn

    return path, end


class FullSystem:
    """Integrates e = u - W(z) for a batch of trajectories at once."""

    def __init__(self, manifold: Manifold) -> None:
        self.manifold, self.field = manifold, VectorField(manifold.system)
        self._fastest = self._fastest_rate()
        ratio = self._fastest / abs(manifold.eigenvalues).max()
        self.stiff, states = ratio > _STIFF, self.field.dimension
        if self.stiff and states > _STIFF_STATES:
            raise ArgumentError(
                f"This model has {states:,} states and rates {ratio:.2g} times the mode's own. "
                f"Stiff models are integrated up to {_STIFF_STATES:,} states. Check it with "
                "ssm.residual, which needs no integration, or use a coarser model."
            )
        self.batch = max(1, _CHUNK // states ** (1 + self.stiff))

    def _fastest_rate(self) -> float:
        spectrum, system = self.manifold.plan.spectrum, self.manifold.system
        if spectrum.complete:
            return max(abs(mode.eigenvalue) for mode in spectrum.modes)
        # The power method, on states so small that the field is linear.
        u, growth = np.random.default_rng(0).normal(size=len(system.states)), []
        for _ in range(30):
            u = self.field(1e-10 * u / np.linalg.norm(u))
            growth.append(np.log(1e10 * np.linalg.norm(u)))
        return np.exp(np.mean(growth[10:]))

    def deviations(
        self, path: Path, offset: np.ndarray, times: np.ndarray, tolerance: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Step by step, times and e on the axes (time, trajectory, state).

        The times are those of `times` within the step, and then its end. The ends follow
        transients too fast for any fixed grid.
        """
        around = self.manifold.states(ring(self.manifold.plan, abs(path(0.0)).max(axis=0), 16))
        scales = self._scales(around, offset)
        rounding = self._rounding(around, scales)
        # A short run shows how small e is, and so how fine the absolute tolerance must be.
        pilot = np.linspace(0, min(times[-1], period(self.manifold) / 2), 9)
        size = 1.0  # below expected / 100, what a run finds may be its own error
        while tolerance * size > rounding:
            run = self._march(path, offset, pilot, tolerance, tolerance * size * scales)
            expected, size = size, max(abs(e[:-1] / scales).max(initial=0) for _, e in run)
            if size > expected / 100:
                break
        floor = max(tolerance * min(size, 1), rounding)
        return self._march(path, offset, times, tolerance, floor * scales)

    def _scales(self, around: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """The size of each state. One at rest is measured by the others of its kind."""
        sizes = np.maximum(abs(around).max(axis=0), abs(offset))
        sizes = sizes.reshape(self.manifold.system.order, -1)
        return np.maximum(sizes, 1e-2 * sizes.max(axis=1, keepdims=True)).ravel()

    def _rounding(self, around: np.ndarray, scales: np.ndarray) -> float:
        """The relative noise that a step picks up. Terms like exp(x) - 1 make it large."""
        with np.errstate(all="ignore"):
            # A sixth difference over so short a stretch leaves nothing of a smooth function.
            rates = np.array([self.field(around * (1 - 1e-3 * k)) for k in range(7)]) / scales
            rough = np.median(abs(np.diff(rates, 6, axis=0)).max(axis=-1))
            noise = rough / (5 * max(self._fastest, abs(rates).max()))
        if noise > _NOISIEST or scales.max() < 1e-100:
            raise PrecisionError(
                "At so small a ρ the equations drown in the rounding error of doubles. Start at a "
                "larger ρ, or compute with digits= and check with ssm.residual."
            )
        return np.fmax(noise, _ROUNDING)  # a field that is not finite is reported as a blow-up

    def _march(
        self, path: Path, offset: np.ndarray, times: np.ndarray, rtol: float, atol: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        from scipy.integrate import DOP853, Radau

        manifold, field, count = self.manifold, self.field, len(path(0.0))
        known: dict[float, tuple[np.ndarray, np.ndarray]] = {}

        def reduced(t: float) -> tuple[np.ndarray, np.ndarray]:
            # Newton's iterations return to the same three times.
            if t not in known:
                if len(known) > 8:
                    known.clear()
                z = path(t)
                known[t] = manifold.tangent(z, manifold.rate(z))
            return known[t]

        def slope(t: float, e: np.ndarray) -> np.ndarray:
            states, velocity = reduced(t)
            return (field(states + e.reshape(count, -1)) - velocity).ravel()

        def jacobian(t: float, e: np.ndarray) -> Any:
            blocks = field.jacobian(reduced(t)[0] + e.reshape(count, -1))
            return sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsc()

        pace = period(manifold)
        method = partial(Radau, jac=jacobian) if self.stiff else DOP853
        options = {"rtol": rtol, "atol": np.tile(atol, count), "max_step": pace / 4}
        with np.errstate(all="ignore"):
            first = np.tile(offset, count)
            if not np.isfinite(slope(0.0, first)).all():
                raise blow_up("full", 0)
            solver = method(slope, 0.0, first, times[-1], **options)
        # Radau's own setting asks Newton's method for √rtol of the tolerance, which near the floor
        # is below the rounding noise. It would shrink the steps without end.
        solver.newton_tol = _NEWTON
        done = 0
        for _ in _steps(solver, pace, "full"):
            reached = int(np.searchsorted(times, solver.t, side="right"))
            piece, done = np.append(times[done:reached], solver.t), reached
            e = solver.dense_output()(piece).T if len(piece) > 1 else solver.y
            yield piece, e.reshape(len(piece), count, -1)


def default_span(manifold: Manifold) -> float:
    """Ten periods, or less if the linear motion doubles or falls to a tenth before."""
    values = manifold.eigenvalues
    growth = values.real.max()
    change = np.log(2 if growth > 0 else 0.1) / growth if growth else np.inf
    slowest = values.imag[values.imag > 0].min(initial=np.inf)
    return min(change, 20 * np.pi / slowest or np.inf)
