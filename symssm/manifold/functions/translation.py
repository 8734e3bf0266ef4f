"""Sympy expressions and inequalities as nodes of a program."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import islice

import symengine as se
import sympy as sp
from flint import acb, arb

from symssm.errors import ArgumentError
from symssm.manifold.functions.program import Node, Program
from symssm.model.functions import DOMAINS, PRIMITIVES, RECIPROCALS
from symssm.model.limits import shown

_EQUAL = Fraction(1, 10**11)  # of a difference beside its terms
_REAL = Fraction(1, 10**6)  # of an imaginary part beside the whole, for the root of a positive step
_RATIONALISED = 400  # parts of a sum, beyond which its square takes too long to expand
_PARTS: dict[type, Callable[[Node], Node]] = {
    sp.re: lambda x: x.real,
    sp.im: lambda x: x.imag,
    sp.conjugate: Node.conjugate,
    sp.Abs: abs,
    sp.sign: lambda x: x / abs(x),
}


class Translation:
    """`known` holds the nodes of symbols. `other` translates what this class does not know."""

    def __init__(
        self,
        program: Program,
        known: Mapping[sp.Expr, Node],
        other: Callable[[sp.Expr], Node | None] = lambda expr: None,
    ) -> None:
        self.program, self.known, self._other = program, dict(known), other

    def define(self, steps: Iterable[tuple[sp.Symbol, sp.Expr]]) -> None:
        for symbol, formula in steps:
            if symbol in self.known:
                continue
            node = self.expression(formula)
            if symbol.is_real and node.is_complex and _radicands(formula):
                self.assume_small(node.imag, node, _REAL, f"{symbol} is real")
            self.known[symbol] = node.real if symbol.is_real else node

    def assume(self, claim: sp.Basic) -> None:
        """Make a relation, or an And or Or of relations, a condition of the program."""
        for part in claim.args if isinstance(claim, sp.And) else [claim]:
            node, strict = self._margin(part)
            self.program.require(node, part, strict)

    def assume_small(self, part: Node, whole: Node, share: Fraction, claim: str) -> None:
        margin = self.program.number(share, exact=False) * abs(whole) - abs(part)
        self.program.require(margin, claim, strict=False)

    def _margin(self, claim: sp.Basic) -> tuple[Node, bool]:
        """What is positive where the claim holds, and whether it fails where that is zero."""
        program = self.program
        if claim is sp.true:
            return program.one, True
        if isinstance(claim, sp.And | sp.Or):
            yes, no = program.one, program.zero
            truths = [
                program.apply("where", *((x, yes, no) if strict else (-x, no, yes)))
                for x, strict in map(self._margin, claim.args)
            ]
            return (program.sum if isinstance(claim, sp.Or) else program.product)(truths), True
        if isinstance(claim, sp.Eq | sp.Ne):
            terms = [term for side in claim.args for term in sp.Add.make_args(side)]
            wholes = (t.args[0] if isinstance(t, sp.re | sp.im) else t for t in terms)
            size = program.sum(abs(self.expression(whole)) for whole in wholes)
            gap = abs(self.expression(claim.lhs) - self.expression(claim.rhs))
            margin = program.number(_EQUAL, exact=False) * size - gap
            return (margin, False) if isinstance(claim, sp.Eq) else (-margin, True)
        gap = self.expression(claim.gts) - self.expression(claim.lts)
        return gap.real, isinstance(claim, sp.Gt | sp.Lt)

    def constant(self, x: complex | acb) -> Node:
        if isinstance(x, int):
            return self.program.number(x)
        parts = (self.program.number(_fraction(part), exact=False) for part in (x.real, x.imag))
        return self.program.complex(*parts)

    def term(self, x: complex | acb, factors: Iterable[sp.Expr]) -> Node:
        return self.program.product([*map(self.expression, factors), self.constant(x)])

    def expression(self, expr: sp.Expr) -> Node:
        if (node := self.known.get(expr)) is None:
            node = self.known[expr] = self._convert(expr)
        return node

    def _convert(self, expr: sp.Expr) -> Node:
        program, name = self.program, type(expr).__name__
        if expr.is_Rational or expr.is_Float:
            value = sp.Rational(expr)
            return program.number(Fraction(int(value.p), int(value.q)), expr.is_Rational)
        if expr is sp.pi:
            return program.leaf("pi")
        if expr is sp.E:
            return program.apply("exp", program.one)
        if expr is sp.I:
            return program.complex(program.zero, program.one)
        if expr.is_Add:
            return self._sum(expr.args)
        if expr.is_Mul:
            return self._product(expr.args)
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if part := _PARTS.get(expr.func):
            return part(self.expression(expr.args[0]))
        if other := RECIPROCALS.get(expr.func):
            return program.one / program.apply(other.__name__, self.expression(expr.args[0]))
        if name in PRIMITIVES and not (x := self.expression(expr.args[0])).is_complex:
            if domain := DOMAINS.get(expr.func):
                self.assume(sp.Ge(domain(expr.args[0]), 0, evaluate=False))
            return program.apply(name, x)
        if (node := self._other(expr)) is not None:
            return node
        if expr.is_number and (number := expr.evalf(80)) != expr:
            return self.expression(number)
        raise ArgumentError(
            f"The coefficient {shown(expr)} holds a function that numpy and generated code lack. "
            "Fix its parameters with ssm.at(...), or make it a parameter of its own."
        )

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Node:
        program, x = self.program, self.expression(base)
        if exponent.is_Integer:
            return x ** int(exponent)
        halves = exponent.is_Rational and exponent.q == 2
        if halves and x.is_complex:
            return program.apply("csqrt", x) ** int(exponent.p)
        program.require(x.real, sp.Ge(base, 0, evaluate=False), strict=False)
        if halves:
            return program.apply("sqrt", x) ** int(exponent.p)
        return program.apply("pow", x.real, self.expression(exponent))

    def _product(self, factors: Iterable[sp.Expr]) -> Node:
        """Real factors are multiplied first, and then the parts of a single complex one."""
        program, nodes = self.program, list(map(self.expression, factors))
        others = [x for x in nodes if x.is_complex]
        reals = [x for x in nodes if not x.is_complex]
        if len(others) == 1 and others[0].operation == "complex":
            return program.complex(*(program.product([*reals, x]) for x in others[0].operands))
        return program.product([*reals, *others])

    def _sum(self, terms: Iterable[sp.Expr]) -> Node:
        """The real terms and the plainly imaginary ones are added in real arithmetic."""
        parts: tuple[list[sp.Expr], list[sp.Expr]] = [], []
        others = []
        for term in terms:
            factors = sp.Mul.make_args(term)
            turned = any(factor is sp.I for factor in factors)
            size = sp.Mul(*(f for f in factors if f is not sp.I)) if turned else term
            if self.expression(size).is_complex:
                others.append(self.expression(term))
            else:
                parts[turned].append(size)
        return self.program.sum([self.program.complex(*map(self._real_sum, parts)), *others])

    def _real_sum(self, terms: list[sp.Expr]) -> Node:
        """Where a and b√d have opposite signs, a + b√d is (a² - b²d)/(a - b√d), which is safe.

        The numerator is expanded, so that its cancellation takes place exactly.
        """
        program = self.program
        plain = program.sum(map(self.expression, terms))
        radicands = {term: _radicands(term) for term in terms}
        for d in sorted(set().union(*radicands.values()), key=sp.default_sort_key, reverse=True):
            a = sp.Add(*(term for term in terms if d not in radicands[term]))
            w = sp.Add(*(term for term in terms if d in radicands[term]))
            if a == 0 or _is_long(a, w):
                continue
            b = sp.Add(*(term / sp.sqrt(d) for term in sp.Add.make_args(w)))
            squares = _expanded([(a, a), (b, b, d)])
            difference = squares[0] - squares[1]
            kinds = {t.as_coeff_Mul()[1] for square in squares for t in sp.Add.make_args(square)}
            if difference != 0 and len(sp.Add.make_args(difference)) < len(kinds):
                x, y = self.expression(a), self.expression(w)
                safe = self.expression(sp.factor_terms(difference)).real / (x - y)
                return program.apply("where", -(x * y), safe, x + y)
        return plain


def _is_long(*parts: sp.Expr) -> bool:
    return any(True for _ in islice(sp.preorder_traversal(sp.Tuple(*parts)), _RATIONALISED, None))


def _expanded(products: Sequence[Sequence[sp.Expr]]) -> list[sp.Expr]:
    """Each product multiplied out. This is many times quicker than sympy's `expand`."""
    atoms: dict[se.Symbol, sp.Expr] = {}
    symbols: dict[sp.Expr, se.Symbol] = {}

    def plain(x: sp.Expr) -> se.Expr:
        if x.is_Rational:
            return se.Rational(int(x.p), int(x.q))
        if x.is_Add or x.is_Mul:
            return (se.Add if x.is_Add else se.Mul)(*map(plain, x.args))
        if x.is_Pow and x.exp.is_Rational:
            return plain(x.base) ** plain(x.exp)
        atoms[symbols.setdefault(x, se.Symbol(f"a{len(symbols)}"))] = x
        return symbols[x]

    def original(x: se.Expr) -> sp.Expr:
        if x.is_Number:
            return sp.Rational(int(x.p), int(x.q))
        if x.is_Symbol:
            return atoms[x]
        return (sp.Add if x.is_Add else sp.Mul if x.is_Mul else sp.Pow)(*map(original, x.args))

    return [original(se.Mul(*map(plain, factors)).expand()) for factors in products]


def _radicands(term: sp.Expr) -> set[sp.Expr]:
    """What stands under the square roots among a term's factors, unless it is a plain number."""
    powers = (factor for factor in sp.Mul.make_args(term) if factor.is_Pow)
    return {p.base for p in powers if p.exp.is_Rational and p.exp.q == 2 and not p.base.is_Number}


def _fraction(x: float | arb) -> Fraction:
    if not isinstance(x, arb):
        return Fraction(x)
    mantissa, exponent = map(int, x.mid().man_exp())
    return Fraction(0) if x.contains(0) else mantissa * Fraction(2) ** exponent
