"""TOML model files, turned into a `System`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from symssm.errors import FileError, ModelError
from symssm.model.equations import system_from_equations, system_from_lagrangian
from symssm.model.limits import shown
from symssm.model.matrices import system_from_matrices
from symssm.model.names import listing, suggestion
from symssm.model.read.array_files import load_array
from symssm.model.read.decoding import read_toml
from symssm.model.system import System

FORMAT = 1

# Each kind of model, with the other keys that apply to it.
_KINDS = {
    "equations": ("equilibrium",),
    "lagrangian": ("coordinates", "dissipation", "equilibrium"),
    "matrices": (),
}
_KEYS = ("format", *_KINDS, *_KINDS["lagrangian"], "nominal")
_MATRIX_KEYS = ("M", "C", "K", "f")


def system_from_file(path: Any) -> System:
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"Give the path of a model file, not {shown(repr(path))}.")
    path = Path(os.path.expanduser(path))
    data = read_toml(path)
    try:
        return _system(data, path.parent)
    except (FileError, ModelError) as error:
        raise type(error)(f"In {path}: {error}") from None


def _table(
    value: Any, what: str, known: Sequence[str], required: Sequence[str] = (), hint: str = ""
) -> dict[str, Any]:
    """The items of a table under their `known` keys, whatever case they were typed in."""
    if not isinstance(value, Mapping):
        raise FileError(f"Write {what} as a table with the keys {listing(known)}.")
    spellings, found = {key.casefold(): key for key in known}, {}
    for typed, item in value.items():
        key = spellings.get(typed.strip().casefold())
        if key is None:
            raise FileError(
                f"Unknown key {shown(typed)} in {what}.{suggestion(typed, known)} "
                f"The keys are: {listing(known)}.{hint}"
            )
        if key in found:
            raise FileError(f"The key {key} is given twice in {what}. Give it once.")
        found[key] = item
    if missing := [key for key in required if key not in found]:
        raise FileError(f"Add {listing(missing)} to {what}.")
    return found


def _check_format(data: Mapping[str, Any]) -> None:
    for version in (value for key, value in data.items() if key.casefold() == "format"):
        if type(version) is int and version > FORMAT:
            raise FileError(
                f"The file has format {version}, and this version of symssm reads format "
                f"{FORMAT}. Upgrade symssm."
            )
        if str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
            raise FileError(f"The format {shown(version)} is not known. Write format = {FORMAT}.")


def _system(data: dict[str, Any], folder: Path) -> System:
    _check_format(data)  # first, since a newer format may have new keys
    hint = " Values of parameters go under [nominal], and M, C, K and f under [matrices]."
    data = _table(data, "the file", _KEYS, hint=hint)
    kinds = [kind for kind in _KINDS if kind in data]
    if len(kinds) != 1:
        raise FileError(
            f"The file must hold one of {listing(_KINDS)}, and it holds {listing(kinds)}. "
            "Put equations or lagrangian above the first [table] heading."
        )
    (kind,) = kinds
    if unused := sorted(data.keys() - {"format", "nominal", kind, *_KINDS[kind]}):
        raise FileError(f"The key {unused[0]} does not apply to a model given by {kind}.")
    nominal, equilibrium = data.get("nominal"), data.get("equilibrium")
    if kind == "equations":
        return system_from_equations(data[kind], nominal, equilibrium)
    if kind == "lagrangian":
        if "coordinates" not in data:
            raise FileError('Add the coordinates of the Lagrangian, like coordinates = ["x"].')
        return system_from_lagrangian(
            data[kind], data["coordinates"], data.get("dissipation"), nominal, equilibrium
        )
    parts = _table(data[kind], "[matrices]", _MATRIX_KEYS, required=("M", "K"))
    M, C, K = (_array(parts.get(role), role, folder) for role in "MCK")
    return system_from_matrices(M, C, K, _forces(parts.get("f"), folder), nominal)


def _array(value: Any, role: str, folder: Path) -> Any:
    """An inline array as it is, or the array in the file that `value` names."""
    if not isinstance(value, str | Mapping):
        return value
    given = {"file": value} if isinstance(value, str) else value
    source = _table(given, role, ("file", "name"), required=("file",))
    if not all(isinstance(text, str) and text.isprintable() for text in source.values()):
        raise FileError(f"Write the file and name of {role} in quotes, with / between folders.")
    file = os.path.expanduser(source["file"].strip().replace("\\", "/"))
    return load_array(folder / file, source.get("name"), role)


def _forces(f: Any, folder: Path) -> Any:
    """Expressions as they are, and tables by degree as tensors."""
    if not (isinstance(f, Mapping) and all(key.isdecimal() for key in f)):
        return f
    tensors = {int(key[:18]): _tensor(value, f"f.{key}", folder) for key, value in f.items()}
    if len(tensors) < len(f):
        raise FileError("A degree is given twice in f. Give it once.")
    return tensors


def _tensor(value: Any, what: str, folder: Path) -> tuple[Any, Any]:
    # Files come from languages that count from 0 and from 1, so the file has to say which.
    keys = ("indices", "values", "count_from")
    parts = _table(value, what, keys, required=keys)
    first, values = parts["count_from"], parts["values"]
    if str(first) not in ("0", "1"):
        raise FileError(f"count_from in {what} must be 0 or 1.")
    try:
        indices = np.asarray(_array(parts["indices"], "indices", folder), dtype=float)
        whole = bool(((indices == np.round(indices)) & (abs(indices) < 2**53)).all())
    except (TypeError, ValueError, OverflowError):
        whole = False
    if not whole:
        raise FileError(f"The indices of {what} must be rows of whole numbers, of equal length.")
    values = _array(values, "values", folder)
    if isinstance(values, np.ndarray) and values.shape[:1] == (1,):  # a MATLAB row or scalar
        values = values.squeeze()
    return indices.astype(int) - int(first), values
