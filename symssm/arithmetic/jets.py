"""Truncated power series, alone and in arrays, with coefficients in another arithmetic.

An array is a numpy record array with a field for each term. So numpy indexes it like any other,
while sums and products run on whole layers at the speed of the arithmetic underneath.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.arithmetic.base import Number

if TYPE_CHECKING:
    from symssm.arithmetic.series import Series


class Jet:
    __slots__ = ("series", "terms")

    def __init__(self, series: "Series", terms: Sequence[Number]) -> None:
        self.series, self.terms = series, tuple(terms)

    def map(self, function: Callable[[Number], Number]) -> "Jet":
        return Jet(self.series, list(map(function, self.terms)))

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(self.series, [a + b for a, b in zip(self.terms, other.terms, strict=True)])

    def __neg__(self) -> "Jet":
        return self.map(lambda x: -x)

    def __sub__(self, other: "Jet") -> "Jet":
        return self + -other

    def __mul__(self, other: "Jet | int") -> "Jet":
        if isinstance(other, int):
            return self.map(lambda x: x * other)
        return self.series.sum_products([(self, other)])

    def __truediv__(self, other: "Jet | int") -> "Jet":
        if isinstance(other, int):
            return self.map(lambda x: x / other)
        base, found = self.series.base, list[Number]()
        inverse = base.one / other.terms[0]
        for term, pairs in zip(self.terms, self.series.products, strict=True):
            known = self.series.layer_sum([(other.terms[i], found[j]) for i, j in pairs if i])
            found.append(base.store((term - known) * inverse, "n"))
        return Jet(self.series, found)

    def conjugate(self) -> "Jet":
        return self.map(lambda x: x.conjugate())


class Jets(np.ndarray):
    series: "Series"

    def __array_finalize__(self, source: Any) -> None:
        self.series = getattr(source, "series", None)  # type: ignore[assignment]

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, args, options)
        if type(result) is np.ndarray and result.dtype == self.dtype:
            result = result.view(Jets)
        if isinstance(result, Jets):
            result.series = self.series
        return result

    @property
    def layers(self) -> list[np.ndarray]:
        plain = self.view(np.ndarray)
        return [plain[name] for name in self.series.fields]

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return Jet(self.series, found.item()) if isinstance(found, np.void) else found

    def __setitem__(self, index: Any, value: Any) -> None:
        parts = value.terms if isinstance(value, Jet) else value.layers
        for layer, part in zip(self.layers, parts, strict=True):
            layer[index] = part

    def tolist(self) -> list[Any]:
        return [x if isinstance(x, Jet) else x.tolist() for x in self]

    @property
    def flat(self) -> Any:
        return iter(self.ravel())

    def __add__(self, other: Any) -> "Jets":
        return self.series.stacked([a + b for a, b in zip(self.layers, other.layers, strict=True)])

    def __neg__(self) -> "Jets":
        return self.series.stacked([-layer for layer in self.layers])

    def __sub__(self, other: Any) -> "Jets":  # type: ignore[override]
        return self + -other

    def __mul__(self, other: Any) -> "Jets":
        if not isinstance(other, Jet | Jets):
            # Whole numbers, which numpy has copied into each field if they have this dtype.
            plain = other if isinstance(other, int) else other[self.series.fields[0]]
            return self.series.stacked([layer * plain for layer in self.layers])
        theirs = other.terms if isinstance(other, Jet) else other.layers
        return self.series.bilinear(lambda a, b: a * b, self.layers, theirs)

    def conjugate(self) -> "Jets":
        return self.series.stacked([layer.conjugate() for layer in self.layers])
