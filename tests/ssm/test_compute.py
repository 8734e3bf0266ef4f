"""What `compute_ssm` refuses, and what it says."""

import subprocess
import sys

import pytest

from symssm import ArgumentError, ModeError, Model, ResonanceWarning, compute_ssm, gallery

DUFFING = ["x'' + x + x^3"]


@pytest.mark.parametrize(
    ("equations", "mode", "words"),
    [
        (["x'' + x^3"], 1, "rigid-body"),
        (["x'' + k*(x - y) + x^3", "y'' + k*(y - x)"], 1, "rigid-body"),
        (["x'' + 2*x' + x + x^3"], 1, "critically damped"),
        (["x'' + 2*w*x' + w^2*x + x^3"], 1, "critically damped"),
        (["x'' + x + x^3", "y'' + y + x^2*y"], 1, r"repeated eigenvalue.*mode=\(1, 2\)"),
        (DUFFING, 2, "no mode 2"),
        (DUFFING, 0, "count from 1"),
        (DUFFING, (1, 1), "twice"),
    ],
)
def test_modes_without_a_manifold(equations, mode, words):
    with pytest.raises(ModeError, match=words):
        compute_ssm(Model.from_equations(equations), mode)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": 10**6}, "from 1 to 500"),
        ({"order": 2.5}, "whole number"),
        ({"order": True}, "whole number"),
        ({"order": 500, "mode": (1, 2)}, "too large"),
        ({"style": "normal form"}, "Did you mean normal-form"),
        ({"style": "graph", "delta": 0.05}, "keeps every term"),
        ({"delta": -1}, "from 0 to 1"),
        ({"delta": float("nan")}, "NaN"),
        ({"ratio": (1, 2)}, "two or more modes"),
        ({"normalize": "y"}, "Unknown normalisation"),
        ({"normalize": ("x1", 0)}, "must not be 0"),
        ({"digits": 0}, "from 1 to"),
        ({"digits": 20}, "needs numbers in the linear part"),
        ({"digits": 20, "form": "closed"}, "is exact"),
        ({"form": "numeric"}, "needs numbers for c, k"),
        ({"form": "mixed"}, "needs numbers in the linear part"),
        ({"form": "exact"}, "must be one of"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ArgumentError, match=words):
        compute_ssm(gallery.shaw_pierre(), **options)


def test_other_bad_requests():
    with pytest.raises(ArgumentError, match=r"must be a symssm\.Model"):
        compute_ssm(DUFFING)
    with pytest.raises(ArgumentError, match="no closed form"):
        compute_ssm(gallery.shaw_pierre("non-proportional"), form="closed")
    with pytest.raises(ArgumentError, match="takes no part"):
        compute_ssm(Model.from_equations([*DUFFING, "y'' + 3*y"]), normalize="y")


@pytest.mark.parametrize(
    ("setting", "values", "options", "form"),
    [
        ("inner", {}, {}, "closed"),
        ("inner", {"k": 1, "c": "3/100", "kappa": 1}, {}, "closed"),
        ("inner", {"k": 1, "c": 0.03, "kappa": 1}, {}, "numeric"),
        ("inner", {"k": 1, "c": "3/100", "kappa": 1}, {"digits": 20}, "numeric"),
        ("non-proportional", {}, {}, "staged"),
        ("non-proportional", {"k": 1, "c": 0.3}, {}, "mixed"),
        ("non-proportional", {"k": 1, "c": "3/10", "kappa": 1}, {}, "numeric"),
    ],
)
def test_the_form_that_auto_takes(setting, values, options, form):
    assert compute_ssm(gallery.shaw_pierre(setting).at(values), **options).form == form


@pytest.mark.parametrize("form", ["closed", "staged", "numeric"])
def test_an_undriven_resonance_is_a_note(form):
    ssm = compute_ssm(Model.from_equations([*DUFFING, "y'' + 9*y + x*y"]), form=form)
    assert "not unique" in ssm.notes[0]
    assert ssm.W[1] == 0


def test_a_near_resonance_warns_only_if_it_is_driven():
    compute_ssm(Model.from_equations([*DUFFING, "y'' + 9.001*y + x*y"]))
    with pytest.warns(ResonanceWarning, match=r"z\^3 is close to mode 2"):
        compute_ssm(Model.from_equations([*DUFFING, "y'' + 9.001*y + x^3"]))


def test_assumed_nominal_values_are_shown():
    ssm = compute_ssm(Model.from_equations(["x'' + k*x + x^3"]))
    assert any(note.startswith("Assumed nominal values: k =") for note in ssm.notes)


def test_computing_loads_neither_matplotlib_nor_integrators():
    script = (
        "import sys, symssm\n"
        "assert 'sympy' not in sys.modules\n"
        "symssm.compute_ssm(symssm.gallery.shaw_pierre()).at(k=1, c=0.1, kappa=1).frequency\n"
        "print([name for name in ('matplotlib', 'scipy.integrate') if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")
