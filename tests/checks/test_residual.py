import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symssm
from large_models import graded_chain
from model_kinds import KINDS, corrupted, paper, result, solved
from symssm import ArgumentError


def slope(ssm, rho):
    return float(mpmath.log10(ssm.residual(rho) / ssm.residual(rho / 10)))


@pytest.mark.parametrize("kind", KINDS)
def test_the_slope_holds_below_1e_60(kind):
    ssm = result(kind)
    assert 0 < ssm.residual(1e-11) < 1e-60
    assert slope(ssm, 1e-10) > ssm.order + 1 - 1e-6


@pytest.mark.parametrize("order", [3, 8, 15])
def test_the_slope_at_other_orders(order):
    """The model is odd, so the first degree that is left out is the next odd one."""
    model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
    ssm, degree = symssm.compute_ssm(model, order=order, digits=100), order + 1 + order % 2
    assert ssm.residual(rho := 10 ** (-70 / degree)) < 1e-60
    assert slope(ssm, rho) == pytest.approx(degree, abs=1e-4)


def test_the_exact_outer_resonance_with_both_modes():
    ssm = result("two modes")
    assert [slope(ssm, rho) for rho in (1e-3, 1e-9)] == pytest.approx([7, 7], abs=1e-3)
    assert ssm.residual([1e-3, 0]) != ssm.residual([0, 1e-3])


def test_it_agrees_with_substitution():
    ssm = solved("x'' + x + x^3 = 0")
    x, v = ssm.W
    dx, dv = ssm.W.jacobian(ssm.z) * ssm.R
    defect = sp.lambdify(ssm.z, [sp.expand(dx - v), sp.expand(dv + x + x**3)])
    z = 0.1 * np.exp(2j * np.pi * np.arange(1000) / 1000)
    assert ssm.residual(0.1) == pytest.approx(
        np.linalg.norm(defect(z, z.conj()), axis=0).max(), 0.01
    )


@pytest.mark.parametrize("kind", ["graph", "two modes", "real", "exponential", "inertia"])
def test_doubles_agree_with_balls(kind):
    fine = result(kind)
    coarse = symssm.compute_ssm(fine.model, fine.mode, fine.order, style=fine.style)
    assert coarse.digits is None
    assert coarse.residual(0.1) == pytest.approx(fine.residual(0.1), rel=1e-6)


@settings(max_examples=8)
@given(st.integers(2, 6), st.integers(1, 9), st.integers(-9, 9), st.integers(1, 9))
def test_random_oscillators(order, c, a, b):
    equation = f"x'' + {c}/10*x' + x + ({a})*x*x' + {b}*x^3 = 0"
    assert slope(solved(equation, order=order, digits=60), 1e-6) > order + 1 - 1e-3


def test_tensors_in_doubles_and_in_balls():
    large = symssm.compute_ssm(graded_chain(600))
    small = symssm.compute_ssm(graded_chain(12), digits=30)
    assert large.residual(0.01) == pytest.approx(small.residual(0.01), rel=1e-4)
    assert slope(small, 1e-5) == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize(("table", "key"), [("W", (3, 0)), ("R", (2, 1))])
def test_a_corrupted_coefficient_shows(table, key):
    good = paper("mode 1").truncate(5)
    assert slope(good, 0.1) > 6.9
    assert slope(corrupted(good, table, key, 1.001), 0.01) == pytest.approx(3, abs=0.01)


def test_an_exact_result_has_no_floor():
    ssm = solved("x'' + x + x^3 = 0")
    assert mpmath.log10(ssm.residual(1e-100) / ssm.residual(1e-10)) == pytest.approx(-450)
    assert solved("x' = -x", "y' = -5*y/2 + x^2").residual(0.5) == 0
    assert mpmath.mp.dps == 15


def test_doubles_stop_at_their_rounding_error():
    assert paper("mode 1").residual(1e-200) < 1e-214


@pytest.mark.parametrize(
    ("kind", "rho", "message"),
    [("closed", 0, "positive"), ("two modes", [1, 2, 3], "each of the 2 modes")],
)
def test_refusals(kind, rho, message):
    with pytest.raises(ArgumentError, match=message):
        result(kind).residual(rho)


@pytest.mark.parametrize("digits", [None, 20])
def test_states_outside_the_equations_domain_are_refused(digits):
    with pytest.raises(ArgumentError, match="real and finite"):
        solved("x'' + 0.1*x' + sqrt(1 + x) - 1 = 0", digits=digits).residual(0.9)
