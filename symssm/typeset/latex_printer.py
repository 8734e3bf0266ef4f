"""Expressions as pieces of LaTeX, each narrow enough for a line.

A sum or a product can run over several lines, and a fraction or a root cannot. What is too wide
for one of those gets a name, and a row of its own in `abbreviations`.
"""

import textwrap
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symssm.progress import Progress
from symssm.typeset.latex_lines import (
    DIGIT,
    FUNCTIONS,
    Piece,
    merged,
    piece,
    width_of,
    wrapped,
)
from symssm.typeset.latex_names import Names, accent, words
from symssm.typeset.terms import (
    Factors,
    Order,
    Power,
    Term,
    Words,
    counted,
    decimal,
    factor_key,
    is_negative,
    unknowns,
    with_one_root,
    words_of,
)

Row = tuple[list[Piece], str, list[Piece]]  # left side, relation, right side

_BRACKETS = (("(", ")"), (r"\bigl(", r"\bigr)"), (r"\biggl(", r"\biggr)"))
_CONSTANTS = {sp.I: r"\mathrm{i}", sp.E: r"\mathrm{e}", sp.pi: r"\pi", sp.oo: r"\infty"}
_OPERATORS = {"re": "Re", "im": "Im", "sign": "sgn", "log": "ln"}
_OPERATORS |= {"a" + name: "arc" + name for name in ("sin", "cos", "tan")}
_WAVES = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)
_EXPONENT = 3.0  # em: a wider argument is written exp(...)
_SPARE = 3.0  # em that words have more than a term, which needs a sign and brackets
_PHRASE = 32  # characters
_LETTER = 0.48  # em, the mean width in running text
_MATRIX_SIZE = 8  # amsmath allows 10 columns


class Printer:
    def __init__(
        self,
        names: Names,
        series: Sequence[sp.Symbol],
        roots: Mapping[sp.Expr, sp.Symbol],
        digits: int | None,
        limit: float,
    ) -> None:
        self.names, self._order, self._roots = names, Order(series), roots
        self._digits, self._limit = digits, limit
        self.abbreviations: list[Row] = []
        self._short: dict[str, Piece] = {}
        self._tails: dict[Factors, list[Piece]] = {}
        self._powers: dict[Power, list[Piece]] = {}

    def sum(
        self, expr: sp.Expr, series: Sequence[sp.Symbol] | None = None, bar: Progress | None = None
    ) -> list[Piece]:
        if description := words_of(expr):
            return self.words(description, unknowns(expr))
        found: list[Piece] = []
        for term in counted((self._order if series is None else Order(series))(expr), bar):
            sign = ("- " if term.negative else "+ ") if found else "-" * term.negative
            pieces = self._multiple(term) if term.monomial else self._term(term)
            found += wrapped(sign, self._tight(pieces), joint="sum")
        return found

    def _multiple(self, term: Term) -> list[Piece]:
        """A short cut for the bulk of a long formula, in which the same monomials recur."""
        if (tail := self._tails.get(term.monomial)) is None:
            tail = self._tails[term.monomial] = self._tight(self._product(term.above)[1:])
        return [self._number(term.above[0][0]), *tail]

    def words(self, items: Words, series: Sequence[sp.Symbol] = ()) -> list[Piece]:
        found: list[Piece] = []
        for item in items:
            if isinstance(item, str):
                if found and item.startswith(","):  # no line starts with a comma
                    found, item = wrapped("", found, ",", found[0].joint), item[1:]
                found += _phrase(item)
                continue
            if isinstance(item, sp.Eq):
                found += wrapped(
                    "", [*self.sum(item.lhs), piece("="), *self.sum(item.rhs)], "", "sum"
                )
                continue
            first, *rest = self.sum(item, series)
            if first.tex.startswith("-"):  # after words, TeX would space it as a subtraction
                first = first._replace(tex="{-}" + first.tex[1:])
            found += [first._replace(joint="sum"), *rest]
        return found

    def meaning(self, items: Words) -> list[Piece]:
        """Words that stay together, if one line can hold them."""
        pieces = self.words(items)
        return [merged(pieces)] if width_of(pieces) <= self._limit + _SPARE else pieces

    def remainder(self, small: Sequence[sp.Expr]) -> list[Piece]:
        inner = ", ".join(merged(self.sum(power)).tex for power in small)
        return [piece(rf"+ \mathcal{{O}}({inner})", joint="sum")] if small else []

    def root(self, radicand: sp.Expr) -> Piece:
        inner = self._fitted(self.sum(radicand), self._limit - 1.5)
        return Piece(rf"\sqrt{{{inner.tex}}}", inner.width + 1.1, inner.height)

    def _tight(self, pieces: list[Piece]) -> list[Piece]:
        return [merged(pieces)] if len(pieces) > 1 and width_of(pieces) <= self._limit else pieces

    def _fitted(self, pieces: list[Piece], room: float, stem: str = "P") -> Piece:
        whole = merged(pieces)
        if whole.width <= room:
            return whole
        if whole.tex not in self._short:
            self._short[whole.tex] = piece(self.names(self.names.fresh(stem, numbered=True)))
            self.abbreviations.append(([self._short[whole.tex]], "=", pieces))
        return self._short[whole.tex]

    def _term(self, term: Term) -> list[Piece]:
        term = with_one_root(term, self._roots)
        above, below = self._named_roots(term.above), self._named_roots(term.below)
        if not below:
            return self._product([*above, *term.after]) or [piece("1")]
        # A sum of fractions, or the root of one, follows the fraction and does not stand in it.
        beside = [power for power in above if _holds_fractions(power)]
        if any(base.is_Add and self._order.varies(base) for base, _ in below):
            beside = []  # but a ratio of two series stays one
        above = [power for power in above if power not in beside]
        after = self._product([*beside, *term.after])
        top, bottom = self._level(above, "P"), self._level(below, "Q")
        width = max(top.width, bottom.width) + 0.25
        tex = rf"\frac{{{top.tex}}}{{{bottom.tex}}}" + r"\," * bool(after)
        return [Piece(tex, width + 0.17, 2), *after]

    def _named_roots(self, powers: list[Power]) -> list[Power]:
        if not [base for base, _ in powers if base.is_Add and base in self._roots]:
            return powers
        named = [(self._roots[b], 2 * e) if b in self._roots else (b, e) for b, e in powers]
        return sorted(named, key=factor_key)

    def _bare(self, powers: list[Power]) -> list[Piece]:
        """A product that needs no brackets round a lone sum."""
        if (
            len(powers) == 1
            and powers[0][1] == 1
            and (powers[0][0].is_Add or words_of(powers[0][0]))
        ):
            return self.sum(powers[0][0])
        return self._product(powers) or [piece("1")]

    def _level(self, powers: list[Power], stem: str) -> Piece:
        """A numerator or denominator. Its monomial stays in sight if the sums are too long."""
        room, pieces = self._limit - 0.5, self._bare(powers)
        sums = [power for power in powers if power[0].is_Add]
        if width_of(pieces) > room and 0 < len(sums) < len(powers):
            front = self._product([power for power in powers if not power[0].is_Add])
            if width_of(front) < room / 2:
                pieces = [*front, self._fitted(self._bare(sums), 0, stem)]
        return self._fitted(pieces, room, stem)

    def _product(self, powers: Sequence[Power]) -> list[Piece]:
        found: list[Piece] = []
        for base, exponent in powers:
            if base.is_Integer and exponent is sp.S.One and base.p >= 0:  # seldom twice the same
                pieces = [self._number(base)]
            elif not (pieces := self._powers.get((base, exponent), [])):
                pieces = self._powers[base, exponent] = self._tight(self._power(base, exponent))
            gap = ""
            if found and pieces[0].tex[0].isdigit():
                gap = r"\cdot "
            elif found and (_spaced(found[-1].tex) or _spaced(pieces[0].tex)):
                gap = r"\,"
            found += wrapped(gap, pieces) if gap or pieces[0].joint != "product" else pieces
        return found

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> list[Piece]:
        if exponent is sp.S.Half:
            return [self.root(base)]
        pieces = self._factor(base)
        if exponent is sp.S.One:
            return pieces
        if isinstance(base, _WAVES) and exponent.is_Integer:  # sin²(x)
            return self._function(base, f"^{{{exponent}}}")
        if (
            base.is_Function and not isinstance(base, sp.conjugate | AppliedUndef)
        ) or base.is_Float:
            pieces = self._bracketed(pieces)
        elif len(pieces) == 1 and not base.is_Add and "^" in pieces[0].tex:
            pieces = wrapped("{", pieces, "}")
        if exponent.is_Rational:
            return wrapped("", pieces, f"^{{{exponent}}}")
        return wrapped("", pieces, f"^{{{self._fitted(self.sum(exponent), 8).tex}}}")

    def _bracketed(self, pieces: list[Piece]) -> list[Piece]:
        height = max(item.height for item in pieces)
        opening, closing = _BRACKETS[max(height, width_of(pieces) > self._limit)]
        first, *rest = wrapped(opening, pieces, closing)
        return [first._replace(height=max(height, 1)), *rest]

    def _factor(self, expr: sp.Expr) -> list[Piece]:
        if expr.is_Symbol:
            return [piece(self.names(expr.name))]
        if (expr.is_Integer or expr.is_Float) and not is_negative(expr):
            return [self._number(expr)]
        if expr in _CONSTANTS:
            return [piece(_CONSTANTS[expr])]
        if expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Rational or expr.is_Float:
            return self._bracketed(self.sum(expr))
        if words_of(expr):
            return self._bracketed(self.sum(expr))
        if isinstance(expr, sp.Determinant):
            return [self._determinant(expr.arg)]
        if expr.is_Function and not isinstance(expr, sp.Piecewise):
            return self._function(expr)
        spelt = {symbol: self.names(symbol.name) for symbol in expr.atoms(sp.Symbol)}
        return [piece(LatexPrinter({"symbol_names": spelt}).doprint(expr), 2)]

    def _number(self, number: sp.Expr) -> Piece:
        if number.is_Integer:
            digits = f"{Decimal(number.p):f}"  # str refuses long integers
            return Piece(digits, DIGIT * len(digits))
        text, power = decimal(number, self._digits)
        return piece(text + rf" \times 10^{{{power}}}" * bool(power))

    def _function(self, expr: sp.Expr, power: str = "") -> list[Piece]:
        name, argument = type(expr).__name__, expr.args[0]
        if name == "conjugate" and argument.is_Symbol:
            return [piece(accent("bar", self.names(argument.name)))]
        inner = self.sum(argument, ())
        for other in expr.args[1:]:
            inner = [*wrapped("", inner, ","), *self.sum(other, ())]
        if name in ("conjugate", "Abs"):
            whole = self._fitted(inner, self._limit - 1.5)
            ends = (r"\overline{", "}") if name == "conjugate" else (r"\left|", r"\right|")
            return wrapped(ends[0], [whole], ends[1])
        if name == "exp" and not (whole := merged(inner)).height and whole.width <= _EXPONENT:
            return [piece(rf"{_CONSTANTS[sp.E]}^{{{whole.tex}}}")]
        if isinstance(expr, AppliedUndef):
            command = self.names(name)
        elif (operator := _OPERATORS.get(name, name)) in FUNCTIONS:
            command = "\\" + operator
        else:
            # GitHub refuses \operatorname.
            command = rf"\mathrm{{{operator}}}"
        return wrapped(command + power, self._bracketed(inner))

    def _determinant(self, matrix: sp.MatrixBase) -> Piece:
        cells = {key: self.sum(value) for key, value in sorted(matrix.todok().items())}
        span = range(matrix.rows)
        if matrix.rows <= _MATRIX_SIZE:
            grid = [[merged(cells.get((i, j), [piece("0")])) for j in span] for i in span]
            width = sum(max(row[j].width for row in grid) + 1 for j in span) + 3
            if width <= self._limit:
                body = r" \\ ".join(" & ".join(cell.tex for cell in row) for row in grid)
                return Piece(rf"\det\begin{{pmatrix}} {body} \end{{pmatrix}}", width, 2)
        name = self.names(self.names.fresh("D", numbered=False))
        for (i, j), cell in cells.items():
            self.abbreviations.append(([piece(f"{{{name}}}_{{{i + 1},{j + 1}}}")], "=", cell))
        if len(cells) < len(span) ** 2:
            rest = piece(r"0 \quad " + words("otherwise"))
            self.abbreviations.append(([piece(f"{{{name}}}_{{i,j}}")], "=", [rest]))
        return piece(rf"\det {name}")


def _phrase(text: str) -> list[Piece]:
    """Words inside a formula, in stretches between which a line may end."""
    lines = textwrap.wrap(text, _PHRASE, drop_whitespace=False, break_on_hyphens=False)
    return [Piece(words(line), _LETTER * len(line), joint="sum") for line in lines]


def _holds_fractions(power: Power) -> bool:
    base, exponent = power
    if not (base.is_Add and exponent.is_Integer) and not (base.is_Mul and exponent is sp.S.Half):
        return False
    return any(f.is_Pow and is_negative(f.exp) for t in base.args for f in sp.Mul.make_args(t))


@lru_cache(maxsize=1024)
def _spaced(tex: str) -> bool:
    """Whether a factor is a word or a decimal, which a thin space sets off from its neighbours."""
    tex = tex.removeprefix(r"\,")
    word = tex.startswith((r"\mathrm", r"\text", r"{\text")) and not tex.startswith(r"\mathrm{i}")
    return word or (tex[0].isdigit() and not tex.isdigit())
