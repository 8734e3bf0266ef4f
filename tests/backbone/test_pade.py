"""Backbone formulas as ratios of polynomials, against exact frequencies."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.special import ellipk

from reading import needs_pdflatex, pdflatex_complaints
from symssm import ArgumentError, Model, compute_ssm, gallery


def formula(equations, order, amplitude="peak", **options):
    model = Model.from_equations(equations) if isinstance(equations, str) else equations
    ssm = compute_ssm(model, order=order, **options)
    return ssm.backbone_formula(model.coordinates[0], amplitude)


def duffing(x):
    """The frequency of x'' + x + hx³ at hA² = x."""
    return np.pi * np.sqrt(1 + x) / (2 * ellipk(x / (2 + 2 * x)))


def value(found, expr, A, **values):
    for symbol, step in reversed(found.definitions):
        expr = expr.xreplace({symbol: step})
    point = {s: sp.Float(values.get(s.name, A), 30) for s in expr.free_symbols}
    return float(sp.re(expr.xreplace(point).evalf(30)))


def test_duffing_from_order_7():
    found = formula("x'' + x + h*x^3", 7).pade()
    x = found.A**2 * Model.from_equations("x'' + x + h*x^3").parameters["h"]
    assert sp.cancel(found.frequency**2 - (1 + 3 * x / 2 + 69 * x**2 / 128) / (1 + 3 * x / 4)) == 0
    assert 1 + 3 * x / 4 in [condition.lhs for condition in found.assumptions]
    assert "omega(A)^2 = (1 + 3*h*A^2/2 + 69*h^2*A^4/128)/(1 + 3*h*A^2/4)" in repr(found)
    A = np.geomspace(0.01, 1e4, 50)
    assert abs(found.lambdify()(A, 2) / duffing(2 * A**2) - 1).max() < 7e-4


@pytest.mark.parametrize("term", ["h*x^3", "0.5*x^3"])
def test_duffing_from_order_31_at_every_amplitude(term):
    function, A = formula(f"x'' + x + {term}", 31).pade().lambdify(), np.geomspace(0.01, 1e6, 60)
    found = function(A, 0.5) if "h" in term else function(A)
    assert abs(found / duffing(A**2 / 2) - 1).max() < 1e-12


def test_the_pendulum_up_to_three_radians_and_nothing_past_its_pole():
    function = formula("x'' + sin(x)", 31, form="numeric").pade().lambdify()
    A = np.linspace(0, 3, 31)
    assert abs(function(A) * 2 * ellipk(np.sin(A / 2) ** 2) / np.pi - 1).max() < 1e-4
    with pytest.warns(match="nan"):
        assert np.isnan(function(np.linspace(3.2, 30, 200))).all()


def test_two_masses_against_shooting():
    found = formula("x1'' + 2*x1 - x2 + x1^3/2; x2'' + 2*x2 - x1", 31, form="numeric").pade()
    assert found.lambdify()([1, 2, 3]) == pytest.approx([1.0806009, 1.2185534, 1.3041723], rel=1e-4)


def test_a_rational_backbone_is_found_exactly():
    found = formula("(1 + L*x^2)*x'' - L*x*x'^2 + w^2*x", 11)
    assert "omega(A)^2 = w^2/(1 + L*A^2)" in repr(found.pade())
    assert found.pade((2, 3)).frequency == found.pade().frequency


@pytest.mark.parametrize(
    ("equations", "order", "amplitude", "degrees"),
    [
        ("x'' + w^2*x + g*x^2 + h*x^3", 7, "harmonic", None),
        ("x'' + x + g*x^2", 7, "peak", (3, 3)),
        ("x'' + x + h*x^5", 13, "peak", None),
        ("x'' + c*x' + x + h*x^3 + g*x'^3", 5, "harmonic", (0, 2)),
        ("x'' + w*x - y + h*x^3; y'' + 2*y - x", 7, "harmonic", None),
    ],
)
def test_every_route_agrees_and_starts_as_the_series(equations, order, amplitude, degrees):
    series = formula(equations, order, amplitude)
    found, model = series.pade(degrees), Model.from_equations(equations)
    values = {k: {"w": 1.3, "g": 0.4, "h": 0.7, "c": 0.1}[k] for k in model.parameters}
    fixed, twin = found.at(values), pickle.loads(pickle.dumps(found))
    for name in ("frequency", "damping_ratio"):
        routes = [value(f, getattr(f, name), 0.4, **values) for f in (found, fixed, twin)]
        assert routes == pytest.approx([found.lambdify(name)(0.4, **values)] * 3, rel=1e-11)
        near = [value(f, getattr(f, name), 0.01, **values) for f in (found, series)]
        assert near[0] == pytest.approx(near[1], rel=1e-11)


def test_a_spurious_pole_lowers_the_default_degrees():
    # The [1/1] approximant of 1 + u/1000 + u² + ... has a pole and a zero close to u = 0.001.
    series = formula("x'' + x + x^3/750 + x^5", 5)
    assert any(c.lhs.has(series.A) for c in series.pade((1, 1)).assumptions)
    assert not series.pade().assumptions
    assert "degrees (1, 0)" in repr(series.pade())


@pytest.mark.parametrize(
    ("terms", "note"),
    [
        ("x^3 + 100*x^11", "terms of degree 11"),
        ("x^9", "terms of degree 9"),
        ("(x - sin(x))^3", "not estimated"),
        ("x'/10", "at every amplitude"),
    ],
)
def test_neighbours_confirm_nothing_about_terms_that_the_series_has_not_met(terms, note):
    assert note in " ".join(repr(formula(f"x'' + x + {terms}", 7, "harmonic").pade()).split())


@pytest.mark.parametrize(
    ("order", "degrees", "message"),
    [
        (7, (2, 2), "need 4 powers of A"),
        (7, 2, "is a pair"),
        (7, (-1, 1), "Each of"),
        (2, None, "no term"),
    ],
)
def test_bad_degrees(order, degrees, message):
    with pytest.raises(ArgumentError, match=message):
        formula("x'' + x + x^3", order).pade(degrees)


@needs_pdflatex
@pytest.mark.slow
def test_the_latex_fits_the_page(tmp_path):
    found = [
        formula("x'' + x + h*x^3", 31).pade(),
        formula(gallery.duffing(), 7, "harmonic").pade(),
        formula(gallery.duffing(), 7, "harmonic").pade().inline(),
    ]
    body = "".join(item.latex() for item in found)
    page = (
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    assert pdflatex_complaints(page, tmp_path) == []
