"""The order of terms and factors in a written formula, the same in LaTeX and in plain text."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import combinations, groupby
from operator import is_not
from typing import NamedTuple, TypeAlias, cast

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from symssm.model.names import GREEK, natural_key, split_primes
from symssm.progress import Progress

DEFAULT_DIGITS = 6
_DOUBLE_BITS = 53
_REMEMBERED = 8192
_REORDERED = 4  # terms of a sum whose first positive one goes to the front
_GREEK_NAMES = frozenset(GREEK.values())

Power = tuple[sp.Expr, sp.Expr]  # a base and its exponent
Factors = tuple[sp.Expr, ...]
Places = Mapping[sp.Expr, int]  # the variables of a series, in their order
Words = Sequence[str | sp.Expr]  # text with formulas in it
Meanings = Mapping[sp.Symbol, str | Words]
Relation = tuple[sp.Expr, str, sp.Expr]  # left side, operator, right side
Equation: TypeAlias = tuple[sp.Expr, sp.Expr] | Relation | sp.Rel


@dataclass(slots=True)
class Term:
    """± (above / below) · after. `after` holds the variables of the series."""

    negative: bool = False
    above: list[Power] = field(default_factory=list)
    below: list[Power] = field(default_factory=list)
    after: list[Power] = field(default_factory=list)
    monomial: Factors = ()  # if the term is a whole number other than ±1 times powers of names


def counted(terms: Sequence[Term], bar: Progress | None) -> Iterator[Term]:
    """The terms of one row, which together move the bar on by 1."""
    for term in terms:
        yield term
        if bar:
            bar.update(1 / len(terms))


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


def _paired(expr: sp.Expr) -> sp.Expr:
    """√(1 - ζ²) in place of √(1 + ζ) √(1 - ζ), where that is the same for all values."""
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Function):
        return expr
    if expr.is_Add and _polynomial_factors(expr) is not None:
        return expr
    arguments = list(map(_paired, expr.args))
    if any(map(is_not, arguments, expr.args)):
        expr = expr.func(*arguments)
    if not expr.is_Mul:
        return expr
    powers = [f for f in expr.args if f.is_Pow and f.base.is_Add and len(f.base.args) == 2]
    for first, second in combinations(powers, 2):
        shared = set(first.base.args) & set(second.base.args)
        if first.exp != second.exp or len(shared) != 1:
            continue
        (a,), (b,), (c,) = shared, {*first.base.args} - shared, {*second.base.args} - shared
        if b == -c and (first.exp.is_Integer or first.base.is_positive or second.base.is_positive):
            rest = (f for f in expr.args if f not in (first, second))
            return _paired(sp.Mul(*rest, sp.Pow(a**2 - b**2, first.exp)))
    return expr


@lru_cache(maxsize=_REMEMBERED)
def _polynomial_factors(total: sp.Add) -> frozenset[sp.Expr] | None:
    """The powers of names in a sum of plain monomials, as most of a long formula is. Else None."""
    monomials = {_parted(term)[1] for term in total.args}
    if all(_product(factors).plain for factors in monomials):
        return frozenset().union(*monomials)
    return None


def nodes(expressions: Iterable[sp.Basic]) -> Iterator[sp.Basic]:
    """Every subexpression, as often as it occurs: several times quicker than sympy's walk."""
    waiting = list(expressions)
    while waiting:
        yield (node := waiting.pop())
        waiting += node.args


def distinct_nodes(expressions: Iterable[sp.Basic]) -> Iterator[sp.Basic]:
    """Like `nodes`, but of all the polynomials only their names and powers of names, once."""
    waiting, powers = list(expressions), set[sp.Expr]()
    while waiting:
        yield (node := waiting.pop())
        if node.is_Add and (factors := _polynomial_factors(node)) is not None:
            powers |= factors
        else:
            waiting += node.args
    yield from nodes(powers)


def relation(row: Equation, digits: int | None = None) -> Relation:
    """A (left, right) pair, an inequality or such a triple as left, operator and right."""
    if isinstance(row, sp.Rel):
        left, sign, right = row.lhs, row.rel_op, row.rhs
    elif len(row) == 3:
        left, sign, right = cast(Relation, row)
    else:
        (left, right), sign = (sp.sympify(side, strict=True) for side in row), "=="
    right = _paired(right)
    if digits is None:
        return left, sign, right
    return rounded(left, digits), sign, rounded(right, digits)


def words_of(expr: sp.Expr) -> Words:
    """The text and expressions in which an object describes itself, if it has a `_words`."""
    return expr._words() if hasattr(expr, "_words") else ()


def unknowns(expr: sp.Expr) -> list[sp.Symbol]:
    """The symbols that only the description of `expr` holds, by whose powers it is ordered."""
    return sorted(expr.atoms(sp.Symbol) - expr.free_symbols, key=str)


def explained(step: Relation, meanings: Meanings) -> Words:
    """The words that follow a definition."""
    left, _, right = step
    if not (meaning := meanings.get(left) or meanings.get(_power(left)[0])):
        return ()
    verb = "is " if left in meanings and left.is_Symbol else "gives "
    words = [
        ", which " if words_of(right) else " ",
        verb,
        *([meaning] if isinstance(meaning, str) else meaning),
    ]
    runs = groupby(words, lambda item: isinstance(item, str))
    return [item for text, run in runs for item in (["".join(run)] if text else run)]


def enumerated(items: Sequence[str]) -> str:
    """a, b and c."""
    return ", ".join([*items[:-2], " and ".join(items[-2:])])


def names_in(relations: Iterable[Relation]) -> set[str]:
    sides = (side for left, _, right in relations for side in (left, right))
    return {
        x.name
        for x in distinct_nodes(sides)
        if x.is_Symbol or (x.is_Function and isinstance(x, AppliedUndef))
    }


def _power(factor: sp.Expr) -> Power:
    return (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)


def _symbol(base: sp.Expr) -> sp.Symbol | None:
    base = base.args[0] if isinstance(base, sp.conjugate) else base
    return base if base.is_Symbol else None


@lru_cache(maxsize=_REMEMBERED)
def _name_key(name: str) -> tuple[object, ...]:
    """Latin letters, Greek letters, names with two indices, and last the time."""
    stem = name.split("_")[0].rstrip("0123456789'")
    return name == "t", name.count("_") > 1, stem in _GREEK_NAMES, natural_key(name)


def factor_key(power: Power) -> tuple[object, ...]:
    base, exponent = power
    if base.is_Number:
        return (0 if exponent == 1 else 1,)
    if base is sp.I or base is sp.pi:
        return (2, base is sp.I)
    if symbol := _symbol(base):
        return 3, not exponent.is_Integer, _name_key(symbol.name), base is not symbol
    if base.is_Add:
        return 5 if exponent.is_Integer else 6, len(base.args)
    return (4 if base.is_Atom else 7,)


def is_negative(term: sp.Expr) -> bool:
    number = term.args[0] if term.is_Mul else term
    return number.p < 0 if number.is_Rational else bool(number.is_Number and number.is_negative)


def _parted(term: sp.Expr) -> tuple[sp.Expr, Factors]:
    """The number in front, and the other factors."""
    factors = term.args if term.is_Mul else (term,)
    return (factors[0], factors[1:]) if factors[0].is_Number else (sp.S.One, factors)


class _Product(NamedTuple):
    """What the order of terms needs to know of some factors. Long sums repeat the same ones."""

    powers: list[Power]  # in writing order
    degrees: dict[sp.Symbol, float]
    key: tuple[object, ...]
    plain: bool  # only names with positive whole exponents


@lru_cache(maxsize=_REMEMBERED)
def _product(factors: Factors) -> _Product:
    # Putting in a root that was kept whole leaves a product within a product.
    powers = sorted((_power(x) for f in factors for x in sp.Mul.make_args(f)), key=factor_key)
    degrees: dict[sp.Symbol, float] = defaultdict(float)
    for base, exponent in powers:
        if (symbol := _symbol(base)) and exponent.is_Rational:
            degrees[symbol] += exponent.p / exponent.q
    letters = sorted((_name_key(symbol.name), -power) for symbol, power in degrees.items())
    # In a sum of fractions, the simplest denominator and the simplest cause come first.
    above = sum(power for power in degrees.values() if power > 0)
    below = sum(base.is_Add and is_negative(exponent) for base, exponent in powers)
    roots = sum(
        base.is_Add and not (exponent.is_Integer or is_negative(exponent))
        for base, exponent in powers
    )
    key = (any(f is sp.I for f in factors), roots, below, above, letters)
    plain = len(powers) == len(factors) and all(
        base.is_Symbol and power.is_Integer and power.p > 0 for base, power in powers
    )
    return _Product(powers, dict(degrees), key, plain)


def _about(term: sp.Expr) -> _Product:
    return _product(_parted(term)[1])


def _is_polynomial(terms: Sequence[sp.Expr]) -> bool:
    """Whether the terms have one order by their powers, which should stay in sight."""
    abouts = [_about(term) for term in terms]
    return all(about.key[1:3] == (0, 0) for about in abouts) and len({a.key[3] for a in abouts}) > 1


def _plain_order(terms: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Real before imaginary, lowest degree first, and 4k - c² sooner than -c² + 4k."""
    ordered = sorted(terms, key=lambda term: _about(term).key)
    if 1 < len(ordered) <= _REORDERED and is_negative(ordered[0]):
        fit = (k for k, x in enumerate(ordered) if not (is_negative(x) or _about(x).key[0]))
        if (first := next(fit, 0)) and (len(ordered) == 2 or not _is_polynomial(ordered)):
            ordered.insert(0, ordered.pop(first))
    return ordered


@lru_cache(maxsize=_REMEMBERED)
def _leads_with_minus(total: sp.Add) -> bool:
    return is_negative(_plain_order(total.args)[0])


def _starts_low(total: sp.Expr) -> bool:
    """Whether a difference such as φ - 1 or mω² - k would, negated, start with its lower degree."""
    if len(total.args) != 2 or any(_about(term).key[0] for term in total.args):
        return False
    plus, minus = sorted(total.args, key=is_negative)
    high, low = (sum(_about(term).degrees.values()) for term in (plus, minus))
    return is_negative(minus) and not is_negative(plus) and low < high


@lru_cache(maxsize=_REMEMBERED)
def _negated(total: sp.Expr) -> sp.Expr:
    """Term by term, so that no sign goes into a factor and nothing is sorted again."""
    parts = ((-number, factors) for number, factors in map(_parted, total.args))
    return sp.Add._from_args(
        [sp.Mul._from_args([x, *f] if x is not sp.S.One else f) for x, f in parts]
    )


def _turned(powers: list[Power], negative: bool) -> tuple[list[Power], bool]:
    """The factors with their sums negated where that reads better, and the sign that is left."""
    found = []
    for base, exponent in powers:
        if base.is_Add and exponent.is_Integer:
            leading = _leads_with_minus(base)
            if leading or ((negative or exponent.is_even) and _starts_low(base)):
                base, negative = _negated(base), negative != exponent.is_odd
        found.append((base, exponent))
    return found, negative


def _degree(expr: sp.Expr, series: Places) -> float:
    if expr.is_Add or expr.is_Mul:
        degrees = [_degree(arg, series) for arg in expr.args]
        return max(degrees) if expr.is_Add else sum(degrees)
    if expr.is_Pow and expr.exp.is_Rational:
        return _degree(expr.base, series) * expr.exp.p / expr.exp.q
    return float(expr.is_Symbol and expr in series)


def _series_key(part: Factors, series: Places) -> tuple[object, ...]:
    """By degree, terms without an angle first. Of a model's states, x'' comes before x."""
    degree, degrees = sum(_degree(f, series) for f in part), _product(part).degrees
    waves = [f for f in part if f.is_Function]
    symbols = {node for node in nodes(part) if node.is_Symbol}
    places = sorted((series[s], -degrees.get(s, 0)) for s in symbols if s in series)
    primes = max((split_primes(symbol.name)[1] for symbol in symbols), default=0)
    return (
        primes < 2,
        bool(waves) and not degree,
        degree,
        -primes,
        [sp.default_sort_key(f.args) for f in waves],
        places,
        [type(f).__name__ for f in waves],
    )


def _split(coefficient: sp.Expr, part: Factors, series: Places) -> Term:
    number, factors = _parted(coefficient)
    term, (own, _, _, plain) = Term(is_negative(number)), _product(factors)
    if number.is_Rational:
        if abs(number.p) != 1:
            term.above.append((sp.Integer(abs(number.p)), sp.S.One))
        if number.q != 1:
            term.below.append((sp.Integer(number.q), sp.S.One))
    elif not (abs(number) - 1).is_zero:
        term.above.append((abs(number), sp.S.One))
    if plain and not part:
        term.monomial = factors if number.is_Integer and term.above else ()
        term.above += own
        return term
    if not coefficient.is_Add:
        own, term.negative = _turned(own, term.negative)
    variables = sorted(map(_power, part), key=lambda power: series.get(power[0], len(series)))
    if len(variables) > 1 and variables[0][0].is_Symbol and variables[0][0].name.endswith("''"):
        variables.sort(key=lambda power: not power[0].is_Add)  # x''(1 + x) looks like a function
    if any(is_negative(exponent) for _, exponent in variables):
        own = own + [power for power in variables if not power[0].is_Function or power[1] != 1]
        variables = [power for power in variables if power not in own]
    for base, exponent in own:
        if is_negative(exponent):
            term.below.append((base, -exponent))
        else:
            term.above.append((base, exponent))
    term.after = variables
    return term


def with_one_root(term: Term, named: Container[sp.Expr] = ()) -> Term:
    """√(2g/l) in place of √2 √g/√l. Only roots of what is positive join, and none that is named."""

    def joins(base: sp.Expr, exponent: sp.Expr) -> bool:
        if exponent is not sp.S.Half or base in named or len(base.args) > _REORDERED:
            return False
        return bool(base.is_positive)

    above, below = ([base for base, e in own if joins(base, e)] for own in (term.above, term.below))
    if len(above) + len(below) < 2 or all(base.is_number for base in (*above, *below)):
        return term
    top, bottom = (
        [power for power in own if not joins(*power)] for own in (term.above, term.below)
    )
    inside = [*above, *(1 / base for base in below)] if above else below
    (top if above else bottom).append((sp.Mul(*inside), sp.S.Half))
    return replace(term, above=top, below=bottom)


class Order:
    """Puts the terms of sums in writing order, with equal powers of the `series` collected.

    If `natural`, x2 - x1 is written for -x1 + x2.
    """

    def __init__(self, series: Sequence[sp.Symbol] = (), natural: bool = True) -> None:
        self._places, self._natural = {symbol: k for k, symbol in enumerate(series)}, natural
        self._of_states = all(symbol.is_real and not symbol.is_positive for symbol in series[:1])
        self._known: dict[sp.Expr, bool] = {}

    def varies(self, expr: sp.Expr) -> bool:
        """Whether it holds a variable of the series."""
        if not self._places or expr.is_Number:
            return False
        if expr.is_Mul:
            return any(map(self.varies, expr.args))
        if (found := self._known.get(expr)) is None:
            inner = (expr.is_Add and _polynomial_factors(expr)) or expr.args
            found = self._known[expr] = expr in self._places or any(map(self.varies, inner))
        return found

    def __call__(self, expr: sp.Expr) -> list[Term]:
        if not self.varies(expr):
            return [_split(term, (), {}) for term in _plain_order(sp.Add.make_args(expr))]
        groups: dict[Factors, list[sp.Expr]] = defaultdict(list)
        for term in sp.Add.make_args(expr):
            factors = sp.Mul.make_args(term)
            if inside := tuple(filter(self.varies, factors)):
                # Unevaluated, since sympy would multiply a number into a sum.
                term = sp.Mul._from_args([f for f in factors if not self.varies(f)])
            groups[inside].append(term)
        keys = {part: _series_key(part, self._places) for part in groups}
        parts = sorted(groups, key=keys.__getitem__)
        if self._of_states and () in groups:  # a constant load ends a model's equation
            load = any(key[3] for key in keys.values()) or all(map(is_negative, groups[()]))
            parts.sort(key=lambda part: load and not part)
        names = (len(part) == 1 and _symbol(part[0]) and part[0].is_real for part in parts)
        if self._natural and len(parts) == 2 and all(names):
            parts.sort(key=lambda part: is_negative(groups[part][0]))
        found = []
        for part in parts:
            own = groups[part]
            coefficients = [sp.Add(*own)] if part and len(own) > 1 else _plain_order(own)
            found += [_split(coefficient, part, self._places) for coefficient in coefficients]
        return found
