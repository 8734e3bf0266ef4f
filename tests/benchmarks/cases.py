"""Models, and the check of a frequency, that several rows share."""

import sympy as sp

from symssm import Model, compute_ssm, gallery

DIGITS = 110


def numbers():
    return gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)


def five_symbols():
    return Model.from_equations(
        [
            "m*x1'' + c*(2*x1' - x2') + k*x1 + k2*(x1 - x2) + kappa*x1^3",
            "m*x2'' + c*(2*x2' - x1') + k*x2 + k2*(x2 - x1)",
        ],
        nominal={"m": 1, "k": 1, "k2": 1.1, "c": 0.03, "kappa": 0.5},
    )


def sixteen_symbols():
    terms = ["x1^2", "x1*x2", "x2^2", "x1^3", "x1^2*x2", "x1*x2^2", "x2^3"]
    rows = [
        f"x{i}'' + w{i}^2*x{i} + " + " + ".join(f"a{i}{j}*{term}" for j, term in enumerate(terms))
        for i in (1, 2)
    ]
    return Model.from_equations(rows, nominal={"w1": 1, "w2": 2.43})


def quadratic_duffing():
    return Model.from_equations(["x'' + w^2*x + g*x^2 + h*x^3"])


def coefficients(polynomial, model):
    """The number that multiplies each monomial, at the model's nominal values."""
    values = {symbol: model.nominal[name] for name, symbol in model.parameters.items()}
    found = {}
    for term in sp.Add.make_args(polynomial):
        value, monomial = term.xreplace(values).as_independent(sp.Symbol, as_Add=False)
        found[str(monomial)] = found.get(str(monomial), 0) + value.evalf(DIGITS)
    return found


def assert_agree(found, expected, digits):
    for key in {*found, *expected}:
        gap = abs(sp.expand(found.get(key, 0) - expected.get(key, 0)))
        assert gap <= abs(expected.get(key, 0)) / 10**digits, f"{key} is off by {gap:.2e}"


def proven(model, order, digits=60, **options):
    """The same manifold in proven digits, at the nominal values."""
    options = {**options, "form": "numeric", "digits": digits}
    return compute_ssm(model.at(model.nominal), order=order, **options)


def frequency_check(model, order, digits, **options):
    """A check that a frequency has so many digits right in each coefficient."""

    def check(frequency):
        expected = proven(model, order, **{**options, "digits": max(60, digits + 20)}).frequency
        assert_agree(coefficients(frequency, model), coefficients(expected, model), digits)

    return check
