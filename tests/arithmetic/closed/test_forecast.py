"""A closed form is given up early if it will not fit, and only then."""

import pytest

from benchmarks.cases import five_symbols
from comparisons import assert_close
from symssm import Model, compute_ssm, gallery
from symssm.arithmetic.closed import forecast
from symssm.expansion import closed_form, forms

DAMPED = "x'' + c*x' + k*x + g*x^2 + h*x^3"


@pytest.fixture
def degrees(monkeypatch):
    """The degrees that the closed form has begun. Its clock stands still."""
    begun, begin = [], forecast.Forecast.begin

    def watched(self, degree, last):
        begin(self, degree, last)
        begun.append(degree)

    monkeypatch.setattr(forecast.Forecast, "begin", watched)
    monkeypatch.setattr(forecast, "thread_time", lambda: 0)
    return begun


def test_a_power_is_carried_forward_whatever_the_parity_and_one_jump_do():
    values = [d**5 * (3 if d % 2 else 1) * (10 if d > 10 else 1) for d in range(1, 14)]
    assert forecast.extrapolate(values, 39) == pytest.approx(30 * 39**5)


@pytest.mark.parametrize(
    ("model", "order", "latest"),
    [(gallery.shaw_pierre(), 37, 21), (Model.from_equations(DAMPED), 23, 14)],
)
def test_a_run_that_cannot_fit_stops_at_a_low_degree(model, order, latest, degrees, monkeypatch):
    monkeypatch.setattr(
        forms, "expand_staged", lambda plan: forms.expand_closed(plan.truncate(1), 9e9)
    )
    assert "grew beyond use" in compute_ssm(model, order=order).notes[0]
    assert 5 < max(degrees) <= latest


def test_exact_numbers_that_would_take_minutes_become_doubles(degrees, monkeypatch):
    monkeypatch.setattr(forecast, "thread_time", lambda: (len(degrees) / 20) ** 3)
    model = gallery.shaw_pierre().at(k=1, c="3/100", kappa="1/2")
    ssm = compute_ssm(model, order=41)
    assert ssm.form == "numeric" and 'form="closed" insists' in ssm.notes[0]
    assert max(degrees) < 10
    assert_close(ssm.truncate(7), compute_ssm(model, order=7, form="closed"), 1e-10)


@pytest.mark.parametrize(
    ("equations", "order"),
    [
        (DAMPED, 11),
        ("x'' + c*x' + k*sin(x)", 13),
        ("x'' + c*x' + k*x + h*x^3 + p*x^9", 15),
        (["x'' + c*x' + k*x + x*y", "y'' + d*y' + 3*y + x^2"], 6),
    ],
)
def test_a_run_that_just_fits_stays_closed(equations, order, degrees, monkeypatch):
    model, spent, advance = Model.from_equations(equations), [], closed_form.advance

    def measured(plan, recurrences, *span):
        ring = recurrences[0].arithmetic.ring
        before = ring.budget
        advance(plan, recurrences, *span)
        spent.append(before - ring.budget)

    monkeypatch.setattr(closed_form, "advance", measured)
    compute_ssm(model, order=order)
    monkeypatch.setattr(forms, "_AUTO_BUDGET", spent[0])
    assert compute_ssm(model, order=order).form == "closed"


def test_an_empty_last_degree_is_not_counted(degrees):
    assert [compute_ssm(five_symbols(), order=n).form for n in (12, 13)] == ["closed", "staged"]


def test_a_coefficient_of_the_model_that_is_too_long_is_not_multiplied_out():
    poles = " + ".join(f"1/(a{i} + b{i})" for i in range(40))
    assert compute_ssm(Model.from_equations(f"x'' + k*x + ({poles})*x^3")).form == "staged"
