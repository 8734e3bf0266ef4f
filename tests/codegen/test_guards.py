"""lambdify and generated code give the right number or none, and say why."""

import re

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from generated import CODE, octave, run_lambdify, run_python
from symssm import ArgumentError, Model, SymssmWarning, compute_ssm
from symssm.gallery import duffing

ABSORBER = ["x'' + x + k*(x - y) + h*(x - y)^3", "y'' + k*(y - x) + h*(y - x)^3"]


def result(equations, nominal, **options):
    return compute_ssm(Model.from_equations(equations, nominal=nominal), **options)


@pytest.mark.parametrize("run", [run_lambdify, *CODE])
@pytest.mark.parametrize("form", ["closed", "staged"])
def test_the_slow_rate_keeps_its_digits_at_any_damping(form, run, tmp_path):
    ssm, dampings = result("x'' + c*x' + k*x + x^3", {"c": 3, "k": 1}, form=form), [1e5, 1e9, 1e14]
    found = run(ssm, [(f, [0.1, c, 1]) for c in dampings for f in ("rho_dot", "W")], tmp_path)
    for c, rate, W in zip(dampings, found[::2], found[1::2], strict=True):
        assert np.real(rate) == pytest.approx(-0.1 / c, rel=1e-9, abs=0)
        assert np.real(W) == pytest.approx([0.1005, -0.1015 / c], rel=1e-9, abs=0)


@pytest.fixture(scope="module")
def absorber():
    ssm, namespace = result(ABSORBER, {"k": 1, "h": 1}), {}
    exec(ssm.code("python"), namespace)
    return ssm.lambdify("frequency"), namespace["ssm_frequency"]


@given(st.floats(-12, 12))
def test_a_stiff_or_soft_absorber_has_its_frequency_or_none(absorber, exponent):
    """The cubic term is scaled to matter, though 1 - φ is a difference of near neighbours."""
    k = 10**exponent
    with mpmath.workdps(120):
        square = k + mpmath.mpf(0.5) - mpmath.sqrt(mpmath.mpf(k) ** 2 + 0.25)
        shape = k / (k - square)
        h = float(square * (1 + shape**2) / (1 - shape) ** 4)
    right = float(mpmath.sqrt(square)) * (1 + 1.5 * 0.1**2)
    function, code = (f(0.1, h, k) for f in absorber)
    assert function == pytest.approx(right, rel=1e-9, abs=0)
    assert code == pytest.approx(right, rel=1e-7, abs=0) or (np.isnan(code) and abs(exponent) > 5)


@pytest.mark.parametrize("run", CODE)
@pytest.mark.parametrize("term", ["1 - cos(a)", "log(1 + a^2)", "exp(a^2) - 1"])
def test_a_coefficient_that_rounding_wipes_out_is_no_number(term, run, tmp_path):
    ssm, share = result(f"x'' + x + h*({term})*x^3", {"a": 1}), 0.5 if "cos" in term else 1
    lost, kept = run(ssm, [("frequency", [1, a, a**-2]) for a in (1e-9, 1e-3)], tmp_path)
    assert np.isnan(lost).all()
    assert np.real(kept) == pytest.approx(1 + 1.5 * share, rel=1e-6)
    assert ssm.lambdify("frequency")(1, 1e-9, 1e18) == pytest.approx(1 + 1.5 * share, rel=1e-14)


@pytest.mark.parametrize("run", CODE)
def test_a_row_that_is_rightly_zero_is_a_number(run, tmp_path):
    ssm = result(["x'' + (a - b)*x' + x + x^3", "y'' + 5*y + (a - b)*x^2"], {"a": 1, "b": 1.1})
    rate, W = run(ssm, [("rho_dot", [0.1, 0.3, 0.3]), ("W", [0.1, 0.3, 0.3])], tmp_path)
    assert (np.ravel(rate)[0], W[1]) == (0, 0)


@pytest.mark.parametrize("run", CODE[:3])
def test_a_denominator_that_overflows_does_not_pass_for_zero(run, tmp_path):
    ssm, k = compute_ssm(duffing(damped=False), order=7), 1e125
    assert np.isnan(run(ssm, [("frequency", [0.5, k, 1e100])], tmp_path)).all()


@pytest.mark.parametrize(
    ("form", "values", "claim"),
    [("closed", (3, 1), "-c**2 + 4*k > 0"), ("staged", (3, 1), "mode 1 oscillates")],
)
def test_the_broken_assumption_is_named(form, values, claim, tmp_path):
    ssm = compute_ssm(duffing(), form=form)
    with pytest.warns(SymssmWarning, match=re.escape(f"assume that {claim}.")):
        ssm.lambdify("W")(0.1, *values, 1)
    calls = [("cause", [*values, 1]), ("cause", [0.1, 1, 1])]
    assert run_python(ssm, calls, tmp_path) == [text := f"The formulas assume that {claim}.", ""]
    (codes,) = octave(ssm, ["double(f.cause({}, {}, 1))".format(*values)], tmp_path)
    assert bytes(codes.real.astype(int).tolist()).decode() == text
    assert all(f'"{text}"' in ssm.code(language) for language in ("c", "mathematica"))


def test_a_matlab_file_cannot_hide_a_function_that_it_calls():
    ssm = result("x'' + c*x' + (sqrt(1 + k^2) - k)*x + erf(c)*x^3", {"c": 0.1}, form="staged")
    code = re.sub(r"%.*|'[A-Za-z].*'", "", ssm.code("matlab"))
    assigned = re.findall(r"(\w+)(?:\([^=\n]*\))? = |(\w+)\] = |[\[ ](\w+),", code)
    called = set(re.findall(r"(?<![.\w])([A-Za-z]\w*)\(", code)) - set(np.ravel(assigned))
    own = {"point", "target", "twin", "values", "method"}
    called = {x for x in called - own if not x.startswith("ssm")}
    assert len(called) > 20
    for name in called | {"eig", "plus"}:
        with pytest.raises(ArgumentError, match="will not do"):
            ssm.code("matlab", name=name)


@pytest.mark.parametrize("run", CODE)
def test_parameters_may_have_the_names_that_tracking_uses(run, tmp_path):
    names = ["roots", "point", "shake", "eig", "where", "target", "ssm_roots", "ssmRoots", "csqrt"]
    model = Model.from_matrices(
        [[1]], [[0]], [[" + ".join(names)]], nominal=dict.fromkeys(names, 1)
    )
    ssm = compute_ssm(model, form="staged")
    assert np.real(run(ssm, [("frequency", [0, *[4] * 9])], tmp_path)) == pytest.approx(6)


@pytest.mark.parametrize("run", CODE[:3])
@pytest.mark.parametrize(
    ("equations", "nominal", "values", "form", "claim"),
    [
        (["x'' + x + p*y + x^3", "y'' + 4*y - p*x"], {"p": 0.5}, [2], "auto", "re(lambda) = 0"),
        ("x'' + (sqrt(k) - W)^2*x + x^3", {"k": 4, "W": 1}, [3, 4], "auto", "-W + sqrt(k) > 0"),
        ("m*x'' + c*x' + k*x + x^3", {"c": 0.1}, [-0.1, -1, -1], "auto", "m > 0"),
        ("x'' + x + log(1 + (a - 1)*(1 + x)^3)*x^3", {"a": 2}, [-1], "staged", "a > 0"),
    ],
)
def test_no_number_past_flutter_or_a_change_of_sign(
    equations, nominal, values, form, claim, run, tmp_path
):
    ssm = result(equations, nominal, form=form)
    with pytest.warns(SymssmWarning, match=re.escape(claim)):
        assert np.isnan(ssm.lambdify("rho_dot")(0.1, *values))
    assert np.isnan(
        run(ssm, [(f, [0.1, *values]) for f in ("rho_dot", "frequency")], tmp_path)
    ).all()


@pytest.mark.parametrize("run", [run_lambdify, *CODE[:3]])
def test_where_two_modes_meet_and_part_every_route_takes_the_one_that_grows(run, tmp_path):
    equations = ["x'' + x'/10 + x + p*y + x^3", "y'' + y'/10 + 4*y - p*x"]
    ssm, loads = result(equations, {"p": 0.5}, form="staged"), np.array([1.6, 2, 7])
    right = np.sqrt(0.05**2 - 2.5 + 1j * np.sqrt(loads**2 - 2.25)).real - 0.05
    found = run(ssm, [("rho_dot", [1e-9, p]) for p in loads], tmp_path)
    assert np.real(found).ravel() == pytest.approx(right * 1e-9, rel=1e-9, abs=0)
    assert float(ssm.at(p=2).rho_dot.coeff(ssm.rho)) == pytest.approx(right[1], rel=1e-12)


@pytest.mark.parametrize("run", [run_lambdify, *CODE[:3]])
def test_the_mode_is_followed_from_the_first_nominal_values(run, tmp_path):
    equations = ["x'' + c*x' + k*x + y/10 + x^3", "y'' + y'/100 + 2*y + x/10"]
    ssm = result(equations, {"k": 1, "c": 0.02})
    found = run(ssm.at(k=3), [("frequency", [0, 0.5])], tmp_path)
    assert np.real(found) == pytest.approx(1.4118, abs=1e-4)
