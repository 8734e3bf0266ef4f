"""Numbers, text and sympy objects, read into exact expressions in real symbols."""

import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import sympy as sp
from mpmath import libmp
from sympy.core.function import AppliedUndef

from symssm.errors import ModelError, warn
from symssm.model.limits import MAX_DIGITS, NOT_FINITE, check_size, decimal_fraction, shown
from symssm.model.names import name_of, natural_key, split_primes
from symssm.model.read.parser import Notes
from symssm.model.read.statements import (
    Statement,
    parse_energy,
    parse_equations,
    parse_expression,
    statements,
)
from symssm.model.read.tokens import FUNCTIONS
from symssm.model.system import state_symbol

CONSTANTS = {str(c): c for c in (sp.pi, sp.E, sp.EulerGamma, sp.GoldenRatio, sp.Catalan)}
_SHORT_DENOMINATOR = 10_000
_OPERATIONS = {sp.Add, sp.Mul, sp.Pow, *FUNCTIONS.values()}


def read(value: Any, what: str, notes: Notes) -> sp.Expr:
    """One expression, with no float in it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, str):
        expr = parse_expression(value, what, notes)
    elif isinstance(value, sp.Expr) and not value.is_Matrix:
        expr = _from_sympy(value, what, notes)
    else:
        expr = _number(value, what, notes)
    return _checked(expr, what)


def read_energy(value: Any, what: str, notes: Notes) -> sp.Expr:
    """A Lagrangian or a dissipation function. Text may define its parts in further lines."""
    if isinstance(value, list | tuple) and all(isinstance(line, str) for line in value):
        value = ";\n".join(line + "\n" for line in value)
    if isinstance(value, str):
        return _checked(parse_energy(value, what, notes), what)
    return read(value, what, notes)


def read_equations(equations: Any, notes: Notes) -> list[sp.Expr]:
    """Expressions that equal zero, from text, sympy objects or any nesting of them."""
    found: list[Statement | sp.Expr] = []

    def visit(item: Any) -> None:
        what = "the equations" if item is equations else f"equation {len(found) + 1}"
        if isinstance(item, str):
            found.extend(statements(item, what, notes))
        elif isinstance(item, sp.Equality) and item.lhs.is_Matrix:
            visit(item.lhs - item.rhs)
        elif isinstance(item, sp.Equality):
            visit({item.lhs: item.rhs})
        elif isinstance(item, Mapping):
            found.extend([read(a, what, notes) - read(b, what, notes) for a, b in item.items()])
        elif isinstance(item, sp.MatrixBase | Iterable) and not isinstance(item, bytes | set):
            for part in item:
                visit(part)
        elif isinstance(item, sp.Expr):
            found.append(read(item, what, notes))
        else:
            raise ModelError(
                f"Cannot read {what} from {shown(repr(item))}. Give a list of text, sympy "
                "expressions or sympy.Eq (Python's == makes no equation)."
            )

    visit(equations)
    expressions = parse_equations(found, notes)
    return [_checked(expr, f"equation {k + 1}") for k, expr in enumerate(expressions)]


def _checked(expr: sp.Expr, what: str) -> sp.Expr:
    if expr.has(*NOT_FINITE):
        raise ModelError(f"There is NaN or infinity in {what}. Every number must be finite.")
    if expr.has(sp.I) or (expr.is_number and expr.is_real is False):
        raise ModelError(f"There is a complex number in {what}. Every number must be real.")
    return expr


def _number(value: Any, what: str, notes: Notes) -> sp.Expr:
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return sp.Rational(int(value.numerator), int(value.denominator))
    notes.decimals = True
    if isinstance(value, float | np.floating | Decimal | sp.Float):
        # sympy prints a double with 15 digits, which is too few to tell them all apart.
        is_double = isinstance(value, sp.Float) and value._prec == 53 and value == float(value)
        number = Decimal(str(float(value) if is_double else value))
        return decimal_fraction(number) if number.is_finite() else sp.nan
    if hasattr(value, "_mpf_"):
        return _binary(value._mpf_)
    raise ModelError(
        f"Cannot use {shown(repr(value))} as {what}. Give a real number, text or sympy expression."
    )


def _binary(mpf: tuple[int, int, int, int]) -> sp.Expr:
    """An mpmath number: the decimal that it was rounded from, or else its exact value."""
    if mpf in (libmp.fnan, libmp.finf, libmp.fninf):
        return sp.nan
    _, _, exponent, bits = mpf
    if abs(exponent + bits) > 4 * MAX_DIGITS:
        check_size(sp.Pow(2, exponent + bits, evaluate=False), {})
    exact = sp.Rational(*map(int, libmp.to_rational(mpf)))
    if bits < 40:  # too short to be the result of rounding
        return exact
    precision = max(bits, 53)
    decimal = decimal_fraction(Decimal(libmp.to_str(mpf, libmp.prec_to_dps(precision))))
    return decimal if libmp.from_rational(decimal.p, decimal.q, precision, "n") == mpf else exact


def _warn_of_fractions(decimals: Iterable[sp.Expr], what: str) -> None:
    """Python turns 1/6 into 0.16666666666666666 before sympy sees it."""
    for decimal in sorted(d for d in decimals if d.is_Rational and d.q > 10**12):
        fraction = decimal.limit_denominator(_SHORT_DENOMINATOR)
        if abs(fraction - decimal) < 1e-15 * abs(decimal):
            warn(
                f"{float(decimal)!r} in {what} is taken with all its digits, which fills formulas "
                f"with long numbers. Python rounds a fraction such as {fraction}: write "
                f"sympy.Rational({fraction.p}, {fraction.q}), or divide a symbol, as in x/6."
            )
            return


def _from_sympy(expr: sp.Expr, what: str, notes: Notes) -> sp.Expr:
    if expr.has(sp.Derivative, sp.Subs, sp.UnevaluatedExpr):
        expr = expr.doit()
    functions = expr.atoms(AppliedUndef)
    times = {function.args for function in functions}
    notes.times.update(*times)
    if len(notes.times) > 1 or any(len(args) != 1 or not args[0].is_Symbol for args in times):
        raise ModelError(
            f"The functions in {what} must all be coordinates that depend on the same time "
            f"symbol, but there are {shown(sorted(functions, key=str))}. Write other functions out."
        )
    derivatives = {d for d in expr.atoms(sp.Derivative) if d.expr in functions}
    clocks = {s for s in expr.free_symbols if s in notes.times or (not times and str(s) == "t")}
    symbols = expr.free_symbols - clocks
    for item in symbols:
        if not str(item).isprintable():
            raise ModelError(
                f'The name {str(item)!r} in {what} holds a control character. Write r"..." for it.'
            )
        if not isinstance(item, sp.Symbol):
            raise ModelError(f"{shown(item)} in {what} is indexed. Use plain symbols, such as k1.")
    names = {item: str(name_of(item)) for item in (*functions, *derivatives, *symbols)}
    swap = {x: _number(x, what, notes) for x in expr.atoms(sp.Float)}
    if names:
        _warn_of_fractions(swap.values(), what)
    for item in sorted(names, key=lambda item: natural_key(names[item])):
        swap[item] = notes.symbol(*split_primes(names[item]))
        if item in functions:
            notes.timed.add(names[item])
        elif item in symbols and notes.own.setdefault(names[item], item) != item:
            raise ModelError(
                f"Two different sympy symbols are named {names[item]}. "
                "Create it once, with one set of assumptions."
            )
    if any(s.is_real is False or not s.is_commutative for s in symbols):
        raise ModelError(f"A symbol in {what} is declared not to be real. Models are real.")
    if "t" in names.values():
        raise ModelError(f"t stands for time, but in {what} it is something else. Rename it.")
    swap |= dict.fromkeys(clocks, state_symbol("t"))
    expr = sp.S(expr.xreplace(swap))
    for node in sp.preorder_traversal(expr):
        plain = node.is_Symbol or node.is_Number or node in (sp.I, sp.zoo, *CONSTANTS.values())
        if not plain and node.func not in _OPERATIONS:
            raise ModelError(
                f"The term {shown(node)} in {what} is not one of the smooth functions that symssm "
                f"expands: powers and {', '.join(sorted(FUNCTIONS.keys() - {'Abs', 'sign'}))}. "
                "Replace friction and contact laws by smooth ones, such as tanh(v/eps)."
            )
    check_size(expr, {})
    return expr
