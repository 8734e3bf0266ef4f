"""A system's conservative limit.

Terms that are even in the velocities stay. Of the odd ones, only the gyroscopic part stays:
(B − Bᵀ) x'/2, where B(x) x' are the terms linear in the velocities. It does no work, and a
Lagrangian that is quadratic in the velocities gives no other odd terms.
"""

from dataclasses import replace

import numpy as np
import sympy as sp

from symssm.errors import ModelError
from symssm.full_system.equations import Equations
from symssm.model.entries import Entries, Tensor
from symssm.model.system import System, state_symbol


def undamped(system: System) -> System:
    """Drop the damping. A first-order system has no velocities to tell it by, and stays whole."""
    if system.order == 1:
        return system
    K, C, M = system.matrices
    # Bᵀ has a meaning only if equation i is the balance of forces on coordinate i.
    share = 0.5 if _is_symmetric(K) and _is_symmetric(M) else 0.0
    if not share and _may_be_gyroscopic(system):
        raise ModelError(
            "Gyroscopic terms cannot be told from damping, because the mass or stiffness matrix "
            "is not symmetric. Scale and order the equations so that both are symmetric."
        )
    half = share * C.floats()
    skew = Entries(np.r_[half, -half], np.r_[C.rows, C.columns], np.r_[C.columns, C.rows], C.shape)
    return replace(
        system,
        matrices=(K, skew, M),
        expressions=_expressions(system, share),
        tensors=tuple(_tensor(tensor, system.size, share) for tensor in system.tensors),
    )


def _is_symmetric(entries: Entries) -> bool:
    matrix = entries.to_scipy()
    return bool(abs(matrix - matrix.T).max() <= 1e-12 * abs(matrix).max())


def _may_be_gyroscopic(system: System) -> bool:
    """Whether B[i, j] and B[j, i] differ in sign, at rest or at some positions near it."""
    n = system.size
    w = np.zeros((9, 3 * n))
    w[1:, :n] = np.random.default_rng(0).normal(scale=1e-6, size=(8, n))
    B = Equations(system).jacobian(w)[..., n : 2 * n]
    return bool((B * B.swapaxes(1, 2) < 0).any())


def _expressions(system: System, share: float) -> tuple[sp.Expr, ...]:
    velocities = [state_symbol(name, 1) for name in system.coordinates]
    backwards, rest = {v: -v for v in velocities}, dict.fromkeys(velocities, sp.S.Zero)
    kept = [[g / 2, g.xreplace(backwards) / 2] for g in system.expressions]
    for i, g in enumerate(system.expressions):
        present = g.free_symbols
        for j, v in enumerate(velocities):
            if v in present:
                B = sp.Rational(share) * g.diff(v).xreplace(rest)
                kept[i].append(B * v)
                kept[j].append(-B * velocities[i])
    return tuple(sp.Add(*terms) for terms in kept)


def _tensor(tensor: Tensor, n: int, share: float) -> Tensor:
    values, rows, factors = tensor.floats(), tensor.rows, np.sort(tensor.factors, axis=1)
    velocities = (factors >= n).sum(axis=1)
    even, linear = velocities % 2 == 0, velocities == 1
    transposed = np.c_[factors[linear, :-1], rows[linear] + n]
    return Tensor(
        np.r_[values[even], share * values[linear], -share * values[linear]],
        np.r_[rows[even], rows[linear], factors[linear, -1] - n],
        np.r_[factors[even], factors[linear], transposed],
    )
