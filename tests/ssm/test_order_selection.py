import numpy as np
import pytest

from comparisons import assert_close
from model_kinds import result
from symssm import (
    ArgumentError,
    ConvergenceError,
    Model,
    OuterResonanceError,
    ResonanceWarning,
    compute_ssm,
    gallery,
    select_order,
)
from symssm.expansion.recurrence import Recurrence

MODEL = gallery.shaw_pierre().at(k=1, c=0.3, kappa=0.5)
QUICK = {"n": 2, "time": 3}


def outer(k2):
    return gallery.shaw_pierre("outer").at(k=1, c=0.4, kappa=0.5, k2=k2)


def test_the_papers_outer_case():
    """The errors are from an independent solver."""
    with pytest.warns(ResonanceWarning, match="z\\^3"):
        ssm, errors = select_order(outer(4.005), 0.28, 0.01, rho_eps=0.01, delta=0.05)
    assert ssm.order == 9
    assert errors == pytest.approx({3: 0.0309, 5: 0.0292, 7: 0.0168, 9: 0.00326}, rel=0.005)


def test_no_monomial_is_solved_twice(monkeypatch):
    steps, step = [], Recurrence.step
    monkeypatch.setattr(
        Recurrence, "step", lambda r, i: (steps.extend(np.atleast_1d(i)), step(r, i))[1]
    )
    found = select_order(MODEL, 0.2, 1e-5, **QUICK)
    during = sorted(steps)
    steps.clear()
    direct = compute_ssm(MODEL, order=found.order)
    assert len(found.errors) > 2 and during == sorted(steps)
    assert_close(found.ssm, direct)


def test_options_reach_the_result():
    options = {"mode": 2, "style": "graph", "normalize": "x2", "digits": 25}
    found = select_order(MODEL, 0.2, 1e-4, **options, **QUICK)
    assert found.ssm.digits == 25
    assert_close(found.ssm, compute_ssm(MODEL, order=found.order, **options))
    assert found.errors[found.order] == pytest.approx(found.ssm.invariance_error(0.2, **QUICK))


def test_an_exact_resonance_needs_both_modes():
    with pytest.raises(OuterResonanceError):
        select_order(outer(4), 0.1, 1e-6)
    assert select_order(outer(4), 0.1, 1e-6, mode=(1, 2), **QUICK).ssm.mode == (1, 2)


@pytest.mark.slow
def test_it_waits_for_the_first_nonlinear_term():
    assert select_order(Model.from_equations(["x' = -x + x^17"]), 0.6, 1e-6).order == 17


def test_divergence_stops_it_early():
    with pytest.raises(ConvergenceError, match=r"diverges at rho0 = 1\.3.*about 1\.") as caught:
        select_order(result("one state").model, 1.3, 1e-3)
    assert "31:" not in str(caught.value)


def test_max_order_stops_it():
    with pytest.raises(ConvergenceError, match=r"Order 4 is not enough.*3: .*4: .*max_order"):
        select_order(MODEL, 0.2, 1e-9, max_order=4, **QUICK)


@pytest.mark.parametrize(
    ("model", "tolerance", "message"),
    [
        (gallery.shaw_pierre(), 0.1, "c, k, kappa"),
        (MODEL, 0, "tolerance"),
        (MODEL, 1e-20, "residual"),
    ],
)
def test_refusals(model, tolerance, message):
    with pytest.raises(ArgumentError, match=message):
        select_order(model, 0.1, tolerance)
