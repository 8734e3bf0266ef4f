"""What all pictures share. matplotlib is loaded on first use."""

from typing import Any

import numpy as np

from symssm.errors import ArgumentError

_OURS = "symssm-amplitude"
_MAX_PANELS = 8


def axes_for(ax: Any, spatial: bool = False) -> Any:
    """The user's axes, checked, or those of a new figure."""
    from matplotlib import axes, pyplot

    if ax is None:
        projection = {"projection": "3d"} if spatial else {}
        return pyplot.subplots(layout="constrained", subplot_kw=projection)[1]
    if not isinstance(ax, axes.Axes):
        raise ArgumentError(
            f"ax must be a matplotlib Axes, not {ax!r}. Name other arguments, like coordinate=."
        )
    if spatial != (ax.name == "3d"):
        kind = 'figure.add_subplot(projection="3d")' if spatial else "figure.add_subplot()"
        raise ArgumentError(f"This picture needs {2 + spatial}D axes. Make them with {kind}.")
    return ax


def panels_for(axes: Any, count: int) -> list[Any]:
    """The user's axes, checked, or a new column of them with a common horizontal axis."""
    from matplotlib import pyplot

    if axes is None:
        if not 1 <= count <= _MAX_PANELS:
            raise ArgumentError(
                f"A figure holds 1 to {_MAX_PANELS} panels, not {count}. Choose with coordinates=."
            )
        size = 6.4, max(4.8, 1.8 * count)
        axes = pyplot.subplots(count, sharex=True, layout="constrained", figsize=size)[1]
    panels = [axes_for(ax) for ax in np.ravel(axes)]
    if len(panels) != count:
        raise ArgumentError(f"axes must hold one Axes for each of the {count} coordinates.")
    return panels


def label_axes(ax: Any, *labels: str) -> None:
    """Labels hold the user's names, so they are never read as mathtext."""
    for axis, label in zip("xyz", labels, strict=False):
        getattr(ax, f"set_{axis}label")(label, parse_math=False)


def label_amplitude(ax: Any, across: str, amplitude: str) -> None:
    """Label the axes. Curves in different amplitudes, drawn over each other, all get named."""
    earlier = ax.get_ylabel().split("; ") if ax.yaxis.label.get_gid() == _OURS else []
    label_axes(ax, across, "; ".join(dict.fromkeys([*earlier, amplitude])))
    ax.yaxis.label.set_gid(_OURS)


def line_style(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """The user's line properties over the defaults, whichever alias they use."""
    from matplotlib import cbook, lines

    for name in style:
        if not hasattr(lines.Line2D, f"set_{name}"):
            raise ArgumentError(
                f"{name}= is neither an argument of this picture nor a property of a line, such as "
                "color. Backbones choose what to show with amplitude=, and other curves with "
                "coordinate=."
            )
    return defaults | cbook.normalize_kwargs(style, lines.Line2D)
