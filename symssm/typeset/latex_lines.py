"""Pieces of LaTeX with estimated widths, and their breaking into lines. Widths are in em."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

INDENT, DIGIT = 1.0, 0.5
FUNCTIONS = [
    "sin",
    "cos",
    "tan",
    "cot",
    "sec",
    "csc",
    "sinh",
    "cosh",
    "tanh",
    "coth",
    "arcsin",
    "arccos",
    "arctan",
    "exp",
    "ln",
    "det",
]
_SCRIPT = 0.82  # Computer Modern's small sizes are wide for their height
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_WIDTH = itemgetter(1)  # of a piece
_GROUP = 10  # digits
_LONG_NUMBER = re.compile(r"((?:\{-\}|[^{}\d])*)([\d.]+)(.*)")  # outside braces
_LEADS = {"sum": r"\quad {}", "product": r"\quad \times", "digits": r"\quad"}  # of a further line
_WIDTHS = {
    **dict.fromkeys("0123456789", DIGIT),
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
    **dict.fromkeys([r"\cdots", r"\quad"], 1.6),
    **{"\\" + name: 0.1 + len(name) / 2 for name in FUNCTIONS},
    r"\,": 0.17,
    " ": 0,
}


@lru_cache(maxsize=4096)
def measure(tex: str) -> float:
    """The width of LaTeX without fractions, erring on the wide side."""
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
    return sum(map(_WIDTH, pieces))


def merged(pieces: Sequence[Piece]) -> Piece:
    texts, widths, heights, joints = zip(*pieces, strict=True)
    return Piece(" ".join(texts).strip(), sum(widths), max(heights), joints[0])


def wrapped(
    before: str, pieces: Sequence[Piece], after: str = "", joint: str = "product"
) -> list[Piece]:
    """The pieces with LaTeX fixed to both ends."""
    found = list(pieces)
    tex, width, height, _ = found[0]
    found[0] = Piece(before + tex, width + measure(before), height, joint)
    if after:
        tex, width, height, joint = found[-1]
        found[-1] = Piece(tex + after, width + measure(after), height, joint)
    return found


def _lead(joint: str) -> float:
    return INDENT + _WIDTHS[r"\times"] * (joint == "product")


def _narrow(pieces: Sequence[Piece], room: float) -> Iterator[Piece]:
    """The pieces, with each number that no line can hold cut into groups of digits."""
    for item in pieces:
        if _lead(item.joint) + item.width <= room or not (
            match := _LONG_NUMBER.fullmatch(item.tex)
        ):
            yield item
            continue
        before, digits, after = match.groups()
        groups = (digits[k : k + _GROUP] for k in range(0, len(digits), _GROUP))
        yield from wrapped(before, [piece(x, joint="digits") for x in groups], after, item.joint)


def broken(pieces: Sequence[Piece], room: float) -> list[str]:
    """Full lines. All but the first are indented."""
    first, *rest = _narrow(pieces, room)
    lines, used = [first.tex], first.width
    for tex, width, _, joint in rest:
        if used + width > room:
            lines[-1] += r" \backslash" * (joint == "digits")
            lines.append(f"{_LEADS[joint]} {tex}")
            used = _lead(joint)
        else:
            lines[-1] += tex if joint == "digits" else " " + tex
        used += width
    return [line.strip() for line in lines]
