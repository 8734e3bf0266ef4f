"""Constraints and massless coordinates, against the same motion in minimal coordinates."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

from symssm import ConvergenceError, Model, compute_ssm, conservative_backbone, periodic_response

CIRCLE = "x^2 + y^2 = 1"
PENDULUMS = {
    "multiplier": (["x'' + x'/10 + 2*lam*x", "y'' + y'/10 + 2*lam*y + 1", CIRCLE], ["lam"]),
    "first order": (
        ["x' = u", "y' = v", "u' + u/10 + 2*lam*x", "v' + v/10 + 2*lam*y + 1", CIRCLE],
        ["lam"],
    ),
    "projected": (["x' = u", "y' = v", "u' + u/10 = x*(v' + v/10 + 1)/y", CIRCLE], None),
}
NODE = ["x'' + x'/50 + 2*(x - u)", "2*(u - x) + 2*u + 4*u^3"]


def pendulum(kind):
    equations, algebraic = PENDULUMS[kind]
    return Model.from_equations(equations, algebraic=algebraic, equilibrium={"y": -1})


def integrate(rate, start, times):
    return solve_ivp(rate, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-14).y


@pytest.mark.parametrize("offset", [None, {"x": 0.2}])
@pytest.mark.parametrize("kind", PENDULUMS)
def test_a_cartesian_pendulum_swings_like_its_angle(kind, offset):
    ssm = compute_ssm(pendulum(kind), order=3, normalize="x")
    pair = ssm.trajectories(0.2, 1, time=np.linspace(0, 8, 41), offset=offset)
    full = dict(zip(pair.states, pair.full.T, strict=True))
    x, y, u = full["x"], full["y"] - 1, full.get("x'", full.get("u"))
    start = [np.arcsin(x[1]), -u[1] / y[1]]
    angle, rate = integrate(lambda t, s: [s[1], -s[1] / 10 - np.sin(s[0])], start, pair.t[:-1])
    np.testing.assert_allclose([x[1:], y[1:]], [np.sin(angle), -np.cos(angle)], atol=1e-7)
    # The start is the nearest point of the circle.
    wanted = pair.reduced[0, [pair.states.index(name) for name in "xy"]]
    wanted += (offset or {}).get("x", 0), -1
    np.testing.assert_allclose([x[0], y[0]], wanted / np.linalg.norm(wanted), atol=2e-5)
    if "lam" in full:
        tension = rate**2 + np.cos(angle)
        np.testing.assert_allclose(2 * full["lam"][1:] + 1, tension, atol=1e-6)
    if "lam'" in full:
        change = -3 * rate * np.sin(angle) - rate**2 / 5
        np.testing.assert_allclose(2 * full["lam'"][1:], change, atol=1e-4)


def test_the_invariance_error_is_the_same_in_each_form_and_falls_with_the_order():
    def errors(kind):
        ssm = compute_ssm(pendulum(kind), order=5, normalize="x")
        return [ssm.invariance_error(rho, n=3, time=6) for rho in (0.1, 0.05)]

    first, *others = map(errors, PENDULUMS)
    assert first[0] / first[1] > 2**4.8
    assert others == [pytest.approx(first, rel=2e-3)] * 2


def test_a_tiny_constrained_motion_is_no_blow_up():
    assert compute_ssm(pendulum("multiplier"), order=5).invariance_error(1e-3, n=2, time=9) < 1e-7


def test_a_massless_node_follows_its_equation():
    pair = compute_ssm(Model.from_equations(NODE, algebraic="u")).trajectories(
        0.2, time=np.linspace(0, 9, 30), offset={"x": 0.3, "u": 0.5}
    )

    def node(x):
        return max(np.roots([4, 0, 4, -2 * x]), key=lambda root: -abs(root.imag)).real

    x, u, v, w = pair.full[1:].T
    times = pair.t[:-1]
    expected = integrate(
        lambda t, s: [s[1], -s[1] / 50 - 2 * (s[0] - node(s[0]))], [x[0], v[0]], times
    )
    np.testing.assert_allclose([x, v], expected, atol=1e-7)
    np.testing.assert_allclose([u, w], [[*map(node, x)], v / (2 + 6 * u**2)], atol=1e-6)
    assert pair.full[0, 0] == pytest.approx(pair.reduced[0, 0] + 0.3, abs=1e-5)


def test_a_start_that_no_constraint_allows_is_refused():
    model = Model.from_equations(["x'' + x + u", "u - u^2 = x"], algebraic="u")
    with pytest.raises(ConvergenceError, match="meets the constraints"):
        compute_ssm(model).trajectories(0.01, time=1, offset={"x": 1})


def test_a_singular_mass_matrix_need_not_have_a_zero_column():
    turned = Model.from_equations(
        ["a'' + b'' + (a' + b')/10 + 2*a + a^3", "a'' + b'' + (a' + b')/10 + 2*b"]
    )
    pair = compute_ssm(turned, order=3).trajectories(0.1, time=np.linspace(0, 6, 13))
    a, b, da, db = pair.full[1:].T
    np.testing.assert_allclose(2 * a + a**3, 2 * b, atol=1e-9)

    def rate(t, s):
        force = 2 * s[0] + s[0] ** 3
        return [s[1] / (2 + 1.5 * s[0] ** 2), -s[1] / 10 - force]

    np.testing.assert_allclose(a, integrate(rate, [a[0], da[0] + db[0]], pair.t[:-1])[0], atol=1e-8)


@pytest.mark.parametrize(
    ("equations", "amplitude", "omega"),
    [
        # By quadrature of the energy integral, at 40 digits.
        (["x'' + 2*lam*x", "y'' + 2*lam*(y - 1) + 1", "x^2 + (y - 1)^2 = 1"], 0.9, 0.922077335996),
        (["x'' - lam*x", "y'' + lam + 1", "y = x^2/2"], 0.5, 0.943539199141),
    ],
)
def test_the_backbones_of_a_pendulum_and_a_bead(equations, amplitude, omega):
    model = Model.from_equations(equations, algebraic="lam")
    found = conservative_backbone(model, max_amplitude=amplitude, coordinate="x")
    assert found.omega[-1] == pytest.approx(omega, abs=1e-9)
    assert found.stable.all() and not found.branch_points


def test_a_shaken_pendulum_has_the_curve_and_the_stability_of_its_angle():
    gravity = "(1 + 0.3*cos(Omega*t))"
    angle = Model.from_equations(f"q'' + q'/10 + {gravity}*sin(q)")
    cartesian = Model.from_equations(
        ["x'' + x'/10 + 2*lam*x", f"y'' + y'/10 + 2*lam*y + {gravity}", CIRCLE],
        algebraic="lam",
        equilibrium={"y": -1},
    )
    one, other = (periodic_response(m, omega=(1.85, 2.2), ratio=2) for m in (angle, cartesian))
    edges = [sorted(orbit.omega for orbit in curve.branch_points) for curve in (one, other)]
    assert len(edges[0]) == 2 and edges[1] == pytest.approx(edges[0], abs=1e-7)
    expected = sorted((np.sin(o.amplitude("q")), o.stable) for o in one.at_frequency(1.87))
    found = sorted((o.amplitude("x"), o.stable) for o in other.at_frequency(1.87))
    assert [stable for _, stable in found] == [stable for _, stable in expected] == [1, 0, 1]
    assert [x for x, _ in found] == pytest.approx([x for x, _ in expected], abs=1e-6)


def test_a_chain_with_massless_nodes_moves_like_one_without():
    def chain(n, masses, stiffness):
        K = stiffness * sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")
        M, first = sparse.diags(masses, format="csr"), int(np.flatnonzero(masses)[0])
        cubic = {3: ([[first] * 4], [0.5])}
        model = Model.from_matrices(M, M / 1000, K, cubic)
        ssm = compute_ssm(model, order=3, normalize=model.coordinates[first])
        return ssm.invariance_error(0.05, n=2, time=30)

    plain, noded = chain(5, np.ones(5), 1), chain(11, np.arange(11) % 2 * 1.0, 2)
    assert noded == pytest.approx(plain, rel=1e-3)
