"""The manual's catalogue. Run this file with Python to write the page anew."""

import inspect
from functools import cache
from pathlib import Path

import pytest
import sympy as sp

import symssm
from symssm import gallery

PAGE = Path(__file__).parents[2] / "docs" / "catalogue.md"
# The name in the gallery: the title, and whose amplitude the formula is a series in.
SYSTEMS = {
    "pendulum": ("Pendulum", "theta"),
    "rotating_hoop": ("Bead on a rotating hoop", "theta"),
    "rotating_parabola": ("Bead on a rotating parabola", "x"),
    "taut_string": ("Mass on a taut string", "x"),
    "cantilever": ("Cantilever with nonlinear inertia", "q"),
    "shallow_arch": ("Shallow arch", "q"),
    "buckled_beam": ("Buckled beam", "q"),
    "electrostatic_resonator": ("Electrostatic resonator", "x"),
    "cable": ("Suspended cable", "z"),
    "spring_pendulum": ("Spring pendulum", "theta"),
    "autoparametric_absorber": ("Autoparametric absorber", "theta"),
    "vibration_absorber": ("Vibration absorber", "x1"),
    "pendulum_absorber": ("Pendulum absorber", "x"),
    "double_pendulum": ("Double pendulum", "theta1"),
    "quarter_car": ("Quarter car", "x1"),
    "rotor": ("Rotor", "x"),
}


@cache
def formula(name, mode=1):
    return symssm.compute_ssm(getattr(gallery, name)(), mode).backbone_formula(SYSTEMS[name][1])


def test_the_catalogue_has_every_classic():
    classics = {
        name for name in gallery.__all__ if "_classics" in getattr(gallery, name).__module__
    }
    assert classics == SYSTEMS.keys()


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_formula_gives_the_periodic_orbits_of_the_full_system(name):
    """At other values than the nominal ones, with the definitions put in by plain sympy."""
    model, coordinate, found = getattr(gallery, name)(), SYSTEMS[name][1], formula(name)
    values = {p: v * sp.Rational(21 + k, 20) for k, (p, v) in enumerate(model.nominal.items())}
    point = {model.parameters[p]: value for p, value in values.items()}
    for symbol, step in found.definitions:
        point[symbol] = step.xreplace(point).evalf(30)
    linear, cubic = (
        float(found.frequency.xreplace(point).expand().coeff(found.A, k)) for k in (0, 2)
    )
    # At this amplitude the frequency has moved by a part in 10⁵.
    amplitude = (1e-5 * linear / abs(cubic)) ** 0.5
    curve = symssm.conservative_backbone(
        model.at(values), max_amplitude=amplitude, coordinate=coordinate, tolerance=1e-10
    )
    orbit = curve.branches[0].orbits[-1]
    harmonic = abs(orbit.harmonics(coordinate)[1])
    assert (orbit.omega - linear) / harmonic**2 == pytest.approx(cubic, rel=1e-3)
