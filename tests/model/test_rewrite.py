"""Parameters replaced by formulas, and the conditions that this leaves."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symssm import Model, ModelError, compute_ssm
from symssm.model.checks import domain
from symssm.model.serial import dump_system, load_system
from symssm.ssm.model import system_of

DUFFING = Model.from_equations(
    "m*x'' + c*x' + k*x + h*x^3", nominal={"m": 2, "c": "1/10", "k": 6, "h": -1}
)
LORENZ = Model.from_equations(
    "x' = s*(y - x); y' = r*x - y - x*z; z' = x*y - b*z",
    equilibrium={"x": "sqrt(b*(r - 1))", "y": "sqrt(b*(r - 1))", "z": "r - 1"},
)
HOPF = "s*(s + b + 3)/(s - b - 1)"


@pytest.mark.parametrize(
    ("mapping", "expected"),
    [
        ({"k": "m*w^2", "c": "2*zeta*m*w"}, {"w": sp.sqrt(3), "zeta": sp.sqrt(3) / 120}),
        ({"c": "2*zeta*sqrt(k*m)", "k": "m*w^2"}, {"w": sp.sqrt(3), "zeta": sp.sqrt(3) / 120}),
        ({"k": "a + d", "m": "a - d"}, {"a": 4, "d": 2}),
        ({"h": "k*eps"}, {"eps": sp.Rational(-1, 6)}),
        ({"k": "E*A"}, {"A": 1, "E": 6}),
        ({"k": "2*q", "m": "q"}, {"q": 3}),
    ],
)
def test_new_nominal_values_follow_from_the_old(mapping, expected):
    nominal = DUFFING.substitute(mapping).nominal
    assert {name: nominal[name] for name in expected} == expected


def test_only_values_that_rest_on_a_default_count_as_assumed():
    assert system_of(DUFFING.substitute({"k": "E*A", "c": "2*d"})).assumed == {"A", "E"}
    model = DUFFING.substitute({"k": "E*A"}, nominal={"A": 2})
    assert (system_of(model).assumed, model.nominal["E"]) == (set(), 3)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(1, 99), st.integers(-9, 9))
def test_the_rewritten_model_is_the_old_one(w, tenths):
    new = DUFFING.substitute({"k": "m*w^2", "c": "2*zeta*m*w"})
    zeta = sp.Rational(tenths, 10)
    old = DUFFING.at(m=3, k=3 * w**2, c=6 * zeta * w)
    assert new.at(m=3, w=w, zeta=zeta).equations == old.equations


@pytest.mark.parametrize(
    ("mapping", "nominal", "message"),
    [
        ({"kk": "w^2"}, None, "Did you mean k"),
        ({"k": "2*k"}, None, "holds k itself"),
        ({"k": "w*x"}, None, "cannot hold x"),
        ({"k": "w*t"}, None, "t is the time"),
        ({"h": "g^2"}, None, "No nominal value of g"),
        ({"k": "w^2"}, {"v": 1}, "Unknown new name v"),
    ],
)
def test_faulty_formulas_are_refused(mapping, nominal, message):
    with pytest.raises(ModelError, match=message):
        DUFFING.substitute(mapping, nominal)


def test_a_root_of_a_square_binds_the_new_name():
    with pytest.raises(ModelError, match="w must stay positive"):
        DUFFING.substitute({"k": "sqrt(w^2)"}).at(w=-1)


def test_a_name_of_the_periodic_terms_stays_out_of_the_manifold():
    model = Model.from_equations("x'' + k*x + x^3 = F*cos(W*t)").substitute({"F": "U*W^2"})
    assert list(model.parameters) == ["k", "U", "W"]
    assert list(system_of(model).parameters) == ["k"]


def test_a_formula_for_a_positive_parameter_leaves_a_condition():
    model = Model.from_equations("x'' + sqrt(k^2)*x", nominal={"k": 1})
    model = model.substitute({"k": "a - b"}, nominal={"b": 1})
    for copy in (model, Model(load_system(dump_system(system_of(model))))):
        assert [str(c) for c in domain(system_of(copy))] == ["a - b > 0"]
        with pytest.raises(ModelError, match="relies on a - b > 0"):
            copy.at(a=1, b=2)


def test_a_formula_keeps_the_sign_that_a_sympy_symbol_declares():
    x, k, a = sp.Function("x")(sp.Symbol("t")), sp.Symbol("k", negative=True), sp.Symbol("a")
    model = Model.from_equations(x.diff().diff() + sp.Abs(k) * x + a * x**3).at(k="a - 2")
    assert model.at(a=1).K[0] == 1
    with pytest.raises(ModelError, match="relies on 2 - a > 0"):
        model.at(a=3)


def test_the_hopf_point_of_the_lorenz_system_can_be_set():
    model = LORENZ.at(r=HOPF)
    assert model.nominal["s"] > model.nominal["b"] + 1
    ssm = compute_ssm(model.at(s=10, b="8/3"), order=1)
    assert np.isclose(float(ssm.frequency), np.sqrt(8 / 3 * (10 + 470 / 19)))
    with pytest.raises(ModelError, match="s = 2"):
        model.at(s=2, b=3)
