"""Model files, in TOML or plain text, turned into a `System`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from symssm.errors import FileError, ModelError
from symssm.model.equations import system_from_equations, system_from_lagrangian
from symssm.model.limits import shown
from symssm.model.matrices import system_from_matrices
from symssm.model.names import listing
from symssm.model.read.decoding import check_decoded, decode, read_bytes, read_toml, table_of
from symssm.model.system import System

FORMAT = 1

_REST = ("equilibrium", "equilibrium_near")
# Each kind of model, with the other keys that apply to it.
_KINDS = {
    "equations": ("coordinates", "algebraic", *_REST),
    "lagrangian": ("coordinates", "dissipation", "constraints", *_REST),
    "matrices": (),
}
_KEYS = ("format", *_KINDS, "algebraic", *_KINDS["lagrangian"], "nominal")
_TOML = re.compile(
    r"""(?im)^\W*(?:(?:equations|lagrangian)\W*=[\s\[]*(?:#.*\s*)*["']|matrices\s*[].=])"""
)
_MATRIX_KEYS = ("M", "C", "K", "f")


def system_from_file(path: Any) -> System:
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"Give the path of a model file, not {shown(repr(path))}.")
    path = Path(os.path.expanduser(path))
    text = equation_text(path)
    data = read_toml(path) if text is None else {"equations": text}
    try:
        return _system(data, path.parent)
    except (FileError, ModelError) as error:
        raise type(error)(f"In {path}: {error}") from None


def equation_text(path: Path) -> str | None:
    """What a plain text file of equations holds. None for a TOML file, whatever its ending."""
    if path.suffix.lower() == ".toml":
        return None
    text = decode(read_bytes(path), path)
    if _TOML.search(text):
        return None
    check_decoded(re.sub("[#%].*", "", text), path)
    # The indent shows that a line which starts with u is not the rest of a \nu.
    return re.sub(r"(?m)^\t?", " ", re.sub(r"(?m)^```.*", "", text))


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
    data = table_of(data, "the file", _KEYS, hint=hint)
    kinds = [kind for kind in _KINDS if kind in data]
    if len(kinds) != 1:
        raise FileError(
            f"The file must hold one of {listing(_KINDS)}, and it holds {listing(kinds)}. "
            "Put equations or lagrangian above the first [table] heading."
        )
    (kind,) = kinds
    if unused := sorted(data.keys() - {"format", "nominal", kind, *_KINDS[kind]}):
        raise FileError(f"The key {unused[0]} does not apply to a model given by {kind}.")
    nominal, options = data.get("nominal"), {key: data.get(key) for key in _KINDS[kind]}
    if kind == "equations":
        return system_from_equations(data[kind], nominal, **options)
    if kind == "lagrangian":
        if "coordinates" not in data:
            raise FileError('Add the coordinates of the Lagrangian, like coordinates = ["x"].')
        return system_from_lagrangian(data[kind], nominal=nominal, **options)
    parts = table_of(data[kind], "[matrices]", _MATRIX_KEYS, required=("M", "K"))
    # In a model file, text in place of a matrix or a tensor is always the name of a file.
    M, C, K = (_as_file(parts.get(role)) for role in "MCK")
    return system_from_matrices(M, C, K, _forces(parts.get("f")), nominal, folder)


def _as_file(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


def _forces(f: Any) -> Any:
    """Expressions as they are, and tables by degree as tensors."""
    if not (isinstance(f, Mapping) and all(key.isdecimal() for key in f)):
        return f
    tensors = {int(key[:18]): _as_file(value) for key, value in f.items()}
    if len(tensors) < len(f):
        raise FileError("A degree is given twice in f. Give it once.")
    return tensors
