"""The quick ways of calculating and of building sympy expressions give what the plain ways do."""

import pytest
import sympy as sp

from symssm import Model, compute_ssm, gallery
from symssm.arithmetic.closed import surd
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


@pytest.mark.parametrize(
    "options", [{"form": "staged"}, {"small": "c"}, {"form": "mixed"}, {"form": "numeric"}]
)
def test_the_polynomials_of_the_other_forms_are_sympys_too(options):
    fixed = {"mixed": {"c": 0.1, "k": 1}, "numeric": {"c": 0, "k": 1, "h": 1}}
    model = model_of("x'' + c*x' + k*x + x^2 + h*x^3").at(fixed.get(options.get("form"), {}))
    ssm = compute_ssm(model, **options)
    z, zbar = ssm.z
    for found, table in ((ssm.W, ssm.W_coefficients), (ssm.R, ssm.R_coefficients)):
        terms = (column * z**a * zbar**b for (a, b), column in table.items())
        assert found == sum(terms, sp.zeros(2, 1))


def test_long_sums_are_right_in_the_order_that_is_searched_for(monkeypatch):
    model = model_of("x'' + c*x' + k*x + x^2")
    searched = compute_ssm(model, order=11).W_coefficients
    monkeypatch.setattr(surd, "_MANY", 10**6)
    assert searched[6, 5] == compute_ssm(model, order=11).W_coefficients[6, 5]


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
