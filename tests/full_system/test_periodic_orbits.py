"""The paper is Ponsioen, Pedergnana and Haller, J. Sound Vib. 420 (2018) 269-295."""

import csv
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.special import ellipk

from model_kinds import forced_shaw_pierre
from symssm import (
    ArgumentError,
    ConvergenceError,
    ModeError,
    Model,
    ModelError,
    SymssmWarning,
    conservative_backbone,
    gallery,
    periodic_response,
)

SHAW_PIERRE = gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)


def model(*equations):
    return Model.from_equations(list(equations))


def duffing(c, kappa):
    return gallery.duffing().at(k=1, c=c, kappa=kappa)


@pytest.fixture(scope="module")
def curve():
    return periodic_response(SHAW_PIERRE, {"x1": 0.05}, omega=(0.9, 1.2))


def test_the_papers_forced_peaks(curve):
    # The paper's cases, with peaks from an independent solver.
    assert curve.peak("x1") == pytest.approx((1.04479, 0.72377), abs=6e-6)
    second = periodic_response(SHAW_PIERRE, {"x1": 0.2}, omega=(1.6, 1.9))
    assert second.peak("x1") == pytest.approx((1.76079, 0.69443), abs=6e-6)


def test_time_integration_confirms_three_coexisting_orbits_and_their_stability(curve):
    rate = forced_shaw_pierre(0.05, 1.042)
    orbits = curve.at_frequency(1.042)
    assert [orbit.stable for orbit in orbits] == [True, False, True]
    for orbit in orbits:
        t = np.linspace(0, orbit.period, 2000)

        def flow(start, t=t):
            return solve_ivp(rate, t[[0, -1]], start, "DOP853", t, rtol=1e-11, atol=1e-13).y.T

        path = flow(orbit.state())
        np.testing.assert_allclose(orbit.state(t), path, atol=2e-6)
        assert orbit.amplitude("x2'") == pytest.approx(abs(path[:, 3]).max(), rel=1e-5)
        monodromy = [(flow(orbit.state() + 1e-6 * e)[-1] - path[-1]) / 1e-6 for e in np.eye(4)]
        assert (abs(np.linalg.eigvals(monodromy)).max() < 1) == orbit.stable


@settings(max_examples=6)
@given(st.floats(-4, -0.5), st.integers(-6, 6), st.integers(-9, 9))
def test_a_linear_system_gives_the_textbook_curve_in_any_units(log_zeta, log_w, log_force):
    zeta, w, force = 10**log_zeta, 10.0**log_w, 10.0**log_force
    linear = Model.from_matrices([[1]], [[2 * zeta * w]], [[w**2]])
    found = periodic_response(linear, {"x1": force}, omega=(w / 2, 2 * w))
    expected = force / (w**2 - found.omega**2 + 2j * zeta * w * found.omega)
    harmonics = [orbit.harmonics("x1")[1] for orbit in found.branches[0].orbits]
    np.testing.assert_allclose(harmonics, expected, rtol=1e-9)
    peak = w * np.sqrt(1 - 2 * zeta**2), force / (2 * zeta * w**2 * np.sqrt(1 - zeta**2))
    np.testing.assert_allclose(found.peak("x1"), peak, rtol=1e-7)
    assert found.stable.all() and not found.folds


def test_first_order_equations_give_the_same_curve():
    first = periodic_response(model("x' = v", "v' = -x - v/10 - x^3"), {"v": 0.2}, (0.5, 2))
    second = periodic_response(duffing(0.1, 1), {"x": 0.2}, (0.5, 2))
    assert first.peak("x") == pytest.approx(second.peak("x"), rel=1e-6)
    assert [o.omega for o in first.folds] == pytest.approx([o.omega for o in second.folds])
    assert len(first.folds) == 2


def test_an_isola_is_found_when_an_end_of_the_range_cuts_it():
    # One harmonic gives A (c - 3A²/4) = ±F at Ω = 1.
    found = periodic_response(model("x'' + x'/100 - x'^3 + x"), {"x": 3e-4}, (0.9, 1))
    expected = sorted(abs(np.roots([-0.75, 0, 0.01, -3e-4])))
    amplitudes = sorted(orbit.amplitude("x") for orbit in found.at_frequency(1))
    assert len(found.branches) == 2
    assert amplitudes == pytest.approx(expected, rel=2e-3)


def test_zero_force_gives_the_equilibrium():
    found = periodic_response(SHAW_PIERRE, {"x1": 0}, (0.9, 1.2))
    assert not found.amplitude("x1").any() and found.stable.all()
    assert found.omega[[0, -1]] == pytest.approx([0.9, 1.2])
    assert found.peak("x1")[1] == 0


def test_zero_damping_gives_both_sides_of_the_backbone():
    found = periodic_response(duffing(0, 1), {"x": 0.01}, (0.5, 1.1))
    expected = sorted(np.roots([0.75, 0, 1 - 1.05**2, -0.01]))
    orbits = sorted(found.at_frequency(1.05), key=lambda orbit: orbit.state()[0])
    assert [orbit.harmonics("x")[1] for orbit in orbits] == pytest.approx(expected, rel=5e-3)
    assert [orbit.stable for orbit in orbits] == [False, True, True]


def test_an_undamped_linear_resonance_is_reported_or_cut_off():
    with pytest.warns(SymssmWarning, match="grows without bound"):
        periodic_response(duffing(0, 0), {"x": 0.1}, (0.9, 1.1))
    # At Ω = 1/2 the second harmonic is free to take any size.
    found = periodic_response(duffing(0, 0), {"x": 0.1}, (0.5, 2), max_amplitude=3)
    assert [branch.amplitude("x")[-1] for branch in found.branches] == pytest.approx([3, 3])
    np.testing.assert_allclose(found.amplitude("x"), 0.1 / abs(1 - found.omega**2), rtol=1e-9)


def test_a_branch_that_leaves_the_domain_of_the_equations_stops_with_a_warning():
    with pytest.warns(SymssmWarning, match="stops early"):
        found = periodic_response(model("x'' + x'/10 + sqrt(1 + x) - 1"), {"x": 0.1}, (0.5, 1))
    assert found.amplitude("x").max() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("kappa", "largest"), [(1, 5), (-1, 0.95)])
def test_the_duffing_backbone_is_the_elliptic_integral(kappa, largest):
    found = conservative_backbone(duffing(0.1, kappa), max_amplitude=largest, tolerance=1e-10)
    A = found.amplitude("x")
    stiffness = 1 + kappa * A**2
    exact = np.pi * np.sqrt(stiffness) / (2 * ellipk(kappa * A**2 / (2 * stiffness)))
    np.testing.assert_allclose(found.omega, exact, rtol=1e-9)
    assert A[[0, -1]] == pytest.approx([0, largest])
    assert found.stable.all() and not found.folds


@pytest.mark.parametrize(
    ("equations", "name"), [(["x'' + x'/5 + sin(x)"], "x"), (["q' = p", "p' = -sin(q)"], "q")]
)
def test_the_pendulums_backbone_is_the_elliptic_integral(equations, name):
    found = conservative_backbone(model(*equations), max_amplitude=3, coordinate=name)
    exact = np.pi / (2 * ellipk(np.sin(found.amplitude(name) / 2) ** 2))
    np.testing.assert_allclose(found.omega, exact, rtol=1e-5)


def test_modes_are_numbered_by_decay_and_not_by_frequency():
    two = model("x'' + x'/2 + x + x^3", "y'' + y'/100 + 5*y + y^3")
    starts = [conservative_backbone(two, mode, max_amplitude=0.1).omega[0] for mode in (1, 2)]
    assert starts == pytest.approx([np.sqrt(5), 1])


def test_a_coordinate_that_never_moves_cannot_end_the_backbone():
    with pytest.warns(SymssmWarning, match="not in the chosen coordinate"):
        conservative_backbone(model("x'' + x", "y'' + 5*y"), 1, max_amplitude=1, coordinate="y")


# Tip deflection and frequency on the beam's order-10 SSM, from an independent 256-bit solver.
BEAM_BACKBONE = np.array(
    [
        [53.98975, 11.05203082],
        [107.4862, 11.12633194],
        [139.1523, 11.19466097],
        [160.0254, 11.25009394],
    ]
)


@pytest.mark.slow
def test_the_beams_conservative_backbone_lies_on_its_ssm_backbone():
    found = conservative_backbone(gallery.timoshenko_beam(), 1, max_amplitude=165)
    for tip, frequency in BEAM_BACKBONE:
        (orbit,) = found.at_amplitude("w3", tip)
        # Damping lowers the linear frequency by (Re λ)²/(2 Im λ).
        assert orbit.omega - frequency == pytest.approx(0.022856**2 / (2 * 11.027), abs=5e-6)


def test_the_beams_forced_peak_lies_on_its_ssm_backbone():
    found = periodic_response(gallery.timoshenko_beam(), {"w3": 1300}, (11, 11.3))
    omega, tip = found.peak("w3")
    backbone = np.polynomial.Polynomial.fit(BEAM_BACKBONE[:, 0] ** 2, BEAM_BACKBONE[:, 1], 3)
    assert omega == pytest.approx(backbone(tip**2), abs=5e-4)
    assert tip == pytest.approx(128.6, rel=0.01)  # ρ = 1.2
    assert len(found.folds) == 2


def test_the_plot_dashes_what_lies_between_the_folds(curve):
    ax = Figure().subplots()
    assert curve.plot(ax, coordinate="x1", label="full") is ax
    (dashed,) = [line for line in ax.lines if line.get_linestyle() == "--"]
    assert list(dashed.get_xdata()[[0, -1]]) == [fold.omega for fold in curve.folds]
    assert len({line.get_color() for line in ax.lines}) == 1
    assert ax.get_legend_handles_labels()[1] == ["full"]
    with pytest.raises(ArgumentError, match="coordinate="):
        curve.plot("x1")


def test_the_csv_file_holds_every_digit(curve, tmp_path):
    curve.to_csv(tmp_path / "curve.csv")
    header, *rows = csv.reader((tmp_path / "curve.csv").read_text().splitlines())
    assert header == ["branch", "omega", "stable", "fold", "max_abs_x1", "max_abs_x2"]
    _, omega, stable, fold, _, x2 = np.array(rows, dtype=float).T
    assert (omega == curve.omega).all() and (x2 == curve.amplitude("x2")).all()
    assert (stable == curve.stable).all() and fold.sum() == 2


def test_a_curve_pickles(curve):
    assert pickle.loads(pickle.dumps(curve)).peak("x1") == pytest.approx(curve.peak("x1"))


def test_the_judge_never_builds_the_recurrences_circuit(monkeypatch):
    oscillator = duffing(0.1, 1)
    monkeypatch.delattr(type(oscillator._system), "circuit")
    assert len(periodic_response(oscillator, {"x": 0.2}, (0.5, 2)).folds) == 2
    assert conservative_backbone(oscillator, max_amplitude=1).omega[-1] > 1


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"model": gallery.shaw_pierre()}, ArgumentError, r"\.at\(c=0.03, k=1, kappa=0.5\)"),
        ({"model": "x'' + x"}, ArgumentError, "symssm.Model"),
        ({"model": Model.from_matrices(*[np.eye(300)] * 3)}, ArgumentError, "up to 266"),
        ({"model": model("x1'' + x1 - y", "y'' + y' + y - x1")}, ModelError, "rigid-body"),
        ({"force": {}}, ArgumentError, "force must map"),
        ({"force": [0.05, 0]}, ArgumentError, "force must map"),
        ({"force": {"x3": 1}}, ArgumentError, "Unknown coordinate x3"),
        ({"force": {"x1": 1, "x_1": 2}}, ArgumentError, "once"),
        ({"force": {"x1": "F"}}, ArgumentError, "force on x1"),
        ({"force": {"x1": 1j}}, ArgumentError, "force on x1"),
        ({"omega": 1}, ArgumentError, "range"),
        ({"omega": np.linspace(1, 2, 5)}, ArgumentError, "at_frequency"),
        ({"omega": (2, 1)}, ArgumentError, "low < high"),
        ({"omega": (0, 1)}, ArgumentError, "positive"),
        ({"omega": (1, np.inf)}, ArgumentError, "finite"),
        ({"tolerance": 0}, ArgumentError, "tolerance"),
        ({"max_amplitude": 1e-6}, ConvergenceError, "within max_amplitude"),
    ],
)
def test_a_bad_forced_problem_is_refused(change, error, message):
    arguments = {"model": SHAW_PIERRE, "force": {"x1": 0.05}, "omega": (0.9, 1.2), **change}
    with pytest.raises(error, match=message):
        periodic_response(**arguments)


@pytest.mark.parametrize(
    ("system", "mode", "error", "message"),
    [
        (SHAW_PIERRE, 0, ModeError, "from 1 to 2"),
        (SHAW_PIERRE, (1, 2), ModeError, "one whole number"),
        (duffing(3, 1), 1, ModeError, "does not oscillate"),
        (gallery.shaw_pierre("outer").at(k=1, k2=4, c=0.4, kappa=0.5), 1, ModeError, "1:3"),
        (model("x' = v", "v' = -x - v/10"), 1, ModelError, "not imaginary"),
        (model("x' = v", "v' = -x - v^3"), 1, ModelError, "loses energy"),
    ],
)
def test_a_backbone_that_does_not_exist_is_refused(system, mode, error, message):
    with pytest.raises(error, match=message):
        conservative_backbone(system, mode, max_amplitude=1)
