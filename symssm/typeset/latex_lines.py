"""Pieces of LaTeX with estimated widths, and their breaking into lines. Widths are in em."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

INDENT = 1.0
_SCRIPT = 0.82  # Computer Modern's small sizes are wide for their height
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_WIDTHS = {
    **dict.fromkeys("0123456789", 0.5),
    **dict.fromkeys(".,|il'", 0.36),
    **dict.fromkeys("()[]jt", 0.42),
    **dict.fromkeys("abcegkorsvyz", 0.54),
    **dict.fromkeys("mw", 0.88),
    **dict.fromkeys("MW", 1.09),
    **dict.fromkeys(["+", "-", r"\times", r"\pm", r"\mp", r"\cdot"], 1.23),
    **dict.fromkeys(["=", "<", ">", r"\le", r"\ge", r"\ne", r"\approx"], 1.34),
    **dict.fromkeys([r"\mathrm", r"\text", r"\dot", r"\ddot", r"\bar", r"\hat", r"\overline"], 0),
    **dict.fromkeys([r"\left", r"\right", r"\bigl", r"\bigr"], 0.2),
    **dict.fromkeys([r"\biggl", r"\biggr"], 0.35),
    **dict.fromkeys([r"\sin", r"\cos", r"\det", r"\cdots", r"\quad"], 1.6),
    r"\,": 0.17,
    " ": 0,
}


@lru_cache(maxsize=4096)
def measure(tex: str) -> float:
    """The width of LaTeX without fractions, erring on the wide side."""
    if tex.isdigit():
        return _WIDTHS["0"] * len(tex)
    total, scales, script = 0.0, [1.0], False
    for token in _TOKEN.findall(tex):
        scale = scales[-1] * (_SCRIPT if script else 1)
        script = token in "^_"
        if token == "{":
            scales.append(scale)
        elif token == "}":
            scales = scales[:-1] or scales
        elif script:
            total += 0.05
        else:
            total += scale * _WIDTHS.get(token, 0.66 if token.lstrip("\\").islower() else 0.92)
    return total


class Piece(NamedTuple):
    """LaTeX that stays on one line. A line may end before it, with `joint` as the reason:
    it begins with a sign ("sum"), is a further factor ("product") or more digits ("digits").

    `height` is 0 for plain symbols, 1 with brackets and 2 with a fraction.
    """

    tex: str
    width: float
    height: int = 0
    joint: str = "product"


def piece(tex: str, height: int = 0, joint: str = "product") -> Piece:
    return Piece(tex, measure(tex), height, joint)


def width_of(pieces: Iterable[Piece]) -> float:
    return sum(item.width for item in pieces)


def merged(pieces: Sequence[Piece]) -> Piece:
    tex = "".join(" " * (item.joint != "digits") + item.tex for item in pieces).strip()
    return Piece(tex, width_of(pieces), max(item.height for item in pieces), pieces[0].joint)


def wrapped(
    before: str, pieces: Sequence[Piece], after: str = "", joint: str = "product"
) -> list[Piece]:
    """The pieces with LaTeX fixed to both ends."""
    first, *rest = pieces
    found = [Piece(before + first.tex, first.width + measure(before), first.height, joint), *rest]
    if after:
        tex, width, *others = found[-1]
        found[-1] = Piece(tex + after, width + measure(after), *others)
    return found


def _needed(pieces: Sequence[Piece], start: int, room: float) -> float:
    """The width of a piece, or of the long number that it begins if one line can hold that."""
    end = start + 1
    while pieces[start].joint != "digits" and end < len(pieces) and pieces[end].joint == "digits":
        end += 1
    whole = width_of(pieces[start:end])
    return whole if INDENT + whole <= room else pieces[start].width


def broken(pieces: Sequence[Piece], room: float) -> list[str]:
    """Full lines. All but the first are indented."""
    lines, used = [[pieces[0]]], pieces[0].width
    for k, item in enumerate(pieces[1:], 1):
        if used + _needed(pieces, k, room) > room:
            if item.joint == "digits":
                lines[-1].append(piece(r"\backslash"))
            lead = {"sum": r"\quad {}", "product": r"\quad \times", "digits": r"\quad"}[item.joint]
            lines.append([piece(lead)])
            item = item._replace(joint="sum")
            used = INDENT + measure(r"\times") * ("times" in lead)
        lines[-1].append(item)
        used += item.width
    return [merged(line).tex for line in lines]
