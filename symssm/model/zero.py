"""A quick test for zero."""

import random

import sympy as sp

from symssm.model.constant import unsealed
from symssm.model.rest_point import RestValue


def is_zero(expr: sp.Expr) -> bool:
    """Whether `expr` vanishes identically. Only what vanishes at a test point is simplified."""
    if expr.is_Atom:
        return expr == 0
    expr = _plain(expr)
    symbols = sorted(expr.free_symbols, key=str)
    if expr.is_rational_function():
        # Expanding can take for ever, and a random point is a root with odds below 1e-30.
        draw = random.Random(0).getrandbits
        if expr.xreplace({s: sp.Integer(draw(128)) for s in symbols}) == 0:
            return True
    point = {s: sp.Rational(7 * k + 10, 7 * k + 13) for k, s in enumerate(symbols)}
    point = {s: -value if s.is_nonpositive else value for s, value in point.items()}
    try:
        if sp.S(expr.xreplace(point)).evalf(15, strict=True).is_nonzero:
            return False
    except sp.PrecisionExhausted:
        pass
    expr = _plain(unsealed(expr))
    return sp.expand(expr) == 0 or sp.simplify(expr) == 0


def _plain(expr: sp.Expr) -> sp.Expr:
    """With a rest point as a symbol. An identity that needs its equation is missed."""
    return expr.xreplace({x: x.symbol for x in expr.atoms(RestValue)})
