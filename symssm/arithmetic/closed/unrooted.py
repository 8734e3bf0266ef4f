"""A change of variable that removes the square root, where only one variable is left.

If y = √(αv + β) is imaginary, then v = (y² − β)/α, and every number is a rational function of y.
Its conjugate is its value at −y. A denominator such as 2λ + λ̄ then needs no conjugate beside it,
so the polynomials are shorter, and a product takes one multiplication where it took four.
"""

from collections.abc import Iterator

from flint import fmpq, fmpq_poly, fmpz_mpoly, fmpz_poly

from symssm.arithmetic.closed.surd import WIDTH, Surd, SurdRing, unpack

_Y = fmpz_poly([0, 1])
_SLOT = (1 << WIDTH) - 1


def can_unroot(ring: SurdRing) -> bool:
    if ring.context.nvars() != 1 or len(ring.radicands) != 1 or not ring.imaginary:
        return False
    square = ring.radicands[0][0]
    return square.degrees() == (1,) and len(square) == 2


def _dense(polynomial: fmpz_mpoly) -> fmpz_poly:
    terms = polynomial.to_dict()
    return fmpz_poly([terms.get((k,), 0) for k in range(polynomial.degrees()[0] + 1)])


class UnrootedRing(SurdRing):
    """The numbers of `outer` as rational functions of y.

    Factor 0 is y. Any other is even, or is followed by its conjugate.
    """

    def __init__(self, outer: SurdRing) -> None:
        super().__init__(1, fmpz_poly([1]))
        self.outer, self._square = outer, _dense(outer.radicands[0][0])
        beta, alpha = self._square.coeffs()
        self._v = fmpq_poly([-beta, 0, 1]) * fmpq(1, alpha)
        self._firsts = 0  # the slots of the factors that have their conjugate next
        self._indices: dict[tuple[int, ...], int] = {}
        self._inverses: dict[int, Surd] = {}
        self._index(_Y)

    def _index(self, factor: fmpz_poly) -> int:
        """Where an irreducible factor is listed, up to its sign."""
        if (key := _key(factor)) not in self._indices:
            mirror = factor(-_Y)
            paired = _key(mirror) != key
            self._firsts |= paired * _SLOT << WIDTH * len(self.factors)
            for new in (factor, mirror)[: 1 + paired]:
                self._indices[_key(new)] = len(self.factors)
                self.add_factor(new)
        return self._indices[key]

    def _mirrored(self, denominator: int) -> int:
        firsts, seconds = denominator & self._firsts, denominator & self._firsts << WIDTH
        return denominator - firsts - seconds + (firsts << WIDTH) + (seconds >> WIDTH)

    def conjugate(self, x: Surd) -> Surd:
        if not x.parts:
            return x
        top = -x.parts[0](-_Y) if x.denominator & 1 else x.parts[0](-_Y)
        return Surd(self, {0: top}, x.scale, self._mirrored(x.denominator), x.grade)

    def inverse(self, x: Surd) -> Surd:
        if not x.parts:
            raise ZeroDivisionError("division by an exact zero")
        factors = x.parts[0].factor()[1]
        denominator = sum(power << WIDTH * self._index(factor) for factor, power in factors)
        content = x.parts[0].leading_coefficient() / self.expand(denominator).leading_coefficient()
        top = {0: self.expand(x.denominator) * x.scale}
        return self.reduce(Surd(self, top, 1, denominator, -x.grade) / int(content))

    def project(self, x: Surd) -> Surd:
        x = self.outer.project(x)
        if not x.parts:
            return self.zero
        top = sum((self._in_y(part) * _Y**mask for mask, part in x.parts.items()), fmpq_poly())
        bottom = self._in_y(self.outer.expand(x.denominator)) * x.scale
        number = Surd(self, {0: top.numer() * bottom.denom()}, int(top.denom()), 0, x.grade)
        return self.reduce(number / Surd(self, {0: bottom.numer()}))

    def _in_y(self, polynomial: fmpz_mpoly) -> fmpq_poly:
        return fmpq_poly(_dense(polynomial))(self._v)

    def lift(self, x: Surd) -> Surd:
        if not x.parts:
            return self.outer.lift(self.outer.zero)
        mirror = self._mirrored(x.denominator) + (x.denominator & 1)
        even = self.common_denominator(x.denominator, mirror)
        top, scale, denominator = x.parts[0] * self.expand(even - x.denominator), x.scale, 0
        weight = 1
        for index, power in self._even_factors(even):
            inverse = self._inverses[index]
            weight *= inverse.parts[0].leading_coefficient() ** power
            scale, denominator = (
                scale * inverse.scale**power,
                denominator + inverse.denominator * power,
            )
        parts = {mask: part * weight for mask in (0, 1) if (part := self._in_v(top, mask))}
        result = self.outer.reduce(Surd(self.outer, parts, scale, 0, x.grade))
        result.denominator = denominator
        return self.outer.lift(result)

    def _even_factors(self, denominator: int) -> Iterator[tuple[int, int]]:
        """The powers in an even denominator of y², of each even factor and of each pair."""
        for index, power in unpack(denominator & ~(self._firsts << WIDTH)):
            if index not in self._inverses:
                factor = self.factors[index]
                factor = (
                    factor if factor == factor(-_Y) else factor * self.factors[index + bool(index)]
                )
                self._inverses[index] = self.outer.inverse(
                    Surd(self.outer, {0: self._in_v(factor)})
                )
            yield index, power if index else power // 2

    def _in_v(self, polynomial: fmpz_poly, parity: int = 0) -> fmpz_mpoly:
        """The even part, or the odd part over y."""
        coefficients = fmpz_poly(polynomial.coeffs()[parity::2])(self._square).coeffs()
        return self.outer.context.from_dict({(k,): c for k, c in enumerate(coefficients) if c})


def _key(factor: fmpz_poly) -> tuple[int, ...]:
    return tuple(map(int, (factor if factor.leading_coefficient() > 0 else -factor).coeffs()))
