"""The forced response on an SSM, in numbers."""

import warnings
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from symssm.errors import (
    AccuracyWarning,
    ArgumentError,
    OuterResonanceError,
    ResonanceWarning,
    SymssmWarning,
    warn,
)
from symssm.expansion.evaluation import in_doubles
from symssm.forced import validity
from symssm.forced.continued import Continued, continuable
from symssm.forced.problem import Problem, Range, Resonance, undriven_error
from symssm.forced.residual import Judge
from symssm.forced.slow_flow import ForcedOrbit, SlowFlow, amplitudes
from symssm.forced.stability import Stability, at_other_tongues, largest_stable
from symssm.forced.starts import starts, steady_states
from symssm.forced.sweep import Linear, Sweep, free_terms
from symssm.forced.validity import CHECK, TOLERATED, USELESS, Bound, Examiner, Reach, Verdict
from symssm.full_system.orbit import Branch
from symssm.full_system.response_curve import ResponseCurve

_LARGEST = 1e100
_LINEAR_GAIN = 1000  # where an infinite resonance is cut off, in static deflections
_FOOT = 0.15  # by default the range goes down to this share of the peak
_SPAN = (-0.4, 0.6)  # and stays within these shares of the resonance, if the peak does
_TOP = 4  # orbits are looked for up to this multiple of the resonance
_APART = 0.8  # further from a superharmonic resonance, the next one begins
_SHORTENINGS = 3
_SOUGHT = 0.004  # the error above which a higher order in the force is tried
_RAISED_WORK = 8000  # but not with more monomials than this in all runs, or thrice if need be


class CurveOptions(NamedTuple):
    omega: Range | None
    ratio: Fraction | None
    force_order: int | None
    leading_order: bool
    rho_max: float | None
    pade: bool


class Solved(NamedTuple):
    """A curve, the order in the force that it took, and notes on what it leaves out."""

    curve: ResponseCurve
    force_order: int
    notes: tuple[str, ...]


class _Attempt(NamedTuple):
    """The curve at one order in the force. `doubts` are notes, and whether each is a warning."""

    flow: SlowFlow
    curve: ResponseCurve
    examiner: Examiner
    verdict: Verdict
    doubts: list[tuple[str, bool]]
    caught: list[warnings.WarningMessage]


def forced_curve(problem: Problem, resonance: Resonance, options: CurveOptions) -> Solved:
    """The curve of a problem without free parameters."""
    return _Tracer(problem, resonance, options).solve()


def _rho(branch: Branch) -> np.ndarray:
    """A row for each orbit, and a column for each master."""
    return np.array([np.atleast_1d(cast(ForcedOrbit, orbit).rho) for orbit in branch.orbits])


class _Tracer:
    def __init__(self, problem: Problem, resonance: Resonance, options: CurveOptions) -> None:
        exact = problem.expansion
        self.expansion = expansion = in_doubles(exact)
        self.problem = problem = replace(problem, expansion=expansion)
        self.resonance, self.options = resonance, options
        self.linear = Linear.of(expansion, resonance.tuning)
        self.centre = float(resonance.ratio) * self.linear.eigenvalues[0].imag
        self.first = options.force_order or resonance.force_order
        self._check_force()
        order = expansion.plan.order
        self.load = problem.load(max(order, resonance.degree, self.first + 1))
        self.free = free_terms(expansion, self.linear, self.load.at(self.centre), order)
        self.judge, self.continued, self.top = Judge(problem), None, _TOP * self.centre
        if options.pade and not self._exact:
            self.continued = Continued.of(problem, exact, options.rho_max)
            damped = self.linear.eigenvalues[0].real != 0
            self.top = (
                1.5 * options.omega[1] if options.omega else self.top * (2 if damped else 0.5)
            )
            self.reach = Reach(np.inf, 1, self.continued.reaching(self.top))
        else:
            self.reach = Reach.of(problem, self.linear, self.free)
        self.stability = Stability(problem, resonance.tuning.cycles)
        self.base = self._sweep(self.first)
        self.rough = self._flow(self.base.frozen(), self.centre)

    def _check_force(self) -> None:
        force = self.problem.vector
        size, left = abs(force).max(), self.linear.masters.pairs[0].left
        if size and not 1 / _LARGEST < size < _LARGEST:
            raise ArgumentError(
                f"A force of size {size:g} is out of the range of doubles once it is squared. "
                "Change the units."
            )
        direct = self.problem.system.excitation is None and len(self.linear.weights) == 1
        idle = abs(left @ force) <= validity.UNDRIVEN * size * abs(left).max()
        if size and direct and self.resonance.degree == 1 and idle:
            raise undriven_error(self.expansion)

    def _sweep(self, force_order: int) -> Sweep:
        leading = self.options.leading_order or self.options.pade
        layout = self.problem.layout(self.resonance, force_order, leading)
        return Sweep(self.linear, layout, self.load, self.centre)

    def _flow(self, sweep: Sweep, width: float) -> SlowFlow:
        attracting = all(m.eigenvalue.real <= 0 for m in validity.other_modes(self.expansion))
        kind = self.continued.flow if self.continued else SlowFlow
        return kind(self.expansion.system.states, self.free, sweep, attracting, width)

    @cached_property
    def _exact(self) -> bool:
        """Whether the model is linear, as far as the next two orders show."""
        return not len(self.problem.load(self.expansion.plan.order + 2).circuit.left)

    @cached_property
    def _endless(self) -> bool:
        """Whether the curve has no peak to reach, so that it is bound to be cut off."""
        return self.rough.undamped or not self.rough.drive

    @cached_property
    def _bounded(self) -> bool:
        return bool(self.options.rho_max or self.reach.limit() < np.inf)

    @cached_property
    def limits(self) -> np.ndarray:
        """The ρ of each master at which the curve is cut off."""
        rates, drive, options = self.linear.eigenvalues, self.rough.drive, self.options
        if options.rho_max:
            end = self.continued.end if self.continued else np.inf
            return np.full(len(rates), min(options.rho_max, end))
        # With no peak to reach, the curve stops while it is still accurate.
        early = self.rough.undamped or (self._endless and not options.omega)
        limit = self.reach.limit(TOLERATED / 4 if early else USELESS)
        if self.reach.false_turn() < self.reach.first_peak(drive):
            limit = min(limit, self.reach.false_turn())
        if not self._bounded:
            gains = [2 / abs(x.real) if x.real else _LINEAR_GAIN / abs(x) for x in rates]
            limit = max(gains) * drive * (1 if self.rough.undamped else 100) or 1.0
        return limit / self.linear.weights

    @cached_property
    def bound(self) -> Bound:
        return Bound(self.limits, joint=not self.options.rho_max)

    @cached_property
    def _resonates(self) -> bool:
        """Whether orbits may exist beside those that continue the linear response."""
        return self.problem.excited and (self._bounded or self.rough.drive > 0)

    def _explore(self, flow: SlowFlow, window: Range) -> ResponseCurve | None:
        limits, grows = self.limits, self._resonates
        states = steady_states(flow, window, self.bound, search=grows)
        if not len(states):
            return None
        top = flow.size(amplitudes(states)).max()
        if not flow.drive:
            flow.floor = 0.1 * (top if top > 1e-6 * limits[0] else limits[0])
        flow.branching = grows
        flow.sweep.refine(states[:, 0], amplitudes(states))
        bounds = [*flow.within(*window), lambda p: 1 - self.bound.height(amplitudes(p.y))]
        curve = flow.explore(self.expansion.system.coordinates, starts(flow, states), bounds)
        return curve if curve.branches else None

    def _trace(self, sweep: Sweep) -> _Attempt:
        low, high = self.window
        flow = self._flow(sweep, high - low)
        # A later attempt may replace this one, and its warnings with it.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SymssmWarning)
            curve = self._explore(flow, self.window)
        if curve is None:
            raise ArgumentError(
                f"No orbit with ρ below {self.limits[0]:.4g} has Ω between {low:.6g} and "
                f"{high:.6g}. Lower the force, widen omega, or raise the order or rho_max."
            )
        curve, doubts = self._sifted(flow, curve)
        examiner = Examiner(self.judge, flow, curve.branches)
        samples = [orbit for branch in curve.branches for orbit in examiner.samples(branch)]
        return _Attempt(flow, curve, examiner, examiner.verdict(samples), doubts, caught)

    def _sifted(
        self, flow: SlowFlow, curve: ResponseCurve
    ) -> tuple[ResponseCurve, list[tuple[str, bool]]]:
        """The branches by rising ρ, without the isolas that only the cut series has."""
        kept: list[Branch] = []
        doubts, rho_max = [], self.options.rho_max
        anchored = {*curve.branch_points}
        for branch in sorted(curve.branches, key=lambda b: flow.size(_rho(b)).min()):
            low, top = np.sort(flow.size(_rho(branch)))[[0, -1]]
            ends = (branch.orbits[0], branch.orbits[-1])
            cut = self.bound.height(_rho(branch)[[0, -1]]) > 1 - 1e-9
            apart = branch._closed or cut.all() or low > self.reach.first_peak(flow.drive)
            detached = kept and apart and not anchored & {*ends}
            if detached and not self._real_isola(flow, branch, low, top):
                doubts.append(self._doubt(low))
                if not rho_max:
                    continue
            kept.append(branch)
        if not (doubts or self.options.omega):
            _, rho, real = self._survey
            doubts = [] if real.all() else [self._doubt(rho[~real].min())]
        shown = {orbit for branch in kept for orbit in branch.orbits}
        special = (curve.folds, curve.hopf_points, curve.branch_points)
        points = (tuple(orbit for orbit in group if orbit in shown) for group in special)
        return ResponseCurve(curve.coordinates, tuple(kept), *points), doubts

    def _doubt(self, low: float) -> tuple[str, bool]:
        """The note on a doubtful isola, and whether it is a warning."""
        shown = bool(self.options.rho_max)
        fate = "" if shown else " It is left out. Set rho_max to see it."
        text = (
            f"An isola from ρ = {low:.4g} may come from cutting the series off, and is real only "
            f"if it stays in place at a higher order.{fate}"
        )
        reach = self.reach
        return text, shown or (
            low < reach.false_turn() and reach.isola_recurs(low, self.rough.drive)
        )

    def _real_isola(self, flow: SlowFlow, branch: Branch, low: float, top: float) -> bool:
        if self.reach.gamma is not None and flow.drive:
            persists = bool(self.reach.isola_persists((low + top) / 2, flow.drive))
            if not persists or self.resonance.degree == 1:
                return persists
        lowest = branch.orbits[flow.size(_rho(branch)).argmin()]
        return Examiner(self.judge, flow, [branch]).verdict([lowest]).error < 3 * USELESS

    @cached_property
    def _survey(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Ω and ρ of rough orbits at all frequencies, and which of them are to be shown."""
        flow, reach, wide = self.rough, self.reach, (self.centre / 100, self.top)
        if self.resonance.ratio < 1 and self.resonance.degree > 1:
            wide = (_APART * self.centre, self.centre / _APART)
        states = steady_states(flow, wide, self.bound, self._resonates)
        rho = flow.size(amplitudes(states))
        real = (rho < reach.first_peak(flow.drive)) | reach.isola_persists(rho, flow.drive)
        return states[:, 0], rho, real | bool(self.options.rho_max)

    @cached_property
    def window(self) -> Range:
        """By default it holds the peak, the folds and the isolas, and what fits of the foot."""
        if self.options.omega:
            return self.options.omega
        (low, high), flow, centre, reach = self._span(), self.rough, self.centre, self.reach
        if not self.problem.excited:
            return low, high
        omega, rho, real = self._survey
        main = rho < reach.first_peak(flow.drive)
        near = abs(flow.poles / centre - 1) < 0.1
        poles, breadths = flow.poles[near], flow.breadths[near]
        if not flow.drive:
            moving = omega[rho > 1e-6 * self.limits[0]]
            core = [centre, *(poles - breadths), *(poles + breadths), *moving]
            margin = (np.ptp(core) or 0.01 * centre) * (0.15 if len(moving) else 1)
            return max(min(core) - margin, centre / 100), max(core) + margin
        if not main.any():
            return low, high
        top = rho[main].max()
        core = [centre, *poles, *omega[real & (rho >= 0.7 * top)]]
        foot, margin = omega[real & (rho >= _FOOT * top)], 0.1 * np.ptp(core)
        first = min(min(core) - margin, max(low, foot.min()))
        return max(first, centre / 100), max(max(core) + margin, min(high, foot.max()))

    def _span(self) -> Range:
        """A range about the resonance that goes at most half way to any other mode's."""
        ratio, own = self.resonance.ratio, self.linear.eigenvalues[0].imag
        narrowing = max(ratio.numerator, ratio.denominator) ** 1.5
        others = [mode.eigenvalue.imag / own for mode in validity.other_modes(self.expansion)]
        halfway = [(other - 1) / 2 for other in others if abs(other - 1) > 1e-6]
        low = max([_SPAN[0] / narrowing, *(x for x in halfway if x < 0)])
        high = min([_SPAN[1] / narrowing, *(x for x in halfway if x > 0)])
        return self.centre * (1 + low), self.centre * (1 + high)

    def solve(self) -> Solved:
        best, expansion = self._trace(self.base), self.expansion
        modes = validity.resonant_modes(best.flow, expansion, self.window)
        alone = validity.check_modes(modes, self._exact) and self._check_secondary(best)
        suspects = at_other_tongues(self.problem, best.curve, self.window, self.centre)
        alone = alone and self.stability.check(suspects)
        fixed = self.options.force_order or self.options.leading_order or self.options.pade
        raisable = alone and not fixed and (self._endless or not self._cut(best.curve))
        best = self._raised(best) if raisable else best
        if alone and self._endless and not (self.options.omega or self.options.rho_max):
            shorter = self._shortened(best)
            # The error at the far end may have hidden what a higher order in the force gains.
            best = self._raised(shorter) if raisable and shorter is not best else shorter
        notes = self._report(best, alone)
        return Solved(best.curve, best.flow.sweep.layout.force_order, tuple(notes))

    def _shortened(self, best: _Attempt) -> _Attempt:
        """A curve without a peak, ended sooner for as long as its far end is inaccurate."""
        for _ in range(_SHORTENINGS):
            error, orbit = best.verdict[:2]
            if error <= TOLERATED or self.bound.height(cast(ForcedOrbit, orbit)._u) < 0.7:
                break
            self.limits = 0.7 * self.limits
            del self.bound, self._survey, self.window
            best = self._trace(best.flow.sweep)
        return best

    def _raised(self, best: _Attempt) -> _Attempt:
        """Higher orders in the force, for as long as the curve needs them and gains by them."""
        order = self.expansion.plan.order
        while best.verdict.need > _SOUGHT:
            now = best.flow.sweep.layout.force_order
            # A step of one order may add nothing where the forces are odd.
            for force_order in range(min(now + 2, max(order, now + 1)), now, -1):
                if force_order >= max(order, self.first + 1):
                    self.load = self.problem.load(force_order + 1)
                sweep = self._sweep(force_order)
                work = len(sweep.layout.monomials) * best.flow.sweep.runs
                if work <= _RAISED_WORK * (3 if best.verdict.error > TOLERATED else 1):
                    break
            else:
                break
            new = best
            with suppress(OuterResonanceError, ArgumentError):
                new = self._trace(sweep)
            before, after = best.verdict.need, new.verdict.need
            harmless = new.verdict.error <= max(best.verdict.error, TOLERATED)
            # Where the largest error comes from the order in ρ, the rest of the curve still gains.
            best = new if after < 1.1 * before and harmless else best
            if not after < 0.5 * before:
                break
        return best

    def _check_secondary(self, attempt: _Attempt) -> bool:
        """Warn, and return False, if the range holds a superharmonic resonance that matters."""
        own = self.linear.eigenvalues.imag
        for omega in validity.secondary_resonances(attempt.flow, self.expansion, self.window):
            ratio = Fraction(omega / own[0]).limit_denominator(20)
            if abs(ratio * own[0] / omega - 1) > 1e-9 or ratio >= 1:
                continue
            if (
                attempt.examiner.verdict(attempt.curve.at_frequency(omega)[:1], True).error
                > TOLERATED
            ):
                warn(
                    f"The superharmonic resonance near Ω = {omega:.6g} is missing from the curve. "
                    f'Keep it out of omega, or use ratio="{ratio}" there.',
                    ResonanceWarning,
                )
                return False
        return True

    def _report(self, attempt: _Attempt, alone: bool) -> list[str]:
        """Warn of what may be wrong, and return the notes."""
        flow, curve, examiner, verdict, doubts, caught = attempt
        for message in caught:
            warn(str(message.message), cast(type[SymssmWarning], message.category))
        for text, urgent in doubts:
            if urgent:
                warn(text, AccuracyWarning)
        notes = [text for text, _ in doubts] + self._unreached(flow, curve)
        if cut := self._cut(curve):
            notes.insert(0, self._cut_text())
        elif cut := self._still_rising(flow, curve):
            notes.insert(0, "The curve still rises where the default range ends. Set omega.")
        if cut and (self.options.omega or not self._endless):
            warn(notes[0], AccuracyWarning)
        elif alone:
            # Another mode may answer a harmonic in a band too narrow for the samples.
            for omega in validity.secondary_resonances(flow, self.expansion, self.window)[:8]:
                found = examiner.verdict(curve.at_frequency(omega))
                verdict = max(verdict, found, key=lambda item: item.error)
            # Who asks for the leading order expects its error.
            if verdict.error > (USELESS if self.options.leading_order else TOLERATED):
                warn(self._error_text(verdict, flow), AccuracyWarning)
            elif verdict.error > TOLERATED:
                notes.append(self._error_text(verdict, flow))
            else:
                self.stability.check(largest_stable(curve))
        return notes

    def _cut(self, curve: ResponseCurve) -> bool:
        """Whether the reach of the series ends a branch."""
        highest = max(self.bound.height(_rho(branch)).max() for branch in curve.branches)
        return self.options.rho_max != self.limits[0] and highest > 1 - 1e-9

    def _still_rising(self, flow: SlowFlow, curve: ResponseCurve) -> bool:
        """Whether the default range misses the peak of a primary resonance."""
        if self.options.omega or self.options.rho_max or self._endless or self.resonance.degree > 1:
            return False
        sizes = [flow.size(_rho(branch)) for branch in curve.branches if not branch._closed]
        return max(map(max, sizes), default=0) in [x[end] for x in sizes for end in (0, -1)]

    def _unreached(self, flow: SlowFlow, curve: ResponseCurve) -> list[str]:
        if self.problem.excited and not (self._bounded or flow.drive) and curve.branch_points:
            return [
                f"No nonlinear term up to order {self.expansion.plan.order} limits the growth "
                "inside the tongue, so the curve holds only the response without resonance."
            ]
        if self.reach.gamma is None or not flow.drive:
            return []
        return [
            f"The reduced equation has another piece of curve near ρ = {rho:.4g}. It is left out, "
            f"because the curve stops at ρ = {self.limits[0]:.4g}. Set rho_max to see it."
            for rho in np.sqrt(validity.positive_roots(self.reach.gamma.real))
            if rho > self.limits[0]
            and (self.options.rho_max or self.reach.isola_persists(rho, flow.drive))
        ]

    def _cut_text(self) -> str:
        limit = self.limits[0]
        if self.continued and limit < self.continued.end:
            return f"The curve is followed up to ρ = {limit:.4g}. Set omega or rho_max for more."
        if self.continued:
            return f"The curve is cut off at ρ = {limit:.4g}, where {self.continued.cause}."
        if not self._bounded:
            return f"The resonance is infinite, so the curve stops at ρ = {limit:.4g}. Set rho_max."
        cure = "Raise the order" if self._endless else "Lower the force, raise the order"
        cure += ", pass pade=True" * continuable(self.problem, self.resonance)
        return (
            f"The curve is cut off at ρ = {limit:.4g}, where the series loses its accuracy. "
            f"{cure}, or set rho_max."
        )

    def _error_text(self, verdict: Verdict, flow: SlowFlow) -> str:
        if self.continued:
            return f"{verdict.text} pade=True is of first order in the force. {CHECK}"
        cures = [f"Try again at order {self.expansion.plan.order + 2} or higher"]
        if self.options.leading_order:
            cures.append("without leading_order")
        elif self.options.force_order:
            cures.append(f"with a force_order above {flow.sweep.layout.force_order}")
        if validity.other_modes(self.expansion):
            cures.append("with more modes in the manifold")
        return f"{verdict.text} {', or '.join(cures)}. {CHECK}"
