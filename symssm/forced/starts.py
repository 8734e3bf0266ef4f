"""A steady state on every piece of a curve, isolas included.

Newton's method runs from a whole cloud of states at once. Ω is free, and each step is the shortest
one, so a state falls onto the nearest piece however thin that is in Ω.
"""

from collections.abc import Iterator

import numpy as np

from symssm.forced.problem import Range
from symssm.forced.slow_flow import SlowFlow, amplitudes, unknowns
from symssm.forced.validity import Bound
from symssm.full_system.continuation import Point

_STATES = 240  # times the square of the number of masters
_MOST_STATES = 2500
_ITERATIONS = 30
_SWEPT = 17
_NEIGHBOURS = 0.5  # in the family's scale, where 1 is the size of the orbit


def _evaluate(flow: SlowFlow, y: np.ndarray) -> np.ndarray:
    found, left = np.empty((len(y), y.shape[1] - 1, y.shape[1] + 1)), np.arange(len(y))
    while len(left):
        panel = flow.sweep.panel(y[left[0], 0])
        inside = (panel.low <= y[left, 0]) & (y[left, 0] <= panel.high)
        inside[0] = True
        found[left[inside]], left = flow.evaluate(y[left[inside]], panel), left[~inside]
    return found


def _cloud(flow: SlowFlow, window: Range, limits: np.ndarray) -> np.ndarray:
    """States of all sizes and phases. Most have the Ω that suits them best."""
    masters, random = len(limits), np.random.default_rng(0)
    count = min(_STATES * masters**2, _MOST_STATES)
    share = (np.arange(count) // 2 + 0.5) / (count // 2)
    share[::2] = 1e-4 ** share[::2]
    mix = random.random((count, masters)) ** 2
    rho = limits * share[:, None] * mix / mix.max(axis=1, keepdims=True)
    u = rho * np.exp(2j * np.pi * random.random((count, masters)))
    y = unknowns(random.uniform(*window, count), u)
    weights = np.repeat(flow.weights, 2)
    value, slope = np.moveaxis(_evaluate(flow, y)[..., :2], -1, 0) * weights
    best = y[:, 0] - (value * slope).sum(axis=1) / (slope * slope).sum(axis=1)
    y[:, 0] = np.where(np.arange(count) % 5, best.clip(*window), y[:, 0])
    return y


def steady_states(flow: SlowFlow, window: Range, bound: Bound, search: bool) -> np.ndarray:
    """Rows of unknowns within a bound, first those that continue the linear response."""
    limits = bound.limits
    y = unknowns(np.linspace(*window, _SWEPT + 2)[1:-1], np.zeros((_SWEPT, len(limits))))
    if search:
        y = np.vstack([y, _cloud(flow, window, limits)])
    weights, done = np.repeat(flow.weights, 2), np.zeros(len(y), dtype=bool)
    active, least = np.arange(len(y)), 1e-7 * flow.size(limits)
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            found, size = _evaluate(flow, y[active]), flow.size(amplitudes(y[active]))
            scale = np.column_stack([0.2 * y[active, 0], np.outer(size + least, 1 / weights)])
            held = active < _SWEPT
            scale[held, 0] = 0
            matrix = found[..., 1:] * scale[:, None] * weights[:, None]
            rows = abs(matrix).max(axis=2, keepdims=True) + 1e-300
            matrix, right = matrix / rows, found[..., :1] * weights[:, None] / rows
            normal = matrix @ matrix.swapaxes(1, 2) + 1e-15 * np.eye(len(weights))
            step = -(matrix.swapaxes(1, 2) @ np.linalg.solve(normal, right))[..., 0]
            length = np.linalg.norm(step, axis=1)
            y[active] += step * scale / np.where(held, 1, np.maximum(1, 2 * length))[:, None]
            outside = (y[active, 0] < window[0]) | (y[active, 0] > window[1])
            y[active, 0] = y[active, 0].clip(*window)
            alive = np.isfinite(length) & (abs(amplitudes(y[active])) < 2 * limits).all(axis=1)
            done[active] = alive & ~outside & (length < 1e-9)
            active = active[alive & (length >= 1e-9)]
            if not len(active):
                break
    return y[done & (bound.height(amplitudes(y)) < 1)]


def starts(flow: SlowFlow, states: np.ndarray) -> Iterator[Point]:
    """Points of the family, one for each neighbourhood of these states."""
    while len(states):
        y, scale = states[0], flow.scale(states[0])
        matrix = flow.linearise(y)[1] * scale
        tangent = np.linalg.svd(matrix / (abs(matrix).max(axis=1, keepdims=True) + 1e-300))[2][-1]
        point, states = flow.start(y, np.copysign(1, tangent[0]) * tangent / scale), states[1:]
        if point:
            gaps = (np.array(flow.images(y))[:, None] - states) / scale
            states = states[np.linalg.norm(gaps, axis=2).min(axis=0) > _NEIGHBOURS]
            yield point
