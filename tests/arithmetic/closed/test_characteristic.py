"""Factors of the characteristic polynomial that only the squares of roots bring out."""

import pytest
import sympy as sp

from comparisons import assert_close
from symssm import AssumptionError, Model, compute_ssm

LORENZ = "x' = s*(y - x); y' = r*x - y - x*z; z' = x*y - b*z"
CONVECTION = {"x": "sqrt(b*(r - 1))", "y": "sqrt(b*(r - 1))", "z": "r - 1"}


@pytest.mark.parametrize(
    "nominal", [pytest.param({}, marks=pytest.mark.slow), {"s": 10, "b": "8/3", "r": 28}]
)
def test_the_hopf_point_of_the_lorenz_system(nominal):
    lorenz = Model.from_equations(LORENZ, equilibrium=CONVECTION, nominal=nominal)
    model = lorenz.at(r="s*(s + b + 3)/(s - b - 1)")
    ssm = compute_ssm(model)
    assert ssm.form == "closed"
    s, b = ssm.parameters["s"], ssm.parameters["b"]
    r = s * (s + b + 3) / (s - b - 1)
    assert sp.simplify(ssm.frequency.subs(ssm.rho, 0) ** 2 - b * (s + r)) == 0
    # The bifurcation is subcritical at Lorenz's own values.
    classic = sp.expand(ssm.rho_dot.subs({s: 10, b: sp.Rational(8, 3)}))
    assert classic.coeff(ssm.rho, 1) == 0 and classic.coeff(ssm.rho, 3) > 0
    for values in ({"s": 7.5, "b": 1.25}, {"s": 900, "b": 0.01}, {"s": 3.1, "b": 2}):
        direct = compute_ssm(model.at(values), form="numeric")
        assert_close(ssm.at(values), direct)
        point = {s: values["s"], b: values["b"], ssm.rho: 0.1}
        expected = float(direct.frequency.subs(direct.rho, 0.1))
        assert float(ssm.frequency.subs(point)) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "equations",
    [
        ["x'' + 3*x + sqrt(2)*y + x^3", "y'' + 2*y + sqrt(2)*x"],
        ["x'' + sqrt(2)*c*x' + 3*x + sqrt(2)*y + x^3", "y'' + sqrt(2)*c*y' + 2*y + sqrt(2)*x"],
        ["x'' + sqrt(c)*x' + (1 + c)*x + sqrt(c)*y + x^3", "y'' + sqrt(c)*y' + 2*y + sqrt(c)*x"],
        ["x'' + 5*x + sqrt(6)*y + x^3", "y'' + 5*y + 3*sqrt(2/3)*x*(1 + 2*sqrt(2) + 2)/3/2"],
    ],
)
def test_roots_in_the_coupling(equations):
    model = Model.from_equations(equations)
    ssm = compute_ssm(model, form="closed")
    direct = compute_ssm(model.at(model.nominal), form="numeric")
    assert_close(ssm.at(model.nominal), direct)


def test_the_double_pendulum_has_nested_roots_for_who_insists():
    kinetic = "l^2*(2*a'^2 + b'^2 + 2*a'*b'*cos(a - b))/2"
    model = Model.from_lagrangian(f"{kinetic} + g*l*(2*cos(a) + cos(b))", ["a", "b"])
    assert compute_ssm(model).form != "closed"
    formula = compute_ssm(model, form="closed").backbone_formula("a")
    g, length, root = model.parameters["g"], model.parameters["l"], sp.sqrt(2)
    expected = sp.sqrt((2 - root) * g / length) * (1 - (31 - 20 * root) * formula.A**2 / 32)
    assert abs(sp.N((formula.frequency - expected).subs({g: 3, length: 7, formula.A: 1}))) < 1e-14


@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize(("nominal", "near", "across"), [(0.5, 1.25, 2), (2, 3.5, 0.5)])
def test_a_quadratic_in_the_square_holds_on_its_side_of_flutter(mode, nominal, near, across):
    model = Model.from_equations(["x'' + x + p*y + x^3", "y'' + 4*y - p*x"], nominal={"p": nominal})
    ssm = compute_ssm(model, mode, form="closed")
    assert_close(ssm.at(p=near), compute_ssm(model.at(p=near), mode))
    with pytest.raises(AssumptionError):
        ssm.at(p=across)
