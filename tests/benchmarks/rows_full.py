"""Checks by time integration, and periodic orbits of the full system."""

import pytest
import scipy.integrate  # noqa: F401  # imports are not timed, and this one is made on first use

from symssm import Model, compute_ssm, gallery, periodic_response, select_order


def shaw_pierre():
    return gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)


def beam_error():
    ssm = compute_ssm(gallery.timoshenko_beam(), order=10, normalize=("unit", 850))

    def check(error):
        # From scipy's Radau method on the same two trajectories.
        assert error == pytest.approx(1.4619e-6, rel=2e-3)

    return lambda: ssm.invariance_error(1.5, 0.2, n=2), check


def order_selection():
    model = shaw_pierre()

    def check(selection):
        # From an independent solver and DOP853 at a tolerance of 1e-12.
        expected = [0.0694, 0.0124, 0.00262, 0.000614, 0.000157, 4.28e-05]
        assert list(selection.errors.values()) == pytest.approx(expected, rel=0.005)

    return lambda: select_order(model, 0.35, 1e-4), check


def response(make, force, omega, coordinate, peak):
    def row():
        model = make()

        def check(curve):
            assert curve.peak(coordinate) == pytest.approx(peak, rel=5e-5)

        return lambda: periodic_response(model, force, omega), check

    return row


def saturation():
    model = Model.from_equations(
        ["x'' + x'/100 + x + x*y", "y'' + y'/50 + 21*y/5 + x^2/2 = cos(Omega*t)/100"]
    )

    def check(curve):
        # From an independent harmonic balance, checked by shooting.
        points = (*curve.folds, *curve.hopf_points, *curve.branch_points)
        expected = [1.95821383, 1.98405617, 2.03418088, 2.04079913, 2.06478308, 2.08153087]
        assert sorted(orbit.omega for orbit in points) == pytest.approx(expected, abs=1e-7)

    return lambda: periodic_response(model, omega=(1.85, 2.2), ratio=2), check


ROWS = {
    "Beam, invariance error at order 10": beam_error,
    "Shaw–Pierre, select_order to 1e-4": order_selection,
    "Shaw–Pierre, full forced curve": response(
        shaw_pierre, {"x1": 0.05}, (0.9, 1.2), "x1", (1.04479, 0.72377)
    ),
    "Beam, full forced curve": response(
        gallery.timoshenko_beam, {"w3": 1300}, (10.5, 11.7), "w3", (11.1687, 128.09)
    ),
    "Saturation, full curve with its bifurcations": saturation,
}
