"""Series in ρ, continued beyond their radius of convergence.

Each series is written in a parameter t = ρ g(ρ²), such as a physical amplitude, and replaced by a
Padé approximant in t². An approximant with a pole on the way is passed over for the next best: a
pole that its neighbours lack is spurious, and comes with a zero that all but cancels it. The
differences from those neighbours estimate the error, and the continuation ends where that passes
the tolerance, or at a pole that they share.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, arb_poly

from symssm.backbone.fractions import KEPT, Approximants, fraction

Series = Sequence[arb]  # the coefficients of 1, ρ², ρ⁴, ...
Values = dict[str, np.ndarray]  # for each quantity, a row for each of its series

STEP = 1e-30j  # f(t + STEP) holds f'(t) in its imaginary part, free of cancellation
_SURVEY = np.concatenate([[0], np.geomspace(1e-3, 1e4, 211)])  # t, in radii of convergence
_CLOSER = 33  # points between two of the survey, at the end
_NEIGHBOURS = 2
_BEYOND = 3  # steps of the survey past the end, within which a pole may be what ends it
# Close to a true singularity the approximants converge slowly, so their differences understate the
# error. It shows as poles within this range of t, in this share of them.
_CLOSE, _CROWD, _CAUTION = (0.97, 1.08), 1 / 3, 10
_OUTLIER = 1e-2  # an early approximant that is further off says nothing of the rate


@dataclass(frozen=True)
class Quantity:
    """Series whose errors count against the largest of them, and must stay below `tolerance`.

    An `odd` series has the factor ρ. Of a `square`, the root counts, and must stay real.
    """

    series: Sequence[Series]
    tolerance: float
    odd: Sequence[bool] = (False,)
    square: bool = False


class _Table(NamedTuple):
    """By approximant, series and point."""

    values: np.ndarray
    denominators: np.ndarray
    shaken: np.ndarray
    beside_pole: np.ndarray


def _inverse_bases(g: Series, radius: arb) -> list[arb_mat]:
    """The matrices that turn an even and an odd series in ρ into one in t = ρ g / (g(0) radius)."""
    count = len(g)
    factor = arb_poly([c * radius ** (2 * k) / g[0] for k, c in enumerate(g)])
    power, rows = arb_poly([1]), []
    for k in range(2 * count):
        rows.append([power[j - k // 2] if j >= k // 2 else arb(0) for j in range(count)])
        power = arb_poly((power * factor).coeffs()[:count])
    inverses = []
    for odd, basis in enumerate((rows[::2], rows[1::2])):
        inverse = [[arb(int(i == j)) for j in range(count)] for i in range(count)]
        for i in reversed(range(count - 1)):  # the basis is triangular, with a unit diagonal
            later = arb_mat([basis[i][i + 1 :]]) * arb_mat(inverse[i + 1 :])
            inverse[i][i + 1 :] = (-later).entries()[i + 1 :]
        scales = (radius ** (2 * i + odd) for i in range(count))
        inverses.append(
            arb_mat([[c * s for c in row] for row, s in zip(inverse, scales, strict=True)])
        )
    return inverses


def _rewritten(quantity: Quantity, bases: Sequence[arb_mat]) -> tuple[list[Series], float]:
    """The series in t², divided by a common size, and that size."""
    pairs = zip(quantity.series, quantity.odd, strict=True)
    rows = [(arb_mat([list(row)]) * bases[odd]).entries() for row, odd in pairs]
    sure = (abs(float(c)) for row in rows for c in row if not c.contains(0))
    size = max(sure, default=max(float(c.rad()) for c in rows[0]) * 1e12) or 1.0
    return [[c / size for c in row] for row in rows], size


class Continuation:
    """Quantities as functions of t, from 0 to `end`. Make it at the precision of the series.

    It ends just past the first point that `far` marks, and then `cause` is None. Otherwise `cause`
    says what stopped it sooner, and `starved` whether more digits would give more terms.
    """

    def __init__(
        self,
        quantities: Mapping[str, Quantity],
        g: Series,
        radius: float,
        far: Callable[[Values], np.ndarray] | None = None,
    ) -> None:
        self._names, given = list(quantities), quantities.values()
        bases = _inverse_bases(g, arb(radius))
        scaled = [_rewritten(quantity, bases) for quantity in given]
        self.fractions = [fraction(row) for rows, _ in scaled for row in rows]
        self.starved = any(f.starved for f in self.fractions)
        self._approximants = Approximants(self.fractions)
        self._counts = [len(rows) for rows, _ in scaled]
        self._starts = np.cumsum([0, *self._counts[:-1]])
        self._inexact = np.add.reduceat(~self._approximants.exact, self._starts, dtype=int)[:, None]
        self._sizes = np.repeat([size for _, size in scaled], self._counts)[:, None]
        self._odd = np.concatenate([quantity.odd for quantity in given])[:, None]
        self._tolerances = np.array([[quantity.tolerance] for quantity in given])
        self._square = np.array([[quantity.square] for quantity in given])
        at_rest = np.array([float(f.constant) for f in self.fractions])[:, None] * ~self._odd
        self._floors = np.maximum.reduceat(abs(at_rest), self._starts) * ~self._square + 1e-300
        with np.errstate(all="ignore"):
            self._find_end(far or (lambda values: np.array(False)))

    def __call__(self, t: np.ndarray) -> Values:
        return self._named(self._best(self._approximants(t * t)[0]) * np.where(self._odd, t, 1))

    def errors(self, t: np.ndarray) -> Values:
        """The estimated relative error of each quantity."""
        with np.errstate(all="ignore"):
            return dict(zip(self._names, self._errors(self._table(t)), strict=True))

    @property
    def survey(self) -> np.ndarray:
        """Values of t from 0 to `end`, between which the quantities change little."""
        return np.append(_SURVEY[: np.searchsorted(_SURVEY, self.end)], self.end)

    def _best(self, table: np.ndarray) -> np.ndarray:
        return table[self.skipped, np.arange(len(self.skipped))]

    def _named(self, rows: np.ndarray) -> Values:
        return dict(zip(self._names, np.split(rows * self._sizes, self._starts[1:]), strict=True))

    def _table(self, t: np.ndarray) -> _Table:
        (values, denominators), factor = self._approximants(t * t), np.where(self._odd, t, 1)
        shaken = self._approximants(t * t, True)[0]
        before, after = (self._approximants((t * x) ** 2)[1] for x in _CLOSE)
        return _Table(values * factor, denominators, shaken * factor, before * after < 0)

    def _choose(self, clear: np.ndarray, wanted: int) -> None:
        """Use the approximants that have no pole before the survey's point `wanted`, or else
        those whose poles come last. `clear` is how many points each gets past."""
        self._used = clear >= np.minimum(wanted, np.sort(clear, axis=0)[-1 - _NEIGHBOURS])
        self._used[:, self._approximants.exact] = np.arange(KEPT)[:, None] == 0
        self.skipped = self._used.argmax(axis=0)

    def _errors(self, table: _Table) -> np.ndarray:
        """A row for each quantity."""
        best = self._best(table.values)
        sizes = np.maximum(np.maximum.reduceat(abs(best), self._starts), self._floors)
        gaps = abs(table.shaken - best) / np.repeat(sizes, self._counts, axis=0)
        # Several approximants in a row can agree by chance, as when a cubic term is faint beside
        # a quintic one. So the earlier ones count too, carried forward at their rate.
        orders, early = self._approximants.orders, self._used.cumsum(axis=0) > 1 + _NEIGHBOURS
        nearest = np.where(self._used & ~early, orders, orders[0]).min(axis=0)
        early &= self._used
        rates = ((nearest + 1) / (orders + 1))[early]
        gaps[early] = np.minimum(gaps[early], _OUTLIER) ** rates[:, None]
        gaps[~self._used] = 0
        errors = np.maximum.reduceat(gaps.max(axis=0), self._starts) / (1 + self._square)
        poles = np.add.reduceat(table.beside_pole.mean(axis=0), self._starts)
        errors[poles > _CROWD * self._inexact] *= _CAUTION
        return np.where(np.isnan(errors), np.inf, errors)

    def _stop(self, table: _Table, far: Callable[[Values], np.ndarray]) -> tuple[int, str | None]:
        """How many of the table's points hold, and why the next does not."""
        best, shares = self._best(table.values), self._errors(table) / self._tolerances
        poles = self._best(table.denominators).min(axis=0) <= 0
        zeros = self._square & (best[self._starts] <= 0)
        bad = poles | (zeros | (shares > 1)).any(axis=0)
        count = int(np.append(bad | far(self._named(best)), True).argmax())
        if count == len(bad):
            return count, "it is too far beyond the radius of convergence for doubles"
        if not bad[count]:
            return count, None
        if poles[count]:
            return count, "the approximants share a pole, as at a separatrix or a resonance"
        if zeros[:, count].any():
            return count, f"the {self._names[zeros[:, count].argmax()]} falls to 0"
        worst = shares[:, count].argmax()
        share = 100 * self._tolerances[worst, 0]
        return count, f"the estimated error of the {self._names[worst]} passes {share:.3g}%"

    def _find_end(self, far: Callable[[Values], np.ndarray]) -> None:
        table = self._table(_SURVEY)
        clear = np.logical_and.accumulate(table.denominators > 0, axis=2).sum(axis=2)
        # Pass over the approximants whose poles end the curve, for as long as that lengthens it.
        wanted, reached = 0, 1
        while True:
            self._choose(clear, reached + _BEYOND)
            if (count := self._stop(table, far)[0]) < reached:
                self._choose(clear, wanted)
            if count <= reached:
                break
            wanted, reached = reached + _BEYOND, count
        self.unbounded = reached == len(_SURVEY)
        t = np.linspace(_SURVEY[reached - 1], _SURVEY[min(reached, len(_SURVEY) - 1)], _CLOSER)
        count, self.cause = self._stop(self._table(t), far)
        self.end = float(t[max(0, count - bool(self.cause))])
