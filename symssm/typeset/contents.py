"""Equations with their clauses, before they are set as LaTeX or text."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from symssm.arguments import read_digits
from symssm.errors import AccuracyWarning, ArgumentError, warn
from symssm.typeset.latex import WIDTH, Sheet, standalone
from symssm.typeset.terms import DEFAULT_DIGITS, Meanings
from symssm.typeset.text import equations_text

DOUBLE_DIGITS = 15
Rows = Sequence[tuple[sp.Expr, sp.Expr]]


@dataclass(frozen=True)
class Contents:
    """Equations with their clauses.

    `held` is how many digits their numbers have, if they are not exact. `meanings` says in words
    what a defined symbol stands for, and `remainders` has for each row the powers in its O(·).
    """

    rows: Rows
    series: Sequence[sp.Symbol]
    reserved: Sequence[str]
    definitions: Rows = ()
    # Not inequalities, which turn into True when they are copied.
    conditions: Sequence[tuple[sp.Expr, str, sp.Expr]] = ()
    held: int | None = None
    proven: bool = False
    meanings: Meanings = field(default_factory=dict)
    remainders: Sequence[Sequence[sp.Expr]] = ()

    def pruned(self) -> "Contents":
        """Without the definitions that neither the rows nor the conditions need."""
        sides = [*(right for _, right in self.rows), *(x for c in self.conditions for x in c[::2])]
        needed, kept = {symbol for side in sides for symbol in side.free_symbols}, []
        for left, right in reversed(self.definitions):
            if left.free_symbols & needed:
                kept.append((left, right))
                needed |= right.free_symbols
        return replace(self, definitions=kept[::-1])

    def _digits(self, digits: Any) -> int | None:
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

    def sheet(self, digits: Any, names: Any = None, width: Any = None) -> Sheet:
        return Sheet(
            self.rows,
            series_in=self.series,
            definitions=self.definitions,
            conditions=self.conditions,
            meanings=self.meanings,
            remainders=self.remainders,
            reserved=self.reserved,
            names=names,
            digits=self._digits(digits),
            width=WIDTH if width is None else width,
        )

    def latex(self, digits: Any, names: Any, width: Any, document: Any) -> str:
        return standalone(self.sheet(digits, names, width).latex(), document)

    def text(self, digits: Any = None, indent: str = "", cut: bool = False) -> str:
        return equations_text(
            self.rows,
            series_in=self.series,
            definitions=self.definitions,
            conditions=self.conditions,
            meanings=self.meanings,
            remainders=self.remainders,
            digits=self._digits(digits),
            indent=indent,
            cut=cut,
        )
