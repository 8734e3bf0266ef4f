"""Typed equations, cut into tokens."""

import re
from typing import NamedTuple

from symssm.errors import ModelError
from symssm.model.limits import MAX_CHARACTERS
from symssm.model.names import tidy

BRACKETS = {"(": ")", "[": "]", "{": "}"}
# Python counts raised characters and ½ as letters.
_LETTER = r"[^\W\d_ª²³¹º¼-¾ʰ-˿ᴬ-ᵡᶛ-ᶿ⁰-ⁿ⅐-⅞]"
_TOKEN = re.compile(
    rf"""(?P<skip>[^\S\r\n]+|\#[^\r\n]*)
    |(?P<newline>[\r\n])
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<fraction>[¼-¾⅐-⅞])
    |(?P<name>{_LETTER}(?:{_LETTER}|[0-9]|_\{{[A-Za-z0-9]+\}}|_)*)
    |(?P<primes>'+)
    |(?P<raised>[⁺⁻]?[⁰¹²³⁴-⁹]+)
    |(?P<sign>\*\*|==|[-+*/^=;()\[\]{{}}])""",
    re.VERBOSE,
)
_SYNONYMS = {"**": "^", "==": "="}
_HINTS = {
    ",": "Write decimals with a point, functions with one argument and one equation to a line.",
    "|": "An absolute value is not smooth: use a smooth law, such as v*tanh(v/eps) for |v|.",
    "\\": "Write plain text, not LaTeX.",
}


class Token(NamedTuple):
    kind: str  # a group name of the pattern, the sign itself, or "end"
    text: str
    start: int


def syntax_error(text: str, position: int, what: str, problem: str) -> ModelError:
    """An error that says what is wrong and shows the place."""
    start = max(text.rfind("\n", 0, position) + 1, position - 60)
    line = re.sub(r"\s", " ", text[start : position + 30].split("\n")[0])
    return ModelError(
        f"Syntax error in {what}: {problem}\n    {line}\n    {'^':>{position - start + 1}}"
    )


def tokenize(text: str, what: str, several: bool) -> tuple[str, list[Token]]:
    """The tidied text and its tokens. A line break that ends a statement becomes ";"."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(
            f"The text of {what} is longer than {MAX_CHARACTERS} characters. "
            "Give a large model to Model.from_matrices."
        )
    text = tidy(text)
    # Among several equations, a line that starts with a minus is a new one.
    continuing = {"+", "*", "/", "^", "="} | (set() if several else {"-"})
    tokens: list[Token] = []
    position = depth = 0
    line_break = None
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            problem = f"unexpected {text[position]!r}. {_HINTS.get(text[position], '')}"
            raise syntax_error(text, position, what, problem.strip())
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
    return text, [*tokens, Token("end", "", len(text.rstrip()))]
