"""The staged form: short named steps on symengine, each in terms of earlier ones.

symengine sees only rational functions of plain symbols. A parameter or constant of the model is
a leaf that stands for its sympy original, and the conjugate of a step is a symbol of its own.
Each number also carries its value as a ball at one generic point, which tells true zeros from
safe pivots without simplifying anything.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
import symengine as se
import sympy as sp
from flint import acb, arb, fmpq

from symssm.arithmetic.base import Arithmetic, Border, Pencil, bordered_cells
from symssm.arithmetic.elimination import eliminate
from symssm.arithmetic.enclosure import enclose
from symssm.arithmetic.precision import working_bits
from symssm.model.entries import object_array

_INLINE_FACTORS = 3  # a product of this many symbols is not worth a name
_FEATURED = ("gamma", "phi", "psi", "v")  # but these are what a reader looks for


@dataclass(frozen=True)
class Step:
    """One definition. `operation` is "=", "sqrt", "re" or "im" of `operand`; a "leaf" stands for
    the sympy expression `operand`, and a "root" for the eigenvalue of mode number `operand`."""

    symbol: sp.Expr
    operation: str
    operand: Any


class Term:
    __slots__ = ("arithmetic", "expr", "value")

    def __init__(self, arithmetic: "Staged", expr: Any, value: acb) -> None:
        self.arithmetic, self.expr, self.value = arithmetic, expr, value

    def __add__(self, other: "Term") -> "Term":
        return Term(self.arithmetic, self.expr + other.expr, self.value + other.value)

    def __sub__(self, other: "Term") -> "Term":
        return self + -other

    def __neg__(self) -> "Term":
        return Term(self.arithmetic, -self.expr, -self.value)

    def __mul__(self, other: "Term | int") -> "Term":
        expr, value = (other, other) if isinstance(other, int) else (other.expr, other.value)
        return Term(self.arithmetic, self.expr * expr, self.value * value)

    def __truediv__(self, other: "Term | int") -> "Term":
        expr, value = (other, other) if isinstance(other, int) else (other.expr, other.value)
        return Term(self.arithmetic, self.expr / expr, self.value / value)

    def conjugate(self) -> "Term":
        conjugates = self.arithmetic.conjugates
        swaps = {symbol: conjugates[symbol] for symbol in self.expr.free_symbols}
        expr = self.expr.xreplace(swaps) if swaps else self.expr
        return Term(self.arithmetic, expr, self.value.conjugate())


def fold(
    expr: Any,
    symbol: Callable[[Any], Any],
    number: Callable[[int, int], Any],
    add: Callable[[list[Any]], Any],
    multiply: Callable[[list[Any]], Any],
) -> Any:
    """Rebuild a symengine rational function from other parts, which must support `** int`."""

    def visit(node: Any) -> Any:
        if node.is_Symbol:
            return symbol(node)
        if node.is_Number:
            return number(int(node.p), int(node.q))
        if node.is_Pow:
            base, exponent = node.args
            return visit(base) ** int(exponent)
        return (add if node.is_Add else multiply)([visit(part) for part in node.args])

    return visit(expr)


def _product(values: list[acb]) -> acb:
    total = values[0]
    for value in values[1:]:
        total = total * value
    return total


class Staged(Arithmetic):
    """Steps whose names avoid `taken`, valued at `point` in balls of `precision` bits."""

    def __init__(
        self, point: Mapping[sp.Symbol, sp.Expr], precision: int, taken: Iterable[str]
    ) -> None:
        self.point, self.precision = point, precision
        self.zero = Term(self, se.Integer(0), acb(0))
        self.one = Term(self, se.Integer(1), acb(1))
        self.steps: dict[Any, Step] = {}  # by symengine symbol, in order
        self.conjugates: dict[Any, Any] = {}
        self._originals: dict[Any, Any] = {}  # the step that each conjugate symbol mirrors
        self._named: dict[Any, Term] = {}
        self._taken = set(taken)
        self._counts: dict[str, int] = {}
        self._formulas: dict[Any, sp.Expr] = {}

    def working(self) -> AbstractContextManager[Any]:
        return working_bits(self.precision)

    def add_step(self, step: Step, symmetry: int) -> Any:
        """Record a step whose conjugate is `symmetry` times itself, or unrelated if that is 0."""
        symbol = se.Symbol(f"s{len(self.steps)}")
        self.steps[symbol] = step
        self._taken.add(str(step.symbol))
        self.conjugates[symbol] = symmetry * symbol
        if not symmetry:
            mirror = se.Symbol(f"c{len(self.steps) - 1}")
            self.conjugates[symbol], self.conjugates[mirror] = mirror, symbol
            self._originals[mirror] = symbol
        return symbol

    def define(self, name: str, operation: str, operand: Any, value: acb) -> Term:
        symmetry = 1 if self._vanishes(value.imag) else -1 if self._vanishes(value.real) else 0
        symbol = self.step_symbol(self._fresh(name), symmetry)
        return Term(self, self.add_step(Step(symbol, operation, operand), symmetry), value)

    def step_symbol(self, name: str, symmetry: int) -> sp.Symbol:
        return sp.Symbol(name, **{"real" if symmetry == 1 else "complex": True})

    def part_symbol(self, operation: str, expr: Any) -> sp.Expr:
        return getattr(sp, operation)(self.expression(expr), evaluate=expr.is_Symbol)

    def _fresh(self, name: str) -> str:
        """The name itself if it is free. One-letter names are always numbered."""
        fresh = name
        while fresh in self._taken or (len(fresh) == 1 and fresh.islower()):
            self._counts[name] = self._counts.get(name, 0) + 1
            fresh = f"{name}_{self._counts[name]}"
        return fresh

    def _vanishes(self, value: arb | acb) -> bool:
        return value.contains(0) and value.rad() < arb(2) ** -(self.precision // 2)

    def number(self, value: sp.Expr) -> Term:
        if value.is_Rational:
            return Term(self, se.Rational(int(value.p), int(value.q)), enclose(value))
        if value.is_Add or value.is_Mul:
            total, *rest = map(self.number, value.args)
            for part in rest:
                total = total + part if value.is_Add else total * part
            return total
        if value.is_Pow and value.exp.is_Integer:
            base, exponent = self.number(value.base), int(value.exp)
            return Term(self, base.expr**exponent, base.value**exponent)
        if ("leaf", value) not in self._named:
            symbol = self.add_step(Step(value, "leaf", value), 1)
            self._named["leaf", value] = Term(self, symbol, enclose(value, self.point))
        return self._named["leaf", value]

    def is_zero(self, x: Term) -> bool:
        return x.value.is_zero()

    def orthogonal(self, a: np.ndarray, b: np.ndarray) -> bool:
        return self.dot(a, b).value.contains(0)

    def magnitude(self, x: Term) -> float:
        return 0.0 if x.value.contains(0) else max(float(x.value.abs_lower()), 1e-300)

    def sum_products(self, pairs: Sequence[tuple[Term, Term]]) -> Term:
        value = sum((a.value * b.value for a, b in pairs), acb(0))
        return Term(self, se.Add(*(a.expr * b.expr for a, b in pairs)), value)

    def keep(self, x: Term, name: str) -> Term:
        if x.value.contains(0) and self._vanishes(x.value):
            return self.zero
        if x.expr.is_Symbol and len(name) > 1:
            self._rename(x.expr, name)
        factors = [f for f in (x.expr.args if x.expr.is_Mul else [x.expr]) if not f.is_Number]
        plain = all(f.is_Symbol or (f.is_Pow and f.args[0].is_Symbol) for f in factors)
        if name.startswith(_FEATURED):
            plain = not factors or (len(factors) == 1 and factors[0].is_Symbol)
        if plain and len(factors) <= _INLINE_FACTORS:
            return x
        if x.expr not in self._named:
            self._named[x.expr] = self.define(name, "=", x.expr, x.value)
        return self._named[x.expr]

    def _rename(self, symbol: Any, name: str) -> None:
        """Give the result of a linear solve the name of what it turned out to be."""
        step = self.steps.get(symbol)
        if step and step.operation == "=" and step.symbol.name.startswith("u_"):
            renamed = sp.Symbol(self._fresh(name), **step.symbol.assumptions0)
            self.steps[symbol] = Step(renamed, "=", step.operand)
            self._taken.add(renamed.name)

    def solve(self, pencil: Pencil, s: Term, border: Border, rhs: np.ndarray) -> np.ndarray:
        size = len(rhs)
        cells = bordered_cells(self, pencil, s, border)
        cells.update({(i, size): x for i, x in enumerate(rhs) if not self.is_zero(x)})
        solution = eliminate(self, cells, size, len(border))
        return object_array(solution[i].get(size, self.zero) for i in range(size - len(border)))

    def sqrt(self, x: Term) -> Term:
        return self.define("sigma", "sqrt", x.expr, acb(x.value.real.sqrt()))

    def real(self, x: Term) -> Term:
        return self._part(x, "re", x.value.real)

    def imag(self, x: Term) -> Term:
        return self._part(x, "im", x.value.imag)

    def _part(self, x: Term, operation: str, value: arb) -> Term:
        if self._vanishes(value):
            return self.zero
        if operation == "re" and self._vanishes(x.value.imag) and x.expr == x.conjugate().expr:
            return x
        if (operation, x.expr) not in self._named:
            shown = self.part_symbol(operation, x.expr)
            symbol = self.add_step(Step(shown, operation, x.expr), 1)
            self._named[operation, x.expr] = Term(self, symbol, acb(value))
        return self._named[operation, x.expr]

    def to_sympy(self, x: Term) -> sp.Expr:
        return self.expression(x.expr)

    def expression(self, expr: Any) -> sp.Expr:
        def symbol(node: Any) -> sp.Expr:
            if node in self.steps:
                return self.steps[node].symbol
            return sp.conjugate(self.steps[self._originals[node]].symbol)

        return fold(expr, symbol, sp.Rational, lambda a: sp.Add(*a), lambda a: sp.Mul(*a))

    def definitions(
        self, expressions: Iterable[sp.Expr], root: Callable[[int], sp.Expr]
    ) -> list[tuple[sp.Symbol, sp.Expr]]:
        """The named steps that the expressions need, in order."""
        wanted = set().union(*(expr.free_symbols for expr in expressions))
        found = []
        for key, step in reversed(self.steps.items()):
            if step.operation in ("=", "sqrt", "root") and step.symbol in wanted:
                if key not in self._formulas:
                    formula = (root if step.operation == "root" else self.expression)(step.operand)
                    self._formulas[key] = sp.sqrt(formula) if step.operation == "sqrt" else formula
                found.append((step.symbol, self._formulas[key]))
                wanted |= self._formulas[key].free_symbols
        return found[::-1]

    def evaluator(
        self, point: Mapping[sp.Symbol, sp.Expr], root: Callable[[int], acb]
    ) -> Callable[[Any], acb]:
        """Run all the steps at `point`, and return a function that encloses expressions."""
        values: dict[Any, acb] = {}

        def evaluate(expr: Any) -> acb:
            return fold(expr, values.__getitem__, lambda p, q: acb(fmpq(p, q)), sum, _product)

        operations: dict[str, Callable[[Any], acb]] = {
            "leaf": lambda operand: enclose(operand, point),
            "root": root,
            "=": evaluate,
            "sqrt": lambda operand: acb(evaluate(operand).real.sqrt()),
            "re": lambda operand: acb(evaluate(operand).real),
            "im": lambda operand: acb(evaluate(operand).imag),
        }
        for symbol, step in self.steps.items():
            values[symbol] = operations[step.operation](step.operand)
            if self.conjugates[symbol] in self._originals:
                values[self.conjugates[symbol]] = values[symbol].conjugate()
        return evaluate
