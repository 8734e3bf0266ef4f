"""A quantity in doubles over grids of the reduced coordinates and the parameters.

The coefficients are found once for each point of the parameters' own grid, and the work goes in
blocks that fit the processor's cache.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from symssm.expansion.numeric_form import DOUBLE_DIGITS
from symssm.manifold.functions.coefficients import Coefficients
from symssm.manifold.functions.draft import REFUSALS, RecipeSet
from symssm.manifold.functions.program import Node
from symssm.manifold.functions.quantities import Term
from symssm.model.values import exact_number
from symssm.progress import progress

Block = tuple[slice, ...]

_POINTS = 1 << 13  # in a block
_SUMS = 1 << 17  # in a block, over all rows
_ENTRIES = 1 << 21  # in a block's table of coefficients


def _blocks(shape: Sequence[int], limit: int) -> Iterator[Block]:
    """Slices that cover `shape`, with up to `limit` points each."""
    axes = []
    for length in reversed(shape):
        step = max(1, min(length, limit))
        limit //= step
        cuts = [slice(k, k + step) for k in range(0, length, step)]
        axes.append([slice(None)] if length == 1 else cuts)
    return product(*reversed(axes))


def _part(array: np.ndarray, block: Block) -> np.ndarray:
    """A view of the block in the last axes. Those that broadcast stay as they are."""
    lengths = array.shape[array.ndim - len(block) :]
    cuts: Any = (slice(None) if n == 1 else cut for n, cut in zip(lengths, block, strict=True))
    return array[(..., *cuts)]


def _compact(array: np.ndarray, dimensions: int) -> np.ndarray:
    """With all the grid's axes, and length 1 along those that only repeat, as meshgrid's do."""
    array = array.reshape((1,) * (dimensions - array.ndim) + array.shape)
    for axis in range(dimensions):
        if array.shape[axis] > 1 and (array == (first := array.take([0], axis))).all():
            array = first
    return array


class GridValues:
    def __init__(self, recipes: RecipeSet, name: str) -> None:
        self._recipes, self._recipe = recipes, recipes.of(name)
        self._coefficients = Coefficients(self._recipe)
        self._inputs = sorted({*recipes.plan.system.parameters, *self._coefficients.inputs})
        self._entries = [(k, term) for k, row in enumerate(self._recipe.rows) for term in row]
        # For each term, the rows that hold it and the places of their coefficients in a table.
        groups: dict[Term, list[tuple[int, int]]] = {}
        for place, (k, term) in enumerate(self._entries):
            groups.setdefault(term, []).append((k, place))
        self._terms = {term: np.array(pairs).T for term, pairs in groups.items()}
        # An integrator or a root finder calls again and again with the same parameters.
        self._single_table = lru_cache(maxsize=8)(self._point_table)

    def __call__(self, arguments: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """An array (row, *grid), and the points at which it holds a nan that no argument does."""
        quantity = self._recipe.quantity
        shape = np.broadcast_shapes(*(x.shape for x in arguments.values()))
        out = np.empty((quantity.count, *shape), complex if quantity.is_complex else float)
        own = [_compact(arguments[v.name], len(shape)) for v in quantity.variables]
        inputs = {name: _compact(arguments[name], len(shape)) for name in self._inputs}
        with np.errstate(all="ignore"):
            for outer, table in self._tables(inputs, len(shape)):
                target, bases = _part(out, outer), [_part(x, outer) for x in own]
                for block in _blocks(target.shape[1:], min(_POINTS, _SUMS // len(out))):
                    parts = [_part(x, block) for x in bases]
                    self._sum(_part(table, block), parts, _part(target, block))
        lost = ~np.isfinite(out)
        if (failed := lost.any(axis=0)).any():
            out[lost] = np.nan
            for x in arguments.values():
                failed = failed & ~np.isnan(x)
        return out, np.asarray(failed)

    def cause(self, point: Mapping[str, Any]) -> str:
        """Why the quantity is nan at a point."""
        inputs = {name: np.float64(point[name]) for name in self._inputs}
        if not np.isfinite(list(point.values())).all():
            return "An argument is infinite."
        if (claim := self._coefficients.broken(inputs)) is not None:
            return f"The formulas do not hold there: they assume that {claim}."
        return "The formulas are singular there, or beyond the reach of doubles."

    def _sum(self, table: np.ndarray, arguments: Sequence[np.ndarray], out: np.ndarray) -> None:
        quantity = self._recipe.quantity
        value = quantity.term_values(arguments, float, lambda f, x: getattr(np, f)(x))
        kind = np.result_type(table, *arguments)
        sums: Any = np.zeros((len(self._recipe.rows), *out.shape[1:]), kind)
        for term, (rows, places) in self._terms.items():
            sums[slice(None) if len(rows) == len(sums) else rows] += table[places] * value(term)
        out[...] = quantity.finish(sums)
        # A row without terms is zero, but only where the formulas hold.
        np.copyto(out, np.nan, where=np.isnan(table[-1]))

    def _tables(
        self, inputs: Mapping[str, np.ndarray], dimensions: int
    ) -> Iterator[tuple[Block, np.ndarray]]:
        """Each block of the inputs' grid, with its coefficients along a first axis."""
        if all(x.size == 1 for x in inputs.values()):
            table = self._single_table(tuple(x.item() for x in inputs.values()))
            yield (slice(None),) * dimensions, table.reshape(-1, *[1] * dimensions)
            return
        roots = self._coefficients.roots(inputs)
        limit = min(_POINTS, _ENTRIES // (len(self._entries) + 1))
        for block in _blocks(np.broadcast_shapes(*(x.shape for x in inputs.values())), limit):
            parts = {name: _part(x, block) for name, x in inputs.items()}
            yield block, self._table(parts, {root: _part(x, block) for root, x in roots.items()})

    def _point_table(self, point: tuple[float, ...]) -> np.ndarray:
        inputs = dict(zip(self._inputs, map(np.float64, point), strict=True))
        return self._table(inputs, self._coefficients.roots(inputs))

    def _table(self, inputs: Mapping[str, Any], roots: Mapping[Node, Any]) -> np.ndarray:
        """The coefficients and a last row of zeros. All are nan where the formulas fail."""
        table, valid, doubtful = self._coefficients.in_doubles(inputs, roots)
        shape, again = valid.shape, np.argwhere(doubtful)
        with progress(len(again), "Points that need more than doubles") as bar:
            for place in map(tuple, again):
                point = {k: np.broadcast_to(x, shape)[place] for k, x in inputs.items()}
                guesses = {k: np.broadcast_to(x, shape)[place] for k, x in roots.items()}
                found = self._carefully(point, guesses)
                valid[place] = found is not None
                if found is not None:
                    table[(..., *place)] = found if table.dtype.kind == "c" else found.real
                bar.update(1)
        table = np.concatenate([table, np.zeros((1, *shape))])
        np.copyto(table, np.nan, where=~valid)
        return table

    def _carefully(
        self, point: Mapping[str, float], guesses: Mapping[Node, complex]
    ) -> np.ndarray | None:
        """The coefficients at one point from ball arithmetic, if there are any."""
        found, claim = self._coefficients.in_balls(point, guesses)
        if found is None and claim is None and self._recipe.has_steps:
            values = {name: exact_number(float(x), name)[0] for name, x in point.items()}
            with suppress(*REFUSALS):
                rows = self._recipes.proven(self._recipe.quantity.name, values, DOUBLE_DIGITS)
                return np.array([complex(rows[k].get(term, 0)) for k, term in self._entries])
        return found
