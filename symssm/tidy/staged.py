"""Run the steps of a staged result again in factored products, and name those with a meaning."""

from collections.abc import Sequence
from itertools import chain

import sympy as sp

from symssm.arithmetic.implicit import RootNear, StepSymbol
from symssm.arithmetic.staged import Staged
from symssm.expansion.expansion import Expansion
from symssm.expansion.staged_form import definitions
from symssm.tidy.factored import Factor, Label
from symssm.tidy.modes import RealMode
from symssm.tidy.roles import Role, duals, find_roles, of_mode
from symssm.tidy.values import Steps, Value, Values
from symssm.tidy.writing import numbered

_OPEN_SIZE = 4


def _topics(
    raw: Sequence[tuple[sp.Symbol, sp.Expr]], roles: dict[sp.Expr, Role]
) -> dict[sp.Expr, str]:
    """For each step, the first quantity with a meaning that it goes into."""
    topics: dict[sp.Expr, str] = {}
    for symbol, expr in reversed(raw):
        topics[symbol] = roles[symbol].topic if symbol in roles else topics.get(symbol, "")
        topics.update(dict.fromkeys(expr.atoms(StepSymbol), topics[symbol]))
    return topics


def run_steps(
    expansion: Expansion, values: Values, real: Sequence[RealMode], expressions: Sequence[sp.Expr]
) -> Steps:
    """The value of each step that the expressions need."""
    ring, roles, steps = values.ring, find_roles(expansion), Steps()
    for mode in real:
        mode.rewrite(values, steps, roles)
    norms = {duals(expansion, mode.k)[1]: mode for mode in real if mode.undamped}
    shapes = [x for mode in real if mode.undamped for x in mode.shape]
    raw = definitions(expansion, [*expressions, *shapes])
    topics, numbers = (
        _topics(raw, roles),
        {m.eigenvalue: k for k, m in enumerate(expansion.plan.masters)},
    )
    # In a small model a quantity is named only once something else needs it. Until then the
    # others of its solve may cancel it, so that the static shift of x1 needs none of x2.
    waiting: dict[sp.Expr, Role] = {}

    def name_inputs(expr: sp.Expr, topic: str) -> None:
        for symbol in sorted(expr.atoms(StepSymbol) & waiting.keys(), key=sp.default_sort_key):
            if waiting[symbol].topic != topic or expansion.system.size > _OPEN_SIZE:
                ring.topic = waiting[symbol].topic
                steps[symbol] = waiting.pop(symbol).name(values, steps[symbol])

    for symbol, expr in raw:
        if symbol in steps:
            continue
        name_inputs(expr, topics[symbol])
        ring.topic = topics[symbol]
        if isinstance(expr, RootNear):
            whose = of_mode(expansion, numbers[expr.nominal]) if expr.nominal in numbers else ""
            steps[symbol] = _eigenvalue(values, symbol, expr, whose)
        elif symbol in norms:
            steps[symbol] = norms[symbol].norm(values.of(expr, steps), steps)
        else:
            steps[symbol] = values.of(expr, steps)
            waiting.update({symbol: roles[symbol]} if symbol in roles else {})
    ring.topic = ""
    name_inputs(sp.Tuple(*expressions), "")
    return steps


def _eigenvalue(values: Values, symbol: sp.Symbol, root: sp.Expr, mode: str) -> Value:
    label = Label([f"the eigenvalue{mode}"], symbol=symbol)
    value = Value(values.ring.variable(leaf=root, label=label, complex=not symbol.is_real))
    if not symbol.is_real:
        size = values.ring.sum(values.part(part, value) ** 2 for part in (sp.re, sp.im))
        values.labels[size.key] = Label([f"the size of the eigenvalue{mode}"], ["omega_0", "nu_0"])
    return value


def step_symbol(expansion: Expansion, label: Label, expr: sp.Expr, factor: Factor) -> sp.Symbol:
    """A symbol that no other step of the result has, and the same one each time."""
    staged, system = expansion.arithmetic.core, expansion.system
    assert isinstance(staged, Staged)
    identity = tuple(label.meaning) if factor.label else expr
    symbol = label.symbol
    if symbol is None:
        holds = frozenset(s for s in expr.free_symbols if not isinstance(s, StepSymbol))
        kind = (
            "complex"
            if factor.complex
            else "positive"
            if factor.positive and not factor.cause
            else "real"
        )
        for name in chain(label.names, numbered(label.names[0])):
            if name.replace("_", "") not in system.merged.bare_names and staged.claim(
                name, identity
            ):
                break
        symbol = StepSymbol(name, holds, **{kind: True})
    staged.rewritten.setdefault(symbol, expr)
    return symbol
