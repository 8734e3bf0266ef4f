"""The checks that arguments of every kind share."""

from numbers import Integral
from typing import Any

import numpy as np

from symssm.errors import ArgumentError, ModelError
from symssm.model.limits import shown
from symssm.model.names import suggestion
from symssm.model.values import exact_number

MAX_DIGITS = 10_000


def whole_number(value: Any, what: str, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ArgumentError(
            f"{what} must be a whole number from {low} to {high}, not {shown(_text(value))}."
        )
    return int(value)


def _text(value: Any) -> Any:
    return repr(value) if isinstance(value, str) else value


def choice(value: Any, what: str, known: tuple[str, ...]) -> Any:
    if not isinstance(value, str) or value not in known:
        raise ArgumentError(
            f"{what} must be one of {', '.join(map(repr, known))}, not {shown(_text(value))}."
            + suggestion(shown(value), known)
        )
    return value


def read_digits(digits: Any) -> int | None:
    return None if digits is None else whole_number(digits, "digits", 1, MAX_DIGITS)


def real_number(value: Any, what: str) -> float:
    """An argument as a finite double."""
    try:
        number = float(exact_number(value, what)[0])
    except ModelError as error:
        raise ArgumentError(str(error)) from None
    if not np.isfinite(number):
        raise ArgumentError(f"The value of {what} is too large for a double. Change the units.")
    return number


def positive_number(value: Any, what: str) -> float:
    if (number := real_number(value, what)) <= 0:
        raise ArgumentError(f"{what} must be positive, not {number:g}.")
    return number
