"""The named steps that expressions need, and the expressions with those put in."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from symssm.arithmetic.closed.display import SurdDisplay
from symssm.arithmetic.closed.field import SurdField, find_variables
from symssm.arithmetic.closed.surd import TooLarge
from symssm.arithmetic.implicit import Root, StepSymbol
from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion, Steps
from symssm.expansion.staged_form import definitions
from symssm.model.rest_point import rest_definitions

_BUDGET = 20_000  # products of terms that go into looking for a shorter form
_FEW_STEPS = 16
_SPARE_DIGITS = (15, 400)  # for a real or imaginary part that is much the smaller one


class _Whole:
    """sympy would multiply out what holds a root at each `subs`, which can take many minutes."""

    @classmethod
    def eval(cls, arg: sp.Expr) -> sp.Expr | None:
        return None if arg.has(Root) else cls.__bases__[1](arg)

    def _eval_evalf(self: Any, prec: int) -> sp.Expr | None:
        for spare in _SPARE_DIGITS:
            value = self.args[0].evalf(prec // 3 + 5 + spare)
            if not value.is_number:
                return None
            part = type(self).__bases__[1](value)
            if part is sp.nan or abs(part) * 10**spare > abs(value):
                return part._eval_evalf(prec)
        return sp.S.Zero


class re(_Whole, sp.re): ...


class im(_Whole, sp.im): ...


class Abs(_Whole, sp.Abs): ...


_WHOLE = {sp.re: re, sp.im: im, sp.Abs: Abs}


def _held(expressions: Iterable[sp.Basic]) -> set[sp.Symbol]:
    """By a loop, since sympy's `atoms` takes a tenth of the time that typesetting W does."""
    waiting = [x for e in expressions for x in (e if isinstance(e, sp.MatrixBase) else [e])]
    found = set()
    while waiting:
        node = waiting.pop()
        if type(node) is StepSymbol:
            found.add(node)
        waiting += node.args
    return found


def steps_for(expansion: Expansion, expressions: Sequence[sp.Basic], raw: bool = False) -> Steps:
    """The steps in order: the recurrence's, and unless `raw` those of the tidy formulas."""
    rewritten = {} if raw else expansion.arithmetic.core.rewritten
    wanted = _held(expressions)
    for symbol, expr in reversed(list(rewritten.items())):
        wanted |= expr.atoms(StepSymbol) if symbol in wanted else set()
    # A step of both kinds, such as phi_2, has the tidy definition only among tidy ones.
    plain = {} if wanted <= rewritten.keys() else dict(definitions(expansion, list(wanted)))
    own = [(s, expr) for s, expr in rewritten.items() if s in wanted and s not in plain]
    return (*plain.items(), *own)


def with_rest_point(steps: Steps, expressions: Iterable[sp.Basic]) -> Steps:
    """The steps, after the equation of each coordinate of a rest point that has no formula."""
    return (*rest_definitions([*expressions, *(expr for _, expr in steps)]), *steps)


def inline(expansion: Expansion, expression: Any, steps: Steps | None = None) -> Any:
    """An expression, relation or matrix, or a tuple or list of them, without named steps."""
    if isinstance(expression, tuple | list):
        return type(expression)(inline(expansion, item, steps) for item in expression)
    if not isinstance(expression, sp.Basic | sp.MatrixBase):
        raise ArgumentError("inline takes sympy expressions, such as ssm.frequency.")
    steps = steps_for(expansion, [expression]) if steps is None else steps
    if strangers := _held([expression]) - {symbol for symbol, _ in steps}:
        raise ArgumentError(
            f"{min(map(str, strangers))} is no step of this result. Call inline on the result "
            "that the expression came from."
        )
    known: dict[sp.Basic, sp.Basic] = {}
    for symbol, expr in steps:
        value = _put_in(expr, known)
        # A root that was kept whole must not stand inside a product like that.
        known[symbol] = (
            sp.Pow(sp.Mul(*sp.Mul.make_args(value.base)), value.exp) if value.is_Pow else value
        )
    if isinstance(expression, sp.MatrixBase):
        return expression.applyfunc(lambda entry: _put_in(entry, known))
    plain = _put_in(expression, known)
    if not isinstance(expression, sp.Expr) or not 0 < len(steps) <= _FEW_STEPS or plain.has(Root):
        return plain
    roots = [known[s] for s, expr in steps if expr.is_Pow and expr.exp == sp.S.Half]
    point = expansion.system.merged.nominal_point
    terms = (_put_in(term, known) for term in sp.Add.make_args(expression))
    return sp.Add(*(_shortest(term, roots, point) for term in terms))


def _put_in(expr: sp.Basic, known: dict[sp.Basic, sp.Basic]) -> sp.Basic:
    """Unlike xreplace, this does not multiply out what stands inside Re and Im."""
    if expr not in known:
        args = [] if isinstance(expr, Root) else [_put_in(arg, known) for arg in expr.args]
        held = isinstance(expr, sp.re | sp.im | sp.Abs) or expr.is_Relational
        changed = any(
            new is not old and new != old for new, old in zip(args, expr.args, strict=False)
        )
        function = _WHOLE.get(expr.func, expr.func) if held and args[0].has(Root) else expr.func
        known[expr] = function(*args, **({"evaluate": False} if held else {})) if changed else expr
    return known[expr]


def _shortest(
    term: sp.Expr, roots: Sequence[sp.Expr], point: Mapping[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """The term in lowest terms, if its roots cancel enough to shorten it and need no new signs."""
    if term.has(sp.I, sp.re, sp.im, sp.Abs):
        return term
    options = [term]
    for root in (sp.S.One, *roots):
        variables = find_variables([term / root])
        symbols = set().union(*(variable.free_symbols for variable in variables))
        field = SurdField(variables, {**dict.fromkeys(symbols, sp.S.One), **point})
        field.budget, display = _BUDGET, SurdDisplay(field)
        try:
            short = sp.factor_terms(display.number(field.number(term / root))) * root
        except (TooLarge, ZeroDivisionError):
            continue
        safe = all(display.number(sign).is_positive for sign in field.signs)
        options += [short] * (safe and 4 * sp.count_ops(short) < 3 * sp.count_ops(term))
    return min(options, key=sp.count_ops)
