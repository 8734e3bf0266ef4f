"""Multi-indices: the monomials of the reduced coordinates, in the order they are solved."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from symssm.arithmetic.base import Number, exponent_rows

_LOOKUP_CELLS = 1 << 20  # up to here, a table from code to index beats a search


@dataclass(frozen=True, eq=False)
class Coordinate:
    """A reduced coordinate, which turns at `rate` and has the conjugate number `partner`.

    A master's rate is its nominal eigenvalue. A drive, such as exp(iΩt), has no eigenvector and
    enters f instead: `force` is its coefficient in f, and `waves` those in the circuit's inputs
    after the states. `highest` bounds a drive's power, together with that of the other drives.
    """

    rate: Number
    partner: int
    highest: int | None = None
    force: np.ndarray | None = None
    waves: Sequence[Number] = ()


def _strides(base: int, count: int) -> np.ndarray:
    """Weights that give each monomial a code of its own."""
    if base**count < 2**62:
        return base ** np.arange(count, dtype=np.int64)
    # Powers of the base would overflow. Random weights almost never give two monomials one code,
    # and `Monomials` checks that they do not.
    return np.random.default_rng(0).integers(1, 2**62 // base, count)


class Monomials:
    """A list of exponents in which each comes after all its divisors, starting with zero.

    Conjugation swaps reduced coordinate j with ``partners[j]``, and monomial i with ``mirrors[i]``.
    """

    def __init__(self, exponents: np.ndarray, partners: Sequence[int]) -> None:
        self.exponents, self.partners = exponents, list(partners)
        self.degrees = exponents.sum(axis=1)
        base = int(exponents.max()) + 1
        self.strides = _strides(base, len(partners))
        self.codes = exponents @ self.strides  # so that multiplying monomials adds their codes
        self._order = np.argsort(self.codes)
        self._sorted = self.codes[self._order]
        assert (np.diff(self._sorted) > 0).all()
        self._lookup = self._grid = None
        if base ** len(partners) <= _LOOKUP_CELLS:
            self._lookup = np.zeros(base ** len(partners), dtype=np.intp)
            self._lookup[self.codes] = np.arange(len(exponents))
            self._grid = self._lookup.reshape((base,) * len(partners)).T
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
        if self._grid is not None:
            return self._grid[tuple([slice(power + 1) for power in self.key(index)])].ravel()
        steps = zip(self.key(index), self.strides.tolist(), strict=True)
        ranges = [np.arange(power + 1) * stride for power, stride in steps if power]
        return self.find(reduce(np.add.outer, ranges).ravel())


def monomials_of(coordinates: Sequence[Coordinate], order: int) -> Monomials:
    """All up to the total degree `order` that the drives' highest powers allow."""
    return _monomials(order, tuple((c.partner, c.highest) for c in coordinates))


@lru_cache(maxsize=8)
def _monomials(order: int, coordinates: tuple[tuple[int, int | None], ...]) -> Monomials:
    rows = exponent_rows(len(coordinates), order)
    if drives := {j: highest for j, (_, highest) in enumerate(coordinates) if highest is not None}:
        rows = rows[rows[:, list(drives)].sum(axis=1) <= min(drives.values())]
    return Monomials(rows, [partner for partner, _ in coordinates])
