"""The backbones of several modes: the steady states of the slow flow without force or damping.

They have no fixed phase and come in families. A phase condition and an artificial damping p, which
stays zero, make the problem regular. The unknowns are those of the slow flow, and then p.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from symssm.errors import AccuracyWarning, ModelError, warn
from symssm.expansion.evaluation import in_doubles
from symssm.expansion.expansion import Expansion
from symssm.expansion.forms import expand
from symssm.expansion.plan import make_plan, matching, nominal_spectrum
from symssm.forced.problem import Problem, check_manifold
from symssm.forced.residual import Judge
from symssm.forced.slow_flow import ForcedOrbit, SlowFlow, amplitudes, unknowns
from symssm.forced.sweep import Linear, Sweep, free_terms
from symssm.forced.terms import Layout
from symssm.forced.validity import TOLERATED, Bound, Examiner, Reach
from symssm.full_system.branches import OrbitFamily
from symssm.full_system.continuation import Point
from symssm.full_system.response_curve import ResponseCurve
from symssm.full_system.undamped import undamped

_LOWEST = 0.005  # a branch from the equilibrium starts at this share of the largest amplitude
_LEVELS = (0.95, 0.4)  # the shares at which other branches are looked for
_GUESSES = 30  # at each of those, for each pair of masters
_NOT_CONSERVATIVE = (
    "Without its damping this model still gains or loses energy, so it has no backbones. Forces "
    "from positions must have a potential, and a first-order model must be given without damping."
)


class _FreeFlow(OrbitFamily):
    free = True

    def __init__(self, flow: SlowFlow) -> None:
        self.flow, self._rate = flow, abs(flow.linear.eigenvalues[0])

    def linearise(self, y: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flow, damping = self.flow, self._rate * y[-1]
        rates, slopes = flow.linearise(y[:-1])
        jacobian = np.zeros((len(y) - 1, len(y)))
        jacobian[:-1, :-1], jacobian[:-1, -1] = slopes, -self._rate * y[1:-1]
        jacobian[:-1, 1:-1] -= damping * np.eye(len(rates))
        shift = 1j * flow.multiples * flow.weights**2 * amplitudes(guess[:-1])
        jacobian[-1, :-1] = unknowns(0, shift)
        return np.append(rates - damping * y[1:-1], jacobian[-1] @ (y - guess)), jacobian

    def scale(self, y: np.ndarray) -> np.ndarray:
        size = 2 * self.flow.size(amplitudes(y[:-1]))
        return np.r_[y[0] / 10, size / np.repeat(self.flow.weights, 2), 1]

    def exponents(self, y: np.ndarray) -> np.ndarray:
        # Shifts in time and along the family neither grow nor turn.
        found = self.flow.exponents(y[:-1])
        found = found[np.argsort(abs(found))[2:]]
        return np.where(
            abs(found) < 1e-3, found.real, found
        )  # a pair that meets at 0 is no Hopf point

    def images(self, y: np.ndarray) -> Sequence[np.ndarray]:
        """The shifts in time that make a master real, as one is on every branch."""
        u, turns = amplitudes(y[:-1]), np.array(self.flow.linear.tuning.turns)
        moving = abs(u) * self.flow.weights > 1e-6 * self.flow.size(u)
        angles = [
            (k * np.pi - np.angle(u[j])) / turns[j]
            for j in np.flatnonzero(moving)
            for k in range(2 * turns[j])
        ]
        shifted = unknowns(y[0], u * np.exp(1j * np.outer(angles, turns)))
        return [y, *np.column_stack([shifted, np.full(len(angles), y[-1])])]

    def check(self, point: Point) -> None:
        if abs(point.y[-1]) > 1e-4:
            raise ModelError(_NOT_CONSERVATIVE)

    def orbit(self, y: np.ndarray, stable: bool) -> ForcedOrbit:
        return self.flow.orbit(y[:-1], stable)

    def starts(self, bound: Bound) -> Iterator[Point]:
        """Each mode at a small amplitude, and then mixtures of them."""
        limits = bound.limits
        flow, count, random = self.flow, len(limits), np.random.default_rng(0)
        guesses = [*np.diag(2 * _LOWEST * limits + 0j)]
        for level in _LEVELS:
            mix = random.random((_GUESSES * count * (count - 1) // 2, count))
            phases = 1j ** random.integers(4, size=mix.shape)
            guesses += [*(level * limits * phases * mix / bound.height(limits * mix)[:, None])]
        for u in guesses:
            y = unknowns(flow.sweep.centre, u)
            rates, slopes = flow.linearise(y)
            weights = np.repeat(flow.weights, 2) ** 2
            y[0] -= (rates * weights) @ slopes[:, 0] / (slopes[:, 0] ** 2 @ weights)
            normal = np.r_[0, y[1:] * weights, 0]
            if point := self.start(np.append(y, 0), normal):
                # Once more with a master real, which the images rely on.
                point = self.start(
                    real := self.images(point.y)[1], np.r_[0, real[1:-1] * weights, 0]
                )
            if point:
                yield point


def _conservative(expansion: Expansion) -> Expansion:
    """The manifold of the same modes without damping and excitation."""
    plan = expansion.plan
    system = undamped(replace(plan.system, excitation=None))
    spectrum = nominal_spectrum(system, plan.options)
    modes = matching(spectrum, [1j * abs(master.eigenvalue) for master in plan.masters])
    if any(abs(mode.eigenvalue.real) > 1e-7 * mode.eigenvalue.imag for mode in modes):
        raise ModelError(_NOT_CONSERVATIVE)
    options = replace(plan.options, modes=tuple(mode.number for mode in modes))
    return in_doubles(expand(make_plan(system, options, spectrum), "numeric", None))


def backbones(expansion: Expansion, rho_max: float | None) -> ResponseCurve:
    check_manifold(expansion, "backbones")
    expansion = _conservative(in_doubles(expansion))
    problem, order = Problem(expansion, {}), expansion.plan.order
    tuning, load = problem.tuning(Fraction(1), None), problem.load(order)
    linear = Linear.of(expansion, tuning)
    terms = free_terms(expansion, linear, load, order)
    sweep = Sweep(linear, Layout(tuning, (), 1, 0), load, linear.eigenvalues[0].imag).frozen()
    flow = SlowFlow(expansion.system.states, terms, sweep, True, sweep.centre)
    flow.undamped = True
    limit = Reach.of(problem, linear, terms).limit(TOLERATED / 10)
    bound = Bound((limit if limit < np.inf else 1) / linear.weights, True)
    bound = bound if rho_max is None else Bound(np.full(len(linear.weights), rho_max), False)
    family = _FreeFlow(flow)

    def height(point: Point) -> float:
        return float(bound.height(amplitudes(point.y[:-1])))

    bounds = [lambda p: 1 - height(p), lambda p: height(p) - _LOWEST]
    curve = family.explore(expansion.system.coordinates, family.starts(bound), bounds)
    examiner = Examiner(Judge(problem), flow, curve.branches)
    verdict = examiner.verdict([b.orbits[i] for b in curve.branches for i in (0, -1)])
    if verdict.error > TOLERATED:
        warn(f"{verdict.text} Lower rho_max or raise the order.", AccuracyWarning)
    return curve
