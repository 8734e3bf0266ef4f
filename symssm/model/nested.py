"""Products, substitution and derivatives that leave a root of a root as it stands.

For each power that it builds, sympy asks for the sign of the base, and the answer can take seconds.
"""

from collections.abc import Mapping
from functools import cmp_to_key, lru_cache

import sympy as sp


@lru_cache(maxsize=4096)
def root_depth(expr: sp.Expr) -> int:
    """How deep roots of symbols are nested."""
    depth = max(map(root_depth, expr.args), default=0)
    return depth + bool(expr.is_Pow and not expr.exp.is_Integer and not expr.base.is_number)


def built(operation: type, *arguments: sp.Expr) -> sp.Expr:
    """``operation(*arguments)``, but a root of a root is not looked into."""
    if operation is sp.Pow:
        base, exponent = arguments
        if base.is_Add and exponent.is_Rational and exponent not in (0, 1):
            deep = root_depth(base) + (not exponent.is_Integer) > 1
            return sp.Pow(base, exponent, evaluate=not deep)
    if operation is sp.Mul:
        factors = [factor for argument in arguments for factor in sp.Mul.make_args(argument)]
        if deep := sorted(
            (x for x in factors if root_depth(x) > 1), key=cmp_to_key(sp.Basic.compare)
        ):
            plain = sp.Mul(*(x for x in factors if root_depth(x) < 2))
            own = [x for x in sp.Mul.make_args(plain) if x != 1]
            return plain if plain == 0 else sp.Mul(*own, *deep, evaluate=False)
    return operation(*arguments)


def replaced(expr: sp.Expr, swap: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Like `xreplace`, for a swap that lets nothing cancel: a shift, or new names."""
    if root_depth(expr) < 2:
        return sp.S(expr.xreplace(swap))
    parts = tuple(replaced(argument, swap) for argument in expr.args)
    return expr if parts == expr.args else built(expr.func, *parts)


def derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """Away from the jumps of sign."""
    if symbol not in expr.free_symbols:
        return sp.S.Zero
    if root_depth(expr) and (slope := _by_rules(expr, symbol)) is not None:
        return slope
    slope = expr.diff(symbol)
    return slope.xreplace(dict.fromkeys(slope.atoms(sp.DiracDelta), sp.S.Zero))


def _by_rules(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr | None:
    args = expr.args
    if expr.is_Add:
        return sp.Add(*(derivative(term, symbol) for term in args))
    if expr.is_Mul:
        rest = [(*args[:k], *args[k + 1 :]) for k in range(len(args))]
    elif expr.is_Pow and expr.exp.is_number:
        rest = [(expr.exp, built(sp.Pow, expr.base, expr.exp - 1))]
    else:
        return None
    slopes = ((derivative(x, symbol), others) for x, others in zip(args, rest, strict=False))
    return sp.Add(*(built(sp.Mul, *others, x) for x, others in slopes if x != 0))
