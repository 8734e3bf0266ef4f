import numpy as np
import pytest

from symssm import Model, ModelError
from symssm.full_system.equations import Equations
from symssm.full_system.undamped import undamped
from symssm.gallery import timoshenko_beam


def assert_same_equations(found, expected):
    w = np.random.default_rng(0).normal(size=(5, 3 * found.size))
    wanted = Equations(expected)(w)
    np.testing.assert_allclose(Equations(found)(w), wanted, atol=1e-13 * abs(wanted).max())


def test_damping_goes_and_conservative_velocity_terms_stay():
    kept = ["(1 + x^2)*x'' + x*x'^2 + x - 2*y' - x*y'", "y'' + 3*y + 2*x' + x*x'"]
    damping = ["0.2*x' - 0.1*y' + x^2*x' + x'^3", "0.2*y' - 0.1*x' + tanh(y')"]
    damped = Model.from_equations([f"{a} + {b}" for a, b in zip(kept, damping, strict=True)])
    assert_same_equations(undamped(damped._system), Model.from_equations(kept)._system)


def test_the_beam_loses_its_viscosity():
    elastic = timoshenko_beam(2, axial_damping=0, shear_damping=0)
    assert_same_equations(undamped(timoshenko_beam(2)._system), elastic._system)


def test_gyroscopic_terms_in_rescaled_equations_are_not_guessed_at():
    model = Model.from_equations(["x'' + 2*x - y - y'", "3*(y'' + 2*y - x + x')"])
    with pytest.raises(ModelError, match="not symmetric"):
        undamped(model._system)
