"""Tell where doubles lose a result: calculate a twin of it, with rounding errors put in on purpose.

Digits are lost where a sum cancels, or where a function magnifies the error of its argument. So
the twin moves the first term of each sum, and each such argument, by some units in the last place.
"""

from collections.abc import Iterable
from fractions import Fraction

from symssm.manifold.functions.program import Node, Program, needed

# Odd and all different, so that the errors along a chain of sums do not undo each other.
_UNITS = (3, -5, 7, -9, 11, -13, 15, -17)
_HARMLESS = {"mul", "div", "neg", "conj", "re", "im", "abs", "cabs", "complex", "sqrt", "csqrt"}
_HARMLESS |= {"where", "floor"}


class Twins:
    """The twins of a program's nodes. The errors are multiplied by `shake`."""

    def __init__(self, program: Program, shake: Node | None = None) -> None:
        sizes = (program.number(Fraction(k, 2**52), exact=False) for k in _UNITS)
        self.factors = [program.one + size * (shake or program.one) for size in sizes]
        self._program = program
        self._known: dict[Node, tuple[Node, int]] = {}  # with the length of its longest chain

    def pair(self, node: Node, twin: Node) -> None:
        self._known[node] = twin, 0

    def of(self, nodes: Iterable[Node]) -> list[Node]:
        nodes = list(nodes)
        for node in needed(nodes, self._known):
            self._known[node] = self._twin(node) if node.operands else (node, 0)
        return [self._known[node][0] for node in nodes]

    def _twin(self, node: Node) -> tuple[Node, int]:
        operands = [self._known[x][0] for x in node.operands]
        depth = max(self._known[x][1] for x in node.operands)
        if node.operation == "where":
            operands[0] = node.operands[0]
        if node.operation not in _HARMLESS:
            operands[0], depth = operands[0] * self.factors[depth % len(_UNITS)], depth + 1
        return self._program.apply(node.operation, *operands), depth
