"""Rational functions on symengine: rebuilt from other parts, and as JSON values."""

from collections.abc import Callable
from typing import Any

import symengine as se

from symssm.arithmetic.base import Json
from symssm.model.serial import require


def fold(
    expr: Any,
    symbol: Callable[[Any], Any],
    number: Callable[[int, int], Any],
    add: Callable[[list[Any]], Any],
    multiply: Callable[[list[Any]], Any],
) -> Any:
    """Rebuild a symengine rational function from other parts, which must support `** int`."""

    def visit(node: Any) -> Any:
        if node.is_Symbol:
            return symbol(node)
        if node.is_Number:
            return number(int(node.p), int(node.q))
        if node.is_Pow:
            base, exponent = node.args
            return visit(base) ** int(exponent)
        return (add if node.is_Add else multiply)([visit(part) for part in node.args])

    return visit(expr)


def dump_tree(expr: Any) -> Json:
    if expr.is_Symbol:
        return str(expr)
    if expr.is_Number:
        return ["/", hex(int(expr.p)), hex(int(expr.q))]
    if expr.is_Pow:
        return ["^", dump_tree(expr.args[0]), int(expr.args[1])]
    return ["+" if expr.is_Add else "*", *map(dump_tree, expr.args)]


def load_tree(data: Json, known: dict[Any, Any]) -> Any:
    if isinstance(data, str):
        require(se.Symbol(data) in known, "a step is lost")
        return se.Symbol(data)
    kind, *rest = data
    if kind == "/":
        return se.Rational(*(int(digits, 16) for digits in rest))
    if kind == "^":
        return load_tree(rest[0], known) ** int(rest[1])
    return {"+": se.Add, "*": se.Mul}[kind](*(load_tree(part, known) for part in rest))
