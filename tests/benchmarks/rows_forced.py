"""Forced responses on a manifold that has been computed already."""

import pytest
import sympy as sp

from forced_references import CASES
from symssm import Model, compute_ssm, gallery


def reference(case):
    def row():
        ssm = case.manifold()
        return lambda: case.curve(ssm), case.check

    return row


def shaw_pierre():
    ssm = compute_ssm(gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5), order=15)

    def check(curve):
        # The full system's peak, from an independent solver.
        assert curve.peak("x1") == pytest.approx((1.04479, 0.72377), rel=5e-4)

    return lambda: ssm.forced_response({"x1": 0.05}), check


def continued():
    ssm = compute_ssm(gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5), order=21)

    def check(curve):
        # The full system's peak, by harmonic balance.
        assert curve.peak("x1") == pytest.approx((1.1724, 1.6475), rel=3e-3)

    return lambda: ssm.forced_response({"x1": 0.22}, pade=True), check


def mathieu():
    ssm = compute_ssm(Model.from_equations("x'' + (a - 2*q*cos(2*t))*x"))

    def check(edges):
        # The last term of the characteristic value a₂.
        assert sp.Poly(edges[1]).LC() == sp.Rational(1002401, 79626240)

    return lambda: ssm.forced_response(ratio=1, force_order=6).tongue.edges("a"), check


ROWS = {
    "Forced curve, Shaw-Pierre at order 15": shaw_pierre,
    "Forced curve, Shaw-Pierre with Padé at order 21": continued,
    **{f"Forced curve, {name}": reference(case) for name, case in CASES.items()},
    "Mathieu's second tongue to order 6": mathieu,
}
