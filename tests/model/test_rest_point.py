"""Rest points that are found from a guess."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import lambertw

import symssm
from symssm import Model, ModelError, compute_ssm
from symssm.ssm.model import system_of

EXPONENTIAL = Model.from_equations("x'' + x + exp(x) = a", equilibrium_near={"x": 0.4})
RESONATOR = Model.from_equations("x'' + x = V^2/(1 - x)^2", equilibrium_near={"x": 0.1})


@pytest.mark.parametrize(
    ("equations", "guess", "expected"),
    [
        ("x'' + g*sin(x)", {"x": 3.1}, {"x": "pi"}),
        ("x'' - a*x + b*x^3", {"x": -1}, {"x": "-sqrt(a)/sqrt(b)"}),
        ("x'' + k*(2x - y) = g; y'' + k*(y - x) = g", {}, {"x": "2*g/k", "y": "3*g/k"}),
        ("x'' + x + exp(x) = 1", {"x": 0.3}, {}),
        ("x'' + x + x^3 = g; y'' + y + x*y", {"y": 0.1}, {"x": "x_0"}),
        ("x' = a - (b + 1)*x + x^2*y; y' = b*x - x^2*y", {"x": 1, "y": 1}, {"x": "a", "y": "b/a"}),
        ("x'' + x = a; y'' + 2*y = x^2", {}, {"x": "a", "y": "a**2/2"}),
        ("x'' + x + x^3 = x_0", {"x": 1}, {"x": "x_eq"}),
        (
            "x' = 10*(y - x); y' = r*x - y - x*z; z' = x*y - z",
            {"x": 1, "y": 1, "z": 1},
            {"x": "sqrt(r - 1)", "y": "sqrt(r - 1)", "z": "r - 1"},
        ),
    ],
)
def test_a_rest_point_is_named_only_if_it_has_no_short_form(equations, guess, expected):
    found = system_of(Model.from_equations(equations, equilibrium_near=guess)).equilibrium
    assert {name: str(value) for name, value in found.items()} == expected


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.integers(-9, 9), min_size=4, max_size=4), st.sampled_from([0, 0.03]))
def test_unknowns_that_rest_at_zero_are_found_there(couplings, guess):
    a, b, c, d = (f"({k}/10)" for k in couplings)
    equations = f"x'' + 3*x + x^3 + {a}*y + {b}*z = 1; y'' + 5*y + {c}*z^2; z'' + 7*z + {d}*y"
    model = Model.from_equations(equations, equilibrium_near=dict.fromkeys("xyz", guess))
    ((name, rest),) = system_of(model).equilibrium.items()
    assert (name, float(rest)) == ("x", pytest.approx(2 * np.sinh(np.arcsinh(0.5) / 3)))


def test_the_rest_point_has_the_digits_asked_for():
    ssm = compute_ssm(EXPONENTIAL.at(a=2), order=1, digits=60)
    with mpmath.workdps(70):
        rest = 2 - mpmath.lambertw(mpmath.exp(2))
        assert mpmath.nstr(rest, 17) == "0.44285440100238858"
        assert abs(mpmath.sqrt(1 + mpmath.exp(rest)) - mpmath.mpf(ssm.frequency)) < 1e-59


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.floats(-30, 300))
def test_every_route_solves_for_the_rest_point(a):
    ssm, (symbol,) = compute_ssm(EXPONENTIAL, order=1), EXPONENTIAL.parameters.values()
    expected = np.sqrt(1 + lambertw(np.exp(a)).real)
    found = [
        ssm.at(a=a).frequency,
        compute_ssm(EXPONENTIAL.at(a=a), order=1).frequency,
        ssm.frequency.subs(symbol, a),
        ssm.lambdify("frequency")(0, a),
        sp.lambdify(symbol, ssm.frequency)(a),
    ]
    assert list(map(float, found)) == pytest.approx([expected] * 5, rel=1e-11)


def test_the_rest_point_is_differentiated_and_survives_saving(tmp_path):
    ssm, (a,) = compute_ssm(EXPONENTIAL, order=1), EXPONENTIAL.parameters.values()
    ssm.save(tmp_path / "ssm.json")
    for copy in (ssm, symssm.load(tmp_path / "ssm.json"), pickle.loads(pickle.dumps(ssm))):
        assert str(copy.frequency) == "sqrt(exp(x_0) + 1)"
        assert (copy.frequency**2).diff(a).subs(a, 1) == sp.S.Half


def test_a_resonator_is_written_in_its_deflection_up_to_pull_in():
    (rest,) = system_of(RESONATOR).rest_values
    assert sp.cancel(RESONATOR.K[0] - (1 - 3 * rest) / (1 - rest)) == 0
    ssm, pull_in = compute_ssm(RESONATOR), np.sqrt(4 / 27)
    assert 0 < ssm.at(V=pull_in * (1 - 1e-6)).frequency.subs(ssm.rho, 0) < 0.1
    with pytest.warns(symssm.SymssmWarning, match="without a fold"):
        assert np.isnan(ssm.lambdify("frequency")(0, 0.39))
    for holder in (RESONATOR, ssm):
        with pytest.raises(ModelError, match=r"x_0 does not exist at V = 0\.39"):
            holder.at(V=0.39)


def test_a_resonator_in_si_units_is_written_in_its_deflection_too():
    nominal = {"m": 1e-12, "k": 2, "e": 8.85e-12, "S": 1e-8, "V": 5, "d": 2e-6}
    model = Model.from_equations(
        "m*x'' + k*x = e*S*V^2/(2*(d - x)^2)", nominal, equilibrium_near={"x": 0}
    )
    (rest,), (d, k) = system_of(model).rest_values, map(model.parameters.get, "dk")
    assert sp.cancel(model.K[0] - k * (d - 3 * rest) / (d - rest)) == 0
    assert str(compute_ssm(model).backbone_formula("x")).count("the root") == 1


def test_the_voltage_at_which_a_resonator_turns_soft():
    model = Model.from_equations("x'' + x + x^3 = V^2/(1 - x)^2", equilibrium_near={"x": 0.1})
    hardening, (voltage,) = (
        compute_ssm(model).backbone_formula("x").hardening,
        model.parameters.values(),
    )

    def load(x):
        return (x + x**3) * (1 - x) ** 2

    def lindstedt(x):
        u = load(x) / (1 - x) ** 3
        k, g, h = 1 + 3 * x**2 - 2 * u, 3 * x - 3 * u / (1 - x), 1 - 4 * u / (1 - x) ** 2
        return 9 * h * k - 10 * g**2

    found = brentq(sp.lambdify(voltage, hardening), 0.01, 0.39)
    assert found == pytest.approx(np.sqrt(load(brentq(lindstedt, 0.01, 0.3))), rel=1e-9)


def test_fixing_values_in_steps_stays_on_the_branch():
    model = Model.from_equations(
        "x'' - a*x + x^3 = b", nominal={"a": 1, "b": 0.1}, equilibrium_near={"x": -1}
    )
    rest = np.roots([1, 0, -4, -3]).min()  # at a = 1, b = 3 this well is gone
    for fixed in (model.at(a=4, b=3), model.at(a=4).at(b=3)):
        assert float(fixed.K[0]) == pytest.approx(3 * rest**2 - 4)


@pytest.mark.parametrize(
    ("equations", "arguments", "message"),
    [
        ("x'' + x^2 + 1", {}, "No rest point was found near x = 0.1"),
        ("x'' + x - y = 1; y'' + y - x = -1", {}, "not a simple, isolated one"),
        ("x'' + x", {"equilibrium": {"x": 0}}, "not both"),
    ],
)
def test_faulty_guesses(equations, arguments, message):
    with pytest.raises(ModelError, match=message):
        Model.from_equations(equations, equilibrium_near={"x": 0.1}, **arguments)
