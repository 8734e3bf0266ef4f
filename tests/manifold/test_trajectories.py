import csv

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from model_kinds import KINDS, beam, evaluate, paper, result
from symssm import ArgumentError


def integrate(field, start, times):
    options = {"t_eval": times, "rtol": 1e-11, "atol": 1e-13}
    return solve_ivp(lambda t, u: field(*u), (0, times[-1]), start, "DOP853", **options).y.T


@pytest.mark.parametrize("kind", KINDS)
def test_both_motions_solve_their_equations(kind):
    ssm = result(kind)
    pair = ssm.trajectories(0.1, time=3, offset={ssm.model.states[-1]: 0.02})
    assert pair.full[0] - pair.reduced[0] == pytest.approx(0.02 * np.eye(len(pair.states))[-1])
    assert abs(pair.full - integrate(KINDS[kind][1], pair.full[0], pair.t)).max() < 1e-8
    rate = sp.lambdify(ssm.z, list(ssm.R.n(17)))
    assert abs(pair.z - integrate(rate, pair.z[0], pair.t)).max() < 1e-9
    assert abs(pair.reduced - evaluate(ssm.W_coefficients, pair.z)).max() < 1e-14


def test_the_exact_solution_of_the_logistic_equation():
    pair = result("one state").trajectories(-0.2, time=[0, 0.5, 2])
    start = pair.full[0, 0]
    assert pair.z[0] == -0.2 and pair.distance[0] == 0
    assert pair.full[:, 0] == pytest.approx(1 / (1 + (1 / start - 1) * np.exp(pair.t)), 1e-9)


def test_each_mode_takes_its_own_start():
    pair = result("two modes").trajectories([0.1, 0.02], [np.pi / 2, np.pi], time=1)
    assert pair.z[0] == pytest.approx([0.1j, -0.1j, -0.02, -0.02])


def test_a_start_off_the_slow_manifold_is_drawn_to_it():
    pair = result("first order").trajectories(0.01, offset={"w": 0.05})
    assert pair.t[-1] == pytest.approx(np.log(10) / 0.2)
    assert pair.distance[-1] < pair.distance[0] / 500


def test_csv(tmp_path):
    pair = paper("mode 1").trajectories(0.2, time=[1, 2])
    pair.to_csv(tmp_path / "a.csv")
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert (header[1], header[-1]) == ("reduced_x1", "full_x2'")
    assert np.array_equal(np.array(rows, float), np.column_stack([pair.t, pair.reduced, pair.full]))


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("closed", {"rho": 0}, "equilibrium"),
        ("closed", {"rho": -0.1}, "negative"),
        ("real", {"rho": 0.1, "theta": 1}, "does not oscillate"),
        ("closed", {"rho": 0.1, "time": [2, 1]}, "rising"),
        ("closed", {"rho": 0.1, "time": []}, "rising"),
        ("closed", {"rho": 0.1, "time": [0, np.nan]}, "rising"),
        ("closed", {"rho": 0.1, "time": 1e9}, "shorter span"),
        ("closed", {"rho": 0.1, "offset": [1, 0]}, "offset must map"),
        ("closed", {"rho": 0.1, "offset": {"y": 1}}, "Unknown coordinate"),
    ],
)
def test_refusals(kind, arguments, message):
    with pytest.raises(ArgumentError, match=message):
        result(kind).trajectories(**arguments)


@pytest.mark.parametrize(("rho", "bound"), [(0.5, 1e-9), (1.5, 1e-5)])
def test_a_stiff_model_stays_on_its_manifold_down_to_rounding_noise(rho, bound):
    pair = beam().trajectories(rho, 3, time=0.4)
    assert pair.distance.max() < bound * np.linalg.norm(pair.full, axis=1).max()


def test_a_tuple_of_two_times_is_a_span():
    ssm = beam().truncate(3)
    span, listed = (ssm.trajectories(0.1, time=time).t for time in ((0.1, 0.2), [0.1, 0.2]))
    assert len(span) > 100 and span[[0, -1]] == pytest.approx(listed)
