"""Equations as plain text for a terminal, in the notation that models are typed in."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import accumulate, pairwise

import sympy as sp

from symssm.progress import Progress
from symssm.typeset.terms import (
    DEFAULT_DIGITS,
    Equation,
    Meanings,
    Order,
    Power,
    Relation,
    Term,
    Words,
    counted,
    decimal,
    enumerated,
    explained,
    names_in,
    relation,
    unknowns,
    with_one_root,
    words_of,
)

COLUMNS = 88
_INDENT = "    "
_BREAKS = tuple(map(re.compile, ("(?<=;) ", "(?<=,) ", " (?=[-+] |of )", "/", r"\*")))  # best first
_FUNCTIONS = {"conjugate": "conj", "re": "Re", "im": "Im", "Abs": "abs"}


class _Writer:
    def __init__(self, order: Order, digits: int | None, taken: set[str]) -> None:
        self._order, self._digits = order, digits
        # In E*I, neither letter is a constant.
        unit = next((name for name in "ij" if name not in taken), "sqrt(-1)")
        self._constants = {sp.I: unit, sp.E: "exp(1)"}

    def parts(
        self, expr: sp.Expr, series: Sequence[sp.Symbol] | None = None, bar: Progress | None = None
    ) -> list[str]:
        """Each term with its sign."""
        if words := words_of(expr):
            return [self.words(words, unknowns(expr))]
        found: list[str] = []
        for term in counted((self._order if series is None else Order(series))(expr), bar):
            sign = ("- " if term.negative else "+ ") if found else "-" * term.negative
            found.append(sign + self._term(term))
        return found

    def sum(self, expr: sp.Expr, series: Sequence[sp.Symbol] | None = None) -> str:
        return " ".join(self.parts(expr, series))

    def words(self, words: Words, series: Sequence[sp.Symbol] = ()) -> str:
        def text(item: sp.Basic) -> str:
            sides = item.args if isinstance(item, sp.Eq) else [item]
            return " = ".join(self.sum(side, series) for side in sides)

        return "".join(x if isinstance(x, str) else text(x) for x in words)

    def _term(self, term: Term) -> str:
        term = with_one_root(term)
        text = "*".join(map(self._power, [*term.above, *term.after])) or "1"
        below = "*".join(map(self._power, term.below))
        return text + (f"/({below})" if len(term.below) > 1 else f"/{below}" if below else "")

    def _power(self, power: Power) -> str:
        base, exponent = power
        if exponent is sp.S.Half:
            return f"sqrt({self.sum(base)})"
        return self._factor(base) + (
            f"^{self._factor(exponent)}" if exponent is not sp.S.One else ""
        )

    def _factor(self, expr: sp.Expr) -> str:
        if expr.is_Integer and expr.p >= 0:
            return f"{Decimal(expr.p):f}"  # str refuses long integers
        if expr.is_Float and expr >= 0:
            mantissa, power = decimal(expr, self._digits)
            return f"{mantissa}e{power}" if power else mantissa
        if expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Rational or expr.is_Float:
            return f"({self.sum(expr)})"
        if words_of(expr):
            return f"({self.sum(expr)})"
        if isinstance(expr, sp.Determinant):
            rows = (", ".join(map(self.sum, row)) for row in expr.arg.tolist())
            return f"det([{'; '.join(rows)}])"
        if expr.is_Function:
            name = type(expr).__name__
            arguments = ", ".join(self.sum(argument, ()) for argument in expr.args)
            return f"{_FUNCTIONS.get(name, name)}({arguments})"
        return self._constants.get(expr) or str(expr)


def expression_text(expr: sp.Expr, series: Sequence[sp.Symbol] = ()) -> str:
    """On one line, however long, with the variables of the series strictly in their order."""
    taken = names_in([(expr, "==", expr)])
    return _Writer(Order(series, natural=False), DEFAULT_DIGITS, taken).sum(expr)


def filled(text: str, indent: str = "") -> str:
    """Lines that fit a terminal, broken at spaces only."""
    return textwrap.fill(
        text,
        COLUMNS,
        initial_indent=indent,
        subsequent_indent=indent + _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )


def columns(rows: Sequence[Sequence[str]]) -> str:
    """A table whose columns are flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _chunks(text: str, room: int) -> list[str]:
    """A term in pieces that fit a line, cut where the fewest brackets are open."""
    if len(text) <= room:
        return [text]
    depths = list(accumulate((c == "(") - (c == ")") for c in text))
    cuts: dict[tuple[int, int], list[int]] = defaultdict(list)
    for rank, pattern in enumerate(_BREAKS):
        for match in pattern.finditer(text, 1):
            cuts[depths[match.start()], rank].append(match.start())
    if not cuts:
        return [text]
    ends = pairwise([0, *cuts[min(cuts)], len(text)])
    return [chunk for start, end in ends for chunk in _chunks(text[start:end], room)]


def _row(writer: _Writer, row: Relation, indent: str, end: str, bar: Progress | None) -> list[str]:
    """Lines end between terms, and inside a term only if it is longer than a line."""
    left, sign, right = row
    first, *rest = writer.parts(right, bar=bar)
    *before, last = writer.parts(left)
    outer, inner = indent + _INDENT, indent + 2 * _INDENT
    lines: list[str] = []
    parts = [*before, f"{last} {sign.replace('==', '=')} {first}", *rest]
    comma, _, end = end.partition(" ")
    for part in filter(None, (*parts[:-1], parts[-1] + comma, end)):
        if lines and len(lines[-1]) + 1 + len(part) <= COLUMNS:
            lines[-1] += " " + part
            continue
        head, *tail = _chunks(part, COLUMNS - len(inner))
        lines.append((outer if lines else indent) + head)
        for chunk in tail:
            if len(lines[-1]) + len(chunk) <= COLUMNS:
                lines[-1] += chunk
            else:
                lines.append(inner + chunk.lstrip())
    return lines


def equations_text(
    rows: Iterable[Equation],
    *,
    series_in: Sequence[sp.Symbol] = (),
    definitions: Iterable[Equation] = (),
    conditions: Iterable[Equation] = (),
    meanings: Meanings | None = None,
    remainders: Sequence[Sequence[sp.Expr]] = (),
    digits: int | None = None,
    indent: str = "",
    cut: bool = False,
    bar: Progress | None = None,
) -> str:
    """What a `Sheet` sets, as text. The rows of a `cut` series end in dots.

    Examples
    --------
    >>> r, h = sp.symbols("rho h")
    >>> print(equations_text([(sp.Symbol("theta'"), 3 * h * r**2 / 2 + 1)], series_in=[r]))
    theta' = 1 + 3*h*rho^2/2
    """
    main, steps, facts = (
        [relation(row, digits) for row in group] for group in (rows, definitions, conditions)
    )
    writer = _Writer(Order(series_in), digits, names_in([*main, *steps, *facts]))
    lines = []
    for row, small in zip(main, remainders or [()] * len(main), strict=True):
        end = " + ..." if cut else f" + O({', '.join(map(writer.sum, small))})" * bool(small)
        lines += _row(writer, row, indent, end, bar)
    for lead, group in (("where", steps), ("provided that", facts)):
        found = []
        for row in group:
            words = explained(row, meanings) if meanings and group is steps else ()
            found += _row(
                writer, row, indent + "  ", writer.words(words), bar if group is steps else None
            )
        inline = f"{indent}{lead} {enumerated([line.strip() for line in found])}"
        if found:
            short = len(found) == len(group) and len(inline) <= COLUMNS
            lines += [inline] if short else [indent + lead, *found]
    return "\n".join(lines)
