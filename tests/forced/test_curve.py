"""The numeric forced response, against the full system, textbooks and other tools.

The paper is Ponsioen, Pedergnana and Haller, J. Sound Vib. 420 (2018) 269-295.
"""

import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import symssm
from model_kinds import forced_shaw_pierre
from symssm import (
    AccuracyWarning,
    ArgumentError,
    ModeError,
    Model,
    OuterResonanceError,
    ResonanceWarning,
    SymssmWarning,
    compute_ssm,
    conservative_backbone,
    gallery,
    load,
    periodic_response,
)

SHAW_PIERRE = gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
# SSMtool's Addendum_Isolas/example_SP.
ISOLA = Model.from_equations(
    [
        "x1'' + 0.03*x1' + 0.03*sqrt(3)*(x1' - x2') + 3*(2*x1 - x2) + 0.4*x1^3 - 0.6*x1'^3",
        "x2'' + 0.03*x2' + 0.03*sqrt(3)*(x2' - x1') + 3*(2*x2 - x1)",
    ]
)


def manifold(*equations, **options):
    return compute_ssm(Model.from_equations(list(equations)), **options)


@pytest.fixture(scope="module")
def ssm():
    return compute_ssm(SHAW_PIERRE, order=15)


@pytest.fixture(scope="module")
def curve(ssm):
    return ssm.forced_response({"x1": 0.05})


def test_the_papers_peaks_are_within_half_a_percent_of_the_full_systems(curve):
    # The full system's peaks, from an independent solver.
    assert curve.peak("x1") == pytest.approx((1.04479, 0.72377), rel=5e-4)
    second = compute_ssm(SHAW_PIERRE, mode=2, order=15).forced_response({"x1": 0.2})
    assert second.peak("x1") == pytest.approx((1.76079, 0.69443), rel=2e-3)
    assert len(curve.branches) == len(second.branches) == 1


def test_leading_order_misses_the_first_peak_by_seven_percent(ssm):
    height = ssm.forced_response({"x1": 0.05}, leading_order=True).peak("x1")[1]
    assert height / 0.72377 - 1 == pytest.approx(0.07, abs=0.002)


def test_time_integration_settles_on_the_stable_orbits_and_leaves_the_other(curve):
    rate = forced_shaw_pierre(0.05, 1.042)
    orbits = curve.at_frequency(1.042)
    assert [orbit.stable for orbit in orbits] == [True, False, True]
    for orbit in orbits:
        span = (0, 250 * orbit.period)
        end = solve_ivp(rate, span, orbit.state(), "DOP853", rtol=1e-7, atol=1e-9).y[:, -1]
        distance = abs(end - orbit.state()).max()
        assert distance < 5e-3 if orbit.stable else distance > 0.1


@pytest.mark.slow
def test_the_error_is_of_second_order_in_the_force():
    # Damping falls with the force, so that the amplitude stays.
    errors = []
    for size in (0.04, 0.01):
        model = Model.from_equations(
            [f"x'' + {size}*x' + x + x^2/2 + x*y", f"y'' + {3 * size}*y' + 7*y + x^2/2"]
        )
        force, ssm = {"x": size / 6, "y": size}, compute_ssm(model, order=15)
        exact = periodic_response(model, force, (0.9, 1.1), tolerance=1e-9).peak("x")[1]
        errors.append(ssm.forced_response(force, rho_max=0.3).peak("x")[1] - exact)
    assert errors[0] / errors[1] == pytest.approx(4**2, rel=0.02)


@pytest.mark.parametrize(
    ("equations", "force", "folds"),
    [
        (["x'' + x'/50 + x + x^2 + x*y", "y'' + y'/5 + 7*y + x^2/2"], {"x": 0.004, "y": 0.02}, 2),
        (["x'' + x'/50 + sin(x)"], {"x": -0.02}, 2),
        (["(1 + x^2)*x'' + x*x'^2 + x'/50 + x"], {"x": 0.01}, 2),
        (["x' = v", "v' = -x - v/20 - x^3 + x*w", "w' = -w + x^2"], {"v": 0.02, "w": 0.01}, 0),
        (["x'' + x'/50 - y'/2 + x + x^3", "y'' + y'/30 + x'/2 + 2*y"], {"y": 0.008}, 0),
        (["x'' - (1 - x^2)*x'/20 + x"], {"x": 0.04}, 4),
    ],
    ids=["quadratic", "pendulum", "inertia", "first-order", "gyroscopic", "van-der-Pol"],
)
@pytest.mark.slow
def test_orbits_folds_and_stability_are_the_full_systems(equations, force, folds):
    ssm = manifold(*equations, order=11)
    found = ssm.forced_response(force)
    low, high = found.omega.min(), found.omega.max()
    full = periodic_response(ssm.model, force, (low, high))
    assert len(found.folds) == folds
    assert [o.omega for o in found.folds] == pytest.approx([o.omega for o in full.folds], rel=3e-4)
    peak = full.peak("x")
    assert found.peak("x") == pytest.approx(peak, rel=1e-3)
    for omega in np.linspace(low, high, 8)[1:-1]:
        for a, b in zip(found.at_frequency(omega), full.at_frequency(omega), strict=True):
            assert a.stable == b.stable
            assert abs(a.state() - b.state()).max() < 0.01 * peak[1]


def test_the_folds_of_the_chain_are_ssmtools():
    # SSMTool's OscillatorChainWorkBook, as printed.
    ssm = compute_ssm(gallery.chain(10).at(k=1, c=0.1, kappa=0.5), order=5, normalize="mass")
    force = {f"x{i}": 0.005 for i in range(1, 11)}
    found = ssm.forced_response(force, (0.22, 0.35), leading_order=True)
    assert [fold.omega for fold in found.folds] == pytest.approx([0.30121, 0.29741], abs=1e-5)
    ends = [found.at_frequency(omega)[0] for omega in (0.22768, 0.34152)]
    rho = [orbit.rho for orbit in (*found.folds, *ends)]
    assert rho == pytest.approx([2.6681, 1.4990, 0.22778, 0.22876], rel=2e-4)


def test_the_isola_is_real_and_unstable():
    found = compute_ssm(ISOLA, order=7).forced_response({"x1": 0.0081})
    main, isola = found.branches
    assert main.stable.all() and not isola.stable.any() and len(found.folds) == 2
    assert isola.orbits[0].state() == pytest.approx(isola.orbits[-1].state())
    full = periodic_response(ISOLA, {"x1": 0.0081}, (1.7, 1.734))
    ours, theirs = (sorted(o.amplitude("x1") for o in c.at_frequency(1.734)) for c in (found, full))
    assert len(ours) == 3 and ours == pytest.approx(theirs, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The curve moves")  # as it does, so near the threshold
@pytest.mark.parametrize(
    ("order", "leading", "threshold", "gap"),
    # From SSMtool's coefficients, and from the full system by an independent solver.
    [(3, True, 0.0028108080644733907, 1e-9), (9, False, 0.00281284, 1e-4)],
)
def test_the_isola_merges_at_the_known_force(order, leading, threshold, gap):
    ssm = compute_ssm(ISOLA, order=order)
    forces = ({"x1": 3 * threshold * (1 + sign * gap)} for sign in (-1, 1))
    assert [len(ssm.forced_response(f, leading_order=leading).branches) for f in forces] == [2, 1]


@settings(max_examples=4)
@given(st.floats(-9, -3))
def test_an_isola_of_any_size_is_found(log_force):
    found = compute_ssm(ISOLA).forced_response({"x1": 10**log_force}, leading_order=True)
    rho = [orbit.rho for orbit in found.branches[1].orbits]
    assert min(rho) < np.sqrt(0.015 / 1.35) < max(rho)
    assert len(found.folds) == 2


@pytest.mark.slow
def test_a_spurious_isola_is_left_out_unless_asked_for():
    ssm = compute_ssm(SHAW_PIERRE, mode=2, order=7)
    with pytest.warns(AccuracyWarning, match="cutting the series off.*left out"):
        found = ssm.forced_response({"x1": 0.2})
    assert len(found.branches) == 1 and "left out" in repr(found)
    with pytest.warns(AccuracyWarning) as caught:
        assert len(ssm.forced_response({"x1": 0.2}, rho_max=2).branches) == 2
    assert "cutting the series off" in str(caught[0].message)
    assert found.isola_mergers == ()


@pytest.mark.filterwarnings("ignore::symssm.AccuracyWarning")
@pytest.mark.parametrize("order", [5, 9, 15])
@pytest.mark.slow
def test_a_divergent_series_gives_no_isola(order):
    # Near a 1:2 resonance the radius is about 0.09, and the truncated a(ρ) has zeros beyond it.
    ssm = manifold("x'' + x'/100 + x + x*y", "y'' + y'/10 + 4.4*y + x^2", order=order)
    found = ssm.forced_response({"x": 0.002}, (0.9, 1.1))
    assert len(found.branches) == 1 and found.isola_mergers == ()
    assert found.peak("x") == pytest.approx((0.9937, 0.1418), rel=0.02)  # of periodic_response


def test_an_isola_that_vanishes_at_the_next_order_gets_only_a_note():
    ssm = manifold("x'' + x'/100 + x + x*y", "y'' + y'/10 + 4.4*y + x^2", order=5)
    with pytest.warns(AccuracyWarning) as caught:
        (note,) = ssm.forced_response({"x": 0.002}).notes
    assert "left out" in note and ["amplitude of y" in str(w.message) for w in caught] == [True]


def test_the_answer_does_not_depend_on_the_range_or_the_scale_of_rho(ssm, curve):
    others = [ssm.forced_response({"x1": 0.05}, omega) for omega in [(0.7, 1.3), (1.03, 1.05)]]
    scaled = compute_ssm(SHAW_PIERRE, order=15, normalize=("unit", 40))
    for other in (*others, scaled.forced_response({"x1": 0.05})):
        assert other.peak("x2") == pytest.approx(curve.peak("x2"), rel=1e-8)
        assert [o.omega for o in other.folds] == pytest.approx([o.omega for o in curve.folds])


@settings(max_examples=4)
@given(st.floats(-5, -0.5), st.integers(-6, 6), st.integers(-9, 9))
def test_a_linear_system_gives_the_textbook_curve_in_any_units(log_zeta, log_w, log_force):
    zeta, w, force = 10**log_zeta, 10.0**log_w, 10.0**log_force
    ssm = compute_ssm(Model.from_matrices([[1]], [[2 * zeta * w]], [[w**2]]))
    found = ssm.forced_response({"x1": force}, omega=(w / 2, 2 * w))
    expected = force / (w**2 - found.omega**2 + 2j * zeta * w * found.omega)
    harmonics = [orbit.harmonics("x1")[1] for orbit in found.branches[0].orbits]
    np.testing.assert_allclose(harmonics, expected, rtol=1e-9)
    peak = w * np.sqrt(1 - 2 * zeta**2), force / (2 * zeta * w**2 * np.sqrt(1 - zeta**2))
    np.testing.assert_allclose(found.peak("x1"), peak, rtol=1e-6)
    assert found.stable.all() and not found.folds


def test_a_linear_system_is_exact_at_its_other_mode_too():
    M, C, K = np.diag([1, 2]), np.diag([0.01, 0.03]), np.array([[2, -1], [-1, 3]])
    found = compute_ssm(Model.from_matrices(M, C, K)).forced_response({"x2": 1}, (0.5, 2))
    for orbit in found.branches[0].orbits:
        x = np.linalg.solve(K + 1j * orbit.omega * C - orbit.omega**2 * M, [0, 1])
        assert [orbit.harmonics(name)[1] for name in ("x1", "x2")] == pytest.approx(x)
    heights = found.amplitude("x1")
    assert ((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])).sum() == 2


def test_zero_force_gives_the_equilibrium(ssm):
    found = ssm.forced_response({"x1": 0}, (0.9, 1.2))
    assert not found.amplitude("x1").any() and found.stable.all() and found.peak("x1")[1] == 0
    assert found.omega[[0, -1]] == pytest.approx([0.9, 1.2])
    assert not manifold("x'' - x'/10 + x").forced_response({"x": 0}).stable.any()


def test_zero_damping_gives_both_sides_of_the_backbone():
    ssm = manifold("x'' + x + x^3", order=11)
    found = ssm.forced_response({"x": 0.01}, (0.9, 1.08))
    full = periodic_response(ssm.model, {"x": 0.01}, (0.9, 1.08))
    ours, theirs = (
        sorted((o.state()[0], o.stable) for o in c.at_frequency(1.05)) for c in (found, full)
    )
    np.testing.assert_allclose(ours, theirs, rtol=2e-3)
    assert [stable for _, stable in ours] == [False, True, True]


@pytest.mark.parametrize(
    ("equation", "note"), [("x'' + x + x^3", "loses its accuracy"), ("x'' + x", "is infinite")]
)
def test_an_undamped_curve_says_where_it_stops(equation, note):
    found = manifold(equation).forced_response({"x": 0.001})
    assert len(found.branches) == 2 and note in found.notes[0]
    with pytest.warns(SymssmWarning, match="no resonance peak"):
        found.peak("x")


def test_no_orbit_is_stable_if_another_mode_grows():
    ssm = manifold("x'' + x'/10 + x + x^3", "y'' - y'/10 + 5*y + x^2", mode=2)
    assert not ssm.forced_response({"x": 0.01}).stable.any()


@pytest.mark.parametrize(
    ("order", "force", "omega", "category", "message"),
    [
        (1, 0.05, None, AccuracyWarning, "at order 3"),
        (3, 0.08, None, AccuracyWarning, "at order 5"),
        (15, 0.15, None, AccuracyWarning, "cut off"),
        (7, 0.05, (0.9, 2), ResonanceWarning, "drives mode 2"),
        (7, 0.2, (0.3, 0.4), ResonanceWarning, "superharmonic"),
    ],
)
def test_a_doubtful_curve_comes_with_a_warning(ssm, order, force, omega, category, message):
    with pytest.warns(category, match=message):
        ssm.truncate(order).forced_response({"x1": force}, omega)


def test_an_exact_resonance_of_the_forcing_terms_is_explained():
    ssm = manifold("x'' + x + x^3", "y'' + 9*y + x^2*y + x*y")
    with pytest.raises(OuterResonanceError, match="leading_order=True"):
        ssm.forced_response({"x": 0.001, "y": 0.001})
    with pytest.warns(AccuracyWarning, match="error is unknown"):
        assert ssm.forced_response({"x": 0.001, "y": 0.001}, leading_order=True).folds


@pytest.mark.slow
def test_every_form_and_a_loaded_result_give_one_curve(tmp_path):
    model = gallery.shaw_pierre("non-proportional")
    linear = {"k": 1, "c": 0.1}
    staged = compute_ssm(model, order=5)
    staged.save(tmp_path / "ssm.json")
    force, values = {"x2": "F"}, {**linear, "kappa": 0.5, "F": 0.05}
    found = [
        staged.forced_response(force).at(values),
        staged.forced_response(force).at(F=0.05).at(kappa=0.5).at(linear, digits=30),
        load(tmp_path / "ssm.json").forced_response(force).at(values),
        compute_ssm(model.at(linear), order=5).forced_response(force).at(kappa=0.5, F=0.05),
    ]
    direct = compute_ssm(model.at(linear, kappa=0.5), order=5).forced_response({"x2": 0.05})
    for response in found:
        assert response.peak("x1") == pytest.approx(direct.peak("x1"), rel=1e-7)


def test_options_wait_for_the_values():
    symbolic = compute_ssm(gallery.duffing()).forced_response({"x": "F"}, (0.9, 1.1), rho_max=0.04)
    found = symbolic.at(k=1, c=0.01, kappa=1, F=0.002)
    assert found.omega[[0, -1]] == pytest.approx([0.9, 1.1])
    assert max(o.rho for branch in found.branches for o in branch.orbits) == pytest.approx(0.04)


def test_the_plot_dashes_what_lies_between_the_folds(curve):
    ax = curve.plot(Figure().subplots(), coordinate="x1")
    (dashed,) = [line for line in ax.lines if line.get_linestyle() == "--"]
    assert list(dashed.get_xdata()[[0, -1]]) == [fold.omega for fold in curve.folds]


def test_the_plot_shows_the_largest_coordinate_by_default(curve):
    assert curve.amplitude("x2").max() > curve.amplitude("x1").max()
    assert curve.plot(Figure().subplots()).get_ylabel() == "max |x2|"


def test_a_response_pickles_and_cannot_be_changed(curve):
    copy = pickle.loads(pickle.dumps(curve))
    assert copy.peak("x1") == curve.peak("x1") and copy.frequencies == curve.frequencies
    with pytest.raises(AttributeError):
        curve.rho = 1


@pytest.mark.slow
def test_the_beams_forced_curve_and_backbones_agree():
    beam = gallery.timoshenko_beam()
    ssm = compute_ssm(beam, order=10, normalize=("unit", 850))
    found = ssm.forced_response({"w3": 1300}, (10.8, 11.4))
    full = periodic_response(beam, {"w3": 1300}, (10.8, 11.4))
    assert found.peak("w3") == pytest.approx(full.peak("w3"), rel=1e-4)
    assert [o.omega for o in found.folds] == pytest.approx([o.omega for o in full.folds], rel=1e-5)
    assert max(orbit.rho for orbit in found.branches[0].orbits) == pytest.approx(1.2, abs=0.01)
    omega, tip = full.peak("w3")
    backbone = ssm.backbone(1.5, "w3")
    assert np.interp(tip, backbone.amplitude, backbone.frequency) == pytest.approx(omega, abs=5e-4)
    undamped = conservative_backbone(beam, max_amplitude=165)
    for height, frequency in zip(
        backbone.amplitude[50::50], backbone.frequency[50::50], strict=True
    ):
        assert undamped.at_amplitude("w3", height)[0].omega == pytest.approx(frequency, abs=5e-5)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"mode": (1, 2), "style": "graph"}, ArgumentError, "normal-form"),
        ({"style": "graph"}, ArgumentError, "normal-form"),
        ({"delta": 0}, ArgumentError, "without delta"),
    ],
)
@pytest.mark.parametrize("amplitude", [0.01, "F"])
def test_a_manifold_outside_the_method_is_refused(options, error, message, amplitude):
    with pytest.raises(error, match=message):
        compute_ssm(SHAW_PIERRE, **options).forced_response({"x1": amplitude})


def test_a_real_mode_is_refused():
    with pytest.raises(ModeError, match="periodic_response"):
        manifold("x' = -x + x^2").forced_response({"x": 1})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"force": 0.05}, "force must map"),
        ({"force": {"x3": 1}}, "Unknown coordinate"),
        ({"force": {"x1": 1j}}, "force on x1"),
        ({"force": {"x1": float("nan")}}, "force on x1"),
        ({"force": {"x1": "F*cos(Omega*t)"}}, "cos Ωt|time"),
        ({"force": {"x1": "m*Omega^2"}}, "holds Omega"),
        ({"force": {"x1": "x2"}}, "holds x2"),
        ({"force": {"x1": "rho"}}, "holds rho"),
        ({"force": {"x1": 1, "x2": -1}}, "no work on mode 1"),
        ({"force": {"x1": "F", "x2": "-F"}}, "no work on mode 1"),
        ({"force": {"x1": 1e3}, "omega": (0.9, 1.1), "leading_order": True}, "No orbit"),
        ({"force": {"x1": 1e-200}}, "Change the units"),
        ({"force": {"x1": 1e200}}, "Change the units"),
        ({"omega": 1}, "range"),
        ({"omega": (2, 1)}, "low < high"),
        ({"rho_max": 0}, "rho_max must be positive"),
        ({"leading_order": "no"}, "True or False"),
    ],
)
def test_a_bad_argument_is_refused(ssm, change, message):
    with pytest.raises(ArgumentError, match=message):
        ssm.truncate(3).forced_response(**{"force": {"x1": 0.05}, **change})


@pytest.mark.parametrize(("terms", "force"), [("x^3", 2), ("x^3 + 0.3*x^2", 1), ("x^2", 0.2)])
def test_a_large_force_far_from_resonance_warns_and_a_small_one_is_right(terms, force):
    ssm = symssm.compute_ssm(symssm.Model.from_equations(f"x'' + 0.02*x' + x + {terms}"), order=9)
    with pytest.warns(symssm.AccuracyWarning, match="force_order above 1"):
        ssm.forced_response({"x": force}, (5, 10), force_order=1)
    (orbit,) = ssm.forced_response({"x": 0.01}, (5, 10)).at_frequency(8)
    assert orbit.amplitude("x") == pytest.approx(0.01 / 63, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("terms", "force"), [("x^3 + 0.3*x^2", 0.5), ("x^2", 0.2)])
def test_a_large_force_far_from_resonance_raises_the_order_in_the_force(terms, force):
    ssm = manifold(f"x'' + 0.02*x' + x + {terms}", order=9)
    curves = (ssm.forced_response, partial(periodic_response, ssm.model))
    ours, true = (f({"x": force}, (5, 10)).at_frequency(6)[0].amplitude("x") for f in curves)
    assert ours == pytest.approx(true, rel=1e-3)
