"""The stability chart of a tongue."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.arguments import positive_number
from symssm.errors import AccuracyWarning, ArgumentError, warn
from symssm.plotting import axes_for, label_axes, line_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Sides = Callable[[np.ndarray], Any]  # the mean of the edges and their squared half distance

_ACCURACY = 0.02  # of an edge, as a share of the distance that it has moved
_WIDEST = 0.15  # by default the chart ends where an edge has moved by this share


def _edges(sides: Sides, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and the half distance, which is imaginary below the threshold."""
    mean, square = (np.broadcast_to(np.real(x), heights.shape) for x in sides(heights))
    return mean, np.sqrt(square + 0j)


def _reach(sides: Sides, finer: Sides, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the edges have moved at each height, and whether the next order agrees there."""
    (mean, half), (other, width) = _edges(sides, heights), _edges(finer, heights)
    start, depth = _edges(sides, np.zeros(1))
    moved = abs(mean - start) + half.real
    scale = moved + abs(depth)
    error = abs(mean - other) + abs(half**2 - width**2) / (2 * scale + 1e-300)
    return moved / abs(start), error <= _ACCURACY * scale


def plot_chart(
    sides: Sides,
    finer: Sides,
    nominal: float,
    labels: tuple[str, str | None],
    up_to: float | None,
    ax: "Axes | None",
    style: dict[str, Any],
) -> "Axes":
    """Without a label the height is a factor on the excitation, and the level 1 is marked."""
    style = line_style(style)
    with np.errstate(all="ignore"):
        if up_to is None:
            trials = (abs(nominal) or 1) * np.geomspace(1e-14, 1e14, 2000)
            moved, accurate = _reach(sides, finer, trials)
            top = trials[
                max(int(np.argmin((accurate | (moved < 1e-6)) & (moved < _WIDEST))) - 1, 0)
            ]
            top = top if labels[1] else max(top, 1.1)
        else:
            top = positive_number(up_to, "up_to")
        heights = np.linspace(0, top, 4001)
        (mean, half), (moved, accurate) = _edges(sides, heights), _reach(sides, finer, heights)
    if not (accurate | (moved < 1e-6))[1:].all():
        warn(
            f"The edges are inaccurate above {heights[1:][~accurate[1:]][0]:.3g}. Raise "
            "force_order or lower up_to.",
            AccuracyWarning,
        )
    inside = half.real > 0
    if not inside.any():
        raise ArgumentError(f"The tongue does not open below {top:.3g}. Raise up_to.")
    shown = inside | np.r_[inside[1:], False]  # with the tip
    lower, upper = (np.where(shown, mean + sign * half.real, np.nan) for sign in (-1, 1))
    axes = axes_for(ax)
    (line,) = axes.plot(np.r_[lower[::-1], upper], np.r_[heights[::-1], heights], **style)
    axes.fill_betweenx(heights, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)
    if not labels[1]:
        axes.axhline(1, color="grey", linewidth=0.8, linestyle=":")
    axes.set_ylim(0, max(top, axes.dataLim.ymax))
    axes.locator_params(axis="x", nbins=6)  # a narrow tongue has long labels
    label_axes(axes, labels[0], labels[1] or "Factor on the excitation")
    return axes
