import copy
import pickle

import pytest
import sympy as sp

from symssm import Model, ModelError

EQUATIONS = [
    "x1'' + c*(2*x1' - x2') + k*(2*x1 - x2) + kappa*x1^3 = 0",
    "x2'' + c*(2*x2' - x1') + k*(2*x2 - x1) = 0",
]
MODEL = Model.from_equations(EQUATIONS, nominal={"k": 1, "c": 0.03})


def test_properties():
    c, k, _ = MODEL.parameters.values()
    coupling = sp.Matrix([[2, -1], [-1, 2]])
    matrices = (MODEL.M, MODEL.C, MODEL.K)
    assert matrices == (sp.eye(2), c * coupling, k * coupling)
    assert MODEL.states == (*MODEL.coordinates, "x1'", "x2'") == ("x1", "x2", "x1'", "x2'")
    assert MODEL.nominal.keys() == MODEL.parameters.keys()


def test_equations_build_the_same_model_again():
    again = Model.from_equations(MODEL.equations, MODEL.nominal)
    assert (again.equations, again.parameters) == (MODEL.equations, MODEL.parameters)


def test_repr_tells_given_values_from_assumed_ones():
    assert repr(MODEL.at(k="1/3")).splitlines() == [
        "Model of second order in 2 coordinates: x1, x2",
        "  x1'' + c*(2*x1' - x2') + 2*x1/3 - x2/3 + kappa*x1^3 = 0",
        "  x2'' + c*(-x1' + 2*x2') - x1/3 + 2*x2/3 = 0",
        "  fixed: k = 1/3",
        "  nominal: c = 0.03",
        "  nominal (assumed): kappa = 1.167",
    ]


def test_repr_of_a_large_model_is_short():
    model = Model.from_equations([f"x{i}'' + k{i}*x{i} + 10^3000*x0^3" for i in range(40)])
    lines = repr(model).splitlines()
    assert len(lines) <= 7
    assert max(map(len, lines)) < 140
    assert "all 40 equations" in repr(model)


def test_a_large_matrix_with_symbols_is_sympy():
    n = 201
    model = Model.from_matrices(sp.eye(n), None, sp.Symbol("k") * sp.eye(n))
    assert model.K[n - 1, n - 1] == sp.Symbol("k")
    assert (model.M.diagonal() == 1).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_copies_work_like_the_original(clone):
    twin = clone(MODEL)
    assert repr(twin) == repr(MODEL)
    assert twin.at(k=2).equations == MODEL.at(k=2).equations


def test_a_model_never_changes():
    before = repr(MODEL)
    for name in ("K", "nominal", "_system", "other"):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(MODEL, name, 1)
        with pytest.raises(AttributeError, match="immutable"):
            delattr(MODEL, name)
    with pytest.raises(TypeError):
        MODEL.K[0, 0] = 1
    MODEL.nominal.clear()
    MODEL.parameters.clear()
    MODEL.at(k=5)
    assert repr(MODEL) == before


def test_the_constructor_points_to_the_builders():
    with pytest.raises(ModelError, match="from_equations"):
        Model(EQUATIONS)
