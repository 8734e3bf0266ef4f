"""Backbone formulas, singularities, named steps and `at`."""

import numpy as np
import pytest
import sympy as sp

import figures
from comparisons import assert_close, parse, same
from symssm import (
    ArgumentError,
    AssumptionError,
    ModeError,
    Model,
    ModelError,
    OuterResonanceError,
    compute_ssm,
    gallery,
)

pytestmark = pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")


def ssm_of(*equations, nominal=None, **options):
    return compute_ssm(Model.from_equations(list(equations), nominal=nominal), **options)


@pytest.mark.parametrize("normalize", [None, "unit", ("x'", 3)])
@pytest.mark.parametrize(("amplitude", "quartic"), [("harmonic", 15), ("peak", 21)])
def test_the_duffing_backbone_is_free_of_normalisation(amplitude, quartic, normalize):
    ssm = ssm_of("x'' + x + h*x^3", order=5, normalize=normalize)
    found, h = ssm.backbone_formula("x", amplitude), ssm.parameters["h"]
    assert found.frequency == 1 + 3 * h * found.A**2 / 8 - quartic * h**2 * found.A**4 / 256
    assert found.damping_ratio == 0


def test_the_duffing_backbone_at_order_11():
    ssm = ssm_of("x'' + w1^2*x + h*x^3", order=11)
    found = ssm.backbone_formula("x", "peak")
    assert found.frequency == parse(figures.MORFE_PEAK_FREQUENCY, ssm, a=found.A)


@pytest.mark.parametrize(
    "model",
    [
        Model.from_equations(["x'' + w^2*sin(x)"]),
        Model.from_lagrangian("x'^2/2 + w^2*cos(x)", ["x"]),
    ],
)
def test_the_pendulum(model):
    found = compute_ssm(model, order=5).backbone_formula("x", "peak")
    assert same(found.frequency / model.parameters["w"], 1 - found.A**2 / 16 + found.A**4 / 3072)


def test_the_van_der_pol_limit_cycle_has_amplitude_two():
    ssm = ssm_of("x'' - mu*(1 - x^2)*x' + x", nominal={"mu": 0.1}, order=5)
    found, mu = ssm.backbone_formula("x"), ssm.parameters["mu"]
    assert same(sp.cancel(found.damping_ratio / mu).subs(mu, 0), (found.A**2 - 4) / 8)


def test_a_staged_backbone_formula_is_the_numeric_one():
    model = gallery.shaw_pierre("non-proportional")
    ssm, numbers = (compute_ssm(m, order=5) for m in (model, model.at(model.nominal)))
    staged, expected = (result.backbone_formula("x2") for result in (ssm, numbers))
    known = {model.parameters[name]: value for name, value in model.nominal.items()}
    for symbol, expr in ssm.definitions_for(staged.frequency, staged.damping_ratio):
        known[symbol] = sp.expand(expr.xreplace(known).evalf(20))
    for name in ("frequency", "damping_ratio"):
        found = complex(getattr(staged, name).xreplace({**known, staged.A: 0.4}))
        assert found == pytest.approx(float(getattr(expected, name).subs(expected.A, 0.4)), 1e-12)


def test_a_damped_mode_has_no_peak_amplitude():
    with pytest.raises(ArgumentError, match="undamped"):
        compute_ssm(gallery.shaw_pierre()).backbone_formula("x1", "peak")


def test_singularities_name_their_resonance():
    ssm = compute_ssm(gallery.shaw_pierre("outer"))
    c, k, k2 = (ssm.parameters[name] for name in ("c", "k", "k2"))
    assert k2 - 4 * k in ssm.singularities and 4 * k - k2 in ssm.singularities
    assert ssm.singularities.causes[k2 - 4 * k] == "outer resonance of z^3"
    assert ssm.assumptions == (sp.Gt(4 * k - c**2, 0),)


@pytest.mark.parametrize(
    "model",
    [
        gallery.shaw_pierre("non-proportional"),
        Model.from_equations(["x'' + 2*x + p*y + c*x' + x^3", "y'' + 3*y - p*x + 2*c*y'"]),
    ],
)
def test_a_staged_third_order_result_is_a_few_named_lines(model):
    ssm = compute_ssm(model, form="staged")
    names = [symbol.name for symbol, _ in ssm.definitions_for(ssm.frequency)]
    assert str(ssm.frequency) == "rho**2*im(gamma_2_1) + im(lambda)"
    assert (names[0], names[-1]) == ("lambda", "gamma_2_1") and "phi_2" in names
    assert len(names) <= 7 < len(ssm.definitions)


@pytest.mark.parametrize("form", ["closed", "staged"])
@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        ({"k": 1, "k2": 4}, OuterResonanceError, "Exact outer resonance"),
        ({"k": 1, "c": 5}, AssumptionError, "do not hold"),
        ({"k": 1, "c": 2}, AssumptionError, "do not hold|cannot be followed"),
        ({"k": -1}, AssumptionError, "do not hold"),
        ({"kapa": 1}, ModelError, "Did you mean kappa"),
    ],
)
def test_at_refuses_values_where_the_formulas_fail(form, values, error, words):
    with pytest.raises(error, match=words):
        compute_ssm(gallery.shaw_pierre("outer"), form=form).at(values)


@pytest.mark.parametrize("form", ["closed", "staged"])
def test_at_follows_a_mode_whose_number_changes(form):
    equations = ["x'' + a*x' + x + x^3", "y'' + y'/10 + 5*y + x^3"]
    ssm = ssm_of(*equations, nominal={"a": 0.01}, form=form).at(a=0.5)
    assert ssm.mode == 2
    assert_close(ssm, compute_ssm(Model.from_equations(equations).at(a=0.5), mode=2))


@pytest.mark.parametrize("values", [{"k": 100, "c": 0.3}, {"k": 0.05, "c": 0.01}])
def test_a_staged_result_picks_the_root_far_from_the_nominal_values(values):
    model = gallery.shaw_pierre("non-proportional").at(kappa=1)
    found = compute_ssm(model, order=5).at(values)
    assert_close(found, compute_ssm(model.at(values), order=5))


def test_at_in_steps_is_at_in_one():
    ssm = compute_ssm(gallery.shaw_pierre(), order=5)
    at_once = ssm.at(k=2, c="1/7", kappa=3)
    assert ssm.at(k=2).at({ssm.parameters["c"]: "1/7"}).at(kappa=3).R == at_once.R
    assert not at_once.R.has(sp.Float)


def test_truncate_is_the_lower_order():
    high, low = (compute_ssm(gallery.shaw_pierre(), order=order) for order in (7, 3))
    assert (high.truncate(3).W, high.truncate(3).R) == (low.W, low.R)
    with pytest.raises(ArgumentError, match="from 1 to 7"):
        high.truncate(9)


@pytest.mark.parametrize("style", ["normal-form", "graph"])
def test_the_slow_flow_is_r_in_polar_coordinates(style):
    ssm = ssm_of("x'' + 0.1*x' + x + x*y", "y'' + 0.3*y' + 4.1*y + x^2", mode=(1, 2), style=style)
    rho, theta = np.array([0.3, 0.2]), np.array([0.7, -1.9])
    z = rho * np.exp(1j * theta)
    point = dict(zip(ssm.z, [z[0], z[0].conjugate(), z[1], z[1].conjugate()], strict=True))
    point |= dict(zip([*ssm.rho, *ssm.theta], [*rho, *theta], strict=True))
    for j in range(2):
        polar = complex((ssm.rho_dot[j] + sp.I * rho[j] * ssm.frequency[j]).subs(point))
        assert polar * np.exp(1j * theta[j]) == pytest.approx(complex(ssm.R[2 * j].subs(point)))


def test_a_result_cannot_be_changed():
    with pytest.raises(AttributeError, match="cannot be changed"):
        ssm_of("x'' + x + x^3").order = 5


def test_what_is_derived_from_a_result_does_not_narrow_it():
    fresh, used = (compute_ssm(gallery.shaw_pierre()) for _ in range(2))
    assert used.W_modal.has(sp.sqrt(3)) and used.backbone_formula("x1").damping_ratio != 0
    assert used.assumptions == fresh.assumptions
    # Mode 2 is overdamped here, which only the modal coordinates mind.
    assert used.at(k=1, c=1.5, kappa=1).W == fresh.at(k=1, c=1.5, kappa=1).W


def test_a_backbone_formula_states_the_signs_that_it_adds():
    model = Model.from_equations("x'' + c*x' + (a - b)^2*x + x^3", nominal={"a": 1, "b": 3})
    formula = compute_ssm(model).backbone_formula("x")
    a, b, c = (model.parameters[name] for name in "abc")
    assert sp.cancel(formula.damping_ratio.subs(formula.A, 0) - c / (2 * (b - a))) == 0
    assert (b - a > 0) in formula.assumptions


@pytest.mark.parametrize("form", ["closed", "staged"])
def test_a_detuning_must_have_a_nominal_value_that_detunes(form):
    equations = ["x'' + w^2*x + x*y^2", "y'' + (w^2 + sigma)*y + y*x^2"]
    with pytest.raises(ModeError, match=r"Modes \(1, 2\) share .* detuned"):
        compute_ssm(Model.from_equations(equations, nominal={"sigma": 0}), (1, 2), form=form)
    model = Model.from_equations(equations, nominal={"w": 1, "sigma": 0.01})
    ssm = compute_ssm(model, (1, 2), form=form)
    for sigma in (0, 1e-5):
        direct = compute_ssm(model.at(w=1, sigma=sigma), (1, 2), digits=20)
        assert_close(ssm.at(w=1, sigma=sigma, digits=20), direct)


def test_modal_coordinates_refuse_outer_modes_that_only_the_nominal_values_join():
    equations = ["x'' + x + x^3", "y'' + 5*y + x^2", "u'' + (5 + s)*u + x^2"]
    ssm = compute_ssm(Model.from_equations(equations, nominal={"s": 0}))
    with pytest.raises(ModeError, match=r"Modes \(2, 3\) share"):
        assert ssm.W_modal


@pytest.mark.parametrize("form", ["closed", "staged"])
@pytest.mark.parametrize("mass", [1e-21, 1, 1e12])
def test_a_nominal_zero_works_in_any_units(form, mass):
    nominal = {"m": mass, "k": 1e-3, "c": 0, "dm": 0}
    model = Model.from_equations("(m + dm)*x'' + c*x' + k*x + x^3", nominal=nominal)
    values = {**nominal, "c": 1e-3 * mass**0.5, "dm": mass / 2}
    direct = compute_ssm(model.at(values), digits=20)
    assert_close(compute_ssm(model, form=form).at(values, digits=20), direct)


def test_a_linear_r_is_no_backbone():
    ssm = compute_ssm(Model.from_equations("x'' + 0.4*x' + x + x^3"), delta=0.05)
    for call in (lambda: ssm.backbone_formula("x"), lambda: ssm.backbone(0.1)):
        with pytest.raises(ArgumentError, match="without delta"):
            call()


@pytest.mark.parametrize("form", ["closed", "staged", "mixed"])
def test_roots_logarithms_and_poles_of_coefficients_are_listed(form):
    equation = "x'' + x + sqrt(a - b)*x^3 + tan(b)*x^2 + log(a - 1)*x*x'^2"
    ssm = compute_ssm(Model.from_equations(equation, nominal={"a": 3, "b": 1}), form=form)
    a, b = ssm.parameters.values()
    assert {a - b > 0, a - 1 > 0} <= set(ssm.assumptions)
    assert sp.cos(b) in ssm.singularities
