"""Multi-indices: the monomials of the reduced coordinates, in the order they are solved."""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

_LOOKUP_CELLS = 1 << 20  # up to here, a table from code to index beats a search


def exponent_rows(dimension: int, order: int) -> np.ndarray:
    """All exponents up to total degree `order`: by degree, and then with z₁ⁿ first."""
    rows = np.zeros((1, 0), dtype=np.int64)
    for _ in range(dimension):
        counts = order + 1 - rows.sum(axis=1)
        last = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        rows = np.column_stack([np.repeat(rows, counts, axis=0), last])
    return rows[np.lexsort((*-rows.T[::-1], rows.sum(axis=1)))]


class Monomials:
    """A list of exponents in which each comes after all its divisors, starting with zero.

    Conjugation swaps reduced coordinate j with ``partners[j]``, and monomial i with ``mirrors[i]``.
    """

    def __init__(self, exponents: np.ndarray, partners: Sequence[int]) -> None:
        self.exponents, self.partners = exponents, list(partners)
        self.degrees = exponents.sum(axis=1)
        base = int(exponents.max()) + 1
        self.strides = base ** np.arange(len(partners), dtype=np.int64)
        self.codes = exponents @ self.strides  # so that multiplying monomials adds their codes
        self._order = np.argsort(self.codes)
        self._sorted = self.codes[self._order]
        self._lookup = None
        if base ** len(partners) <= _LOOKUP_CELLS:
            self._lookup = np.zeros(base ** len(partners), dtype=np.intp)
            self._lookup[self.codes] = np.arange(len(exponents))
        self.mirrors = self.find(exponents[:, self.partners] @ self.strides)
        self.units = self.find(self.strides)

    def __len__(self) -> int:
        return len(self.exponents)

    def real_weights(self) -> np.ndarray:
        """In a real series, a term and its conjugate add up to twice the real part of the first."""
        return 1 + np.sign(self.mirrors - np.arange(len(self)))

    def find(self, codes: np.ndarray) -> np.ndarray:
        if self._lookup is not None:
            return self._lookup[codes]
        return self._order[np.searchsorted(self._sorted, codes)]

    def index(self, exponents: Sequence[int]) -> int:
        return int(self.find(np.dot(exponents, self.strides)))

    def key(self, index: int) -> tuple[int, ...]:
        return tuple(self.exponents[index].tolist())

    def divisors(self, index: int) -> np.ndarray:
        """All divisors, such that the k-th from the front times the k-th from the back is it."""
        steps = zip(self.key(index), self.strides.tolist(), strict=True)
        ranges = [np.arange(0, power * stride + 1, stride) for power, stride in steps if power]
        return self.find(reduce(np.add.outer, ranges).ravel())


@lru_cache(maxsize=8)
def monomials_up_to(order: int, partners: tuple[int, ...]) -> Monomials:
    return Monomials(exponent_rows(len(partners), order), partners)
