"""The recurrence with the excitation among its reduced coordinates, in any arithmetic.

Each harmonic k of the excitation brings a drive e = exp(ikΩt) and its conjugate. On a periodic
orbit every coordinate turns at a whole multiple of Ω/cycles, and R keeps the monomials that turn
with their row. With z = u·exp(i·turn·Ωt/cycles), the equation for u is then free of time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Arithmetic, Number, Pencil, exponent_rows
from symssm.expansion.basis import Eigenpair, make_pencil
from symssm.expansion.expansion import Expansion
from symssm.expansion.monomials import Coordinate, Monomials
from symssm.expansion.plan import Obstacle, Plan
from symssm.expansion.recurrence import Recurrence
from symssm.model.circuit import Circuit
from symssm.model.entries import Entries


@dataclass(frozen=True)
class Tuning:
    """An orbit lasts `cycles` cycles of the excitation, in which master j makes ``turns[j]``."""

    cycles: int
    turns: tuple[int, ...]

    @property
    def multiples(self) -> np.ndarray:
        """The frequency of each master on an orbit, over Ω."""
        return np.array(self.turns) / self.cycles


@dataclass(frozen=True)
class Layout:
    """The monomials up to the total `degree`, and up to `force_order` in the drives.

    Unless it is `leading`, those that are at most linear in z go up to `force_order` whatever their
    degree. With a `detuning` the last coordinate is a constant δ that adds to Ω, up to that power.
    A `linear` layout has only the terms that are at most linear in z, and counts δ as a drive.
    """

    tuning: Tuning
    harmonics: tuple[int, ...]
    degree: int
    force_order: int
    detuning: int = 0
    linear: bool = False
    leading: bool = False

    @property
    def width(self) -> int:
        """How many coordinates the masters have."""
        return 2 * len(self.tuning.turns)

    @cached_property
    def monomials(self) -> Monomials:
        count, drives = self.width, 2 * len(self.harmonics)
        z, blocks = exponent_rows(count, 1 if self.linear else self.degree), []
        always = int(self.degree > 1 and not self.leading)
        for e in exponent_rows(drives, self.force_order):
            rows = z[z.sum(axis=1) <= max(self.degree - e.sum(), always)]
            highest = self.force_order - e.sum() if self.linear else self.detuning
            for power in range(min(highest, self.detuning) + 1):
                rest = np.tile(np.append(e, power), (len(rows), 1))
                blocks.append(np.column_stack([rows, rest]))
        rows = np.vstack(blocks)[:, : count + drives + bool(self.detuning)]
        rows = rows[np.lexsort((*-rows.T[::-1], rows.sum(axis=1)))]
        partners = [j ^ 1 for j in range(count + drives)] + [count + drives] * bool(self.detuning)
        return Monomials(rows, partners)

    @cached_property
    def _rates(self) -> np.ndarray:
        turns = [*self.tuning.turns, *(k * self.tuning.cycles for k in self.harmonics)]
        return np.array([*np.outer(turns, (1, -1)).ravel(), *[0] * bool(self.detuning)], dtype=int)

    @cached_property
    def turns(self) -> np.ndarray:
        """How often each monomial turns on an orbit."""
        return self.monomials.exponents @ self._rates

    @cached_property
    def forced(self) -> np.ndarray:
        """The degree of each monomial in the drives."""
        return self.monomials.exponents[:, self.width :][:, : 2 * len(self.harmonics)].sum(axis=1)

    @cached_property
    def kept(self) -> np.ndarray:
        kept = self.turns[:, None] == self._rates
        kept[:, self.width :] = False
        kept[(self.monomials.degrees < 2) & (self.forced == 0)] = False
        return kept

    @cached_property
    def driving(self) -> np.ndarray:
        """The terms of R, without conjugate rows, that tie the phase of z to the excitation."""
        net = self.monomials.exponents[:, self.width :] @ self._rates[self.width :]
        return self.kept[:, : self.width : 2] & (net != 0)[:, None]

    def powers(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The exponents of z and zbar in these monomials."""
        return self.monomials.exponents[rows, : self.width]


@dataclass(frozen=True, eq=False)
class Load:
    """The equations apart from their linear part. They may hold the symbol `Omega`.

    `forces` has the columns cos kΩt and sin kΩt for each of the `harmonics`, as on the left-hand
    side. The `circuit` takes the waves of the harmonics in `waves` as further inputs.
    """

    Omega: sp.Symbol
    harmonics: tuple[int, ...]
    forces: Entries
    circuit: Circuit
    waves: tuple[int, ...]

    @cached_property
    def _entries(self) -> tuple[Entries, Entries, Entries]:
        return self.forces, self.circuit.mix, self.circuit.output

    @property
    def values(self) -> list[sp.Expr]:
        return [value for entries in self._entries for value in entries.distinct()]

    def substitute(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Load":
        forces, mix, output = (
            x.substitute(values) if x.free_symbols & values.keys() else x for x in self._entries
        )
        return replace(self, forces=forces, circuit=replace(self.circuit, mix=mix, output=output))

    def at(self, omega: float) -> "Load":
        return self.substitute({self.Omega: sp.Float(omega)})

    def drives(self, arithmetic: Arithmetic, omega: Number, i: Number) -> list[Coordinate]:
        """e and its conjugate for each harmonic, with partners that count from the first."""
        forces, found = arithmetic.matrix(self.forces), []
        share = [arithmetic.one / 2, -i / 2]  # of e in the cosine and in the sine
        for place, k in enumerate(self.harmonics):
            weights = arithmetic.zeros(2 * len(self.harmonics))
            weights[2 * place : 2 * place + 2] = arithmetic.vector(share)
            waves = [x if own == k else arithmetic.zero for own in self.waves for x in share]
            rate = i * omega * k
            found += [
                Coordinate(rate, 2 * place + 1, force=forces @ weights, waves=waves),
                Coordinate(rate.conjugate(), 2 * place),
            ]
        return found


@dataclass(frozen=True, eq=False)
class Masters:
    """The linear part in one arithmetic. `obstacles` are the plan's, by their exponents."""

    arithmetic: Arithmetic
    pencil: Pencil
    pairs: Sequence[Eigenpair]
    obstacles: Mapping[tuple[int, ...], Obstacle]

    @classmethod
    def of(
        cls, plan: Plan, arithmetic: Arithmetic, pencil: Pencil, pairs: Sequence[Eigenpair]
    ) -> "Masters":
        obstacles = {plan.monomials.key(i): item for i, item in plan.obstacles.items()}
        return cls(arithmetic, pencil, pairs, obstacles)

    @classmethod
    def of_tables(cls, expansion: Expansion) -> "Masters":
        """Those of an expansion in numbers."""
        plan, system, arithmetic = expansion.plan, expansion.system, expansion.arithmetic
        places = [(plan.monomials.units[j], j) for j in plan.columns]
        pairs = [
            Eigenpair(expansion.R[i, j], expansion.W[i, : system.size], expansion.projection[j])
            for i, j in places
        ]
        return cls.of(plan, arithmetic, make_pencil(arithmetic, system), pairs)

    def solve(
        self, layout: Layout, load: Load, omega: Number, i: Number, bend: Sequence[Number] = ()
    ) -> Recurrence:
        """The finished recurrence at Ω = `omega`. `i` is the imaginary unit.

        With a `bend`, Ω follows one master's backbone: those are its terms in |z|², |z|⁴, ...
        Raises ZeroDivisionError or Obstructed at an exact resonance that R does not keep.
        """
        arithmetic, monomials = self.arithmetic, layout.monomials
        drives = load.drives(arithmetic, omega, i) if layout.harmonics else []
        drives += [Coordinate(arithmetic.zero, len(drives))] * bool(layout.detuning)
        plain = ~monomials.exponents[:, layout.width :].any(axis=1)
        free = np.flatnonzero(plain).tolist() if self.obstacles else []
        places = {monomials.key(row)[: layout.width]: row for row in free}
        obstacles = {
            places[key]: item
            for key, item in self.obstacles.items()
            if key in places and not layout.kept[places[key]].any()
        }
        recurrence = Recurrence(
            arithmetic, self.pencil, load.circuit, monomials, self.pairs, layout.kept, obstacles,
            drives,
        )  # fmt: skip
        if layout.detuning:
            for place, k in enumerate(layout.harmonics):
                row = layout.width + 2 * place
                product = monomials.find(monomials.strides[row] + monomials.strides[-1])
                recurrence.prescribe(int(product), row, i * k)
        for power, rate in enumerate(bend, 1):
            product = monomials.find(np.dot((power, power, 1), monomials.strides[:3]))
            recurrence.prescribe(int(product), layout.width, i * rate)
        todo = (monomials.degrees > 1) | (layout.forced > 0)
        todo &= monomials.mirrors >= np.arange(len(todo))
        try:
            for batch in recurrence.batches(np.flatnonzero(todo)):
                recurrence.step(batch)
        finally:
            arithmetic.release()
        return recurrence
