"""The equations in each part of a result, before they are set as LaTeX or text."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symssm.expansion import symbols
from symssm.expansion.expansion import Expansion
from symssm.expansion.plan import Plan
from symssm.expansion.validity import assumptions
from symssm.manifold.polar import tidy_polar
from symssm.model.system import state_symbol
from symssm.tidy.formulas import Tidy, tidy, untidy
from symssm.tidy.shown import in_natural_frequencies
from symssm.typeset.contents import DOUBLE_DIGITS, Contents, Rows
from symssm.typeset.terms import relation


def _rate(symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(symbol.name + "'")


def result_names(expansion: Expansion) -> list[str]:
    """The names that any part of a result may hold, the user's first."""
    plan, system = expansion.plan, expansion.system
    own = (symbols.reduced_symbols, symbols.amplitude_symbols, symbols.phase_symbols)
    return [*system.parameters, *system.coordinates, *(s.name for f in own for s in f(plan))]


def remainder(plan: Plan) -> list[sp.Expr]:
    """The powers in the O(·) of a series in small parameters."""
    if not plan.small:
        return []
    sizes = (x.as_independent(*plan.small_symbols, as_Add=False)[1] for x in plan.small.values)
    return list(dict.fromkeys(x ** (plan.small.order + 1) for x in sizes if x.free_symbols))


def contents_of(
    expansion: Expansion,
    rows: Rows,
    series: Sequence[sp.Symbol],
    conditions: Sequence[sp.Basic] | None = None,
) -> Contents:
    """Equations whose right-hand sides are tidied first."""
    found = tidy(expansion, [right for _, right in rows], series, conditions)
    return tidy_contents(expansion, [left for left, _ in rows], series, found)


def tidy_contents(
    expansion: Expansion,
    lefts: Sequence[sp.Expr],
    series: Sequence[sp.Symbol],
    found: Tidy,
    shown: bool = True,
) -> Contents:
    found = in_natural_frequencies(expansion, found) if shown else found
    estimate = DOUBLE_DIGITS if expansion.estimated_digits is None else expansion.estimated_digits
    return Contents(
        list(zip(lefts, found.expressions, strict=True)),
        series,
        result_names(expansion),
        found.definitions,
        list(map(relation, found.assumptions)),
        None if expansion.arithmetic.exact else expansion.digits or estimate,
        expansion.digits is not None,
        found.meanings,
        [remainder(expansion.plan)] * len(lefts),
    )


def _as_they_are(expansion: Expansion, rows: Rows) -> Contents:
    found = untidy(expansion, [right for _, right in rows], assumptions(expansion))
    z = symbols.reduced_symbols(expansion.plan)
    return tidy_contents(expansion, [left for left, _ in rows], z, found, shown=False)


def polar(expansion: Expansion) -> tuple[Contents, tuple[str, ...]]:
    """ρ' for each master and θ' if it oscillates, and the notes of their tidying."""
    plan = expansion.plan
    rho, theta = symbols.amplitude_symbols(plan), symbols.phase_symbols(plan)
    wanted = [
        (k, quantity)
        for k, master in enumerate(plan.masters)
        for quantity in ("rho_dot", "frequency")[: 1 + master.oscillates]
    ]
    lefts = [_rate((rho if quantity == "rho_dot" else theta)[k]) for k, quantity in wanted]
    found = tidy_polar(expansion, wanted)
    return tidy_contents(expansion, lefts, [*rho, *theta], found), found.notes


def _polynomial(expansion: Expansion, column: np.ndarray) -> sp.Expr:
    z, rows = symbols.reduced_symbols(expansion.plan), expansion.arithmetic.support(column)
    keys = map(expansion.monomials.key, np.flatnonzero(rows).tolist())
    pairs = zip(expansion.to_sympy(column[rows]), keys, strict=True)
    return sp.Add(*(value * sp.Mul(*map(sp.Pow, z, key)) for value, key in pairs))


def manifold(expansion: Expansion, states: Sequence[int]) -> Contents:
    """These rows of W, each with its equilibrium on the left."""
    system, rows = expansion.system, []
    for state in states:
        name = system.states[state]
        left = state_symbol(name) - system.equilibrium.get(name, 0)
        rows.append((left, _polynomial(expansion, expansion.W[:, state])))
    return _as_they_are(expansion, rows)


def dynamics(expansion: Expansion) -> Contents:
    """R without its conjugate rows."""
    z = symbols.reduced_symbols(expansion.plan)
    rows = [
        (_rate(z[j]), _polynomial(expansion, expansion.R[:, j])) for j in expansion.plan.columns
    ]
    return _as_they_are(expansion, rows)
