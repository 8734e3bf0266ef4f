"""Exact numbers Σ aₘ √Δₘ / q, with polynomials aₘ on python-flint.

A part's bit mask m says which square roots multiply it. The denominator q is never expanded: it
is an integer times a product of known irreducible factors. So sums need no gcd, lowest terms come
from trial division, and the result is already factored.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import gcd, lcm
from typing import Any

from flint import fmpq_mpoly, fmpq_mpoly_ctx, fmpz, fmpz_mpoly, fmpz_mpoly_ctx

# The exponents of a denominator's factors are packed into one int, this many bits to each.
WIDTH = 32
_FIELD = (1 << WIDTH) - 1
_CACHED_SPAN = 16 * WIDTH  # products of this many neighbouring factors are remembered

Parts = dict[int, fmpz_mpoly]


class TooLarge(Exception):
    """The closed form has used up the work or the length that it was allowed."""


def unpack(denominator: int) -> Iterator[tuple[int, int]]:
    """The index and exponent of each factor."""
    index = 0
    while denominator:
        if exponent := denominator & _FIELD:
            yield index, exponent
        denominator >>= WIDTH
        index += 1


def factorise(polynomial: fmpz_mpoly) -> tuple[fmpz, list[tuple[fmpz_mpoly, int]]]:
    """The content, and the irreducible factors with their exponents."""
    # Over the integers, python-flint overflows as it sorts factors with coefficients above 2³¹.
    context = polynomial.context()
    content, factors = fmpq_mpoly(polynomial, fmpq_mpoly_ctx.get(context.names(), "lex")).factor()
    return content.p, [
        (context.from_dict({powers: c.p for powers, c in factor.terms()}), int(exponent))
        for factor, exponent in factors
    ]


class Surd:
    """parts / (scale * Π factors). `grade` is its weight under the model's scalings, if used."""

    __slots__ = ("denominator", "field", "grade", "parts", "scale")

    def __init__(
        self, field: "SurdRing", parts: Parts, scale: int = 1, denominator: int = 0, grade: int = 0
    ) -> None:
        self.field, self.parts = field, parts
        self.scale, self.denominator, self.grade = scale, denominator, grade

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
        return self.flip(self.field.imaginary)


class SurdRing:
    """Sums, products and lowest terms. Subclasses say how to invert."""

    def __init__(self, variables: int) -> None:
        self.context = fmpz_mpoly_ctx.get(tuple(f"v{i}" for i in range(variables)), "lex")
        self.factors: list[fmpz_mpoly] = []
        self.radicands: list[Parts] = []  # each may hold earlier roots
        self.imaginary = 0  # the mask of the roots of negative radicands
        self.budget = float("inf")
        self.unit = self.context.constant(1)
        self.zero, self.one = Surd(self, {}), Surd(self, {0: self.unit})
        self._top_bits = 0
        self._probe = [1_000_003 + 7919 * i * i + 104_729 * i for i in range(variables)]
        self._probed: list[Any] = []
        self._expanded: dict[int, fmpz_mpoly] = {0: self.unit}
        self._root_products: dict[tuple[int, int], Parts] = {}

    def inverse(self, x: Surd) -> Surd:
        raise NotImplementedError

    def add_factor(self, factor: fmpz_mpoly) -> None:
        self._top_bits |= 1 << WIDTH * (len(self.factors) + 1) - 1
        self.factors.append(factor)
        self._probed.append(self._at_probe(factor))

    def expand(self, denominator: int) -> fmpz_mpoly:
        """The product of the factors, by halves, so that the operands stay balanced."""
        if denominator in self._expanded:
            return self._expanded[denominator]
        low = ((denominator & -denominator).bit_length() - 1) // WIDTH
        high = (denominator.bit_length() - 1) // WIDTH
        if low == high:
            product = self.factors[low] ** (denominator >> low * WIDTH)
        else:
            split = (low ^ high).bit_length() - 1  # aligned halves recur, so the cache pays
            lower = denominator & (1 << (high >> split << split) * WIDTH) - 1
            product = self._times(self.expand(lower), self.expand(denominator - lower))
        if (high - low) * WIDTH < _CACHED_SPAN:
            self._expanded[denominator] = product
        return product

    def release(self) -> None:
        """Free what was remembered for speed."""
        self._expanded = {0: self.unit}

    def add(self, a: Surd, b: Surd) -> Surd:
        if not a.parts or not b.parts:
            return b if not a.parts else a
        assert a.grade == b.grade, "only numbers of the same dimension are added"
        scale, denominator = self.common_denominator((a, b))
        parts = self._over(a, scale, denominator)
        for mask, part in self._over(b, scale, denominator).items():
            if mask not in parts:
                parts[mask] = part
            elif total := parts[mask] + part:
                parts[mask] = total
            else:
                del parts[mask]
        return Surd(self, parts, scale, denominator, a.grade)

    def common_denominator(self, numbers: Iterable[Surd]) -> tuple[int, int]:
        """The least one, as a scale and packed exponents."""
        scale, denominator = 1, 0
        for x in numbers:
            scale = lcm(scale, x.scale)
            # The larger of each pair of exponents: a field's top bit survives where it is ours.
            keep = ((denominator | self._top_bits) - x.denominator) & self._top_bits
            keep -= keep >> WIDTH - 1
            denominator = denominator & keep | x.denominator & ~keep
        return scale, denominator

    def _over(self, x: Surd, scale: int, denominator: int) -> Parts:
        """The numerator of x over a multiple of its denominator."""
        ratio = scale // x.scale
        if denominator != x.denominator:
            missing = self.expand(denominator - x.denominator) * ratio
            return {mask: self._times(part, missing) for mask, part in x.parts.items()}
        return dict(x.parts) if ratio == 1 else {m: p * ratio for m, p in x.parts.items()}

    def sum(self, terms: Sequence[Surd]) -> Surd:
        """Add neighbours first: their denominators are alike, so little is multiplied in."""
        if len(terms) == 1:
            return terms[0]
        half = len(terms) // 2
        return self.add(self.sum(terms[:half]), self.sum(terms[half:]))

    def multiply(self, a: Surd, b: Surd) -> Surd:
        if not a.parts or not b.parts:
            return self.zero
        parts = self.multiply_parts(a.parts, b.parts)
        denominator = a.denominator + b.denominator
        return Surd(self, parts, a.scale * b.scale, denominator, a.grade + b.grade)

    def multiply_parts(self, a: Parts, b: Parts) -> Parts:
        parts: Parts = {}
        for i, p in a.items():
            for j, q in b.items():
                product = self._times(p, q)
                if i & j:
                    for mask, factor in self._root_product(i, j).items():
                        term = product * factor
                        parts[mask] = parts[mask] + term if mask in parts else term
                else:
                    parts[i | j] = parts[i | j] + product if i | j in parts else product
        return parts if len(a) == 1 == len(b) else {m: p for m, p in parts.items() if p}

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
                    if any(value % probed for value in values):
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
