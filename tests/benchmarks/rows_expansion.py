"""From a model to its frequency in sympy, in each form but the closed one."""

from functools import partial

import pytest
import scipy.sparse.linalg  # noqa: F401  (symssm loads it on first use, and imports are not timed)

from benchmarks.cases import DIGITS, assert_agree, coefficients, frequency_check, numbers
from large_models import graded_chain
from symssm import compute_ssm, gallery

BEAM = {"normalize": ("unit", 850)}


def frequency(make, order, right, **options):
    model = make()
    check = frequency_check(model, order, right, normalize=options.get("normalize"))
    return lambda: compute_ssm(model, order=order, **options).frequency, check


def staged():
    model = gallery.shaw_pierre("non-proportional")

    def work():
        ssm = compute_ssm(model, order=31)
        return ssm, ssm.frequency

    def check(answer):
        frequency_check(model, 31, 25)(answer[0].at(model.nominal, digits=DIGITS).frequency)

    return work, check


def staged_at():
    model = gallery.shaw_pierre("non-proportional")
    check = frequency_check(model, 31, 13)
    return lambda: compute_ssm(model, order=31).at(model.nominal).frequency, check


def fine_beam():
    def physical(ssm):
        """The linear frequency, and its first change with the largest displacement."""
        size = abs(ssm.W_coefficients.numpy(1, 0)[: len(ssm.model.coordinates)]).max()
        return [float(ssm.frequency.coeff(ssm.rho, k)) / size**k for k in (0, 2)]

    def work():
        ssm = compute_ssm(model, order=10, **BEAM)
        return ssm, ssm.frequency

    def check(answer):
        coarse = compute_ssm(gallery.timoshenko_beam(12), digits=10)
        assert physical(answer[0]) == pytest.approx(physical(coarse), rel=0.02, abs=0)

    model = gallery.timoshenko_beam(300)
    return work, check


def chain(size):
    def check(found):
        # The first mode dies out within a few masses, so a short chain has the same one.
        expected = compute_ssm(graded_chain(30), order=7, digits=20).frequency
        assert_agree(coefficients(found, model), coefficients(expected, model), 9)

    model = graded_chain(size)
    return lambda: compute_ssm(model, order=7).frequency, check


ROWS = {
    "Non-proportional damping, staged, order 31": staged,
    "The same, and then `at`": staged_at,
    "Doubles, order 13": partial(frequency, numbers, 13, 9),
    "Doubles, order 101": partial(frequency, numbers, 101, 8),
    "100 proven digits, order 51": partial(frequency, numbers, 51, 98, digits=100),
    "Beam in doubles, 3 elements, order 10": partial(
        frequency, gallery.timoshenko_beam, 10, 7, **BEAM
    ),
    "Beam in doubles, 300 elements, order 10": fine_beam,
    "Beam, 3 elements, 50 digits, order 10": partial(
        frequency, gallery.timoshenko_beam, 10, 48, digits=50, **BEAM
    ),
    **{f"Sparse chain, {n:,} DOF, order 7": partial(chain, n) for n in (10_000, 100_000)},
}
