"""How far an orbit on the SSM lies from a true one, by the model's own untruncated equations.

The residual of the orbit is a small extra force. Its harmonics that resonate with a master move
the steady state of the slow flow, and the others have a linear response. Correcting the orbit by
both, a few times over, needs no Jacobian of the full system, so it suits a model of any size.
"""

from typing import NamedTuple

import numpy as np

from symssm.forced.problem import Problem
from symssm.forced.slow_flow import ForcedOrbit, SlowFlow, amplitudes, unknowns
from symssm.full_system.equations import Equations, PeriodicTerms
from symssm.full_system.orbit import largest_magnitudes

_ROUNDS = 4
_SETTLED = 0.2  # a round that adds less than this share to the correction is the last
_FREQUENCY_SCALE = 0.3  # a change of Ω by this share counts as much as doubling the amplitude


class Correction(NamedTuple):
    """What the true orbit has more: in Ω as a share, and in each coordinate's amplitude.

    `harmonics` is the largest change of a harmonic in each coordinate. All are infinite if the
    correction fails.
    """

    omega: float
    amplitudes: np.ndarray
    harmonics: np.ndarray


class Judge:
    def __init__(self, problem: Problem) -> None:
        system = problem.system
        self._equations, self._order = Equations(system), system.order
        own = system.excitation
        self._periodic = PeriodicTerms(system) if own and any(own.expressions) else None
        self._force = problem.vector

    def residual(self, x: np.ndarray, omega: float, cycles: int) -> np.ndarray:
        """The harmonics of the left-hand side, for those of the positions."""
        count, rate = 4 * x.shape[1], 1j * omega / cycles * np.arange(x.shape[1])
        harmonics = np.vstack([x * rate**j for j in range(self._order + 1)])
        w = np.ascontiguousarray(np.fft.ifft(harmonics, count, norm="forward").real.T)
        phase = 2 * np.pi * cycles / count * np.arange(count)
        g = self._equations(w) - np.outer(np.cos(phase), self._force)
        if self._periodic:
            g += self._periodic(w, omega, phase)
        found = np.fft.rfft(g, axis=0, norm="forward")[: x.shape[1]].T
        found[:, 1:] *= 2
        return found

    def correction(self, flow: SlowFlow, orbit: ForcedOrbit) -> Correction:
        with np.errstate(all="ignore"):
            try:
                omega, x = self._corrected(flow, orbit)
                if np.isfinite(x).all():
                    old = orbit._harmonics[: len(x)]
                    gains = largest_magnitudes(x) - largest_magnitudes(old)
                    x[:, : old.shape[1]] -= old
                    return Correction(omega / orbit.omega - 1, gains, abs(x).max(axis=1))
            except (ZeroDivisionError, np.linalg.LinAlgError):
                pass
        return Correction(np.inf, *np.full((2, len(self._force)), np.inf))

    def _corrected(self, flow: SlowFlow, orbit: ForcedOrbit) -> tuple[float, np.ndarray]:
        linear, first = flow.linear, unknowns(orbit.omega, orbit._u)
        y, x, masses = first.copy(), orbit._harmonics[: len(self._force)], linear.masses[:, None]
        wider = ((0, 0), (0, max(x.shape[1] // 2, 4 * max(linear.tuning.turns))))
        start = x = np.pad(x, wider)
        slaved, scale = np.zeros_like(x), flow.scale(y)
        scale[0] = _FREQUENCY_SCALE * orbit.omega
        panel, weights = flow.sweep.panel(orbit.omega), np.repeat(flow.weights, 2)
        for _ in range(_ROUNDS):
            residual, missing = self.residual(x, y[0], orbit.cycles), 0j * orbit._u
            sizes = np.linalg.norm(residual / masses, axis=0)
            if not np.isfinite(sizes).all():
                raise ZeroDivisionError
            for turn in np.flatnonzero(sizes > 1e-5 * sizes.max()).tolist():
                response, rates = linear.response(y[0], turn, residual[:, turn])
                slaved[:, turn] += response
                missing += rates / 2
            found = flow.evaluate(y, panel)
            gap = unknowns(0, missing)[1:] * weights
            step = np.linalg.lstsq(found[:, 1:] * scale * weights[:, None], -gap, rcond=1e-10)[0]
            y += step * scale / max(1, 2 * np.linalg.norm(step))
            last, x = x, np.pad(flow.positions(y[0], amplitudes(y)), wider) + slaved
            moves = (np.linalg.norm(part, axis=1) for part in (x - last, x - start, x))
            recent, whole, size = moves
            if (recent <= np.maximum(_SETTLED * whole, 2e-4 * size + 1e-9 * size.max())).all():
                break
        return y[0], x
