"""The steady states of the forced reduced equation, all of them and without iteration.

With z = u exp(iΩt), u = ρw, |w| = 1 and s = ρ², the reduced equation is

    u' = (γ(s) - iΩ) u + c(s) + d(s) u².

Put a = ρ Re γ, q = s d + c̄ and p = s d - c̄. Then u' = 0 means

    qw = -a ± i√(|q|² - a²),     Ω = Im γ + Im(pw)/ρ.

|q|² - a² is a polynomial in s, and each interval on which it is positive is one connected piece
of the response curve. Its roots are isolated in exact arithmetic, so no isola can be missed.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly
from numpy.polynomial.polynomial import polyder, polyval
from scipy.optimize import brentq, minimize_scalar

from symssm.arithmetic.precision import working_bits
from symssm.forced.terms import ForcedTerms

_SURVEY = 2049  # points of an arc between which zeros and extrema are solved for


def exact_polynomial(coefficients: Iterable[float]) -> fmpq_poly:
    return fmpq_poly([fmpq(*float(x).as_integer_ratio()) for x in coefficients])


def positive_roots(polynomial: fmpq_poly) -> list[float]:
    if polynomial.degree() < 1:
        return []
    with working_bits(64):
        roots = [root for root, _ in polynomial.complex_roots()]
    return sorted(float(root.real) for root in roots if root.imag.is_zero() and root.real > 0)


class Steady(NamedTuple):
    """Steady states, with the trace and the determinant of their Jacobian."""

    rho: Any
    omega: Any
    w: Any
    trace: Any
    determinant: Any


@dataclass(frozen=True, eq=False)
class SlowFlow:
    """The coefficients of γ, c and d, lowest power of s first."""

    gamma: np.ndarray
    c: np.ndarray
    d: np.ndarray

    @classmethod
    def of(cls, terms: ForcedTerms) -> "SlowFlow":
        return cls(terms.gamma, terms.c, terms.d)

    @property
    def undamped(self) -> bool:
        return not self.gamma.real.any()

    def balance(self, rho: float) -> np.ndarray:
        """a and |q|: what the damping takes, and the most that the force can give."""
        gamma, c, d = (polyval(rho**2, x) for x in (self.gamma, self.c, self.d))
        return np.array([rho * gamma.real, abs(rho**2 * d + np.conj(c))])

    @cached_property
    def intervals(self) -> list[tuple[float, float]]:
        """The range of ρ on each piece of the curve. The first starts at 0."""
        s = fmpq_poly([0, 1])
        real = exact_polynomial(self.c.real) + s * exact_polynomial(self.d.real)
        imag = exact_polynomial(self.c.imag) - s * exact_polynomial(self.d.imag)
        room = real**2 + imag**2 - s * exact_polynomial(self.gamma.real) ** 2
        return [
            (low**0.5, high**0.5)
            for low, high in pairwise([0.0, *positive_roots(room), np.inf])
            if room(fmpq(*((low + high) / 2 if high < np.inf else 2 * low + 1).as_integer_ratio()))
            > 0
        ]

    def steady(self, rho: Any, side: Any) -> Steady:
        """The states left (-1) or right (1) of the backbone. `side` is 0 where the two meet."""
        s = rho * rho
        gamma, c, d = (polyval(s, x) for x in (self.gamma, self.c, self.d))
        a, q, p = rho * gamma.real, s * d + np.conj(c), s * d - np.conj(c)
        root = np.sqrt(np.maximum((abs(q) - a) * (abs(q) + a), 0))
        w = np.exp(1j * (np.arctan2(-side * root, -a) - np.angle(q)))
        detuning, u = (p * w).imag / rho, rho * w
        gamma_s, c_s, d_s = (polyval(s, polyder(x)) for x in (self.gamma, self.c, self.d))
        by_s = gamma_s * u + c_s + d_s * u * u
        by_u = gamma.real - 1j * detuning + 2 * d * u + by_s * np.conj(u)
        # Without damping the flow keeps areas, and a trace would be the error of the series.
        trace = 2 * by_u.real * (not self.undamped)
        return Steady(rho, gamma.imag + detuning, w, trace, abs(by_u) ** 2 - s * abs(by_s) ** 2)


@dataclass(frozen=True, eq=False)
class Arc:
    """A smooth path through steady states, by an angle t.

    ρ rises from `low` to `high` for 0 < t < π, left of the backbone, and falls on its right.
    `joined` says whether the two sides meet at `low` and at `high`, or are cut off there.
    """

    flow: SlowFlow
    low: float
    high: float
    joined: tuple[bool, bool]
    start: float
    end: float

    @classmethod
    def over(
        cls, flow: SlowFlow, low: float, high: float, joined: tuple[bool, bool]
    ) -> list["Arc"]:
        spans = [(0, 2)] if joined[1] else [(-1, 1)] if joined[0] else [(0, 1), (1, 2)]
        return [cls(flow, low, high, joined, a * np.pi, b * np.pi) for a, b in spans]

    @property
    def closed(self) -> bool:
        return all(self.joined)

    def side(self, t: Any) -> Any:
        if self.closed:
            return np.sign(t % (2 * np.pi) - np.pi) * (t % (2 * np.pi) != 0)
        if any(self.joined):
            return np.sign(t - np.pi) if self.joined[1] else -np.sign(t)
        return 1 if self.start else -1

    def __call__(self, t: Any) -> Steady:
        rho = self.low * (self.high / self.low) ** (np.sin(t / 2) ** 2)
        return self.flow.steady(rho, self.side(t))

    @cached_property
    def survey(self) -> np.ndarray:
        return np.linspace(self.start, self.end, _SURVEY)

    @cached_property
    def folds(self) -> list[float]:
        return self._zeros(lambda t: self(t).determinant)

    @cached_property
    def hopf_points(self) -> list[float]:
        return [t for t in self._zeros(lambda t: self(t).trace) if self(t).determinant > 0]

    def pieces(self, low: float, high: float) -> list[tuple[float, float]]:
        """The ranges of t on which Ω lies between these bounds."""
        monotone = np.array([self.start, *self.folds, self.end])
        cuts = sorted(
            t
            for level in (low, high)
            for t in _crossings(lambda t, level=level: self(t).omega - level, monotone)  # type: ignore[misc]
        )
        ends = [self.start, *cuts, self.end]
        if self.closed and cuts:
            ends = [*cuts, cuts[0] + 2 * np.pi]
        # Not the middle, where a symmetric arc has its peak, which may touch a bound.
        return [(a, b) for a, b in pairwise(ends) if low < self(0.6 * a + 0.4 * b).omega < high]

    def _zeros(self, function: Callable[[Any], Any]) -> list[float]:
        """Each sign change, even of a pair that lies between two points of the survey."""
        t, values = self.survey, function(self.survey)
        size, bend = abs(values[1:-1]), abs(np.diff(values, 2))
        dips = (size < abs(values[:-2])) & (size <= abs(values[2:])) & (size < bend)
        extrema = [
            minimize_scalar(
                lambda x, sign=np.sign(values[i + 1]): sign * function(x),  # noqa: B008
                bounds=(t[i], t[i + 2]),
                method="bounded",
                options={"xatol": 1e-12},
            ).x
            for i in np.flatnonzero(dips)
        ]
        return _crossings(function, np.union1d(t, extrema))


def _crossings(function: Callable[[Any], Any], t: np.ndarray) -> list[float]:
    signs = np.sign(function(t))
    t, signs = t[signs != 0], signs[signs != 0]

    def on_array(x: float) -> float:
        return float(function(np.array([x]))[0])  # so that it rounds as it did for the signs

    return [brentq(on_array, t[i], t[i + 1], xtol=1e-15) for i in np.flatnonzero(np.diff(signs))]
