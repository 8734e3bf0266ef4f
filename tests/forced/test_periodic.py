"""Curves under a model's own periodic terms, for one mode and for several."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

from forced_models import outcome
from forced_references import CASES
from symssm import (
    AccuracyWarning,
    ArgumentError,
    Model,
    ResonanceWarning,
    compute_ssm,
    periodic_response,
)

QUICK = ("parametric resonance", "saturation")


def manifold(*equations, **options):
    return compute_ssm(Model.from_equations(list(equations)), **options)


@pytest.mark.parametrize(
    "name",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CASES],
)
def test_orbits_stability_and_bifurcations_are_the_full_systems(name):
    case = CASES[name]
    case.check(case.curve(case.manifold()))


@pytest.mark.slow
def test_the_forced_mode_saturates():
    # The full system's orbits at Ω = 2.05, by harmonic balance.
    equations = ["x1'' + x1'/100 + x1 + x1*x2", "x2'' + x2'/50 + 21*x2/5 + x1^2/2"]
    response = manifold(*equations, mode=(1, 2), order=5).forced_response({"x2": "F"}, (2.04, 2.06))
    assert response.ratio == 2
    for force, expected in {0.005: (0.09181694, 0.104148), 0.02: (0.2751239, 0.1157461)}.items():
        (orbit,) = [o for o in response.at(F=force).at_frequency(2.05) if o.stable]
        assert (orbit.amplitude("x1"), orbit.amplitude("x2")) == pytest.approx(expected, rel=5e-3)


def test_a_parametric_curve_holds_rest_and_the_orbits_of_twice_the_period():
    curve = manifold("x'' + x'/50 + (1 + cos(Omega*t)/10)*x + x^3", order=5).forced_response()
    rest, *moving = curve.branches
    low, high = sorted(orbit.omega for orbit in curve.branch_points)
    assert curve.ratio == 2 and "ratio is 2" in repr(curve)
    assert not rest.amplitude("x").any()
    assert (rest.stable != ((low < rest.omega) & (rest.omega < high))).all()
    assert sorted(branch.stable[1:-1].all() for branch in moving) == [False, True]
    orbit = pickle.loads(pickle.dumps(curve)).at_frequency(2)[1]
    assert orbit.period == pytest.approx(2 * np.pi)
    assert orbit.state(np.pi) == pytest.approx(-orbit.state(0))


@pytest.mark.parametrize(
    ("equations", "options"),
    [
        (["x'' + x'/50 + x + x^3 = cos(W*t)/300 + sin(2*W*t + 1)/10 + x*sin(2*W*t)/50"], {}),
        (["x'' + x'/50 + x + x^2 + 2*x^3 = (cos(2*pi*f*t) + sin(2*pi*f*t))/15"], {"ratio": 2}),
        (["x' = v", "v' = -(1 + sin(W*t))*v/20 - x - x^3 - x*cos(W*t)/4"], {}),
        (["(1 + cos(W*t)/10)*x'' + x'/50 + x + (1 + cos(W*t))*x^3"], {}),
        (["1e-9*x'' + 2e-8*x' + 1e-3*(1 - 2e-8*W^2*cos(W*t))*x + 1e9*x^3"], {}),
    ],
    ids=["harmonics", "subharmonic 1:2", "periodic damping", "periodic mass", "micrometres"],
)
@pytest.mark.slow
def test_other_kinds_of_excitation_agree_with_the_full_system(equations, options):
    ssm = manifold(*equations, order=7)
    curve = ssm.forced_response(**options)
    low, high = curve.omega.min(), curve.omega.max()
    full = periodic_response(ssm.model, omega=(low, high), ratio=curve.ratio, start=curve)
    top = curve.amplitude("x").max()
    assert top > 0
    # Right beside a bifurcation, one frequency need not have the same orbits in both.
    special = np.array([orbit.omega for orbit in (*curve.folds, *curve.branch_points)])
    for orbit in (o for branch in curve.branches for o in branch.orbits[5:-5:12]):
        if (abs(special / orbit.omega - 1) < 1e-3).any():
            continue
        size = orbit.amplitude("x")
        near = min(full.at_frequency(orbit.omega), key=lambda o: abs(o.amplitude("x") - size))
        assert abs(near.amplitude("x") - size) < 0.02 * top and near.stable == orbit.stable


@pytest.mark.parametrize(
    ("terms", "options", "ratio"),
    [
        ("F*cos(W*t)", {}, 1),
        ("F*cos(3*W*t)", {}, Fraction(1, 3)),
        ("F*x*cos(W*t)", {}, 2),
        ("F*x*cos(W*t)", {"omega": (0.9, 1.1)}, 1),
        ("F*x*cos(W*t)", {"omega": (0.9, 2.1)}, 2),
        ("F*cos(W*t)", {"omega": (3.05, 3.2)}, 3),
        ("F*cos(0.34*t)", {}, Fraction(1, 3)),
    ],
)
def test_the_ratio_follows_from_the_range_or_the_model(terms, options, ratio):
    response = manifold(f"x'' + x'/50 + x + x^3 = {terms}").forced_response(**options)
    assert response.ratio == ratio and f"The ratio is {ratio}" in response.notes[0]
    assert list(response.parameters) == ["F"]


def test_the_manifold_says_that_it_leaves_the_excitation_out():
    assert "without its periodic terms" in manifold("x'' + x + x^3 = F*cos(W*t)").notes[-1]


def test_a_force_adds_to_the_models_terms():
    both = manifold("x'' + x'/10 + x = cos(W*t)").forced_response({"x": 2}, (0.5, 1.5))
    assert both.at_frequency(1)[0].amplitude("x") == pytest.approx(30)
    assert "adds to" in both.notes[-1]


def test_the_order_in_the_force_rises_where_the_check_asks_for_it():
    ssm = manifold("x'' + x'/50 + (1 + cos(W*t)/4)*x + x^3", order=7)
    raised, first = (ssm.forced_response(omega=(1.9, 2), force_order=n) for n in (None, 1))
    exact = periodic_response(ssm.model, omega=(1.99, 2), ratio=2, start=raised)
    top, ours, rough = (c.amplitude("x").max() for c in (exact, raised, first))
    assert raised.force_order == 3 and abs(ours - top) < abs(rough - top) / 4


@pytest.mark.parametrize(
    ("equations", "force", "cure", "peaks"),
    # The full system's peaks, from an independent solver.
    [
        (["x'' + x'/50 + x + x'^7"], 0.03, {"order": 7}, [0.61388]),
        (
            ["x'' + x'/50 + x + x^3/2 + x*y/10", "y'' + y'/10 + 4.6*y - x^2/10"],
            0.01,
            {"order": 7, "mode": (1, 2), "ratio": (1, 2)},
            [0.52546, 0.05320],
        ),
    ],
)
def test_a_curve_that_the_next_orders_would_pass_is_warned_of(equations, force, cure, peaks):
    with pytest.warns(AccuracyWarning, match="full equations"):
        manifold(*equations).forced_response({"x": force})
    curve = manifold(*equations, **cure).forced_response({"x": force})
    assert [curve.peak(x)[1] for x in curve.coordinates] == pytest.approx(peaks, rel=5e-3)


def test_a_cut_series_gives_no_folds_of_its_own():
    with pytest.warns(AccuracyWarning, match="cut off"):
        curve = manifold("x'' + 0.001*x' + x + x^3", order=9).forced_response({"x": 0.005})
    assert [fold.omega for fold in curve.folds] == pytest.approx([1.0248], abs=1e-4)


@pytest.mark.parametrize(
    "seed", [17, 63, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (5, 9, 20, 24, 47))]
)
def test_a_peak_is_right_or_warned_of(seed):
    error, warned = outcome(seed)
    assert error > 0.01 if warned else error < 0.03


@pytest.mark.parametrize(
    ("equations", "arguments"),
    [
        (["x'' + x'/50 + x + y^2/2", "y'' + y'/30 + y/4 + x*y"], {"force": {"x": 0.01}}),
        (["x'' + x'/50 + x + x*cos(W*t)/5 = cos(W*t)/500"], {"omega": (0.9, 2.2), "ratio": 1}),
    ],
    ids=["another mode", "another tongue"],
)
def test_an_instability_off_the_manifold_is_warned_of(equations, arguments):
    with pytest.warns(ResonanceWarning, match="not in the full equations"):
        manifold(*equations).forced_response(**arguments)


@pytest.mark.parametrize(
    ("terms", "arguments", "message"),
    [
        ("0", {}, "no periodic terms"),
        ("F*cos(W*t)", {"ratio": 0}, "ratio must be"),
        ("F*cos(W*t)", {"force_order": 0}, "force_order must be"),
        ("F*cos(W*t)", {"ratio": "1/3", "force_order": 2}, "first appears at order 3"),
        ("F*cos(W*t)", {"force_order": 2, "leading_order": True}, "only one"),
        ("F*x*cos(W*t) + x^3", {"ratio": 3}, "does not drive"),
    ],
)
def test_a_bad_request_is_refused(terms, arguments, message):
    with pytest.raises(ArgumentError, match=message):
        manifold(f"x'' + x + x^3 = {terms}").forced_response(**arguments)


def test_the_swept_frequency_takes_no_value():
    with pytest.raises(ArgumentError, match="varies along the curve"):
        manifold("x'' + x = F*cos(W*t)").forced_response().at(W=1)


def test_backbones_of_two_like_oscillators_have_the_localised_branch():
    equations = [f"{a}'' + {a}'/100 + {a} + ({a} - {b})/50 + {a}^3" for a, b in ("xy", "yx")]
    curve = manifold(*equations, mode=(1, 2), order=5).backbones()
    (fork,) = curve.branch_points
    # To first order it leaves the second mode where 3A²/4 equals the coupling.
    assert fork.amplitude("x") == pytest.approx(np.sqrt(4 / 150), rel=2e-3)
    orbits = curve.at_frequency(1.06)
    shapes = [(round(o.amplitude("x") / o.amplitude("y"), 2) == 1, o.stable) for o in orbits]
    assert sorted(shapes) == [(False, True), (False, True), (True, False), (True, True)]


def test_a_coupled_free_orbit_solves_the_full_equations():
    from scipy.integrate import solve_ivp

    curve = manifold("x'' + x + x*y", "y'' + 4.2*y + x^2/2", mode=(1, 2), order=7).backbones()

    def rate(_, w):
        return [w[2], w[3], -w[0] - w[0] * w[1], -4.2 * w[1] - w[0] ** 2 / 2]

    for omega in (0.97, 1.04):
        (orbit,) = curve.at_frequency(omega)
        end = solve_ivp(rate, (0, orbit.period), orbit.state(), "DOP853", rtol=1e-10).y[:, -1]
        assert orbit.amplitude("x") > 0.1 and abs(end - orbit.state()).max() < 1e-4


@pytest.mark.slow
def test_a_superharmonic_curve_keeps_to_its_own_resonance():
    curve = manifold(
        "x'' + x'/125 + x - 0.66*x^3 - x^2/5 - 0.18*y = 0.146*cos(W*t)",
        "y'' + y'/50 + 6.8*y - 0.27*x",
        order=7,
    ).forced_response(ratio="1/3")
    assert len(curve.branches) == 1 and 0.26 < curve.omega.min() < curve.omega.max() < 0.4


@pytest.mark.slow
def test_an_attempt_that_is_replaced_leaves_no_warning():
    curve = manifold(
        "x''/23.988 + 0.001225*x' + x + 0.106*(x + y/2)*sin(W*t) + 0.177*y - 0.728*x^3",
        "y''/23.988 + 0.0030369*y' + 6.1454*y - 0.247*x - 0.202*x^2",
        order=7,
    ).forced_response(ratio=2)
    assert len(curve.branches) == 3
