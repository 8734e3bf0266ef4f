"""Comparisons that the tests of the expansion share."""

import re

import numpy as np
import sympy as sp


def parse(text, ssm, **more):
    """A reference formula from tests/figures.py, in the symbols of a result."""
    names = {name: sp.Symbol(name) for name in re.findall(r"[a-z]\w*", text) if name != "sqrt"}
    return sp.sympify(text, {**names, **ssm.parameters, "rho": ssm.rho, **more})


def same(a, b):
    return sp.expand(sp.numer(sp.together(a - b))) == 0


def series(expr, symbol):
    """The coefficients of an even or odd polynomial, lowest power first."""
    coefficients = sp.Poly(expr, symbol).all_coeffs()[::-1]
    return [float(c) for c in coefficients[(len(coefficients) + 1) % 2 :: 2]]


def agrees(value, texts, digits):
    """Whether both parts of a sympy number match decimal texts to so many digits of their own."""
    parts = zip(value.as_real_imag(), map(sp.Rational, texts), strict=True)
    return all(
        abs(sp.Rational(x) - y) <= abs(y) * sp.Rational(10) ** (1 - digits) for x, y in parts
    )


def assert_close(a, b, tolerance=1e-10):
    """Two results without free parameters have the same W and R, degree by degree."""
    for name in ("W_coefficients", "R_coefficients"):
        first, second = getattr(a, name), getattr(b, name)
        assert_tables_close(first, {key: second.numpy(*key) for key in second}, tolerance)


def assert_tables_close(coefficients, expected, tolerance):
    scales = {}
    for key, column in expected.items():
        scales[sum(key)] = max(scales.get(sum(key), 0), abs(column).max())
    for key in {*coefficients, *expected}:
        gap = abs(coefficients.numpy(*key) - expected.get(key, 0)).max()
        assert gap <= tolerance * max(scales.get(sum(key), 0), 1e-3), key


def invariance_defects(ssm):
    """What the model's own equations leave on the manifold up to its order, without denominators.

    Roots, i and reciprocals are variables of a polynomial ring until the end, for speed.
    """
    model, order, count = ssm.model, ssm.order, len(ssm.z)
    roots, reciprocals = {sp.Integer(-1): sp.Dummy()}, {}

    def hide(expr):
        if expr is sp.I:
            return roots[-1]
        if expr.is_Pow and expr.exp.is_negative:
            return (
                reciprocals.setdefault(hide(expr.base ** (sp.S.One / expr.exp.q)), sp.Dummy())
                ** -expr.exp.p
            )
        if expr.is_Pow and expr.exp.q == 2:
            return roots.setdefault(hide(expr.base), sp.Dummy()) ** expr.exp.p
        return expr.func(*map(hide, expr.args)) if expr.args else expr

    W, R, equations = ([hide(e) for e in part] for part in (ssm.W, ssm.R, model.equations))
    hidden = [*reciprocals.values(), *roots.values()]
    ring, *_ = sp.ring([*ssm.z, *hidden, *ssm.parameters.values(), sp.pi], sp.QQ)

    def cut(poly):
        return ring({key: c for key, c in poly.items() if sum(key[:count]) <= order})

    W, R, n = list(map(ring, W)), list(map(ring, R)), len(model.coordinates)
    rates = [cut(sum(w.diff(z) * r for z, r in zip(ring.gens, R, strict=False))) for w in W]
    names = [*model.states, *(name + "'" for name in model.states[-n:])]
    values = dict(zip(names, [*W, *rates[-n:]], strict=True))
    defects = [rate - velocity for rate, velocity in zip(rates, W[n:], strict=False)]
    for equation in equations:
        states = [s for s in equation.free_symbols if s.name in values]
        defects.append(ring.zero)
        for powers, c in sp.Poly(equation, *states).terms():
            term = ring(c)
            for state in np.repeat(states, powers):
                term = cut(term * values[state.name])
            defects[-1] += term

    def plain(poly):
        for base, symbol in reversed(reciprocals.items()):
            top = max(poly.degree(ring(symbol)), 0)
            poly = sum(
                poly.coeff_wrt(ring(symbol), k) * ring(base) ** (top - k) for k in range(top + 1)
            )
        for base, symbol in reversed(roots.items()):
            root = ring(symbol)
            powers = range(max(poly.degree(root), 0) + 1)
            poly = sum(
                poly.coeff_wrt(root, k) * ring(base) ** (k // 2) * root ** (k % 2) for k in powers
            )
        return sp.expand(
            poly.as_expr().subs([(s, sp.sqrt(base)) for base, s in reversed(roots.items())])
        )

    return list(map(plain, defects))
