"""Eigenvalues of K + sC + s²M in doubles, dense or sparse. M may be singular.

With a shift σ, the eigenvalues θ = 1/(λ - σ) need the inverse of P(σ) only. The slowest modes
are then the largest and most accurate, and the infinite eigenvalues of a singular M are θ = 0.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from symssm.spectrum.null_space import factorise
from symssm.spectrum.scaling import Matrix

_ASIDE = 0.3719  # a shift, as a share of a rate: near it, and unlikely to be an eigenvalue
_SPREAD = 1e3  # rates further apart than this do not come out well from one shift
_APART = 100  # the least ratio of an infinite eigenvalue, as doubles give it, to a finite one
_FAINT = 1e-4  # a θ below this share of the largest may be noise, as from θ = 0 at index 3
_RESTARTS, _MOST_RESTARTS = 40, 4000  # of Arnoldi's method, at first and when it is stuck
_ROUNDS = 24  # runs of it from one shift

Operator = Callable[[np.ndarray], np.ndarray]


def _by_companion(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """All eigenvalues, for a regular M. The fastest come out best."""
    *lower, mass = matrices
    n = len(mass)
    companion = np.eye(n * len(lower), k=n)
    companion[-n:] = -np.linalg.solve(mass, np.hstack(lower))
    return np.linalg.eigvals(companion).astype(complex)


def _by_size(values: np.ndarray) -> np.ndarray:
    return values[np.argsort(abs(values), kind="stable")]


def _inverted(matrices: Sequence[Matrix], shift: float) -> Operator:
    """The map of states, as columns, that has the eigenvalues θ."""
    K, C, *mass = matrices
    n, M = K.shape[0], matrices[-1]
    solve = factorise(K + shift * (C + shift * M) if mass else K + shift * C)
    if not mass:
        return lambda x: -solve(C @ x, "N")
    x = np.random.default_rng(0).standard_normal(n)
    for _ in range(3):
        x = solve(M @ x / (np.linalg.norm(x) or 1), "N")
    # Velocities are divided by about the lowest rate, so that both halves weigh the same.
    rate = float(np.linalg.norm(x) or 1) ** -0.5

    def apply(state: np.ndarray) -> np.ndarray:
        x, v = state[:n], state[n:] * rate
        y = -solve(M @ (v + shift * x) + C @ x, "N")
        return np.concatenate([y, (x + shift * y) / rate])

    return apply


def _all_near(matrices: Sequence[np.ndarray], shift: float) -> np.ndarray:
    """All eigenvalues by size, infinite ones as huge. Those near the shift come out best."""
    states = len(matrices[0]) * (len(matrices) - 1)
    inverses = np.linalg.eigvals(_inverted(matrices, shift)(np.eye(states))).astype(complex)
    return _by_size(shift + 1 / np.where(abs(inverses) < 1e-150, 1e-150, inverses))


def finite_after_rounding(matrices: Sequence[np.ndarray], finite: int, massless: int) -> int:
    """How many of the `finite` eigenvalues stay so, if M loses `massless` more of its rank.

    Rounding errors in a singular M bring infinite eigenvalues down, to far above all the others.
    """
    sizes = abs(_all_near(matrices, _ASIDE))
    # Each direction without inertia takes two eigenvalues at most, or four if it is a constraint.
    for count in range(max(1, finite - 4 * massless), finite):
        if sizes[count] > max(_SPREAD, _APART * sizes[count - 1]):
            return count
    return finite


def all_eigenvalues(matrices: Sequence[np.ndarray], finite: int, zeros: int) -> np.ndarray | None:
    """The `finite` eigenvalues of balanced matrices by size, of which `zeros` are zero in truth.

    None if doubles cannot tell them from the infinite ones.
    """
    try:
        regular = finite == len(matrices[0]) * (len(matrices) - 1)
        fast = _by_size(_by_companion(matrices)) if regular else _all_near(matrices, _ASIDE)
        if not regular and abs(fast[finite]) < _APART * abs(fast[finite - 1]):
            return None
        fast = fast[:finite]
        if zeros == finite or abs(fast[-1]) < _SPREAD * abs(fast[zeros]):
            return fast
        slow = _all_near(matrices, _ASIDE * abs(fast[zeros]) * bool(zeros))[:finite]
    except (ZeroDivisionError, np.linalg.LinAlgError):
        return None
    # Join the two lists at a gap near the middle, so that no pair or cluster is torn.
    sizes = np.log(np.maximum(abs(slow[zeros:]), 1e-300))
    middle = (sizes[0] + np.log(abs(fast[-1]))) / 2
    gaps = np.flatnonzero(np.diff(sizes, append=np.inf) > 1e-3)
    distances = np.maximum(sizes[gaps] - middle, middle - np.append(sizes, np.inf)[gaps + 1])
    cut = zeros + 1 + gaps[distances.argmin()]
    return np.concatenate([slow[:cut], fast[cut:]])


def shift_beside_zero(matrices: Sequence[Matrix], elastic: np.ndarray) -> float:
    """A shift for a free structure, from the softest shape that strains it."""
    force, *others = (np.linalg.norm(matrix @ elastic) for matrix in matrices)
    rates = [(force / size) ** (1 / k) for k, size in enumerate(others, 1) if size]
    return _ASIDE * float(min(rates, default=1))


def slowest_eigenvalues(
    matrices: Sequence[Matrix], shift: float, wanted: int, needed: int
) -> np.ndarray:
    """All eigenvalues of balanced sparse matrices up to some size, with every copy, by size.

    They are about `wanted`, unless a cluster bars the way. Fewer than `needed` mean a failure.
    """
    values, reach = _near(matrices, shift, wanted, needed)
    # Soft mounts lie so far below the structure's own modes that those need a shift of their own.
    while reach and shift < 1 and len(values) < wanted:
        shift = _ASIDE * reach
        more, reach = _near(matrices, shift, wanted, needed)
        values = np.concatenate([values, more[len(values) :]])
    return values


def _near(
    matrices: Sequence[Matrix], shift: float, wanted: int, needed: int
) -> tuple[np.ndarray, float | None]:
    """The eigenvalues near a shift, and how far it sees if the next ones are lost in noise.

    Arnoldi's method can skip copies, so it is run again on what is left until nothing is missing.
    """
    states = matrices[0].shape[0] * (len(matrices) - 1)
    apply, random = _inverted(matrices, shift), np.random.default_rng(0)
    basis, found, inside = np.zeros((states, 0)), np.zeros(0, complex), np.zeros(0, complex)
    restarts = _RESTARTS

    def remaining(x: np.ndarray) -> np.ndarray:
        y = apply(x)
        return y - basis @ (basis.T @ y) if basis.size else y

    for _ in range(_ROUNDS):
        count, before = min(max(wanted - len(inside), 6), states // 3), len(inside)
        values, vectors = _arnoldi(remaining, random.standard_normal(states), count, restarts, 0)
        if len(values):
            known = basis.shape[1]
            basis = _extended(basis, values, vectors)
            new = basis[:, known:]
            found = np.concatenate([found, np.linalg.eigvals(new.T @ apply(new))])
            # The largest θ that is left bounds the disc in which all are known.
            sizes = abs(found)
            slack = float(np.clip((1 - sizes.min() / sizes.max()) / 1000, 1e-10, 1e-3))
            left = _arnoldi(remaining, random.standard_normal(states), 1, 4 * restarts, slack)[0]
            if len(left):
                edge = max(abs(left).max() * (1 + 2 * slack), _FAINT * sizes.max())
                values = shift + 1 / found[sizes > edge]
                inside = values[(abs(values) + shift) * edge < 1]
                if edge == _FAINT * sizes.max():
                    return _by_size(inside), 1 / edge
        if len(inside) >= max(needed, 0.75 * wanted) or basis.shape[1] > states // 2:
            break
        if len(inside) <= before and len(values) < count:
            if len(inside) >= needed or restarts >= _MOST_RESTARTS:
                break
            restarts *= 10
    return _by_size(inside), None


def _arnoldi(
    apply: Operator, start: np.ndarray, count: int, restarts: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Those of the `count` largest eigenvalues that converge, and their vectors."""
    solvers, n = scipy.sparse.linalg, len(start)
    operator = solvers.LinearOperator((n, n), apply, dtype=float)
    try:
        return solvers.eigs(operator, count, v0=start, maxiter=restarts, tol=tolerance)
    except solvers.ArpackNoConvergence as error:
        return error.eigenvalues, error.eigenvectors
    except solvers.ArpackError:
        return np.zeros(0), np.zeros((n, 0))


def _extended(basis: np.ndarray, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The real orthonormal basis with these eigenvectors and their conjugates added."""
    own = (values.imag >= 0) | ~np.isin(values.conj(), values)
    new = np.hstack([vectors[:, own].real, vectors[:, own & (values.imag != 0)].imag])
    if not basis.size:
        return scipy.linalg.qr(new, mode="economic", overwrite_a=True)[0]
    for _ in range(2):
        new = np.linalg.qr(new - basis @ (basis.T @ new))[0]
    return np.hstack([basis, new])
