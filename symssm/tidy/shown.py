"""Formulas as they are shown: closed forms in their natural frequency, and few conditions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from symssm.expansion.expansion import Expansion
from symssm.tidy.formulas import Tidy
from symssm.tidy.roles import leading, of_mode
from symssm.tidy.values import unevaluated_root

_POWERS = (-1, 1, -3, -5, -7)
_LONGEST = 200  # terms


def _has_roots(expr: sp.Expr) -> bool:
    return any(f.is_Pow and not f.exp.is_integer and f.free_symbols for f in sp.Mul.make_args(expr))


def _in_terms_of(expr: sp.Expr, value: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    if expr.is_Add or (expr.is_Mul and not _has_roots(expr)):
        parts = expr.args if len(expr.args) <= _LONGEST else ()
        return expr.func(*(_in_terms_of(part, value, symbol) for part in parts)) if parts else expr
    options = [expr / value**k * symbol**k for k in _POWERS if _has_roots(expr)]
    return min((x for x in options if not _has_roots(x)), key=sp.count_ops, default=expr)


def _gathered(expr: sp.Expr) -> sp.Expr:
    """With what all the terms of a bracket share, and their minus, in front of it."""
    if expr.is_Add and len(expr.args) <= _LONGEST:
        return sp.Add(*map(_gathered, expr.args))
    factors = list(sp.Mul.make_args(expr))
    for k, factor in enumerate(factors):
        if factor.is_Add and len(factors) > 1 and len(factor.args) <= _LONGEST:
            powers = [term.as_powers_dict() for term in factor.args]
            held = (x for x in powers[0] if x.is_Symbol)
            shared = {x: [sp.S(own.get(x, 0)) for own in powers] for x in held}
            front = sp.Mul(
                *(x ** min(n) for x, n in shared.items() if all(k.is_Integer and k > 0 for k in n))
            )
            front *= -1 if all(term.could_extract_minus_sign() for term in factor.args) else 1
            factors[k] = sp.Add(*(term / front for term in factor.args))
            factors.append(front)
    return sp.Mul(*factors)


def without_implied(conditions: Sequence[sp.Basic]) -> list[sp.Basic]:
    """Without p > 0 beside p - 1 > 0."""
    sides = [c.lhs for c in conditions if isinstance(c, sp.Gt | sp.Ge) and c.rhs == 0]

    def follows(side: sp.Expr, other: sp.Expr) -> bool:
        (a, x), (b, y) = side.as_coeff_Add(), other.as_coeff_Add()
        ratio = x / y
        return bool(ratio.is_Rational and ratio > 0 and a > ratio * b)

    weak = {side for side in sides if any(follows(side, other) for other in sides)}
    return [c for c in conditions if not (isinstance(c, sp.Gt) and c.rhs == 0 and c.lhs in weak)]


def in_natural_frequencies(expansion: Expansion, found: Tidy) -> Tidy:
    plan, expressions = expansion.plan, found.expressions
    if expansion.form != "closed" or not all(isinstance(x, sp.Expr) for x in expressions):
        return found
    steps, meanings = list(found.definitions), dict(found.meanings)
    for k, j in enumerate(plan.columns):
        value = leading(expansion, [expansion.R[plan.monomials.units[j], j]])[0] / sp.I
        ending = f"_{plan.masters[k].number}" * (len(plan.masters) > 1)
        names = [stem + ending for stem in ("omega", "nu")]
        names = [n for n in names if n.replace("_", "") not in expansion.system.merged.bare_names]
        if value.has(sp.I) or not _has_roots(value) or not names:
            continue
        symbol = sp.Symbol(names[0], positive=True)
        expressions = tuple(_in_terms_of(expr, value, symbol) for expr in expressions)
        if any(expr.has(symbol) for expr in expressions):
            steps.append((symbol, unevaluated_root(value**2)))
            meanings[symbol] = [f"the natural frequency{of_mode(expansion, k)}"]
    return replace(
        found,
        expressions=tuple(map(_gathered, expressions)),
        find_definitions=partial(tuple, steps),
        meanings=meanings,
    )
