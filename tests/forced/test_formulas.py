"""The symbolic forced response, against textbook formulas, other tools and the numeric curve."""

import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp

from symssm import ArgumentError, Model, ModelError, compute_ssm, gallery

# SSMtool's Addendum_Isolas/example_SP.
VALUES = {"c1": "3/100", "c2": "3*sqrt(3)/100", "k": 3, "kappa": "2/5", "g3": "-3/5"}
ISOLA = Model.from_equations(
    [
        "x1'' + (c1 + c2)*x1' - c2*x2' + k*(2*x1 - x2) + kappa*x1^3 + g3*x1'^3",
        "x2'' + (c1 + c2)*x2' - c2*x1' + k*(2*x2 - x1)",
    ],
    nominal=VALUES,
)
SKEW = gallery.shaw_pierre("non-proportional")
SKEW_VALUES = {"k": 1, "c": 0.1, "kappa": 0.5}


def point(response, values):
    """The values by symbol, with those of the named steps."""
    known = {symbol: sp.S(values[name]) for name, symbol in response.parameters.items()}
    for symbol, step in response.definitions:
        known[symbol] = step.xreplace(known).evalf(20).expand()
    return known


def test_the_duffing_curve_is_the_textbooks():
    # Nayfeh and Mook's frequency-response equation, with amplitude A = 2ρ.
    response = compute_ssm(gallery.duffing()).forced_response({"x": "F"})
    F, c, k, kappa = (response.parameters[name] for name in ("F", "c", "k", "kappa"))
    w, A = sp.sqrt(4 * k - c**2) / 2, 2 * response.rho
    for frequency in response.frequencies:
        detuning = frequency - w - 3 * kappa * A**2 / (8 * w)
        assert sp.simplify((c**2 / 4 + detuning**2) * A**2 - F**2 / (4 * w**2)) == 0
    top = {response.rho: F / (2 * c * w)}
    assert response.peak_condition.subs(top) == sp.true
    assert [lag.subs(top) for lag in response.phase_lags] == [sp.pi / 2] * 2
    assert response.isola_mergers == ()


@pytest.mark.parametrize(
    ("form", "model", "values", "force"),
    [
        ("closed", ISOLA, {**VALUES, "F": 0.0081}, {"x1": "F"}),
        ("closed", ISOLA, {**VALUES, "F": 0.001, "G": 0.008}, {"x1": "F", "x2": "-G"}),
        ("closed", ["x' = v", "v' = -x - c*v - x^3"], {"c": 0.02, "F": 0.004}, {"v": "-F"}),
        ("staged", SKEW, {**SKEW_VALUES, "F": 0.02}, {"x1": "F", "x2": "2*F*k"}),
        ("mixed", SKEW.at(k=1, c=0.1), {"kappa": 0.5, "F": 0.04}, {"x2": "-F"}),
        ("numeric", SKEW.at(SKEW_VALUES), {"F": 0.04}, {"x2": "F"}),
    ],
)
def test_the_formulas_hold_on_the_leading_order_curve(form, model, values, force):
    ssm = compute_ssm(Model.from_equations(model) if isinstance(model, list) else model, order=5)
    response = ssm.forced_response(force, leading_order=True)
    assert ssm.form == form
    known, curve = point(response, values), response.at(values)

    def function(*expressions):
        numbers = [expr.xreplace(known).evalf() for expr in expressions]
        return sp.lambdify((response.rho, response.Omega), numbers, "mpmath")

    sides = function(*response.frequencies, *response.phase_lags)
    signs = function(*(condition.lhs for condition in response.stability_conditions))
    peak = function(response.peak_condition.lhs / response.peak_condition.rhs)
    for branch in curve.branches:
        for orbit in branch.orbits[1::11]:
            left, right, *lags = map(complex, sides(orbit.rho, orbit.omega))
            side = int(abs(right - orbit.omega) < abs(left - orbit.omega))
            assert (left, right)[side] == pytest.approx(orbit.omega, rel=1e-9)
            assert np.exp(1j * lags[side]) == pytest.approx(np.exp(1j * orbit.phase_lag), abs=1e-6)
            trace, determinant = signs(orbit.rho, orbit.omega)
            assert orbit in curve.folds or orbit.stable == (trace <= 0 < determinant)
        top = max(orbit.rho for orbit in branch.orbits)
        assert peak(top, 0)[0] == pytest.approx(1, abs=1e-2)
    for fold in curve.folds:
        assert signs(fold.rho, fold.omega)[1] == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize(
    "options",
    [{}, {"form": "staged"}, {"values": VALUES}, {"values": VALUES, "form": "numeric"}],
    ids=["closed", "staged", "exact", "numeric"],
)
def test_the_merger_threshold_is_ssmtools(options):
    options = dict(options)
    ssm = compute_ssm(ISOLA.at(options.pop("values", {})), **options)
    response = ssm.forced_response({"x1": "3*eps"})
    ((rho, force, condition),) = response.isola_mergers
    known = point(response, {**VALUES, "eps": 1})
    # From the coefficients that SSMtool computes.
    assert float(rho.xreplace(known)) == pytest.approx(0.06085806194501844, rel=1e-12)
    assert float(force.xreplace(known)) / 3 == pytest.approx(0.0028108080644733907, rel=1e-12)
    assert condition.xreplace(known) == sp.true


def test_at_higher_order_the_merger_is_implicit_until_values_are_given():
    response = compute_ssm(ISOLA, order=5).forced_response({"x2": "F", "x1": "2*F"})
    (implicit,), (solved,) = response.isola_mergers, response.at(VALUES).isola_mergers
    known = {**point(response, {**VALUES, "F": 1}), response.rho: solved.rho}
    (slope,) = implicit.condition.atoms(sp.Eq)
    assert float(slope.lhs.xreplace(known)) == pytest.approx(0, abs=1e-15)
    assert float(implicit.force.xreplace(known)) == pytest.approx(float(solved.force))
    assert 3 * float(solved.force) == pytest.approx(3 * 0.00281284, rel=2e-3)  # the full system's


def test_proven_digits_reach_the_formulas():
    exact = compute_ssm(ISOLA).forced_response({"x1": "F"}).at(VALUES)
    (a,), (b,) = exact.isola_mergers, exact.at(digits=40).isola_mergers
    assert b.force.is_Float and abs((b.force / a.force).evalf(50) - 1) < 1e-38


def test_without_damping_the_response_is_in_phase_or_opposite():
    response = compute_ssm(gallery.duffing(damped=False)).forced_response({"x": "F"})
    assert response.phase_lags == (0, sp.pi)
    assert response.stability_conditions[0] == sp.true


def test_zero_force_has_a_merger_threshold_but_no_branches():
    ssm = compute_ssm(ISOLA)
    zero, named = (ssm.forced_response({"x1": amplitude}) for amplitude in (0, "F"))
    assert zero.isola_mergers == named.isola_mergers
    with pytest.raises(ArgumentError, match="force is zero"):
        _ = zero.frequencies


def test_the_force_may_hold_parameters_and_the_users_symbols():
    ssm, P = compute_ssm(gallery.duffing()), sp.Symbol("P", real=True)
    assert ssm.forced_response({"x": P}).parameters["P"] is P
    moved = ssm.forced_response({"x": "k*d"}).at(k=4)
    assert moved.frequencies == ssm.at(k=4).forced_response({"x": "4*d"}).frequencies
    assert moved.frequencies == ssm.at(k=4).forced_response({"x": "k*d"}).frequencies
    assert set(moved.at(d="c*e").parameters) == {"c", "e", "kappa"}


def test_a_curve_without_values_says_what_is_missing():
    response = compute_ssm(gallery.duffing()).forced_response({"x": "F"})
    for call in (lambda: response.peak("x"), response.plot, lambda: response.folds):
        with pytest.raises(ArgumentError, match="values for c, k, kappa, F"):
            call()
    with pytest.raises(ModelError, match="Unknown parameter G"):
        response.at(G=1)
    with pytest.raises(ArgumentError, match="refer to themselves"):
        response.at(F="2*F")
    with pytest.raises(ArgumentError, match="names a step"):
        compute_ssm(SKEW).forced_response({"x1": "N"})


def test_the_results_own_symbols_avoid_the_users():
    model = Model.from_equations(["x'' + a*x' + Omega^2*x + rho*x^3"])
    response = compute_ssm(model).forced_response({"x": "f"})
    assert {response.Omega.name, response.rho.name}.isdisjoint(response.parameters)
    assert r"g(r) &= -\frac{a}{2}\, r" in response.latex()
    assert r"q &= \frac{f}" in response.latex()


def test_latex_has_the_merger_and_takes_names_and_digits():
    response = compute_ssm(ISOLA).forced_response({"x1": "F"})
    tex = response.latex(names={"F": "P", "Omega": r"\nu"})
    assert r"\rho_{m}^{2} &= -\frac{2 c_{1}}{9 g_{3} k}" in tex
    assert r"f &= \frac{P}{4 \sigma}" in tex and "Omega" not in tex
    assert "F_{m} &= 0.00843." in response.at(VALUES).latex(digits=3)


def test_showing_a_high_order_is_short():
    response = compute_ssm(gallery.shaw_pierre(), order=9).forced_response({"x1": "F"})
    assert "f = F/(4*sqrt(4*k - c^2))" in repr(response) and len(repr(response)) < 500
    assert r"\frac{F}{4 \sigma}" in response._repr_latex_()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("model", [ISOLA, SKEW], ids=["closed", "staged"])
def test_the_latex_compiles_and_fits_the_page(model, tmp_path):
    tex = compute_ssm(model).forced_response({"x1": "F_0"}).latex(document=True)
    (tmp_path / "a.tex").write_text(tex, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert b"Overfull" not in run.stdout


# The multiple-scales formulas of Nayfeh and Mook, with a = 2ρ, each as an expression that is zero.
SECONDARY = [
    ("1/3", 3, "(mu**2 + (3*W - w - 3*k*L**2/w - 3*k*a**2/(8*w))**2)*a**2 - k**2*L**6/w**2"),
    ("1/2", 2, "(mu**2 + (2*W - w)**2)*a**2 - k**2*L**4/w**2"),
    (3, 3, "mu**2 + (W/3 - w - 3*k*L**2/w - 3*k*a**2/(8*w))**2 - 9*k**2*L**2*a**2/(16*w**2)"),
]


@pytest.mark.parametrize(("ratio", "power", "textbook"), SECONDARY)
def test_the_secondary_resonances_have_the_textbook_relations(ratio, power, textbook):
    model = Model.from_equations(
        f"x'' + 2*mu*x' + w^2*x + k*x^{power} = F*cos(W*t)", nominal={"mu": 0.01}
    )
    response = compute_ssm(model, order=power, small="damping").forced_response(ratio=ratio)
    names = {**response.parameters, "W": response.Omega, "a": 2 * response.rho}
    names["L"] = names["F"] / (2 * (names["w"] ** 2 - names["W"] ** 2))
    ours = (response.relation.lhs - response.relation.rhs) * (1 if ratio == 3 else 4)
    assert sp.cancel(ours - sp.sympify(textbook, names)) == 0


@pytest.mark.parametrize(
    ("equations", "values", "options"),
    [
        (["x'' + c*x' + (1 + e*sin(W*t))*x + x^3"], {"c": 0.02, "e": 0.1}, {}),
        (["x'' + c*x' + x + x^3 = e*cos(W*t)"], {"c": 0.002, "e": 0.4}, {"ratio": 3}),
        (["x'' + 0.01*x' + x + x^3 = e*cos(W*t)"], {"e": 0.1}, {"ratio": "1/3"}),
        (["x'' + c*x' + x + x^3 = e*W^2*cos(W*t)"], {"c": 0.01, "e": 0.002}, {"force_order": 1}),
        (
            ["x'' + c*x' + (2 + e*cos(W*t))*x - y + x^3", "y'' + 3*y - x"],
            {"c": 0.02, "e": 0.1},
            {"force_order": 2},
        ),
        (
            ["x'' + 0.01*x' + x + x*y", "y'' + 0.02*y' + 4.2*y + x^2/2 = e*cos(W*t)"],
            {"e": 0.005},
            {"force_order": 1},
        ),
    ],
    ids=["parametric", "subharmonic", "doubles", "unbalance", "staged", "two modes"],
)
@pytest.mark.filterwarnings("ignore::symssm.AccuracyWarning")
def test_the_orbits_of_a_curve_satisfy_its_formulas(equations, values, options):
    modes = (1, 2) if "x*y" in equations[0] else 1
    ssm = compute_ssm(Model.from_equations(equations, nominal=values), mode=modes)
    response = ssm.forced_response(leading_order="force_order" not in options, **options)
    variables = sp.flatten([response.rho, response.psi, response.Omega])
    known = {symbol: sp.Float(values[name]) for name, symbol in response.parameters.items()}
    steps = []  # those that hold Ω
    for symbol, step in response.definitions:
        value = step.xreplace(known)
        known[symbol] = sp.Dummy() if value.free_symbols else value.evalf(20).expand()
        steps += [(known[symbol], value)] * bool(value.free_symbols)

    def function(expressions):
        numbers = [x.xreplace(known) for x in expressions]
        return sp.lambdify(variables, numbers, "numpy", cse=lambda x: (steps, x), docstring_limit=0)

    rates = function(equation.rhs for equation in response.slow_flow)
    signs = function(x.gts - x.lts for x in response.stability_conditions)
    sides = function(response.relation.args) if response.relation.is_Equality else None
    curve = response.at(values)
    special = {*curve.folds, *curve.hopf_points, *curve.branch_points}
    orbits = [o for b in curve.branches for o in b.orbits[1::9] if np.min(o.rho) > 1e-3]
    assert len(orbits) > 3
    for orbit in set(orbits) - special:
        state = sp.flatten([orbit.rho, orbit.phase_lag, orbit.omega])
        assert np.abs(rates(*state)).max() < 2e-5
        assert (np.real(signs(*state)).min() > 0) == orbit.stable
        if sides:
            assert sides(*state)[0] == pytest.approx(sides(*state)[1], rel=1e-2)


def test_small_damping_gives_the_textbook_peak_tongue_and_threshold():
    model = Model.from_equations("m*x'' + c*x' + k*x + h*x^3")
    response = compute_ssm(model, small="c").forced_response({"x": "F"})
    m, c, k, F = (response.parameters[name] for name in "mckF")
    assert response.peak_condition.subs(response.rho, F * sp.sqrt(m / k) / (2 * c)) == sp.true
    assert "O(c^2)" in repr(response) and r"\mathcal{O}(c^{2})" in response.latex()
    model = Model.from_equations("x'' + c*x' + (1 + eps*cos(Omega*t))*sin(x)")
    swing = compute_ssm(model, small="damping").forced_response(ratio=2)
    c, eps = swing.parameters["c"], swing.parameters["eps"]
    assert swing.tongue.edges()[1] == 2 + sp.sqrt(eps**2 / 4 - c**2)
    assert swing.tongue.threshold("eps") == 2 * c
    assert swing.at(c=0.02).tongue.threshold("eps") == pytest.approx(0.04, rel=1e-3)


def test_a_force_that_is_itself_small_keeps_its_square():
    # The support moves, and pulls the mass through the damper alone.
    model = Model.from_equations("x'' + c*(x' - d*W*cos(W*t)) + x + x^3", nominal={"c": 0.01})
    response = compute_ssm(model, small="c").forced_response()
    c, d = response.parameters["c"], response.parameters["d"]
    assert response.relation.rhs == (c * d * response.Omega / 4) ** 2


@pytest.mark.slow
def test_an_absorber_with_small_damping_has_a_real_threshold():
    equations = ["m1*x'' + c*(x' - y') + k1*(1 + eps*cos(W*t))*x + k2*(x - y)"]
    model = Model.from_equations([*equations, "m2*y'' + c*(y' - x') + k2*(y - x)"])
    response = compute_ssm(model, small="damping").forced_response(ratio=2)
    threshold = response.tongue.threshold("eps")
    assert not threshold.has(sp.re, sp.im, sp.I) and sp.count_ops(threshold) < 12
    values = {"m1": 1, "m2": 0.3, "k1": 3, "k2": 1, "c": 0.002}
    number = threshold.subs(reversed(response.tongue.definitions))
    number = number.subs({response.parameters[name]: x for name, x in values.items()})
    whole = compute_ssm(model.at(values)).forced_response(ratio=2)
    assert float(number) == pytest.approx(whole.tongue.threshold("eps"), rel=1e-4)
