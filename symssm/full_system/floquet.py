"""Floquet multipliers: the eigenvalues of Φ(T), where Φ' = A(t) Φ along an orbit.

Three-stage Gauss collocation is of order six and A-stable, so modes that die out within a period
need no small steps. It also keeps the multipliers of an undamped system on the unit circle.
"""

import numpy as np

from symssm.errors import ConvergenceError
from symssm.full_system.harmonic_balance import OMEGA, HarmonicBalance, basis

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_POWERS = np.vander(_NODES, increasing=True)
_BUTCHER = _POWERS * _NODES[:, None] / np.arange(1, 4) @ np.linalg.inv(_POWERS)
_NEUTRAL = 1 + 1e-6
_DEAD = -3  # a mode with Re λ/Ω below this shrinks by 1e-8 in a period
_FASTEST = 300  # the largest |λ|/Ω that the steps resolve
_STEPS_PER_CYCLE = 5
_BATCH = 32  # steps whose matrices are held at once


def _slopes(balance: HarmonicBalance, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """A/Ω at these angles."""
    w = balance.inputs(y, basis(balance.count(y), theta.ravel(), balance.order))
    A = balance.field.linearise(w) / y[OMEGA]
    if not np.isfinite(A).all():
        raise ConvergenceError("the orbit reaches states at which the equations are not defined")
    return A.reshape(*theta.shape, *A.shape[1:])


def _steps(balance: HarmonicBalance, y: np.ndarray) -> int:
    """Enough for the orbit, and for every mode that lasts long enough to be pumped by it."""
    rates = np.linalg.eigvals(_slopes(balance, y, np.arange(7) * 2 * np.pi / 7).mean(axis=0))
    fastest = min(abs(rates[rates.real > _DEAD]).max(initial=0), _FASTEST)
    return int(_STEPS_PER_CYCLE * max(balance.count(y), fastest))


def multipliers(balance: HarmonicBalance, y: np.ndarray) -> np.ndarray:
    steps, d = _steps(balance, y), balance.field.dimension
    theta = 2 * np.pi / steps * (np.arange(steps)[:, None] + _NODES)
    batches = (_slopes(balance, y, theta[k : k + _BATCH]) for k in range(0, steps, _BATCH))
    monodromy, identity = np.eye(d), np.eye(3 * d)
    for stages in (2 * np.pi / steps * A for batch in batches for A in batch):
        coupling = (stages[:, :, None] * _BUTCHER[:, None, :, None]).reshape(3 * d, 3 * d)
        slopes = np.linalg.solve(identity - coupling, stages.reshape(3 * d, d) @ monodromy)
        monodromy = monodromy + (_WEIGHTS @ slopes.reshape(3, -1)).reshape(d, d)
    return np.linalg.eigvals(monodromy)


def is_stable(balance: HarmonicBalance, y: np.ndarray, trivial: int) -> bool:
    """Whether no multiplier is outside the unit circle, leaving out `trivial` that are 1."""
    try:
        with np.errstate(over="raise"):
            found = multipliers(balance, y)
    except FloatingPointError:  # a disturbance outgrows the doubles within one period
        return False
    return bool((abs(found[np.argsort(abs(found - 1))][trivial:]) <= _NEUTRAL).all())
