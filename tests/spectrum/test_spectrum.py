import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from symssm import Model, compute_ssm


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_modes_are_the_eigenvalues_slowest_first(seed, n):
    M, C, K = np.random.default_rng(seed).integers(-9, 10, (3, n, n)) + 50 * np.eye(n, dtype=int)
    found = [mode.eigenvalue for mode in Model.from_matrices(M, C, K).modes()]
    zero, one = np.zeros((n, n)), np.eye(n)
    values = linalg.eigvals(np.block([[zero, one], [-K, -C]]), linalg.block_diag(one, M))
    np.testing.assert_allclose(found, sorted(values[values.imag >= 0], key=lambda x: -x.real))


def test_equal_decay_is_ordered_by_frequency():
    model = Model.from_equations(["x'' + 0.1*x' + 7*x - y", "y'' + 0.1*y' + 2*y - x"])
    low, high = (mode.eigenvalue for mode in model.modes())
    assert low.real == high.real == -0.05 and low.imag < high.imag


def test_a_real_eigenvalue_is_a_mode_of_its_own():
    assert [m.eigenvalue for m in Model.from_equations(["x'' + 5*x' + 6*x"]).modes()] == [-2, -3]


@pytest.mark.parametrize(("rate", "quotient"), [("0.6", 3), ("0.6 - 1e-40", 2), ("0.61", 3)])
def test_the_spectral_quotient_is_exact(rate, quotient):
    """In doubles, 0.6/0.2 falls just short of 3."""
    assert (
        compute_ssm(Model.from_equations(["x' = -0.2*x", f"y' = -({rate})*y"])).sigma_out
        == quotient
    )


def test_undamped_modes_have_no_quotient():
    ssm = compute_ssm(Model.from_equations(["x'' + x + x^3", "y'' + 2*y"]))
    assert ssm.sigma_in is ssm.sigma_out is None
