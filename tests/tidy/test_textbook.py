"""Formulas are real, short and right, and stay ordinary sympy."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from comparisons import parse, same
from symssm import ArgumentError, Model, SymssmError, compute_ssm, gallery
from symssm.tidy import formulas
from textbook_models import CASES

pytestmark = pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")


def by_plain_sympy(expr, definitions, values):
    """With the values and then each step put in by `subs`."""
    known = dict(values)
    for symbol, step in definitions:
        known[symbol] = step.subs(known).evalf(30)
    return expr.subs(known).evalf(25)


def is_real(formula):
    every = sp.Tuple(formula.frequency, formula.damping_ratio, *formula.definitions)
    return not every.has(sp.I, sp.re, sp.im, sp.conjugate)


def case(name):
    model = Model.from_equations(CASES[name].equations, nominal=CASES[name].values)
    return (
        compute_ssm(model),
        model.parameters,
        {model.parameters[n]: x for n, x in model.nominal.items()},
    )


@pytest.mark.parametrize("name", CASES)
def test_formulas_are_real_short_and_right(name):
    (ssm, _, point), right = case(name), CASES[name]
    formula = ssm.backbone_formula("x1")
    operations = sum(map(sp.count_ops, [formula.frequency, *dict(formula.definitions).values()]))
    assert is_real(formula)
    assert operations <= right.operations
    assert len(formula.definitions) <= right.steps
    found = by_plain_sympy(formula.frequency, formula.definitions, point)
    for k, value in ((0, right.omega), (2, right.square)):
        assert abs(found.coeff(formula.A, k) - sp.Float(value, 25)) < 1e-22
    assert "..." not in repr(formula)
    assert pickle.loads(pickle.dumps(formula)).frequency == formula.frequency


def test_the_absorber_reads_as_in_a_textbook():
    ssm, _, _ = case("absorber")
    formula = ssm.backbone_formula("x1")
    steps = {str(symbol): symbol for symbol, _ in formula.definitions}
    right = parse("omega + 3*kappa*(1 - phi_2)**4*a**2/(8*m*omega)", ssm, a=formula.A, **steps)
    assert formula.frequency == right
    assert formula.hardening == ssm.parameters["kappa"]
    for meaning in ("the natural frequency", "the mode shape at x2", "the modal mass"):
        assert meaning in repr(formula)
        assert meaning in repr(ssm)
    assert {"lambda", "gamma_2_1"} <= {str(symbol) for symbol, _ in ssm.definitions}


def test_the_double_pendulum_inlined():
    ssm = compute_ssm(gallery.double_pendulum().at(m1=1, m2=1))
    formula = ssm.backbone_formula("theta1").inline()
    right = parse("sqrt((2 - sqrt(2))*g/l)*(1 - (31 - 20*sqrt(2))*a**2/32)", ssm, a=formula.A)
    assert sp.simplify(formula.frequency / right) == 1
    assert sp.count_ops(formula.frequency) <= 2 * sp.count_ops(right)


def test_closed_forms_are_grouped_by_cause():
    ssm = compute_ssm(Model.from_equations("x'' + w^2*x + g*x^2 + h*x^3"))
    formula = ssm.backbone_formula("x")
    assert formula.frequency == parse("w + (3*h/(8*w) - 5*g**2/(12*w**3))*a**2", ssm, a=formula.A)
    ssm, _, _ = case("two modes")
    terms = ssm.frequency.coeff(ssm.rho, 2).args
    assert len(terms) == 4
    assert sum(sp.denom(term).has(sp.Add) for term in terms) == 1


@pytest.mark.parametrize(
    "equations",
    [
        ["m*x'' + c*x' + k*x + k2*(x - y) + h*x^3", "m*y'' + c*y' + k2*(y - x)"],
        ["x'' + b*(3*x' - y') + 3*x - y + h*x^3", "m*y'' + b*(y' - x') + y - x"],
        ["x'' + G*y' + k1*x + h*x^3", "y'' - G*x' + k2*y"],
    ],
)
def test_proportional_damping_and_gyroscopic_terms_stay_real(equations):
    ssm = compute_ssm(Model.from_equations(equations))
    formula = ssm.backbone_formula("x")
    assert is_real(formula)
    assert_as_numeric(ssm, formula, 1.2)


def assert_as_numeric(ssm, formula, factor):
    values = {
        name: x * sp.Rational(factor) ** (k % 2)
        for k, (name, x) in enumerate(ssm.model.nominal.items())
    }
    point = {ssm.parameters[name]: x for name, x in values.items()} | {formula.A: 1}
    right = ssm.at(values, digits=20).backbone_formula(formula.coordinate)
    for own, other in (
        (formula.frequency, right.frequency),
        (formula.damping_ratio, right.damping_ratio),
    ):
        found = by_plain_sympy(own, formula.definitions, point)
        assert complex(found) == pytest.approx(
            complex(other.subs(right.A, 1)), rel=1e-12, abs=1e-15
        )


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_random_chains_are_real_and_right(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    kinetic = " + ".join(f"m{i}*x{i}'^2/2" for i in range(1, n + 1))
    springs = ["x1", *(f"(x{i} - x{rng.integers(1, i)})" for i in range(2, n + 1))]
    terms = [f"k{i}*{u}^2/2" for i, u in enumerate(springs, 1)]
    terms += [f"g*{rng.choice(springs)}^3/3"] * (seed % 2) + [f"h*{rng.choice(springs)}^4/4"]
    names = [f"x{i}" for i in range(1, n + 1)]
    ssm = compute_ssm(
        Model.from_lagrangian(f"{kinetic} - {' - '.join(terms)}", names),
        mode=int(rng.integers(1, n + 1)),
        order=3 + 2 * (seed % 5 == 0 and n == 2),
    )
    formula = ssm.backbone_formula(str(rng.choice(names)))
    assert is_real(formula)
    assert_as_numeric(ssm, formula, 1.25)


@pytest.mark.parametrize(
    ("equations", "options", "shown"),
    [
        (CASES["absorber"].equations, {"normalize": "mass"}, "(1 - phi_2)^4*rho^2/(2*m^2*omega)"),
        (
            ["x' = u", "y' = v", "m1*u' = -k1*x - k2*(x - y) - h*x^3", "m2*v' = -k2*(y - x)"],
            {},
            "3*h*rho^2/(2*omega*(m1 + m2*phi_2^2))",
        ),
        (["x'' + c*x' + k*x - y + g*x^2", "y'' + 2*y - x"], {}, "u_1 = "),
    ],
)
def test_other_ways_to_state_a_model_are_as_short(equations, options, shown):
    ssm = compute_ssm(Model.from_equations(equations), **options)
    assert shown in repr(ssm)
    assert_as_numeric(ssm, ssm.backbone_formula(ssm.model.coordinates[0]), 1.2)


def test_no_step_has_a_pole_that_the_formula_lacks():
    """The second harmonic of the wheel is not written as a multiple of the body's."""
    ssm = compute_ssm(gallery.quarter_car())
    steps = dict(ssm.backbone_formula("x1").definitions)
    harmonics = [step for symbol, step in steps.items() if str(symbol).startswith("v_")]
    assert len({sp.denom(step).as_coeff_Mul()[1] for step in harmonics}) == 1


@pytest.mark.parametrize("name", ["absorber", "chain"])
def test_inlined_formulas_differentiate_and_expand(name):
    ssm, symbols, point = case(name)
    k2, step = symbols["k2"], sp.Rational(1, 10**8)
    plain = ssm.inline(ssm.frequency).subs(ssm.rho, 1)
    ends = [
        ssm.at({**point, k2: point[k2] + d}, digits=30).frequency.subs(ssm.rho, 1)
        for d in (step, -step)
    ]
    slope = float((ends[0] - ends[1]) / (2 * step))
    assert float(plain.diff(k2).subs(point)) == pytest.approx(slope, rel=1e-10)
    linear = ssm.inline(ssm.frequency.subs(ssm.rho, 0)).subs(
        {s: x for s, x in point.items() if s != k2}
    )
    taylor = sp.series(linear, k2, point[k2], 2).removeO()
    assert float(taylor.diff(k2)) == pytest.approx(float(linear.diff(k2).subs(point)), rel=1e-10)
    with pytest.raises(SymssmError, match="inline"):
        sp.diff(ssm.frequency, k2)


def test_inline_refuses_the_steps_of_another_result():
    with pytest.raises(ArgumentError, match="no step of this result"):
        case("two modes")[0].inline(case("absorber")[0].frequency)


def test_substitute_rewrites_in_new_names():
    ssm = compute_ssm(Model.from_equations("m*x'' + c*x' + k*x + h*x^3"))
    ssm = ssm.substitute({"k": "m*omega^2", "c": "2*zeta*m*omega"})
    right = parse("omega*sqrt(1 - zeta**2) + 3*h*rho**2/(2*m*omega*sqrt(1 - zeta**2))", ssm)
    assert same(ssm.frequency, right)
    assert sp.count_ops(ssm.frequency) <= sp.count_ops(right)


def test_the_hardening_map_has_the_sign_of_the_formula():
    ssm, symbols, point = case("quadratic absorber")
    formula = ssm.backbone_formula("x1")
    frequency = formula.lambdify()
    for g in (0.1, 3):
        values = {**point, symbols["g"]: g}
        low, high = frequency([0, 1], **{str(s): float(x) for s, x in values.items()})
        assert (
            (by_plain_sympy(formula.hardening, formula.definitions, values) > 0)
            == (high > low)
            == (g < 1)
        )
    ax = formula.plot_hardening(("g", 0, 3), ("k2", np.linspace(0.1, 1, 9)))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["softening", "hardening"]


def test_without_time_the_steps_of_the_recurrence_are_shown(monkeypatch):
    monkeypatch.setattr(formulas, "_SECONDS", -1)
    ssm, _, _ = case("absorber")
    formula = ssm.backbone_formula("x1")
    assert "too long to tidy" in repr(formula)
    assert_as_numeric(ssm, formula, 1.2)


def test_a_named_rest_point_is_among_the_definitions():
    ssm = compute_ssm(Model.from_equations("x'' + x + exp(x) = a", equilibrium_near={"x": 0.4}))
    formula = ssm.backbone_formula("x")
    for definitions in (ssm.definitions, ssm.definitions_for(ssm.frequency), formula.definitions):
        assert [str(symbol) for symbol, _ in definitions] == ["x_0"]
    assert "omega^3" in repr(formula)
