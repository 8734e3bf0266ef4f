"""The modes of linear equations Σ A_j x⁽ʲ⁾ = 0 in doubles, whose last matrix may be singular."""

import numpy as np

FASTEST = 300  # with singular inertia, a mode this many times faster counts as infinitely fast
_SHIFT = 0.7368  # no round number, so that it is no eigenvalue


def linear_modes(slopes: np.ndarray, rate: float, singular: bool) -> tuple[np.ndarray, np.ndarray]:
    """The finite eigenvalues, and a column of states for each.

    `slopes` holds the matrices side by side, and `rate` is the size of the eigenvalues that matter.
    """
    n, d = len(slopes), slopes.shape[1] - len(slopes)
    A, B = np.eye(d, k=n), np.eye(d)
    A[-n:], B[-n:, -n:] = -slopes[:, :d], slopes[:, d:]
    rows = abs(A - _SHIFT * rate * B).max(axis=1, keepdims=True)
    inverse, vectors = np.linalg.eig(np.linalg.solve((A - _SHIFT * rate * B) / rows, B / rows))
    finite = abs(inverse) * rate > (1 / FASTEST if singular else 0)
    return _SHIFT * rate + 1 / inverse[finite].astype(complex), vectors[:, finite]
