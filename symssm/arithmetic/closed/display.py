"""Closed-form numbers as sympy expressions, set the way one would write them."""

from functools import reduce

import sympy as sp
from flint import fmpz_mpoly

from symssm.arithmetic.closed.field import SurdField
from symssm.arithmetic.closed.surd import Parts, Surd, factorise, unpack

_FACTORED_TERMS = 60  # longer numerators only have their common monomial taken out


class SurdDisplay:
    """Short factors are turned so that they are positive at the nominal values."""

    def __init__(self, field: SurdField) -> None:
        self._field = field
        self._oriented: dict[str, tuple[int, sp.Expr]] = {}
        self._monomials: dict[tuple[int, ...], sp.Expr] = {}
        self._roots: dict[int, list[sp.Expr]] = {}

    def number(self, x: Surd) -> sp.Expr:
        if not x.parts:
            return sp.S.Zero
        factors = [sp.Rational(1, x.scale), *self._numerator(x.parts)]
        for index, power in unpack(x.denominator):
            sign, factor = self.factor(self._field.factors[index])
            factors += [sign**power, factor**-power]
        return sp.Mul(*factors)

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
        return sp.Add(*(self._term(int(c), exponents) for exponents, c in polynomial.terms()))

    def _term(self, coefficient: int, exponents: tuple[int, ...]) -> sp.Expr:
        if exponents not in self._monomials:
            powers = map(sp.Pow, self._field.variables, map(int, exponents))
            self._monomials[exponents] = sp.Mul(*powers)
        monomial = self._monomials[exponents]
        factors = sp.Mul.make_args(monomial)
        if coefficient == 1 or not all(f.as_base_exp()[0].is_Symbol for f in factors):
            return coefficient * monomial
        # This is sympy's canonical product already, and having it checked costs the most time.
        return sp.Mul(sp.Integer(coefficient), *factors, evaluate=False)

    def _numerator(self, parts: Parts) -> list[sp.Expr]:
        if len(parts) == 1:
            ((mask, part),) = parts.items()
            return [*self._factored(part), *self._mask(mask)]
        short = sum(map(len, parts.values())) <= _FACTORED_TERMS
        common = reduce(fmpz_mpoly.gcd, (p if short else p.term_content() for p in parts.values()))
        terms = (sp.Mul(*self._numerator({mask: part / common})) for mask, part in parts.items())
        return [*self._factored(common), sp.Add(*terms)]

    def _factored(self, polynomial: fmpz_mpoly) -> list[sp.Expr]:
        if len(polynomial) > _FACTORED_TERMS:
            common = polynomial.term_content()
            return [self.polynomial(common), self.polynomial(polynomial / common)]
        content, factors = factorise(polynomial)
        result = [sp.Integer(int(content))]
        for irreducible, power in factors:
            sign, factor = self.factor(irreducible)
            result += [sign**power, factor**power]
        return result

    def _mask(self, mask: int) -> list[sp.Expr]:
        return [f for k in range(mask.bit_length()) if mask >> k & 1 for f in self._root(k)]

    def _root(self, k: int) -> list[sp.Expr]:
        """A root of each factor by itself, so that it merges with the same factor below."""
        if k not in self._roots:
            field, imaginary = self._field, self._field.imaginary >> k & 1
            parts = field.radicands[k]
            common = reduce(fmpz_mpoly.gcd, parts.values())
            content, factors = factorise(common)
            pieces = [Surd(field, {0: factor}) for factor, _ in factors]
            pieces.append(Surd(field, {mask: part / common for mask, part in parts.items()}))
            roots = [sp.sqrt(self.number(piece * field.sign(piece))) for piece in pieces]
            self._roots[k] = [sp.I**imaginary, sp.sqrt(abs(int(content))), *roots]
        return self._roots[k]
