"""Numbers, nominal values and their defaults."""

import contextlib
import warnings
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symssm import Model, ModelError, SymssmError, compute_ssm
from symssm.model.values import exact_number

DUFFING = Model.from_equations("m*x'' + c*x' + k*x + kappa*x^3")


@pytest.mark.parametrize(
    "kind", [str, float, np.float32, np.float64, Decimal, Fraction, mpmath.mpf, sp.Float]
)
def test_a_number_means_what_was_typed(kind):
    assert exact_number(kind("0.03"), "c") == (sp.Rational(3, 100), kind is not Fraction)


def test_long_numbers_keep_their_digits():
    digits = "0." + "123456789" * 5
    with mpmath.workdps(60):
        numbers = [digits, Decimal(digits), mpmath.mpf(digits), sp.Float(digits, 60)]
    assert {exact_number(number, "c")[0] for number in numbers} == {sp.Rational(digits)}


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_double_survives(number):
    exact = exact_number(number, "c")[0]
    assert exact.p / exact.q == number


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"kapa": 1}, "Did you mean kappa"),
        ({"kappa": 1, "κ": 2}, "given twice"),
        ({"k": float("nan")}, "NaN"),
        ({"k": mpmath.inf}, "infinity"),
        ({"k": 1j}, "real number"),
        ({"k": True}, "real number"),
        ({"k": np.ones(2)}, "real number"),
        ({"k": "9^9^9"}, "too large"),
        ({"k": "1,5"}, "with a point"),
        ({"m": 0}, "singular at m = 0"),
        ([1, 2], "Give a dict"),
    ],
)
def test_bad_values_fail_alike_as_nominal_and_fixed(values, message):
    with pytest.raises(ModelError, match=message):
        DUFFING.at(values)
    with pytest.raises(ModelError, match=message):
        Model.from_equations("m*x'' + c*x' + k*x + kappa*x^3", nominal=values)


def test_values_may_be_formulas_in_the_other_parameters():
    model = DUFFING.at(k="4*m", m=2, c="kappa/10")
    assert (model.M[0], model.C[0], model.K[0]) == (2, model.parameters["kappa"] / 10, 8)
    with pytest.raises(ModelError, match="refer to themselves"):
        DUFFING.at(k="m", m="k")
    with pytest.raises(ModelError, match="already fixed at 2"):
        model.at(m=3)


def test_a_symbol_is_positive_unless_its_nominal_value_is_not():
    model = Model.from_equations("x'' + a*x + b*x^2 + c*x^3", nominal={"a": 1, "b": -1})
    assert [symbol.is_positive for symbol in model.parameters.values()] == [True, None, True]
    assert model.at(a=-2).K[0] == -2


def test_a_sign_that_a_formula_relies_on_cannot_change():
    text = "x'' + x*(2 - L/sqrt(L^2 + x^2))"
    with pytest.raises(ModelError, match="L must stay positive"):
        Model.from_equations(text).at(L=-1)
    assert Model.from_equations(text, nominal={"L": -2}).at(L=-1).K[0] == 3


def test_a_value_that_breaks_a_term_is_refused():
    for term in ("x/(a - 2)", "x^2/(x + a - 2)", "sqrt(1 - a/2 + x)*x"):
        with pytest.raises(ModelError, match="not real, finite and smooth at a = 2"):
            Model.from_equations(f"x'' + x + {term}").at(a=2)


def eigenvalues(model):
    point = {model.parameters[name]: value for name, value in model.nominal.items()}
    M, C, K = (np.array(matrix.subs(point), dtype=float) for matrix in (model.M, model.C, model.K))
    if not M.any():
        return np.linalg.eigvals(-np.linalg.solve(C, K))
    top = np.hstack([0 * M, np.eye(len(M))])
    return np.linalg.eigvals(np.vstack([top, -np.linalg.solve(M, np.hstack([K, C]))]))


@pytest.mark.parametrize(
    "equations",
    [
        "m*x'' + c*x' + k*x",
        "x'' + 2*zeta*omega*x' + omega^2*x",
        "x'' + w/Q*x' + w^2*x",
        "x'' + c*x' + 1e-6*x",
        "x'' + c*x' + (a - b)*x",
        "x' = v; v' = -k*x - c*v",
    ],
)
def test_defaults_give_a_lightly_damped_oscillation(equations):
    values = eigenvalues(Model.from_equations(equations))
    assert ((-0.3 * abs(values) < values.real) & (values.real < 0)).all()


def test_defaults_leave_van_der_pol_plainly_unstable():
    assert 1e-3 < eigenvalues(Model.from_equations("x'' - mu*(1 - x^2)*x' + x")).real.min() < 0.1


def test_defaults_rise_in_name_order_and_avoid_resonance():
    model = Model.from_equations([f"x{i}'' + w{i}^2*x{i}" for i in (10, 2, 1)])
    w1, w2, w10 = (float(model.nominal[name]) for name in ("w1", "w2", "w10"))
    assert 1 < w1 < w2 < w10
    assert min(abs(w / w1 - n) for w in (w2, w10) for n in (1, 2, 3)) > 0.02


@pytest.mark.parametrize(
    ("term", "same"),
    [
        ("(abs(a - 1) - (a - 1))*x^3", "6*x^3"),
        ("sqrt(a^2)*x", "2*x"),
        ("x^3*sign(a)", "-x^3"),
        ("x*abs(a + x)", "x*(2 - x)"),
        ("sin(abs(a*x))*sign(x)", "sin(2*x)"),
        ("x*sqrt(a^2*sin(x)/x)", "2*x*sqrt(sin(x)/x)"),
        ("x*acosh(1 + a^2 + x)", "x*acosh(5 + x)"),
        ("x*atan(1/(a + x))", "x*atan(1/(x - 2))"),
        ("x*log(a - 1 + x) - x*log(a - 1)", None),
    ],
)
def test_a_change_of_sign_is_right_or_refused_on_every_route(term, same):
    model = Model.from_equations(f"x'' + 9*x + {term}", nominal={"a": 2})
    ssm = compute_ssm(model)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = [ssm.lambdify("frequency")(0.1, -2)]
    for route in (lambda: ssm.at(a=-2), lambda: compute_ssm(model.at(a=-2))):
        with contextlib.suppress(SymssmError):
            found.append(route().lambdify("frequency")(0.1))
    if found := [value for value in found if not np.isnan(value)]:
        right = compute_ssm(Model.from_equations(f"x'' + 9*x + {same}")).lambdify("frequency")
        assert found == pytest.approx([right(0.1)] * 3)
