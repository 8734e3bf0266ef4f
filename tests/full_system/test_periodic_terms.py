"""Models with periodic terms. Figures are from an independent harmonic balance, checked by
shooting with DOP853, unless a test names another source."""

import csv
import pickle
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.special import mathieu_a, mathieu_b

from symssm import AccuracyWarning, ArgumentError, Model, compute_ssm, periodic_response

SUBHARMONIC = "x'' + x'/500 + x + x^3 = 2*cos(Omega*t)/5"


def model(*equations, **options):
    return Model.from_equations(list(equations), **options)


def omegas(orbits):
    return sorted(orbit.omega for orbit in orbits)


def assert_orbits(curve, omega, name, expected):
    found = sorted((orbit.amplitude(name), orbit.stable) for orbit in curve.at_frequency(omega))
    assert found == [(pytest.approx(size, rel=2e-6), stable) for size, stable in sorted(expected)]


@cache
def saturation():
    equations = "x'' + x'/100 + x + x*y", "y'' + y'/50 + 21*y/5 + x^2/2 = cos(Omega*t)/100"
    return periodic_response(model(*equations), omega=(1.85, 2.2), ratio=2)


def test_saturation_has_every_kind_of_bifurcation():
    curve = saturation()
    assert omegas(curve.branch_points) == pytest.approx([1.98405617, 2.06478308], abs=2e-8)
    assert omegas(curve.folds) == pytest.approx([1.95821383, 2.08153087], abs=2e-8)
    assert omegas(curve.hopf_points) == pytest.approx([2.03418088, 2.04079913], abs=2e-8)
    assert_orbits(curve, 1.98, "x", [(0, True), (0.1079766, False), (0.2495143, True)])
    assert len(curve.branches) == 2 and "Hopf points: 2, branch points: 2" in repr(curve)


def test_bifurcations_are_drawn_written_and_pickled(tmp_path):
    curve = pickle.loads(pickle.dumps(saturation()))
    assert len(curve.at_frequency(1.98)) == 3
    curve.to_csv(tmp_path / "curve.csv")
    header, *rows = csv.reader((tmp_path / "curve.csv").read_text().splitlines())
    assert header[3:] == ["fold", "hopf", "branch_point", "max_abs_x", "max_abs_y"]
    assert np.array(rows, dtype=float)[:, 3:6].sum(axis=0).tolist() == [2, 2, 2]
    axes = curve.plot_coordinates(Figure().subplots(2))
    assert [ax.get_ylabel() for ax in axes] == ["max |x|", "max |y|"]
    assert sorted(x.get_marker() for x in axes[1].lines if x.get_marker() != "None") == [*"DDooss"]
    with pytest.raises(ArgumentError, match="one Axes for each"):
        curve.plot_coordinates(axes, coordinates="x'")


@pytest.mark.parametrize("eps", [0.2, 1e-3])
def test_mathieus_first_tongue_ends_at_its_characteristic_values(eps):
    found = periodic_response(model(f"x'' + (1 + {eps}*cos(Omega*t))*x"), omega=(1.7, 2.4), ratio=2)
    low, high = omegas(found.branch_points)
    for omega, value in ((low, mathieu_a), (high, mathieu_b)):
        assert value(1, 2 * eps / omega**2) == pytest.approx(4 / omega**2, abs=1e-8)
    inside = (low + 1e-9 < found.omega) & (found.omega < high - 1e-9)
    assert inside.any() and (found.stable != inside).all()


def test_period_doubling_shows_without_ratio_too():
    found = periodic_response(model("x'' + (1 + cos(Omega*t)/5)*x"), omega=(1.8, 2.2))
    assert omegas(found.branch_points) == pytest.approx([1.8988481105, 2.09868756053], abs=1e-6)


@pytest.mark.parametrize(("size", "rate"), [(1, 1), (1e-6, 1e4), (1e5, 1e-3)])
def test_parametric_resonance_in_any_units(size, rate):
    text = f"x''/{rate}^2 + x'/(50*{rate}) + (1 + cos(Omega*t)/10)*x + x^3/{size}^2"
    found = periodic_response(model(text), omega=(1.9 * rate, 2.06 * rate), ratio=2)
    assert_orbits(found, 2.04 * rate, "x", [(0, False), (0.3382176 * size, True)])
    assert len(found.branches) == 3 and len(found.branch_points) == 2
    assert not found.branches[2].stable[1:].any()


def test_a_subharmonic_isola_is_found_once_and_solves_the_equation():
    found = periodic_response(model(SUBHARMONIC), omega=(2.9, 3.1), ratio=3)
    assert omegas(found.folds) == pytest.approx([3.00810992], abs=2e-8)
    small, *large = sorted(found.at_frequency(3.05), key=lambda orbit: orbit.amplitude("x"))
    assert [o.amplitude("x") for o in large] == pytest.approx([0.2082028, 0.2264116], rel=1e-6)
    assert [o.stable for o in (small, *large)] == [True, True, False]
    orbit = large[0]
    assert orbit.cycles == 3 and orbit.period == pytest.approx(6 * np.pi / 3.05)
    assert abs(orbit.harmonics("x")[1]) == pytest.approx(0.225107, rel=1e-5)

    def rate(t, u):
        return [u[1], 0.4 * np.cos(3.05 * t) - u[1] / 500 - u[0] - u[0] ** 3]

    t = np.linspace(0, orbit.period, 20)
    path = solve_ivp(rate, t[[0, -1]], orbit.state(), "DOP853", t, rtol=1e-11, atol=1e-13).y.T
    np.testing.assert_allclose(orbit.state(t), path, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "ratio", "omega", "peak"),
    [
        ("x'' + x'/100 + x + x^3 = cos(Omega*t)/10", "1/3", (0.32, 0.35), (0.337142916, 0.1370394)),
        ("x'' + x'/50 + x + x^2/2 = cos(Omega*t)/20", 0.5, (0.47, 0.53), (0.497911581, 0.1116242)),
    ],
)
def test_superharmonic_peaks(text, ratio, omega, peak):
    found = periodic_response(model(text), omega=omega, ratio=ratio)
    assert found.peak("x") == pytest.approx(peak, rel=1e-6)


def test_an_unbalance_grows_with_the_frequency():
    first = "x1'' + 3*(2*x1' - x2')/100 + 2*x1 - x2 + x1^3/2 = (2*pi*f)^2*cos(2*pi*f*t)/40"
    found = periodic_response(
        model(first, "x2'' + 3*(2*x2' - x1')/100 + 2*x2 - x1"), omega=(0.9, 1.1)
    )
    assert found.peak("x1") == pytest.approx((1.01540733, 0.4111043), rel=1e-6)


def test_harmonics_phases_and_a_force_add_up_in_a_linear_system():
    linear = model("x'' + x'/10 + x = sin(Omega*t + 1) + 2*cos(9*Omega*t)")
    (orbit,) = periodic_response(linear, {"x": 3}, (0.3, 0.4)).at_frequency(0.35)
    rates = 0.35j * np.array([1, 9])
    expected = np.array([3 - 1j * np.exp(1j), 2]) / (rates**2 + rates / 10 + 1)
    np.testing.assert_allclose(orbit.harmonics("x")[[1, 9]], expected, rtol=1e-9)


def test_hopf_points_of_an_internal_resonance():
    equations = "x'' + x'/200 + x + x*y = cos(Omega*t)/1000", "y'' + y'/100 + 4*y + x^2"
    found = periodic_response(model(*equations), omega=(0.96, 1.04))
    assert omegas(found.hopf_points) == pytest.approx([0.998011489, 1.00177386], abs=2e-8)
    expected = [0.985932259, 0.987681121, 1.01177488, 1.01253481]
    assert omegas(found.folds) == pytest.approx(expected, abs=2e-8)


def test_a_branch_that_breaks_a_symmetry_is_followed_on_both_sides():
    equations = (f"{a}'' + {a}'/50 + {a} + ({a} - {b})/50 + {a}^3" for a, b in ("xy", "yx"))
    found = periodic_response(model(*equations), {"x": 0.012, "y": 0.012}, (0.95, 1.2))
    assert len(found.branches) == 2 and len(found.branch_points) == 2
    loop = found.branches[1]
    assert loop.amplitude("x").max() == pytest.approx(loop.amplitude("y").max(), rel=1e-2)
    assert abs(loop.amplitude("x") - loop.amplitude("y")).max() > 0.1


def test_an_ssms_curve_leads_to_an_isola_inside_the_range():
    # One harmonic gives A (c - 3A²/4) = ±F at Ω = 1.
    oscillator, force = model("x'' + x'/100 - x'^3 + x"), {"x": 3e-4}
    reduced = compute_ssm(oscillator, order=5).forced_response(force, (0.95, 1.05))
    assert len(periodic_response(oscillator, force, (0.95, 1.05)).branches) == 1
    found = periodic_response(oscillator, force, start=reduced)
    assert len(found.branches) == 2 and len(found.folds) == 2
    assert found.branches[1].orbits[0] is found.branches[1].orbits[-1]
    amplitudes = sorted(orbit.amplitude("x") for orbit in found.at_frequency(1))
    assert amplitudes == pytest.approx(sorted(abs(np.roots([-0.75, 0, 0.01, -3e-4]))), rel=2e-3)
    with pytest.warns(AccuracyWarning, match="no orbit near branch 2"):
        periodic_response(model("x'' + x'/100 + x"), force, start=reduced)


def test_an_ssms_subharmonic_curve_brings_its_own_period():
    reduced = compute_ssm(model(SUBHARMONIC), order=5).forced_response(omega=(2.9, 3.1), ratio=3)
    found = periodic_response(model(SUBHARMONIC), start=reduced)
    assert omegas(found.folds) == pytest.approx([3.00810992], abs=2e-8)
    assert len(found.branches) == 2


@pytest.mark.parametrize(
    ("text", "rest", "force", "omega", "peak"),
    [
        ("x'' + 0.1*x' - x + x^3", 1, 0.03, (1, 1.8), 0.24226),
        ("x'' + 0.1*x' - x + x^3", -1, 0.03, (1, 1.8), 0.24226),
        ("x'' + 0.1*x' + sin(x)", 0, 0.02, (0.7, 1.3), 0.2005),
        ("x'' + 0.1*x' + x + x^2", 0, 0.01, (0.7, 1.3), 0.1 + 0.1**2 / 3),  # by perturbation
    ],
)
def test_orbits_round_other_equilibria_are_left_out(text, rest, force, omega, peak):
    found = periodic_response(model(text, equilibrium={"x": rest}), {"x": force}, omega)
    assert len(found.branches) == 1
    assert found.peak("x")[1] == pytest.approx(peak, rel=5e-5 if rest else 0.01)


@pytest.mark.parametrize("ratio", [Fraction(1, 3), sp.Rational(1, 3), 1 / 3])
def test_a_ratio_may_be_any_kind_of_number(ratio):
    linear = model("x'' + x' + x = cos(Omega*t)")
    assert (
        periodic_response(linear, omega=(0.3, 0.31), ratio=ratio).branches[0].orbits[0].cycles == 1
    )


@pytest.mark.parametrize(
    ("text", "change", "message"),
    [
        ("x'' + x' + x", {}, "no periodic terms"),
        ("x'' + x' + x = cos(2*t)", {}, "fixed at 2"),
        ("x'' + x' + x = F*cos(Omega*t)", {}, r"value for F\. "),
        ("x'' + x' + x = cos(a*b*t)", {}, "holds a, b"),
        ("x'' + x' + x = cos(w^2*t)", {}, "not linear"),
        ("x'' + x' + Omega^2*x = cos(Omega*t)", {}, "also stands in"),
        (SUBHARMONIC, {"ratio": 0.333}, "whole numbers"),
        (SUBHARMONIC, {"ratio": 0}, "positive"),
        (SUBHARMONIC, {"ratio": "r"}, "ratio"),
        (SUBHARMONIC, {"omega": None}, "range"),
        (SUBHARMONIC, {"start": [0, 1]}, "must be a curve"),
    ],
)
def test_refusals(text, change, message):
    with pytest.raises(ArgumentError, match=message):
        periodic_response(model(text), **{"omega": (1, 2), **change})


def test_a_curve_of_another_model_is_no_start():
    with pytest.raises(ArgumentError, match="curve of this model"):
        periodic_response(model(SUBHARMONIC), start=saturation())
