"""The parts of a result that can be shown, by name."""

from typing import TYPE_CHECKING

import numpy as np

from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion
from symssm.manifold import contents
from symssm.model.names import find_name, suggestion
from symssm.types import Name
from symssm.typeset.contents import Contents
from symssm.typeset.model import model_contents
from symssm.typeset.tables import resonances_text

if TYPE_CHECKING:
    from symssm.ssm.result import SSM

PARTS = ("polar", "W", "R", "backbone", "model", "resonances")


def as_text(
    ssm: "SSM", what: Name, coordinate: Name | None = None, digits: int | None = None
) -> str:
    """What `SSM.latex` gives, in full, as plain text."""
    if part := part_of(ssm._expansion, what, coordinate):
        return part.text(digits)
    return resonances_text(ssm.resonances, len(ssm.resonances), digits)


def part_of(expansion: Expansion, what: Name, coordinate: Name | None) -> Contents | None:
    """The equations asked for, or None for the table of resonances."""
    states = expansion.system.states
    if coordinate is not None and what not in ("W", "backbone"):
        raise ArgumentError(f'A coordinate goes with "W" or "backbone" only, not with {what!r}.')
    if what not in PARTS:
        try:
            return contents.manifold(expansion, [find_name(what, states, "coordinate")])
        except ArgumentError:
            raise ArgumentError(
                f"Cannot show {what!r}.{suggestion(str(what), [*PARTS, *states])} Choose from "
                f"{', '.join(PARTS)}, or name a coordinate such as {states[0]}."
            ) from None
    if what == "W":
        rows = None if coordinate is None else [find_name(coordinate, states, "coordinate")]
        return contents.manifold(expansion, rows or range(len(states)))
    if what == "backbone":
        from symssm.backbone.formula import backbone_formula

        if coordinate is None:
            coordinate = states[leading_state(expansion)]
        return backbone_formula(expansion, coordinate, "harmonic")._part
    if what == "model":
        return model_contents(expansion.system)
    if what == "resonances":
        return None
    return contents.polar(expansion)[0] if what == "polar" else contents.dynamics(expansion)


def leading_state(expansion: Expansion) -> int:
    """The state that the mode is normalised by, or else the first that takes part in it."""
    kind = expansion.plan.masters[0].normalisation.kind
    if isinstance(kind, int):
        return kind
    shape = expansion.W[expansion.monomials.units[0]]
    return int(np.flatnonzero(expansion.arithmetic.support(shape))[0])
