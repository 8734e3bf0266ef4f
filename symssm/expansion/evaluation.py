"""Give values to the parameters of an expansion."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from symssm.arithmetic.ball import Ball
from symssm.arithmetic.base import NotHere, Point, evaluate_pencil
from symssm.arithmetic.double import Double
from symssm.arithmetic.precision import working_bits
from symssm.arithmetic.series import Series
from symssm.errors import ArgumentError, AssumptionError, ModeError, PrecisionError
from symssm.expansion.basis import make_pencil
from symssm.expansion.expansion import Expansion
from symssm.expansion.forms import expand
from symssm.expansion.masters import eigenvalue_text
from symssm.expansion.numeric_form import DOUBLE_DIGITS, proven
from symssm.expansion.options import Options
from symssm.expansion.plan import Plan, make_plan, matching, nominal_spectrum, numbered
from symssm.expansion.small import TRACKED_STATES, Small
from symssm.expansion.smallness import check_undriven
from symssm.expansion.validity import assumptions, holds
from symssm.model.entries import object_array
from symssm.model.names import listing
from symssm.model.system import System
from symssm.model.values import specialise
from symssm.spectrum.notes import values_text
from symssm.spectrum.spectrum import Mode, Spectrum

_CURE = "Call compute_ssm on model.at(...) instead."
_SAME = 1e-4  # the relative gap up to which a followed eigenvalue is that of a mode
_RANGE = (1e-290, 1e290)  # of doubles, with room to calculate


def substitute(
    expansion: Expansion,
    values: Mapping[str, sp.Expr],
    decimals: bool,
    digits: int | None,
    system: System | None = None,
) -> Expansion:
    """The same modes, normalisation and terms of R, at new values.

    Values that hold new names come with the `system` that they lead to.
    """
    if not values and digits is None:
        return expansion
    old, system = expansion.system, system or specialise(expansion.system, values, decimals)
    formulas = {symbol: values.get(name, symbol) for name, symbol in old.parameters.items()}
    point = {s: sp.S(value.xreplace(system.merged.nominal_point)) for s, value in formulas.items()}
    if small := expansion.plan.small:
        plan = _moved_series(expansion, system, small.moved(values, system), formulas)
    else:
        plan = _moved_plan(expansion, system, formulas, point)
    exact = expansion.form == "closed" and digits is None
    exact = exact and (bool(system.parameters) or not system.decimals)
    evaluable = expansion.arithmetic.exact and not system.parameters and not small
    form = "closed" if exact else "auto"
    if evaluable and not exact and plan.obstacles.keys() == expansion.plan.obstacles.keys():
        try:
            return _evaluated(expansion, plan, point, digits)
        except (PrecisionError, NotHere):
            form = "numeric"  # a step is singular or wrong here, though the result need not be
    # The recurrence at the new values gives what the formulas give, and explains a singularity.
    if not expansion.arithmetic.exact and not plan.leading.system.linear_symbols:
        form, digits = "mixed" if system.parameters else "numeric", digits or expansion.digits
    return expand(plan, form, digits)


def numeric(expansion: Expansion, digits: int | None = None) -> Expansion:
    """The numeric form of an expansion without free parameters, with at least `digits`."""
    if parameters := expansion.system.parameters:
        raise ArgumentError(
            f"This needs values for {listing(parameters)}. Give them with "
            f"ssm.at({', '.join(f'{name}=...' for name in list(parameters)[:3])})."
        )
    if expansion.form != "numeric" and not expansion.plan.small:
        return _evaluated(expansion, expansion.plan, {}, digits)
    if expansion.form != "numeric" or (digits or 0) > (expansion.digits or 0):
        expansion = expand(expansion.plan, "numeric", digits)
    return (
        _summed(expansion) if expansion.arithmetic.core is not expansion.arithmetic else expansion
    )


def _summed(expansion: Expansion) -> Expansion:
    """A series as plain numbers, with the plan of the model at these values if it has one."""
    series, plan = expansion.arithmetic, expansion.plan
    assert isinstance(series, Series)
    with series.working():
        result = replace(expansion, arithmetic=series.base).with_tables(
            map(series.total, expansion.tables)
        )
    rates = [complex(result.R[plan.monomials.units[j], j]) for j in plan.columns]
    spectrum = nominal_spectrum(plan.system, replace(plan.options, numbering=()))
    modes = matching(spectrum, rates)
    if not plan.blocks and [m.oscillates for m in modes] == [m.oscillates for m in plan.masters]:
        with suppress(ArgumentError, ModeError):
            options = _options(plan, modes)
            return replace(result, plan=make_plan(plan.system, options, spectrum, plan.kept))
    return result


def in_doubles(expansion: Expansion) -> Expansion:
    """The tables as complex128, for an expansion without free parameters."""
    expansion = numeric(expansion)
    if isinstance(expansion.arithmetic, Double):
        return expansion
    tables = (np.array([[complex(x) for x in row] for row in t]) for t in expansion.tables)
    digits = min(DOUBLE_DIGITS - 1, expansion.digits or 0)
    doubles = replace(expansion, arithmetic=Double(), digits=None, estimated_digits=digits)
    return doubles.with_tables(tables)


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


def _moved_plan(expansion: Expansion, system: System, formulas: Point, point: Point) -> Plan:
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
    options = _options(plan, modes)
    try:
        moved = make_plan(system, options, spectrum, plan.kept)
    except ArgumentError as error:
        raise AssumptionError(f"{where} the formulas are singular. {error}") from None
    origin = origin.moved(formulas) if origin and system.linear_symbols else None
    return replace(moved, detected=plan.detected, moved_from=origin)


def _options(plan: Plan, modes: Sequence[Mode]) -> Options:
    """The plan's, for its masters as these modes of another spectrum."""
    return replace(
        plan.options,
        modes=tuple(mode.number for mode in modes),
        normalisations=tuple(master.normalisation for master in plan.masters),
        numbering=(),
    )


def _moved_series(expansion: Expansion, system: System, small: Small, formulas: Point) -> Plan:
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
    series = expansion.arithmetic
    assert isinstance(series, Series)
    first = replace(expansion, plan=old.leading, arithmetic=series.base)
    plan = _moved_plan(
        first.with_tables(t.layers[0] for t in expansion.tables), small.leading, at_zero, point
    )  # type: ignore[attr-defined]
    if plan.spectrum is old.spectrum:
        small, options = replace(small, labels=old.small.labels), old.options
    elif plan.spectrum.states > TRACKED_STATES:
        options = plan.options
    else:
        small, options, spectrum = numbered(
            small, plan.options, Spectrum(small.system), plan.spectrum
        )
        modes = [
            m for own in plan.modes(plan.spectrum) for m in spectrum.modes if m.root is own.root
        ]
        options = replace(options, modes=tuple(dict.fromkeys(mode.number for mode in modes)))
        again = make_plan(small.leading, options, spectrum, plan.kept)
        plan = replace(again, detected=plan.detected, moved_from=plan.moved_from)
    plan = replace(
        plan, system=system, small=small, options=replace(plan.options, numbering=options.numbering)
    )
    check_undriven(plan)
    return plan


def _root(old: Plan, plan: Plan, number: int) -> acb:
    """The eigenvalue that a mode of `old` has become."""
    if number not in old.options.modes:
        return acb(arb.nan())  # only the modal coordinates use it, and the tables do not
    mode = plan.modes(plan.spectrum)[old.options.modes.index(number)]
    return plan.spectrum.enclosure(mode, ctx.prec)


def _check_modes(expansion: Expansion) -> None:
    """Formulas for one mode's shape give nonsense at another mode's eigenvalue."""
    plan, pencil = expansion.plan, make_pencil(expansion.arithmetic, expansion.system)
    linked = {k for block in plan.blocks for k in block[1:]}
    for j in (j for k, j in enumerate(plan.columns) if k not in linked):
        i = plan.monomials.units[j]
        terms = [matrix @ expansion.W[i, : plan.system.size] for matrix in pencil.matrices]
        if not all(x.contains(0) for x in evaluate_pencil(terms, expansion.R[i, j])):
            raise AssumptionError(
                "The formulas do not hold at these values: a mode is lost on the way from the "
                "nominal ones. Call compute_ssm on model.at(...) instead."
            )


def _evaluated(expansion: Expansion, plan: Plan, point: Point, digits: int | None) -> Expansion:
    """Evaluate the formulas in balls, so that no cancellation goes unseen."""
    mirrors = plan.monomials.mirrors

    def attempt(arithmetic: Ball) -> Expansion:
        evaluate = expansion.arithmetic.evaluator(point, partial(_root, expansion.plan, plan))
        W = arithmetic.zeros(expansion.W.shape)
        for i in np.flatnonzero(mirrors >= np.arange(len(mirrors))):
            row = object_array(map(evaluate, expansion.W[i]))
            W[mirrors[i]], W[i] = row.conjugate(), row
        R, projection = (
            object_array(map(evaluate, table.ravel())).reshape(table.shape)
            for table in expansion.tables[1:]
        )
        result = Expansion(plan, "numeric", arithmetic, W, R, projection)
        _check_modes(result)
        return result

    result = proven(plan, plan.system.circuit(plan.order), digits or DOUBLE_DIGITS, attempt)
    if digits is not None:
        return result
    sizes = [abs(complex(x)) for table in result.tables for x in table.ravel() if not x.is_zero()]
    return in_doubles(result) if _RANGE[0] < min(sizes) and max(sizes) < _RANGE[1] else result
