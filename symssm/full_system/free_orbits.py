"""The family of free periodic orbits that grows out of one mode of the undamped system.

Such orbits come in families and have no fixed phase. A phase condition and an artificial damping
p make the problem regular. p stays zero if, and only if, the system is conservative.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symssm.errors import ConvergenceError, ModeError, ModelError
from symssm.full_system.balance_family import BalanceFamily
from symssm.full_system.continuation import OMEGA, Point
from symssm.full_system.harmonic_balance import FIRST_HARMONICS, LOAD, MOTION, HarmonicBalance
from symssm.full_system.linear_modes import linear_modes
from symssm.full_system.response_curve import ResponseCurve
from symssm.full_system.undamped import undamped
from symssm.full_system.walk import Stop, Walker
from symssm.model.system import System
from symssm.progress import progress

_RUNAWAY = 1e6  # how far the motion may outgrow its linear estimate
_ADVICE = (
    "Forces from positions must have a potential, and a first-order model must be given "
    "without damping."
)


class _FreeOrbits(BalanceFamily):
    free = True

    def __init__(self, balance: HarmonicBalance, tolerance: float, target: np.ndarray) -> None:
        super().__init__(balance, tolerance)
        self._norm = balance.norm(target)

    def load(self, y: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, float]:
        """Inertia times the derivative below the highest, scaled to make p a damping ratio."""
        balance = self.balance
        motion = balance.coefficients(balance.rate(guess) if balance.order == 2 else guess)
        return guess[OMEGA] ** balance.order * (motion @ balance.matrices[-1].T).ravel(), 0

    def condition(self, guess: np.ndarray) -> np.ndarray:
        return self.balance.rate(guess) / self.scale(guess) ** 2

    def units(self, y: np.ndarray) -> tuple[float, float, float]:
        return y[OMEGA] / 4, 1, max(self.balance.norm(y), self._norm / 4)

    def exponents(self, y: np.ndarray) -> np.ndarray:
        # Shifts in time and along the family have the multiplier 1.
        found = super().exponents(y)
        return found[np.argsort(abs(found))[2:]]

    def check(self, point: Point) -> None:
        if abs(point.y[LOAD]) > max(self.tolerance, 1e-9):
            raise ModelError(
                "Without its damping this model still gains or loses energy, so it has no "
                f"conservative backbone. {_ADVICE}"
            )
        if self.balance.norm(point.y) > _RUNAWAY * self._norm:
            raise ConvergenceError("the motion grows, but not in the chosen coordinate")


def backbone_curve(
    system: System,
    eigenvalue: complex,
    max_amplitude: float,
    coordinates: Sequence[int],
    tolerance: float,
) -> ResponseCurve:
    """From the damped mode with this eigenvalue, until one of `coordinates` is that large."""
    balance = HarmonicBalance(undamped(replace(system, excitation=None)))
    omega, shape = _undamped_mode(system, eigenvalue, balance)
    reach, weighted = abs(shape[coordinates]).max(), abs(shape) * balance.weights
    if weighted[coordinates].max() < 1e-8 * weighted.max():
        reach = abs(shape).max()  # these coordinates move only through the nonlinearity
    motion = balance.pure_tone(0, 0, shape * max_amplitude / reach)
    origin = balance.pure_tone(omega, 0, 0 * shape)
    family = _FreeOrbits(balance, tolerance, origin + motion)
    limit = family.amplitude_limit(max_amplitude, coordinates)
    try:
        start = family.depart(origin, motion)
        while limit(start) < max_amplitude / 2:
            motion[MOTION] /= 10
            start = family.depart(origin, motion)
        start = family.resolve(start.y, start.tangent / family.scale(start.y) ** 2)
    except ConvergenceError as error:
        raise ModeError(
            f"No family of periodic orbits grows out of this mode: {error}. An internal "
            "resonance can cause this; detune the model slightly."
        ) from None
    walker = Walker(family, [limit])
    first = walker.stop(start)
    stops = [Stop(start._replace(y=origin), "regular", first.unstable), first]
    with progress(None, "Following the backbone") as bar:
        for stop in walker.walk(start):
            stops.append(stop)
            bar.update()
    return family.curve(system.coordinates, [stops])


def _undamped_mode(
    damped: System, eigenvalue: complex, balance: HarmonicBalance
) -> tuple[float, np.ndarray]:
    """The frequency and shape of the undamped mode that has the largest share in the damped one."""
    if eigenvalue.imag == 0:
        raise ModeError(
            f"This mode has the real eigenvalue {eigenvalue.real:.6g}, so it does not oscillate. "
            "Choose another mode, or lower the damping."
        )
    n, slopes = balance.size, np.hstack([matrix.to_dense() for matrix in damped.matrices])
    values, vectors = linear_modes(slopes, abs(eigenvalue), balance.singular)
    mode = vectors[:, np.argmin(abs(values - eigenvalue))]
    values, vectors = balance.modes(abs(eigenvalue))
    sizes = np.linalg.norm(vectors[:n].T * balance.weights, axis=1)
    best = np.argmax(abs(np.linalg.lstsq(vectors, mode, rcond=None)[0]) * sizes)
    value, shape = values[best], vectors[:n, best]
    if abs(value.real) >= 1e-7 * abs(value.imag):
        raise ModelError(
            f"Without damping this mode has the eigenvalue {value:.6g}, which is not imaginary, "
            f"so it has no conservative backbone. {_ADVICE}"
        )
    others = np.delete(values, best)
    for k in range(1, FIRST_HARMONICS + 1):
        if abs(others - k * value).min() < 1e-7 * abs(value):
            raise ModeError(
                f"Without damping, this mode of frequency {abs(value):.6g} is in exact 1:{k} "
                "resonance with another, so its backbone need not be unique. "
                "Detune the model slightly."
            )
    shape = shape / shape[np.argmax(abs(shape) * balance.weights)]
    return abs(value.imag), shape if value.imag > 0 else shape.conj()
