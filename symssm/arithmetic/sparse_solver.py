"""Bordered solves with a large sparse block, at one factorisation for each s.

A dense border row inside a sparse LU can fill it completely. So only the block is factored,
with one entry added per border to keep it regular at an eigenvalue; a small Schur complement
takes those entries out again and brings the border in.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from symssm.arithmetic.base import Border

_THIN = 16  # entries in a row, on average
_SAME_SHIFT = 1e-5  # how far a twin's s may lie from its leader's

Solve = Callable[[np.ndarray], np.ndarray]


def sparse_lu(matrix: Any) -> Any:
    """SuperLU's factors. Its default panel of columns is too wide for chains, beams and plates."""
    thin = matrix.nnz <= _THIN * matrix.shape[0]
    return scipy.sparse.linalg.splu(matrix, panel_size=4 if thin else None)


def leading_rows(vectors: np.ndarray) -> np.ndarray:
    """One row per column of `vectors`, such that their square block is well conditioned."""
    if vectors.shape[1] == 1:
        return np.abs(vectors).argmax(axis=0)
    return scipy.linalg.qr(vectors.T, mode="r", pivoting=True)[1][: vectors.shape[1]]


class _Factors:
    def __init__(self, block: Any, s: complex, columns: np.ndarray, rows: np.ndarray) -> None:
        self.s, self.count = s, min(len(rows), block.shape[0])
        self.at_rows = self.at_columns = np.zeros(0, dtype=int)
        self.added = np.zeros(0)
        if self.count:
            self.at_rows, self.at_columns = leading_rows(columns), leading_rows(rows.T)
            # An odd phase, so that the entry does not cancel against a real or imaginary one.
            self.added = np.abs(block[self.at_rows, :].toarray()).max(axis=1) * (0.6 + 0.8j)
            self.added[self.added == 0] = abs(block).max()
            cells = (self.added, (self.at_rows, self.at_columns))
            block = block + scipy.sparse.csr_array(cells, shape=block.shape)
        try:
            self.lu = sparse_lu(scipy.sparse.csc_array(block, dtype=complex))
        except RuntimeError as error:
            raise ZeroDivisionError("singular matrix") from error


class SparseSolver:
    """Keeps factorisations for reuse. A twin's solver borrows the latest one of its `leader`."""

    def __init__(self, leader: "SparseSolver | None") -> None:
        self._leader = leader
        self._latest: _Factors | None = None
        self._undamped: dict[tuple[complex, int], _Factors] = {}

    def forget(self) -> None:
        """Drop the factorisations, before the matrices change or to free the memory."""
        self._latest = None
        self._undamped.clear()

    def factorise(self, block: Any, s: complex, border: Border) -> Solve:
        """From right-hand sides to all the unknowns, those of the border too."""
        n, k = block.shape[0], len(border)
        columns = np.array(border.columns, dtype=complex).reshape(k, n).T
        rows = np.array(border.rows, dtype=complex).reshape(k, n)
        corner = np.array(border.corner, dtype=complex).reshape(k, k)
        factors = self._factors(block, s, columns, rows)
        if not k:

            def plain(rhs: np.ndarray) -> np.ndarray:
                x = factors.lu.solve(rhs)
                return x + factors.lu.solve(rhs - block @ x)

            return plain
        extra = np.zeros((n, factors.count), dtype=complex)
        extra[factors.at_rows, np.arange(factors.count)] = -factors.added
        through = factors.lu.solve(np.hstack([columns, extra]))

        def border_rows(x: np.ndarray) -> np.ndarray:
            return np.concatenate([rows @ x, x[factors.at_columns]])

        schur = scipy.linalg.block_diag(corner, -np.eye(factors.count)) - border_rows(through)

        def solve(rhs: np.ndarray) -> np.ndarray:
            x, y = np.zeros_like(rhs[:n]), np.zeros_like(rhs[n:])
            # The second pass refines the first, and makes up for a borrowed factorisation.
            for _ in range(2):
                step = factors.lu.solve(rhs[:n] - block @ x - columns @ y)
                target = -border_rows(step)
                target[:k] += rhs[n:] - rows @ x - corner @ y
                try:
                    small = np.linalg.solve(schur, target)
                except np.linalg.LinAlgError as error:
                    raise ZeroDivisionError("singular matrix") from error
                x, y = x + step - through @ small, y + small[:k]
            return np.concatenate([x, y])

        return solve

    def _factors(self, block: Any, s: complex, columns: np.ndarray, rows: np.ndarray) -> _Factors:
        lent = self._leader._latest if self._leader else None
        if lent and lent.count == len(rows) and abs(lent.s - s) <= _SAME_SHIFT * abs(s):
            return lent
        # Only without damping do different monomials share an s.
        key = (s, len(rows))
        self._latest = self._undamped.get(key) or _Factors(block, s, columns, rows)
        if s.real == 0:
            self._undamped[key] = self._latest
        return self._latest
