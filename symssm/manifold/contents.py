"""The equations in each part of a result, before they are set as LaTeX or text."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from symssm.expansion import symbols
from symssm.expansion.expansion import Expansion
from symssm.expansion.plan import Plan
from symssm.expansion.validity import assumptions
from symssm.manifold.polar import tidy_polar
from symssm.model.system import state_symbol
from symssm.progress import progress
from symssm.tidy.formulas import Tidy, tidy, untidy
from symssm.tidy.shown import in_natural_frequencies, without_implied
from symssm.typeset.contents import DOUBLE_DIGITS, Contents, Rows
from symssm.typeset.terms import relation

_FEWER_TERMS = "ssm.truncate(order) gives fewer terms"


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
        list(map(relation, without_implied(found.assumptions))),
        None if expansion.arithmetic.exact else expansion.digits or estimate,
        expansion.digits is not None,
        found.meanings,
        [remainder(expansion.plan)] * len(lefts),
    )


def _polynomials(
    expansion: Expansion, lefts: Sequence[sp.Expr], table: np.ndarray, shortcut: str
) -> Contents:
    """A row for each column of `table`, which is not tidied."""
    z, rights = symbols.reduced_symbols(expansion.plan), []
    with progress(table.size, f"Converting ({shortcut})") as bar:
        for column in table.T:
            terms, rows = [], np.flatnonzero(expansion.arithmetic.support(column)).tolist()
            for i in rows:
                power = sp.Mul(*map(sp.Pow, z, expansion.monomials.key(i)))
                factors = (expansion.to_sympy([column[i]])[0], power)
                # Only for display, so sympy need not look for factors that merge.
                terms.append(sp.Mul._from_args([x for f in factors for x in sp.Mul.make_args(f)]))
                bar.update(len(column) / len(rows))
            rights.append(sp.Add._from_args(terms))
    found = untidy(expansion, rights, assumptions(expansion))
    return replace(tidy_contents(expansion, lefts, z, found, shown=False), shortcut=shortcut)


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


def manifold(expansion: Expansion, states: Sequence[int]) -> Contents:
    """These rows of W, each with its equilibrium on the left."""
    system = expansion.system
    names = [system.states[state] for state in states]
    lefts = [state_symbol(name) - system.equilibrium.get(name, 0) for name in names]
    shortcut = f'ssm.latex("{names[0]}") gives one row' if len(names) > 1 else _FEWER_TERMS
    return _polynomials(expansion, lefts, expansion.W[:, list(states)], shortcut)


def dynamics(expansion: Expansion) -> Contents:
    """R without its conjugate rows."""
    z, columns = symbols.reduced_symbols(expansion.plan), list(expansion.plan.columns)
    lefts = [_rate(z[j]) for j in columns]
    return _polynomials(expansion, lefts, expansion.R[:, columns], _FEWER_TERMS)
