"""The quick ways of calculating and of building sympy expressions give what the plain ways do."""

import pytest
import sympy as sp

from symssm import Model, compute_ssm, gallery
from symssm.arithmetic.closed.unrooted import UnrootedRing
from symssm.expansion import closed_form

UNROOTED = [
    "x'' + c*x' + k*x + h*x^3",
    "x'' + x'/7 + k*x + x^2 + x*x'",
    "m*x'' + x'/3 + 2*x + x^3",
    "x'' + c*x' + (3*k + c^2)*x + x'^3",
    ["x'' + x'/5 + k*x + x*y", "y'' + y' + 5*k*y + x^2"],
    ["x' = -x + y + x^2", "y' = -k*x - 2*y"],
]
OTHERS = [
    "x'' + w^2*x + g*x^2 + h*x^3",
    "x'' + x'/10 + 2*x + x^2",
    "x'' + sqrt(2)*c*x' + 3*k*x + sqrt(k)*x^3",
    "x'' + (sqrt(k) + W)*x + x^3",
    "x'' + c*x' + exp(a)*x + exp(2*a)*x^2 + pi*k^(1/3)*x^3",
    "(a + b)*x'' + (a + 2*b)*x/l + x^3/(a + b)",
]


def rebuilt(expr):
    return expr.func(*map(rebuilt, expr.args)) if expr.args else expr


def model_of(equations):
    nominal = {"k": 2} if "k" in str(equations) else {}
    return Model.from_equations(equations, nominal=nominal)


@pytest.mark.parametrize("equations", UNROOTED + OTHERS)
def test_expressions_are_the_ones_that_sympy_would_build(equations):
    ssm = compute_ssm(model_of(equations), order=4, form="closed")
    for expr in [*ssm.W, *ssm.R, ssm.frequency]:
        assert rebuilt(expr) == expr


@pytest.mark.parametrize("equations", UNROOTED)
def test_the_change_of_variable_changes_no_formula(equations, monkeypatch):
    quick = compute_ssm(model_of(equations), order=5, form="closed")
    assert isinstance(quick._expansion.R[1, 0].field, UnrootedRing)
    monkeypatch.setattr(closed_form, "can_unroot", lambda ring: False)
    plain = compute_ssm(model_of(equations), order=5, form="closed")
    assert (quick.W, quick.R) == (plain.W, plain.R)
    assert quick.singularities.causes == plain.singularities.causes


def test_long_coefficients_have_the_right_value():
    model = gallery.shaw_pierre()
    ssm, numbers = (
        compute_ssm(model, order=13),
        compute_ssm(model.at(model.nominal), order=13, digits=30),
    )
    point = {symbol: model.nominal[name] for name, symbol in model.parameters.items()}
    for found, expected in zip(ssm.W_coefficients[9, 4], numbers.W_coefficients[9, 4], strict=True):
        assert rebuilt(found) == found
        assert abs(sp.N(found.xreplace(point) / expected, 40) - 1) < 1e-28
