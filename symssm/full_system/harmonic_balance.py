"""Harmonic balance: x = a0 + Σ ak cos kθ + bk sin kθ with θ = Ωt, and the same harmonics of g.

The unknowns are y = (Ω, p, a0, a1, b1, a2, ...), where p multiplies a load and each coefficient
has one entry per coordinate. More harmonics only append entries.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from symssm.errors import ArgumentError, ModelError
from symssm.full_system.vector_field import VectorField
from symssm.model.system import System

OMEGA, LOAD, MOTION = 0, 1, slice(2, None)
FIRST_HARMONICS = 7
_MAX_HARMONICS = 200
_MAX_UNKNOWNS = 4000  # the Jacobian is dense


def harmonic_limit(size: int) -> int:
    """The most harmonics that a model with this many coordinates may use."""
    limit = min(_MAX_HARMONICS, (_MAX_UNKNOWNS // size - 1) // 2)
    if limit < FIRST_HARMONICS:
        raise ArgumentError(
            f"Continuation of the full system handles up to "
            f"{_MAX_UNKNOWNS // (2 * FIRST_HARMONICS + 1)} coordinates, and this model has "
            f"{size}. Check the SSM on a coarser model."
        )
    return limit


def padded(y: np.ndarray, length: int) -> np.ndarray:
    return np.pad(y, (0, length - len(y)))


def basis(harmonics: int, theta: np.ndarray, order: int) -> np.ndarray:
    """1, cos θ, sin θ, cos 2θ, ... and their derivatives, indexed by angle, derivative, term."""
    k = np.arange(1, 2 * harmonics + 2) // 2
    sine = (np.arange(len(k)) % 2 == 0) & (k > 0)
    waves = np.exp(1j * np.outer(theta, k)) * np.where(sine, -1j, 1)
    return np.stack([(waves * (1j * k) ** j).real for j in range(order + 1)], axis=1)


@lru_cache(maxsize=8)
def _grid(harmonics: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The basis on a grid that is free of aliasing for cubic forces, and its left inverse."""
    theta = np.linspace(0, 2 * np.pi, 4 * harmonics + 4, endpoint=False)
    samples = basis(harmonics, theta, order)
    return samples, (samples[:, 0] / (samples[:, 0] ** 2).sum(axis=0)).T


class HarmonicBalance:
    """The algebraic equations for a system's periodic orbits."""

    def __init__(self, system: System) -> None:
        self.system, self.size, self.order = system, system.size, system.order
        self.max_harmonics = harmonic_limit(self.size)
        self.field = VectorField(system)
        self.matrices = [matrix.to_scipy().toarray() for matrix in system.matrices]
        # Weighing by mass makes coordinates in different units comparable.
        self.weights = np.sqrt(np.linalg.norm(self.matrices[-1], axis=0))
        if (diagonal := abs(self.matrices[-1].diagonal())).all():
            self.weights = np.sqrt(diagonal)
        stiffness = self.matrices[0] / np.outer(self.weights, self.weights)
        if np.linalg.matrix_rank(stiffness) < self.size:
            raise ModelError(
                "The stiffness matrix is singular, so no linear force fixes the mean position of "
                "an orbit. Remove rigid-body motion with relative coordinates, or add a spring."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.system,)

    def coefficients(self, y: np.ndarray) -> np.ndarray:
        return y[MOTION].reshape(-1, self.size)

    def count(self, y: np.ndarray) -> int:
        """The number of harmonics."""
        return len(self.coefficients(y)) // 2

    def harmonics(self, y: np.ndarray) -> np.ndarray:
        """The complex c[k] in x = Re Σ c[k] e^{ikθ}, a row for each k."""
        X = self.coefficients(y)
        return np.vstack([X[0], X[1::2] - 1j * X[2::2]])

    def unknowns(self, omega: float, load: float, harmonics: np.ndarray) -> np.ndarray:
        pairs = np.stack([harmonics[1:].real, -harmonics[1:].imag], axis=1)
        return np.concatenate([[omega, load], harmonics[0].real, pairs.ravel()])

    def pure_tone(self, omega: float, load: float, shape: np.ndarray) -> np.ndarray:
        """The unknowns for x = Re(shape e^{iθ})."""
        return self.unknowns(omega, load, np.outer(np.arange(FIRST_HARMONICS + 1) == 1, shape))

    def rate(self, y: np.ndarray) -> np.ndarray:
        """The unknowns for dx/dθ, with Ω and p zero."""
        harmonics = self.harmonics(y)
        return self.unknowns(0, 0, 1j * np.arange(len(harmonics))[:, None] * harmonics)

    def norm(self, y: np.ndarray) -> float:
        return float(np.linalg.norm(self.coefficients(y) * self.weights))

    def is_resolved(self, y: np.ndarray, tolerance: float) -> bool:
        """Whether the last two harmonics are negligible in each coordinate."""
        sizes = abs(self.harmonics(y)) * self.weights
        # A coordinate that hardly moves may hold little but round-off.
        reference = np.maximum(sizes[1:].max(axis=0), 1e-3 * sizes.max())
        return bool((sizes[-2:] <= tolerance * reference).all())

    def enlarged(self, y: np.ndarray) -> np.ndarray:
        """The same motion with half as many harmonics again, as far as they are allowed."""
        harmonics = min(self.count(y) * 3 // 2, self.max_harmonics)
        return padded(y, 2 + self.size * (2 * harmonics + 1))

    def inputs(self, y: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """x and its time derivatives side by side, at the angles of a `basis`."""
        powers = y[OMEGA] ** np.arange(self.order + 1)[:, None]
        return (powers * samples @ self.coefficients(y)).reshape(len(samples), -1)

    def linearise(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The harmonics of g, and their derivatives by Ω and by the coefficients."""
        n, j = self.size, np.arange(self.order + 1)
        samples, project = _grid(self.count(y), self.order)
        w, terms = self.inputs(y, samples), len(project)
        slopes = self.field.equations.jacobian(w)
        by_omega = slopes @ (w * np.repeat(j, n) / y[OMEGA])[..., None]
        slopes = slopes.reshape(len(w), n, -1, n).swapaxes(2, 3)
        rows, columns = np.nonzero(slopes.any(axis=(0, 3)))
        chained = slopes[:, rows, columns] @ (y[OMEGA] ** j[:, None] * samples)
        by_motion = np.zeros((terms, n, terms, n))
        by_motion[:, rows, :, columns] = np.tensordot(project, chained, 1).swapaxes(0, 1)
        return (
            (project @ self.field.equations(w)).ravel(),
            (project @ by_omega[..., 0]).ravel(),
            by_motion.reshape(terms * n, terms * n),
        )
