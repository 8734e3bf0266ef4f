"""The steady states of the slow flow, for one master or several, as a family of orbits.

With zⱼ = uⱼ·exp(i·nⱼΩt), the reduced equation is u' = G(u, ū, Ω) - i·nΩ·u, a polynomial in u and
ū. The unknowns are y = (Ω, Re u₁, Im u₁, Re u₂, ...).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebder

from symssm.forced.sweep import Panel, Sweep, Terms, monomial_values
from symssm.full_system.branches import OrbitFamily
from symssm.full_system.orbit import Orbit


@dataclass(frozen=True, eq=False)
class ForcedOrbit(Orbit):
    """A periodic orbit on the SSM, on which z = rho·exp(i(Ωt/ratio - phase_lag)).

    With several modes, `rho` and `phase_lag` have an entry for each.
    """

    rho: float | tuple[float, ...]
    phase_lag: float | tuple[float, ...]

    @property
    def _u(self) -> np.ndarray:
        return np.atleast_1d(self.rho) * np.exp(-1j * np.atleast_1d(self.phase_lag))


def amplitudes(y: np.ndarray) -> np.ndarray:
    """u, from the unknowns on the last axis."""
    return y[..., 1:].copy().view(complex)


def unknowns(omega: np.ndarray | float, u: np.ndarray) -> np.ndarray:
    y = np.empty((*u.shape[:-1], 1 + 2 * u.shape[-1]))
    y[..., 0], y[..., 1::2], y[..., 2::2] = omega, u.real, u.imag
    return y


class SlowFlow(OrbitFamily):
    """The flow of the `free` terms and those of a `sweep`.

    Attributes
    ----------
    width
        The length of the range of Ω.
    floor
        The amplitude that sets the length of the steps near u = 0.
    branching
        Whether the branches that split off are followed.
    """

    branching = True

    def __init__(
        self, states: tuple[str, ...], free: Terms, sweep: Sweep, attracting: bool, width: float
    ) -> None:
        self.states, self.terms, self.sweep, self.width = states, free, sweep, width
        self.linear, self._attracting = sweep.linear, attracting
        self.weights, self.multiples = self.linear.weights, self.linear.tuning.multiples
        live = free.flow.any(axis=1)
        self._free_flow, count = free.flow[live], free.powers.shape[1]
        powers = np.vstack([free.powers[live], np.eye(count, dtype=int)[::2], sweep.powers])
        # Each term and its derivatives by u₁, ū₁, u₂, ... are multiples of one of these monomials.
        lowered = np.maximum(powers - np.eye(count + 1, count, -1, dtype=int)[:, None], 0)
        self._powers, where = np.unique(lowered.reshape(-1, count), axis=0, return_inverse=True)
        self._where = where.reshape(count + 1, -1)
        self._factors = np.vstack([np.ones(len(powers)), powers.T])
        self._tables: dict[Panel, np.ndarray] = {}
        self._shapes = np.vstack([free.shapes, sweep.shapes])
        self.undamped = not free.flow.real[free.powers.sum(axis=1) == 1].any() and self._level()
        middle = sweep.panel(sweep.centre)
        self._middle = np.tensordot(middle.basis(sweep.centre), middle.flow, 1)
        self.drive = abs(self._middle[~sweep.powers.any(axis=1)] * self.weights).max(initial=0)
        self.floor = 1e-3 * self.drive / abs(self.linear.eigenvalues).max() or 1.0
        slopes = self.linearise(unknowns(sweep.centre, 0 * self.weights))[1][:, 1:]
        blocks = [slopes[j : j + 2, j : j + 2] for j in range(0, count, 2)]
        along = np.array([complex(b.trace(), b[1, 0] - b[0, 1]) / 2 for b in blocks])
        across = np.array([abs(complex(b[0, 0] - b[1, 1], b[1, 0] + b[0, 1])) / 2 for b in blocks])
        # Where each master resonates at rest, and how wide its peak or its tongue is.
        self.poles = sweep.centre + along.imag / self.multiples
        self.breadths = np.maximum(abs(along.real), across) / self.multiples

    def _level(self) -> bool:
        """Whether the free terms keep areas, as they do without damping."""
        powers, flow = self.terms.powers, self.terms.flow
        own = [
            (np.delete(powers, [2 * j, 2 * j + 1], 1) == 0).all(axis=1)
            for j in range(flow.shape[1])
        ]
        pure = np.concatenate([flow[rows, j] for j, rows in enumerate(own)])
        return bool((abs(pure.real) <= 1e-9 * abs(pure)).all())

    def _table(self, panel: Panel) -> np.ndarray:
        """From the monomials to u' and its derivatives by y, for each Chebyshev polynomial."""
        if panel not in self._tables:
            count, masters = len(panel.flow), len(self.weights)
            own = np.zeros((count, len(self._free_flow) + masters, masters), dtype=complex)
            own[0, :-masters] = self._free_flow
            for k, part in enumerate((panel.high + panel.low, panel.high - panel.low)):
                own[k, -masters:] = np.diag(-0.5j * part * self.multiples)
            flow = np.concatenate([own, panel.flow], axis=1)
            slope = chebder(flow, scl=2 / (panel.high - panel.low))
            parts = np.zeros((2 * masters + 2, len(self._powers), count, masters), dtype=complex)
            np.add.at(parts[1, :, :-1], self._where[0], slope.swapaxes(0, 1))
            for k, (where, factors) in enumerate(zip(self._where, self._factors, strict=True)):
                np.add.at(parts[k + (k > 0)], where, flow.swapaxes(0, 1) * factors[:, None, None])
            parts[2::2], parts[3::2] = parts[2::2] + parts[3::2], 1j * (parts[2::2] - parts[3::2])
            self._tables[panel] = np.moveaxis(parts, 0, 2).reshape(len(self._powers), -1)
        return self._tables[panel]

    def evaluate(self, y: np.ndarray, panel: Panel) -> np.ndarray:
        """u' and its derivatives by y, on the last axis, for states in one panel."""
        batch, table = y.shape[:-1], self._table(panel)
        terms = (monomial_values(amplitudes(y), self._powers) @ table).view(float)
        found = panel.basis(y[..., :1]) @ terms.reshape(*batch, len(panel.flow), -1)
        return found.reshape(*batch, y.shape[-1] + 1, -1).swapaxes(-1, -2)

    def linearise(
        self, y: np.ndarray, guess: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        found = self.evaluate(y, self.sweep.panel(y[0]))
        return found[:, 0], found[:, 1:]

    def size(self, u: np.ndarray) -> np.ndarray:
        """One amplitude for all the masters, in units of the first one's."""
        return np.sqrt((abs(u * self.weights) ** 2).sum(axis=-1))

    def scale(self, y: np.ndarray) -> np.ndarray:
        omega, own = y[0], abs(amplitudes(y)) * self.weights
        size = np.sqrt(own @ own)
        clearance = np.maximum(abs(self.poles - omega), self.breadths).min()
        step = min(self.width / 4, omega / 2, max(5 * clearance, 1e-4 * omega))
        if self.drive:  # an isola under a weak force is about as wide as drive/size
            step = min(step, 1e4 * self.drive / (size + self.floor))
        scale = np.empty(len(y))
        scale[0], scale[1::2] = step, ((own + size) / 2 + self.floor) / self.weights
        scale[2::2] = scale[1::2]
        return scale

    def exponents(self, y: np.ndarray) -> np.ndarray:
        """In units that put a slow flow of any speed well above the level of neutral growth."""
        weights = np.repeat(self.weights, 2)
        jacobian = self.linearise(y)[1][:, 1:] * weights[:, None] / weights
        speed = max(abs(jacobian).sum(axis=1).max(), self.breadths.max(), 1e-300)
        values = np.linalg.eigvals(jacobian / speed)
        growth = 1e3 * values.real
        if self.undamped:
            # The flow keeps volumes, so a trace is the error of the series.
            growth = values.real - values.real.mean()
            growth *= abs(growth) > 1e-3 * abs(values.imag)
        return np.append(growth + 1j * values.imag, [] if self._attracting else [1e3])

    def follows(self, y: np.ndarray) -> bool:
        return self.branching

    def images(self, y: np.ndarray) -> Sequence[np.ndarray]:
        shifts = np.exp(2j * np.pi * np.outer(range(1, self.linear.tuning.cycles), self.multiples))
        return [y, *unknowns(y[0], amplitudes(y) * shifts)]

    def positions(self, omega: float, u: np.ndarray) -> np.ndarray:
        """The harmonics of Ω/cycles in the positions, a row for each coordinate."""
        panel, direct = self.sweep.panel(omega), self.sweep.direct(omega)
        forced = (panel.basis(omega) @ panel.X.reshape(len(panel.X), -1)).reshape(panel.X.shape[1:])
        X = np.vstack([self.terms.X, forced])
        turns = self._shapes[:, -1]
        harmonics = np.arange(max([turns.max(), *direct]) + 1)
        found = (monomial_values(u, self._shapes[:, :-1]) * (turns == harmonics[:, None])) @ X
        for turn, response in direct.items():
            found[turn] += response
        found[0] = found[0].real
        return found.T

    def orbit(self, y: np.ndarray, stable: bool) -> ForcedOrbit:
        omega, u, cycles = float(y[0]), amplitudes(y), self.linear.tuning.cycles
        x = self.positions(omega, u)
        rate = 1j * omega / cycles * np.arange(x.shape[1])
        harmonics = np.vstack([x * rate**j for j in range(len(self.states) // len(x))])
        lag = (np.pi / 2 - np.angle(u)) % (2 * np.pi) - np.pi / 2
        rho, lag = (v.item() if len(v) == 1 else tuple(v.tolist()) for v in (abs(u), lag))
        return ForcedOrbit(omega, bool(stable), self.states, harmonics, rho, lag, cycles=cycles)
