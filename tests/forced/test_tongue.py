"""Tongues, against Mathieu's characteristic values and Floquet multipliers."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from symssm import ArgumentError, Model, compute_ssm

# Its figures below are from Hill's determinant and, separately, Floquet multipliers.
TWO_MASSES = [
    "x1'' + (2*x1' - x2')/50 + (2 + eps*cos(Omega*t))*x1 - x2",
    "x2'' + (2*x2' - x1')/50 + 2*x2 - x1",
]
# The coefficients of the series, from exact perturbation theory, lowest power first.
IN_OMEGA = {
    2: [
        "2 -1/2 -1/32 5/512 271/24576 7885/1179648 113531/37748736",
        "2 1/2 -1/32 -5/512 271/24576 -7885/1179648 113531/37748736",
    ],
    1: ["1 0 -5/24 0 13/6912 0 112699/9953280", "1 0 1/24 0 -35/6912 0 10549/9953280"],
}
IN_A = {
    2: [
        "1 -1 -1/8 1/64 -1/1536 -11/36864 49/589824",
        "1 1 -1/8 -1/64 -1/1536 11/36864 49/589824",
    ],
    1: ["4 0 -1/12 0 5/13824 0 -289/79626240", "4 0 5/12 0 -763/13824 0 1002401/79626240"],
}


def response(*equations, **options):
    return compute_ssm(Model.from_equations(list(equations))).forced_response(**options)


@pytest.mark.parametrize("ratio", [2, 1])
@pytest.mark.parametrize(
    ("equation", "name", "expected"),
    [("x'' + (1 + eps*cos(Omega*t))*x", None, IN_OMEGA), ("x'' + (a - 2*q*cos(2*t))*x", "a", IN_A)],
)
def test_mathieus_tongues_are_exact_to_the_sixth_order(equation, name, expected, ratio):
    edges = response(equation, ratio=ratio, force_order=6).tongue.edges(name)
    assert [" ".join(map(str, sp.Poly(x).all_coeffs()[::-1])) for x in edges] == expected[ratio]


def test_two_damped_masses_have_the_edges_and_the_threshold_of_the_full_system():
    found, edges = response(*TWO_MASSES, ratio=2), (1.952977159, 2.044551892)
    assert found.tongue.threshold("eps") == pytest.approx(0.079979553, rel=1e-7)
    assert found.at(eps=0.2).tongue.edges() == pytest.approx(edges, abs=1e-7)
    third = response(*TWO_MASSES, ratio=2, force_order=3).tongue.edges()
    numbers = [float(x.subs(found.parameters["eps"], 0.2)) for x in third]
    assert numbers == pytest.approx(edges, abs=1e-5)


def test_a_staged_tongue_is_real_and_has_the_modal_mass():
    equations = ["m1*x'' + k1*(1 + eps*cos(W*t))*x + k2*(x - y)", "m2*y'' + k2*(y - x)"]
    found = response(*equations, ratio=2)
    edges, steps = found.tongue.edges(), found.tongue.definitions
    assert [str(x) for x in edges] == [f"{s}eps*k1/(2*m*omega) + 2*omega" for s in ("-", "")]
    values = {"m1": 1, "m2": 2, "k1": 3, "k2": 1, "eps": 1e-4}
    point = {found.parameters[name]: value for name, value in values.items()}
    numbers = [float(x.subs(reversed(steps)).subs(point)) for x in edges]
    assert numbers == pytest.approx(found.at(values).tongue.edges(), abs=1e-8)


@pytest.mark.slow
@settings(max_examples=5, deadline=None, derandomize=True)
@given(
    st.sampled_from([2, 1, "2/3"]),
    st.sampled_from([0, 1e-4]),
    st.sampled_from([0, 1]),
    st.integers(0, 6),
)
def test_a_multiplier_is_on_the_unit_circle_at_each_edge(ratio, c, power, phase):
    stiffness = f"1 + W^{2 * power}*cos(W*t + {phase})/{4 + 16 * power * (ratio == 2)}"
    edges = response(f"x'' + {c}*x' + ({stiffness})*x", ratio=ratio).tongue.edges()

    def growth(w):
        def rate(t, y):
            k = 1 + w ** (2 * power) * np.cos(w * t + phase) / (4 + 16 * power * (ratio == 2))
            return [y[2], y[3], *(-k * y[:2] - c * y[2:])]

        end = solve_ivp(rate, (0, 2 * np.pi / w), [1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-12)
        return abs(np.linalg.eigvals(end.y[:, -1].reshape(2, 2))).max() - 1

    step = 0.02 * (edges[1] - edges[0])
    places = [edge + sign * step for edge in edges for sign in (-1, 1)]
    assert [growth(w) > 1e-8 for w in places] == [False, True, True, False]


def test_the_threshold_is_a_formula_in_the_damping():
    found = response("x'' + c*x' + (1 + eps*cos(Omega*t))*sin(x)", ratio=2)
    c = found.parameters["c"]
    assert found.tongue.threshold("eps").series(c, 0, 2).removeO() == 2 * c
    assert found.at(c=0).tongue.threshold("eps") == 0
    assert found.at(eps=0.04).tongue.threshold("c") == pytest.approx(0.02, rel=1e-3)


def test_the_chart_has_its_tip_at_the_threshold():
    ax = response(*TWO_MASSES, ratio=2).tongue.plot(Figure().subplots(), up_to=0.2)
    omega, eps = ax.lines[0].get_data()
    assert eps[np.isfinite(omega)].min() == pytest.approx(0.07998, abs=1e-4)
    assert omega[[0, -1]] == pytest.approx([1.952977, 2.044552], abs=1e-5)


@pytest.mark.parametrize(
    ("terms", "call", "message"),
    [
        ("F*cos(W*t)", lambda t: t.edges(), "drives the mode directly"),
        ("x*cos(W*t)/100", lambda t: t.edges(), "below its threshold"),
        ("F*x*cos(W*t)", lambda t: t.edges("F"), "does not tune"),
        ("F*x*cos(W*t) + h*x^3", lambda t: t.threshold("h"), "does not depend on h"),
        ("F*G*x*cos(W*t)", lambda t: t.plot(), "room for one"),
    ],
)
def test_a_question_without_an_answer_is_refused(terms, call, message):
    with pytest.raises(ArgumentError, match=message):
        call(response(f"x'' + x'/50 + x = {terms}").tongue)


@pytest.mark.slow
def test_edges_in_a_stiffness_of_coupled_masses_invert_those_in_omega():
    equations = ["x'' + (k + eps*cos(W*t))*x + x - y", "2*y'' + y - x"]
    found = response(*equations, ratio=2)
    point = {found.parameters["eps"]: 1e-3, found.Omega: 1.1}
    for side, edge in enumerate(found.tongue.edges("k")):
        k = float(found.inline(edge).xreplace(point))
        assert found.at(k=k, eps=1e-3).tongue.edges()[1 - side] == pytest.approx(1.1, abs=1e-6)
    with pytest.raises(ArgumentError, match="too long"):
        response(*equations, ratio=2, force_order=3).tongue.edges("k")
