"""The pictures of a backbone."""

from typing import TYPE_CHECKING, Any

from symssm.analysis.backbone import Backbone
from symssm.output.axes import axes_for, label_amplitude, label_axes, line_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AMPLITUDES = {
    "mean": "Mean norm of the positions",
    "peak": "max |{}|",
    "rms": "RMS of {}",
    "harmonic": "First harmonic of {}",
}


def plot_backbone(curve: Backbone, ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    axes = axes_for(ax)
    axes.plot(curve.frequency, curve.amplitude, **line_style(style, label=f"order {curve.order}"))
    label_amplitude(axes, "Frequency ω", _AMPLITUDES[curve.measure].format(curve.coordinate))
    return axes


def plot_damping(curve: Backbone, ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    axes, style = axes_for(ax), line_style(style, label=f"order {curve.order}")
    axes.plot(curve.amplitude, curve.damping_ratio, **style)
    label_axes(axes, _AMPLITUDES[curve.measure].format(curve.coordinate), "Damping ratio ζ")
    return axes
