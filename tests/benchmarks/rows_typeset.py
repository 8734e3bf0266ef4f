"""Long formulas as LaTeX, which is read back to check it."""

import sympy as sp

from benchmarks.cases import proven
from reading import close, latex_values
from symssm import compute_ssm, gallery


def manifold():
    model = gallery.shaw_pierre()
    ssm = compute_ssm(model, order=15, form="closed")

    def check(tex):
        z = sp.Rational(3, 10) + sp.I / 7
        point = dict(zip(ssm.z, (z, z.conjugate()), strict=True))
        values = {symbol: model.nominal[name] for name, symbol in model.parameters.items()}
        assert close(latex_values(tex, point | values), proven(model, 15).W, point, 1e-40)

    return lambda: ssm.latex("W"), check


def chain():
    model = gallery.chain(300)

    def check(tex):
        x = [0, *(sp.Rational(1, k + 2) for k in range(300)), 0]
        point = {"k": 2, "c": 3, "kappa": 5}
        for i in range(1, 301):
            point |= {f"x{i}": x[i], f"x{i}'": x[i] ** 2, f"x{i}''": i}
        expected = [
            i + sum(2 * (x[i] - y) + 3 * (x[i] ** 2 - y**2) + 5 * (x[i] - y) ** 3 for y in near)
            for i, near in enumerate(zip(x, x[2:], strict=False), 1)
        ]
        assert close(latex_values(tex, point, side=0), expected, {})

    return model.latex, check


ROWS = {'`ssm.latex("W")`, closed, order 15': manifold, "`chain(300).latex()`": chain}
