"""The cohomological recurrence, once for every arithmetic and any number of coordinates.

Put x = X(z), x' = V(z) and z' = R(z) into K x + C x' + M x'' + f = 0. With eigenpairs (λⱼ, φⱼ, ψⱼ)
and s = m·λ, the coefficients of the monomial zᵐ satisfy

    V = s X + Σ φⱼRⱼ + dX,
    P(s) X + Σ [(s + λⱼ)M + C] φⱼRⱼ = -f - C dX - M (s dX + dV),     P(s) = K + sC + s²M,

where f, and the parts dX of DX·R and dV of DV·R, hold only lower degrees. Rⱼ is zero unless the
plan keeps it. Then (X, V) has no component along mode j, ψⱼᵀ[(λⱼM + C)X + MV] = 0, which gives

    Rⱼ = -ψⱼᵀ[f + (λⱼM + C) dX + M dV] / Nⱼ,     Nⱼ = ψⱼᵀP'(λⱼ)φⱼ.

A first-order system is the same with M = 0. Where the linear part of R is not diagonal, its other
entries count among the terms that make dX and dV.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symssm.arithmetic.base import Arithmetic, Border, Number, Pencil
from symssm.expansion.basis import Eigenpair, eigenspace
from symssm.expansion.monomials import Coordinate, Monomials
from symssm.expansion.plan import Obstacle
from symssm.model.circuit import Circuit


class Obstructed(Exception):
    """The monomial with this index drives the mode that it is exactly resonant with."""


@dataclass(frozen=True, eq=False)
class Direction:
    """An eigenpair with the products that each step needs: Mφ, Cφ, Mᵀψ, (λM + C)ᵀψ and N."""

    pair: Eigenpair
    mass: np.ndarray
    damping: np.ndarray
    left_mass: np.ndarray
    left_rate: np.ndarray
    norm: Number

    @classmethod
    def of(cls, arithmetic: Arithmetic, pencil: Pencil, pair: Eigenpair) -> "Direction":
        mass = left_mass = arithmetic.zeros(len(pair.right))
        if pencil.second_order:
            mass, left_mass = pencil.matrices[2] @ pair.right, pencil.T.matrices[2] @ pair.left
        damping = pencil.matrices[1] @ pair.right
        left_rate = left_mass * pair.value + pencil.T.matrices[1] @ pair.left
        norm = arithmetic.dot(pair.left, mass) * pair.value * 2 + arithmetic.dot(pair.left, damping)
        if link := pair.link:
            left_rate, norm = link.left_rate, arithmetic.one
            if pencil.second_order:
                damping = damping + pencil.matrices[2] @ (link.velocity - pair.right * pair.value)
        vectors = (mass, damping, left_mass, left_rate)
        mass, damping, left_mass, left_rate = (arithmetic.keep_all(v, _name("b")) for v in vectors)
        return cls(pair, mass, damping, left_mass, left_rate, arithmetic.store(norm, "N"))

    def conjugate(self) -> "Direction":
        parts = (self.pair, self.mass, self.damping, self.left_mass, self.left_rate, self.norm)
        return Direction(*(part.conjugate() for part in parts))


def border(arithmetic: Arithmetic, s: Number, directions: Sequence[Direction]) -> Border:
    """A column for each Rⱼ, and a row for each gauge condition."""
    return Border(
        [d.mass * (s + d.pair.value) + d.damping for d in directions],
        [d.left_mass * s + d.left_rate for d in directions],
        [[arithmetic.dot(a.pair.left, b.mass) for b in directions] for a in directions],
    )


def _name(stem: str) -> Callable[[int], str]:
    return lambda _: stem


class Recurrence:
    """Fills the tables `W` (X, then V) and `R`, with a row for each monomial.

    `pairs` has the eigenpair of each master, in the order of the reduced coordinates, without the
    conjugates. The `drives` are the coordinates beyond those, which carry the excitation.
    """

    def __init__(
        self,
        arithmetic: Arithmetic,
        pencil: Pencil,
        circuit: Circuit,
        monomials: Monomials,
        pairs: Sequence[Eigenpair],
        kept: np.ndarray,
        obstacles: Mapping[int, Obstacle],
        drives: Sequence[Coordinate] = (),
    ) -> None:
        self.arithmetic, self.pencil, self.monomials = arithmetic, pencil, monomials
        self.kept, self.obstacles = kept, obstacles
        self.directions: list[Direction] = []
        for pair in pairs:
            j = len(self.directions)
            self.directions.append(Direction.of(arithmetic, pencil, pair))
            if monomials.partners[j] != j:
                self.directions.append(self.directions[j].conjugate())
        self.rates = [*(d.pair.value for d in self.directions), *(d.rate for d in drives)]
        units = monomials.units[len(self.directions) :].tolist()
        self._drives = dict(zip(units, drives, strict=True))
        self.n = n = len(pairs[0].right)
        self.W = arithmetic.zeros((len(monomials), n * (len(pencil.matrices) - 1)))
        self.R = arithmetic.zeros(monomials.exponents.shape)
        self._circuit = circuit
        self._mix, self._output = arithmetic.matrix(circuit.mix), arithmetic.matrix(circuit.output)
        self._forms = arithmetic.zeros((len(monomials), circuit.mix.shape[0]))
        self._support = np.zeros(self._forms.shape, dtype=bool)
        highest = circuit.mix.columns // n == len(pencil.matrices) - 1
        self._inertial = bool(highest.any())  # whether f holds the highest derivative
        self._top = int(monomials.degrees.max())
        self._feeding = np.unique(circuit.output.columns)
        self._present = np.zeros(len(monomials), dtype=bool)  # whether W may be non-zero there
        self._terms = np.zeros((0, 2), dtype=int)  # the monomial and row of each term of R so far
        for j, direction in enumerate(self.directions):
            self.R[monomials.units[j], j] = self.rates[j]
            if monomials.partners[j] >= j:
                i, pair = monomials.units[j], direction.pair
                V = arithmetic.store_all(pair.velocity, self._names(i, n))
                self._record(i, [pair.right, V, pair.link.second if pair.link else V * pair.value])
                for row, value in pair.link.feeds.items() if pair.link else ():
                    self.prescribe(i, row, value)
        # An entry below the diagonal feeds a monomial from a later one of its degree. It is small,
        # so that each sweep over the degree gains one order of a series.
        self.sweeps = arithmetic.depth if any(pair.link for pair in pairs) else 1

    def step(self, i: int) -> None:
        """Solve monomial i and its conjugate. The first power of a drive takes a step too."""
        arithmetic, circuit = self.arithmetic, self._circuit
        divisors = self.monomials.divisors(i)
        # The last degree feeds no later product, so only what reaches f is needed.
        wanted = self._feeding if self.monomials.degrees[i] == self._top else slice(None)
        products = arithmetic.zeros(len(circuit.left))
        products[wanted] = arithmetic.convolve(
            self._forms, self._support, divisors, circuit.left[wanted], circuit.right[wanted]
        )
        products = arithmetic.keep_all(products, _name("q"))
        f = self._output @ products
        if i in self._drives and (force := self._drives[i].force) is not None:
            f = f + force
        f = arithmetic.keep_all(f, _name("f"))
        drift = self._drift(i)
        if drift is None and not arithmetic.support(f).any():
            self._record(i, [], products)
            return
        drift = arithmetic.zeros(self.W.shape[1]) if drift is None else drift
        self._record(i, self._solve(i, f, drift[: self.n], drift[self.n :]), products)

    def prescribe(self, i: int, j: int, value: Number) -> None:
        """Put monomial i into row j of R, and their conjugates."""
        mirror, partner = self.monomials.mirrors[i], self.monomials.partners[j]
        self.R[mirror, partner], self.R[i, j] = value.conjugate(), value
        if not (self._terms == (i, j)).all(axis=1).any():
            self._terms = np.vstack([self._terms, *sorted({(i, j), (mirror, partner)})])

    def _drift(self, i: int) -> np.ndarray | None:
        """dX and dV: the part of DW·R at monomial i that the nonlinear terms of R make."""
        monomials, (sources, rows) = self.monomials, self._terms.T
        rest = monomials.exponents[i] - monomials.exponents[sources]
        usable = np.flatnonzero((rest >= 0).all(axis=1))
        sources, rows = sources[usable], rows[usable]
        # Differentiating z^(rest + eⱼ) by zⱼ leaves (restⱼ + 1) z^rest.
        lower = monomials.find(rest[usable] @ monomials.strides + monomials.strides[rows])
        present = self._present[lower]
        if not present.any():
            return None
        powers = (rest[usable, rows] + 1)[present].astype(self.R.dtype)
        weights = self.R[sources[present], rows[present]] * powers
        total = self.arithmetic.combine(weights, self.W[lower[present]])
        return self.arithmetic.keep_all(total, _name("d"))

    def _solve(self, i: int, f: np.ndarray, dX: np.ndarray, dV: np.ndarray) -> list[np.ndarray]:
        """X and its derivatives at monomial i. R goes into its table."""
        arithmetic, pencil, key = self.arithmetic, self.pencil, self.monomials.key(i)
        terms = [rate * power for rate, power in zip(self.rates, key, strict=True) if power]
        s = arithmetic.keep(sum(terms[1:], terms[0]), "s")
        rhs = -f - pencil.matrices[1] @ dX
        if pencil.second_order:
            rhs = rhs - pencil.matrices[2] @ (dX * s + dV)
        rows = np.flatnonzero(self.kept[i]).tolist()
        directions = [self.directions[j] for j in rows]
        shift, spin = dX, dV  # these gain ΣφR and ΣλφR
        for j, direction in zip(rows, directions, strict=True):
            R = self._project(i, j, f, dX, dV)
            shift = shift + direction.pair.right * R
            if self._inertial and pencil.second_order:
                spin = spin + direction.pair.velocity * R
        if i in self.obstacles:
            directions += self._undriven(i, s, rhs)
        gauge = [-arithmetic.dot(direction.left_mass, dX) for direction in directions]
        rhs = np.concatenate([rhs, arithmetic.vector(gauge)]) if gauge else rhs
        X = arithmetic.store_all(
            arithmetic.solve(pencil, s, border(arithmetic, s, directions), rhs), self._names(i)
        )
        if not (pencil.second_order or self._inertial):
            return [X]
        V = arithmetic.store_all(X * s + shift, self._names(i, self.n))
        return [X, V, V * s + spin] if self._inertial and pencil.second_order else [X, V]

    def _project(self, i: int, j: int, f: np.ndarray, dX: np.ndarray, dV: np.ndarray) -> Number:
        arithmetic, direction = self.arithmetic, self.directions[j]
        mirror, partner = self.monomials.mirrors[i], self.monomials.partners[j]
        if mirror == i and partner < j:
            return self.R[i, j]
        total = arithmetic.dot(direction.pair.left, f) + arithmetic.dot(direction.left_rate, dX)
        if self.pencil.second_order:
            total = total + arithmetic.dot(direction.left_mass, dV)
        row = j + 1 if len(self.rates) > 2 or partner == j or j else ""
        R = arithmetic.feature(-total / direction.norm, f"gamma{row}_{self._tag(i)}")
        if not (arithmetic.is_zero(R) and arithmetic.is_zero(self.R[i, j])):
            self.prescribe(i, j, R)
        return R

    def _undriven(self, i: int, s: Number, rhs: np.ndarray) -> list[Direction]:
        """The modes that are exactly resonant at monomial i, if nothing drives them."""
        anchors = self.obstacles[i].anchors
        if anchors is None:
            raise Obstructed(i)
        self.arithmetic.release()
        pairs = eigenspace(self.arithmetic, self.pencil, s, anchors, "o")
        if not all(self.arithmetic.orthogonal(pair.left, rhs) for pair in pairs):
            raise Obstructed(i)
        return [Direction.of(self.arithmetic, self.pencil, pair) for pair in pairs]

    def _record(
        self, i: int, derivatives: Sequence[np.ndarray], products: np.ndarray | None = None
    ) -> None:
        arithmetic, mirror = self.arithmetic, self.monomials.mirrors[i]
        atoms = arithmetic.zeros(self._circuit.mix.shape[1])
        if derivatives:
            known = np.concatenate(derivatives[: len(self.pencil.matrices)])
            atoms[: len(known)] = known
            states = known[: self.W.shape[1]]
            self.W[mirror], self.W[i] = states.conjugate(), states
        self._present[[i, mirror]] = bool(derivatives)
        if self.monomials.degrees[i] < self._top:
            if i in self._drives and (waves := self._drives[i].waves):
                first = self.n * len(self.pencil.matrices)
                atoms[first : first + len(waves)] = arithmetic.vector(waves)
            if products is not None:
                atoms[len(atoms) - len(products) :] = products
            forms = arithmetic.store_all(self._mix @ atoms, _name("q"))
            self._forms[mirror], self._forms[i] = forms.conjugate(), forms
            self._support[[i, mirror]] = arithmetic.support(forms)

    def _tag(self, i: int) -> str:
        return "_".join(map(str, self.monomials.key(i)))

    def _names(self, i: int, offset: int = 0) -> Callable[[int], str]:
        return lambda k: f"W{offset + k + 1}_{self._tag(i)}"
