"""The periodic response of the full system to its excitation, over a range of Ω.

Branches start from the orbits that a growing force passes at each end of the range, from
subharmonic orbits there, and from the orbits of a given curve.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from math import lcm
from typing import NamedTuple

import numpy as np

from symssm.errors import AccuracyWarning, ConvergenceError, warn
from symssm.full_system.balance_family import BalanceFamily
from symssm.full_system.continuation import OMEGA, Point, aligned, axis
from symssm.full_system.harmonic_balance import LOAD, HarmonicBalance
from symssm.full_system.orbit import Branch, Orbit
from symssm.full_system.ramps import ramp_orbits, subharmonic_guesses
from symssm.full_system.response_curve import ResponseCurve
from symssm.model.system import System

_NUDGE = 1e-6
_UNBOUNDED = 1e8  # the growth from the smallest orbit that counts as infinite
_WEAK = 1e-2  # the share of nonlinear forces below which a motion counts as small
_TRIES = 7  # orbits of each given branch that are tried as starts
_SUBHARMONIC_SITES = 4  # frequencies at which subharmonics are sought


class Sweep(NamedTuple):
    """The arguments of `periodic_response`."""

    omega: tuple[float, float]
    ratio: Fraction
    start: ResponseCurve | None
    max_amplitude: float | None
    tolerance: float


class _Response(BalanceFamily):
    """The frequency changes at the true excitation.

    Attributes
    ----------
    small
        The norm of a motion that is still nearly linear, or None in a linear system.
    """

    def __init__(self, balance: HarmonicBalance, sweep: Sweep) -> None:
        super().__init__(balance, sweep.tolerance)
        low, high = sweep.omega
        self._width, eigenvalues = high - low, balance.modes(high / balance.cycles)[0]
        self.small = _small_motion(balance, (low + high) / 2)
        rest = balance.pure_tone((low + high) / 2, 1, np.zeros(balance.size))
        self._floor = 0 if balance.load(rest)[0].any() else self.small or 1
        self._bound = np.inf
        # A harmonic resonates where iΩ comes close to one of the poles.
        every = np.arange(1, balance.first_harmonics + 1) / balance.cycles
        self._poles = np.outer(eigenvalues, 1 / every)
        strong = [*range(1, 4), *balance.drives, float(1 / sweep.ratio)]
        near = [np.outer(eigenvalues, 1 / np.array(strong))]
        if balance.parametric:
            sums = np.add.outer(eigenvalues, eigenvalues)
            near.append(np.outer(sums, 1 / np.array([1, 2, *balance.drives])))
        self._strong = np.unique(np.concatenate([poles.ravel() for poles in near]))

    def condition(self, guess: np.ndarray) -> np.ndarray:
        return axis(LOAD, guess)

    def units(self, y: np.ndarray) -> tuple[float, float, float]:
        omega = y[OMEGA]
        # Short steps near the strongest resonances, lest a narrow one be skipped.
        clearance = max(abs(1j * omega - self._strong).min(), 1e-4 * omega)
        motion = max(self.balance.norm(y), self._floor) or 1
        return min(self._width / 4, omega / 2, 5 * clearance), 1, motion

    def check(self, point: Point) -> None:
        size = self.units(point.y)[2]
        self._bound = min(self._bound, _UNBOUNDED * size)
        if size > self._bound:
            raise ConvergenceError("the amplitude grows without bound")

    def follows(self, y: np.ndarray) -> bool:
        # In a linear system, orbits of every size exist at the edge of a tongue, and only there.
        return self.small is not None

    def clear_of_poles(self, omega: float, inwards: int) -> float:
        """An end of the range, moved just inside if a harmonic there meets an undamped mode."""
        shift = min(_NUDGE * omega, self._width / 10)
        return omega + inwards * shift * (abs(1j * omega - self._poles).min() < shift / 10)

    def unknowns(self, orbit: Orbit) -> np.ndarray:
        balance = self.balance
        given, stride = orbit._harmonics[: balance.size].T, balance.cycles // orbit.cycles
        count = min(max(stride * (len(given) - 1), balance.first_harmonics), balance.max_harmonics)
        harmonics = np.zeros((count + 1, balance.size), dtype=complex)
        harmonics[::stride][: len(given)] = given[: count // stride + 1]
        return balance.unknowns(orbit.omega, 1, harmonics)


def _small_motion(balance: HarmonicBalance, omega: float) -> float | None:
    """The norm at which the slopes of g have changed by the share `_WEAK`."""
    rest = balance.pure_tone(omega, 1, np.zeros(balance.size))
    shape = np.random.default_rng(0).normal(size=balance.size) / balance.weights
    motion = balance.pure_tone(0, 0, shape / np.linalg.norm(shape * balance.weights))
    theta, weights = np.array([0.5, 2.0, 4.0]), np.tile(balance.weights, balance.order + 1)
    linear = balance.slopes(rest, theta) / weights
    allowed = _WEAK * abs(linear).max(axis=(0, 2))[:, None]

    def is_small(exponent: float) -> bool:
        with np.errstate(all="ignore"):
            slopes = balance.slopes(rest + 10.0**exponent * motion, theta) / weights
        return bool((abs(slopes - linear) <= allowed).all())

    found = next((e for e in np.arange(-40, 40, 0.5) if not is_small(e)), None)
    return None if found is None else 10.0**found


def forced_curve(system: System, force: np.ndarray, sweep: Sweep) -> ResponseCurve:
    given = sweep.start.branches if sweep.start else ()
    cycles = lcm(sweep.ratio.numerator, *(branch.orbits[0].cycles for branch in given))
    family = _Response(HarmonicBalance(system, force, cycles), sweep)
    low, high = family.clear_of_poles(sweep.omega[0], 1), family.clear_of_poles(sweep.omega[1], -1)
    limits = family.within(low, high)
    if sweep.max_amplitude is not None:
        limits.append(family.amplitude_limit(sweep.max_amplitude, range(system.size)))
    # Beyond its first orbit a ramp meets the overhang of primary resonances, often from far away.
    most = None if sweep.ratio == 1 and not given else 1
    ends = {end: [*_at_end(family, end, inwards, most)] for end, inwards in ((low, 1), (high, -1))}
    starts = [*ends[low], *ends[high]]
    for number, branch in enumerate(given, 1):
        starts += _near_branch(family, branch, number, low, high)
    if sweep.ratio.numerator > 1 and family.small:
        starts += _subharmonics(family, sweep.ratio, np.linspace(low, high, _SUBHARMONIC_SITES))
    curve = family.explore(system.coordinates, starts, limits)
    if not curve.branches:
        raise ConvergenceError(
            f"No periodic orbit was found at Ω = {low:g} or {high:g}"
            f"{'' if sweep.max_amplitude is None else ' within max_amplitude'}. "
            "Move the ends of omega away from resonances, or lower the force."
        )
    for end, points in ends.items():
        if not points and abs(curve.omega - end).min() > 1e-9 * end:
            warn(
                f"No periodic orbit was found at Ω = {end:g}, so the curve does not reach that "
                "end of the range. Move that end of omega, or lower the force."
            )
    return curve


def _at_end(family: _Response, omega: float, inwards: int, most: int | None) -> Iterator[Point]:
    for y in islice(ramp_orbits(family.balance, omega), most):
        try:
            point = family.resolve(y, inwards * axis(OMEGA, y))
        except ConvergenceError as error:
            warn(
                f"A branch that starts at Ω = {omega:g} is left out: {error}. "
                "Move that end of omega, or raise the tolerance."
            )
        else:
            point.y[OMEGA] = omega  # round-off must not put it outside the range
            yield point


def _subharmonics(family: _Response, ratio: Fraction, omegas: np.ndarray) -> Iterator[Point]:
    balance = family.balance
    harmonic = balance.cycles * ratio.denominator // ratio.numerator
    for omega in omegas:
        if (y := next(ramp_orbits(balance, omega), None)) is not None:
            for guess in subharmonic_guesses(balance, y, harmonic, family.small or 1):
                if point := family.start(guess):
                    yield point


def _near_branch(
    family: _Response, branch: Branch, number: int, low: float, high: float
) -> list[Point]:
    """The orbits of the full system beside some of a given branch's."""
    inside = [i for i, orbit in enumerate(branch.orbits) if low <= orbit.omega <= high]
    found, last = [], len(branch.orbits) - 1
    # Not its ends, which may be branch points or beyond the reach of a series.
    for place in np.linspace(0, len(inside), _TRIES + 2)[1:-1] if inside else ():
        i = inside[int(place)]
        before, guess, after = aligned(
            *(family.unknowns(branch.orbits[j]) for j in (max(i - 1, 0), i, min(i + 1, last)))
        )
        scale = family.scale(guess)
        scale[OMEGA] = max(scale[OMEGA], np.ptp(branch.omega))
        # Newton's method goes across the branch, which works at a fold too.
        point = family.start(guess, (after - before) / scale**2 if last else None)
        gap = family.balance.norm(np.subtract(*aligned(point.y, guess))) if point else np.inf
        if point and gap < family.units(guess)[2] / 2:
            found.append(point)
    if inside and not found:
        warn(
            f"The full system has no orbit near branch {number} of start, for "
            f"{branch.omega.min():.6g} ≤ Ω ≤ {branch.omega.max():.6g}. Unless the model or the "
            "force differs, that branch comes from cutting a series off.",
            AccuracyWarning,
        )
    return found
