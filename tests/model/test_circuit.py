"""Circuits, run on the ray u = s*direction, against sympy's own series in s."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symssm import Model
from symssm.model.circuit import CircuitBuilder
from symssm.model.taylor import SMOOTH_FUNCTIONS, taylor_coefficients

s = sp.Symbol("s", positive=True)
x, y = sp.symbols("x y", real=True)


def run(circuit, direction, order):
    """The coefficients of s^2 ... s^order in each equation."""
    atoms = [sp.Poly(s * d, s) for d in direction]
    mix, output = circuit.mix.cells(sp.S), circuit.output.cells(sp.S)

    def combine(cells, row, values):
        terms = (values[j] * value for (i, j), value in cells.items() if i == row)
        return sum(terms, sp.Poly(0, s))

    for left, right in zip(circuit.left, circuit.right, strict=True):
        product = combine(mix, left, atoms) * combine(mix, right, atoms)
        atoms.append(sp.Poly(product.all_coeffs()[-order - 1 :], s))
    rows = [combine(output, i, atoms[len(direction) :]) for i in range(circuit.output.shape[0])]
    assert all(row.nth(0) == row.nth(1) == 0 for row in rows)
    return [[row.nth(n) for n in range(2, order + 1)] for row in rows]


def series(expr, order):
    expansion = sp.expand(sp.series(expr, s, 0, order + 1).removeO())
    return [expansion.coeff(s, n) for n in range(2, order + 1)]


def about_zero(function):
    return lambda expr: function(expr - expr.subs({x: 0, y: 0}))


SMOOTH = [sp.sin, sp.cos, sp.exp, sp.atan, lambda u: sp.sqrt(4 + u), lambda u: 1 / (2 - u)]
expressions = st.recursive(
    st.sampled_from([x, y, x - y, y - x, 1 + x, 2 * y - 3]),
    lambda inner: (
        st.builds(sp.Add, inner, inner)
        | st.builds(sp.Mul, inner, inner)
        | st.builds(sp.Pow, inner, st.integers(2, 3))
        | st.builds(lambda f, u: about_zero(f)(u), st.sampled_from(SMOOTH), inner)
    ),
    max_leaves=4,
)


@settings(max_examples=40)
@given(expressions, st.integers(2, 5), st.integers(1, 3), st.integers(-3, -1))
def test_random_smooth_expressions(expr, order, a, b):
    circuit = CircuitBuilder([x, y], order).circuit([expr])
    assert run(circuit, [a, b], order) == [series(expr.subs({x: a * s, y: b * s}), order)]


@pytest.mark.parametrize("name", SMOOTH_FUNCTIONS)
def test_each_function_against_numerical_differentiation(name):
    centre = sp.Rational(3, 2) if name == "acosh" else sp.Rational(1, 3)
    found = taylor_coefficients(SMOOTH_FUNCTIONS[name](x), centre, 5)
    with mpmath.workdps(30):
        expected = mpmath.taylor(getattr(mpmath, name), mpmath.mpf(centre.p) / centre.q, 5)
    assert list(map(float, found)) == pytest.approx(list(map(float, expected)), rel=1e-12)


def test_inputs_are_positions_velocities_then_accelerations():
    model = Model.from_equations(["x'' + x + h*x^2*y'' + 2^y - 1", "y'' + y + sin(x')*y'"])
    h = model.parameters["h"]
    expected = [
        series(h * (2 * s) ** 2 * 13 * s + 2 ** (3 * s), 4),
        series(sp.sin(5 * s) * 7 * s, 4),
    ]
    found = run(model._system.circuit(4), [2, 3, 5, 7, 11, 13], 4)
    assert sp.expand(sp.Matrix(found) - sp.Matrix(expected)).is_zero_matrix


def test_powers_of_sums_are_shared_and_not_expanded():
    circuit = CircuitBuilder([x, y], 9).circuit([(x - y) ** 3, (y - x) ** 3 + (x - y) ** 2])
    assert len(circuit.left) == 2


@given(st.integers(0, 10**6), st.integers(2, 4))
def test_random_tensors(seed, order):
    rng = np.random.default_rng(seed)
    direction = [2, -3, 5, 7, 11, 13]
    f, expected = {}, np.zeros((2, 3), dtype=int)
    for degree in (2, 3, 4):
        indices = rng.integers(0, [2] + [4] * degree, (rng.integers(6), degree + 1))
        values = rng.integers(-3, 4, len(indices))
        f[degree] = (indices, values * 1.0 if rng.integers(2) else values)
        for (row, *factors), value in zip(indices, values, strict=True):
            expected[row, degree - 2] += value * np.prod(np.take(direction, factors))
    circuit = Model.from_matrices(np.eye(2), None, np.eye(2), f)._system.circuit(order)
    assert run(circuit, direction, order) == expected[:, : order - 1].tolist()
