"""Limits on input, far above real use, so that a slip such as 9^9^9 fails at once."""

import math
from collections.abc import Mapping
from decimal import Decimal
from functools import cache

import sympy as sp

from symssm.errors import ModelError

MAX_CHARACTERS = 1_000_000
MAX_NESTING = 40
MAX_DEGREE = 1000
MAX_TERMS = 100_000  # of a high power, were it multiplied out
MAX_DIGITS = 4000  # Python prints integers of up to 4300 digits
MAX_ROOT_DIGITS = 1000  # sympy looks for the factors of a number under a root
MAX_COORDINATES = 10_000_000
_HIGH_POWER = 12  # lower powers of long sums are ordinary, and are never multiplied out

NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)
_EXPONENTIAL = (sp.exp, sp.sinh, sp.cosh)
Point = Mapping[sp.Symbol, sp.Expr]


def _too_large() -> ModelError:
    return ModelError(
        f"A power or number is too large: the limits are degree {MAX_DEGREE} "
        f"and {MAX_DIGITS} digits ({MAX_ROOT_DIGITS} under a root). Check the exponents."
    )


def decimal_fraction(number: Decimal) -> sp.Rational:
    """A finite decimal as a fraction, free of Python's limit on digits in int(text)."""
    if max(abs(number.adjusted()), len(number.as_tuple().digits)) > MAX_DIGITS:
        raise _too_large()
    return sp.Rational(*number.as_integer_ratio())


def _magnitude(expr: sp.Expr, point: Point) -> float:
    if expr.is_Integer and abs(expr.p) <= MAX_DEGREE:  # the usual exponent
        return abs(expr.p)
    value = sp.S(expr.xreplace(point))
    return float(abs(value.evalf(15))) if value.is_number and not value.has(*NOT_FINITE) else 1.0


def _terms(expr: sp.Expr) -> int:
    """How many terms multiplying out gives at most, counted until the limit is passed."""
    if expr.is_number:
        return 1
    if expr.is_Pow and expr.exp.is_Integer:
        power, variables = abs(int(expr.exp)), len(expr.free_symbols)
        count = math.comb(power + min(_terms(expr.base) - 1, variables), power)
    elif expr.is_Add or expr.is_Mul:
        count = (sum if expr.is_Add else math.prod)(map(_terms, expr.args))
    else:
        count = 1
    return min(count, MAX_TERMS + 1)


def check_length(expr: sp.Expr, point: Point) -> None:
    """Refuse to put `point` into `expr` if no text within the limits could spell the result."""

    @cache
    def extent(node: sp.Expr, inside: bool) -> tuple[int, int]:
        if node in point and not inside:
            return extent(point[node], True)
        parts = [extent(arg, inside) for arg in node.args]
        return 1 + sum(size for size, _ in parts), 1 + max((d for _, d in parts), default=0)

    size, depth = extent(expr, False)
    if size > MAX_CHARACTERS // 10 or depth > 2 * MAX_NESTING:
        raise ModelError(
            "With its definitions put in, a formula is too large or nested too deep. "
            "Give a large model to Model.from_matrices."
        )


def check_size(expr: sp.Expr, point: Point) -> tuple[float, float]:
    """Estimate the degree and digits of `expr` at `point`, and refuse it beyond the limits.

    Arguments come first, so nothing is evaluated before it is known to be small.
    """
    if expr.is_Symbol:
        return check_size(point[expr], {}) if expr in point else (1.0, 0.0)
    if expr.is_Rational:
        degree, digits = 0.0, math.log10(max(abs(expr.p), expr.q))
    elif not expr.args:
        return 0.0, 0.5
    else:
        degrees, lengths = zip(*(check_size(arg, point) for arg in expr.args), strict=True)
        if expr.is_Mul:
            degree, digits = sum(degrees), sum(lengths)
        elif expr.is_Pow:
            if lengths[0] > MAX_ROOT_DIGITS and not expr.exp.is_Integer:
                raise _too_large()
            times = _magnitude(expr.exp, point)
            degree, digits = degrees[0] * times, lengths[0] * times
            if _HIGH_POWER < times <= MAX_DEGREE and _terms(expr) > MAX_TERMS:
                raise ModelError(
                    f"The power {shown(expr)} is too large: multiplied out, it has more than "
                    f"{MAX_TERMS:,} terms. Check the exponent, or name the sum of parameters."
                )
        elif isinstance(expr, _EXPONENTIAL):
            degree, digits = degrees[0], _magnitude(expr.args[0], point) / math.log(10)
        else:
            degree, digits = max(degrees), max(*lengths, math.log10(len(lengths)))
    if not (degree <= MAX_DEGREE and digits <= MAX_DIGITS):
        raise _too_large()
    return degree, digits


def shown(value: object, width: int = 80) -> str:
    """Text for a message: short, whatever the value."""
    try:
        text = str(value)
    except ValueError:  # Python refuses to print very long integers
        text = str(sp.N(value))
    return text if len(text) <= width else text[: width - 3] + "..."
