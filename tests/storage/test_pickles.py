"""Pickles that release 0.1 made of the non-proportional Shaw–Pierre model still load."""

import pickle
from pathlib import Path

import pytest

import symssm

FREQUENCY = 1.00377969717343  # what that release gave at ρ = 0.1
VALUES = {"c": 0.03, "k": 1, "kappa": 0.5}


def unpickled(name):
    path = Path(__file__).parent / "samples" / f"release-0.1-{name}.pickle"
    return pickle.loads(path.read_bytes())


def test_a_model_loads():
    model = unpickled("model")
    assert model.equations == symssm.gallery.shaw_pierre("non-proportional").equations
    frequency = symssm.compute_ssm(model.at(VALUES)).lambdify("frequency")
    assert frequency(0.1) == pytest.approx(FREQUENCY, rel=1e-13)


def test_a_result_loads():
    ssm = unpickled("ssm").at(VALUES)
    assert float(ssm.frequency.subs(ssm.rho, 0.1)) == pytest.approx(FREQUENCY, rel=1e-13)


def test_a_function_loads():
    assert unpickled("function")(0.1, **VALUES) == pytest.approx(FREQUENCY, rel=1e-13)
