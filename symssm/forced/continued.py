"""The slow flow of one mode under a force, continued beyond the radius of convergence.

To first order in the force, with s = |u|² and e = exp(iΩt),

    u' = (γ(s) - iΩ) u + c(s) + d(s) u²,     x = W(z, z̄) + Re V(z, z̄) e.

Solving for c, d and V with Ω on the backbone errs at second order in the force, and makes them
series in ρ alone. So they join γ and W in the mode's family of Padé approximants.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import sympy as sp
from flint import acb

from symssm.backbone.continuation import Quantity
from symssm.backbone.family import SLACK, Seed, balls, family
from symssm.checks.radius import convergence_radius
from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion
from symssm.forced.problem import Problem, Resonance
from symssm.forced.slow_flow import SlowFlow, amplitudes
from symssm.forced.sweep import Panel, Sweep, Terms, singular_error
from symssm.forced.terms import Layout, Load, Masters, Tuning
from symssm.manifold.numeric import Manifold

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

_FORCED_SHAPE = 0.2  # the tolerance for V, which is as small beside W as the damping ratio
_BETWEEN = 4  # points of the splines for each of the continuation's survey
_STEP = 1e-6  # of the differences that give the Jacobian


def _amplitudes(problem: Problem) -> list[sp.Expr]:
    return [x for x in problem.forces.distinct() if x != 0] or [sp.S.One]


def continuable(problem: Problem, resonance: Resonance) -> bool:
    """Whether one mode is at ratio 1 under a force of one frequency and one shape."""
    system, (first, *others) = problem.system, _amplitudes(problem)
    if resonance.tuning != Tuning(1, (1,)) or problem.harmonics != (1,):
        return False
    terms = sp.Tuple(*system.excitation.expressions) if system.excitation else sp.Tuple()
    if any(symbol.name.rstrip("'") in system.coordinates for symbol in terms.free_symbols):
        return False
    return not any(
        sp.cancel(x / first).has(problem.Omega)
        for x in others
        if sp.Tuple(x, first).has(problem.Omega)
    )


def check_continuable(problem: Problem, resonance: Resonance) -> None:
    if not continuable(problem, resonance):
        raise ArgumentError(
            "pade=True continues the resonance of one mode at ratio=1, under a force of one "
            "frequency and one shape. For other excitation at large amplitude, use "
            "periodic_response."
        )


@lru_cache(maxsize=8)
def _function(size: sp.Expr, Omega: sp.Symbol) -> Callable[..., np.ndarray]:
    return sp.lambdify(Omega, size, "numpy", dummify=True)


def _gain(size: sp.Expr, Omega: sp.Symbol, omega: np.ndarray | float) -> np.ndarray:
    """Not the lambdified function itself, which does not pickle."""
    return _function(size, Omega)(omega)


def _forced_series(load: Load, seed: Seed) -> dict[str, Quantity]:
    """The forced terms, in the arithmetic of the seed."""
    expansion, arithmetic = seed.expansion, seed.expansion.arithmetic
    layout = Layout(Tuning(1, (1,)), (1,), expansion.plan.order + 1, 1)
    with arithmetic.working():
        rates = [arithmetic.imag(x) for x in expansion.R[seed.rows, 0]]
        i = arithmetic.one * 1j
        found = Masters.of_tables(expansion).solve(layout, load, rates[0], i, rates[1:])
    exponents = layout.monomials.exponents
    ahead, behind = exponents[:, 2] == 1, exponents[:, 3] == 1
    flow = balls(found.R[:, :1], expansion.estimated_digits)[:, 0]
    c = seed.harmonics(exponents[ahead, :2], flow[ahead])[0]
    d = seed.harmonics(exponents[behind, :2], flow[behind])[2]
    # What the force adds to ρ' and ρθ'. Like an impulse's effect, both fall with the frequency.
    polar = [[a + sign * b.conjugate() for a, b in zip(c, d, strict=True)] for sign in (1, -1)]
    parts = [
        seed.times_frequency(p) for x in polar for p in ([y.real for y in x], [y.imag for y in x])
    ]
    columns = seed.along_basis(found.W[ahead, : len(seed.basis)]).T
    shapes = [seed.harmonics(exponents[ahead, :2], x * k) for k in (2, acb(-2j)) for x in columns]
    shape = seed.shape(shapes)
    return {
        "forcing": Quantity(parts, SLACK * seed.tolerance, [False] * len(parts)),
        "forced shape": Quantity(shape.series, _FORCED_SHAPE, shape.odd),
    }


class Continued(NamedTuple):
    """Splines over ρ, up to `end`, where they stop for a `cause`.

    `rates` gives γ, c and d·s. `shapes` gives the harmonics of W and of V, by position along the
    `basis`. `gain` is the force at Ω over that at the resonance, and `radius` that of the series.
    """

    rates: "CubicSpline"
    shapes: "CubicSpline"
    basis: np.ndarray
    gain: Callable[..., np.ndarray]
    radius: float
    end: float
    cause: str

    @classmethod
    def of(cls, problem: Problem, exact: Expansion, rho_max: float | None) -> "Continued":
        """The `problem` is in doubles, and `exact` is its manifold with all the digits it has."""
        from scipy.interpolate import CubicSpline  # slow to import

        manifold, order = Manifold(problem.expansion), exact.plan.order
        centre, size = manifold.eigenvalues[0].imag, _amplitudes(problem)[0]
        gain = partial(_gain, size / size.subs(problem.Omega, centre), problem.Omega)
        further = partial(_forced_series, problem.load(order + 1).at(centre))
        try:
            found = family(exact, manifold, rho_max or np.inf, further=further)
        except ZeroDivisionError:
            raise singular_error(centre, "leave out pade") from None
        known = found.rising[0]
        t = np.interp(np.arange(0, len(known) - 0.99, 1 / _BETWEEN), range(len(known)), known)
        values = found.continuation(t)
        rho, frequency = found.rho(values), np.sqrt(values["frequency"][0])
        count = int(np.append(np.diff(rho) <= 0, True).argmax()) + 1
        radial, angular = (values["forcing"][::2] + 1j * values["forcing"][1::2]) / frequency
        gamma = values["damping"][0] + 1j * frequency
        rates = np.column_stack([gamma, (radial + angular) / 2, (radial - angular).conj() / 2])
        real, imag = np.split(found.turn(values["forced shape"]), 2)
        turn = np.exp(1j * np.pi / found.angles * np.arange(2 * found.angles))[:, None]
        shapes = np.stack([found.turn(values["shape"]), (real + 1j * imag) * turn])
        harmonics = np.moveaxis(np.fft.fft(shapes, axis=2, norm="forward"), -1, 0)
        cause = found.continuation.cause or "rho_max is reached"
        cause = "ρ stops growing" if t[count - 1] < 0.999 * found.continuation.end else cause
        flow, shape = (CubicSpline(rho[:count], x[:count]) for x in (rates, harmonics))
        radius = min(convergence_radius(manifold) or np.inf, rho[count - 1])
        return cls(flow, shape, found.basis, gain, radius, float(rho[count - 1]), cause)

    @property
    def flow(self) -> Callable[..., SlowFlow]:
        return partial(ContinuedFlow, self)

    def reaching(self, frequency: float) -> float:
        """The ρ at which the backbone passes this frequency, or else the end."""
        rho = self.rates.x
        return float(np.append(rho[self.rates(rho)[:, 0].imag > frequency], self.end)[0])


class ContinuedFlow(SlowFlow):
    """The `sweep` is that of the leading order, and gives only the linear response."""

    def __init__(
        self,
        continued: Continued,
        states: tuple[str, ...],
        free: Terms,
        sweep: Sweep,
        attracting: bool,
        width: float,
    ) -> None:
        self._continued = continued
        super().__init__(states, free, sweep, attracting, width)

    def _rate(self, y: np.ndarray) -> np.ndarray:
        omega, u, continued = y[..., 0], amplitudes(y)[..., 0], self._continued
        gamma, c, d = np.moveaxis(continued.rates(np.minimum(abs(u), 1.1 * continued.end)), -1, 0)
        forcing = continued.gain(omega) * (c + d * np.exp(2j * np.angle(u)))
        return (gamma - 1j * omega) * u + forcing

    def evaluate(self, y: np.ndarray, panel: Panel) -> np.ndarray:
        size = abs(amplitudes(y)) + 1e-3 * self._continued.radius
        steps = _STEP * np.concatenate([y[..., :1], size, size], axis=-1)
        signs = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
        rates = self._rate(y[..., None, :] + signs * steps[..., None, :])
        slopes = (rates[..., 1:4] - rates[..., 4:]) / (2 * steps)
        found = np.concatenate([rates[..., :1], slopes], axis=-1)
        return np.stack([found.real, found.imag], axis=-2)

    def positions(self, omega: float, u: np.ndarray) -> np.ndarray:
        continued, rho, angle = self._continued, abs(u[0]), np.angle(u[0])
        free, forced = continued.shapes(rho)
        gain, count = continued.gain(omega), free.shape[1] // 2
        both = free + gain * np.exp(-1j * angle) * forced
        k = np.arange(count)
        found = (both[:, k] + both[:, -k].conj()) * np.exp(1j * k * angle)
        found[:, 0] /= 2
        basis = continued.basis
        here = self.sweep.direct(omega).get(1, np.zeros(len(basis)))
        # Far from the backbone ρ is small, and the other modes answer at the true Ω.
        if (share := 1 - (rho / continued.radius) ** 2) > 0:
            backbone = float(continued.rates(rho)[0].imag)
            there = self.sweep.direct(backbone).get(1, 0) * gain / continued.gain(backbone)
            found[:, 1] += share**2 * (here - there) @ basis
        found = basis @ found
        found[:, 1] += here - basis @ (here @ basis)  # what a large model's basis lacks
        return found
