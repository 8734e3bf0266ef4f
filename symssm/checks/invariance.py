"""The invariance error of Ponsioen, Pedergnana and Haller (2018), in physical states:

    δ_inv = mean over i of max over t of |uᵢ(t) - W(zᵢ(t))|, over max over θ of |W(ρ₀, θ)|.

The full trajectories uᵢ and the reduced ones zᵢ start together on the circle ρ = ρ₀.
"""

from collections.abc import Iterator

import numpy as np

from symssm.arguments import positive_number, whole_number
from symssm.errors import ArgumentError, ConvergenceError, warn
from symssm.expansion.plan import Plan
from symssm.manifold import integration
from symssm.manifold.deviation import FullSystem
from symssm.manifold.integration import Path, default_span
from symssm.manifold.numeric import Manifold, read_radii, ring
from symssm.progress import progress

_TOLERANCE = 1e-4  # relative to the error itself
# Where a step is sampled: 60 times a period at least, and most closely where transients begin.
_SAMPLES = np.sin(np.linspace(0, np.pi / 2, 48)) ** 2
_PATIENCE = 20  # how many times slower than the linear mode a trajectory may decay
_ESCAPED = 10  # a distance of this many times the motion's size is no error, but a departure


class InvarianceCheck:
    """The arguments of the check, read once. Calling it with a manifold gives δ_inv."""

    def __init__(self, plan: Plan, rho0: object, rho_eps: object, n: object, time: object) -> None:
        self._full: FullSystem | None = None  # compiled once for all orders
        self.radii = read_radii(plan, rho0, "rho0")
        self._starts = ring(plan, self.radii, whole_number(n, "n", 1, 10_000))
        self._time = None if time is None else positive_number(time, "time")
        self._inner = None if rho_eps is None else positive_number(rho_eps, "rho_eps")
        if self._inner is not None and self._inner >= self.radii.max():
            raise ArgumentError(
                f"rho_eps must be smaller than rho0, and {self._inner:g} is not below "
                f"{self.radii.max():g}."
            )

    def __call__(self, manifold: Manifold) -> float:
        decays = bool(manifold.linear_rates.real.max() < 0)
        if self._inner and not (decays or self._time or self._full):
            warn(
                "An undamped, neutral or unstable mode does not decay to rho_eps at a steady rate, "
                "so the trajectories run for ten periods, or until the motion doubles. Leave out "
                "rho_eps, or choose the span with time=."
            )
        inner = self._inner or (self.radii.max() / 10 if decays and not self._time else 0.0)
        full = self._full = self._full or FullSystem(manifold.system)
        starts = [self._starts[i : i + full.batch] for i in range(0, len(self._starts), full.batch)]
        span = self._time or (None if decays else default_span(manifold, self._starts))
        paths = [self._reduced(manifold, start, span, inner) for start in starts]
        circle = ring(manifold.plan, self.radii, 720)
        arcs = np.array_split(circle, min(len(circle), 1 + len(full.evolving) // 500))
        size = max(_norms(manifold.states(arc) * full.evolving).max() for arc in arcs)
        worst = []
        with progress(sum(end for _, end in paths), "Invariance error") as bar:
            for path, end in paths:
                largest, before = 0.0, 0.0
                for t, distances in self._distances(full, manifold, path, end, size, inner):
                    largest = np.maximum(largest, distances)
                    bar.update(t - before)
                    before = t
                worst.append(largest)
        return float(np.concatenate(worst).mean() / size)

    def or_infinity(self, manifold: Manifold) -> float:
        """δ_inv as one of several orders, where a blow-up is an outcome like any other."""
        try:
            return self(manifold)
        except ConvergenceError:
            return np.inf

    def _reduced(
        self, manifold: Manifold, start: np.ndarray, span: float | None, inner: float
    ) -> tuple[Path, float]:
        pace = integration.period(manifold, start)
        if span:
            integration.check_span(pace, span)
            return integration.reduced_path(manifold, start, span, inner)
        linear = np.log(inner / self.radii.max()) / manifold.linear_rates.real.max()
        integration.check_span(pace, linear)
        limit = min(_PATIENCE * max(linear, pace), integration.MAX_PERIODS * pace)
        path, end = integration.reduced_path(manifold, start, limit, inner)
        if end == limit:
            raise ConvergenceError(
                f"The reduced dynamics do not decay from ρ = {self.radii.max():g} to "
                f"{inner:g}: at t = {end:.4g}, ρ is still {abs(path(end)).max():.4g}. "
                "Lower rho0, or give a span with time=."
            )
        return path, end

    def _distances(
        self,
        full: FullSystem,
        manifold: Manifold,
        path: Path,
        end: float,
        size: float,
        inner: float,
    ) -> Iterator[tuple[float, np.ndarray]]:
        """Step by step, the largest distance of each trajectory that is still outside rho_eps."""
        running, offset = np.True_, np.zeros(len(full.evolving))
        for stretch in full.deviations(manifold, path, offset, end, _TOLERANCE):
            piece = stretch.start + (stretch.end - stretch.start) * _SAMPLES
            e = stretch(piece) * full.evolving
            z = path(piece)
            outside = abs(z).max(axis=-1) >= inner * (1 - 1e-6)
            counted = np.logical_and.accumulate(outside & running)
            running = counted[-1]
            distances = (_norms(e) * counted).max(axis=0)
            if distances.max() > _ESCAPED * size:
                # Velocities do not count here: a stiff mode's can leap and settle at once.
                away = (_norms(e[..., : manifold.system.size]) * counted).max()
                size = max(size, np.linalg.norm(manifold.states(z), axis=-1).max())
                if away > _ESCAPED * size:
                    raise integration.blow_up("full", piece[-1])
            yield piece[-1], distances


def _norms(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", rows, rows))
