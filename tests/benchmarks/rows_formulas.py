"""From typed equations to a backbone formula that is short enough to publish."""

from functools import partial

import sympy as sp

from symssm import Model, compute_ssm

# The equations; values; ω and the coefficient of A² there, by harmonic balance; and the most
# operations that the formula may have together with its definitions.
CASES = {
    "absorber": (
        [
            "m1*x1'' + k1*x1 + k2*(x1 - x2) + kappa*(x1 - x2)^3",
            "m2*x2'' + k2*(x2 - x1) + kappa*(x2 - x1)^3",
        ],
        {"m1": "1", "m2": "1/5", "k1": "1", "k2": "3/10", "kappa": "2"},
        ("0.8495687151063610028779318", "0.3747252919631611850171160"),
        53,
    ),
    "quadratic absorber": (
        ["m1*x1'' + k1*x1 + k2*(x1 - x2) + g*x1^2 + h*x1^3", "m2*x2'' + k2*(x2 - x1)"],
        {"m1": "1", "m2": "1/5", "k1": "1", "k2": "3/10", "g": "1/2", "h": "2"},
        ("0.8495687151063610028779318", "0.4554951514996461758491612"),
        96,
    ),
    "chain": (
        [
            "m1*x1'' + k1*x1 + k2*(x1 - x2) + kappa*x1^3",
            "m2*x2'' + k2*(x2 - x1) + k3*(x2 - x3)",
            "m3*x3'' + k3*(x3 - x2)",
        ],
        {"m1": "1", "m2": "2", "m3": "3/2", "k1": "3", "k2": "2", "k3": "1", "kappa": "2"},
        ("0.5093917914282037789223562", "0.04227699585336015739024681"),
        76,
    ),
    "double pendulum": (
        [
            "(m1 + m2)*l1^2*x1'' + m2*l1*l2*(x2''*cos(x1 - x2) + x2'^2*sin(x1 - x2))"
            " + (m1 + m2)*g*l1*sin(x1)",
            "m2*l2^2*x2'' + m2*l1*l2*(x1''*cos(x1 - x2) - x1'^2*sin(x1 - x2)) + m2*g*l2*sin(x2)",
        ],
        {"m1": "2", "m2": "1", "l1": "1", "l2": "7/10", "g": "981/100"},
        ("2.689903731908695577985244", "-0.2149623698065438132649557"),
        102,
    ),
    "two modes": (
        ["x1'' + w1^2*x1 + g1*x1^2 + 2*g2*x1*x2 + h*x1^3", "x2'' + w2^2*x2 + g2*x1^2"],
        {"w1": "1", "w2": "27/10", "g1": "1/2", "g2": "1", "h": "2"},
        ("1.000000000000000000000000", "0.5012583857639019183542430"),
        76,
    ),
}


def backbone(equations, values, expected, most_operations):
    def work():
        formula = compute_ssm(Model.from_equations(equations)).backbone_formula("x1")
        return formula, formula.frequency, formula.definitions

    def check(answer):
        formula, frequency, definitions = answer
        parts = [frequency, *(value for _, value in definitions)]
        assert not any(part.has(sp.re, sp.im, sp.I) for part in parts), "the steps are not real"
        assert sum(map(sp.count_ops, parts)) <= most_operations, "the formula is too long"
        symbols = set().union(*(part.free_symbols for part in parts))
        known = {s: sp.Rational(values[s.name]) for s in symbols if s.name in values}
        for symbol, value in definitions:
            known[symbol] = value.xreplace(known).evalf(40)
        series = sp.expand(frequency.xreplace(known))
        for power, value in zip((0, 2), expected, strict=True):
            assert abs(sp.N(series.coeff(formula.A, power) - sp.Rational(value), 40)) < 1e-22

    return work, check


ROWS = {f"Tidy formula: {name}": partial(backbone, *case) for name, case in CASES.items()}
