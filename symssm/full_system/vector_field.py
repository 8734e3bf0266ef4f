"""The full system in first-order form, u' = F(u), with u the positions and then the velocities.

The highest derivatives a solve g(u, a) = force, where g is the left-hand side of the equations.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import splu

from symssm.errors import ConvergenceError
from symssm.full_system.equations import Equations
from symssm.model.system import System

_DENSE_SIZE = 200  # up to here, a product with M⁻¹ beats a sparse solve
_NEWTON_STEPS = 50


class VectorField:
    """F and its Jacobian, for a system without free parameters.

    The last axis of `u` holds one state and the other axes are batches, so that many
    trajectories can be integrated as one system. `force` stands on the right-hand side of the
    equations, and broadcasts against their shape (..., coordinates).
    """

    def __init__(self, system: System) -> None:
        self.equations = Equations(system)
        self.dimension = len(system.states)
        self._size = system.size
        self._mass = splu(system.matrices[-1].to_scipy().tocsc())

    def __call__(self, u: ArrayLike, force: ArrayLike = 0.0) -> np.ndarray:
        return self._complete(u, force)[..., self._size :]

    def jacobian(self, u: ArrayLike, force: ArrayLike = 0.0) -> np.ndarray:
        """∂F/∂u, dense, on the last two axes."""
        return self.linearise(self._complete(u, force))

    def linearise(self, w: np.ndarray) -> np.ndarray:
        """∂F/∂u where the highest derivatives are known too: w = (u, a)."""
        slopes, d, n = self.equations.jacobian(w), self.dimension, self._size
        jacobian = np.empty((*w.shape[:-1], d, d))
        jacobian[..., : d - n, :] = np.eye(d - n, d, n)
        if self.equations.constant_inertia:
            jacobian[..., d - n :, :] = -self._inverse_mass @ slopes[..., :d]
        else:
            jacobian[..., d - n :, :] = -_solve(slopes[..., d:], slopes[..., :d])
        return jacobian

    @cached_property
    def _inverse_mass(self) -> np.ndarray:
        return self._mass.solve(np.eye(self._size))

    def _divide_by_mass(self, load: np.ndarray) -> np.ndarray:
        if self._size <= _DENSE_SIZE:
            return load @ self._inverse_mass.T
        return self._mass.solve(load.reshape(-1, self._size).T).T.reshape(load.shape)

    def _complete(self, u: ArrayLike, force: ArrayLike) -> np.ndarray:
        """The state followed by its highest derivatives."""
        d, equations = self.dimension, self.equations
        w = np.zeros((*np.shape(u)[:-1], d + self._size))
        w[..., :d] = u
        highest = w[..., d:]
        if equations.constant_inertia:
            highest += self._divide_by_mass(force - equations(w))
            return w
        for _ in range(_NEWTON_STEPS):
            load = force - equations(w)
            step = _solve(equations.jacobian(w)[..., d:], load[..., None])[..., 0]
            highest += step
            # Convergence is quadratic, so the error is far below the last step.
            moving = abs(step).max(axis=-1) > 1e-9 * abs(highest).max(axis=-1) + 1e-15
            if equations.linear_inertia or not moving.any():
                return w
        raise _unsolvable()


def _solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        raise _unsolvable() from None


def _unsolvable() -> ConvergenceError:
    return ConvergenceError(
        "The equations cannot be solved for their highest derivatives at this state: the "
        "inertia is singular there, or no solution exists. Stay closer to the equilibrium."
    )
