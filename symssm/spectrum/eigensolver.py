"""Eigenvalues and eigenvectors of K + sC + s²M in doubles, dense or sparse."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from symssm.arithmetic.base import evaluate_pencil
from symssm.errors import ConvergenceError

_NUDGE = 1e-14  # keeps P(s) regular at an eigenvalue that doubles hit exactly
_RIGID = 1e-16  # a stiffness this far below the largest is rounding error


def dense_eigenvalues(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """All eigenvalues. Leading axes of the matrices are a batch."""
    *lower, mass = matrices
    n, states = mass.shape[-1], mass.shape[-1] * len(lower)
    companion = np.broadcast_to(np.eye(states, k=n), (*mass.shape[:-2], states, states)).copy()
    companion[..., -n:, :] = -np.linalg.solve(mass, np.concatenate(lower, axis=-1))
    return np.linalg.eigvals(companion).astype(complex)


def sparse_eigenvalues(matrices: Sequence[Any], count: int) -> np.ndarray:
    """About `count` eigenvalues nearest to zero, by shift and invert."""
    order, n = len(matrices) - 1, matrices[0].shape[0]
    start = np.random.default_rng(0).standard_normal(order * n)
    highest = (abs(matrices[0]).max() / abs(matrices[-1]).max()) ** (1 / order) or 1.0
    shift, lu, rate = _factored(matrices, 0.0, start[:n], highest)
    if lu is None or (rate / highest) ** order < _RIGID:
        # A rigid-body mode: K cannot be inverted, but a small shift can.
        shift, lu, rate = _factored(matrices, 1e-5 * highest, start[:n], highest)

    def apply(state: np.ndarray) -> np.ndarray:
        if order == 1:
            return -lu.solve(matrices[1] @ state)
        # Velocities are divided by the lowest rate, so that both halves weigh the same.
        x, v = state[:n], state[n:] * rate
        y = -lu.solve(matrices[2] @ (v + shift * x) + matrices[1] @ x)
        return np.concatenate([y, (x + shift * y) / rate])

    operator = LinearOperator((order * n, order * n), apply, dtype=float)
    try:
        found = eigs(operator, min(count, order * n - 2), v0=start, return_eigenvectors=False)
    except ArpackError as error:
        raise ConvergenceError(
            "The sparse eigensolver did not find the slowest modes. Check M, C and K for very "
            "unequal units, and for many equal eigenvalues."
        ) from error
    values = shift + 1 / found
    # The farthest may lack its conjugate, or further copies of itself.
    return values[abs(values) < abs(values).max() * (1 - 1e-9)]


def _factored(
    matrices: Sequence[Any], shift: float, x: np.ndarray, highest: float
) -> tuple[float, Any, float]:
    """The shift, the LU of P(shift) if there is one, and roughly the lowest rate."""
    try:
        lu = splu(sparse.csc_array(evaluate_pencil(tuple(matrices), shift)))
    except RuntimeError:
        return shift, None, highest
    for _ in range(3):
        x = lu.solve(matrices[-1] @ (x / np.linalg.norm(x)))
    return shift, lu, float(np.linalg.norm(x)) ** (-1 / (len(matrices) - 1))


def null_vectors(matrices: Sequence[Any], s: complex, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Right and left eigenvectors as columns, by inverse iteration from random ones.

    They are dependent if the eigenvalue is defective.
    """
    n = matrices[0].shape[0]
    nudge = _NUDGE if count == 1 else _NUDGE**0.75
    block = sparse.csc_array(evaluate_pencil(tuple(matrices), s * (1 + nudge * (0.6 + 0.8j))))
    try:
        lu = splu(block)
    except RuntimeError:
        lu = splu(block + sparse.eye_array(n, format="csc") * (nudge * (abs(block).max() or 1)))
    found = []
    for side in "NT":
        x = np.random.default_rng(0).standard_normal((n, count)).astype(complex)
        x = lu.solve(x, side)
        if count == 1:
            slope = matrices[1] + 2 * s * matrices[2] if len(matrices) == 3 else matrices[1]
            x = lu.solve((slope if side == "N" else slope.T) @ (x / linalg.norm(x)), side)
        found.append(x / abs(x).max())
    return found[0], found[1]
