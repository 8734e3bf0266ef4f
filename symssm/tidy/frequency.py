"""The natural frequency of a real mode, from det(K - ω²M) = 0: written out, or as a named root."""

from collections.abc import Sequence
from functools import cache

import sympy as sp
from flint import acb, fmpq, fmpq_mpoly

from symssm.arithmetic.enclosure import enclose
from symssm.arithmetic.implicit import NthRoot, RootNear
from symssm.expansion.plan import Plan
from symssm.expansion.staged_form import followed, unknown
from symssm.tidy.factored import ONE, ZERO, Label, Product, Ring, common_part
from symssm.tidy.values import Values
from symssm.tidy.writing import Writer

Cells = dict[tuple[int, int], Product]

EXPANDED_SIZE = 5  # coordinates, up to which a determinant is multiplied out and factored


def determinant(ring: Ring, cells: Cells, n: int) -> tuple[fmpq_mpoly, Product]:
    """That of the first n rows and columns, as a polynomial and what multiplies it."""
    rows, outside = [], ONE
    for i in range(n):
        row = {j: cells[i, j] for j in range(n) if cells.get((i, j))}
        outside = outside * (common := common_part(list(row.values()) or [ONE]))
        rows.append({j: ring.expanded(x / common) for j, x in row.items()})

    @cache
    def minor(columns: tuple[int, ...]) -> fmpq_mpoly:
        total, row = ring.context.constant(int(not columns)), rows[-len(columns)]
        for k, j in enumerate(columns):
            if j in row:
                total += (-1) ** k * row[j] * minor(columns[:k] + columns[k + 1 :])
        return total

    return minor(tuple(range(n))), outside


class Frequency:
    """Master k has the frequency `size` at the generic point. Use it at that ball's precision.

    `matrices` are the cells of K, C and M, with no C if it only damps.
    """

    def __init__(
        self, values: Values, plan: Plan, k: int, matrices: Sequence[Cells], size: acb
    ) -> None:
        self._values, self._ring, self._plan, self._k = values, values.ring, plan, k
        self._matrices, self._size = matrices, size

    def named(self, label: Label, coefficient: Label) -> Product:
        """A variable for ω. A long `coefficient` of a quadratic gets a name too."""
        # Constraints add rows, but no roots.
        roots = sum(1 + mode.oscillates for mode in self._plan.spectrum.modes)
        size = self._plan.system.size
        small = size <= EXPANDED_SIZE or (size <= 2 * EXPANDED_SIZE and roots <= 2 * EXPANDED_SIZE)
        polynomial, whole = self._own_factor() if small else ([], True)
        even = not any(polynomial[1::2])
        terms, x = (polynomial[::2], self._size**2) if even else (polynomial, self._size)
        if len(terms) not in (2, 3) or (len(terms) == 3 and not self._keep_order()):
            root = self._implicit(unknown(self._plan, label.names[0]), polynomial, whole, even)
            return self._ring.variable(leaf=root, label=label, positive=True)
        value = -terms[0] / terms[1] if len(terms) == 2 else self._quadratic(terms, x, coefficient)
        if even:
            return self._values.root(value, label)
        self._values.signs += [value] * (len(terms) == 2)
        return self._values.named(value, label, least=0, positive=True)

    @property
    def _flutters(self) -> bool:
        """Whether forces are circulatory, so that two roots can meet and part in another order."""
        K = self._matrices[0]
        pairs = (x * K.get((j, i), ZERO) for (i, j), x in K.items() if i < j)
        return self._plan.system.order == 2 and any(self._ball(x).real < 0 for x in pairs)

    def _keep_order(self) -> bool:
        """Whether two roots keep their order, if need be under a condition that is then noted."""
        if not self._flutters:
            return True
        K, C, M = self._matrices
        if C or sorted(M) != [(0, 0), (1, 1)] or self._plan.system.size > 2:
            return False
        gap = self._ring.sum([K.get((0, 0), ZERO) * M[1, 1], -K.get((1, 1), ZERO) * M[0, 0]])
        self._values.signs.append(gap if self._ball(gap).real > 0 else -gap)
        return True

    def _own_factor(self) -> tuple[list[Product], bool]:
        """The coefficients of the factor that ω is a root of, and whether there is no other."""
        ring, zero = self._ring, self._ring.context.constant(0)
        s, index = ring.variable(leaf=sp.Dummy()), len(ring.variables) - 1
        places = sorted({place for cells in self._matrices for place in cells})
        terms = list(enumerate(self._matrices))
        pencil = {p: ring.sum(cells.get(p, ZERO) * s**k for k, cells in terms) for p in places}
        inside, outside = determinant(ring, pencil, self._plan.system.size)
        inside *= ring.expanded(outside.only(lambda _, power: power > 0))
        factors = [f for f, _ in inside.factor()[1] if index in ring.held(f)]
        pieces = []
        for factor in factors:
            groups, w = ring.by_powers(factor, [index]), ring.context.gen(index)
            if not any(k % 2 for (k,) in groups):
                # With s = iω it may split further, as into a rotor's two whirls.
                turned = sum((x * w**k * (-1) ** (k // 2) for (k,), x in groups.items()), zero)
                pieces += [piece for piece, _ in turned.factor()[1]]
        for piece in pieces:
            groups = ring.by_powers(piece, [index])
            found = [ring.of(groups.get((k,), zero)) for k in range(max(groups)[0] + 1)]
            if sum((self._ball(c) * self._size**k for k, c in enumerate(found)), acb()).contains(0):
                return found, len(pieces) == len(factors) == 1
        return [], False

    def _ball(self, x: Product) -> acb:
        return enclose(Writer(self._ring, [], None)(x), self._plan.point)

    def _quadratic(self, terms: Sequence[Product], x: acb, label: Label) -> Product:
        """The root of ax² - bx + c that has this value."""
        values, total = self._values, self._ring.sum
        sign = 1 if self._ball(terms[2]).real > 0 else -1
        c, b, a = terms[0] * sign, terms[1] * -sign, terms[2] * sign
        branch = 1 if (self._ball(a) * x * 2 - self._ball(b)).real > 0 else -1
        square = total([b**2, a * c * -4])
        if square.cost > (a * c).cost + 3 and b.cost > 2:
            b = values.named(b, label)
            square = self._ring.variable([b**2, a * c * -4], positive=False)
        return total([b, values.root(square) * branch]) / a * fmpq(1, 2)

    def _implicit(
        self, w: sp.Symbol, coefficients: Sequence[Product], whole: bool, even: bool
    ) -> sp.Expr:
        plan, system = self._plan, self._plan.system
        coupled = system.order == 1 or bool(self._matrices[1])
        if coefficients and (coupled or not whole):
            write = Writer(self._ring, coefficients, None)
            polynomial = sp.Add(*(write(c) * w**k for k, c in enumerate(coefficients)))
        else:
            rates = zip(system.matrices, [1, sp.I * w * int(coupled), -(w**2)], strict=False)
            pencil = sum(
                (matrix.to_sympy() * rate for matrix, rate in rates), sp.zeros(system.size)
            )
            polynomial = sp.Determinant(sp.ImmutableMatrix(pencil))
        # Roots of one irreducible polynomial do not cross, so that their order names them.
        known = plan.modes(plan.generic)[self._k].root.factor
        irreducible = not coupled and known is not None and known.degree() == 2 * system.size
        master, nominal = plan.masters[self._k], polynomial.xreplace(system.nominal_point)
        ordered = even if coefficients else irreducible
        if (
            ordered
            and not self._flutters
            and (n := NthRoot.rank(nominal, w, abs(master.eigenvalue)))
        ):
            return NthRoot(polynomial, w, sp.Integer(n))
        return RootNear(polynomial, w, followed(plan, master.number, size=True))
