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


def fallback(make, order, form):
    """The whole wait for an order that the closed form cannot reach."""

    def check(ssm):
        assert ssm.form == form and "grew beyond use" in ssm.notes[0]
        low = ssm.truncate(11).at(model.nominal) if model.parameters else ssm.truncate(11)
        frequency_check(model, 11, 9)(low.frequency)

    model = make()
    return lambda: compute_ssm(model, order=order), check


def exact_numbers():
    model = gallery.shaw_pierre()
    return model.at(model.nominal)


ROWS = {
    **{
        f"Closed, order {n}": partial(frequency, gallery.shaw_pierre, n)
        for n in (9, 11, 15, 21, 31)
    },
    "`ssm.W`, closed, order 15": manifold,
    "Closed with m and k2 free too, order 11": partial(frequency, cases.five_symbols, 11),
    "Two undamped DOF, 16 symbols, order 7": partial(frequency, cases.sixteen_symbols, 7),
    "Quadratic and cubic Duffing, order 51": partial(frequency, cases.quadratic_duffing, 51),
    "Falling back to the staged form, order 45": partial(
        fallback, gallery.shaw_pierre, 45, "staged"
    ),
    "Falling back from exact numbers, order 101": partial(fallback, exact_numbers, 101, "numeric"),
}
