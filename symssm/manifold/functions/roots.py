"""The masters' eigenvalues at each point of a grid, as the staged form needs them."""

from collections.abc import Mapping

import numpy as np

from symssm.expansion.plan import Plan
from symssm.manifold.functions.execution import shaken
from symssm.manifold.functions.recipe import multiplicity
from symssm.progress import progress
from symssm.spectrum.tracking import matrix_function, track

_CELLS = 1 << 17  # of all the state matrices that are solved at once
_NUDGE = 1e-12  # keeps P(s) regular at an eigenvalue that doubles hit exactly
_UNDAMPED = 1e-35  # what Newton's method leaves of a real part that is zero


def grid_roots(plan: Plan, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    """An array (master, value or twin, *grid). It is nan where a mode has changed its kind."""
    system = plan.system
    columns = np.broadcast_arrays(
        *(
            parameters[name] if symbol in system.linear_symbols else float(system.nominal[name])
            for name, symbol in system.parameters.items()
        )
    )
    points = np.stack([column.ravel() for column in columns], axis=1)
    points[~np.isfinite(points)] = np.nan
    points, places = np.unique(points, axis=0, return_inverse=True)
    found = np.empty((len(plan.masters), 2, len(points)), dtype=complex)
    size = max(1, _CELLS // plan.spectrum.states**2)
    with progress(len(points), "Following the modes") as bar, np.errstate(all="ignore"):
        for start in range(0, len(points), size):
            batch = points[start : start + size]
            found[:, :, start : start + size] = _roots(plan, batch)
            bar.update(len(batch))
    return found[:, :, places.reshape(columns[0].shape)]


def _roots(plan: Plan, points: np.ndarray) -> np.ndarray:
    followed = track(plan.system, [master.eigenvalue for master in plan.masters], points)
    moved = np.stack([shaken(column, k)[1] for k, column in enumerate(points.T)], axis=1)
    own, twin = map(matrix_function(plan.system), (points, moved))
    found = []
    for master, s in zip(plan.masters, followed.T, strict=True):
        copies = multiplicity(master)
        s = np.where((s.imag > 0) == master.oscillates, s, np.nan)
        s = _newton(own, _newton(own, s, copies), copies)
        pair = np.array([s, _newton(twin, s, copies)])
        pair.real[abs(pair.real) < _UNDAMPED * abs(pair)] = 0
        found.append(pair)
    return np.array(found)


def _newton(matrices: list[np.ndarray], roots: np.ndarray, copies: int) -> np.ndarray:
    """One step on det P, whose logarithmic derivative is the trace of P⁻¹P'."""
    s = roots[:, None, None] * (1 + _NUDGE)
    value = np.sum([matrix * s**k for k, matrix in enumerate(matrices)], axis=0)
    slope = np.sum([k * matrix * s ** (k - 1) for k, matrix in enumerate(matrices) if k], axis=0)
    sound = np.isfinite(np.linalg.slogdet(value)[1])
    trace = np.linalg.solve(value[sound], slope[sound]).trace(axis1=1, axis2=2)
    better = roots.copy()
    better[sound] = s[sound, 0, 0] - copies / trace
    return better
