"""A mode stays the same mode."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symssm import AssumptionError, Model, compute_ssm
from symssm.expansion import plan
from symssm.spectrum.tracking import track
from symssm.ssm.model import system_of


@given(st.sampled_from([0, 1e-4, 1e-2, 0.3]), st.floats(0.2, 1.9), st.floats(0, 0.1))
def test_it_goes_through_a_crossing_and_round_a_near_miss(coupling, nominal, damping):
    K = [["k", coupling], [coupling, 2]]
    model = Model.from_matrices(np.eye(2), damping * np.eye(2), K, nominal={"k": nominal})

    def eigenvalue(k):
        square = 1 + k / 2 - np.hypot(1 - k / 2, coupling) if coupling else k
        return -damping / 2 + 1j * np.sqrt(square - damping**2 / 4)

    k = np.linspace(2.01, 10, 20)
    found = track(system_of(model), [eigenvalue(nominal)], k[:, None])
    np.testing.assert_allclose(found[:, 0], eigenvalue(k), rtol=1e-9)


def test_formulas_are_never_evaluated_at_the_root_of_another_mode(monkeypatch):
    model = Model.from_equations(["x'' + k*x + x^3", "y'' + 2*y + x^2*y"], nominal={"k": 1})
    ssm = compute_ssm(model, form="staged", normalize="mass")
    monkeypatch.setattr(plan, "track", lambda *_: np.array([[2**0.5 * 1j]]))
    with pytest.raises(AssumptionError, match="mode is lost"):
        ssm.at(k=5.5)
