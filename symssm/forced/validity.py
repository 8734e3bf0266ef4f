"""Where a forced response on an SSM can be trusted, and warnings where it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly
from numpy.polynomial.polynomial import polyder, polyval

from symssm.arithmetic.precision import working_bits
from symssm.checks.radius import convergence_radius
from symssm.errors import ResonanceWarning, warn
from symssm.expansion.expansion import Expansion
from symssm.expansion.recurrence import Obstructed
from symssm.forced.problem import Problem, Range
from symssm.forced.residual import Judge
from symssm.forced.slow_flow import ForcedOrbit, SlowFlow
from symssm.forced.sweep import Linear, Terms, free_terms
from symssm.full_system.orbit import Branch, Orbit
from symssm.manifold.numeric import Manifold
from symssm.spectrum.spectrum import Mode

TOLERATED = 0.02  # the estimated relative error above which a curve gets a warning
USELESS = 0.1  # and at which it is cut off, or an isola is left out
UNDRIVEN = 1e-9  # the cosine between force and mode below which they count as orthogonal
_NEAR = 0.3
_SAMPLES = 9
_FOOT = 0.3  # an error is measured against at least this share of the coordinate's peak
CHECK = "Check the curve with periodic_response."


def positive_roots(coefficients: Sequence[float] | np.ndarray) -> list[float]:
    """Those of a polynomial, lowest power first, isolated in exact arithmetic."""
    polynomial = fmpq_poly([fmpq(*float(x).as_integer_ratio()) for x in coefficients])
    if polynomial.degree() < 1:
        return []
    with working_bits(64):
        roots = [root for root, _ in polynomial.complex_roots()]
    return sorted(float(root.real) for root in roots if root.imag.is_zero() and root.real > 0)


def _gamma(terms: Terms) -> np.ndarray:
    """γ in z' = γ(|z|²) z for the first master alone, lowest power first."""
    a, b, *others = terms.powers.T
    return terms.flow[(a == b + 1) & (sum(others) == 0), 0]


class Bound(NamedTuple):
    """Where a curve ends: at the `limits` of the masters' ρ, which they share if it is `joint`."""

    limits: np.ndarray
    joint: bool

    def height(self, u: np.ndarray) -> np.ndarray:
        """It is 1 at the end. The last axis of u holds the masters."""
        return (np.sum if self.joint else np.max)(abs(u) / self.limits, axis=-1)


@dataclass(frozen=True)
class Reach:
    """The relative error of the series is about (ρ/scale)^power, and it diverges at `radius`.

    For one master, `gamma` holds the series of the free flow, and `finer` that of two orders more
    if it exists. With several, ρ is the sum of theirs, in units of the first one's.
    """

    scale: float
    power: int
    radius: float
    gamma: np.ndarray | None = None
    finer: np.ndarray | None = None

    @classmethod
    def of(cls, problem: Problem, linear: Linear, terms: Terms) -> "Reach":
        expansion, order = problem.expansion, problem.expansion.plan.order
        if len(linear.weights) > 1:
            return cls(_scale(_joint_sizes(linear, terms, order)), order + order % 2, np.inf)
        # One coordinate only, because others may have other units.
        lead, gamma = abs(expansion.W[1, : expansion.system.size]).argmax(), _gamma(terms)
        column = abs(expansion.W[:, lead])
        sizes = np.bincount(expansion.monomials.degrees, column) / (2 * column[1])
        sizes[1::2] = np.maximum(sizes[1::2], abs(gamma / gamma[0]))
        try:
            with np.errstate(all="ignore"):
                load = problem.load(order + 2).at(gamma[0].imag)
                finer = _gamma(free_terms(expansion, linear, load, order + 2))
        except (ZeroDivisionError, Obstructed):
            finer = np.array([np.nan])
        radius = convergence_radius(Manifold(expansion)) or np.inf
        known = finer if np.isfinite(finer).all() else None
        return cls(_scale(sizes), order + order % 2, radius, gamma, known)

    def limit(self, error: float = USELESS) -> float:
        return min(self.scale * error ** (1 / self.power), self.radius)

    def false_turn(self) -> float:
        """Just below the ρ at which the backbone turns back only because the series is cut."""
        if self.gamma is None or self.finer is None or len(self.gamma) < 3:
            return np.inf
        ours, theirs = (np.sqrt(positive_roots(polyder(x.imag))) for x in (self.gamma, self.finer))
        false = [rho for rho in ours if not (abs(theirs / rho - 1) < _NEAR).any()]
        return 0.85 * min(false, default=np.inf)

    def first_peak(self, drive: float) -> float:
        """A ρ above the piece of a directly forced curve that starts from rest, for one master."""
        if self.gamma is None or not drive:
            return np.inf
        damping = np.zeros(2 * len(self.gamma))
        damping[1::2] = self.gamma.real
        roots = (positive_roots([level * drive, *damping[1:]]) for level in (1.5, -1.5))
        return min((rho for found in roots for rho in found), default=np.inf)

    def isola_persists(self, rho: np.ndarray | float, drive: float) -> np.ndarray:
        """Whether the next terms of the damping are small beside those that make an isola at ρ."""
        if self.gamma is None or self.finer is None:
            return np.full(np.shape(rho), self.gamma is None)
        change = rho * (polyval(rho**2, self.finer) - polyval(rho**2, self.gamma)).real
        first = np.argmax(self.gamma.real != 0)
        damping = abs(self.gamma[first].real) * rho ** (2 * first + 1)
        return abs(change) <= USELESS * np.maximum(drive, damping)

    def isola_recurs(self, rho: float, drive: float) -> bool:
        """Whether the next order may have an isola that starts near ρ too."""
        if self.finer is None:
            return True
        near = rho * np.linspace(1 - _NEAR, 1 + _NEAR, 200)
        damping = near * polyval(near**2, self.finer).real
        room = (abs(damping) < drive)[1:] | (damping[1:] * damping[:-1] < 0)
        return bool((room[1:] & ~room[:-1]).any())


def _scale(sizes: np.ndarray) -> float:
    """The ρ at which one of the two highest degrees that occur is as large as the first."""
    last = (np.flatnonzero(sizes[2:]) + 2)[-2:]
    return float((sizes[last] ** (-1 / (last - 1))).min(initial=np.inf))


def _joint_sizes(linear: Linear, terms: Terms, order: int) -> np.ndarray:
    """The largest term of each degree in the flow and in the positions, over the linear ones."""
    sizes, weights = np.zeros(order + 1), np.repeat(linear.weights, 2)
    rates = (abs(terms.flow / linear.eigenvalues) * linear.weights).max(axis=1)
    shapes = np.linalg.norm(terms.X * linear.masses, axis=1)
    factorial = np.cumprod([1.0, *range(1, order + 1)])
    first = 2 * np.linalg.norm(linear.masters.pairs[0].right * linear.masses)
    for powers, values in ((terms.powers, rates), (terms.shapes[:, :-1], shapes / first)):
        # With the amplitudes added up, a mixed term is one of many like it.
        degrees, own = powers.sum(axis=1), powers[:, ::2] + powers[:, 1::2]
        share = np.prod(weights**powers, axis=1) * factorial[degrees] / factorial[own].prod(axis=1)
        np.maximum.at(sizes, degrees, values / share)
    return sizes


def other_modes(expansion: Expansion) -> list[Mode]:
    masters = {master.number for master in expansion.plan.masters}
    return [mode for mode in expansion.plan.spectrum.modes if mode.number not in masters]


def resonant_modes(flow: SlowFlow, expansion: Expansion, window: Range) -> list[tuple[Mode, float]]:
    """Each mode that a harmonic of the force drives in the range as no master, with that Ω."""
    plan, load, found = expansion.plan, flow.sweep.load, []
    turns = dict(zip((m.number for m in plan.masters), flow.multiples, strict=True))
    for mode in plan.spectrum.modes:
        width = abs(mode.eigenvalue.real)
        for place, k in enumerate(load.harmonics):
            centre = mode.eigenvalue.imag / k
            near = window[0] - width <= centre <= window[1] + width
            if near and width < k * centre / 2 and turns.get(mode.number) != k:
                force = load.at(centre).forces.to_dense()[:, 2 * place : 2 * place + 2]
                left = plan.spectrum.vectors(mode)[1]
                work = np.linalg.norm(force.T @ left)
                if work > UNDRIVEN * np.linalg.norm(force) * abs(left).max():
                    found.append((mode, centre))
    return found


def check_modes(modes: Sequence[tuple[Mode, float]], linear: bool) -> bool:
    """Warn, and return False, unless their linear response is exact: in a linear, damped model."""
    for mode, omega in modes:
        if not (linear and mode.eigenvalue.real):
            effect = "its response is infinite" if linear else "it is treated as linear"
            warn(
                f"The force drives mode {mode.number} in resonance near Ω = {omega:.6g}. That is "
                f"not this curve's resonance and {effect}, so the curve is wrong there. Keep it "
                f"out of omega, or use mode={mode.number} or periodic_response for that peak.",
                ResonanceWarning,
            )
            return False
    return True


class Verdict(NamedTuple):
    """The largest relative error among some orbits, its orbit, and what it is an error of.

    `shift` is the largest relative error in Ω.
    """

    error: float
    orbit: Orbit | None = None
    what: str = ""
    shift: float = 0.0

    @property
    def need(self) -> float:
        """The error, with that in Ω counted as it shows in the amplitude on a steep flank."""
        return max(self.error, 20 * self.shift)

    @property
    def text(self) -> str:
        assert self.orbit is not None
        if self.error == np.inf:
            return (
                f"Near Ω = {self.orbit.omega:.6g} the orbit cannot be corrected in the full "
                "equations, so its error is unknown."
            )
        size = f"{self.error:.0%}" if self.error < 0.5 else "half or more"
        return (
            f"The curve moves when it is put into the full equations: near Ω = "
            f"{self.orbit.omega:.6g}, {self.what} is off by {size}."
        )


def _heights(orbits: Sequence[Orbit], count: int) -> np.ndarray:
    """Roughly the amplitude of each coordinate, in a row for each orbit."""
    samples = 6 * orbits[0]._harmonics.shape[1]
    motions = (np.fft.ifft(o._harmonics[:count], samples, norm="forward").real for o in orbits)
    return np.array([abs(motion).max(axis=1) for motion in motions])


class Examiner:
    """Measures the errors of a curve's orbits against the peaks of that curve."""

    def __init__(self, judge: Judge, flow: SlowFlow, branches: Sequence[Branch]) -> None:
        self._judge, self._flow, count = judge, flow, len(flow.linear.masses)
        self._heights = {branch: _heights(branch.orbits, count) for branch in branches}
        peaks = np.vstack(list(self._heights.values())).max(axis=0)
        # A large model has coordinates next to a node of the motion, and nobody asks for those.
        least = min(1e-5 * count**2, 1e-2) * (peaks * flow.linear.masses).max() / flow.linear.masses
        self._floors = np.maximum(_FOOT * peaks, least) + 1e-300
        self._count = _SAMPLES if count < 100 else _SAMPLES // 3

    def samples(self, branch: Branch) -> list[Orbit]:
        """The peaks of its coordinates, its ends, and some orbits between."""
        heights = self._heights[branch] / self._floors
        tops = heights.argmax(axis=0)[np.argsort(-heights.max(axis=0))]
        spread = np.linspace(0, len(heights) - 1, self._count).round().astype(int)
        chosen = [*[*dict.fromkeys(tops.tolist())][: self._count], *spread.tolist()]
        return [branch.orbits[i] for i in dict.fromkeys(chosen)]

    def verdict(self, orbits: Sequence[Orbit], harmonics: bool = False) -> Verdict:
        """By the amplitudes, or else by the `harmonics`, which may leave those as they are."""
        worst, shifts = Verdict(0.0), [0.0]
        for orbit in orbits:
            assert isinstance(orbit, ForcedOrbit)
            shift, gains, changes = self._judge.correction(self._flow, orbit)
            shifts.append(abs(shift))
            (heights,) = _heights([orbit], len(gains))
            errors = abs(changes if harmonics else gains) / np.maximum(heights, self._floors)
            worst = max(
                worst,
                Verdict(errors.max(), orbit, f"the amplitude of {orbit.states[errors.argmax()]}"),
                Verdict(abs(shift), orbit, "Ω"),
                key=lambda verdict: verdict.error,
            )
        return worst._replace(shift=max(shifts))


def secondary_resonances(flow: SlowFlow, expansion: Expansion, window: Range) -> list[float]:
    """Each Ω in the range at which a low harmonic of the orbit meets a mode that is not at it."""
    plan, tuning = expansion.plan, flow.linear.tuning
    turns = dict(zip((m.number for m in plan.masters), tuning.turns, strict=True))
    highest = 5 * max(tuning.turns[0], tuning.cycles * max(flow.sweep.load.harmonics))
    return [
        omega
        for mode in plan.spectrum.modes
        if abs(mode.eigenvalue.real) < 0.2 * mode.eigenvalue.imag
        for turn in range(2, highest + 1)
        if turns.get(mode.number) != turn
        and window[0] < (omega := mode.eigenvalue.imag * tuning.cycles / turn) < window[1]
    ]
