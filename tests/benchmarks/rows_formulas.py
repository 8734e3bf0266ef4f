"""From typed equations to a backbone formula that is short enough to publish."""

from functools import partial

import sympy as sp

from symssm import Model, compute_ssm
from textbook_models import CASES


def backbone(equations, values, omega, square, most_operations, _):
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
        for power, value in zip((0, 2), (omega, square), strict=True):
            assert abs(sp.N(series.coeff(formula.A, power) - sp.Rational(value), 40)) < 1e-22

    return work, check


ROWS = {f"Tidy formula: {name}": partial(backbone, *case) for name, case in CASES.items()}
