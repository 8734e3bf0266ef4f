"""The numbers of each arithmetic as nodes of a program."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any

import sympy as sp
from flint import acb, arb

from symssm.arithmetic.closed.field import SurdField
from symssm.arithmetic.closed.surd import Parts, Surd, unpack
from symssm.arithmetic.mixed import Mixed, Polynomial
from symssm.arithmetic.staged import Staged, fold
from symssm.errors import ArgumentError
from symssm.manifold.functions.program import Node, Program
from symssm.model.limits import shown
from symssm.model.system import System
from symssm.model.taylor import RECIPROCALS

FUNCTIONS = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh", "exp", "log", "erf"),
)

Terms = Sequence[tuple[Sequence[int], Node]]


def parameter(program: Program, system: System, name: str) -> Node:
    """The input for a parameter, held to what its symbol declares."""
    node, symbol = program.leaf("input", name), system.parameters[name]
    # A plain positive symbol only records the sign of the nominal value.
    if name in system.sign_bound or symbol != sp.Symbol(symbol.name, positive=True):
        if symbol.is_nonnegative or symbol.is_nonpositive:
            program.require(node if symbol.is_nonnegative else -node, bool(symbol.is_nonzero))
        elif symbol.is_nonzero:
            program.require(program.apply("abs", node))
        if symbol.is_integer:
            program.require(program.apply("floor", node) - node, strict=False)
    return node


class Translation:
    """A program whose inputs are the parameters of `system`, by name."""

    def __init__(self, system: System) -> None:
        self.program = Program()
        self._known = {
            symbol: parameter(self.program, system, name)
            for name, symbol in system.parameters.items()
        }

    def expression(self, expr: sp.Expr) -> Node:
        """A real coefficient of the model."""
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def _convert(self, expr: sp.Expr) -> Node:
        program, name = self.program, type(expr).__name__
        if expr.is_Rational:
            return program.number(Fraction(int(expr.p), int(expr.q)))
        if expr is sp.pi:
            return program.leaf("pi")
        if expr is sp.E:
            return program.apply("exp", program.one)
        if expr.is_Add or expr.is_Mul:
            return (program.sum if expr.is_Add else program.product)(
                map(self.expression, expr.args)
            )
        if expr.is_Pow:
            return self._power(self.expression(expr.base), expr.exp)
        if other := RECIPROCALS.get(expr.func):
            return program.one / program.apply(other.__name__, self.expression(expr.args[0]))
        if name == "sign":
            return (x := self.expression(expr.args[0])) / program.apply("abs", x)
        if name in FUNCTIONS or name == "Abs":
            x, one = self.expression(expr.args[0]), program.one
            if name in ("log", "acosh", "asin", "acos", "atanh"):
                program.require({"log": x, "acosh": x - one}.get(name, one - x * x), strict=False)
            return program.apply(name.lower(), x)
        if expr.is_number:
            return program.number(Fraction(str(expr.evalf(40))), exact=False)
        raise ArgumentError(
            f"The coefficient {shown(expr)} holds a function that numpy and generated code lack. "
            "Fix its parameters with ssm.at(...), or make it a parameter of its own."
        )

    def _power(self, base: Node, exponent: sp.Expr) -> Node:
        if exponent.is_Integer:
            return base ** int(exponent)
        self.program.require(base, strict=False)
        if exponent.is_Rational and exponent.q == 2:
            return self.program.apply("sqrt", base) ** int(exponent.p)
        return self.program.apply("pow", base, self.expression(exponent))

    def polynomial(self, terms: Terms, variables: Sequence[sp.Expr]) -> Node:
        """Σ coefficient · Π variables^exponents, by Horner's rule in each variable."""
        used = next((k for k in range(len(variables)) if any(e[k] for e, _ in terms)), None)
        if used is None:
            return self.program.sum(coefficient for _, coefficient in terms)
        x, total, last = self.expression(variables[used]), self.program.zero, None
        ordered = sorted(terms, key=lambda term: -term[0][used])
        for power, group in groupby(ordered, key=lambda term: int(term[0][used])):
            inner = self.polynomial([(e[used + 1 :], c) for e, c in group], variables[used + 1 :])
            total, last = inner if last is None else total * x ** (last - power) + inner, power
        return total * x ** (last or 0)

    def constant(self, x: complex | acb) -> Node:
        parts = (self.program.number(_fraction(part), exact=False) for part in (x.real, x.imag))
        return self.program.complex(*parts)

    def mixed(self, arithmetic: Mixed, x: Polynomial) -> Node:
        terms = [(arithmetic.exponents(key), self.constant(c)) for key, c in x.terms.items()]
        return self.polynomial(terms, arithmetic.variables)

    def surd(self, field: SurdField, x: Surd) -> Node:
        program = self.program
        below = (self._flint(field, field.factors[k]) ** n for k, n in unpack(x.denominator))
        bottom = program.product([program.number(x.scale), *below])
        return program.complex(*(part / bottom for part in self._numerator(field, x.parts)))

    def _flint(self, field: SurdField, polynomial: Any) -> Node:
        common = polynomial.term_content()
        factors = (
            self.polynomial(
                [(e, self.program.number(int(c))) for e, c in p.terms()], field.variables
            )
            for p in (common, polynomial / common)
        )
        return self.program.product(factors)

    def _numerator(self, field: SurdField, parts: Parts) -> list[Node]:
        """The real and the imaginary part, each in real arithmetic."""
        totals = [self.program.zero] * 2
        for mask, part in parts.items():
            node = self._flint(field, part)
            for k in (k for k in range(mask.bit_length()) if mask >> k & 1):
                square = self._numerator(field, field.radicands[k])[0]
                square = -square if field.imaginary >> k & 1 else square
                if square is not self.program.one:
                    node = node * self.program.apply("sqrt", square)
            turns = (mask & field.imaginary).bit_count()
            totals[turns % 2] += -node if turns & 2 else node
        return totals

    def steps(self, arithmetic: Staged, roots: Mapping[int, Node]) -> Callable[[Any], Node]:
        """A function that translates staged numbers, given the eigenvalue of each mode number."""
        program = self.program
        known: dict[Any, Node] = {}

        def node(expr: Any) -> Node:
            return fold(
                expr,
                known.__getitem__,
                lambda p, q: program.number(Fraction(p, q)),
                program.sum,
                program.product,
            )

        operations: dict[str, Callable[[Any], Node]] = {
            "leaf": self.expression,
            "root": roots.__getitem__,
            "=": node,
            "sqrt": lambda operand: self._power(node(operand).real, sp.S.Half),
            "re": lambda operand: node(operand).real,
            "im": lambda operand: node(operand).imag,
        }

        def translate(x: Any) -> Node:
            pending = sorted(x.expr.free_symbols, key=str)
            while pending:
                if (symbol := pending.pop()) in known:
                    continue
                step, mirror = arithmetic.steps.get(symbol), arithmetic.conjugates[symbol]
                if step is None:
                    needs = {mirror}
                else:
                    needs = (
                        set() if step.operation in ("leaf", "root") else step.operand.free_symbols
                    )
                if missing := sorted((s for s in needs if s not in known), key=str):
                    pending += [symbol, *missing]
                elif step is None:
                    known[symbol] = known[mirror].conjugate()
                else:
                    value = operations[step.operation](step.operand)
                    known[symbol] = value.real if mirror == symbol else value
            return node(x.expr)

        return translate


def _fraction(x: float | arb) -> Fraction:
    if not isinstance(x, arb):
        return Fraction(x)
    mantissa, exponent = map(int, x.mid().man_exp())
    return Fraction(0) if x.contains(0) else mantissa * Fraction(2) ** exponent
