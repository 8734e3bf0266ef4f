"""A model as its user sees it: its equations, and a short summary."""

from collections.abc import Collection
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symssm.model.assembly import state_symbols
from symssm.model.describe import equations
from symssm.model.limits import shown
from symssm.model.names import listing, natural_key, split_primes
from symssm.model.system import System, state_symbol
from symssm.typeset.contents import Contents
from symssm.typeset.latex import notebook_latex, notebook_words
from symssm.typeset.summary import is_short
from symssm.typeset.terms import DEFAULT_DIGITS


def _as_typed(expr: sp.Expr) -> sp.Expr:
    """3/100 as 0.03, with every digit."""
    exponents, decimals = {power.exp for power in expr.atoms(sp.Pow)}, {}
    for number in expr.atoms(sp.Rational) - exponents:
        if number.q > 1 and pow(10, places := number.q.bit_length(), number.q) == 0:
            decimals[number] = sp.Float(number, 20 + places + number.p.bit_length() // 3)
    return expr.xreplace(decimals)


def model_contents(system: System, count: int | None = None) -> Contents:
    """The first `count` equations, in the coordinates that they were typed in."""
    shift = {state_symbol(x): state_symbol(x) - at for x, at in system.equilibrium.items()}
    sides = [expr.xreplace(shift) for expr in equations(system, count)]
    if system.decimals:
        sides = list(map(_as_typed, sides))
    places = {name: k for k, name in enumerate(system.coordinates)}
    used = {s for side in sides for s in side.free_symbols if s.name.rstrip("'") in places}
    series = sorted(used, key=lambda s: (places[s.name.rstrip("'")], s.name))
    rows = [(side, sp.S.Zero) for side in sides]
    return Contents(rows, series, [*system.parameters, *system.coordinates])


def model_latex(system: System) -> str:
    """The text summary, with its equations typeset."""
    head, *lines = (line.strip() for line in model_text(system).splitlines())
    count = sum(line.endswith(" = 0") and ": " not in line for line in lines)
    part = model_contents(system, count)
    sides = [left for left, _ in part.rows]
    if not count or not is_short(sides):
        return notebook_latex(notebook_words(head, *lines))
    numbers = (number for side in sides for number in side.atoms(sp.Rational))
    long = system.decimals or any(max(abs(x.p), x.q) >= 10**DEFAULT_DIGITS for x in numbers)
    body = part.sheet(DEFAULT_DIGITS if long else None).notebook()
    return notebook_latex([*notebook_words(head), *body, *notebook_words(*lines[count:])])


_SHOWN_EQUATIONS = 6
_SHOWN_TERMS = 200  # a model with more entries in these equations shows none of them
_WIDTH = 96


class _Printer(StrPrinter):
    """Prints long fractions, and those that were given as decimals, as short decimals."""

    def __init__(self, decimals: bool) -> None:
        super().__init__()
        self._decimals = decimals

    def _rounds(self, number: sp.Rational) -> bool:
        is_decimal = self._decimals and number.q > 1 and 10**9 % number.q == 0
        return is_decimal or abs(number.p) >= 10**6 or number.q >= 1000

    def _print_Rational(self, number: sp.Rational) -> str:
        if not self._rounds(number):
            return str(number)
        return mpmath.nstr(number.evalf(20), 6, min_fixed=-5).replace(".0e", "e")

    _print_Integer = _print_Rational

    def _print_Mul(self, expr: sp.Expr) -> str:
        number, rest = expr.as_coeff_Mul()
        if not self._rounds(number):
            return super()._print_Mul(expr)
        return f"{self._print(number)}*{self.parenthesize(rest, PRECEDENCE['Mul'], strict=True)}"

    def doprint(self, expr: sp.Expr) -> str:
        return super().doprint(expr).replace("**", "^")


def _equation(expr: sp.Expr, coordinates: Collection[str], printer: _Printer) -> str:
    """Inertia first, then damping, stiffness and the nonlinear terms."""

    def rank(term: sp.Expr) -> tuple[Any, ...]:
        states = state_symbols([term], coordinates)
        nonlinear = any(term.diff(state).has(*states) for state in states)
        derivative = max((split_primes(state.name)[1] for state in states), default=-1)
        return nonlinear, -derivative, [natural_key(state.name) for state in states]

    terms = sorted(sp.Add.make_args(expr), key=rank)
    text = " + ".join(map(printer.doprint, terms)).replace("+ -", "- ")
    return shown(text, _WIDTH - 4) + " = 0"


def model_text(system: System) -> str:
    """A few lines, whatever the size of the model."""
    n, printer = system.size, _Printer(system.decimals)
    lines = [
        f"Model of {'first' if system.order == 1 else 'second'} order in "
        f"{n} coordinate{'s' * (n > 1)}: {listing(system.coordinates, 8)}"
    ]
    count = n if n <= _SHOWN_EQUATIONS else _SHOWN_EQUATIONS // 2
    rows = [m.rows for m in system.matrices] + [tensor.rows for tensor in system.tensors]
    if np.count_nonzero(np.concatenate(rows) < count) > _SHOWN_TERMS:
        count = 0
    coordinates = set(system.coordinates)
    lines += [_equation(expr, coordinates, printer) for expr in equations(system, count)]
    if count < n:
        lines.append(f"... see .equations for all {n} equations")
    assumed = {name: v for name, v in system.nominal.items() if name in system.assumed}
    values = {
        "measured from": system.equilibrium,
        "fixed": system.fixed,
        "nominal": {name: v for name, v in system.nominal.items() if name not in assumed},
        "nominal (assumed)": assumed,
    }
    for label, named in values.items():
        printer = _Printer(decimals=system.decimals or label.startswith("nominal"))
        items = [f"{name} = {shown(printer.doprint(v), 30)}" for name, v in named.items()]
        lines += [f"{label}: {listing(items, 8)}"] if items else []
    return "\n  ".join(lines)
