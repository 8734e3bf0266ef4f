"""One model in the notations of papers and programs, and lines that define things."""

import random
import re

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy.printing.mathematica import mathematica_code

from symssm import Model, ModelError, SymssmWarning, gallery

SHAW_PIERRE = {
    "Leibniz": """
        d²x1/dt² + c*(2 dx1/dt - dx2/dt) + k*(2*x1 - x2) + κ x1³ = 0    (1)
        d^2x2/dt^2 + c d/dt(2*x2 - x1) + k*(2*x2 - x1) = 0              (2)
    """,
    "Mathematica": r"""
        (* two masses *)
        eqs = {x1''[t] + c (2 x1'[t] - x2'[t]) + k (2 x1[t] - x2[t]) + \[Kappa] x1[t]^3 == 0,
          D[x2[t], {t, 2}] + c (2 D[x2[t], t] - D[x1[t], t]) + k (2 x2[t] - x1[t]) == 0};
    """,
    "Mathematica's input form": r"""
        f[u_] := k u + \[Kappa] u^3;
        Derivative[2][Subscript[x, 1]][t] + f[Subscript[x, 1][t]] + k (x[1][t] - x[2][t]) +
          c (2 Derivative[1][x[1]][t] - x[2]'[t]) == 0
        (x2^\[Prime]\[Prime])[t] + c (2 x2'[t] - x1'[t]) + 1/2 k (4 x2[t] - 2 x1[t]) == 0
    """,
    "MATLAB": """
        syms x1(t) x2(t) c k kappa
        Dx1 = diff(x1, t);  % the first velocity
        spring = @(u) k.*u + kappa.*u.^3;
        eq1 = diff(x1,t,2) + c*(2*Dx1 - diff(x2)) + spring(x1) ...
              - k*(x2 - x1) == 0;
        eq2 = diff(x2,2) + c*(2*diff(x2,t) - Dx1) + k*(2*x2 - x1) == 0;
        eqs = [eq1, eq2];
    """,
    "Maple": """
        f := u -> k*u + kappa*u^3:
        e1 := diff(x[1](t), t$2) + c*(2*D(x[1])(t) - diff(x[2](t), t)) + f(x[1](t))
            + k*(x[1](t) - x[2](t)) = 0;
        e2 := diff(x2(t), t, t) + c*(2*diff(x2(t), t) - diff(x1(t), t)) = k*(x1(t) - 2*x2(t)):
    """,
    "numpy": """
        import numpy as np
        x1'' = -c*(2*x1' - x2') - k*(2*x1 - x2) - kappa*np.power(x1, 3)*np.sin(np.pi/2)
        x2'' = -c*(2*x2' - x1') - k*(math.sqrt(4)*x2 - pow(x1, 1))
    """,
    "sympy": """[
        Eq(x1(t).diff(t, 2) + c*(2*x1(t).diff(t) - x2(t).diff()) + k*(2*x1(t) - x2(t)), -kappa*x1(t)**3),
        Derivative(x2(t), (t, 2)) + c*Derivative(2*x2(t) - x1(t), t) + k*(2*x2(t) - x1(t))]
    """.replace("\n", " "),  # noqa: E501
    "LaTeX": r"""
        \begin{align}
          \ddot{x}_1 + c\left(2\dot{x}_1 - \dot x_2\right) + 2kx_1 \nonumber \\
            &\quad - kx_{2} + \kappa x^3_1 &= 0, \label{eq:one} \\
          \frac{\mathrm{d}^2 x_2}{\mathrm{d}t^2} + c\,\frac{d}{dt}\bigl[2x_2 - x_1\bigr]
            + \frac12 k(4x_2 - 2x_1) &= 0. \tag{2}
        \end{align}
    """,
}


@pytest.mark.parametrize("notation", SHAW_PIERRE)
def test_shaw_pierre_is_one_model_in_every_notation(notation):
    wanted, found = gallery.shaw_pierre(), Model.from_equations(SHAW_PIERRE[notation])
    assert (found.coordinates, found.parameters) == (wanted.coordinates, wanted.parameters)
    assert list(map(sp.expand, found.equations)) == list(map(sp.expand, wanted.equations))


def same(text, plain):
    found, wanted = Model.from_equations(text), Model.from_equations(plain)
    assert found.coordinates == wanted.coordinates
    assert list(map(sp.expand, found.equations)) == list(map(sp.expand, wanted.equations))


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        (r"x''[t] + 2 \[Zeta] x'[t] + Sin[Pi x[t]] == 0", "x'' + 2*zeta*x' + sin(pi*x)"),
        (r"x''[t] + \[Omega]0^2 x[t] + 1.5*^-3 (E^x[t] - 1)", "x'' + omega0^2*x + .0015(exp(x)-1)"),
        ("x''[t] + Sqrt[k] ArcTan[x[t]] + 1/2 x[t]^3", "x'' + sqrt(k)*atan(x) + x^3/2"),
        ("(D@@2)(x)(t) + k__1*x(t) + diff(x(t), `$`(t, 1))", "x'' + k_1*x + x'"),
        ("d2x/dt2 + (dx/dt)^3 + d(x^2)/dt + x", "x'' + x'^3 + 2*x*x' + x"),
        ("d/dt((1 + x^2) dx/dt) + sin²(x) + x", "(1 + x^2)*x'' + 2*x*x'^2 + sin(x)^2 + x"),
        ("dθ/dt = ω; dω/dt = -sin(θ)", "theta' = omega; omega' = -sin(theta)"),
        ("x' = v, v' = -x", "x' = v; v' = -x"),
        ("y[0]' = y[1]; y[1]' = -2.*y[0]./k", "y0' = y1; y1' = -2*y0/k"),
        ("x'' + x = -x^3,   (2.1a)", "x'' + x + x^3"),
        ("x'' + (2πf)^2*x = 0", "x'' + 4*pi^2*f^2*x"),
        ("x'' + ωn^2*x + Δk*x^3", "x'' + omegan^2*x + Deltak*x^3"),
        ("x'' + x = -x^3  Eq. (2)", "x'' + x + x^3"),
        (r"\ddot x + \sin{2}x + \sin{x}\dot x", "x'' + sin(2*x) + sin(x)*x'"),
        ("x' = u\nu' = -x", "x' = u; u' = -x"),
        ("xt'' + sin(xt)", "xt'' + sin(1*xt)"),
        (r"ml^2\ddot\theta + mgl\sin\theta = 0", "m*l^2*theta'' + m*g*l*sin(theta)"),
        (r"\ddot x + \sin 2x\cos x\,\dot x^2 + \sin^2 x + x", "x''+sin(2x)*cos(x)*x'^2+sin(x)^2+x"),
        (r"$\ddot{x} + \sqrt[3]{k}x + e^{-x^2}x$", "x'' + k^(1/3)*x + exp(-x^2)*x"),
        (r"\[ x^{\prime\prime} + k_{nl}x^3 + \bar\omega_0^2 x \]", "x''+k_nl*x^3+omegabar0^2*x"),
        (r"\ddot{x} + 2*\zeta*omega*\dot{x} + k_lin*x", "x'' + 2*zeta*omega*x' + k_lin*x"),
        (r"\ddot{x}(t) + x^2(t) + x(t) = 0 \qquad (3)", "x'' + x^2 + x"),
        (r"\ddot x + x = -x^3 \qquad (3)", "x'' + x^3 + x"),
        (r"\dot x &= y \\ -\dot y &= x \\ &- x^3", "x' = y; -y' = x - x^3"),
        (r"\left\{\begin{array}{l}\dot x = y\\[2mm] \dot y=-x\end{array}\right.", "x'=y; y'=-x"),
        (r"\ddot x + mg(1 - \cos x) + x", "x'' + m*g*(1 - cos(x)) + x"),
        (r"\ddot x + \frac{d}{d + 1}x + \frac{d_1}{d_2}x^3", "x'' + d/(d + 1)*x + d1/d2*x^3"),
        (r"\ddot x + \frac{\partial V}{\partial x} = 0, \quad V = kx^2", "x'' + 2*k*x"),
        ("f(u) = k*u + h*u^3\nx'' + f(x - y) + f(x) = 0\ny'' = f(x - y)",
         "x'' + k*(2x - y) + h*(x - y)^3 + h*x^3; y'' = k*(x - y) + h*(x - y)^3"),
        (["x'' + w^2*x + g(x, x')", "w = sqrt(k/m)", "m = 2", "g(x, x') = x^2*x'"],
         "x'' + k*x/2 + x^2*x'"),
        ("f(v) = u*v; g(u) = f(u)*u; x'' + x + g(x)", "x'' + x + u*x^2"),
        ("V(q) = q^2/2 + q^4/4; x'' + diff(V(x), x)", "x'' + x + x^3"),
        ("r = x - y; x'' + x + c*r'; y'' + 2y - c*r'", "x''+x+c*(x'-y'); y''+2y-c*(x'-y')"),
        (r"{d^2x \over dt^2} + {x^{3} \over 1 + a} + \dv{x}{t} + x \text{.}", "x''+x^3/(1+a)+x'+x"),
        (r"\dv[2]{x_{1}}{t} + x_1", "x1'' + x1"),
        (r"{\displaystyle {\begin{aligned}{\dot {x}}&=y,\\{\dot {y}}&=-x.\end{aligned}}}",
         "x' = y; y' = -x"),
        ("clear all; clc\nsyms x(t)\ndiff(x, 2) + x == 0", "x'' + x"),
        (r"\documentclass[12pt]{article}\begin{document}\[\ddot x + x\]\end{document}", "x'' + x"),
        ("restart; ode := diff(x(t), t, t) + x(t) = 0;", "x'' + x"),
        ("x'' + np.expm1(x) + np.log1p(x)", "x'' + exp(x) - 1 + log(1 + x)"),
        ("F = -k*x - c*x'; m*x'' = F", "m*x'' + c*x' + k*x"),
    ],
)  # fmt: skip
def test_text_and_its_plain_form(text, plain):
    same(text, plain)


@pytest.mark.parametrize(
    "text",
    [
        "x'' + x = F cos(ωt)",
        r"\ddot x + x = F\cos\omega t",
        r"\ddot x + x = F\cos(\omega t)",
        "p(t) = F*cos(omega*t); x'' + x = p(t)",
        "z = -F*cos(omega*t)/omega^2; x'' + x = z''",
    ],
)
def test_a_force_in_time(text):
    same(text, "x'' + x = F*cos(omega*t)")


@pytest.mark.parametrize(
    ("text", "cause", "marked"),
    [
        ("x'' + x = -x^3   (2)", "equation's number", "(2)"),
        ("x'' + x^3 = -k*x (3.1b)\n", "equation's number", "(3.1b)"),
        ("x'' + x = -x^3 [2]", "equation's number", "[2]"),
        ("x'' + x = -x^3   (ii)", "equation's number", "(ii)"),
        ("x'' + x = 0\n2. y'' + y = 0", "equation's number", "2. y'' + y = 0"),
        ("x'' + 1.5x10^-3*x", "power of ten", "1.5x10^-3*x"),
        ("x'' + x + F_nl(x + x')", "not a known function", "F_nl(x + x')"),
        (r"\ddot x + x + \mathcal{O}(x^3)", "remainder", r"\mathcal{O}(x^3)"),
        ("dxdt = y; dydt = -x", "like x' or dx/dt", "dxdt = y; dydt = -x"),
        ("(2)  x'' + x = 0", "equation's number", "(2)  x'' + x = 0"),
        ("x'' + \nu*x' + x", r"\nu has lost", "u*x' + x"),
        ("x'' + x = -2\nu x'", r"\nu has lost", "u x'"),
        ("\theta'' + \theta", r"\theta has lost", "heta'' +  heta"),
        ("x'' + x + \beta*x^3", r"\beta has lost", "eta*x^3"),
        ("x'' + x + \rho*x^3", r"\rho has lost", "ho*x^3"),
        ("x'' + 1.5d0*x", "Write 1.5e0 or 1.5*d0", "1.5d0*x"),
        ("x'' + 2.5D-3*x", "Fortran", "2.5D-3*x"),
        ("x'' + (1 + cos(wt))*x", "Write w*t", "wt))*x"),
        ("x'' + (1 + cos(2πft))*x", "Write f*t", "ft))*x"),
        ("x'' + (1 + cos(wft))*x", "Write wf*t", "wft))*x"),
        ("x'' + (1 + cos(Omt))*x", "Write Om*t", "Omt))*x"),
        ("diff(x, 2) + x + x.^3.^2", "MATLAB reads", "^3.^2"),
        ("x'' + mω^2*x", "Write m*omega", "mω^2*x"),
        ("x'' + 5%*x' + x", "percentage", "%*x' + x"),
        ("x'' + 0,5*x", "decimals with a point", ",5*x"),
        ("x'' + sin(0,5*x)", "decimals with a point", "sin(0,5*x)"),
        ("x'' + atan(x, 2)", "takes 1 argument, not 2", "atan(x, 2)"),
        ("diff(x, t, 2.5) + x", "like diff(x, t, 2)", "diff(x, t, 2.5) + x"),
        ("x + d²x/dt", "orders", "d²x/dt"),
        ("x + d²x/dτ²", "called t", "τ²"),
        ("x''(s) + x", "called t", "(s) + x"),
        ("x' + d/dt x y", "what d/dt acts on", "d/dt x y"),
        ("x'' + x; x'(0) = 1", "initial value", "x'(0) = 1"),
        ("{x''[t] + x[t] == 0, x[0] == 1}", "initial value", "x[0] == 1}"),
        ("x'' + x; x = 1", "initial value", "x = 1"),
        ("x'' + x(t - tau)", "delay", "x(t - tau)"),
        ("x''[t] + E x[t]", "Mathematica keeps E", "E x[t]"),
        ("x''[t] + k[x[t] + 1]", "not a known function", "k[x[t] + 1]"),
        (r"\ddot x + \sin k x", "where the argument of sin ends", r"\sin k x"),
        (r"\ddot x + \sin x^2", "where the argument of sin ends", r"\sin x^2"),
        (r"\ddot x + \sin^{-1}(x)", "arcsin", "(x)"),
        (r"\ddot x + f\left(x + 1\right)", "not a known function", r"f\left(x + 1\right)"),
        (r"\ddot x + \sum_i x", r"\sum is not a command", r"\sum_i x"),
        (r"\ddot u + mu", "one name or a product", "mu"),
        (r"\ddot x + e^{x}x + ex^2", "exponential", "e^{x}x + ex^2"),
        (r"\ddot x + x - \\ - x^3", "minus is repeated", r"- \\ - x^3"),
        (r"\mathbf{M}\ddot x + x", "matrices", r"\mathbf{M}\ddot x + x"),
        (r"\ddot x + \frac{x}{2", "braces", "{2"),
        ("x'' + k*x; kk = 2", "kk is defined, but never used. Did you mean k?", "kk = 2"),
        ("x'' + x; f(u) = u", "never used", "f(u) = u"),
        ("x'' + k*x; k = 1; k = 2", "defined twice", "k = 2"),
        ("f(u) = f(u); x'' + f(x)", "defined by itself", "f(u); x'' + f(x)"),
        ("V = x^2; F(x) = x*V; x'' + F(2x)", "V holds x", "V; x'' + F(2x)"),
        ("V = x^2; F(x) = diff(V, x); x'' + F(x)", "not hold x", "diff(V, x); x'' + F(x)"),
        ("f(u) = u'; x'' + f(x)", "u is an argument", "u'; x'' + f(x)"),
    ],
)
def test_doubtful_text_is_refused_at_its_place(text, cause, marked):
    with pytest.raises(ModelError, match=re.escape(cause)) as caught:
        Model.from_equations(text)
    _, line, caret = str(caught.value).split("\n")
    assert line[caret.index("^") :] == marked


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x'' + a*x; a = b + 1; b = 2a", "defined by one another"),
        ("The model\nx'' + x = 0", "equation 1, .* holds none of the coordinates"),
        ("d/dt(m*v) = -x; x' = v", "not known to depend on it"),
        ("x'' + diff(x, s)", "not known to depend on it"),
        ("x'' + x + (x + x' + a + b + c + d)^100", "100,000 terms"),
        ("x'' + a0;" + "".join(f"a{k} = sin(a{k + 1})*cos(a{k + 1});" for k in range(60)), "large"),
    ],
)
def test_definitions_and_derivatives_that_cannot_be_resolved(text, cause):
    with pytest.raises(ModelError, match=cause):
        Model.from_equations(text)


PIECES = [
    *"xytkedD2'()[]{}|+-*/^_=,;&$.%²ωπ",
    *(".5", "==", ":=", "dt", "/dt", "d/dt", "[t]", "(t)", "f(u)", "sin", "Sin", "diff", "pow"),
    *(r"\\", r"\dot", r"\frac", r"\sqrt", r"\sin", r"\left(", r"\right)", r"\alpha", r"\[Mu]"),
]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*PIECES, " ", "\n"]), max_size=9))
def test_any_mixture_gives_a_model_or_a_model_error(pieces):
    try:
        model = Model.from_equations("x'' + x + x^2 " + "".join(pieces))
    except ModelError as error:
        assert str(error)
    else:
        assert "x" in model.coordinates


@pytest.mark.parametrize(
    "text",
    [
        "L = L^2*q'^2/2 + g*L*cos(q)",
        "T = (L*q')^2/2\nV = -g*L*cos(q)\nT\n - V",
        "K(q, q') = L^2*q'^2/2 - V(q); V(u) = -g*L*cos(u)",
        ["s = L*q", "diff(s, t)^2/2 + g*L*cos(q)"],
        r"$\mathcal{H} = \frac12 L^2\dot q^2 + gL\cos q$",
    ],
)
def test_a_lagrangian_with_a_name_and_parts(text):
    model = Model.from_lagrangian(text, "q", "D = c*q'^2/2")
    assert str(model.equations) == "(L**2*q'' + L*g*sin(q) + c*q',)"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2*L = q'^2 - q^2", "this is an equation"),
        ("T = q'^2; V = q^2", "there are 2: T, V"),
        ("q = 1; q'^2 - q^2", "q is a coordinate"),
    ],
)
def test_what_is_no_lagrangian(text, cause):
    with pytest.raises(ModelError, match=cause):
        Model.from_lagrangian(text, "q")


def test_a_defined_name_is_no_parameter():
    with pytest.raises(ModelError, match="Unknown parameter w"):
        Model.from_equations("w = sqrt(k); x'' + w^2*x", nominal={"w": 2})


def test_a_python_fraction_is_warned_of():
    x, v = sp.symbols("x x'")
    with pytest.warns(SymssmWarning, match=r"sympy\.Rational\(1, 6\)"):
        Model.from_lagrangian(1 / 6 * v**2 - x**2, "x")
    assert Model.from_lagrangian(0.125 * v**2 - 0.8414709848078965 * x**2, "x").M[0] == sp.S(1) / 4


def random_equations(seed):
    """Two equations in sympy, with awkward names, numbers and functions."""
    rng, t = random.Random(seed), sp.Symbol("t")
    names = rng.choice([("x1", "x2"), ("theta", "phi"), ("u", "q_a"), ("y", "eta1")])
    q = [sp.Function(name)(t) for name in names]
    parameters = sp.symbols("a g f k1 k_nl omega0 kappa mass d c12 Omega ell", positive=True)
    states = [*q, *(x.diff(t) for x in q)]

    def coefficient():
        a, b = rng.sample(parameters, 2)
        number = sp.Rational(rng.randint(1, 30), rng.choice([1, 1, 2, 7, 1000]))
        return number * rng.choice([a, a * b, a / b, a**2, sp.sqrt(a), a / (1 + b), a + b, sp.pi])

    def factor():
        x, y = rng.sample(states, 2)
        smooth = rng.choice([sp.sin, sp.tanh, sp.atan, lambda u: sp.exp(u) - 1])
        shapes = [x, x**2, x - y, (x + y) ** 2, smooth(x), smooth(x - 2 * y) ** 2]
        return rng.choice([*shapes, x / sp.sqrt(1 + y**2), sp.log(1 + x), x * sp.cos(y)])

    return [
        coefficient() * x.diff(t, 2)
        + coefficient() * x
        + sum(rng.choice([-1, 1]) * coefficient() * factor() * factor() for _ in range(3))
        for x in q
    ]


def _derivatives_as(expr, spell):
    swap = {d: spell(d.expr.name, d.derivative_count) for d in expr.atoms(sp.Derivative)}
    swap |= {f: spell(f.name, 0) for f in expr.atoms(sp.core.function.AppliedUndef)}
    return expr.xreplace({old: sp.Symbol(new) for old, new in swap.items()})


def _leibniz(expr):
    return str(_derivatives_as(expr, lambda x, n: [x, f"(d{x}/dt)", f"(d²{x}/dt²)"][n]))


def _mathematica(expr):
    return mathematica_code(
        _derivatives_as(expr, lambda x, n: f"D[{x}[t], {{t, {n}}}]" if n else f"{x}[t]")
    )


def _matlab(expr):
    return sp.octave_code(_derivatives_as(expr, lambda x, n: f"diff({x},t,{n})" if n else x))


def _maple(expr):
    return sp.maple_code(
        _derivatives_as(expr, lambda x, n: f"diff({x}(t),t${n})" if n else f"{x}(t)")
    )


def _numpy(expr):
    printer = sp.printing.numpy.NumPyPrinter()
    return printer.doprint(_derivatives_as(expr, lambda x, n: x + "'" * n))


def agree(found, wanted):
    assert (found.coordinates, found.parameters) == (wanted.coordinates, wanted.parameters)
    for a, b in zip(found.equations, wanted.equations, strict=True):
        symbols = sorted(b.free_symbols, key=str)
        point = {s: sp.Float(0.2 + k / 37, 30) for k, s in enumerate(symbols)}
        assert abs((a - b).xreplace(point).evalf(30)) < 1e-24


@pytest.mark.parametrize("seed", range(6))
def test_random_models_survive_each_notation(seed):
    equations = random_equations(seed)
    model = Model.from_equations(equations)
    for write in (str, _leibniz, _mathematica, _matlab, _maple, _numpy):
        agree(Model.from_equations([write(expr) + " == 0" for expr in equations]), model)
    for options in ({}, {"width": 20}, {"document": True}):
        agree(Model.from_equations(model.latex(**options)), model)


@pytest.mark.parametrize(
    "text",
    [
        "x'' + 1.5e-9*x' + 2.5e12*x + 0.123456789012345*x^3",
        "x'' + x + " + "1234567890" * 9 + "*x^3",
        "x' = sigma*(y - x); y' = r*x - y - x*z; z' = x*y - b*z",
        "x1a'' + Π*x1a + kbar*x1a^2 + k1_2*x1a^3 + e*x1a^4 + exp(1)*x1a^5 + varphi*x1a'",
        "x'' + g*(x + x^3) + F*(x + a*x^2)^2 + abs(a - b)*x^3 + k_d*x' + a1b_c*x^5",
        "x'' + (1 + eps*cos(2*Omega*t))*sin(x) = F*sin(Omega*t)",
    ],
)
def test_a_models_latex_reads_back(text):
    model = Model.from_equations(text)
    agree(Model.from_equations(model.latex()), model)


def test_the_latex_of_a_model_of_mixed_order_reads_back():
    model = Model.from_equations("x'' + x + x^3 = a*V; V' + V + x' = 0")
    assert r"\ddot{x}" in model.latex()
    assert repr(Model.from_equations(model.latex())) == repr(model)


def test_the_latex_of_a_model_with_an_implicit_rest_point_reads_back():
    near = {"equilibrium_near": {"x": 0.4, "y": 0.1}}
    model = Model.from_equations("x'' + x + exp(x) = a + y/9; y'' + 3*y + y^3 = x", **near)
    for document in (False, True):
        assert repr(Model.from_equations(model.latex(document=document), **near)) == repr(model)


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        (r"\omega_0", r"\omega_{0}"),
        ("k_{nl}", r"k_{\mathrm{nl}}"),
        (r"\hat{k}_{\alpha,2}", r"\hat{k}_{\alpha,2}"),
        (r"\input{k}", r"{\backslash \text{input}\{\text{k}\}}"),
    ],
)
def test_a_sympy_name_in_latex_is_typeset_and_other_text_stays_text(name, tex):
    x, a = sp.symbols("x x''")
    assert f"+ {tex} " in Model.from_equations(a + sp.Symbol(name) * x).latex()
