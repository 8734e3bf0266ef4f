"""Balls that contain exact expressions, at flint's current precision."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from math import ceil, log2

import sympy as sp
from flint import acb, arb, arb_mat, ctx, fmpq

from symssm.model.constant import Constant
from symssm.model.functions import SMOOTH_FUNCTIONS
from symssm.model.rest_point import Branch, RestValue, solution

_OPERATIONS = {sp.Add, sp.Mul, sp.Pow, sp.Abs, sp.sign, *SMOOTH_FUNCTIONS.values()}


def to_fmpq(value: sp.Rational) -> fmpq:
    return fmpq(int(value.p), int(value.q))


def enclose(expr: sp.Expr, point: Mapping[sp.Symbol, sp.Expr] | None = None) -> acb:
    """A ball around the value of `expr`, with its symbols at `point`."""
    return _enclose(sp.S(expr.xreplace(point)) if point else expr, {})


def _enclose(expr: sp.Expr, known: dict[sp.Expr, acb]) -> acb:
    if expr.is_Rational:
        return acb(to_fmpq(expr))
    if expr not in known:
        known[expr] = _ball(expr, known)
    return known[expr]


def _ball(expr: sp.Expr, known: dict[sp.Expr, acb]) -> acb:
    if expr in (sp.zoo, sp.nan):
        return acb(arb.nan())
    if expr is sp.pi:
        return acb.pi()
    if expr is sp.E:
        return acb(1).exp()
    if expr is sp.I:
        return acb(0, 1)
    if isinstance(expr, RestValue):
        return acb(_rest_point(expr.branch, expr.values, ctx.prec)[expr.index])
    if isinstance(expr, Constant):
        if ctx.prec not in expr.balls:
            expr.balls[ctx.prec] = _apply(expr.operation, expr.operands, known)
        return expr.balls[ctx.prec]
    if expr.func in _OPERATIONS:
        return _apply(expr.func, expr.args, known)
    # A function that flint is not asked for: sympy vouches for the digits, or raises.
    centre = enclose(sp.Rational(expr.evalf(ctx.dps + 10, strict=True)))
    return centre * arb(1, arb(2) ** -ctx.prec)


def _apply(operation: type, operands: tuple[sp.Expr, ...], known: dict[sp.Expr, acb]) -> acb:
    total, *rest = (_enclose(operand, known) for operand in operands)
    if operation is sp.Pow:
        return total ** (int(operands[1]) if operands[1].is_Integer else rest[0])
    if operation is sp.Abs:
        return acb(abs(total))
    if operation not in (sp.Add, sp.Mul):
        return getattr(total, "sgn" if operation is sp.sign else operation.__name__)()
    for part in rest:
        total = total + part if operation is sp.Add else total * part
    return total


@lru_cache(maxsize=64)
def _rest_point(branch: Branch, values: tuple[sp.Expr, ...], bits: int) -> list[arb]:
    """Balls that hold the root, by Krawczyk's test. They are nan if it fails."""
    n, root = len(branch.unknowns), solution(branch, values, ctx.dps + 5)
    given = dict(zip(branch.parameters, map(enclose, values), strict=True))

    def at(rows: Iterable[Iterable[sp.Expr]], x: arb_mat) -> arb_mat:
        known = given | dict(zip(branch.unknowns, map(acb, x.entries()), strict=True))
        balls = ([_enclose(expr, known) for expr in row] for row in rows)
        return arb_mat([[z.real if z.imag == 0 else arb.nan() for z in row] for row in balls])

    if root is not None:
        centre = arb_mat([[arb(x).mid()] for x in root])
        inverse = at(branch.jacobian, centre).mid().solve(_identity(n), nonstop=True).mid()
        step = -inverse * at(([g] for g in branch.equations), centre)
        spread = step
        for _ in range(8):
            box = arb_mat(
                [[arb(0, 4 * abs(x).upper() + arb(2) ** (-4 * bits))] for x in spread.entries()]
            )
            spread = step + (_identity(n) - inverse * at(branch.jacobian, centre + box)) * box
            if all(
                a.contains_interior(b) for a, b in zip(box.entries(), spread.entries(), strict=True)
            ):
                return (centre + spread).entries()
    return [arb.nan()] * n


def _identity(n: int) -> arb_mat:
    return arb_mat([[int(i == j) for j in range(n)] for i in range(n)])


def to_bits(digits: float) -> int:
    return ceil(digits * log2(10))


def height(values: Iterable[sp.Expr]) -> int:
    """The bit length of the longest integer in the values: how fine a detuning they can spell."""
    rationals = (number for value in values for number in value.atoms(sp.Rational))
    return max((max(abs(int(r.p)), int(r.q)).bit_length() for r in rationals), default=1)
