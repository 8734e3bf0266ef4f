"""Terms such as sin(x)/x and abs(1 + x), in pieces that doubles can evaluate and differentiate."""

from collections.abc import Collection
from itertools import combinations

import sympy as sp

from symssm.model.circuit import CircuitBuilder
from symssm.model.removable import Removed

_ORDER = 12
_SHARE = 1 / 25  # of the radius of convergence, within which that order is exact in doubles


def in_pieces(expr: sp.Expr, states: Collection[sp.Symbol]) -> sp.Expr:
    """The same function of the `states`, with a series wherever it would be 0/0."""
    pieces = _with_series(expr, expr.free_symbols.intersection(states))
    if not pieces.has(sp.Abs, sp.sign):
        return pieces
    return pieces.replace(sp.sign, lambda u: sp.Piecewise((1, u > 0), (-1, True))).replace(
        sp.Abs, lambda u: sp.Piecewise((u, u > 0), (-u, True))
    )


def _with_series(expr: sp.Expr, states: set[sp.Symbol]) -> sp.Expr:
    if expr.is_polynomial(*states) or not states:
        return expr
    inputs = sorted(states, key=str)
    (probe := CircuitBuilder(inputs, 1, decimals=True)).split(expr)
    if not probe.removed:
        return expr
    builder = CircuitBuilder(inputs, 1, decimals=False, probed=_ORDER)
    builder.split(expr)

    def visit(node: sp.Expr) -> sp.Expr:
        if node in builder.removed:
            return _either(node, builder.removed[node], states)
        sums = (key for key in builder.removed if key.is_Add and set(key.args) < set(node.args))
        if node.is_Add and (part := next(sums, None)) is not None:
            return visit(part) + visit(node - part)
        return (
            node.func(*map(visit, node.args)) if node.free_symbols & states and node.args else node
        )

    return visit(expr)


def _either(term: sp.Expr, series: Removed, states: set[sp.Symbol]) -> sp.Expr:
    near = _with_series(sp.Add(*series.terms), states)
    far = _with_series(term, states - series.small.free_symbols)
    generic = {x: sp.Rational(1, 997 + k) for k, x in enumerate(sorted(term.free_symbols, key=str))}
    sizes = {k: abs(c.xreplace(generic).evalf(3)) for k, c in series.coefficients.items()}
    pairs = combinations(sorted(k for k, size in sizes.items() if size > 0)[-4:], 2)
    radius = min((float(sizes[j] / sizes[k]) ** (1 / (k - j)) for j, k in pairs), default=1e-8)
    # Even powers of a length were counted as powers of its square.
    reach = radius * (_SHARE**2 if series.squared else _SHARE)
    return sp.Piecewise((near, series.small**2 < reach**2), (far, True))
