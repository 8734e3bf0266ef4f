"""A result's linear part once more, in an arithmetic of its kind that takes further symbols."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symssm.arithmetic.base import Arithmetic, Number, Pencil
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.double import Double
from symssm.expansion.basis import Eigenpair, make_pencil
from symssm.expansion.closed_form import closed_eigenvalues, new_field
from symssm.expansion.expansion import Expansion, collect
from symssm.expansion.numeric_form import numeric_start
from symssm.expansion.plan import Plan, Spectra
from symssm.expansion.recurrence import Recurrence
from symssm.expansion.series_form import start
from symssm.expansion.staged_form import new_staged, staged_eigenvalues
from symssm.model.system import System

_BUDGET = 2e8  # products of two terms, which is some seconds
_DOUBLE_DIGITS = 12


class Widened(NamedTuple):
    """An `expansion` of order 1, with what a recurrence in its arithmetic starts from.

    `i` is the imaginary unit. If it `divides`, the new symbols may enter the linear solves.
    """

    expansion: Expansion
    pencil: Pencil
    pairs: list[Eigenpair]
    i: Number
    divides: bool


def widened(
    expansion: Expansion,
    values: Sequence[sp.Expr],
    point: Mapping[sp.Symbol, sp.Expr],
    staged: bool = False,
) -> Widened:
    """`values` are what the arithmetic must convert, and `point` is generic in their symbols.

    A closed form raises TooLarge once it grows beyond use, and `staged` is then the way out.
    """
    old = expansion.plan
    new = {s: value for s, value in point.items() if s.name not in old.system.parameters}

    def wider(system: System) -> System:
        parameters = {**system.parameters, **{s.name: s for s in new}}
        nominal = {**system.nominal, **{s.name: value for s, value in new.items()}}
        return replace(system, parameters=parameters, nominal=nominal, excitation=None)

    spectra = Spectra(wider(old.leading.system), old.options, old.spectrum, {**old.point, **new})
    small = old.small and replace(old.small, system=wider(old.formal))
    plan = replace(old.truncate(1), system=wider(old.system), spectra=spectra, small=small)
    exact = expansion.arithmetic.exact
    form = "staged" if exact and staged else expansion.form if exact else "mixed"
    arithmetic, pencil, pairs = _STARTS[form](plan, values)
    with arithmetic.working():
        circuit, rate = plan.formal.circuit(1), pairs[0].value
        first = Recurrence(arithmetic, pencil, circuit, plan.monomials, pairs, plan.kept, {})
        digits = None if exact else min(_DOUBLE_DIGITS, expansion.estimated_digits or 99)
        linear = replace(collect(plan, form, first), estimated_digits=digits)
        i = arithmetic.store((rate - arithmetic.real(rate)) / arithmetic.imag(rate), "i")
        return Widened(linear, pencil, pairs, i, exact)


def _closed(plan: Plan, values: Sequence[sp.Expr]) -> tuple[Arithmetic, Pencil, list[Eigenpair]]:
    field = new_field(plan, values)
    found = start(plan, Closed(field), closed_eigenvalues(plan, field, plan.masters))
    field.seal()
    field.budget = _BUDGET
    return found


def _staged(plan: Plan, values: Sequence[sp.Expr]) -> tuple[Arithmetic, Pencil, list[Eigenpair]]:
    arithmetic = new_staged(plan, 1024 + 4 * plan.generic.height)
    with arithmetic.working():
        return start(plan, arithmetic, staged_eigenvalues(plan, arithmetic, plan.masters))


def _mixed(plan: Plan, values: Sequence[sp.Expr]) -> tuple[Arithmetic, Pencil, list[Eigenpair]]:
    base, eigenvalues = Double(), [master.eigenvalue for master in plan.masters]
    return numeric_start(plan, base, make_pencil(base, plan.leading.system), eigenvalues, True)


_STARTS = {"closed": _closed, "staged": _staged, "mixed": _mixed}
