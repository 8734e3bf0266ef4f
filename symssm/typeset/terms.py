"""The order of terms and factors in a written formula, the same in LaTeX and in plain text."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, permutations
from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from symssm.arithmetic.implicit import RootNear
from symssm.model.names import GREEK, natural_key, split_primes

DEFAULT_DIGITS = 6
_DOUBLE_BITS = 53
_GREEK_NAMES = frozenset(GREEK.values())

Power = tuple[sp.Expr, sp.Expr]  # a base and its exponent
Words = Sequence[str | sp.Expr]  # text with formulas in it
Meanings = Mapping[sp.Symbol, str | Words]


@dataclass
class Term:
    """± (above / below) · after. `after` holds the variables of the series."""

    negative: bool = False
    above: list[Power] = field(default_factory=list)
    below: list[Power] = field(default_factory=list)
    after: list[Power] = field(default_factory=list)


def decimal(number: sp.Expr, digits: int | None) -> tuple[str, int]:
    """Mantissa and power of ten of a Float, with no more digits than it holds."""
    held = mpmath.libmp.prec_to_dps(number._prec)
    if digits is None:
        digits = DEFAULT_DIGITS if number._prec == _DOUBLE_BITS else held
    digits = min(digits, held)
    text = mpmath.libmp.to_str(number._mpf_, digits, min_fixed=-5, max_fixed=min(digits, 7))
    mantissa, _, exponent = text.partition("e")
    return mantissa.removesuffix(".0"), int(exponent or 0)


def rounded(expr: sp.Expr, digits: int) -> sp.Expr:
    """Decimals in place of exact numbers, apart from exponents and short whole numbers."""
    if expr.is_Integer and abs(expr) < 10**digits:
        return expr
    if expr.is_Float or expr is sp.I:
        return expr
    if expr.is_Pow and expr.free_symbols:
        return sp.Pow(rounded(expr.base, digits), expr.exp)
    if not expr.free_symbols and expr.is_number:
        # Spare digits keep the one rounding, at printing, correct.
        return expr if expr.has(sp.Float) else expr.evalf(digits + 15, maxn=20_000)
    if expr.is_Add or expr.is_Mul:
        numbers = [arg for arg in expr.args if arg.is_number and arg is not sp.I]
        others = (rounded(arg, digits) for arg in expr.args if arg not in numbers)
        return expr.func(rounded(expr.func(*numbers), digits), *others)
    return expr


def _paired(product: sp.Expr) -> sp.Expr:
    """√(1 - ζ²) in place of √(1 + ζ) √(1 - ζ), where that is the same for all values."""
    powers = {f for f in product.args if f.is_Pow and f.base.is_Add and len(f.base.args) == 2}
    for power in sorted(powers, key=sp.default_sort_key):
        for a, b in permutations(power.base.args):
            partner = sp.Pow(a - b, power.exp)
            if partner in powers and (power.exp.is_Integer or power.base.is_positive):
                rest = (f for f in product.args if f not in (power, partner))
                joined = sp.Mul(*rest, sp.Pow(a**2 - b**2, power.exp))
                return _paired(joined) if joined.is_Mul else joined
    return product


def relation(row: Any, digits: int | None = None) -> tuple[sp.Expr, str, sp.Expr]:
    """A (left, right) pair, an inequality or such a triple as left, operator and right."""
    if isinstance(row, sp.Rel):
        left, sign, right = row.lhs, row.rel_op, row.rhs
    elif len(row) == 3:
        left, sign, right = row
    else:
        (left, right), sign = (sp.sympify(side, strict=True) for side in row), "=="
    right = right.replace(lambda node: node.is_Mul, _paired)
    if digits is None:
        return left, sign, right
    return rounded(left, digits), sign, rounded(right, digits)


def words_of(expr: sp.Expr) -> Words:
    """The text and expressions in which an object describes itself, if it has a `_words`."""
    if hasattr(expr, "_words"):
        return expr._words()
    if isinstance(expr, RootNear):
        polynomial, s, guess = expr.args
        return ["the root ", s, " near ", guess, " of ", polynomial]
    return ()


def unknowns(expr: sp.Expr) -> list[sp.Symbol]:
    """The symbols that only the description of `expr` holds, by whose powers it is ordered."""
    return sorted(expr.atoms(sp.Symbol) - expr.free_symbols, key=str)


def explained(step: tuple[sp.Expr, str, sp.Expr], meanings: Meanings) -> tuple[Words, Words]:
    """The words that stand in place of a definition's equals sign, and those that follow it."""
    left, _, right = step
    meaning = meanings.get(left) or meanings.get(_power(left)[0])
    if not meaning:
        return (), ()
    words = [meaning] if isinstance(meaning, str) else meaning
    if left in meanings and words_of(right):
        return _joined(["is ", *words, ","]), ()
    return (), _joined(["is " if left in meanings else "gives ", *words])


def _joined(words: Words) -> Words:
    runs = groupby(words, lambda item: isinstance(item, str))
    return [item for text, run in runs for item in (["".join(run)] if text else run)]


def enumerated(items: Sequence[str]) -> str:
    """a, b and c."""
    return ", ".join([*items[:-2], " and ".join(items[-2:])])


def names_in(relations: Iterable[tuple[sp.Expr, str, sp.Expr]]) -> set[str]:
    sides = (side for left, _, right in relations for side in (left, right))
    return {atom.name for side in sides for atom in side.atoms(sp.Symbol, AppliedUndef)}


def _power(factor: sp.Expr) -> Power:
    return (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)


def _symbol(base: sp.Expr) -> sp.Symbol | None:
    base = base.args[0] if isinstance(base, sp.conjugate) else base
    return base if base.is_Symbol else None


def _name_key(symbol: sp.Symbol) -> Any:
    """Latin letters, Greek letters, then names with an index."""
    stem = symbol.name.split("_")[0].rstrip("0123456789'")
    return symbol.name.count("_") > 1, stem in _GREEK_NAMES, natural_key(symbol.name)


def factor_key(power: Power) -> Any:
    base, exponent = power
    if base.is_Number:
        return (0 if exponent == 1 else 1,)
    if base is sp.I:
        return (2,)
    if symbol := _symbol(base):
        return 3, not exponent.is_Integer, _name_key(symbol), base != symbol
    if base.is_Add:
        return 5 if exponent.is_Integer else 6, len(base.args)
    return (4 if base.is_Atom else 7,)


def _degrees(term: sp.Expr) -> dict[sp.Symbol, float]:
    found: dict[sp.Symbol, float] = defaultdict(float)
    for base, exponent in map(_power, sp.Mul.make_args(term)):
        if (symbol := _symbol(base)) and exponent.is_Rational:
            found[symbol] += float(exponent)
    return found


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _plain_order(terms: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Real before imaginary, lowest degree first, and 4k - c² sooner than -c² + 4k."""

    def key(term: sp.Expr) -> Any:
        degrees = _degrees(term)
        letters = sorted((_name_key(symbol), -power) for symbol, power in degrees.items())
        factors = sp.Mul.make_args(term)
        # In a sum of fractions, the simplest cause and the simplest denominator come first.
        above = sum(power for power in degrees.values() if power > 0)
        below = sum(f.is_Pow and f.base.is_Add and _is_negative(f.exp) for f in factors)
        return sp.I in factors, below, above, letters

    ordered = sorted(terms, key=key)
    if len(ordered) == 2 and _is_negative(ordered[0]) and not key(ordered[1])[0]:
        ordered.sort(key=_is_negative)
    return ordered


def _starts_low(total: sp.Expr) -> bool:
    """Whether a difference such as φ - 1 or mω² - k would, negated, start with its lower degree."""
    if len(total.args) != 2 or total.has(sp.I) or total.is_positive:
        return False
    plus, minus = sorted(total.args, key=_is_negative)
    high, low = (sum(_degrees(term).values()) for term in (plus, minus))
    return _is_negative(minus) and not _is_negative(plus) and low < high


def _turned(powers: list[Power], negative: bool) -> tuple[list[Power], bool]:
    """The factors with their sums negated where that reads better, and the sign that is left."""
    found = []
    for base, exponent in powers:
        if base.is_Add and exponent.is_Integer:
            leading = _is_negative(_plain_order(base.args)[0])
            if leading or ((negative or exponent.is_even) and _starts_low(base)):
                base, negative = -base, negative != exponent.is_odd
        found.append((base, exponent))
    return found, negative


def _degree(expr: sp.Expr, series: Sequence[sp.Symbol]) -> float:
    if expr.is_Add or expr.is_Mul:
        degrees = [_degree(arg, series) for arg in expr.args]
        return max(degrees) if expr.is_Add else sum(degrees)
    if expr.is_Pow and expr.exp.is_Rational:
        return _degree(expr.base, series) * float(expr.exp)
    return float(expr.is_Symbol and expr in series)


def _series_key(part: sp.Expr, series: Sequence[sp.Symbol]) -> Any:
    """By degree, terms without an angle first. Of a model's states, x'' comes before x."""
    degree, degrees = _degree(part, series), _degrees(part)
    waves = [f for f in sp.Mul.make_args(part) if f.is_Function]
    places = sorted((series.index(s), -degrees[s]) for s in part.free_symbols if s in series)
    primes = max((split_primes(symbol.name)[1] for symbol in part.free_symbols), default=0)
    return (
        primes < 2,
        bool(waves) and not degree,
        degree,
        -primes,
        [sp.default_sort_key(f.args) for f in waves],
        places,
        [type(f).__name__ for f in waves],
    )


def _split(coefficient: sp.Expr, part: sp.Expr, series: Sequence[sp.Symbol]) -> Term:
    number, rest = coefficient.as_coeff_Mul()
    term = Term(bool(number.is_negative))
    if number.is_Rational:
        term.above += [(sp.Integer(abs(number.p)), sp.S.One)] * (abs(number.p) != 1)
        term.below += [(sp.Integer(number.q), sp.S.One)] * (number.q != 1)
    elif not (abs(number) - 1).is_zero:
        term.above.append((abs(number), sp.S.One))

    def place(power: Power) -> int:
        return series.index(power[0]) if power[0] in series else len(series)

    own = sorted((_power(f) for f in sp.Mul.make_args(rest) if f != 1), key=factor_key)
    variables = sorted((_power(f) for f in sp.Mul.make_args(part) if f != 1), key=place)
    if not coefficient.is_Add:
        own, term.negative = _turned(own, term.negative)
    if any(_is_negative(exponent) for _, exponent in variables):
        own += [power for power in variables if not power[0].is_Function or power[1] != 1]
        variables = [power for power in variables if power not in own]
    for base, exponent in own:
        if _is_negative(exponent):
            term.below.append((base, -exponent))
        else:
            term.above.append((base, exponent))
    term.after = variables
    return term


def terms(expr: sp.Expr, series: Sequence[sp.Symbol] = ()) -> list[Term]:
    """The terms of a sum in writing order, with equal powers of `series` collected."""
    groups: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    variables = set(series)
    for term in sp.Add.make_args(expr):
        factors = sp.Mul.make_args(term)
        inside = [f for f in factors if variables and not variables.isdisjoint(f.free_symbols)]
        # Unevaluated, since sympy would multiply a number into a sum.
        outside = sp.Mul._from_args([f for f in factors if f not in inside]) if inside else term
        groups[sp.Mul(*inside)].append(outside)
    found = []
    parts = sorted(groups, key=lambda part: _series_key(part, series))
    if len(parts) == 2 and all(_symbol(part) and part.is_real for part in parts):
        parts.sort(key=lambda part: _is_negative(groups[part][0]))  # x2 - x1
    for part in parts:
        own = groups[part]
        coefficients = _plain_order(own) if part == 1 else own if len(own) == 1 else [sp.Add(*own)]
        found += [_split(coefficient, part, series) for coefficient in coefficients]
    return found
