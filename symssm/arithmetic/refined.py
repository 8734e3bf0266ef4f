"""Long numbers for large sparse models: each solve is done in doubles and then refined.

With A the bordered P(s), the residual r = b - Ax is formed in long numbers, and the doubles'
factorisation of A gives the correction A⁻¹r. Each round gains the digits that doubles keep.
The numbers are flint's balls, but a solve drops their radii, so nothing is proven.
"""

from math import frexp

import numpy as np
import scipy
from flint import acb, arb

from symssm.arithmetic.ball import Ball, BallMatrix
from symssm.arithmetic.base import Arithmetic, Border, Pencil, bordered_cells
from symssm.arithmetic.sparse_solver import Solve, SparseSolver
from symssm.model.entries import object_array

_GUARD_BITS = 64  # for the residual, in which up to the condition number cancels
_PATIENCE = 4  # rounds in which the correction must halve


class Stalled(ZeroDivisionError):
    """Doubles keep no digit of a solve, so there is nothing to refine."""


def _doubles(values: np.ndarray) -> np.ndarray:
    return np.fromiter(map(complex, values), complex, len(values))


def _largest(values: np.ndarray) -> arb:
    return max(abs(x).mid() for x in values)


class Refined(Ball):
    """Solves are right to `bits`, measured by the largest entry."""

    batched = False
    solve_rows = Arithmetic.solve_rows

    def __init__(self, bits: int, digits: int) -> None:
        super().__init__(bits + _GUARD_BITS, digits)
        self.bits = bits

    def orthogonal(self, a: np.ndarray, b: np.ndarray) -> bool:
        noise = _largest(a) * _largest(b) / 2 ** (self.bits * 3 // 4)
        return bool(abs(acb(self.dot(a, b))).mid() <= noise)

    def solve(self, pencil: Pencil, s: acb, border: Border, rhs: np.ndarray) -> np.ndarray:
        size, n = len(rhs), len(rhs) - len(border)
        matrix = BallMatrix(self, bordered_cells(self, pencil, s, border), (size, size))
        places = tuple(np.array(list(matrix.cells)).T)
        values = _doubles(object_array(matrix.cells.values()))
        rounded = scipy.sparse.csr_array((values, places), shape=matrix.shape)
        lines = (rounded[:n, n:].T, rounded[n:, :n], rounded[n:, n:])
        edge = Border(*(list(part.toarray()) for part in lines))
        solve = SparseSolver(None).factorise(rounded[:n, :n], complex(s), edge)
        columns = [self._refined(matrix, solve, b) for b in rhs.reshape(size, -1).T]
        return np.stack(columns, axis=1).reshape(rhs.shape)[:n]

    def _refined(self, matrix: BallMatrix, solve: Solve, rhs: np.ndarray) -> np.ndarray:
        x, largest = self.zeros(len(rhs)), _largest(rhs)
        if largest.is_zero():
            return x
        # The residual is kept near 1, for doubles would underflow.
        mantissa, shrunk = map(int, largest.man_exp())
        shrunk += mantissa.bit_length()
        residual, sizes = rhs * acb(2) ** -shrunk, []
        while True:
            rounded = _doubles(residual)
            if not rounded.any():
                break
            exponent = frexp(abs(rounded).max())[1]
            step = solve(rounded)
            if not np.isfinite(step).all():
                raise Stalled
            exact = object_array(map(acb, step.tolist()))
            x = x + exact * acb(2) ** shrunk
            sizes.append(frexp(abs(step).max())[1] + shrunk)
            if sizes[-1] < sizes[0] - self.bits:
                break
            if len(sizes) > _PATIENCE and sizes[-1] >= sizes[-1 - _PATIENCE] - 1:
                raise Stalled
            residual, shrunk = (residual - matrix @ exact) * acb(2) ** -exponent, shrunk + exponent
        return object_array(map(acb.mid, x))
