"""A sample of the seeded models in routes.py, and displayed formulas that it once found wrong."""

import pytest
import sympy as sp

from displayed import read_printed
from routes import check, exact, from_formula, from_sympy, random_case
from symssm import AssumptionError, Model, compute_ssm


@pytest.mark.parametrize(
    "seed",
    [
        0,
        1,
        2,
        11,
        456,
        734,
        919,
        1003,
        *(pytest.param(k, marks=pytest.mark.slow) for k in range(20, 40)),
    ],
)
def test_every_route_gives_what_a_fresh_computation_gives(seed, tmp_path):
    _, faults = check(seed, tmp_path)
    assert faults == [], str(random_case(seed))


def staged(equations, **nominal):
    return compute_ssm(Model.from_equations(equations, nominal=nominal), form="staged")


@pytest.mark.parametrize(
    ("equations", "values", "claim"),
    [
        ("x'' + k^2*x + x^3", {"k": -2}, "k > 0"),
        ("x'' + (k - 1/3)^2*x + x^3", {"k": 0}, "k - 1/3 > 0"),
        ("m*x'' + k*x + x^3", {"k": -1, "m": -1}, "[km] > 0"),
        (["m*x'' + k*x + y/3 + x^3", "y'' + 5*y + x/3"], {"k": -1, "m": -1}, "m > 0"),
        (["x'' + k*x + y/3 + x^3", "y'' + 5*y - x/3"], {"k": 9}, "5 - k > 0"),
    ],
)
def test_the_signs_that_a_tidy_frequency_needs_are_assumptions(equations, values, claim):
    ssm = staged(equations)
    with pytest.raises(AssumptionError, match=claim):
        from_sympy(ssm, values)
    with pytest.raises(AssumptionError, match=claim):
        from_formula(ssm.backbone_formula("x"), exact(ssm, values))


def test_nonlinear_damping_alone_is_written_in_the_natural_frequency():
    formula = staged("x'' + k*x + h*x^2*x'").backbone_formula("x")
    point = {"k": sp.S(4), "h": sp.S(3), "A": sp.S.One}
    assert read_printed(str(formula), point, None) == pytest.approx([2, 3 / 16])


def test_no_step_divides_by_a_nonlinear_coefficient():
    ssm = staged(["x'' + k*x + y/3 + x^3", "y'' + 5*y + x/3 + a*x^2 + b*x*x'"], k=1)
    values = {"a": 0, "b": 1, "k": 1}
    rate = from_sympy(ssm, values).rate
    assert rate.imag == pytest.approx(ssm.lambdify("frequency")(0.1, **values), rel=1e-12)


def test_a_real_mode_says_that_it_must_stay_real():
    assert "provided that Im(lambda) = 0" in str(staged("x'' + c*x' + k*x + x^3", c=3))


@pytest.mark.parametrize("kind", [pytest.param(sp.Rational, marks=pytest.mark.slow), sp.Float])
def test_sympy_evaluates_an_inlined_formula_with_a_complex_root(kind):
    ssm = staged(["x'' + c*x' + 2*x - y + x^3", "y'' + 5*y - x + x*y"], c=0.1)
    point = {ssm.parameters["c"]: kind("0.7"), ssm.rho: kind("0.1")}
    found = sp.N(ssm.inline(ssm.rho_dot).subs(point))
    assert float(found) == pytest.approx(ssm.lambdify("rho_dot")(0.1, 0.7), rel=1e-12)
