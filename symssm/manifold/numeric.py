"""W and R as functions of numbers, in any dimension.

A point is given by one complex number for each master: z = ρ e^{iθ}, or the real z of a mode that
does not oscillate. That is the last axis of every `z` here, and the other axes are batches.
"""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from symssm.arguments import real_number
from symssm.errors import ArgumentError, PrecisionError
from symssm.expansion.evaluation import in_doubles
from symssm.expansion.expansion import Expansion
from symssm.expansion.plan import Plan

_FEW = 50  # points for which numpy's slow cumprod beats a loop


def by_mode(plan: Plan, value: Any, what: str) -> np.ndarray:
    """An argument that holds one number for all the masters, or one for each."""
    count = len(plan.masters)
    value = value.tolist() if isinstance(value, np.ndarray) else value
    values = value if isinstance(value, tuple | list) else [value] * count
    if len(values) != count:
        several = f", or one for each of the {count} modes" * (count > 1)
        raise ArgumentError(f"{what} must be one number{several}, not {len(values)} numbers.")
    return np.array([real_number(item, what) for item in values])


def read_radii(plan: Plan, value: Any, what: str) -> np.ndarray:
    radii = by_mode(plan, value, what)
    if radii.min() < 0 or radii.max() == 0:
        raise ArgumentError(f"{what} must be positive, not {value}.")
    return radii


def ring(plan: Plan, radii: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` points with |z| = radii, spread evenly over the angles, or signs if real."""
    pairs = np.array([master.oscillates for master in plan.masters])
    turning, k = int(pairs.sum()), np.arange(count)[:, None]
    points = np.empty((count, len(pairs)), dtype=complex)
    # Incommensurate steps fill a torus evenly, and keep clear of resonant phase relations.
    steps = np.array([1 / count, *2.0 ** (np.arange(1, turning) / max(turning, 1))])[:turning]
    points[:, pairs] = np.exp(2j * np.pi * k * steps)
    points[:, ~pairs] = 1 - 2 * (k >> np.arange(len(pairs) - turning) & 1)
    return (points if turning else points[: 2 ** len(pairs)]) * radii


def all_coordinates(plan: Plan, z: np.ndarray) -> np.ndarray:
    """The reduced coordinates in the order of `SSM.z`, conjugates included."""
    full = np.empty((*z.shape[:-1], len(plan.monomials.partners)), dtype=z.dtype)
    full[..., [plan.monomials.partners[j] for j in plan.columns]] = z.conj()
    full[..., plan.columns] = z
    return full


class _Series:
    """The non-zero rows of a table, as a polynomial."""

    def __init__(self, exponents: np.ndarray, table: np.ndarray) -> None:
        live = table.any(axis=1)
        self.exponents, self.table = exponents[live], table[live]
        self._degree = int(self.exponents.max(initial=0))

    def monomials(self, z: np.ndarray) -> np.ndarray:
        """A row for each monomial. `z` has a row for each point, with the conjugates."""
        powers = np.ones((z.shape[1], self._degree + 1, len(z)), dtype=complex)
        powers[:, 1:] = z.T[:, None]
        if len(z) < _FEW:
            powers = powers.cumprod(axis=1)
        else:
            for k in range(2, self._degree + 1):
                powers[:, k] *= powers[:, k - 1]
        product = powers[0, self.exponents[:, 0]]
        for j in range(1, len(powers)):
            product *= powers[j, self.exponents[:, j]]
        return product

    def __call__(self, z: np.ndarray) -> np.ndarray:
        values = self.monomials(z.reshape(-1, z.shape[-1])).T @ self.table
        return values.reshape(*z.shape[:-1], self.table.shape[1])


class Manifold:
    """An expansion whose parameters all have values, in doubles."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion = expansion = in_doubles(expansion)
        self.plan, self.system = plan, _ = expansion.plan, expansion.system
        W, R, monomials = expansion.W, expansion.R, plan.monomials
        sizes = abs(W).max(axis=1)
        if not (np.isfinite(sizes).all() and np.isfinite(R).all()):
            raise PrecisionError(
                "The coefficients are beyond the range of doubles. Lower the order, or give "
                "normalize= a scale that brings ρ nearer to 1."
            )
        self.eigenvalues = R[monomials.units[plan.columns], plan.columns]
        self._W = _Series(monomials.exponents, W * monomials.real_weights()[:, None])
        self._R = _Series(monomials.exponents, R[:, plan.columns])

    @cached_property
    def linear_rates(self) -> np.ndarray:
        """The eigenvalues of R's linear part, which near a Jordan block is not diagonal."""
        values = np.linalg.eigvals(self.expansion.R[self.plan.monomials.units]).astype(complex)
        return np.where(abs(values.real) > 1e-14 * abs(values), values, 1j * values.imag)

    @property
    def isotropic(self) -> bool:
        """Whether all masters oscillate, and R stays the same when any of them is turned."""
        columns, exponents = self.plan.columns, self._R.exponents
        partners = [self.plan.monomials.partners[j] for j in columns]
        terms, equations = np.nonzero(self._R.table)
        turns = (exponents[:, columns] - exponents[:, partners])[terms]
        return np.array_equal(turns, np.eye(len(columns))[equations])

    def projected(self, columns: np.ndarray) -> "Manifold":
        """A view whose states are W(z) @ columns, which is cheap however large the model."""
        view = copy(self)
        view._W = _Series(self._W.exponents, self._W.table @ columns)
        return view

    def states(self, z: np.ndarray) -> np.ndarray:
        """W(z)."""
        return self._W(all_coordinates(self.plan, z)).real

    def rate(self, z: np.ndarray) -> np.ndarray:
        """R(z)."""
        return self._R(all_coordinates(self.plan, z))

    def tangent(self, z: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """W(z) and DW(z)·direction, for a row of each per point."""
        z, direction = all_coordinates(self.plan, z), all_coordinates(self.plan, direction)
        # The derivative of z^m is z^m Σ m dz/z. Moving a zero this little changes nothing else.
        tiny = np.maximum(1e-100 * abs(z).max(axis=1, keepdims=True), 1e-300)
        z = np.where(abs(z) < tiny, tiny, z)
        values = self._W.monomials(z)
        slopes = values * (self._W.exponents @ (direction / z).T)
        return (values.T @ self._W.table).real, (slopes.T @ self._W.table).real

    def harmonics(self, rho: float, states: Any) -> np.ndarray:
        """The c[k] in W = Re Σ c[k] e^{ikθ} for some states, on a single oscillating mode."""
        a, b = self._W.exponents.T
        c = self._W.table[:, states] * (rho ** (a + b))[:, None]
        total = np.zeros((self.plan.order + 1, c.shape[1]), dtype=complex)
        np.add.at(total, a - b, c)
        total[0] = total[0].real
        return total
