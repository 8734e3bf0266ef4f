"""The one description of how roots are followed from the nominal values to others.

`at` and `lambdify` run these functions, generated Python holds their text, and
codegen/transcription.py turns them into the other languages. So they need numpy alone, and those
above the line keep to what the transcription knows: assignments, loops, arithmetic on numbers and
whole vectors, and the functions below the line.

Read them as if for one point. Here every number is an array over many points, along a last axis.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

Array = Any
Problem = Any  # the nominal numbers, and `matrices(point, shake)`. See `on_grid`.

NAN = np.nan
UNIT = 1j
LONGEST, FIRST, SHORTEST = 1 / 8, 1 / 1024, 1e-7  # steps, as shares of the way
TRIES = 5000
CLEAR = 0.1  # a prediction may miss by this share of the way to the next eigenvalue
DRIFT = 0.5  # and the way to any other eigenvalue may change by this share in a step
SAME, REMOTE = 1e-9, 1e6  # an eigenvalue this near is a copy, and one this far is no rival
LEAN = 0.4 - 0.25j  # where two modes meet and part again, take the one that decays more slowly
SHIFT = 0.7317  # eigenvalues are found from about the first master's size, but not at it
REAL = 1e-7  # what rounding can add to the imaginary part of a double eigenvalue
NUDGE = 1e-12  # keeps P(s) regular at an eigenvalue that doubles hit exactly
UNDAMPED = 1e-35  # what Newton's method leaves of a real part that is zero
CONVERGED = 1e-10  # Newton's last step, beside the rest point
CELLS = 1 << 17  # of all the matrices that are solved at once


def between(start: Array, target: Array, t: Array) -> Array:
    """Values of one sign move geometrically, which keeps a damping ratio between its ends."""
    inside = where(start * target > 0, start * (target / start) ** t, start + t * (target - start))
    return where(t < 1, inside, target)


def polished(P: Array, s: Array, copies: Array) -> Array:
    """A step of Newton's method on det P."""
    return s * (1 + NUDGE) - copies / log_slope(P, s * (1 + NUDGE))


def roots(problem: Problem, target: Array, twin: Array) -> Array:
    """The masters' eigenvalues at a target, and then at its twin, which differs by rounding.

    Steps shrink with the gap to another eigenvalue, so a near miss is never taken for a crossing.
    """
    done = 0 * target[0]
    step = FIRST + done
    current = problem.eigenvalues + done
    before = problem.spectrum + done
    slope = 0 * current
    found = 0 * current
    copies = 0 * real(current)
    tries = 0
    while anywhere(done < 1) & (tries < TRIES):
        tries = tries + 1
        t = where(done < 1, where(done + step < 1, done + step, 1), NAN)
        point = between(problem.start, target, t) + 0 * t
        P = problem.matrices(point, 0)
        values = eigenvalues(P, SHIFT * abs(current[0]) + problem.offset, before)
        doubts = 0 * done
        for m in range(len(current)):
            guess = current[m] + slope[m] * (t - done)
            miss = abs(nearest(values, guess) - guess)
            s = nearest(values, guess + LEAN * miss)
            ways = values - s
            drift = abs(nearest(before, current[m] + ways) - current[m] - ways)
            same = abs(ways) <= SAME * abs(s)
            steady = (drift <= DRIFT * abs(ways)) | (abs(ways) > REMOTE * abs(s))
            rivals = count(~(same | ((miss <= CLEAR * abs(values - guess)) & steady)))
            doubts = doubts + rivals
            copies_here = count(same)
            copies[m] = where(done < 1, copies_here, copies[m])
            found[m] = real(s) + UNIT * abs(imag(s))
        accept = (done < 1) & ((doubts == 0) | (step <= SHORTEST) | ~finite(values[0]))
        slope = where(accept, (found - current) / (t - done), slope)
        current = where(accept, found, current)
        before = where(accept, values, before)
        done = where(accept, t + 0 * real(values[0]), done)
        step = where(accept, where(2 * step < LONGEST, 2 * step, LONGEST), step / 4)
    current = where(imag(current) > REAL * abs(current), current, real(current))
    current = where(done == 1, current, NAN)
    P = problem.matrices(target, 0)
    shaken = problem.matrices(twin, 1)
    for m in range(len(current)):
        for _ in range(3):
            current[m] = polished(P, current[m], copies[m])
        found[m] = polished(shaken, current[m], copies[m])
    current = where(abs(real(current)) < UNDAMPED * abs(current), UNIT * imag(current), current)
    found = where(abs(real(found)) < UNDAMPED * abs(found), UNIT * imag(found), found)
    return joined(current, found)


def rest(problem: Problem, target: Array, twin: Array) -> Array:
    """The rest point at a target, and then at its twin, which differs by rounding.

    The matrices are the Jacobian, and the residuals in a first column. The determinant may at most
    halve or double in a step, so the way ends at a fold and does not jump to another rest point.
    """
    done = 0 * target[0]
    step = FIRST + done
    current = problem.unknowns + done
    point = joined(problem.start + done, current)
    P = problem.matrices(point, 0)
    before = determinant(P)
    tries = 0
    while anywhere(done < 1) & (tries < TRIES):
        tries = tries + 1
        t = where(done < 1, where(done + step < 1, done + step, 1), NAN)
        parameters = between(problem.start, target, t) + 0 * t
        x = current + 0 * t
        doubts = 0 * done
        for _ in range(6):
            point = joined(parameters, x)
            P = problem.matrices(point, 0)
            change = correction(P)
            x = x - change
            ratio = determinant(P) / before
            doubts = doubts + where((2 * ratio > 1) & (ratio < 2), 0, 1)
        P = problem.matrices(point, 1)
        noise = correction(P)
        loose = count(~(abs(change) <= CONVERGED * abs(x) + 4 * abs(noise - change)))
        accept = doubts + loose == 0
        current = where(accept, x, current)
        before = where(accept, ratio * before, before)
        done = where(accept, t, where((done < 1) & (step <= SHORTEST), NAN, done))
        step = where(accept, where(2 * step < LONGEST, 2 * step, LONGEST), step / 4)
    current = where(done == 1, current, NAN)
    point = joined(twin, current)
    P = problem.matrices(point, 1)
    change = correction(P)
    return joined(current, current - change)


# ---- Each language has its own version of the rest. P is an array (point, power, row, column).


def on_grid(method: Any, numbers: dict[str, Any], matrices: Any, operands: Any) -> Array:
    """Run a method at each point of a grid, whose `operands` are a target and then its twin.

    The result is an array (root, *grid). A point that comes again is solved once.
    """
    columns = np.broadcast_arrays(*operands)
    points = np.stack([column.ravel() for column in columns]).astype(float)
    points, places = np.unique(np.where(np.isinf(points), NAN, points), return_inverse=True, axis=1)
    nominal = {key: x[:, None] if np.ndim(x) else x for key, x in numbers.items()}
    problem = SimpleNamespace(matrices=matrices, **nominal)
    size = max(1, CELLS // max(map(np.size, numbers.values())) ** 2)
    batches = np.split(points, range(size, points.shape[1], size), axis=1)
    with np.errstate(all="ignore"):
        found = np.hstack([method(problem, *np.split(batch, 2)) for batch in batches])
    return found[:, places.reshape(columns[0].shape)]


def where(test: Array, yes: Array, no: Array) -> Array:
    return np.where(test, yes, no)


def real(x: Array) -> Array:
    return np.real(x)


def imag(x: Array) -> Array:
    return np.imag(x)


def finite(x: Array) -> Array:
    return np.isfinite(x)


def anywhere(test: Array) -> Array:
    """Whether the test holds at any of the points."""
    return test.any()


def count(tests: Array) -> Array:
    return tests.sum(axis=0)


def joined(first: Array, second: Array) -> Array:
    return np.concatenate([first, second])


def nearest(values: Array, s: Array) -> Array:
    places = abs(values - s[..., None, :]).argmin(axis=-2)
    return values[places, np.arange(values.shape[1])]


def solved(A: Array, B: Array) -> Array:
    """Solve A X = B at each point. X is nan where A is singular."""
    sound = np.isfinite(A).all(axis=(1, 2)) & np.isfinite(B).all(axis=(1, 2))
    sound[sound] = np.linalg.slogdet(A[sound])[0] != 0
    X = np.full(B.shape, np.nan, np.result_type(A, B))
    X[sound] = np.linalg.solve(A[sound], B[sound])
    return X


def determinant(P: Array) -> Array:
    return np.linalg.det(P[:, 0])


def correction(P: Array) -> Array:
    """Newton's step: the first column of the second matrix, solved with the first matrix."""
    return solved(P[:, 0], P[:, 1, :, :1])[:, :, 0].T


def about(P: Array, s: Array) -> list[Array]:
    """The coefficients of P(s + x) as a polynomial in x."""
    terms = list(P.swapaxes(0, 1))
    for lowest in range(len(terms) - 1):
        for k in range(len(terms) - 2, lowest - 1, -1):
            terms[k] = terms[k] + s[:, None, None] * terms[k + 1]
    return terms


def log_slope(P: Array, s: Array) -> Array:
    """The derivative of log det P(s), which is the trace of inv(P) P'."""
    value, change = about(P, s)[:2]
    total = solved(value, change).trace(axis1=1, axis2=2)
    return np.where(np.isfinite(value).all(axis=(1, 2)) & np.isnan(total), np.inf, total)


def eigenvalues(P: Array, shift: Array, guesses: Array) -> Array:
    """As many eigenvalues as `guesses`, from those of 1/(s - shift). So M may be singular."""
    value, *higher = about(P, shift)
    size, states = value.shape[1], value.shape[1] * len(higher)
    scaled = [matrix * shift[:, None, None] ** (k + 1) for k, matrix in enumerate(higher)]
    A = np.tile(np.eye(states, k=-size), (len(P), 1, 1))
    A[:, :size] = -solved(value, np.concatenate(scaled, axis=2))
    sound = np.isfinite(A).all(axis=(1, 2))
    inverses = np.full((len(P), states), np.nan, complex)
    inverses[sound] = np.linalg.eigvals(A[sound])
    order = np.argsort(-abs(inverses), axis=1)[:, : len(guesses)]
    inverses = np.take_along_axis(inverses, order, axis=1)
    return shift * (1 + 1 / np.where(inverses == 0, 1e-30, inverses)).T
