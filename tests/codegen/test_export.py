"""Any steps, outputs and assumptions become functions and code."""

import numpy as np
import pytest
import sympy as sp

from generated import run_c, run_mathics, run_octave, run_python
from symssm import Model, SymssmWarning, compute_ssm
from symssm.codegen.export import Export

A, b, root = sp.symbols("A b root", real=True)


def run_lambdify(export, calls, folder):
    with pytest.warns(SymssmWarning, match="assume that"):
        return [export.lambdify(name)(*arguments) for name, arguments in calls]


RUNNERS = [run_lambdify, run_python, run_c, run_octave]
RUNNERS.append(pytest.param(run_mathics, marks=pytest.mark.slow))


@pytest.fixture(scope="module")
def ssm():
    model = Model.from_equations("x'' + c*x' + k*x + x^3", nominal={"c": 0.1, "k": 1})
    return compute_ssm(model, form="staged")


@pytest.mark.parametrize("run", RUNNERS)
def test_a_ratio_in_the_amplitude_with_an_eigenvalue_and_a_square_root(ssm, run, tmp_path):
    (eigenvalue, formula), c = ssm.definitions[0], ssm.parameters["c"]
    steps = [(eigenvalue, formula), (b, 1 / c), (root, b - sp.sqrt(b**2 - 2))]
    ratio = sp.Abs(eigenvalue) * sp.sqrt((1 + A**2) / (1 - root * A**2))
    outputs, claims = {"frequency": ratio, "damping_ratio": root * A}, [1 - root * A**2 > 0]
    export = Export(ssm._expansion.plan, "A ratio", [A], outputs, steps, claims)
    points = [[1, 1e-12, 4], [1e7, 1e-12, 4]]
    found = run(export, [(name, x) for name in outputs for x in points], tmp_path)
    np.testing.assert_allclose(np.real(found).ravel(), [8**0.5, np.nan, 1e-12, np.nan], 1e-11)


@pytest.mark.parametrize("run", RUNNERS)
def test_each_kind_of_relation_is_enforced(ssm, run, tmp_path):
    c, k = (sp.Add(symbol, -1, evaluate=False) for symbol in ssm.parameters.values())
    claims = [sp.Or(c > 1, c <= -0.5), sp.And(sp.Ne(k, 2), k < 9), sp.Eq(3 * A, sp.Rational(3, 10))]
    export = Export(ssm._expansion.plan, "One", [A], {"one": sp.S.One}, (), claims)
    good = [[0.1, 0.5, 1], [0.1, 3, 9.9]]
    bad = [[0.1, 2, 1], [0.1, 0.5, 3], [0.1, 0.5, 10], [0.100001, 0.5, 1]]
    found = run(export, [("one", x) for x in good + bad], tmp_path)
    assert np.isnan(found).ravel().tolist() == [False] * 2 + [True] * 4
