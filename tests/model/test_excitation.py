"""Terms that are periodic in time."""

import json
import pickle

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy.physics.mechanics import dynamicsymbols

from symssm import Model, ModelError
from symssm.model.excitation import TIME, wave
from symssm.model.read.expressions import read_equations
from symssm.model.read.parser import Notes
from symssm.model.serial import dump_system, load_system
from symssm.ssm.model import system_of

SWING = "x'' + c*x' + (1 + eps*cos(Omega*t))*sin(x) = F*sin(2*Omega*t + phi)"


def value(expr):
    """At a point that depends on the names alone."""
    point = {s: sp.Rational(sum(s.name.encode()) % 97 + 5, 61) for s in expr.free_symbols}
    return float(expr.xreplace(point))


def excitation(text, **options):
    return system_of(Model.from_equations(text, **options)).excitation


def test_the_unexcited_model_stands_apart():
    model = Model.from_equations(SWING, nominal={"Omega": 2})
    system, plain = system_of(model), system_of(Model.from_equations("x'' + c*x' + sin(x)"))
    assert (system.expressions, system.nominal) == (plain.expressions, plain.nominal)
    assert list(model.parameters) == list(model.nominal) == ["c", "eps", "F", "Omega", "phi"]
    assert system.excitation.assumed == {"eps", "F", "phi"}
    assert system.excitation.harmonics == (1, 2)
    F, phi = model.parameters["F"], model.parameters["phi"]
    assert system.pure_forces().to_sympy().tolist() == [[0, 0, -F * sp.sin(phi), -F * sp.cos(phi)]]


@pytest.mark.parametrize(
    ("force", "frequency", "harmonics"),
    [
        ("cos(2*t)", "2", (1,)),
        ("cos(1.2*t) + sin(1.8*t)", "3/5", (2, 3)),
        ("cos(2*W*t)", "W", (2,)),
        ("cos(W*t/2) + sin(t*W)", "W/2", (1, 2)),
        ("sin(2*pi*f*t)", "2*pi*f", (1,)),
        ("cos(W*(t - a))^3", "W", (1, 3)),
        ("sin((b - a)*t)", "-a + b", (1,)),
    ],
)
def test_the_base_frequency(force, frequency, harmonics):
    text = f"x'' + x = {force}"
    found = excitation(text)
    assert (str(found.frequency), found.harmonics) == (frequency, harmonics)
    typed = read_equations(text, Notes())[0]
    assert value(Model.from_equations(text).equations[0]) == pytest.approx(value(typed))


FACTORS = [
    "cos(W*t)",
    "sin(2*W*t + p)",
    "(a + sin(-W*t))^2",
    "(x - b*cos(3*W*t))^3",
    "cos(x - W*t)",
]


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3))
def test_the_series_equals_what_was_typed(factors):
    text = f"x'' + x + x*{'*'.join(factors)}"
    typed = read_equations(text, Notes())[0]
    assert value(Model.from_equations(text).equations[0]) == pytest.approx(value(typed))


def test_a_mean_part_belongs_to_the_unexcited_model():
    model = Model.from_equations("x'' + (1 + a*cos(W*t)^2)*x")
    assert model.K[0] == 1 + model.parameters["a"] / 2
    assert excitation("x'' + x*sqrt(cos(t)^2 + sin(t)^2)") is None


def test_a_lagrangian_with_a_moving_support():
    q, t = dynamicsymbols("q"), dynamicsymbols._t
    a, W = sp.symbols("a W", positive=True)
    height = a * sp.cos(W * t) - sp.cos(q)
    energy = (sp.sin(q).diff(t) ** 2 + height.diff(t) ** 2) / 2 - height
    (found,) = Model.from_lagrangian(energy, [q]).equations
    (expected,) = Model.from_equations("q'' + (1 - a*W^2*cos(W*t))*sin(q)").equations
    assert found.has(TIME) and value(found) == pytest.approx(value(expected))


def test_matrices_and_their_forces():
    K = [["2 + eps*cos(W*t)", -1], [-1, 2]]
    model = Model.from_matrices([[1, 0], [0, 1]], None, K, {"x2": "x2^3 - F*sin(W*t)"})
    typed = ["x1'' + (2 + eps*cos(W*t))*x1 - x2", "x2'' + 2*x2 - x1 + x2^3 = F*sin(W*t)"]
    assert model.K.tolist() == [[2, -1], [-1, 2]]
    assert model.equations == Model.from_equations(typed).equations


def test_mixed_order():
    found = excitation(["x'' + x + cos(t)*x' = V", "V' + V + x' = 0"])
    assert found.expressions == (sp.Symbol("x_dot", real=True) * wave(1, "cos"), 0, 0)


def test_at_takes_both_kinds_of_parameter():
    model = Model.from_equations(SWING)
    system = system_of(model.at(c="eps/10", F=-1, Omega=2))
    assert (list(system.parameters), list(system.excitation.parameters)) == (["eps"], ["phi"])
    assert system.excitation.frequency == 2
    with pytest.raises(ModelError, match="must be positive"):
        model.at(Omega=0)
    with pytest.raises(ModelError, match="not real, finite"):
        Model.from_equations("x'' + x = cos(t)/(a - 2)").at(a=2)


def test_files_and_pickles():
    model = Model.from_equations(SWING, nominal={"eps": 0.1}).at(F="eps^2")
    stored = json.loads(json.dumps(dump_system(system_of(model))))
    for copy in (Model(load_system(stored)), pickle.loads(pickle.dumps(model))):
        assert (copy.equations, copy.nominal) == (model.equations, model.nominal)
        assert vars(system_of(copy).excitation) == vars(system_of(model).excitation)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("t*x", "through t, which is not a sum"),
        ("exp(-t)*cos(t)", r"through exp\(-t\)"),
        ("cos(a*t^2)", "frequency is not constant"),
        ("cos(x*t)", "frequency is not constant"),
        ("cos(a*t) + cos(b*t)", "no common period"),
        ("cos(t) + cos(sqrt(2)*t)", "no common period"),
        ("cos(t) + cos(1.414*t)", "the limit is 64"),
        ("x/(2 + cos(t))", "Multiply the equation"),
        ("x*abs(sin(t))", "endless harmonics"),
        ("sin(x + cos(t))", "time explicitly"),
        ("abs(x)*cos(t)", "smooth"),
        ("cos(t)^2", "not an equilibrium"),
    ],
)
def test_other_uses_of_time_are_refused(term, message):
    with pytest.raises(ModelError, match=message):
        Model.from_equations(f"x'' + x + {term}")
