"""A manifold of one or two dimensions on a polar grid, and where it folds."""

from dataclasses import dataclass

import numpy as np

from symssm.errors import ArgumentError
from symssm.manifold.numeric import Manifold
from symssm.manifold.projections import modal_row

CONTOURS = 8
_RADII = 6 * CONTOURS
_ANGLES = 180


@dataclass(frozen=True, eq=False)
class Surface:
    """`points` has the axes (ρ, θ, coordinate). On a curve ρ has a sign, and θ one value."""

    rho: np.ndarray
    points: np.ndarray


def dimension(manifold: Manifold) -> int:
    return len(manifold.plan.monomials.partners)


def _grid(manifold: Manifold, rho_max: float, fineness: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The values of ρ, and the points. Two real modes are taken as ρ cos θ and ρ sin θ."""
    if dimension(manifold) > 2:
        raise ArgumentError(
            f"This manifold has {dimension(manifold)} dimensions, and a picture can show two. "
            "Draw the manifold of one mode, or plot ssm.trajectories(...)."
        )
    if dimension(manifold) == 1:
        rho = np.linspace(-rho_max, rho_max, 4 * _RADII + 1)
        return rho, rho[:, None, None] + 0j
    rho = np.linspace(0, rho_max, fineness * _RADII + 1)
    z = np.outer(rho, np.exp(2j * np.pi * np.linspace(0, 1, fineness * _ANGLES + 1)))[..., None]
    return rho, z if len(manifold.eigenvalues) == 1 else z.view(float) + 0j


def surface(manifold: Manifold, rho_max: float, columns: np.ndarray) -> Surface:
    rho, z = _grid(manifold, rho_max)
    with np.errstate(all="ignore"):
        points = np.array(list(map(manifold.projected(columns).states, z)))
    return Surface(rho, _finite(points))


def modal_plane(manifold: Manifold, rho_max: float) -> Surface:
    """Re q, Im q and det ∂(Re q, Im q)/∂(Re z, Im z), for the master's modal coordinate q.

    The determinant is 1 at the equilibrium, and changes sign where the manifold folds.
    """
    masters = manifold.plan.masters
    if len(masters) > 1 or not masters[0].oscillates:
        raise ArgumentError("The picture of a fold needs a single oscillating mode.")
    row, (rho, z), points = modal_row(manifold, masters[0].number), _grid(manifold, rho_max, 4), []
    plane = manifold.projected(np.column_stack([row.real, row.imag]))
    with np.errstate(all="ignore"):
        for circle in z:
            (q, along), (_, across) = (
                plane.tangent(circle, np.full_like(circle, step)) for step in (1, 1j)
            )
            determinant = along[:, 0] * across[:, 1] - along[:, 1] * across[:, 0]
            points.append(np.column_stack([q, determinant]))
    return Surface(rho, _finite(np.array(points)))


def _finite(points: np.ndarray) -> np.ndarray:
    if not np.isfinite(points).all():
        raise ArgumentError("The series overflows before rho_max. Lower it.")
    return points
