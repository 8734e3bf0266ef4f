"""Numbers that are carried outside sympy."""

import pickle
import re

import mpmath
import pytest
import sympy as sp

import symssm
from nested_roots import oscillator
from symssm import AccuracyWarning, Model, compute_ssm
from symssm.model.constant import Constant, sealed, total


def coefficients(ssm):
    return sp.Poly(ssm.frequency, ssm.rho).coeffs()[::-1]


def test_a_constant_has_any_digits_and_an_exact_zero_stays_exact():
    number = sp.cbrt(1 + sp.sqrt(sp.Rational(123456789, 10**8))) * sp.tanh(sp.sqrt(3))
    constant = sealed(number)
    assert isinstance(constant, Constant)
    assert abs((constant**2 / 3 + 1).evalf(300) - (number**2 / 3 + 1).evalf(300)) < 1e-299
    assert total([constant * 2, constant * -3, constant]) == 0
    assert pickle.loads(pickle.dumps(constant)) == constant


def test_nested_roots_about_a_decimal_equilibrium(tmp_path):
    equation, rest, figures = oscillator()
    with pytest.warns(AccuracyWarning, match="taken as rounding"):
        ssm = compute_ssm(Model.from_equations(equation, equilibrium=rest))
    ssm.save(tmp_path / "ssm.json")
    for copy in (ssm, symssm.load(tmp_path / "ssm.json")):
        assert list(map(float, coefficients(copy))) == pytest.approx(figures, rel=1e-12)


def test_nested_roots_about_a_rest_point_that_was_found():
    equation, _, figures = oscillator()
    ssm = compute_ssm(Model.from_equations(equation, equilibrium_near={"x": 0.7}), digits=30)
    with mpmath.workdps(40):
        errors = (mpmath.mpf(a) / b - 1 for a, b in zip(coefficients(ssm), figures, strict=True))
        assert max(map(abs, errors)) < 1e-28


def test_a_decimal_equilibrium_that_is_exact_leaves_no_force():
    term = "sqrt(1 + sqrt(x + 1.5)) - sqrt(1 + sqrt(2))"
    model = Model.from_equations(f"x'' + {term} + h*(x - 0.5)^3", equilibrium={"x": 0.5})
    assert float(model.K[0]) == pytest.approx(1 / (4 * (2 + 2 * 2**0.5) ** 0.5))
    ssm = compute_ssm(model)
    assert ssm.lambdify("frequency")(0.1, 2) == pytest.approx(
        ssm.at(h=2).frequency.subs(ssm.rho, 0.1)
    )


def test_constants_beside_a_free_mass_are_right_and_print_as_single_numbers():
    model = Model.from_equations("m*x'' + x'/50 + x + exp(x) = 2", equilibrium_near={"x": 0.4})
    ssm, fixed = compute_ssm(model), compute_ssm(model.at(m=3))
    found = ssm.frequency.subs({model.parameters["m"]: 3, ssm.rho: 1})
    assert float(found) == pytest.approx(float(fixed.frequency.subs(fixed.rho, 1)), rel=1e-13)
    assert "sqrt(25571.5*m - 1)" in str(ssm)
    assert not re.search(r"\d\.\d+\*\d", str(ssm))
