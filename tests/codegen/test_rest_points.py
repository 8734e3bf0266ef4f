"""lambdify and generated code solve for a rest point that has no formula."""

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

from generated import CODE, run_lambdify, run_python
from symssm import Model, SymssmWarning, compute_ssm

RUNNERS = [run_lambdify, *CODE]


def result(equations, nominal, guess, **options):
    model = Model.from_equations(equations, nominal=nominal, equilibrium_near=guess)
    return compute_ssm(model, **options)


@pytest.mark.parametrize("run", RUNNERS)
@pytest.mark.parametrize("form", ["auto", "staged"])
def test_a_transcendental_rest_point(form, run, tmp_path):
    ssm, loads = result("x'' + x + exp(x) = a", {"a": 2}, {"x": 0.4}, form=form), [2, 1, -30, 1e6]
    for a, found in zip(
        loads, run(ssm, [("frequency", [0.1, a]) for a in loads], tmp_path), strict=True
    ):
        e = np.exp(brentq(lambda x, a=a: x + np.exp(x) - a, -40, 40, xtol=1e-15))
        w = np.sqrt(1 + e)
        right = w + (e / (16 * w) - 5 * e**2 / (48 * w**3)) * 0.2**2
        assert np.real(found) == pytest.approx(right, rel=1e-12)


@pytest.fixture(scope="module")
def resonator():
    return result("x'' + x = V^2/(1 - x)^2", {"V": 0.1}, {"x": 0})


@pytest.mark.parametrize("run", CODE)
def test_there_is_no_number_beyond_pull_in(resonator, run, tmp_path):
    voltages = [0, -0.2, 0.384, 0.385, 5]
    found = run(resonator, [("frequency", [0, V]) for V in voltages], tmp_path)
    x = np.array([brentq(lambda x, V=V: x * (1 - x) ** 2 - V**2, -1, 1 / 3) for V in voltages[:3]])
    right = [*np.sqrt(1 - 2 * x / (1 - x)), np.nan, np.nan]
    np.testing.assert_allclose(np.real(found).ravel(), right, 1e-9)


def test_pull_in_is_named(resonator):
    with pytest.warns(SymssmWarning, match="1 of 2 .* rest point x_0 can be followed"):
        assert np.isnan(resonator.lambdify("frequency")(0, [0.3, 0.4])).tolist() == [False, True]
    assert "without a fold" in run_python(resonator, [("cause", [0.4])], None)[0]


@pytest.mark.parametrize("run", RUNNERS)
def test_two_unknowns_after_a_value_is_fixed(run, tmp_path):
    equations = ["x'' + 2*x - y + sinh(x) = a", "y'' + k*y - x + y^3 = 1"]
    ssm = result(equations, {"a": 1, "k": 3}, {"x": 0.5, "y": 0.5}).at(k=2)
    x, y = fsolve(
        lambda q: [2 * q[0] - q[1] + np.sinh(q[0]) + 7, 2 * q[1] - q[0] + q[1] ** 3 - 1],
        [0, 0],
        xtol=1e-13,
    )
    squares = np.linalg.eigvalsh([[2 + np.cosh(x), -1], [-1, 2 + 3 * y**2]])
    found = run(ssm, [("frequency", [0, -7])], tmp_path)
    assert np.real(found) == pytest.approx(np.sqrt(squares[0]), rel=1e-11)


@pytest.mark.parametrize("run", RUNNERS)
def test_modes_are_followed_without_an_inverse_of_the_mass(run, tmp_path):
    equations = ["x'' + x + k*(x - y) + x^3", "c*y' + k*(y - x) + u", "u - 2*y"]
    model = Model.from_equations(equations, nominal={"c": 0.3, "k": 1}, algebraic=["u"])
    found = run(compute_ssm(model, form="staged"), [("frequency", [0, 0.1, 30])], tmp_path)
    roots = np.roots(np.polysub(np.polymul([1, 0, 31], [0.1, 32]), [900]))
    assert np.real(found) == pytest.approx(roots.imag.max(), rel=1e-12)
