"""Newton's method for equations in sympy, with steps that do not depend on units."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from symssm.model.nested import derivative

_CONVERGED = 1e-13
_GUARD_DIGITS = 20
_NAMES = {"Abs": "fabs", "Pow": "power"}


def private_context(digits: int) -> Any:
    """A private one, since mpmath's own precision is shared by all threads."""
    context = mpmath.MPContext()
    context.dps = digits
    return context


class _Doubles(mpmath.FPContext):
    """Python's floats, with the functions that mpmath's own context of them lacks."""

    asinh, acosh, atanh, isfinite = map(
        staticmethod, (math.asinh, math.acosh, math.atanh, math.isfinite)
    )


_DOUBLES = _Doubles()


def apply(operation: type, parts: Sequence[Any], context: Any) -> Any:
    """A sympy operation, on mpmath numbers."""
    if operation in (sp.Add, sp.Mul):
        return (context.fsum if operation is sp.Add else context.fprod)(parts)
    if context.mag(parts[-1]) > 1024:
        raise OverflowError  # mpmath would take for ever
    return getattr(context, _NAMES.get(operation.__name__, operation.__name__))(*parts)


def _evaluate(expr: sp.Expr, known: dict[sp.Expr, Any], context: Any) -> Any:
    if expr in known:
        return known[expr]
    if expr.is_Rational:
        value = expr.p / expr.q if context is _DOUBLES else context.mpf(expr.p) / expr.q
    elif expr.is_Atom or (expr.is_Function and expr.is_number):
        value = context.mpf(expr.evalf(context.dps + 3))
    else:
        value = apply(expr.func, [_evaluate(x, known, context) for x in expr.args], context)
    known[expr] = value
    return value


def evaluate(
    expressions: Sequence[sp.Expr], point: Mapping[sp.Symbol, Any], context: Any = _DOUBLES
) -> list[Any]:
    """The values as mpmath numbers. All are nan unless all are real and finite."""
    try:
        known = {
            symbol: _evaluate(x, {}, context) if isinstance(x, sp.Expr) else context.mpf(x)
            for symbol, x in point.items()
        }
        values = [_evaluate(expr, known, context) for expr in expressions]
    except (ArithmeticError, TypeError, ValueError):
        values = [context.nan]
    sound = all(isinstance(x, context.mpf) and context.isfinite(x) for x in values)
    return values if sound else [context.nan] * len(expressions)


def simple_constant(x: Any) -> sp.Expr | None:
    """The short fraction, or multiple of pi, that an mpmath number equals to 35 digits."""
    for unit, size, largest in ((sp.S.One, 1, 10_000), (sp.pi, x.context.pi, 24)):
        ratio = x / size
        if abs(ratio) < 1e12:
            near = Fraction(float(ratio)).limit_denominator(largest)
            if abs(ratio * near.denominator - near.numerator) <= 1e-35 * abs(near.numerator):
                return sp.Rational(near.numerator, near.denominator) * unit
    return None


class Equations:
    """g(x, p) = 0, with the unknowns x and the parameters p as arrays."""

    def __init__(
        self,
        equations: Sequence[sp.Expr],
        unknowns: Sequence[sp.Symbol],
        parameters: Sequence[sp.Symbol],
    ) -> None:
        self._equations, self._symbols = equations, [*unknowns, *parameters]
        self.jacobian = [[derivative(g, x) for x in unknowns] for g in equations]
        self._cells = [
            (i, j, value)
            for i, row in enumerate(self.jacobian)
            for j, value in enumerate(row)
            if value != 0
        ]
        self._terms = [(i, term) for i, g in enumerate(equations) for term in sp.Add.make_args(g)]

    def _values(
        self, expressions: Sequence[sp.Expr], x: Any, p: Any, context: Any = _DOUBLES
    ) -> list[Any]:
        return evaluate(expressions, dict(zip(self._symbols, [*x, *p], strict=True)), context)

    def residual(self, x: Any, p: Any) -> tuple[np.ndarray, np.ndarray]:
        """g, and the sum of the sizes of its terms."""
        rows, terms = zip(*self._terms, strict=True)
        values = np.array(self._values(terms, x, p), float)
        return np.bincount(rows, values), np.bincount(rows, abs(values))

    def slopes(self, x: Any, p: Any) -> np.ndarray:
        matrix = np.zeros((len(self._equations), len(x)))
        values = self._values([cell[2] for cell in self._cells], x, p)
        for (i, j, _), value in zip(self._cells, values, strict=True):
            matrix[i, j] = value
        return matrix

    def _step(self, x: Any, p: Any, invert: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Newton's step, the inverse Jacobian, and the size against which each unknown rounds."""
        (residual, sizes), slopes = self.residual(x, p), self.slopes(x, p)
        if not (np.isfinite(sizes).all() and np.isfinite(slopes).all()):
            raise np.linalg.LinAlgError
        inverse = invert(slopes)
        return -inverse @ residual, inverse, abs(inverse) @ sizes + abs(x) + 1e-300

    def correct(self, x: np.ndarray, p: np.ndarray) -> np.ndarray | None:
        """The root beside x, or None unless the steps shrink as fast as they do close to one."""
        last = None
        for _ in range(30):
            try:
                step, _, scale = self._step(x, p, np.linalg.inv)
            except np.linalg.LinAlgError:
                return None
            size, x = abs(step / scale).max(), x + step
            if size < _CONVERGED:
                return x
            if last is not None and not size < abs(last / scale).max() / 4:
                return None
            last = step
        return None

    def search(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, bool]:
        """Damped steps from a rough guess: where they end, and whether that is a root."""
        floor = np.zeros(len(x))  # an unknown that tends to 0 keeps a trace of its earlier size
        for _ in range(200):
            try:
                step, inverse, scale = self._step(x, p, _pseudo_inverse)
            except np.linalg.LinAlgError:
                return x, False
            floor = np.maximum(floor, _CONVERGED * scale)
            scale = scale + floor
            if (abs(step) < _CONVERGED * scale).all():
                residual, sizes = self.residual(x, p)
                return x + step, bool(
                    (abs(residual) <= 1e-9 * (sizes + abs(self.slopes(x, p)) @ scale)).all()
                )
            share = self._share(x, p, step, inverse, scale + abs(step))
            if not share:
                # An unknown that only nonlinear terms move from 0 has its size at the step's end.
                further = np.nan_to_num(abs(inverse) @ self.residual(x + step, p)[1])
                share = self._share(x, p, step, inverse, scale + abs(step) + further)
            if not share:
                return x, False
            x = x + share * step
        return x, False

    def _share(
        self, x: np.ndarray, p: np.ndarray, step: np.ndarray, inverse: np.ndarray, scale: np.ndarray
    ) -> float:
        """How much of a step the linear model holds for, lest it leap to a far root."""
        reach = abs(step / scale).max()
        for share in 0.5 ** np.arange(40):
            left = -inverse @ self.residual(x + share * step, p)[0]
            if (abs(left - (1 - share) * step) <= share * scale * reach / 2).all():
                return float(share)
        return 0

    def polish(self, x: np.ndarray, p: Sequence[sp.Expr], digits: int) -> list[Any] | None:
        """A simple root to `digits`, from its doubles. What cannot be told from zero is zero."""
        context = private_context(digits + 2 * _GUARD_DIGITS)
        _, inverse, scale = self._step(x, np.array(p, float), np.linalg.inv)
        noise = [size * context.mpf(10) ** -(digits + _GUARD_DIGITS) for size in scale.tolist()]
        root = [context.mpf(value) for value in x.tolist()]
        for _ in range(digits):
            residual = self._values(self._equations, root, p, context)
            steps = [context.fdot(row, residual) for row in inverse.tolist()]
            root = [value - step for value, step in zip(root, steps, strict=True)]
            if all(abs(step) < size for step, size in zip(steps, noise, strict=True)):
                return [x * (abs(x) > 10 * size) for x, size in zip(root, noise, strict=True)]
        return None


def balanced(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrix with units scaled out, and the factors of its rows and columns."""
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for _ in range(8):
        for factors, axis in ((rows, 1), (columns, 0)):
            largest = abs(rows[:, None] * matrix * columns).max(axis=axis, initial=0)
            factors /= np.sqrt(np.where(largest > 0, largest, 1))
    return rows[:, None] * matrix * columns, rows, columns


def _pseudo_inverse(matrix: np.ndarray) -> np.ndarray:
    """The Jacobian is singular at a guess of 0 for a multiplier, for example."""
    scaled, rows, columns = balanced(matrix)
    inverse = np.linalg.pinv(scaled, 1e-13)
    # Rounding where a zero belongs would keep stirring an unknown that rests at 0.
    inverse[abs(inverse) < 1e-14 * abs(inverse).max()] = 0
    return columns[:, None] * inverse * rows
