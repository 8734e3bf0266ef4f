"""Periodically excited models, with figures of their full equations.

The orbits are from harmonic balance, each checked by shooting with DOP853, and their stability is
from Floquet multipliers. None is from symssm. An orbit is (Ω, stable, each coordinate's amplitude).
"""

from typing import NamedTuple

import pytest

from symssm import Model, compute_ssm


class Case(NamedTuple):
    equations: list
    omega: tuple
    orbits: list
    folds: tuple = ()
    hopf_points: tuple = ()
    branch_points: tuple = ()
    modes: tuple = (1,)

    def manifold(self):
        order = 9 if len(self.modes) == 1 else 5
        return compute_ssm(Model.from_equations(self.equations), mode=self.modes, order=order)

    def curve(self, ssm):
        return ssm.forced_response(omega=self.omega, force_order=5 if len(self.modes) == 1 else 2)

    def check(self, curve):
        for omega, stable, *amplitudes in self.orbits:
            expected = pytest.approx(amplitudes, rel=2e-3 if len(self.modes) == 1 else 5e-3)
            orbits = curve.at_frequency(omega)
            found = [o for o in orbits if [*map(o.amplitude, curve.coordinates)] == expected]
            assert [orbit.stable for orbit in found] == [stable]
        for kind in ("folds", "hopf_points", "branch_points"):
            if expected := getattr(self, kind):
                found = sorted(orbit.omega for orbit in getattr(curve, kind))
                assert found == pytest.approx(sorted(expected), abs=5e-4)


CASES = {
    "parametric resonance": Case(
        ["x'' + x'/50 + (1 + cos(Omega*t)/10)*x + x^3"],
        (1.9, 2.1),
        [(1.98, True, 0.1848868), (2.0, True, 0.2461891), (2.04, True, 0.3382176)],
    ),
    "parametric resonance of two masses": Case(
        [
            "x1'' + (2*x1' - x2')/50 + (2 + cos(Omega*t)/5)*x1 - x2 + x1^3/2",
            "x2'' + (2*x2' - x1')/50 + 2*x2 - x1",
        ],
        (1.9, 2.05),
        [
            (1.97, True, 0.2904202, 0.2858511),
            (2.0, True, 0.4886093, 0.4932806),
            (2.02, True, 0.5882091, 0.604442),
        ],
    ),
    "superharmonic 3:1": Case(
        ["x'' + x'/100 + x + x^3 = cos(Omega*t)/10"],
        (0.32, 0.35),
        [
            (0.333, True, 0.1038127),
            (0.336, True, 0.1283532),
            (0.34, True, 0.1258012),
            (0.337142916, True, 0.1370394),
        ],
    ),
    "superharmonic 2:1": Case(
        ["x'' + x'/50 + x + x^2/2 = cos(Omega*t)/20"],
        (0.47, 0.53),
        [
            (0.49, True, 0.09177512),
            (0.5, True, 0.107121),
            (0.51, True, 0.08937962),
            (0.497911581, True, 0.1116242),
        ],
    ),
    "subharmonic 1:3": Case(
        ["x'' + x'/500 + x + x^3 = 2*cos(Omega*t)/5"],
        (2.9, 3.1),
        [
            (3.03, False, 0.1757699),
            (3.03, True, 0.1697438),
            (3.05, False, 0.2264116),
            (3.05, True, 0.2082028),
            (3.08, False, 0.2850446),
            (3.08, True, 0.2557809),
        ],
        folds=(3.00810992,),
    ),
    "unbalance": Case(
        [
            "x1'' + 3*(2*x1' - x2')/100 + 2*x1 - x2 + x1^3/2 = Omega^2*cos(Omega*t)/40",
            "x2'' + 3*(2*x2' - x1')/100 + 2*x2 - x1",
        ],
        (0.9, 1.1),
        [
            (0.97, True, 0.1706406, 0.1608361),
            (1.05, True, 0.1248084, 0.1387513),
            (1.01540733, True, 0.4111043, 0.4222089),
        ],
    ),
    "base motion": Case(
        [
            "x1'' + 3*(2*x1' - x2')/100 + 2*x1 - x2 + x1^3/2 = Omega^2*cos(Omega*t)/80",
            "x2'' + 3*(2*x2' - x1')/100 + 2*x2 - x1 = Omega^2*cos(Omega*t)/80",
        ],
        (0.9, 1.1),
        [
            (0.97, True, 0.1663697, 0.1671007),
            (1.05, True, 0.132181, 0.1325944),
            (1.01610629, True, 0.4173703, 0.429655),
        ],
    ),
    "internal resonance 1:2": Case(
        ["x1'' + x1'/200 + x1 + x1*x2 = cos(Omega*t)/1000", "x2'' + x2'/100 + 4*x2 + x1^2"],
        (0.96, 1.04),
        [
            (0.99, True, 0.08803947, 0.04822282),
            (0.995, True, 0.0603447, 0.0412928),
            (1.0, False, 0.03999995, 0.04019831),
            (1.01, True, 0.08943485, 0.04923463),
        ],
        folds=(0.987681121, 0.985932259, 1.01253481, 1.01177488),
        hopf_points=(0.998011489, 1.00177386),
        modes=(1, 2),
    ),
    "saturation": Case(
        ["x1'' + x1'/100 + x1 + x1*x2", "x2'' + x2'/50 + 21*x2/5 + x1^2/2 = cos(Omega*t)/100"],
        (1.85, 2.2),
        [
            (1.98, False, 0.1079766, 0.0440143),
            (1.98, True, 0.2495143, 0.04174079),
            (2.03, True, 0.1298586, 0.06640747),
            (2.06, True, 0.2245847, 0.1313595),
        ],
        folds=(1.95821383, 2.08153087),
        hopf_points=(2.03418088, 2.04079913),
        branch_points=(1.98405617, 2.06478308),
        modes=(1, 2),
    ),
    "internal resonance 1:3": Case(
        [
            "x1'' + x1'/200 + x1 + (x1 + x2)^3 = cos(Omega*t)/600",
            "x2'' + x2'/200 + 91*x2/10 + (x1 + x2)^3",
        ],
        (0.97, 1.06),
        [
            (1.0, True, 0.128513, 0.004403648),
            (1.01, False, 0.1717537, 0.03238203),
            (1.015, True, 0.2086557, 0.02130917),
            (1.015, False, 0.1658445, 0.008836717),
            (1.015, True, 0.05947924, 0.0003243764),
            (1.02, True, 0.2368761, 0.01884794),
            (1.02, False, 0.2093974, 0.01190057),
            (1.02, True, 0.04231748, 7.613869e-05),
        ],
        folds=(1.03735873, 1.01169188),
        hopf_points=(1.00771949, 1.01233554),
        modes=(1, 2),
    ),
    "internal resonance 1:1": Case(
        [
            "x1'' + x1'/100 + x1 + (x1 - x2)/50 + x1^3 = cos(Omega*t)/250",
            "x2'' + x2'/100 + x2 + (x2 - x1)/50 + x2^3",
        ],
        (0.96, 1.08),
        [
            (1.0, True, 0.1460759, 0.09987341),
            (1.015, True, 0.2014174, 0.1943465),
            (1.015, False, 0.1613595, 0.1818749),
            (1.015, True, 0.09250277, 0.1510206),
            (1.03, False, 0.1626284, 0.1910071),
        ],
        folds=(1.01592372, 1.01417827, 1.03302734, 1.03284944, 1.05990154, 1.03382311),
        hopf_points=(1.02072147, 1.03344594, 1.03537618),
        modes=(1, 2),
    ),
}
