"""What a spectrum rests on, in words: assumed nominal values, and how much of it is known."""

from collections.abc import Mapping
from math import inf

import sympy as sp

from symssm.model.system import System
from symssm.spectrum.spectrum import Spectrum


def values_text(values: Mapping[str, sp.Expr], limit: int = 12) -> str:
    items = [f"{name} = {float(value):.6g}" for name, value in list(values.items())[:limit]]
    return ", ".join(items + ["..."] * (len(values) > limit))


def nominal_notes(system: System) -> list[str]:
    """The defaults that chose the modes."""
    names = [name for name, s in system.parameters.items() if s in system.linear_symbols]
    assumed = {name: system.nominal[name] for name in names if name in system.assumed}
    return [f"Assumed nominal values: {values_text(assumed)}."] if assumed else []


def coverage_notes(spectrum: Spectrum) -> list[str]:
    found = []
    if spectrum.radius < inf:
        found.append(
            f"Mode numbers and the resonance check cover the {len(spectrum.modes)} modes with "
            f"|λ| ≤ {spectrum.radius:.6g}, not the rest of the {spectrum.states} eigenvalues."
        )
    zeros = [m.number for m in spectrum.modes if m.root.is_rounded_zero]
    if zeros:
        which = f"modes {zeros[0]} to {zeros[-1]}" if zeros[1:] else f"mode {zeros[0]}"
        found.append(
            f"The stiffness is singular within its rounding errors, so the eigenvalue of {which} "
            "is taken to be 0."
        )
    if count := spectrum.rounded_infinite:
        found.append(
            f"The mass matrix is singular within its rounding errors, so {count} of the "
            f"eigenvalues {'are' if count > 1 else 'is'} taken to be infinite."
        )
    if any(map(spectrum.decay_is_noise, spectrum.modes)):
        found.append(
            "In the list of modes, a damping ratio below 1e-12 may be rounding error, even in sign."
        )
    return found
