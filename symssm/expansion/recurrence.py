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

from symssm.arithmetic.base import Arithmetic, Border, Operand, Pencil
from symssm.expansion.basis import Eigenpair, eigenspace, null_vectors
from symssm.expansion.monomials import Coordinate, Monomials
from symssm.expansion.plan import Obstacle
from symssm.model.circuit import Circuit

_BATCH = 256  # monomials in one step, at most
_BATCHED_SIZE = 80  # coordinates: with more, one monomial is work enough for a call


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
    norm: Operand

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
        vectors = (self.mass, self.damping, self.left_mass, self.left_rate)
        mass, damping, left_mass, left_rate = (vector.conjugate() for vector in vectors)
        pair, norm = self.pair.conjugate(), self.norm.conjugate()
        return Direction(pair, mass, damping, left_mass, left_rate, norm)


def border(arithmetic: Arithmetic, s: Operand, directions: Sequence[Direction]) -> Border:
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
        self._reached = np.zeros((monomials.degrees.max() + 1, circuit.mix.shape[0]), dtype=bool)
        highest = circuit.mix.columns // n == len(pencil.matrices) - 1
        self._inertial = bool(highest.any())  # whether f holds the highest derivative
        self._special = np.array(kept.any(axis=1))  # where the solve has a border
        self._special[list(obstacles)] = True
        self._top = int(monomials.degrees.max())
        self._feeding = np.unique(circuit.output.columns)
        self._present = np.zeros(len(monomials), dtype=bool)  # whether W may be non-zero there
        self._terms = np.zeros((0, 2), dtype=int)  # the monomial and row of each term of R so far
        for j, direction in enumerate(self.directions):
            self.R[monomials.units[j], j] = self.rates[j]
            if monomials.partners[j] >= j:
                i, pair = monomials.units[j], direction.pair
                V = arithmetic.store_all(pair.velocity, self._names([i], n))
                second = pair.link.second if pair.link else V * pair.value
                self._record(np.array([i]), np.concatenate([pair.right, V, second])[None])
                self._present[[i, monomials.mirrors[i]]] = True
                for row, value in pair.link.feeds.items() if pair.link else ():
                    self.prescribe(i, row, value)
        # An entry below the diagonal feeds a monomial from a later one of its degree. It is small,
        # so that each sweep over the degree gains one order of a series.
        self.sweeps = arithmetic.depth if any(pair.link for pair in pairs) else 1

    def batches(self, todo: np.ndarray) -> list[np.ndarray]:
        """These monomials in the order of solving, and in groups that `step` can take at once."""
        levels = degrees = self.monomials.degrees
        driven = self.monomials.exponents[:, len(self.directions) :].sum(axis=1)
        # A linear term of R beside the rates makes a monomial depend on others of its degree. If
        # that term is a force, those others are of a lower degree in the drives.
        linear = self.kept[(degrees == 1) & (driven == 0)]
        coupled = (degrees[self._terms[:, 0]] == 1).any() or linear.any()
        size = _BATCH if self.arithmetic.batched and self.n <= _BATCHED_SIZE and not coupled else 1
        if size > 1 and driven.any():
            levels = degrees * (driven.max() + 1) + driven
            todo = todo[np.argsort(levels[todo], kind="stable")]
        groups = np.split(todo, np.flatnonzero(np.diff(levels[todo])) + 1)
        sweeps = (group for group in groups for _ in range(self.sweeps))
        return [group[k : k + size] for group in sweeps for k in range(0, len(group), size)]

    def step(self, monomials: int | np.ndarray) -> None:
        """Solve a monomial and its conjugate, or one of the `batches`. Each has a row throughout.

        The first power of a drive takes a step too.
        """
        arithmetic, batch, n = self.arithmetic, np.atleast_1d(monomials), self.n
        products = self._keep(self._products(batch), "q")
        f = arithmetic.multiply_rows(self._output, products)
        for k, drive in self._driven(batch):
            f[k] = f[k] if drive.force is None else f[k] + drive.force
        f = self._keep(f, "f")
        drift, present = self._drift(batch)
        present |= arithmetic.support(f.ravel()).reshape(f.shape).any(axis=1)
        derivatives = arithmetic.zeros((len(batch), n * len(self.pencil.matrices)))
        if present.any():
            drift = drift[present]
            found = self._solve(batch[present], f[present], drift[:, :n], drift[:, n:])
            derivatives[present, : found.shape[1]] = found
        self._present[batch] = self._present[self.monomials.mirrors[batch]] = present
        self._record(batch, derivatives, products)

    def prescribe(self, i: int, j: int, value: Operand) -> None:
        """Put monomial i into row j of R, and their conjugates."""
        mirror, partner = self.monomials.mirrors[i], self.monomials.partners[j]
        self.R[mirror, partner], self.R[i, j] = value.conjugate(), value
        if not (self._terms == (i, j)).all(axis=1).any():
            self._terms = np.vstack([self._terms, *sorted({(i, j), (mirror, partner)})])

    def _products(self, batch: np.ndarray) -> np.ndarray:
        circuit, degree = self._circuit, self.monomials.degrees[batch[0]]
        # The last degree feeds no later product, so only what reaches f is needed.
        wanted = self._feeding if degree == self._top else np.arange(len(circuit.left))
        # With an odd force, for one, each product is zero at every other degree.
        reached, left, right = self._reached[: degree + 1], circuit.left, circuit.right
        pairs = reached.take(left[wanted], axis=1) & reached[::-1].take(right[wanted], axis=1)
        wanted = wanted[pairs.any(axis=0)]
        products = self.arithmetic.zeros((len(batch), len(circuit.left)))
        if len(wanted):
            left, right = left[wanted], right[wanted]
            products[:, wanted] = self.arithmetic.convolve_rows(
                self._forms, self._support, self.monomials, batch, left, right
            )
        return products

    def _drift(self, batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """dX and dV, the part of DW·R that the other terms of R make, and where there is any."""
        monomials, (sources, rows) = self.monomials, self._terms.T
        codes = monomials.codes
        above, below = monomials.exponents[batch], monomials.exponents[sources]
        # What an earlier sweep found for a monomial's own terms is about to be replaced.
        usable = (sources != batch[:, None]) | ~self.kept[sources, rows]
        for j in range(above.shape[1]):
            usable &= above[:, j, None] >= below[:, j]
        targets, terms = np.nonzero(usable)
        sources, rows = sources[terms], rows[terms]
        # A term z^source in row j of R meets the derivative by zⱼ of z^(target - source + eⱼ).
        lower = monomials.find(codes[batch][targets] - codes[sources] + monomials.strides[rows])
        used = np.flatnonzero(self._present[lower])
        drift = self.arithmetic.zeros((len(batch), self.W.shape[1]))
        present = np.bincount(targets[used], minlength=len(batch)) > 0
        if len(used):
            powers = monomials.exponents[lower[used], rows[used]].astype(self.R.dtype)
            weights = self.R[sources[used], rows[used]] * powers
            starts = np.flatnonzero(np.diff(targets[used], prepend=-1))
            total = self.arithmetic.combine_rows(weights, self.W, lower[used], starts)
            drift[present] = self._keep(total, "d")
        return drift, present

    def _solve(
        self, batch: np.ndarray, f: np.ndarray, dX: np.ndarray, dV: np.ndarray
    ) -> np.ndarray:
        """X and the derivatives that are needed, side by side. R goes into its table."""
        arithmetic, pencil = self.arithmetic, self.pencil
        rates = arithmetic.vector(map(self._rate, self.monomials.exponents[batch].tolist()))
        s = (rates := self._keep(rates, "s"))[:, None]
        rhs = -f - arithmetic.multiply_rows(pencil.matrices[1], dX)
        if pencil.second_order:
            rhs = rhs - arithmetic.multiply_rows(pencil.matrices[2], dX * s + dV)
        X, special = arithmetic.zeros(f.shape), self._special[batch]
        if not special.all():
            X[~special] = arithmetic.solve_rows(pencil, rates[~special], rhs[~special])
        shift, spin = dX.copy(), dV.copy()  # these gain ΣφR and ΣλφR
        for k in np.flatnonzero(special).tolist():
            i = int(batch[k])
            for j in np.flatnonzero(self.kept[i]).tolist():
                R, pair = self._project(i, j, f[k], dX[k], dV[k]), self.directions[j].pair
                shift[k] = shift[k] + pair.right * R
                if self._inertial and pencil.second_order:
                    spin[k] = spin[k] + pair.velocity * R
            X[k] = self._bordered(i, rates[k], rhs[k], dX[k])
        X = self._store(X, self._names(batch))
        if not (pencil.second_order or self._inertial):
            return X
        V = self._store(X * s + shift, self._names(batch, self.n))
        return np.hstack([X, V, V * s + spin] if self._inertial and pencil.second_order else [X, V])

    def _rate(self, exponents: Sequence[int]) -> Operand:
        terms = [rate * power for rate, power in zip(self.rates, exponents, strict=True) if power]
        return sum(terms[1:], terms[0])

    def _bordered(self, i: int, s: Operand, rhs: np.ndarray, dX: np.ndarray) -> np.ndarray:
        """X at a monomial that R keeps, or that is exactly resonant."""
        arithmetic = self.arithmetic
        directions = [self.directions[j] for j in np.flatnonzero(self.kept[i])]
        if i in self.obstacles:
            directions += self._undriven(i, s, rhs)
        gauge = [-arithmetic.dot(direction.left_mass, dX) for direction in directions]
        rhs = np.concatenate([rhs, arithmetic.vector(gauge)])
        return arithmetic.solve(self.pencil, s, border(arithmetic, s, directions), rhs)

    def _project(self, i: int, j: int, f: np.ndarray, dX: np.ndarray, dV: np.ndarray) -> Operand:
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

    def _undriven(self, i: int, s: Operand, rhs: np.ndarray) -> list[Direction]:
        """The modes that are exactly resonant at monomial i, if nothing drives them."""
        arithmetic, pencil, obstacle = self.arithmetic, self.pencil, self.obstacles[i]
        if (anchors := obstacle.anchors) is None:
            raise Obstructed(i)
        arithmetic.release()
        if obstacle.rigid:
            right = null_vectors(arithmetic, pencil, s, anchors.right, anchors.left, "phio")
            left = null_vectors(arithmetic, pencil.T, s, anchors.left, anchors.right, "psio")
            pairs = [Eigenpair(s, *vectors) for vectors in zip(right, left, strict=True)]
        else:
            pairs = eigenspace(arithmetic, pencil, s, anchors, "o")
        if not all(arithmetic.orthogonal(pair.left, rhs) for pair in pairs):
            raise Obstructed(i)
        return [
            self._pinned(p) if obstacle.rigid else Direction.of(arithmetic, pencil, p)
            for p in pairs
        ]

    def _pinned(self, pair: Eigenpair) -> Direction:
        """A border that holds the centre of mass still. A double zero has no modal coordinate."""
        pencil, none = self.pencil, self.arithmetic.zeros(self.n)
        row = pencil.T.matrices[2] @ pair.left if pencil.second_order else pair.right
        return Direction(pair, none, pair.left, none, row, self.arithmetic.one)

    def _record(
        self, batch: np.ndarray, derivatives: np.ndarray, products: np.ndarray | None = None
    ) -> None:
        arithmetic, degree = self.arithmetic, self.monomials.degrees[batch[0]]
        derivatives = derivatives[:, : self.n * len(self.pencil.matrices)]
        self._fill(self.W, batch, derivatives[:, : self.W.shape[1]])
        if degree == self._top:
            return
        atoms, first = arithmetic.zeros((len(batch), self._mix.shape[1])), derivatives.shape[1]
        atoms[:, :first] = derivatives
        for k, drive in self._driven(batch):
            atoms[k, first : first + len(drive.waves)] = arithmetic.vector(drive.waves)
        if products is not None:
            atoms[:, atoms.shape[1] - products.shape[1] :] = products
        forms = self._store(arithmetic.multiply_rows(self._mix, atoms), _name("q"))
        support = self._fill(self._forms, batch, forms)
        self._support[batch] = self._support[self.monomials.mirrors[batch]] = support
        self._reached[degree] |= support.any(axis=0)

    def _fill(self, table: np.ndarray, batch: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Write the rows and their conjugates, and return which entries are not plainly zero."""
        support = self.arithmetic.support(rows.ravel()).reshape(rows.shape)
        if rows.dtype.hasobject:  # where a zero is worth skipping
            mirrored = rows.copy()
            mirrored[support] = rows[support].conjugate()
        else:
            mirrored = rows.conjugate()
        table[self.monomials.mirrors[batch]], table[batch] = mirrored, rows
        return support

    def _driven(self, batch: np.ndarray) -> list[tuple[int, Coordinate]]:
        """The places of the drives' first powers, with the drives."""
        if self.monomials.degrees[batch[0]] > 1:
            return []
        return [(k, self._drives[i]) for k, i in enumerate(batch.tolist()) if i in self._drives]

    def _keep(self, values: np.ndarray, stem: str) -> np.ndarray:
        return self.arithmetic.keep_all(values.ravel(), _name(stem)).reshape(values.shape)

    def _store(self, values: np.ndarray, name: Callable[[int], str]) -> np.ndarray:
        return self.arithmetic.store_all(values.ravel(), name).reshape(values.shape)

    def _tag(self, i: int) -> str:
        return "_".join(map(str, self.monomials.key(i)))

    def _names(self, batch: Sequence[int] | np.ndarray, offset: int = 0) -> Callable[[int], str]:
        return lambda k: f"W{offset + k % self.n + 1}_{self._tag(batch[k // self.n])}"
