"""An undamped closed form as it is shown: in its natural frequency, in place of loose roots."""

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
    return any(not f.as_base_exp()[1].is_integer and f.free_symbols for f in sp.Mul.make_args(expr))


def _in_terms_of(expr: sp.Expr, value: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    if expr.is_Add or (expr.is_Mul and not _has_roots(expr)):
        parts = expr.args if len(expr.args) <= _LONGEST else ()
        return expr.func(*(_in_terms_of(part, value, symbol) for part in parts)) if parts else expr
    options = [expr / value**k * symbol**k for k in _POWERS if _has_roots(expr)]
    return min((x for x in options if not _has_roots(x)), key=sp.count_ops, default=expr)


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
        found, expressions=expressions, find_definitions=partial(tuple, steps), meanings=meanings
    )
