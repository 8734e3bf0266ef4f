"""Digits that are proven, doubles that do not lie, and settings that stay as they were."""

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse

import figures
from comparisons import agrees
from large_models import second_difference
from symssm import (
    AccuracyWarning,
    Model,
    OuterResonanceError,
    compute_ssm,
    gallery,
)
from symssm.expansion.recurrence import Recurrence

pytestmark = pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")
OUTER = gallery.shaw_pierre("outer")
REST = {"k": 1, "c": 0.4, "kappa": 0.5}


def by_route(route, k2, digits):
    if route == "direct":
        return compute_ssm(OUTER.at(REST).at(k2=k2), digits=digits)
    if route == "mixed":
        return compute_ssm(OUTER.at(k=1, c=0.4, k2=k2), digits=digits, form="mixed").at(kappa=0.5)
    return compute_ssm(OUTER, form=route).at({**REST, "k2": k2}, digits=digits)


ROUTES = pytest.mark.parametrize("route", ["direct", "closed", "staged", "mixed"])


@ROUTES
def test_a_detuning_of_1e_30(route):
    ssm = by_route(route, "4 + 1e-30", 50)
    assert ssm.digits == 50
    assert agrees(ssm.W_coefficients[3, 0][0], figures.OUTER_W30["4 + 1e-30"], 50)


@ROUTES
def test_a_detuning_of_1e_200(route):
    """The imaginary part is 200 orders below the real one, and has its own 50 digits."""
    exact = compute_ssm(OUTER).at(k=1, c="2/5", kappa="1/2", k2="4 + 1/10^200").W_coefficients[3, 0]
    assert not exact.has(sp.Float)
    texts = [str(part.evalf(70)) for part in sp.expand(exact[0]).as_real_imag()]
    assert agrees(by_route(route, "4 + 1e-200", 50).W_coefficients[3, 0][0], texts, 50)


@settings(max_examples=15)
@given(st.integers(2, 40), st.sampled_from("+-"))
@example(3, "+")
@example(3, "-")
def test_doubles_keep_the_digits_they_claim(exponent, sign):
    model = OUTER.at(REST).at(k2=f"4 {sign} 1e-{exponent}")
    quick, fine = compute_ssm(model, order=7), compute_ssm(model, order=7, digits=30)
    claimed = quick.digits or quick.estimated_digits
    assert claimed >= 7
    assert (quick.digits is not None) == any("Doubles lose" in note for note in quick.notes)
    for key in fine.W_coefficients:
        found, true = quick.W_coefficients.numpy(*key), fine.W_coefficients.numpy(*key)
        assert abs(found - true).max() <= 10.0 ** -min(claimed, 15) * abs(true).max()


def test_doubles_at_a_detuning_of_1e_13_are_right():
    found = compute_ssm(OUTER.at(REST).at(k2=4 + 1e-13)).W_coefficients.numpy(3, 0)[0]
    assert found.real == pytest.approx(-0.125e13 + 0.0303, rel=1e-14)
    assert found.imag == pytest.approx(float(figures.OUTER_W30["4 + 1e-30"][1]), rel=1e-12)


def test_a_large_ill_conditioned_model_warns():
    with pytest.warns(AccuracyWarning, match="digits=16"):
        ssm = compute_ssm(gallery.timoshenko_beam(30), order=9)
    assert ssm.estimated_digits < 6


@pytest.mark.parametrize(
    ("order", "more"), [(21, 300), pytest.param(51, 1000, marks=pytest.mark.slow)]
)
def test_more_digits_agree_with_fewer(order, more):
    model = gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
    few, many = (compute_ssm(model, order=order, digits=digits) for digits in (100, more))
    with mpmath.workdps(more):
        for name in ("W_coefficients", "R_coefficients"):
            a, b = getattr(few, name), getattr(many, name)
            assert list(a) == list(b)
            for key in a:
                for x, y in zip(a.mpmath(*key), b.mpmath(*key), strict=True):
                    assert abs(x.real - y.real) <= abs(y.real) * mpmath.mpf("1e-100")
                    assert abs(x.imag - y.imag) <= abs(y.imag) * mpmath.mpf("1e-100")


def test_a_tiny_coefficient_is_not_taken_for_zero():
    model = Model.from_equations(["x'' + 1e-80*x^2*x' + x + x^3"])
    ssm = compute_ssm(model, digits=10)
    assert float(ssm.rho_dot.coeff(ssm.rho, 3)) == pytest.approx(-0.5e-80, rel=1e-10, abs=0)


@pytest.mark.parametrize("exponent", [100, 200, 400])
def test_a_coefficient_below_the_range_of_doubles_is_kept(exponent):
    ssm = compute_ssm(Model.from_equations(f"x'' + x + 1e-{exponent}*x^3"), order=9, form="numeric")
    exact = compute_ssm(Model.from_equations("x'' + x + x^3"), order=9)
    for k in range(5):
        found = ssm.frequency.coeff(ssm.rho, 2 * k) * sp.Integer(10) ** (exponent * k)
        assert float(found) == pytest.approx(float(exact.frequency.coeff(exact.rho, 2 * k)), 1e-14)


def faintly_damped(n, damper):
    """Mode 1 lies at one end and barely moves the damper at the other."""
    rows = [f"x{k}'' + {k * k + k - 1}*x{k}" for k in range(1, n + 1)]
    for k in range(1, n):
        rows[k - 1] += f" - x{k + 1}/1000"
        rows[k] += f" - x{k}/1000"
    return Model.from_equations([f"{rows[0]} + x1^3", *rows[1:-1], f"{rows[-1]} + {damper}*x{n}'"])


@pytest.mark.parametrize(
    ("n", "damper", "digits"),
    [(10, "1/10", 120), (10, "1/10", 10), (10, "1/10", None), (10, "pi/30", 20), (33, "1/10", 10)],
)
def test_a_faint_decay_is_not_taken_for_zero(n, damper, digits):
    ssm = compute_ssm(faintly_damped(n, damper), digits=digits)
    with mpmath.workdps(700):
        c = mpmath.mpf(sp.S(damper).evalf(700))

        def condensed(s):
            pivot = s * s + c * s + n * n + n - 1
            for k in range(n - 1, 0, -1):
                pivot = s * s + k * k + k - 1 - mpmath.mpf("1e-6") / pivot
            return pivot

        true = mpmath.findroot(condensed, (1j, 0.9999999j)).real
        found = ssm.R_coefficients.mpmath(1, 0)[0].real
        assert abs(found / true - 1) < mpmath.mpf(10) ** -(digits or 16)
    assert ssm.rho_dot.coeff(ssm.rho, 3) < 0
    if (n, damper) == (10, "1/10"):
        assert float(ssm.rho_dot.coeff(ssm.rho)) == pytest.approx(-5.95761e-83, rel=1e-6, abs=0)


def test_damping_that_rounds_to_a_gyroscopic_one_still_damps():
    K, C = np.diag(np.arange(1, 8) ** 2 + 1), np.zeros((7, 7), dtype=object)
    K[0, 1] = K[1, 0] = 1
    C[0, 1], C[1, 0] = "1/10", "-1/10 + 1e-40"
    ssm = compute_ssm(Model.from_matrices(np.eye(7, dtype=int), C, K), order=1, digits=20)
    assert 1e-43 < abs(ssm.rho_dot.coeff(ssm.rho)) < 1e-40


@pytest.mark.parametrize(
    "second",
    [
        "1e-12*(y'' + 9*y + x^3)",
        "1e30*(y'' + 9*y + x^3)",
        "y'' + 9*y + 1e-40*x^3",
        "y'' + 9*y + (1 + 1e-20)*x^3 + x*x'^2",
    ],
)
@pytest.mark.parametrize("form", ["auto", "numeric"])
def test_an_exact_resonance_is_found_in_any_units(second, form):
    with pytest.raises(OuterResonanceError):
        compute_ssm(Model.from_equations(["x'' + x + x^3", second]), form=form)


@pytest.mark.parametrize("unit", [1e-40, 1e-12, 1, 1e20])
@pytest.mark.parametrize("exponent", [3, 6, 11, 15])
def test_the_digits_claimed_hold_in_any_units(unit, exponent):
    model = Model.from_equations(["x'' + x + x^3", f"y'' + (9 + 1e-{exponent})*y + {unit}*x^3"])
    ssm = compute_ssm(model, form="numeric")
    claimed = min(ssm.digits or ssm.estimated_digits, 15)
    expected = pytest.approx(-unit * 10**exponent, rel=10.0**-claimed, abs=0)
    assert claimed >= 7 and ssm.W_coefficients.numpy(3, 0)[1] == expected


@pytest.mark.parametrize("kind", ["numeric", "mixed", "undamped", "two modes"])
def test_refined_digits_are_the_proven_ones(kind, monkeypatch):
    n, i = 6, np.arange(6)
    K = second_difference(n) + sparse.diags_array(np.linspace(0, 1, n))
    C = (0 if kind == "undamped" else 0.01) * (K + sparse.eye_array(n, k=1))
    f = {2: (np.column_stack([i, i, i]), 0.5), 3: (np.column_stack([i, i, i, i]), 1.0)}
    if kind == "mixed":
        f[3] = (f[3][0], "h")
    model = Model.from_matrices(sparse.eye_array(n), C, K, f=f)
    options = {"mode": (1, 2), "order": 3} if kind == "two modes" else {"order": 5}
    proven = compute_ssm(model, digits=30, **options)
    monkeypatch.setattr("symssm.spectrum.spectrum.DENSE_STATES", 10)
    refined = compute_ssm(model, digits=30, **options)
    assert refined.estimated_digits == 30 and any("not proven" in note for note in refined.notes)
    assert dict(refined.W_coefficients) == dict(proven.W_coefficients)
    assert dict(refined.R_coefficients) == dict(proven.R_coefficients)


@pytest.mark.slow
def test_the_cubic_coefficient_of_the_beam_converges_with_the_mesh():
    gamma = [
        compute_ssm(gallery.timoshenko_beam(n), normalize=f"w{n}", digits=12).R_coefficients[2, 1]
        for n in (50, 100, 200)
    ]
    changes = abs(np.diff([complex(column[0]) for column in gamma]))
    assert changes[:-1] / changes[1:] == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("ending", ["result", "error", "interrupt"])
@ROUTES
def test_precision_settings_are_left_alone(route, ending, monkeypatch):
    monkeypatch.setattr(mpmath.mp, "prec", 31)
    monkeypatch.setattr(flint.ctx, "prec", 37)
    if ending == "result":
        ssm = by_route(route, "4.005", 50)
        assert agrees(ssm.W_coefficients[3, 0][0], figures.OUTER_W30["4.005"], 50)
        column = ssm.W_coefficients.mpmath(3, 0)
        with mpmath.workdps(60):
            assert abs(column[0] / mpmath.mpc(*figures.OUTER_W30["4.005"]) - 1) < 1e-49
    elif ending == "error":
        with pytest.raises(OuterResonanceError):
            by_route(route, 4, 50)
    else:

        def interrupt(*_):
            raise KeyboardInterrupt

        monkeypatch.setattr(Recurrence, "step", interrupt)
        with pytest.raises(KeyboardInterrupt):
            by_route(route, 4.005, 50)
    assert (mpmath.mp.prec, flint.ctx.prec) == (31, 37)


def test_the_length_of_flint_series_neither_matters_nor_changes(monkeypatch):
    model = gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
    monkeypatch.setattr(flint.ctx, "cap", 2)
    found = compute_ssm(model, order=13, digits=50).R_coefficients[7, 6][0]
    assert agrees(found, figures.COMPUTED_R[1][7, 6], 49) and flint.ctx.cap == 2


def test_the_mixed_form_is_a_polynomial_with_proven_coefficients():
    ssm = compute_ssm(gallery.shaw_pierre().at(k=1, c=0.03), order=7, digits=50)
    kappa = ssm.parameters["kappa"]
    gamma = sp.expand(ssm.R_coefficients[4, 3][0])
    assert (ssm.form, ssm.digits) == ("mixed", 50)
    assert agrees(gamma.coeff(kappa, 3) / 8, figures.COMPUTED_R[1][4, 3], 49)
    assert np.array_equal(sp.Poly(gamma, kappa).monoms(), [(3,)])


def test_printed_digits_are_rounded_once():
    ssm = compute_ssm(gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5), order=13, digits=5)
    assert figures.COMPUTED_R[1][7, 6][0].startswith("0.12917502")
    assert str(ssm.R_coefficients[7, 6][0]) == "0.12918 - 14.01*I"


def test_the_estimate_covers_a_small_part_that_cancellation_leaves():
    model = Model.from_equations(
        ["2e7*x'' + 1e5*x' + 8e9*x - 3e9*y + 1e13*x^3", "1e3*y'' + 30*y' + 3e9*(y - x)"]
    )
    ssm, fine = compute_ssm(model), compute_ssm(model, digits=30)
    found, true = (result.R_coefficients.numpy(2, 1)[0].real for result in (ssm, fine))
    assert abs(found / true - 1) < 10.0 ** -min(ssm.estimated_digits or ssm.digits, 15)
