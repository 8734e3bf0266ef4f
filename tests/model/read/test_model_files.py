import gzip
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import io, sparse

from symssm import FileError, Model, ModelError

SAMPLES = Path(__file__).parent / "samples"
TEXT = (SAMPLES / "shaw_pierre.toml").read_text(encoding="utf-8")
MARKET = (SAMPLES / "stiffness.mtx").read_text()
K = np.array([[2.5, -1.25], [-1.25, 2000.5]])
ONE = "equations = [\"x'' + k*x\"]\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Model.load(path)

    return load


@pytest.fixture
def stiffness(load):
    return lambda source: np.array(load(f"[matrices]\nM = [[1, 0], [0, 1]]\nK = {source}").K, float)


def test_the_samples_of_format_1():
    model = Model.load(str(SAMPLES / "shaw_pierre.toml"))
    assert model.nominal == {"c": sp.Rational(3, 100), "k": 1, "kappa": sp.Rational(1, 2)}
    assert model.K.tolist() == (model.parameters["k"] * sp.Matrix([[2, -1], [-1, 2]])).tolist()
    pendulum = Model.load(SAMPLES / "pendulum.toml")
    assert str(pendulum.equations) == "(c*theta' - g*sin(theta) + theta'',)"
    typed = [
        "x1'' + c*x1' + 2.5x1 - 1.25x2 + kappa*x1^3",
        "2.5x2'' - 1.25x1 + 2000.5x2 + 0.25x1^2*x2'",
    ]
    assert Model.load(SAMPLES / "matrices.toml").equations == Model.from_equations(typed).equations
    bead, massless = (Model.load(SAMPLES / f"{name}.toml") for name in ("bead", "massless"))
    assert str(bead.equations[0]) == "-F*cos(Omega*t) - 2*p*x*(-g + lam) + x''"
    assert (massless.M.tolist(), massless.K.tolist()) == ([[1, 0], [0, 0]], [[2, -2], [-2, 4]])


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("\ufeff" + TEXT).encode("utf-16-be"),
        TEXT.replace("κ", "kappa").encode("cp1252"),
        TEXT.replace("\n", "\r\n") + "\x1a",
        TEXT.replace("\n", "\r"),
        TEXT.replace("equations", "Equations").replace("nominal", "NOMINAL"),
        TEXT.replace("kappa =", "κ ="),
        TEXT.replace("format = 1\n", ""),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace("0.03", '"3/100"'),
    ],
    ids=range(14),
)
def test_files_as_people_save_them(load, content):
    assert repr(load(content)) == repr(load(TEXT))


def test_numbers_keep_the_digits_typed(load):
    digits = "1.00000000000000000000000000000001"
    assert load(ONE + f"nominal.k = {digits}").nominal["k"] == sp.Rational(digits)
    assert load(f"matrices = {{M = 1, K = [[{digits}]]}}").K[0] == sp.Rational(digits)


def test_quoting_greek_keys_leaves_equations_alone(load):
    model = load('nominal = {ω = 2, ζ = 0.5}\nequations = """\nẋ = y\nẏ = -ω*x - ζ*y\n"""')
    assert (model.coordinates, model.nominal) == (("x", "y"), {"omega": 2, "zeta": sp.S.Half})


def test_latex_needs_a_literal_string(load):
    equation = r"\theta'' + \nu\theta = 0"
    assert str(load(f"equations = '''{equation}'''").equations) == "(nu*theta + theta'',)"
    for text in (equation, r"x'' + \nu*x"):
        with pytest.raises(ModelError, match="has lost its"):
            load(f'equations = "{text}"')


def test_forces_as_expressions(load):
    for f in ('["x1^3"]', '{x1 = "x1^3"}', '"x1^3"'):
        model = load(f"[matrices]\nm = 1\nk = 1\nF = {f}")
        assert str(model.equations) == "(x1**3 + x1 + x1'',)"


TENSOR = "[matrices]\nM = 1\nK = 1\n[matrices.f.2]\nvalues = [1]\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "must hold one of equations"),
        ("format = 2\nnew_key = 1", "format 2, and this version of symssm reads format 1"),
        ("format = 0\n" + ONE, "Write format = 1"),
        ("equatons = []", "Did you mean equations?"),
        (ONE + "[nominals]\nk = 1", "Did you mean nominal?"),
        (ONE + "k = 1", "go under [nominal]"),
        (ONE + ONE.upper(), "given twice"),
        (ONE + 'lagrangian = "x"', "it holds equations, lagrangian"),
        (ONE + 'dissipation = "x"', "does not apply"),
        ("[nominal]\nk = 1\n" + ONE, "above the first [table]"),
        ('lagrangian = "x"', "Add the coordinates"),
        ("matrices = 1", "as a table"),
        ("[matrices]\nM = 1", "Add K"),
        ("[matrices]\nM = 1\nK = 1\nD = 1", "Unknown key D"),
        ('[matrices]\nM = "m"\nK = 1', "in brackets"),
        ('[matrices]\nM = "absent.mtx"\nK = 1', "absent.mtx: No such file"),
        ('[matrices]\nM = "data\\new.mtx"\nK = 1', "with / between folders"),
        (TENSOR + "indices = [[0, 0, 0]]", "Add count_from"),
        (TENSOR + "indices = [[0, 0.5, 0]]\ncount_from = 0", "whole numbers"),
        (ONE + "nominal.k = 1,5", "with a point"),
        (ONE + "nominal.k = .5", "each side of the point"),
        (ONE + "nominal.k = 1/3", "line 2"),
        ("```toml\n" + ONE, "Markdown fence"),
        ("equations = [“x”]", "straight quotes"),
        (TEXT.encode("cp1253"), "legacy code page"),
        ((ONE + "nominal.µ = 1").encode("cp1252"), "legacy code page"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_faults_in_the_file(load, content, message):
    with pytest.raises(FileError, match=re.escape(message)):
        load(content)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("K = 1", "Did you mean k"),
        ("k = nan", "NaN"),
        ("k = 1e99999", "large"),
        ("k = true", "real"),
    ],
)
def test_faults_in_the_model_name_the_file(load, line, message):
    with pytest.raises(ModelError, match=rf"model\.toml: .*{message}"):
        load(f"{ONE}[nominal]\n{line}")


def test_paths_that_are_no_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent.toml", None, "a\0b"):
        with pytest.raises(FileError, match="path"):
            Model.load(path)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_matrix_files(tmp_path, stiffness, kind):
    skew = K + np.eye(2, k=1) / 3
    io.mmwrite(tmp_path / "a.mtx", kind(skew))
    io.savemat(tmp_path / "a.mat", {"M": np.eye(2), "K": kind(skew), "Kuu": kind(K)})
    if kind is np.array:
        np.savez(tmp_path / "a.npz", skew)
    else:
        sparse.save_npz(tmp_path / "a.npz", kind(skew))
    for name in ("a.mtx", "a.mat", "a.npz"):
        assert (stiffness(f'"{name}"') == skew).all()
    assert (stiffness('{file = "a.mat", name = "Kuu"}') == K).all()
    with pytest.raises(FileError, match="Did you mean Kuu"):
        stiffness('{file = "a.mat", name = "Kuv"}')


def test_tensors_from_a_matlab_file(tmp_path, load):
    io.savemat(tmp_path / "a.mat", {"indices": [[1.0, 1, 1], [1, 1, 2]], "values": [0.5, 2]})
    tensor = '{indices = "a.mat", values = "a.mat", count_from = 1}'
    model = load(f"[matrices]\nM = 1\nK = 1\nf.2 = {tensor}")
    assert model.equations == Model.from_equations("x1'' + x1 + x1^2/2 + 2x1*x1'").equations


@pytest.mark.parametrize(
    "content",
    [
        MARKET.encode("utf-16"),
        MARKET.replace("\n", "\r\n").encode("utf-8-sig"),
        MARKET.replace("2000.5", "+2.0005D+03").rstrip().encode(),
        MARKET.replace("lower", "untere Hälfte").encode("cp1252"),
        gzip.compress(MARKET.encode()),
        MARKET.replace(" ", "\u00a0").encode(),
    ],
    ids=range(6),
)
def test_matrix_market_as_people_save_it(tmp_path, stiffness, content):
    (tmp_path / "K.MTX").write_bytes(content)
    assert (stiffness('"K.MTX"') == K).all()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mtx", MARKET.replace("2.5", "2,5"), "2,5"),
        ("a.mtx", MARKET.replace("2.5", "2.5-100"), "2.5-100"),
        ("a.mtx", MARKET.replace("2.5", "2.5+100"), r"2.5\+100"),
        ("a.mtx", MARKET.replace("real", "integer"), "2.5"),
        ("a.mtx", MARKET.replace("real", "pattern"), "pattern"),
        ("a.mtx", MARKET.replace("2 2 3", "2 2 4"), "Truncated"),
        ("a.mtx", MARKET.replace("2 2 3", "2 2 4") + "1 2 -1.25\n", "both triangles"),
        ("a.npz", "text", "no numbers"),
        ("a.npz", "PK\x03\x04", "Cannot read"),
        ("a.mat", "MATLAB 7.3 MAT-file", "-v7"),
        ("a.mat", "", "Cannot read"),
    ],
)
def test_faults_in_matrix_files(tmp_path, stiffness, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(FileError, match=message):
        stiffness(f'"{name}"')


def test_pickled_and_misnamed_arrays_are_refused(tmp_path, stiffness):
    np.savez(tmp_path / "objects.npz", K=K.astype(object))
    with pytest.raises(FileError, match="Object arrays"):
        stiffness('"objects.npz"')
    np.savez(tmp_path / "mass.npz", M=K)
    with pytest.raises(FileError, match="no array called K"):
        stiffness('"mass.npz"')
