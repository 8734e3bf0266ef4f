"""Closed-form numbers as sympy expressions, set the way one would write them."""

from collections import Counter
from functools import cache, reduce
from itertools import starmap

import sympy as sp
from flint import fmpz_mpoly

from symssm.arithmetic.closed.assembly import distinct_product, distinct_sum, scaled
from symssm.arithmetic.closed.field import SurdField
from symssm.arithmetic.closed.surd import Parts, Surd, factorise, unpack

# A numerator beyond these only has its common monomial taken out.
_FACTORED_TERMS, _FACTORED_DEGREE = 60, 36

Powers = list[tuple[sp.Expr, sp.Rational | int]]  # the bases and exponents of a product


class SurdDisplay:
    """Short factors are turned so that they are positive at the nominal values."""

    def __init__(self, field: SurdField) -> None:
        self._field = field
        # Functions such as exp(a) merge with one another, and that is left to sympy.
        self._plain = all(variable.is_Symbol for variable in field.variables)
        self._oriented: dict[str, tuple[int, sp.Expr]] = {}
        self._known: dict[str, Powers] = {}
        self._monomials: dict[tuple[int, ...], sp.Expr] = {}
        self._roots: dict[int, Powers] = {}
        self._raised = cache(lambda base, exponent: base if exponent == 1 else base**exponent)

    def number(self, x: Surd) -> sp.Expr:
        if not x.parts:
            return sp.S.Zero
        powers = [(sp.Rational(1, x.scale), 1), *self._numerator(x.parts)]
        for index, power in unpack(x.denominator):
            powers += self._power(self._field.factors[index], -power)
        return self._product(powers)

    def factor(self, polynomial: fmpz_mpoly) -> tuple[int, sp.Expr]:
        """A sign, and the expression that it multiplies."""
        if len(polynomial) == 1:
            return 1, self.polynomial(polynomial)
        key = repr(polynomial)
        if key not in self._oriented:
            sign = self._field.sign(Surd(self._field, {0: polynomial}))
            self._oriented[key] = sign, self.polynomial(polynomial * sign)
        return self._oriented[key]

    def polynomial(self, polynomial: fmpz_mpoly) -> sp.Expr:
        terms = [(int(c), self._monomial(exponents)) for exponents, c in polynomial.terms()]
        if self._plain:
            return distinct_sum(scaled(*term) for term in terms)
        return sp.Add(*(coefficient * monomial for coefficient, monomial in terms))

    def _monomial(self, exponents: tuple[int, ...]) -> sp.Expr:
        if exponents not in self._monomials:
            powers = zip(self._field.variables, map(int, exponents), strict=True)
            self._monomials[exponents] = self._product(list(powers))
        return self._monomials[exponents]

    def _product(self, powers: Powers) -> sp.Expr:
        numbers, exponents = [], Counter[sp.Expr]()
        for base, exponent in powers:
            if base.is_Atom and not base.is_Symbol:
                numbers.append(base if exponent == 1 else base**exponent)
            elif exponent:
                exponents[base] += exponent
        if sum(not number.is_Rational for number in numbers) > 1:
            numbers = [sp.Mul(*numbers)]  # roots of numbers merge
        factors = [*numbers, *starmap(self._raised, exponents.items())]
        if self._plain and all(base.is_Symbol or base.is_Add for base in exponents):
            return distinct_product(factors)
        return sp.Mul(*factors)

    def _power(self, irreducible: fmpz_mpoly, power: int) -> Powers:
        sign, factor = self.factor(irreducible)
        return [(sp.S.NegativeOne, 1)] * (sign < 0 and power % 2) + [(factor, power)]

    def _numerator(self, parts: Parts) -> Powers:
        if len(parts) == 1:
            ((mask, part),) = parts.items()
            return [*self._factored(part), *self._mask(mask)]
        short = sum(map(len, parts.values())) <= _FACTORED_TERMS
        common = reduce(fmpz_mpoly.gcd, (p if short else p.term_content() for p in parts.values()))
        terms = [self._product(self._numerator({m: part / common})) for m, part in parts.items()]
        terms = [piece for term in terms for piece in sp.Add.make_args(term)]
        return [
            *self._factored(common),
            (distinct_sum(terms) if self._plain else sp.Add(*terms), 1),
        ]

    def _factored(self, polynomial: fmpz_mpoly) -> Powers:
        common = polynomial.term_content()
        ((exponents, content),) = common.terms()
        powers = [*zip(self._field.variables, map(int, exponents), strict=True)]
        rest = polynomial / common
        if rest.leading_coefficient() < 0:  # so that a number and its conjugate share the work
            content, rest = -content, -rest
        if (key := repr(rest)) not in self._known:
            self._known[key] = self._primitive(rest)
        return [(sp.Integer(int(content)), 1), *powers, *self._known[key]]

    def _primitive(self, polynomial: fmpz_mpoly) -> Powers:
        if len(polynomial) > _FACTORED_TERMS or polynomial.total_degree() > _FACTORED_DEGREE:
            return [(self.polynomial(polynomial), 1)]
        return [power for pair in factorise(polynomial)[1] for power in self._power(*pair)]

    def _mask(self, mask: int) -> Powers:
        return [f for k in range(mask.bit_length()) if mask >> k & 1 for f in self._root(k)]

    def _root(self, k: int) -> Powers:
        """A root of each factor by itself, so that it merges with the same factor below."""
        if k not in self._roots:
            field, imaginary = self._field, self._field.imaginary >> k & 1
            parts = field.radicands[k]
            common = reduce(fmpz_mpoly.gcd, parts.values())
            content, factors = factorise(common)
            pieces = [Surd(field, {0: factor}) for factor, _ in factors]
            pieces.append(Surd(field, {mask: part / common for mask, part in parts.items()}))
            roots = [sp.sqrt(self.number(piece * field.sign(piece))) for piece in pieces]
            root = sp.Mul(sp.I**imaginary, sp.sqrt(abs(int(content))), *roots)
            self._roots[k] = [
                (factor, 1) if factor.is_Atom else factor.as_base_exp()
                for factor in sp.Mul.make_args(root)
            ]
        return self._roots[k]
