"""Masters that share an eigenvalue and cannot be taken apart.

A Jordan block has too few eigenvectors, and copies that a small parameter splits have none that
are power series. The subspace that they span is smooth all the same. In first-order form,
Bu' = Au, its basis U and the linear part Λ of R satisfy AU = BUΛ, with some rows of U held fixed.
The rows of L, with LA = ΛLB and LBU = 1, are the reduced coordinates.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symssm.arithmetic.base import Border, Number, Pencil
from symssm.arithmetic.elimination import eliminate
from symssm.arithmetic.jets import Jet
from symssm.arithmetic.series import Series, taylor_entries
from symssm.expansion.basis import Eigenpair, Link, null_vectors
from symssm.expansion.masters import Master
from symssm.model.system import System


def _leading_basis(
    series: Series, pencil: Pencil, value: Number, masters: Sequence[Master]
) -> tuple[list[np.ndarray], list[int]]:
    """The columns of U at 0, and the rows that stay fixed."""
    base, anchors, n = series.base, masters[0].anchors, pencil.matrices[0].shape[0]
    shapes = null_vectors(base, pencil, value, anchors.right, anchors.left, "phi")
    speeds, rows = [shape * value for shape in shapes], list(anchors.right)
    if len(masters) > len(shapes):
        units = base.zeros((2, n))
        units[0, anchors.left[0]], units[1, rows[0]] = base.one, base.one
        rhs = np.concatenate([-pencil.slope(value, value, shapes[0]), base.zeros(1)])
        shape = base.solve(pencil, value, Border([units[0]], [units[1]], [[base.zero]]), rhs)
        shape[rows[0]] = base.zero
        shapes, speeds = [*shapes, shape], [*speeds, shape * value + shapes[0]]
        sizes = [base.magnitude(x) for x in shape]
        rows.append(n + rows[0] if pencil.second_order else int(np.argmax(sizes)))
    columns = map(np.concatenate, zip(shapes, speeds, strict=True))
    return list(columns) if pencil.second_order else shapes, rows


def _cells(series: Series, system: System, value: Number) -> dict[tuple[int, int], Number]:
    """A - λB at 0."""
    base, n = series.base, system.size
    found = [taylor_entries(matrix, series.symbols, 0)[0] for matrix in system.matrices]
    K, C, *M = (matrix.cells(base.number) for matrix in found)
    offset, cells = n * len(M), dict[tuple[int, int], Number]()
    terms = [(K, 0, base.one), (C, offset, base.one if M else value), *((m, n, value) for m in M)]
    for matrix, column, weight in terms:
        for (i, j), x in matrix.items():
            place = (offset + i, column + j)
            cells[place] = cells.get(place, base.zero) - x * weight
    for i in range(offset):
        cells[i, i], cells[i, n + i] = -value, base.one
    return cells


class _Operators:
    """A and B, or their transposes, times a state."""

    def __init__(self, pencil: Pencil, transposed: bool) -> None:
        self._pencil, self._transposed = pencil.T if transposed else pencil, transposed
        self.n = pencil.matrices[0].shape[0]

    def A(self, u: Any) -> Any:
        (K, C, *M), n = self._pencil.matrices, self.n
        if not M:
            return -(K @ u)
        if self._transposed:
            return np.concatenate([-(K @ u[n:]), u[:n] - C @ u[n:]])
        return np.concatenate([u[n:], -(K @ u[:n]) - C @ u[n:]])

    def B(self, u: Any) -> Any:
        last = self._pencil.matrices[-1]
        return np.concatenate([u[: -self.n], last @ u[-self.n :]])


def block_pairs(
    series: Series,
    pencil: Pencil,
    system: System,
    masters: Sequence[Master],
    value: Number,
    coordinates: Sequence[int],
) -> list[Eigenpair]:
    """The linked pairs of masters with this eigenvalue at 0. Their z are the `coordinates`."""
    base, count = series.base, len(masters)
    columns, rows = _leading_basis(series, series.leading(pencil), value, masters)
    right, left = _Operators(pencil, False), _Operators(pencil, True)
    U, size = np.stack([series.lifted(column) for column in columns]), len(columns[0])
    rates = series.zeros((count, count))
    for j in range(count):
        rates[j, j] = series.constant(value)
    if count > len(masters[0].anchors.right):
        rates[0, 1] = series.one
    cells = _cells(series, system, value)
    for j, row in enumerate(rows):
        cells.update({(i, size + j): -x for i, x in enumerate(right.B(U[j]).layers[0])})
        cells[size + j, row] = base.one
    cells = {place: x for place, x in cells.items() if not base.is_zero(x)}
    transposed = {(j, i): x for (i, j), x in cells.items()}

    def correction(matrix: dict[tuple[int, int], Number], error: Any, degree: int) -> Any:
        terms, total = series.degree(degree), size + count
        sides = {(i, total + k): -x for k in terms for i, x in enumerate(error.layers[k])}
        sides = {place: x for place, x in sides.items() if not base.is_zero(x)}
        found, step = eliminate(base, {**matrix, **sides}, total), series.zeros(total)
        for k in terms:
            step.layers[k][:] = base.vector(
                found[i].get(total + k, base.zero) for i in range(total)
            )
        return step

    # At each order a column needs only the earlier ones, and a row of L only the later ones.
    for degree in range(1, series.depth):
        for j in range(count):
            error = right.A(U[j]) - right.B(series.combine(rates[:, j], U))
            step = correction(cells, np.concatenate([error, series.zeros(count)]), degree)
            U[j], rates[:, j] = U[j] + step[:size], rates[:, j] + step[size:]
    L, images = series.zeros(U.shape), [right.B(column) for column in U]
    for degree in range(series.depth):
        for j in reversed(range(count)):
            error = left.A(L[j]) - left.B(series.combine(rates[j], L))
            misses = [-series.dot(L[j], image) for image in images]
            misses[j] = misses[j] + series.one
            step = correction(transposed, np.concatenate([error, series.vector(misses)]), degree)
            L[j] = L[j] + step[:size]
    return [_linked(series, pencil, U, L, rates, j, coordinates) for j in range(count)]


def _linked(
    series: Series, pencil: Pencil, U: Any, L: Any, rates: Any, j: int, coordinates: Sequence[int]
) -> Eigenpair:
    n = pencil.matrices[0].shape[0]

    def stored(values: Any, stem: str) -> Any:
        return series.store_all(values, lambda i: f"{stem}{j + 1}_{i + 1}")

    moved = series.combine(rates[:, j], U)
    second = moved[n:] if pencil.second_order else series.zeros(n)
    left = stored(L[j, -n:], "psi")
    left_rate = L[j, :n] if pencil.second_order else pencil.T.matrices[1] @ left
    column: list[Jet] = [series.store(x, "gamma") for x in rates[:, j]]
    feeds = {coordinates[k]: x for k, x in enumerate(column) if k != j and not series.is_zero(x)}
    link = Link(stored(moved[:n], "v"), stored(second, "a"), stored(left_rate, "b"), feeds)
    return Eigenpair(column[j], stored(U[j, :n], "phi"), left, link)
