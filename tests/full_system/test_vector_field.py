import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from symssm import ConvergenceError, Model
from symssm.full_system.vector_field import VectorField
from symssm.gallery import timoshenko_beam


def field(*equations):
    return VectorField(Model.from_equations(list(equations))._system)


FIELDS = {
    "second order": field("2*x'' + y'' + x' + sin(x) + x*y'^2", "x'' + 3*y'' + y + x^2"),
    "first order": field("2*x' = -x + y^2", "y' + x' = -3*y + x*y"),
    "varying inertia": field("(1 + x^2)*x'' + x*x'^2 + x"),
    "implicit": field("x'' + x''^3 + x"),
    "tensors": VectorField(timoshenko_beam(1, length=2, height=1, width=1, density=1e5)._system),
}


def test_a_batch_matches_the_equations_solved_by_hand():
    u = np.random.default_rng(0).normal(size=(2, 5, 4))
    x, y, v, w = np.moveaxis(u, -1, 0)
    first, second = 0.7 - v - np.sin(x) - x * w**2, -y - x**2
    expected = np.stack([v, w, (3 * first - second) / 5, (2 * second - first) / 5], axis=-1)
    np.testing.assert_allclose(FIELDS["second order"](u, [0.7, 0]), expected, atol=1e-14)


def test_first_order_and_state_dependent_inertia():
    assert FIELDS["first order"]([1, 2]) == pytest.approx([1.5, -5.5])
    assert FIELDS["varying inertia"]([2, 3]) == pytest.approx([3, -4])
    assert FIELDS["implicit"]([10, 1]) == pytest.approx([1, -2])


@given(st.sampled_from(sorted(FIELDS)), st.integers(0, 2**32 - 1))
def test_the_jacobian_matches_central_differences(name, seed):
    F = FIELDS[name]
    u, steps = np.random.default_rng(seed).uniform(-1, 1, F.dimension), 1e-5 * np.eye(F.dimension)
    expected = (F(u + steps, 0.3) - F(u - steps, 0.3)).T / 2e-5
    np.testing.assert_allclose(F.jacobian(u, 0.3), expected, atol=1e-7 * abs(expected).max())


def test_a_large_sparse_model():
    n = 20_000
    identity = sparse.identity(n, format="csr")
    cubic = (np.repeat(np.arange(n)[:, None], 4, axis=1), np.full(n, 0.5))
    model = Model.from_matrices(2 * identity, 0.1 * identity, 3 * identity, {3: cubic})
    x, v = np.random.default_rng(0).normal(size=(2, 3, n))
    expected = np.c_[v, -(0.1 * v + 3 * x + 0.5 * x**3) / 2]
    np.testing.assert_allclose(VectorField(model._system)(np.c_[x, v]), expected, atol=1e-13)


def test_singular_inertia_is_reported():
    with pytest.raises(ConvergenceError, match="inertia is singular"):
        field("(1 - x^2)*x'' + x")([1, 0])
