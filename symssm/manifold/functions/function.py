"""The callable that `lambdify` returns: it reads the arguments and reports failed points."""

import inspect
import keyword
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from symssm.arithmetic.precision import in_turn
from symssm.errors import ArgumentError, ModelError, warn
from symssm.manifold.functions.draft import RecipeSet
from symssm.manifold.functions.grids import GridValues
from symssm.manifold.functions.precise import PreciseValues
from symssm.manifold.functions.quantities import Variable
from symssm.model.names import find_name, listing
from symssm.model.values import exact_number


@in_turn
class Function:
    """One quantity as a function. `remake` builds it again after pickling."""

    def __init__(
        self,
        recipes: RecipeSet,
        quantity: str,
        order: Sequence[str],
        precise: bool,
        remake: Callable[[], Any],
    ) -> None:
        self._system, self._precise, self._remake = recipes.plan.system, precise, remake
        self._quantity = recipes.quantities[quantity]
        self._arguments = {v.name: v for v in (*self._quantity.variables, *map(Variable, order))}
        self._values = (PreciseValues if precise else GridValues)(recipes, quantity)
        self.__name__ = quantity

    @property
    def __signature__(self) -> inspect.Signature:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        names = (name + "_" * keyword.iskeyword(name) for name in self._arguments)
        return inspect.Signature([inspect.Parameter(name, kind) for name in names])

    def __repr__(self) -> str:
        return f"<{'mpmath' if self._precise else 'numpy'} function {self._usage}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._remake, ()

    @property
    def _usage(self) -> str:
        return f"{self.__name__}({', '.join(self._arguments)})"

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        given = self._bind(values, named)
        arrays = {
            name: _array(given[name], v, self._precise) for name, v in self._arguments.items()
        }
        try:
            np.broadcast_shapes(*(x.shape for x in arrays.values()))
        except ValueError:
            shapes = listing(f"{name} {x.shape}" for name, x in arrays.items() if x.shape)
            raise ArgumentError(
                f"These shapes do not broadcast: {shapes}. For a grid, give each argument an axis "
                "of its own, as in values[:, None]."
            ) from None
        out, failed = self._values(arrays)
        if failed.any():
            warn(self._failure(arrays, failed))
        return out[0] if self._quantity.single else out

    def _bind(self, values: Sequence[Any], named: Mapping[str, Any]) -> dict[str, Any]:
        names = list(self._arguments)
        if len(values) > len(names):
            hint = " It takes no zbar." * any(v.is_complex for v in self._quantity.variables)
            raise ArgumentError(f"{len(values)} arguments are too many for {self._usage}.{hint}")
        given = dict(zip(names, values, strict=False))
        for key, value in named.items():
            if key not in names and key in self._system.fixed:
                raise ArgumentError(
                    f"{key} is already fixed in this result. Call lambdify on one where it is free."
                )
            name = key if key in names else names[find_name(key, names, "argument")]
            if name in given:
                raise ArgumentError(f"{name} is given twice. The order is {self._usage}.")
            given[name] = value
        if missing := [name for name in names if name not in given]:
            raise ArgumentError(f"{self._usage} needs a value for {listing(missing)}.")
        return given

    def _failure(self, arrays: Mapping[str, np.ndarray], failed: np.ndarray) -> str:
        first = np.unravel_index(failed.argmax(), failed.shape)
        point = {name: np.broadcast_to(x, failed.shape)[first] for name, x in arrays.items()}
        pairs = zip(point, map(complex, point.values()), strict=True)
        text = listing(f"{name} = {x if x.imag else x.real:.6g}" for name, x in pairs)
        share = f"{failed.sum():,} of {failed.size:,} points, such as " * (failed.size > 1)
        return f"{self.__name__} is nan at {share}{text}. {self._values.cause(point)}"


def _array(value: Any, variable: Variable, exact: bool) -> np.ndarray:
    """Doubles, or exact sympy numbers that keep what was typed."""
    if np.ma.is_masked(value):
        value = np.where(value.mask, np.nan, value.data)
    try:
        array = np.asarray(value, dtype=object if exact else None)
    except ValueError:
        raise ArgumentError(f"The rows of {variable.name} must have equal lengths.") from None
    if exact or array.dtype.kind not in ("iufc" if variable.is_complex else "iuf"):
        numbers = [_exact(x, variable) for x in array.ravel().tolist()]
        array = np.array(numbers, dtype=object).reshape(array.shape)
    return array if exact else array.astype(complex if variable.is_complex else float, copy=False)


def _exact(value: Any, variable: Variable) -> sp.Expr:
    parts: tuple[Any, Any] = (value, 0)
    if isinstance(value, complex | np.complexfloating | mpmath.mpc):
        parts = (value.real, value.imag)
    elif isinstance(value, sp.Expr) and value.is_number:
        parts = value.as_real_imag()
    try:
        real, imag = (_real(x, variable.name) for x in parts)
    except ModelError as error:
        raise ArgumentError(str(error)) from None
    if imag != 0 and not variable.is_complex:
        raise ArgumentError(f"{variable.name} must be real, not {value}.")
    return real + sp.I * imag


def _real(value: Any, name: str) -> sp.Expr:
    number, _ = exact_number(value, f"the value of {name}")
    if isinstance(value, mpmath.mpf):
        # Taking it for the nearest decimal would spoil the tiny steps of mpmath.diff.
        return sp.Rational(*map(int, mpmath.libmp.to_rational(value._mpf_)))
    return number
