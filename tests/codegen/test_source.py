"""Run the generated code, and compare it with the formulas that `at` gives."""

import re

import numpy as np
import pytest
from sympy.parsing.mathematica import MathematicaParser

from function_cases import CASES, ONE_DAMPER, QUANTITIES, assert_matches, expected, moved, result
from generated import octave, run_c, run_mathics, run_octave, run_python
from symssm import ArgumentError, Model, PrecisionError, compute_ssm
from symssm.gallery import chain, duffing, shaw_pierre

RUNNERS = [run_python, run_c, run_octave, pytest.param(run_mathics, marks=pytest.mark.slow)]


@pytest.mark.parametrize("run", RUNNERS)
@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_result(case, run, tmp_path):
    ssm, wanted = result(case), expected(case)
    calls = [(name, [*own, *moved(ssm).values()]) for name, (own, _) in wanted.items()]
    for found, (_, rows) in zip(run(ssm, calls, tmp_path), wanted.values(), strict=True):
        assert_matches(found, rows)


@pytest.mark.parametrize("run", RUNNERS)
@pytest.mark.parametrize("form", ["closed", "staged"])
def test_no_number_outside_the_assumptions(form, run, tmp_path):
    calls = [(name, [0.1, c, k, 1]) for name in QUANTITIES for c, k in [(3, 1), (0.1, -1)]]
    found = run(compute_ssm(duffing(), form=form), calls, tmp_path)
    assert [np.isnan(rows).all() for rows in found] == [True] * len(calls)


@pytest.mark.parametrize("run", RUNNERS)
def test_no_number_where_a_divisor_is_only_rounding_error(run, tmp_path):
    equations = ["x'' + a*x + x^3 = 0", "y'' + b*y + x^3 = 0"]
    resonant = compute_ssm(Model.from_equations(equations, nominal={"a": 1, "b": 7}))
    on, near = run(resonant, [("W", [0.1, 0.07, b]) for b in (0.63, 0.63001)], tmp_path)
    assert np.isnan(on).all()
    assert near[1] == pytest.approx(-2e-3 / 1e-5 - 6e-3 / 0.56001, rel=1e-10)


def test_no_number_where_a_staged_step_divides_by_zero():
    ssm = compute_ssm(Model.from_equations(ONE_DAMPER), mode=3)
    on, near = run_python(ssm, [("W", [0.1, c, 1]) for c in (0, 0.01)], None)
    assert np.isnan(on).all()
    assert_matches(near, ssm.lambdify("W", backend="mpmath")(0.1, 0.01, 1).astype(float), 1e-10)


@pytest.mark.parametrize("run", RUNNERS)
def test_the_root_follows_its_mode_through_a_crossing(run, tmp_path):
    equations = ["x'' + x'/10 + k*x + x^3 = 0", "y'' + y'/5 + 4*y + x^3 = 0"]
    ssm = compute_ssm(Model.from_equations(equations, nominal={"k": 1}), form="staged")
    stiffness = np.array([0.01, 1, 4, 30, 1e6])
    found = run(ssm, [("frequency", [0, k]) for k in stiffness], tmp_path)
    assert_matches(found, np.sqrt(stiffness - 1 / 400))


@pytest.mark.parametrize("run", RUNNERS)
def test_the_root_keeps_to_its_side_of_a_near_miss(run, tmp_path):
    equations = ["x'' + x'/50 + k*x + y/100 + x^3 = 0", "y'' + y'/50 + 2*y + x/100 = 0"]
    ssm = compute_ssm(Model.from_equations(equations, nominal={"k": 1}), form="staged")
    k = np.array([2.16, 2.17, 2.22, 4.12])
    found = run(ssm, [("frequency", [0, value]) for value in k], tmp_path)
    assert_matches(found, np.sqrt(1 + k / 2 - np.hypot(1 - k / 2, 0.01) - 1e-4))


@pytest.mark.slow
@pytest.mark.parametrize("run", RUNNERS[:3])
@pytest.mark.parametrize(
    ("model", "order"), [(shaw_pierre(), 21), (shaw_pierre("non-proportional"), 21), (chain(7), 5)]
)
def test_long_results_keep_ten_digits(model, order, run, tmp_path):
    ssm = compute_ssm(model, order=order)
    calls = [(name, [30.0, c, 1.3, 0.5]) for name in QUANTITIES for c in (1e-5, 0.4)]
    precise = {name: ssm.lambdify(name, backend="mpmath") for name in QUANTITIES}
    for found, (name, arguments) in zip(run(ssm, calls, tmp_path), calls, strict=True):
        assert_matches(found, np.ravel(precise[name](*arguments)).astype(complex), 1e-10)


@pytest.mark.parametrize("case", ["closed", "staged"])
def test_python_and_octave_take_arrays(case, tmp_path):
    ssm, rho, c = result(case), np.array([[0.1], [0.2]]), np.array([0.1, 0.3, 0.1])
    calls = [(name, [rho, c, 2, 1]) for name in ("frequency", "W")]
    wanted = [ssm.lambdify(name)(*arguments) for name, arguments in calls]
    for found, values in zip(run_python(ssm, calls, tmp_path), wanted, strict=True):
        assert (found.shape, found.dtype) == (values.shape, values.dtype)
        np.testing.assert_allclose(found, values, 1e-12)
    lines = [f"f.{name}([0.1; 0.2], [0.1 0.3 0.1], int32(2), 1)" for name, _ in calls]
    for found, values in zip(octave(ssm, lines, tmp_path), wanted, strict=True):
        assert_matches(found, values.ravel(order="F"))


@pytest.mark.parametrize("case", ["closed", "real and complex", "functions", "reserved"])
def test_mathematica_text_parses_and_binds_every_name(case):
    code = re.sub(r"\(\*.*?\*\)", "", result(case).code("mathematica"), flags=re.S)
    # sympy's parser lacks number marks, pattern tests and empty lists.
    code = re.sub(r"`(\*\^-?\d+)?|\?NumericQ", "", code).replace("{}", "{unused}")
    parser = MathematicaParser()
    definitions = code.split("ssmRoots[both_]")[0].strip().split("\n\n")

    def atoms(tree):
        return {tree} if isinstance(tree, str) else set().union(*map(atoms, tree))

    for definition in definitions:
        tokens = parser._from_mathematica_to_tokens(definition.strip())
        delayed, (_, *patterns), (module, (_, *own), body) = parser._from_tokens_to_fullformlist(
            tokens
        )
        assert (delayed, module) == ("SetDelayed", "Module")
        bound = [pattern[1] for pattern in patterns] + own
        assert len(set(bound)) == len(bound)
        assert all(re.fullmatch("[a-z][A-Za-z0-9]*", name) for name in bound)
        assert {name for name in atoms(body) if name[0].islower()} <= {*bound, "ssmRoots"}


@pytest.mark.parametrize("language", ["python", "matlab", "c", "mathematica"])
def test_the_text_is_ascii_and_the_same_each_time(language):
    code = result("reserved").code(language)
    assert code.isascii()
    assert code == CASES["reserved"]().code(language)


def test_shared_parts_are_calculated_once():
    """Each function takes the root once for the result, and once for its twin."""
    code = result("closed").code("c")
    assert max(part.count("sqrt(") for part in code.split("\n\n")) == 2


def test_name_and_order_of_parameters():
    namespace = {}
    exec(result("closed").code("python", ["kappa", "k", "c"], name="beam"), namespace)
    assert namespace["beam_frequency"](0, 1, 4, 0) == 2
    assert result("closed").code("Octave") == result("closed").code("matlab")


@pytest.mark.parametrize(
    ("language", "name", "message"),
    [
        ("fortran", "ssm", "language must be"),
        ("c", "my ssm", "name must"),
        ("matlab", "end", "name must"),
    ],
)
def test_bad_requests(language, name, message):
    with pytest.raises(ArgumentError, match=message):
        result("closed").code(language, name=name)


def test_a_coefficient_beyond_doubles_is_refused():
    ssm = compute_ssm(duffing().at(k=1, c=0, kappa=10**200), order=5, digits=20)
    with pytest.raises(PrecisionError, match="range of doubles"):
        ssm.code("c")
