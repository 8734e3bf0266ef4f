"""Which equation belongs to which coordinate."""

from contextlib import nullcontext

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy.physics.mechanics import LagrangesMethod, dynamicsymbols

from symssm import ArgumentError, Model, ModelError, SymssmWarning, compute_ssm, periodic_response
from symssm.model.pairing import check_forced
from symssm.model.serial import dump_system, load_system
from symssm.ssm.model import system_of

DOUBTFUL = ["x'' + y'' + x + y + x^3", "x'' - y'' + 2*x - 2*y"]


def lagranges_equations():
    x, theta = dynamicsymbols("x theta")
    kinetic = (3 * x.diff() ** 2 + x.diff() * theta.diff() + theta.diff() ** 2) / 2
    potential = x**2 + 5 * theta**2 / 2 - x * theta + x**4 / 4
    return LagrangesMethod(kinetic - potential, [x, theta]).form_lagranges_equations()


def test_lagranges_equations_keep_their_coordinates():
    model = Model.from_equations(lagranges_equations())
    assert model.coordinates == ("x", "theta")
    assert sp.Matrix([[6, 1], [1, 2]]) / 2 == model.M


def test_a_force_and_a_modal_mass_use_the_right_equation():
    model = Model.from_equations(lagranges_equations())
    # The linear amplitude is 0.001*(5 - 0.49)/det(K - 0.49*M), and x^3 adds a part in 10^4.
    for curve in (
        compute_ssm(model).forced_response({"x": 0.001}, (0.69, 0.71)),
        periodic_response(model, {"x": 0.001}, omega=(0.69, 0.71)),
    ):
        (orbit,) = curve.at_frequency(0.7)
        assert abs(orbit.harmonics("x")[1]) == pytest.approx(0.005367, abs=1e-6)
    ssm = compute_ssm(model, order=1, normalize="mass")
    shape = ssm.W[:2, :].diff(ssm.z[0])
    assert complex((shape.T * model.M * shape)[0]) == pytest.approx(1)


@pytest.mark.parametrize("key", ["q", "u"])
def test_the_force_of_a_first_order_model(key):
    ssm = compute_ssm(Model.from_equations("q' = u; 10*u' = -10*q - u/5"))
    with pytest.warns(SymssmWarning, match="use the key u") if key == "q" else nullcontext():
        (orbit,) = ssm.forced_response({key: 0.01}, (0.9, 1.1)).at_frequency(1)
    assert abs(orbit.harmonics("q")[1]) == pytest.approx({"q": 0.5001, "u": 0.05}[key], rel=1e-4)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(2, 5))
def test_order_scale_and_units_do_not_matter(seed, n):
    random = np.random.default_rng(seed)
    M, K = (a @ a.T + np.eye(n, dtype=int) for a in random.integers(-3, 4, (2, n, n)))
    names, units = random.permutation(list("abcde"))[:n], random.integers(-6, 7, (2, n))
    rows, equations = random.permutation(n), []
    for i in rows:
        terms = [
            f"({matrix[i, j]}e{units[0, i] + units[1, j]})*{names[j]}{primes}"
            for matrix, primes in ((M, "''"), (K, ""))
            for j in range(n)
        ]
        equations.append(" + ".join(random.permutation(terms)))
    system = system_of(Model.from_equations(equations))
    assert (system.coordinates, system.unpaired) == (tuple(names[rows]), set())


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("b*x'' + c*y'' + q*x + r*y; a*x'' + b*y'' + p*x + q*y", ("y", "x")),
        ("m*l*q'' + (M + m)*x'' + k*x; x'' + l*q'' + g*q", ("x", "q")),
        ("z'' + x'' + k*z; x'' + x - k*z", ("z", "x")),
    ],
)
def test_symbols_pair_by_structure(equations, expected):
    system = system_of(Model.from_equations(equations))
    assert (system.coordinates, system.unpaired) == (expected, set())


def test_a_force_asks_for_a_pairing_that_is_in_doubt():
    system = system_of(Model.from_equations([*DOUBTFUL, "z'' + 3*z"]))
    check_forced(system, [2])
    with pytest.raises(ArgumentError, match=r"open for x, y.*coordinates="):
        check_forced(load_system(dump_system(system)), [0])
    system = system_of(Model.from_equations(DOUBTFUL, coordinates=["y", "x"]))
    check_forced(system, [0])
    assert system.coordinates == ("y", "x")


def test_a_reaction_force_that_holds_an_acceleration_leaves_a_doubt():
    system = system_of(Model.from_equations("x'' + x + F; F = x''/3 + x^3", algebraic="F"))
    assert (system.coordinates, system.unpaired) == (("x", "F"), {"x", "F"})


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [("x", "leaves out y"), ("x x", "distinct names"), ("x w", "No equation holds w")],
)
def test_faulty_coordinates(coordinates, message):
    with pytest.raises(ModelError, match=message):
        Model.from_equations(DOUBTFUL, coordinates=coordinates)


@pytest.mark.parametrize(
    ("equations", "kinematic", "key"),
    [
        ("q' = u; m*u' = -k*q - c*u - q^3", "q", "u"),
        ("v' = x - x^3; x' = v", "x", "v"),
        ("q' = p/m; p' = -k*q", "q", "p"),
        ("x'' + x = V; V' + V + x' = 0", "x_dot", "x"),
        ("a' = u; b' = v - u; u' = b - a; v' = -3*b", "b", "u or v"),
    ],
)
def test_a_force_on_a_kinematic_equation_warns(equations, kinematic, key):
    system = system_of(Model.from_equations(equations))
    with pytest.warns(SymssmWarning, match=f"use the key {key}"):
        check_forced(system, [system.coordinates.index(kinematic)])
    check_forced(system, [system.coordinates.index(key.split()[0])])
