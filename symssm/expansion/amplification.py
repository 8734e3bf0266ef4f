"""Warn of the near outer resonances that really make W large."""

import warnings
from dataclasses import replace

import numpy as np
import sympy as sp

from symssm.errors import AssumptionError, ResonanceWarning, SymssmWarning, warn
from symssm.expansion.evaluation import in_doubles
from symssm.expansion.expansion import Expansion, monomial_text
from symssm.expansion.forms import expand
from symssm.expansion.plan import Plan, make_plan
from symssm.expansion.smallness import check_small
from symssm.spectrum import resonance

_GAIN = 10
_MEASURABLE = 1e12  # in doubles


def check_amplification(expansion: Expansion) -> None:
    plan = expansion.plan
    check_small(plan)
    if not plan.near:
        return
    order = int(plan.monomials.degrees[max(plan.near)])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymssmWarning)
            W = in_doubles(_at_nominal(expansion.truncate(order))).W[:, : plan.system.size]
    except AssumptionError as error:
        warn(
            f"The formulas hold in general, but not at the nominal values. {error}",
            ResonanceWarning,
        )
        return
    for i in sorted(plan.near):
        if plan.monomials.mirrors[i] >= i and (gain := _gain(plan, W, i)) > _GAIN:
            mode = plan.near[i][0].number
            size = f"about {gain:.2g}" if gain < _MEASURABLE else f"over {_MEASURABLE:.0e}"
            warn(
                f"Near outer resonance: the monomial {monomial_text(plan, i)} is close to mode "
                f"{mode}, which makes its coefficient in W {size} times too large for "
                "its degree. The series holds only at small amplitudes. "
                f"mode={tuple(sorted({*plan.options.modes, mode}))} takes that mode in.",
                ResonanceWarning,
            )
            return


def _at_nominal(expansion: Expansion) -> Expansion:
    plan, system = expansion.plan, expansion.plan.formal
    if not system.parameters:
        return expansion
    values = (
        {**system.nominal, **{s.name: sp.S.Zero for s in plan.small.symbols}}
        if plan.small
        else system.nominal
    )
    options = replace(plan.options, normalisations=tuple(m.normalisation for m in plan.masters))
    fixed = make_plan(system.substitute(values), options, plan.spectrum, plan.kept)
    return expand(fixed, "numeric", None)


def _gain(plan: Plan, W: np.ndarray, i: int) -> float:
    """The part of coefficient i along the near mode, against what it would be if detuned."""
    spectrum, monomials, target = plan.spectrum, plan.monomials, plan.near[i]
    if not np.isfinite(W[i]).all():
        return np.inf
    units = spectrum.units
    W = W / units
    if not (size := abs(W[i]).max()):
        return 0.0
    value, x = resonance.eigenvalue(target), W[i] / size
    calm = [
        k for k in np.flatnonzero(monomials.degrees == monomials.degrees[i]) if k not in plan.near
    ]
    others = abs(W[calm]).max(initial=0) / size
    if others * _GAIN > 1:
        return 0.0
    right, left = (v.conj() if target[1] else v for v in spectrum.vectors(target[0]))
    _, damping, *mass = spectrum.doubles
    rows = (damping + 2 * value * mass[0] if mass else damping).T @ left
    along = right @ np.linalg.lstsq(rows.T @ right, rows.T @ (x * units), rcond=None)[0] / units
    inner = resonance.branches(plan.modes(spectrum))
    gap = abs(resonance.detuning(spectrum, inner, monomials.key(i), target) / value)
    part = abs(along).max()
    return part / max(others, abs(x - along).max(), part * gap, 1e-300)
