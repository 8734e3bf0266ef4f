"""The order in which to add fractions, so that little has to be multiplied in.

A sum of two fractions multiplies each numerator by the factors that only the other denominator
has. The terms of a convolution lie on a lattice, and neighbours there share most of their factors.
"""

import numpy as np


def by_likeness(exponents: np.ndarray, bunch: int) -> list[int]:
    """An order of the rows in which each half, each half of that and so on holds similar ones."""
    # The root keeps the few factors with high powers from deciding alone.
    used = np.sqrt(exponents[:, exponents.any(axis=0)])
    products = used @ used.T
    squares = products.diagonal()
    distances = (squares[:, None] + squares - 2 * products).tolist()

    def arrange(rows: list[int]) -> list[int]:
        if len(rows) <= bunch:
            return rows
        one_end = distances[max(rows, key=distances[rows[0]].__getitem__)]
        other_end = distances[max(rows, key=one_end.__getitem__)]
        rows.sort(key=lambda row: one_end[row] - other_end[row])
        half = -(-len(rows) // bunch) // 2 * bunch
        return arrange(rows[:half]) + arrange(rows[half:])

    return arrange(list(range(len(exponents))))
