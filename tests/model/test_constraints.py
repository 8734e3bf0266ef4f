"""Constraints and massless coordinates."""

import pytest
import sympy as sp
from sympy.physics import mechanics as me

from symssm import Model, ModelError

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
