"""Results that are taken far from their nominal values give the right number, or name a cause."""

import numpy as np
import pytest
import sympy as sp

from generated import run_lambdify, run_python
from routes import from_sympy
from symssm import AssumptionError, Model, SymssmWarning, compute_ssm, gallery

RHO = 0.1


def result(equations, nominal, **options):
    return compute_ssm(Model.from_equations(equations, nominal=nominal), **options)


def rates(ssm):
    return [float(x.subs(ssm.rho, RHO)) for x in (ssm.rho_dot, ssm.frequency)]


def assert_no_formula_answers(ssm, values):
    arguments = [RHO, *(values[name] for name in ssm.parameters)]
    with pytest.warns(SymssmWarning, match="they assume"):
        assert np.isnan(ssm.lambdify("frequency")(*arguments))
    assert np.isnan(run_python(ssm, [("frequency", arguments)], None)).all()
    with pytest.raises(AssumptionError):
        from_sympy(ssm, values)


def test_past_flutter():
    ssm = result(["x'' + x + p*y + x^3", "y'' + 4*y - p*x"], {"p": 0.5})
    assert_no_formula_answers(ssm, {"p": 2})
    there = ssm.at(p=2)
    assert rates(there) == pytest.approx([0.0409066, 1.637788], abs=1e-6)
    assert there.residual(1e-3) < 1e-9


@pytest.mark.parametrize("form", ["closed", "staged"])
def test_a_term_that_is_zero_only_near_the_nominal_values(form):
    ssm = result("x'' + k*x + (abs(a - b) - (a - b))*x^3", {"a": 2, "b": 1}, form=form)
    values, calls = {"a": 1, "b": 3, "k": 1}, [("frequency", [RHO, 1, 3, 1])]
    found = [rates(ssm.at(values))[1], from_sympy(ssm, values).rate.imag]
    found += [*run_lambdify(ssm, calls, None), *run_python(ssm, calls, None)]
    assert found == pytest.approx([1.06] * 4, rel=1e-14)


@pytest.mark.parametrize(
    ("equation", "nominal", "values", "right"),
    [
        ("x'' + (sqrt(k) - W)^2*x + x^3", {"k": 4, "W": 1}, {"k": 4, "W": 3}, 1.015),
        ("m*x'' + c*x' + k*x + x^3", {"c": 0.1}, {"m": -1, "c": -1.2, "k": -1}, 0.8 - 0.015 / 0.8),
    ],
)
def test_a_change_of_sign(equation, nominal, values, right):
    closed, staged = (result(equation, nominal, form=form) for form in ("closed", "staged"))
    assert_no_formula_answers(closed, values)
    with pytest.raises(AssumptionError, match="they assume"):
        closed.at(values)
    assert rates(compute_ssm(closed.model.at(values)))[1] == pytest.approx(right)
    if "m" not in values:  # all three pass through zero together, where no root can be followed
        assert staged.lambdify("frequency")(RHO, **values) == pytest.approx(right)


def test_the_mode_does_not_depend_on_the_order_of_the_steps():
    equations = ["x'' + c*x' + k*x + y/10 + x^3", "y'' + y'/100 + 2*y + x/10"]
    ssm = result(equations, {"k": 1, "c": 0.02})
    results = [ssm.at(k=3, c=0.5), ssm.at(k=3).at(c=0.5), ssm.at(c=0.5).at(k=3)]
    found = [float(x.frequency.subs(x.rho, 0)) for x in results]
    assert found == pytest.approx([1.4118] * 3, abs=1e-4)


def test_sympy_keeps_the_mode_of_the_definitions():
    ssm = compute_ssm(gallery.shaw_pierre("non-proportional"), mode=2)
    known = dict(zip(ssm.parameters.values(), [0.03, 4, 0.5], strict=True))
    for symbol, expr in ssm.definitions_for(ssm.frequency):
        known[symbol] = sp.N(expr.subs(known))
    assert float(ssm.frequency.subs(ssm.rho, 0).subs(known)) == pytest.approx(3.464, abs=1e-3)


def test_decimals_under_a_root():
    model = Model.from_equations(["x'' + 2*zeta*sqrt(k*m)*x' + k*x - y + x^3", "y'' + 2*y - x"])
    found = compute_ssm(model.at(m=2 / 3, k=10 / 3)).at(zeta=0.02)
    roots = np.roots(np.polysub(np.polymul([1, 0.04 * np.sqrt(20 / 9), 10 / 3], [1, 0, 2]), [1]))
    slowest = max(roots[roots.imag > 0], key=np.real)
    assert found.R_coefficients.numpy(1, 0)[0] == pytest.approx(slowest, rel=1e-12)


@pytest.mark.parametrize("run", [run_lambdify, run_python])
@pytest.mark.parametrize("fixed", [{}, {"k": 0.7}])
def test_a_free_structure_keeps_its_double_zero(fixed, run):
    equations = ["m*x'' + k*(x - y) + c*(x' - y') + (x - y)^3", "y'' + k*(y - x) + c*(y' - x')"]
    ssm = result(equations, {"c": 0.1}, mode=(1, 2, 3), order=1, form="staged").at(fixed)
    values = {name: {"c": 0.02, "k": 0.7, "m": 40}[name] for name in ssm.parameters}
    root = np.roots([40 / 41, 0.02, 0.7])[0]
    assert np.diag(
        [ssm.at(values).R_coefficients.numpy(*np.eye(4, dtype=int)[k]) for k in range(4)]
    ) == (pytest.approx([0, 0, root, root.conjugate()], abs=1e-13))
    (found,) = run(ssm, [("R", [5, 0, 1, *values.values()])], None)
    assert found == pytest.approx([0, 0, root, root.conjugate()], abs=1e-13)


def test_a_zero_eigenvalue_stays_zero_where_doubles_miss_it():
    equations = ["x' = k*(y - x) + x*y", "y' = p*(x - y) + u", "u' = -p*u + x^2"]
    ssm, right = result(equations, {}, order=2, form="staged"), (0.3 + 9) / (3 * 3.3) * RHO**2
    assert rates(ssm.at(k=0.3, p=3)) == pytest.approx([right, 0])
    assert ssm.lambdify("rho_dot")(RHO, 0.3, 3) == pytest.approx(right)
