"""Dense, sparse, numeric and symbolic arrays, read into positions and values."""

from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from symssm.errors import ModelError
from symssm.model.entries import object_array
from symssm.model.read.expressions import read
from symssm.model.read.parser import Notes

_LONG = 1000  # longer lists of floats are kept away from sympy


def _is_double(item: Any) -> bool:
    return isinstance(item, float) or (type(item) is int and abs(item) < 10**15)


def _doubles(values: np.ndarray, what: str, notes: Notes) -> np.ndarray:
    if values.dtype.kind not in "iuf":
        raise ModelError(f"{what} holds {values.dtype} values. Give real numbers.")
    if not np.isfinite(values).all():
        raise ModelError(f"There is NaN or infinity in {what}. Every number must be finite.")
    notes.decimals = True
    if values.dtype.kind == "f" and values.itemsize < 8:  # a single-precision 0.03 is 0.03 too
        distinct, where = np.unique(values, return_inverse=True)
        return distinct.astype(str).astype(float)[where]
    return values.astype(float)


def _exact(values: np.ndarray, what: str, notes: Notes) -> np.ndarray:
    done: dict[tuple[type, Any], sp.Expr] = {}
    entry = f"an entry of {what}"

    def convert(item: Any) -> sp.Expr:
        if isinstance(item, list | tuple | np.ndarray):
            raise ModelError(f"The rows of {what} differ in length.")
        if type(item).__hash__ is None:
            return read(item, entry, notes)
        if (type(item), item) not in done:
            done[type(item), item] = read(item, entry, notes)
        return done[type(item), item]

    return object_array(map(convert, values))


def read_array(
    array: Any, what: str, notes: Notes
) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
    """The shape, then the indices (one row per axis) and values of the non-zero entries.

    Sparse and floating-point arrays give doubles. All others give exact expressions.
    """
    if sparse.issparse(array):
        array = sparse.coo_array(array)
        indices = np.array(array.coords if array.ndim != 2 else (array.row, array.col), dtype=int)
        values = _doubles(array.data, what, notes)
        return array.shape, indices[:, values != 0], values[values != 0]
    if isinstance(array, sp.MatrixBase):
        cells = array.todok()
        indices = np.array(list(cells), dtype=int).reshape(-1, 2).T
        return array.shape, indices, _exact(object_array(cells.values()), what, notes)
    if isinstance(array, sp.NDimArray):
        array = array.tolist()
    try:
        array = np.asarray(array, dtype=None if hasattr(array, "__array__") else object)
    except ValueError:
        raise ModelError(f"The rows of {what} differ in length.") from None
    values = array.ravel()
    if array.dtype == object and len(values) > _LONG and all(map(_is_double, values)):
        array = array.astype(float) if any(isinstance(v, float) for v in values) else array
        values = array.ravel()
    if array.dtype.kind in "iu":
        places = np.flatnonzero(values)
        values = _exact(values[places], what, notes)
    else:
        doubles = array.dtype.kind not in "OU" and array.dtype != np.longdouble
        values = (_doubles if doubles or array.dtype == float else _exact)(values, what, notes)
        places = np.flatnonzero(values if values.dtype == float else [v != 0 for v in values])
        values = values[places]
    return array.shape, np.array(np.unravel_index(places, array.shape or (1,))), values
