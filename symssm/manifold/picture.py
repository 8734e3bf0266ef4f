"""From a user's choice of coordinates and trajectories to the picture of a manifold."""

from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.errors import ArgumentError
from symssm.manifold.numeric import Manifold
from symssm.manifold.plot import plot_manifold
from symssm.manifold.projections import projections
from symssm.manifold.surface import dimension, surface
from symssm.manifold.trajectories import Trajectories

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_manifold(
    manifold: Manifold,
    end: float,
    coordinates: Any,
    trajectories: Any,
    ax: "Axes | None",
    style: dict[str, Any],
) -> "Axes":
    names = _default_coordinates(manifold) if coordinates is None else coordinates
    if not isinstance(names, tuple | list) or not min(dimension(manifold), 2) < len(names) <= 3:
        raise ArgumentError(
            "coordinates must be a list of three names, such as positions, velocities and "
            f"'Re q1', or two for a curve, not {names!r}."
        )
    states = manifold.system.states
    pairs = trajectories if isinstance(trajectories, tuple | list) else [trajectories]
    if not all(isinstance(p, Trajectories) and p.states == states for p in pairs):
        raise ArgumentError("trajectories takes what ssm.trajectories returns for this model.")
    labels, columns = projections(manifold, names)
    points = surface(manifold, end, columns)
    paths = [(pair.full @ columns, pair.reduced @ columns) for pair in pairs]
    return plot_manifold(points, labels, paths, ax, style)


def _default_coordinates(manifold: Manifold) -> list[str]:
    """The position that moves most, its velocity, and the next position."""
    system = manifold.system
    if len(system.states) <= dimension(manifold):
        raise ArgumentError(
            "This manifold fills the whole state space, so it has no shape to draw. "
            "Plot ssm.trajectories(...) or ssm.backbone(...) instead."
        )
    sizes = abs(manifold.expansion.W[manifold.plan.monomials.units, : system.size]).max(axis=0)
    first, *rest = np.argsort(-(sizes / sizes.max()).round(6), kind="stable")[:3].tolist()
    chosen = [first, *range(first + system.size, len(system.states))[:1], *rest]
    return [system.states[k] for k in chosen[:3]]
