import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symssm
from large_models import graded_chain
from model_kinds import KINDS, beam, corrupted, evaluate, paper, result, solved
from symssm import ArgumentError, ConvergenceError, PrecisionError, SymssmWarning

# At orders 3, 5, ..., 15, from an independent solver and DOP853 at a tolerance of 1e-12.
ERRORS = {
    "mode 1": [0.0694, 0.0124, 0.00262, 0.000614, 0.000157, 4.28e-05, 1.22e-05],
    "mode 2": [0.0101, 0.000709, 3.42e-05, 2.85e-06, 2.68e-07, 4.07e-08, 8.81e-09],
    "outer": [0.0309, 0.0292, 0.0168, 0.00326, 0.00303, 0.001, 0.000384],
}
# From an independent solver and LSODA at 1e-11, with 10 angles. The target is 10%: the first
# transient is very fast, so the figure depends on how finely time is sampled.
BEAM_ERRORS = {4: 0.001224, 6: 0.0001205, 8: 1.43e-05, 10: 1.6e-06}


@pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")
@pytest.mark.parametrize(
    "order", [*(pytest.param(k, marks=pytest.mark.slow) for k in range(3, 15, 2)), 15]
)
@pytest.mark.parametrize("case", ERRORS)
def test_shaw_pierre(case, order):
    error = paper(case).truncate(order).invariance_error(0.28 if case == "outer" else 0.35, 0.01)
    assert error == pytest.approx(ERRORS[case][(order - 3) // 2], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("order", BEAM_ERRORS)
def test_beam(order):
    error = beam().truncate(order).invariance_error(1.5, 0.2, n=10)
    assert error == pytest.approx(BEAM_ERRORS[order], rel=0.1)


def plain_error(ssm, field, starts, circle, end, method="DOP853"):
    """The definition, with each system integrated by itself."""
    times = np.union1d(np.linspace(0, end, 1000), np.geomspace(1e-6, end, 500))
    options = {"t_eval": times, "rtol": 1e-10, "atol": 1e-13}
    rate = sp.lambdify(ssm.z, list(ssm.R.n(17)))
    distances = []
    for start in starts:
        z = solve_ivp(lambda t, z: rate(*z), (0, end), start, "DOP853", **options).y.T
        reduced = evaluate(ssm.W_coefficients, z).real
        full = solve_ivp(lambda t, u: field(*u), (0, end), reduced[0], method, **options).y.T
        distances.append(np.linalg.norm(full - reduced, axis=1).max())
    return np.mean(distances) / np.linalg.norm(evaluate(ssm.W_coefficients, circle), axis=1).max()


def circle(rho, count):
    z = rho * np.exp(2j * np.pi * np.arange(count) / count)
    return np.column_stack([z, z.conj()])


@pytest.mark.parametrize("kind", ["graph", "first order", "inertia", "unstable"])
def test_it_agrees_with_plain_integration(kind):
    ssm = result(kind)
    expected = plain_error(ssm, KINDS[kind][1], circle(0.1, 3), circle(0.1, 720), 4)
    assert ssm.invariance_error(0.1, n=3, time=4) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("kind", ["real", "one state"])
def test_a_real_mode_starts_on_both_sides(kind):
    ssm, starts = result(kind), np.array([[0.1 + 0j], [-0.1]])
    expected = plain_error(ssm, KINDS[kind][1], starts, starts, 4)
    assert ssm.invariance_error(0.1, time=4) == pytest.approx(expected, rel=2e-3)


def test_a_stiff_model():
    """The distance is largest in a transient that is over by t = 0.001."""
    ssm = solved("x'' + 0.3*x' + x + x*y = 0", "y'' + 1e5*y' + 1e9*y = 1e9*x^2", order=3)

    def field(x, y, v, w):
        return v, w, -0.3 * v - x - x * y, 1e9 * (x**2 - y) - 1e5 * w

    expected = plain_error(ssm, field, circle(0.1, 1), circle(0.1, 720), 0.5, "LSODA")
    assert ssm.invariance_error(0.1, n=1, time=0.5) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("kind", ["two modes", "two real modes", "pair and real mode"])
def test_it_falls_with_the_order_th_power_in_any_dimension(kind):
    coarse, fine = (result(kind).invariance_error(rho, n=4, time=3) for rho in (0.04, 0.02))
    assert coarse / fine > 2**4.8


def test_a_sparse_model_has_the_error_of_its_localised_mode():
    small, large = (symssm.compute_ssm(graded_chain(n)) for n in (20, 600))
    expected = small.invariance_error(0.1, n=2, time=4)
    assert large.invariance_error(0.1, n=2, time=4) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("table", "key"), [("W", (3, 0)), ("R", (2, 1))])
def test_a_corrupted_coefficient_shows(table, key):
    ssm = paper("mode 2")
    good, bad = (
        s.invariance_error(0.2, n=4, time=8) for s in (ssm, corrupted(ssm, table, key, 1.001))
    )
    assert good < 1e-10 and bad > 1e-6


@pytest.mark.slow
def test_an_undamped_mode_runs_for_ten_periods():
    ssm = solved("x'' + x + x^3 = 0")
    with pytest.warns(SymssmWarning, match="does not decay to rho_eps"):
        error = ssm.invariance_error(0.1, 0.01, 2)
    assert error == pytest.approx(ssm.invariance_error(0.1, n=2, time=20 * np.pi))


@pytest.mark.parametrize("kind", ["exponential", "shifted"])
def test_rounding_noise_is_no_blow_up(kind):
    assert result(kind).invariance_error(1e-7, n=2) < 1e-7
    with pytest.raises(PrecisionError, match="rounding error"):
        result(kind).invariance_error(1e-12, n=2)


@pytest.mark.parametrize(
    ("equation", "rho0", "message"),
    [
        ("x'' + 0.1*x' + x - x^3 = 0", 0.6, "full system blows up"),
        ("x'' + 0.1*x' + sqrt(1 + x) - 1 = 0", 0.7, "full system blows up"),
        ("x'' + 0.1*x' + x - x^2*x' = 0", 0.6, "reduced system blows up"),
        ("x'' + 0.1*x' + x + x^3 = 0", 1e200, "reduced system blows up"),
    ],
)
def test_a_blow_up_is_reported(equation, rho0, message):
    with pytest.raises(ConvergenceError, match=message):
        solved(equation).invariance_error(rho0, n=4)


def test_a_trajectory_that_settles_elsewhere_is_reported():
    with pytest.raises(ConvergenceError, match="do not decay"):
        solved("x' = -x + 4*x^2 - 2*x^3", style="graph").invariance_error(0.5)


def test_endless_runs_are_refused():
    with pytest.raises(ArgumentError, match="shorter span"):
        solved("x'' + 1e-9*x' + x + x^3 = 0").invariance_error(0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rho0": -1}, "rho0 must be positive"),
        ({"rho0": [0.1, 0.1]}, "one number"),
        ({"rho0": 0.1, "rho_eps": 0.2}, "smaller than rho0"),
        ({"rho0": 0.1, "n": 0}, "n must be"),
        ({"rho0": 0.1, "time": -1}, "time"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ArgumentError, match=message):
        result("closed").invariance_error(**arguments)
