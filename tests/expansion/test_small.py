"""Series in small parameters."""

import pickle
import warnings

import numpy as np
import pytest
import scipy
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from comparisons import assert_close, parse, same
from symssm import (
    AccuracyWarning,
    ArgumentError,
    AssumptionError,
    ModeError,
    Model,
    OuterResonanceError,
    compute_ssm,
)

pytestmark = pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")

ABSORBER = [
    "m1*x1'' + c*(x1' - x2') + k1*x1 + k2*(x1 - x2) + kappa*(x1 - x2)^3",
    "m2*x2'' + c*(x2' - x1') + k2*(x2 - x1) + kappa*(x2 - x1)^3",
]
# One model for each form at 0.
FORMS = {
    "closed": ["m*x'' + c*x' + k*x + g*x^2 + h*x^3"],
    "staged": ["x'' + c*x' + 2*k*x - y + h*x^3", "y'' + k2*y - x + x^2"],
    "mixed": ["x'' + c*x' + 2*x - y + h*x^3", "y'' + 3*y - x - u", "u'' + 1.3*u - y"],
}


def series(*equations, nominal=None, **options):
    return compute_ssm(Model.from_equations(list(equations), nominal=nominal), **options)


def test_one_mass_to_first_order_in_the_damping():
    ssm = series("x'' + 2*zeta*w*x' + w^2*x + g*x^2 + h*x^3", small="damping")
    formula = ssm.backbone_formula("x")
    frequency, ratio = "w + (3*h/(8*w) - 5*g**2/(12*w**3))*a**2", "11*g**2/(36*w**4) - 3*h/(8*w**2)"
    assert same(formula.frequency, parse(frequency, ssm, a=formula.A))
    assert same(formula.damping_ratio, parse(f"zeta*(1 + ({ratio})*a**2)", ssm, a=formula.A))
    assert formula.latex().count(r"\mathcal{O}(\zeta^{2})") == 2
    assert "and 1 in zeta" in repr(ssm)


def test_the_damped_absorber_is_real():
    ssm = series(*ABSORBER, small="damping")
    formula = ssm.backbone_formula("x1")
    steps = {str(symbol): symbol for symbol, _ in formula.definitions}
    assert formula.damping_ratio.subs(formula.A, 0) == parse(
        "c*(1 - phi_2)**2/(2*m*omega)", ssm, **steps
    )
    every = sp.Tuple(formula.frequency, formula.damping_ratio, *formula.definitions)
    assert not every.has(sp.I, sp.re, sp.im, sp.conjugate, sp.Abs)
    values = {"m1": 1, "m2": 0.2, "k1": 1, "k2": 0.3, "kappa": 2, "c": 1e-6}
    exact = compute_ssm(ssm.model.at(values)).backbone_formula("x1").damping_ratio
    found = formula.inline().damping_ratio.subs({ssm.parameters[n]: x for n, x in values.items()})
    for A in (0, 1):
        assert float(found.subs(formula.A, A)) == pytest.approx(
            float(exact.subs(formula.A, A)), 1e-8
        )


def limit_cycle_frequency(order, small_order):
    ssm = series("x'' - mu*(1 - x^2)*x' + x", order=order, small="mu", small_order=small_order)
    ring, mu, r = sp.ring([ssm.parameters["mu"], ssm.rho], sp.QQ)
    growth, frequency = ring(sp.expand(ssm.rho_dot / ssm.parameters["mu"])), ring(ssm.frequency)

    def cut(poly):
        return ring({key: c for key, c in poly.items() if key[0] <= small_order})

    rho = ring.one
    for _ in range(small_order):  # the slope of the growth at the cycle is -1
        rho = cut(rho + growth.compose(r, rho))
    return [cut(frequency.compose(r, rho)).coeff(mu**k) for k in range(small_order + 1)]


def test_the_van_der_pol_frequency():
    assert limit_cycle_frequency(5, 2) == [1, 0, sp.QQ(-1, 16)]
    # Andersen and Geer, SIAM J. Appl. Math. 42 (1982) 678-693.
    published = [1, sp.QQ(-1, 16), sp.QQ(17, 3072), sp.QQ(35, 884736)]
    assert limit_cycle_frequency(13, 6)[::2] == published


def random_equations(seed):
    """Two or three masses, with a and b in the inertia, damping, stiffness and nonlinear terms."""
    rng = np.random.default_rng(seed)
    names = ["x", "y", "u"][: rng.integers(1, 4)]

    def term(factors):
        return f"({rng.integers(-4, 5)}/7)*{rng.choice(['a', 'b', 'a*b', 'sin(a)', '1'])}*{factors}"

    equations = []
    for k, name in enumerate(names):
        speeds = [*names, *(other + "'" for other in names)]
        terms = [f"(1 + a/{k + 2})*{name}''", f"{[1, 3.1, 7.3][k]}*{name}", f"b*{name}'/{k + 1}"]
        terms += [f"{name}'/{rng.integers(5, 30)}"] * (seed % 2)
        terms += [term(other) + "/3" for other in names if other != name]
        terms += [term("*".join(rng.choice(speeds, degree))) for degree in (2, 2, 3)]
        equations.append(" + ".join(terms))
    return equations


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(["normal-form", "graph"]))
def test_the_error_falls_with_the_power_after_the_last(seed, small_order, style):
    """At a size of 1e-10, a wrong Taylor coefficient would be ten orders above the bound."""
    model = Model.from_equations(random_equations(seed), nominal={"a": "1/100", "b": "1/50"})
    options = {"style": style, "normalize": ["x", "unit", ("x'", 2)][seed % 3], "digits": 60}
    mode = min(model.modes(), key=lambda mode: mode.frequency).number
    ssm = compute_ssm(model, mode, small=("a", "b"), small_order=small_order, **options)
    errors = []
    for size in (sp.Rational(1, 10**10), sp.Rational(1, 10**11)):
        fixed = model.at(a=size, b=2 * size)
        exact = compute_ssm(fixed, min(fixed.modes(), key=lambda m: m.frequency).number, **options)
        values = {ssm.parameters["a"]: size, ssm.parameters["b"]: 2 * size}
        pairs = (
            (ssm.W_coefficients, exact.W_coefficients),
            (ssm.R_coefficients, exact.R_coefficients),
        )
        gaps = (
            x
            for own, right in pairs
            for key in right
            for x in own[key].xreplace(values) - right[key]
        )
        errors.append(max(abs(complex(sp.expand(x))) for x in gaps))
    assert errors[0] < 1e4 * 1e-10 ** (small_order + 1)
    assert errors[0] / errors[1] == pytest.approx(10 ** (small_order + 1), rel=1e-3)


def test_the_series_is_sympys_of_the_closed_form():
    model = Model.from_equations("x'' + c*x' + (1 + e)*x + x^2 + e*x^3")
    ssm, exact, t = (
        compute_ssm(model, small=["c", "e"], small_order=2),
        compute_ssm(model),
        sp.Dummy(),
    )
    line = {model.parameters["c"]: 2 * t, model.parameters["e"]: 3 * t}
    for own, right in zip(ssm.R_coefficients[2, 1], exact.R_coefficients[2, 1], strict=True):
        taylor = sum(
            right.subs(line).diff(t, k).subs(t, 0) * t**k / sp.factorial(k) for k in range(3)
        )
        assert sp.expand(own.subs(line) - taylor) == 0


@pytest.mark.parametrize("form", FORMS)
def test_every_route_gives_the_same_series(form):
    ssm = series(*FORMS[form], small="c", small_order=2)
    assert ssm.form == form
    others = {name: float(x) * 1.1 for name, x in ssm.model.nominal.items() if name != "c"}
    values = {**others, "c": 0.05}
    point = {ssm.parameters[name]: x for name, x in values.items()}
    right = float(ssm.inline(ssm.frequency).subs({**point, ssm.rho: 0.1}))
    routes = [
        ssm.at(values),
        ssm.at(values, digits=30),
        ssm.at(c=0.05).at(others),
        ssm.at(others).at(c=0.05),
        pickle.loads(pickle.dumps(ssm)).at(values),
        pickle.loads(pickle.dumps(ssm.at(c=0.05))).at(others),
        ssm.substitute({"c": "2*zeta"}).at(others, zeta=0.025),
    ]
    found = [float(route.frequency.subs(ssm.rho, 0.1)) for route in routes]
    found += [ssm.lambdify("frequency")(0.1, **values), routes[0].backbone(0.1).frequency[-1]]
    assert found == pytest.approx([right] * len(found), rel=1e-12)
    exact = compute_ssm(ssm.model.at(values))
    assert 1e-12 < abs(float(exact.frequency.subs(ssm.rho, 0.1)) - right) < 1e-5
    assert_close(routes[0], exact, 1e-2)
    modal = (result.W_modal_coefficients[3, 0].n() for result in (routes[0], exact))
    assert np.allclose(*(np.array(column, dtype=complex) for column in modal), atol=1e-4)
    formula = ssm.backbone_formula("x")
    ratio = float(formula.inline().damping_ratio.subs({**point, formula.A: 1}))
    assert float(formula.at(values).damping_ratio.subs(formula.A, 1)) == pytest.approx(ratio, 1e-12)
    assert formula.lambdify("damping_ratio")(1, **values) == pytest.approx(ratio, 1e-12)


def test_a_new_name_carries_the_smallness():
    ssm = series("m*x'' + c*x' + k*x + h*x^3", small="c")
    formula = ssm.substitute({"k": "m*w^2", "c": "2*zeta*m*w"}).backbone_formula("x")
    assert str(formula.damping_ratio.subs(formula.A, 0)) == "zeta"
    assert "O(zeta^2)" in repr(formula)


def test_at_warns_if_the_values_are_not_small():
    ssm = series("x'' + 2*zeta*x' + x + x^3", small="damping")
    assert ssm.at(zeta=0.05).rho_dot == -0.05 * ssm.rho
    with pytest.warns(AccuracyWarning, match="zeta = 0.5 is not small"):
        ssm.at(zeta=0.5)
    with pytest.warns(AccuracyWarning, match="not small"):
        ssm.backbone_formula("x").at(zeta=0.5)


def test_small_is_judged_in_the_models_own_units():
    ssm = series("m*x'' + c*x' + k*x + x^3", small="c")
    assert ssm.at(m=1e4, k=1e8, c=1e4).form == "numeric"
    with pytest.warns(AccuracyWarning, match="not small"):
        ssm.at(m=1e-6, k=1e-6, c=1e-6)
    with pytest.raises(AssumptionError):
        ssm.at(k=-1)


@pytest.mark.parametrize(
    ("equations", "names"),
    [
        (["x'' + 2*zeta*sqrt(k*m)*x'/m + k*x/m + h*x^3"], "zeta"),
        (["x'' + c*x' + d*x'^3 + e*x*x'^2 + x"], "c, d"),
        (["x'' - mu*(1 - x^2)*x' + x"], "mu"),
        (["x'' + c*x' + g*y' + x + x^3", "2*y'' - 2*g*x' + 5*y"], "c"),
        (["x'' + c*x' + d*y' + x + x^3", "y'' + c*y' + d*x' + 5*y"], "c, d"),
        (["x'' + c*x' + d*x' + x + d*x^3"], "c"),
    ],
)
def test_damping_means_what_only_damps(equations, names):
    assert f"1 in {names}:" in repr(series(*equations, small="damping"))


def test_modes_keep_their_nominal_numbers():
    """The damper makes the low mode the second, though at 0 it is the first."""
    model = Model.from_equations(["x'' + c*x' + x + y/5 + x^3", "y'' + 5*y + x/5 + y^3"])
    for mode in model.modes():
        ssm = compute_ssm(model, mode.number, small="c")
        again = pickle.loads(pickle.dumps(ssm))
        for result in (ssm.at(c=0.01), again.at(c=0.01)):
            assert result.mode == ssm.mode == mode.number
            assert float(result.frequency.subs(ssm.rho, 0)) == pytest.approx(mode.frequency, 1e-4)
    assert model.modes()[0].frequency > 2


def test_a_resonance_at_0_names_the_larger_manifold():
    equations = ["x'' + c*x' + x + x*y", "y'' + 3*c*y' + 4*y + x^2"]
    with pytest.raises(OuterResonanceError, match=r"with c at 0.*z\^2.*mode=\(1, 2\)"):
        series(*equations, small="c")
    assert series(*equations, small="c", mode=(1, 2)).R_coefficients[2, 0, 0, 0][2] != 0


def test_a_resonance_that_only_a_higher_order_drives_is_refused_too():
    """e²/e would be a first-order term of W."""
    with pytest.raises(OuterResonanceError):
        series("x'' + x + x^3", "y'' + (4 + e)*y + e^2*x^2", nominal={"e": 0.1}, small="e")
    ssm = series("x'' + x + x^3", "y'' + (4 + e)*y + y^3", nominal={"e": 0.1}, small="e")
    assert ssm.W[1] == 0


def test_copies_that_a_coupling_splits_go_together():
    equations = ["x'' + x + e*(x - y) + x^3", "y'' + y + e*(y - x + y') + 2*y^3 + x*y"]
    with pytest.raises(ModeError, match=r"With e at 0.*repeated eigenvalue.*mode=\(1, 2\)"):
        series(*equations, nominal={"e": 0.01}, small="e")
    for order in (1, 2):
        ssm = series(*equations, nominal={"e": 0.01}, mode=(1, 2), small="e", small_order=order)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            sizes = [ssm.at(e=e, digits=40).residual(e) for e in (1e-5, 1e-6)]
        assert sizes[0] / sizes[1] == pytest.approx(10 ** (order + 2), rel=0.01)


def test_a_weakly_coupled_chain_is_closed():
    equations = [
        "x'' + a*x + e*(x - y) + h*x^3",
        "y'' + b*y + e*(2*y - x - u)",
        "u'' + d*u + e*(u - y)",
    ]
    ssm = series(
        *equations, nominal={"a": 1, "b": 2, "d": 3.3, "e": 0.01}, small="e", small_order=2
    )
    assert ssm.form == "closed"
    linear = "sqrt(a) + e/(2*sqrt(a)) - e**2/(8*a*sqrt(a)) + e**2/(2*sqrt(a)*(a - b))"
    assert same(ssm.frequency.subs(ssm.rho, 0), parse(linear, ssm))


def test_a_small_mass_gives_the_slow_manifold():
    ssm = series("e*x'' + x' + x + x^2", nominal={"e": 0.01}, order=2, small="e")
    assert sp.expand(ssm.R_coefficients[1][0]) == -1 - ssm.parameters["e"]
    with pytest.raises(ModeError, match="mode 2 is gone"):
        series("e*x'' + x' + x + x^2", nominal={"e": 0.01}, mode=2, small="e")


def test_a_sparse_model_takes_a_small_symbol():
    n, e = 300, sp.Symbol("e")
    cells = {(i, i): 2 + i for i in range(n)} | {(0, 0): 2 + e}
    cells |= {place: -1 for i in range(1, n) for place in ((i, i - 1), (i - 1, i))}
    M, f = scipy.sparse.eye(n), {3: ([[0] * 4], [1])}
    model = Model.from_matrices(M, M / 50, sp.SparseMatrix(n, n, cells), f, nominal={"e": 0.01})
    ssm = compute_ssm(model, small="e", small_order=2)
    assert (ssm.form, ssm.estimated_digits > 10) == ("mixed", True)
    errors = []
    for size in (1e-3, 1e-4):
        own, right = (
            x.W_coefficients.numpy(3, 0) for x in (ssm.at(e=size), compute_ssm(model.at(e=size)))
        )
        errors.append(abs(own - right).max())
    assert errors[0] / errors[1] == pytest.approx(1000, rel=0.05)


@pytest.mark.parametrize(
    ("equation", "options", "message"),
    [
        ("x'' + x'/10 + k*x", {"small": "damping"}, "no free parameter that only damps"),
        ("x' = -c*x", {"small": "damping"}, "Name the parameters"),
        ("x'' + c*x' + x", {"small": "d"}, "parameter"),
        ("x'' + c*x' + x", {"small": []}, "at least one name"),
        ("x'' + c*x' + x", {"small_order": 2}, "small_order needs small="),
        ("x'' + c*x' + x", {"small": "c", "small_order": -1}, "small_order"),
        ("x'' + sqrt(c)*x' + x", {"small": "c"}, "no power series"),
        ("x'' + x + x^3/c", {"small": "c"}, "no power series"),
        ("x'' + x + x^3 = F*cos(2*t)", {"small": "F"}, "force_order"),
    ],
)
def test_bad_arguments_name_their_cure(equation, options, message):
    with pytest.raises(ArgumentError, match=message):
        series(equation, **options)
