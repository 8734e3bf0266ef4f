import numpy as np
import pytest
import sympy as sp

from symssm import ArgumentError, Model
from symssm.full_system.equations import Equations
from symssm.gallery import duffing
from symssm.model.taylor import SMOOTH_FUNCTIONS


def assert_matches_sympy(system):
    w = np.random.default_rng(1).uniform(-0.2, 0.2, (2, 3, len(system.inputs)))
    g, equations = sp.Matrix(system.expressions), Equations(system)
    point = dict(zip(system.inputs, w[1, 2], strict=True))
    for found, exact in ((equations(w), g), (equations.jacobian(w), g.jacobian(system.inputs))):
        expected = np.array(exact.subs(point).evalf(20), dtype=float)
        np.testing.assert_allclose(found[1, 2].ravel(), expected.ravel(), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("name", sorted(SMOOTH_FUNCTIONS))
def test_every_function_is_evaluated_in_full(name):
    centre = "3/2" if name == "acosh" else "1/2"
    text = f"x'' + x + {name}({centre} + x*x') - {name}({centre})"
    assert_matches_sympy(Model.from_equations([text])._system)


def test_coordinates_named_like_common_subexpressions_stay_apart():
    equations = [
        "x0'' + x0 + (x2 + x3)^3 + (x2 + x3)^2",
        "x1'' + x1 + sin(x2 + x3)^2",
        "x2'' + x2 + sqrt(2)*(x2 + x3)^4",
        "x3'' + x3 + pi*x3^3",
    ]
    assert_matches_sympy(Model.from_equations(equations)._system)


def test_linear_terms_in_f_count_once_and_tensors_add_up():
    w = np.array([0.3, -0.5, 0.7])
    expected = 2 * 0.7 + 3 * -0.5 + 6 * 0.3 + 4 * 0.3**2 * -0.5
    tensors = {1: ([[0, 0]], [1]), 3: ([[0, 0, 0, 1], [0, 1, 0, 0]], [1, 3])}
    for f in (["x1 + 4*x1^2*x1'"], tensors):
        equations = Equations(Model.from_matrices([[2]], [[3]], [[5]], f)._system)
        assert equations(w) == pytest.approx([expected])
        assert equations.jacobian(w)[0] == pytest.approx([6 + 8 * 0.3 * -0.5, 3 + 4 * 0.09, 2])


def test_free_parameters_are_refused_with_the_call_that_fixes_them():
    with pytest.raises(ArgumentError, match=r"\.at\(c=0\.03, kappa=0\.5\)"):
        Equations(duffing().at(k=1)._system)
