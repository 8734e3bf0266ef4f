"""Names for the kinds of argument that the public functions take."""

import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, SupportsFloat, TypeAlias, Union

import sympy as sp
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix
    from sympy.physics.mechanics import KanesMethod, LagrangesMethod, System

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
Equation: TypeAlias = str | sp.Expr | sp.Eq | sp.MatrixBase | Values
Equations: TypeAlias = Union[Equation, "LagrangesMethod", "KanesMethod", "System", Iterable[Any]]
"""An `Equation`, a method of sympy's mechanics, or a list of those."""
Energy: TypeAlias = str | sp.Expr | Sequence[str]
"""A formula. Text may define its parts in further lines."""
Matrix: TypeAlias = Union[
    ArrayLike, sp.MatrixBase, "sparray", "spmatrix", FilePath, Mapping[str, Any], Sequence[Any]
]
"""Rows of `Value`s, an array, the path of a file, or {"file": path} with options."""
Forces: TypeAlias = Value | Sequence[Value] | sp.MatrixBase | Mapping[Any, Any]
"""A formula for each equation or by `Name`, or tensors by degree."""
