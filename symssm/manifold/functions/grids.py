"""A quantity in doubles over grids of the reduced coordinates and the parameters.

The coefficients are found once for each point of the parameters' own grid, and the work goes in
blocks that fit the processor's cache.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from symssm.errors import PrecisionError
from symssm.expansion.numeric_form import DOUBLE_DIGITS
from symssm.manifold.functions import quantities
from symssm.manifold.functions.execution import Execution, shaken
from symssm.manifold.functions.precise import Rows, closed_rows, proven_rows
from symssm.manifold.functions.recipe import Recipes
from symssm.manifold.functions.roots import grid_roots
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
    def __init__(self, recipes: Recipes, quantity: str) -> None:
        self._expansion, self._quantity = recipes.expansion, quantity
        self._recipe = recipe = recipes.of(quantity)
        self._entries = [(k, term) for k, row in enumerate(recipe.rows) for term in row]
        self._execution = Execution(recipe.program, [recipe.rows[k][t] for k, t in self._entries])
        # For each term, the rows that hold it and the places of their coefficients in a table.
        groups: dict[quantities.Term, list[tuple[int, int]]] = {}
        for place, (k, term) in enumerate(self._entries):
            groups.setdefault(term, []).append((k, place))
        self._terms = {term: np.array(pairs).T for term, pairs in groups.items()}
        # An integrator or a root finder calls again and again with the same parameters.
        self._single_table = lru_cache(maxsize=8)(self._point_table)

    def __call__(
        self, variables: Sequence[np.ndarray], parameters: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """An array (row, *grid), and the points at which it holds a nan that no argument does."""
        expansion, quantity = self._expansion, self._quantity
        shape = np.broadcast_shapes(*(x.shape for x in (*variables, *parameters)))
        kind = complex if quantities.is_complex(expansion.plan, quantity) else float
        out = np.empty((quantities.row_count(expansion, quantity), *shape), kind)
        own = [_compact(x, len(shape)) for x in variables]
        with np.errstate(all="ignore"):
            for outer, table in self._tables(
                [_compact(x, len(shape)) for x in parameters], len(shape)
            ):
                target, arguments = _part(out, outer), [_part(x, outer) for x in own]
                for block in _blocks(target.shape[1:], min(_POINTS, _SUMS // len(out))):
                    parts = [_part(x, block) for x in arguments]
                    self._sum(_part(table, block), parts, _part(target, block))
        lost = ~np.isfinite(out)
        if (failed := lost.any(axis=0)).any():
            out[lost] = np.nan
            for x in (*variables, *parameters):
                failed = failed & ~np.isnan(x)
        return out, np.asarray(failed)

    def _sum(self, table: np.ndarray, arguments: Sequence[np.ndarray], out: np.ndarray) -> None:
        plan, quantity = self._expansion.plan, self._quantity
        value = quantities.term_values(
            plan, quantity, arguments, float, lambda f, x: getattr(np, f)(x)
        )
        kind = np.result_type(table, *arguments)
        sums: Any = np.zeros((len(self._recipe.rows), *out.shape[1:]), kind)
        for term, (rows, places) in self._terms.items():
            sums[slice(None) if len(rows) == len(sums) else rows] += table[places] * value(term)
        out[...] = quantities.finish(plan, quantity, sums)
        # A row without terms is zero, but only where the formulas hold.
        np.copyto(out, np.nan, where=np.isnan(table[-1]))

    def _tables(
        self, parameters: Sequence[np.ndarray], dimensions: int
    ) -> Iterator[tuple[Block, np.ndarray]]:
        """Each block of the parameters' grid, with its coefficients along a first axis."""
        if all(x.size == 1 for x in parameters):
            table = self._single_table(tuple(x.item() for x in parameters))
            yield (slice(None),) * dimensions, table.reshape(-1, *[1] * dimensions)
            return
        roots = self._roots(parameters)
        limit = min(_POINTS, _ENTRIES // (len(self._entries) + 1))
        for block in _blocks(np.broadcast_shapes(*(x.shape for x in parameters)), limit):
            parts = [_part(x, block) for x in parameters]
            yield block, self._table(parts, [_part(x, block) for x in roots])

    def _point_table(self, point: tuple[float, ...]) -> np.ndarray:
        parameters = [np.array([x]) for x in point]
        return self._table(parameters, self._roots(parameters))

    def _roots(self, parameters: Sequence[np.ndarray]) -> list[np.ndarray]:
        if not self._recipe.roots:
            return []
        plan = self._expansion.plan
        found = grid_roots(plan, dict(zip(plan.system.parameters, parameters, strict=True)))
        return [x if m.oscillates else x.real for x, m in zip(found, plan.masters, strict=True)]

    def _table(self, parameters: Sequence[np.ndarray], roots: Sequence[np.ndarray]) -> np.ndarray:
        """The coefficients and a last row of zeros. All are nan where the formulas fail."""
        shape = np.broadcast_shapes(*(x.shape for x in parameters))
        columns = [np.broadcast_to(x, shape).ravel() for x in parameters]
        names, count = self._expansion.system.parameters, int(np.prod(shape))
        inputs: dict[Any, np.ndarray] = {
            name: shaken(x, k) for k, (name, x) in enumerate(zip(names, columns, strict=True))
        }
        inputs.update(enumerate(np.broadcast_to(x, (2, *shape)).reshape(2, -1) for x in roots))
        table, valid, doubtful = self._execution(inputs, count)
        for column in columns:
            valid &= np.isfinite(column)
        if self._expansion.form in ("closed", "staged") and (again := valid & doubtful).any():
            with progress(int(again.sum()), "Points that need more than doubles") as bar:
                for i in np.flatnonzero(again):
                    table[:, i], valid[i] = self._carefully([x[i] for x in columns], table.dtype)
                    bar.update(1)
        table = np.concatenate([table, np.zeros((1, count))])
        table[:, ~valid] = np.nan
        return table.reshape(len(table), *shape)

    @cached_property
    def _formulas(self) -> Rows:
        return quantities.coefficients(self._expansion, self._quantity)

    def _carefully(self, point: Sequence[float], kind: np.dtype) -> tuple[Any, bool]:
        """The coefficients at one point from ball arithmetic, and whether there are any."""
        expansion, rows = self._expansion, None
        pairs = zip(expansion.system.parameters, point, strict=True)
        values = {name: exact_number(float(x), name)[0] for name, x in pairs}
        if expansion.form == "closed":
            rows = closed_rows(expansion, self._formulas, values)
        else:
            with suppress(PrecisionError):  # a denominator that cannot be told from zero
                rows = proven_rows(expansion, self._quantity, values, DOUBLE_DIGITS)
        if rows is None:
            return np.nan, False
        found = np.array([complex(rows[k].get(term, 0)) for k, term in self._entries])
        return found if kind.kind == "c" else found.real, True
