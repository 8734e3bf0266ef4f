"""Digits for fine meshes, large spectra, and the wait for a first formula."""

import compileall
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import symssm
from large_models import free_chain
from symssm import Model, compute_ssm, gallery

FIRST_FORMULA = """
import symssm
print(symssm.compute_ssm(symssm.gallery.shaw_pierre()).frequency)
"""


def first_formula():
    line = [sys.executable, "-c", FIRST_FORMULA]
    home = str(Path(symssm.__file__).parents[1])
    compileall.compile_dir(Path(home, "symssm"), quiet=1)  # as pip does when it installs
    options = {"cwd": home, "env": {**os.environ, "PYTHONPATH": home}, "text": True}

    def check(printed):
        assert printed.strip() == "3*kappa*rho**2/(2*sqrt(-c**2 + 4*k)) + sqrt(-c**2 + 4*k)/2"

    return lambda: subprocess.check_output(line, **options), check


def beam_digits(elements):
    def work(digits=12):
        ssm = compute_ssm(beam, order=5, normalize=f"w{elements}", digits=digits)
        return [complex(ssm.R_coefficients.mpmath(k + 1, k)[0]) for k in range(3)]

    def check(found):
        for x, y in zip(found, work(digits=30), strict=True):
            assert (x.real, x.imag) == pytest.approx((y.real, y.imag), rel=1e-12, abs=0)
        coarse = compute_ssm(gallery.timoshenko_beam(20), normalize="w20", digits=10)
        assert found[1] == pytest.approx(coarse.R_coefficients.numpy(2, 1)[0], rel=0.01)

    beam = gallery.timoshenko_beam(elements)
    return work, check


def beam_convergence():
    def work():
        beams = {n: gallery.timoshenko_beam(n) for n in (25, 50, 100, 200)}
        results = (compute_ssm(beam, normalize=f"w{n}", digits=12) for n, beam in beams.items())
        return [complex(ssm.R_coefficients[2, 1][0]) for ssm in results]

    def check(gamma):
        # The rotation is linear in each element, so the error falls as the square of its length.
        changes = abs(np.diff(gamma))
        assert np.log2(changes[:-1] / changes[1:]) == pytest.approx(2, abs=0.05)

    return work, check


def free_modes(n):
    def check(modes):
        expected = [0, *2 * np.sin(np.pi / 2 / n * np.arange(9))]
        assert [abs(mode.eigenvalue) for mode in modes][:10] == pytest.approx(expected, rel=1e-7)

    K = free_chain(np.ones(n - 1))
    return Model.from_matrices(sparse.eye_array(n), K / 64, K).modes, check


ROWS = {
    "A fresh process, to a first printed formula": first_formula,
    "Beam, 100 elements, 12 digits, order 5": partial(beam_digits, 100),
    "Beam, 500 elements (5,002 states), 12 digits, order 5": partial(beam_digits, 500),
    "Beam, 25 to 200 elements, 12 digits: the cubic term converges": beam_convergence,
    "Modes of a free chain, 10,000 DOF": partial(free_modes, 10_000),
}
