"""Plain notation, cut into tokens."""

import re
from typing import NamedTuple

import sympy as sp

from symssm.model.functions import SMOOTH_FUNCTIONS
from symssm.model.read.source import APART, Source

FUNCTIONS = {**SMOOTH_FUNCTIONS, "Abs": sp.Abs, "sign": sp.sign}
TYPED_FUNCTIONS = {
    **FUNCTIONS,
    **{"arc" + name[1:]: f for name, f in SMOOTH_FUNCTIONS.items() if name.startswith("a")},
    "sqrt": sp.sqrt,
    "ln": sp.log,
    "abs": sp.Abs,
    "sgn": sp.sign,
}
BRACKETS = {"(": ")", "[": "]", "{": "}"}
RATE = "ⅆ"  # stands for the operator d/dt
# Python counts raised characters and ½ as letters.
LETTER = rf"[^\W\d_ª²³¹º¼-¾ʰ-˿ᴬ-ᵡᶛ-ᶿ⁰-ⁿ⅐-⅞{RATE}]"
NAME = rf"{LETTER}(?:{LETTER}|[0-9]|_\{{[A-Za-z0-9]+\}}|_)*"
# The number of an equation in a paper: (2), (3.1b), (A.4), [5].
LABEL = r"[(\[] ?(?:Eq\.? ?)?(?:[A-Z]\.?)?[1-9]\d{0,2}(?:[.-]\d{1,3}){0,2}\.?[a-z]?'? ?[)\]]"
_TOKEN = re.compile(
    rf"""(?P<skip>[^\S\r\n]+|{APART}|\.(?=[ \t{APART}]*(?:[\r\n;]|\Z)))
    |(?P<newline>[\r\n])
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<fraction>[¼-¾⅐-⅞])
    |(?P<name>π(?={LETTER})|{NAME})
    |(?P<primes>'+)
    |(?P<rate>{RATE}+)
    |(?P<raised>[⁺⁻]?[⁰¹²³⁴-⁹]+)
    |(?P<sign>\*\*|==|:=|:(?=[ \t]*(?:[\r\n]|\Z))|[-+*/^=;,|()\[\]{{}}])""",
    re.VERBOSE,
)
_SYNONYMS = {"**": "^", "==": "=", ":=": "=", ":": ";"}
_HINTS = {
    **dict.fromkeys("<>≤≥?", "Conditions are not smooth: use a smooth law, built on tanh say."),
    **dict.fromkeys("≈~", "Write = for an equation."),
    "±": "Choose one sign.",
    "@": "Write matrix products out, or use Model.from_matrices.",
    "∂": "Write a derivative as x', dx/dt or diff(V, x).",
    ".": "Write * for a product, and no dots in a name.",
}


class Token(NamedTuple):
    kind: str  # a group name of the pattern, the sign itself, or "end"
    text: str
    start: int


def tokenize(source: Source, several: bool) -> list[Token]:
    """The tokens. A line break that ends a statement becomes ";"."""
    text = source.text
    # Among several equations, a line that starts with a minus is a new one.
    continuing = {"+", "*", "/", "^", "="} | (set() if several else {"-"})
    tokens: list[Token] = []
    position = depth = 0
    line_break = None
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            problem = f"unexpected {text[position]!r}. {_HINTS.get(text[position], '')}"
            raise source.error(position, problem.strip())
        kind = str(match.lastgroup)
        if kind == "newline":
            if tokens and not depth and tokens[-1].kind not in {"-", *continuing}:
                line_break = Token(";", "line break", position)
        elif kind != "skip":
            kind = _SYNONYMS.get(match[0], match[0]) if kind == "sign" else kind
            if line_break and kind not in continuing:
                tokens.append(line_break)
            line_break = None
            depth += (kind in BRACKETS) - (kind in BRACKETS.values())
            tokens.append(Token(kind, match[0], position))
        position = match.end()
    return [*tokens, Token("end", "", len(text.rstrip()))]


def closing(tokens: list[Token], opening: int) -> tuple[int, list[int]]:
    """Where the bracket at `opening` closes, and the places of what stands directly in it."""
    depth, inside = 0, []
    for index in range(opening, len(tokens)):
        kind = tokens[index].kind
        if depth == 1 and kind not in BRACKETS.values():
            inside.append(index)
        depth += (kind in BRACKETS) - (kind in BRACKETS.values())
        if not depth:
            break
    return index, inside
