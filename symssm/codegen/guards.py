"""Make generated code refuse to divide by what is only rounding error."""

from collections.abc import Sequence
from fractions import Fraction

from symssm.manifold.functions.program import Node, Program, needed

_SMALLEST = Fraction(1, 10**9)  # of a sum beside its terms, which leaves about seven digits
_SUMS = ("add", "sub")
_ZERO_WITH_OPERAND = ("neg", "conj", "sqrt", "re", "div")


def guard_divisions(program: Program, outputs: Sequence[Node]) -> None:
    """Require each sum that the outputs divide by to stand clear of its terms' rounding error."""
    nodes = needed(outputs)
    below = {node.operands[1] for node in nodes if node.operation == "div"}
    for node in reversed(nodes):
        if node in below and node.operation in ("mul", *_ZERO_WITH_OPERAND):
            below.update(node.operands if node.operation == "mul" else node.operands[:1])

    def modulus(node: Node) -> Node:
        if node.operation in ("number", "decimal", "pi"):
            return node
        return program.apply("cabs" if node.is_complex else "abs", node)

    sizes: dict[Node, Node] = {}
    for node in (node for node in nodes if node.operation in (*_SUMS, "neg")):
        sizes[node] = program.sum(sizes.get(x) or modulus(x) for x in node.operands)
        if node in below and node.operation in _SUMS:
            program.require(modulus(node) - program.number(_SMALLEST, exact=False) * sizes[node])
