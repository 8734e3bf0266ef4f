"""What the languages have in common: safe names, and nodes written as statements."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from string import Template
from typing import ClassVar

from symssm.expansion.masters import Master
from symssm.manifold.functions.program import Node, needed, to_double
from symssm.manifold.functions.recipe import multiplicity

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
    name: str
    text: str
    is_complex: bool


@dataclass(frozen=True)
class Routine:
    """A function, with all its parts as text. `roots` name the masters' eigenvalues, if needed.

    `conditions` are expressions with the comparison to 0 that each must pass.
    """

    name: str
    summary: str
    arguments: list[Argument]
    roots: list[Argument]
    statements: list[Statement]
    conditions: list[tuple[str, str]]
    rows: list[str]
    single: bool
    is_complex: bool


@dataclass(frozen=True)
class Tracking:
    """What is needed to follow eigenvalues: K, C and M in terms of the linear `parameters`."""

    parameters: list[str]
    nominal: list[float]
    masters: Sequence[Master]
    spectrum: list[complex]
    shape: tuple[int, int, int]
    statements: list[Statement]
    cells: dict[tuple[int, int, int], str]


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

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix

    @abstractmethod
    def call(self, function: str, arguments: Sequence[str]) -> str: ...

    @abstractmethod
    def file(
        self, header: Sequence[str], routines: Sequence[Routine], tracking: Tracking | None
    ) -> str: ...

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

    def fill(self, template: str, tracking: Tracking, **more: str) -> str:
        """A language's routine for following eigenvalues, with this model's numbers in it."""
        return Template(template).substitute(
            more,
            prefix=self.prefix,
            nominal=", ".join(map(self.decimal, tracking.nominal)),
            eigenvalues=", ".join(self.complex_number(m.eigenvalue) for m in tracking.masters),
            copies=", ".join(str(multiplicity(master)) for master in tracking.masters),
            spectrum=", ".join(map(self.complex_number, tracking.spectrum)),
            parameters=len(tracking.parameters),
            count=tracking.shape[0],
            size=tracking.shape[1],
            states=len(tracking.spectrum),
            modes=len(tracking.masters),
        )

    def write(
        self, outputs: Sequence[Node], inputs: Mapping[Node, str], fresh: Iterator[str]
    ) -> tuple[list[Statement], list[str]]:
        """Statements for what is shared or long, and an expression for each output."""
        nodes = needed(outputs)
        uses = Counter([*outputs, *(operand for node in nodes for operand in node.operands)])
        statements: list[Statement] = []
        texts = {node: (name, _ATOM) for node, name in inputs.items()}

        def name(node: Node) -> None:
            statements.append(Statement(next(fresh), texts[node][0], node.is_complex))
            texts[node] = statements[-1].name, _ATOM

        for node in (node for node in nodes if node not in inputs):
            texts[node] = self._text(node, texts)
            for operand in sorted(node.operands, key=lambda x: -len(texts[x][0])):
                if len(texts[node][0]) > _WIDTH and not _is_plain(texts[operand][0]):
                    name(operand)
                    texts[node] = self._text(node, texts)
            if uses[node] > 1 and node.operands and not _is_plain(texts[node][0]):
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
