"""Closed forms as a term for each cause, with each resonance in a denominator of its own."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import gcd

import sympy as sp

from symssm.tidy.factored import ONE, Factor, Product, Ring, cost
from symssm.tidy.values import Values
from symssm.tidy.writing import Writer, paired

_LONGEST = 150  # terms in a coefficient that is still read, and so worth grouping
_SEPARATED = 30  # terms in a numerator whose resonances are still separated
_LONGER = 1.3  # by how much separating them may lengthen a term


def by_cause(values: Values, coefficient: sp.Expr, own: set[sp.Symbol]) -> sp.Expr:
    """`own` are the masters' parameters. A resonance with another mode holds others too."""
    factors = sp.Mul.make_args(coefficient)
    sums = [(base, power) for base, power in (f.as_base_exp() for f in factors) if base.is_Add]
    length = sum(len(base.args) for base, _ in sums)
    if not sums or length > _LONGEST or coefficient.has(sp.I):
        return coefficient
    # With one cause and no roots to merge, a long coefficient would come back as it is.
    plain = length > _SEPARATED and sum(not power.is_Integer for _, power in sums) < 2
    if plain and not any(base.free_symbols & values.causes for base, _ in sums):
        return coefficient
    ring, (roots, x) = values.ring, without_roots(values, factors)
    outer = [k for k, v in enumerate(ring.variables) if v.leaf and not v.leaf.free_symbols <= own]
    terms = [part for term in _causes(ring, x) for part in _resonances(ring, term, outer)]
    write = Writer(ring, terms, None)
    radical = sp.Mul(*(sp.sqrt(write(values.of(root.base, {}).real)) for root in roots))
    return sp.Add(*(write(term, len(terms) == 1) * radical for term in terms))


def without_roots(values: Values, factors: Sequence[sp.Expr]) -> tuple[list[sp.Pow], Product]:
    """The roots of sums among the factors, √(1 - a)√(1 + a) as one, and what multiplies them."""
    bases, rest = [], ONE
    for factor in factors:
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_Rational and exponent.q == 2:
            bases.append(base)
            factor = base ** (exponent - sp.S.Half)
        rest = rest * values.of(factor, {}).real
    for a, b in combinations(list(bases), 2):
        if (
            a in bases
            and b in bases
            and len((product := sp.expand(a * b)).args) == 2 == len(a.args)
        ):
            bases = [base for base in bases if base not in (a, b)] + [product]
    return [sp.Pow(base, sp.S.Half, evaluate=False) for base in bases], rest


def _causes(ring: Ring, x: Product) -> list[Product]:
    """A term for each product of nonlinear coefficients."""
    top = x.only(lambda factor, power: factor.cause and power == 1)
    indices = [k for k, variable in enumerate(ring.variables) if variable.cause]
    groups = ring.by_powers(ring.expanded(top), indices)
    return [x / top * ring.of(part) * ring.monomial(indices, key) for key, part in groups.items()]


def _resonances(ring: Ring, x: Product, outer: Sequence[int]) -> list[Product]:
    """Partial fractions in the `outer` variables, where they are not much longer."""
    if any(len(f.polynomial) > _SEPARATED for f in x.powers):
        return [x]
    best = min(_splits(ring, x, outer), key=cost, default=[x])
    if len(best) == 1 or cost(best) > _LONGER * x.cost + 2:
        return [x]
    return [*best[:-1], *_resonances(ring, best[-1], outer)]


def _splits(ring: Ring, x: Product, outer: Sequence[int]) -> Iterator[list[Product]]:
    """Each way to take one factor's poles out of x, as those terms and then the rest."""
    below = [f for f, power in paired(ring, x).powers.items() if power < 0]
    allowed = {factor for factor, power in x.powers.items() if power < 0}
    for factor in (factor for factor in below if len(factor.polynomial) > 1):
        for index in (k for k in ring.held(factor.polynomial) if k in outer):
            if any(other is not factor and index in ring.held(other.polynomial) for other in below):
                terms = _poles(ring, x, factor, index)
                if terms and all(p > 0 or f in allowed for t in terms for f, p in t.powers.items()):
                    yield terms


def _poles(ring: Ring, x: Product, factor: Factor, index: int) -> list[Product] | None:
    """The poles where the factor, which is linear in a power of one variable, vanishes."""
    groups = ring.by_powers(factor.polynomial, [index])
    if len(groups) != 2 or (0,) not in groups:
        return None
    (stride,) = max(groups)
    zero, pole = -ring.of(groups[(0,)]) / ring.of(groups[(stride,)]), ring.of(factor.polynomial)
    terms = []
    for power in range(-paired(ring, x).powers[factor], 0, -1):
        regular = paired(ring, x * pole**power)
        residue = ONE * regular.coefficient
        for other, times in regular.powers.items():
            parts = ring.by_powers((other.polynomial ** abs(times)), [index])
            if gcd(stride, *(k for (k,) in parts)) != stride:
                return None
            there = ring.sum(ring.of(part) * zero ** (k // stride) for (k,), part in parts.items())
            if not there and times < 0:
                return None
            residue = residue * there ** (1 if times > 0 else -1)
        terms.append(residue / pole**power)
        x = _refactored(ring, ring.sum([x, -terms[-1]]))
    return [term for term in (*terms, x) if term]


def _refactored(ring: Ring, x: Product) -> Product:
    top = x.only(lambda _, power: power > 0)
    return x / top * ring.of(ring.expanded(top)) if x else x
