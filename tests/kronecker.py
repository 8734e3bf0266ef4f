"""The algorithm of Ponsioen, Pedergnana and Haller (2018), sections 4 and 5, as an oracle.

In modal coordinates q' = Λq + Σ G_m q^⊗m, with q = Σ W_i z^⊗i and z' = Σ R_i z^⊗i,

    Λ W_i - W_i Λ_i = W_1 R_i + B_i,
    B_i = Σ_m W_m Σ (I ⊗ … ⊗ R_(i+1-m) ⊗ … ⊗ I) - Σ_m G_m Σ_|r|=i W_r1 ⊗ … ⊗ W_rm.

It shares no code with the package.
"""

from functools import reduce
from itertools import product

import numpy as np


def kron(factors):
    return reduce(np.kron, factors)


def kronecker_ssm(A, F, eigenvalues, order, keep):
    """W_i (physical) and R_i by degree, for u' = Au + Σ F[m] u^⊗m.

    The masters are the eigenvalues nearest to those given. `keep(exponents, row)` says what stays
    in R.
    """
    values, T = np.linalg.eig(A)
    masters = [int(abs(values - value).argmin()) for value in eigenvalues]
    chosen = masters + [k for k in range(len(A)) if k not in masters]
    values, T, d = values[chosen], T[:, chosen], len(masters)
    T[:, :d] /= [next(x for x in v if abs(x) > 1e-9) for v in T.T[:d]]
    G = {m: np.linalg.solve(T, tensor @ kron([T] * m)) for m, tensor in F.items()}
    W, R = {1: np.eye(len(A), d)}, {1: np.diag(values[:d])}
    for i in range(2, order + 1):
        B = np.zeros((len(A), d**i), dtype=complex)
        for m in range(2, i):
            if W[m].any() and R[i + 1 - m].any():
                for k in range(m):
                    B += W[m] @ kron([np.eye(d**k), R[i + 1 - m], np.eye(d ** (m - 1 - k))])
        for m, tensor in G.items():
            for r in product(range(1, i), repeat=m):
                if sum(r) == i and all(W[j].any() for j in r):
                    B -= tensor @ kron([W[j] for j in r])
        exponents = columns(d, i)
        kept = np.zeros(B.shape, dtype=bool)
        for key in set(exponents):
            kept[:d, [e == key for e in exponents]] = [[keep(key, j)] for j in range(d)]
        gaps = values[:, None] - np.array(exponents) @ values[:d]
        R[i] = np.where(kept, -B, 0)[:d]
        W[i] = np.where(kept, 0, B / np.where(kept, 1, gaps))
    return {i: T @ matrix for i, matrix in W.items()}, R


def columns(d, degree):
    """The monomial that each column of a Kronecker matrix multiplies."""
    words = product(range(d), repeat=degree)
    return [tuple(word.count(j) for j in range(d)) for word in words]


def by_monomial(matrices, d):
    found = {}
    for degree, matrix in matrices.items():
        for key, column in zip(columns(d, degree), matrix.T, strict=True):
            found[key] = found.get(key, 0) + column
    return found


def normal_form(exponents, row):
    return exponents[row] - exponents[1 - row] == 1


def first_order(M, C, K, terms):
    """A and F for M x'' + C x' + K x + f = 0, with f from (equation, states, coefficient) terms."""
    n = len(M)
    A = np.eye(2 * n, k=n)
    A[n:] = -np.linalg.solve(M, np.hstack([K, C]))
    F = {}
    for row, states, value in terms:
        tensor = F.setdefault(len(states), np.zeros((2 * n, (2 * n) ** len(states))))
        column = np.ravel_multi_index(states, (2 * n,) * len(states))
        tensor[n:, column] -= np.linalg.inv(M)[:, row] * value
    return A, F
