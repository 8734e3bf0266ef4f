"""The reduced dynamics in amplitudes and phases: z = ρ e^{iθ} for each oscillating master."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Number
from symssm.arithmetic.closed.assembly import distinct_product, distinct_sum
from symssm.errors import ArgumentError, ModeError
from symssm.expansion.expansion import Expansion
from symssm.expansion.plan import Plan
from symssm.expansion.symbols import amplitude_symbols, phase_symbols
from symssm.tidy.formulas import Tidy, tidy


@dataclass(frozen=True)
class PolarTerm:
    """coefficient · Π ρ^powers · wave(turns·θ), with wave "cos" or "sin".

    The coefficient is a real number of the expansion's arithmetic. A power may be -1.
    """

    coefficient: Number
    powers: tuple[int, ...]
    wave: str
    turns: tuple[int, ...]


def polar_terms(expansion: Expansion, master: int, quantity: str) -> list[PolarTerm]:
    """The terms of "rho_dot" or "frequency" (θ') for one master, lowest degree first."""
    plan, arithmetic = expansion.plan, expansion.arithmetic
    pairs = np.array([m.oscillates for m in plan.masters])
    if quantity == "frequency" and not pairs[master]:
        return []
    own, column = np.arange(len(pairs)) == master, expansion.R[:, plan.columns[master]]
    totals: dict[tuple[tuple[int, ...], str, tuple[int, ...]], Number] = {}
    with arithmetic.working():
        for i in np.flatnonzero(arithmetic.support(column)):
            exponents, gamma = plan.monomials.exponents[i], arithmetic.settle(column[i])
            a, b = exponents[plan.columns], exponents[plan.columns + pairs] * pairs
            powers, turns = a + b - own * (quantity == "frequency"), (a - b - own) * pairs
            # ρ' + iρθ' = Σ γ ρ^(a + b) e^(i turns·θ)
            first, second = arithmetic.real, arithmetic.imag
            first, second, sign = (
                (first, second, -1) if quantity == "rho_dot" else (second, first, 1)
            )
            parts = {"cos": first(gamma)}
            if turns.any():
                flip = int(np.sign(turns[turns != 0][0]))
                parts["sin"], turns = second(gamma) * (sign * flip), turns * flip
            for wave, value in parts.items():
                key = (tuple(powers.tolist()), wave, tuple(turns.tolist()))
                totals[key] = arithmetic.store(totals[key] + value, "g") if key in totals else value
    return [PolarTerm(x, *key) for key, x in totals.items() if not arithmetic.is_zero(x)]


def polar_factor(plan: Plan, term: PolarTerm) -> sp.Expr:
    """The term without its coefficient."""
    angle = sp.Add(*(k * t for k, t in zip(term.turns, phase_symbols(plan), strict=True)))
    return sp.Mul(*map(sp.Pow, amplitude_symbols(plan), term.powers), getattr(sp, term.wave)(angle))


def polar_expression(expansion: Expansion, master: int, quantity: str) -> sp.Expr:
    """In the steps of the recurrence."""
    terms = polar_terms(expansion, master, quantity)
    return _assembled(expansion.plan, terms, expansion.to_sympy(t.coefficient for t in terms))


def _assembled(plan: Plan, terms: Sequence[PolarTerm], coefficients: Iterable[sp.Expr]) -> sp.Expr:
    pairs = [(c, polar_factor(plan, term)) for term, c in zip(terms, coefficients, strict=False)]
    if all(c.is_Float for c, _ in pairs):
        return distinct_sum(map(distinct_product, pairs))
    return sp.Add(*(c * factor for c, factor in pairs))


def tidy_polar(
    expansion: Expansion,
    wanted: Sequence[tuple[int, str]],
    conditions: Sequence[sp.Basic] | None = None,
) -> Tidy:
    """These quantities of these masters, as a person would write them."""
    groups = [polar_terms(expansion, master, quantity) for master, quantity in wanted]
    coefficients = expansion.to_sympy(term.coefficient for terms in groups for term in terms)
    found = tidy(expansion, coefficients, (), conditions)
    written = iter(found.expressions)
    return replace(found, expressions=tuple(_assembled(expansion.plan, g, written) for g in groups))


def backbone_rows(expansion: Expansion, purpose: str) -> list[int]:
    """The index of z^(k+1) zbar^k for each k, if these are all that R holds."""
    plan, monomials = expansion.plan, expansion.monomials
    if len(plan.masters) > 1 or not plan.masters[0].oscillates:
        raise ModeError(f"{purpose} needs the manifold of a single oscillating mode.")
    rows = [monomials.index((k + 1, k)) for k in range((plan.order + 1) // 2)]
    if np.delete(expansion.arithmetic.support(expansion.R[:, 0]), rows).any():
        raise ArgumentError(
            f"{purpose} needs a frequency that depends on ρ alone, and here R holds terms in θ. "
            'Compute the manifold with style="normal-form" and without delta.'
        )
    if not plan.kept[rows[1:], 0].all():
        raise ArgumentError(
            f"{purpose} needs every term z^(k+1) zbar^k in R, and delta has moved some into W, "
            "where the frequency does not show them. Compute the manifold without delta."
        )
    return rows
