"""The symbols that results are written in, none of which shares a name with the user's."""

from collections.abc import Sequence
from itertools import chain, count

import sympy as sp

from symssm.expansion.plan import Plan


def fresh_symbols(
    plan: Plan, stems: Sequence[str], endings: Sequence[str], **assumptions: bool
) -> list[sp.Symbol]:
    """A symbol for each ending, from the first stem that leaves them all unused."""
    taken = plan.system.bare_names
    choices = chain(stems, (stems[0] + "s" * k for k in count(1)))
    stem = next(stem for stem in choices if not any(stem + end in taken for end in endings))
    return [sp.Symbol(stem + end, **assumptions) for end in endings]


def _labels(plan: Plan) -> list[str]:
    return [str(master.number) * (len(plan.masters) > 1) for master in plan.masters]


def reduced_symbols(plan: Plan) -> tuple[sp.Symbol, ...]:
    """z and zbar for each oscillating master, and a real z for each other."""
    kinds = [
        (bar + label, master.oscillates)
        for master, label in zip(plan.masters, _labels(plan), strict=True)
        for bar in ("", "bar")[: 1 + master.oscillates]
    ]
    plain = fresh_symbols(plan, ["z", "zeta", "xi"], [ending for ending, _ in kinds])
    return tuple(
        symbol if oscillates else sp.Symbol(symbol.name, real=True)
        for symbol, (_, oscillates) in zip(plain, kinds, strict=True)
    )


def amplitude_symbols(plan: Plan) -> tuple[sp.Symbol, ...]:
    """ρ for each master. That of a real mode is its z, with its sign."""
    positive = fresh_symbols(plan, ["rho", "r", "varrho"], _labels(plan), positive=True)
    return tuple(
        symbol if master.oscillates else sp.Symbol(symbol.name, real=True)
        for symbol, master in zip(positive, plan.masters, strict=True)
    )


def phase_symbols(plan: Plan) -> tuple[sp.Symbol, ...]:
    return tuple(fresh_symbols(plan, ["theta", "vartheta", "varphi"], _labels(plan), real=True))
