"""Terms that are smooth though a part of them is not, such as sin(x)/x or sin(abs(x))*sign(x).

The term is expanded as a Laurent series in the quantity u that vanishes, with everything else
in the coefficients. It is smooth if no pole is left, and no odd power where u is a length.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import sympy as sp

from symssm.model.functions import RECIPROCALS
from symssm.model.taylor import NotSmooth, taylor_coefficients
from symssm.model.zero import is_zero

_SPARE_ORDERS = (2, 6, 16)  # dividing by a small quantity uses orders up
_KINKS = (sp.Abs, sp.sign)

# Raises NotSmooth unless the power or function is smooth with this argument, which is free of u.
Check = Callable[[sp.Expr, sp.Expr], object]


class _Series(NamedTuple):
    """Σ terms[k] u^k + O(u^error)."""

    terms: dict[int, sp.Expr]
    error: float

    @property
    def lowest(self) -> float:
        return min(self.terms, default=self.error)


class _TooShort(Exception):
    """More terms are needed to find the first that is not zero."""


class _Laurent:
    def __init__(self, u: sp.Symbol, depth: int, check: Check) -> None:
        self._u, self._depth, self._check = u, depth, check

    def of(self, expr: sp.Expr) -> _Series:
        if expr == self._u:
            return _Series({1: sp.S.One}, float("inf"))
        if not expr.has(self._u):
            return _Series({0: expr}, float("inf"))
        if expr.is_Add or expr.is_Mul:
            return reduce(self._add if expr.is_Add else self._multiply, map(self.of, expr.args))
        if expr.func in RECIPROCALS and is_zero(self.of(expr.args[0]).terms.get(0, sp.S.Zero)):
            return self._power(self.of(RECIPROCALS[expr.func](*expr.args)), -1)
        if expr.is_Pow and expr.exp.is_Integer:
            return self._power(self.of(expr.base), int(expr.exp))
        if expr.is_Pow and expr.exp.has(self._u):
            return self.of(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        return self._compose(expr, self.of(expr.args[0]))

    def _collect(self, pairs: list[tuple[int, sp.Expr]], error: float) -> _Series:
        if any(k >= self._depth for k, _ in pairs):
            error = min(error, self._depth)
        powers = sorted({k for k, _ in pairs if k < error})
        terms = {k: sp.expand_mul(sp.Add(*(c for j, c in pairs if j == k))) for k in powers}
        return _Series({k: c for k, c in terms.items() if c != 0}, error)

    def _add(self, a: _Series, b: _Series) -> _Series:
        return self._collect([*a.terms.items(), *b.terms.items()], min(a.error, b.error))

    def _multiply(self, a: _Series, b: _Series) -> _Series:
        pairs = [(j + k, x * y) for j, x in a.terms.items() for k, y in b.terms.items()]
        return self._collect(pairs, min(a.error + b.lowest, b.error + a.lowest))

    def _power(self, base: _Series, n: int) -> _Series:
        if n > 0:
            return reduce(self._multiply, [base] * n)
        first = next((k for k, c in base.terms.items() if not is_zero(c)), None)
        if first is None:
            raise _TooShort
        unit = _Series(
            {k - first: c for k, c in base.terms.items() if k >= first}, base.error - first
        )
        inverse = self._compose(sp.Pow(self._u, n), unit)
        return self._multiply(inverse, _Series({n * first: sp.S.One}, float("inf")))

    def _compose(self, term: sp.Expr, inner: _Series) -> _Series:
        """The power or function `term`, of `inner`."""
        if inner.error <= 0:
            raise _TooShort
        if any(k < 0 and not is_zero(c) for k, c in inner.terms.items()):
            raise NotSmooth(term)
        centre = inner.terms.get(0, sp.S.Zero)
        self._check(term, centre)
        rest = _Series({k: c for k, c in inner.terms.items() if k > 0}, inner.error)
        constant, *slopes = taylor_coefficients(term, centre, self._depth)
        pairs, power = [(0, constant)], _Series({0: sp.S.One}, float("inf"))
        for slope in slopes:
            power = self._multiply(power, rest)
            pairs += [(k, slope * c) for k, c in power.terms.items()]
        return self._collect(pairs, min(inner.error, self._depth))


def _coefficients(expr: sp.Expr, u: sp.Symbol, order: int, check: Check) -> dict[int, sp.Expr]:
    for spare in _SPARE_ORDERS:
        try:
            series = _Laurent(u, order + spare, check).of(expr)
        except _TooShort:
            continue
        if series.error > order:
            return {k: c for k, c in series.terms.items() if k <= order and not is_zero(c)}
    raise NotSmooth(expr)


class Removed(NamedTuple):
    """A term as Σ coefficients[k] * small^k, up to some power."""

    small: sp.Expr
    coefficients: dict[int, sp.Expr]
    squared: bool = False  # whether `small` is the square of the quantity expanded in

    @property
    def terms(self) -> list[sp.Expr]:
        return [
            sp.expand_mul(c * self.small**k) if k < 0 else c * self.small**k
            for k, c in self.coefficients.items()
        ]


def remove_kink(expr: sp.Expr, kink: sp.Expr, order: int, check: Check) -> Removed | None:
    """`expr` in even powers of r, if `kink` is abs or sign of ±r, or a root of r^2."""
    inner, r = kink.args[0], sp.Dummy(positive=True)
    if kink.func in _KINKS:
        square, swap = inner**2, {sp.Abs(inner): r, sp.sign(inner): inner / r}
    elif kink.is_Pow and kink.exp.is_Rational and kink.exp.q == 2 and inner.is_nonnegative:
        square, swap = inner, {inner: r**2}
    else:
        return None
    series = _coefficients(expr.xreplace(swap), r, order, check)
    if any(k % 2 for k in series) or not expr.xreplace(swap).has(r):
        raise NotSmooth(kink)
    return Removed(square, {k // 2: c for k, c in series.items()}, squared=True)


def remove_pole(
    expr: sp.Expr, slopes: dict[sp.Symbol, sp.Expr], order: int, check: Check
) -> Removed:
    """`expr` in powers of the linear form with these `slopes`."""
    pivot, u = min(slopes, key=lambda x: (not slopes[x].is_number, x.name)), sp.Dummy(real=True)
    others = sp.Add(*(sp.cancel(c / slopes[pivot]) * x for x, c in slopes.items() if x != pivot))
    series = _coefficients(expr.xreplace({pivot: u - others}), u, order, check)
    if min(series, default=0) < 0:
        raise NotSmooth(expr)
    return Removed(pivot + others, series)
