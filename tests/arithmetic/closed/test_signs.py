"""Away from the nominal values, a closed form is right or says that it does not hold."""

import warnings
from itertools import product

import numpy as np
import pytest
import sympy as sp

from symssm import AssumptionError, Model, ModelError, SymssmWarning, compute_ssm

RHO = 0.1
CASES = [
    ("x'' + (sqrt(k) - W)^2*x + x^3", {"k": 4, "W": 1}, {}),
    ("x'' + (sqrt(k) - W)^2*x + x^3", {"k": 4, "W": 3}, {}),
    ("x'' + (sqrt(2) - W)^2*x + x^3", {"W": 1}, {}),
    ("x'' + (sqrt(a) - sqrt(b))^2*x + x^3", {"a": 1, "b": 2}, {}),
    ("(sqrt(k) - W)^2*x'' + x + x^3", {"k": 4, "W": 1}, {}),
    ("(sqrt(k) - W)*x'' + c*x + x^3", {"k": 4, "W": 1, "c": 1}, {}),
    ("x'' + sqrt(k + 2*W*sqrt(k) + W^2)*x + x^3", {"k": 4, "W": 1}, {}),
    ("x'' + x + sqrt(a^2 - 2*a*b + b^2)*x^3", {"a": 2, "b": 1}, {}),
    ("x'' + x + (abs(a - b) - (a - b))*x^3", {"a": 2, "b": 1}, {}),
    ("m*x'' + c*x' + k*x + x^3", {"m": 1, "c": 0.1, "k": 1}, {}),
    ("m*x'' + c*x' + k*x + x^3", {"m": -1, "c": -0.1, "k": -1}, {}),
    ("(a - b)*x'' + x'/10 + k*x + x^3", {"a": 2, "b": 1, "k": 1}, {}),
    ("(a + b)*x'' + k*x + x^3", {"a": 2, "b": 1, "k": 1}, {}),
    ("x'' + (a + b)^2*x + x^3", {"a": 2, "b": 1}, {}),
    ("x'' + w^2*x + x^3", {"w": -2}, {}),
    ("x'' + 2*z*w*x' + w^2*x + x^3", {"w": 2, "z": 0.1}, {}),
    ("x'' + x/(a - b)^2 + x^3", {"a": 2, "b": 1}, {}),
    ("x'' + (a - b)^4*x + x^3", {"a": 2, "b": 1}, {}),
    ("m^2*x'' + k*x + x^3", {"m": 2, "k": 1}, {"normalize": "mass"}),
    (["x' = a*x - w*y + x^3", "y' = w*x + a*y"], {"a": -0.1, "w": 1}, {}),
]


def grid(names):
    values = ([sp.Rational(n + 2 * k, 7) for n in (-25, -6, 2, 19)] for k in range(len(names)))
    return [dict(zip(names, point, strict=True)) for point in product(*values)]


@pytest.mark.parametrize(("equations", "nominal", "options"), CASES)
def test_the_assumptions_say_where_the_frequency_is_right(equations, nominal, options):
    model = Model.from_equations(equations, nominal=nominal)
    ssm = compute_ssm(model, form="closed", **options)
    function, held = ssm.lambdify("frequency"), 0
    for values in grid(list(nominal))[:: 1 + 2 * (len(nominal) > 2)]:
        point = {ssm.parameters[name]: value for name, value in values.items()}
        sides = [complex(condition.lhs.xreplace(point)) for condition in ssm.assumptions]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymssmWarning)
            found = function(RHO, **{name: float(value) for name, value in values.items()})
        if not all(side.imag == 0 and side.real > 0 for side in sides):
            assert np.isnan(found), values
            with pytest.raises((AssumptionError, ModelError)):
                ssm.at(values)
            continue
        direct = compute_ssm(model.at(values), form="numeric", **options)
        expected = float(direct.frequency.subs(direct.rho, RHO))
        formula = complex(ssm.frequency.xreplace({**point, ssm.rho: RHO}))
        assert [found, formula] == pytest.approx([expected] * 2, rel=1e-9), values
        held += 1
    assert held


def test_the_root_of_a_square_names_the_sign_that_it_takes():
    model = Model.from_equations("x'' + (sqrt(k) - W)^2*x + x^3", nominal={"k": 4, "W": 1})
    ssm = compute_ssm(model)
    k, W = ssm.parameters["k"], ssm.parameters["W"]
    assert {condition.lhs for condition in ssm.assumptions} == {k, sp.sqrt(k) - W}
    with pytest.raises(AssumptionError, match=r"sqrt\(k\)"):
        ssm.at(k=4, W=3)
    beyond = compute_ssm(model.at(k=4, W=3))
    assert beyond.frequency.subs(beyond.rho, RHO) == pytest.approx(1.015)


def test_two_real_modes_do_not_change_places_with_the_sign_of_the_mass():
    model = Model.from_equations("m*x'' + c*x' + k*x + x^3", nominal={"m": 1, "c": 3, "k": 1})
    with pytest.raises(AssumptionError, match="m > 0"):
        compute_ssm(model).at(m=-1, c=-3, k=-1)
