"""A result of every kind that the numerical checks must handle, with its equations by hand."""

from functools import cache

import numpy as np
import sympy as sp

from symssm import Model, compute_ssm, gallery


def shaw_pierre_field(c, k2=1, wall=None):
    wall = c if wall is None else wall

    def field(x1, x2, v1, v2):
        link = c * (v1 - v2) + k2 * (x1 - x2)
        return v1, v2, -wall * v1 - x1 - link - x1**3 / 2, -c * v2 - x2 + link

    return field


def forced_shaw_pierre(force, omega):
    """The paper's model with a force on x1, for solve_ivp."""
    field = shaw_pierre_field(0.03)
    return lambda t, u: np.add(field(*u), [0, 0, force * np.cos(omega * t), 0])


def _typed(*equations, mode=1, **options):
    return lambda: compute_ssm(Model.from_equations(list(equations), **options), mode, 5, digits=90)


def _gallery(setting, values, **options):
    model = gallery.shaw_pierre(setting).at(k=1, kappa=0.5, **values)
    return compute_ssm(model, order=5, digits=90, **options)


def _evaluated(model, **values):
    return compute_ssm(model, order=5).at(**values, digits=90)


# By name: how to make the result at order 5, and u' as a function of the states.
KINDS = {
    "closed": (
        lambda: compute_ssm(gallery.shaw_pierre(), order=5).at(k=1, c="3/10", kappa=sp.S.Half),
        shaw_pierre_field(0.3),
    ),
    "staged": (
        lambda: _evaluated(gallery.shaw_pierre("non-proportional"), k=1, c=0.3, kappa=0.5),
        shaw_pierre_field(0.3, wall=0),
    ),
    "mixed": (
        lambda: _evaluated(gallery.shaw_pierre("non-proportional").at(k=1, c=0.3), kappa=0.5),
        shaw_pierre_field(0.3, wall=0),
    ),
    "graph": (lambda: _gallery("inner", {"c": 0.3}, style="graph"), shaw_pierre_field(0.3)),
    "two modes": (
        lambda: _gallery("outer", {"c": 0.4, "k2": 4}, mode=(1, 2)),
        shaw_pierre_field(0.4, k2=4),
    ),
    "real": (_typed("x'' + 3*x' + x + x^2 = 0"), lambda x, v: (v, -3 * v - x - x**2)),
    "one state": (_typed("x' = -x + x^2"), lambda x: (-x + x**2,)),
    "two real modes": (
        _typed("x' = -x + y*w + x^2", "y' = -1.7*y + x^2", "w' = -9.3*w + x*y", mode=(1, 2)),
        lambda x, y, w: (-x + y * w + x**2, -1.7 * y + x**2, -9.3 * w + x * y),
    ),
    "first order": (
        _typed("x' = -0.2*x - y + x*w", "y' = x - 0.2*y", "w' = -2.3*w + x^2"),
        lambda x, y, w: (-0.2 * x - y + x * w, x - 0.2 * y, -2.3 * w + x**2),
    ),
    "pair and real mode": (
        _typed("x' = -0.2*x - y + x*w", "y' = x - 0.2*y", "w' = -0.53*w + x^2", mode=(1, 2)),
        lambda x, y, w: (-0.2 * x - y + x * w, x - 0.2 * y, -0.53 * w + x**2),
    ),
    "exponential": (
        _typed("x'' + 0.3*x' + exp(x) - 1 = 0"),
        lambda x, v: (v, -0.3 * v - np.expm1(x)),
    ),
    "shifted": (
        _typed("x'' + 0.3*x' - x + x^3 = 0", equilibrium={"x": 1}),
        lambda x, v: (v, -0.3 * v + (1 + x) - (1 + x) ** 3),
    ),
    "inertia": (
        _typed("(1 + x^2)*x'' + x*x'^2 + 0.3*x' + x = 0"),
        lambda x, v: (v, -(x * v**2 + 0.3 * v + x) / (1 + x**2)),
    ),
    "unstable": (
        _typed("x'' - 0.1*x' + x + x^2*x' = 0"),
        lambda x, v: (v, 0.1 * v - x - x**2 * v),
    ),
}


@cache
def result(kind):
    return KINDS[kind][0]()


@cache
def paper(case):
    """The paper's Shaw-Pierre manifolds at order 15: "mode 1", "mode 2" and "outer"."""
    if case == "outer":
        model = gallery.shaw_pierre("outer").at(k=1, k2=4.005, c=0.4, kappa=0.5)
        return compute_ssm(model, order=15, delta=0.05)
    return compute_ssm(gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5), int(case[-1]), 15)


@cache
def beam():
    return compute_ssm(gallery.timoshenko_beam(), order=10, normalize=("unit", 850))


def solved(*equations, **options):
    return compute_ssm(Model.from_equations(list(equations)), **options)


def evaluate(coefficients, z):
    """A table as a polynomial, term by term. The last axis of `z` follows ``ssm.z``."""
    terms = (
        np.prod(z ** np.array(key), axis=-1)[..., None] * coefficients.numpy(*key)
        for key in coefficients
    )
    return sum(terms)


def corrupted(ssm, table, key, factor):
    """A result in doubles with one coefficient of "W" or "R", and its conjugate, scaled."""
    expansion = ssm._expansion
    tables = dict(zip("WRP", (t.copy() for t in expansion.tables), strict=True))
    tables[table][[expansion.monomials.index(k) for k in (key, key[::-1])]] *= factor
    return type(ssm)(expansion.with_tables(tables.values()))
