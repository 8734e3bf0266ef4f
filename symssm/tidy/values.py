"""sympy expressions as factored products, with their real and imaginary parts apart."""

from collections.abc import Iterable
from functools import partial, reduce
from math import isqrt
from typing import Any, NamedTuple, cast

import sympy as sp
from flint import fmpq

from symssm.arithmetic.enclosure import to_fmpq
from symssm.model.system import System
from symssm.tidy.factored import ONE, ZERO, Factor, Label, Product, Ring, alone

_OPEN = 4  # operations


class Value(NamedTuple):
    """real + i·imag. A step that stays complex is a variable of its own inside `real`."""

    real: Product
    imag: Product = ZERO

    def scaled(self, x: Product | int | fmpq) -> "Value":
        return Value(self.real * x, self.imag * x)


Steps = dict[sp.Expr, Value]


def unevaluated_root(square: sp.Expr) -> sp.Expr:
    """sympy would split the root of a product, which is longer and needs every sign."""
    content, rest = square.primitive() if square.is_Add else (1, square)
    square = square if content == 1 else sp.Mul(content, rest, evaluate=False)
    return sp.Pow(square, sp.S.Half, evaluate=False) if square.is_Mul else sp.sqrt(square)


def _no_new_poles(old: Product, new: Product) -> bool:
    """A shorter form must not be 0/0 where the old one has a value."""
    below = (f for f, power in new.powers.items() if power < 0 <= old.powers.get(f, 0))
    gone = any(power < 0 and f not in new.powers for f, power in old.powers.items())
    return all((f.positive and not f.cause) or (f.label and gone) for f in below)


def _is_plain(factor: Factor) -> bool:
    """Whether it holds parameters alone, and no step or root."""
    inner = (part for term in factor.terms for part in term.powers)
    return not (factor.label or factor.wrap) and all(map(_is_plain, inner))


class Values:
    """The expressions of one model. `signs` collects what was taken to be positive."""

    def __init__(self, ring: Ring, system: System) -> None:
        self.ring, self._point = ring, system.nominal_point
        self.causes = set(self._point) - set(system.linear_symbols)
        self.signs: list[Product] = []
        self.labels: dict[Any, Label] = {}  # for the roots of some products, by their key
        self._made: dict[Any, Product] = {}
        self._named: list[tuple[Product, Product]] = []
        self._mirrors: dict[Factor, Factor] = {}
        self._parts: dict[Factor, Value] = {}
        for symbol in self._point:
            self.leaf(symbol)

    def of(self, expr: sp.Expr, steps: Steps) -> Value:
        """The value of an expression in the parameters and `steps`."""
        if expr in steps:
            return steps[expr]
        if expr.is_Rational:
            return Value(ONE * fmpq(int(expr.p), int(expr.q)))
        if expr is sp.I:
            return Value(ZERO, ONE)
        if isinstance(expr, sp.conjugate):
            real, imag = map(self.mirrored, self.of(expr.args[0], steps))
            return Value(real, -imag)
        if isinstance(expr, sp.re | sp.im):
            return Value(self.part(type(expr), self.of(expr.args[0], steps)))
        if isinstance(expr, sp.Abs) and expr.atoms(sp.Symbol) & steps.keys():
            return Value(self.root(self.part(sp.re, self.of(expr.args[0], steps)) ** 2))
        for term in expr.args if expr.is_Add else ():
            number, x = term.as_coeff_Mul()
            if isinstance(x, sp.conjugate) and (other := number * x.args[0]) in expr.args:
                real = 2 * number * sp.re(x.args[0], evaluate=False)
                return self.of(expr - term - other + real, steps)
        if expr.is_Add or expr.is_Mul:
            parts = [self.of(arg, steps) for arg in expr.args]
            return self.sum(parts) if expr.is_Add else reduce(self.times, parts)
        if expr.is_Pow and expr.exp.is_Integer:
            return self.power(self.of(expr.base, steps), int(expr.exp))
        if expr.is_Pow and expr.exp.is_Rational:
            if expr.exp.q == 2 and expr.atoms(sp.Symbol) & steps.keys():
                return Value(self.root(self.of(expr.base, steps).real) ** int(expr.exp.p))
            return Value(self.leaf(expr.base ** sp.Rational(1, expr.exp.q)) ** int(expr.exp.p))
        return Value(self.leaf(expr))

    def leaf(self, expr: sp.Expr) -> Product:
        if expr not in self._made:
            cause = bool(expr.free_symbols & self.causes)
            square = expr**2 if expr.is_Pow and expr.exp == sp.S.Half else None
            inside = None if square is None else self.of(square, {}).real
            value = expr.xreplace(self._point)
            known = not cause and value.is_number and value.is_real
            self._made[expr] = self.ring.variable(
                leaf=expr,
                positive=bool(expr.is_positive),
                cause=cause,
                nominal=to_fmpq(sp.Rational(value.evalf(30))) if known else None,
            )
            self._note_square(inside)
        return self._made[expr]

    def _note_square(self, square: Product | None) -> None:
        """Let sums reduce the square of the newest variable."""
        if square is not None and all(power > 0 for power in square.powers.values()):
            self.ring.squares[len(self.ring.variables) - 1] = self.ring.expanded(square)

    def sum(self, values: Iterable[Value]) -> Value:
        return Value(*map(self.ring.sum, zip(*values, strict=True)))

    def times(self, a: Value, b: Value) -> Value:
        real = self.ring.sum([a.real * b.real, -a.imag * b.imag])
        return Value(real, self.ring.sum([a.real * b.imag, a.imag * b.real]))

    def power(self, x: Value, n: int) -> Value:
        if not x.imag:
            return Value(x.real**n)
        if n < 0:
            x = Value(x.real, -x.imag).scaled(self.ring.sum([x.real**2, x.imag**2]) ** -1)
        return reduce(self.times, [x] * abs(n))

    def part(self, which: type[sp.Function], x: Value) -> Product:
        """The real or the imaginary part."""
        x = self.resolved(x)
        first, second = (x.real, -x.imag) if which is sp.re else (x.imag, x.real)
        return self.ring.sum([self._part(sp.re, first), self._part(sp.im, second)])

    def deferred(self, x: Value) -> Value:
        """A complex variable for x. Its parts are put in last, so that divisions stay short."""
        name = self.ring.variable(label=Label([]), complex=True)
        for product, parts in ((name, x), (self.mirrored(name), Value(x.real, -x.imag))):
            self._parts[next(iter(product.powers))] = parts
        return Value(name)

    def resolved(self, x: Value) -> Value:
        """With the parts of the `deferred` variables put in."""
        if not self._parts:
            return x
        real, imag = map(self._resolved, x)
        return self.sum([real, Value(-imag.imag, imag.real)])

    def _resolved(self, x: Product) -> Value:
        inside = x.only(lambda factor, _: factor.complex and self._is_deferred(factor))
        result = Value(x / inside) if x else Value(ZERO)
        for factor, power in sorted(inside.powers.items(), key=lambda item: -item[1]):
            if factor not in self._parts:
                self.ring.topic, topic = factor.topic, self.ring.topic
                parts = self.sum(map(self._resolved, factor.terms))
                self._parts[factor], self.ring.topic = Value(*map(self._closed, parts)), topic
            result = self.times(result, self.power(self._parts[factor], power))
        return result

    def _is_deferred(self, factor: Factor) -> bool:
        inner = [part for term in factor.terms for part in term.powers if part.complex]
        return factor in self._parts or (not factor.label and any(map(self._is_deferred, inner)))

    def _closed(self, x: Product) -> Product:
        """A long sum as a variable, which is never multiplied out again."""
        long = x.only(lambda factor, power: factor.cost > _OPEN and power > 0)
        return x / long * self.ring.variable([long]) if long.powers else x

    def _part(self, which: type[sp.Function], x: Product) -> Product:
        for factor, mirror in self._mirrors.items():
            if (power := x.powers.get(factor)) and x.powers.get(mirror) == power:
                size = self._wrapped(sp.Abs, alone(factor), positive=True)
                x = x * (size**2 / alone(factor) / alone(mirror)) ** power
        inside = x.only(lambda factor, _: factor.complex)
        if not inside.powers:
            return x if which is sp.re else ZERO
        return x / inside * self._wrapped(which, inside, positive=False)

    def _wrapped(self, function: type[sp.Function], x: Product, positive: bool) -> Product:
        if (key := (function, x.key)) not in self._made:
            wrap = partial(cast(Any, function), evaluate=False)
            self._made[key] = self.ring.variable([x], wrap=wrap, complex=False, positive=positive)
        return self._made[key]

    def root(self, x: Product, label: Label | None = None) -> Product:
        """The positive root. Without a label, the squares of positive factors come out of it."""
        label = label or self.labels.get(x.key)
        outside = ONE
        if not label:
            p, q = (abs(int(n)) for n in (x.coefficient.p, x.coefficient.q))
            whole = isqrt(p * q) if isqrt(p * q) ** 2 == p * q else sp.sqrt(p * q).as_coeff_Mul()[0]
            halves = {f: int(n / 2) for f, n in x.powers.items() if f.positive and abs(n) > 1}
            outside = Product(fmpq(int(whole), q), halves)
            self.signs += [alone(factor) for factor, n in halves.items() if n % 2]
            x = x / outside**2
        if x.key == ONE.key:
            return outside
        if list(x.powers.values()) != [1]:  # sympy takes positive factors out of a root
            self.signs += [alone(f) for f in x.powers if f.positive and _is_plain(f)]
        if (key := ("root", x.key)) not in self._made:
            facts = {"wrap": unevaluated_root, "label": label, "positive": True, "complex": False}
            self._made[key] = self.ring.variable([x], **facts)
            self._note_square(None if label else x)
            if label and len(x.powers) == 1:
                self._named.append((self._made[key] ** 2, x))
        return outside * self._made[key]

    def shortened(self, x: Product) -> Product:
        """In terms of the names so far, where that is shorter."""
        for factor, power in x.powers.items():
            if factor.wrap is unevaluated_root and not factor.label and power % 2 == 0:
                x = x * (factor.terms[0] / alone(factor) ** 2) ** (power // 2)
        for _ in range(2):
            options = (x * (name / value) ** k for name, value in self._named for k in (1, -1))
            x = min([x, *(y for y in options if _no_new_poles(x, y))], key=lambda y: y.cost)
        return x

    def named(self, x: Product, label: Label, least: int = 2, **facts: bool) -> Product:
        """A variable for x, unless it takes fewer than `least` operations."""
        given, x = x, self.shortened(x)
        if x.cost < least or not x.powers:
            return x
        self._named.append((name := self.ring.variable([x], label=label, **facts), given))
        return name

    def mirrored(self, x: Product) -> Product:
        """The conjugate of a product, factor by factor."""
        result = ONE * x.coefficient
        for factor, power in x.powers.items():
            if not factor.complex:
                other = alone(factor)
            elif factor.wrap is sp.conjugate:
                other = factor.terms[0]
            elif factor.label:
                if factor not in self._mirrors:
                    mirror = self.ring.variable([alone(factor)], wrap=sp.conjugate)
                    (self._mirrors[factor],) = mirror.powers
                other = alone(self._mirrors[factor])
            else:
                if factor not in self._made:
                    self._made[factor] = self.ring.sum(map(self.mirrored, factor.terms))
                other = self._made[factor]
            result = result * other**power
        return result
