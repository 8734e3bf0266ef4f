"""Forced curves beyond the radius of convergence, against the full system."""

import pickle

import pytest
from scipy.integrate import solve_ivp

from forced_models import outcome
from model_kinds import forced_shaw_pierre
from symssm import AccuracyWarning, ArgumentError, Model, compute_ssm, gallery, periodic_response

SHAW_PIERRE = gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)


def manifold(*equations, **options):
    return compute_ssm(Model.from_equations(list(equations)), **options)


def test_the_peak_holds_far_beyond_the_radius():
    ssm = compute_ssm(SHAW_PIERRE, order=21)
    curve = pickle.loads(pickle.dumps(ssm.forced_response({"x1": 0.22}, pade=True)))
    # The full system's peak, by harmonic balance.
    assert curve.peak("x1") == pytest.approx((1.1724, 1.6475), rel=3e-3)
    top, middle, low = curve.at_frequency(1.165)
    assert top.rho > 1.5 * ssm.convergence_radius
    assert (top.stable, middle.stable, low.stable) == (True, False, True)
    span = (0, 60 * top.period)
    end = solve_ivp(forced_shaw_pierre(0.22, 1.165), span, top.state(), "DOP853", rtol=1e-7)
    assert abs(end.y[:, -1] - top.state()).max() < 0.02 * top.amplitude("x2")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "force", "order"),
    [
        (["x'' + x'/50 + x + x^3"], {"x": 0.2}, 31),
        (["x'' + x'/20 + x + x^3 = W^2*sin(W*t)/22"], None, 21),
        (["x' = v", "v' = -x - v/20 - x^3 + x*w/3", "w' = -w + x^2"], {"v": 0.08}, 21),
        (["1e-9*x'' + 2e-8*x' + 1e-3*x + 1e2*x^2 + 1e9*x^3"], {"x": 4e-11}, 21),
        (gallery.chain(14).at(k=1, c=0.5, kappa=0.5), {"x10": 0.04}, 11),
    ],
    ids=["Duffing", "unbalance", "first-order", "micrometres", "many masses"],
)
def test_peaks_and_folds_are_the_full_systems(model, force, order):
    model = Model.from_equations(model) if isinstance(model, list) else model
    curve = compute_ssm(model, order=order).forced_response(force, pade=True)
    full = periodic_response(model, force, (curve.omega.min(), curve.omega.max()))
    for name in model.coordinates[:3]:
        assert curve.peak(name) == pytest.approx(full.peak(name), rel=5e-3, abs=0)
    assert [o.omega for o in curve.folds] == pytest.approx([o.omega for o in full.folds], rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 9])
def test_a_peak_is_right_or_warned_of(seed):
    error, warned = outcome(seed, pade=True)
    assert warned or error < 0.03


def test_the_curve_says_where_the_approximants_end():
    ssm = compute_ssm(SHAW_PIERRE, order=7)
    with pytest.warns(AccuracyWarning, match="cut off at .* estimated error"):
        curve = ssm.forced_response({"x1": 0.3}, pade=True, rho_max=30)
    assert max(orbit.rho for branch in curve.branches for orbit in branch.orbits) < 1


def test_a_range_that_misses_the_peak_is_warned_of():
    ssm = manifold("x'' + 0.021*x' + x - 0.921*x^3 - 0.124*x^3*x'^2", order=15)
    with pytest.warns(AccuracyWarning, match="still rises|cut off"):
        ssm.forced_response({"x": 0.016878}, pade=True)


def test_a_linear_model_needs_no_approximant():
    curve = manifold("x'' + x'/10 + x").forced_response({"x": 1e6}, pade=True)
    assert curve.at_frequency(1)[0].amplitude("x") == pytest.approx(1e7)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("F*x*cos(W*t)", {}, "one mode at ratio=1"),
        ("F*(1 + x)*cos(W*t)", {}, "one mode at ratio=1"),
        ("F*cos(W*t)", {"ratio": 3}, "one mode at ratio=1"),
        ("F*cos(W*t) + cos(2*W*t)", {}, "one frequency"),
        ("F*cos(W*t) + W*sin(W*t)", {}, "one shape"),
        ("F*cos(W*t)", {"force_order": 2}, "first order in the force"),
        ("F*cos(W*t)", {"leading_order": True}, "first order in the force"),
        ("F*cos(W*t)", {"pade": "yes"}, "True or False"),
    ],
)
def test_what_cannot_be_continued_is_refused(terms, options, message):
    with pytest.raises(ArgumentError, match=message):
        manifold(f"x'' + x'/50 + x + x^3 = {terms}").forced_response(**{"pade": True, **options})
