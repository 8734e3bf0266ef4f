"""Typed text on its way to plain notation. Errors point at the place in what was typed."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

from symssm.errors import ModelError

# Stands before a bracket that only groups, so that k (a + b) is never taken for a call.
APART = "\u2062"


class TextError(ModelError):
    """An error whose message shows the place under a caret, over three lines."""

    one_line = ""


class Source:
    def __init__(self, typed: str, what: str) -> None:
        self.text, self.what = typed, what
        self.dialect: Literal["plain", "latex", "mathematica"] = "plain"
        self._typed = typed
        self._origins: Sequence[int] = range(len(typed) + 1)

    def error(self, position: int, problem: str) -> ModelError:
        """An error that says what is wrong at this position of `text`, and shows the place."""
        position = self._origins[position]
        start = max(self._typed.rfind("\n", 0, position) + 1, position - 60)
        line = self._typed[start:position] + self._typed[position : position + 30].split("\n")[0]
        line = re.sub(r"[\s\a\b]", " ", line)
        cause, column = f"Syntax error in {self.what}: {problem}", position - start
        error = TextError(f"{cause}\n    {line}\n    {'^':>{column + 1}}")
        error.one_line = f"{cause} It is at: {line[column:].strip() or 'the end'}"
        return error

    def refuse(self, pattern: str, problem: str) -> None:
        if match := re.search(pattern, self.text):
            raise self.error(match.start(), problem)

    def rewrite(self, pattern: str, replacement: str | Callable[[re.Match[str]], str]) -> None:
        """Like re.sub."""
        parts: list[str] = []
        origins: list[int] = []
        done = 0
        for match in re.finditer(pattern, self.text):
            new = match.expand(replacement) if isinstance(replacement, str) else replacement(match)
            parts += [self.text[done : match.start()], new]
            origins += self._origins[done : match.start()]
            origins += [self._origins[match.start()]] * len(new)
            done = match.end()
        if parts:
            self.text = "".join(parts) + self.text[done:]
            self._origins = [*origins, *self._origins[done:]]

    def replace(self, pieces: Iterable[tuple[str, int]]) -> None:
        """Take a new text, in pieces that each say which position of the old one they stand for."""
        pieces = list(pieces)
        origins = [self._origins[position] for text, position in pieces for _ in text]
        self.text = "".join(text for text, _ in pieces)
        self._origins = [*origins, self._origins[-1]]
