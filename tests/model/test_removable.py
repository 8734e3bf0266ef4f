"""A term is judged smooth at the equilibrium, not by its name."""

import pytest
import sympy as sp
from sympy.physics import mechanics as me

from symssm import Model, ModelError, compute_ssm
from symssm.model.piecewise import in_pieces


def manifold(term, **values):
    model = Model.from_equations(f"x'' + 3.0*x + y + {term}; y'' + 99*y + x").at(values)
    ssm = compute_ssm(model, order=5)
    return [complex(c) for row in (*ssm.R, *ssm.W) for c in sp.Poly(row, *ssm.z).coeffs()]


@pytest.mark.parametrize(
    ("term", "series"),
    [
        ("abs(1 + x) - 1", "x"),
        ("x^3*sign(x - 2) + abs(y - 1)*x^2", "-x^3 + (1 - y)*x^2"),
        ("x*sin(x)/x^2 - 1", "-x^2/6 + x^4/120"),
        ("y*(1 - cos(x))/x", "y*(x/2 - x^3/24)"),
        ("x/(exp(x) - 1) - 1", "-x/2 + x^2/12 - x^4/720"),
        ("coth(x) - 1/x + coth(y) - 1/y", "(x + y)/3 - (x^3 + y^3)/45 + 2*(x^5 + y^5)/945"),
        ("x*cot(x) - 1", "-x^2/3 - x^4/45"),
        ("x*tanh(2*x - y)/(2*x - y)", "x*(1 - (2*x - y)^2/3 + 2*(2*x - y)^4/15)"),
        ("x*sin(x)*sin(y)/(x^2*y) - 1", "(1 - x^2/6 + x^4/120)*(1 - y^2/6 + y^4/120) - 1"),
        ("sign(x)*sin(abs(x))", "sin(x)"),
        ("x*cos(abs(x'))", "x*cos(x')"),
        ("x*sin(sqrt(x^2 + y^2))/sqrt(x^2 + y^2)", "x*(1 - (x^2 + y^2)/6 + (x^2 + y^2)^2/120)"),
    ],
)
def test_smooth_terms_act_as_their_series(term, series):
    assert manifold(term) == pytest.approx(manifold(series), rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(
    "term",
    [
        *("x*abs(x)", "abs(x)^5", "sign(x)*x^2", "x*sqrt(x^2 + y^2)", "sin(x)/x^2", "x^2/(x + y)"),
        *("x^3/(x^2 + y^2)", "x^9*sin(x)/(x + y)", "x*sin(1/x)", "x*log(x)", "x*cos(sqrt(x))"),
        *("x*sin(x)/y", "abs(y)*sin(x)/x", "sign(x) + sign(y)", "x*exp(-1/x^2)"),
    ],
)
def test_rough_terms_are_refused(term):
    with pytest.raises(ModelError, match=r"smooth|Taylor series"):
        Model.from_equations(f"x'' + x + {term}; y'' + 2*y")


def test_smoothness_follows_the_equilibrium_and_the_values():
    model = Model.from_equations("x'' + x*abs(x) = 4", equilibrium_near={"x": 1.5})
    assert model.K[0] == 4
    model = Model.from_equations("x'' + x*(2 + abs(x + a - b))", nominal={"a": 2, "b": 1})
    assert manifold("x*abs(x + a - b)", a=1, b=3) == pytest.approx(manifold("x*(2 - x)"))
    with pytest.raises(ModelError, match="smooth at a = 1, b = 1"):
        model.at(a=1, b=1)
    with pytest.raises(ModelError, match="smooth at a = 0"):
        Model.from_equations("x'' + x + x^2*sin(x)/(a*x + x^2)").at(a=0)
    with pytest.raises(ModelError, match="sign"):
        Model.from_lagrangian("x'^2 - x^2 + sign(x)", "x")


@pytest.mark.parametrize("length", [0, sp.Symbol("l", positive=True)])
def test_sympys_own_springs(length):
    q, (k, h) = me.dynamicsymbols("q"), sp.symbols("k h", positive=True)
    frame, wall, end = me.ReferenceFrame("N"), me.Point("O"), me.Point("P")
    wall.set_vel(frame, 0)
    end.set_pos(wall, (length + q) * frame.x)
    path = me.LinearPathway(wall, end)
    springs = (me.LinearSpring(k, path, length), me.DuffingSpring(k, h, path, length))
    loads = [load for spring in springs for load in spring.to_loads()]
    method = me.LagrangesMethod(q.diff() ** 2 / 2, [q], forcelist=loads, frame=frame)
    method.form_lagranges_equations()
    found = compute_ssm(Model.from_equations(method), order=5).frequency
    expected = compute_ssm(Model.from_equations("q'' + 2*k*q + h*q^3"), order=5).frequency
    assert sp.simplify(found - expected) == 0


@pytest.mark.parametrize(
    "text",
    [
        "x*y + coth(x) - 1/x",
        "y*(1 - cos(1000*x))/x**2",
        "sin(x)*sin(y)/(x*y)",
        "sin(sqrt(x**2 + y**2))/sqrt(x**2 + y**2)",
        "abs(1 + x)*sign(y - 1)",
    ],
)
def test_pieces_are_accurate_in_doubles(text):
    x, y = sp.symbols("x y", real=True)
    term = sp.sympify(text, {"x": x, "y": y})
    pieces = sp.lambdify((x, y), in_pieces(term, [x, y]), "mpmath")
    for a, b in [(0, 0), (1e-9, 0.3), (0.3, 0), (1e-4, -1e-3), (0.1, 0.05), (-2, 2)]:
        exact = term.subs({x: sp.Rational(a or 1e-40), y: sp.Rational(b or 1e-40)}).evalf(200)
        assert float(pieces(a, b)) == pytest.approx(float(exact), rel=1e-11, abs=1e-30)
