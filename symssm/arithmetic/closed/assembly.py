"""sympy's own sums and products, built without its search for terms that merge.

That search asks each term what it is known to be, which takes far longer than all the algebra.
"""

from bisect import insort
from collections.abc import Iterable
from functools import cmp_to_key, lru_cache
from math import prod

import sympy as sp

_ORDER = cmp_to_key(sp.Basic.compare)  # the order that sympy keeps arguments in
_FACTOR_ORDER = cmp_to_key(lru_cache(1 << 14)(sp.Basic.compare))  # denominators recur


def scaled(coefficient: int, monomial: sp.Expr) -> sp.Expr:
    """An integer times a product of powers of symbols."""
    if coefficient == 1:
        return monomial
    if monomial is sp.S.One:
        return sp.Integer(coefficient)
    return sp.Mul._from_args((sp.Integer(coefficient), *sp.Mul.make_args(monomial)), True)


def distinct_sum(terms: Iterable[sp.Expr]) -> sp.Expr:
    """The sum of terms of which none is a sum, and no two differ by a number only."""
    # sympy orders products by their length and then their first factor, so most need no comparing.
    plain: list[sp.Expr] = []
    others: list[sp.Expr] = []
    for term in terms:
        (plain if term.is_Mul and type(term.args[0]) is sp.Integer else others).append(term)
    plain.sort(key=lambda term: (len(term.args), term.args[0].p, _ORDER(term)))
    for term in others:
        insort(plain, term, key=_ORDER)
    return sp.Add._from_args(plain, True)


def distinct_product(factors: Iterable[sp.Expr]) -> sp.Expr:
    """The product of factors that share no base, unless they are numbers."""
    parts = [part for factor in factors for part in sp.Mul.make_args(factor)]
    rest = sorted((part for part in parts if not part.is_Number), key=_FACTOR_ORDER)
    numbers = [part for part in parts if part.is_Number and part is not sp.S.One]
    number = prod(numbers[1:], start=numbers[0]) if numbers else sp.S.One
    if len(rest) == 1 and rest[0].is_Add and number is not sp.S.One:
        # sympy multiplies a number into a single sum.
        return distinct_sum(distinct_product([number, term]) for term in rest[0].args)
    return sp.Mul._from_args([number][: number is not sp.S.One] + rest, True)
