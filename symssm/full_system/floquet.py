"""Floquet multipliers: the eigenvalues of the map that takes a disturbance once round an orbit.

The disturbance obeys Σ A_j(t) x⁽ʲ⁾ = 0, which is solved by collocation at three points a step.
Gauss's points give order six and are A-stable, so modes that die out within a period need no
small steps. They also keep the multipliers of an undamped system on the unit circle. With
singular inertia Radau's points take their place, because they meet the constraints at the end
of each step.
"""

import numpy as np

from symssm.errors import ConvergenceError
from symssm.full_system.collocation import gauss, radau
from symssm.full_system.harmonic_balance import HarmonicBalance
from symssm.full_system.linear_modes import FASTEST, linear_modes

_DEAD = -3  # a mode with Re λ/Ω below this shrinks by 1e-8 in a period
_STEPS_PER_CYCLE = 5
_BATCH = 500_000  # matrix entries that are held at once
_SMALLEST = 1e-30


def _slopes(balance: HarmonicBalance, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The A_j side by side, for derivatives by θ."""
    A = balance.slopes(y, theta.ravel())
    if not np.isfinite(A).all():
        raise ConvergenceError("the orbit reaches states at which the equations are not defined")
    return A.reshape(*theta.shape, *A.shape[1:])


def _steps(balance: HarmonicBalance, y: np.ndarray) -> int:
    """Enough for the orbit, and for every mode that lasts long enough to be pumped by it."""
    mean = _slopes(balance, y, np.arange(7) * 2 * np.pi / 7).mean(axis=0)
    rates = linear_modes(mean, 1, balance.singular)[0]
    fastest = min(abs(rates[rates.real > _DEAD]).max(initial=0), FASTEST)
    return int(_STEPS_PER_CYCLE * (1 + balance.singular) * max(balance.count(y), fastest))


def exponents(balance: HarmonicBalance, y: np.ndarray) -> np.ndarray:
    """The logarithms of the multipliers."""
    steps, n, d = _steps(balance, y), balance.size, balance.size * balance.order
    rule, h = (radau if balance.singular else gauss)(3), 2 * np.pi / steps
    theta = h * (np.arange(steps)[:, None] + rule.nodes)
    known, unknown = rule.weights(h, balance.order)
    monodromy = np.eye(d)
    for batch in np.array_split(theta, min(steps, 1 + steps * (3 * d) ** 2 // _BATCH)):
        A = _slopes(balance, y, batch).reshape(len(batch), 3, n, -1, n).swapaxes(3, 4)
        left, right = (
            (A @ w[:-1, None]).swapaxes(3, 4).reshape(len(batch), 3 * n, -1)
            for w in (unknown, known)
        )
        rows = abs(left).max(axis=2, keepdims=True)
        try:
            highest = -np.linalg.solve(left / rows, right / rows)
        except np.linalg.LinAlgError:
            raise ConvergenceError("the equations are singular on the orbit") from None
        moved = unknown[-1, :-1] @ highest.reshape(len(batch), 3, n * d)
        with np.errstate(over="ignore", invalid="ignore"):
            for step in moved.reshape(-1, d, d) + np.kron(known[-1, :-1], np.eye(n)):
                monodromy = step @ monodromy
    if not np.isfinite(monodromy).all():  # a disturbance outgrows the doubles within one period
        return np.full(d, -np.log(_SMALLEST), dtype=complex)
    multipliers = np.linalg.eigvals(monodromy).astype(complex)
    return np.log(np.where(abs(multipliers) > _SMALLEST, multipliers, _SMALLEST))
