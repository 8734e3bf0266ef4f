"""Trajectories of the reduced system, and the time scales that they set."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symssm.errors import ArgumentError, ConvergenceError
from symssm.manifold.numeric import Manifold

Path = Callable[[Any], np.ndarray]  # z at a time, or at an array of times on the first axis

MAX_PERIODS = 20_000
STEPS = 2000  # per period; a trajectory that needs more has left the model's time scales
_DOMINANT = 2  # how many times the linear rate the whole one must be to count
_SAMPLES = 64  # per period
_ROUNDING = 1e-14


def period(manifold: Manifold, start: np.ndarray) -> float:
    """The time scale of the fastest master, for trajectories from these points."""
    rate = abs(manifold.linear_rates).max()
    if not any(master.oscillates for master in manifold.plan.masters):
        # At or near an eigenvalue 0, the nonlinear terms set the pace.
        with np.errstate(all="ignore"):
            moving = abs(manifold.rate(start)).max() / abs(start).max()
        others = other_rate(manifold)
        if moving > _DOMINANT * rate:
            rate = max(rate, min(moving, others or np.inf))
        rate = rate or others
    if not rate:
        raise ArgumentError(
            "Nothing moves on this manifold up to its order, so it has no time scale. "
            "Raise the order."
        )
    if not rate < np.inf:
        raise blow_up("reduced", 0)
    return 2 * np.pi / rate


def other_rate(manifold: Manifold) -> float:
    """The smallest non-zero |λ| outside the manifold, or 0 if there is none."""
    own = {master.number for master in manifold.plan.masters}
    rates = (abs(m.eigenvalue) for m in manifold.plan.spectrum.modes if m.number not in own)
    return min(filter(None, rates), default=0)


def sample_times(pace: float, end: float) -> np.ndarray:
    return np.linspace(0, end, max(400, int(_SAMPLES * end / pace)) + 1)


def check_span(pace: float, end: float) -> None:
    if (count := end / pace) > MAX_PERIODS:
        raise ArgumentError(
            f"This would integrate over {count:.3g} periods, and the limit is {MAX_PERIODS:,}. "
            f"Give a shorter span, like time={100 * pace:.3g}."
        )


def blow_up(which: str, t: float) -> ConvergenceError:
    return ConvergenceError(
        f"A trajectory of the {which} system blows up near t = {t:.4g}: it runs away, or moves "
        "far faster than the mode. Start closer to the equilibrium, or give a shorter time."
    )


def reduced_path(
    manifold: Manifold, start: np.ndarray, end: float, inner: float = 0.0, outer: float = np.inf
) -> tuple[Path, float]:
    """z(t) for each row of `start`, and when it ends.

    That is at `end`, or once the largest |z| has left the range from `inner` to `outer`.
    """
    from scipy.integrate import DOP853, OdeSolution
    from scipy.optimize import brentq

    # Where the motion is the same at every angle, one trajectory stands for all.
    phases = np.ones((1, 1))
    if manifold.isotropic and np.allclose(abs(start), abs(start[0]), rtol=1e-14, atol=0):
        start, phases = start[:1], np.exp(1j * (np.angle(start) - np.angle(start[0])))
    # Seen from a frame that turns with the linear modes, a normal form changes slowly.
    spin, pace = 1j * manifold.eigenvalues.imag, period(manifold, start)

    def slope(t: float, y: np.ndarray) -> np.ndarray:
        turn, u = np.exp(spin * t), y.reshape(start.shape)
        return (manifold.rate(u * turn) / turn - spin * u).ravel()

    with np.errstate(all="ignore"):
        if not abs(slope(0, start)).max() * pace < STEPS * abs(start).max():
            raise blow_up("reduced", 0)
    solver = DOP853(slope, 0, start.ravel(), end, rtol=1e-11, atol=_ROUNDING * abs(start).max())
    times = [0.0]
    pieces: list[Any] = []

    def gap(t: float, level: float) -> float:
        return abs(pieces[-1](t)).max() - level

    while solver.status == "running":
        with np.errstate(all="ignore"):
            failed = solver.step() is not None or not abs(solver.y).max() < 1e100
        if failed or len(pieces) > STEPS * (2 + solver.t / pace):
            raise blow_up("reduced", solver.t)
        times.append(solver.t)
        pieces.append(solver.dense_output())
        if not inner <= (size := abs(solver.y).max()) <= outer:
            level = inner if size < inner else outer
            end = brentq(gap, *times[-2:], (level,), xtol=1e-9 * times[-1])
            break
    solution = OdeSolution(times, pieces)

    def path(t: Any) -> np.ndarray:
        turn = np.exp(np.multiply.outer(t, spin))[..., None, :]
        return solution(t).T.reshape(*np.shape(t), *start.shape) * turn * phases

    return path, end


def default_span(manifold: Manifold, start: np.ndarray) -> float:
    """Ten periods, or less if the linear motion doubles or falls to a tenth before.

    Where no linear decay holds the motion back, it also ends once nonlinear terms have doubled it.
    """
    values, pace = manifold.linear_rates, period(manifold, start)
    growth = values.real.max()
    change = np.log(2 if growth > 0 else 0.1) / growth if growth else np.inf
    slowest = values.imag[values.imag > 0].min(initial=np.inf)
    span = min(change, 10 * max(pace, 2 * np.pi / slowest))
    oscillating = [master.oscillates for master in manifold.plan.masters]
    # Among oscillating modes, one may double by taking energy from another.
    if growth < 0 or (len(oscillating) > 1 and all(oscillating)):
        return span
    check_span(pace, span)
    outer = 2 * np.exp(growth * span) * abs(start).max()
    return reduced_path(manifold, start, span, outer=outer)[1]
