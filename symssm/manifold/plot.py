"""The pictures of the manifold itself, and of trajectories."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.manifold.surface import CONTOURS, Surface
from symssm.plotting import axes_for, label_axes, line_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FULL: dict[str, Any] = {"color": "black", "linewidth": 1.0, "label": "full"}
_REDUCED: dict[str, Any] = {"color": "C3", "linewidth": 1.2, "linestyle": "--", "label": "reduced"}
_ELEVATION, _AZIMUTHS = 30, (-60, -150, 30, 120)
_MESH: dict[str, Any] = {"color": "C0", "linewidth": 0.6}


def plot_manifold(
    surface: Surface,
    labels: Sequence[str],
    paths: Sequence[tuple[np.ndarray, np.ndarray]],
    ax: "Axes | None",
    style: dict[str, Any],
) -> "Axes":
    """The manifold with circles of equal ρ, and pairs of (full, reduced) trajectories."""
    axes, points = axes_for(ax, spatial=len(labels) == 3), surface.points
    if points.shape[1] == 1:
        axes.plot(*points[:, 0].T, **line_style(style, color="C0", linewidth=3, alpha=0.5))
    else:
        # Edges between the patches would show as a moiré, and make a vector file huge.
        look = {"color": "lightskyblue", "alpha": 0.35, "rasterized": True, "antialiased": False}
        if "cmap" in style:
            del look["color"]
        axes.plot_surface(*points.transpose(2, 0, 1), **{"rstride": 2, "cstride": 2} | look | style)
        step = (len(points) - 1) // CONTOURS
        for k, circle in enumerate(points[step::step]):
            label = None if k else f"ρ in steps of {surface.rho[step]:.4g}"
            axes.plot(*circle.T, **_MESH, label=label)
    for k, pair in enumerate(paths):
        for path, line in zip(pair, (_FULL, _REDUCED), strict=True):
            axes.plot(*path.T, **line | ({"label": None} if k else {}))
        axes.plot(*pair[0][:1].T, "o", color=_FULL["color"], markersize=4)
    label_axes(axes, *labels)
    axes.locator_params(nbins=5)
    if len(labels) == 3:
        axes.computed_zorder = False  # or the surface would hide the lines on it
        axes.set_box_aspect(None, zoom=0.88)  # leaves room for the third label
        # Short tick labels, which keep clear of the axis labels.
        axes.ticklabel_format(scilimits=(-2, 4), useMathText=True)
        if ax is None:
            axes.view_init(_ELEVATION, _azimuth(points.reshape(-1, 3)))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left" if len(labels) == 3 else "best", frameon=False)
    return axes


def _azimuth(points: np.ndarray) -> int:
    """The corner of the box from which a nearly flat surface is least seen edge on."""
    spans = np.ptp(points, axis=0)
    normal = np.linalg.eigh(np.cov((points / np.where(spans, spans, 1)).T))[1][:, 0]
    turn, rise = np.radians(_AZIMUTHS), np.tan(np.radians(_ELEVATION))
    facing = abs(normal[0] * np.cos(turn) + normal[1] * np.sin(turn) + normal[2] * rise)
    return _AZIMUTHS[facing.round(1).argmax()]


def plot_fold(plane: Surface, mode: int, ax: "Axes | None") -> "Axes":
    """The manifold seen along the other modes, with the lines where it turns back."""
    from contourpy import contour_generator

    axes, (x, y, determinant) = axes_for(ax), plane.points.transpose(2, 0, 1)
    step = (len(x) - 1) // (3 * CONTOURS)
    circles = axes.plot(x[step::step].T, y[step::step].T, **_MESH)
    circles[0].set_label(f"ρ in steps of {plane.rho[step]:.3g}")
    axes.plot(x[:, :-1:15], y[:, :-1:15], color="0.75", linewidth=0.4, zorder=1)
    for k, line in enumerate(contour_generator(x, y, determinant).lines(0)):
        axes.plot(*np.asarray(line).T, color="C3", linewidth=1.5, label=None if k else "fold")
    label_axes(axes, f"Re q{mode}", f"Im q{mode}")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="upper left", fontsize="small")
    return axes


def plot_trajectories(
    t: np.ndarray, paths: Sequence[np.ndarray], name: str, ax: "Axes | None", style: dict[str, Any]
) -> "Axes":
    """One state of the full and of the reduced motion against time."""
    axes = axes_for(ax)
    for path, line in zip(paths, (_FULL, _REDUCED), strict=True):
        label = {"label": f"{style['label']}, {line['label']}"} if "label" in style else {}
        axes.plot(t, path, **line_style(style, **line) | label)
    label_axes(axes, "Time t", name)
    axes.legend(loc="upper right")
    return axes
