"""Take the units out of a model's matrices, so that no decision in doubles depends on them.

Each equation, each coordinate and time get a factor. They are powers of two, which round nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

Matrix = Any  # a numpy array, or a sparse one of scipy

_SWEEPS = 100
_WIDEST = 900  # exponents of two, beyond which scaled vectors would leave the range of doubles


@dataclass(frozen=True, eq=False)
class Balanced:
    """diag(rows) P(rate·s) diag(columns), whose rows and columns all have about the size 1."""

    matrices: list[Matrix]
    rows: np.ndarray
    columns: np.ndarray
    rate: float


def balance(matrices: Sequence[Matrix]) -> Balanced:
    rate = _typical_rate(matrices)
    result = _at_rate(matrices, rate or 1.0)
    for _ in range(0 if rate else 2):
        first, last = (abs(result.matrices[k]).max() for k in (0, -1))
        if first and last and len(matrices) > 1:
            result = _at_rate(matrices, result.rate * (first / last) ** (1 / (len(matrices) - 1)))
    return result


def scaled(matrix: Matrix, rows: np.ndarray, columns: np.ndarray) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return rows[:, None] * matrix * columns
    return scipy.sparse.diags_array(rows) @ matrix @ scipy.sparse.diags_array(columns)


def _cells(matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The flat position of each non-zero entry, and the binary logarithm of its size."""
    if isinstance(matrix, np.ndarray):
        places, values = np.arange(matrix.size), matrix.ravel()
    else:
        cells = matrix.tocoo()
        places, values = cells.row.astype(np.int64) * matrix.shape[1] + cells.col, cells.data
    return places[values != 0], np.log2(abs(values[values != 0]))


def _typical_rate(matrices: Sequence[Matrix]) -> float | None:
    """From the entries that two matrices share, whose ratio holds no unit but that of time."""
    for low, high in ((0, 2), (0, 1), (1, 2)):
        if high < len(matrices):
            (places, above), (others, below) = _cells(matrices[low]), _cells(matrices[high])
            _, i, j = np.intersect1d(places, others, return_indices=True)
            if len(i):
                return float(np.exp2(np.median(above[i] - below[j]) / (high - low)))
    return None


def _at_rate(matrices: Sequence[Matrix], rate: float) -> Balanced:
    n, exponent = matrices[0].shape[0], np.rint(np.log2(rate))
    parts = [_cells(matrix) for matrix in matrices]
    places, where = np.unique(np.concatenate([part[0] for part in parts]), return_inverse=True)
    sizes = np.full(len(places), -np.inf)
    np.maximum.at(sizes, where, np.concatenate([p[1] + k * exponent for k, p in enumerate(parts)]))
    i, j = np.divmod(places, n)
    rows, columns = _unit_free_start(i, j, sizes, n, isinstance(matrices[0], np.ndarray))
    # Sinkhorn's iteration evens out the sums, on which tiny entries have no pull.
    for _ in range(_SWEEPS):
        entries = np.exp2(np.clip(sizes + rows[i] + columns[j], -1000, 1000))
        sums = [np.bincount(index, entries, n) for index in (i, j)]
        excess = np.log2(np.where(np.array(sums) > 0, sums, 1))
        rows, columns = rows - excess[0] / 2, columns - excess[1] / 2
        if abs(excess).max() < 1:
            break
    rows, columns, rate = np.exp2(np.rint(rows)), np.exp2(np.rint(columns)), float(2**exponent)
    balanced = [scaled(matrix, rows, columns) for matrix in matrices]
    for k in range(1, len(balanced)):
        balanced[k:] = [matrix * rate for matrix in balanced[k:]]
    return Balanced(balanced, rows, columns, rate)


def _unit_free_start(
    i: np.ndarray, j: np.ndarray, sizes: np.ndarray, n: int, dense: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Exponents for the rows and columns that give the same matrix in any units."""
    mirrored = np.lexsort((i, j))
    symmetric = all(np.array_equal(a, b[mirrored]) for a, b in ((i, j), (j, i), (sizes, sizes)))
    if symmetric and (i == j).sum() == n:
        return -sizes[i == j] / 2, -sizes[i == j] / 2
    # Curtis and Reid's choice: least squares in the logarithms of the entries.
    ends, others = np.concatenate([i, j + n]), np.concatenate([j + n, i])
    diagonal = np.bincount(ends, minlength=2 * n) + 1e-11
    target = -np.bincount(ends, np.tile(sizes, 2), 2 * n)
    if dense:
        normal = np.diag(diagonal)
        normal[ends, others] = 1
        exponents = np.linalg.solve(normal, target)
    else:
        links = scipy.sparse.csc_array((np.ones(len(ends)), (ends, others)), shape=(2 * n, 2 * n))
        exponents = scipy.sparse.linalg.spsolve(links + scipy.sparse.diags_array(diagonal), target)
    # Along a chain that is coupled more strongly one way, the factors grow without bound.
    exponents *= abs(exponents).max() < _WIDEST
    return exponents[:n], exponents[n:]
