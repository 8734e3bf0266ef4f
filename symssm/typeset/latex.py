"""Equations as LaTeX that is ready to paste, and needs only amsmath."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Real

import sympy as sp

from symssm.arguments import read_digits
from symssm.errors import ArgumentError
from symssm.progress import Progress
from symssm.types import Spellings
from symssm.typeset.latex_lines import Piece, broken, merged, piece, width_of, wrapped
from symssm.typeset.latex_names import Names, words
from symssm.typeset.latex_printer import Printer, Row
from symssm.typeset.terms import (
    Equation,
    Meanings,
    Relation,
    distinct_nodes,
    enumerated,
    explained,
    names_in,
    relation,
)

WIDTH = 32.0  # em: the text of LaTeX's article class, at any of its font sizes
_WIDTHS = (20, 1000)
_LEFT = 5.0  # wider left sides are not aligned
_MARGIN = 10.0  # a left side, the relation, an indent, a sign and brackets
_BLOCK = 400  # lines in one environment, which TeX holds in memory at once
_UNBROKEN = 12  # lines that may as well stay on one page
_RELATIONS = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge", "<": "<", ">": ">"}


class Sheet:
    """Rows of equations, set and ready for a paper or a notebook.

    Parameters
    ----------
    rows
        (left, right) pairs of sympy expressions, or inequalities. A symbol named x' gets a dot.
    series_in
        The symbols by whose powers the terms are ordered.
    definitions, conditions
        Rows for the clauses "where" and "provided that".
    meanings
        What the defined symbols stand for, in words.
    remainders
        For each row, the powers that its O(·) term lists.
    reserved
        Further names that `names` may hold, and that no abbreviation may take.
    names, digits, width
        As in `SSM.latex`.
    bar
        Moves on by 1 for each row and each definition.
    """

    def __init__(
        self,
        rows: Iterable[Equation],
        *,
        series_in: Sequence[sp.Symbol] = (),
        definitions: Iterable[Equation] = (),
        conditions: Iterable[Equation] = (),
        meanings: Meanings | None = None,
        remainders: Sequence[Sequence[sp.Expr]] = (),
        reserved: Sequence[str] = (),
        names: Spellings | None = None,
        digits: int | None = None,
        width: float = WIDTH,
        bar: Progress | None = None,
    ) -> None:
        if not isinstance(width, Real) or not _WIDTHS[0] <= float(width) <= _WIDTHS[1]:
            raise ArgumentError(
                f"width is the length of a line in em, from {_WIDTHS[0]} to {_WIDTHS[1]}, "
                f"not {width!r}."
            )
        digits = read_digits(digits)
        self._width: float = float(width)
        main, steps, facts = (
            [relation(row, digits) for row in group] for group in (rows, definitions, conditions)
        )
        found = names_in([*main, *steps, *facts])
        found |= {s.name for small in remainders for power in small for s in power.free_symbols}
        spelling = Names(names, [*reserved, *sorted(found)])
        for name in reserved:  # the user's names have the first claim to a spelling
            if name in found:
                spelling(name)
        radicands = _repeated_roots(main, steps, series_in)
        roots = {r: sp.Symbol(spelling.fresh("sigma", len(radicands) > 1)) for r in radicands}
        printer = Printer(spelling, list(series_in), roots, digits, self._width - _MARGIN)

        def typeset(row: Relation, bar: Progress | None = None) -> Row:
            return printer.sum(row[0]), _RELATIONS[row[1]], printer.sum(row[2], bar=bar)

        self._where: list[Row] = printer.abbreviations
        for radicand, symbol in roots.items():
            self._where.append((printer.sum(symbol), "=", [printer.root(radicand)]))
        for step in steps:
            left, sign, right = typeset(step, bar)
            if end := list(explained(step, meanings or {})):
                comma, space, end[0] = str(end[0]).partition(" ")
                right = [*wrapped("", right, comma), *printer.meaning([space + end[0], *end[1:]])]
            self._where.append((left, sign, right))
        self._rows: list[Row] = [typeset(row, bar) for row in main]
        self._conditions: list[Row] = list(map(typeset, facts))
        ends = [printer.remainder(small) for small in remainders or [()] * len(main)]
        self._remainders: list[list[Piece]] = ends
        spelling.check()

    def _ended(self, cut: bool = False) -> list[Row]:
        """The equations, each with its remainder or with dots."""
        ends = [[piece(r"+ \cdots", joint="sum")]] * len(self._rows) if cut else self._remainders
        pairs = zip(self._rows, ends, strict=True)
        return [(left, sign, [*right, *end]) for (left, sign, right), end in pairs]

    def _lines(self, rows: Sequence[Row], stops: Sequence[str]) -> list[str]:
        """Lines with one & each: at the relation if the left sides leave room, else flush left."""
        left = max(width_of(row[0]) for row in rows)
        aligned = left <= _LEFT or left + max(width_of(row[2]) for row in rows) + 2 < self._width
        lines = []
        for (before, sign, after), stop in zip(rows, stops, strict=True):
            pieces = wrapped(sign + " ", after, stop, "sum")
            if aligned:
                first, *rest = broken(pieces, self._width - left - 0.5)
                lines.append(f"{merged(before).tex} &{first}")
            else:
                first, *rest = broken([*before, *pieces], self._width - 0.5)
                lines.append(f"&{first}")
            lines += [f"&{line}" for line in rest]
        return lines

    def _display(self, rows: Sequence[Row], stop: str) -> str:
        lines = self._lines(rows, [","] * (len(rows) - 1) + [stop])
        blocks = (" \\\\\n".join(lines[k : k + _BLOCK]) for k in range(0, len(lines), _BLOCK))
        text = "\n".join(f"\\begin{{align*}}\n{block}\n\\end{{align*}}" for block in blocks)
        if len(lines) > _UNBROKEN:
            return f"\\begingroup\\allowdisplaybreaks\n{text}\n\\endgroup"
        return text

    def _clause(self, lead: str, rows: Sequence[Row], stop: str) -> str:
        """In the running text if that is short and flat, else displayed."""
        whole = [[*left, piece(sign), *right] for left, sign, right in rows]
        if _crowded([item for row in whole for item in row], self._width / 2 - 4):
            return f"{lead}\n{self._display(rows, stop)}"
        return f"{lead} " + enumerated([f"${merged(row).tex}$" for row in whole]) + stop

    def latex(self) -> str:
        """One sentence: the equations, where ..., provided that ...."""
        clauses = [("where", self._where), ("provided that", self._conditions)]
        clauses = [clause for clause in clauses if clause[1]]
        stops = [","] * len(clauses) + ["."]
        parts = [self._display(self._ended(), stops[0])]
        parts += [self._clause(*c, stop) for c, stop in zip(clauses, stops[1:], strict=True)]
        return "\n".join(parts) + "\n"

    def notebook(self, cut: bool = False) -> list[str]:
        """Blocks of maths for `notebook_latex`. The rows of a `cut` series end in dots."""

        def block(rows: Sequence[Row]) -> str:
            lines = r" \\ ".join(self._lines(rows, [""] * len(rows)))
            return rf"\begin{{aligned}} {lines} \end{{aligned}}"

        blocks = [block(self._ended(cut))]
        for lead, rows in (("where", self._where), ("provided that", self._conditions)):
            if rows:
                clause = [words(lead), rf"\quad {block(rows)}"]
                blocks += clause if len(rows) > 1 else [" ".join(clause)]
        return blocks


def _crowded(pieces: Sequence[Piece], room: float) -> bool:
    return width_of(pieces) > room or any(item.height > 1 for item in pieces)


def _repeated_roots(
    rows: Sequence[Relation], steps: Sequence[Relation], series: Sequence[sp.Symbol]
) -> list[sp.Expr]:
    """The sums of parameters that stand under a root more than once, inner ones first."""
    counts: Counter[sp.Expr] = Counter()
    for left, _, right in rows:
        for node in distinct_nodes([right, left]):
            if node.is_Pow and node.base.is_Add and node.exp.is_Rational and node.exp.q == 2:
                counts[node.base] += 1
    defined = {*(left for left, _, _ in steps), *series}
    repeated = [r for r, n in counts.items() if n > 1 and defined.isdisjoint(r.free_symbols)]
    return sorted(repeated, key=lambda radicand: len(radicand.atoms(sp.Pow)))


def standalone(body: str, document: bool) -> str:
    """`body`, in a document of its own if that is wanted."""
    if not isinstance(document, bool):
        raise ArgumentError(f"document must be True or False, not {document!r}.")
    if not document:
        return body
    return (
        "\\documentclass{article}\n\\usepackage{amsmath}\n\\begin{document}\n"
        f"{body}\\end{{document}}\n"
    )


def notebook_words(*sentences: str) -> list[str]:
    """Blocks for `notebook_latex`. MathJax breaks no lines by itself."""
    return [words(line) for sentence in sentences for line in textwrap.wrap(sentence, 80)]


def notebook_latex(blocks: Iterable[str]) -> str:
    """Blocks of maths, one below the other, as a single formula for `_repr_latex_`.

    One pair of dollars on one line is the form that Jupyter, nbconvert and GitHub all read.
    """
    body = r" \\ ".join(f"& {block}" for block in blocks)
    return rf"$\displaystyle \begin{{aligned}} {body} \end{{aligned}}$"
