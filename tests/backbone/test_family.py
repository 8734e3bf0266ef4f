"""Backbones beyond the radius of convergence, against exact frequencies and the full system."""

import re
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import root
from scipy.special import ellipk

from symssm import AccuracyWarning, ArgumentError, Model, SymssmWarning, compute_ssm, gallery
from symssm.backbone.family import family

FACTOR = 10  # the manual states it: errors stay within this many times their estimate
HARD = (83, 92, 130, 137)  # seeds whose branches turn back just where the curve ends
FLOOR = 1e-8  # what shooting resolves


def ssm_of(equations, order, **options):
    return compute_ssm(Model.from_equations(equations), order=order, form="numeric", **options)


def duffing(A):
    return np.pi * np.sqrt(1 + A**2) / (2 * ellipk(A**2 / (2 + 2 * A**2)))


def test_duffing_to_a_hundred_times_the_radius_and_more():
    ssm = ssm_of("x'' + x + x^3", 31)
    with pytest.warns(AccuracyWarning, match="pade=True"):
        ssm.backbone(1, "x")
    curve = ssm.backbone(1000, "x", pade=True)
    assert curve.rho == pytest.approx(np.linspace(0, 1000, 201)) and not curve.notes
    assert curve.amplitude[-1] > 60
    assert abs(curve.frequency / duffing(curve.amplitude) - 1).max() < 1e-11


@pytest.mark.parametrize(("x", "t"), [(1e-9, 1e6), (1e7, 1e-5)])
def test_units_do_not_matter(x, t):
    ssm = ssm_of(f"x'' + {t**2}*x + {t**2 / x**2}*x^3", 23)
    curve = ssm.backbone(50 * x, "x", pade=True)
    assert not curve.notes
    assert curve.frequency / t == pytest.approx(duffing(curve.amplitude / x), rel=1e-7)


def test_the_pendulum_ends_before_its_separatrix_and_says_why():
    curve = ssm_of("x'' + sin(x)", 31).backbone(10, "x", pade=True)
    assert 3.1 < curve.amplitude[-1] < np.pi and "The curve ends at" in repr(curve)
    errors = abs(curve.frequency * 2 * ellipk(np.sin(curve.amplitude / 2) ** 2) / np.pi - 1)
    assert errors[curve.amplitude <= 3].max() < 1e-5
    assert (errors < 2 * curve.errors["frequency"] + 1e-12).all()


def test_two_masses_against_shooting():
    ssm = ssm_of("x1'' + 2*x1 - x2 + x1^3/2; x2'' + 2*x2 - x1", 31)
    curve = ssm.backbone(10, "x1", pade=True)
    found = np.interp([1, 2, 3], curve.amplitude, curve.frequency)
    assert found == pytest.approx([1.0806009, 1.2185534, 1.3041723], rel=1e-4)


@pytest.mark.parametrize("amplitude", [None, "x2", "x1'", ("x1", "rms"), ("x2'", "harmonic")])
def test_within_the_radius_it_is_the_series(amplitude):
    ssm = compute_ssm(gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5), order=21)
    series, continued = (ssm.backbone(0.2, amplitude, points=9, pade=x) for x in (False, True))
    for name in ("rho", "frequency", "amplitude", "damping_ratio"):
        assert getattr(continued, name) == pytest.approx(getattr(series, name), rel=1e-7)


def test_the_tolerance_moves_the_end():
    ssm = ssm_of("x'' + sin(x)", 15)
    loose, tight = (ssm.backbone(10, "x", pade=True, tolerance=x) for x in (1e-2, 1e-8))
    assert tight.amplitude[-1] < loose.amplitude[-1]
    assert tight.errors["frequency"].max() <= 1e-8


def test_terms_above_the_order_are_not_left_out_in_silence():
    with pytest.warns(AccuracyWarning, match="degree 11"):
        ssm_of("x'' + x + x^3 + x^11", 9).backbone(1, "x", pade=True)


def test_a_series_in_the_damping_says_what_its_errors_leave_out():
    ssm = compute_ssm(Model.from_equations("x'' + c*x' + x + x^3"), order=7, small="c")
    assert "small parameters" in ssm.at(c=0.01).backbone(0.1, pade=True).notes[-1]
    with pytest.warns(AccuracyWarning, match="eigenvalue by 1.1%"):
        ssm.at(c=0.3).backbone(0.1, pade=True)


@pytest.mark.parametrize(
    ("equations", "amplitude", "omega"),
    [
        # By quadrature of the energy integral, at 40 digits.
        (["x'' + 2*lam*x", "y'' + 2*lam*(y - 1) + 1", "x^2 + (y - 1)^2 = 1"], 0.9, 0.922077335996),
        (["x'' - lam*x", "y'' + lam + 1", "y = x^2/2"], 2, 0.596086108674),
    ],
)
def test_constrained_models(equations, amplitude, omega):
    model = Model.from_equations(equations, algebraic="lam")
    curve = compute_ssm(model, order=31, form="numeric").backbone(5, "x", pade=True, points=501)
    rising = slice(np.argmax(curve.amplitude > amplitude) + 1)
    found = np.interp(amplitude, curve.amplitude[rising], curve.frequency[rising])
    assert found == pytest.approx(omega, rel=1e-4)


@pytest.mark.parametrize(
    ("order", "options", "message"),
    [
        (2, {"pade": True}, "nothing to continue"),
        (7, {"pade": "yes"}, "True or False"),
        (7, {"tolerance": 0.01}, "Pass pade=True"),
        (7, {"pade": True, "tolerance": 0.5}, "relative error"),
    ],
)
def test_bad_arguments(order, options, message):
    with pytest.raises(ArgumentError, match=message):
        ssm_of("x'' + x + x^3", order).backbone(0.1, **options)


def random_model(seed, damped):
    """One to three masses with a random potential: the model, its vector field and an order."""
    random = np.random.default_rng(seed)
    q = sp.symbols(f"x1:{2 + seed % 3}", real=True)
    v = [sp.Symbol(f"{x}'") for x in q]

    def number(low, high):
        return sp.Rational(round(1000 * random.uniform(low, high)), 1000)

    forces = [k * number(0.002, 0.03) * int(damped) * speed for k, speed in enumerate(v, 1)]
    for stretch in (*q, *np.diff(q)):
        laws = [stretch**2, stretch**3, stretch**3, stretch**5, stretch - sp.sin(stretch)]
        force = number(0.5, 3) * stretch
        force += sum(number(-0.5, 1) * law for law in laws if random.random() < 0.4)
        forces = [own + force * stretch.diff(x) for own, x in zip(forces, q, strict=True)]
    forces[0] += number(0.05, 0.5) * q[0] ** 3
    model = Model.from_equations([f"{x}'' + {f}" for x, f in zip(q, forces, strict=True)])
    field = sp.lambdify([(*q, *v)], [*v, *(-f for f in forces)], "math")
    return model, lambda t, u: field(u), int(random.choice([9, 13, 15, 21, 31]))


def flow(field, state, time):
    options = {"rtol": 1e-11, "atol": 1e-13, "dense_output": True}
    return solve_ivp(field, (0, time), state, "DOP853", **options).sol


def shoot(field, point, along):
    """The orbit from rest to rest that lies beside a `point` (positions, then the frequency) of a
    curve with the direction `along`: its frequency and its path."""

    def path(x):
        return flow(field, [*x[:-1], *0 * x[:-1]], np.pi / x[-1])

    def miss(x):
        return [*path(x)(np.pi / x[-1])[len(x) - 1 :], (x - point) @ along]

    found = root(miss, point, options={"eps": 1e-12, "xtol": 1e-10}).x
    assert np.abs(miss(found)).max() < 1e-9 * (1 + abs(found).max() ** 2), "no orbit is near"
    return found[-1], path(found)


def continued(seed, damped):
    """None if anything warns. Else the vector field, the continued family and the radius."""
    model, field, order = random_model(seed, damped)
    with warnings.catch_warnings():
        warnings.simplefilter("error", SymssmWarning)
        try:
            ssm = compute_ssm(model, order=order, form="numeric")
            radius = ssm.convergence_radius
            return field, family(ssm._expansion, ssm._manifold, 30 * radius), radius
        except SymssmWarning:
            return None


def undamped_errors(field, found, share):
    """Error over estimate, of the frequency and the shape, at this share of the curve."""
    t = found.continuation.end * share * np.array([1, 0.999])
    values, estimates = found.continuation(t), found.continuation.errors(t)
    shape, frequency = found.turn(values["shape"]), np.sqrt(values["frequency"][0])
    point, before = np.vstack([shape[:, 0], frequency]).T
    along = (point - before) / np.linalg.norm(point - before)
    true, path = shoot(field, point, along)
    times = np.arange(found.angles + 1) * np.pi / found.angles / true
    gap = abs(path(times)[: len(shape)] - shape[:, : len(times), 0]).max() / abs(shape).max()
    # An error of the shape moves the match along the curve, and so shows in the frequency too.
    slope = abs(along[-1]) * abs(shape).max() / true
    own, of_shape = estimates["frequency"][0], estimates["shape"][0]
    return abs(frequency[0] / true - 1) / (own + slope * of_shape + FLOOR), gap / (of_shape + FLOOR)


def damped_error(field, found, share):
    """Error over estimate, of the positions during one period of the full system's decay."""
    curve, waves = found.continuation, np.fft.fftfreq(2 * found.angles, 0.5 / found.angles)

    def rates(_, u):
        values = curve(u[:1] + 1e-30j)
        rho = found.rho(values)[0]
        decay = values["damping"][0, 0].real * rho.real * 1e-30 / rho.imag
        return decay, np.sqrt(values["frequency"][0, 0].real)

    def positions(t, angle):
        harmonics = np.fft.fft(found.turn(curve(np.array([t]))["shape"])[..., 0], norm="forward")
        return (harmonics @ np.exp(1j * waves * angle)).real

    start = np.array([curve.end * share, 0])
    pace = np.array(rates(0, start))
    step = 1e-5 / pace[1]
    ahead, behind = (positions(*(start + side * step * pace)) for side in (1, -1))
    times = np.linspace(0, 2 * np.pi / pace[1], 13)
    reduced = solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-10, atol=1e-12).y
    expected = np.transpose([positions(*u) for u in reduced.T])
    state = [*positions(*start), *(ahead - behind) / (2 * step)]
    gap = abs(flow(field, state, times[-1])(times)[: len(expected)] - expected).max()
    errors = curve.errors(start[:1])
    decay = abs(pace[0] / start[0] / pace[1]) * errors["damping"]
    estimate = errors["shape"] + 2 * np.pi * (errors["frequency"] + decay)
    return gap / abs(expected).max() / (estimate[0] + FLOOR)


@pytest.mark.parametrize("damped", [False, True])
@pytest.mark.parametrize(
    "seed", [0, 2, *(pytest.param(k, marks=pytest.mark.slow) for k in (*range(3, 7), *HARD))]
)
def test_random_models_stay_within_the_stated_factor(seed, damped):
    field, found, _ = continued(seed, damped)
    judge = damped_error if damped else undamped_errors
    assert np.max([judge(field, found, share) for share in (0.6, 1)]) < FACTOR


def formula_error(seed):
    """Of the Padé formula's frequency, at the amplitude up to which its note confirms 0.1%."""
    model, field, order = random_model(seed, False)
    formula = compute_ssm(model, order=order, form="numeric").backbone_formula("x1", "peak").pade()
    reach = re.search(r"up to A = ([\d.e+-]*\d)", " ".join(repr(formula).split()))
    sizes = np.linspace(0, min(10, float(reach[1]) if reach else 10), 9)[1:]
    mode = compute_ssm(model, order=1, normalize="x1").W_coefficients.numpy(1, 0).real
    points = [np.r_[0 * mode[: len(mode) // 2], model.modes()[0].frequency]]
    step = np.r_[sizes[0] * mode[: len(mode) // 2], 0]
    for frequency in formula.lambdify()(sizes):
        guess = np.r_[(points[-1] + step)[:-1], frequency]
        true, path = shoot(field, guess, np.eye(len(guess))[0])
        points.append(np.r_[path(0)[: len(guess) - 1], true])
        step = points[-1] - points[-2]
    return abs(frequency / true - 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 3, 6, 13, 14])
def test_random_formulas_hold_as_far_as_their_note_says(seed):
    assert formula_error(seed) < FACTOR * 1e-3
