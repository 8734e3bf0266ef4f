"""The beam of Ponsioen, Pedergnana and Haller, J. Sound Vib. 420 (2018) 269-295, section 7.3."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicHermiteSpline

from symssm import ArgumentError, ModelError
from symssm.gallery import timoshenko_beam

# From an independent 256-bit solver. The paper prints the first as -0.02286 + 11.03i.
EIGENVALUES = [
    -0.02285623569 + 11.02725774j,
    -1.132082371 + 75.92184998j,
    -5.283921603 + 168.1093916j,
    -16.13486504 + 273.1451839j,
]


def eigenvalues(beam):
    K, C, M = (matrix.to_dense() for matrix in beam._system.matrices)
    n = len(M)
    values = np.linalg.eigvals(np.vstack([np.eye(n, 2 * n, n), -np.linalg.solve(M, np.c_[K, C])]))
    return np.array(sorted(values[values.imag >= 0], key=lambda value: -value.real))


def test_the_spectrum_is_the_papers():
    found = eigenvalues(timoshenko_beam())
    np.testing.assert_allclose(found[:4].real, np.real(EIGENVALUES), rtol=1e-8)
    np.testing.assert_allclose(found[:4].imag, np.imag(EIGENVALUES), rtol=1e-9)
    assert found[1].real / found[0].real == pytest.approx(49.53057, abs=1e-5)
    assert int(found[-1].real / found[0].real) == 90405


def test_every_number_is_exact():
    system = timoshenko_beam()._system
    for array in (*system.matrices, *system.tensors):
        assert not array.is_float
        assert not any(value.has(sp.Float) for value in array.distinct())
    # The tip's consistent mass is 2/15 of an element's.
    mass = sp.Rational(785, 10**8) * 100 * 100 * sp.Rational(1000, 3)
    assert system.matrices[2].to_sympy()[-1, -1] == 2 * mass / 15


def test_a_fine_mesh_has_the_static_tip_deflection_of_beam_theory():
    system = timoshenko_beam(100)._system
    assert (system.size, system.coordinates[-1]) == (501, "w100")
    tip = np.linalg.solve(system.matrices[0].to_dense(), np.eye(501)[-1])[-1]
    E, L, A = 9e4, 1000, 1e4
    assert tip == pytest.approx(L**3 / (3 * E * A**2 / 12) + L / (E / 2.6 * A), rel=5e-5)


def virtual_work(names, elements, motion, L, h, b, rho, E, G, eta, mu, drag):
    """The paper's appendix by quadrature. `motion` holds q, q', q'' and δq."""
    size, work = L / elements, 0.0
    x, weights = np.polynomial.legendre.leggauss(6)
    x, weights = size * (x + 1) / 2, size * weights / 2
    I0, I2 = b * h, b * h**3 / 12

    def fields(values, e):
        q = dict(zip(names, values, strict=True)) | {"u0": 0, "w0": 0, "phi0": 0}
        u, du, phi = ([q[f"{name}{e}"], q[f"{name}{e + 1}"]] for name in ("u", "du", "phi"))
        u = CubicHermiteSpline([0, size], u, du)
        w = Polynomial.fit([0, size / 2, size], [q[f"w{e}"], q[f"wm{e + 1}"], q[f"w{e + 1}"]], 2)
        phi = Polynomial.fit([0, size], phi, 1)
        return u(x), w(x), phi(x), u(x, 1), w.deriv()(x), phi.deriv()(x)

    for e in range(elements):
        (_, _, p, ux, wx, px), rate, acceleration, virtual = (fields(q, e) for q in motion)
        _, _, pt, uxt, wxt, pxt = rate
        _, _, dp, dux, dwx, dpx = virtual
        N = I0 * (E * (ux + wx**2 / 2) + eta * (uxt + wxt * wx))
        M = I2 * (E * px + eta * pxt)
        Q = I0 * (G * (p + wx + p * ux) + mu * (pt + wxt + pt * ux + p * uxt))
        S = I2 * (G * p * px + mu * (pt * px + p * pxt))
        density = (N + p * Q) * dux + (Q + wx * N) * dwx + (M + p * S) * dpx
        density += (Q + ux * Q + px * S) * dp
        for k, moment in enumerate((I0, I0, I2)):
            density += moment * (rho * acceleration[k] + drag / I0 * rate[k]) * virtual[k]
        work += weights @ density
    return work


@given(st.integers(1, 4), st.integers(0, 2**32 - 1))
def test_the_forces_do_the_virtual_work_of_the_papers_stress_resultants(elements, seed):
    rng = np.random.default_rng(seed)
    constants = rng.uniform(0.5, 2, 9).round(2)
    keywords = ["length", "height", "width", "density", "young_modulus", "shear_modulus"]
    keywords += ["axial_damping", "shear_damping", "external_damping"]
    system = timoshenko_beam(elements, **dict(zip(keywords, constants, strict=True)))._system
    motion = rng.normal(size=(4, system.size))
    force = sum(m.to_dense() @ q for m, q in zip(system.matrices, motion[:3], strict=True))
    for tensor in system.tensors:
        np.add.at(force, tensor.rows, tensor.floats() * motion.ravel()[tensor.factors].prod(axis=1))
    expected = virtual_work(system.coordinates, elements, motion, *constants)
    assert force @ motion[3] == pytest.approx(expected, rel=1e-9)


def test_without_viscosity_nothing_decays():
    found = eigenvalues(timoshenko_beam(axial_damping=0, shear_damping=0))
    assert abs(found.real).max() < 1e-8


@pytest.mark.parametrize("elements", [0, -1, 2.5, "3", True, None])
def test_a_bad_number_of_elements_is_refused(elements):
    with pytest.raises(ArgumentError, match="elements must be a whole number"):
        timoshenko_beam(elements)


@pytest.mark.parametrize(
    "keywords", [{"length": 0}, {"density": -1}, {"axial_damping": -1}, {"height": "h"}]
)
def test_a_bad_constant_is_refused_by_name(keywords):
    with pytest.raises(ModelError, match=next(iter(keywords))):
        timoshenko_beam(**keywords)
