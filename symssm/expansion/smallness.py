"""What the terms beyond a series' order say about it."""

from dataclasses import replace

import numpy as np

from symssm.arithmetic.double import Double
from symssm.errors import AccuracyWarning, SymssmError, warn
from symssm.expansion.expansion import Expansion, advance, collect
from symssm.expansion.numeric_form import double_recurrence
from symssm.expansion.plan import Plan, Spectra
from symssm.model.names import listing
from symssm.spectrum.notes import values_text
from symssm.spectrum.spectrum import generic_point

_TOLERATED = 0.05  # the share of a coefficient that the next terms may have
_JUDGED_ORDER = 3  # higher degrees converge more slowly, and matter less
_DETUNING_ORDERS = 4
_NOISE = 1e-10


def _further(plan: Plan, extra: int, generic: bool) -> Expansion:
    """The series in doubles to a higher order, along the line from 0 to the parameters' values."""
    assert plan.small is not None
    formal = plan.formal
    point = {**formal.nominal_point, **(generic_point(formal) if generic else {})}
    point.update({s: formal.nominal_point[s] for s in plan.leading.system.linear_symbols})
    if generic:  # a nominal value of 0 must not hide a term
        point.update({s: formal.nominal_point[s] or 1 for s in plan.small.symbols})
    small = plan.small.along(point, plan.small.order + extra)
    spectra = Spectra(small.leading, plan.options, plan.spectrum)
    plan = replace(plan, system=small.system, small=small, spectra=spectra)
    with np.errstate(all="ignore"):
        recurrence = double_recurrence(plan, small.system.circuit(plan.order), Double())
        advance(plan, [recurrence], 1, plan.order)
        return collect(plan, "mixed", recurrence)


def check_undriven(plan: Plan) -> None:
    """Refuse a resonance at 0 that only higher orders drive: dividing by its gap lowers them."""
    if plan.small and plan.obstacles:
        order = int(plan.monomials.degrees[max(plan.obstacles)])
        _further(plan.truncate(order), _DETUNING_ORDERS, generic=True)


def check_small(plan: Plan) -> None:
    """Warn if the small parameters have values, and these are not small."""
    if not (small := plan.small) or not any(value.is_number and value for value in small.values):
        return
    try:
        # Two orders, since damping for one moves a frequency only at every other.
        further = _further(plan.truncate(min(plan.order, _JUDGED_ORDER)), 2, generic=False)
    except (SymssmError, ZeroDivisionError):
        return
    degrees, n, worst = further.monomials.degrees, plan.system.size, 0.0
    W, R = (np.array(table.layers) for table in further.tables[:2])  # type: ignore[attr-defined]
    for terms in (R, W[..., :n] / plan.spectrum.units):
        for degree in range(1, degrees.max() + 1):
            sizes = abs(terms[:, degrees == degree])
            held, dropped = (part.sum(axis=0).max() for part in (sizes[:-2], sizes[-2:]))
            # A degree that starts only at a higher order says nothing about the values.
            if held > _NOISE * dropped * (degree > 1):
                worst = max(worst, dropped / held)
    if worst > _TOLERATED:
        values = values_text({s.name: plan.formal.nominal[s.name] for s in small.symbols})
        free = listing(sorted(map(str, plan.leading.system.linear_symbols)))
        where = f" beside the nominal {free}" * bool(free)
        warn(
            f"{values} is not small{where}: the next orders of the series would change its "
            f"coefficients by {worst:.0%}. Raise small_order, or call compute_ssm on "
            "model.at(...).",
            AccuracyWarning,
        )
