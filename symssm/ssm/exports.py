"""The part of `SSM` that shows it, and writes it as LaTeX."""

from typing import Any

import numpy as np

from symssm.errors import ArgumentError
from symssm.model.names import find_name, suggestion
from symssm.output import contents, display
from symssm.output.contents import Contents
from symssm.output.tables import resonances_text
from symssm.ssm.formulas import Formulas

PARTS = ("polar", "W", "R", "backbone", "model", "resonances")


class Exports(Formulas):
    def latex(
        self,
        what: Any = "polar",
        coordinate: Any = None,
        *,
        digits: int | None = None,
        names: Any = None,
        width: float | None = None,
        document: bool = False,
    ) -> str:
        r"""LaTeX that is ready to paste, and needs only amsmath.

        Parameters
        ----------
        what
            "polar", "W", "R", "backbone", "model", "resonances", or the name of a position or
            velocity for its row of W.
        coordinate
            The row of "W", or whose amplitude "backbone" is a series in. By default all rows,
            and the first coordinate that takes part in the mode.
        digits
            Round numbers to this many digits. By default exact numbers stay exact, proven
            digits are all shown, and doubles get six.
        names
            LaTeX to write in place of a symbol, as in ``{"kappa": r"\alpha"}``.
        width
            The length of a line in em. The default, 32, fits the article class.
        document
            Whether to give a whole document, which pdflatex compiles.

        Examples
        --------
        >>> import symssm
        >>> print(symssm.compute_ssm(symssm.gallery.shaw_pierre()).latex(), end="")
        \begin{align*}
        \dot{\rho} &= -\frac{c}{2}\, \rho, \\
        \dot{\theta} &= \frac{\sigma}{2} + \frac{3 \kappa}{2 \sigma}\, \rho^{2},
        \end{align*}
        where $\sigma = \sqrt{4 k - c^{2}}$,
        provided that $4 k - c^{2} > 0$.
        """
        if part := _part(self, what, coordinate):
            return part.latex(digits, names, width, document)
        if width is not None:
            raise ArgumentError("A table is as wide as its entries. Leave out width.")
        return self.resonances.latex(digits=digits, names=names, document=document)

    def __repr__(self) -> str:
        return display.result_summary(self._expansion).text()

    def _repr_latex_(self) -> str:
        return display.result_summary(self._expansion).latex()


def as_text(ssm: Exports, what: Any, coordinate: Any = None, digits: int | None = None) -> str:
    """What `Exports.latex` gives, in full, as plain text."""
    if part := _part(ssm, what, coordinate):
        return part.text(digits)
    return resonances_text(ssm.resonances, len(ssm.resonances), digits)


def _part(ssm: Exports, what: Any, coordinate: Any) -> Contents | None:
    """The equations asked for, or None for the table of resonances."""
    expansion = ssm._expansion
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
        if coordinate is None:
            coordinate = states[_leading_state(ssm)]
        return ssm.backbone_formula(coordinate)._part
    if what == "model":
        return contents.model(expansion.system)
    if what == "resonances":
        return None
    return contents.polar(expansion) if what == "polar" else contents.dynamics(expansion)


def _leading_state(ssm: Exports) -> int:
    """The state that the mode is normalised by, or else the first that takes part in it."""
    expansion = ssm._expansion
    kind = expansion.plan.masters[0].normalisation.kind
    if isinstance(kind, int):
        return kind
    shape = expansion.W[expansion.monomials.units[0]]
    return int(np.flatnonzero(expansion.arithmetic.support(shape))[0])
