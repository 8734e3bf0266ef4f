"""Rest points that have no short formula, as sympy functions of the parameters.

A `Branch` is the solution x(p) of g(x, p) = 0 that passes through a known point. At other p it is
followed from there, so its value does not depend on the order in which parameters are fixed.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import mpmath
import numpy as np
import sympy as sp

from symssm.model.newton import Equations, simple_constant

_SHORTEST_STEP = 1e-13
_MOST_STEPS = 4000


@dataclass(frozen=True)
class Branch:
    """`equations` vanish where `unknowns` are near `start` and `parameters` are `nominal`."""

    unknowns: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    equations: tuple[sp.Expr, ...]
    nominal: tuple[sp.Expr, ...]
    start: tuple[sp.Rational, ...]

    @cached_property
    def solver(self) -> Equations:
        return Equations(self.equations, self.unknowns, self.parameters)

    @property
    def jacobian(self) -> list[list[sp.Expr]]:
        return self.solver.jacobian

    def at(self, values: Sequence[sp.Expr], evaluate: bool = True) -> list[sp.Expr]:
        """The unknowns, with these numbers or formulas for the parameters."""
        functions = (rest_function(self, index) for index in range(len(self.unknowns)))
        return [function(*values, evaluate=evaluate) for function in functions]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Branch, (self.unknowns, self.parameters, self.equations, self.nominal, self.start)


@lru_cache(maxsize=256)
def _followed(branch: Branch, end: tuple[float, ...]) -> np.ndarray | None:
    """The unknowns in doubles at the parameters `end`, or None if the branch ends on the way."""
    solver, first, last = branch.solver, np.array(branch.nominal, float), np.array(end)
    geometric = first * last > 0
    ratio = np.divide(last, first, out=np.ones_like(last), where=geometric)
    x, done, step = np.array(branch.start, float), 0.0, 1.0
    slopes = solver.slopes(x, first)
    for _ in range(_MOST_STEPS):
        t = min(done + step, 1.0)
        p = np.where(geometric, first * ratio**t, first * (1 - t) + last * t)
        moved = solver.correct(x, p)
        if moved is not None and _similar(slopes, new := solver.slopes(moved, p)):
            x, slopes, done, step = moved, new, t, 2 * step
            if done == 1:
                return x
        elif (step := (t - done) / 3) < _SHORTEST_STEP * done or step < 1e-300:
            break
    return None


def _similar(old: np.ndarray, new: np.ndarray) -> bool:
    """Whether a Jacobian has changed so little that it cannot have been singular in between."""
    try:
        return bool(abs(np.linalg.eigvals(np.linalg.solve(old, new)) - 1).max() < 0.5)
    except np.linalg.LinAlgError:
        return False


@lru_cache(maxsize=256)
def _polished(branch: Branch, values: tuple[sp.Expr, ...], digits: int) -> list[Any] | None:
    numbers = [value.evalf(digits + 20) for value in values]
    if not all(number.is_real and np.isfinite(float(number)) for number in numbers):
        return None
    x = _followed(branch, tuple(map(float, numbers)))
    return None if x is None else branch.solver.polish(x, numbers, digits)


def solution(branch: Branch, values: Iterable[sp.Expr], digits: int) -> list[Any] | None:
    """The unknowns as mpmath numbers with at least `digits`, or None if the branch is lost."""
    return _polished(branch, tuple(values), 1 << max(digits, 40).bit_length())


class RestValue(sp.Function):
    """Unknown number `index` of `branch`, as a function of its parameters. It prints as x_0."""

    branch: ClassVar[Branch]
    index: ClassVar[int]
    is_real = True

    @property
    def values(self) -> tuple[sp.Expr, ...]:
        return self.args

    @property
    def symbol(self) -> sp.Symbol:
        return self.branch.unknowns[self.index]

    @property
    def name(self) -> str:
        return self.symbol.name

    @property
    def equation(self) -> sp.Expr:
        """The branch's equation with this index, in the symbols of its unknowns."""
        values = dict(zip(self.branch.parameters, self.args, strict=True))
        return self.branch.equations[self.index].xreplace(values)

    @classmethod
    def eval(cls, *values: sp.Expr) -> sp.Expr | None:
        if not all(value.is_number for value in values):
            return None
        if (found := solution(cls.branch, values, 0)) is None:
            return sp.nan
        exact = [simple_constant(x) for x in found]
        if None in exact:
            return None
        point = dict(
            zip(cls.branch.unknowns + cls.branch.parameters, [*exact, *values], strict=True)
        )
        solves = all(equation.xreplace(point) == 0 for equation in cls.branch.equations)
        return exact[cls.index] if solves else None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        found = solution(self.branch, self.args, mpmath.libmp.prec_to_dps(prec))
        return sp.nan if found is None else sp.Float(found[self.index], precision=prec)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        branch = self.branch
        load = sp.Matrix(branch.equations).diff(branch.parameters[argindex - 1])
        jacobian = sp.Matrix(branch.jacobian)
        # Cramer's rule divides by the determinant alone, which does not vanish on the branch.
        numerator = jacobian.copy()
        numerator[:, self.index] = -load
        slope = numerator.det(method="berkowitz") / jacobian.det(method="berkowitz")
        point = [*branch.at(self.args), *self.args]
        return slope.xreplace(dict(zip(branch.unknowns + branch.parameters, point, strict=True)))

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.symbol)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = printer._print(self.symbol)
        return f"{text}^{{{exp}}}" if exp else text

    def __reduce_ex__(self, protocol: Any) -> tuple[Callable[..., sp.Expr], tuple[Any, ...]]:
        return _unpickle, (self.branch, self.index, type(self).__base__, self.args)


class RestRoot(RestValue):
    """The same function, which prints as its definition."""

    def _words(self) -> list[str | sp.Expr]:
        # Parameters that were fixed since have moved the point.
        pairs = zip(self.args, self.branch.nominal, strict=True)
        found = solution(self.branch, (x if x.is_number else old for x, old in pairs), 0)
        near = sp.Float(self.branch.start[self.index] if found is None else found[self.index], 6)
        equations = [x.equation for x in self.branch.at(self.args, evaluate=False)]
        if len(equations) == 1:
            return ["the root ", self.symbol, " near ", near, " of ", *equations]
        if self.index:
            return ["the value near ", near, " in the same solution"]
        listed = [part for equation in equations for part in (" and ", equation)]
        return ["the value near ", near, " in the common root of ", *listed[1:]]

    def _sympystr(self, printer: Any) -> str:
        return "".join(x if isinstance(x, str) else printer._print(x) for x in self._words())

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        words = (
            rf"\text{{{x}}}" if isinstance(x, str) else printer._print(x) for x in self._words()
        )
        return rf"\left({' '.join(words)}\right)^{{{exp}}}" if exp else " ".join(words)


_FUNCTIONS: WeakValueDictionary[tuple[Branch, int, type], type[RestValue]] = WeakValueDictionary()


def rest_function(branch: Branch, index: int, kind: type = RestValue) -> type[RestValue]:
    """The one class for this unknown: sympy tells functions apart by their class."""

    def number(*values: float) -> float:
        x = _followed(branch, tuple(map(float, values)))
        return np.nan if x is None else x[index]

    if (function := _FUNCTIONS.get((branch, index, kind))) is None:
        # sympy.lambdify looks for _imp_.
        members = {"branch": branch, "index": index, "_imp_": staticmethod(np.vectorize(number))}
        made = sp.FunctionClass(branch.unknowns[index].name, (kind,), members)
        function = _FUNCTIONS.setdefault((branch, index, kind), made)
    return function


def _unpickle(branch: Branch, index: int, kind: type, values: tuple[sp.Expr, ...]) -> sp.Expr:
    return rest_function(branch, index, kind)(*values, evaluate=False)


def rest_values(expressions: Iterable[sp.Expr]) -> list[RestValue]:
    """All unknowns of the branch that the expressions hold one of."""
    found = {(x.branch, x.args) for expr in expressions for x in expr.atoms(RestValue)}
    return [x for branch, values in found for x in branch.at(values) if isinstance(x, RestValue)]


def rest_definitions(expressions: Iterable[sp.Basic]) -> list[tuple[RestValue, RestRoot]]:
    """Each unknown that the expressions need, beside its definition."""
    return [
        (x, rest_function(x.branch, x.index, RestRoot)(*x.args, evaluate=False))
        for x in rest_values(expressions)
    ]


def holds_solved_number(expressions: Iterable[sp.Expr]) -> bool:
    """Whether a rest point has become a number. Results then are numbers, as with decimals."""
    return any(x.is_number for expr in expressions for x in expr.atoms(RestValue))


def load_by_deflection(
    rest: Sequence[RestValue], expressions: Sequence[sp.Expr]
) -> dict[sp.Expr, sp.Expr]:
    """A load such as V^2 in x = V^2/(1 - x)^2, as a formula in the deflection that it causes.

    With it in place of the load, formulas hold x_0 alone, and are much shorter.
    """
    if len(rest) != 1:
        return {}
    (x,) = rest
    hidden = [expr.xreplace({x: x.symbol}) for expr in expressions]
    for p in sorted(x.free_symbols, key=str):
        load = next((q for q in x.equation.atoms(sp.Pow) if q.base == p), p)
        plain = x.equation.xreplace({load: (size := sp.Dummy())})
        shape = plain.diff(size)
        # The formula divides by the shape, so that must not vanish anywhere.
        top = sp.numer(shape).as_independent(x.symbol, as_Add=False)[1]
        fits = shape.has(x.symbol) and (top == 1 or top.func is sp.exp) and not shape.has(size)
        if fits and not plain.has(p) and sum(expr.count(p) for expr in hidden) == 1:
            formula = (-plain.xreplace({size: 0}) / shape).xreplace({x.symbol: x})
            return {x: x, load: formula}  # the load stays as an argument of x itself
    return {}
