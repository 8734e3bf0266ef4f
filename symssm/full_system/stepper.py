"""One Radau step of the full equations g(x, x', x'') = 0, for many trajectories at once.

The motion is a known guide plus a deviation e, and the unknowns are the highest derivatives of
e at the nodes. g is never solved for x'', so M may vary or be singular, and equations may be
constraints. With a dozen nodes a step spans up to half a period, however stiff the model.

scipy has no such solver: its methods need x'' as a function, and its stiff ones are of order five.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from symssm.full_system.collocation import radau
from symssm.full_system.equations import Equations
from symssm.model.system import System

_DENSE = 400  # unknowns of one trajectory
_ITERATIONS = 14
_RETRY = 40  # steps after which the Jacobian at rest gets another chance
_KEPT = 3  # step lengths whose factors are kept

Solver = Callable[[np.ndarray], np.ndarray]  # for a column of right-hand sides per trajectory


class Guide(NamedTuple):
    """A motion on the axes (trajectory, node, entry). Its velocities exceed x' by `slip`."""

    inputs: np.ndarray
    slip: np.ndarray


class _Length(NamedTuple):
    """What all steps of one length share."""

    known: np.ndarray
    unknown: np.ndarray
    at_rest: Solver | None


class Stepper:
    """Steps with this many nodes.

    Attributes
    ----------
    nodes
        Their places, as shares of the step. The last one is 1.
    """

    def __init__(self, system: System, equations: Equations, stages: int) -> None:
        self._equations, self._n, self._order = equations, system.size, system.order
        self._rule, self._stages = radau(stages), stages
        self.nodes = self._rule.nodes
        self._lengths: dict[float, _Length] = {}
        self._matrices, self._wait = system.matrices, 0

    def step(
        self, h: float, guide: Guide, start: np.ndarray, allowed: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray | None:
        """e at the nodes, from e at the start. None if Newton's method fails.

        `allowed` gives the error that may remain in each state, for a given e.
        """
        length, count, n = self._length(h), len(start), self._n
        e = length.known @ start.reshape(count, -1, n)
        e = e.reshape(count, self._stages, -1)
        if self._order == 2:
            e[..., :n] += h * self._rule.integrals[1][:-1] @ guide.slip
        self._wait -= 1
        found = None
        # The Jacobian at rest serves all trajectories and steps, if the motion is nearly linear.
        if self._wait <= 0 and (at_rest := length.at_rest):
            found = self._iterate(length, guide, e, allowed, at_rest)
            self._wait = 0 if found is not None else _RETRY
        if found is None:
            found = self._iterate(length, guide, e, allowed, None)
        return None if found is None else found[..., :-n]

    def response(self, h: float, forces: np.ndarray) -> np.ndarray:
        """e at the nodes of a step from rest, for forces on the axes (trajectory, node, row)."""
        length = self._length(h)
        if length.at_rest is None:
            return np.zeros((len(forces), self._stages, self._order * self._n))
        return self._spread(length, length.at_rest(forces.reshape(len(forces), -1).T).T)[
            ..., : -self._n
        ]

    def _iterate(
        self,
        length: _Length,
        guide: Guide,
        e: np.ndarray,
        allowed: Callable[[np.ndarray], np.ndarray],
        shared: Solver | None,
    ) -> np.ndarray | None:
        n, last, own = self._n, np.inf, None
        for k in range(_ITERATIONS):
            w = guide.inputs + e
            g = self._equations(w).reshape(len(w), -1)
            if shared:
                highest = shared(g.T).T
            else:
                own = own or [self._factor(length.unknown, one) for one in w]
                if not all(own):
                    return None
                highest = np.array([solve(row) for solve, row in zip(own, g, strict=True) if solve])
            change = self._spread(length, highest)
            e = e - change
            size = (abs(change[..., :-n]) / allowed(e[..., :-n])).max()
            rate, last = size / last, size
            if not np.isfinite(size):
                return None
            # The first change sets the linear part right, so the second tells little of the rate.
            if size < 1 or (k > 1 and rate < 0.5 and 2 * rate * size < 1):
                return e
            if k > 1 and rate > (0.6 if shared else 1):
                return None
            if rate > 0.1:
                own = None
        return None

    def _spread(self, length: _Length, highest: np.ndarray) -> np.ndarray:
        """The inputs at the nodes that these highest derivatives lead to."""
        shape = len(highest), self._stages, -1
        return (length.unknown.reshape(-1, self._stages) @ highest.reshape(shape)).reshape(shape)

    def _length(self, h: float) -> _Length:
        if h not in self._lengths:
            if len(self._lengths) >= _KEPT:
                del self._lengths[next(iter(self._lengths))]
            known, unknown = (weights[:-1] for weights in self._rule.weights(h, self._order))
            rest = np.zeros((self._stages, (self._order + 1) * self._n))
            large = self._stages * self._n > _DENSE
            at_rest = self._decoupled(h) if large else self._factor(unknown, rest)
            self._lengths[h] = _Length(known.reshape(-1, self._order), unknown, at_rest)
        return self._lengths[h]

    def _decoupled(self, h: float) -> Solver | None:
        """At rest, the rule's eigenvectors split Newton's equations into ones of size n."""
        from scipy.sparse.linalg import splu

        values, vectors = np.linalg.eig(self._rule.integrals[1][:-1])
        half = values.imag >= 0  # the others are their conjugates
        into, back = np.linalg.inv(vectors)[half], (vectors * (1 + (values.imag > 0)))[:, half]
        terms = list(enumerate(matrix.to_scipy() for matrix in self._matrices[::-1]))
        factors = []
        for value in h * values[half].astype(complex):
            matrix = sum((term * value**k for k, term in terms[1:]), terms[0][1])
            rows = 1 / abs(matrix).max(axis=1).toarray().reshape(-1, 1)
            try:
                factors.append((splu(sparse.csc_array(matrix * rows)), rows))
            except RuntimeError:
                return None

        def solve(right: np.ndarray) -> np.ndarray:
            parts = (into @ right.reshape(self._stages, -1)).reshape(len(into), self._n, -1)
            found = [lu.solve(rows * x) for (lu, rows), x in zip(factors, parts, strict=True)]
            return (back @ np.reshape(found, (len(into), -1))).real.reshape(right.shape)

        return solve

    def _factor(self, unknown: np.ndarray, w: np.ndarray) -> Solver | None:
        """A solver for Newton's equations on one trajectory, unless they are singular."""
        size = self._stages * self._n
        if size > _DENSE:
            return self._factor_sparse(unknown, w)
        from scipy.linalg.lapack import dgetrf, dgetrs

        slopes = self._equations.jacobian(w).reshape(self._stages, self._n, -1, self._n)
        matrix = (unknown.swapaxes(1, 2)[:, None] @ slopes).reshape(size, size)
        rows = abs(matrix).max(axis=1)
        matrix /= rows[:, None]
        lu, pivots, singular = dgetrf(matrix, overwrite_a=True)
        return None if singular else lambda right: dgetrs(lu, pivots, (right.T / rows).T)[0]

    def _factor_sparse(self, unknown: np.ndarray, w: np.ndarray) -> Solver | None:
        from scipy.sparse.linalg import splu

        levels, places = self._pattern
        values = self._equations.slopes(w)[..., None] * unknown[:, levels]
        if not np.isfinite(values).all():
            return None
        size = self._stages * self._n
        matrix = sparse.csr_array((values.ravel(), places), shape=(size, size))
        rows = abs(matrix).max(axis=1).toarray().ravel()
        matrix.data /= np.repeat(rows, np.diff(matrix.indptr))
        try:
            lu = splu(matrix.tocsc())
        except RuntimeError:
            return None
        return lambda right: lu.solve((right.T / rows).T)

    @cached_property
    def _pattern(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The derivative that each slope of g is by, and its places in Newton's matrix."""
        levels, columns = np.divmod(self._equations.columns, self._n)
        blocks = self._n * np.arange(self._stages)
        rows, columns = np.broadcast_arrays(
            blocks[:, None, None] + self._equations.rows[:, None], blocks + columns[:, None]
        )
        return levels, (rows.ravel(), columns.ravel())
