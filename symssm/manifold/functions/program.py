"""Straight-line programs: one operation to a node, and no node twice.

Nothing here recurses, so a formula may have any length, and equal subexpressions are one node.
"""

import sys
from collections.abc import Container, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from symssm.errors import PrecisionError


class Node:
    """`operation` of `operands`.

    Leaves have a `value`: "input" (any label), "number" (exact), "decimal" (rounded) and "pi".
    So have "solve", the roots of a `Problem`, and "item", which takes one of them.
    "where" is its second operand if the first is positive, and else its third.
    """

    __slots__ = ("index", "is_complex", "operands", "operation", "program", "value", "varies")

    def __init__(
        self,
        program: "Program",
        operation: str,
        operands: tuple["Node", ...],
        value: Any,
        is_complex: bool,
    ) -> None:
        self.program, self.index, self.is_complex = program, len(program.nodes), is_complex
        self.operation, self.operands, self.value = operation, operands, value
        self.varies: bool = operation == "input" or any(x.varies for x in operands)

    def _unsigned(self) -> tuple[bool, "Node"]:
        return (True, self.operands[0]) if self.operation == "neg" else (False, self)

    def __neg__(self) -> "Node":
        negative, size = self._unsigned()
        return size if negative or self is self.program.zero else self.program.apply("neg", self)

    def __add__(self, other: "Node") -> "Node":
        program = self.program
        if program.zero in (self, other):
            return other if self is program.zero else self
        (minus_a, a), (minus_b, b) = self._unsigned(), other._unsigned()
        if minus_a != minus_b:
            return program.apply("sub", b, a) if minus_a else program.apply("sub", a, b)
        return -program.apply("add", a, b) if minus_a else program.apply("add", a, b)

    def __sub__(self, other: "Node") -> "Node":
        return self + -other

    def __mul__(self, other: "Node") -> "Node":
        program = self.program
        if program.zero in (self, other):
            return program.zero
        (minus_a, a), (minus_b, b) = self._unsigned(), other._unsigned()
        a, b = sorted((a, b), key=lambda node: (node.operation != "number", node.index))
        if program.one in (a, b):
            size = b if a is program.one else a
        else:
            size = program.apply("mul", a, b)
        return -size if minus_a != minus_b else size

    def __truediv__(self, other: "Node") -> "Node":
        (minus_a, a), (minus_b, b) = self._unsigned(), other._unsigned()
        plain = b is self.program.one or a is self.program.zero
        size = a if plain else self.program.apply("div", a, b)
        return -size if minus_a != minus_b else size

    def __pow__(self, exponent: int) -> "Node":
        if exponent <= 0:
            return self.program.one / self**-exponent if exponent else self.program.one
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def conjugate(self) -> "Node":
        return self.program.apply("conj", self) if self.is_complex else self

    def __abs__(self) -> "Node":
        size = self._unsigned()[1]
        if size.operation in ("number", "decimal", "pi", "abs", "cabs", "sqrt"):
            return size
        return self.program.apply("cabs" if size.is_complex else "abs", size)

    @property
    def real(self) -> "Node":
        if self.operation == "complex":
            return self.operands[0]
        return self.program.apply("re", self) if self.is_complex else self

    @property
    def imag(self) -> "Node":
        if self.operation == "complex":
            return self.operands[1]
        return self.program.apply("im", self) if self.is_complex else self.program.zero


class Condition(NamedTuple):
    """That a node is not negative, nor zero if `strict`. `claim` says so in the user's terms."""

    strict: bool
    claim: object

    def __str__(self) -> str:
        if isinstance(self.claim, sp.Eq | sp.Ne):
            return f"{self.claim.lhs} {self.claim.rel_op.replace('==', '=')} {self.claim.rhs}"
        return str(self.claim)


class Program:
    """Makes nodes, and collects the `conditions` under which they mean anything."""

    def __init__(self) -> None:
        self.nodes: dict[tuple[Any, ...], Node] = {}
        self.conditions: dict[Node, Condition] = {}
        self.zero, self.one = self.leaf("number", Fraction(0)), self.leaf("number", Fraction(1))

    def _node(
        self, operation: str, operands: tuple[Node, ...], value: Any, is_complex: bool
    ) -> Node:
        key = (operation, operands, value)
        if key not in self.nodes:
            self.nodes[key] = Node(self, operation, operands, value, is_complex)
        return self.nodes[key]

    def leaf(self, operation: str, value: Any = None, is_complex: bool = False) -> Node:
        return self._node(operation, (), value, is_complex)

    def number(self, value: Fraction | int, exact: bool = True) -> Node:
        size = abs(Fraction(value))
        node = self.leaf("number" if exact or size in (0, 1) else "decimal", size)
        return -node if value < 0 else node

    def apply(self, operation: str, *operands: Node) -> Node:
        inherited = operation not in ("re", "im", "cabs") and any(x.is_complex for x in operands)
        return self._node(operation, operands, None, inherited or operation == "complex")

    def solve(self, problem: Any, operands: Sequence[Node]) -> list[Node]:
        whole = self._node("solve", tuple(operands), problem, problem.is_complex)
        return [self._node("item", (whole,), k, whole.is_complex) for k in range(problem.length)]

    def complex(self, real: Node, imag: Node) -> Node:
        return real if imag is self.zero else self.apply("complex", real, imag)

    def sum(self, terms: Iterable[Node]) -> Node:
        return sum(terms, self.zero)

    def product(self, factors: Iterable[Node]) -> Node:
        """Reciprocals among the factors become one division."""
        top = bottom = self.one
        for factor in factors:
            if factor.operation == "div" and factor.operands[0] is self.one:
                bottom = bottom * factor.operands[1]
            else:
                top = top * factor
        return top / bottom

    def require(self, node: Node, claim: object, strict: bool = True) -> None:
        known = self.conditions.get(node)
        if node.varies and (known is None or strict > known.strict):
            self.conditions[node] = Condition(strict, claim)


def needed(outputs: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """The nodes that the outputs depend on, each after its operands, down to those `known`."""
    found, pending = set(), list(outputs)
    while pending:
        if (node := pending.pop()) not in found and node not in known:
            found.add(node)
            pending += node.operands
    return sorted(found, key=lambda node: node.index)


def to_double(value: Fraction) -> float:
    if value and not sys.float_info.min <= abs(value) <= sys.float_info.max:
        raise PrecisionError(
            "A coefficient lies outside the range of doubles. Lower the order, or rescale z with "
            "normalize=(kind, scale) so that amplitudes of interest have ρ near 1."
        )
    return float(value)
