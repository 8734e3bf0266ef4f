"""The pictures that say how far to trust an expansion: its errors and its resonances."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.expansion.plan import Plan
from symssm.plotting import axes_for, label_axes, line_style
from symssm.spectrum import resonance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NUMBERED = 12  # modes
_NAMED = 6  # monomials of each kind
_LETTER, _LINE = 5, 10  # the size of small text, in points


def plot_errors(errors: Mapping[int, float], ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    """The invariance error against the order. A blow-up is a cross on the top edge."""
    axes, orders, values = axes_for(ax), np.array(list(errors)), np.array(list(errors.values()))
    (line,) = axes.plot(orders, values, **line_style(style, marker="o"))
    if (np.isfinite(values) & (values > 0)).any():
        axes.set_yscale("log")
    if len(failed := orders[np.isinf(values)]):
        edge = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(
            failed, np.ones(len(failed)), "x", color=line.get_color(), label="blow-up", **edge
        )
        axes.legend()
    axes.set_xticks(orders[:: 1 + len(orders) // 16])
    label_axes(axes, "Order", "")
    axes.set_ylabel(r"Invariance error $\delta_\mathrm{inv}$", parse_math=True)
    return axes


def plot_spectrum(plan: Plan, ax: "Axes | None") -> "Axes":
    """The eigenvalues, and the rates Σ mλ of the monomials that resonate or nearly do."""
    axes, masters = axes_for(ax), plan.modes(plan.spectrum)
    inner = np.array([resonance.eigenvalue(branch) for branch in resonance.branches(masters)])
    records = plan.resonances()
    # The modes far beyond every monomial's reach would shrink the rest to a dot.
    reach, resonant = 1.5 * max(plan.order, 3) * abs(inner).max(), {r.mode for r in records}
    others = sorted(set(plan.spectrum.modes) - set(masters), key=lambda m: abs(m.eigenvalue))
    shown = [
        mode
        for k, mode in enumerate(others)
        if k < 3 or abs(mode.eigenvalue) <= reach or mode.number in resonant
    ]
    outer = np.array([resonance.eigenvalue(branch) for branch in resonance.branches(shown)])
    which = "other modes" if len(shown) == len(others) else f"nearest {len(shown)} other modes"
    for values, face, label in ((inner, "black", "master modes"), (outer, "none", which)):
        if len(values):
            axes.plot(values.real, values.imag, "ko", markerfacecolor=face, label=label)
    notes = [(f"mode {m.number}", m.eigenvalue, 1, "black") for m in [*masters, *shown][:_NUMBERED]]
    for kind, marker, color in (("inner", "+", "C0"), ("outer", "x", "C3")):
        rates = {r.exponents: inner @ r.exponents for r in records if r.kind == kind}
        if not rates:
            continue
        values = np.array(list(rates.values()))
        axes.plot(values.real, values.imag, marker, color=color, label=f"{kind} resonances")
        notes += [(str(key), s, -1, color) for key, s in rates.items() if s.imag >= 0][:_NAMED]
    axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    axes.axvline(0, color="0.8", linewidth=0.6, zorder=0)
    axes.margins(0.12)
    _write_notes(axes, notes)
    label_axes(axes, "Re λ", "Im λ")
    axes.legend(loc="center left", fontsize="small")
    return axes


def _write_notes(axes: Any, notes: Sequence[tuple[str, complex, int, str]]) -> None:
    """Write each (text, place, 1 above or -1 below, colour) that covers nothing else."""
    axes.autoscale_view()
    size = 72 * axes.bbox.size / axes.figure.dpi  # in points
    taken: list[tuple[float, float, int]] = []
    points = np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() != "None"])
    markers = axes.transLimits.transform(points) * size
    for text, at, side, color in notes:
        x, y = axes.transLimits.transform((at.real, at.imag)) * size + (0, side * _LINE)
        covered = (abs(markers - (x, y)) < (_LETTER * len(text) / 2, 0.6 * _LINE)).all(axis=1)
        if not covered.any() and all(
            abs(x - u) > _LETTER * (len(text) + k) / 2 or abs(y - v) > _LINE for u, v, k in taken
        ):
            taken.append((x, y, len(text)))
            look = {"ha": "center", "va": "center", "fontsize": "small", "color": color}
            axes.annotate(
                text, (at.real, at.imag), (0, side * _LINE), textcoords="offset points", **look
            )
