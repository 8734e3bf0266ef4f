"""The equations in each part of a result, before they are set as LaTeX or text."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symssm.expansion import symbols
from symssm.expansion.expansion import Expansion
from symssm.expansion.staged_form import definitions
from symssm.expansion.validity import assumptions
from symssm.manifold.polar import polar_expression
from symssm.model.system import state_symbol
from symssm.typeset.contents import DOUBLE_DIGITS, Contents, Rows
from symssm.typeset.terms import relation


def _rate(symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(symbol.name + "'")


def result_names(expansion: Expansion) -> list[str]:
    """The names that any part of a result may hold, the user's first."""
    plan, system = expansion.plan, expansion.system
    own = (symbols.reduced_symbols, symbols.amplitude_symbols, symbols.phase_symbols)
    return [*system.parameters, *system.coordinates, *(s.name for f in own for s in f(plan))]


def contents_of(
    expansion: Expansion,
    rows: Rows,
    series: Sequence[sp.Symbol],
    steps: bool = True,
    conditions: Sequence[sp.Basic] | None = None,
) -> Contents:
    exact = expansion.arithmetic.exact
    estimate = DOUBLE_DIGITS if expansion.estimated_digits is None else expansion.estimated_digits
    return Contents(
        rows,
        series,
        result_names(expansion),
        definitions(expansion, [right for _, right in rows]) if steps else (),
        list(map(relation, assumptions(expansion) if conditions is None else conditions)),
        None if exact else expansion.digits or estimate,
        expansion.digits is not None,
    )


def polar(expansion: Expansion, steps: bool = True) -> Contents:
    """ρ' for each master, and θ' if it oscillates."""
    plan, rows = expansion.plan, []
    rho, theta = symbols.amplitude_symbols(plan), symbols.phase_symbols(plan)
    for k, master in enumerate(plan.masters):
        rows.append((_rate(rho[k]), polar_expression(expansion, k, "rho_dot")))
        if master.oscillates:
            rows.append((_rate(theta[k]), polar_expression(expansion, k, "frequency")))
    return contents_of(expansion, rows, [*rho, *theta], steps)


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
    return contents_of(expansion, rows, symbols.reduced_symbols(expansion.plan))


def dynamics(expansion: Expansion) -> Contents:
    """R without its conjugate rows."""
    z = symbols.reduced_symbols(expansion.plan)
    rows = [
        (_rate(z[j]), _polynomial(expansion, expansion.R[:, j])) for j in expansion.plan.columns
    ]
    return contents_of(expansion, rows, z)
