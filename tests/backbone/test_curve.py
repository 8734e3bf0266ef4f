import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ellipk

import symssm
from large_models import graded_chain
from model_kinds import beam, evaluate, paper, result, solved
from symssm import AccuracyWarning, ArgumentError


# From an independent 200-digit solver. The paper prints 0.66, 0.71 and 0.73, 0.66.
@pytest.mark.parametrize(
    ("case", "x1", "x2", "mean"),
    [("mode 1", 0.66359, 0.71424, 0.6182192), ("mode 2", 0.72898, 0.66113, 0.6254417)],
)
def test_shaw_pierre_amplitudes(case, x1, x2, mean):
    found = [paper(case).backbone(0.35, name, points=2).amplitude[-1] for name in ("x1", "x2")]
    assert found == pytest.approx([x1, x2], abs=1e-5)
    assert paper(case).backbone(0.35, points=2).amplitude[-1] == pytest.approx(mean, abs=1e-6)


def test_the_beam_reaches_160_mm():
    """The figures are from an independent 256-bit solver."""
    curve, rows = beam().backbone(1.5, "w3", points=16), [5, 10, 13, 15]
    assert curve.amplitude[rows] == pytest.approx([53.98975, 107.4862, 139.1523, 160.0254], 1e-6)
    assert curve.frequency[rows] == pytest.approx(
        [11.05203082, 11.12633194, 11.19466097, 11.25009394], 1e-9
    )


@pytest.mark.parametrize("h", [1, -1])
def test_duffing_has_the_elliptic_frequency(h):
    curve = solved(f"x'' + x + ({h})*x^3 = 0", order=31, form="numeric").backbone(0.15, "x")
    stiffness = 1 + h * curve.amplitude**2
    exact = np.pi * np.sqrt(stiffness) / (2 * ellipk((stiffness - 1) / (2 * stiffness)))
    assert curve.frequency == pytest.approx(exact, rel=1e-13)
    assert not curve.damping_ratio.any()


def test_the_pendulum_has_the_elliptic_frequency():
    curve = solved("x'' + sin(x) = 0", order=21, form="numeric").backbone(0.5, "x", points=11)
    exact = np.pi / (2 * ellipk(np.sin(curve.amplitude / 2) ** 2))
    assert curve.frequency == pytest.approx(exact, rel=1e-10)


@given(
    st.sampled_from(["closed", "staged", "mixed", "first order", "exponential", "shifted"]),
    st.floats(0.01, 0.2),
    st.integers(0, 11),
)
def test_every_measure_agrees_with_sampling(kind, rho, pick):
    ssm = result(kind)
    z = rho * np.exp(2j * np.pi * np.arange(4000) / 4000)
    states = evaluate(ssm.W_coefficients, np.column_stack([z, z.conj()])).real
    index = pick % len(ssm.model.states)
    name, x = ssm.model.states[index], states[:, index]
    expected = {
        None: np.linalg.norm(states[:, : len(ssm.model.coordinates)], axis=1).mean(),
        name: abs(x).max(),
        (name, "peak"): abs(x).max(),
        (name, "rms"): np.sqrt((x**2).mean()),
        (name, "harmonic"): 2 * abs(np.fft.fft(x)[1]) / len(x),
    }
    for amplitude, value in expected.items():
        assert ssm.backbone(rho, amplitude, points=2).amplitude == pytest.approx([0, value], 2e-6)


def test_frequency_and_damping_follow_the_polar_form():
    ssm = result("staged")
    curve = ssm.backbone(0.3, points=4)
    rates = np.array([complex(ssm.rho_dot.subs(ssm.rho, r)).real / r for r in curve.rho[1:]])
    speeds = np.array([float(ssm.frequency.subs(ssm.rho, r)) for r in curve.rho[1:]])
    assert curve.frequency[1:] == pytest.approx(speeds, 1e-13)
    assert curve.damping_ratio[1:] == pytest.approx(-rates / np.hypot(rates, speeds), 1e-13)
    assert result("exponential").backbone(0.1).damping_ratio[0] == pytest.approx(0.3 / 2)


def test_a_sparse_model_has_the_backbone_of_its_localised_mode():
    small, large = (symssm.compute_ssm(graded_chain(n)).backbone(0.1, points=3) for n in (20, 600))
    assert large.amplitude == pytest.approx(small.amplitude, 1e-8)
    assert large.frequency == pytest.approx(small.frequency, 1e-8)


def test_csv_keeps_every_digit(tmp_path):
    curve = paper("mode 1").backbone(0.3, ("x2'", "rms"), points=5)
    curve.to_csv(tmp_path / "a.csv")
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["rho", "frequency", "rms_x2'", "damping_ratio"]
    columns = [curve.rho, curve.frequency, curve.amplitude, curve.damping_ratio]
    assert np.array_equal(np.array(rows, dtype=float).T, columns)


def test_a_loaded_result_has_the_same_backbone(tmp_path):
    result("staged").save(tmp_path / "a.json")
    first, second = (s.backbone(0.2) for s in (result("staged"), symssm.load(tmp_path / "a.json")))
    assert second.amplitude == pytest.approx(first.amplitude, 1e-14)


def test_it_warns_beyond_the_radius():
    with pytest.warns(AccuracyWarning, match="radius of convergence") as caught:
        paper("mode 1").backbone(0.8, points=2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("real", [0.1], "single oscillating mode"),
        ("two modes", [0.1], "single oscillating mode"),
        ("graph", [0.1], "normal-form"),
        ("closed", [0], "rho_max"),
        ("closed", [np.nan], "rho_max"),
        ("closed", [1e200], "overflows"),
        ("closed", [0.1, "x3"], "Unknown coordinate"),
        ("closed", [0.1, "rms"], "a coordinate and a measure"),
        ("closed", [0.1, ("x1", "mean")], "'peak', 'rms', 'harmonic'"),
        ("closed", [0.1, (np.ones(2), "rms")], "by its name"),
    ],
)
def test_refusals(kind, arguments, message):
    with pytest.raises(ArgumentError, match=message):
        result(kind).backbone(*arguments)


@pytest.mark.parametrize(
    "method",
    ["backbone", "invariance_error", "residual", "trajectories", "plot_manifold", "plot_errors"],
)
def test_missing_values_are_named(method):
    ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre().at(k=1))
    with pytest.raises(ArgumentError, match="values for c, kappa"):
        getattr(ssm, method)(0.1)
