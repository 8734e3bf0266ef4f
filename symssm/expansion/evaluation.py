"""Give values to the parameters of an expansion."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from symssm.arithmetic.ball import Ball
from symssm.arithmetic.base import NotHere, Point, evaluate_pencil
from symssm.arithmetic.double import Double
from symssm.arithmetic.series import Series
from symssm.errors import ArgumentError, AssumptionError, ModeError, PrecisionError
from symssm.expansion.basis import make_pencil
from symssm.expansion.expansion import Expansion
from symssm.expansion.forms import expand
from symssm.expansion.moved import moved_plan, moved_series, options_for
from symssm.expansion.numeric_form import DOUBLE_DIGITS, proven
from symssm.expansion.plan import Plan, make_plan, matching, nominal_spectrum
from symssm.model.entries import object_array
from symssm.model.names import listing
from symssm.model.system import System
from symssm.model.values import specialise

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
        plan = moved_series(expansion, system, small.moved(values, system), formulas)
    else:
        plan = moved_plan(expansion, system, formulas, point)
    exact = expansion.form == "closed" and digits is None
    exact = exact and (bool(system.parameters) or not system.decimals)
    evaluable = expansion.arithmetic.exact and not system.parameters and not small
    form, linear = "closed" if exact else "auto", plan.leading.system
    if expansion.form == "staged" and linear.linear_symbols and not linear.matrices[0].is_symmetric:
        form = "staged"  # two roots can meet and part again, and a closed root is not followed
    if evaluable and not exact and plan.obstacles.keys() == expansion.plan.obstacles.keys():
        try:
            return _evaluated(expansion, plan, point, digits)
        except (PrecisionError, NotHere):
            form = "numeric"  # a step is singular or wrong here, though the result need not be
    # The recurrence at the new values gives what the formulas give, and explains a singularity.
    if not expansion.arithmetic.exact and not linear.linear_symbols:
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
    return expansion if expansion.arithmetic.core is expansion.arithmetic else _summed(expansion)


def _summed(expansion: Expansion) -> Expansion:
    """A series as plain numbers, with the plan of the model at these values if it has one."""
    series, plan = expansion.arithmetic, expansion.plan
    assert isinstance(series, Series)
    with series.working():
        result = replace(expansion, arithmetic=series.base).with_tables(
            map(series.total, expansion.tables)
        )
    if plan.blocks:
        return result
    rates = [complex(result.R[plan.monomials.units[j], j]) for j in plan.columns]
    spectrum = nominal_spectrum(plan.system, replace(plan.options, numbering=()))
    modes = matching(spectrum, rates)
    if [m.oscillates for m in modes] == [m.oscillates for m in plan.masters]:
        with suppress(ArgumentError, ModeError):
            options = options_for(plan, modes)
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
