"""Centre manifolds: zero eigenvalues, Jordan blocks, Hopf points, and graphs over states."""

import pickle

import numpy as np
import pytest
import scipy
import sympy as sp

from comparisons import invariance_defects, parse, same
from symssm import ArgumentError, ModeError, Model, compute_ssm

pytestmark = pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")

TAKENS = ["x' = y", "y' = a*x^2 + 2*x*y + x*u", "u' = -u + x^2"]


def ssm_of(*equations, nominal=None, **options):
    return compute_ssm(Model.from_equations(list(equations), nominal=nominal), **options)


@pytest.mark.parametrize("form", ["closed", "staged", "mixed"])
def test_one_zero_eigenvalue(form):
    ssm = ssm_of("x' = x*y", "y' = -y + a*x^2", order=5, form=form)
    graph = ssm.graph_over("x")
    x, a = graph.symbols["x"], ssm.parameters["a"]
    assert sp.nsimplify(sp.expand(ssm.inline(graph.states["y"]))) == a * x**2 - 2 * a**2 * x**4
    assert sp.nsimplify(sp.expand(ssm.inline(graph.rates["x"]))) == a * x**3 - 2 * a**2 * x**5


def test_the_pitchfork_of_the_lorenz_system():
    equations = ["x' = s*(y - x)", "y' = (1 + mu)*x - y - x*w", "w' = x*y - b*w"]
    ssm = ssm_of(*equations, nominal={"mu": 0.01, "s": 10, "b": 3}, small="mu")
    graph = ssm.graph_over("x")
    rate, x = sp.expand(graph.rates["x"]), graph.symbols["x"]
    assert same(rate.coeff(x, 1), parse("s*mu/(1 + s)", ssm))
    # The branches are at x² = bμ.
    assert same(rate.coeff(x, 3).subs(ssm.parameters["mu"], 0), parse("-s/(b*(1 + s))", ssm))
    assert r"\mathcal{O}(\mu^{2})" in graph.latex()


def test_a_nominal_zero_keeps_the_terms_of_the_bifurcation():
    ssm = ssm_of("x' = mu*x + x*y - x^2", "y' = -y + x^2", nominal={"mu": 0})
    assert same(ssm.R_coefficients[3][0], parse("1/(1 + 2*mu)", ssm))
    assert ssm.at(mu=0).R_coefficients[2][0] == -1


@pytest.mark.parametrize("style", ["graph", "normal-form"])
@pytest.mark.parametrize(
    ("equations", "mode"),
    [
        (TAKENS, (1, 2)),
        (["x' = 2*x - 4*y + u*x", "y' = x - 2*y + a*y^2", "u' = x - 3*u + x*y"], (1, 2)),
        (["x'' + a*x^3 + x*y + x*x'", "y'' + y' + y + x^2 + x'^2"], (1, 2)),
        (["2*x'' + y'' + x - y + x^2", "x'' + 3*y'' + y - x + a*x*y'"], (1, 2)),
        (["x' = -y + x*w", "y' = x + y*u", "w' = a*w^2 - x^2", "u' = -u + x*w + y^2"], (1, 2)),
        (["x'' + x' + a*x^2 + x*y", "y'' + 3*y' + 5*y + x^2"], 1),
    ],
)
def test_centre_manifolds_are_invariant(equations, mode, style):
    ssm = ssm_of(*equations, mode=mode, style=style)
    assert not any(invariance_defects(ssm))
    for fixed in (ssm.at(a=0.3), ssm.at(a=0.3, digits=30), pickle.loads(pickle.dumps(ssm)).at(a=2)):
        assert fixed.residual(1e-2) / fixed.residual(1e-3) > 0.8e4


def test_the_bogdanov_takens_form():
    ssm = ssm_of(*TAKENS, mode=(1, 2), order=2)
    z1, z2 = ssm.z
    assert list(ssm.R) == [z2, parse("a*p**2 + 2*p*q", ssm, p=z1, q=z2)]
    with pytest.raises(ModeError, match=r"rigid-body.*mode=\(1, 2\)"):
        ssm_of(*TAKENS)
    with pytest.raises(ArgumentError, match="graph_over"):
        ssm_of(*TAKENS, mode=(1, 2), normalize="unit")


@pytest.mark.parametrize("load", [0.01, -0.01])
def test_buckling_unfolds_from_either_side(load):
    """Below the load the mode is a pair, and above it two real ones."""
    equations = ["x'' + c*x' - mu*x + x^3 + x*y + mu*y", "y'' + y' + y + x^2 + c*x"]
    nominal, mode = {"mu": load, "c": 0.01}, (1, 2) if load > 0 else 1
    ssm = ssm_of(*equations, nominal=nominal, mode=mode, small=("c", "mu"), small_order=2)
    assert ssm.mode == mode
    sizes = [ssm.at(c=e, mu=-e, digits=40).residual(e) for e in (1e-5, 1e-6)]
    assert sizes[0] / sizes[1] == pytest.approx(1e4, rel=0.01)
    graph = ssm.graph_over("x", "x'")
    assert graph.rates["x"] == graph.symbols["x'"]


def test_a_pair_that_splits_on_the_way_to_0_gives_its_slower_half():
    ssm = ssm_of("x'' + x'/10 + k*x + x^3", nominal={"k": 1}, small="k")
    assert ssm.R_coefficients[1][0] == -10 * ssm.parameters["k"]


def test_a_staged_jordan_block_is_the_closed_one():
    equations = ["x' = y + u", "y' = a*x^2 + x*y + x*u", "u' = -k*u + x^2"]
    staged, closed = (ssm_of(*equations, mode=(1, 2), form=form) for form in ("staged", "closed"))
    assert all(map(same, staged.inline(staged.rho_dot), closed.rho_dot))
    assert staged.at(a=1, k=2, digits=20).R == closed.at(a=1, k=2, digits=20).R
    values = (ssm.lambdify("W")(0.1, 0.2, a=1, k=2) for ssm in (staged, closed))
    assert next(values) == pytest.approx(next(values))


def settled(model, start, coordinate):
    """The first harmonic and the frequency of the cycle that time integration ends on."""
    symbols = [sp.Symbol(name, real=True) for name in model.states]
    tops = [sp.Symbol(name + "'", real=True) for name in model.states[-len(model.coordinates) :]]
    (rates,) = sp.solve(list(model.equations), tops, dict=True)
    field = sp.lambdify([symbols], [*symbols[len(tops) :], *map(rates.get, tops)])
    path = scipy.integrate.solve_ivp(
        lambda t, u: field(u), (0, 3000), start, "LSODA", rtol=1e-8, atol=1e-10, dense_output=True
    )
    t = np.linspace(2900, 3000, 20001)
    x = path.sol(t)[coordinate]
    x -= x.mean()
    ups = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    t, x = t[ups[0] : ups[-1]], x[ups[0] : ups[-1]]
    omega = 2 * np.pi * (len(ups) - 1) / (t[-1] - t[0])
    return 2 * abs((x * np.exp(-1j * omega * t)).mean()), omega


def cycle(formula):
    square = -formula.damping_ratio.coeff(formula.A, 0) / formula.damping_ratio.coeff(formula.A, 2)
    return float(square) ** 0.5, float(formula.frequency.subs(formula.A**2, square))


def test_the_brusselator_grows_its_cycle_as_the_formula_says():
    equations = ["x' = a - (b + 1)*x + x^2*y", "y' = b*x - x^2*y"]
    model = Model.from_equations(equations, {"a": 1, "b": 2.02}, equilibrium={"x": "a", "y": "b/a"})
    ssm = compute_ssm(model.substitute({"b": "1 + a^2 + mu"}), small="mu")
    growth = sp.expand(ssm.rho_dot)
    assert growth.coeff(ssm.rho, 1) == ssm.parameters["mu"] / 2
    # The first Lyapunov coefficient, for x = 2ρ cos θ.
    assert same(
        growth.coeff(ssm.rho, 3).subs(ssm.parameters["mu"], 0), parse("-(2 + a**2)/(2*a**2)", ssm)
    )
    amplitude, omega = cycle(ssm.backbone_formula("x").at(a=1.5, mu=0.01))
    full = settled(model.at(a=1.5, b=3.26), [1.6, 3.26 / 1.5], 0)
    assert (amplitude, omega) == (pytest.approx(full[0], 0.01), pytest.approx(full[1], 1e-3))


def test_flutter_near_its_onset():
    """A wing section in plunge and pitch, at about the speed where a mode loses its damping."""
    equations = ["h'' + p''/4 + h'/10 + h/5 + U*p/10", "h''/4 + p''/2 + p'/10 + p/2 - U*p/25 + p^3"]
    model = Model.from_equations(equations, nominal={"U": 4})
    onset = scipy.optimize.brentq(lambda U: model.at(U=U).modes()[0].eigenvalue.real, 3, 5)
    ssm = compute_ssm(model.substitute({"U": f"{onset:.12f} + mu"}, {"mu": 0.01}), small="mu")
    amplitude, omega = cycle(ssm.backbone_formula("p").at(mu=0.02))
    full = settled(model.at(U=onset + 0.02), [0.1, amplitude, 0, 0], 1)
    assert (amplitude, omega) == (pytest.approx(full[0], 0.02), pytest.approx(full[1], 1e-3))


@pytest.mark.parametrize(
    "options", [{}, {"style": "graph"}, {"normalize": "unit"}, {"form": "staged"}]
)
def test_a_graph_depends_on_no_style(options):
    ssm = ssm_of("x'' + 2*x - y + h*x^3", "y'' + 2*y - x", **options)
    graph = ssm.graph_over("x", "x'")
    x, v = graph.symbols.values()
    assert same(ssm.inline(graph.states["y"]), parse("x + h*x**3/3 + h*x*v**2/2", ssm, x=x, v=v))
    assert "x'' = " in repr(graph)


@pytest.mark.parametrize("h", ["1/2", 0.3])
def test_a_graph_needs_states_that_span_the_manifold(h):
    ssm = ssm_of("x'' + 2*x - y + h*x^3", "y'' + 2*y - x").at(h=h)
    with pytest.raises(ArgumentError, match="no graph over x, y"):
        ssm.graph_over("x", "y")
    with pytest.raises(ArgumentError, match="dimension 2"):
        ssm.graph_over("x")
