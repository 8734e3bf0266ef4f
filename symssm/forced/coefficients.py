"""The coefficients of the slow flow as real sympy expressions, from any arithmetic."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Number
from symssm.arithmetic.closed.surd import TooLarge
from symssm.errors import ArgumentError, OuterResonanceError
from symssm.expansion.expansion import Expansion, Steps
from symssm.expansion.recurrence import Obstructed
from symssm.expansion.widen import widened
from symssm.forced.problem import Problem, Resonance, undriven_error
from symssm.forced.terms import Layout, Masters
from symssm.manifold.contents import tidy_contents
from symssm.tidy.formulas import Tidy, tidy
from symssm.tidy.inline import steps_for
from symssm.typeset.contents import Contents, Rows

_DOUBLE_DIGITS = 12  # a part of a number that is this much smaller than the other is round-off
DETUNING_ORDER = 3  # where Ω cannot enter a solve, the terms are series in Ω of this degree


class Term(NamedTuple):
    """(real + i·imag)·u^powers·δ^detuning in the row of a master, of `order` in the excitation.

    `square` is real² + imag², as the arithmetic has it.
    """

    master: int
    powers: tuple[int, ...]
    order: int
    detuning: int
    real: sp.Expr
    imag: sp.Expr
    square: sp.Expr

    @property
    def phases(self) -> tuple[int, ...]:
        """k in the factor exp(ik·ψ) that it has in polar form, where u = ρ·exp(-iψ)."""
        own = (j == self.master for j in range(len(self.powers) // 2))
        pairs = zip(own, self.powers[::2], self.powers[1::2], strict=True)
        return tuple(mine - a + b for mine, a, b in pairs)


class Table(NamedTuple):
    """Terms in their `tidy` form, and the expansion whose steps they hold. δ is Ω - `centre`."""

    expansion: Expansion
    terms: list[Term]
    centre: sp.Expr
    tidy: Tidy

    @classmethod
    def of(
        cls, expansion: Expansion, terms: Sequence[Term], centre: sp.Expr = sp.S.Zero
    ) -> "Table":
        parts = [centre, *(x for term in terms for x in (term.real, term.imag, term.square))]
        known = {*expansion.system.merged.parameters.values(), *dict(steps_for(expansion, parts))}
        found = tidy(expansion, parts, list(sp.Tuple(*parts).free_symbols - known))
        centre, *rest = found.expressions
        terms = [Term(*term[:4], *rest[3 * k : 3 * k + 3]) for k, term in enumerate(terms)]
        return cls(expansion, terms, centre, found)

    def steps(self, expressions: Sequence[sp.Basic]) -> Steps:
        """The named steps that some formulas made of the terms need, in order."""
        wanted, found = sp.Tuple(*expressions).free_symbols, []
        for symbol, step in reversed(self.tidy.definitions):
            if symbol in wanted:
                found.append((symbol, step))
                wanted |= step.free_symbols
        return tuple(found[::-1])

    def contents(self, rows: Rows, series: Sequence[sp.Symbol]) -> Contents:
        rights = tuple(right for _, right in rows)
        steps = self.steps([*rights, *self.tidy.assumptions])
        found = replace(self.tidy, expressions=rights, find_definitions=lambda: steps)
        return tidy_contents(self.expansion, [left for left, _ in rows], series, found)


def _parts(expansion: Expansion, value: Number, square: bool) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    arithmetic = expansion.arithmetic
    value = arithmetic.settle(value)
    real, imag = arithmetic.real(value), arithmetic.imag(value)
    total = arithmetic.store(real * real + imag * imag, "f") if square else arithmetic.zero
    a, b, c = expansion.to_sympy([real, imag, total])
    noise = sp.S(10) ** -(expansion.digits or _DOUBLE_DIGITS)
    a, b = _beyond(a, b, noise), _beyond(b, a, noise)
    # A series that starts with a small parameter has a square beyond the order that it is cut at.
    small = square and arithmetic.core.is_zero(arithmetic.layers(value)[sp.S.One])
    return a, b, a**2 + b**2 if small else c


def _beyond(part: sp.Expr, other: sp.Expr, noise: sp.Expr) -> sp.Expr:
    """Without the terms that are round-off beside the same ones of the other part."""
    if not part.has(sp.Float):
        return part
    sizes = other.as_coefficients_dict()
    terms = part.as_coefficients_dict().items()
    return sp.Add(*(c * x for x, c in terms if abs(c) > noise * abs(sizes.get(x, 0))))


def free_terms(expansion: Expansion) -> list[Term]:
    """Those of one master's own R."""
    column, key = expansion.R[:, 0], expansion.monomials.key
    with expansion.arithmetic.working():
        rows = np.flatnonzero(expansion.arithmetic.support(column)).tolist()
        return [Term(0, key(i), 0, 0, *_parts(expansion, column[i], False)) for i in rows]


def direct_term(expansion: Expansion, waves: Mapping[tuple[int, int], sp.Expr]) -> Term:
    """The term of a force on one master, from its amplitudes by coordinate and kind of wave.

    They stand on the right-hand side, and may hold any symbols: the arithmetic sees only their
    rational factors.
    """
    groups: dict[tuple[sp.Expr, int], dict[int, sp.Expr]] = {}
    for (j, kind), amplitude in waves.items():
        if amplitude != 0:
            weight, rest = amplitude.as_coeff_Mul(rational=True)
            groups.setdefault((rest, kind), {})[j] = weight
    arithmetic, real, imag, square = expansion.arithmetic, sp.S.Zero, sp.S.Zero, sp.S.Zero
    with arithmetic.working():
        row = arithmetic.vector(map(arithmetic.settle, expansion.projection[0]))
        for (rest, kind), weights in groups.items():
            halves = arithmetic.zeros(len(row))
            for j, weight in weights.items():
                halves[j] = arithmetic.settle(arithmetic.number(weight / 2))
            if not arithmetic.orthogonal(row, halves):
                value = arithmetic.store(arithmetic.dot(row, halves), "psi_F")
                a, b, square = _parts(expansion, value, len(groups) == 1)
                a, b = (b, -a) if kind else (a, b)  # a sine lags by a quarter turn
                real, imag, square = real + rest * a, imag + rest * b, rest**2 * square
    real, imag = sp.factor_terms(real), sp.factor_terms(imag)
    if real == imag == 0:
        raise undriven_error(expansion)
    return Term(0, (0, 0), 1, 0, real, imag, square if len(groups) == 1 else real**2 + imag**2)


def solved_table(problem: Problem, resonance: Resonance, layout: Layout, order: int) -> Table:
    """The terms of a layout, with the free ones up to `order`.

    A layout without a detuning is solved at the true Ω, if the arithmetic can divide by it.
    """
    try:
        try:
            return _solved_table(problem, resonance, layout, order, staged=False)
        except TooLarge:
            return _solved_table(problem, resonance, layout, order, staged=True)
    except (ZeroDivisionError, Obstructed):
        raise OuterResonanceError(
            f"The forcing terms at ratio={resonance.ratio} are singular: a harmonic of the motion "
            "is in exact resonance with a mode outside the manifold. Take that mode into the "
            "manifold, detune the model, or lower force_order."
        ) from None


def _solved_table(
    problem: Problem, resonance: Resonance, layout: Layout, order: int, staged: bool
) -> Table:
    ratio, Omega = sp.Rational(resonance.ratio), problem.Omega
    load = problem.load(max(order, layout.degree, layout.force_order + 1), formal=True)
    near = sp.Rational(round(2**30 * 1.000123 * float(ratio) * problem.frequencies[0]), 2**30)
    point = {**problem.point, Omega: near or sp.Rational(1.000123 * ratio * problem.frequencies[0])}
    wide = widened(problem.expansion, [*load.values, Omega], point, staged)
    expansion, arithmetic = wide.expansion, wide.expansion.arithmetic
    if not (wide.divides or layout.linear or layout.degree == 1):
        layout = replace(layout, detuning=DETUNING_ORDER)
    masters = Masters.of(problem.expansion.plan, arithmetic, wide.pencil, wide.pairs)
    with arithmetic.working():
        centre = arithmetic.imag(wide.pairs[0].value) * ratio.p / ratio.q
        omega = arithmetic.number(Omega) if wide.divides and not layout.linear else centre
        # The free terms may go further than the forced ones, which are the costly ones.
        terms: dict[tuple[int, tuple[int, ...], int, int], Number] = {}
        for part in (Layout(layout.tuning, (), order, 0), layout):
            recurrence, own = masters.solve(part, load, omega, wide.i), problem.expansion.plan
            if not part.harmonics and np.array_equal(part.kept, own.kept):
                # These tables give the steps their names and meanings.
                plan = replace(expansion.plan, options=own.options, kept=own.kept)
                expansion = replace(expansion, plan=plan, W=recurrence.W, R=recurrence.R)
            rows = np.flatnonzero((part.forced > 0) == bool(part.harmonics)).tolist()
            for i, j in product(rows, range(part.width // 2)):
                if not arithmetic.is_zero(x := recurrence.R[i, 2 * j]):
                    detuning = int(part.monomials.exponents[i, -1]) * bool(part.detuning)
                    key = (j, part.monomials.key(i)[: part.width], int(part.forced[i]), detuning)
                    terms[key] = terms[key] + x if key in terms else x
        found = [
            Term(
                *key, *_parts(expansion, arithmetic.store(x, "c"), key[2] > 0 and not layout.linear)
            )
            for key, x in terms.items()
        ]
    return Table.of(expansion, found, *expansion.to_sympy([centre]))


def check_names(problem: Problem) -> None:
    """Refuse a force whose symbols would be taken for steps of the manifold's own formulas."""
    expansion = problem.expansion
    numbers = (*expansion.R[:, 0], *expansion.projection[0])
    if problem.force_symbols.keys() - problem.system.merged.parameters.keys():
        steps = steps_for(expansion, expansion.to_sympy(numbers), raw=True)
        if clash := {symbol.name for symbol, _ in steps} & problem.force_symbols.keys():
            raise ArgumentError(
                f"The force holds {min(clash)}, which names a step of this staged result. "
                "Choose another name."
            )
