"""Exact numbers Σ aₘ √Δₘ / q, with polynomials aₘ on python-flint.

A part's bit mask m says which square roots multiply it. The denominator q is never expanded: it
is an integer times a product of known irreducible factors. So sums need no gcd, lowest terms come
from trial division, and the result is already factored.
"""

import struct
from collections.abc import Sequence
from functools import reduce
from itertools import compress
from math import gcd, lcm
from typing import Any

import numpy as np
from flint import fmpq_mpoly, fmpq_mpoly_ctx, fmpz, fmpz_mpoly, fmpz_mpoly_ctx, fmpz_poly

from symssm.arithmetic.closed.grouping import by_likeness

# The exponents of a denominator's factors are packed into one int, this many bits to each.
WIDTH = 32
_LONG_INTEGERS = 19  # a gcd costs a product of terms for every 2¹⁹ pairs of bits
_SPAN = 16  # products within this many neighbouring factors are remembered
_BUNCH = 4  # with one variable, so many products are brought over one denominator at once
_MANY = 16  # products, beyond which their order in a sum is worth a search
_SHORT_SCALE = 4096  # bits, up to which that many polynomials are cheapest to add in one go

Parts = dict[int, fmpz_mpoly]


class TooLarge(Exception):
    """The closed form has used up the work or the length that it was allowed."""


def unpack(denominator: int) -> list[tuple[int, int]]:
    """The index and exponent of each factor."""
    count = -(-denominator.bit_length() // WIDTH)
    exponents = struct.unpack(f"<{count}I", denominator.to_bytes(count * WIDTH // 8, "little"))
    return list(compress(enumerate(exponents), exponents))


def factorise(polynomial: fmpz_mpoly) -> tuple[fmpz, list[tuple[fmpz_mpoly, int]]]:
    """The content, and the irreducible factors with their exponents."""
    # Over the integers, python-flint overflows as it sorts factors with coefficients above 2³¹.
    context = polynomial.context()
    content, factors = fmpq_mpoly(polynomial, fmpq_mpoly_ctx.get(context.names(), "lex")).factor()
    return content.p, [
        (context.from_dict({powers: c.p for powers, c in factor.terms()}), int(exponent))
        for factor, exponent in factors
    ]


def _added(a: Parts, b: Parts) -> Parts:
    parts = dict(a)
    for mask, part in b.items():
        if mask not in parts:
            parts[mask] = part
        elif total := parts[mask] + part:
            parts[mask] = total
        else:
            del parts[mask]
    return parts


class Surd:
    """parts / (scale * Π factors). `grade` is its weight under the model's scalings, if used."""

    __slots__ = ("denominator", "field", "grade", "parts", "scale")

    def __init__(
        self, field: "SurdRing", parts: Parts, scale: int = 1, denominator: int = 0, grade: int = 0
    ) -> None:
        self.field, self.parts = field, parts
        self.scale, self.denominator, self.grade = scale, denominator, grade

    @property
    def length(self) -> int:
        """The number of terms in the numerator."""
        return sum(map(len, self.parts.values()))

    def with_parts(self, parts: Parts) -> "Surd":
        return Surd(self.field, parts, self.scale, self.denominator, self.grade)

    def __add__(self, other: "Surd") -> "Surd":
        return self.field.add(self, other)

    def __sub__(self, other: "Surd") -> "Surd":
        return self.field.add(self, -other)

    def __neg__(self) -> "Surd":
        return self.with_parts({mask: -part for mask, part in self.parts.items()})

    def __mul__(self, other: "Surd | int") -> "Surd":
        if isinstance(other, int):
            return self.with_parts({m: p * other for m, p in self.parts.items()} if other else {})
        return self.field.multiply(self, other)

    def __truediv__(self, other: "Surd | int") -> "Surd":
        if isinstance(other, int):
            quotient = -self if other < 0 else self.with_parts(self.parts)
            quotient.scale *= abs(other)
            return quotient
        return self * self.field.inverse(other)

    def flip(self, roots: int) -> "Surd":
        """Change the sign of the square roots in the mask `roots`."""
        parts = {m: -p if (m & roots).bit_count() % 2 else p for m, p in self.parts.items()}
        return self.with_parts(parts)

    def conjugate(self) -> "Surd":
        return self.field.conjugate(self)


class SurdRing:
    """Sums, products and lowest terms. Subclasses say how to invert.

    A ring may hold the numbers of the field in a quicker shape: `project` and `lift` convert.
    """

    def __init__(self, variables: int, unit: fmpz_poly | None = None) -> None:
        self.context = fmpz_mpoly_ctx.get(tuple(f"v{i}" for i in range(variables)), "lex")
        self.factors: list[fmpz_mpoly] = []
        self.radicands: list[Parts] = []  # each may hold earlier roots
        self.imaginary = 0  # the mask of the roots of negative radicands
        self.budget = float("inf")
        self.unit = unit or self.context.constant(1)
        self.zero, self.one = Surd(self, {}), Surd(self, {0: self.unit})
        self._top_bits = 0
        self._probe = [1_000_003 + 7919 * i * i + 104_729 * i for i in range(variables)]
        self._probed: list[Any] = []
        self._expanded: dict[tuple[int, bytes], fmpz_mpoly] = {}
        self._bunch = _BUNCH if variables == 1 else 1
        self._root_products: dict[tuple[int, int], Parts] = {}

    def inverse(self, x: Surd) -> Surd:
        raise NotImplementedError

    def project(self, x: Surd) -> Surd:
        return x

    def lift(self, x: Surd) -> Surd:
        return x

    def conjugate(self, x: Surd) -> Surd:
        return x.flip(self.imaginary)

    def add_factor(self, factor: fmpz_mpoly) -> None:
        self._top_bits |= 1 << WIDTH * (len(self.factors) + 1) - 1
        self.factors.append(factor)
        self._probed.append(self._at_probe(factor))

    def expand(self, denominator: int) -> fmpz_mpoly:
        """The product of the factors."""
        size, known = _SPAN * WIDTH // 8, self._expanded
        packed = denominator.to_bytes((denominator.bit_length() + 7) // 8, "little")
        spans = [packed[k : k + size] for k in range(0, len(packed), size)]
        none = bytes(size)
        pieces = [known.get(key) or self._span(key) for key in enumerate(spans) if key[1] != none]
        while len(pieces) > 1:  # in pairs, so that the operands stay balanced
            odd = pieces[len(pieces) & ~1 :]
            pieces = [*map(self._times, pieces[::2], pieces[1::2]), *odd]
        return pieces[0] if pieces else self.unit

    def _span(self, key: tuple[int, bytes]) -> fmpz_mpoly:
        first, exponents = key[0] * _SPAN, unpack(int.from_bytes(key[1], "little"))
        powers = (self.factors[first + index] ** power for index, power in exponents)
        self._expanded[key] = reduce(self._times, powers)
        return self._expanded[key]

    def release(self) -> None:
        """Free what was remembered for speed."""
        self._expanded = {}

    def add(self, a: Surd, b: Surd) -> Surd:
        if not a.parts or not b.parts:
            return b if not a.parts else a
        assert a.grade == b.grade, "only numbers of the same dimension are added"
        self.budget -= a.scale.bit_length() * b.scale.bit_length() >> _LONG_INTEGERS
        scale = lcm(a.scale, b.scale)
        denominator = self.common_denominator(a.denominator, b.denominator)
        first = self._widened(a.parts, scale // a.scale, denominator - a.denominator)
        second = self._widened(b.parts, scale // b.scale, denominator - b.denominator)
        return Surd(self, _added(first, second), scale, denominator, a.grade)

    def common_denominator(self, a: int, b: int) -> int:
        """The larger of each pair of exponents."""
        if a == b:
            return a
        keep = ((a | self._top_bits) - b) & self._top_bits  # a top bit survives where a ≥ b
        return b ^ (a ^ b) & keep - (keep >> WIDTH - 1)

    def _widened(self, parts: Parts, ratio: int, factors: int) -> Parts:
        """A numerator times what its denominator lacks."""
        if not factors:
            return parts if ratio == 1 else {mask: part * ratio for mask, part in parts.items()}
        missing = self.expand(factors) if ratio == 1 else self.expand(factors) * ratio
        return {mask: self._times(part, missing) for mask, part in parts.items()}

    def sum(self, terms: Sequence[Surd]) -> Surd:
        """Add neighbours first: their denominators are alike, so little is multiplied in."""
        if len(terms) == 1:
            return terms[0]
        half = len(terms) // 2
        return self.add(self.sum(terms[:half]), self.sum(terms[half:]))

    def dot(self, pairs: Sequence[tuple[Surd, Surd]]) -> Surd:
        """Σ ab. A b that stands in several pairs is multiplied once."""
        weights: dict[Surd, Surd] = {}
        for a, b in pairs:
            weights[b] = self.add(weights[b], a) if b in weights else a
        terms = [(a.denominator + b.denominator, a, b) for b, a in weights.items()]
        terms = [term for term in terms if term[1].parts and term[2].parts]
        if not terms:
            return self.zero
        bunch = self._bunch
        if not any(below for below, _, _ in terms):
            _, a, b = terms[0]
            bunch = _MANY if a.scale.bit_length() + b.scale.bit_length() < _SHORT_SCALE else bunch
        elif len(terms) > _MANY:
            size = len(self.factors) * WIDTH // 8
            packed = b"".join(term[0].to_bytes(size, "little") for term in terms)
            exponents = np.frombuffer(packed, "<u4").reshape(len(terms), -1)
            terms = [terms[k] for k in by_likeness(exponents, bunch)]
        elif bunch > 1:
            terms.sort(key=lambda term: term[0])
        bunches = (terms[k : k + bunch] for k in range(0, len(terms), bunch))
        return self.sum(list(map(self._products, bunches)))

    def dots(self, weights: Sequence[Surd], rows: Sequence[tuple[Surd, ...]]) -> list[Surd]:
        """Σ weight·row, for rows without zeros. Their columns share the work on denominators."""
        shift, bundles = len(self.radicands), dict[tuple[Surd, ...], Surd]()
        for row in dict.fromkeys(rows):
            scale = lcm(*(x.scale for x in row))
            below = reduce(self.common_denominator, (x.denominator for x in row))
            wide = (self._widened(x.parts, scale // x.scale, below - x.denominator) for x in row)
            # A column's number rides in the mask, above the bits of the roots.
            parts = {j << shift | m: p for j, own in enumerate(wide) for m, p in own.items()}
            bundles[row] = Surd(self, parts, scale, below, row[0].grade)
        total = self.dot([(w, bundles[row]) for w, row in zip(weights, rows, strict=True)])
        found = []
        for j, x in enumerate(rows[0]):
            parts = {m ^ j << shift: p for m, p in total.parts.items() if m >> shift == j}
            grade = total.grade + x.grade - rows[0][0].grade
            found.append(Surd(self, parts, total.scale, total.denominator, grade))
        return found

    def _products(self, terms: Sequence[tuple[int, Surd, Surd]]) -> Surd:
        """Σ ab, where the shorter of a and b takes the factors that their denominator lacks."""
        if len(terms) == 1:
            return self.multiply(*terms[0][1:])
        scales = [a.scale * b.scale for _, a, b in terms]
        scale, (denominator, a, b) = lcm(*scales), terms[0]
        for below, _, _ in terms[1:]:
            denominator = self.common_denominator(denominator, below)
        grade = a.grade + b.grade
        parts: Parts = {}
        for (below, a, b), own in zip(terms, scales, strict=True):
            assert a.grade + b.grade == grade, "only numbers of the same dimension are added"
            if below != denominator and a.length > b.length:
                a, b = b, a
            self._add_product(
                parts, self._widened(a.parts, scale // own, denominator - below), b.parts
            )
        return Surd(self, {m: p for m, p in parts.items() if p}, scale, denominator, grade)

    def multiply(self, a: Surd, b: Surd) -> Surd:
        if not a.parts or not b.parts:
            return self.zero
        parts = self.multiply_parts(a.parts, b.parts)
        denominator = a.denominator + b.denominator
        return Surd(self, parts, a.scale * b.scale, denominator, a.grade + b.grade)

    def multiply_parts(self, a: Parts, b: Parts) -> Parts:
        parts: Parts = {}
        self._add_product(parts, a, b)
        return parts if len(a) == 1 == len(b) else {m: p for m, p in parts.items() if p}

    def _add_product(self, parts: Parts, a: Parts, b: Parts) -> None:
        for i, p in a.items():
            for j, q in b.items():
                product = self._times(p, q)
                if i & j:
                    for mask, factor in self._root_product(i, j).items():
                        term = product * factor
                        parts[mask] = parts[mask] + term if mask in parts else term
                else:
                    parts[i | j] = parts[i | j] + product if i | j in parts else product

    def _root_product(self, i: int, j: int) -> Parts:
        if (i, j) not in self._root_products:
            product = {i ^ j: self.unit}
            for k, radicand in enumerate(self.radicands):
                if (i & j) >> k & 1:
                    product = self.multiply_parts(product, radicand)
            self._root_products[i, j] = product
        return self._root_products[i, j]

    def _times(self, p: fmpz_mpoly, q: fmpz_mpoly) -> fmpz_mpoly:
        self.budget -= len(p) * len(q)
        if self.budget < 0:
            raise TooLarge
        return p * q

    def reduce(self, x: Surd) -> Surd:
        """x in lowest terms."""
        if not x.parts:
            return self.zero
        parts, scale, denominator = x.parts, x.scale, x.denominator
        if denominator:
            # A factor can divide a polynomial only if it divides its value at an integer point.
            values = [self._at_probe(part) for part in parts.values()]
            for index, exponent in unpack(denominator):
                probed = self._probed[index] or 1
                for _ in range(exponent):
                    if values[0] % probed or any(value % probed for value in values[1:]):
                        break
                    divided = {m: divmod(p, self.factors[index]) for m, p in parts.items()}
                    if any(remainder for _, remainder in divided.values()):
                        break
                    parts = {mask: quotient for mask, (quotient, _) in divided.items()}
                    values = [value // probed for value in values]
                    denominator -= 1 << index * WIDTH
        if scale > 1 and (common := gcd(scale, *(int(p.content()) for p in parts.values()))) > 1:
            parts, scale = {mask: part / common for mask, part in parts.items()}, scale // common
        return Surd(self, parts, scale, denominator, x.grade)

    def _at_probe(self, polynomial: fmpz_mpoly) -> Any:
        return polynomial(*self._probe) if self._probe else polynomial.leading_coefficient()
