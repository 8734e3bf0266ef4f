"""Equations that hold t, split into their mean over time and an `Excitation`."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import reduce

import sympy as sp

from symssm.errors import ModelError
from symssm.model.excitation import TIME, Excitation, wave
from symssm.model.limits import shown
from symssm.model.names import split_primes
from symssm.model.zero import is_zero

MAX_HARMONIC = 64

Series = dict[tuple[int, str], sp.Expr]  # (k, "cos" or "sin") → its coefficient
_MEAN = (0, "cos")


def split_periodic(
    expressions: Sequence[sp.Expr], coordinates: Collection[str]
) -> tuple[list[sp.Expr], Excitation | None]:
    """The mean of each expression, and the rest."""
    timed = [expr for expr in expressions if expr.has(TIME)]
    if not timed:
        return list(expressions), None
    calls = {call for expr in timed for call in expr.atoms(sp.sin, sp.cos) if call.has(TIME)}
    rates = {call: _rate(call, coordinates) for call in sorted(calls, key=sp.default_sort_key)}
    frequency, multiples = _base_frequency(rates)
    series = [_series(expr, multiples) for expr in expressions]
    means = [terms.pop(_MEAN, sp.S.Zero) for terms in series]
    series = [{key: v for key, v in terms.items() if not is_zero(v)} for terms in series]
    harmonics = tuple(sorted({k for terms in series for k, _ in terms}))
    periodic = tuple(sp.Add(*(v * wave(*key) for key, v in terms.items())) for terms in series)
    return means, Excitation(frequency, harmonics, periodic) if harmonics else None


def _refusal(term: sp.Expr, problem: str) -> ModelError:
    return ModelError(
        f"The model depends on time explicitly through {shown(term)}, {problem} "
        "If t is a parameter, rename it."
    )


def _rate(call: sp.Expr, coordinates: Collection[str]) -> sp.Expr:
    rate = sp.expand(call.args[0].diff(TIME))
    if rate.has(TIME) or any(split_primes(s.name)[0] in coordinates for s in rate.free_symbols):
        raise _refusal(
            call, "whose frequency is not constant. Write it like cos(Omega*t + phi) instead."
        )
    return rate


def _base_frequency(rates: dict[sp.Expr, sp.Expr]) -> tuple[sp.Expr, dict[sp.Expr, int]]:
    """Ω, and the multiple of it at which each sine or cosine turns."""
    first = next((call for call, rate in rates.items() if rate != 0), None)
    if first is None:
        return sp.S.One, dict.fromkeys(rates, 0)
    unit = rates[first].as_content_primitive()[1]
    unit = -unit if unit.could_extract_minus_sign() else unit
    ratios = {call: sp.cancel(rate / unit) for call, rate in rates.items()}
    for call, ratio in ratios.items():
        if not ratio.is_Rational:
            raise ModelError(
                f"The terms {shown(first)} and {shown(call)} have no common period. Write each "
                "frequency as a whole multiple of one, as in cos(Omega*t) and cos(3*Omega*t)."
            )
    step = abs(reduce(sp.gcd, ratios.values()))
    if unit.is_Symbol and step.is_Integer:
        step = sp.S.One  # the Ω of cos(2Ωt) is the user's own name
    return step * unit, {call: int(ratio / step) for call, ratio in ratios.items()}


def _series(expr: sp.Expr, multiples: dict[sp.Expr, int]) -> Series:
    if not expr.has(TIME):
        return {_MEAN: expr}
    if expr in multiples:
        k, phase = multiples[expr], sp.S(expr.args[0].xreplace({TIME: 0}))
        cos, sin = sp.cos(phase), sp.sin(phase)
        a, b = (cos, -sin) if expr.func is sp.cos else (sin, cos)
        return _collected([(k, "cos", a), (k, "sin", b)])
    if expr.is_Add:
        parts = (_series(term, multiples) for term in expr.args)
        return _collected((*key, value) for part in parts for key, value in part.items())
    if expr.is_Mul:
        return reduce(_product, (_series(factor, multiples) for factor in expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return _power(_series(expr.base, multiples), int(expr.exp))
    if expr == TIME or expr.xreplace(dict.fromkeys(multiples, sp.Dummy())).has(TIME):
        raise _refusal(
            expr, "which is not a sum of sines and cosines. Write t only as in cos(Omega*t + phi)."
        )
    # The time may cancel inside, as in the length of a vector that turns.
    inner = [_series(argument, multiples) for argument in expr.args]
    if all(is_zero(value) for terms in inner for key, value in terms.items() if key != _MEAN):
        return {_MEAN: expr.func(*(terms.get(_MEAN, sp.S.Zero) for terms in inner))}
    divides = expr.is_Pow and expr.exp.is_Integer
    cure = "Multiply the equation by the denominator, or write" if divides else "Write"
    raise _refusal(expr, f"which has endless harmonics. {cure} out the first few of them.")


def _collected(terms: Iterable[tuple[int, str, sp.Expr]]) -> Series:
    """The sum of value * kind(kΩt), for k of either sign."""
    parts = defaultdict(list)
    for k, kind, value in terms:
        if abs(k) > MAX_HARMONIC:
            raise ModelError(
                f"The periodic terms reach harmonic {abs(k)} of their base frequency, and the "
                f"limit is {MAX_HARMONIC}. Write the frequencies as small multiples of one."
            )
        if kind == "cos" or k:
            parts[abs(k), kind].append(-value if kind == "sin" and k < 0 else value)
    sums = {key: sp.Add(*values) for key, values in parts.items()}
    return {key: value for key, value in sums.items() if value != 0}


def _product(left: Series, right: Series) -> Series:
    terms = []
    for (j, first), a in left.items():
        for (k, second), b in right.items():
            kind = "cos" if first == second else "sin"
            if not (j and k):
                terms.append((j + k, kind, a * b))
                continue
            half = sp.Mul(a, b, sp.S.Half)
            terms.append((j + k, kind, -half if first == second == "sin" else half))
            terms.append((j - k, kind, -half if (first, second) == ("cos", "sin") else half))
    return _collected(terms)


def _power(base: Series, n: int) -> Series:
    """By the binomial theorem, which keeps the mean whole: (x1 - x2)^3 is not multiplied out."""
    mean, rest = base.get(_MEAN, sp.S.Zero), {k: v for k, v in base.items() if k != _MEAN}
    terms, power = [], {_MEAN: sp.S.One}
    for j in range(n + 1):
        if j:
            power = {key: sp.expand_mul(v) for key, v in _product(power, rest).items()}
        terms += [(*key, sp.Mul(sp.binomial(n, j), mean ** (n - j), v)) for key, v in power.items()]
    return _collected(terms)
