"""Rational functions held as products of factors, each of which knows a short way to write it.

A factor is a variable, or a polynomial in the variables. flint adds and factors the polynomials,
so that whatever cancels does. Beside its polynomial, a factor keeps the terms that it is written
as: those that it arose from, unless the polynomial itself can be arranged in fewer operations.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from math import prod
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

_EXPANDED = 5_000  # terms, beyond which a sum is not multiplied out
_FACTORED = 400  # and beyond which it is not factored
_ARRANGED = 60  # and beyond which its terms are not grouped


class OutOfTime(Exception):
    """Tidying has used up its budget."""


class OutOfVariables(Exception):
    """The ring needs more variables than it was made with."""


@dataclass(frozen=True)
class Label:
    """A meaning in words, and either the step's own symbol or the names to choose from."""

    meaning: Sequence[str | sp.Expr]
    names: Sequence[str] = ()
    symbol: sp.Symbol | None = None


@dataclass(eq=False)
class Factor:
    """It is written as `leaf`, or as the sum of `terms` passed through `wrap`.

    `cause` says that it holds a nonlinear coefficient, and `topic` what it first helped to find.
    """

    polynomial: fmpq_mpoly
    terms: Sequence["Product"] = ()
    leaf: sp.Expr | None = None
    wrap: Callable[[sp.Expr], sp.Expr] | None = None
    label: Label | None = None
    positive: bool = False
    complex: bool = False
    cause: bool = False
    topic: str = ""
    nominal: fmpq | None = None  # roughly, for a parameter of the linear part
    oriented: bool = False  # whether it is positive at the nominal values
    cost: int = 0  # the operations that it takes wherever it stands


@dataclass(frozen=True, eq=False)
class Product:
    coefficient: fmpq
    powers: dict[Factor, int] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.coefficient != 0

    def __mul__(self, other: "Product | int | fmpq") -> "Product":
        other = other if isinstance(other, Product) else Product(fmpq(other))
        if not (self and other):
            return ZERO
        powers = dict(self.powers)
        for factor, power in other.powers.items():
            powers[factor] = powers.get(factor, 0) + power
        return Product(self.coefficient * other.coefficient, {f: p for f, p in powers.items() if p})

    def __neg__(self) -> "Product":
        return Product(-self.coefficient, self.powers)

    def __pow__(self, n: int) -> "Product":
        return Product(self.coefficient**n, {f: p * n for f, p in self.powers.items() if n})

    def __truediv__(self, other: "Product") -> "Product":
        return self * other**-1

    @property
    def key(self) -> tuple[Any, ...]:
        return self.coefficient, frozenset(self.powers.items())

    @property
    def cost(self) -> int:
        numbers = (abs(self.coefficient.p) != 1) + (self.coefficient.q != 1)
        own = sum(factor.cost + 1 + (abs(power) > 1) for factor, power in self.powers.items())
        return max(0, numbers + own - 1)

    @property
    def positive(self) -> bool:
        """Whether it is never negative."""
        signs = (f.positive or (p % 2 == 0 and not f.complex) for f, p in self.powers.items())
        return self.coefficient > 0 and all(signs)

    @property
    def complex(self) -> bool:
        return any(factor.complex for factor in self.powers)

    def only(self, wanted: Callable[[Factor, int], bool]) -> "Product":
        return Product(fmpq(1), {f: p for f, p in self.powers.items() if wanted(f, p)})


ZERO, ONE = Product(fmpq(0)), Product(fmpq(1))


def alone(factor: Factor) -> Product:
    return Product(fmpq(1), {factor: 1})


def cost(terms: Sequence[Product]) -> int:
    return sum(term.cost for term in terms) + len(terms) - 1


class Ring:
    """Up to `capacity` variables. It raises `OutOfTime` after the CPU time `deadline`."""

    def __init__(self, capacity: int, deadline: float) -> None:
        self.context = fmpq_mpoly_ctx.get(tuple(f"t{k}" for k in range(capacity)), "lex")
        self.variables: list[Factor] = []
        self.factors: list[Factor] = []  # each after those that it is written in
        self.squares: dict[int, fmpq_mpoly] = {}  # of the variables that are square roots
        self.topic, self._deadline = "", deadline
        self._known: dict[str, Product] = {}
        self._relations: list[fmpq_mpoly] = []
        self._aliases: list[tuple[int, fmpq_mpoly]] = []

    def variable(self, terms: Sequence[Product] = (), **facts: Any) -> Product:
        """A factor that is not looked into. By default it inherits the facts of its terms."""
        if len(self.variables) == self.context.nvars():
            raise OutOfVariables
        factor = self._new(self.context.gen(len(self.variables)), terms, **facts)
        factor.cost = 0 if factor.label or not terms else factor.cost + bool(factor.wrap)
        self.variables.append(factor)
        self._known[str(factor.polynomial)] = alone(factor)
        return alone(factor)

    def alias(self, name: Product) -> None:
        """Write sums with or without this newest variable, whichever is shorter."""
        variable, index = self.variables[-1], len(self.variables) - 1
        (value,) = variable.terms
        sums = [factor for factor in value.powers if len(factor.polynomial) > 1]
        if len(sums) != 1 or min(value.powers.values()) < 0 or value.powers[sums[0]] > 1:
            return
        self._aliases.append((index, self.expanded(value)))
        if len(value.powers) == 1:
            old, definition = sums[0], replace(sums[0])
            variable.terms = [Product(value.coefficient, {definition: 1})]
            self.factors[self.factors.index(old)] = definition
            old.terms = [name * (1 / value.coefficient)]
            old.cost = cost(old.terms)
            self.factors.append(old)

    def relate(self, terms: Sequence[Product]) -> None:
        """Write sums shorter by the fact that these terms add up to 0."""
        common = common_part(terms)
        total = sum((self.expanded(term / common) for term in terms), self.context.constant(0))
        self._relations += [total] * (1 < len(total) <= _ARRANGED)

    def _rewritten(self, polynomial: fmpq_mpoly) -> Iterator[fmpq_mpoly]:
        for index, value in self._aliases:
            name, groups = self.context.gen(index), self.by_powers(polynomial, [index])
            plain = sum((x * value**k for (k,), x in groups.items()), self.context.constant(0))
            yield plain
            # Each term of the value may stand for the name less the others.
            for powers, coefficient in value.terms():
                term = self.context.from_dict({powers: coefficient})
                yield plain + plain // term * (name - value)
            for relation in self._relations:
                for powers, coefficient in relation.terms():
                    yield plain - plain // self.context.from_dict({powers: coefficient}) * relation

    def _new(self, polynomial: fmpq_mpoly, terms: Sequence[Product], **facts: Any) -> Factor:
        inherited = {
            "positive": bool(terms) and all(term.positive for term in terms),
            "complex": any(term.complex for term in terms),
            "cause": any(factor.cause for term in terms for factor in term.powers),
        }
        facts = {**inherited, **facts}
        self.factors.append(Factor(polynomial, terms, topic=self.topic, cost=cost(terms), **facts))
        return self.factors[-1]

    def expanded(self, x: Product) -> fmpq_mpoly:
        """A product without a denominator, as a polynomial."""
        powers = (factor.polynomial**power for factor, power in x.powers.items())
        return prod(powers, start=self.context.constant(x.coefficient))

    def sum(self, terms: Iterable[Product]) -> Product:
        if time.process_time() > self._deadline:
            raise OutOfTime
        like: dict[Any, Product] = {}
        for term in terms:
            other = like.get(key := term.key[1], ZERO)
            like[key] = Product(term.coefficient + other.coefficient, term.powers)
        parts = [term for term in like.values() if term]
        if len(parts) < 2:
            return parts[0] if parts else ZERO
        common = common_part(parts)
        parts = [part / common for part in parts]
        sizes = (prod(len(f.polynomial) ** p for f, p in part.powers.items()) for part in parts)
        if sum(sizes) > _EXPANDED:
            return common * self.variable(parts)
        total = self._without_squares(sum(map(self.expanded, parts), self.context.constant(0)))
        if len(total) > _FACTORED:
            return common * self.variable(parts)
        content, pieces = total.factor()
        if [power for _, power in pieces] == [1]:
            return (
                common
                * self._factor(pieces[0][0], [part * (1 / content) for part in parts])
                * content
            )
        product = self._product(content, pieces)
        cancels = any(common.powers.get(factor, 0) < 0 for factor in product.powers)
        # A known factor costs little: it is likely to be merged, or named.
        if cancels or sum(f.cost for f in product.powers) <= cost(parts) + 2 * len(pieces):
            return common * product
        return common * self._factor(total, parts)

    def _without_squares(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        for index, square in reversed(self.squares.items()):
            if polynomial.degrees()[index] > 1:
                root, groups = self.context.gen(index), self.by_powers(polynomial, [index])
                terms = (x * square ** (k // 2) * root ** (k % 2) for (k,), x in groups.items())
                polynomial = sum(terms, self.context.constant(0))
        return polynomial

    def of(self, polynomial: fmpq_mpoly) -> Product:
        return self._product(*polynomial.factor())

    def _product(self, content: fmpq, pieces: Iterable[tuple[fmpq_mpoly, int]]) -> Product:
        return prod(
            (self._factor(piece) ** int(power) for piece, power in pieces), start=ONE * content
        )

    def _factor(self, polynomial: fmpq_mpoly, given: Sequence[Product] = ()) -> Product:
        """The polynomial as one factor, perhaps with a sign."""
        if (key := str(polynomial)) not in self._known:
            options = [given] if given else []
            if not given or len(polynomial) <= _ARRANGED:
                options.append(self.arranged(polynomial))
                others = (x for x in self._rewritten(polynomial) if 0 < len(x) < len(polynomial))
                if (shorter := min(others, key=len, default=None)) is not None:
                    options.append(_opened(self.of(shorter)))
            terms = min(options, key=lambda option: cost(option) + (option is given))
            nominal = self._nominal_sign(polynomial)
            sign = nominal or self._plainest_sign(polynomial)
            factor = self._new(polynomial * sign, [x * sign for x in terms], oriented=bool(nominal))
            self._known[key] = alone(factor) * sign
        return self._known[key]

    def _nominal_sign(self, polynomial: fmpq_mpoly) -> int:
        """The sign at the nominal values, or 0 if it holds more than the linear parameters."""
        if any(self.variables[k].nominal is None for k in self.held(polynomial)):
            return 0
        point = [variable.nominal or fmpq(0) for variable in self.variables]
        value = polynomial(*point, *[fmpq(0)] * (self.context.nvars() - len(point)))
        return int(value > 0) - int(value < 0)

    def _plainest_sign(self, polynomial: fmpq_mpoly) -> int:
        """The sign of its plainest terms, which makes it k - mω², and 1 - φ."""
        held, terms = self.held(polynomial), list(polynomial.terms())
        steps = [k for k in held if self.variables[k].nominal is None][::-1]
        plainest = min([powers[k] for k in steps] for powers, _ in terms)
        signs = [c > 0 for powers, c in terms if [powers[k] for k in steps] == plainest]
        return 1 if 2 * sum(signs) >= len(signs) else -1

    def whole(self, polynomial: fmpq_mpoly) -> Product:
        """The polynomial as one factor, though it may have several."""
        return self._factor(polynomial)

    def by_powers(
        self, polynomial: fmpq_mpoly, indices: Sequence[int]
    ) -> dict[tuple[int, ...], fmpq_mpoly]:
        """The coefficient of each product of powers of these variables."""
        groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
        for exponents, coefficient in polynomial.terms():
            rest = list(exponents)
            for index in indices:
                rest[index] = 0
            key = tuple(int(exponents[index]) for index in indices)
            groups.setdefault(key, {})[tuple(rest)] = coefficient
        return {key: self.context.from_dict(terms) for key, terms in groups.items()}

    def monomial(self, indices: Sequence[int], exponents: Sequence[int]) -> Product:
        pairs = zip(indices, exponents, strict=False)
        return Product(fmpq(1), {self.variables[k]: int(power) for k, power in pairs if power})

    def held(self, polynomial: fmpq_mpoly) -> list[int]:
        """The variables that it holds."""
        return [k for k, degree in enumerate(polynomial.degrees()) if degree > 0]

    def arranged(self, polynomial: fmpq_mpoly) -> list[Product]:
        """Its terms, or fewer: grouped by their causes or by one variable, and each factored."""
        everything = range(len(self.variables))
        best = [self.monomial(everything, powers) * c for powers, c in polynomial.terms()]
        if not 2 < len(best) <= _FACTORED:
            return best
        held = self.held(polynomial)
        causes = [k for k in held if self.variables[k].cause and self.variables[k].leaf]
        choices = [causes] * bool(causes) + [[k] for k in held if len(best) <= _ARRANGED]
        grouped = []
        for indices in choices:
            groups = {k: x.factor() for k, x in self.by_powers(polynomial, indices).items()}
            if 1 < len(groups) < len(best):
                size = sum(_size(piece) + 1 for _, pieces in groups.values() for piece, _ in pieces)
                grouped.append(
                    ((size + len(groups)) * (4 if indices is causes else 5), indices, groups)
                )
        for _, indices, groups in sorted(grouped, key=lambda item: item[0])[:2]:
            terms = (self._product(*x) * self.monomial(indices, key) for key, x in groups.items())
            best = min(best, [part for term in terms for part in _opened(term)], key=cost)
        return best


def common_part(terms: Sequence[Product]) -> Product:
    """What the terms share, over their common denominator."""
    factors = dict.fromkeys(factor for term in terms for factor in term.powers)
    lowest = {f: min(term.powers.get(f, 0) for term in terms) for f in factors}
    content = reduce(fmpq.gcd, (term.coefficient for term in terms))
    return Product(content, {factor: power for factor, power in lowest.items() if power})


def _size(polynomial: fmpq_mpoly) -> int:
    """About the operations of a polynomial that is written term by term."""
    counts = (sum(min(int(k), 2) for k in powers if k) or 1 for powers in polynomial.monoms())
    return sum(counts) + sum(abs(c) != 1 for c in polynomial.coeffs()) - 1


def _opened(term: Product) -> Sequence[Product]:
    """The terms of a bare sum, which needs no brackets."""
    if (
        list(term.powers.values()) == [1]
        and len((factor := next(iter(term.powers))).polynomial) > 1
    ):
        return [part * term.coefficient for part in factor.terms]
    return [term]
