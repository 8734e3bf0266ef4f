"""Power series in one bookkeeping parameter t, as lists of sympy coefficients, and their roots."""

from collections.abc import Sequence

import sympy as sp

from symssm.forced.formulas import root_of

Series = list[sp.Expr]
Double = dict[tuple[int, int], sp.Expr]  # the coefficient of t^i δ^j, by (i, j)


def named(expr: sp.Expr, names: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """As a product of symbols, which join `names`, so that the series made of it stay short."""
    if expr.has(sp.Float):
        return expr
    number, rest = expr.as_coeff_Mul()
    for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(rest)):
        if not base.is_Atom:
            base = names.setdefault(base, sp.Dummy(positive=base.is_positive))
        number *= base**exponent
    return number


def product(a: Double, b: Double, order: int) -> Double:
    """Up to the total degree `order`."""
    terms: dict[tuple[int, int], list[sp.Expr]] = {}
    for (i, j), x in a.items():
        for (k, l), y in b.items():  # noqa: E741
            if i + j + k + l <= order:
                terms.setdefault((i + k, j + l), []).append(x * y)
    return {key: sp.expand(sp.Add(*parts)) for key, parts in terms.items()}


def total(*parts: tuple[int, Double]) -> Double:
    """A sum of series, each with a whole factor."""
    found: Double = {}
    for factor, part in parts:
        for key, x in part.items():
            found[key] = found.get(key, 0) + factor * x
    return {key: x for key, x in found.items() if x != 0}


def near_roots(function: Double, order: int) -> tuple[Series, Series]:
    """The mean and the squared half distance of the two roots δ(t) that are 0 at t = 0.

    The function starts at degree two, with 1 as the coefficient of δ². It is split into
    (δ² + p(t)δ + q(t)) times a series that does not vanish, one degree after another, so that the
    roots need not be distinct or real. The results reach t^(order - 1) and t^order.
    """
    factor: Double = {key: x for key, x in function.items() if sum(key) == 2}
    lowest, unit = dict(factor), {(0, 0): sp.S.One}
    for degree in range(3, order + 1):
        rest = [function.get((degree - j, j), sp.S.Zero) for j in range(degree + 1)]
        for (i, j), x in unit.items():
            for power in range(3):
                if (key := (degree - i - j - power, power)) in factor:
                    rest[j + power] -= x * factor[key]
        for j in range(degree, 1, -1):
            if (quotient := sp.expand(rest[j])) != 0:
                unit[degree - j, j - 2] = quotient
                for power in range(2):
                    rest[j - 2 + power] -= quotient * lowest.get((2 - power, power), 0)
        factor |= {(degree - j, j): sp.expand(rest[j]) for j in range(2)}
    mean = {(i, 0): -x / 2 for (i, j), x in factor.items() if j == 1}
    constant = {key: x for key, x in factor.items() if key[1] == 0}
    square = total((1, product(mean, mean, order)), (-1, constant))
    return _listed(mean, order - 1), _listed(square, order)


def _listed(series: Double, order: int) -> Series:
    return [series.get((i, 0), sp.S.Zero) for i in range(order + 1)]


def square_root(series: Sequence[sp.Expr]) -> Series:
    """Of a series whose first coefficient is positive."""
    found = [root_of(sp.factor(series[0]))]
    for k in range(1, len(series)):
        known = sp.Add(*(found[j] * found[k - j] for j in range(1, k)))
        found.append(sp.expand((series[k] - known) / (2 * found[0])))
    return found


def taylor(
    series: Sequence[sp.Expr],
    x: sp.Symbol,
    centre: sp.Expr,
    order: int,
    names: dict[sp.Expr, sp.Expr] | None = None,
) -> Double:
    """The series with x = centre + δ, up to a total degree.

    With `names`, x goes on standing for the centre, and the coefficients are `named`.
    """
    found = {}
    for i, coefficient in enumerate(series):
        for j in range(order - i + 1):
            term = coefficient / sp.factorial(j)
            found[i, j] = sp.expand(term.subs(x, centre)) if names is None else named(term, names)
            coefficient = coefficient.diff(x) if i + j < order else coefficient
    return total((1, found))


def simple_root(function: Double, order: int) -> Series:
    """δ(t), from t¹ on, where the function is 0 at t = δ = 0 and its slope by δ is not."""
    found: Double = {}
    for degree in range(1, order + 1):
        power: Double = {(0, 0): sp.S.One}
        rest = []
        for j in range(degree + 1):
            rest += [x * function.get((degree - i, j), 0) for (i, _), x in power.items()]
            power = product(power, found, degree)
        found[degree, 0] = sp.expand(-sp.Add(*rest) / function[0, 1])
    return _listed(found, order)[1:]
