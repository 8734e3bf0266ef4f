"""A backbone formula whose squared frequency and damping ratio are ratios of polynomials."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import gcd
from random import Random
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, fmpq, fmpq_poly

from symssm.arguments import whole_number
from symssm.arithmetic.enclosure import to_bits
from symssm.arithmetic.precision import working_bits
from symssm.backbone.continuation import Continuation, Quantity
from symssm.backbone.family import SLACK, TOLERANCE, highest_degree, wanted_digits
from symssm.backbone.ratio import ONE, Known, Steps, dot, ratio
from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion
from symssm.tidy.formulas import Tidy
from symssm.typeset.contents import DOUBLE_DIGITS, Contents, Rows
from symssm.typeset.terms import names_in, relation

_NUDGE = 10**9  # the nominal values move by one part in this, off any coincidence among them
_SAMPLES = 8  # amplitudes up to A at which a denominator in several parameters must be positive
_WRITTEN_OUT = 2  # the highest degree of a denominator that needs no named steps
_BOUND_DIGITS = 6
_KEPT_DIGITS = 30
_FRACTION = 24  # operations in a ratio that is shown as one fraction

Condition = tuple[sp.Expr, str, sp.Expr]


class Degrees(NamedTuple):
    """Those of the numerators and the denominators, in A to the power `stride`."""

    stride: int
    frequency: tuple[int, int]
    damping: tuple[int, int]


class Approximant(NamedTuple):
    """The frequency and the damping ratio with their steps and assumptions, and how they show."""

    ratios: Tidy
    part: Contents
    degrees: Degrees


def _coefficients(series: sp.Expr, A: sp.Symbol, count: int) -> list[sp.Expr]:
    found = [sp.S.Zero] * count
    for term in sp.Add.make_args(series):
        coefficient, power = term.as_independent(A, as_Add=False)
        found[int(sp.degree(power, A)) if term else 0] += coefficient
    return found


def _values(
    formulas: Sequence[sp.Expr],
    definitions: Rows,
    point: Mapping[sp.Symbol, sp.Expr],
    digits: int,
    held: int | None,
) -> list[Known]:
    """Each with a ball as wide as the difference between two precisions, or as `held` digits."""

    def at(places: int) -> list[arb]:
        random = Random(0)
        values = {
            symbol: (x + (x or 1) * sp.Rational(random.randrange(1, 999), 999 * _NUDGE)).n(places)
            for symbol, x in point.items()
        }
        for symbol, step in definitions:
            values[symbol] = step.xreplace(values).n(places).expand()
        return [arb(str(sp.re(sp.S(x.xreplace(values)).n(places)))) for x in formulas]

    found = []
    for formula, rough, fine in zip(formulas, at(digits), at(2 * digits), strict=True):
        radius = 100 * abs(fine - rough) + abs(fine) * arb(10) ** (1 - (held or digits))
        found.append(Known(formula, fine + arb(0, radius)))
    return found


def _read_degrees(degrees: object, known: int, variable: sp.Expr) -> tuple[int, int]:
    if not isinstance(degrees, tuple | list) or len(degrees) != 2:
        raise ArgumentError(
            f"degrees is a pair: those of the numerator and the denominator in {variable}, such "
            f"as (2, 1), not {degrees!r}."
        )
    top, bottom = (whole_number(k, "Each of degrees", 0, 10**6) for k in degrees)
    if top + bottom > known:
        raise ArgumentError(
            f"The degrees ({top}, {bottom}) need {top + bottom} powers of {variable}, and this "
            f"series has {known}. Lower them, or raise the order."
        )
    return top, bottom


def _best(series: Sequence[Known], tolerance: float, square: bool) -> tuple[tuple[int, int], float]:
    """The highest degrees that bring no spurious pole, and the variable up to which they hold."""
    (first, lead), *rest = [(k, abs(x.value)) for k, x in enumerate(series) if x] or [(0, arb(0))]
    if not rest:
        return (first, 0), 0.0 if first else np.inf
    radius = min(float((lead / size).root(2 * (k - first))) for k, size in rest)
    quantity = Quantity([[x.value for x in series]], tolerance, square=square)
    found = Continuation({"series": quantity}, [arb(x == 0) for x in range(len(series))], radius)
    powers = [power for _, power in found.fractions[0].steps] or [0]
    before, degrees = np.array([0, 0]), np.array([powers[0], 0])
    for power in powers[1 : len(powers) - found.skipped[0]]:
        before, degrees = degrees, np.maximum(degrees, before + power)
    while degrees.sum() >= len(series):
        degrees[int(degrees[1] >= degrees[0])] -= 1
    reach = np.inf if found.unbounded else (found.end * radius) ** 2
    return (int(degrees[0]), int(degrees[1])), reach


def _polynomial(coefficients: Sequence[Known], variable: sp.Expr) -> sp.Expr:
    return sp.Add(*(x.formula * variable**k for k, x in enumerate(coefficients)))


def _bounds(coefficients: Sequence[Known], variable: sp.Expr) -> list[Condition] | None:
    """The range round 0 that is free of zeros, if the polynomial is one in a single product."""
    stride = gcd(*(k for k, x in enumerate(coefficients) if x))
    formulas = [x.formula for x in coefficients[::stride]]
    scale = formulas[1].as_independent(*formulas[1].free_symbols, as_Add=False)[1] or sp.S.One
    numbers = [formula / scale**k for k, formula in enumerate(formulas)]
    if not all(number.is_number for number in numbers):
        return None
    exact = (sp.Rational(number.n(_KEPT_DIGITS)) for number in numbers)
    with working_bits(64):
        roots = [root for root, _ in fmpq_poly([fmpq(x.p, x.q) for x in exact]).complex_roots()]
    inward = 1 - 10.0 ** (1 - _BOUND_DIGITS)
    real = sorted((float(root.real) * inward for root in roots if root.imag.is_zero()), key=abs)
    sides = {"<": 1} if scale == 1 else {">": -1, "<": 1}
    return [
        (scale * variable**stride, sign, sp.Float(x, _BOUND_DIGITS))
        for sign, side in sides.items()
        for x in [x for x in real if x * side > 0][:1]
    ]


class _Polynomials:
    """Writes numerators and denominators, and collects what they assume and what is shown."""

    def __init__(self, A: sp.Symbol, variable: sp.Expr, steps: Steps) -> None:
        self._A, self._variable, self._steps = A, variable, steps
        self.named: list[tuple[sp.Symbol, sp.Expr]] = []
        self.assumed: list[Condition] = []
        self.shown: list[Condition] = []

    def ratio(
        self, above: Sequence[Known], below: Sequence[Known], stems: str, square: bool
    ) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """Numerator and denominator in full, and their ratio as it is shown."""
        top, bottom = (_polynomial(x, self._variable) for x in (above, below))
        shown = [top, bottom]
        if len(below) > 1 and sp.count_ops(top / bottom) > _FRACTION:
            shown = [self._steps.symbol(stem, 0) for stem in stems]
            self.named += zip(shown, (top, bottom), strict=True)
        if square:
            self._positive(above, shown[0])
        self._positive(below, shown[1])
        return top, bottom, shown[0] / shown[1]

    def _positive(self, coefficients: Sequence[Known], shown: sp.Expr) -> None:
        """It holds up to its first zero. Parameters may take any sign, whatever sympy assumes."""
        whole, terms = _polynomial(coefficients, self._variable), sum(map(bool, coefficients))
        if all(x.formula.is_number and x.formula >= 0 for x in coefficients):
            return
        bounds = _bounds(coefficients, self._variable) if terms > 2 else None
        self.assumed += [(whole, ">", sp.S.Zero), *(bounds or [])]
        self.shown += [(shown, ">", sp.S.Zero)] if bounds is None else bounds
        if bounds is None and terms > 2:  # past a second zero it is positive again
            shares = (sp.Rational(k, _SAMPLES) for k in range(1, _SAMPLES))
            self.assumed += [
                (whole.xreplace({self._A: self._A * x}), ">", sp.S.Zero) for x in shares
            ]


def _tightest(conditions: Sequence[Condition]) -> list[Condition]:
    """Of the bounds on one side of one expression, the one nearest to 0."""
    bounds: dict[tuple[sp.Expr, str], sp.Expr] = {}
    for left, sign, right in conditions:
        bounds[left, sign] = min(right, bounds.get((left, sign), right), key=abs)
    return [(*key, right) for key, right in bounds.items()]


def _shortened(expr: sp.Expr) -> sp.Expr:
    long = (x for x in expr.atoms(sp.Float) if x._prec > to_bits(_KEPT_DIGITS))
    return expr.xreplace({x: x.n(_KEPT_DIGITS) for x in long})


def _confirmation(A: sp.Symbol, reach: float, nominal: bool) -> str:
    extent = "at every amplitude" if reach == np.inf else f"up to {A} = {reach:.3g}"
    start = "At the nominal values its" if nominal else "Its"
    return f"{start} neighbours confirm the frequency to {100 * TOLERANCE:g}% {extent}."


def approximant(
    A: sp.Symbol, series: Tidy, part: Contents, expansion: Expansion, degrees: object
) -> Approximant:
    """The approximants of the frequency and the damping ratio in `series`, which `part` shows.

    `degrees` is what a user gave, or the `Degrees` of an earlier approximant.
    """
    order, definitions = expansion.plan.order, series.definitions
    nominal = expansion.system.nominal_point
    if order < 3:
        raise ArgumentError(f"At order {order} the formula has no term in {A}. Raise the order.")
    both = [_coefficients(x, A, order - 1 + order % 2) for x in series.expressions]
    stride = 1 if any(x != 0 for own in both for x in own[1::2]) else 2
    if isinstance(degrees, Degrees):
        stride = degrees.stride
    variable, digits, formulas = A**stride, wanted_digits(order), [x[::stride] for x in both]
    count = len(formulas[0])
    if not isinstance(degrees, Degrees | None):
        degrees = Degrees(stride, *[_read_degrees(degrees, count - 1, variable)] * 2)
    used = names_in(map(relation, (*part.rows, *part.definitions, *definitions)))
    steps = Steps({*part.reserved, *used})
    with working_bits(to_bits(3 * digits)):
        known = _values([*formulas[0], *formulas[1]], definitions, nominal, digits, part.held)
        omega, zeta, lead = known[0], known[count:], known[count] or ONE
        shares = [steps.passing(x / omega, "a", k) for k, x in enumerate(known[:count])]
        squares = [steps.keep(dot(shares, shares[k::-1]), "b", k) for k in range(count)]
        rates = [steps.keep(x / lead, "d", k) for k, x in enumerate(zeta)]
        # With odd powers, neighbours lie only half an order apart, and understate the error.
        best, reach = _best(squares, TOLERANCE / (SLACK if stride == 1 else 1), True)
        degrees = degrees or Degrees(stride, best, _best(rates, SLACK * TOLERANCE, False)[0])
        p, q = ratio(squares, degrees.frequency, steps, "pq")
        r, s = ratio(rates, degrees.damping, steps, "rs")
    polynomials = _Polynomials(A, variable, steps)
    P, Q, square = polynomials.ratio(p, q, "PQ", True)
    R, S, damping = polynomials.ratio(r, s, "RS", False)
    (first, _), (second, _) = part.rows
    part = replace(
        part,
        rows=[(first**2, omega.formula**2 * square), (second, lead.formula * damping)],
        definitions=[*part.definitions, *steps.definitions, *polynomials.named],
        conditions=[*part.conditions, *_tightest(polynomials.shown)],
        remainders=[[x for x in small if not x.has(A)] for small in part.remainders],
    ).pruned()
    if part.held is not None and part.held > DOUBLE_DIGITS:
        part = replace(part, held=DOUBLE_DIGITS, proven=True)
    own = [(symbol, step) for symbol, step in steps.definitions if symbol in dict(part.definitions)]
    written: dict[sp.Symbol, sp.Expr] = {}
    if not definitions and max(len(q), len(s)) <= 1 + _WRITTEN_OUT:  # a closed form stays closed
        while own:
            symbol, step = own.pop(0)
            written[symbol] = step.xreplace(written)

    def final(expr: sp.Expr) -> sp.Expr:
        return _shortened(expr.xreplace(written))

    # Two roots, since for the root of a ratio sympy isolates the zeros, which can take minutes.
    results = final(omega.formula * sp.sqrt(P) / sp.sqrt(Q)), final(lead.formula * R / S)
    every = (*definitions, *((symbol, final(step)) for symbol, step in own))
    bounds = _tightest(polynomials.assumed)
    assumed = (sp.Rel(final(x), y, sign, evaluate=False) for x, sign, y in bounds)
    note = f"Padé approximant of degrees {len(p) - 1, len(q) - 1} in {A}{'^2' * (stride == 2)}. "
    if (degree := highest_degree(expansion.system)) > order:
        note += f"It leaves out the model's terms of degree {degree}. Raise the order."
    elif degrees.frequency != best or (degree > 1 and not any(squares[1:])):
        note += "Its error is not estimated."
    else:
        note += _confirmation(A, reach ** (1 / stride), bool(nominal))
    ratios = Tidy(results, lambda: every, (*series.assumptions, *assumed), notes=(note,))
    return Approximant(ratios, part, degrees)
