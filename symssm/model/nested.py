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


def built(operation: type[sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    """``operation(*arguments)``, but a root of a root is not looked into."""
    if operation is sp.Pow:
        base, exponent = arguments
        if base.is_Add and exponent.is_Rational and exponent not in (0, 1):
            depth = root_depth(base) + (not exponent.is_Integer)
            return sp.Pow(base, exponent, evaluate=depth < 2)
    if operation not in (sp.Add, sp.Mul) or max(map(root_depth, arguments), default=0) < 2:
        return operation(*arguments)
    parts = [part for argument in arguments for part in operation.make_args(argument)]
    deep = sorted((x for x in parts if root_depth(x) > 1), key=cmp_to_key(sp.Basic.compare))
    plain = operation(*(x for x in parts if root_depth(x) < 2))
    if (
        operation is sp.Mul
        and plain.is_Rational
        and (plain == 0 or (len(deep) == 1 and deep[0].is_Add))
    ):
        return built(sp.Add, *(built(sp.Mul, plain, x) for x in deep[0].args if plain))
    own = (x for x in operation.make_args(plain) if x != operation.identity)
    return operation(*own, *deep, evaluate=False)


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
        return built(sp.Add, *(derivative(term, symbol) for term in args))
    if expr.is_Mul:
        rest = [(*args[:k], *args[k + 1 :]) for k in range(len(args))]
    elif expr.is_Pow and expr.exp.is_number:
        rest = [(expr.exp, built(sp.Pow, expr.base, expr.exp - 1))]
    else:
        return None
    slopes = ((derivative(x, symbol), others) for x, others in zip(args, rest, strict=False))
    return built(sp.Add, *(built(sp.Mul, *others, x) for x, others in slopes if x != 0))
