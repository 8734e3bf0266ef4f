import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from symssm import Model, ModelError

EYE, STIFFNESS = [[1, 0], [0, 1]], [[2, -0.1], [-0.3, 2]]
TYPED = Model.from_equations(["x1'' + 2x1 - 0.1x2 + 0.5x1^2*x2'", "x2'' - 0.3x1 + 2x2"]).equations


def dense_tensor():
    tensor = np.zeros((2, 2, 2, 4))
    tensor[0, 0, 0, 3] = 0.5
    return tensor


@pytest.mark.parametrize(
    "kind",
    [
        list,
        np.array,
        sp.Matrix,
        sp.SparseMatrix,
        lambda rows: np.array(rows, dtype=np.float32),
        lambda rows: np.array(rows, dtype=str),
        lambda rows: sparse.csc_matrix(np.array(rows)),
        lambda rows: sparse.lil_array(np.array(rows)),
    ],
)
def test_kinds_of_matrix(kind):
    model = Model.from_matrices(kind(EYE), None, kind(STIFFNESS), ["0.5*x1^2*x2'", 0])
    assert model.equations == TYPED


@pytest.mark.parametrize(
    "f",
    [
        {"x1": "x₁²ẋ₂/2"},
        sp.Matrix([sp.Symbol("x1") ** 2 * sp.Symbol("x2'") / 2, 0]),
        {3: ([[0, 0, 0, 3]], [0.5])},
        {3: ([[0, 0, 0, 3], [0, 3, 0, 0]], 0.25), 2: ([], [])},
        {3: dense_tensor()},
    ],
)
def test_kinds_of_force(f):
    assert Model.from_matrices(EYE, 0, STIFFNESS, f).equations == TYPED


@pytest.mark.parametrize("kind", [list, np.array])
def test_linear_terms_in_f_join_the_matrices_once(kind):
    model = Model.from_matrices(EYE, None, kind(STIFFNESS), ["0.2*sin(x2) + x1'/3", "m*x2''"])
    assert model.K[0, 1] == sp.Rational(1, 10)
    assert model.C[0, 0] == sp.Rational(1, 3)
    assert model.M[1, 1] == 1 + model.parameters["m"]
    typed = ["x1'' + 2x1 - 0.1x2 + 0.2sin(x2) + x1'/3", "x2'' - 0.3x1 + 2x2 + m*x2''"]
    assert model.equations == Model.from_equations(typed).equations


def test_later_changes_to_the_arrays_leave_the_model_alone():
    K, indices, values = sparse.coo_array(STIFFNESS), np.array([[0, 0, 0, 3]]), np.array([0.5])
    model = Model.from_matrices(EYE, None, K, {3: (indices, values)})
    K.data[:] = K.row[:] = indices[:] = values[:] = 0
    assert model.equations == TYPED


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"M": [[0, 0], [0, 0]]}, "singular"),
        ({"M": np.outer([0.1, 0.7], [0.3, 0.9]), "C": None, "K": [[1, 3], [7, 21]]}, "singular"),
        ({"M": None}, "M is missing"),
        ({"M": [[1, 0]]}, "square"),
        ({"K": np.eye(3)}, "2 by 2"),
        ({"C": 0.1}, "2 by 2"),
        ({"K": [[1, 0], [1]]}, "differ in length"),
        ({"K": np.full((2, 2), np.nan)}, "NaN"),
        ({"K": [[1, 0], [0, float("inf")]]}, "NaN or infinity"),
        ({"K": sparse.eye_array(2) * 1j}, "real numbers"),
        ({"K": [["x1", 0], [0, 1]]}, "must be constant"),
        ({"K": [["exp(t)", 0], [0, 1]]}, "time explicitly"),
        ({"f": ["x1^3"]}, "one entry for each"),
        ({"f": ["x3^3", 0]}, "the coordinates are x1, x2"),
        ({"f": ["x0^3", 0]}, "the coordinates are x1, x2"),
        ({"f": [0, "1 + x1^2"]}, "not an equilibrium"),
        ({"f": ["abs(x1)", 0]}, "smooth"),
        ({"f": lambda x: x}, "Python function"),
        ({"f": {3: ([[0, 0, 0]], [1])}}, "4 integers"),
        ({"f": {2: ([[0, 0, 4]], [1])}}, "out of range"),
        ({"f": {2: ([[2, 0, 0]], [1])}}, "out of range"),
        ({"f": {2: ([[0, -1, 0]], [1])}}, "out of range"),
        ({"f": {2: ([[0, 0, 0]], [1, 2])}}, "1 rows of indices"),
        ({"f": {3: np.ones((2, 8))}}, "array of shape"),
    ],
)
def test_faults(changes, message):
    with pytest.raises(ModelError, match=message):
        Model.from_matrices(**{"M": EYE, "C": None, "K": STIFFNESS, **changes})


def test_a_mass_matrix_in_mixed_units_is_regular():
    scale = np.diag([1e-12, 1e9])
    assert Model.from_matrices(scale @ [[2, 1], [1, 2]] @ scale, None, EYE).M[1, 1] == 2 * 10**18


@pytest.mark.parametrize("kind", ["array", "list", "symbol", "text"])
def test_100000_coordinates_need_no_sympy_work_per_entry(kind, monkeypatch):
    n, rng = 100_000, np.random.default_rng(1)
    diagonal, side = rng.uniform(2, 3, n), rng.uniform(-1, 0, n - 1)
    K = sparse.diags_array([side, diagonal, side], offsets=[-1, 0, 1])
    indices = np.repeat(np.arange(n)[:, None], 4, axis=1)
    f = {
        "array": {3: (indices, diagonal)},
        "list": {3: (indices, diagonal.tolist())},
        "symbol": {3: (indices, "kappa")},
        "text": {"x100000": "kappa*x1^3 + 0.5*x1"},
    }[kind]
    made = []
    for name in ("Rational", "Symbol"):
        create = getattr(sp, name).__new__
        counted = lambda *args, new=create, **kw: made.append(1) or new(*args, **kw)  # noqa: E731
        monkeypatch.setattr(getattr(sp, name), "__new__", staticmethod(counted))
    model = Model.from_matrices(abs(K), 0.01 * K, K, f)
    circuit, text = model._system.circuit(3), repr(model)
    assert len(made) < 5000
    assert len(text.splitlines()) < 8
    assert len(circuit.left) == (2 if kind == "text" else 2 * n)
    assert abs(model.K - K).sum() == (0.5 if kind == "text" else 0)


def test_symmetry_is_not_judged_on_rounded_sums():
    cells = [2.0, 3.0, 1.0, 1.0, 1e-20], ([0, 1, 0, 1, 1], [0, 1, 1, 0, 0])
    model = Model.from_matrices(np.eye(2), np.zeros((2, 2)), sparse.coo_array(cells))
    assert not model._system.matrices[0].is_symmetric
