"""Families of harmonic balances: the solutions of g = p·load under one more linear condition."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from symssm.errors import ConvergenceError
from symssm.full_system.branches import OrbitFamily
from symssm.full_system.continuation import OMEGA, Point
from symssm.full_system.floquet import exponents
from symssm.full_system.harmonic_balance import LOAD, MOTION, HarmonicBalance
from symssm.full_system.orbit import Orbit, largest_magnitudes
from symssm.full_system.walk import Limit


class BalanceFamily(OrbitFamily):
    """Harmonics are added until the last ones are below `tolerance`."""

    def __init__(self, balance: HarmonicBalance, tolerance: float) -> None:
        self.balance, self.tolerance = balance, tolerance
        self.resolution = max(self.resolution, 10 * tolerance)

    @abstractmethod
    def condition(self, guess: np.ndarray) -> np.ndarray:
        """The row r in r·(y − guess) = 0."""

    @abstractmethod
    def units(self, y: np.ndarray) -> tuple[float, float, float]:
        """The changes in Ω, in p and in the motion's norm that count as length 1."""

    def load(self, y: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """The harmonics of the load, and their derivatives by Ω."""
        return self.balance.load(y)

    def linearise(self, y: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        jacobian, (load, slope) = np.empty((len(y) - 1, len(y))), self.load(y, guess)
        g, by_omega, jacobian[1:, MOTION] = self.balance.linearise(y)
        jacobian[1:, OMEGA], jacobian[1:, LOAD] = by_omega - y[LOAD] * slope, -load
        jacobian[0] = self.condition(guess)
        return np.concatenate([[0], g - y[LOAD] * load]), jacobian

    def scale(self, y: np.ndarray) -> np.ndarray:
        scale = np.empty(len(y))
        scale[OMEGA], scale[LOAD], motion = self.units(y)
        self.balance.coefficients(scale)[:] = motion / self.balance.weights
        return scale

    def refined(self, y: np.ndarray) -> np.ndarray | None:
        if self.balance.is_resolved(y, self.tolerance):
            return None
        if len(larger := self.balance.enlarged(y)) == len(y):
            raise ConvergenceError(
                f"{self.balance.max_harmonics} harmonics do not reach tolerance={self.tolerance:g}"
            )
        return larger

    def exponents(self, y: np.ndarray) -> np.ndarray:
        return exponents(self.balance, y)

    def images(self, y: np.ndarray) -> list[np.ndarray]:
        cycles = self.balance.cycles
        return [y, *(self.balance.shifted(y, 2 * np.pi * k / cycles) for k in range(1, cycles))]

    def orbit(self, y: np.ndarray, stable: bool) -> Orbit:
        balance = self.balance
        positions = balance.harmonics(y).T
        rate = 1j * y[OMEGA] / balance.cycles * np.arange(positions.shape[1])
        states = np.vstack([positions * rate**j for j in range(balance.order)])
        return Orbit(float(y[OMEGA]), stable, balance.system.states, states, cycles=balance.cycles)

    def amplitude_limit(self, amplitude: float, coordinates: Sequence[int]) -> Limit:
        watched = list(coordinates)
        return lambda p: (
            amplitude - largest_magnitudes(self.balance.harmonics(p.y).T[watched]).max()
        )

    def depart(self, origin: np.ndarray, direction: np.ndarray) -> Point:
        """The first point from the equilibrium, so close that the motion is still linear."""
        for fraction in np.logspace(-2, -16, 15):
            guess = origin + fraction * direction
            scale = self.scale(guess)
            point = self.correct(guess, np.r_[0, 0, (direction / scale**2)[MOTION]])
            if (
                point
                and self.balance.norm(point.y - guess) < 0.01 * self.balance.norm(guess)
                and (abs(point.y - origin) < 0.02 * scale)[[OMEGA, LOAD]].all()
            ):
                return point
        raise ConvergenceError(f"no small orbit exists at Ω = {origin[OMEGA]:.6g}")
