"""Null vectors in doubles, by inverse iteration: eigenvectors, and rigid-body motions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from symssm.arithmetic.base import evaluate_pencil
from symssm.arithmetic.sparse_solver import sparse_lu
from symssm.spectrum.scaling import Matrix, balance

_NUDGE = 1e-14  # keeps P(s) regular at an eigenvalue that doubles hit exactly
_ROUNDING = 1e-15  # a singular value of a balanced matrix that its rounding errors can explain
_MOST_RIGID = 512  # rigid-body motions that are looked for

Solve = Callable[[np.ndarray, str], np.ndarray]  # "N" solves with the matrix, "T" its transpose


def factorise(matrix: Matrix) -> Solve:
    """Raises ZeroDivisionError if a pivot is zero."""
    try:
        if not isinstance(matrix, np.ndarray):
            return sparse_lu(scipy.sparse.csc_array(matrix)).solve
        inverse = np.linalg.inv(matrix)
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise ZeroDivisionError("singular matrix") from error
    return lambda x, side: (inverse if side == "N" else inverse.T) @ x


def _nudged(matrix: Matrix, size: float) -> Matrix:
    """With a small uneven diagonal added, which no symmetry cancels."""
    entries = size * np.random.default_rng(0).uniform(1, 2, matrix.shape[0])
    dense = isinstance(matrix, np.ndarray)
    return matrix + (np.diag(entries) if dense else scipy.sparse.diags_array(entries))


def _factorise_near(matrix: Matrix, nudge: float) -> Solve:
    try:
        return factorise(matrix)
    except ZeroDivisionError:
        return factorise(_nudged(matrix, nudge))


def eigenvectors(
    matrices: Sequence[Matrix], s: complex, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Right and left eigenvectors of balanced matrices, as columns.

    They are dependent if the eigenvalue is defective.
    """
    nudge = _NUDGE if count == 1 else _NUDGE**0.75
    solve = _factorise_near(evaluate_pencil(matrices, s * (1 + nudge * (0.6 + 0.8j))), nudge)
    slope = matrices[1] + 2 * s * matrices[2] if len(matrices) == 3 else matrices[1]
    found = []
    for side in "NT":
        x = np.random.default_rng(0).standard_normal((matrices[0].shape[0], count)).astype(complex)
        x = solve(x, side)
        if count == 1:
            x = solve((slope if side == "N" else slope.T) @ (x / abs(x).max()), side)
        found.append(x / abs(x).max())
    return found[0], found[1]


@dataclass(frozen=True, eq=False)
class Weakest:
    """The smallest singular values of a matrix without its units, rising, and their vectors."""

    sizes: np.ndarray
    right: np.ndarray
    left: np.ndarray

    @property
    def nullity(self) -> int:
        """How many vectors the matrix takes to zero, within its rounding errors."""
        return int((self.sizes <= _ROUNDING).sum())


def weakest(matrix: Matrix, least: int = 1) -> Weakest:
    """At least `least` directions, and one more than the null space has, if there is one."""
    n, plain = matrix.shape[0], balance([matrix])
    (block,) = plain.matrices
    if isinstance(block, np.ndarray):
        right = left = np.eye(n)
    else:
        solve = _factorise_near(block, _ROUNDING)
        right, left = (_dominant(solve, side, n, min(least, n)) for side in "NT")
    u, _, vt = np.linalg.svd(left.T @ (block @ right))
    right, left = right @ vt[::-1].T, left @ u[:, ::-1]
    # The quotient is of second order in the vectors' errors, so it is sharper than the SVD's value.
    sizes = np.maximum.accumulate(abs((left * (block @ right)).sum(axis=0)))
    if not isinstance(block, np.ndarray):
        # Two vectors that are not yet null can be orthogonal by chance.
        sizes[np.linalg.norm(block @ right, axis=0) > _ROUNDING**0.75] += 2 * _ROUNDING
    found = Weakest(sizes, plain.columns[:, None] * right, plain.rows[:, None] * left)
    if found.nullity == len(sizes) < min(n, _MOST_RIGID):
        return weakest(matrix, 8 * least)
    return found


def _dominant(solve: Solve, side: str, n: int, count: int) -> np.ndarray:
    """The singular vectors that the inverse stretches most."""
    x = np.random.default_rng(0).standard_normal((n, count))
    for step in (side, "NT"[side == "N"], side):
        x = np.linalg.qr(solve(x, step))[0]
    return x


def zero_multiplicity(stiffness: Weakest, damping: Matrix) -> int:
    """How often 0 is an eigenvalue: once for a rigid motion that is damped, else twice."""
    count = stiffness.nullity
    if not count:
        return 0
    right, left = (np.linalg.qr(x[:, :count])[0] for x in (stiffness.right, stiffness.left))
    # Rounding errors turn the null vectors by this angle, so that they seem to feel the dampers.
    blur = _ROUNDING / stiffness.sizes[count] if count < len(stiffness.sizes) else 0
    reach = np.linalg.norm(damping @ right) + np.linalg.norm(damping.T @ left)
    noise = blur * reach + 4 * _ROUNDING * abs(damping).max()
    return 2 * count - int(np.linalg.matrix_rank(left.T @ (damping @ right), tol=noise))
