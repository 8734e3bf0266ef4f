"""Power series in small parameters, cut at a total degree, over any other arithmetic.

A linear solve goes order by order, and only ever solves with the matrix at 0. So a small parameter
costs a few right-hand sides, whatever the size of the model.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product
from math import factorial, prod
from operator import add
from typing import Any, Self

import numpy as np
import sympy as sp

from symssm.arithmetic.base import (
    Arithmetic,
    Border,
    Json,
    Number,
    Pencil,
    Setting,
    exponent_rows,
)
from symssm.arithmetic.base import evaluate_pencil as evaluated
from symssm.arithmetic.elimination import eliminate
from symssm.arithmetic.jets import Jet, Jets
from symssm.errors import ArgumentError
from symssm.model.entries import Entries, object_array
from symssm.model.limits import shown
from symssm.model.serial import dump_expression, load_expression


@cache
def _keys(count: int, order: int) -> list[tuple[int, ...]]:
    return list(map(tuple, exponent_rows(count, order).tolist()))


@lru_cache(maxsize=4096)
def taylor_terms(value: sp.Expr, symbols: tuple[sp.Symbol, ...], order: int) -> list[sp.Expr]:
    """The coefficients about 0, in the order of `exponent_rows`."""
    keys = _keys(len(symbols), order)
    if not value.free_symbols.intersection(symbols):
        return [value, *[sp.S.Zero] * (len(keys) - 1)]
    found, zero = [], dict.fromkeys(symbols, sp.S.Zero)
    for key in keys:
        slope = value.diff(*zip(symbols, key, strict=True)) / prod(map(factorial, key))
        found.append(sp.S(slope.xreplace(zero)))
    if any(term.has(sp.zoo, sp.nan, sp.oo, sp.DiracDelta) for term in found):
        raise ArgumentError(
            f"The coefficient {shown(value)} is no power series in its small parameters. Write it "
            'in another, as with model.substitute({"a": "b^2"}) for sqrt(a).'
        )
    return found


@lru_cache(maxsize=16)
def taylor_entries(entries: Entries, symbols: tuple[sp.Symbol, ...], order: int) -> list[Entries]:
    """The same for a matrix, each without its zeros."""
    count = len(_keys(len(symbols), order))
    if not entries.free_symbols.intersection(symbols):
        return [
            entries,
            *[Entries.from_rows([{}] * entries.shape[0], entries.shape[1])] * (count - 1),
        ]
    found, terms = [], entries.map(lambda value: taylor_terms(value, symbols, order))
    for k in range(count):
        values = object_array(x[k] for x in terms)
        held = np.fromiter((x is not sp.S.Zero for x in values), bool, len(values))
        found.append(
            Entries(values[held], entries.rows[held], entries.columns[held], entries.shape)
        )
    return found


@dataclass(frozen=True, eq=False)
class LayeredMatrix:
    """A matrix of the base arithmetic for each term, or None where that is zero."""

    series: "Series"
    layers: Sequence[Any]
    shape: tuple[int, int]

    @cached_property
    def T(self) -> "LayeredMatrix":
        layers = [None if matrix is None else matrix.T for matrix in self.layers]
        return LayeredMatrix(self.series, layers, self.shape[::-1])

    def __matmul__(self, vector: Jets) -> Jets:
        return self.series.bilinear(lambda a, b: a @ b, self.layers, vector.layers)


class Series(Arithmetic):
    """Series in `symbols` up to `order`. They are shown with `values` in place of the symbols."""

    kind = "series"

    def __init__(
        self, base: Arithmetic, symbols: Sequence[sp.Symbol], order: int, values: Sequence[sp.Expr]
    ) -> None:
        self.base, self.symbols, self.order, self.values = base, tuple(symbols), order, values
        self.exact, self.depth = base.exact, order + 1
        self.keys = keys = _keys(len(symbols), order)
        self.fields = [f"t{k}" for k in range(len(keys))]
        self.products: list[list[tuple[int, int]]] = [[] for _ in keys]  # that make each term
        places = {key: k for k, key in enumerate(keys)}
        for (i, a), (j, b) in product(enumerate(keys), repeat=2):
            if (k := places.get(tuple(map(add, a, b)))) is not None:
                self.products[k].append((i, j))
        self._dtype = np.dtype([(name, base.zeros(0).dtype) for name in self.fields])
        self.zero, self.one = self.constant(base.zero), self.constant(base.one)
        self._leading: dict[Pencil, Pencil] = {}

    def constant(self, x: Number) -> Jet:
        return Jet(self, [x, *[self.base.zero] * (len(self.keys) - 1)])

    def degree(self, degree: int) -> list[int]:
        """The terms of this total degree."""
        return [k for k, key in enumerate(self.keys) if sum(key) == degree]

    def stacked(self, layers: Sequence[np.ndarray]) -> Jets:
        result = np.empty(layers[0].shape, self._dtype)
        for name, layer in zip(self.fields, layers, strict=True):
            result[name] = layer
        jets = result.view(Jets)
        jets.series = self
        return jets

    def lifted(self, values: np.ndarray) -> Jets:
        """An array of the base arithmetic as constants."""
        return self.stacked([values, *[self.base.zeros(values.shape)] * (len(self.keys) - 1)])

    def _present(self, layer: Any) -> bool:
        if isinstance(layer, np.ndarray):
            return bool(self.base.support(layer.ravel()).any())
        is_matrix = bool(getattr(layer, "shape", ()))
        return is_matrix or (layer is not None and not self.base.is_zero(layer))

    def bilinear(
        self, times: Callable[..., np.ndarray], a: Sequence[Any], b: Sequence[Any]
    ) -> Jets:
        """The product of two series of layers, without the work for those that are zero."""
        left, right = ([k == 0 or self._present(x) for k, x in enumerate(c)] for c in (a, b))
        layers: list[np.ndarray] = []
        for pairs in self.products:
            terms = [times(a[i], b[j]) for i, j in pairs if left[i] and right[j]]
            layers.append(sum(terms[1:], terms[0]) if terms else self.base.zeros(layers[0].shape))
        return self.stacked(layers)

    def layer_sum(self, pairs: Sequence[tuple[Number, Number]]) -> Number:
        """Σ ab in the base arithmetic, over any pairs."""
        base = self.base
        pairs = [(a, b) for a, b in pairs if not (base.is_zero(a) or base.is_zero(b))]
        return base.sum_products(pairs) if pairs else base.zero

    def sum_products(self, pairs: Sequence[tuple[Jet, Jet]]) -> Jet:
        groups = ([(a.terms[i], b.terms[j]) for a, b in pairs for i, j in p] for p in self.products)
        return Jet(self, list(map(self.layer_sum, groups)))

    def dot(self, a: Any, b: Any) -> Jet:
        first, second, dot = a.layers, b.layers, self.base.dot
        groups = ([dot(first[i], second[j]) for i, j in pairs] for pairs in self.products)
        return Jet(self, [sum(terms[1:], terms[0]) for terms in groups])

    def combine(self, weights: Any, rows: Any) -> Jets:
        return self.bilinear(self.base.combine, weights.layers, rows.layers)

    def convolve(
        self,
        table: Any,
        support: np.ndarray,
        divisors: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
    ) -> Jets:
        base, rows = self.base, table[divisors]
        order, count = np.arange(len(divisors)), len(left)

        def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            both = np.hstack([a, b])
            present = base.support(both.ravel()).reshape(both.shape)
            return base.convolve(both, present, order, np.arange(count), np.arange(count) + count)

        return self.bilinear(times, rows[:, left].layers, rows[:, right].layers)

    def zeros(self, shape: int | tuple[int, ...]) -> Jets:
        return self.lifted(self.base.zeros(shape))

    def vector(self, values: Iterable[Jet]) -> Jets:
        terms = [x.terms for x in values]
        return self.stacked([self.base.vector(x[k] for x in terms) for k in range(len(self.keys))])

    def support(self, values: Any) -> np.ndarray:
        return np.any([self.base.support(layer) for layer in values.layers], axis=0)

    def is_zero(self, x: Jet) -> bool:
        return all(map(self.base.is_zero, x.terms))

    def magnitude(self, x: Jet) -> float:
        return self.base.magnitude(x.terms[0])

    def orthogonal(self, a: Any, b: Any) -> bool:
        sides = ([(a.layers[i], b.layers[j]) for i, j in pairs] for pairs in self.products)
        return all(self.base.orthogonal(*map(np.concatenate, zip(*x, strict=True))) for x in sides)

    def number(self, value: sp.Expr) -> Jet:
        return Jet(self, list(map(self.base.number, taylor_terms(value, self.symbols, self.order))))

    def _entries(self, entries: Entries) -> list[Entries | None]:
        """The matrix of each term, or beyond the first None where it is zero."""
        first, *rest = taylor_entries(entries, self.symbols, self.order)
        return [first, *(part if len(part.values) else None for part in rest)]

    def matrix(self, entries: Entries) -> LayeredMatrix:
        layers = [part and self.base.matrix(part) for part in self._entries(entries)]
        return LayeredMatrix(self, layers, entries.shape)

    def pencil(self, matrices: Sequence[Entries], symmetric: bool) -> Pencil:
        parts = [self._entries(matrix) for matrix in matrices]
        leading = self.base.pencil([first for first, *_ in parts if first], symmetric)
        layered = (
            LayeredMatrix(self, [first, *(x and self.base.matrix(x) for x in own[1:])], first.shape)
            for first, own in zip(leading.matrices, parts, strict=True)
        )
        pencil = Pencil(tuple(layered), symmetric)
        self._leading.update({pencil: leading, pencil.T: leading.T})
        return pencil

    def leading(self, pencil: Pencil) -> Pencil:
        return self._leading[pencil]

    def solve(self, pencil: Pencil, s: Jet, border: Border, rhs: Any) -> Jets:
        base, n, leading = self.base, len(rhs) - len(border), self._leading[pencil]
        first = Border(
            [column.layers[0] for column in border.columns],  # type: ignore[attr-defined]
            [row.layers[0] for row in border.rows],  # type: ignore[attr-defined]
            [[x.terms[0] for x in row] for row in border.corner],
        )
        X, r = self.zeros(n), self.zeros(len(border))
        for degree in range(self.depth):
            rest = rhs - self._bordered_product(pencil, s, border, X, r) if degree else rhs
            for k in (k for k in self.degree(degree) if self._present(rest.layers[k])):
                top = base.keep_all(rest.layers[k].copy(), lambda _: "f")
                X.layers[k][:] = x = base.solve(leading, s.terms[0], first, top)
                if border and degree < self.order:
                    made = evaluated([m @ x for m in leading.matrices], s.terms[0])
                    made = np.concatenate([made, base.vector(base.dot(y, x) for y in first.rows)])
                    r.layers[k][:] = self._multipliers(first, top - made)
        return X

    def _bordered_product(self, pencil: Pencil, s: Jet, border: Border, X: Jets, r: Jets) -> Any:
        top = evaluated([matrix @ X for matrix in pencil.matrices], s)
        for column, weight in zip(border.columns, r, strict=True):
            top = top + column * weight
        lines = zip(border.rows, border.corner, strict=True)
        bottom = (self.dot(row, X) + self.dot(self.vector(corner), r) for row, corner in lines)
        return np.concatenate([top, self.vector(bottom)])

    def _multipliers(self, border: Border, total: np.ndarray) -> np.ndarray:
        """The weights that make `total` of the border's columns, which a solve does not return."""
        base, count = self.base, len(border)
        below = (base.vector(row[j] for row in border.corner) for j in range(count))
        columns = list(map(np.concatenate, zip(border.columns, below, strict=True)))
        duals = [column.conjugate() for column in columns]
        if count == 1 and base.exact:  # one entry gives a shorter formula than a projection
            duals[0] = base.zeros(len(total))
            duals[0][int(np.argmax([base.magnitude(x) for x in columns[0]]))] = base.one
        cells = {
            (i, j): base.dot(a, b)
            for i, a in enumerate(duals)
            for j, b in enumerate([*columns, total])
        }
        found = eliminate(base, {p: x for p, x in cells.items() if not base.is_zero(x)}, count)
        return base.vector(found[i].get(count, base.zero) for i in range(count))

    def sqrt(self, x: Jet) -> Jet:
        base, found = self.base, [self.base.sqrt(x.terms[0])]
        for term, pairs in zip(x.terms[1:], self.products[1:], strict=True):
            known = self.layer_sum([(found[i], found[j]) for i, j in pairs if i and j])
            found.append(base.store((term - known) / found[0] / 2, "n"))
        return Jet(self, found)

    def real(self, x: Jet) -> Jet:
        return x.map(self.base.real)

    def imag(self, x: Jet) -> Jet:
        return x.map(self.base.imag)

    def settle(self, x: Jet) -> Jet:
        return x.map(self.base.settle)

    def _named(self, method: str, x: Jet, name: str) -> Jet:
        keep = getattr(self.base, method)
        return Jet(self, [keep(term, _layer_name(name, k)) for k, term in enumerate(x.terms)])

    def _all_named(self, method: str, values: Any, name: Callable[[int], str]) -> Jets:
        keep, layers = getattr(self.base, method), enumerate(values.layers)
        return self.stacked([keep(x, lambda i, k=k: _layer_name(name(i), k)) for k, x in layers])

    def keep(self, x: Jet, name: str) -> Jet:
        return self._named("keep", x, name)

    def store(self, x: Jet, name: str) -> Jet:
        return self._named("store", x, name)

    def feature(self, x: Jet, name: str) -> Jet:
        return self._named("feature", x, name)

    def keep_all(self, values: np.ndarray, name: Callable[[int], str]) -> Jets:
        return self._all_named("keep_all", values, name)

    def store_all(self, values: np.ndarray, name: Callable[[int], str]) -> Jets:
        return self._all_named("store_all", values, name)

    def feature_all(self, values: np.ndarray, name: Callable[[int], str]) -> Jets:
        return self._all_named("feature_all", values, name)

    def working(self) -> AbstractContextManager[Any]:
        return self.base.working()

    def release(self) -> None:
        self.base.release()

    def split(self, values: Any) -> dict[int, np.ndarray]:
        parts = (self.base.split(np.ascontiguousarray(layer)) for layer in values.layers)
        return {
            key * len(self.keys) + k: x for k, part in enumerate(parts) for key, x in part.items()
        }

    def join(self, arrays: dict[int, np.ndarray], length: int) -> Jets:
        count = len(self.keys)
        parts = (
            {key // count: x for key, x in arrays.items() if key % count == k} for k in range(count)
        )
        return self.stacked([self.base.join(part, length) for part in parts])

    @property
    def core(self) -> Arithmetic:
        return self.base

    @cached_property
    def weights(self) -> list[sp.Expr]:
        """What multiplies each term."""
        return [sp.Mul(*map(sp.Pow, self.values, key)) for key in self.keys]

    def layers(self, x: Jet) -> dict[sp.Expr, Number]:
        powers = (sp.Mul(*map(sp.Pow, self.symbols, key)) for key in self.keys)
        return dict(zip(powers, self.settle(x).terms, strict=True))

    def total(self, x: Any) -> Any:
        """The sum of a number or an array, in the base arithmetic. The values must be numbers."""
        pairs = zip(x.terms if isinstance(x, Jet) else x.layers, self.weights, strict=True)
        terms = [term * self.base.number(weight) for term, weight in pairs]
        return sum(terms[1:], terms[0])

    def to_sympy(self, x: Jet) -> sp.Expr:
        if not self.exact and all(value.is_number for value in self.values):
            return self.base.to_sympy(self.total(x))
        pairs = zip(self.weights, x.terms, strict=True)
        return sp.Add(*(w * self.base.to_sympy(t) for w, t in pairs if not self.base.is_zero(t)))

    def length(self, x: Jet) -> int:
        return sum(self.base.length(term) for term in x.terms if not self.base.is_zero(term))

    def definitions(
        self, expressions: Iterable[sp.Expr], root: Callable[[int], sp.Expr]
    ) -> list[tuple[sp.Symbol, sp.Expr]]:
        return self.base.definitions(expressions, root)

    def conditions(self, eigenvalues: Sequence[Jet], roots: Sequence[Jet]) -> list[sp.Rel]:
        return self.base.conditions(
            *([x.terms[0] for x in group] for group in (eigenvalues, roots))
        )

    def dump_number(self, x: Jet) -> Json:
        return list(map(self.base.dump_number, x.terms))

    def load_number(self, data: Json) -> Jet:
        return Jet(self, list(map(self.base.load_number, data)))

    def dump_row(self, row: Any) -> Json:
        return list(map(self.base.dump_row, row.layers))

    def load_row(self, data: Json, row: Any) -> None:
        for stored, layer in zip(data, row.layers, strict=True):
            self.base.load_row(stored, layer)

    def dump(self) -> dict[str, Json]:
        return {
            "symbols": list(map(dump_expression, self.symbols)),
            "order": self.order,
            "values": list(map(dump_expression, self.values)),
            "base": {"kind": self.base.kind, **self.base.dump()},
        }

    @classmethod
    def load(cls, data: Json, setting: Setting) -> Self:
        symbols, values = (list(map(load_expression, data[key])) for key in ("symbols", "values"))
        return cls(setting.load(data["base"]), symbols, int(data["order"]), values)


def _layer_name(name: str, k: int) -> str:
    return f"{name}_d{k}" if k and len(name) > 1 else name
