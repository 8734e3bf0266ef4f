"""The picture of a response curve."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from symssm.full_system.orbit import Branch, Orbit
from symssm.plotting import axes_for, label_amplitude, line_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS: dict[str, dict[str, Any]] = {
    "fold": {"marker": "o", "markersize": 4},
    "hopf": {"marker": "D", "markersize": 4.5},
    "branch_point": {"marker": "s", "markersize": 5, "markerfacecolor": "white"},
}


def plot_response(
    branches: Sequence[Branch],
    special: Mapping[str, Sequence[Orbit]],
    coordinate: str,
    ax: "Axes | None",
    style: dict[str, Any],
) -> "Axes":
    """Amplitude against frequency in one colour: unstable parts dashed, bifurcations marked."""
    axes, style = axes_for(ax), line_style(style)
    for branch in branches:
        omega, amplitude, stable = branch.omega, branch.amplitude(coordinate), branch.stable
        start = 0
        # A branch of one orbit has no steps, but still sets the colour.
        for solid, steps in groupby(stable[:-1] & stable[1:] if len(stable) > 1 else stable):
            end = start + len(list(steps))
            piece = slice(start, end + 1)
            dashes = {} if solid else {"linestyle": "--"}
            (line,) = axes.plot(omega[piece], amplitude[piece], **{**style, **dashes})
            style = {**style, "color": line.get_color(), "label": "_nolegend_"}
            start = end
    for kind, orbits in special.items():
        for orbit in orbits:
            place = orbit.omega, orbit.amplitude(coordinate)
            axes.plot(*place, linestyle="", color=style["color"], **_MARKS[kind])
    label_amplitude(axes, "Frequency Ω", f"max |{coordinate}|")
    return axes
