import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model_kinds import paper, solved


@given(st.integers(1, 50), st.integers(2, 12))
def test_a_geometric_series(a, order):
    """W = z/(1 + a z)."""
    assert solved(f"x' = -x + {a}*x^2", order=order).convergence_radius == pytest.approx(1 / a)


def test_a_branch_point():
    """W = z/√(1 + 4z²)."""
    radius = solved("x' = -x + 4*x^3", order=41, form="numeric").convergence_radius
    assert radius == pytest.approx(0.5, rel=0.03)


def test_it_scales_with_the_normalisation():
    plain, scaled = (
        solved("x'' + 0.1*x' + x + x^2 = 0", order=9, normalize=("x", s)) for s in (1, 100)
    )
    assert plain.convergence_radius == pytest.approx(100 * scaled.convergence_radius)


def test_higher_orders_help_only_inside_it():
    ssm = paper("mode 1")
    low, radius = ssm.truncate(9), ssm.convergence_radius
    assert ssm.residual(0.7 * radius) < low.residual(0.7 * radius)
    assert ssm.residual(1.1 * radius) > low.residual(1.1 * radius)


def test_series_that_end_or_have_not_begun():
    assert solved("x' = -x", "y' = -2.5*y + x^2", order=5).convergence_radius == np.inf
    assert solved("x'' + 0.1*x' + x = 0").convergence_radius == np.inf
    assert solved("x'' + x + x^5 = 0").convergence_radius is None
