"""lambdify and generated code."""

import numpy as np

from symssm import compute_ssm
from symssm.gallery import chain, shaw_pierre


def close(found, right):
    np.testing.assert_allclose(np.ravel(found).astype(float), np.ravel(right).astype(float), 1e-9)


def precisely(ssm, name, *arguments):
    return ssm.lambdify(name, backend="mpmath")(*arguments)


def grid(setting, order, c, k):
    def row():
        ssm = compute_ssm(shaw_pierre(setting), order=order)

        def check(found):
            close(found[-1, -1], precisely(ssm, "frequency", 0.1, c[-1], k[-1], 0.5))

        return lambda: ssm.lambdify("frequency")(0.1, c[:, None], k, 0.5), check

    return row


def many_rows():
    ssm = compute_ssm(chain(500).at(c=0.01, k=1), order=5)

    def check(found):
        close(found[:50], ssm.at(kappa=0.5).lambdify("W")(0.001)[:50])

    return lambda: ssm.lambdify("W")(0.001, 0.5), check


def python_code():
    ssm = compute_ssm(shaw_pierre("non-proportional"), order=15)

    def check(text):
        exec(text, namespace := {})
        close(namespace["ssm_W"](0.1, 0.1, 2, 0.5), precisely(ssm, "W", 0.1, 0.1, 2, 0.5))

    return lambda: ssm.code("python"), check


ROWS = {
    "lambdify, closed form of order 7, a million parameter sets": grid(
        "inner", 7, np.linspace(0.01, 0.5, 1000), np.linspace(1, 2, 1000)
    ),
    "lambdify, staged form of order 5, 5,000 parameter sets": grid(
        "non-proportional", 5, np.linspace(0.01, 0.5, 100), np.linspace(1, 2, 50)
    ),
    "lambdify, mixed form of order 5, W of 500 masses": many_rows,
    "Python code, staged form of order 15": python_code,
}
