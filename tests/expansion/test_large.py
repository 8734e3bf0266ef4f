"""Models with many symbols or many coordinates."""

import numpy as np
import pytest

from comparisons import assert_close
from large_models import graded_chain, symbolic_chain
from symssm import Model, compute_ssm
from symssm.expansion import forms


def test_five_masses_with_distinct_symbols():
    model = symbolic_chain(5)
    ssm = compute_ssm(model, order=5)
    values = {name: 1.1 * float(value) for name, value in model.nominal.items()}
    assert ssm.form == "staged" and len(model.parameters) == 23
    assert_close(ssm.at(values), compute_ssm(model.at(values), order=5, digits=20))


def test_the_mixed_form_of_a_hundred_coordinates():
    model = graded_chain(100, quadratic="a", cubic="b")
    ssm = compute_ssm(model, order=5)
    assert ssm.form == "mixed"
    formula = ssm.frequency.subs({ssm.parameters["a"]: 0.3, ssm.parameters["b"]: -2, ssm.rho: 0.01})
    numbers = compute_ssm(model.at(a=0.3, b=-2), order=5)
    assert float(formula) == pytest.approx(float(numbers.frequency.subs(numbers.rho, 0.01)), 1e-10)


def test_sparse_and_dense_eigensolvers_agree(monkeypatch):
    dense = compute_ssm(graded_chain(150), order=5, normalize="mass")
    monkeypatch.setattr("symssm.spectrum.spectrum.DENSE_STATES", 100)
    sparse = compute_ssm(graded_chain(150), order=5, normalize="mass")
    assert dense.sigma_out and sparse.sigma_out is None
    assert_close(sparse, dense, 1e-8)


@pytest.mark.parametrize("n", [2000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_a_large_chain_has_the_textbook_third_order_term(n):
    """With cubic terms alone, γ = -3 φᵀf(φ) / (2iω) for a mass-normalised real mode."""
    model = graded_chain(n, quadratic=0)
    ssm = compute_ssm(model, order=7, normalize="mass")
    value, shape = ssm.R_coefficients.numpy(1, 0)[0], ssm.W_coefficients.numpy(1, 0)[:n]
    residual = model.K @ shape + value * (model.C @ shape) + value**2 * (model.M @ shape)
    assert np.linalg.norm(residual) < 1e-12 * abs(model.K).max() * np.linalg.norm(shape)
    expected = -3 * (shape.real**4).sum() / (2j * value.imag)
    assert ssm.R_coefficients.numpy(2, 1)[0] == pytest.approx(expected, rel=1e-6)
    assert float(ssm.frequency.coeff(ssm.rho, 2)) == pytest.approx(expected.imag, rel=1e-6)
    assert any("resonance check" in note.lower() for note in ssm.notes)


def test_auto_leaves_a_closed_form_that_grows_too_much(monkeypatch):
    model = Model.from_equations(["x'' + c*x' + k*x + x*y", "y'' + d*y' + 3*y + x^2"])
    closed = compute_ssm(model, order=5)
    monkeypatch.setattr(forms, "_AUTO_BUDGET", 1e4)
    staged = compute_ssm(model, order=5)
    assert (closed.form, staged.form) == ("closed", "staged")
    assert "grew beyond use" in staged.notes[0]
    assert compute_ssm(model, order=5, form="closed").frequency == closed.frequency
    assert_close(staged.at(model.nominal), closed.at(model.nominal))


def test_auto_leaves_a_closed_form_that_is_quick_but_too_long():
    model = Model.from_equations(
        ["x'' + c1*x' + w1^2*x + a*x*y + b*x^2 + h*x^3", "y'' + c2*y' + w2^2*y + d*x^2 + e*y^2"]
    )
    assert [compute_ssm(model, order=order).form for order in (3, 5)] == ["closed", "staged"]
