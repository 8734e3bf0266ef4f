"""Equations and Lagrangians against matrices worked out by hand or by sympy's mechanics."""

import pytest
import sympy as sp
from sympy.physics import mechanics as me

from symssm import AccuracyWarning, Model, ModelError, SymssmWarning

m, g, length, k, c = sp.symbols("m g l k c", positive=True)
q, p, u = me.dynamicsymbols("q p u")
t = me.dynamicsymbols._t


def same(first, second):
    return all(sp.simplify(a - b) == 0 for a, b in zip(first, second, strict=True))


def test_coordinates_follow_the_order_of_their_equations():
    model = Model.from_equations(["b'' + 2a'' + 3b + a'", "a'' - b'' + 5a"])
    assert model.coordinates == ("b", "a")
    assert model.M.tolist() == [[1, 2], [-1, 1]]
    assert model.C.tolist() == [[0, 1], [0, 0]]
    assert model.K.tolist() == [[3, 0], [0, 5]]
    assert Model.from_equations(["a'' + b'' + b", "a'' - b'' + a"]).coordinates == ("b", "a")


@pytest.mark.parametrize(
    "equations",
    [
        ["x' = y", "y' = -2x - y^3"],
        "x' = y; y' = -2x - y^3",
        "\n  x' = y\n  y' = -2x - y^3\n",
        {"x'": "y", "y'": "-2x - y^3"},
    ],
)
def test_first_order(equations):
    model = Model.from_equations(equations)
    assert model.states == ("x", "y")
    assert model.M.is_zero_matrix
    assert model.C.tolist() == [[1, 0], [0, 1]]
    assert model.K.tolist() == [[0, -1], [2, 0]]


def test_mixed_order_keeps_the_characteristic_polynomial():
    model = Model.from_equations(["x'' + 2x' + 3x = 5V + x'^3", "V' + 7V + x' = 0"])
    s = sp.Symbol("s")
    assert model.states == ("x", "V", "x_dot")
    expected = (s**2 + 2 * s + 3) * (s + 7) + 5 * s
    assert sp.expand((s * sp.eye(3) + model.C.inv() * model.K).det() - expected) == 0
    assert "x_dot**3" in str(model.equations[0])


@pytest.mark.parametrize(
    "equations",
    [["x'' + y'' + x + y", "2x'' + 2y'' + 2x + 2y"], ["x*x'' + x"], ["x'' + x", "x^2*y'' + y"]],
)
def test_singular_mass(equations):
    with pytest.raises(ModelError, match=r"mass matrix.* is singular"):
        Model.from_equations(equations)


def test_a_mass_matrix_that_is_singular_only_in_doubles_passes():
    model = Model.from_equations(["x'' + y'' + x", "x'' + (1 + 1e-30)*y'' + y"])
    assert model.M.det() == sp.Rational(1, 10**30)


@pytest.mark.parametrize("equations", ["", [], "x + y", None, 3, [False], b"x'' + x"])
def test_things_that_are_no_equations(equations):
    with pytest.raises(ModelError, match=r"no time derivative|Cannot read"):
        Model.from_equations(equations)


def test_an_equilibrium_in_symbols():
    model = Model.from_equations("x'' - a*x + b*x^3", equilibrium={"x": "sqrt(a/b)"})
    a, b, x = *model.parameters.values(), sp.Symbol("x", real=True)
    expected = sp.Symbol("x''", real=True) + 2 * a * x + 3 * sp.sqrt(a * b) * x**2 + b * x**3
    assert same(model.equations, [expected])


def test_a_rounded_equilibrium_warns_and_a_wrong_one_fails():
    with pytest.warns(AccuracyWarning, match="rounding"):
        model = Model.from_equations("x'' - 2x + x^3", equilibrium={"x": 2**0.5})
    assert float(model.K[0]) == pytest.approx(4, rel=1e-14)
    assert model.equations[0].subs(dict.fromkeys(model.equations[0].free_symbols, 0)) == 0
    for wrong in (1.41, 1, "1414213562373095/10^15"):
        with pytest.raises(ModelError, match="not an equilibrium"):
            Model.from_equations("x'' - 2x + x^3", equilibrium={"x": wrong})
    with pytest.raises(ModelError, match="Unknown coordinate y"):
        Model.from_equations("x'' + x", equilibrium={"y": 1})


def pendulum():
    frame, origin = me.ReferenceFrame("N"), me.Point("O")
    origin.set_vel(frame, 0)
    point = origin.locatenew("P", length * (sp.sin(q) * frame.x - sp.cos(q) * frame.y))
    point.set_vel(frame, point.pos_from(origin).dt(frame))
    bob = me.Particle("bob", point, m)
    bob.potential_energy = -m * g * length * sp.cos(q)
    return frame, point, bob


def test_lagranges_method_as_it_comes():
    frame, _, bob = pendulum()
    method = me.LagrangesMethod(me.Lagrangian(frame, bob), [q])
    with pytest.raises(ModelError, match="equations first"):
        Model.from_equations(method)
    for model in (
        Model.from_equations(method.form_lagranges_equations()),
        Model.from_equations(method),
        Model.from_lagrangian(me.Lagrangian(frame, bob), [q]),
    ):
        assert (model.M[0], model.K[0]) == (m * length**2, m * g * length)


def test_kanes_method_as_it_comes():
    frame, point, bob = pendulum()
    point.set_vel(frame, point.vel(frame).subs(q.diff(), u))
    method = me.KanesMethod(frame, [q], [u], [q.diff() - u])
    active, inertial = method.kanes_equations([bob], [(point, -m * g * frame.y)])
    for equations in (method, [q.diff() - u, active + inertial]):
        model = Model.from_equations(equations)
        assert model.states == ("q", "u")
        assert (-model.C.inv() * model.K).tolist() == [[0, 1], [-g / length, 0]]
    with pytest.raises(ModelError, match="kinematic"):
        Model.from_equations(active + inertial)


def test_sympy_input_keeps_symbols_and_digits():
    plain = sp.Symbol(r"\omega_0")
    model = Model.from_equations(sp.Eq(q.diff(t, 2), -(plain**2) * q - 0.1 * q.diff(t)))
    assert model.parameters == {"omega_0": plain}
    assert (model.C[0], model.K[0]) == (sp.Rational(1, 10), plain**2)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (sp.sign(q.diff(t)), "friction"),
        (sp.Piecewise((q, q > 0), (0, True)), "friction"),
        (sp.Max(q, 0), "friction"),
        (sp.exp(t) * q, "time explicitly"),
        (p, "time explicitly"),
        (sp.Function("f")(q), "Write other functions out"),
        (sp.nan * q, "NaN"),
        (sp.I * q, "complex"),
        (q ** (10**9), "too large"),
        ((k + sp.Symbol("k")) * q, "Two different"),
        (sp.Symbol("q") * q**2, "both q"),
        (sp.IndexedBase("k")[1] * q, "indexed"),
    ],
    ids=str,
)
def test_faults_in_sympy_input(term, message):
    with pytest.raises(ModelError, match=message):
        Model.from_equations([q.diff(t, 2) + q + term])


def test_two_time_symbols_are_refused():
    y = sp.Function("y")(k)
    with pytest.raises(ModelError, match="same time"):
        Model.from_equations([y.diff(k, 2) + y, q.diff(t, 2) + k * q])


def test_a_cart_and_pendulum_agree_with_sympys_euler_lagrange_equations():
    dq, dp = q.diff(t), p.diff(t)
    energy = dp**2 + m * (dq**2 / 2 + dp * dq * sp.cos(q)) + g * sp.cos(q) - k * p**2 / 2
    loss = c * (dp - dq) ** 2 / 2 + dq**4
    method = me.LagrangesMethod(energy, [p, q])
    expected = method.form_lagranges_equations() + sp.Matrix([loss.diff(dp), loss.diff(dq)])
    typed = Model.from_lagrangian(
        "p'^2 + m*(q'^2/2 + p'*q'*cos(q)) + g*cos(q) - k*p^2/2", "p, q", "c*(p' - q')^2/2 + q'^4"
    )
    for model in (typed, Model.from_lagrangian(energy, [p, q], loss)):
        assert model.coordinates == ("p", "q")
        assert same(model.equations, Model.from_equations(expected).equations)


def test_a_gyroscopic_lagrangian():
    model = Model.from_lagrangian("(x'^2 + y'^2 - x^2 - y^2)/2 + 3*(x*y' - y*x')", ["x", "y"])
    assert model.C.tolist() == [[0, -6], [6, 0]]


def test_a_constant_that_drops_out_may_have_a_nominal_value():
    model = Model.from_lagrangian("x'^2/2 - k*x^2/2 - U0", "x", nominal={"U0": 1, "k": 2})
    assert model.nominal == {"k": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("x'^2 + y'^2", ["x"]), "add y to the coordinates"),
        (("x'^2 - x^2", ["x", "y"]), "no inertia to y"),
        (("x''^2", ["x"]), "energies depend"),
        (("x'^2 - x^2", ["x", "x"]), "distinct names"),
        (("x'^2 - x^2", ["x"], "c*x^2"), "no velocity"),
        (("x'^2 - x^2", ["x"], "mu*abs(x')"), "friction"),
        (("x'^2 - x^2*t", ["x"]), "time explicitly"),
        (("x'^2 - x", ["x"]), "not an equilibrium"),
    ],
)
def test_faults_in_lagrangians(arguments, message):
    with pytest.raises(ModelError, match=message):
        Model.from_lagrangian(*arguments)


def test_a_forgotten_equation_is_named():
    with pytest.raises(ModelError, match="x2 has no derivative"):
        Model.from_equations("x1'' + 2*x1 - x2 = 0")


@pytest.mark.parametrize(
    ("term", "message"),
    [("hx^4/4", r"write h\*x"), ("m*xdot^4", "with primes"), ("g*cosx", r"Write cos\(x\)")],
)
def test_a_misread_name_does_not_vanish_from_a_lagrangian(term, message):
    with pytest.raises(ModelError, match=message):
        Model.from_lagrangian(f"x'^2/2 - k*x^2/2 - {term}", "x")


def test_a_term_without_effect_on_a_lagrangian_warns():
    with pytest.warns(SymssmWarning, match="terms with h, X have no effect"):
        Model.from_lagrangian("x'^2/2 - x^2/2 - h*X^4/4", "x")
    with pytest.warns(SymssmWarning, match="holds no velocity"):
        Model.from_lagrangian("x'^2/2 - x^2/2", "x", "x'^2 + x^4")
    assert not Model.from_lagrangian("x'^2 - x^2 - Vmax", "x", nominal={"Vmax": 1}).parameters
