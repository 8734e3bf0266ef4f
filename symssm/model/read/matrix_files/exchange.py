"""Matrix Market and Harwell–Boeing files, which declare their size and symmetry."""

import re

import numpy as np
from scipy import sparse

from symssm.model.limits import MAX_COORDINATES, shown
from symssm.model.read.matrix_files.tables import number_rows

_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_BOEING_HEAD = re.compile(
    r"[^\n]*\n(?P<cards>[ \t\d]+)\n *(?P<type>[A-Za-z]{3})(?P<sizes>[ \t\d]+)\n"
    r"(?P<formats>\s*\(.*)\n"
)
_BOEING_FORMAT = re.compile(r"(?i)\(\s*(?:(-?\d+)P\s*,?\s*)?\d*\(?(?:I|E[SN]?|[DFG])(\d+)\.?(\d*)")
_BOEING_MIRROR = {"U": 0, "R": 0, "S": 1, "H": 1, "Z": -1}


def is_matrix_market(text: str) -> bool:
    return bool(re.match(r"(?i)\s*%+ ?MatrixMarket", text))


def is_harwell_boeing(text: str) -> bool:
    return bool(_BOEING_HEAD.match(text))


def _check_shape(rows: int, columns: int, mirror: int) -> None:
    if max(rows, columns) > MAX_COORDINATES:
        raise ValueError(
            f"its size is {rows:,} by {columns:,}, and the limit is {MAX_COORDINATES:,}"
        )
    if mirror and rows != columns:
        raise ValueError(f"it is declared symmetric, but its size is {rows} by {columns}")


def _check_count(found: int, declared: int, what: str) -> None:
    if found != declared:
        cause = ". Truncated files are not read" * (found < declared)
        raise ValueError(f"it holds {found:,} {what} and should hold {declared:,}{cause}")


def _sparse(
    i: np.ndarray, j: np.ndarray, values: np.ndarray, shape: tuple[int, int], mirror: int
) -> sparse.coo_array:
    """From indices that count from 1. `mirror` is the factor that gives the other triangle."""
    wrong = (i % 1 != 0) | (j % 1 != 0) | (i < 1) | (j < 1) | (i > shape[0]) | (j > shape[1])
    if wrong.any():
        k = wrong.argmax()
        raise ValueError(
            f"entry {k + 1} is at {i[k]:g}, {j[k]:g}, which is no place in a matrix of "
            f"{shape[0]} by {shape[1]}. Indices count from 1"
        )
    if mirror and (i < j).any() and (i > j).any():
        raise ValueError("it is declared symmetric or skew-symmetric, but lists both triangles")
    if mirror < 0 and values[i == j].any():
        raise ValueError("it is declared skew-symmetric, but has an entry on the diagonal")
    off = (i != j) & (mirror != 0)
    places = np.array([np.r_[i, j[off]], np.r_[j, i[off]]], dtype=np.int64) - 1
    return sparse.coo_array((np.r_[values, mirror * values[off]], tuple(places)), shape=shape)


def matrix_market(text: str) -> np.ndarray | sparse.coo_array:
    banner = text.lstrip().partition("\n")[0].lower().partition("matrixmarket")[2].split()
    if len(banner) != 4 or banner[0] != "matrix" or banner[1] not in ("array", "coordinate"):
        raise ValueError("its first line is not like %%MatrixMarket matrix coordinate real general")
    _, layout, field, symmetry = banner
    if field not in ("real", "double", "integer") or symmetry not in _MIRROR:
        raise ValueError(f"its values are of type {field} {symmetry}")
    text = re.sub(r"(?m)(?:^|(?<=\s))%.*", "", text.replace("\u00a0", " "))
    head = re.match(r"\s*(.*)", text)
    assert head  # the pattern matches any text
    sizes, indexed, mirror = head[1].split(), layout == "coordinate", _MIRROR[symmetry]
    if len(sizes) != 2 + indexed or not all(map(str.isdecimal, sizes)):
        raise ValueError(f"its sizes are {shown(head[1])!r}, and not {2 + indexed} whole numbers")
    rows, columns, *count = map(int, sizes)
    _check_shape(rows, columns, mirror)
    table = number_rows(text[head.end() :], first_line=head[0].count("\n") + 1)
    if table.size and table.shape[1] != 1 + 2 * indexed:
        raise ValueError(f"its entries have {table.shape[1]} numbers to a line")
    table = table.reshape(-1, 1 + 2 * indexed)
    values = table[:, -1]
    if field == "integer" and (values % 1).any():
        raise ValueError(f"it is declared integer, but holds {values[values % 1 != 0][0]}")
    if indexed:
        _check_count(len(values), count[0], "entries")
        return _sparse(table[:, 0], table[:, 1], values, (rows, columns), mirror)
    _check_count(len(values), rows * (rows + mirror) // 2 if mirror else rows * columns, "entries")
    if mirror:  # the lower triangle, column by column
        j, i = np.triu_indices(rows, int(mirror < 0))
        matrix = _sparse(i + 1, j + 1, values, (rows, columns), mirror).toarray()
    else:
        matrix = values.reshape(columns, rows).T
    return matrix.astype(np.int64) if field == "integer" and (abs(values) < 2**53).all() else matrix


def harwell_boeing(text: str) -> sparse.coo_array:
    """Also Rutherford–Boeing. scipy reads no symmetric ones, which are the usual kind."""
    head = _BOEING_HEAD.match(text)
    assert head
    kind = head["type"].upper()
    if kind[0] not in "RI" or kind[1] not in _BOEING_MIRROR or kind[2] != "A":
        raise ValueError(f"its type is {kind}, and only real, assembled matrices are read")
    cards, sizes = ([*map(int, head[part].split())] for part in ("cards", "sizes"))
    formats = _BOEING_FORMAT.findall(head["formats"])
    if min(len(cards) - 1, len(sizes), len(formats)) < 3:
        raise ValueError("its header lacks a count or a format")
    (rows, columns, count), mirror = sizes[:3], _BOEING_MIRROR[kind[1]]
    _check_shape(rows, columns, mirror)
    lines = text[head.end() :].split("\n")
    at = int(any(cards[4:]))  # a fifth line of header describes right-hand sides
    blocks = []
    for length, layout, wanted in zip(
        cards[1:4], formats, (columns + 1, count, count), strict=False
    ):
        blocks.append(_fortran_block(lines[at : at + length], layout, wanted))
        at += length
    starts, i, values = blocks
    if starts[0] != 1 or starts[-1] != count + 1 or (np.diff(starts) < 0).any():
        raise ValueError("its column pointers do not run from 1 to the number of entries plus 1")
    j = np.repeat(np.arange(1, columns + 1), np.diff(starts).astype(np.int64))
    if mirror == 1 and (i < j).any() and (i > j).any():  # ANSYS may write all of a substructure
        matrix = _sparse(i, j, values, (rows, columns), 0)
        if not (matrix != matrix.T).nnz:
            return matrix
    return _sparse(i, j, values, (rows, columns), mirror)


def _fortran_block(lines: list[str], layout: tuple[str, ...], count: int) -> np.ndarray:
    """Numbers in fields of one width, which may touch."""
    scale, width, places = layout
    fields, step = " ".join(lines).split(), int(width)
    if len(fields) != count:
        cut = (line[k : k + step].strip() for line in lines for k in range(0, len(line), step))
        fields = [field for field in cut if field]
    _check_count(len(fields), count, "numbers in a block")
    # Fortran drops the E of a three-digit exponent.
    text = re.sub(r"(?<=[\d.])(?=[-+]\d{3}$)", "e", "\n".join(fields), flags=re.MULTILINE)
    implied = int(places or 0) and re.search(r"(?m)^[^.\n]*[1-9][^.\n]*$", text)
    scaled = int(scale or 0) and re.search(r"(?m)^[-+\d.]*[1-9][\d.]*$", text)
    if odd := implied or scaled:
        raise ValueError(f"Fortran would scale the value {odd[0]}. Write it like 1.5E+00")
    return number_rows(text).ravel()
