"""Set up the recurrence in closed form, if the master eigenvalues are roots of quadratics."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import tee
from math import inf

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.closed.characteristic import has_roots, is_short, short_factors
from symssm.arithmetic.closed.field import SurdField, find_variables
from symssm.arithmetic.closed.forecast import Forecast
from symssm.arithmetic.closed.scaling import ScaledRing, Weight, find_scalings
from symssm.arithmetic.closed.surd import Surd, TooLarge
from symssm.arithmetic.closed.unrooted import UnrootedRing, can_unroot
from symssm.arithmetic.enclosure import enclose
from symssm.arithmetic.precision import working_bits
from symssm.arithmetic.series import taylor_terms
from symssm.expansion.basis import Eigenpair, make_pencil
from symssm.expansion.expansion import Expansion, advance, collect
from symssm.expansion.masters import Master
from symssm.expansion.plan import Plan, matching
from symssm.expansion.recurrence import Recurrence
from symssm.expansion.series_form import in_series, start
from symssm.model.circuit import Circuit
from symssm.model.entries import Entries
from symssm.model.system import System
from symssm.spectrum.roots import characteristic_factors

_SCREEN_BITS = 64
_SCREEN_BUDGET = 2e5
_SETUP_SHARE = 1e-2  # of the budget: factoring and cancelling cost far more than multiplying


class NoClosedForm(Exception):
    """The master with this number is no root of a short factor."""


class _Watched(Recurrence):
    forecast: Forecast | None = None

    def step(self, monomials: int | np.ndarray) -> None:
        if self.forecast:
            degrees, last = self.monomials.degrees, self._top
            # With an odd force, an even last degree holds nothing.
            if last % 2 == 0 and not self._present[degrees % 2 == 0].any():
                last -= 1
            self.forecast.begin(int(degrees[monomials].min()), last)
        super().step(monomials)


def expand_closed(plan: Plan, budget: float) -> Expansion:
    """Raises TooLarge as soon as it is clear that `budget` products of terms will not do."""
    system, circuit = plan.formal, plan.formal.circuit(plan.order)
    _screen(plan, _highest_degree(budget))
    values = [*circuit.mix.distinct(), *circuit.output.distinct()]
    field = new_field(plan, values, budget * _SETUP_SHARE)
    field.budget, plain = budget, Closed(field)
    numbers, pencil, pairs = start(plan, plain, closed_eigenvalues(plan, field, plan.masters))
    closed = plain
    if not in_series(plan):
        scalings = find_scalings(field, _weights(field, system, circuit, pairs))
        ring = ScaledRing(field, scalings) if scalings else field
        numbers = closed = Closed(field, UnrootedRing(ring) if can_unroot(ring) else ring)
        pencil, pairs = (
            make_pencil(closed, system),
            [p.convert(closed, closed.adopt) for p in pairs],
        )
    recurrence = _Watched(
        numbers, pencil, circuit, plan.monomials, pairs, plan.kept, plan.obstacles
    )
    if budget < inf:
        recurrence.forecast = Forecast(closed, budget)
    advance(plan, [recurrence], 1, plan.order)
    field.budget = closed.ring.budget = inf
    field.seal()
    expansion = collect(plan, "closed", recurrence)
    return expansion if closed is plain else replace(expansion, arithmetic=plain)


def new_field(plan: Plan, more: Sequence[sp.Expr], budget: float = inf) -> SurdField:
    """A field that holds the linear part, and these values too."""
    values = [*(value for matrix in plan.formal.matrices for value in matrix.distinct()), *more]
    values += [master.normalisation.scale for master in plan.masters]
    if small := plan.small:
        values = [term for x in values for term in taylor_terms(x, small.symbols, small.order)]
    field = SurdField(find_variables(values), plan.point)
    field.budget = budget
    for value in values:
        field.number(value)
    return field


def _highest_degree(budget: float) -> int:
    """Nested roots make long formulas, so a quadratic in s² is solved only for who insists."""
    return 4 if budget == inf else 2


def _screen(plan: Plan, degree: int) -> None:
    """Factor at one generic point first, which is quick however many symbols there are."""
    spectrum = plan.generic
    for master, mode in zip(plan.masters, plan.modes(spectrum), strict=True):
        with working_bits(4 * _SCREEN_BITS):
            factors = (f for f in _factors_at(spectrum.matrices) if len(f) <= degree + 1)
            roots = (complex(x) for f in factors for x in _roots(f))
            if not any(abs(root - mode.eigenvalue) <= 1e-6 * abs(root) for root in roots):
                raise NoClosedForm(master.number)


def _factors_at(matrices: Sequence[Entries]) -> Iterator[list[acb]]:
    """The short factors for matrices of numbers."""
    for factor, _ in characteristic_factors(matrices, _SCREEN_BITS):
        if is_short(factor.coeffs()):
            yield list(map(acb, factor.coeffs()))
    # Those had the square roots rounded, which hides a factor that relies on their squares.
    if has_roots([value for matrix in matrices for value in matrix.distinct()]):
        with suppress(TooLarge):
            yield from (list(map(enclose, f)) for f in short_factors(matrices, {}, _SCREEN_BUDGET))


def _roots(coefficients: Sequence[acb]) -> list[acb]:
    if len(coefficients) == 2:
        return [-coefficients[0] / coefficients[1]]
    if len(coefficients) == 5:
        return [sign * u.mid().sqrt() for u in _roots(coefficients[::2]) for sign in (1, -1)]
    c, b, a = coefficients
    root = (b * b - 4 * a * c).mid().sqrt()
    return [(root - b) / (2 * a), (-root - b) / (2 * a)]


def closed_eigenvalues(plan: Plan, field: SurdField, masters: Sequence[Master]) -> list[Surd]:
    """The eigenvalue of each mode, which stays that of the mode while `field.signs` hold."""
    factors = short_factors(plan.leading.system.matrices, field.point, field.budget * _SETUP_SHARE)
    factors = (f for f in factors if len(f) <= _highest_degree(field.budget) + 1)
    modes = matching(plan.generic, [master.eigenvalue for master in masters])
    found = []
    with working_bits(bits := 256 + 4 * plan.generic.height):
        for master, mode, own in zip(masters, modes, tee(factors, len(masters)), strict=True):
            target = plan.generic.enclosure(mode, bits // 2)
            values = (_root_at(field, list(map(field.number, factor)), target) for factor in own)
            if (value := next((x for x in values if x is not None), None)) is None:
                raise NoClosedForm(master.number)
            found.append(value)
    return found


def _root_at(field: SurdField, factor: list[Surd], target: acb) -> Surd | None:
    """The root of a short factor that equals `target` at the field's point, if it has one."""
    while factor and not factor[-1].parts:
        factor.pop()
    if len(factor) < 2:
        return None
    if target.is_zero() and not factor[0].parts:
        return field.zero
    roots = _roots(list(map(field.evaluator(field.point), factor)))
    # Eigenvalues can be no closer than the model's longest numbers can spell.
    if not any(abs(root - target) < abs(target) * arb(2) ** (28 - ctx.prec // 2) for root in roots):
        return None
    if len(factor) == 5:
        return _root_at(field, _quadratic_at(field, factor[::2], target), target)
    c, b, *leading = factor
    if not leading:
        return field.reduce(-c / b)
    (a,) = leading
    root = field.sqrt(b * b - a * c * 4)
    if root.parts:
        field.assume_sign(a)  # with its sign the two roots would change places
    evaluate = field.evaluator(field.point)
    both = ((x - b) / (a * 2) for x in (root, -root))
    return field.reduce(min(both, key=lambda x: abs(evaluate(x) - target).mid()))


def _quadratic_at(field: SurdField, quartic: list[Surd], target: acb) -> list[Surd]:
    """The real quadratic factor of c + bs² + as⁴ that vanishes at `target`."""
    c, b, a = quartic
    if field.sign(b * b - a * c * 4) > 0:
        square = _root_at(field, quartic, target**2)
        assert square is not None
        return [-square, field.zero, field.one]
    # Past flutter, s² is not real, but |s|² and Re s are.
    modulus = field.sqrt(c / a)
    rate = field.sqrt(modulus * 2 - b / a)
    return [modulus, -rate if target.real > 0 else rate, field.one]


def _weights(
    field: SurdField, system: System, circuit: Circuit, pairs: Sequence[Eigenpair]
) -> Iterator[tuple[Surd, Weight]]:
    """Each number with the dimension it must have, in terms of those of time, x, and equations."""
    n = system.size

    def weight(plus: Sequence[Hashable], minus: Sequence[Hashable]) -> Weight:
        total = Counter(plus)
        total.subtract(minus)
        return dict(total)

    def atom(a: int) -> list[Hashable]:
        if (p := a - n * (system.order + 1)) >= 0:
            return [("form", int(circuit.left[p])), ("form", int(circuit.right[p]))]
        return [("x", a % n), *["rate"] * (a // n)]

    def cells(matrix: Entries, row: str, offset: int) -> Iterator[tuple[Surd, Weight]]:
        for (i, j), value in matrix.cells(field.number).items():
            yield value, weight([(row, i)], atom(offset + j))

    for power, matrix in enumerate(system.matrices):
        yield from cells(matrix, "equation", power * n)
    yield from cells(circuit.mix, "form", 0)
    yield from cells(circuit.output, "equation", n * (system.order + 1))
    for j, pair in enumerate(pairs):
        yield pair.value, {"rate": 1}
        for i in range(n):
            yield pair.right[i], weight([("x", i)], [("z", j)])
            yield pair.left[i], weight([("dual", j)], [("equation", i)])
