"""A quick test for zero."""

import sympy as sp


def is_zero(expr: sp.Expr) -> bool:
    """Whether `expr` vanishes identically. Only what vanishes at a test point is simplified."""
    if expr.is_Atom:
        return expr == 0
    symbols = sorted(expr.free_symbols, key=str)
    point = {s: sp.Rational(7 * k + 10, 7 * k + 13) for k, s in enumerate(symbols)}
    point = {s: -value if s.is_nonpositive else value for s, value in point.items()}
    try:
        if sp.S(expr.xreplace(point)).evalf(15, strict=True).is_nonzero:
            return False
    except sp.PrecisionExhausted:
        pass
    return sp.expand(expr) == 0 or sp.simplify(expr) == 0
