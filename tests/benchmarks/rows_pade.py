"""Backbones beyond the radius of convergence, from the model to the formula or the curve."""

import numpy as np
import pytest
from scipy.special import ellipk

from symssm import Model, compute_ssm

TWO_MASSES = "x1'' + 2*x1 - x2 + x1^3/2; x2'' + 2*x2 - x1"


def formula():
    model = Model.from_equations("x'' + x + h*x^3")

    def check(found):
        A = np.geomspace(0.01, 1e6, 60)
        exact = np.pi * np.sqrt(1 + A**2) / (2 * ellipk(A**2 / (2 + 2 * A**2)))
        assert found.lambdify()(A, 1) == pytest.approx(exact, rel=1e-12)

    return lambda: compute_ssm(model, order=31).backbone_formula("x", "peak").pade(), check


def curve():
    model = Model.from_equations(TWO_MASSES)

    def check(found):
        # By shooting.
        expected = [1.0806009, 1.2185534, 1.3041723]
        frequencies = np.interp([1, 2, 3], found.amplitude, found.frequency)
        assert frequencies == pytest.approx(expected, rel=1e-4)

    def work():
        return compute_ssm(model, order=31, form="numeric").backbone(10, "x1", pade=True)

    return work, check


ROWS = {"Padé formula of Duffing, order 31": formula, "Padé curve of two masses, order 31": curve}
