from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot as plt

import symssm
from large_models import graded_chain
from model_kinds import beam, evaluate, paper, result, solved
from symssm import AccuracyWarning, ArgumentError

pytestmark = pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def rim(rho):
    z = rho * np.exp(2j * np.pi * np.linspace(0, 1, 181))
    return np.column_stack([z, z.conj()])


def test_overlaid_curves_are_those_of_each_order():
    ssm, (left, right) = paper("mode 1"), plt.subplots(1, 2)[1]
    assert ssm.plot_backbones(0.3, ("x2", "rms"), ax=left, lw=3) is left
    assert list(lines(left)) == ["order 3", "order 7", "order 11", "order 15"]
    ssm.plot_damping(0.3, ("x2", "rms"), orders=7, ax=right, label="mine")
    curve = ssm.truncate(7).backbone(0.3, ("x2", "rms"))
    assert np.array_equal(lines(left)["order 7"].get_data(), [curve.frequency, curve.amplitude])
    drawn = lines(right)["mine, order 7"].get_data()
    assert np.array_equal(drawn, [curve.amplitude, curve.damping_ratio])
    assert left.get_ylabel() == right.get_xlabel() == "RMS of x2"
    assert left.lines[0].get_linewidth() == 3


@pytest.mark.parametrize("method", ["plot_backbones", "plot_manifold", "plot_fold"])
def test_drawing_beyond_the_radius_warns(method):
    with pytest.warns(AccuracyWarning, match="radius of convergence"):
        getattr(result("closed"), method)(2)


def test_errors_and_blow_ups():
    ssm = result("closed")
    ax = ssm.plot_errors(0.2, n=2, time=3)
    errors = [ssm.truncate(k).invariance_error(0.2, n=2, time=3) for k in (3, 5)]
    assert ax.get_yscale() == "log" and list(ax.lines[0].get_ydata()) == errors
    ax = solved("x'' + 0.1*x' + x - x^3 = 0").plot_errors(0.6, n=1)
    assert list(lines(ax)["blow-up"].get_xdata()) == [3]


def test_the_spectrum_marks_the_outer_resonance():
    """The paper prints the eigenvalues -0.2 + 0.9798i and -0.6 + 2.9411i."""
    ax = paper("outer").truncate(3).plot_spectrum()
    top = {name: max(line.get_xydata().tolist()) for name, line in lines(ax).items()}
    assert top["master modes"] == pytest.approx([-0.2, 0.9798], abs=1e-4)
    assert top["other modes"] == pytest.approx([-0.6, 2.9411], abs=1e-4)
    assert top["outer resonances"] == pytest.approx([-0.6, 3 * 0.9798], abs=1e-4)
    assert [text.get_text() for text in ax.texts] == ["mode 1", "mode 2", "(3, 0)"]


def test_the_notes_of_a_crowded_spectrum_stay_apart():
    ax = beam().plot_spectrum()
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) > 3 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("kind", ["staged", "graph", "first order"])
def test_the_rim_in_physical_and_modal_coordinates(kind):
    ssm = result(kind)
    name = ssm.model.states[-1]
    ax = ssm.plot_manifold(0.2, [name, "Im q1", "Re q2"])
    states, modal = (evaluate(c, rim(0.2)) for c in (ssm.W_coefficients, ssm.W_modal_coefficients))
    expected = [states[:, -1].real, modal[:, 0].imag, modal[:, 2].real]
    assert abs(np.array(ax.lines[-1].get_data_3d()) - expected).max() < 1e-12
    assert (ax.get_xlabel(), ax.get_zlabel()) == (name, "Re q2")


def test_trajectories_lie_over_the_surface():
    ssm, ax = result("closed"), plt.figure().add_subplot(projection="3d")
    pair = ssm.trajectories(0.2, time=2, offset={"x2": 0.1})
    ssm.plot_manifold(0.2, trajectories=pair, ax=ax).figure.canvas.draw()
    for name in ("full", "reduced"):
        assert np.array_equal(lines(ax)[name].get_data_3d(), getattr(pair, name).T[[0, 2, 1]])
        assert lines(ax)[name].get_zorder() > ax.collections[0].get_zorder()
    assert np.array_equal(lines(pair.plot(coordinate="x2'"))["full"].get_ydata(), pair.full[:, 3])


def test_real_modes():
    x, y = solved("x' = -x", "y' = -2.5*y + x^2", order=4).plot_manifold(1).lines[0].get_data()
    assert x[0] == -1 and y == pytest.approx(2 * x**2)
    ssm = solved("x' = -x", "y' = -1.3*y", "w' = -4.3*w + x*y", mode=(1, 2))
    x, y, w = ssm.plot_manifold(0.5, ["x", "y", "w"]).lines[-1].get_data_3d()
    assert np.hypot(x, y) == pytest.approx(0.5) and w == pytest.approx(x * y / 2)


@pytest.mark.slow
def test_the_fold_is_where_the_projection_turns_back():
    ssm = paper("outer")
    assert "fold" not in lines(ssm.plot_fold(0.2))
    fold = lines(ssm.plot_fold(0.28))["fold"].get_xydata() @ [1, 1j]
    z = np.outer(np.linspace(0.2, 0.28, 81), np.exp(2j * np.pi * np.arange(720) / 720))
    q = evaluate(ssm.W_modal_coefficients, np.stack([z, z.conj()], axis=-1))[..., 0]
    outward, around = np.gradient(q)
    reversed_cells = q[(outward.conj() * around).imag < 0]
    assert abs(fold[:, None] - reversed_cells).min(axis=1).max() < 3e-3


def test_a_sparse_model():
    ssm = symssm.compute_ssm(graded_chain(600))
    assert ssm.plot_manifold(0.1).get_ylabel() == "x1'"
    q = ssm.plot_fold(0.001).lines[23].get_xydata()
    assert np.hypot(*q.T) == pytest.approx(0.001, rel=1e-3)
    with pytest.raises(ArgumentError, match="full set of eigenvectors"):
        ssm.plot_manifold(0.1, ["x1", "x2", "Re q2"])


@pytest.mark.parametrize(
    ("kind", "draw", "message"),
    [
        ("shifted", lambda s: s.plot_manifold(0.1), "fills the whole state space"),
        ("two modes", lambda s: s.plot_manifold(0.1, ["x1", "x2", "x1'"]), "4 dimensions"),
        ("closed", lambda s: s.plot_manifold(0.1, ["x1", "x2"]), "three names"),
        ("closed", lambda s: s.plot_manifold(0.1, ["x1", "x2", "q1"]), "'Re q1'"),
        ("closed", lambda s: s.plot_manifold(0.1, ["x1", "x2", "Re q3"]), "no mode 3"),
        ("real", lambda s: s.plot_manifold(0.1, ["x", "Im q1"]), "is real"),
        ("closed", lambda s: s.plot_manifold(0.1, trajectories=[1]), "ssm.trajectories"),
        ("closed", lambda s: s.plot_manifold(0.1, ax=plt.gca()), "3D axes"),
        ("closed", lambda s: s.plot_manifold(1e200), "overflows"),
        ("closed", lambda s: s.plot_spectrum(ax=plt.figure()), "matplotlib Axes"),
        ("closed", lambda s: s.plot_backbones(0.1, orders=[7]), "from 1 to 5"),
        ("closed", lambda s: s.plot_backbones(0.1, orders=[]), "empty"),
        ("real", lambda s: s.plot_fold(0.1), "single oscillating mode"),
    ],
)
def test_refusals(kind, draw, message):
    with pytest.raises(ArgumentError, match=message):
        draw(result(kind))


@pytest.mark.parametrize("method", ["plot_backbones", "plot_manifold"])
def test_no_keyword_is_swallowed(method):
    with pytest.raises((AttributeError, symssm.ArgumentError), match="colour"):
        getattr(result("closed"), method)(0.1, colour="red")


def test_an_overlay_names_each_amplitude_and_refuses_unknown_keywords():
    ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5))
    response = ssm.forced_response({"x1": 0.001})
    ax = response.plot(ssm.backbone(0.1).plot(), coordinate="x2")
    ssm.backbone(0.1, "x2").plot(ax)
    assert ax.get_ylabel() == "Mean norm of the positions; max |x2|"
    with pytest.raises(symssm.ArgumentError, match="amplitude= is neither"):
        response.plot(ax, amplitude="x1")
