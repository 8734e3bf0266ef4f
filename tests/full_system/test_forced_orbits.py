"""Forced curves against an independent harmonic balance, whose orbits were checked by shooting."""

import pytest
from sympy.physics.mechanics import LagrangesMethod, dynamicsymbols

from symssm import Model, SymssmWarning, periodic_response

LINK = "x2'' + 3*(2*x2' - x1')/100 + 2*x2 - x1"
CHAIN = "x1'' + 3*(2*x1' - x2')/100 + 2*x1 - x2 + x1^3/2"


@pytest.mark.parametrize("order", [1, -1])
def test_a_force_goes_into_its_own_equation_whatever_the_order_of_the_coordinates(order):
    x, theta = dynamicsymbols("x theta")
    v, w = x.diff(), theta.diff()
    energy = 3 * v**2 / 2 + v * w / 2 + w**2 / 2 - x**2 - 5 * theta**2 / 2 + x * theta - x**4 / 4
    model = Model.from_equations(
        LagrangesMethod(energy, [x, theta][::order]).form_lagranges_equations()
    )
    (orbit,) = periodic_response(model, {"x": 0.001}, (0.69, 0.7)).at_frequency(0.7)
    assert orbit.amplitude("x") == pytest.approx(0.005367, rel=1e-4)


def test_a_force_on_a_kinematic_equation_is_warned_of():
    model = Model.from_equations("q' = u; u' + u + 100*q = 0")
    with pytest.warns(SymssmWarning, match="use the key u"):
        periodic_response(model, {"q": 0.05}, (9, 11))


@pytest.mark.parametrize(
    ("equations", "force", "peaks"),
    [
        ("x'' + x'/50 + x + x'^7", 0.03, {"x": 0.61388}),
        (
            "x'' + x'/50 + x + x^3/2 + x*y/10; y'' + y'/10 + 4.6*y - x^2/10",
            0.01,
            {"x": 0.52546, "y": 0.05320},
        ),
    ],
)
def test_peaks_that_a_short_series_misses(equations, force, peaks):
    curve = periodic_response(Model.from_equations(equations), {"x": force}, (0.9, 1.2))
    assert {name: curve.peak(name)[1] for name in peaks} == pytest.approx(peaks, abs=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "omega", "ratio", "at", "orbits", "folds", "hopf_points"),
    [
        (
            "x1'' + (2*x1' - x2')/50 + (2 + cos(Omega*t)/5)*x1 - x2 + x1^3/2;"
            "x2'' + (2*x2' - x1')/50 + 2*x2 - x1",
            *((1.9, 2.1), 2, 2.02, {0: False, 0.5882091: True}, [], []),
        ),
        (
            f"{CHAIN} = Omega^2*cos(Omega*t)/80; {LINK} = Omega^2*cos(Omega*t)/80",
            *((0.9, 1.1), 1, 1.05, {0.132181: True}, [], []),
        ),
        (
            "x1'' + x1'/200 + x1 + (x1 + x2)^3 = cos(Omega*t)/600;"
            "x2'' + x2'/200 + 91*x2/10 + (x1 + x2)^3",
            *((0.97, 1.06), 1, 1.015, {0.05947924: True, 0.1658445: False, 0.2086557: True}),
            *([1.01169188, 1.03735873], [1.00771949, 1.01233554]),
        ),
        (
            "x1'' + x1'/100 + x1 + (x1 - x2)/50 + x1^3 = cos(Omega*t)/250;"
            "x2'' + x2'/100 + x2 + (x2 - x1)/50 + x2^3",
            *((0.96, 1.08), 1, 1.015, {0.09250277: True, 0.1613595: False, 0.2014174: True}),
            [1.01417827, 1.01592372, 1.03284944, 1.03302734, 1.03382311, 1.05990154],
            [1.02072147, 1.03344594, 1.03537618],
        ),
    ],
    ids=["parametric", "base motion", "1:3", "1:1"],
)
def test_two_masses(equations, omega, ratio, at, orbits, folds, hopf_points):
    curve = periodic_response(Model.from_equations(equations), omega=omega, ratio=ratio)
    found = sorted((orbit.amplitude("x1"), orbit.stable) for orbit in curve.at_frequency(at))
    assert [size for size, _ in found] == pytest.approx(list(orbits), abs=2e-7)
    assert [stable for _, stable in found] == list(orbits.values())
    for points, expected in ((curve.folds, folds), (curve.hopf_points, hopf_points)):
        assert sorted(orbit.omega for orbit in points) == pytest.approx(expected, abs=1e-7)
