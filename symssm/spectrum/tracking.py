"""Follow eigenvalues from the nominal values to others, so that a mode stays the same mode."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from symssm.model.system import System
from symssm.spectrum import continuation
from symssm.spectrum.spectrum import Spectrum

Numbers = dict[str, np.ndarray | float]
Matrices = Callable[[np.ndarray, float], np.ndarray]


def moving_symbols(system: System) -> list[sp.Symbol]:
    """The parameters that the eigenvalues depend on."""
    return [symbol for symbol in system.parameters.values() if symbol in system.linear_symbols]


def path_coordinates(system: System) -> list[sp.Expr]:
    """What moves from its nominal value to its new one: those, and any named rest point."""
    rests = (x for x in system.rest_values if x.free_symbols)
    return [*moving_symbols(system), *(x for x in rests if x.free_symbols <= system.linear_symbols)]


def nominal_numbers(system: System, eigenvalues: Sequence[complex]) -> Numbers:
    """What `continuation.roots` starts from, to follow the given nominal `eigenvalues`."""
    start, spectrum = _nominal(system)
    return {
        "start": start,
        "eigenvalues": np.array(eigenvalues, dtype=complex),
        "spectrum": spectrum,
        # An eigenvalue of zero sets no scale.
        "offset": 0.0 if eigenvalues[0] else float(continuation.SHIFT * abs(spectrum).max() or 1),
    }


def track(system: System, eigenvalues: Sequence[complex], ends: np.ndarray) -> np.ndarray:
    """What nominal `eigenvalues` become at each row of `ends`, with Im ≥ 0.

    `ends` has a column for each parameter. The result is nan where the way leads through an
    undefined term.
    """
    if not moving_symbols(system):
        return np.tile(np.array(eigenvalues, dtype=complex), (len(ends), 1))
    if len(ends) == 1:
        return _track_one(system, tuple(eigenvalues), tuple(ends[0])).copy()
    return _track(system, eigenvalues, ends)


@lru_cache(maxsize=16)
def _track_one(
    system: System, eigenvalues: tuple[complex, ...], end: tuple[float, ...]
) -> np.ndarray:
    """sympy asks for the same root again and again as it evaluates a formula."""
    return _track(system, eigenvalues, np.array([end]))


def _track(system: System, eigenvalues: Sequence[complex], ends: np.ndarray) -> np.ndarray:
    point, matrices = _functions(system)
    targets, numbers = point(ends.T), nominal_numbers(system, eigenvalues)
    found = continuation.on_grid(continuation.roots, numbers, matrices, [*targets, *targets])
    return found[: len(eigenvalues)].T


@lru_cache(maxsize=4)
def _nominal(system: System) -> tuple[np.ndarray, np.ndarray]:
    """The nominal point, and all finite eigenvalues there."""
    start = [float(x.xreplace(system.nominal_point)) for x in path_coordinates(system)]
    values = [mode.eigenvalue for mode in Spectrum(system).modes]
    return np.array(start), np.array([*values, *(x.conjugate() for x in values if x.imag)])


@lru_cache(maxsize=4)
def _functions(system: System) -> tuple[Callable[[np.ndarray], list[np.ndarray]], Matrices]:
    """From parameters to a point, and from there to an array (point, power, row, column)."""
    entries = list(dict.fromkeys(x for matrix in system.matrices for x in matrix.exact()))
    places = {entry: k for k, entry in enumerate(entries)}
    moving = path_coordinates(system)
    function = _lambdified(moving, entries)
    cells = [
        ((slice(None), k, i, j), places[entry])
        for k, matrix in enumerate(system.matrices)
        for i, j, entry in zip(matrix.rows, matrix.columns, matrix.exact(), strict=True)
    ]

    def matrices(points: np.ndarray, shake: float) -> np.ndarray:
        values = function(points)
        batch = np.zeros((points.shape[1], len(system.matrices), system.size, system.size))
        for cell, place in cells:
            batch[cell] += values[place]
        return batch

    return _lambdified(list(system.parameters.values()), moving), matrices


def _lambdified(
    inputs: Sequence[sp.Expr], outputs: Sequence[sp.Expr]
) -> Callable[[np.ndarray], list[np.ndarray]]:
    # Plain names, so that nothing a user typed reaches the generated code.
    plain = {x: sp.Symbol(f"p{k}") for k, x in enumerate(inputs)}
    # numpy takes no root of a long integer.
    roots = (x for output in outputs for x in output.atoms(sp.Pow, sp.Function) if x.is_number)
    swaps = {**{x: x.evalf(17) for x in roots}, **plain}
    flat = [output.xreplace(swaps) for output in outputs]
    return sp.lambdify([list(plain.values())], flat, ["scipy", "numpy"])
