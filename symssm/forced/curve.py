"""The forced response on the SSM of one oscillating mode, in numbers."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from symssm.errors import AccuracyWarning, ArgumentError, ModeError, warn
from symssm.expansion.expansion import Expansion
from symssm.forced import validity
from symssm.forced.orbits import ForcedOrbit, Lift
from symssm.forced.slow_flow import Arc, SlowFlow
from symssm.forced.terms import ForcedTerms, LinearResponse, forced_terms, leading_terms
from symssm.forced.validity import Reach
from symssm.full_system.orbit import Branch, Orbit
from symssm.full_system.response_curve import ResponseCurve
from symssm.manifold.polar import backbone_rows

_ROUND_OFF = 1e-12
_LARGEST = 1e100
_LINEAR_GAIN = 1000  # where an infinite resonance is cut off, in static deflections
_FOOT = 0.15  # by default the range goes down to this share of the peak
_SPAN = (0.6, 1.6)  # and stays within these multiples of the frequency, if the peak does

Range = tuple[float, float]


class CurveOptions(NamedTuple):
    omega: Range | None
    leading_order: bool
    rho_max: float | None


def check_manifold(expansion: Expansion) -> None:
    """Refuse a manifold whose R is not γ(|z|²) z."""
    plan = expansion.plan
    if len(plan.masters) > 1 or not plan.masters[0].oscillates:
        raise ModeError(
            "forced_response needs the manifold of a single oscillating mode. For several modes "
            "or a real one, use periodic_response on the model."
        )
    backbone_rows(expansion, "forced_response")


def undriven_error(expansion: Expansion) -> ArgumentError:
    return ArgumentError(
        f"This force does no work on mode {expansion.plan.masters[0].number}, so its response is "
        "not on this manifold. Choose a mode that it drives, or use periodic_response."
    )


def forced_curve(
    expansion: Expansion, force: np.ndarray, options: CurveOptions
) -> tuple[ResponseCurve, tuple[str, ...]]:
    """The curve of an expansion in doubles, and notes on what it leaves out."""
    system, order = expansion.system, expansion.plan.order
    lift, finer = _lift(expansion, force, options.leading_order)
    flow = SlowFlow.of(lift.terms)
    if not force.any():
        rest = lift.rest(*(options.omega or _span(expansion)), flow.gamma[0].real <= 0)
        return ResponseCurve(system.coordinates, (rest,), ()), ()

    reach = Reach.of(expansion, flow.gamma)
    limit = options.rho_max or _limit(flow, reach)
    arcs, notes = _arcs(flow, lift.terms, finer, limit, options)
    window = options.omega or _default_range(expansion, arcs)
    modes = validity.resonant_modes(expansion, force, *window)
    spread = np.tan(np.linspace(-1.5, 1.5, 40))
    damped = [mode.eigenvalue for mode in modes if mode.eigenvalue.real]
    extra = np.ravel([value.imag + value.real * spread for value in damped])
    branches: list[Branch] = []
    folds: list[Orbit] = []
    shown: list[tuple[Arc, ForcedOrbit]] = []
    for arc in arcs:
        for piece in arc.pieces(*window):
            branch, found = lift.branch(arc, *piece, extra)
            branches.append(branch)
            folds += found
            shown += [(arc, orbit) for orbit in branch.orbits if isinstance(orbit, ForcedOrbit)]
    if not branches:
        raise ArgumentError(
            f"No orbit with ρ below {limit:.4g} has Ω between {window[0]:.6g} and {window[1]:.6g}. "
            "Lower the force, widen omega, or raise the order or rho_max."
        )

    orbits = [orbit for _, orbit in shown]
    cut = options.rho_max is None and max(o.rho for o in orbits) > (1 - _ROUND_OFF) * limit
    validity.check_modes(modes, linear=not len(system.circuit(order + 2).left))
    if cut:
        notes.insert(0, _cut_text(limit, reach, flow))
    if cut and (options.omega or not flow.undamped):
        warn(notes[0], AccuracyWarning)
    elif validity.check_order(lift, finer, shown, order) and not modes:
        validity.check_force(reach, lift, orbits)
    validity.check_secondary(reach, lift, *window)
    return ResponseCurve(system.coordinates, tuple(branches), tuple(folds)), tuple(notes)


def _lift(
    expansion: Expansion, force: np.ndarray, leading_order: bool
) -> tuple[Lift, ForcedTerms | None]:
    """The forced manifold, and its terms two orders higher."""
    linear, finer = LinearResponse.of(expansion, force), None
    terms = leading_terms(expansion, force)
    if force.any():
        if not 1 / _LARGEST < abs(force).max() < _LARGEST:
            raise ArgumentError(
                f"A force of size {abs(force).max():g} is out of the range of doubles once it is "
                "squared. Change the units."
            )
        if abs(terms.c[0]) <= validity.UNDRIVEN * abs(force).max() * abs(linear.pair.left).max():
            raise undriven_error(expansion)
        terms, finer = forced_terms(expansion, linear, leading_order)
    attracting = all(mode.eigenvalue.real <= 0 for mode in validity.other_modes(expansion))
    return Lift(expansion.system.states, terms, linear, attracting), finer


def _limit(flow: SlowFlow, reach: Reach) -> float:
    """The ρ at which the curve is cut off."""
    # Without damping there is no peak to reach, so the curve stops while it is still accurate.
    limit = reach.limit(validity.TOLERATED / 6) if flow.undamped else reach.limit()
    endless = limit == flow.intervals[-1][1] == np.inf
    return _LINEAR_GAIN * abs(flow.c[0] / flow.gamma[0]) if endless else limit


def _arcs(
    flow: SlowFlow,
    terms: ForcedTerms,
    finer: ForcedTerms | None,
    limit: float,
    options: CurveOptions,
) -> tuple[list[Arc], list[str]]:
    """The main piece of the curve and the isolas to be shown, and a note on each other one."""
    persists = partial(validity.isola_persists, terms, finer)
    # At this amplitude both sides of the main piece lie far outside the range.
    rate = abs(flow.gamma[0])
    floor = abs(flow.c[0]) / (10 * (rate + (options.omega[1] if options.omega else 3 * rate)))
    arcs: list[Arc] = []
    notes: list[str] = []
    for low, high in flow.intervals:
        top = min(high, limit)
        if low >= limit:
            if options.rho_max or persists(low):
                notes.append(
                    f"The reduced equation has another piece of curve from ρ = {low:.4g}. It is "
                    f"left out, because the curve stops at ρ = {limit:.4g}. Set rho_max to see it."
                )
            continue
        found = Arc.over(flow, low or min(floor, top / 100), top, (low > 0, high <= limit))
        if options.omega and not any(arc.pieces(*options.omega) for arc in found):
            continue
        if low and not persists((low + top) / 2):
            fate = "" if options.rho_max else " It is left out. Set rho_max to see it."
            notes.append(
                f"An isola from ρ = {low:.4g} may come from cutting the series off, and is real "
                f"only if it stays in place at a higher order.{fate}"
            )
            if options.rho_max or validity.isola_recurs(finer, low):
                warn(notes[-1], AccuracyWarning)
            if not options.rho_max:
                continue
        arcs += found
    return arcs, notes


def _cut_text(limit: float, reach: Reach, flow: SlowFlow) -> str:
    if reach.limit() == np.inf:
        return f"The resonance is infinite, so the curve stops at ρ = {limit:.4g}. Set rho_max."
    cure = "Raise the order" if flow.undamped else "Lower the force, raise the order"
    return (
        f"The curve is cut off at ρ = {limit:.4g}, where the series loses its accuracy. "
        f"{cure}, or set rho_max."
    )


def _span(expansion: Expansion) -> Range:
    """A range about the master's frequency that goes at most half way to any other."""
    own = expansion.plan.masters[0].eigenvalue.imag
    others = [mode.eigenvalue.imag for mode in validity.other_modes(expansion)]
    halfway = [(own + other) / 2 for other in others if abs(other - own) > 1e-6 * own]
    low = max([_SPAN[0] * own, *(x for x in halfway if x < own)])
    return low, min([_SPAN[1] * own, *(x for x in halfway if x > own)])


def _default_range(expansion: Expansion, arcs: Sequence[Arc]) -> Range:
    """A range that holds the peak, the folds and the isolas, and as much of the foot as fits."""
    own, top = expansion.plan.masters[0].eigenvalue.imag, arcs[0].high
    core, foot = [own], []
    lowest = min([_FOOT * top, *(arc(t).rho / 2 for arc in arcs for t in arc.folds)])
    for arc in arcs:
        rho, omega, *_ = arc(arc.survey)
        core += [*omega[rho >= 0.8 * top], *(arc(t).omega for t in arc.folds)]
        foot += [*omega[rho >= lowest]]
    (low, high), margin = _span(expansion), 0.05 * np.ptp(core)
    low = min(max(low, min(foot)), min(core) - margin)
    return max(low, own / 100), max(min(high, max(foot)), max(core) + margin)
