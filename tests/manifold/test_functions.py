"""`lambdify` against the formulas that `at` gives in ball arithmetic."""

import inspect
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symssm
from function_cases import (
    CASES,
    ONE_DAMPER,
    QUANTITIES,
    assert_matches,
    expected,
    moved,
    reference,
    result,
)
from symssm import ArgumentError, Model, SymssmWarning, compute_ssm
from symssm.gallery import duffing, shaw_pierre


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_result(case, backend):
    ssm = result(case)
    for name, (own, rows) in expected(case).items():
        assert_matches(ssm.lambdify(name, backend=backend)(*own, **moved(ssm)), rows)


@pytest.mark.parametrize(
    "setting", ["non-proportional", pytest.param("inner", marks=pytest.mark.slow)]
)
def test_order_21_keeps_ten_digits(setting):
    """At ρ = 30 the highest terms outweigh the others, so their own digits are seen."""
    ssm, z = compute_ssm(shaw_pierre(setting), order=21), 30 * np.exp(0.4j)
    functions = {name: ssm.lambdify(name) for name in ("frequency", "rho_dot", "W")}
    for c in (1e-5, 0.9):
        values = {"c": c, "k": 1.3, "kappa": 0.5}
        fine = compute_ssm(shaw_pierre(setting), order=1).at(values)
        fine = compute_ssm(fine.model, mode=fine.mode, order=21, digits=20)
        for name in ("frequency", "rho_dot"):
            wanted = float(getattr(fine, name).subs(fine.rho, 30))
            assert functions[name](30, **values) == pytest.approx(wanted, rel=1e-11, abs=0)
        W = fine.W_coefficients
        wanted = sum(W.numpy(a, b) * z**a * z.conjugate() ** b for a, b in W)
        assert_matches(functions["W"](z, **values), wanted, 1e-11)


def test_a_million_points_of_the_duffing_formula():
    rho, c = np.meshgrid(np.linspace(0, 1, 1000), np.linspace(0, 1.9, 1000))
    root = np.sqrt(4 - c**2)
    frequency = compute_ssm(duffing()).lambdify("frequency")
    assert abs(frequency(rho, c, 1, 0.5) - root / 2 - 1.5 * rho**2 / root).max() < 1e-13


@given(
    st.lists(st.sampled_from([(), (1,), (3,), (2, 1), (2, 3), (4, 1, 1)]), min_size=4, max_size=4)
)
def test_a_grid_gives_what_its_points_give(shapes):
    W, rng = result("closed").lambdify("W"), np.random.default_rng(0)
    arguments = [x * (1 + rng.random(s)) for x, s in zip([0.1j, 0.1, 1, 1], shapes, strict=True)]
    found, grids = W(*arguments), np.broadcast_arrays(*arguments)
    assert found.shape == (4, *grids[0].shape)
    for place in np.ndindex(grids[0].shape):
        assert_matches(found[(..., *place)], W(*(x[place] for x in grids)))


@pytest.mark.parametrize("shape", [(20000,), (3, 9000), (9000, 3)])
def test_grids_larger_than_a_block(shape):
    rng = np.random.default_rng(1)
    rho, k, h = rng.random((2, *shape)), 1 + rng.random(shape), rng.random(shape[-1])
    found = compute_ssm(duffing(damped=False), form="closed").lambdify("frequency")(rho, k, h)
    assert abs(found - np.sqrt(k) - 1.5 * h * rho**2 / np.sqrt(k)).max() < 1e-14


def test_constants_integers_and_empty_grids():
    assert result("linear").lambdify("frequency")([1, 2], 0, 4, 1).tolist() == [2, 2]
    assert result("undamped").lambdify("rho_dot")(1, [1, 2], 3).tolist() == [0, 0]
    frequency = result("closed, long").lambdify("frequency")
    assert frequency(np.array([3000]), 1, 10**30, 7) == frequency(3000.0, 1.0, 1e30, 7.0)
    assert isinstance(frequency("1/10", Fraction(1, 10), sp.sqrt(2), mpmath.mpf(1)), float)
    assert result("staged").lambdify("W")(0.1, [], 1, 1).shape == (4, 0)
    assert result("staged").lambdify("R")([], 0.1, 1, 1).shape == (2, 0)


def test_the_staged_root_follows_its_mode_through_a_crossing():
    equations = ["x'' + x'/10 + k*x + x^3 = 0", "y'' + y'/5 + 4*y + x^3 = 0"]
    model = Model.from_equations(equations, nominal={"k": 1})
    k = np.linspace(0.1, 30, 200)
    found = compute_ssm(model, form="staged").lambdify("frequency")(0, k)
    assert_matches(found, np.sqrt(k - 1 / 400))


def test_the_staged_root_is_right_far_from_the_nominal_values():
    """With c/√k held, an eigenvalue scales as √k, so the nearest root would be the wrong one."""
    scale, frequency = np.logspace(-6, 9, 31), result("staged, two modes").lambdify("frequency")
    found = frequency(0, 0, 0.3 * scale, scale**2, 1)
    roots = np.roots(
        np.polysub(np.polymul([1, 0.3, 2], [1, 0.6, 2]), np.polymul([0.3, 1], [0.3, 1]))
    )
    assert_matches(found, np.outer(np.sort(roots.imag)[2:], scale).ravel())


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
@pytest.mark.parametrize("form", ["closed", "staged"])
def test_nan_and_one_warning_outside_the_assumptions(form, backend):
    ssm = compute_ssm(duffing(), form=form)
    for name in ("frequency", "W"):
        with pytest.warns(
            SymssmWarning, match="3 of 4 points, such as .* c = 0.2, k = 0.01"
        ) as seen:
            found = ssm.lambdify(name, backend=backend)(0.1, 0.2, [1, 0.01, 0.001, -1], 1)
        assert (np.isnan(found.astype(float)) == [False, True, True, True]).all()
        assert [warning.filename for warning in seen] == [__file__]


def test_a_real_mode_that_starts_to_oscillate_is_nan():
    ssm = compute_ssm(
        Model.from_equations(["x'' + c*x' + x + x^2 = 0"], {"c": 3.3}), 1, 2, form="staged"
    )
    for name in ("frequency", "rho_dot"):
        with pytest.warns(SymssmWarning, match="1 of 2"):
            assert np.isnan(ssm.lambdify(name)(0.1, [3.2, 1])).tolist() == [False, True]


@pytest.mark.parametrize("form", ["closed", "staged"])
def test_a_singularity_that_rounding_hides_is_nan_and_its_neighbours_are_accurate(form):
    equations = ["x'' + a*x + x^3 = 0", "y'' + b*y + x^3 = 0"]
    ssm = compute_ssm(Model.from_equations(equations, nominal={"a": 1, "b": 7}), form=form)
    assert 9 * 0.07 != 0.63
    with pytest.warns(SymssmWarning, match="1 of 2"):
        found = ssm.lambdify("W")(0.1, 0.07, [0.63, 0.630000000001])
    assert np.isnan(found[:, 0]).all()
    assert found[1, 1] == pytest.approx(-2e-3 / 1e-12 - 6e-3 / 0.560000000001, rel=1e-13)


def test_a_step_that_divides_by_zero_where_the_result_does_not():
    ssm, values = compute_ssm(Model.from_equations(ONE_DAMPER), mode=3), {"c": 0, "k": 1}
    own, rows = reference(ssm, values)["W"]
    assert_matches(ssm.lambdify("W")(*own, **values), rows)


@pytest.mark.parametrize("case", ["staged", pytest.param("closed, long", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "values",
    [
        (0, 1, 1),
        (-0.1, 1, -2),
        (0.2, 1, 0),
        pytest.param((1e18, 1e38, 1e38), marks=pytest.mark.slow),
    ],
)
def test_special_and_extreme_values(case, values):
    ssm = result(case)
    for name, (own, rows) in reference(ssm, dict(zip(ssm.parameters, values, strict=True))).items():
        assert_matches(ssm.lambdify(name)(*own, *values), rows, 1e-10)


def test_a_denominator_that_overflows_does_not_pass_for_zero():
    ssm, k = compute_ssm(duffing(damped=False), order=7), 1e90
    frequency = ssm.lambdify("frequency")
    for big in (k, k**2):
        assert frequency(0.5, big, big) == pytest.approx(frequency(0.5, 1, 1) * big**0.5, rel=1e-13)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_a_phase_has_no_rate_at_zero_amplitude(backend):
    frequency = result("resonant").lambdify("frequency", backend=backend)
    with pytest.warns(SymssmWarning, match="rho2 = 0"):
        found = frequency(0.1, 0, 0.3, 0.2, **moved(result("resonant")))
    assert np.isnan(found.astype(float)).tolist() == [False, True]


def test_nan_passes_quietly_and_undefined_coefficients_warn():
    frequency = result("staged").lambdify("frequency")
    assert np.isnan(frequency([np.nan, 0.1], [0.1, np.nan], 1, 1)).all()
    assert np.isnan(frequency(np.ma.array([1, 2], mask=[0, 1]), 0, 1, 1)).tolist() == [False, True]
    with pytest.warns(SymssmWarning):
        assert np.isnan(frequency(0.1, np.inf, 1, 1))
    with pytest.warns(SymssmWarning, match="2 of 2"):
        assert np.isnan(result("functions").lambdify("rho_dot")(0.1, [2, 0.5], [2, -1])).all()
    mixed = compute_ssm(Model.from_equations(["x'' + x + x^3/a = 0"]), form="mixed")
    with pytest.warns(SymssmWarning, match="a = 0"):
        assert np.isnan(mixed.lambdify("frequency")(0.1, 0))


def test_mpmath_follows_its_precision_and_reads_what_was_typed():
    frequency = compute_ssm(duffing()).lambdify("frequency", backend="mpmath")
    with mpmath.workdps(60):
        root = mpmath.sqrt(4 - mpmath.mpf("0.03") ** 2)
        assert abs(frequency("1/3", 0.03, 1, 0.5) - root / 2 - 1 / (6 * root)) < 1e-59
    assert mpmath.mp.dps == 15
    rho = mpmath.findroot(lambda rho: frequency(rho, 0, 1, 0.5) - 1.03, 0.3)
    assert rho == pytest.approx(0.2, rel=1e-14)
    slope = mpmath.diff(lambda c: frequency(0, c, 1, 1), 0.3)
    assert slope == pytest.approx(-0.15 / np.sqrt(3.91), rel=1e-14)


def test_mpmath_goes_beyond_the_digits_of_a_numeric_result():
    ssm = compute_ssm(duffing().at(k=2, c=0.0, kappa=0.1), form="numeric")
    with mpmath.workdps(40):
        found = ssm.lambdify("frequency", backend="mpmath")(1)
        assert abs(found - mpmath.sqrt(2) * 43 / 40) < 1e-39


def test_order_keywords_and_signature():
    ssm = result("closed")
    own = ssm.lambdify("frequency", [ssm.parameters["k"], "κ", "c"])
    assert list(inspect.signature(own).parameters) == ["rho", "k", "kappa", "c"]
    assert own(0.1, 1, 2, 0.3) == ssm.lambdify("frequency")(ρ=0.1, κ=2, c=0.3, k=1)
    assert "lambda_" in inspect.signature(result("reserved").lambdify("W")).parameters


def test_pickled_functions_and_loaded_results(tmp_path):
    for case in ("closed", "staged", "mixed"):
        result(case).save(tmp_path / "ssm.json")
        loaded = symssm.load(tmp_path / "ssm.json")
        for name in QUANTITIES:
            function = pickle.loads(pickle.dumps(loaded.lambdify(name)))
            own, rows = expected(case)[name]
            assert_matches(function(*own, **moved(loaded)), rows)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["frequenzy"], {}, "Did you mean frequency"),
        (["W", ["c", "k"]], {}, "leaves out kappa"),
        (["W", "c c k kappa"], {}, "c twice"),
        (["W", {"c", "k", "kappa"}], {}, "no order"),
        (["W", ["q"]], {}, "Unknown parameter q"),
        (["W"], {"backend": "jax"}, "backend must be"),
    ],
)
def test_bad_requests(arguments, options, message):
    with pytest.raises(ArgumentError, match=message):
        result("closed").lambdify(*arguments, **options)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
@pytest.mark.parametrize(
    ("values", "named", "message"),
    [
        ([0.1, 0.1], {}, "needs a value for kappa"),
        ([0.1, 0.1, 1, 1], {}, "no zbar"),
        ([0.1, 0.1, 1], {"c": 1}, "c is given twice"),
        ([0.1, 0.1], {"kapa": 1}, "Did you mean kappa"),
        ([0.1, 0.1, 1], {"k": 1}, "already fixed"),
        ([0.1, 1j, 1], {}, "c must be real"),
        ([0.1, None, 1], {}, "value of c"),
        ([0.1, "q", 1], {}, "value of c"),
        ([0.1, [[1, 2], [3]], 1], {}, "of c"),
        ([[1, 2], [1, 2, 3], 1], {}, r"z \(2,\), c \(3,\)"),
    ],
)
def test_bad_calls(values, named, message, backend):
    with pytest.raises(ArgumentError, match=message):
        compute_ssm(duffing().at(k=1)).lambdify("W", backend=backend)(*values, **named)
