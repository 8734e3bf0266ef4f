"""The terms of the forced manifold in doubles, as functions of Ω.

The recurrence runs at the true Ω, at the Chebyshev points of panels that are refined until the
interpolant is accurate on the orbits. The panels are tied to the resonance and not to the range,
so a curve does not change with its range. The linear response is solved for each orbit.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from math import floor, log

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from symssm.errors import OuterResonanceError
from symssm.expansion.expansion import Expansion
from symssm.expansion.recurrence import Direction, Obstructed, border
from symssm.forced.terms import Layout, Load, Masters, Tuning

_HALF_WIDTH, _GROWTH = 0.1031, 1.2713  # of the central panel, and from one outer panel to the next
_MOST_NODES, _MOST_SPLITS = 9, 2
_TOLERANCE = 1e-4  # for the last Chebyshev coefficient, so the error is well below it
_ROUND_OFF = 1e-12
_FEW_POWERS = 400  # up to here, raising each is quicker than a table of powers


def singular_error(omega: float, cure: str) -> OuterResonanceError:
    return OuterResonanceError(
        f"The forcing terms are singular at Ω = {omega:.6g}: a harmonic of the motion is in exact "
        "resonance with a mode outside the manifold. Take that mode into the manifold, detune the "
        f"model, or {cure}."
    )


def monomial_values(u: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Each row of `powers` at each u. The last axis of u holds the masters."""
    both = np.empty((*u.shape[:-1], 1, powers.shape[1]), dtype=complex)
    both[..., 0, ::2], both[..., 0, 1::2] = u, u.conj()
    if u.ndim == 1 and powers.size < _FEW_POWERS:
        return np.multiply.reduce(both**powers, axis=-1)
    table = both ** np.arange(powers.max(initial=0) + 1)[:, None]
    values = table[..., powers[:, 0], 0]
    for j in range(1, powers.shape[1]):
        values = values * table[..., powers[:, j], j]
    return values


@dataclass(frozen=True, eq=False)
class Terms:
    """The slow flow u' + i·multiple·Ω·u = Σ flow·u^powers, and the orbits' positions.

    Row k of `X` multiplies u^shapes[k, :-1] and turns shapes[k, -1] times on an orbit. Terms that
    turn backwards are counted as their conjugates.
    """

    powers: np.ndarray
    flow: np.ndarray
    shapes: np.ndarray
    X: np.ndarray

    @classmethod
    def of(cls, powers: np.ndarray, turns: np.ndarray, R: np.ndarray, X: np.ndarray) -> "Terms":
        shapes = np.column_stack([powers, turns])[turns >= 0]
        return cls(powers, R, shapes, X[turns >= 0] * (1 + (shapes[:, -1:] > 0)))


@dataclass(frozen=True, eq=False)
class Linear:
    """The linear part in doubles, with the masters' resonances taken out.

    `masses` make coordinates comparable, and `weights` the masters' amplitudes.
    """

    masters: Masters
    tuning: Tuning
    masses: np.ndarray

    @classmethod
    def of(cls, expansion: Expansion, tuning: Tuning) -> "Linear":
        system, masters = expansion.system, Masters.of_tables(expansion)
        inertia = abs(system.matrices[-1].to_scipy()).max(axis=0).toarray().ravel()
        return cls(masters, tuning, np.sqrt(np.where(inertia > 0, inertia, inertia.max())))

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        return np.array([pair.value for pair in self.masters.pairs])

    @cached_property
    def weights(self) -> np.ndarray:
        norms = [np.linalg.norm(pair.right * self.masses) for pair in self.masters.pairs]
        return np.array(norms) / norms[0]

    @cached_property
    def _directions(self) -> list[Direction]:
        masters = self.masters
        return [Direction.of(masters.arithmetic, masters.pencil, pair) for pair in masters.pairs]

    def response(self, omega: float, turn: int, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What a term f of the left-hand side with this turn adds to the positions, and to u'."""
        arithmetic, s = self.masters.arithmetic, 1j * omega * turn / self.tuning.cycles
        own = [j for j, count in enumerate(self.tuning.turns) if count == turn]
        directions, rates = [self._directions[j] for j in own], arithmetic.zeros(len(self.weights))
        rates[own] = [-(d.pair.left @ f) / d.norm for d in directions]
        rhs = np.concatenate([-f, np.zeros(len(own))])
        try:
            X = arithmetic.solve(self.masters.pencil, s, border(arithmetic, s, directions), rhs)
        finally:
            arithmetic.release()
        return X, rates


def free_terms(expansion: Expansion, linear: Linear, load: Load, order: int) -> Terms:
    """The unforced terms up to `order`: the expansion's own, if it keeps the same ones in R."""
    plan, layout = expansion.plan, Layout(linear.tuning, (), order, 0)
    W, R = expansion.W, expansion.R
    if order != plan.order or not np.array_equal(layout.kept, plan.kept):
        recurrence = linear.masters.solve(layout, load, 0j, 1j)
        W, R = recurrence.W, recurrence.R
    rates = _cleaned(R[:, ::2], layout, linear.weights)
    if not linear.eigenvalues.real.any() and (abs(rates.real) <= 1e-9 * abs(rates)).all():
        rates = 1j * rates.imag  # round-off must not damp an undamped mode
    return Terms.of(layout.powers(), layout.turns, rates, W[:, : len(linear.masses)])


def _cleaned(R: np.ndarray, layout: Layout, weights: np.ndarray) -> np.ndarray:
    """Without round-off in place of the zeros of a symmetry, which would hide branch points."""
    sizes = abs(R) * weights / np.prod(np.repeat(weights, 2) ** layout.powers(), axis=1)[:, None]
    kinds = layout.monomials.degrees * (layout.force_order + 1) + layout.forced
    largest = np.zeros(kinds.max() + 1)
    np.maximum.at(largest, kinds, sizes.max(axis=1))
    return np.where(sizes > _ROUND_OFF * largest[kinds, None], R, 0)


@dataclass(frozen=True, eq=False)
class Panel:
    """The Chebyshev coefficients, on the first axis, of the forced terms over a range of Ω."""

    low: float
    high: float
    splits: int
    flow: np.ndarray
    X: np.ndarray

    @property
    def tolerance(self) -> float:
        """For the last coefficient. Only a pole close by calls for a split, which is costly."""
        if len(self.flow) < _MOST_NODES:
            return _TOLERANCE
        return 5 * _TOLERANCE if self.splits < _MOST_SPLITS else np.inf

    def basis(self, omega: np.ndarray | float) -> np.ndarray:
        """The Chebyshev polynomials at Ω, on the last axis."""
        x = (2 * omega - self.low - self.high) / (self.high - self.low)
        angle = np.arccos(np.minimum(np.maximum(x, -1), 1))
        return np.cos(angle[..., None] * np.arange(len(self.flow)))


class Sweep:
    """The forced terms of a layout at any Ω. They have the `powers` and `shapes` of `Terms`."""

    def __init__(self, linear: Linear, layout: Layout, load: Load, centre: float) -> None:
        self.linear, self.layout, self.load, self.centre = linear, layout, load, centre
        forced, degrees = layout.forced > 0, layout.monomials.degrees
        self._in_flow = np.flatnonzero(forced & layout.kept[:, : layout.width : 2].any(axis=1))
        self._in_shape = np.flatnonzero(forced & (degrees > 1) & (layout.turns >= 0))
        self.powers, self._sum_flow = _grouped(layout.powers(self._in_flow))
        shapes = np.column_stack([layout.powers(), layout.turns])[self._in_shape]
        self.shapes, self._sum_shape = _grouped(shapes)
        self._samples: dict[float, tuple[np.ndarray, np.ndarray]] = {}
        self._panels: list[Panel] = []
        self._frozen: Panel | None = None

    def frozen(self) -> "Sweep":
        """A rough and quick copy that holds the terms of the resonance itself at every Ω."""
        copy, (flow, X) = Sweep(self.linear, self.layout, self.load, self.centre), self._middle
        top = 10 * (abs(self.linear.eigenvalues) / self.linear.tuning.multiples).max()
        copy._frozen = Panel(0, top, _MOST_SPLITS, *(np.array([x, 0 * x]) for x in (flow, X)))
        return copy

    @property
    def runs(self) -> int:
        """How often the recurrence has run."""
        return len(self._samples)

    @property
    def _middle(self) -> tuple[np.ndarray, np.ndarray]:
        return self.sample(self.centre)

    def sample(self, omega: float) -> tuple[np.ndarray, np.ndarray]:
        """The flow and the positions from one run of the recurrence."""
        key = float(f"{omega:.13g}")
        if key not in self._samples:
            layout, linear = self.layout, self.linear
            try:
                with np.errstate(all="ignore"):
                    found = linear.masters.solve(layout, self.load.at(omega), complex(omega), 1j)
                if not (np.isfinite(found.W).all() and np.isfinite(found.R).all()):
                    raise ZeroDivisionError
            except (ZeroDivisionError, Obstructed):
                raise singular_error(omega, "pass leading_order=True") from None
            R = _cleaned(found.R[:, : layout.width : 2], layout, linear.weights)
            X = self._sum_shape @ found.W[self._in_shape, : len(linear.masses)]
            self._samples[key] = (
                self._sum_flow @ R[self._in_flow],
                X * (1 + (self.shapes[:, -1:] > 0)),
            )
        return self._samples[key]

    def panel(self, omega: float) -> Panel:
        if self._frozen:
            return self._frozen
        place = bisect_right(self._panels, omega, key=lambda panel: panel.low)
        if not place or omega > self._panels[place - 1].high:
            self._panels.insert(place, self._fit(*self._ends(omega / self.centre), 3, 0))
            return self._panels[place]
        return self._panels[place - 1]

    def _ends(self, share: float) -> tuple[float, float]:
        low, high = 1 - _HALF_WIDTH, 1 + _HALF_WIDTH
        if not low <= share <= high:
            edge = high if share > high else low
            low = edge * _GROWTH ** floor(log(max(share, 1e-6) / edge) / log(_GROWTH))
            high = low * _GROWTH
        return low * self.centre, high * self.centre

    def _fit(self, low: float, high: float, count: int, splits: int) -> Panel:
        x = chebyshev.chebpts2(count)
        samples = [self.sample((low + high + point * (high - low)) / 2) for point in x]
        inverse = np.linalg.inv(chebyshev.chebvander(x, count - 1))
        flow, X = (np.tensordot(inverse, np.array(part), 1) for part in zip(*samples, strict=True))
        return Panel(low, high, splits, flow, X)

    def refine(self, omega: np.ndarray, u: np.ndarray) -> None:
        """Make the interpolant accurate on these states."""
        while True:
            owners = [self.panel(x) for x in omega.tolist()]
            rough = [
                panel
                for panel in dict.fromkeys(owners)
                if self._error(panel, u[[owner is panel for owner in owners]]) > panel.tolerance
            ]
            if not rough or self._frozen:
                return
            for panel in rough:
                low, high, count, place = (
                    panel.low,
                    panel.high,
                    len(panel.flow),
                    self._panels.index(panel),
                )
                cut = 0.5371 * low + 0.4629 * high  # off centre, where a resonance has its orbits
                parts = [(low, cut, 5, panel.splits + 1), (cut, high, 5, panel.splits + 1)]
                if count < _MOST_NODES:
                    parts = [(low, high, 2 * count - 1, panel.splits)]
                self._panels[place : place + 1] = [self._fit(*part) for part in parts]

    def _error(self, panel: Panel, u: np.ndarray) -> float:
        """The share of the last coefficients in the forcing of u, or in the orbit."""
        linear = self.linear
        # The states may fall short of the peak, and that at rest has a stability to get right.
        size = 1.1 * abs(u) + 1e-9 * abs(u).max(initial=0) + 1e-100
        flow = monomial_values(size, self.powers).real @ (abs(panel.flow[[0, -1]]) * linear.weights)
        whole, tail = flow.sum(axis=-1)
        shape = np.linalg.norm(panel.X[[0, -1]] * linear.masses, axis=-1)
        forced, last = shape @ monomial_values(size, self.shapes[:, :-1]).real.T
        own = size @ linear.weights * np.linalg.norm(linear.masters.pairs[0].right * linear.masses)
        return max((tail / (whole + 1e-300)).max(), (last / (forced + 2 * own)).max())

    def direct(self, omega: float) -> dict[int, np.ndarray]:
        """The linear response that the masters do not carry, by its turns on an orbit."""
        load, found = self.load, {}
        forces = self._constant_forces
        if forces is None:
            forces = load.at(omega).forces.to_dense()
        for k, f in zip(load.harmonics, (forces[:, ::2] - 1j * forces[:, 1::2]).T, strict=True):
            if f.any():
                turn = k * self.linear.tuning.cycles
                try:
                    found[turn] = self.linear.response(omega, turn, f)[0]
                except ZeroDivisionError:
                    raise OuterResonanceError(
                        f"At Ω = {omega:.6g} the force is in exact resonance with an undamped "
                        "mode. Keep that frequency out of omega, or damp the mode."
                    ) from None
        return found

    @cached_property
    def _constant_forces(self) -> np.ndarray | None:
        return None if self.load.forces.free_symbols else self.load.forces.to_dense()


def _grouped(rows: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """The distinct rows, and the matrix that adds up what belongs to each."""
    distinct, where = np.unique(rows, axis=0, return_inverse=True)
    cells = (np.ones(len(rows)), (where.ravel(), np.arange(len(rows))))
    return distinct, sparse.csr_array(cells, shape=(len(distinct), len(rows)))
