"""The tables of modes and of resonances, as text, for a notebook and for a paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import sympy as sp

from symssm.arguments import whole_number
from symssm.model.system import System
from symssm.spectrum.notes import coverage_notes, nominal_notes, values_text
from symssm.spectrum.resonance import Resonance
from symssm.spectrum.spectrum import Spectrum
from symssm.types import Spellings
from symssm.typeset.latex import notebook_latex, notebook_words, standalone
from symssm.typeset.latex_names import Names, accent, prose, scripted, words
from symssm.typeset.terms import DEFAULT_DIGITS, decimal
from symssm.typeset.text import columns

SHOWN_ROWS = 12
_PAGE_ROWS = 40
_CLOSENESS_DIGITS = 4
_NO_RESONANCE = "No monomial is kept in R or close to a resonance."

Cells = list[list[str]]  # a head, then rows, all as maths


def _digits(digits: int | None, default: int) -> int:
    return default if digits is None else whole_number(digits, "digits of a table", 1, 15)


def _number(value: float, digits: int) -> str:
    mantissa, power = decimal(sp.Float(value), digits)
    return mantissa + (rf" \times 10^{{{power}}}" if power else "")


def _tabular(cells: Cells, layout: str) -> str:
    """One table for each page, since a tabular cannot be broken."""
    head, *rows = (" & ".join(f"${cell}$" for cell in row) + r" \\" for row in cells)
    start = [r"\begin{center}", rf"\begin{{tabular}}{{{layout}}}", r"\hline", head, r"\hline"]
    end = [r"\hline", r"\end{tabular}", r"\end{center}"]
    pages = (rows[k : k + _PAGE_ROWS] for k in range(0, len(rows), _PAGE_ROWS))
    return "".join(f"{line}\n" for page in pages for line in (*start, *page, *end))


def _notebook(cells: Cells, layout: str, count: int, notes: Sequence[str] = ()) -> str:
    head, *rows = (" & ".join(row) for row in cells)
    body = rf"{head} \\ \hline " + r" \\ ".join(rows)
    array = rf"\begin{{array}}{{{layout}}} {body} \end{{array}}"
    return notebook_latex([array, *notebook_words(*_more(count), *notes)])


def _more(count: int) -> list[str]:
    hint = f"... and {count - SHOWN_ROWS} more; loop over the table for all."
    return [hint] * (count > SHOWN_ROWS)


class ModeTable(tuple["LinearMode", ...]):
    """The linear modes, slowest decay first. Mode 1 is item 0, and `notes` has the values used."""

    notes: tuple[str, ...]

    def __new__(cls, modes: Sequence["LinearMode"], notes: tuple[str, ...] = ()) -> Self:
        table = super().__new__(cls, modes)
        table.notes = notes
        return table

    def _cells(self, count: int, digits: int) -> Cells:
        head = [words("mode"), r"\mathrm{Re}\,\lambda", r"\mathrm{Im}\,\lambda"]
        cells = [[*head, words("damping ratio")]]
        for mode in self[:count]:
            values = (mode.eigenvalue.real, mode.frequency, mode.damping_ratio)
            cells.append([str(mode.number), *(_number(value, digits) for value in values)])
        return cells

    def latex(self, *, digits: int | None = None, document: bool = False) -> str:
        r"""The whole table as a LaTeX tabular, with its notes.

        Examples
        --------
        >>> import symssm
        >>> print(symssm.Model.from_equations("x'' + 4x").modes().latex().splitlines()[5])
        $1$ & $0$ & $2$ & $0$ \\
        """
        body = _tabular(self._cells(len(self), _digits(digits, DEFAULT_DIGITS)), "rrrr")
        return standalone(body + "".join(f"{prose(note)}\n" for note in self.notes), document)

    def _repr_latex_(self) -> str:
        return _notebook(self._cells(SHOWN_ROWS, DEFAULT_DIGITS), "rrrr", len(self), self.notes)

    def __repr__(self) -> str:
        return modes_text(self, SHOWN_ROWS)


def modes_text(modes: ModeTable, count: int, plus_minus: str = "±") -> str:
    rows = [("mode", "eigenvalue", "frequency", "damping ratio")]
    for mode in modes[:count]:
        value = f"{mode.eigenvalue.real + 0.0:.6g}"
        value += f" {plus_minus} {mode.frequency:.6g}i" * bool(mode.frequency)
        rows.append((str(mode.number), value, f"{mode.frequency:.6g}", f"{mode.damping_ratio:.6g}"))
    more = _more(len(modes)) if count < len(modes) else []
    return "\n".join([columns(rows), *more, *modes.notes])


class ResonanceTable(tuple[Resonance, ...]):
    """Records of the monomials that R keeps or that are nearly resonant, lowest degree first."""

    _coordinates: tuple[str, ...]
    _reserved: tuple[str, ...]

    def __new__(
        cls,
        records: Sequence[Resonance],
        coordinates: Sequence[str] = (),
        reserved: Sequence[str] = (),
    ) -> Self:
        found = super().__new__(cls, records)
        found._coordinates, found._reserved = tuple(coordinates), tuple(reserved)
        return found

    def _powers(self, record: Resonance) -> list[tuple[str, int]]:
        return [pair for pair in zip(self._coordinates, record.exponents, strict=True) if pair[1]]

    def _cells(self, count: int, digits: int, overrides: Spellings | None = None) -> Cells:
        names = Names(overrides, [*self._reserved, *self._coordinates, "lambda"])
        names.check()
        cells = [[*map(words, ("kind", "monomial", "eigenvalue")), "I", words("kept")]]
        for record in self[:count]:
            powers = (
                scripted(names(z), "^", k) if k > 1 else names(z) for z, k in self._powers(record)
            )
            value = names("lambda")
            value = accent("bar", value) if record.eigenvalue.imag < 0 else value
            cells.append(
                [
                    words(record.kind),
                    " ".join(powers),
                    scripted(value, "_", record.mode),
                    _number(record.closeness, digits),
                    words("yes" if record.kept else "no"),
                ]
            )
        return cells

    def latex(
        self, *, digits: int | None = None, names: Spellings | None = None, document: bool = False
    ) -> str:
        r"""The whole table as a LaTeX tabular.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre())
        >>> print(ssm.resonances.latex(digits=3).splitlines()[5])
        $\text{inner}$ & $z^{2} \bar{z}$ & $\lambda_{1}$ & $0.00707$ & $\text{yes}$ \\
        """
        cells = self._cells(len(self), _digits(digits, _CLOSENESS_DIGITS), names)
        return standalone(_tabular(cells, "llclc") or f"{_NO_RESONANCE}\n", document)

    def _repr_latex_(self) -> str:
        if not self:
            return notebook_latex(notebook_words(_NO_RESONANCE))
        return _notebook(self._cells(SHOWN_ROWS, _CLOSENESS_DIGITS), "llclc", len(self))

    def __repr__(self) -> str:
        return "\n".join([resonances_text(self, SHOWN_ROWS), *_more(len(self))])


def resonances_text(records: ResonanceTable, count: int, digits: int | None = None) -> str:
    digits = _digits(digits, _CLOSENESS_DIGITS)
    rows = [("kind", "monomial", "mode", "eigenvalue", "closeness", "kept")]
    for record in records[:count]:
        value = record.eigenvalue
        imaginary = f" {'-+'[value.imag > 0]} {abs(value.imag):.{digits}g}i" * bool(value.imag)
        rows.append(
            (
                record.kind,
                "*".join(z + f"^{k}" * (k > 1) for z, k in records._powers(record)),
                str(record.mode),
                f"{value.real + 0.0:.{digits}g}{imaginary}",
                f"{record.closeness:.{digits}g}",
                "yes" if record.kept else "no",
            )
        )
    return columns(rows) if records else _NO_RESONANCE


@dataclass(frozen=True)
class LinearMode:
    """One mode of the linear part.

    Attributes
    ----------
    number
        What to pass as ``mode=``.
    eigenvalue
        A real eigenvalue, or the upper one of a complex pair.
    """

    number: int
    eigenvalue: complex

    @property
    def frequency(self) -> float:
        """The damped angular frequency, Im λ."""
        return self.eigenvalue.imag

    @property
    def damping_ratio(self) -> float:
        """-Re λ / |λ|, and 0 for a rigid-body mode."""
        return -self.eigenvalue.real / abs(self.eigenvalue) + 0.0 if self.eigenvalue else 0.0


def mode_table(system: System) -> ModeTable:
    spectrum = Spectrum(system)
    given = {
        name: system.nominal[name]
        for name, symbol in system.parameters.items()
        if symbol in system.linear_symbols and name not in system.assumed
    }
    notes = [f"At the nominal values {values_text(given)}."] if given else []
    return ModeTable(
        tuple(LinearMode(mode.number, mode.eigenvalue) for mode in spectrum.modes),
        (*notes, *nominal_notes(system), *coverage_notes(spectrum)),
    )
