"""The published results: the paper's, and those of other tools."""

import numpy as np
import pytest
import sympy as sp

import figures
from comparisons import agrees, parse, same, series
from symssm import Model, OuterResonanceError, ResonanceWarning, compute_ssm, gallery

INNER, OUTER = gallery.shaw_pierre(), gallery.shaw_pierre("outer")
PAPER = {"k": 1, "c": 0.03, "kappa": 0.5}


@pytest.mark.parametrize(("mode", "order"), [(1, 5), (2, 3)])
@pytest.mark.parametrize("name", ["frequency", "rho_dot"])
def test_closed_forms(mode, order, name):
    ssm = compute_ssm(INNER, mode, order)
    found, expected = getattr(ssm, name), parse(figures.CLOSED_FORMS[mode][name], ssm)
    assert ssm.form == "closed"
    assert sp.simplify(found - expected) == 0
    assert not found.has(sp.I, sp.Float, sp.re, sp.im)
    for term in sp.Add.make_args(found):
        top, bottom = sp.fraction(term)
        bases = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(bottom)]
        assert all(len(sp.factor_list(base)[1]) <= 1 for base in bases)
        assert all(sp.gcd(top, base).is_number for base in bases)


def test_the_third_order_frequency_is_one_short_line():
    text = str(compute_ssm(INNER).frequency)
    assert text == "3*kappa*rho**2/(2*sqrt(-c**2 + 4*k)) + sqrt(-c**2 + 4*k)/2"


@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize("route", ["closed", "numeric", "paper's delta"])
def test_order_15_matches_the_print(mode, route):
    if route == "closed":
        ssm = compute_ssm(INNER, mode, 15).at(PAPER)
    else:
        ssm = compute_ssm(INNER.at(PAPER), mode, 15, delta=None if route == "numeric" else 0.05)
    printed = figures.PRINTED[mode]
    for name in ("rho_dot", "frequency"):
        rounded = [float(f"{c:.5g}") for c in series(getattr(ssm, name), ssm.rho)]
        assert rounded == printed[name]
    assert (ssm.sigma_in, ssm.sigma_out) == (printed["sigma_in"], printed["sigma_out"])
    rows = [r for r in ssm.resonances if r.kind == "inner" and r.eigenvalue.imag > 0]
    assert [r.exponents for r in rows] == [(k + 1, k) for k in range(1, 8)]
    assert [round(r.closeness, 5) for r in rows] == printed["closeness_orders_3_to_15"]


@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize("route", ["direct", "closed", "staged", "mixed"])
def test_fifty_digits(mode, route):
    if route == "direct":
        ssm = compute_ssm(INNER.at(PAPER), mode, 15, digits=50)
    elif route == "mixed":
        ssm = compute_ssm(INNER.at(k=1, c=0.03), mode, 15, digits=50).at(kappa=0.5)
    else:
        ssm = compute_ssm(INNER, mode, 15, form=route).at(PAPER, digits=50)
    assert ssm.digits == 50
    for key, texts in figures.COMPUTED_R[mode].items():
        assert agrees(ssm.R_coefficients[key][0], texts, 50), key


def test_the_outer_example():
    with pytest.warns(ResonanceWarning, match=r"z\^3 is close to mode 2"):
        ssm = compute_ssm(OUTER.at(OUTER.nominal), order=15, delta=0.05, digits=50)
    assert list(ssm.R_coefficients) == [(1, 0), (0, 1)]
    assert (ssm.sigma_in, ssm.sigma_out) == (1, 3)
    closest = [(r.kind, r.exponents, round(r.closeness, 6)) for r in ssm.resonances[:2]]
    assert closest == [("outer", (3, 0), 0.000162), ("outer", (0, 3), 0.000162)]
    assert agrees(ssm.W_coefficients[3, 0][0], figures.OUTER_W30["4.005"], 50)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ({"k2": "4*k"}, {"form": "closed"}),
        ({"k2": "4*k"}, {"form": "staged"}),
        ({"k": 1, "k2": 4}, {}),
        ({"k": 1, "k2": 4, "c": 0.4}, {"form": "mixed"}),
        ({"k": 1, "k2": 4, "c": 0.4, "kappa": 0.5}, {}),
        ({"k": 1, "k2": 4, "c": 0.4, "kappa": 0.5}, {"digits": 30, "delta": 0.05}),
    ],
)
def test_an_exact_outer_resonance_is_an_error_in_every_form(values, options):
    with pytest.raises(OuterResonanceError, match=r"z\^3 .*mode 1.*mode 2.*mode=\(1, 2\)"):
        compute_ssm(OUTER.at(values), **options)


def test_non_proportional_damping_through_the_staged_form():
    model = gallery.shaw_pierre("non-proportional")
    ssm = compute_ssm(model, order=15)
    fine = ssm.at(model.nominal, digits=50)
    assert ssm.form == "staged"
    for key, texts in figures.NON_PROPORTIONAL_R.items():
        assert agrees(fine.R_coefficients[key][0], texts, 50), key


@pytest.mark.parametrize("name", figures.MORFE)
def test_symbolic_results_of_morfe(name):
    case = figures.MORFE[name]
    model = Model.from_equations(case["equations"])
    ssm = compute_ssm(model, order=case["order"])
    delta = sp.sqrt(1 - ssm.parameters.get("xi", 0) ** 2)
    expected = [(ssm.R_coefficients[key][0], text) for key, text in case["R"].items()]
    for coordinate, table in case["W"].items():
        row = model.coordinates.index(coordinate)
        expected += [(ssm.W_coefficients[key][row], text) for key, text in table.items()]
    # sympy does not join sqrt(1 - xi)*sqrt(1 + xi) by itself.
    t = sp.Symbol("t", positive=True)
    for found, text in expected:
        gap = found - parse(text, ssm, delta=delta)
        if "xi" in ssm.parameters:
            gap = gap.subs(ssm.parameters["xi"], (1 - t**2) / (1 + t**2))
            gap = gap.replace(lambda e: e.is_Pow, lambda e: sp.factor(e.base) ** e.exp)
        assert same(gap, 0), text


@pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")
def test_the_planar_case_of_ssmtool():
    model = Model.from_equations(["x' = -x", "y' = -sqrt(24)*y + x^2 + x^3 + x^4 + x^5"])
    ssm = compute_ssm(model, order=8)
    (z,) = ssm.z
    assert sp.Matrix([-z]) == ssm.R and ssm.W[0] == z
    assert same(ssm.W[1], sum(z**k / (sp.sqrt(24) - k) for k in range(2, 6)))


@pytest.mark.parametrize(
    ("source", "normalize", "tolerance"),
    [("printed", {1: "x1'", 2: ("x2'", -1)}, None), ("computed", None, 1e-13)],
)
@pytest.mark.parametrize("ratio", [(1, 2), None])
def test_the_one_to_two_normal_form_of_ssmtool(source, normalize, tolerance, ratio):
    model = Model.from_equations(["x1'' + x1 + x1*x2 = 0", "x2'' + 41*x2/10 + x1^2 = 0"])
    ssm = compute_ssm(model, (1, 2), ratio=ratio, normalize=normalize)
    assert any("2ω1 ≈ ω2" in note for note in ssm.notes) == (ratio is None)
    for name, table in figures.ONE_TO_TWO[source].items():
        row = int(name[1]) - 1
        assert {key for key, column in ssm.R_coefficients.items() if column[row] != 0} == set(table)
        for key, text in table.items():
            found = ssm.R_coefficients.numpy(*key)[row]
            assert found == pytest.approx(complex(sp.sympify(text)), rel=tolerance or 3e-6)


@pytest.mark.parametrize("digits", [None, 50])
def test_the_beam(digits):
    ssm = compute_ssm(gallery.timoshenko_beam(), order=10, normalize=("unit", 850), digits=digits)
    assert (ssm.form, ssm.digits, ssm.sigma_out) == ("numeric", digits, 90405)
    for name, expr in (("rho_dot", ssm.rho_dot), ("omega", ssm.frequency)):
        found = np.array(series(expr, ssm.rho))
        np.testing.assert_allclose(found, figures.BEAM["computed"][name], rtol=1e-7)
        # The paper's last term differs from the 256-bit value in its fourth digit.
        limits = [5e-5] * 4 + [3e-4 if name == "rho_dot" else 5e-5]
        assert (abs(found / figures.BEAM["printed"][name] - 1) < limits).all()
