"""Give values to the parameters of an expansion."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from symssm.arithmetic.ball import Ball
from symssm.arithmetic.base import Number, evaluate_pencil
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.double import Double
from symssm.arithmetic.precision import working_bits
from symssm.arithmetic.staged import Staged
from symssm.errors import ArgumentError, AssumptionError, PrecisionError
from symssm.expansion.basis import make_pencil
from symssm.expansion.expansion import Expansion
from symssm.expansion.forms import expand
from symssm.expansion.masters import eigenvalue_text
from symssm.expansion.numeric_form import DOUBLE_DIGITS, proven
from symssm.expansion.plan import Plan, make_plan, matching, nominal_spectrum
from symssm.model.entries import object_array
from symssm.model.names import listing
from symssm.model.system import System
from symssm.model.values import specialise
from symssm.spectrum.notes import values_text
from symssm.spectrum.tracking import track

Point = Mapping[sp.Symbol, sp.Expr]

_RANGE = (1e-290, 1e290)  # of doubles, with room to calculate


def substitute(
    expansion: Expansion, values: Mapping[str, sp.Expr], decimals: bool, digits: int | None
) -> Expansion:
    """The same modes, normalisation and terms of R, at new values."""
    if not values and digits is None:
        return expansion
    old, system = expansion.system, specialise(expansion.system, values, decimals)
    point = {
        symbol: sp.S(values.get(name, symbol).xreplace(system.nominal_point))
        for name, symbol in old.parameters.items()
    }
    plan = _moved_plan(expansion, system, point)
    exact = expansion.form == "closed" and digits is None
    exact = exact and (bool(system.parameters) or not system.decimals)
    formulas = expansion.form in ("closed", "staged") and not system.parameters
    if formulas and not exact and plan.obstacles.keys() == expansion.plan.obstacles.keys():
        try:
            return _evaluated(expansion, plan, point, digits)
        except PrecisionError:
            pass  # a step divides by zero here, though the result need not
    # The recurrence at the new values gives what the formulas give, and explains a singularity.
    form = "closed" if exact else "auto"
    if expansion.form in ("mixed", "numeric"):
        form, digits = "mixed" if system.parameters else "numeric", digits or expansion.digits
    return expand(plan, form, digits)


def numeric(expansion: Expansion, digits: int | None = None) -> Expansion:
    """The numeric form of an expansion without free parameters, with at least `digits`."""
    if parameters := expansion.system.parameters:
        raise ArgumentError(
            f"This needs values for {listing(parameters)}. Give them with "
            f"ssm.at({', '.join(f'{name}=...' for name in list(parameters)[:3])})."
        )
    if expansion.form != "numeric":
        return _evaluated(expansion, expansion.plan, {}, digits)
    if digits is None or digits <= (expansion.digits or 0):
        return expansion
    return expand(expansion.plan, "numeric", digits)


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


def _moved_eigenvalues(expansion: Expansion, system: System, point: Point) -> list[complex]:
    plan, old, arithmetic = expansion.plan, expansion.system, expansion.arithmetic
    eigenvalues = [master.eigenvalue for master in plan.masters]
    if isinstance(arithmetic, Closed):
        field = arithmetic.field
        for sign in field.signs:
            if field.sign(sign, point) <= 0:
                raise AssumptionError(
                    f"{_where(old, point, system)} the formulas do not hold: they assume "
                    f"{arithmetic.to_sympy(sign)} > 0. The mode may be overdamped, critically "
                    "damped or unstable there. Call compute_ssm on model.at(...) instead."
                )
        with working_bits(1024):
            evaluate = field.evaluator(point)
            linear = (expansion.R[plan.monomials.units[j], j] for j in plan.columns)
            return [complex(evaluate(arithmetic.settle(x))) for x in linear]
    if all(point[symbol] == old.nominal_point[symbol] for symbol in old.linear_symbols):
        return eigenvalues
    end = np.array([[float(point[symbol]) for symbol in old.parameters.values()]])
    return track(old, eigenvalues, end)[0].tolist()


def _moved_plan(expansion: Expansion, system: System, point: Point) -> Plan:
    plan, where = expansion.plan, _where(expansion.system, point, system)
    eigenvalues = _moved_eigenvalues(expansion, system, point)
    cure = "Call compute_ssm on model.at(...) instead."
    if not np.isfinite(eigenvalues).all():
        raise AssumptionError(f"{where} the modes cannot be followed from the nominal ones. {cure}")
    unchanged = not expansion.system.linear_symbols
    spectrum = plan.spectrum if unchanged else nominal_spectrum(system, plan.options)
    modes = plan.modes(spectrum) if unchanged else matching(spectrum, eigenvalues)
    for master, mode, value in zip(plan.masters, modes, eigenvalues, strict=True):
        merged = len(modes) < len(plan.masters) or abs(mode.eigenvalue - value) > 1e-4 * abs(value)
        if mode.oscillates != master.oscillates or merged:
            change = "no longer oscillates" if master.oscillates else "oscillates"
            raise AssumptionError(
                f"{where} the formulas do not hold: mode {master.number} {change}, and has the "
                f"eigenvalue {eigenvalue_text(value)}. {cure}"
            )
    options = replace(
        plan.options,
        modes=tuple(mode.number for mode in modes),
        normalisations=tuple(master.normalisation for master in plan.masters),
    )
    try:
        return make_plan(system, options, spectrum, plan.kept).derive(detected=plan.detected)
    except ArgumentError as error:
        raise AssumptionError(f"{where} the formulas are singular. {error}") from None


def _evaluator(expansion: Expansion, plan: Plan, point: Point) -> Callable[[Number], acb]:
    arithmetic = expansion.arithmetic
    if isinstance(arithmetic, Closed):
        closed = arithmetic.field.evaluator(point)
        return lambda x: closed(arithmetic.settle(x))
    assert isinstance(arithmetic, Staged)
    numbers = (master.number for master in expansion.plan.masters)
    modes = dict(zip(numbers, plan.modes(plan.spectrum), strict=True))

    def root(number: int) -> acb:
        # Other modes have steps only for the modal coordinates, which the tables do not use.
        known = number in modes
        return plan.spectrum.enclosure(modes[number], ctx.prec) if known else acb(arb.nan())

    staged = arithmetic.evaluator(point, root)
    return lambda x: staged(x.expr)


def _check_modes(expansion: Expansion) -> None:
    """Formulas for one mode's shape give nonsense at another mode's eigenvalue."""
    plan, pencil = expansion.plan, make_pencil(expansion.arithmetic, expansion.system)
    for j in plan.columns:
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
        evaluate = _evaluator(expansion, plan, point)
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
