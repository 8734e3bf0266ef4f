"""Large models that the tests and the benchmarks share."""

import numpy as np
from scipy import sparse

from symssm import Model


def symbolic_chain(n):
    """Masses between walls, where each mass, damper, spring and cubic spring is its own symbol."""

    def link(j, i, other):
        x, v = (f"(x{i}{d} - x{other}{d})" if 0 < other <= n else f"x{i}{d}" for d in ("", "'"))
        return f"c{j}*{v} + k{j}*{x} + h{j}*{x}^3"

    rows = range(1, n + 1)
    return Model.from_equations(
        [f"m{i}*x{i}'' + {link(i, i, i - 1)} + {link(i + 1, i, i + 1)}" for i in rows]
    )


def graded_chain(n, quadratic=0.5, cubic=1.0):
    """A chain on a foundation, whose stiffness rises along it, so its low modes lie apart."""
    i = np.arange(n)
    K = sparse.diags_array([-0.3, 1.6 + 1.7 * np.sqrt(i), -0.3], offsets=[-1, 0, 1], shape=(n, n))
    M = sparse.eye_array(n)
    f = {3: (np.column_stack([i, i, i, i]), cubic)}
    if quadratic:
        f[2] = (np.column_stack([i[1:], i[:-1], i[:-1]]), quadratic)
    return Model.from_matrices(M, 0.02 * M + 0.01 * K, K, f=f)


def second_difference(n):
    """The stiffness of n masses between walls."""
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def free_chain(springs):
    """The stiffness of a chain that nothing holds."""
    n = len(springs) + 1
    stretch = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    return (stretch.T @ sparse.diags_array(np.asarray(springs, dtype=float)) @ stretch).tocsr()
