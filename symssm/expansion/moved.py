"""The plan of a result at other values: the same modes, and the same terms in R."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from symssm.arithmetic.base import Point
from symssm.arithmetic.precision import working_bits
from symssm.errors import ArgumentError, AssumptionError
from symssm.expansion.expansion import Expansion
from symssm.expansion.masters import eigenvalue_text
from symssm.expansion.options import Options
from symssm.expansion.plan import Plan, make_plan, matching, nominal_spectrum
from symssm.expansion.series_plan import numbered
from symssm.expansion.small import TRACKED_STATES, Small
from symssm.expansion.smallness import check_undriven
from symssm.expansion.validity import assumptions, holds
from symssm.model.names import listing
from symssm.model.system import System
from symssm.spectrum.notes import values_text
from symssm.spectrum.spectrum import Mode, Spectrum

_CURE = "Call compute_ssm on model.at(...) instead."
_SAME = 1e-4  # the relative gap up to which a followed eigenvalue is that of a mode


def _where(old: System, point: Point, system: System) -> str:
    """The values that matter, for a message."""
    used = {name: point[s] for name, s in old.parameters.items() if s in old.linear_symbols}
    text = f"At {values_text(used)}"
    if nominal := [name for name in used if name in system.parameters]:
        text += f" (with the nominal {listing(nominal)})"
    return text


def _closed_eigenvalues(expansion: Expansion, where: str, point: Point) -> list[complex]:
    """The masters' eigenvalues by their formulas."""
    plan, arithmetic = expansion.plan, expansion.arithmetic
    for relation in assumptions(expansion):
        if not holds(relation, point):
            raise AssumptionError(
                f"{where} the formulas do not hold: they assume {relation}. The mode may be "
                f"overdamped, critically damped or unstable there. {_CURE}"
            )
    with working_bits(1024):
        evaluate = arithmetic.evaluator(point, lambda _: acb(arb.nan()))
        return [complex(evaluate(expansion.R[plan.monomials.units[j], j])) for j in plan.columns]


def moved_plan(expansion: Expansion, system: System, formulas: Point, point: Point) -> Plan:
    plan, where = expansion.plan, _where(expansion.system, point, system)
    origin = None if expansion.form == "closed" and not plan.moved_from else plan.origin
    eigenvalues = origin.at(point) if origin else []
    if expansion.form == "closed":
        followed, eigenvalues = eigenvalues, _closed_eigenvalues(expansion, where, point)
        if origin and not np.allclose(followed, eigenvalues, _SAME, 0):
            raise AssumptionError(
                f"{where} these formulas belong to another mode than the one that continues from "
                f"the model's nominal values. Give all values in one call of at. Or: {_CURE}"
            )
    if not np.isfinite(eigenvalues).all():
        raise AssumptionError(
            f"{where} the modes cannot be followed from the nominal ones. {_CURE}"
        )
    unchanged = not expansion.system.linear_symbols
    options = replace(plan.options, numbering=())
    spectrum = plan.spectrum if unchanged else nominal_spectrum(system, options)
    modes = plan.modes(spectrum) if unchanged else matching(spectrum, eigenvalues)
    for master, mode, value in zip(plan.masters, modes, eigenvalues, strict=True):
        merged = len(modes) < len(plan.masters) or abs(mode.eigenvalue - value) > _SAME * abs(value)
        if mode.oscillates != master.oscillates or merged:
            change = "no longer oscillates" if master.oscillates else "oscillates"
            raise AssumptionError(
                f"{where} the formulas do not hold: mode {master.number} {change}, and has the "
                f"eigenvalue {eigenvalue_text(value)}. {_CURE}"
            )
    options = options_for(plan, modes)
    try:
        moved = make_plan(system, options, spectrum, plan.kept)
    except ArgumentError as error:
        raise AssumptionError(f"{where} the formulas are singular. {error}") from None
    origin = origin.moved(formulas) if origin and system.linear_symbols else None
    return replace(moved, detected=plan.detected, moved_from=origin)


def options_for(plan: Plan, modes: Sequence[Mode]) -> Options:
    """The plan's, for its masters as these modes of another spectrum."""
    return replace(
        plan.options,
        modes=tuple(mode.number for mode in modes),
        normalisations=tuple(master.normalisation for master in plan.masters),
        numbering=(),
    )


def moved_series(expansion: Expansion, system: System, small: Small, formulas: Point) -> Plan:
    """The problem at 0 moves like any other, and its modes are numbered anew."""
    old, zero = expansion.plan, dict.fromkeys(small.symbols, sp.S.Zero)
    assert old.small is not None
    for relation in assumptions(expansion):
        side = sp.S(relation.lhs.xreplace(formulas))
        if side.is_number and not holds(relation, formulas):
            raise AssumptionError(
                f"At these values the formulas do not hold: they assume {relation}. {_CURE}"
            )
    at_zero = {s: sp.S(formulas[s].xreplace(zero)) for s in old.leading.system.parameters.values()}
    point = {s: sp.S(x.xreplace(small.system.merged.nominal_point)) for s, x in at_zero.items()}
    tables: Any = expansion.tables
    first = replace(expansion, plan=old.leading, arithmetic=expansion.arithmetic.core)
    first = first.with_tables(table.layers[0] for table in tables)
    plan = moved_plan(first, small.leading, at_zero, point)
    if plan.spectrum is old.spectrum:
        small, plan = replace(small, labels=old.small.labels), replace(plan, options=old.options)
    elif plan.spectrum.states <= TRACKED_STATES:
        nominal = Spectrum(small.system)
        small, options, spectrum = numbered(small, plan.options, nominal, plan.spectrum)
        order = options.numbering or range(1, len(spectrum.modes) + 1)
        options = replace(options, modes=tuple(order.index(n) + 1 for n in options.modes))
        again = make_plan(small.leading, options, spectrum, plan.kept)
        plan = replace(again, detected=plan.detected, moved_from=plan.moved_from)
    plan = replace(plan, system=system, small=small)
    check_undriven(plan)
    return plan
