"""Equations as people type them, and the slips that must not pass."""

import re

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symssm import Model, ModelError
from symssm.model import limits
from symssm.model.read.parser import Notes
from symssm.model.read.statements import parse_expression

x, v, a = (sp.Symbol(name, real=True) for name in ("x", "x'", "x''"))
kappa = sp.Symbol("kappa", positive=True)


@pytest.mark.parametrize(
    "text",
    [
        "x'' + 2*x' + x - kappa*x^3 = 0",
        "x'' + 2*x' + x - kappa*x**3",
        "x'' + 2x' + x - κ*x^3 == 0",
        "ẍ + 2ẋ + x − κ x³ = 0",
        "x\u0308 + 2x\u0307 + x – ϰ·x³",
        "x″ + 2 x′ + x − κ×x^3",
        "x’’ + 2x’ + x - kappa x^3",
        'x" + 2x´ + x - kappa*x*x^2',
        "x'' + x = kappa*x^3 - 2x'",
        "x''(t) + 2x'(t) + x(t) - kappa*x(t)^3",
        "x'' + 2(x' + x/2) - kappa*[x]^{3}",
        "\ufeff𝑥''\u00a0+ 2𝑥' + 𝑥 - 𝜅 𝑥^3  # a comment\r\n",
        "x'' + 2.0x' +\n x\n + -kappa*x^3;",
        "x'' + 20e-1x' + ½x + .5x - kappa*x^3",
    ],
)
def test_spellings_of_one_equation(text):
    assert Model.from_equations(text).equations == (a + 2 * v + x - kappa * x**3,)


@pytest.mark.parametrize(
    "name", ["E", "I", "S", "N", "O", "Q", "C", "e", "i", "gamma", "beta", "zeta", "lambda", "in"]
)
def test_names_that_sympy_or_python_reserve_are_parameters(name):
    model = Model.from_equations(f"x'' + {name}*x = 0", nominal={name: 2})
    assert model.K[0] == model.parameters[name] == sp.Symbol(name, positive=True)
    assert model.at({name: 3}).K[0] == 3


def test_a_parameter_is_found_under_any_spelling():
    model = Model.from_equations("x₁'' + λ*x1 + k₂x₁^2 + κ x1³", nominal={"lambda": 2})
    assert list(model.parameters) == ["k2", "kappa", "lambda"]
    fixed = model.at({sp.Symbol("k_2"): 0, "κ": 0}, lambda_=4)
    assert str(fixed.equations) == "(4*x1 + x1'',)"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -(x**2)),
        ("2^3^2", 512),
        ("2^-1", sp.Rational(1, 2)),
        ("x^2x'", x**2 * v),
        ("1/2/4*x", x / 8),
        ("2(x - 1)(x + 1)", sp.Mul(2, x - 1, x + 1)),
        ("0.1000000000000000000000001", sp.Rational(10**24 + 1, 10**25)),
        ("√(3) π", sp.sqrt(3) * sp.pi),
        ("ln(1 + x) + arctan(x)^2", sp.log(1 + x) + sp.atan(x) ** 2),
        ("x⁻²", x**-2),
    ],
)
def test_precedence_and_numbers(text, value):
    assert parse_expression(text, "text", Notes()) == value


@given(
    st.recursive(
        st.sampled_from([x, v, a]) | st.fractions(-9, 9, max_denominator=9).map(sp.Rational),
        lambda inner: (
            st.builds(sp.Add, inner, inner)
            | st.builds(sp.Mul, inner, inner)
            | st.builds(sp.Pow, inner, st.integers(2, 3))
            | st.builds(sp.tanh, inner)
        ),
        max_leaves=8,
    )
)
def test_what_sympy_prints_reads_back(expr):
    point = {x: 0.3, v: -0.7, a: 1.1}
    back = parse_expression(str(expr), "text", Notes())
    assert float(back.subs(point)) == pytest.approx(float(expr.subs(point)), rel=1e-11)


@given(st.lists(st.sampled_from([*"xk2.'^*/+-=()e ;,²κ√", "sin", "x''", "0"]), max_size=10))
def test_any_text_gives_a_model_or_a_model_error(pieces):
    try:
        model = Model.from_equations("x'' + x + x^2*" + "".join(pieces))
    except ModelError as error:
        assert str(error)
    else:
        assert "x" in model.coordinates


@pytest.mark.parametrize(
    ("term", "marked"),
    [
        ("x +* 2", "* 2"),
        ("0,5*x", ",5*x"),
        ("x) + 1", ") + 1"),
        ("(x", ""),
        ("x = 0 = 0", "= 0"),
        ("1 000*x", "000*x"),
        ("1/2x", "x"),
        ("x/0", "/0"),
        ("sin x", "x"),
        ("√2 x", "2 x"),
        ("Sin(x)", "Sin(x)"),
        ("f(x + 1)", "f(x + 1)"),
        ("e^x", "e^x"),
        ("(x + 1)'", "'"),
        ("x.real", ".real"),
        ("__import__('os')", "__import__('os')"),
    ],
)
def test_a_syntax_error_points_at_the_place(term, marked):
    with pytest.raises(ModelError, match="Syntax error in equation 2") as caught:
        Model.from_equations(["y'' + y", f"x'' + {term}"])
    _, line, caret = str(caught.value).split("\n")
    assert line[caret.index("^") :] == marked


def test_text_is_never_run(tmp_path):
    target = tmp_path / "ran"
    code = f"open({str(target)!r}, 'w')"
    for build in (
        lambda: Model.from_equations(code),
        lambda: Model.from_equations("x'' + k*x", nominal={"k": code}),
        lambda: Model.from_equations("x'' + k*x").at(k=code),
        lambda: Model.from_equations("x'' + x", equilibrium={"x": code}),
        lambda: Model.from_matrices([[1]], None, [[code]]),
        lambda: Model.from_matrices(1, None, 1, [code]),
        lambda: Model.from_lagrangian(code, "x"),
    ):
        with pytest.raises(ModelError, match="Syntax error"):
            build()
    assert not target.exists()


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("1", "0 is not an equilibrium"),
        ("cos(x)", "0 is not an equilibrium"),
        ("kx", "write k*x"),
        ("abs(x)*x", "smooth"),
        ("mu*sign(x')", "friction"),
        ("x'*|x'|", "smooth"),
        ("sqrt(x^2)*x", "smooth"),
        ("max(x)", "not smooth"),
        ("x^2.5", "no real Taylor series"),
        ("log(x)", "no real Taylor series"),
        ("1/x", "no real Taylor series"),
        ("x/((a + b + c)^99*(a + b) + c*(a + b + c)^99 - (a + b + c)^100 + x^2)", "no real Taylor"),
        ("x^n", "exponent as a whole number"),
        ("(-2)^x - 1", "not real"),
        ("asin(2)*x", "not real"),
        ("sqrt(-1)*x", "complex"),
        ("t*x", "depends on time explicitly"),
        ("g(t)*x", "depends on time explicitly"),
        ("nan*x", "finite"),
        ("0^(-1)*x", "finite"),
        ("x'''", "order 3"),
        ("c*xdot", "primes"),
        ("c*dx", "primes"),
        ("x*cosx", "Write cos(x)"),
        ("κx³", "Write kappa*x"),
        ("2ζω x'", "one name or a product"),
        ("k1*x + k_1*x^3", "Spell them alike"),
        ("y''", "Too few equations"),
        ("x; x'' + 2x", "Too many equations"),
    ],
)
def test_each_fault_has_its_own_message(term, message):
    with pytest.raises(ModelError, match=re.escape(message)):
        Model.from_equations(f"x'' + x + {term}")


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("x^(10^9)", "too large"),
        ("9^9^9*x", "too large"),
        ("9^9^9^9*x", "too large"),
        ("(x^100)^100", "too large"),
        ("1e999999999*x", "too large"),
        ("9" * 5000 + "*x", "too large"),
        ("sqrt(10^3000 + 1)*x", "too large"),
        ("sin(10^9000)*x", "too large"),
        ("exp(exp(exp(9)))*x", "too large"),
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("x + " * (limits.MAX_CHARACTERS // 4) + "x", "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_limits(term, message):
    with pytest.raises(ModelError, match=message):
        Model.from_equations(f"x'' + x + {term}")


def test_input_at_the_limits_is_read():
    nested = "(" * limits.MAX_NESTING + "x" + ")" * limits.MAX_NESTING
    model = Model.from_equations(f"x'' + {nested} + (1 + x)^{limits.MAX_DEGREE} - 1")
    assert model.K[0] == 1 + limits.MAX_DEGREE
