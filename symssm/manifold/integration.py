"""Trajectories of the reduced system, and the time scales that they set."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symssm.errors import ArgumentError, ConvergenceError
from symssm.manifold.numeric import Manifold

Path = Callable[[Any], np.ndarray]  # z at a time, or at an array of times on the first axis

MAX_PERIODS = 20_000
STEPS = 2000  # per period; a trajectory that needs more has left the model's time scales
_SAMPLES = 64  # per period
_ROUNDING = 1e-14


def period(manifold: Manifold, start: np.ndarray) -> float:
    """The time scale of the fastest master, for trajectories from these points."""
    return 2 * np.pi / abs(manifold.eigenvalues).max()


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
    manifold: Manifold, start: np.ndarray, end: float, inner: float = 0.0
) -> tuple[Path, float]:
    """z(t) for each row of `start`, and when it ends: at `end`, or once every |z| ≤ `inner`."""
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
    while solver.status == "running":
        with np.errstate(all="ignore"):
            failed = solver.step() is not None or not abs(solver.y).max() < 1e100
        if failed or len(pieces) > STEPS * (2 + solver.t / pace):
            raise blow_up("reduced", solver.t)
        times.append(solver.t)
        pieces.append(solver.dense_output())
        if abs(solver.y).max() < inner:
            end = brentq(lambda t: abs(pieces[-1](t)).max() - inner, *times[-2:], xtol=1e-9 * end)
            break
    solution = OdeSolution(times, pieces)

    def path(t: Any) -> np.ndarray:
        turn = np.exp(np.multiply.outer(t, spin))[..., None, :]
        return solution(t).T.reshape(*np.shape(t), *start.shape) * turn * phases

    return path, end


def default_span(manifold: Manifold) -> float:
    """Ten periods, or less if the linear motion doubles or falls to a tenth before."""
    values = manifold.eigenvalues
    growth = values.real.max()
    change = np.log(2 if growth > 0 else 0.1) / growth if growth else np.inf
    slowest = values.imag[values.imag > 0].min(initial=np.inf)
    return min(change, 20 * np.pi / slowest or np.inf)
