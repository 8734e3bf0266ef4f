"""Equations with their clauses, before they are set as LaTeX or text."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import sympy as sp

from symssm.arguments import read_digits
from symssm.errors import AccuracyWarning, ArgumentError, warn
from symssm.model.rest_point import RestValue, rest_definitions
from symssm.progress import Progress, progress
from symssm.types import Spellings
from symssm.typeset.latex import WIDTH, Sheet, standalone
from symssm.typeset.terms import DEFAULT_DIGITS, Meanings, Relation, distinct_nodes
from symssm.typeset.text import equations_text

DOUBLE_DIGITS = 15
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
            if left.free_symbols & needed:
                kept.append((left, right))
                needed |= right.free_symbols
        return replace(self, definitions=kept[::-1])

    def _with_rest_point(self) -> "Contents":
        """With a symbol and a definition for each coordinate of a rest point without a formula."""
        steps = [step for step in self.definitions if not isinstance(step[0], RestValue)]
        sides = [x for row in (*self.rows, *steps) for x in row]
        sides += [x for condition in self.conditions for x in condition[::2]]
        if not any(isinstance(x, RestValue) for x in distinct_nodes(sides)):
            return replace(self, definitions=steps)
        found = rest_definitions(sides)
        swap = {x: x.symbol for x, _ in found}

        def named(rows: Rows) -> Rows:
            return [(left.xreplace(swap), right.xreplace(swap)) for left, right in rows]

        stems = {x: sp.Symbol(x.name.rpartition("_")[0], real=True) for x in swap.values()}
        return replace(
            self,
            rows=named(self.rows),
            definitions=[*((x.symbol, root) for x, root in found), *named(steps)],
            conditions=[(a.xreplace(swap), op, b.xreplace(swap)) for a, op, b in self.conditions],
            meanings={
                **self.meanings,
                **{x: ["the rest position of ", q] for x, q in stems.items()},
            },
        )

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
        part = self._with_rest_point()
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
                digits=self._digits(digits),
                width=WIDTH if width is None else width,
                bar=bar,
            )

    def latex(
        self, digits: int | None, names: Spellings | None, width: float | None, document: bool
    ) -> str:
        return standalone(self.sheet(digits, names, width).latex(), document)

    def text(self, digits: int | None = None, indent: str = "", cut: bool = False) -> str:
        part = self._with_rest_point()
        with part._progress() as bar:
            return equations_text(
                part.rows,
                series_in=self.series,
                definitions=part.definitions,
                conditions=part.conditions,
                meanings=part.meanings,
                remainders=self.remainders,
                digits=self._digits(digits),
                indent=indent,
                cut=cut,
                bar=bar,
            )
