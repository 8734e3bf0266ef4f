"""The numeric arrays in a numpy or MATLAB file, by name. Nothing is unpickled."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from symssm.errors import FileError

_MOST_CELLS = 100  # longer cell arrays hold data, and no matrices of a model
_DEEPEST = 8
_NUMERIC = ("double", "single", "int", "uint")

Named = Iterator[tuple[str, Any]]


def _sound(array: Any) -> Any:
    """scipy trusts the indices of compressed formats unless it is asked to check them."""
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
    return array


def numpy_arrays(data: bytes) -> dict[str, Any]:
    """A file that holds one array without a name has it under ""."""
    loaded = np.load(io.BytesIO(data), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {"": loaded}
    with loaded:
        if {"format", "shape", "data"} <= set(loaded.files):
            return {"": _sound(sparse.load_npz(io.BytesIO(data)))}
        arrays, failure = {}, None
        for name in loaded.files:
            try:
                arrays[name] = loaded[name]
            except ValueError as error:  # a pickled array need not spoil the others
                failure = error
    if failure and not arrays:
        raise failure
    return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}


def matlab_arrays(data: bytes) -> dict[str, Any]:
    """Those in structs and cells have names like model.K and f{2}."""
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of strings and other objects, which are left out
        variables = loadmat(io.BytesIO(data))
    named = ((name, value) for name, value in variables.items() if not name.startswith("__"))
    return {name: array for item in named if item[0] != "None" for name, array in _inside(*item)}


def _inside(name: str, value: Any) -> Named:
    if sparse.issparse(value):
        yield name, _sound(value)
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.kind in "iufc":
        # MATLAB stores doubles that happen to be whole as integers.
        yield name, value.astype(float) if value.dtype.kind in "iu" else value
    elif value.dtype.kind in "OV" and value.size <= _MOST_CELLS:
        for k, item in enumerate(value.ravel(order="F"), 1):
            for field in value.dtype.names or ():
                yield from _inside(f"{name}{f'({k})' * (value.size > 1)}.{field}", item[field])
            if not value.dtype.names:
                yield from _inside(f"{name}{{{k}}}", item)


def hdf5_arrays(data: bytes) -> dict[str, Any]:
    """The same for MATLAB's version 7.3."""
    try:
        import h5py
    except ImportError:
        raise FileError(
            "MATLAB's format -v7.3 needs h5py. Run pip install 'symssm[hdf5]', "
            "or save the file again with -v7."
        ) from None

    def members(group: Any, prefix: str, depth: int) -> Named:
        for name in group:
            # Other links lead out of the file.
            if isinstance(group.get(name, getlink=True), h5py.HardLink) and name[0] != "#":
                yield from inside(prefix + name, group[name], depth + 1)

    def inside(name: str, node: Any, depth: int) -> Named:
        kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
        if depth > _DEEPEST:
            return
        if "MATLAB_sparse" in node.attrs:
            starts = node["jc"][()].ravel().astype(np.int64)
            rows, values = (
                node[k][()].ravel() if k in node else np.zeros(0) for k in ("ir", "data")
            )
            shape = int(np.ravel(node.attrs["MATLAB_sparse"])[0]), len(starts) - 1
            parts = _complex(values), rows.astype(np.int64), starts
            yield name, _sound(sparse.csc_array(parts, shape=shape))
        elif isinstance(node, h5py.Group):
            yield from members(node, name + ".", depth)
        elif node.attrs.get("MATLAB_empty"):
            yield name, np.zeros((0, 0))
        elif kind == "cell" and node.size <= _MOST_CELLS:
            for k, reference in enumerate(node[()].ravel(), 1):
                yield from inside(f"{name}{{{k}}}", node.file[reference], depth + 1)
        elif kind.startswith(_NUMERIC) and not node.external:
            yield from _inside(name, _complex(node[()]).T)  # MATLAB stores column by column

    with h5py.File(io.BytesIO(data), "r") as file:
        arrays = dict(members(file, "", 0))
    if not arrays:
        raise ValueError(
            "it holds no numeric array of MATLAB's, which would tell rows from columns"
        )
    return arrays


def _complex(values: np.ndarray) -> np.ndarray:
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
