"""The arguments of `compute_ssm`, checked and converted once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import sympy as sp

from symssm.arguments import choice, whole_number
from symssm.errors import ArgumentError, ModeError, ModelError
from symssm.model.names import find_name, name_of
from symssm.model.pairing import require_paired
from symssm.model.system import System
from symssm.model.values import exact_number

MAX_ORDER = 500
MAX_MONOMIALS = 200_000
STYLES = ("normal-form", "graph")
FORMS = ("auto", "closed", "staged", "mixed", "numeric")


@dataclass(frozen=True)
class Normalisation:
    """`kind` is "first", "mass", "unit", or the index of the state that is set to `scale`."""

    kind: str | int = "first"
    scale: sp.Expr = sp.S.One


@dataclass(frozen=True)
class Options:
    modes: tuple[int, ...]
    order: int
    style: str
    delta: float | None
    ratio: tuple[int, ...] | None
    normalisations: tuple[Normalisation, ...]
    numbering: tuple[int, ...] = ()  # the modes' own numbers, if they are counted in another order


def _number(value: Any, what: str) -> sp.Expr:
    try:
        return exact_number(value, what)[0]
    except ModelError as error:
        raise ArgumentError(str(error)) from None


def several(value: Any) -> tuple[Any, ...]:
    listed = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return tuple(value) if listed else (value,)


def read_modes(mode: Any) -> tuple[int, ...]:
    numbers = several(mode)
    if not numbers or any(isinstance(n, bool) or not isinstance(n, Integral) for n in numbers):
        raise ModeError(f"Give mode as a number such as 1, or several as (1, 2), not {mode!r}.")
    if min(numbers) < 1:
        raise ModeError(f"There is no mode {min(numbers)}: modes count from 1. See model.modes().")
    if len(set(numbers)) < len(numbers):
        raise ModeError(f"mode={mode!r} names a mode twice. Give each once.")
    return tuple(map(int, numbers))


def _normalisation(value: Any, system: System) -> Normalisation:
    if value is None:
        return Normalisation()
    parts = several(value)
    if len(parts) == 1 and name_of(parts[0]) is None:
        parts = (None, *parts)
    if len(parts) not in (1, 2):
        raise ArgumentError(
            'normalize takes a coordinate name, "mass" or "unit", a pair of one of these and a '
            "scale, or a dict from mode number to either."
        )
    kind = parts[0]
    scale = _number(parts[1], "the scale in normalize") if len(parts) == 2 else sp.S.One
    if scale == 0:
        raise ArgumentError("The scale in normalize must not be 0.")
    if kind is None:
        return Normalisation("first", scale)
    known = [*system.states, "mass", "unit"]
    index = find_name(kind, known, "normalisation")
    if known[index] == "mass":
        require_paired(system, 'normalize="mass"')
    return Normalisation(index if index < len(system.states) else known[index], scale)


def _normalisations(
    normalize: Any, modes: tuple[int, ...], system: System
) -> tuple[Normalisation, ...]:
    if not isinstance(normalize, Mapping):
        return (_normalisation(normalize, system),) * len(modes)
    if stray := [key for key in normalize if key not in modes]:
        raise ArgumentError(
            f"normalize has the key {stray[0]!r}, which is not among the modes {modes}. "
            'Write normalize=("x1", 2) for a scale, or normalize={1: "x1", 2: "x2"} by mode.'
        )
    return tuple(_normalisation(normalize.get(number), system) for number in modes)


def read_options(
    system: System, mode: Any, order: Any, style: Any, delta: Any, ratio: Any, normalize: Any
) -> Options:
    modes = read_modes(mode)
    order = whole_number(order, "order", 1, MAX_ORDER)
    style = choice(style, "style", STYLES)
    if style == "graph" and (delta is not None or ratio is not None):
        raise ArgumentError('style="graph" keeps every term in R. Leave out delta and ratio.')
    if delta is not None:
        if ratio is not None:
            raise ArgumentError("delta and ratio both choose the terms of R. Give only one.")
        delta = float(_number(delta, "delta"))
        if not 0 <= delta <= 1:
            raise ArgumentError(f"delta must lie from 0 to 1, not {delta}. The paper uses 0.05.")
    if ratio is not None:
        ratio = tuple(whole_number(r, "Each entry of ratio", 1, MAX_ORDER) for r in several(ratio))
        if len(modes) < 2 or len(ratio) != len(modes):
            raise ArgumentError(
                "ratio needs one entry for each of two or more modes, "
                "as in mode=(1, 2), ratio=(1, 2)."
            )
    return Options(modes, order, style, delta, ratio, _normalisations(normalize, modes, system))
