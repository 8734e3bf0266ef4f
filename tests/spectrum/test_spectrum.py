import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

from large_models import free_chain, second_difference
from symssm import ArgumentError, ModeError, Model, ModelError, OuterResonanceError, compute_ssm
from symssm.model.entries import Entries
from symssm.model.system import System
from symssm.spectrum.spectrum import Spectrum


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_modes_are_the_eigenvalues_slowest_first(seed, n):
    M, C, K = np.random.default_rng(seed).integers(-9, 10, (3, n, n)) + 50 * np.eye(n, dtype=int)
    found = [mode.eigenvalue for mode in Model.from_matrices(M, C, K).modes()]
    zero, one = np.zeros((n, n)), np.eye(n)
    values = linalg.eigvals(np.block([[zero, one], [-K, -C]]), linalg.block_diag(one, M))
    np.testing.assert_allclose(found, sorted(values[values.imag >= 0], key=lambda x: -x.real))


def test_equal_decay_is_ordered_by_frequency():
    model = Model.from_equations(["x'' + 0.1*x' + 7*x - y", "y'' + 0.1*y' + 2*y - x"])
    low, high = (mode.eigenvalue for mode in model.modes())
    assert low.real == high.real == -0.05 and low.imag < high.imag


def test_a_real_eigenvalue_is_a_mode_of_its_own():
    assert [m.eigenvalue for m in Model.from_equations(["x'' + 5*x' + 6*x"]).modes()] == [-2, -3]


@pytest.mark.parametrize(("rate", "quotient"), [("0.6", 3), ("0.6 - 1e-40", 2), ("0.61", 3)])
def test_the_spectral_quotient_is_exact(rate, quotient):
    """In doubles, 0.6/0.2 falls just short of 3."""
    assert (
        compute_ssm(Model.from_equations(["x' = -0.2*x", f"y' = -({rate})*y"])).sigma_out
        == quotient
    )


def test_undamped_modes_have_no_quotient():
    ssm = compute_ssm(Model.from_equations(["x'' + x + x^3", "y'' + 2*y"]))
    assert ssm.sigma_in is ssm.sigma_out is None


def eigenvalues(M, C, K):
    return np.array([mode.eigenvalue for mode in Model.from_matrices(M, C, K).modes()])


@pytest.mark.parametrize("n", [3, 32, 33, 64, 100, 201, 1500])
@pytest.mark.parametrize(("alpha", "beta"), [(0, 0), (0, 0.01), (1e-4, 0)])
def test_a_free_chain_has_its_rigid_body_mode(n, alpha, beta):
    M, K = sparse.eye_array(n), free_chain(np.ones(n - 1))
    found = eigenvalues(M, alpha * M + beta * K, K)
    zeros, omega = 1 if alpha else 2, 2 * np.sin(np.pi / 2 / n)
    assert not found[:zeros].any()
    assert found[zeros] == pytest.approx(
        max(np.roots([1, alpha + beta * omega**2, omega**2]), key=np.imag)
    )
    assert (abs(found + alpha) < 1e-8).sum() == zeros


@pytest.mark.parametrize("n", [4, 20, 100, 300])
def test_a_free_chain_assembled_in_doubles_has_it_too(n):
    K = free_chain(np.random.default_rng(0).uniform(1e7, 2e7, n - 1))
    modes = Model.from_matrices(sparse.eye_array(n), 1e-6 * K, K).modes()
    assert [mode.eigenvalue == 0 for mode in modes][:3] == [True, True, False]
    assert "within its rounding errors" in str(modes)


@pytest.mark.parametrize("n", [10, 50, 300])
def test_a_soft_mount_is_no_rigid_body_mode(n):
    K = sparse.block_diag([second_difference(n - 1), [[1e-30]]])
    found = eigenvalues(sparse.eye_array(n), 0 * K, K)[:3].imag
    np.testing.assert_allclose(found, [1e-15, *2 * np.sin(np.pi / 2 / n * np.arange(1, 3))], 1e-9)


@pytest.mark.parametrize("n", [200, 201, 800])
def test_stiffness_proportional_damping_bars_no_slow_mode(n):
    K, beta = second_difference(n) @ second_difference(n), 84 * (n / 201) ** 2
    omega = 4 * np.sin(np.pi / 2 * np.arange(1, 6) / (n + 1)) ** 2
    expected = -beta * omega**2 / 2 + 1j * omega * np.sqrt(1 - (beta * omega / 2) ** 2)
    np.testing.assert_allclose(eigenvalues(sparse.eye_array(n), beta * K, K)[:5], expected, 1e-6)


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize(("copies", "n"), [(4, 60), (7, 300)])
def test_every_copy_of_an_eigenvalue_is_listed(copies, n, free):
    K = sparse.block_diag([free_chain(np.ones(n - 1)) if free else second_difference(n)] * copies)
    found = eigenvalues(sparse.eye_array(copies * n), 0 * K, K).imag
    omega = 2 * np.sin(np.pi / 2 * np.arange(1, n) / (n + (not free)))
    expected = np.repeat([0, 0, *omega] if free else omega, copies)
    assert len(found) % copies == 0 and found.max() > 0
    np.testing.assert_allclose(found, expected[: len(found)], 1e-9)
    assert len(set(found)) == len(set(expected[: len(found)]))


def test_many_equal_oscillators_share_one_eigenvalue():
    M = sparse.eye_array(201)
    assert eigenvalues(M, 0 * M, M) == pytest.approx(np.full(201, 1j))
    with pytest.raises(ModeError, match=r"repeated eigenvalue.*mode=range\(1, 202\)"):
        compute_ssm(Model.from_matrices(M, 0 * M, M))


@pytest.mark.slow
def test_the_limit_on_monomials_is_the_one_that_the_message_names():
    n = 16
    K, i = np.diag(np.arange(1, n + 1) ** 2 + 0.37), np.arange(n)
    model = Model.from_matrices(np.eye(n), np.eye(n) / 100, K, f={3: (np.outer(i, [1] * 4), 1.0)})
    ssm = compute_ssm(model, mode=range(1, n + 1), order=3)
    for j, square in enumerate(np.diag(K)):
        key = np.kron(np.eye(n, dtype=int)[j], [2, 1]).tolist()
        expected = 1.5j / np.sqrt(square - 0.005**2)
        assert ssm.R_coefficients.numpy(*key)[2 * j] == pytest.approx(expected)
    with pytest.raises(ArgumentError, match="435,897 monomials, and the limit is 200,000"):
        compute_ssm(model, mode=range(1, n + 1), order=5)


def test_a_fast_mode_of_a_large_model_is_refused_at_once():
    K = second_difference(3000)
    with pytest.raises(ModeError, match="Mode 3001 is out of reach"):
        compute_ssm(Model.from_matrices(sparse.eye_array(3000), 0.01 * K, K), mode=3001)


def test_a_decay_rate_below_rounding_error_gives_no_quotient():
    C = sparse.csr_array(([1e-20], ([0], [0])), shape=(40, 40))
    model = Model.from_matrices(sparse.eye_array(40), C, second_difference(40))
    ssm = compute_ssm(model, order=1)
    decay = 1e-20 / 41 * np.sin(np.pi / 41) ** 2
    assert float(ssm.rho_dot.coeff(ssm.rho)) == pytest.approx(-decay, rel=1e-12, abs=0)
    assert ssm.sigma_out is None and "may be rounding error" in " ".join(str(model.modes()).split())


def test_a_long_chain_has_as_many_modes_as_masses():
    K = second_difference(300)
    model = Model.from_matrices(sparse.eye_array(300), 0.01 * K, K)
    last = compute_ssm(model, mode=300, order=1).R_coefficients.numpy(1, 0)[0]
    assert abs(last) == pytest.approx(2 * np.sin(np.pi / 2 * 300 / 301))
    with pytest.raises(ModeError, match="has 300 modes"):
        compute_ssm(model, mode=301)


@pytest.mark.parametrize(
    "equation", ["x'' + 1e309*x + x^3", "1e400*x'' + x + x^3", "1e-300*x'' + 1e300*x + x^3"]
)
def test_numbers_beyond_doubles_are_refused(equation):
    with pytest.raises(ModelError, match="range of doubles"):
        compute_ssm(Model.from_equations(equation))


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([3, 9, 40, 210]), st.booleans())
def test_modes_do_not_depend_on_units(seed, n, free):
    random = np.random.default_rng(seed)
    K = free_chain(random.integers(1, 9, n - 1)) + sparse.diags_array([1.0 - free] + [0] * (n - 1))
    M = sparse.diags_array(random.integers(1, 9, n).astype(float))
    rows, columns = (sparse.diags_array(2.0 ** random.integers(-40, 40, n)) for _ in "rc")
    time = 2.0 ** random.integers(-30, 30)
    scaled = (rows @ A @ columns for A in (M * time**2, K * time / 64, K))
    found, expected = eigenvalues(*scaled) * time, eigenvalues(M, K / 64, K)
    np.testing.assert_allclose(found[:6], expected[:6], 1e-8)


def finite_eigenvalues(*matrices):
    """Straight from a system, lowest matrix first."""
    cells = (sparse.coo_array(matrix, dtype=float) for matrix in matrices)
    entries = tuple(Entries(A.data, A.row, A.col, A.shape) for A in cells)
    system = System(tuple(f"x{k}" for k in range(entries[0].shape[0])), entries)
    return np.array([mode.eigenvalue for mode in Spectrum(system).modes])


@pytest.mark.parametrize("n", [2, 6, 25, 60, 300])
@pytest.mark.parametrize("kind", ["massless", "constrained", "first-order"])
def test_infinite_eigenvalues_are_dropped(kind, n):
    """Against the same chain with its massless nodes or its constraints eliminated."""
    K, masses = second_difference(2 * n).toarray(), np.linspace(1, 2, 2 * n)
    if kind == "massless":
        masses[::2] = 0
        basis = np.eye(2 * n)[:, 1::2]
        basis[::2] = -np.linalg.solve(K[::2, ::2], K[::2, 1::2])
        whole = K, np.diag(masses)
    else:
        ties = np.kron(np.eye(n), [[1, -0.75]])
        basis, none = linalg.null_space(ties), np.zeros((n, n))
        whole = np.block([[K, ties.T], [ties, none]]), linalg.block_diag(np.diag(masses), none)
    squares = linalg.eigvalsh(basis.T @ K @ basis, basis.T @ (masses[:, None] * basis))
    stiffness, mass = whole
    matrices = stiffness, mass / 1024, mass
    if kind == "first-order":
        one = np.eye(len(mass))
        matrices = (
            np.block([[0 * one, -one], [stiffness, mass / 1024]]),
            linalg.block_diag(one, mass),
        )
    found = finite_eigenvalues(*matrices)
    assert len(found) == n or (n == 300 and len(found) > 9)
    expected = -1 / 2048 + 1j * np.sqrt(squares - 1 / 2048**2)
    np.testing.assert_allclose(found, expected[: len(found)], 1e-9)


@pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")
@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.parametrize("n", [1, 3, 12, pytest.param(80, marks=pytest.mark.slow)])
def test_a_constrained_chain_has_the_manifold_of_the_reduced_one(n, digits):
    """Each odd mass is tied to twice the next one's displacement. With n = 80 it is sparse."""
    K = second_difference(2 * n) + sparse.diags_array(np.arange(2 * n) / 8)
    ties, basis = (sparse.kron(sparse.eye_array(n), A) for A in ([[1, -2.0]], [[2.0], [1]]))
    matrices, none = (sparse.eye_array(2 * n), K / 64, K), sparse.csr_array((n, n))
    whole = [sparse.block_diag([A, none]) for A in matrices[:2]]
    whole.append(sparse.block_array([[K, ties.T], [ties, None]]))

    def gamma(matrices, k):
        f = {2: (np.full((1, 3), k), 0.5), 3: (np.full((1, 4), k), 1.0)}
        ssm = compute_ssm(Model.from_matrices(*matrices, f=f), normalize=f"x{k + 1}", digits=digits)
        return ssm.R_coefficients[2, 1][0]

    found, expected = gamma(whole, 1), gamma([basis.T @ A @ basis for A in matrices], 0)
    assert abs(found - expected) <= 10.0 ** (1 - (digits or 11)) * abs(expected)


@pytest.mark.parametrize("n", [3, 6, 20, 45])
@pytest.mark.parametrize(("alpha", "beta"), [(0, 0), (0.01, 0), (0.01, 0.02)])
@pytest.mark.parametrize("constrained", [False, True])
def test_a_mass_matrix_assembled_in_doubles_is_still_singular(n, alpha, beta, constrained):
    """Turned coordinates leave rounding errors where inertia is missing."""
    M, K = np.diag(1.0 * (np.arange(n) % 3 > 0)), second_difference(n).toarray() + np.eye(n)
    C = alpha * M + beta * np.diag(np.linspace(1, 2, n))
    turn = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))[0]
    plain, turned = [M, C, K], [turn.T @ A @ turn for A in (M, C, K)]
    if constrained:
        for matrices, tie in ((plain, np.eye(n)[1:2]), (turned, turn[1:2])):
            matrices[:2] = (linalg.block_diag(A, 0) for A in matrices[:2])
            matrices[2] = np.block([[matrices[2], tie.T], [tie, 0]])
    np.testing.assert_allclose(eigenvalues(*turned), eigenvalues(*plain), 1e-9)
    assert "mass matrix is singular" in str(Model.from_matrices(*turned).modes())


def test_a_light_mass_keeps_its_mode():
    M, K = np.array([[1, 1e-16], [1e-16, 1e-30]]), np.diag([1.0, 1.0])
    assert eigenvalues(M, 0 * M, K) == pytest.approx([1j, 1e15j / np.sqrt(0.99)])


def test_two_masses_on_a_long_massless_spring():
    masses = np.zeros(500)
    masses[[100, 300]] = 1
    K = second_difference(500).toarray()
    squares = 1 / np.linalg.eigvalsh(np.linalg.inv(K)[np.ix_([100, 300], [100, 300])])
    found = finite_eigenvalues(K, 0 * K, np.diag(masses))
    np.testing.assert_allclose(found, 1j * np.sqrt(squares[::-1]), 1e-9)


def test_zero_is_found_though_it_rests_on_an_irrational_number():
    model = Model.from_equations(["x'' + x + sqrt(2)*y", "y'' + sqrt(2)*x + 2*y"])
    assert [mode.eigenvalue for mode in model.modes()] == [0, 0, pytest.approx(1j * 3**0.5)]


@pytest.mark.filterwarnings("ignore::symssm.ResonanceWarning")
@pytest.mark.parametrize(
    ("n", "damping", "whole", "digits"),
    [
        (4, 0, True, None),
        (4, 0, False, None),
        (40, 0, False, None),
        (40, 1 / 64, True, None),
        (100, 0, True, None),
        (210, 0, False, None),
        (210, 0, True, 10),
        (210, 1 / 64, True, 10),
    ],
)
def test_a_free_chain_moves_as_its_stretches_do(n, damping, whole, digits):
    """The first spring has a quadratic and a cubic force. Stretches have no rigid motion."""
    springs = 1 + np.arange(n - 1) % 3 if whole else np.linspace(1, 2, n - 1)
    x, y = sp.symbols("x1 x2")
    K, f = free_chain(springs), (x - y) ** 2 + (x - y) ** 3
    model = Model.from_matrices(sparse.eye_array(n), damping * K, K, f=[f, -f, *[0] * (n - 2)])
    free = compute_ssm(model, mode=3, digits=digits)
    K, f = second_difference(n - 1) @ sparse.diags_array(1.0 * springs), x**2 + x**3
    forces = [2 * f, -f, *[0] * (n - 3)]
    held = compute_ssm(Model.from_matrices(sparse.eye_array(n - 1), damping * K, K, f=forces))
    first, second = free.W_coefficients.numpy(1, 0)[:2]
    expected = held.R_coefficients.numpy(2, 1)[0] * abs(first - second) ** 2
    assert free.R_coefficients.numpy(2, 1)[0] == pytest.approx(expected, rel=1e-6, abs=0)
    shift = free.W_coefficients.numpy(1, 1)[:n]
    assert abs(shift.sum()) <= 1e-6 * abs(shift).sum()


def test_two_free_masses_are_one_oscillator():
    force = "k*(x - y) + g*(x - y)^2"
    free = compute_ssm(Model.from_equations([f"x'' + {force}", f"y'' - ({force})"]), 3, 5)
    one = compute_ssm(Model.from_equations("x'' + 2*k*x + 4*g*x^2"), order=5)
    assert sp.simplify(free.frequency - one.frequency) == 0
    with pytest.raises(OuterResonanceError):
        compute_ssm(Model.from_equations([f"x'' + {force}", "y'' + k*(y - x)"]), 3)
