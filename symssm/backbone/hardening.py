"""Whether a mode hardens or softens: as an expression, and as a map over two parameters."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from symssm.backbone.series import BackboneSeries
from symssm.codegen.export import Export
from symssm.errors import ArgumentError, SymssmWarning
from symssm.expansion.expansion import Expansion
from symssm.model.names import find_name, name_of
from symssm.model.system import System
from symssm.plotting import axes_for
from symssm.tidy.formulas import tidy, untidy

_POINTS = 161
_COLOURS = {"softening": "#92c5de", "hardening": "#f4a582"}


def _first_term(expansion: Expansion, series: BackboneSeries) -> sp.Expr:
    terms = (expansion.to_sympy([x])[0] for x in series.frequency[1:])
    if (term := next((term for term in terms if term != 0), None)) is None:
        raise ArgumentError(
            f"Up to order {expansion.plan.order} the frequency does not depend on the amplitude. "
            "Compute the manifold at a higher order."
        )
    return term


def hardening_of(
    expansion: Expansion, series: BackboneSeries, conditions: Sequence[sp.Basic]
) -> sp.Expr:
    found, system = (
        tidy(expansion, [_first_term(expansion, series)], (), conditions),
        expansion.system,
    )
    (term,) = found.expressions
    causes = set(system.parameters.values()) - set(system.linear_symbols)
    positive = {c.lhs for c in (*conditions, *found.assumptions) if isinstance(c, sp.Gt)}
    forms = [sp.factor(term), sp.factor_terms(term)] if term.is_Add else [term]
    return min((_signs(form, positive, causes) for form in forms), key=sp.count_ops)


def _signs(product: sp.Expr, positive: set[sp.Expr], causes: set[sp.Symbol]) -> sp.Expr:
    """The factors that decide the sign."""
    kept = []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if factor.is_number:
            kept.append(sp.sign(factor))
        elif not power.is_Integer or power.is_even or base in positive:
            continue
        elif -base in positive or (base.is_negative and not base.free_symbols & causes):
            kept.append(sp.S.NegativeOne)
        elif not base.is_positive or base.free_symbols & causes:
            kept.append(base ** sp.sign(power))
    return sp.Mul(*kept)


def _axis(system: System, span: Any) -> tuple[str, np.ndarray]:
    parts = list(span) if isinstance(span, tuple | list) else [span]
    if len(parts) == 2 and isinstance(parts[1], tuple | list | np.ndarray):
        parts = [parts[0], *parts[1]]
    names = list(system.parameters)
    if parts and name_of(parts[0]) is not None:
        name = names[find_name(parts[0], names, "parameter")]
        nominal = float(system.nominal[name])
        ends = parts[1:] or (sorted([nominal / 50, 3 * nominal]) if nominal else [-1, 1])
        try:
            values = np.array(list(map(float, ends)))
        except (TypeError, ValueError):
            values = np.zeros(0)
        if len(values) > 1 and np.isfinite(values).all() and (np.diff(values) > 0).all():
            return name, values if len(values) > 2 else np.linspace(values[0], values[1], _POINTS)
    raise ArgumentError(f'Give a parameter, or one with its range as ("k", 0.1, 2), not {span!r}.')


def plot_hardening(
    expansion: Expansion,
    series: BackboneSeries,
    conditions: Sequence[sp.Basic],
    x: Any,
    y: Any,
    ax: Any,
) -> Any:
    from matplotlib.patches import Patch

    system = expansion.system
    (across, xs), (up, ys) = _axis(system, x), _axis(system, y)
    if across == up:
        raise ArgumentError(f"x and y both name {up}. Give two parameters.")
    raw = untidy(expansion, [_first_term(expansion, series)], conditions)
    outputs = {"hardening": raw.expressions[0]}
    export = Export(expansion.plan, "Hardening", [], outputs, raw.definitions, raw.assumptions)
    values: dict[str, Any] = {name: float(system.nominal[name]) for name in system.parameters}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymssmWarning)  # the map shows where there is no value
        term = export.lambdify("hardening")(**{**values, across: xs, up: ys[:, None]})
    term = np.broadcast_to(term, (len(ys), len(xs)))
    # Bounded, so that the sign changes as cleanly through a pole as through a zero.
    size = np.nanmedian(abs(term)) if np.isfinite(term).any() else 0
    level = np.ma.masked_invalid(np.sin(2 * np.arctan(term / (size or 1))))
    ax = axes_for(ax)
    ax.contourf(xs, ys, level, [-2, 0, 2], colors=list(_COLOURS.values()))
    if (level < 0).any() and (level > 0).any():
        ax.contour(xs, ys, level, [0], colors="black", linewidths=1)
    shown = [Patch(color=colour, label=kind) for kind, colour in _COLOURS.items()]
    if level.mask.any():
        shown.append(Patch(facecolor="white", edgecolor="grey", label="formula does not hold"))
    ax.legend(handles=shown)
    ax.set_xlabel(across, parse_math=False)
    ax.set_ylabel(up, parse_math=False)
    return ax
