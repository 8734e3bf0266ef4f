"""Arrays from Matrix Market, numpy and MATLAB files. Nothing is unpickled."""

import gzip
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from symssm.errors import FileError
from symssm.model.limits import shown
from symssm.model.names import listing, suggestion
from symssm.model.read.decoding import decode, read_bytes


def load_array(path: Path, name: str | None, role: str) -> Any:
    """The array called `name`. Without a name: the file's only array, or the one called `role`."""
    suffix = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix not in _READERS:
        raise FileError(
            f"{role} = {shown(path.name)!r} is not a .mtx, .mtx.gz, .npz or .mat file. "
            'Write a matrix of formulas in brackets, like [["m"]].'
        )
    data = read_bytes(path)
    try:
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        return _READERS[suffix](data, path, name, role)
    except FileError:
        raise
    except Exception as error:  # on damaged files these libraries raise errors of every kind
        raise FileError(
            f"Cannot read {path} as a .{suffix} file: {shown(error, 160).rstrip('.')}. "
            "Export it again, with real numeric arrays."
        ) from None


def _choose(names: Sequence[str], path: Path, name: str | None, role: str) -> str:
    if name is None:
        alike = [other for other in names if other.casefold() == role.casefold()]
        if len(alike) == 1:
            return alike[0]
        # The only array is not taken as C if it is called K.
        if len(names) == 1 and names[0] not in ("M", "C", "K"):
            return names[0]
    name = role if name is None else name
    if name not in names:
        raise FileError(
            f"{path} has no array called {name}.{suggestion(name, names)} It holds: "
            f'{listing(names)}. Choose one with {role} = {{file = "{path.name}", name = "..."}}.'
        )
    return name


def _refuse_name(path: Path, name: str | None) -> None:
    if name is not None:
        raise FileError(f"{path} holds one matrix, without a name. Leave out name = {name!r}.")


def _npz(data: bytes, path: Path, name: str | None, role: str) -> Any:
    if not data.startswith(b"PK"):
        raise ValueError("it was not written by numpy.savez or scipy.sparse.save_npz")
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        if not {"format", "shape", "data"} <= set(arrays.files):
            return arrays[_choose(arrays.files, path, name, role)]
    _refuse_name(path, name)
    return _sound(sparse.load_npz(io.BytesIO(data)))


def _sound(array: Any) -> Any:
    """scipy trusts the indices of compressed formats unless it is asked to check them."""
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
    return array


def _matlab(data: bytes, path: Path, name: str | None, role: str) -> Any:
    from scipy.io import loadmat, whosmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise FileError(
            f"{path} is in MATLAB's HDF5 format (-v7.3) or Octave's text format. "
            f"Save it again with save('{path.name}', '-v7')."
        )
    name = _choose([entry[0] for entry in whosmat(io.BytesIO(data))], path, name, role)
    array = _sound(loadmat(io.BytesIO(data), variable_names=[name])[name])
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} is text, a cell array or a struct")
    # MATLAB stores doubles that happen to be whole as integers.
    return array.astype(float) if array.dtype.kind in "iu" else array


def _matrix_market(data: bytes, path: Path, name: str | None, role: str) -> Any:
    from scipy.io import mminfo, mmread

    _refuse_name(path, name)
    banner, _, rest = decode(data, path).replace("\u00a0", " ").lstrip().partition("\n")
    sizes, _, body = re.sub("%.*", "", rest).strip().partition("\n")
    body = re.sub(r"(?<!\S)\+", "", body.upper().replace("D", "E"))  # Fortran writes +1.5D+03
    clean = f"{banner}\n{sizes}\n{body}\n".encode(errors="replace")
    *_, layout, field, symmetry = mminfo(io.BytesIO(clean))
    if field not in ("real", "double", "integer"):
        raise ValueError(f"its values are of type {field}")
    if body:
        _check_entries(body, layout == "coordinate", field, symmetry)
    return mmread(io.BytesIO(clean))


def _check_entries(body: str, indexed: bool, field: str, symmetry: str) -> None:
    """Refuse what mmread would misread in silence, such as 1,5 as 1."""
    table = np.loadtxt(io.StringIO(body), ndmin=2)
    if field == "integer" and (fraction := re.search(r"\S*[^-\d\s]\S*", body)):
        raise ValueError(f"it is declared integer, but holds {fraction[0]}")
    if table.shape[1] != (3 if indexed else 1):
        raise ValueError(f"its entries have {table.shape[1]} numbers to a line")
    if indexed and symmetry != "general":
        offsets = table[:, 0] - table[:, 1]
        if offsets.min() < 0 < offsets.max():
            raise ValueError(f"it is declared {symmetry}, but lists both triangles")


_READERS = {"mtx": _matrix_market, "mm": _matrix_market, "npz": _npz, "mat": _matlab}
