"""Where an isola joins the curve below it: at a maximum of |a(ρ)|, once the force matches that."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyder, polyval

from symssm.errors import ArgumentError
from symssm.expansion.evaluation import in_doubles
from symssm.forced.formulas import Formulas, sign_and_size, termwise
from symssm.forced.problem import Problem
from symssm.forced.sweep import Linear, free_terms
from symssm.forced.terms import Tuning
from symssm.forced.validity import Reach, positive_roots


class Merger(NamedTuple):
    """An isola joins the curve below it at this `rho` and `force`, if `condition` holds."""

    rho: sp.Expr
    force: sp.Expr
    condition: sp.Basic


def has_mergers(formulas: Formulas) -> bool:
    """Whether the response is that to a force of fixed size, at the leading order."""
    Omega = formulas.problem.Omega
    return formulas.direct and not any(value.has(Omega) for value in formulas.waves.values())


def mergers(formulas: Formulas) -> tuple[Merger, ...]:
    if not has_mergers(formulas):
        raise ArgumentError(
            "isola_mergers needs one mode in resonance with a force that does not depend on Ω, "
            "and no force_order. For other isolas, see the branches of the curve."
        )
    (rho,), a, expansion = formulas.rho, formulas.backbone[0], formulas.problem.expansion
    series: dict[int, sp.Expr] = {}
    for term in sp.Add.make_args(a):
        coefficient, power = term.as_coeff_exponent(rho)
        series[power] = series.get(power, 0) + coefficient
    if len(series) < 2:
        return ()
    if not any(amplitude != 0 for amplitude in formulas.waves.values()):
        unit = dict.fromkeys(list(formulas.problem.force)[:1] or [0], sp.S.One)
        return mergers(replace(formulas, problem=replace(formulas.problem, force=unit)))
    assert formulas.drive is not None
    first = next(amplitude for amplitude in formulas.waves.values() if amplitude != 0)
    gain = formulas.drive.size / sign_and_size(first)[1]
    symbolic = bool(expansion.system.parameters)
    found = [] if symbolic else _trusted(formulas.problem)
    if series.keys() == {1, 3} and (symbolic or found):
        square = -series[1] / (3 * series[3])
        size, condition = sp.sqrt(square), sp.Gt(square, 0)
        force = 2 * sign_and_size(series[1])[1] * size / (3 * gain)
        return () if condition == sp.false else (Merger(size, force, condition),)
    if symbolic:
        slope = termwise(a, rho)
        top = sp.Lt(a * termwise(slope, rho), 0, evaluate=False)
        condition = sp.And(sp.Eq(slope, 0, evaluate=False), top)
        return (Merger(rho, sp.Abs(a, evaluate=False) / gain, condition),)
    return tuple(Merger(sp.Float(place), size / gain.evalf(), sp.true) for place, size in found)


def _trusted(problem: Problem) -> list[tuple[float, float]]:
    """ρ and |a| at each maximum of |a| that has a trustworthy isola above it."""
    expansion = in_doubles(problem.expansion)
    plan = replace(expansion.plan, system=replace(expansion.system, excitation=None))
    problem = Problem(replace(expansion, plan=plan), {})
    linear = Linear.of(expansion, Tuning(1, (1,)))
    terms = free_terms(expansion, linear, problem.load(plan.order), plan.order)
    reach = Reach.of(problem, linear, terms)
    assert reach.gamma is not None
    a = np.zeros(2 * len(reach.gamma))
    a[1::2] = reach.gamma.real
    turns = sorted([*positive_roots(a), *positive_roots(polyder(a))])
    # |a| has its maxima and minima in turn, and the isola is born at the next minimum.
    return [
        (rho, float(abs(polyval(rho, a))))
        for rho, birth in zip(turns[::2], turns[1::2], strict=False)
        if birth < reach.radius and reach.isola_persists(birth, 0)
    ]
