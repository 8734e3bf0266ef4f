"""Checks that the gallery's models share."""

from numbers import Integral

from symssm.errors import ArgumentError


def count(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ArgumentError(f"{name} must be a whole number, 1 or more, not {value!r}.")
    return int(value)
