"""Set up the recurrence in closed form, if the master eigenvalues are roots of quadratics."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from math import prod

import sympy as sp
from flint import acb, fmpz_mpoly

from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.closed.display import SurdDisplay
from symssm.arithmetic.closed.field import SurdField, find_variables
from symssm.arithmetic.closed.scaling import ScaledRing, Weight, find_scalings
from symssm.arithmetic.closed.surd import Surd, TooLarge, factorise
from symssm.arithmetic.precision import working_bits
from symssm.expansion.basis import Eigenpair, make_pencil, master_pairs
from symssm.expansion.expansion import Expansion, advance, collect
from symssm.expansion.masters import Master
from symssm.expansion.plan import Plan, matching
from symssm.expansion.recurrence import Recurrence
from symssm.model.circuit import Circuit
from symssm.model.entries import Entries
from symssm.model.system import System
from symssm.progress import progress
from symssm.spectrum.roots import characteristic_factors

_SCREEN_BITS = 64
_DETERMINANT_SHARE = 1e-2  # of the budget: factoring costs far more than multiplying


class NoClosedForm(Exception):
    """The master with this number is no root of a factor of degree two or less."""


def expand_closed(plan: Plan, budget: float) -> Expansion:
    """Raises TooLarge once about `budget` products of terms are spent."""
    system, circuit = plan.system, plan.system.circuit(plan.order)
    _screen(plan)
    entries = (*system.matrices, circuit.mix, circuit.output)
    values = [value for matrix in entries for value in matrix.distinct()]
    values += [master.normalisation.scale for master in plan.masters]
    field = SurdField(find_variables(values), plan.point)
    field.budget, plain = budget, Closed(field)
    for value in values:
        field.number(value)
    eigenvalues = closed_eigenvalues(plan, field, plan.masters)
    pairs = master_pairs(plain, make_pencil(plain, system), plan.masters, eigenvalues)
    scalings = find_scalings(field, _weights(field, system, circuit, pairs))
    arithmetic = Closed(field, ScaledRing(field, scalings)) if scalings else plain
    arithmetic.ring.budget = budget
    recurrence = Recurrence(
        arithmetic,
        make_pencil(arithmetic, system),
        circuit,
        plan.monomials,
        [pair.convert(arithmetic, arithmetic.adopt) for pair in pairs],
        plan.kept,
        plan.obstacles,
    )
    advance(plan, [recurrence], 1, plan.order)
    field.budget = arithmetic.ring.budget = float("inf")
    field.sealed = True
    expansion = collect(plan, "closed", recurrence)
    return Expansion(plan, "closed", plain, *expansion.tables)


def _screen(plan: Plan) -> None:
    """Factor at one generic point first, which is quick however many symbols there are."""
    spectrum = plan.generic
    factors = [f for f, _ in characteristic_factors(spectrum.matrices, _SCREEN_BITS)]
    with working_bits(4 * _SCREEN_BITS):
        short = ([acb(c) for c in f.coeffs()] for f in factors if f.degree() <= 2)
        roots = [complex(root) for f in short for root in _quadratic_roots(f)]
    for master, mode in zip(plan.masters, plan.modes(spectrum), strict=True):
        if not any(abs(root - mode.eigenvalue) <= 1e-6 * abs(root) for root in roots):
            raise NoClosedForm(master.number)


def _quadratic_roots(coefficients: Sequence[acb]) -> list[acb]:
    if len(coefficients) == 2:
        return [-coefficients[0] / coefficients[1]]
    c, b, a = coefficients
    root = (b * b - 4 * a * c).mid().sqrt()
    return [(root - b) / (2 * a), (-root - b) / (2 * a)]


def closed_eigenvalues(plan: Plan, field: SurdField, masters: Sequence[Master]) -> list[Surd]:
    factors = _short_factors(plan.system, field.budget * _DETERMINANT_SHARE)
    factors_here = [[field.number(c) for c in factor] for factor in factors]
    found = []
    modes = matching(plan.generic, [master.eigenvalue for master in masters])
    for master, mode in zip(masters, modes, strict=True):
        with working_bits(bits := 256 + 4 * plan.generic.height):
            target, evaluate = plan.generic.enclosure(mode, bits // 2), field.evaluator(field.point)
            candidates = [
                (abs(root - target).mid(), k)
                for k, factor in enumerate(factors_here)
                for root in _quadratic_roots([evaluate(c) for c in factor])
            ]
            distance, k = min(candidates, default=(1, None))
            if k is None or not distance < abs(target) * 2.0**-100:
                raise NoClosedForm(master.number)
            c, b, *leading = factors_here[k]
            if leading:
                root = field.sqrt(b * b - leading[0] * c * 4)
                roots = [(sign - b) / (leading[0] * 2) for sign in (root, -root)]
            else:
                roots = [-c / b]
            evaluate = field.evaluator(field.point)
            found.append(field.reduce(min(roots, key=lambda x: abs(evaluate(x) - target).mid())))
    return found


def _short_factors(system: System, budget: float) -> list[list[sp.Expr]]:
    """The coefficients, lowest first, of each factor of det P(s) of degree one or two."""
    values = [value for matrix in system.matrices for value in matrix.distinct()]
    # Roots count as variables here, so that the determinant is a plain polynomial.
    variables = [sp.Dummy("s"), *find_variables(values, roots=False)]
    ring = SurdField(variables, {})
    ring.budget = budget
    rows: list[dict[int, Surd]] = [{} for _ in range(system.size)]
    for power, matrix in enumerate(system.matrices):
        for (i, j), value in matrix.cells(ring.number).items():
            value = value * ring.number(variables[0] ** power)
            rows[i][j] = rows[i].get(j, ring.zero) + value
    cleared = []
    for row in rows:
        common = ring.sum([x.with_parts({0: ring.unit**2}) for x in row.values()])
        multiple = Surd(ring, {0: ring.expand(common.denominator) * common.scale})
        cleared.append({j: ring.reduce(x * multiple).parts[0] for j, x in row.items() if x.parts})
    display, found = SurdDisplay(ring), []
    for factor, _ in factorise(_determinant(cleared, budget))[1]:
        if 1 <= (degree := int(factor.degrees()[0])) <= 2:
            derivatives = [factor, factor.derivative(0), factor.derivative(0).derivative(0) / 2]
            found.append([display.polynomial(d.subs({"v0": 0})) for d in derivatives[: degree + 1]])
    return found


def _determinant(rows: list[dict[int, fmpz_mpoly]], budget: float) -> fmpz_mpoly:
    """Bareiss's elimination, up to sign. No pivot vanishes for good, as M is regular."""
    previous, size = None, len(rows)
    with progress(size, "Characteristic polynomial") as bar:
        for j in range(size):
            chosen = min((k for k, row in enumerate(rows) if j in row), key=lambda k: len(rows[k]))
            top = rows.pop(chosen)
            pivot = top.pop(j)
            for row in rows:
                lead = row.pop(j, None)
                for k in {*row, *(top if lead else ())}:
                    pairs = [(pivot, row[k])] if k in row else []
                    pairs += [(-lead, top[k])] if lead and k in top else []
                    budget -= sum(prod(map(len, pair)) for pair in pairs)
                    if budget < 0:
                        raise TooLarge
                    total = sum(a * b for a, b in pairs)
                    row[k] = total if previous is None else total / previous
                    if not row[k]:
                        del row[k]
            previous = pivot
            bar.update()
    return previous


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
