"""What a terminal or a notebook shows of some equations: little, and at once."""

from dataclasses import dataclass, replace

import sympy as sp

from symssm.typeset.contents import Contents
from symssm.typeset.latex import notebook_latex, notebook_words
from symssm.typeset.terms import DEFAULT_DIGITS, nodes
from symssm.typeset.text import COLUMNS, filled

_STEPS = 12
_NODES = 600
_CHARACTERS = 900
_PAGES = 8  # by this factor the limits are wider for what must be shown whole


def is_short(expressions: list[sp.Expr], limit: int = _NODES) -> bool:
    """Stops counting at the limit, however large the expressions are."""
    return all(count < limit for count, _ in enumerate(nodes(expressions)))


def _digits(part: Contents) -> int | None:
    return None if part.held is None else max(1, min(DEFAULT_DIGITS, part.held))


@dataclass(frozen=True)
class Summary:
    """A heading, some equations if they are short enough, and remarks."""

    heading: str
    part: Contents | None
    cut: bool
    remarks: list[str]

    def text(self) -> str:
        body = [self.part.text(_digits(self.part), "  ", self.cut)] if self.part else []
        return "\n".join([filled(self.heading), *body, *(filled(x, "  ") for x in self.remarks)])

    def latex(self) -> str:
        body = self.part.sheet(_digits(self.part)).notebook(self.cut) if self.part else []
        return notebook_latex(
            [*notebook_words(self.heading), *body, *notebook_words(*self.remarks)]
        )


def fitted(part: Contents, whole: bool = True) -> tuple[Contents | None, list[str]]:
    """The part if it is short, and hints at what it leaves out.

    A `whole` part, such as the first nonlinear terms, may be pages long. Only it is ever shown
    without its named steps: any other part gives way to a lower order that has them.
    """
    scale, hints, part = _PAGES if whole else 1, [], part.pruned()
    steps = [right for _, right in part.definitions]
    if len(steps) > _STEPS * scale or not is_short(steps, _NODES * scale):
        if not whole:
            return None, []
        part = replace(part, definitions=())
        hints = [f"See .definitions for the {len(steps)} named steps."]
    sides = [*(right for _, right in part.rows), *(row[0] for row in part.conditions)]
    if not is_short(sides, _NODES * scale):
        return None, []
    text = replace(part, definitions=()).text(_digits(part))
    overflows = any(len(line) > COLUMNS for line in text.splitlines())  # as long integers do
    return (part, hints) if len(text) <= _CHARACTERS * (1 if overflows else scale) else (None, [])
