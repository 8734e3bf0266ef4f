"""From the text of a model with roots of roots to its manifold of order 3."""

import warnings

import numpy as np

import symssm
from nested_roots import oscillator, three_states


def timed(equations, **point):
    def work():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", symssm.AccuracyWarning)
            return symssm.compute_ssm(symssm.Model.from_equations(equations, **point))

    return work


def eleven_terms(keyword):
    equation, rest, (omega, bend) = oscillator()

    def check(ssm):
        found = float(ssm.frequency.subs(ssm.rho, 1))
        np.testing.assert_allclose(found, float(omega + bend), rtol=1e-11)

    return timed(equation, **{keyword: rest}), check


def thirty_three_terms():
    equations, rest, rate = three_states()

    def check(ssm):
        found = float(ssm.rho_dot.diff(ssm.rho).subs(ssm.rho, 0))
        np.testing.assert_allclose(found, rate, rtol=1e-11)

    return timed(equations, equilibrium=rest), check


ROWS = {
    "11 nested roots, decimal equilibrium": lambda: eleven_terms("equilibrium"),
    "11 nested roots, equilibrium found from a guess": lambda: eleven_terms("equilibrium_near"),
    "33 nested roots in three states, decimal equilibrium": thirty_three_terms,
}
