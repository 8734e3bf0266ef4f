"""Backbone formulas and their Padé approximants, as functions and as code."""

from functools import cache

import numpy as np
import pytest
import sympy as sp

from displayed import put_in, value_at
from generated import CODE, run_lambdify, run_python
from symssm import Model, SymssmWarning, compute_ssm

ABSORBER = ["x'' + c*(x' - y') + x + k*(x - y) + h*x^3", "y''/4 + c*(y' - x') + k*(y - x)"]
CHAIN = ["x'' + k*x - y + h*x^3", "y'' + 3*y - x - u", "u'' + 5*u - y + x^2"]
BEAD = "(x'^2 + y'^2)/2 - g*y", "x y"


def formula_of(equations, nominal=None, guess=None, **options):
    model = Model.from_equations(equations, nominal=nominal, equilibrium_near=guess)
    return compute_ssm(model, order=5, **options).backbone_formula("x")


def bead():
    model = Model.from_lagrangian(*BEAD, constraints="y = p*x^2")
    return compute_ssm(model, order=5).backbone_formula("x", "peak")


CASES = {
    "closed": (lambda: formula_of("x'' + c*x' + k*x + h*x^3"), {"c": 0.7, "h": 3, "k": 20}),
    "complex modes": (lambda: formula_of(ABSORBER), {"c": 0.03, "h": 2, "k": 0.9}),
    "n-th root": (lambda: formula_of(CHAIN, {"k": 1}), {"h": 0.5, "k": 7}),
    "series": (lambda: formula_of(ABSORBER, small="damping"), {"c": 0.03, "h": 2, "k": 0.9}),
    "rest point": (lambda: formula_of("x'' + x + exp(x) = a", {"a": 2}, {"x": 0.4}), {"a": 30}),
    "constraint": (bead, {"g": 9.81, "p": 0.3}),
}


@cache
def formula(case, pade):
    return formula(case, False).pade() if pade else CASES[case][0]()


@cache
def expected(case, pade):
    """From the formula of the result at these values, which has no step."""
    fixed = formula(case, pade).at(CASES[case][1], digits=30)
    known = put_in(fixed.definitions, {fixed.A: sp.Rational(3, 10)})
    return [float(value_at(x, known)) for x in (fixed.frequency, fixed.damping_ratio)]


@pytest.mark.parametrize("run", [run_lambdify, *CODE])
@pytest.mark.parametrize("pade", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_formula(case, pade, run, tmp_path):
    calls = [(name, [0.3, *CASES[case][1].values()]) for name in ("frequency", "damping_ratio")]
    found = run(formula(case, pade), calls, tmp_path)
    assert np.real(found).ravel() == pytest.approx(expected(case, pade), rel=1e-11)


def test_a_pade_formula_ends_at_its_first_zero():
    softening = formula_of("x'' + x - h*x^3").pade()
    with pytest.warns(SymssmWarning, match="1 of 2 .* assume"):
        found = softening.lambdify()([0.1, 3], 1)
    assert found == pytest.approx([(1 - 0.0075) ** 0.5, np.nan], rel=1e-5, nan_ok=True)
    value, cause = run_python(softening, [(f, [3, 1]) for f in ("frequency", "cause")], None)
    assert np.isnan(value) and "assume" in cause


def test_the_code_of_a_series_says_so():
    assert "A series to order 1 in c, which must be small." in formula("series", False).code("c")
