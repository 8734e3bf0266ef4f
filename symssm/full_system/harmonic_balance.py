"""Harmonic balance: x = a0 + Σ ak cos kθ + bk sin kθ with the same harmonics of g.

θ = Ωt/cycles, so that one period holds that many cycles of the excitation. The unknowns are
y = (Ω, p, a0, a1, b1, a2, ...), where p multiplies a load and each coefficient has one entry per
coordinate. More harmonics only append entries.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from symssm.errors import ArgumentError, ModelError
from symssm.full_system.continuation import OMEGA, padded
from symssm.full_system.equations import Equations, PeriodicTerms
from symssm.full_system.linear_modes import linear_modes
from symssm.model.regularity import is_regular
from symssm.model.system import System

LOAD, MOTION = 1, slice(2, None)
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


@lru_cache(maxsize=16)
def _basis(harmonics: int, theta: tuple[float, ...], order: int) -> np.ndarray:
    """1, cos θ, sin θ, cos 2θ, ... and their derivatives, indexed by angle, derivative, term."""
    k = np.arange(1, 2 * harmonics + 2) // 2
    sine = (np.arange(len(k)) % 2 == 0) & (k > 0)
    waves = np.exp(1j * np.outer(theta, k)) * np.where(sine, -1j, 1)
    return np.stack([(waves * (1j * k) ** j).real for j in range(order + 1)], axis=1)


@lru_cache(maxsize=16)
def _grid(harmonics: int, order: int, cycles: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Angles that are free of aliasing for cubic forces, the basis there, and its left inverse."""
    # Shifts by half a cycle of the excitation keep the grid, so that it breaks no symmetry.
    count = 2 * cycles * -(-(2 * harmonics + 2) // cycles)
    theta = np.linspace(0, 2 * np.pi, count, endpoint=False)
    samples = _basis(harmonics, tuple(theta), order)
    return theta, samples, (samples[:, 0] / (samples[:, 0] ** 2).sum(axis=0)).T


def _weights(matrices: list[np.ndarray]) -> np.ndarray:
    """Roots of masses, which make coordinates in different units comparable."""
    mass = abs(matrices[-1])
    weights = np.sqrt(mass.diagonal() if mass.diagonal().all() else np.linalg.norm(mass, axis=0))
    # One without mass is weighed by the forces that it exerts, beside those of the others.
    forces = np.abs(matrices[:-1]).sum(axis=0)
    while not weights.all():
        heavy = weights > 0
        rows = (forces[:, heavy] / weights[heavy]).max(axis=1, initial=0)
        found = (forces[rows > 0] / rows[rows > 0, None]).max(axis=0, initial=0)
        if not found[~heavy].any():
            inert = mass.any(axis=1)
            found = forces[inert].max(axis=0, initial=0) * weights.max() / mass.max(initial=1e-300)
            return np.where(heavy, weights, np.where(found > 0, found, weights.max() or 1))
        weights = np.where(heavy, weights, found)
    return weights


class HarmonicBalance:
    """The algebraic equations for a system's periodic orbits.

    `force` is the amplitude of cos Ωt on the right-hand sides. It adds to the periodic terms of
    a `swept` system.
    """

    def __init__(self, system: System, force: np.ndarray | None = None, cycles: int = 1) -> None:
        self.system, self.size, self.order = system, system.size, system.order
        self.force, self.cycles = np.zeros(self.size) if force is None else force, cycles
        self.max_harmonics = harmonic_limit(self.size)
        self.equations = Equations(system)
        self.periodic = PeriodicTerms(system) if system.excitation else None
        self.parametric = bool(self.periodic and self.periodic.parametric)
        self.drives = system.excitation.harmonics if system.excitation else (1,)
        self.first_harmonics = cycles * (FIRST_HARMONICS - 1 + max(self.drives))
        if cycles * max(self.drives) + 2 > self.max_harmonics:
            raise ArgumentError(
                f"The excitation reaches harmonic {cycles * max(self.drives)} of the orbit, and "
                f"a model of this size can have {self.max_harmonics}. Use a coarser model."
            )
        self.first_harmonics = min(self.first_harmonics, self.max_harmonics)
        self.matrices = [matrix.to_dense() for matrix in system.matrices]
        self.singular = self.equations.singular_inertia
        self.weights = _weights(self.matrices)
        self._last_load: tuple[Any, Any] = None, None
        if not is_regular(system.matrices[0]):
            raise ModelError(
                "The stiffness matrix is singular, so no linear force fixes the mean position of "
                "an orbit. Remove rigid-body motion with relative coordinates, or add a spring."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.system, self.force, self.cycles)

    def modes(self, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors at rest, most accurately those of about this size."""
        return linear_modes(np.hstack(self.matrices), rate, self.singular)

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

    def pure_tone(self, omega: float, load: float, shape: np.ndarray, k: int = 1) -> np.ndarray:
        """The unknowns for x = Re(shape e^{ikθ})."""
        count = max(self.first_harmonics, k)
        return self.unknowns(omega, load, np.outer(np.arange(count + 1) == k, shape))

    def shifted(self, y: np.ndarray, angle: float) -> np.ndarray:
        """The unknowns for x(θ + angle)."""
        turns = np.exp(1j * angle * np.arange(self.count(y) + 1))
        return self.unknowns(y[OMEGA], y[LOAD], turns[:, None] * self.harmonics(y))

    def rate(self, y: np.ndarray) -> np.ndarray:
        """The unknowns for dx/dθ, with Ω and p zero."""
        harmonics = self.harmonics(y)
        return self.unknowns(0, 0, 1j * np.arange(len(harmonics))[:, None] * harmonics)

    def norm(self, y: np.ndarray) -> float:
        return float(np.linalg.norm(self.coefficients(y) * self.weights))

    def is_resolved(self, y: np.ndarray, tolerance: float) -> bool:
        """Whether the last harmonics, over a span of 2Ω, are negligible in each coordinate."""
        sizes = abs(self.harmonics(y)) * self.weights
        # A coordinate that hardly moves may hold little but round-off.
        reference = np.maximum(sizes[1:].max(axis=0), 1e-3 * sizes.max())
        return bool((sizes[-2 * self.cycles :] <= tolerance * reference).all())

    def enlarged(self, y: np.ndarray) -> np.ndarray:
        """The same motion with half as many harmonics again, as far as they are allowed."""
        harmonics = min(self.count(y) * 3 // 2, self.max_harmonics)
        return padded(y, 2 + self.size * (2 * harmonics + 1))

    def slopes(self, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """∂g/∂(x, dx/dθ, ...) at these angles."""
        w = self._inputs(y, _basis(self.count(y), tuple(theta.tolist()), self.order))
        slopes = self.equations.jacobian(w)
        if self.periodic and self.parametric:
            slopes += self.periodic.jacobian(w, y[OMEGA], self.cycles * theta)[..., :-1]
        return slopes * np.repeat(self._powers(y), self.size)

    def load(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The harmonics of the forces that act at rest, and their derivatives by Ω."""
        varies = self.periodic and self.periodic.holds_frequency
        key = len(y), y[OMEGA] if varies else 0
        if (last := self._last_load)[0] != key:
            last = self._last_load = key, self._load(y)
        return last[1]

    def _load(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        theta, _, project = _grid(self.count(y), self.order, self.cycles)
        load, by_omega = np.zeros((2, len(project), self.size))
        load[2 * self.cycles - 1] = self.force
        if self.periodic:
            rest = np.zeros((len(theta), self.size * (self.order + 1))), y[OMEGA]
            load -= project @ self.periodic(*rest, self.cycles * theta)
            by_omega -= project @ self.periodic.jacobian(*rest, self.cycles * theta)[..., -1]
            # Round-off in the other harmonics would break the symmetry of an orbit.
            multiples = np.arange(1, len(load) + 1) // 2 / self.cycles
            absent = ~np.isin(multiples, [1, *self.drives])
            load[absent] = by_omega[absent] = 0
        return load.ravel(), by_omega.ravel()

    def linearise(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The harmonics of g without the `load`, and their derivatives by Ω and by the motion."""
        n, j = self.size, np.arange(self.order + 1)
        theta, samples, project = _grid(self.count(y), self.order, self.cycles)
        w, terms = self._inputs(y, samples), len(project)
        g, slopes, by_omega = self.equations(w), self.equations.jacobian(w), 0.0
        if self.periodic and self.parametric:
            pair = np.stack([w, 0 * w]), y[OMEGA], self.cycles * theta
            moving, resting = self.periodic.jacobian(*pair)
            g += np.subtract(*self.periodic(*pair))
            slopes += moving[..., :-1]
            by_omega = (moving - resting)[..., -1]
        by_omega = by_omega + (slopes @ (w * np.repeat(j, n) / y[OMEGA])[..., None])[..., 0]
        slopes = slopes.reshape(len(w), n, -1, n).swapaxes(2, 3)
        rows, columns = np.nonzero(slopes.any(axis=(0, 3)))
        chained = slopes[:, rows, columns] @ (self._powers(y)[:, None] * samples)
        by_motion = np.zeros((terms, n, terms, n))
        by_motion[:, rows, :, columns] = project @ chained.swapaxes(0, 1)
        return (project @ g).ravel(), (project @ by_omega).ravel(), by_motion.reshape(terms * n, -1)

    def _powers(self, y: np.ndarray) -> np.ndarray:
        """The factors between derivatives by θ and by time."""
        return (y[OMEGA] / self.cycles) ** np.arange(self.order + 1)

    def _inputs(self, y: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """x and its time derivatives side by side, at the angles of a `_basis`."""
        return (self._powers(y)[:, None] * samples @ self.coefficients(y)).reshape(len(samples), -1)
