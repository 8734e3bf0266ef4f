"""Real modes in their own terms: natural frequency, damping ratio, real shape and modal mass.

Without damping λ = iω. With damping that leaves the shapes real, λ = ω(-ζ + i√(1 - ζ²)), and ω and
the shapes are those of the undamped model. Either way N = 2i Im(λ) m.
"""

from fractions import Fraction
from itertools import combinations, product

import sympy as sp
from flint import acb, fmpq

from symssm.arithmetic.base import Pencil, SparseMatrix
from symssm.arithmetic.staged import Staged, Term, is_analytic
from symssm.expansion.basis import master_pairs
from symssm.expansion.expansion import Expansion
from symssm.expansion.staged_form import new_staged
from symssm.tidy.factored import ONE, ZERO, Label, Product, alone
from symssm.tidy.frequency import EXPANDED_SIZE, Frequency, determinant
from symssm.tidy.roles import Role, duals, leading, lone_step, of_mode
from symssm.tidy.values import Steps, Value, Values


class RealMode:
    """Master k of a staged result. `conditions` collects what must be positive."""

    def __init__(self, expansion: Expansion, k: int) -> None:
        self.expansion, self.k, self.plan = expansion, k, expansion.plan.leading
        self.master, self.system = self.plan.masters[k], self.plan.system
        self.unit = self.plan.monomials.units[self.plan.columns[k]]
        staged = expansion.arithmetic.core
        assert isinstance(staged, Staged)
        self.staged = staged
        self.eigenvalue = self._term(expansion.R[self.unit, self.plan.columns[k]])
        self.undamped = (
            self.eigenvalue.expr.is_Symbol and staged.symmetry(self.eigenvalue.expr) == -1
        )
        self.shape = leading(expansion, expansion.W[self.unit, : self.system.size])
        self.conditions: list[Product] = []

    def _term(self, x: object) -> Term:
        return self.expansion.arithmetic.layers(x)[sp.S.One]

    @property
    def is_real(self) -> bool:
        if not self.master.oscillates or not self.eigenvalue.expr.is_Symbol:
            return False
        if self.undamped or self.system.order == 1 or len(self.master.anchors.right) > 1:
            return self.undamped
        if not self._analytic:
            return False
        right = self.expansion.W[self.unit, : self.system.size]
        left = self.expansion.projection[self.plan.columns[self.k]]
        anchors = (self.master.anchors.right[0], self.master.anchors.left[0])
        with self.staged.working():
            return all(
                self.staged.vanishes((self._term(x).value / self._term(vector[k]).value).imag)
                for vector, k in zip((right, left), anchors, strict=True)
                for x in vector
            )

    def _label(self, meaning: str, *stems: str) -> Label:
        ending = f"_{self.master.number}" * (len(self.plan.masters) > 1)
        return Label([meaning + of_mode(self.expansion, self.k)], [s + ending for s in stems])

    def rewrite(self, values: Values, steps: Steps, roles: dict[sp.Expr, Role]) -> None:
        """Put the eigenvalue into `steps`, and with damping the shapes and N too."""
        self.values, self.ring = values, values.ring
        cells = (m.cells(lambda x: values.of(x, {}).real) for m in self.system.matrices)
        self.matrices = [{place: x for place, x in own.items() if x} for own in cells]
        self.omega = self._frequency()
        steps.update({s: x for s, x in self._constants().items() if s in roles})
        eigenvalue = Value(ZERO, self.omega) if self.undamped else self._damped(steps, roles)
        steps[self.staged.to_sympy(self.eigenvalue)] = eigenvalue

    def norm(self, value: Value, steps: Steps) -> Value:
        """An undamped N, in terms of the modal mass."""
        size = self.values.of(self.shape[self.master.anchors.right[self.master.copy]], steps)
        rate = self.values.times(size, Value(ZERO, self.omega * 2))
        mass = self.values.times(value, self.values.power(rate, -1))
        if mass.imag or self.system.order == 1:
            return value
        self._relate(steps)
        return rate.scaled(self._mass(mass.real, bool(self.matrices[1])))

    def _relate(self, steps: Steps) -> None:
        """(K - ω²M)φ = 0 in the row that defined no entry of φ."""
        (K, C, M), row = self.matrices, self.master.anchors.left[0]
        shape = [self.values.of(x, steps) for x in self.shape]
        if not C and not any(x.imag for x in shape):
            entries = [*K.items(), *((place, -x * self.omega**2) for place, x in M.items())]
            if terms := [x * shape[j].real for (i, j), x in entries if i == row and shape[j].real]:
                self.ring.relate(terms)

    def _mass(self, mass: Product, gyroscopic: bool) -> Product:
        meaning = "the modal mass" + ", with its gyroscopic part" * gyroscopic
        known = {"positive": True} if not gyroscopic and self._definite(2) else {}
        count = len(self.ring.variables)
        name = self.values.named(mass, self._label(meaning, "m", "mu", "M"), **known)
        if len(self.ring.variables) > count:
            self.ring.alias(name)
        return name

    def _damped(self, steps: Steps, roles: dict[sp.Expr, Role]) -> Value:
        values, ring, n = self.values, self.ring, self.system.size
        right, left = self._undamped_shapes()
        raw_left, raw_norm = duals(self.expansion, self.k)
        size = right[self.master.anchors.right[0]]
        scale = size.real if size.real else size.imag
        phi = [(x.real if size.real else x.imag) / scale for x in right]
        psi = [x.real for x in left]
        plain = size.real.key == ONE.key
        for raws, vector in [(self.shape, phi)] * plain + [(raw_left, psi)]:
            for i, raw in enumerate(raws):
                if raw in roles:
                    steps.setdefault(raw, roles[raw].name(values, Value(vector[i])))
                    vector[i] = steps[raw].real
        phi = list(map(values.shortened, phi))

        def modal(cells: dict[tuple[int, int], Product]) -> Product:
            return ring.sum(psi[i] * x * phi[j] for (i, j), x in cells.items())

        mass = self._mass(modal(self.matrices[2]), False)
        options = [modal(self.matrices[1]) / mass, *self._rayleigh()]
        decay = min(options, key=lambda x: x.cost) / self.omega * fmpq(1, 2)
        zeta = values.named(decay, self._label("the damping ratio", "zeta", "xi", "D"), least=0)
        self.conditions.append(square := ring.sum([ONE, -(zeta**2)]))
        eigenvalue = Value(-zeta, values.root(square)).scaled(self.omega)
        if isinstance(kind := self.master.normalisation.kind, int) and kind >= n:
            size = values.times(
                size.scaled(self.omega),
                values.times(Value(ZERO, ONE), values.power(eigenvalue, -1)),
            )
        for raw, x in zip(self.shape, phi, strict=True):
            if raw in roles:
                steps.setdefault(raw, size.scaled(x))
        if lone_step(raw_norm):
            steps[raw_norm] = values.times(size, Value(ZERO, eigenvalue.imag * mass * 2))
        return values.deferred(eigenvalue)

    def _undamped_shapes(self) -> list[list[Value]]:
        scratch, (K, _, M) = new_staged(self.plan, self.staged.precision), self.system.matrices
        with scratch.working():
            value = scratch.define("lambda", "root", 0, acb(0, abs(self.eigenvalue.value)))
            matrices = (scratch.matrix(K), SparseMatrix(scratch, {}, K.shape), scratch.matrix(M))
            pencil = Pencil(matrices, K.is_symmetric and M.is_symmetric)
            (pair,) = master_pairs(scratch, pencil, [self.master], [value])
        vectors = [list(map(scratch.to_sympy, vector)) for vector in (pair.right, pair.left)]
        steps = {scratch.to_sympy(value): Value(ZERO, self.omega)}
        for symbol, expr in scratch.definitions([*vectors[0], *vectors[1]], lambda _: sp.S.Zero):
            steps.setdefault(symbol, self.values.of(expr, steps))
        return [[self.values.of(x, steps) for x in vector] for vector in vectors]

    def _rayleigh(self) -> list[Product]:
        """α + βω², if C = αM + βK."""
        (K, C, M), total = self.matrices, self.ring.sum
        rows = [[cells.get(place, ZERO) for cells in (M, K, C)] for place in sorted({*M, *K, *C})]
        for (m1, k1, c1), (m2, k2, c2) in combinations(rows, 2):
            if below := total([m1 * k2, -m2 * k1]):
                alpha = total([c1 * k2, -c2 * k1]) / below
                beta = total([m1 * c2, -m2 * c1]) / below
                fits = not any(total([alpha * m, beta * k, -c]) for m, k, c in rows)
                return [total([alpha, beta * self.omega**2])] * fits
        return []

    def _definite(self, which: int) -> bool:
        """Whether K or M is positive definite whenever the positive symbols are positive."""
        system = self.system
        if system.order == 1 or system.size > EXPANDED_SIZE:
            return False
        if not all(matrix.is_symmetric for matrix in system.matrices[::2]):
            return False
        minors = (determinant(self.ring, self.matrices[which], n + 1) for n in range(system.size))
        return all((self.ring.of(inside) * outside).positive for inside, outside in minors)

    def _frequency(self) -> Product:
        matrices = [{} if k == 1 and not self.undamped else m for k, m in enumerate(self.matrices)]
        label = self._label("the natural frequency", "omega", "nu", "Omega")
        coefficient = Label(["a coefficient of the frequency equation"], ["b", "beta", "B"])
        with self.staged.working():
            size = acb(abs(self.eigenvalue.value))
            omega = Frequency(self.values, self.plan, self.k, matrices, size).named(
                label, coefficient
            )
        # Where a mass changes its sign, the roots change their order.
        masses = (x for cells in matrices[2:] for x in cells.values())
        factors = (f for x in masses for f, power in x.powers.items() if power % 2)
        self.values.signs += [alone(f) for f in factors if f.leaf is not None and f.positive]
        if not (self._definite(0) and self._definite(2)):
            self.conditions.append(omega**2)
        return omega

    def _constants(self) -> dict[sp.Expr, Value]:
        """The entries of the shapes that a symmetry fixes, such as -1 or i, or ω times that."""
        if self.system.size > EXPANDED_SIZE or not self._analytic:
            return {}
        right = map(self._term, self.expansion.W[self.unit, : self.system.size])
        left = list(map(self._term, self.expansion.projection[self.plan.columns[self.k]]))
        anchor, found = left[self.master.anchors.left[self.master.copy]], {}
        with self.staged.working():
            terms = (*right, *(x / anchor for x in left if self.staged.magnitude(anchor)))
            powers = (0, 1, -1) if self.undamped and self.system.order == 1 else (0,)
            for term, k in product((x for x in terms if x.expr.is_Symbol), powers):
                value = term.value / self.eigenvalue.value.imag**k
                parts = [Fraction(float(x)).limit_denominator(12) for x in (value.real, value.imag)]
                real, imag = (fmpq(x.numerator, x.denominator) for x in parts)
                if self.staged.vanishes(value - acb(real, imag)):
                    found[self.staged.to_sympy(term)] = Value(ONE * real, ONE * imag).scaled(
                        self.omega**k
                    )
        return found

    @property
    def _analytic(self) -> bool:
        """Whether what holds at the generic point holds for the mode everywhere."""
        return all(is_analytic(x) for matrix in self.system.matrices for x in matrix.distinct())
