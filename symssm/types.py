"""Names for the kinds of argument that the public functions take."""

import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, SupportsFloat, TypeAlias

import sympy as sp

Name: TypeAlias = str | sp.Expr
"""A coordinate, a velocity or a parameter: its name, its symbol, or x(t)."""
Value: TypeAlias = int | float | Fraction | Decimal | SupportsFloat | str | sp.Expr
"""A number, or where parameters may stay free a formula in them."""
Values: TypeAlias = Mapping[Any, Value]
"""Values by `Name`."""
PerMode: TypeAlias = Value | Sequence[Value]
"""One number for all master modes, or one for each."""
Names: TypeAlias = Name | Iterable[Name]
Spellings: TypeAlias = Mapping[Any, str]
"""LaTeX by `Name`."""
Normalization: TypeAlias = Name | Value | tuple[Name, Value]
"""A state that is 1 in the eigenvector, "mass" or "unit", with or without a scale."""
Amplitude: TypeAlias = Name | tuple[Name, Literal["peak", "rms", "harmonic"]]
Span: TypeAlias = Name | tuple[Name, float, float]
"""A parameter, with or without its range."""
Style: TypeAlias = Literal["normal-form", "graph"]
Form: TypeAlias = Literal["auto", "closed", "staged", "mixed", "numeric"]
Quantity: TypeAlias = Literal["frequency", "rho_dot", "W", "R"]
Language: TypeAlias = Literal["python", "matlab", "c", "mathematica"]
FilePath: TypeAlias = str | os.PathLike[str]
