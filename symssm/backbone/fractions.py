"""Padé approximants of many series at once, as the convergents of continued fractions.

    c0 + c1 u + c2 u² + ... = c0 + a1 u/(1 + a2 u/(1 + a3 u/(1 + ...)))

Cut after a1, a2, a3, ... this is the approximant of degrees [1/0], [1/1], [2/1], .... Finding the a
loses many digits, so it is done in balls, and evaluating them loses few, so that is done in
doubles. Where a coefficient vanishes, u gets a higher power, and no approximant occurs twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb, arb_poly

KEPT = 7  # the last so many approximants are compared
_ZERO = 1e-9  # a ball round 0 that is wider than this may hide a coefficient
_SURE = 10  # bits of an `a`, below which the fraction ends
_ROUNDING = 4e-16


@dataclass(frozen=True)
class Fraction:
    """One continued fraction. It is `exact` if the series shows it to end, and `starved` if it
    ends for lack of digits."""

    constant: arb
    steps: list[tuple[arb, int]]  # each a, with its power of u
    exact: bool = False
    starved: bool = False


def fraction(series: Sequence[arb]) -> Fraction:
    """Viskovatov's algorithm, for a series whose size and radius of convergence are about 1."""
    steps: list[tuple[arb, int]] = []
    above, below, known = arb_poly([0, *series[1:]]), arb_poly([1]), len(series)
    while True:
        rest = [above[k] for k in range(known)]
        power = next((k for k in range(1, known) if not _vanishes(rest[k])), None)
        if power is None:
            # As many zeros as the longest gap so far are no sign that the series has ended.
            return Fraction(series[0], steps, known > max([2, *(p for _, p in steps)]))
        if (a := rest[power]).rel_accuracy_bits() < _SURE:
            return Fraction(series[0], steps, starved=True)
        steps.append((a, power))
        top = arb_poly(rest[power:]) * (1 / a)
        above, below, known = below - top, top, known - power


def _vanishes(x: arb) -> bool:
    return x.contains(0) and x.rad() < _ZERO


class Approximants:
    """The last `KEPT` approximants of each of some fractions, the best first."""

    def __init__(self, fractions: Sequence[Fraction]) -> None:
        counts = np.array([len(f.steps) for f in fractions])
        depth = max(KEPT, counts.max())
        # Short fractions are padded in front, so that all end in the last column.
        self._a = np.zeros((depth, len(fractions), 1))
        self._powers = np.zeros((depth, len(fractions)), dtype=int)
        self._noise = np.zeros_like(self._a)
        for j, f in enumerate(fractions):
            for k, (a, power) in enumerate(f.steps, depth - len(f.steps)):
                self._a[k, j], self._powers[k, j] = float(a), power
                self._noise[k, j] = 2.0 ** -min(a.rel_accuracy_bits(), 60) + _ROUNDING
        self._noise *= np.random.default_rng(0).choice([-1, 1], self._a.shape)
        self._first = depth - counts
        self._constants = np.array([[float(f.constant)] for f in fractions])
        self.exact = np.array([f.exact for f in fractions])
        self.orders = self._powers.cumsum(axis=0)[: -KEPT - 1 : -1]
        """How many coefficients after the constant each approximant matches."""

    def __call__(self, u: np.ndarray, shaken: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Values and denominators, by approximant, function and point. `shaken` moves each a by
        its rounding error."""
        powers = u ** np.arange(self._powers.max() + 1)[:, None]
        zeros = np.zeros((len(self._constants), len(u)), dtype=u.dtype)
        top, bottom, last_top, last_bottom = zeros, zeros + 1, zeros + 1, zeros
        values, denominators = [], []
        for k, a in enumerate(self._a * (1 + self._noise * shaken)):
            term, started = a * powers[self._powers[k]], (k >= self._first)[:, None]
            size = abs(bottom.real) + abs(last_bottom.real)  # keeps them from overflowing
            top, last_top = (top + term * last_top) / size, np.where(started, top, 1) / size
            bottom, last_bottom = (bottom + term * last_bottom) / size, bottom * started / size
            if k >= len(self._a) - KEPT:
                values.append(self._constants * (1 + _ROUNDING * shaken) + top / bottom)
                denominators.append(bottom)
        return np.array(values[::-1]), np.array(denominators[::-1])
