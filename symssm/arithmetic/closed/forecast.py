"""Tell early that a closed form will grow beyond use, so that nobody waits for it.

Work, length and time each grow as a power of the degree. That power creeps up with the degree, so
carrying it forward gives too little, and a run that would have fitted is not given up.
"""

from collections.abc import Sequence
from math import log
from time import thread_time

from symssm.arithmetic.closed.arithmetic import LONGEST, Closed
from symssm.arithmetic.closed.surd import TooLarge

_SECONDS = 100  # of CPU time, for very many products of short numbers
_QUIET_SHARE, _QUIET_SECONDS = 0.01, 0.8  # below both, growth is erratic and waiting is cheap
_MARGIN = 1.2
_OVERDRAFT = 3  # a run that the forecast lets pass may take this many budgets


def extrapolate(values: Sequence[float], degree: int) -> float:
    """The value at `degree`, from those at the degrees 1, 2, ... so far."""
    last = len(values)
    # Odd and even degrees differ, and a new nonlinear term makes one jump: take the least rise.
    spans = {2, 4, 2 * (last // 8)} - {0}
    rises = [log(values[-1] / values[-1 - k]) / log(last / (last - k)) for k in spans if k < last]
    return values[-1] * (degree / last) ** min(rises, default=0)


class Forecast:
    """Raises TooLarge if `order` is out of reach with `budget` products of terms."""

    def __init__(self, arithmetic: Closed, order: int, budget: float) -> None:
        self._arithmetic, self._order, self._budget = arithmetic, order, budget
        arithmetic.ring.budget = _OVERDRAFT * budget
        self._start = thread_time()
        self._history: list[tuple[float, float, float]] = []

    def begin(self, degree: int) -> None:
        """Called before each monomial."""
        if degree <= len(self._history) + 1:
            return
        work = _OVERDRAFT * self._budget - self._arithmetic.ring.budget
        seconds = thread_time() - self._start
        self._history.append((work + 1, self._arithmetic.longest + 1, seconds + 1e-3))
        work_ahead, length, wait = (
            extrapolate(values, self._order) for values in zip(*self._history, strict=True)
        )
        if work < _QUIET_SHARE * self._budget and seconds < _QUIET_SECONDS:
            return
        if work_ahead > _MARGIN * self._budget or length > _MARGIN * LONGEST:
            raise TooLarge
        if seconds > _QUIET_SECONDS and wait > max(_SECONDS, 2 * seconds):
            raise TooLarge
