"""Equations with their clauses, before they are set as LaTeX or text."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import sympy as sp

from symssm.arguments import read_digits
from symssm.errors import AccuracyWarning, ArgumentError, warn
from symssm.model.constant import Constant
from symssm.model.rest_point import RestValue, rest_definitions
from symssm.model.system import state_symbol
from symssm.progress import Progress, progress
from symssm.types import Spellings
from symssm.typeset.latex import WIDTH, Sheet, standalone
from symssm.typeset.terms import DEFAULT_DIGITS, Meanings, Relation, distinct_nodes
from symssm.typeset.text import equations_text

DOUBLE_DIGITS = 15
_GUARD = 35  # digits that may cancel
Rows = Sequence[tuple[sp.Expr, sp.Expr]]


@dataclass(frozen=True)
class Contents:
    """Equations with their clauses.

    `held` is how many digits their numbers have, if they are not exact. `meanings` says in words
    what a defined symbol stands for, and `remainders` has for each row the powers in its O(·).
    `shortcut` tells someone who waits for them how to get only a part.
    """

    rows: Rows
    series: Sequence[sp.Symbol]
    reserved: Sequence[str]
    definitions: Rows = ()
    # Not inequalities, which turn into True when they are copied.
    conditions: Sequence[Relation] = ()
    held: int | None = None
    proven: bool = False
    meanings: Meanings = field(default_factory=dict)
    remainders: Sequence[Sequence[sp.Expr]] = ()
    shortcut: str = ""

    def pruned(self) -> "Contents":
        """Without the definitions that neither the rows nor the conditions need."""
        sides = [*(right for _, right in self.rows), *(x for c in self.conditions for x in c[::2])]
        needed, kept = {symbol for side in sides for symbol in side.free_symbols}, []
        for left, right in reversed(self.definitions):
            if left.atoms(sp.Symbol) & needed:  # a step's free symbols include its parameters
                kept.append((left, right))
                needed |= right.free_symbols
        return replace(self, definitions=kept[::-1])

    def _sides(self) -> list[sp.Expr]:
        sides = [x for row in (*self.rows, *self.definitions) for x in row]
        return sides + [x for condition in self.conditions for x in condition[::2]]

    def _swapped(self, swap: Mapping[sp.Expr, sp.Expr]) -> "Contents":
        return replace(
            self,
            rows=[(a.xreplace(swap), b.xreplace(swap)) for a, b in self.rows],
            definitions=[(a.xreplace(swap), b.xreplace(swap)) for a, b in self.definitions],
            conditions=[(a.xreplace(swap), op, b.xreplace(swap)) for a, op, b in self.conditions],
        )

    def _with_rest_point(self) -> "Contents":
        """With a symbol and a definition for each coordinate of a rest point without a formula."""
        found = rest_definitions(self._sides())
        part = self._swapped({x: x.symbol for x, _ in found})
        meanings = {
            x.symbol: ["the rest position of ", state_symbol(x.symbol.name.rpartition("_")[0])]
            for x, _ in found
        }
        return replace(
            part,
            definitions=[*((x.symbol, root) for x, root in found), *part.definitions],
            meanings={**self.meanings, **meanings},
        )

    def _written(self, digits: int | None) -> tuple["Contents", int | None]:
        """The equations in what can be written down, and the digits to write."""
        digits = self._digits(digits)
        steps = [step for step in self.definitions if not isinstance(step[0], RestValue)]
        part = replace(self, definitions=steps)
        special = {x for x in distinct_nodes(part._sides()) if isinstance(x, RestValue | Constant)}
        if any(isinstance(x, RestValue) for x in special):
            part = part._with_rest_point()
        # Numbers without a short formula become decimals, so that their products merge.
        if constants := [x for x in special if isinstance(x, Constant)]:
            digits = digits or DEFAULT_DIGITS
            part = part._swapped({x: x.evalf(digits + _GUARD) for x in constants})
        return part, digits

    def _digits(self, digits: int | None) -> int | None:
        digits = read_digits(digits)
        if self.held is None:
            return digits
        if digits is None:
            return self.held if self.proven else max(1, min(DEFAULT_DIGITS, self.held))
        fix = f"Prove them first with ssm.at(digits={digits})."
        if digits > (most := self.held if self.proven else DOUBLE_DIGITS):
            raise ArgumentError(f"This result holds {most} digits, not {digits}. {fix}")
        if digits > self.held:
            warn(
                f"Only about {self.held} of these {digits} digits can be trusted. {fix}",
                AccuracyWarning,
            )
        return digits

    @contextmanager
    def _progress(self) -> Iterator[Progress]:
        """The garbage collector waits meanwhile: it finds nothing, in a quarter of the time."""
        label = "Typesetting" + f" ({self.shortcut})" * bool(self.shortcut)
        collecting = gc.isenabled()
        gc.disable()
        try:
            with progress(len(self.rows) + len(self.definitions), label) as bar:
                yield bar
        finally:
            if collecting:
                gc.enable()

    def sheet(
        self, digits: int | None, names: Spellings | None = None, width: float | None = None
    ) -> Sheet:
        part, digits = self._written(digits)
        with part._progress() as bar:
            return Sheet(
                part.rows,
                series_in=self.series,
                definitions=part.definitions,
                conditions=part.conditions,
                meanings=part.meanings,
                remainders=self.remainders,
                reserved=self.reserved,
                names=names,
                digits=digits,
                width=WIDTH if width is None else width,
                bar=bar,
            )

    def latex(
        self, digits: int | None, names: Spellings | None, width: float | None, document: bool
    ) -> str:
        return standalone(self.sheet(digits, names, width).latex(), document)

    def text(self, digits: int | None = None, indent: str = "", cut: bool = False) -> str:
        part, digits = self._written(digits)
        with part._progress() as bar:
            return equations_text(
                part.rows,
                series_in=self.series,
                definitions=part.definitions,
                conditions=part.conditions,
                meanings=part.meanings,
                remainders=self.remainders,
                digits=digits,
                indent=indent,
                cut=cut,
                bar=bar,
            )
