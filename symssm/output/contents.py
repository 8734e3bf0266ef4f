"""The equations in each part of a model or a result, before they are set as LaTeX or text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symssm.analysis import symbols
from symssm.analysis.backbone_formula import BackboneFormula
from symssm.analysis.polar import polar_expression
from symssm.analysis.validity import assumptions
from symssm.errors import AccuracyWarning, ArgumentError, warn
from symssm.expansion.expansion import Expansion
from symssm.expansion.options import read_digits
from symssm.expansion.staged_form import definitions
from symssm.model import describe
from symssm.model.system import System, state_symbol
from symssm.output.latex import WIDTH, Sheet, standalone
from symssm.output.terms import DEFAULT_DIGITS, relation
from symssm.output.text import equations_text

DOUBLE_DIGITS = 15
Rows = Sequence[tuple[sp.Expr, sp.Expr]]


@dataclass(frozen=True)
class Contents:
    """Equations with their clauses. `held` is how many digits their numbers have, if not exact."""

    rows: Rows
    series: Sequence[sp.Symbol]
    reserved: Sequence[str]
    definitions: Rows = ()
    # Not inequalities, which turn into True when they are copied.
    conditions: Sequence[tuple[sp.Expr, str, sp.Expr]] = ()
    held: int | None = None
    proven: bool = False

    def _digits(self, digits: Any) -> int | None:
        digits = read_digits(digits)
        if self.held is None:
            return digits
        if digits is None:
            return self.held if self.proven else max(1, min(DEFAULT_DIGITS, self.held))
        fix = f"Prove them first with ssm.at(digits={digits})."
        if digits > (most := self.held if self.proven else DOUBLE_DIGITS):
            raise ArgumentError(f"This result holds {most} digits, not {digits}. {fix}")
        if digits > self.held:
            warn(
                f"Only about {self.held} of these {digits} digits can be trusted. {fix}",
                AccuracyWarning,
            )
        return digits

    def sheet(self, digits: Any, names: Any = None, width: Any = None) -> Sheet:
        return Sheet(
            self.rows,
            series_in=self.series,
            definitions=self.definitions,
            conditions=self.conditions,
            reserved=self.reserved,
            names=names,
            digits=self._digits(digits),
            width=WIDTH if width is None else width,
        )

    def latex(self, digits: Any, names: Any, width: Any, document: Any) -> str:
        return standalone(self.sheet(digits, names, width).latex(), document)

    def text(self, digits: Any = None, indent: str = "", cut: bool = False) -> str:
        return equations_text(
            self.rows,
            series_in=self.series,
            definitions=self.definitions,
            conditions=self.conditions,
            digits=self._digits(digits),
            indent=indent,
            cut=cut,
        )


def _rate(symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(symbol.name + "'")


def result_names(expansion: Expansion) -> list[str]:
    """The names that any part of a result may hold, the user's first."""
    plan, system = expansion.plan, expansion.system
    own = (symbols.reduced_symbols, symbols.amplitude_symbols, symbols.phase_symbols)
    return [*system.parameters, *system.coordinates, *(s.name for f in own for s in f(plan))]


def _contents(
    expansion: Expansion,
    rows: Rows,
    series: Sequence[sp.Symbol],
    steps: bool = True,
    conditions: Sequence[sp.Basic] | None = None,
) -> Contents:
    exact = expansion.form in ("closed", "staged")
    estimate = DOUBLE_DIGITS if expansion.estimated_digits is None else expansion.estimated_digits
    return Contents(
        rows,
        series,
        result_names(expansion),
        definitions(expansion, [right for _, right in rows]) if steps else (),
        list(map(relation, assumptions(expansion) if conditions is None else conditions)),
        None if exact else expansion.digits or estimate,
        expansion.digits is not None,
    )


def polar(expansion: Expansion, steps: bool = True) -> Contents:
    """ρ' for each master, and θ' if it oscillates."""
    plan, rows = expansion.plan, []
    rho, theta = symbols.amplitude_symbols(plan), symbols.phase_symbols(plan)
    for k, master in enumerate(plan.masters):
        rows.append((_rate(rho[k]), polar_expression(expansion, k, "rho_dot")))
        if master.oscillates:
            rows.append((_rate(theta[k]), polar_expression(expansion, k, "frequency")))
    return _contents(expansion, rows, [*rho, *theta], steps)


def _polynomial(expansion: Expansion, column: np.ndarray) -> sp.Expr:
    z, rows = symbols.reduced_symbols(expansion.plan), expansion.arithmetic.support(column)
    keys = map(expansion.monomials.key, np.flatnonzero(rows).tolist())
    pairs = zip(expansion.to_sympy(column[rows]), keys, strict=True)
    return sp.Add(*(value * sp.Mul(*map(sp.Pow, z, key)) for value, key in pairs))


def manifold(expansion: Expansion, states: Sequence[int]) -> Contents:
    """These rows of W, each with its equilibrium on the left."""
    system, rows = expansion.system, []
    for state in states:
        name = system.states[state]
        left = state_symbol(name) - system.equilibrium.get(name, 0)
        rows.append((left, _polynomial(expansion, expansion.W[:, state])))
    return _contents(expansion, rows, symbols.reduced_symbols(expansion.plan))


def dynamics(expansion: Expansion) -> Contents:
    """R without its conjugate rows."""
    z = symbols.reduced_symbols(expansion.plan)
    rows = [
        (_rate(z[j]), _polynomial(expansion, expansion.R[:, j])) for j in expansion.plan.columns
    ]
    return _contents(expansion, rows, z)


def backbone(expansion: Expansion, formula: BackboneFormula) -> Contents:
    plan, A = expansion.plan, formula.A
    (omega,) = symbols.fresh_symbols(plan, ["omega", "Omega", "nu"], [""])
    (zeta,) = symbols.fresh_symbols(plan, ["zeta", "xi", "D"], [""])
    rows = [
        (sp.Function(omega.name)(A), formula.frequency),
        (sp.Function(zeta.name)(A), formula.damping_ratio),
    ]
    return _contents(expansion, rows, [A], conditions=formula.assumptions)


def _as_typed(expr: sp.Expr) -> sp.Expr:
    """3/100 as 0.03, with every digit."""
    exponents, decimals = {power.exp for power in expr.atoms(sp.Pow)}, {}
    for number in expr.atoms(sp.Rational) - exponents:
        if number.q > 1 and pow(10, places := number.q.bit_length(), number.q) == 0:
            decimals[number] = sp.Float(number, 20 + places + number.p.bit_length() // 3)
    return expr.xreplace(decimals)


def model(system: System, count: int | None = None) -> Contents:
    """The first `count` equations, in the coordinates that they were typed in."""
    shift = {state_symbol(x): state_symbol(x) - at for x, at in system.equilibrium.items()}
    sides = [expr.xreplace(shift) for expr in describe.equations(system, count)]
    if system.decimals:
        sides = list(map(_as_typed, sides))
    places = {name: k for k, name in enumerate(system.coordinates)}
    used = {s for side in sides for s in side.free_symbols if s.name.rstrip("'") in places}
    series = sorted(used, key=lambda s: (places[s.name.rstrip("'")], s.name))
    rows = [(side, sp.S.Zero) for side in sides]
    return Contents(rows, series, [*system.parameters, *system.coordinates])
