"""Series in small parameters. The two sparse rows are to be compared with each other."""

from functools import partial

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from symssm import Model, compute_ssm

ABSORBER = [
    "m1*x1'' + c*(x1' - x2') + k1*x1 + k2*(x1 - x2) + kappa*(x1 - x2)^3",
    "m2*x2'' + c*(x2' - x1') + k2*(x2 - x1) + kappa*(x2 - x1)^3",
]


def absorber():
    def work():
        formula = compute_ssm(Model.from_equations(ABSORBER), small="damping").backbone_formula(
            "x1"
        )
        return formula, repr(formula)

    def check(answer):
        assert "zeta(A) = c*(1 - phi_2)^2/(2*m*omega)" in answer[1]

    return work, check


def chain(n, extra):
    """Masses on a foundation that stiffens along the chain, with `extra` in the first spring."""
    i = np.arange(n)
    K = sparse.diags_array([-0.3, 1.6 + 1.7 * np.sqrt(i), -0.3], offsets=[-1, 0, 1], shape=(n, n))
    M, K = sparse.eye_array(n), K.todok()
    C, f = 0.02 * M + 0.01 * K, {3: (np.column_stack([i, i, i, i]), 1.0)}
    if not isinstance(extra, sp.Symbol):
        K[0, 0] += extra
        return Model.from_matrices(M, C, K.tocsr(), f)
    cells = {(int(a), int(b)): float(x) for (a, b), x in K.items()}
    cells[0, 0] = sp.Rational(8, 5) + extra
    return Model.from_matrices(M, C, sp.SparseMatrix(n, n, cells), f, nominal={extra: 0.001})


def sparse_chain(small):
    model = chain(10_000, sp.Symbol("e") if small else 1e-5)

    def work():
        ssm = compute_ssm(model, order=5, **{"small": small} if small else {})
        return ssm, ssm.frequency

    def check(answer):
        ssm, frequency = answer
        # The first mode dies out within a few masses, so a short chain has the same one.
        right = compute_ssm(chain(30, 1e-5), order=5, digits=20).frequency.subs(ssm.rho, 0.3)
        found = frequency.subs({ssm.rho: 0.3, **dict.fromkeys(ssm.parameters.values(), 1e-5)})
        assert float(found) == pytest.approx(float(right), rel=1e-9)

    return work, check


ROWS = {
    "Tidy formula: absorber, small damping": absorber,
    "Sparse, 10,000 DOF, order 5": partial(sparse_chain, None),
    "Sparse, 10,000 DOF, order 5, with a small symbol in K": partial(sparse_chain, "e"),
}
