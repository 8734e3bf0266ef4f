"""Results of every kind for `lambdify` and `code`, with values from their sympy formulas."""

from functools import cache

import numpy as np
import sympy as sp

from symssm import Model, compute_ssm
from symssm.gallery import duffing, shaw_pierre

QUANTITIES = ("frequency", "rho_dot", "W", "R")
LORENZ = ["x' = s*(y - x)", "y' = r*x - y - x*u", "u' = x*y - b*u"]
THIRD_ORDER = ["x' = y", "y' = u", "u' = -a*u - b*y - x + h*x^2"]
ONE_TO_TWO = ["x'' + c*x' + x + a*x*y = 0", "y'' + 2*c*y' + w^2*y + b*x^2 = 0"]
ONE_DAMPER = [
    "x'' + c*x' + k*(2*x - y) + x^3 = 0",
    "y'' + k*(2*y - x - u) = 0",
    "u'' + k*(2*u - y) = 0",
]
DOUBLE_ZERO = ["x' = y", "y' = a*x^2 + b*x*y + x*u", "u' = x^2 - k*u"]
TWINS = ["x'' + c*x' + k*x + h*x*(x^2 + y^2) = 0", "y'' + c*y' + k*y + h*y*(2*x^2 + y^2) = 0"]
FUNCTIONS = (
    "x'' + erf(a)*x'/10 + (pi + sign(a - 1)*cos(a))*x"
    " + b^(1/3)*x^2 + (asin(a) + log(b)*coth(a))*x^3 = 0"
)
RESERVED = "lambda end double np I E pi_ out t1 root1 ssm_W rho z NAN a_b aB grid valid é sqrt_"


def _from(equations, nominal=None, **options):
    return compute_ssm(Model.from_equations(equations, nominal=nominal), **options)


def _reserved():
    """Names that some language keeps for itself, or that would collide once made safe."""
    names = [*RESERVED.split(), "sin", "if", "abs", "ssmW", "found", "float"]
    symbols = [sp.Symbol(name, positive=True) for name in names]
    x = sp.Function("x")(t := sp.Symbol("t"))
    cubic = sum((k + 1) * symbol for k, symbol in enumerate(symbols[3:])) / 200
    damping, stiffness, mass = symbols[:3]
    equation = mass * x.diff(t, 2) + damping * x.diff(t) / 10 + stiffness * x + cubic * x**3
    return _from([equation], dict.fromkeys(symbols, 1), form="staged")


def _bead():
    return Model.from_lagrangian("(x'^2 + y'^2)/2 - g*y", "x y", constraints="y = p*x^2")


def _complex_modes():
    return shaw_pierre("non-proportional")


CASES = {
    "closed": lambda: compute_ssm(shaw_pierre(), order=5),
    "closed, long": lambda: compute_ssm(shaw_pierre(), order=9),
    "closed, no parameters": lambda: _from(["x'' + x'/7 + 2*x + x^2 = 0"], order=5),
    "undamped": lambda: compute_ssm(duffing(damped=False), order=5, form="staged"),
    "staged": lambda: compute_ssm(_complex_modes(), mode=2, order=5, normalize="mass"),
    "staged, two modes": lambda: compute_ssm(_complex_modes(), mode=(1, 2)),
    "staged, numbers": lambda: compute_ssm(_complex_modes().at(k=1, c=0.3), form="staged"),
    "mixed": lambda: compute_ssm(_complex_modes().at(k=1, c=0.3), order=5),
    "numeric": lambda: compute_ssm(_complex_modes().at(k=1, c=0.3, kappa=0.5), order=5),
    "digits": lambda: compute_ssm(duffing().at(k=1, c=0.3, kappa=0.5), order=5, digits=30),
    "graph": lambda: compute_ssm(duffing(), style="graph"),
    "resonant": lambda: _from(ONE_TO_TWO, {"w": 2, "c": 0.01}, mode=(1, 2), order=2),
    "repeated": lambda: _from(TWINS, mode=(1, 2), form="staged"),
    "real": lambda: _from(LORENZ, {"s": 10, "r": 0.8, "b": 2.7}),
    "real and complex": lambda: _from(THIRD_ORDER, {"a": 1.2, "b": 3}, mode=(1, 2), order=2),
    "linear": lambda: _from(["m*x'' + c*x' + k*x = 0"]),
    "functions": lambda: _from([FUNCTIONS], {"a": 0.5, "b": 2}, form="staged"),
    "reserved": _reserved,
    "series": lambda: compute_ssm(duffing(), order=5, small="c", small_order=2),
    "series, staged": lambda: _from(ONE_DAMPER, small="damping", form="staged"),
    "zero": lambda: _from(["x' = mu*x + x*y", "y' = a*x^2 - k*y"], {"mu": 0.01}, small="mu"),
    "double zero": lambda: _from(DOUBLE_ZERO, mode=(1, 2), form="staged"),
    "constraint": lambda: compute_ssm(_bead(), order=5),
}


@cache
def result(case):
    return CASES[case]()


def moved(ssm):
    """Values near the nominal ones, but not in the same ratios."""
    nominal = ssm.model.nominal
    return {
        n: round(float(nominal[n]) * (1.1 - 0.013 * k), 6) for k, n in enumerate(ssm.parameters)
    }


def as_tuple(value):
    return value if isinstance(value, tuple) else (value,)


def reference(ssm, values, size=0.2):
    """For each quantity, its own arguments and its rows, from the formulas of ``ssm.at``."""
    fixed = ssm.at(values, digits=25)
    rho = {r: size * (1 - 0.3 * k) for k, r in enumerate(as_tuple(fixed.rho))}
    turning = [t for t, r in zip(as_tuple(fixed.theta), rho, strict=True) if r.is_positive]
    theta = {t: 0.7 + 1.3 * k for k, t in enumerate(turning)}
    angles = iter(theta.values())
    z = [x * np.exp(1j * next(angles)) if r.is_positive else x for r, x in rho.items()]
    both = [y for x in z for y in ((x, x.conjugate()) if isinstance(x, complex) else (x,))]
    point = {**rho, **theta, **dict(zip(fixed.z, both, strict=True))}
    point = {symbol: sp.sympify(x) for symbol, x in point.items()}
    phases = sp.Tuple(*as_tuple(fixed.frequency), *as_tuple(fixed.rho_dot)).has(*turning)
    polar = [*rho.values(), *(theta.values() if phases else ())]
    found = {}
    for name in QUANTITIES:
        rows = as_tuple(getattr(fixed, name)) if name in QUANTITIES[:2] else getattr(fixed, name)
        numbers = np.array([complex(row.xreplace(point).expand()) for row in rows])
        found[name] = (polar if name in QUANTITIES[:2] else z, numbers)
    return found


@cache
def expected(case):
    return reference(result(case), moved(result(case)))


def assert_matches(found, wanted, tolerance=1e-12):
    np.testing.assert_allclose(np.ravel(found).astype(complex), wanted, tolerance, 1e-16)
