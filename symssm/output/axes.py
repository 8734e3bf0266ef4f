"""What all pictures share. matplotlib is loaded on first use."""

from typing import Any

from symssm.errors import ArgumentError


def axes_for(ax: Any, spatial: bool = False) -> Any:
    """The user's axes, checked, or those of a new figure."""
    from matplotlib import axes, pyplot

    if ax is None:
        projection = {"projection": "3d"} if spatial else {}
        return pyplot.subplots(layout="constrained", subplot_kw=projection)[1]
    if not isinstance(ax, axes.Axes):
        raise ArgumentError(f"ax must be a matplotlib Axes, not {ax!r}.")
    if spatial != (ax.name == "3d"):
        kind = 'figure.add_subplot(projection="3d")' if spatial else "figure.add_subplot()"
        raise ArgumentError(f"This picture needs {2 + spatial}D axes. Make them with {kind}.")
    return ax


def label_axes(ax: Any, *labels: str) -> None:
    """Labels hold the user's names, so they are never read as mathtext."""
    for axis, label in zip("xyz", labels, strict=False):
        getattr(ax, f"set_{axis}label")(label, parse_math=False)


def line_style(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """The user's line properties over the defaults, whichever alias they use."""
    from matplotlib import cbook, lines

    return defaults | cbook.normalize_kwargs(style, lines.Line2D)
