"""The numbers of each arithmetic as JSON values, without loss.

Integers are hexadecimal text, which every reader takes at any length.
"""

import re
from collections.abc import Callable
from typing import Any

import symengine as se
import sympy as sp
from flint import acb, arb, ctx, fmpz_mpoly

from symssm.arithmetic.ball import Ball
from symssm.arithmetic.base import Arithmetic, Number
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.closed.field import SurdField
from symssm.arithmetic.closed.surd import WIDTH, Parts, Surd, unpack
from symssm.arithmetic.double import Double
from symssm.arithmetic.mixed import Mixed, Polynomial
from symssm.arithmetic.staged import Staged, Step, Term
from symssm.expansion.plan import Plan, matching
from symssm.model.serial import dump_expression, load_expression, require

Json = Any
Reader = Callable[[Json], Number]


def dump_number(arithmetic: Arithmetic, x: Number) -> Json:
    x = arithmetic.settle(x)
    if isinstance(x, Surd):
        below = [list(pair) for pair in unpack(x.denominator)]
        return {"parts": _dump_parts(x.parts), "scale": hex(x.scale), "denominator": below}
    if isinstance(x, Term):
        return _dump_tree(x.expr)
    if isinstance(arithmetic, Mixed):
        base = arithmetic.base
        return [[arithmetic.exponents(key), dump_number(base, c)] for key, c in x.terms.items()]
    if isinstance(x, acb):
        pieces = (piece for part in (x.real, x.imag) for piece in (part.mid(), part.rad()))
        return [[hex(int(m)), int(e)] for m, e in (piece.man_exp() for piece in pieces)]
    return [float(x.real).hex(), float(x.imag).hex()]


def dump_arithmetic(arithmetic: Arithmetic) -> Json:
    """Call this after `dump_number`, which can teach a closed form's field new factors."""
    if isinstance(arithmetic, Closed):
        field = arithmetic.field
        return {
            "kind": "closed",
            "variables": list(map(dump_expression, field.variables)),
            "point": _dump_point(field.point),
            "factors": list(map(_dump_polynomial, field.factors)),
            "radicands": list(map(_dump_parts, field.radicands)),
            "imaginary": field.imaginary,
            "signs": [dump_number(arithmetic, sign) for sign in field.signs],
        }
    if isinstance(arithmetic, Staged):
        return {
            "kind": "staged",
            "point": _dump_point(arithmetic.point),
            "precision": arithmetic.precision,
            "steps": [_dump_step(arithmetic, *item) for item in arithmetic.steps.items()],
        }
    if isinstance(arithmetic, Mixed):
        variables = list(map(dump_expression, arithmetic.variables))
        return {"kind": "mixed", "variables": variables, "base": dump_arithmetic(arithmetic.base)}
    if isinstance(arithmetic, Ball):
        return {"kind": "ball", "precision": arithmetic.precision, "digits": arithmetic.digits}
    return {"kind": "double"}


def load_arithmetic(data: Json, plan: Plan) -> tuple[Arithmetic, Reader]:
    """The arithmetic, and a function that reads its numbers inside its `working` context."""
    if "point" in data:
        vars(plan)["point"] = _load_point(data["point"])
    if data["kind"] == "closed":
        return _load_closed(data, plan)
    if data["kind"] == "staged":
        return _load_staged(data, plan)
    if data["kind"] == "mixed":
        base, read = load_arithmetic(data["base"], plan)
        mixed = Mixed(base, list(map(load_expression, data["variables"])))
        return mixed, lambda terms: Polynomial({mixed.key(e): read(c) for e, c in terms})
    if data["kind"] == "ball":
        return Ball(int(data["precision"]), int(data["digits"])), _load_ball
    require(data["kind"] == "double", "its kind of number is unknown")
    return Double(), lambda parts: complex(*map(float.fromhex, parts))


def _load_ball(data: Json) -> acb:
    a, b, c, d = ((int(mantissa, 16), int(exponent)) for mantissa, exponent in data)
    return acb(arb(a, b), arb(c, d))


def _dump_point(point: Any) -> Json:
    return [[dump_expression(part) for part in item] for item in point.items()]


def _load_point(data: Json) -> dict[sp.Symbol, sp.Expr]:
    return {load_expression(symbol): load_expression(value) for symbol, value in data}


def _dump_polynomial(polynomial: fmpz_mpoly) -> Json:
    return [[*map(int, exponents), hex(int(c))] for exponents, c in polynomial.terms()]


def _dump_parts(parts: Parts) -> Json:
    return [[mask, _dump_polynomial(part)] for mask, part in parts.items()]


def _load_closed(data: Json, plan: Plan) -> tuple[Closed, Reader]:
    field = SurdField(list(map(load_expression, data["variables"])), plan.point)

    def polynomial(terms: Json) -> fmpz_mpoly:
        return field.context.from_dict({tuple(term[:-1]): int(term[-1], 16) for term in terms})

    def parts(stored: Json) -> Parts:
        require(all(0 <= mask < 1 << len(field.radicands) for mask, _ in stored), "a root is lost")
        return {mask: polynomial(terms) for mask, terms in stored}

    def number(stored: Json) -> Surd:
        below = stored["denominator"]
        require(all(0 <= index < len(field.factors) for index, _ in below), "a factor is lost")
        denominator = sum(power << WIDTH * index for index, power in below)
        return Surd(field, parts(stored["parts"]), int(stored["scale"], 16), denominator)

    for factor in data["factors"]:
        field.factor_index(polynomial(factor))
    for radicand in data["radicands"]:
        field.radicands.append(parts(radicand))
    field.imaginary, field.signs = int(data["imaginary"]), list(map(number, data["signs"]))
    field.sealed = True
    return Closed(field), number


def _dump_tree(expr: Any) -> Json:
    if expr.is_Symbol:
        return str(expr)
    if expr.is_Number:
        return ["/", hex(int(expr.p)), hex(int(expr.q))]
    if expr.is_Pow:
        return ["^", _dump_tree(expr.args[0]), int(expr.args[1])]
    return ["+" if expr.is_Add else "*", *map(_dump_tree, expr.args)]


def _load_tree(data: Json, known: dict[Any, Any]) -> Any:
    if isinstance(data, str):
        require(se.Symbol(data) in known, "a step is lost")
        return se.Symbol(data)
    kind, *rest = data
    if kind == "/":
        return se.Rational(*(int(digits, 16) for digits in rest))
    if kind == "^":
        return _load_tree(rest[0], known) ** int(rest[1])
    return {"+": se.Add, "*": se.Mul}[kind](*(_load_tree(part, known) for part in rest))


def _dump_step(arithmetic: Staged, key: Any, step: Step) -> Json:
    """[operation, operand, symmetry, name]. Step k is "sk" in later ones, its conjugate "ck"."""
    symmetry = {key: 1, -key: -1}.get(arithmetic.conjugates[key], 0)
    if step.operation == "leaf":
        return ["leaf", dump_expression(step.operand), symmetry, None]
    operand = step.operand if step.operation == "root" else _dump_tree(step.operand)
    name = None if step.operation in ("re", "im") else step.symbol.name
    return [step.operation, operand, symmetry, name]


def _load_staged(data: Json, plan: Plan) -> tuple[Staged, Reader]:
    taken = [*plan.system.parameters, *plan.system.coordinates]
    staged = Staged(plan.point, int(data["precision"]), taken)
    for operation, operand, symmetry, name in data["steps"]:
        if operation == "leaf":
            symbol = operand = load_expression(operand)
        elif operation in ("re", "im"):
            operand = _load_tree(operand, staged.conjugates)
            symbol = staged.part_symbol(operation, operand)
        else:
            require(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII), "a step has no valid name")
            operand = operand if operation == "root" else _load_tree(operand, staged.conjugates)
            symbol = staged.step_symbol(name, symmetry)
        staged.add_step(Step(symbol, operation, operand), symmetry)
    numbers = [step.operand for step in staged.steps.values() if step.operation == "root"]
    nominal = {number: plan.spectrum.modes[number - 1].eigenvalue for number in numbers}
    modes = dict(zip(nominal, matching(plan.generic, list(nominal.values())), strict=True))
    with staged.working():
        value = staged.evaluator(staged.point, lambda k: plan.generic.enclosure(modes[k], ctx.prec))

    def number(stored: Json) -> Term:
        expr = _load_tree(stored, staged.conjugates)
        return Term(staged, expr, value(expr))

    return staged, number
