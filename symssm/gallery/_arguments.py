"""Checks that the gallery's models share."""

from numbers import Integral

from symssm.errors import ArgumentError
from symssm.model.limits import shown


def count(value: object, name: str, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ArgumentError(f"{name} must be a whole number, 1 or more, not {value!r}.")
    if int(value) > most:
        raise ArgumentError(
            f"{name} may be {most:,} at most, not {shown(value, 30)}. "
            "Give a larger model to Model.from_matrices, as sparse matrices."
        )
    return int(value)
