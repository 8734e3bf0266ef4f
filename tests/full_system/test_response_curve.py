"""The curve's own methods, on a circle that no solver made: a closed branch with two folds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symssm import ArgumentError, SymssmWarning
from symssm.full_system.orbit import Branch, Orbit, largest_magnitude
from symssm.full_system.response_curve import ResponseCurve


def orbit(angle):
    return Orbit(2 + np.cos(angle), np.sin(angle) >= 0, ("x",), np.array([[0, 3 + np.sin(angle)]]))


def between(a, b, fraction):
    za, zb = (complex(o.omega - 2, o.amplitude("x") - 3) for o in (a, b))
    return orbit(np.angle(za + fraction * (zb - za)))


def arc(*angles):
    return ResponseCurve(("x",), (Branch(tuple(map(orbit, angles)), between),), ())


CIRCLE = arc(*np.linspace(0, 2 * np.pi, 15))


@given(st.integers(1, 12), st.integers(0, 2**32 - 1))
def test_the_largest_magnitude_matches_dense_sampling(count, seed):
    harmonics = np.random.default_rng(seed).normal(size=(count + 1, 2)) @ [1, 1j]
    sampled = abs(np.fft.ifft(harmonics, 2**16).real).max() * 2**16
    assert largest_magnitude(harmonics) == pytest.approx(sampled, rel=1e-6)


def test_the_peak_is_solved_for_between_the_points():
    assert CIRCLE.amplitude("x").max() < 3.98
    assert CIRCLE.peak("x") == pytest.approx((2, 4), abs=1e-6)


def test_a_maximum_at_the_end_is_no_peak():
    with pytest.warns(SymssmWarning, match="where the curve ends"):
        assert arc(0, 0.5, 1).peak("x") == pytest.approx((2 + np.cos(1), 3 + np.sin(1)))


def test_orbits_at_a_frequency():
    assert [o.amplitude("x") for o in CIRCLE.at_frequency(2.6)] == pytest.approx([3.8, 2.2])
    assert CIRCLE.at_frequency(5) == ()


def test_orbits_at_an_amplitude_above_every_point():
    gap = np.sqrt(1 - 0.99**2)
    assert [o.omega for o in CIRCLE.at_amplitude("x", 3.99)] == pytest.approx([2 + gap, 2 - gap])


def test_a_closed_branch_gives_its_first_orbit_once():
    assert len(CIRCLE.at_frequency(3)) == 1
    assert [o.omega for o in CIRCLE.at_amplitude("x", 3)] == pytest.approx([3, 1])


def test_a_closed_branch_may_start_at_its_peak():
    curve = arc(*np.linspace(0, 2 * np.pi, 15) + np.pi / 2)
    assert curve.peak("x") == pytest.approx((2, 4), abs=1e-6)


@pytest.mark.parametrize(
    "call",
    [
        lambda: CIRCLE.peak("y"),
        lambda: CIRCLE.at_frequency(-1),
        lambda: CIRCLE.at_frequency(float("nan")),
        lambda: CIRCLE.at_amplitude("x", None),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(ArgumentError):
        call()
