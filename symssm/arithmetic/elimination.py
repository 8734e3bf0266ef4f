"""Sparse Gaussian elimination for symbolic numbers, where every operation has a cost."""

from collections import Counter

from symssm.arithmetic.base import Arithmetic, Number

_THRESHOLD = 1e-3  # a pivot this far below the largest in its row is a last resort

Rows = dict[int, dict[int, Number]]


def eliminate(
    arithmetic: Arithmetic, cells: dict[tuple[int, int], Number], size: int, border: int = 0
) -> Rows:
    """Solve the square system in columns below `size` for each column beyond it.

    Returns ``solution[unknown][column]``, without the zeros. The last `border` rows and columns
    border a block that may be singular. Raises ZeroDivisionError if the whole system is.
    """
    rows: Rows = {i: {} for i in range(size)}
    for (i, j), value in cells.items():
        rows[i][j] = arithmetic.keep(value, "p")
    block, steps = size - border, []
    # The block loses up to `border` in rank as damping goes to zero. Taking no more pivots from
    # it than are safe there keeps the formulas regular in that limit.
    quota = block - border
    while rows:
        i, j = _pivot(arithmetic, rows, size, block, quota > 0)
        quota -= i < block and j < block
        row = rows.pop(i)
        inverse = arithmetic.one / row.pop(j)
        steps.append((j, inverse, row))
        for other in rows.values():
            if j in other:
                factor = other.pop(j) * inverse
                for k, value in row.items():
                    other[k] = arithmetic.store(other.get(k, arithmetic.zero) - factor * value, "p")
                    if arithmetic.is_zero(other[k]):
                        del other[k]
    solution: Rows = {}
    for j, inverse, row in reversed(steps):
        totals = {column: value for column, value in row.items() if column >= size}
        for k in (k for k in row if k < size):
            for column, known in solution[k].items():
                totals[column] = totals.get(column, arithmetic.zero) - row[k] * known
        solution[j] = {
            column: arithmetic.store(total * inverse, "y") for column, total in totals.items()
        }
    return solution


def _pivot(
    arithmetic: Arithmetic, rows: Rows, size: int, block: int, from_block: bool
) -> tuple[int, int]:
    """Markowitz's choice: the safe entry that makes the fewest new ones."""
    heights = Counter(j for row in rows.values() for j in row)
    candidates = []
    for i, row in rows.items():
        sizes = {j: arithmetic.magnitude(value) for j, value in row.items() if j < size}
        largest = max(sizes.values(), default=0)
        for j, magnitude in sizes.items():
            if magnitude:
                fill = (len(sizes) - 1) * (heights[j] - 1)
                misplaced = (i < block and j < block) != from_block
                small = magnitude < _THRESHOLD * largest
                candidates.append((fill > 0, small, misplaced, fill, i != j, i, j))
    if not candidates:
        raise ZeroDivisionError("singular matrix")
    return min(candidates)[-2:]
