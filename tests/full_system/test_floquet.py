import numpy as np
import pytest
from scipy.integrate import solve_ivp

from symssm import Model
from symssm.full_system.floquet import exponents
from symssm.full_system.harmonic_balance import HarmonicBalance


def pumped(stiffness, damping, amplitude):
    """x = amplitude·cos t turns the equation of y into Mathieu's."""
    model = Model.from_equations(["x'' + x' + x", f"y'' + {damping}*y' + {stiffness}*y + x*y"])
    balance = HarmonicBalance(model._system)
    return balance, balance.pure_tone(1, 1, np.array([amplitude, 0]))


@pytest.mark.parametrize(("stiffness", "amplitude"), [(0.25, 0.1), (0.6, 0.1), (400, 150)])
def test_multipliers_match_time_integration(stiffness, amplitude):
    def rate(t, flat):
        A = [[0, 1], [-stiffness - amplitude * np.cos(t), -0.01]]
        return (A @ flat.reshape(2, 2)).ravel()

    end = solve_ivp(rate, (0, 2 * np.pi), [1.0, 0, 0, 1], "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    found = np.exp(exponents(*pumped(stiffness, 0.01, amplitude)))
    # Five steps a cycle shift the phase by 2e-4 in each of up to 20 cycles.
    for expected in np.linalg.eigvals(end.reshape(2, 2)):
        assert abs(found - expected).min() < (1e-2 if stiffness > 1 else 1e-8)


@pytest.mark.parametrize(("amplitude", "stable"), [(0.0099, True), (0.0101, False)])
def test_the_first_tongue_starts_where_the_pumping_equals_the_damping(amplitude, stable):
    assert (exponents(*pumped(0.25, 0.01, amplitude)).real.max() < 0) == stable
