"""The picture of a response curve."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

from symssm.analysis.curves import ResponseCurve
from symssm.errors import ArgumentError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_response(
    curve: ResponseCurve, coordinate: str, ax: "Axes | None", style: dict[str, Any]
) -> "Axes":
    """Amplitude against frequency in one colour: unstable parts dashed, folds as dots."""
    from matplotlib import axes, cbook, lines, pyplot

    if ax is None:
        _, ax = pyplot.subplots(layout="constrained")
    elif not isinstance(ax, axes.Axes):
        raise ArgumentError(
            f"ax must be a matplotlib Axes, not {ax!r}. Choose what to draw with coordinate=."
        )
    style = cbook.normalize_kwargs(style, lines.Line2D)
    for branch in curve.branches:
        omega, amplitude, stable = branch.omega, branch.amplitude(coordinate), branch.stable
        start = 0
        # A branch of one orbit has no steps, but still sets the colour.
        for solid, steps in groupby(stable[:-1] & stable[1:] if len(stable) > 1 else stable):
            end = start + len(list(steps))
            piece = slice(start, end + 1)
            dashes = {} if solid else {"linestyle": "--"}
            (line,) = ax.plot(omega[piece], amplitude[piece], **{**style, **dashes})
            style = {**style, "color": line.get_color(), "label": "_nolegend_"}
            start = end
    for fold in curve.folds:
        ax.plot(fold.omega, fold.amplitude(coordinate), "o", markersize=4, color=style["color"])
    ax.set_xlabel("Frequency Ω")
    ax.set_ylabel(f"max |{coordinate}|", parse_math=False)
    return ax
