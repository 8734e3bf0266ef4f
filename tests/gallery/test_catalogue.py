"""The manual's catalogue. Run this file with Python to write the page anew."""

import inspect
import shutil
from functools import cache
from pathlib import Path
from textwrap import fill

import pytest
import sympy as sp

import symssm
from symssm import gallery
from symssm.ssm.parts import as_text
from symssm.typeset.latex import standalone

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
REST = {"buckled_beam": {"q": "2*sqrt(p - 1)"}, "electrostatic_resonator": {"x": "x0"}}
HEAD = """\
# Catalogue

Classic undamped systems from `symssm.gallery`, each with the third-order backbone of its first
mode. A is the amplitude of the first harmonic of the coordinate named. For any of them:

```python
import symssm

ssm = symssm.compute_ssm(symssm.gallery.vibration_absorber())
formula = ssm.backbone_formula("x1")
tex = formula.latex()
```

On the command line that is `symssm derive vibration-absorber --show backbone`.

This page is written by `python tests/gallery/test_catalogue.py`. The same test compares each
formula with the periodic orbits of the full equations, away from the nominal values: the
coefficient of A² agrees to 0.1%.
"""


@cache
def manifold(name):
    return symssm.compute_ssm(getattr(gallery, name)())


def formula(name):
    return manifold(name).backbone_formula(SYSTEMS[name][1])


def page():
    parts = [HEAD]
    for name, (title, _) in SYSTEMS.items():
        words = inspect.getdoc(getattr(gallery, name)).partition("\n\nExamples")[0]
        nominal = manifold(name).model.nominal
        values = ", ".join(f"{parameter} = {float(v):g}" for parameter, v in nominal.items())
        words = fill(f"`{name}()`. {' '.join(words.split())} Nominally {values}.", 100)
        equations = as_text(manifold(name), "model")
        parts.append(f"## {title}\n\n{words}\n\n```text\n{equations}\n\n{formula(name)}\n```\n")
    return "\n".join(parts)


@pytest.mark.slow
def test_the_page_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == page()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_and_fits_the_page(tmp_path):
    from reading import pdflatex_complaints  # on the path under pytest only

    body = "".join(manifold(name).model.latex() + formula(name).latex() for name in SYSTEMS)
    assert pdflatex_complaints(standalone(body, True), tmp_path) == []


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_latex_of_each_model_reads_back(name):
    model = manifold(name).model
    again = symssm.Model.from_equations(model.latex(), model.nominal, equilibrium=REST.get(name))
    assert list(map(sp.expand, again.equations)) == list(map(sp.expand, model.equations))


def test_the_catalogue_has_every_classic():
    classics = {
        name for name in gallery.__all__ if "_classics" in getattr(gallery, name).__module__
    }
    assert classics == SYSTEMS.keys()


@pytest.mark.slow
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


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
