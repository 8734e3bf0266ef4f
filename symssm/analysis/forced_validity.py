"""Where a forced response on one mode's SSM can be trusted, and warnings where it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from symssm.analysis.forced_orbits import ForcedOrbit, Lift
from symssm.errors import AccuracyWarning, ResonanceWarning, warn
from symssm.expansion.expansion import Expansion
from symssm.spectrum.spectrum import Mode

TOLERATED = 0.02  # the estimated relative error above which a curve gets a warning
USELESS = 0.1  # and at which it is cut off
UNDRIVEN = 1e-9  # the cosine between force and mode below which they count as orthogonal
_JUDGE = "Check the curve with periodic_response."


@dataclass(frozen=True)
class Reach:
    """The relative error of the series, estimated as (ρ/radius)^power from its last terms."""

    radius: float
    power: int

    @classmethod
    def of(cls, expansion: Expansion, gamma: np.ndarray) -> "Reach":
        # One coordinate only, because others may have other units.
        lead = abs(expansion.W[1, : expansion.system.size]).argmax()
        degrees, order = expansion.monomials.degrees, expansion.plan.order
        sizes = np.bincount(degrees, abs(expansion.W[:, lead])) / (2 * abs(expansion.W[1, lead]))
        sizes[1::2] = np.maximum(sizes[1::2], abs(gamma / gamma[0]))
        last = (np.flatnonzero(sizes[2:]) + 2)[-2:]
        radius = (sizes[last] ** (-1 / (last - 1))).min(initial=np.inf)
        return cls(float(radius), order + order % 2)

    def error(self, rho: float) -> float:
        return min(rho / self.radius, 1) ** self.power

    def limit(self, error: float) -> float:
        return self.radius * error ** (1 / self.power)

    def resolves_isola(self, gamma: np.ndarray, rho: float) -> bool:
        """Whether the terms that are left out are too small to unmake an isola at this ρ."""
        variation = rho**2 * polyval(rho**2, abs(polyder(gamma.real)))
        return rho < self.limit(USELESS) and self.error(rho) * abs(gamma[0]) <= variation / 2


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


def check_orbits(reach: Reach, lift: Lift, orbits: Sequence[ForcedOrbit]) -> None:
    """Warn if the terms of higher order in the amplitude or in the force may matter."""
    top = max(orbit.rho for orbit in orbits)
    if reach.error(top) > TOLERATED:
        warn(
            f"The curve reaches ρ = {top:.4g}, but the series seems good to {TOLERATED:.0%} only "
            f"up to {reach.limit(TOLERATED):.4g}. Raise the order or lower the force. " + _JUDGE,
            AccuracyWarning,
        )
        return
    shape = abs(lift.linear.pair.right).max()
    for orbit in orbits[:: max(1, len(orbits) // 24)]:
        direct = abs(lift.linear(orbit.omega)).max() / shape
        mixed = abs(lift.correction(orbit.rho * np.exp(-1j * orbit.phase_lag))).max() / (2 * shape)
        if max(direct / reach.radius, mixed / (orbit.rho + direct)) ** 2 > TOLERATED:
            warn(
                f"Near Ω = {orbit.omega:.6g} the force moves the system far from the manifold, so "
                f"terms of second order in the force matter, and they are left out. {_JUDGE}",
                AccuracyWarning,
            )
            return


def check_secondary(reach: Reach, lift: Lift, drive: float, low: float, high: float) -> None:
    """Warn of a superharmonic resonance in the range. It is of higher order in the force."""
    value, degrees = lift.linear.pair.value, lift.exponents.sum(axis=1)
    for n in (2, 3):
        omega = value.imag / n
        if low <= omega <= high and lift.X[degrees == n].any():
            size = (drive / abs(value - 1j * omega) / reach.radius) ** (n - 1)
            if size * abs(value) > TOLERATED * abs(value.real):
                warn(
                    f"The superharmonic resonance near Ω = {omega:.6g} is missing from the curve. "
                    "Keep it out of omega, or use periodic_response there.",
                    ResonanceWarning,
                )
                return
