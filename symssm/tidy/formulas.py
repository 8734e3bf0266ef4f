"""Tidy any formulas of a result."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import sympy as sp

from symssm.arithmetic.implicit import StepSymbol
from symssm.expansion.expansion import Expansion, Steps
from symssm.expansion.validity import assumptions
from symssm.tidy.causes import by_cause
from symssm.tidy.factored import OutOfTime, OutOfVariables, Ring
from symssm.tidy.inline import steps_for
from symssm.tidy.modes import RealMode
from symssm.tidy.roles import leading
from symssm.tidy.staged import run_steps, step_symbol
from symssm.tidy.values import Value, Values
from symssm.tidy.writing import Writer

_SECONDS = 3.0  # of CPU time
_CAPACITIES = (32, 64, 192, 768)  # variables: flint is faster with few
_MOST_COORDINATES = 12
_MOST_MONOMIALS = {True: 140, False: 36}  # with and without real modes
_UNTIDY = (
    "These formulas are too long to tidy, so they are in the steps of the recurrence. A lower "
    "order, or fewer free parameters, gives the textbook form."
)


@dataclass(frozen=True)
class Tidy:
    """Formulas with the steps that they need, what those mean, and where they hold."""

    expressions: tuple[sp.Basic, ...]
    find_definitions: Callable[[], Steps]
    assumptions: tuple[sp.Basic, ...]
    meanings: Mapping[sp.Symbol, Sequence[str | sp.Expr]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @cached_property
    def definitions(self) -> Steps:
        return self.find_definitions()


def tidy(
    expansion: Expansion,
    expressions: Sequence[sp.Basic],
    series: Sequence[sp.Symbol],
    conditions: Sequence[sp.Basic] | None = None,
) -> Tidy:
    """The same values, with each coefficient of the `series` symbols written as a person would.

    `conditions` are by default the result's assumptions.
    """
    conditions = tuple(assumptions(expansion) if conditions is None else conditions)
    method = {"closed": _closed, "staged": _staged}.get(expansion.form)
    if method is None or not expansion.system.merged.parameters:
        return untidy(expansion, expressions, conditions)
    coefficients: dict[sp.Expr, sp.Dummy] = {}
    variables = {*series, *expansion.plan.small_symbols}
    frames = [_frame(expr, variables, coefficients) for expr in expressions]
    deadline = time.process_time() + _SECONDS
    for capacity in _CAPACITIES:
        try:
            values = Values(Ring(capacity, deadline), expansion.system.merged)
            found = method(expansion, values, list(coefficients), conditions)
        except OutOfVariables:
            continue
        except (OutOfTime, ZeroDivisionError):
            break
        swap = dict(zip(coefficients.values(), found.expressions, strict=True))
        return replace(found, expressions=tuple(_filled(frame, swap) for frame in frames))
    return replace(untidy(expansion, expressions, conditions), notes=(_UNTIDY,))


def untidy(
    expansion: Expansion, expressions: Sequence[sp.Basic], conditions: Sequence[sp.Basic]
) -> Tidy:
    steps = partial(steps_for, expansion, [*expressions, *conditions], raw=True)
    return Tidy(tuple(expressions), steps, tuple(conditions))


def _frame(expr: sp.Basic, series: set[sp.Symbol], found: dict[sp.Expr, sp.Dummy]) -> sp.Basic:
    """The expression with a dummy for each coefficient of the series symbols."""
    if isinstance(expr, sp.Expr) and not (series and expr.has(*series)):
        return (
            expr
            if expr.is_Atom and not isinstance(expr, StepSymbol)
            else found.setdefault(expr, sp.Dummy())
        )
    if not (expr.is_Add or expr.is_Mul):
        return _rebuilt(expr, lambda arg: _frame(arg, series, found))
    groups: dict[tuple[sp.Expr, ...], list[sp.Expr]] = {}
    for term in sp.Add.make_args(expr):
        factors = sp.Mul.make_args(term)
        varying = tuple(factor for factor in factors if factor.has(*series))
        groups.setdefault(varying, []).append(sp.Mul(*(f for f in factors if f not in varying)))
    terms = ([sp.Add(*constants), *varying] for varying, constants in groups.items())
    return sp.Add(*(sp.Mul(*(_frame(part, series, found) for part in term)) for term in terms))


def _rebuilt(expr: sp.Basic, change: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    """A relation stays one, though sympy may think it true of positive symbols."""
    if not expr.args:
        return expr
    return expr.func(*map(change, expr.args), **({"evaluate": False} if expr.is_Relational else {}))


def _filled(frame: sp.Basic, swap: Mapping[sp.Dummy, sp.Expr]) -> sp.Basic:
    if isinstance(frame, sp.Expr):
        return frame.xreplace(swap)
    return _rebuilt(frame, partial(_filled, swap=swap))


def _condition(claim: sp.Basic, sides: dict[sp.Expr, sp.Dummy]) -> sp.Basic:
    """Its frame. That a real eigenvalue stays real is left as it is, or it would read 0 = 0."""
    if isinstance(claim, sp.Eq) and isinstance(claim.lhs, sp.im) and claim.lhs.args[0].is_real:
        sides.setdefault(claim.lhs.args[0], sp.Dummy())
        return claim
    return _frame(claim, set(), sides) if claim.atoms(StepSymbol) else claim


def _closed(
    expansion: Expansion,
    values: Values,
    coefficients: list[sp.Expr],
    conditions: tuple[sp.Basic, ...],
) -> Tidy:
    plan = expansion.plan
    rates = leading(expansion, [expansion.R[plan.monomials.units[j], j] for j in plan.columns])
    own = set.intersection(*(rate.free_symbols for rate in rates))
    return Tidy(tuple(by_cause(values, x, own) for x in coefficients), tuple, conditions)


def _staged(
    expansion: Expansion,
    values: Values,
    coefficients: list[sp.Expr],
    conditions: tuple[sp.Basic, ...],
) -> Tidy:
    modes = [RealMode(expansion, k) for k in range(len(expansion.plan.masters))]
    real = [mode for mode in modes if mode.is_real]
    too_long = len(expansion.monomials) > _MOST_MONOMIALS[len(real) == len(modes)]
    if too_long or expansion.system.size > _MOST_COORDINATES:
        raise OutOfTime
    eigenvalues = [mode.staged.to_sympy(mode.eigenvalue) for mode in real]
    replaced = {part(x, evaluate=False) for x in eigenvalues for part in (sp.re, sp.im)}
    sides: dict[sp.Expr, sp.Dummy] = {}
    kept = [c for c in conditions if not (c.is_Relational and c.lhs in replaced)]
    frames = [_condition(c, sides) for c in kept]
    wanted = [*coefficients, *sides]
    steps = run_steps(expansion, values, real, wanted)
    results = [Value(*map(values.shortened, values.resolved(values.of(x, steps)))) for x in wanted]
    signs = [x for x in values.signs if x.powers and not any(f.label for f in x.powers)]
    signs.sort(key=lambda x: str(Writer(values.ring, [], None)(x)) if x.cost == 0 else "~")
    signs += [x for mode in real for x in mode.conditions]
    products = [*(part for result in results for part in result), *signs]
    write = Writer(values.ring, products, partial(step_symbol, expansion))
    written = [write(x.real) + sp.I * write(x.imag) for x in results]
    swap = dict(zip(sides.values(), written[len(coefficients) :], strict=True))
    relations = [_filled(frame, swap) if frame.has(*swap) else frame for frame in frames]
    relations += [sp.Gt(write(x), 0, evaluate=False) for x in signs]
    expressions = tuple(written[: len(coefficients)])
    return Tidy(
        expressions,
        partial(tuple, write.definitions),
        tuple(dict.fromkeys(relations)),
        write.meanings,
    )
