"""What the languages have in common: safe names, and nodes written as statements."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import ClassVar

from symssm.manifold.functions.problems import Problem
from symssm.manifold.functions.program import Node, needed, to_double

CAUSE = "cause"

_WIDTH = 72  # a longer expression has its operands named
_LONGEST_NAME = 40
_SUM, _PRODUCT, _ATOM = range(3)


@dataclass(frozen=True)
class Argument:
    name: str
    is_complex: bool
    used: bool


@dataclass(frozen=True)
class Statement:
    """A name for a number, or for the roots of a `problem`. Then `text` lists its operands."""

    name: str
    text: str
    is_complex: bool
    problem: Problem | None = None


@dataclass(frozen=True)
class Check:
    """An expression, the comparison to 0 that it must pass, and what that means."""

    text: str
    sign: str
    claim: str


@dataclass(frozen=True)
class Routine:
    """A function, with all its parts as text."""

    name: str
    summary: str
    arguments: list[Argument]
    statements: list[Statement]
    checks: list[Check]
    rows: list[str]
    single: bool = True
    is_complex: bool = False

    @property
    def names(self) -> str:
        return ", ".join(argument.name for argument in self.arguments)


def problems_of(routines: Iterable[Routine]) -> list[Problem]:
    return list(dict.fromkeys(s.problem for r in routines for s in r.statements if s.problem))


def ascii_name(name: str) -> str:
    """Letters, digits and single underscores, starting with a letter."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    plain = "_".join(re.findall("[A-Za-z0-9]+", letters))[:_LONGEST_NAME].rstrip("_")
    return plain if plain[:1].isalpha() else "p" + plain


class Language(ABC):
    """`reserved` holds keywords and all that the generated functions refer to by name."""

    reserved: ClassVar[frozenset[str]]
    operators: ClassVar[Mapping[str, str]] = {"add": " + ", "sub": " - ", "mul": "*", "div": "/"}
    pi: ClassVar[str]
    unit: ClassVar[str]
    first: ClassVar[int] = 0  # the index of a vector's first entry
    brackets: ClassVar[str] = "{}[{}]"

    def __init__(self, prefix: str, quantities: Iterable[str]) -> None:
        self.prefix = prefix

    @classmethod
    def forbids(cls, prefix: str) -> bool:
        return prefix in cls.reserved

    @abstractmethod
    def call(self, function: str, arguments: Sequence[str]) -> str: ...

    @abstractmethod
    def file(self, header: Sequence[str], routines: Sequence[Routine], cause: Routine) -> str: ...

    def own(self, name: str) -> str:
        """The name of a function of the file."""
        return f"{self.prefix}_{name}"

    def item(self, roots: str, k: int) -> str:
        return self.entry(roots, k)

    def entry(self, vector: str, k: int | str) -> str:
        return self.brackets.format(vector, k + self.first if isinstance(k, int) else k)

    def identifier(self, name: str) -> str:
        plain = ascii_name(name)
        taken = plain in self.reserved or plain.startswith(self.prefix + "_")
        return plain + "_" * taken

    def identifiers(self, names: Sequence[str]) -> dict[str, str]:
        """A different identifier for each name. Names that need no change have first call."""
        found: dict[str, str] = {}
        for name in sorted(names, key=lambda name: self.identifier(name) != name):
            candidates = (self.identifier(name) + f"v{k}" * (k > 1) for k in count(1))
            found[name] = next(c for c in candidates if c not in found.values())
        return found

    def decimal(self, value: float) -> str:
        return repr(value)

    def exact(self, value: Fraction) -> str:
        if max(value.numerator, value.denominator) > 2**53:
            return self.decimal(to_double(value))
        return str(value)

    def complex_number(self, value: complex) -> str:
        sign = "-" if value.imag < 0 else "+"
        return f"{self.decimal(value.real)} {sign} {self.decimal(abs(value.imag))}*{self.unit}"

    def number(self, value: complex) -> str:
        if not isinstance(value, complex):
            return self.decimal(float(value))
        return self.complex_number(complex(value))

    def matrices(self, problem: Problem) -> tuple[list[Statement], dict[tuple[int, ...], str]]:
        """The cells of a problem's matrices, in terms of the vector `point` and of `shake`."""
        cells = list(problem.cells.values())
        leaves = (node for node in needed(cells) if node.operation == "input")
        inputs = {
            x: x.value if x.value == "shake" else self.entry("point", x.value) for x in leaves
        }
        statements, texts = self.write(cells, inputs, (f"t{k}" for k in count(1)))
        return statements, dict(zip(problem.cells, texts, strict=True))

    def write(
        self, outputs: Sequence[Node], inputs: Mapping[Node, str], fresh: Iterator[str]
    ) -> tuple[list[Statement], list[str]]:
        """Statements for what is shared or long, and an expression for each output."""
        nodes = needed(outputs)
        uses = Counter([*outputs, *(operand for node in nodes for operand in node.operands)])
        statements: list[Statement] = []
        texts = {node: (name, _ATOM) for node, name in inputs.items()}

        def name(node: Node) -> None:
            problem = node.value if node.operation == "solve" else None
            statements.append(Statement(next(fresh), texts[node][0], node.is_complex, problem))
            texts[node] = statements[-1].name, _ATOM

        for node in (node for node in nodes if node not in inputs):
            texts[node] = self._text(node, texts)
            for operand in sorted(node.operands, key=lambda x: -len(texts[x][0])):
                if len(texts[node][0]) > _WIDTH and not _is_plain(texts[operand][0]):
                    name(operand)
                    texts[node] = self._text(node, texts)
            shared = uses[node] > 1 and node.operands and not _is_plain(texts[node][0])
            if shared or node.operation == "solve":
                name(node)
        return statements, [texts[node][0] for node in outputs]

    def _text(self, node: Node, texts: Mapping[Node, tuple[str, int]]) -> tuple[str, int]:
        def operand(k: int, level: int) -> str:
            text, own = texts[node.operands[k]]
            return text if own >= level else f"({text})"

        match operation := node.operation:
            case "pi":
                return self.pi, _ATOM
            case "decimal":
                return self.decimal(to_double(node.value)), _ATOM
            case "number":
                return (text := self.exact(node.value)), _PRODUCT if "/" in text else _ATOM
            case "solve":
                return ", ".join(texts[x][0] for x in node.operands), _SUM
            case "item":
                return self.item(operand(0, _ATOM), node.value), _ATOM
            case "neg":
                return "-" + operand(0, _PRODUCT), _SUM
            case "add" | "sub":
                return operand(0, _SUM) + self.operators[operation] + operand(1, _PRODUCT), _SUM
            case "mul" | "div":
                return operand(0, _PRODUCT) + self.operators[operation] + operand(
                    1, _ATOM
                ), _PRODUCT
            case "complex":
                real, imag = node.operands
                text = f"{operand(1, _PRODUCT)}*{self.unit}"
                if real is node.program.zero:
                    return text, _PRODUCT
                if imag.operation == "neg" and texts[imag][1] == _SUM:
                    return f"{operand(0, _SUM)} - {texts[imag][0][1:]}*{self.unit}", _SUM
                return f"{operand(0, _SUM)} + {text}", _SUM
        return self.call(operation, [texts[x][0] for x in node.operands]), _ATOM


def _is_plain(text: str) -> bool:
    return re.fullmatch(r"-?[\w.]+", text) is not None
