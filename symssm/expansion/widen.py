"""A result's linear part once more, in an arithmetic of its kind that takes further symbols."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symssm.arithmetic.base import Arithmetic, Number, Pencil
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.closed.field import SurdField, find_variables
from symssm.arithmetic.double import Double
from symssm.arithmetic.mixed import Mixed
from symssm.expansion.basis import Eigenpair, make_pencil, master_pairs
from symssm.expansion.closed_form import closed_eigenvalues
from symssm.expansion.expansion import Expansion, collect
from symssm.expansion.plan import Plan, Spectra
from symssm.expansion.recurrence import Recurrence
from symssm.expansion.staged_form import new_staged, staged_eigenvalues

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
    system = replace(
        old.system,
        parameters={**old.system.parameters, **{s.name: s for s in new}},
        nominal={**old.system.nominal, **{s.name: value for s, value in new.items()}},
        excitation=None,
    )
    spectra = Spectra(system, old.options, old.spectrum, {**old.point, **new})
    plan = replace(old.truncate(1), system=system, spectra=spectra)
    exact = expansion.arithmetic.exact
    form = "staged" if exact and staged else expansion.form if exact else "mixed"
    arithmetic, pencil, pairs = _STARTS[form](plan, values)
    with arithmetic.working():
        circuit, rate = system.circuit(1), pairs[0].value
        start = Recurrence(arithmetic, pencil, circuit, plan.monomials, pairs, plan.kept, {})
        digits = None if exact else min(_DOUBLE_DIGITS, expansion.estimated_digits or 99)
        linear = replace(collect(plan, form, start), estimated_digits=digits)
        i = arithmetic.store((rate - arithmetic.real(rate)) / arithmetic.imag(rate), "i")
        return Widened(linear, pencil, pairs, i, exact)


def _closed(plan: Plan, values: Sequence[sp.Expr]) -> tuple[Arithmetic, Pencil, list[Eigenpair]]:
    own = [value for matrix in plan.system.matrices for value in matrix.distinct()]
    own += [master.normalisation.scale for master in plan.masters]
    field = SurdField(find_variables([*own, *values]), plan.point)
    for value in (*own, *values):
        field.number(value)
    arithmetic, eigenvalues = Closed(field), closed_eigenvalues(plan, field, plan.masters)
    pencil = make_pencil(arithmetic, plan.system)
    pairs = master_pairs(arithmetic, pencil, plan.masters, eigenvalues)
    field.seal()
    field.budget = _BUDGET
    return arithmetic, pencil, pairs


def _staged(plan: Plan, values: Sequence[sp.Expr]) -> tuple[Arithmetic, Pencil, list[Eigenpair]]:
    system = plan.system
    arithmetic = new_staged(plan, 1024 + 4 * plan.generic.height)
    with arithmetic.working():
        eigenvalues = staged_eigenvalues(plan, arithmetic, plan.masters)
        pencil = make_pencil(arithmetic, system)
        return arithmetic, pencil, master_pairs(arithmetic, pencil, plan.masters, eigenvalues)


def _mixed(plan: Plan, values: Sequence[sp.Expr]) -> tuple[Arithmetic, Pencil, list[Eigenpair]]:
    base, eigenvalues = Double(), [master.eigenvalue for master in plan.masters]
    pairs = master_pairs(base, make_pencil(base, plan.system), plan.masters, eigenvalues)
    arithmetic = Mixed(base)
    pairs = [pair.convert(arithmetic, arithmetic.constant) for pair in pairs]
    return arithmetic, make_pencil(arithmetic, plan.system), pairs


_STARTS = {"closed": _closed, "staged": _staged, "mixed": _mixed}
