"""The closed form: from a model to its frequency or its W in sympy."""

from functools import partial

from benchmarks import cases
from benchmarks.cases import assert_agree, coefficients, frequency_check, proven
from symssm import compute_ssm, gallery


def frequency(make, order):
    model = make()
    check = frequency_check(model, order, 25)
    return lambda: compute_ssm(model, order=order, form="closed").frequency, check


def manifold():
    def check(W):
        for found, expected in zip(W, proven(model, 15).W, strict=True):
            assert_agree(coefficients(found, model), coefficients(expected, model), 25)

    model = gallery.shaw_pierre()
    ssm = compute_ssm(model, order=15, form="closed")
    return lambda: ssm.W, check


ROWS = {
    **{f"Closed, order {n}": partial(frequency, gallery.shaw_pierre, n) for n in (11, 15, 21, 31)},
    "`ssm.W`, closed, order 15": manifold,
    "Closed with m and k2 free too, order 11": partial(frequency, cases.five_symbols, 11),
    "Two undamped DOF, 16 symbols, order 7": partial(frequency, cases.sixteen_symbols, 7),
    "Quadratic and cubic Duffing, order 51": partial(frequency, cases.quadratic_duffing, 51),
}
