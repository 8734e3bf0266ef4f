"""The short factors of det P(s), over the parameters and the model's square roots.

A factor is short if it is linear, quadratic, or quadratic in s².
The determinant is first factored with each root as a variable of its own. That misses what holds
only because √a² = a, so the long factors are split once more, by way of their norm.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import lcm, prod

import sympy as sp
from flint import fmpz_mpoly

from symssm.arithmetic.closed.display import SurdDisplay
from symssm.arithmetic.closed.field import Point, SurdField, find_variables
from symssm.arithmetic.closed.surd import Surd, TooLarge, factorise
from symssm.model.entries import Entries
from symssm.progress import progress

_MOST_ROOTS = 3  # each root doubles the degree of a norm

Polynomial = list[Surd]  # the coefficients of the powers of s, lowest first


def is_short(coefficients: Sequence[int]) -> bool:
    """Only which coefficients are zero matters."""
    return len(coefficients) in (2, 3) or (len(coefficients) == 5 and not any(coefficients[1::2]))


def has_roots(values: Sequence[sp.Expr]) -> bool:
    return find_variables(values) != find_variables(values, roots=False)


def short_factors(
    matrices: Sequence[Entries], point: Point, budget: float
) -> Iterator[list[sp.Expr]]:
    """The coefficients of each factor, lowest first. Those that are quick to find come first."""
    values, s = [value for matrix in matrices for value in matrix.distinct()], sp.Dummy("s")
    plain = SurdField([s, *find_variables(values, roots=False)], {})
    plain.budget = budget
    display = SurdDisplay(plain)
    factors = [f for f, _ in factorise(_determinant(_rows(matrices, plain), budget))[1]]
    for coefficients in map(_by_power, factors):
        if is_short(list(map(bool, coefficients))):
            yield list(map(display.polynomial, coefficients))
    if has_roots(values):
        field = SurdField([s, *find_variables(values)], {**point, s: sp.S.One})
        field.budget = budget
        for factor in factors:
            if factor.degrees()[0] > 2:
                pieces = _split(field, field.number(display.polynomial(factor)))
                shown = SurdDisplay(field).number
                yield from (
                    [shown(c) for c in p] for p in pieces if is_short([x.length for x in p])
                )


def _rows(matrices: Sequence[Entries], field: SurdField) -> list[dict[int, fmpz_mpoly]]:
    """The rows of P(s), each cleared of its denominators."""
    rows: list[dict[int, Surd]] = [{} for _ in range(matrices[0].shape[0])]
    for power, matrix in enumerate(matrices):
        for (i, j), value in matrix.cells(field.number).items():
            value = value * field.number(field.variables[0] ** power)
            rows[i][j] = rows[i].get(j, field.zero) + value
    cleared = []
    for row in rows:
        scale = lcm(*(x.scale for x in row.values()))
        denominator = reduce(field.common_denominator, (x.denominator for x in row.values()), 0)
        multiple = Surd(field, {0: field.expand(denominator) * scale})
        cleared.append({j: field.reduce(x * multiple).parts[0] for j, x in row.items() if x.parts})
    return cleared


def _determinant(rows: list[dict[int, fmpz_mpoly]], budget: float) -> fmpz_mpoly:
    """Bareiss's elimination, up to sign. M may be singular, but P(s) not for every s."""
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


def _by_power(polynomial: fmpz_mpoly) -> list[fmpz_mpoly]:
    """The coefficient of each power of s, which is the first variable."""
    terms: list[dict[tuple[int, ...], int]] = [{} for _ in range(polynomial.degrees()[0] + 1)]
    for (power, *rest), coefficient in polynomial.terms():
        terms[power][0, *rest] = coefficient
    return list(map(polynomial.context().from_dict, terms))


def _in_s(x: Surd) -> Polynomial:
    """The numerator of x."""
    parts = {mask: _by_power(part) for mask, part in x.parts.items()}
    return [
        Surd(x.field, {mask: c[k] for mask, c in parts.items() if k < len(c) and c[k]})
        for k in range(max(map(len, parts.values())))
    ]


def _split(field: SurdField, x: Surd) -> Iterator[Polynomial]:
    """Factors of the numerator of x. The short ones are among them."""
    common = reduce(fmpz_mpoly.gcd, x.parts.values())
    yield from (_in_s(Surd(field, {0: factor})) for factor, _ in factorise(common)[1])
    rest = Surd(field, {mask: part / common for mask, part in x.parts.items()})
    count = reduce(int.__or__, rest.parts).bit_count()
    if 0 < count <= _MOST_ROOTS and len(_in_s(rest)) > 1:
        for factor, _ in factorise(field.norm(rest.parts)[1])[1]:
            if 1 <= factor.degrees()[0] <= 4 << count:
                yield _gcd(field, _in_s(rest), _in_s(Surd(field, {0: factor})))


def _gcd(field: SurdField, a: Polynomial, b: Polynomial) -> Polynomial:
    """Euclid's algorithm."""
    while b:
        inverse = field.inverse(b[-1])
        b = [field.reduce(c * inverse) for c in b]
        while len(a) >= len(b):
            shifted = [field.zero] * (len(a) - len(b)) + b
            a = [field.reduce(x - y * a[-1]) for x, y in zip(a, shifted, strict=True)]
            while a and not a[-1].parts:
                a.pop()
        a, b = b, a
    return a
