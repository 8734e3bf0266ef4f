"""Numbers that sympy is too slow with: nested roots and functions of long decimals.

sympy factors what stands under a root, and evaluates a whole tree again for each question about
it. A `Constant` is an atom to sympy. It carries its value, and its recipe for any more digits.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from hashlib import blake2b
from typing import Any

import mpmath
import sympy as sp

from symssm.model.newton import apply, private_context
from symssm.model.rest_point import Branch, RestValue

_CARRIED = private_context(100)
_GUARD_BITS = 200
_CANCELLED = 130  # bits lost in a sum, beyond which sympy decides whether it is zero
_LONG = 10**6


class Constant(sp.AtomicExpr):
    """The real number ``operation(*operands)``. The operands are constants or plain numbers."""

    is_number = is_real = is_commutative = True
    is_zero = False
    _op_priority = 11.0
    operation: type
    operands: tuple[sp.Expr, ...]
    value: Any
    digest: bytes
    solved: bool  # whether a rest point enters
    balls: dict[int, Any]  # by precision, for `enclose`

    def __new__(cls, operation: type, operands: tuple[sp.Expr, ...], value: Any) -> "Constant":
        self = sp.AtomicExpr.__new__(cls)
        self.operation, self.operands, self.value, self.balls = operation, operands, value, {}
        self.solved = any(
            x.solved if isinstance(x, Constant) else x.has(RestValue)
            for x in operands
            if not x.is_Rational
        )
        parts = map(_digest, operands)
        parts = sorted(parts) if operation in (sp.Add, sp.Mul) else parts  # type: ignore[assignment]
        self.digest = blake2b(b"|".join([operation.__name__.encode(), *parts])).digest()[:20]
        return self

    def _hashable_content(self) -> tuple[bytes]:
        return (self.digest,)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return combine, (self.operation, self.operands)

    @cached_property
    def exact(self) -> sp.Expr:
        """The same number in plain sympy."""
        return self.operation(*map(unsealed, self.operands))

    def _eval_is_extended_positive(self) -> bool:
        return bool(self.value > 0)

    def _eval_is_extended_negative(self) -> bool:
        return bool(self.value < 0)

    def _eval_evalf(self, prec: int) -> sp.Float:
        value = self.value
        if prec + _GUARD_BITS > _CARRIED.prec:
            digits = mpmath.libmp.prec_to_dps(prec + _GUARD_BITS)
            value = _value(self, private_context(digits), {})
        return sp.Float(value, precision=prec)

    def __float__(self) -> float:
        return float(self.value)

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.evalf(15))

    _latex = _pythoncode = _numpycode = _mpmathcode = _sympystr

    def __add__(self, other: Any) -> sp.Expr:
        return total([self, sp.S(other)])

    def __mul__(self, other: Any) -> sp.Expr:
        other = sp.S(other)
        if other is sp.S.One or other is sp.S.Zero:
            return self if other is sp.S.One else other
        return combine(sp.Mul, (self, other)) if other.is_number else sp.Mul(self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, other: Any) -> sp.Expr:
        other = sp.S(other)
        if other is sp.S.One or other is sp.S.Zero:
            return self if other is sp.S.One else sp.S.One
        return combine(sp.Pow, (self, other)) if other.is_number else sp.Pow(self, other)

    def __truediv__(self, other: Any) -> sp.Expr:
        return self * sp.S(other) ** -1

    def __rtruediv__(self, other: Any) -> sp.Expr:
        return self**-1 * other


def _digest(x: sp.Expr) -> bytes:
    if isinstance(x, Constant):
        return x.digest
    if x.is_Rational:
        return f"{x.p:x}/{x.q:x}".encode()
    if isinstance(x, RestValue):
        return b",".join([b"%d" % x.index, _branch_digest(x.branch), *map(_digest, x.args)])
    if x.is_Symbol:
        return x.name.encode()
    return b"(".join([type(x).__name__.encode(), *map(_digest, x.args)]) + b")"


@lru_cache(maxsize=16)
def _branch_digest(branch: Branch) -> bytes:
    return blake2b(_digest(sp.Tuple(*branch.equations, *branch.nominal, *branch.start))).digest()


def _value(x: sp.Expr, context: Any, known: dict[sp.Expr, Any]) -> Any:
    if x.is_Rational:
        return context.mpf(x.p) / x.q
    if not isinstance(x, Constant):
        return context.convert(x.evalf(context.dps))
    if context is _CARRIED:
        return x.value
    if x not in known:
        known[x] = apply(x.operation, [_value(y, context, known) for y in x.operands], context)
    return known[x]


def combine(operation: type, operands: tuple[sp.Expr, ...]) -> sp.Expr:
    """A constant, or plain sympy if the result may be zero or is not real and finite."""
    try:
        values = [_value(x, _CARRIED, {}) for x in operands]
        value = apply(operation, values, _CARRIED)
    except (ArithmeticError, TypeError, ValueError):
        value = None
    sound = isinstance(value, _CARRIED.mpf) and _CARRIED.isnormal(value)
    if sound and operation not in (sp.Mul, sp.Pow, sp.exp):
        sound = _CARRIED.mag(value) > max(map(_CARRIED.mag, values)) - _CANCELLED
    result = Constant(operation, operands, value)
    # sympy does not know the equation of a rest point, so it is not asked.
    return result if sound else operation(*operands) if result.solved else result.exact


def total(terms: Sequence[sp.Expr]) -> sp.Expr:
    """The sum, with all numbers in one constant if any is one."""
    if not any(isinstance(term, Constant) for term in terms):
        return sp.Add(*terms)
    numbers = tuple(term for term in terms if term.is_number and term is not sp.S.Zero)
    number = numbers[0] if len(numbers) == 1 else combine(sp.Add, numbers)
    return sp.Add(number, *(term for term in terms if not term.is_number))


def sealed(number: sp.Expr) -> sp.Expr:
    """The number as a constant."""
    if isinstance(number, Constant):
        return number
    if not number.args or isinstance(number, RestValue):
        return combine(sp.Add, (number,))
    return combine(number.func, tuple(x if x.is_Rational else sealed(x) for x in number.args))


def unsealed(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace({x: x.exact for x in expr.atoms(Constant)})


def is_heavy(number: sp.Expr) -> bool:
    """Whether sympy would labour over a root or function of this number."""
    if number.is_Rational:
        return max(abs(number.p), number.q) > _LONG
    return number.is_number and number.has(Constant, sp.Pow, sp.Function)
