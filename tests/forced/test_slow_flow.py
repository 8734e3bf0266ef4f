"""The steady states of u' = (γ - iΩ)u + c + d u², against that equation itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyfromroots, polyval

from symssm.forced.slow_flow import Arc, SlowFlow


@given(st.integers(0, 10**6), st.sampled_from([-1, 1]))
def test_states_are_steady_and_have_the_jacobian_of_finite_differences(seed, side):
    rng = np.random.default_rng(seed)
    gamma, c, d = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))
    flow = SlowFlow(gamma, c, d)
    state = flow.steady(min(flow.intervals[0][1], 1) * rng.uniform(0.1, 0.9), side)

    def rate(u):
        g, force, against = (polyval(abs(u) ** 2, x) for x in (gamma, c, d))
        return (g - 1j * state.omega) * u + force + against * u**2

    u = state.rho * state.w
    assert abs(rate(u)) < 1e-12
    slopes = np.array([(rate(u + h) - rate(u - h)) / 2e-6 for h in (1e-6, 1e-6j)])
    jacobian = np.array([slopes.real, slopes.imag])
    assert state.trace == pytest.approx(np.trace(jacobian), abs=1e-6)
    assert state.determinant == pytest.approx(np.linalg.det(jacobian), rel=1e-6, abs=1e-6)


def test_isolas_far_thinner_than_any_grid_are_all_found():
    zeros = np.array([0.5, 0.501, 0.9])
    flow = SlowFlow(polyfromroots(zeros**2) + 1j * np.eye(4)[0], np.array([1e-11j]), np.zeros(1))
    _, *isolas = flow.intervals
    assert [np.mean(ends) for ends in isolas] == pytest.approx(zeros)
    assert max(high - low for low, high in isolas) < 1e-6


def test_two_folds_are_found_just_above_the_cusp_and_none_just_below():
    # For γ = -μ + i(1 + βs) the cusp is at |c|² = 8μ³/(3√3 β).
    mu, beta, counts = 0.01, 2, []
    for factor in (1 - 1e-7, 1 + 1e-7):
        c = factor * np.sqrt(8 * mu**3 / (3 * np.sqrt(3) * beta))
        flow = SlowFlow(np.array([-mu + 1j, beta * 1j]), np.array([c]), np.zeros(1))
        (arc,) = Arc.over(flow, 1e-4, flow.intervals[0][1], (False, True))
        counts.append(len(arc.folds))
    assert counts == [0, 2]
