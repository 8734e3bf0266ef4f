"""Matrices and tensors from files. The texts are written here, by each format's specification."""

import gzip
import io
import struct
import sys

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from symssm import FileError, Model, ModelError, SymssmWarning

K = np.array([[2.5, -1.25, 0, 0], [-1.25, 2000.5, -3, 0], [0, -3, 7, 0.5], [0, 0, 0.5, 9]])
SKEWED = K + np.eye(4, k=2) / 4
BANNER = "%%MatrixMarket matrix "


def entries(matrix, line):
    return "".join(line(i, j, matrix[i, j]) + "\n" for i, j in np.argwhere(matrix))


def grid(matrix, gap):
    return "".join(gap.join(map(str, row)) + "\n" for row in matrix)


def by_node(i, j, value):
    nodes = (7, 12)
    return f"{nodes[i // 2]},{i % 2 + 1}, {nodes[j // 2]},{j % 2 + 1}, {value: .15e}"


def boeing(matrix, kind, right_side=False):
    """Fields of fixed width, in which a minus sign touches the number before it."""
    packed = sparse.csc_array(matrix)
    values = [f"{v:11.4E}".replace("E", "D") for v in packed.data]
    blocks = [
        ["".join(f"{k + 1:1d}" if packed.nnz < 9 else f"{k + 1:2d}" for k in packed.indptr)],
        ["".join(f"{k + 1:1d}" for k in packed.indices)],
        ["".join(values[k : k + 3]) for k in range(0, len(values), 3)],
        ["1.0"] * right_side,
    ]
    counts = [sum(map(len, blocks)), *map(len, blocks)]
    head = [
        f"{'A stiffness matrix':72}KEY",
        "".join(f"{count:14d}" for count in counts),
        f"{kind:14}{4:14d}{4:14d}{packed.nnz:14d}{0:14d}",
        f"{f'(16I{1 + (packed.nnz >= 9)})':16}{'(80I1)':16}{'(1P,3D11.4)':20}",
        *["F                          1             0"] * right_side,
    ]
    return "\n".join(line for block in (head, *blocks) for line in block) + "\n"


def written(write, *arguments):
    write(stream := io.BytesIO(), *arguments)
    return stream.getvalue()


@pytest.fixture
def stiffness(tmp_path):
    def read(content, file="matrix.dat", size=4, **options):
        (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
        model = Model.from_matrices(np.eye(size), None, {"file": tmp_path / file, **options})
        return np.array(model.K, float)

    return read


FROM_ONE = entries(SKEWED, lambda i, j, v: f"{i + 1} {j + 1} {v}")
UPPER = entries(np.triu(K), lambda i, j, v: f"{i + 1} {j + 1} {v:20.13e}")
FILES = {
    "Matrix Market": written(scipy.io.mmwrite, sparse.coo_array(SKEWED)),
    "dense Matrix Market": written(scipy.io.mmwrite, SKEWED),
    "npy": written(np.save, SKEWED),
    "compressed npy": gzip.compress(written(np.save, SKEWED)),
    "MAT struct": written(scipy.io.savemat, {"title": "beam", "model": {"fe": {"K": SKEWED}}}),
    "text": written(np.savetxt, SKEWED),
    "MATLAB's brackets": "K = [" + grid(SKEWED, " ").replace("\n", ";\n") + "];",
    "CSV": grid(SKEWED, ","),
    "CSV with titles": "Stiffness of job 1,,,\n\na,b,c,d\n" + grid(SKEWED, ",") + ",,,\n",
    "CSV with decimal commas": grid(SKEWED, ";").replace(".", ","),
    "CSV in quotes": grid([[f'"{v}"'.replace(".", ",") for v in row] for row in SKEWED], ","),
    "pandas": ",0,1,2,3\n" + grid([[k, *row] for k, row in enumerate(SKEWED)], ","),
    "pandas without index": "0,1,2,3\n" + grid(SKEWED, ","),
    "labelled": "\ta\tb\tc\td\n"
    + grid([[k, *r] for k, r in zip("abcd", SKEWED, strict=True)], "\t"),
    "triplets": FROM_ONE,
    "triplets after their sizes": f"4 4 {np.count_nonzero(SKEWED)}\n{FROM_ONE}",
    "triplets from 0": "row,col,value\n" + entries(SKEWED, lambda i, j, v: f"{i},{j},{v}"),
    "triplets by name": "k,col,row\n" + entries(SKEWED, lambda i, j, v: f"{v},{j},{i}"),
    "Abaqus": entries(SKEWED, by_node),
    "Harwell-Boeing": boeing(SKEWED, "RUA"),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_content_tells_the_format(stiffness, kind):
    assert (stiffness(FILES[kind]) == SKEWED).all()


def test_what_scipy_writes_as_harwell_boeing(tmp_path, stiffness):
    scipy.io.hb_write(tmp_path / "a.rua", sparse.csc_matrix(SKEWED))
    assert (stiffness((tmp_path / "a.rua").read_text()) == SKEWED).all()


def test_a_triangle_is_mirrored_only_where_the_format_or_the_user_says_so(stiffness):
    for content in (
        entries(np.tril(K), by_node),
        boeing(np.tril(K), "RSA", right_side=True),
        boeing(K, "RSA"),
        written(scipy.io.mmwrite, K),
    ):
        assert (stiffness(content) == K).all()
    assert (stiffness(UPPER, "job.sti") == K).all()
    with pytest.raises(FileError, match=r"one triangle.*symmetric = true"):
        stiffness(UPPER)
    assert (stiffness(UPPER, symmetric=True) == K).all()
    assert (stiffness(UPPER, symmetric=False) == np.triu(K)).all()
    with pytest.raises(FileError, match="they differ"):
        stiffness(FROM_ONE, symmetric=True)


def test_a_whole_matrix_that_is_one_triangle_is_warned_of(stiffness):
    upper = np.triu(K)
    for content in (grid(upper, ","), written(scipy.io.savemat, {"K": sparse.csc_array(upper)})):
        with pytest.warns(SymssmWarning, match="one triangle"):
            assert (stiffness(content) == upper).all()
        assert (stiffness(content, symmetric=False) == upper).all()
        assert (stiffness(content, symmetric=True) == K).all()


@pytest.mark.parametrize("kind", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_no_sparse_format_is_taken_for_a_file(kind):
    for matrix in (sparse.coo_array(K).asformat(kind), sparse.coo_matrix(K).asformat(kind)):
        model = Model.from_matrices(matrix, matrix, matrix, {1: matrix})
        assert (np.array(model.K, float) == 2 * K).all()


def test_text_names_a_file_unless_it_is_a_formula(tmp_path):
    for name in ("STIF1", "job.1"):
        (tmp_path / name).write_text(grid(K, " "))
        assert Model.from_matrices(np.eye(4), None, str(tmp_path / name)).K[3, 3] == 9
    with pytest.raises(FileError, match=r"absent\.mtx: No such file"):
        Model.from_matrices(1, None, "absent.mtx")
    for formula, value in (("np.pi", np.pi), ("2.e1", 20)):
        assert float(Model.from_matrices(1, None, formula).K[0]) == value


def test_three_rows_of_three_numbers(stiffness):
    assert stiffness("2 1 0\n1 2 1\n0 1 2", size=3)[1].tolist() == [1, 2, 1]
    both = "1 1 2\n2 2 3\n3 3 5"
    with pytest.raises(FileError, match="3 by 3 matrix, or a list"):
        stiffness(both, size=3)
    assert (stiffness(both, size=3, layout="triplets") == np.diag([2, 3, 5])).all()
    assert stiffness(both, size=3, layout="dense")[0].tolist() == [1, 1, 2]


def test_a_lone_damper_takes_its_numbering_from_the_other_lists(tmp_path):
    (tmp_path / "C").write_text("2 2 0.5\n")
    (tmp_path / "K").write_text(FROM_ONE)
    assert Model.from_matrices(np.eye(4), tmp_path / "C", tmp_path / "K").C[1, 1] * 2 == 1
    with pytest.raises(FileError, match="from 0 or from 1"):
        Model.from_matrices(np.eye(4), tmp_path / "C", K)


def test_abaqus_marks_fixed_coordinates_and_the_others_keep_their_names(tmp_path):
    held = np.tril(K)
    held[0, 0] = 1e36
    (tmp_path / "K.mtx").write_text(entries(held, by_node))
    (tmp_path / "M.mtx").write_text(entries(np.diag([0, 1, 2, 3.0]), by_node))
    for f in ({"x2": "(x2 - x1)^3"}, {3: ([[1, 1, 1, 1], [1, 0, 1, 1]], [1, 5])}):
        model = Model.from_matrices(tmp_path / "M.mtx", None, tmp_path / "K.mtx", f)
        assert model.coordinates == ("x2", "x3", "x4")
        assert str(model.equations[0]) == "x2**3 + 4001*x2/2 + x2'' - 3*x3"


def test_a_decimal_index_and_a_skew_matrix(stiffness):
    assert stiffness(BANNER + "coordinate real general\n1 1 1\n1 1.0 2.0", size=1) == 2
    skew = stiffness(BANNER + "array real skew-symmetric\n3 3\n1\n2\n3\n", size=3)
    assert skew.tolist() == [[0, -1, -2], [1, 0, -3], [2, 3, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BANNER + "array real symmetric\n2 2\n1\n2\n", "2 entries and should hold 3"),
        (BANNER + "array real general\n1 1\n1\n2\n", "2 entries and should hold 1"),
        (BANNER + "coordinate real general\n1 1 1\n1 1 1.#INF\n", "line 3 holds 1.#INF"),
        (BANNER + "coordinate real general\n2 2 1\n1 1.5 1\n", "no place"),
        (BANNER + "coordinate real general\n2 2 1\n0 1 1\n", "count from 1"),
        (BANNER + "coordinate real skew-symmetric\n2 2 1\n1 1 1\n", "on the diagonal"),
        (BANNER + "coordinate real general\n2000000000 2000000000 1\n1 1 1\n", "limit"),
        (BANNER + "array real general\n2000000 2000000\n1\n", "Truncated"),
        ("1 1 1\n2000000000 2000000000 1\n", "beyond"),
        (boeing(K, "RUA")[:-30], "should hold"),
        (boeing(K, "CUA"), "real, assembled"),
        (FROM_ONE.replace("1 1 2.5", "l 1 2.5"), "line 1 holds l"),
        (FROM_ONE.replace("2000.5", "nan"), "no finite number"),
        ("0 0 1\n1 1 1\n", "cut short"),
        (FROM_ONE.replace("1 1 2.5", "#N/A 1 2.5"), "line 1 holds #N/A"),
        ("*MATRIX INPUT, SCALE FACTOR=2\n" + entries(K, by_node), "keyword"),
        ("1,,2\n3,4,5\n6,7,8", "empty cell"),
        ("1,250;0\n0;1", "decimals or thousands"),
        ("1 2\n3 4\n5 6", "neither a square"),
        ("1 2\n3\n", "line 2 has 1"),
    ],
    ids=lambda value: value[-25:],
)
def test_faults_name_their_cause(stiffness, content, message):
    with pytest.raises(FileError, match=message):
        stiffness(content)


def test_a_sparse_matrix_of_absurd_size_is_refused():
    huge = sparse.coo_array(([1.0], ([0], [0])), shape=(2 * 10**9,) * 2)
    with pytest.raises(ModelError, match="limit"):
        Model.from_matrices(huge, None, huge)


def test_a_matlab_string_beside_the_matrices(stiffness):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    # An object of class 17, "opaque": its name, type system and class, then a matrix of references.
    reference = written(scipy.io.savemat, {"r": np.ones((6, 1), np.uint32)})[128:]
    names = b"".join(element(1, text) for text in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + reference)
    plain = written(scipy.io.savemat, {"Kuu": SKEWED})
    assert (stiffness(plain[:128] + 2 * opaque + plain[128:]) == SKEWED).all()


def test_matlab_version_7_3(tmp_path, stiffness, monkeypatch):
    h5py = pytest.importorskip("h5py")
    packed = sparse.csc_array(SKEWED)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["dense"], file["title"] = SKEWED.T, np.ones((4, 1), np.uint16)
        group = file.create_group("model/K")
        group["data"], group["ir"], group["jc"] = packed.data, packed.indices, packed.indptr
        group.attrs["MATLAB_sparse"] = np.uint64(4)
        for name, kind in (("dense", "double"), ("title", "char"), ("model", "struct")):
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    content = b"MATLAB 7.3 MAT-file".ljust(512) + (tmp_path / "a.mat").read_bytes()[512:]
    for options in ({}, {"name": "dense"}, {"name": "model.K"}):
        assert (stiffness(content, **options) == SKEWED).all()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(FileError, match=r"symssm\[hdf5\]"):
        stiffness(content)


def test_force_tensors_from_files(tmp_path):
    wanted = Model.from_equations(["x1'' + x1 + x2^2/2", "x2'' + x2 - 3*x1*x2'"]).equations
    dense = np.zeros((2, 4, 4))
    dense[0, 1, 1], dense[1, 0, 3] = 0.5, -3
    np.save(tmp_path / "f.npy", dense)
    (tmp_path / "f.tns").write_text("1 2 2 0.5\n2 1 4 -3\n")
    (tmp_path / "f.csv").write_text("value,j,k,equation\n0.5,2,2,1\n-3,1,4,2\n")
    (tmp_path / "zero.txt").write_text("0 1 1 0.5\n1 0 3 -3\n")
    cell = np.empty(1, object)
    cell[0] = {"subs": [[1, 2, 2], [2, 1, 4]], "vals": [[0.5], [-3]], "size": [2, 4, 4]}
    scipy.io.savemat(tmp_path / "f.mat", {"fnl": cell})

    def load(source):
        text = f"[matrices]\nM = [[1, 0], [0, 1]]\nK = [[1, 0], [0, 1]]\nf.2 = {source}"
        (tmp_path / "model.toml").write_text(text)
        return Model.load(tmp_path / "model.toml")

    for source in (
        '"f.npy"',
        '"zero.txt"',
        '{file = "f.tns", count_from = 1}',
        '{file = "f.csv", count_from = 1}',
        '{file = "f.mat", name = "fnl{1}"}',
    ):
        assert load(source).equations == wanted
    with pytest.raises(FileError, match="count_from"):
        load('"f.tns"')
