"""Tell early that a closed form will grow beyond use, so that nobody waits for it.

Work, length and time each grow as a power of the degree. That power creeps up with the degree, so
carrying it forward gives too little, and a run that would have fitted is not given up.
"""

from collections.abc import Sequence
from math import log
from time import thread_time

from symssm.arithmetic.closed.arithmetic import LONGEST, Closed
from symssm.arithmetic.closed.surd import TooLarge

_SECONDS = 80  # of CPU time, for very many products of short numbers
_QUIET_SHARE, _QUIET_SECONDS = 0.01, 0.8  # below both, growth is erratic and waiting is cheap
_WORK_MARGIN, _LENGTH_MARGIN = 1.5, 1.2  # for the error of a forecast
# Giving up late wastes the wait, so past this share or time a run may overdraw its limits.
_LATE_SHARE, _LATE_SECONDS = 0.2, 4
_OVERDRAFT = 2


def extrapolate(values: Sequence[float], degree: int) -> float:
    """The value at `degree`, from those at the degrees 1, 2, ... so far."""
    last = len(values)
    # Odd and even degrees differ, and a new nonlinear term makes one jump: take the least rise.
    spans = {2, 4, 2 * (last // 8)} - {0}
    rises = [log(values[-1] / values[-1 - k]) / log(last / (last - k)) for k in spans if k < last]
    return values[-1] * (degree / last) ** min(rises, default=0)


class Forecast:
    """Raises TooLarge if the last degree is out of reach with `budget` products of terms."""

    def __init__(self, arithmetic: Closed, budget: float) -> None:
        self._arithmetic, self._budget = arithmetic, budget
        arithmetic.ring.budget = self._credit = _OVERDRAFT * _WORK_MARGIN * budget
        self._start = thread_time()
        self._history: list[tuple[float, float, float]] = []

    def begin(self, degree: int, last: int) -> None:
        """Called before each monomial."""
        arithmetic = self._arithmetic
        if degree <= len(self._history) + 1 or degree > last:
            return
        work, seconds = self._credit - arithmetic.ring.budget, thread_time() - self._start
        self._history.append((work + 1, arithmetic.longest + 1, seconds + 1e-3))
        if work < _QUIET_SHARE * self._budget and seconds < _QUIET_SECONDS:
            return
        all_work, length, wait = (extrapolate(x, last) for x in zip(*self._history, strict=True))
        slack = _OVERDRAFT if work > _LATE_SHARE * self._budget else 1
        arithmetic.most_terms = slack * LONGEST
        if all_work > slack * _WORK_MARGIN * self._budget:
            raise TooLarge
        if length > max(slack, _LENGTH_MARGIN) * LONGEST:
            raise TooLarge
        patience = _SECONDS * (_OVERDRAFT if seconds > _LATE_SECONDS else 1)
        if seconds > _QUIET_SECONDS and wait > max(patience, 2 * seconds):
            raise TooLarge
