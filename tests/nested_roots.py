"""Models with roots of roots about a decimal equilibrium, and their figures from mpmath."""

import mpmath

TERM = "1/(2 - (1 + (({k}*{x} + ((1 + {y}^3)/2)^(1/3))^3 - 1)/({y}^3 + 1))^(1/3)/9)"
RATES = {"x": 10, "y": 9, "z": 8}


def load_text(x, y):
    return " + ".join(TERM.format(k=k, x=x, y=y) for k in range(1, 12))


def load(x, y):
    inner = (((k * x + mpmath.cbrt((1 + y**3) / 2)) ** 3 - 1) / (y**3 + 1) for k in range(1, 12))
    return sum(1 / (2 - mpmath.cbrt(1 + value) / 9) for value in inner)


def oscillator():
    """Eleven terms: the equation, its rest point, and the frequency's first two coefficients."""
    with mpmath.workdps(40):
        rest = mpmath.findroot(lambda x: 10 * x - load(x, x), 0.7)
        _, k, g, h = mpmath.taylor(lambda x: 10 * x - load(x, x), rest, 3)
        omega = mpmath.sqrt(k)
        figures = [omega, 3 * h / (2 * omega) - 5 * g**2 / (3 * omega**3)]
    return f"x'' + 10*x = {load_text('x', 'x')}", {"x": float(rest)}, figures


def three_states():
    """Eleven terms in each equation: the equations, their rest point, and the slowest rate."""

    def field(x, y, z):
        return [load(y, z) - 10 * x, load(z, x) - 9 * y, load(x, y) - 8 * z]

    with mpmath.workdps(30):
        rest = mpmath.findroot(field, (0.7, 0.7, 0.7))
        rates = mpmath.eig(mpmath.jacobian(field, rest), right=False)
    equations = [f"{a}' + {RATES[a]}*{a} = {load_text(b, c)}" for a, b, c in ("xyz", "yzx", "zxy")]
    point = dict(zip("xyz", map(float, rest), strict=True))
    return equations, point, max(float(rate.real) for rate in rates)
