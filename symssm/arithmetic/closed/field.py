"""The field that closed forms live in: rational functions of the parameters, with square roots.

Constants such as pi, and functions of parameters such as sin(a), count as further variables.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from math import inf, prod

import sympy as sp
from flint import acb, arb, ctx, fmpz_mpoly

from symssm.arithmetic.closed.surd import WIDTH, Parts, Surd, SurdRing, TooLarge, factorise, unpack
from symssm.arithmetic.enclosure import enclose
from symssm.arithmetic.precision import working_bits
from symssm.model.constant import Constant

_LONGEST_INPUT = 10_000  # terms in a coefficient of the model, while there is a budget

Point = Mapping[sp.Symbol, sp.Expr]


def find_variables(values: Iterable[sp.Expr], roots: bool = True) -> list[sp.Expr]:
    """What the values are rational functions of, once square roots are adjoined if `roots`."""
    found, pending = set(), list(values)
    while pending:
        value = pending.pop()
        if value.is_Add or value.is_Mul:
            pending.extend(value.args)
        elif value.is_Pow and value.exp.is_Rational and value.exp.q <= 1 + roots:
            pending.append(value.base)
        elif not value.is_Rational:
            found.add(value)
    return sorted(found, key=sp.default_sort_key)


class SurdField(SurdRing):
    """Roots and signs are those at `point`. They hold wherever all of `signs` are positive."""

    def __init__(self, variables: Sequence[sp.Expr], point: Point) -> None:
        super().__init__(len(variables))
        self.variables, self.point = list(variables), point
        self.signs: list[Surd] = []
        self.sealed = False
        self._evaluators: dict[tuple[int, int], Callable[[Surd], acb]] = {}
        self._indices: dict[str, int] = {}
        generators = zip(self.variables, self.context.gens(), strict=True)
        self._converted = {variable: Surd(self, {0: gen}) for variable, gen in generators}

    def number(self, value: sp.Expr) -> Surd:
        if value not in self._converted:
            x = self._convert(value)
            if x.length > _LONGEST_INPUT and self.budget < inf:
                raise TooLarge
            self._converted[value] = self.reduce(x)
        return self._converted[value]

    def _convert(self, value: sp.Expr) -> Surd:
        if value.is_Rational:
            return self.one * int(value.p) / int(value.q)
        if value.is_Add:
            return self.sum([self.number(term) for term in value.args])
        if value.is_Mul:
            return reduce(self.multiply, map(self.number, value.args))
        if isinstance(value, Constant):  # arithmetic on those that are variables has made it
            return self.number(value.operation(*value.operands, evaluate=False))
        base = self.number(value.base)
        if value.exp.q == 2:
            base = self.sqrt(base)
        if value.exp < 0:
            base = self.inverse(base)
        return reduce(self.multiply, [base] * abs(value.exp.p))

    def factor_index(self, factor: fmpz_mpoly) -> int:
        key = repr(factor)
        if key not in self._indices:
            self._indices[key] = len(self.factors)
            self.add_factor(factor)
        return self._indices[key]

    def inverse(self, x: Surd) -> Surd:
        if not x.parts:
            raise ZeroDivisionError("division by an exact zero")
        partners, norm = self.norm(x.parts)
        top = self.multiply_parts({0: self.expand(x.denominator) * x.scale}, partners)
        content, factors = factorise(norm)
        denominator = sum(power << WIDTH * self.factor_index(f) for f, power in factors)
        return self.reduce(Surd(self, top, 1, denominator) / int(content))

    def norm(self, parts: Parts) -> tuple[Parts, fmpz_mpoly]:
        """What frees a numerator of its roots, and the product of the two."""
        partners = {0: self.unit}
        while roots := max(parts):
            partner = Surd(self, parts).flip(1 << roots.bit_length() - 1).parts
            partners = self.multiply_parts(partners, partner)
            parts = self.multiply_parts(parts, partner)
        return partners, parts[0]

    def sqrt(self, x: Surd) -> Surd:
        """The principal root of a real number. A new root is adjoined only if none here will do."""
        if not x.parts:
            return x
        outside, inside = self._without_squares(self.reduce(x))
        root = self._positive(self.reduce(outside * self._root(inside)))
        self.assume_sign(root)
        return root

    def _root(self, x: Surd) -> Surd:
        """Either root of a real polynomial."""
        level = len(self.radicands)
        if (root := self._root_within(x, level)) is not None:
            return root
        negative = self.sign(x) < 0
        if not negative or (root := self._root_within(-x, level)) is None:
            root, radicand = self.one, x
        else:
            radicand = -self.one  # so that no square hides under a root
        self.imaginary |= negative << level
        self.radicands.append(radicand.parts)
        return root * Surd(self, {1 << level: self.unit})

    def seal(self) -> None:
        """Record no more signs: what is derived from a result must not narrow that result."""
        if self.imaginary:
            self.sqrt(-self.one)  # real and imaginary parts need i, which may rely on a sign
        self.sealed = True

    def assume_sign(self, x: Surd) -> None:
        """Record what keeps the sign of x, which is real or imaginary, as it is at `point`."""
        for sign in () if self.sealed else self.signs_of(self.reduce(x)):
            if all(sign.parts != known.parts for known in self.signs):
                self.signs.append(sign)

    def signs_of_root(self, x: Surd) -> list[Surd]:
        """What must stay positive for `sqrt(x)` to hold."""
        return list(self.signs_of(self.sqrt(x)))

    def signs_of(self, x: Surd) -> Iterator[Surd]:
        """Real polynomials, positive at `point`, that fix the sign of x while they stay so."""
        if not x.parts:
            return
        _, factors, rest = self._factored(x)
        for k, radicand in enumerate(self.radicands):
            if any(mask >> k & 1 for mask in rest.parts):
                yield from self.signs_of(Surd(self, radicand))
        if len(rest.parts) > 1:
            shared = reduce(int.__and__, rest.parts)
            rest = Surd(self, {mask ^ shared: part for mask, part in rest.parts.items()})
            imaginary = next(iter(rest.parts)) & self.imaginary
            if imaginary.bit_count() % 2:
                rest = rest * Surd(self, {imaginary & -imaginary: self.unit})
            yield self._positive(rest)
        yield from (self._positive(factor) for factor, power in factors if power % 2)

    def _positive(self, x: Surd) -> Surd:
        return x * self.sign(x)

    def _factored(self, x: Surd) -> tuple[int, list[tuple[Surd, int]], Surd]:
        """x times its scale: an integer, powers of irreducible polynomials, and the rest."""
        common = reduce(fmpz_mpoly.gcd, x.parts.values())
        content, factors = factorise(common)
        factors += [(self.factors[index], -power) for index, power in unpack(x.denominator)]
        rest = Surd(self, {mask: part / common for mask, part in x.parts.items()})
        return int(content), [(Surd(self, {0: f}), power) for f, power in factors], rest

    def _without_squares(self, x: Surd) -> tuple[Surd, Surd]:
        """An a and a polynomial b with x = a²b."""
        content, factors, inside = self._factored(x)
        whole = abs(content) * x.scale
        root = int(sp.sqrt(whole).as_coeff_Mul()[0])
        outside = self.one * root / x.scale
        inside = inside * (whole // root**2 * (1 if content > 0 else -1))
        for factor, power in factors:
            if power % 2:
                inside = inside * factor
            half = factor if power > 0 else self.inverse(factor)
            outside = reduce(self.multiply, [half] * abs(power // 2), outside)
        return outside, inside

    def _root_within(self, x: Surd, level: int) -> Surd | None:
        """A square root of x made of the first `level` roots, if there is one."""
        if not x.parts:
            return x
        if level == 0:
            content, factors = factorise(x.parts[0] * self.expand(x.denominator) * x.scale)
            if content < 0 or not content.is_square() or any(power % 2 for _, power in factors):
                return None
            top = prod((f ** (power // 2) for f, power in factors), start=self.unit)
            return x.with_parts({0: top * content.isqrt()})
        # With x = a + b√d and √x = u + v√d: a = u² + v²d, b = 2uv and a² - b²d = (u² - v²d)².
        level -= 1
        bit, d = 1 << level, Surd(self, self.radicands[level])
        a = x.with_parts({mask: part for mask, part in x.parts.items() if not mask & bit})
        b = x.with_parts({mask ^ bit: part for mask, part in x.parts.items() if mask & bit})
        generator = Surd(self, {bit: self.unit})
        if not b.parts:
            if (u := self._root_within(a, level)) is not None:
                return u
            v = self._root_within(a / d, level)
            return None if v is None else v * generator
        if (norm := self._root_within(a * a - b * b * d, level)) is not None:
            for square in ((a + norm) / 2, (a - norm) / 2):
                if (u := self._root_within(square, level)) is not None:
                    return u + b / (u * 2) * generator
        return None

    def sign(self, x: Surd, point: Point | None = None) -> int:
        """The sign of a real number, or of the imaginary part of an imaginary one.

        At the field's own point a zero counts as positive, and at another `point` it gives 0.
        """
        for precision in (128, 2048, 32768):
            with working_bits(precision):
                value = (self._at_home() if point is None else self.evaluator(point))(x)
                total = value.real + value.imag
                if total > 0 or total < 0:
                    return 1 if total > 0 else -1
        return int(point is None)

    def _at_home(self) -> Callable[[Surd], acb]:
        if (key := (ctx.prec, len(self.radicands))) not in self._evaluators:
            self._evaluators[key] = self.evaluator(self.point)
        return self._evaluators[key]

    def evaluator(self, point: Point) -> Callable[[Surd], acb]:
        """A function that encloses numbers at `point`, at flint's current precision."""
        values = [enclose(variable, point) for variable in self.variables]
        powers: list[dict[int, acb]] = [{} for _ in values]
        factors: dict[int, acb] = {}
        roots: list[acb] = []

        def polynomial(p: fmpz_mpoly) -> acb:
            total = acb(0)
            for exponents, term in p.terms():
                for value, known, exponent in zip(values, powers, exponents, strict=True):
                    if exponent:
                        if exponent not in known:
                            known[exponent] = value**exponent
                        term = known[exponent] * term
                total += term
            return total

        def numerator(parts: Parts) -> acb:
            terms = (
                prod((r for k, r in enumerate(roots) if mask >> k & 1), start=polynomial(part))
                for mask, part in parts.items()
            )
            return sum(terms, acb(0))

        for k, radicand in enumerate(self.radicands):
            square: arb = numerator(radicand).real
            roots.append(
                acb(0, (-square).sqrt()) if self.imaginary >> k & 1 else acb(square.sqrt())
            )

        def evaluate(x: Surd) -> acb:
            bottom = acb(x.scale)
            for index, power in unpack(x.denominator):
                if index not in factors:
                    factors[index] = polynomial(self.factors[index])
                bottom *= factors[index] ** power
            return numerator(x.parts) / bottom

        return evaluate
