"""The staged form: short named steps on symengine, each in terms of earlier ones.

symengine sees only rational functions of plain symbols. A parameter or constant of the model is
a leaf that stands for its sympy original, and the conjugate of a step is a symbol of its own.
Each number also carries its value as a ball at one generic point, which tells true zeros from
safe pivots without simplifying anything.

What holds at that point holds everywhere only for an analytic function of the parameters and one
root. An eigenvalue and its conjugate may be tied on one side of a flutter boundary and free on the
other, and so may abs(a) and a. So each step knows its sources, and the ball speaks only for those
whose sources are safe. That a root is real or imaginary is among the result's assumptions.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any, Self

import numpy as np
import symengine as se
import sympy as sp
from flint import acb, acb_mat, arb, fmpq

from symssm.arithmetic.base import (
    Arithmetic,
    Border,
    Json,
    NotHere,
    Pencil,
    Point,
    Setting,
    bordered_cells,
)
from symssm.arithmetic.elimination import eliminate
from symssm.arithmetic.enclosure import enclose
from symssm.arithmetic.implicit import StepSymbol
from symssm.arithmetic.precision import working_bits
from symssm.arithmetic.trees import dump_tree, fold, load_tree
from symssm.model.entries import object_array
from symssm.model.serial import dump_expression, load_expression, require

_INLINE_FACTORS = 3  # a product of this many symbols is not worth a name
_UNNAMED = ("leaf", "re", "im")
_ENTIRE = (sp.sin, sp.cos, sp.sinh, sp.cosh, sp.exp)
# The bits of a step's sources: the first complex root, its conjugate, what is unsafe, and from
# there on the parameters.
_ROOT, _MIRROR, _UNSAFE, _PARAMETERS = 1, 2, 4, 8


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


def _product(values: list[Any]) -> Any:
    total = values[0]
    for value in values[1:]:
        total = total * value
    return total


def is_analytic(value: sp.Expr) -> bool:
    """Whether the value is plainly one analytic function, wherever it is real."""
    if value.is_Atom or not value.free_symbols:
        return True
    if value.is_Pow and not value.exp.is_Integer:
        return value.base.is_Symbol and value.exp.is_Rational
    smooth = value.is_Add or value.is_Mul or value.is_Pow or isinstance(value, _ENTIRE)
    return smooth and all(map(is_analytic, value.args))


def _mirrored(sources: int) -> int:
    return sources & ~(_ROOT | _MIRROR) | (sources & _ROOT) << 1 | (sources & _MIRROR) >> 1


def _safe(sources: int) -> bool:
    return not sources & _UNSAFE and sources & (_ROOT | _MIRROR) != _ROOT | _MIRROR


class Staged(Arithmetic):
    """Steps whose names avoid `taken`, valued at `point` in balls of `precision` bits.

    `linear` holds the entries of the matrices, which the roots depend on.
    """

    kind, exact = "staged", True

    def __init__(
        self,
        point: Mapping[sp.Symbol, sp.Expr],
        precision: int,
        taken: Iterable[str],
        linear: Iterable[sp.Expr],
    ) -> None:
        self.point, self.precision = point, precision
        self._sources: dict[Any, int] = {}
        self._holds: dict[int, frozenset[sp.Symbol]] = {}
        self._linear = reduce(or_, map(self._leaf_sources, linear), 0)
        self._complex_root = False
        self._loaded_value: Callable[[Any], acb]
        self._provisional: set[Any] = set()  # results of a solve, which wait for their name
        self.rewritten: dict[sp.Symbol, sp.Expr] = {}
        self._claims: dict[str, Hashable] = {}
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

    def add_step(self, name: str | None, operation: str, operand: Any, symmetry: int) -> Any:
        """Record a step whose conjugate is `symmetry` times itself, or unrelated if that is 0."""
        if operation == "leaf":
            shown, sources = operand, self._leaf_sources(operand)
        elif operation == "root":
            sources = self._linear | (0 if symmetry else _UNSAFE if self._complex_root else _ROOT)
            self._complex_root |= not symmetry
        else:
            sources = self._sources_of(operand)
            sources |= _mirrored(sources) if symmetry else 0
        if operation in ("re", "im"):
            shown = getattr(sp, operation)(self.expression(operand), evaluate=False)
            shown = shown.doit(deep=False) if operand.is_Symbol else shown
        elif name is not None:
            shown = self._symbol(name, symmetry, sources)
            self._taken.add(name)
        symbol = se.Symbol(f"s{len(self.steps)}")
        self.steps[symbol], self._sources[symbol] = Step(shown, operation, operand), sources
        if symmetry:
            self.conjugates[symbol] = symmetry * symbol
        else:
            mirror = se.Symbol(f"c{len(self.steps) - 1}")
            self.conjugates[symbol], self.conjugates[mirror] = mirror, symbol
            self._originals[mirror], self._sources[mirror] = symbol, _mirrored(sources)
        return symbol

    def define(self, name: str, operation: str, operand: Any, value: acb) -> Term:
        symmetry = 1 if operation == "sqrt" else self._seen_symmetry(value)
        symmetry = self._symmetry(operand, value) if operation == "=" else symmetry
        return Term(self, self.add_step(self._fresh(name), operation, operand, symmetry), value)

    def symmetry(self, symbol: Any) -> int:
        return {symbol: 1, -symbol: -1}.get(self.conjugates[symbol], 0)

    def _seen_symmetry(self, value: acb) -> int:
        return 1 if self.vanishes(value.imag) else -1 if self.vanishes(value.real) else 0

    def _symmetry(self, expr: Any, value: acb) -> int:
        """1 if the expression is real at all values, -1 if it is imaginary, and else 0."""
        if not (seen := self._seen_symmetry(value)):
            return 0
        sources = self._sources_of(expr)
        if _safe(sources | _mirrored(sources)):
            return seen
        difference = Term(self, expr, value).conjugate().expr - seen * expr
        return seen if difference.expand() == 0 else 0

    def _sources_of(self, expr: Any) -> int:
        return reduce(or_, map(self._sources.__getitem__, expr.free_symbols), 0)

    def _leaf_sources(self, value: sp.Expr) -> int:
        free = value.free_symbols
        bits = sum(_PARAMETERS << k for k, symbol in enumerate(self.point) if symbol in free)
        return bits | (0 if is_analytic(value) else _UNSAFE)

    def _symbol(self, name: str, symmetry: int, sources: int) -> StepSymbol:
        if (bits := sources // _PARAMETERS) not in self._holds:
            self._holds[bits] = frozenset(s for k, s in enumerate(self.point) if bits >> k & 1)
        return StepSymbol(name, self._holds[bits], **{"real" if symmetry == 1 else "complex": True})

    def claim(self, name: str, identity: Hashable) -> bool:
        """Reserve a name for a step of the tidy formulas, unless another step has it."""
        if name not in self._taken:
            self._claims[name] = identity
            self._taken.add(name)
        return name in self._claims and self._claims[name] == identity

    def _fresh(self, name: str) -> str:
        """The name itself if it is free. One-letter names are always numbered."""
        fresh = name
        while fresh in self._taken or (len(fresh) == 1 and fresh.islower()):
            self._counts[name] = self._counts.get(name, 0) + 1
            fresh = f"{name}_{self._counts[name]}"
        return fresh

    def vanishes(self, value: arb | acb) -> bool:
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
            symbol = self.add_step(None, "leaf", value, 1)
            self._named["leaf", value] = Term(self, symbol, enclose(value, self.point))
        return self._named["leaf", value]

    def is_zero(self, x: Term) -> bool:
        return x.value.is_zero() and self._is_zero_everywhere(x)

    def _is_zero_everywhere(self, x: Term) -> bool:
        """Whether what vanishes at the point does so at all values. abs(a) - a does not."""
        return x.expr == 0 or _safe(self._sources_of(x.expr))

    def orthogonal(self, a: np.ndarray, b: np.ndarray) -> bool:
        return self.dot(a, b).value.contains(0)

    def magnitude(self, x: Term) -> float:
        return 0.0 if x.value.contains(0) else max(float(x.value.abs_lower()), 1e-300)

    def sum_products(self, pairs: Sequence[tuple[Term, Term]]) -> Term:
        if len(pairs) == 1:
            return pairs[0][0] * pairs[0][1]
        row = acb_mat(1, len(pairs), [a.value for a, _ in pairs])
        value = (row * acb_mat(len(pairs), 1, [b.value for _, b in pairs]))[0, 0]
        return Term(self, se.Add(*[a.expr * b.expr for a, b in pairs]), value)

    def keep(self, x: Term, name: str) -> Term:
        return self._kept(x, name, False)

    def feature(self, x: Term, name: str) -> Term:
        return self._kept(x, name, True)

    def _kept(self, x: Term, name: str, featured: bool) -> Term:
        if self.vanishes(x.value) and self._is_zero_everywhere(x):
            return self.zero
        if x.expr in self._provisional and len(name) > 1:
            self._rename(x.expr, name)
        factors = [f for f in (x.expr.args if x.expr.is_Mul else [x.expr]) if not f.is_Number]
        plain = all(f.is_Symbol or (f.is_Pow and f.args[0].is_Symbol) for f in factors)
        if featured:
            plain = not factors or (len(factors) == 1 and factors[0].is_Symbol)
        if plain and len(factors) <= _INLINE_FACTORS:
            return x
        if x.expr not in self._named:
            self._named[x.expr] = self.define(name, "=", x.expr, x.value)
        return self._named[x.expr]

    def _rename(self, symbol: Any, name: str) -> None:
        """Give the result of a linear solve the name of what it turned out to be."""
        self._provisional.remove(symbol)
        renamed = self._symbol(self._fresh(name), self.symmetry(symbol), self._sources[symbol])
        self.steps[symbol] = Step(renamed, "=", self.steps[symbol].operand)
        self._taken.add(renamed.name)

    def solve(self, pencil: Pencil, s: Term, border: Border, rhs: np.ndarray) -> np.ndarray:
        size, before = len(rhs), len(self.steps)
        cells = bordered_cells(self, pencil, s, border)
        cells.update({(i, size): x for i, x in enumerate(rhs) if not self.is_zero(x)})
        solution = eliminate(self, cells, size, len(border))
        unknowns = [solution[i].get(size) or self.zero for i in range(size - len(border))]
        found = [self.feature(x, "y") for x in unknowns]
        new = {se.Symbol(f"s{k}") for k in range(before, len(self.steps))}
        self._provisional |= {x.expr for x in found if x.expr in new}
        return object_array(found)

    def sqrt(self, x: Term) -> Term:
        if x.expr == 1:
            return x
        return self.define("sigma", "sqrt", x.expr, acb(x.value.real.sqrt()))

    def real(self, x: Term) -> Term:
        return self._part(x, "re", x.value.real)

    def imag(self, x: Term) -> Term:
        return self._part(x, "im", x.value.imag)

    def _part(self, x: Term, operation: str, value: arb) -> Term:
        symmetry = self._symmetry(x.expr, x.value)
        if x.expr == 0 or symmetry == (-1 if operation == "re" else 1):
            return self.zero
        if symmetry == 1 and x.expr == x.conjugate().expr:
            return x
        if (operation, x.expr) not in self._named:
            symbol = self.add_step(None, operation, x.expr, 1)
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
        wanted = set().union(*(expr.atoms(StepSymbol) for expr in expressions))
        found = []
        for key, step in reversed(self.steps.items()):
            if step.operation in ("=", "sqrt", "root") and step.symbol in wanted:
                if key not in self._formulas:
                    formula = (root if step.operation == "root" else self.expression)(step.operand)
                    self._formulas[key] = sp.sqrt(formula) if step.operation == "sqrt" else formula
                found.append((step.symbol, self._formulas[key]))
                wanted |= self._formulas[key].atoms(StepSymbol)
        return found[::-1]

    def conditions(self, eigenvalues: Sequence[Term], roots: Sequence[Term]) -> list[sp.Rel]:
        found = []
        for x in eigenvalues:
            real, imag = (part(self.to_sympy(x), evaluate=False) for part in (sp.re, sp.im))
            symmetry = self._seen_symmetry(x.value)
            found.append((sp.Eq if symmetry == 1 else sp.Gt)(imag, 0, evaluate=False))
            found += [sp.Eq(real, 0, evaluate=False)] * (symmetry == -1)
        return [relation for relation in found if relation.free_symbols]

    def evaluator(self, point: Point, root: Callable[[int], acb]) -> Callable[[Term], acb]:
        evaluate = self._run(point, root)
        return lambda x: evaluate(x.expr)

    def _run(self, point: Point, root: Callable[[int], acb]) -> Callable[[Any], acb]:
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
            elif step.operation == "root":
                mirror = values[symbol] * self.symmetry(symbol)
                if not mirror.overlaps(values[symbol].conjugate()):
                    raise NotHere
        return evaluate

    def dump_number(self, x: Term) -> Json:
        return dump_tree(x.expr)

    def load_number(self, data: Json) -> Term:
        expr = load_tree(data, self.conjugates)
        return Term(self, expr, self._loaded_value(expr))

    def dump(self) -> dict[str, Json]:
        """Step k is [operation, operand, symmetry, name]. Later ones call it "sk", or "ck" for its
        conjugate."""
        dumps: dict[str, Callable[[Any], Json]] = {"leaf": dump_expression, "root": int}
        steps = []
        for key, step in self.steps.items():
            dump = dumps.get(step.operation, dump_tree)
            name = None if step.operation in _UNNAMED else step.symbol.name
            steps.append([step.operation, dump(step.operand), self.symmetry(key), name])
        return {"precision": self.precision, "steps": steps}

    @classmethod
    def load(cls, data: Json, setting: Setting) -> Self:
        staged = cls(setting.point(), int(data["precision"]), setting.taken, setting.linear())
        for operation, operand, symmetry, name in data["steps"]:
            if operation == "leaf":
                operand = load_expression(operand)
            elif operation != "root":
                operand = load_tree(operand, staged.conjugates)
            if operation not in _UNNAMED:
                require(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII), "a step has no valid name")
            staged.add_step(name, operation, operand, symmetry)
        with staged.working():
            staged._loaded_value = staged._run(staged.point, setting.root)
        return staged
