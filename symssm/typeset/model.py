"""A model as its user sees it: its equations, and a short summary."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from symssm.model.describe import equations, typed_equations
from symssm.model.limits import shown
from symssm.model.names import listing
from symssm.model.system import System, state_symbol
from symssm.typeset.contents import Contents
from symssm.typeset.latex import notebook_latex, notebook_words
from symssm.typeset.summary import is_short
from symssm.typeset.terms import DEFAULT_DIGITS, nodes
from symssm.typeset.text import expression_text

_SHOWN_EQUATIONS = 6
_SHOWN_TERMS = 200  # a model with more entries in these equations shows none of them
_WIDTH = 92


def _numbers(expr: sp.Expr) -> set[sp.Rational]:
    """The fractions and whole numbers that are no exponents."""
    found = list(nodes([expr]))
    return {x for x in found if x.is_Rational} - {x.exp for x in found if x.is_Pow}


def _as_typed(expr: sp.Expr) -> sp.Expr:
    """3/100 as 0.03, with every digit."""
    decimals = {}
    for number in _numbers(expr):
        if number.q > 1 and pow(10, places := number.q.bit_length(), number.q) == 0:
            decimals[number] = sp.Float(number, 20 + places + number.p.bit_length() // 3)
    return expr.xreplace(decimals)


def _brief(expr: sp.Expr) -> sp.Expr:
    """With decimals in place of long fractions."""
    long = (x for x in _numbers(expr) if abs(x.p) >= 10**DEFAULT_DIGITS or x.q >= 1000)
    return expr.xreplace({x: x.evalf(20) for x in long})


def _named(system: System, expr: sp.Expr) -> sp.Expr:
    """With the symbols of an implicit rest point."""
    return expr.xreplace({x: x.symbol for x in system.rest_values}) if system.rest_values else expr


def _contents(system: System, sides: Iterable[sp.Expr]) -> Contents:
    sides = list(map(_as_typed, sides) if system.decimals else sides)
    places = {name: k for k, name in enumerate(system.coordinates)}
    others = [*(x.symbol.name for x in system.rest_values), *["t"] * bool(system.excitation)]
    places |= {name: k for k, name in enumerate(others, len(places))}
    used = {x for x in nodes(sides) if x.is_Symbol and x.name.rstrip("'") in places}
    series = sorted(used, key=lambda s: (places[s.name.rstrip("'")], s.name))
    rows = [(side, sp.S.Zero) for side in sides]
    return Contents(rows, series, [*system.merged.parameters, *system.coordinates])


def model_contents(system: System, count: int | None = None) -> Contents:
    """The first `count` equations in the coordinates that they were typed in, and the equations
    of a rest point that has no formula."""
    shift = {state_symbol(x): state_symbol(x) - at for x, at in system.equilibrium.items()}
    typed = typed_equations(system) if count is None else equations(system, count)
    sides = [expr.xreplace(shift) for expr in typed]
    part = _contents(system, [*sides, *(x.equation for x in system.rest_values)])
    rows, statics = part.rows[: len(sides)], part.rows[len(sides) :]
    point: list[str | sp.Expr] = ["the rest point"]
    for k, (name, value) in enumerate(system.equilibrium.items()):
        point += [
            ", " if k else " ",
            sp.Eq(state_symbol(name), _named(system, value), evaluate=False),
        ]
    return replace(
        part, rows=rows, definitions=statics, meanings={left: point for left, _ in statics[-1:]}
    )


class _Summary(NamedTuple):
    heading: str
    part: Contents
    remarks: list[str]

    def lines(self) -> list[str]:
        sides = (expression_text(left, self.part.series) for left, _ in self.part.rows)
        return [self.heading, *(shown(side, _WIDTH) + " = 0" for side in sides), *self.remarks]


def _values(system: System, values: Mapping[str, sp.Expr], nominal: bool) -> str:
    def text(value: sp.Expr) -> str:
        value = _named(system, sp.S(value))
        if nominal and value.is_number and not value.is_Rational and sp.count_ops(value) > 2:
            value = value.evalf(20)
        value = _brief(_as_typed(value) if nominal or system.decimals else value)
        return shown(expression_text(value), _WIDTH - 12)

    return listing([f"{name} = {text(value)}" for name, value in values.items()], 8)


def _summary(system: System) -> _Summary:
    """A few lines, whatever the size of the model."""
    n, whole = system.size, system.merged
    heading = (
        f"Model of {'first' if system.order == 1 else 'second'} order in "
        f"{n} coordinate{'s' * (n > 1)}: {listing(system.coordinates, 8)}"
    )
    count = n if n <= _SHOWN_EQUATIONS else _SHOWN_EQUATIONS // 2
    rows = [m.rows for m in system.matrices] + [tensor.rows for tensor in system.tensors]
    if np.count_nonzero(np.concatenate(rows) < count) > _SHOWN_TERMS:
        count = 0
    part = model_contents(system, count)
    statics = [expression_text(_brief(left), part.series) for left, _ in part.definitions]
    part = replace(part, rows=[(_brief(left), right) for left, right in part.rows], definitions=())
    remarks = [f"... see .equations for all {n} equations"] * (count < n)
    assumed = {name: v for name, v in whole.nominal.items() if name in whole.assumed}
    groups = {
        "measured from": system.equilibrium,
        "fixed": system.fixed,
        "nominal": {name: v for name, v in whole.nominal.items() if name not in assumed},
        "nominal (assumed)": assumed,
    }
    for label, values in groups.items():
        nominal = label.startswith("nominal")
        remarks += [f"{label}: {_values(system, values, nominal)}"] if values else []
        if values is system.equilibrium:
            remarks += [f"  where {shown(x, _WIDTH - 8)} = 0" for x in statics[:_SHOWN_EQUATIONS]]
    return _Summary(heading, part, remarks)


def model_text(system: System) -> str:
    return "\n  ".join(_summary(system).lines())


def model_latex(system: System) -> str:
    """The text summary, with its equations typeset."""
    heading, part, remarks = summary = _summary(system)
    if not part.rows or not is_short([left for left, _ in part.rows]):
        return notebook_latex(notebook_words(*summary.lines()))
    decimals = any(left.has(sp.Float) for left, _ in part.rows)
    body = part.sheet(DEFAULT_DIGITS if decimals else None).notebook()
    return notebook_latex([*notebook_words(heading), *body, *notebook_words(*remarks)])
