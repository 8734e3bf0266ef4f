"""The recurrence against the Kronecker oracle, the invariance equation, and itself."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import kronecker
from comparisons import assert_close, assert_tables_close, invariance_defects
from symssm import Model, compute_ssm, gallery

pytestmark = pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")
SEEDS = st.integers(0, 10**6)


def random_parts(seed, n, proportional=False):
    """Full matrices without symmetry, and terms in positions and velocities, in hundredths."""
    rng = np.random.default_rng(seed)
    M = 100 * np.eye(n, dtype=int) + rng.integers(-15, 16, (n, n))
    K = np.diag([100, 310, 730][:n]) + rng.integers(-30, 31, (n, n))
    C = np.diag([10, 27, 41][:n]) + rng.integers(-4, 5, (n, n))
    if proportional:  # triangular, so that the characteristic polynomial splits
        M, C, K = map(np.triu if seed % 2 else np.tril, (M, C, K))
    terms = [
        (int(rng.integers(n)), rng.integers(2 * n, size=degree).tolist(), int(rng.integers(1, 100)))
        for degree in (2, 2, 2, 3, 3, 3, 4)
    ]
    return M, C, K, terms


def model_of(M, C, K, terms, damping="1", strength="1"):
    n = len(M)
    states = [f"x{k % n + 1}" + "'" * (k // n) for k in range(2 * n)]
    equations = []
    for i in range(n):
        parts = [
            f"({M[i, j]})*x{j + 1}'' + ({C[i, j]})*{damping}*x{j + 1}' + ({K[i, j]})*x{j + 1}"
            for j in range(n)
        ]
        for row, factors, value in terms:
            if row == i:
                size = strength if len(factors) == 3 else "1"
                parts.append("*".join([str(value), size, *(states[k] for k in factors)]))
        equations.append(" + ".join(parts))
    names = {name: 1 for name in (damping, strength) if name != "1"}
    return Model.from_equations(equations, nominal=names)


@settings(max_examples=20)
@given(SEEDS, st.integers(1, 3), st.sampled_from(["normal-form", "graph", "linear"]), st.data())
def test_random_models_agree_with_the_kronecker_oracle(seed, n, style, data):
    parts, mode = random_parts(seed, n), data.draw(st.integers(1, n))
    model = model_of(*parts)
    options = {"delta": 0} if style == "linear" else {"style": style}
    ssm = compute_ssm(model, mode, 5, form="numeric", **options)
    value = model.modes()[mode - 1].eigenvalue
    keep = kronecker.normal_form if style == "normal-form" else lambda *_: style == "graph"
    A, F = kronecker.first_order(*parts)
    W, R = kronecker.kronecker_ssm(A, F, [value, value.conjugate()], 5, keep)
    assert_tables_close(ssm.W_coefficients, kronecker.by_monomial(W, 2), 1e-8)
    assert_tables_close(ssm.R_coefficients, kronecker.by_monomial(R, 2), 1e-8)


@settings(max_examples=5)
@given(SEEDS)
def test_two_modes_agree_with_the_kronecker_oracle(seed):
    parts = random_parts(seed, 3)
    model = model_of(*parts)
    ssm = compute_ssm(model, (1, 3), 4, ratio=(1, 3), form="numeric")
    values = [x for m in model.modes()[::2] for x in (m.eigenvalue, m.eigenvalue.conjugate())]
    turns = (1, -1, 3, -3)
    W, R = kronecker.kronecker_ssm(
        *kronecker.first_order(*parts), values, 4, lambda key, j: np.dot(key, turns) == turns[j]
    )
    assert_tables_close(ssm.W_coefficients, kronecker.by_monomial(W, 4), 1e-8)
    assert_tables_close(ssm.R_coefficients, kronecker.by_monomial(R, 4), 1e-8)


def test_kronecker_matrices_are_the_oracles_once_symmetrised():
    parts = random_parts(1, 2)
    model = model_of(*parts)
    ssm, value = compute_ssm(model), model.modes()[0].eigenvalue
    A, F = kronecker.first_order(*parts)
    W, R = kronecker.kronecker_ssm(A, F, [value, value.conjugate()], 3, kronecker.normal_form)
    cube = kronecker.kron([np.array([0.3 + 0.1j, 0.7 - 0.2j])] * 3)
    for ours, theirs in zip(ssm.kronecker(3), (W[3], R[3]), strict=True):
        np.testing.assert_allclose(np.array(ours, dtype=complex) @ cube, theirs @ cube, rtol=1e-9)


@settings(max_examples=8)
@given(SEEDS, st.booleans(), st.sampled_from([None, "mass", "unit", (None, -2)]), st.data())
def test_all_forms_agree(seed, splits, normalize, data):
    model = model_of(*random_parts(seed, 2, splits), damping="c", strength="h")
    options = {"mode": data.draw(st.sampled_from([1, 2, (1, 2)])), "normalize": normalize}
    options["order"] = 3 if options["mode"] == (1, 2) else 4
    values = {"c": "1.03", "h": "-0.7"}
    reference = compute_ssm(model.at(values), digits=20, **options)
    results = [
        compute_ssm(model.at(values), **options),
        compute_ssm(model.at(c="1.03"), form="mixed", **options).at(h="-0.7"),
        compute_ssm(model, form="staged", **options).at(values),
    ]
    if splits and options["mode"] != (1, 2):
        results.append(compute_ssm(model, form="closed", **options).at(values))
    for result in results:
        assert_close(result, reference)


@pytest.mark.parametrize("form", ["closed", "staged", "mixed"])
def test_the_sympy_formulas_are_the_numbers(form):
    """As a reader would use them: substitute into the printed expressions."""
    model = gallery.shaw_pierre()
    values = {"k": sp.Rational(11, 10), "c": sp.Rational(1, 7), "kappa": sp.Rational(-2, 3)}
    model = model.at(k=values.pop("k"), c=values.pop("c")) if form == "mixed" else model
    ssm = compute_ssm(model, order=5, form=form, normalize="unit")
    known = {ssm.parameters[name]: value for name, value in values.items()}
    for symbol, expr in ssm.definitions:
        known[symbol] = sp.expand(expr.xreplace(known).evalf(30))
    numbers = compute_ssm(model.at(values), order=5, form="numeric", normalize="unit")
    known |= {ssm.z[0]: 0.3 + 0.2j, ssm.z[1]: 0.3 - 0.2j, ssm.rho: 0.4}
    for name in ("W", "R", "frequency", "rho_dot"):
        found, expected = (np.array(getattr(s, name).subs(known), complex) for s in (ssm, numbers))
        np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("equations", "options"),
    [
        (gallery.shaw_pierre(), {"order": 3}),
        (gallery.shaw_pierre(), {"order": 3, "mode": 2, "style": "graph"}),
        (gallery.shaw_pierre(), {"order": 7}),
        (["x'' + w^2*x + g*x^2 + h*x^3"], {"order": 5}),
        (["(1 + a*x^2)*x'' + a*x*x'^2 + x + x*x''"], {"order": 5}),
        (["x'' - 3*y' + 10*x + x*y", "y'' + 3*x' + 10*y + x'^2"], {"order": 3, "form": "closed"}),
        (["x'' + 5*x' + 6*x + h*x^2"], {"order": 4, "mode": (1, 2)}),
        (["x'' + 3*x' + 2*x + h*x^2"], {"order": 4, "mode": (1, 2)}),
        (["x'' + 3*x' + x + h*x*x'"], {"order": 4}),
        (["x' = y - x*z", "y' = -x + y*x'", "z' = -a*z + x^2"], {"order": 3}),
        (["x'' + x + x^3 + a*x*y^2", "y'' + y + y^3 + a*x^2*y"], {"mode": (1, 2)}),
        (["x'' + x + x*y", "y'' + 4*y + x^2"], {"mode": (1, 2)}),
        (["x'' + x + x*u", "u'' + 5*u + x^2", "v'' + 5*v + x^2 + x*v"], {"order": 4}),
        (["x'' + 5*x - 4*y + x^3", "y'' + 5*y - 4*x + y^3"], {"order": 5}),
        (["x'' + 210000000000*a*x + x*y", "y'' + 7*10^11*a*y + b*y + x^2"], {"order": 3}),
        (["x'' + pi*x + sqrt(3)*x^2"], {"order": 3, "normalize": "x'"}),
    ],
)
def test_the_invariance_equation_holds_identically(equations, options):
    model = equations if isinstance(equations, Model) else Model.from_equations(equations)
    ssm = compute_ssm(model, **options)
    assert ssm.form == "closed"
    assert not any(invariance_defects(ssm))
    assert_close(
        ssm.at(model.nominal),
        compute_ssm(model.at(model.nominal), digits=20, **{**options, "form": "numeric"}),
    )


def test_the_invariance_check_notices_a_wrong_model():
    ssm = compute_ssm(Model.from_equations(["x'' + x + x^3"]))
    vars(ssm)["model"] = Model.from_equations(["x'' + x + 2*x^3"])
    assert any(invariance_defects(ssm))


def test_a_linear_model_has_a_flat_manifold():
    ssm = compute_ssm(Model.from_equations(["x'' + c*x' + k*x"]), order=7)
    assert list(ssm.W_coefficients) == list(ssm.R_coefficients) == [(1, 0), (0, 1)]


def test_first_and_second_order_forms_of_one_model_agree():
    second = Model.from_equations(["x'' + c*x' + k*x + h*x^2*x' + x^2"])
    first = Model.from_equations(["x' = v", "v' = -c*v - k*x - h*x^2*v - x^2"])
    a, b = (compute_ssm(model, order=5) for model in (first, second))
    assert a.W == b.W and a.R == b.R


@pytest.mark.parametrize("form", ["closed", "staged", "numeric"])
def test_modal_coordinates_rebuild_the_physical_ones(form):
    model = gallery.shaw_pierre().at(k=1, c="1/10", kappa="1/2")
    ssm = compute_ssm(model, order=5, form=form)
    values = [x for m in model.modes() for x in (m.eigenvalue, m.eigenvalue.conjugate())]
    T = np.array([[1, s, x, s * x] for x, s in zip(values, (1, 1, -1, -1), strict=True)]).T
    known = {}
    modal = ssm.W_modal_coefficients
    for symbol, expr in ssm.definitions_for(ssm.W_modal):
        known[symbol] = sp.expand(expr.xreplace(known).evalf(30))
    assert modal[2, 1][0] == 0
    for key in ssm.W_coefficients:
        column = np.array(modal[key].subs(known), dtype=complex).ravel()
        np.testing.assert_allclose(T @ column, ssm.W_coefficients.numpy(*key), atol=1e-12)
