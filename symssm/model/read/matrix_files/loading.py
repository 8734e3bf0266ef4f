"""From the name of a file to a matrix or a force tensor. The content tells the format."""

import gzip
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from symssm.errors import FileError, warn
from symssm.model.limits import shown
from symssm.model.names import listing, suggestion
from symssm.model.read.decoding import decode, read_bytes, table_of
from symssm.model.read.matrix_files import binary, exchange
from symssm.model.read.matrix_files.tables import Table, read_table
from symssm.model.read.matrix_files.triplets import (
    Triplets,
    assemble,
    could_be_triplets,
    is_triangle,
    mirrored,
)

_OPTIONS = {"symmetric": (True, False), "count_from": (0, 1), "layout": ("dense", "triplets")}
_ENDING = re.compile(r"(?<!\bnp)(?<!\bsp)(?<!py)(?<!math)(?<=\w)\.(?![eEdD]\d)[A-Za-z]\w+\s*$")
_PENALTY = 1e36  # what Abaqus puts on the diagonal of K for a fixed DOF
_BINARY = {
    b"PK": ("a numpy", binary.numpy_arrays),
    b"\x93NUMPY": ("a numpy", binary.numpy_arrays),
    b"MATLAB 7.3": ("a MATLAB -v7.3", binary.hdf5_arrays),
    b"\x89HDF": ("a MATLAB -v7.3", binary.hdf5_arrays),
    b"MATLAB 5": ("a MATLAB", binary.matlab_arrays),
}


@dataclass(frozen=True)
class _File:
    path: Path
    role: str
    name: str | None = None
    symmetric: bool | None = None
    count_from: int | None = None
    layout: str | None = None

    def refuse(self, *options: str) -> None:
        for option in options:
            if getattr(self, option) is not None:
                raise FileError(f"{option} does not apply to {self.path.name}. Leave it out.")


def is_file(value: Any) -> bool:
    """Whether a value names a file, and is no array or formula."""
    if isinstance(value, str):
        # Text that could be a formula too, such as k or k/m, names a file only with an ending.
        is_path = bool(re.search(r"[A-Za-z].*\.|^[/~]|^\.+/", value)) and os.path.isfile(value)
        return is_path or bool(_ENDING.search(value))
    return isinstance(value, os.PathLike | Mapping) and not sparse.issparse(value)  # dok is a dict


def _file(value: Any, role: str, folder: Path) -> _File:
    given = value if isinstance(value, Mapping) else {"file": value}
    parts = table_of(given, role, ("file", "name", *_OPTIONS), required=("file",))
    file = parts.pop("file")
    file = os.fspath(file) if isinstance(file, os.PathLike) else file
    if not all(
        isinstance(text, str) and text.isprintable() for text in (file, parts.get("name", ""))
    ):
        raise FileError(f"Write the file and name of {role} in quotes, with / between folders.")
    for key in parts.keys() & _OPTIONS.keys():
        if parts[key] not in _OPTIONS[key]:
            raise FileError(
                f"{key} in {role} must be {' or '.join(map(str, _OPTIONS[key])).lower()}."
            )
    path = folder / os.path.expanduser(file.strip().replace("\\", "/"))
    if not path.suffix and not os.path.isfile(path):
        raise FileError(
            f"{role} = {shown(file)!r} is no file. "
            'Write a matrix of formulas in brackets, like [["m"]].'
        )
    return _File(path, role, **parts)


def _contents(path: Path) -> dict[str, Any]:
    """The file's arrays by name. One without a name is under "", and may be a `Table`."""
    data, kind = read_bytes(path), "a compressed"
    try:
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        for mark, (kind, arrays) in _BINARY.items():  # noqa: B007
            if data.startswith(mark):
                return arrays(data)
        if data.startswith(b"# Created by Octave"):
            raise FileError(f"{path} is in Octave's text format. Save it again with save -v7.")
        if path.suffix.lower() == ".mat" and b"\0\0" in data[:128]:  # version 4 has no mark
            kind = "a MATLAB"
            return binary.matlab_arrays(data)
        text = decode(data, path)
        if exchange.is_matrix_market(text):
            kind = "a Matrix Market"
            return {"": exchange.matrix_market(text)}
        if exchange.is_harwell_boeing(text):
            kind = "a Harwell-Boeing"
            return {"": exchange.harwell_boeing(text)}
        kind = "a text"
        if re.search("(?i)%MatrixMarket", text):
            raise ValueError("the line %%MatrixMarket must be its first")
        return {"": read_table(text)}
    except (FileError, MemoryError):
        raise
    except Exception as error:  # on damaged files the libraries raise errors of every kind
        raise FileError(
            f"Cannot read {path} as {kind} file: {shown(error, 200).rstrip('.')}."
        ) from None


def _choose(arrays: Mapping[str, Any], file: _File) -> Any:
    """The array called `name`. Without a name: the one called like the role, or the only one."""
    if "" in arrays:
        file.refuse("name")
        return arrays[""]
    name, fields = file.name or file.role, {name: name.rpartition(".")[2] for name in arrays}
    alike = [name] if name in arrays else [n for n in arrays if fields[n] == name]
    if file.name is None:
        alike = alike or [n for n in arrays if fields[n].casefold() == name.casefold()]
        # The only array is not taken as C if it is called K.
        if len(arrays) == 1 and not {*fields.values()} & {"M", "C", "K"}:
            alike = [*arrays]
    if len(alike) != 1:
        raise FileError(
            f"{file.path} has {'several arrays' if alike else 'no array'} called {name}."
            f"{suggestion(name, [*arrays])} Its numeric arrays are: {listing(arrays)}. "
            f'Choose one with {file.role} = {{file = "{file.path.name}", name = "..."}}.'
        )
    return arrays[alike[0]]


def _named_columns(table: Table) -> list[int]:
    """The places of the row, the column and the value, if the heading names them."""
    places = [
        [k for k, name in enumerate(table.heading) if re.match(pattern, name, re.IGNORECASE)]
        for pattern in ("row|i$", "col|j$", "val|data|entry|v$")
    ]
    rows, columns, values = places
    if len(table.heading) == 3:
        values = [k for k in range(3) if k not in rows + columns]
    return rows + columns + values if len(rows) == len(columns) == len(values) == 1 else []


def _is_listed(table: Table, file: _File) -> bool:
    """Whether a table lists entries, rather than being the matrix itself."""
    numbers = table.numbers
    rows, columns = numbers.shape
    listed = could_be_triplets(numbers)
    if file.layout == "dense" or (rows == columns and not listed and file.layout is None):
        return False
    if not listed:
        raise FileError(
            f"{file.path} has {rows} rows of {columns} numbers. That is neither a square matrix, "
            "nor lines of row, column and value, nor of node, DOF, node, DOF and value."
        )
    if rows != columns or file.layout or file.count_from is not None or _named_columns(table):
        return True
    indices = numbers[:, :-1]
    if (
        len(np.unique(indices, axis=0)) < rows
        or (indices.min() == 0 and not numbers[:, -1].all())
        or (abs(indices).max() > rows and (numbers == numbers.T).all())
    ):
        return False
    raise FileError(
        f"{file.path} may be a {rows} by {rows} matrix, or a list of {rows} entries. Write "
        f'{file.role} = {{file = "{file.path.name}", layout = "dense"}}, or layout = "triplets".'
    )


def _matrix(array: Any, file: _File) -> Any:
    if isinstance(array, Table):
        if file.layout != "dense" and len(order := _named_columns(array)) == len(array.heading) > 0:
            array = Table(array.numbers[:, order], ["row", "column", "value"])
        numbers, (rows, columns) = array.numbers, array.numbers.shape
        if rows == columns + 1 and (numbers[0] == np.arange(columns)).all():  # pandas's heading
            array = Table(numbers := numbers[1:], [])
        if _is_listed(array, file):
            size = numbers[:, :-1].max()
            if columns == 3 and rows > 2 and list(numbers[0]) == [size, size, rows - 1]:
                numbers = np.vstack([[size, size, 0], numbers[1:]])  # a first line of sizes
            return Triplets(numbers, file.path.name, file.symmetric, file.count_from)
        array = numbers
    else:
        file.refuse("layout")
    file.refuse("count_from")
    if file.role == "C" and array.shape == (0, 0):
        return None
    if file.symmetric is None and is_triangle(array):
        warn(
            f"{file.path.name} holds only one triangle of {file.role}, and the other is taken as "
            f'zero. Write {file.role} = {{file = "{file.path.name}", symmetric = true}} to mirror '
            "it, or symmetric = false if it is meant so."
        )
    return mirrored(array, file.path.name) if file.symmetric and array.ndim == 2 else array


def load_matrices(given: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], np.ndarray]:
    """M, C and K with arrays in place of files, and the coordinates that K marks as fixed."""
    arrays, contents = dict(given), dict[Path, Any]()
    for role in given:
        if is_file(given[role]):
            file = _file(given[role], role, folder)
            if file.path not in contents:
                contents[file.path] = _contents(file.path)
            arrays[role] = _matrix(_choose(contents[file.path], file), file)
    if not any(isinstance(array, Triplets) for array in arrays.values()):
        return arrays, np.zeros(0, dtype=int)
    sizes = (
        len(a) if isinstance(a, list) else getattr(a, "shape", (0,))[0] for a in arrays.values()
    )
    matrices = assemble(arrays, max(sizes))
    if not isinstance(arrays["K"], Triplets):
        return matrices, np.zeros(0, dtype=int)
    return matrices, np.flatnonzero(abs(matrices["K"].diagonal() / _PENALTY - 1) < 1e-6)


def _array(value: Any, role: str, folder: Path) -> Any:
    """An inline array as it is, or the array in the file that `value` names."""
    if not isinstance(value, str | Mapping | os.PathLike):
        return value
    file = _file(value, role, folder)
    file.refuse(*_OPTIONS)
    array = _choose(_contents(file.path), file)
    if isinstance(array, Table):
        return array.numbers
    return array.toarray() if sparse.issparse(array) else array


def load_tensor(value: Any, degree: int, folder: Path) -> Any:
    """The terms of one degree, as `Model.from_matrices` takes them."""
    what = f"f.{degree}"
    if isinstance(value, Mapping) and "file" not in map(str.casefold, map(str, value)):
        # Files come from languages that count from 0 and from 1, so the model has to say which.
        keys = ("indices", "values", "count_from")
        parts = table_of(value, what, keys, required=keys)
        indices, values = (_array(parts[key], key, folder) for key in keys[:2])
        return _terms(indices, values, parts["count_from"], what)
    file = _file(value, what, folder)
    file.refuse("symmetric", "layout")
    arrays = _contents(file.path)
    structs = [
        name[:-5] for name in arrays if name.endswith(".subs") and name[:-4] + "vals" in arrays
    ]
    if file.name in structs or (file.name is None and len(structs) == 1):
        name = file.name or structs[0]  # a tensor of MATLAB's Tensor Toolbox
        first = 1 if file.count_from is None else file.count_from
        return _terms(arrays[name + ".subs"], arrays[name + ".vals"], first, what)
    array = _choose(arrays, file)
    if not isinstance(array, Table) and array.ndim == degree + 1 and file.count_from is None:
        return array
    table = _in_tensor_order(array) if isinstance(array, Table) else array
    if table.ndim != 2 or table.shape[1] != degree + 2 or sparse.issparse(table):
        raise FileError(
            f"{file.path} holds an array of shape {table.shape}. For {what} it must have "
            f"{degree + 1} axes, or rows of the equation, {degree} states and the value."
        )
    start = 0 if file.count_from is None and (table[:, :-1] == 0).any() else file.count_from
    if start is None:
        raise FileError(
            f'Add count_from, 0 or 1: {what} = {{file = "{file.path.name}", count_from = 1}}.'
        )
    return _terms(table[:, :-1], table[:, -1], start, what)


def _in_tensor_order(table: Table) -> np.ndarray:
    """With the equation first and the value last, if the heading puts them elsewhere."""
    if not table.heading:
        return table.numbers
    ranks = [
        bool(re.match("(?i)val|coef", name)) - bool(re.match("(?i)eq|row", name))
        for name in table.heading
    ]
    return table.numbers[:, np.argsort(ranks, kind="stable")]


def _terms(indices: Any, values: Any, first: Any, what: str) -> tuple[np.ndarray, Any]:
    if str(first) not in ("0", "1"):
        raise FileError(f"count_from in {what} must be 0 or 1.")
    try:
        indices = np.asarray(indices, dtype=float)
        whole = bool(((indices == np.round(indices)) & (abs(indices) < 2**53)).all())
    except (TypeError, ValueError, OverflowError):
        whole = False
    if not whole:
        raise FileError(f"The indices of {what} must be rows of whole numbers, of equal length.")
    if int(first) and (indices == 0).any():
        raise FileError(f"{what} has an index 0, but count_from is 1. Write count_from = 0.")
    if isinstance(values, np.ndarray) and values.shape[:1] == (1,):  # a MATLAB row or scalar
        values = values.squeeze()
    return indices.astype(int) - int(first), values
