"""Follow eigenvalues from the nominal values to others, so that a mode stays the same mode."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from symssm.model.system import System
from symssm.spectrum import continuation
from symssm.spectrum.eigensolver import dense_eigenvalues

Numbers = dict[str, np.ndarray | float]
Matrices = Callable[[np.ndarray, float], np.ndarray]


def moving_symbols(system: System) -> list[sp.Symbol]:
    """What the eigenvalues depend on, in the order of a point's coordinates."""
    return [symbol for symbol in system.parameters.values() if symbol in system.linear_symbols]


def nominal_numbers(system: System, eigenvalues: Sequence[complex]) -> Numbers:
    """What `continuation.roots` starts from, to follow the given nominal `eigenvalues`."""
    start = np.array([float(system.nominal_point[s]) for s in moving_symbols(system)])
    spectrum = dense_eigenvalues(list(_matrix_function(system)(start[:, None], 0)[0]))
    spectrum = spectrum[np.isfinite(spectrum)]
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
    if not (moving := moving_symbols(system)):
        return np.tile(np.array(eigenvalues, dtype=complex), (len(ends), 1))
    targets = ends.T[[list(system.parameters.values()).index(symbol) for symbol in moving]]
    numbers, matrices = nominal_numbers(system, eigenvalues), _matrix_function(system)
    found = continuation.on_grid(continuation.roots, numbers, matrices, [*targets, *targets])
    return found[: len(eigenvalues)].T


def _matrix_function(system: System) -> Matrices:
    """From columns of values for the moving symbols to an array (point, power, row, column)."""
    entries = list(dict.fromkeys(x for matrix in system.matrices for x in matrix.exact()))
    # Plain names, so that nothing a user typed reaches the generated code.
    plain = {symbol: sp.Symbol(f"p{k}") for k, symbol in enumerate(moving_symbols(system))}
    # numpy takes no root of a long integer.
    flat = [sp.nfloat(entry.xreplace(plain), 17) for entry in entries]
    function = sp.lambdify([list(plain.values())], flat, ["scipy", "numpy"])

    def matrices(points: np.ndarray, shake: float) -> np.ndarray:
        known = dict(zip(entries, function(points), strict=True))
        batch = np.zeros((points.shape[1], len(system.matrices), system.size, system.size))
        for k, matrix in enumerate(system.matrices):
            for i, j, entry in zip(matrix.rows, matrix.columns, matrix.exact(), strict=True):
                batch[:, k, i, j] += known[entry]
        return batch

    return matrices
