"""Follow eigenvalues from the nominal values to others, so that a mode stays the same mode."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from symssm.model.system import System
from symssm.spectrum.eigensolver import dense_eigenvalues

_LONGEST, _FIRST, _SHORTEST = 1 / 8, 1 / 1024, 1e-7  # steps, as shares of the way
_CLEAR = 0.1  # the predicted place is at most this share of the way to the next eigenvalue
_DRIFT = 0.5  # and the way to any other eigenvalue changes by at most this share in a step
_TRIES = 5000


def matrix_function(system: System) -> Callable[[np.ndarray], list[np.ndarray]]:
    """From rows of values for `system.parameters` to a batch of each matrix."""
    entries = [list(dict.fromkeys(matrix.exact())) for matrix in system.matrices]
    # Plain names, so that nothing a user typed reaches the generated code.
    plain = {symbol: sp.Symbol(f"p{k}") for k, symbol in enumerate(system.parameters.values())}
    flat = [entry.xreplace(plain) for group in entries for entry in group]
    function = sp.lambdify([list(plain.values())], flat, ["scipy", "numpy"])

    def matrices(points: np.ndarray) -> list[np.ndarray]:
        values, result = iter(function(points.T)), []
        for matrix, group in zip(system.matrices, entries, strict=True):
            known = {entry: next(values) for entry in group}
            batch = np.zeros((len(points), *matrix.shape))
            for i, j, entry in zip(matrix.rows, matrix.columns, matrix.exact(), strict=True):
                batch[:, i, j] += known[entry]
            result.append(batch)
        return result

    return matrices


def track(system: System, eigenvalues: Sequence[complex], ends: np.ndarray) -> np.ndarray:
    """What nominal `eigenvalues` become at each row of `ends`, with Im ≥ 0.

    Values of one sign move geometrically, which keeps a damping ratio between its end values.
    Steps shrink with the gap to another eigenvalue, so a near miss is never taken for a crossing.
    The result is nan where the way leads through a singular mass or an undefined term.
    output/code/ writes the same method in each language.
    """
    matrices = matrix_function(system)
    start = np.array([float(system.nominal[name]) for name in system.parameters])
    geometric = ends * start > 0
    growth = np.log(np.where(geometric, ends / np.where(start == 0, 1, start), 1))
    done, step = np.zeros(len(ends)), np.full(len(ends), _FIRST)
    current = np.tile(np.array(eigenvalues, dtype=complex), (len(ends), 1))
    slope = np.zeros_like(current)
    before = _eigenvalues(matrices, start[None])[:, None, :] - current[:, :, None]
    for _ in range(_TRIES):
        if not len(live := np.flatnonzero(done < 1)):
            break
        t = np.minimum(done[live] + step[live], 1)[:, None]
        h = t - done[live, None]
        linear = start + t * (ends[live] - start)
        points = np.where(geometric[live] & (t < 1), start * np.exp(t * growth[live]), linear)
        values = _eigenvalues(matrices, np.where(t < 1, points, ends[live]))
        guess = current[live] + slope[live] * h
        distances = abs(values[:, None, :] - guess[:, :, None])
        nearest = np.take_along_axis(values, distances.argmin(axis=2), axis=1)
        # Copies of a repeated eigenvalue are no rivals.
        ways = values[:, None, :] - nearest[:, :, None]
        copies = abs(ways) <= 1e-9 * abs(nearest[:, :, None])
        drift = abs(ways[..., None] - before[live, :, None, :]).min(axis=3)
        near = abs(nearest - guess)[:, :, None] <= _CLEAR * distances
        clear = (copies | (near & (drift <= _DRIFT * abs(ways)))).all(axis=(1, 2))
        lost = np.isnan(nearest).any(axis=1)
        accept = clear | lost | (step[live] <= _SHORTEST)
        nearest = nearest.real + 1j * abs(nearest.imag)
        moved = live[accept]
        before[moved] = ways[accept]
        slope[moved] = ((nearest - current[live]) / h)[accept]
        current[moved], done[moved] = nearest[accept], np.where(lost, 1, t[:, 0])[accept]
        step[live] = np.where(accept, np.minimum(2 * step[live], _LONGEST), step[live] / 4)
    return np.where(done[:, None] < 1, np.nan, current)


def _eigenvalues(
    matrices: Callable[[np.ndarray], list[np.ndarray]], points: np.ndarray
) -> np.ndarray:
    with np.errstate(all="ignore"):
        batch = matrices(points)
        sound: np.ndarray = np.all(np.isfinite(batch), axis=(0, 2, 3))
        sound[sound] = np.linalg.slogdet(batch[-1][sound])[0] != 0
    values = np.full((len(points), batch[0].shape[1] * (len(batch) - 1)), np.nan, dtype=complex)
    values[sound] = dense_eigenvalues([matrix[sound] for matrix in batch])
    return values
