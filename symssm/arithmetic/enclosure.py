"""Balls that contain exact expressions, at flint's current precision."""

from collections.abc import Iterable, Mapping
from math import ceil, log2

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symssm.model.functions import SMOOTH_FUNCTIONS


def to_fmpq(value: sp.Rational) -> fmpq:
    return fmpq(int(value.p), int(value.q))


def enclose(expr: sp.Expr, point: Mapping[sp.Symbol, sp.Expr] | None = None) -> acb:
    """A ball around the value of `expr`, with its symbols at `point`."""
    if point:
        expr = sp.S(expr.xreplace(point))
    if expr.is_Rational:
        return acb(to_fmpq(expr))
    if expr.has(sp.zoo, sp.nan):
        return acb(arb.nan())
    if expr is sp.pi:
        return acb.pi()
    if expr is sp.E:
        return acb(1).exp()
    if expr is sp.I:
        return acb(0, 1)
    name = type(expr).__name__
    if expr.is_Add or expr.is_Mul:
        total, *rest = map(enclose, expr.args)
        for part in rest:
            total = total + part if expr.is_Add else total * part
        return total
    if expr.is_Pow:
        return enclose(expr.base) ** (int(expr.exp) if expr.exp.is_Integer else enclose(expr.exp))
    if name == "Abs":
        return acb(abs(enclose(expr.args[0])))
    if name in SMOOTH_FUNCTIONS:
        return getattr(enclose(expr.args[0]), name)()
    # A function that flint is not asked for: sympy vouches for the digits, or raises.
    centre = enclose(sp.Rational(expr.evalf(ctx.dps + 10, strict=True)))
    return centre * arb(1, arb(2) ** -ctx.prec)


def to_bits(digits: float) -> int:
    return ceil(digits * log2(10))


def height(values: Iterable[sp.Expr]) -> int:
    """The bit length of the longest integer in the values: how fine a detuning they can spell."""
    rationals = (number for value in values for number in value.atoms(sp.Rational))
    return max((max(abs(int(r.p)), int(r.q)).bit_length() for r in rationals), default=1)
