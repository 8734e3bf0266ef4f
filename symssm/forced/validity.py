"""Where a forced response on one mode's SSM can be trusted, and warnings where it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from symssm.checks.radius import convergence_radius
from symssm.errors import AccuracyWarning, ResonanceWarning, warn
from symssm.expansion.expansion import Expansion
from symssm.forced.orbits import ForcedOrbit, Lift
from symssm.forced.slow_flow import Arc, SlowFlow
from symssm.forced.terms import ForcedTerms
from symssm.full_system.orbit import largest_magnitude
from symssm.manifold.numeric import Manifold
from symssm.spectrum.spectrum import Mode

TOLERATED = 0.03  # the estimated relative error above which a curve gets a warning
USELESS = 0.1  # and at which it is cut off, or an isola is left out
UNDRIVEN = 1e-9  # the cosine between force and mode below which they count as orthogonal
_NEAR = 0.3
_SAMPLES = 24
_JUDGE = "Check the curve with periodic_response."


@dataclass(frozen=True)
class Reach:
    """The relative error of the series is about (ρ/scale)^power, and it diverges at `radius`."""

    scale: float
    power: int
    radius: float

    @classmethod
    def of(cls, expansion: Expansion, gamma: np.ndarray) -> "Reach":
        # One coordinate only, because others may have other units.
        lead = abs(expansion.W[1, : expansion.system.size]).argmax()
        degrees, order = expansion.monomials.degrees, expansion.plan.order
        sizes = np.bincount(degrees, abs(expansion.W[:, lead])) / (2 * abs(expansion.W[1, lead]))
        sizes[1::2] = np.maximum(sizes[1::2], abs(gamma / gamma[0]))
        last = (np.flatnonzero(sizes[2:]) + 2)[-2:]
        scale = (sizes[last] ** (-1 / (last - 1))).min(initial=np.inf)
        radius = convergence_radius(Manifold(expansion)) or np.inf
        return cls(float(scale), order + order % 2, radius)

    def limit(self, error: float = USELESS) -> float:
        return min(self.scale * error ** (1 / self.power), self.radius)


def isola_persists(terms: ForcedTerms, finer: ForcedTerms | None, rho: float) -> bool:
    """Whether the next terms of the series are small beside those that make an isola at ρ."""
    if finer is None:
        return False
    before, after = (SlowFlow.of(x).balance(rho) for x in (terms, finer))
    damping = abs(terms.gamma.real) * rho ** (2 * np.arange(len(terms.gamma)) + 1)
    return bool(abs(after - before).sum() <= USELESS * max(before[1], *damping[damping > 0][:1], 0))


def isola_recurs(finer: ForcedTerms | None, rho: float) -> bool:
    """Whether the next order may have an isola that starts near ρ too."""
    return not finer or any(abs(low / rho - 1) < _NEAR for low, _ in SlowFlow.of(finer).intervals)


def other_modes(expansion: Expansion) -> list[Mode]:
    master = expansion.plan.masters[0].number
    return [mode for mode in expansion.plan.spectrum.modes if mode.number != master]


def resonant_modes(expansion: Expansion, force: np.ndarray, low: float, high: float) -> list[Mode]:
    """The other modes that the force drives and whose resonance peaks lie in the range."""
    found = []
    for mode in other_modes(expansion):
        width, centre = abs(mode.eigenvalue.real), mode.eigenvalue.imag
        if width < centre / 2 and low - width <= centre <= high + width:
            left = expansion.plan.spectrum.vectors(mode)[1]
            if np.linalg.norm(force @ left) > UNDRIVEN * np.linalg.norm(force) * abs(left).max():
                found.append(mode)
    return found


def check_modes(modes: Sequence[Mode], linear: bool) -> None:
    """The linear response of another mode is exact only in a linear, damped model."""
    for mode in modes:
        if not (linear and mode.eigenvalue.real):
            effect = "its response is infinite" if linear else "it is treated as linear"
            warn(
                f"The force drives mode {mode.number} in resonance near Ω = "
                f"{mode.eigenvalue.imag:.6g}. That mode is outside the manifold and {effect}, so "
                f"the curve is wrong there. Keep it out of omega, or use mode={mode.number} or "
                "periodic_response for that peak.",
                ResonanceWarning,
            )
            return


def _change(lift: Lift, finer: Lift, flow: SlowFlow, arc: Arc, orbit: ForcedOrbit) -> float:
    """How far an orbit moves at the higher order, relative to its frequency and amplitude."""
    middle = (arc.low + arc.high) / 2 * arc.joined[0]
    low, high = min(flow.intervals, key=lambda ends: max(ends[0] - middle, middle - ends[1]))
    rho = float(np.clip(orbit.rho, low, high))
    if arc.joined[1] and orbit.rho > 0.99 * arc.high:
        rho = min(high / arc.high, 2) * orbit.rho
    state = flow.steady(rho, arc.side(orbit._t))
    old, new = lift.positions(orbit._u), finer.positions(rho * state.w)
    k = abs(old).sum(axis=1).argmax()
    ratio = largest_magnitude(new[k]) / largest_magnitude(old[k])
    return max(abs(ratio - 1), abs(state.omega / orbit.omega - 1))


def check_order(
    lift: Lift, finer: ForcedTerms | None, shown: Sequence[tuple[Arc, ForcedOrbit]], order: int
) -> bool:
    """Warn, and return False, if the curve is a different one two orders higher."""
    if finer is None:
        problem = f"The series breaks down by order {order + 2}, so its error is unknown."
    else:
        flow, higher = SlowFlow.of(finer), replace(lift, terms=finer)
        largest = max(shown, key=lambda item: item[1].rho)
        samples = [largest, *shown[:: max(1, len(shown) // _SAMPLES)]]
        change = max(_change(lift, higher, flow, *item) for item in samples)
        if change <= TOLERATED:
            return True
        size = f"{change:.0%}" if change < 0.5 else "half or more"
        problem = f"The curve moves by {size} at order {order + 2}. Raise the order."
    warn(f"{problem} {_JUDGE}", AccuracyWarning)
    return False


def check_force(reach: Reach, lift: Lift, orbits: Sequence[ForcedOrbit]) -> None:
    """Warn if the terms of second order in the force may matter."""
    shape, terms = abs(lift.linear.pair.right).max(), lift.terms
    own, count = lift.linear.pair.value.imag, len(lift.linear.force)
    for orbit in [*orbits[:: max(1, len(orbits) // _SAMPLES)], orbits[-1]]:
        direct = abs(lift.linear(orbit.omega)).max() / shape
        mixed = abs(lift.positions(orbit._u, forced_only=True)).max() / (2 * shape)
        second = max(direct / reach.scale, mixed / (orbit.rho + direct)) ** 2
        # What was solved with Ω on the backbone is no better than its own size far from there.
        drive = abs(polyval(orbit.rho**2, terms.c) / terms.c[0] - 1) * orbit.rho
        away = min(1, 2 * abs(orbit.omega - polyval(orbit.rho**2, terms.gamma).imag) / own)
        size = abs(orbit._harmonics[:count]).max() / (2 * shape)
        if max(second, away * (mixed + drive) / size) > TOLERATED:
            warn(
                f"Near Ω = {orbit.omega:.6g} the force moves the system far from the manifold, so "
                f"terms of second order in the force matter, and they are left out. {_JUDGE}",
                AccuracyWarning,
            )
            return


def check_secondary(reach: Reach, lift: Lift, low: float, high: float) -> None:
    """Warn of a superharmonic resonance in the range. It is of higher order in the force."""
    value, terms = lift.linear.pair.value, lift.terms
    for n in (2, 3):
        omega = value.imag / n
        if low <= omega <= high and terms.X[terms.exponents.sum(axis=1) == n].any():
            size = (abs(terms.c[0] / (value - 1j * omega)) / reach.scale) ** (n - 1)
            if size * abs(value) > TOLERATED * abs(value.real):
                warn(
                    f"The superharmonic resonance near Ω = {omega:.6g} is missing from the curve. "
                    "Keep it out of omega, or use periodic_response there.",
                    ResonanceWarning,
                )
                return
