"""The table of linear modes that a user sees."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import sympy as sp

from symssm.model.system import System
from symssm.spectrum.spectrum import Spectrum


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


class ModeTable(tuple[LinearMode, ...]):
    """The modes, slowest decay first. Mode 1 is item 0.

    Attributes
    ----------
    notes
        The parameter values used, and how much of a large spectrum is listed.
    """

    notes: tuple[str, ...]

    def __new__(cls, modes: tuple[LinearMode, ...], notes: tuple[str, ...] = ()) -> Self:
        table = super().__new__(cls, modes)
        table.notes = notes
        return table


def values_text(values: Mapping[str, sp.Expr], limit: int = 12) -> str:
    items = [f"{name} = {float(value):.6g}" for name, value in list(values.items())[:limit]]
    return ", ".join(items + ["..."] * (len(values) > limit))


def nominal_notes(system: System) -> list[str]:
    """The defaults that chose the modes."""
    names = [name for name, s in system.parameters.items() if s in system.linear_symbols]
    assumed = {name: system.nominal[name] for name in names if name in system.assumed}
    return [f"Assumed nominal values: {values_text(assumed)}."] if assumed else []


def coverage_notes(spectrum: Spectrum) -> list[str]:
    if spectrum.complete:
        return []
    return [
        f"Mode numbers and the resonance check cover the {len(spectrum.modes)} modes with "
        f"|λ| ≤ {spectrum.radius:.6g}, not the rest of the {spectrum.states} eigenvalues."
    ]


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
