"""Constraints and massless coordinates."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy.physics import mechanics as me

from symssm import Model, ModelError, compute_ssm

PENDULUM = ["x'' + 2*lam*x = 0", "y'' + 2*lam*y + g = 0", "x^2 + y^2 = l^2"]
ENERGY, CIRCLE = "(x'^2 + y'^2)/2 - g*y", "x^2 + y^2 = l^2"
g, length = sp.symbols("g l", positive=True)
x, y, u, v = me.dynamicsymbols("x y u v")


def lagranges_method():
    energy = (x.diff() ** 2 + y.diff() ** 2) / 2 - g * y
    method = me.LagrangesMethod(energy, [x, y], hol_coneqs=[x**2 + y**2 - length**2])
    method.form_lagranges_equations()
    return method


def kanes_method():
    frame, point = me.ReferenceFrame("N"), me.Point("P")
    point.set_vel(frame, u * frame.x + v * frame.y)
    method = me.KanesMethod(
        *(frame, [x], [u], [x.diff() - u, y.diff() - v]),
        q_dependent=[y],
        configuration_constraints=[x**2 + y**2 - length**2],
        u_dependent=[v],
        velocity_constraints=[x * u + y * v],
    )
    method.kanes_equations([me.Particle("bob", point, 1)], [(point, -g * frame.y)])
    return method


PENDULUMS = {
    "equations": lambda **at: Model.from_equations(PENDULUM, algebraic=["lam"], **at),
    "shuffled": lambda **at: Model.from_equations(PENDULUM[::-1], algebraic="lam", **at),
    "lagrangian": lambda **at: Model.from_lagrangian(ENERGY, "x y", constraints=[CIRCLE], **at),
    "lagrange": lambda **at: Model.from_equations(lagranges_method(), **at),
    "kane": lambda **at: Model.from_equations(kanes_method(), **at),
}


@pytest.mark.parametrize("at", [{"equilibrium": {"y": "-l"}}, {"equilibrium_near": {"y": -1}}])
@pytest.mark.parametrize("kind", PENDULUMS)
def test_every_cartesian_pendulum_has_the_one_pair_of_eigenvalues(kind, at):
    model, s = PENDULUMS[kind](**at), sp.Symbol("s")
    polynomial = (model.K + s * model.C + s**2 * model.M).det()
    assert sp.Poly(polynomial, s).monic().as_expr().expand() == s**2 + g / length


def test_a_multiplier_takes_the_place_of_its_constraint_and_a_name_that_is_free():
    model = Model.from_equations(
        PENDULUM[::-1], coordinates=["y", "x"], algebraic="lam", equilibrium={"y": "-l"}
    )
    assert model.coordinates == ("lam", "y", "x")
    model = Model.from_lagrangian("(x'^2 + y'^2)/2 - lam*y", "x y", constraints="y = x^2")
    assert model.coordinates == ("x", "y", "lamm")


@pytest.mark.parametrize("at", [{"equilibrium": {"y": "-l"}}, {"equilibrium_near": {"y": -1}}])
@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("2*x^2 + 2*y^2 = 2*l^2", "redundant: equations 3, 4"),
        ("x^2 + y^2 = 4*l^2", "inconsistent: equations 3, 4"),
        ("x = 0", "no degree of freedom"),
        ("x' = y'", "among positions"),
        ("2*z = 1", "none of the coordinates"),
    ],
)
def test_faulty_constraints(second, message, at):
    with pytest.raises(ModelError, match=message):
        Model.from_lagrangian(ENERGY, "x y", constraints=[CIRCLE, second], **at)


@pytest.mark.parametrize(
    ("equations", "algebraic", "message"),
    [
        ("x'' + x - u; 2*u - x", None, r"algebraic=\["),
        ("x'' + x - u; 2*u - x", "w", "No equation holds w"),
        ("x'' + x - u; 2*u - x", "x", "carries a derivative"),
        ("x'' + x - u", "u", "Too few equations"),
        ("x'' + x; y'' + y + lam; y^2", "lam", "no linear term"),
        ("x'' + x + lam^2; y'' + y; y - x", "lam", "nothing determines lam"),
    ],
)
def test_faulty_algebraic_unknowns(equations, algebraic, message):
    with pytest.raises(ModelError, match=message):
        Model.from_equations(equations, algebraic=algebraic)


# The series below come from the period integral of each system's energy, in exact algebra.
@pytest.mark.parametrize("kind", ["equations", "lagrangian", "kane"])
def test_the_backbone_of_the_cartesian_pendulum(kind):
    ssm = compute_ssm(PENDULUMS[kind](equilibrium={"y": "-l"}).at(g=1, l=1), order=9)
    formula = ssm.backbone_formula("x", amplitude="peak")
    A = formula.A
    series = 1 - A**2 / 16 - 21 * A**4 / 1024 - 179 * A**6 / 16384 - 29461 * A**8 / 4194304
    assert sp.expand(formula.frequency - series) == 0


def test_the_backbone_and_the_normal_force_of_a_bead_on_a_parabola():
    model = Model.from_lagrangian("(x'^2 + y'^2)/2 - g*y", "x y", constraints="y = p*x^2")
    ssm = compute_ssm(model, order=9)
    formula, p = ssm.backbone_formula("x", amplitude="peak").inline(), model.parameters["p"]
    a = formula.A * p
    series = 1 - a**2 + 7 * a**4 / 4 - 15 * a**6 / 4 + 579 * a**8 / 64
    assert sp.expand(formula.frequency - sp.sqrt(2 * g * p) * series) == 0
    # lam = -y'', with y = p (z + zbar)^2 and the frequency sqrt(2 g p).
    assert sp.Poly(ssm.W[2], *ssm.z).coeff_monomial(ssm.z[0] ** 2).simplify() == 8 * g * p**2


def test_a_massless_node_between_two_springs():
    # From a separate solver, at 40 digits, on the equation with u eliminated.
    equations = ["x'' + x'/50 + 2*(x - u) = 0", "2*(u - x) + 2*u + 4*u^3 = 0"]
    ssm = compute_ssm(Model.from_equations(equations, algebraic=["u"]), order=5)
    expected = [-0.00052740088494936 - 1.13677646921668j, 0.375018751406367j]
    found = map(complex, sp.Poly(ssm.R[0], *ssm.z).coeffs())
    assert list(found) == pytest.approx([*expected, -0.01 + 0.999949998749937j], abs=1e-13)


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.integers(-3, 3), st.integers(-3, 3), st.integers(-4, 4))
def test_a_constraint_acts_as_its_elimination(a, b, anchor):
    path, slope = f"(x^2 + {a}*x^3/9 + {b}*sin(x)/9)", f"(2*x + {a}*x^2/3 + {b}*cos(x)/9)"
    spring, near = f"2*(x - {anchor}/9)^2", {"x": 0}
    constrained = Model.from_lagrangian(
        f"(x'^2 + y'^2)/2 - y - {spring}", "x y", constraints=f"y = {path}", equilibrium_near=near
    )
    reduced = Model.from_lagrangian(
        f"(1 + {slope}^2)*x'^2/2 - {path} - {spring}", "x", equilibrium_near=near
    )
    formulas = (compute_ssm(m, order=5).backbone_formula("x") for m in (constrained, reduced))
    first, second = (float(f.frequency.subs(f.A, 0.2)) for f in formulas)
    assert first == pytest.approx(second, rel=1e-11)
