import numpy as np
import pytest
import sympy as sp

from symssm import ArgumentError
from symssm.gallery import chain, duffing, shaw_pierre, timoshenko_beam


def eigenvalues(model):
    system = model.at(model._system.nominal)._system
    K, C, M = (matrix.to_dense() for matrix in system.matrices)
    n = len(M)
    values = np.linalg.eigvals(np.vstack([np.eye(n, 2 * n, n), -np.linalg.solve(M, np.c_[K, C])]))
    return sorted(values[values.imag > 0], key=lambda value: -value.real)


# The first two are printed in Ponsioen, Pedergnana and Haller, J. Sound Vib. 420 (2018) 269-295.
@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("inner", [-0.015 + 0.99989j, -0.045 + 1.7315j]),
        ("outer", [-0.2 + 0.9798j, -0.6 + 2.9411j]),
        ("non-proportional", [-0.07415 + 1.00270j]),
    ],
)
def test_shaw_pierre_has_the_published_eigenvalues_at_its_nominal_values(setting, expected):
    found = eigenvalues(shaw_pierre(setting))
    np.testing.assert_allclose(found[: len(expected)], expected, atol=5e-5)


@pytest.mark.parametrize("n", [1, 2, 10])
def test_the_chain_has_the_textbook_spectrum(n):
    squares = 4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2
    decay = 0.1 * squares / 2
    np.testing.assert_allclose(eigenvalues(chain(n)), -decay + 1j * np.sqrt(squares - decay**2))


def test_the_chains_cubic_forces_come_from_the_energy_of_its_links():
    model = chain(3)
    x = [0, *model._system.inputs[:3], 0]
    energy = sum((x[i + 1] - x[i]) ** 4 for i in range(4)) / 4
    for position, equation in zip(x[1:4], model._system.expressions, strict=True):
        assert sp.expand(equation.diff(model.parameters["kappa"]) - energy.diff(position)) == 0


def test_duffing_with_and_without_damping():
    assert eigenvalues(duffing()) == pytest.approx([-0.015 + 1j * np.sqrt(1 - 0.015**2)])
    assert eigenvalues(duffing(damped=False)) == pytest.approx([1j])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: shaw_pierre("Inner"), "'inner', 'outer'"),
        (lambda: shaw_pierre([]), "'inner', 'outer'"),
        (lambda: chain(0), "1 or more"),
        (lambda: duffing(damped=0.1), r"\.at\(c="),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ArgumentError, match=message):
        call()


@pytest.mark.parametrize("build", [chain, timoshenko_beam])
def test_an_absurd_size_is_refused_before_any_work(build):
    with pytest.raises(ArgumentError, match="at most"):
        build(10**9)
