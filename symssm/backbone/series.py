"""Frequency and damping ratio as series in a physical amplitude, in any arithmetic."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Arithmetic, Number
from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion
from symssm.manifold.polar import backbone_rows

Series = np.ndarray  # coefficients, lowest power first


@dataclass(frozen=True, eq=False)
class BackboneSeries:
    """The coefficients by powers of A^step, and the numbers whose square roots they hold."""

    frequency: list[Number]
    damping_ratio: list[Number]
    step: int
    roots: list[Number]


def _multiply(arithmetic: Arithmetic, a: Series, b: Series) -> Series:
    terms = (arithmetic.dot(a[: k + 1], b[k::-1]) for k in range(len(a)))
    return arithmetic.vector(arithmetic.store(term, "a") for term in terms)


def _divide(arithmetic: Arithmetic, a: Series, b: Series) -> Series:
    y, inverse = arithmetic.zeros(len(a)), arithmetic.store(arithmetic.one / b[0], "a")
    for k in range(len(a)):
        y[k] = arithmetic.store((a[k] - arithmetic.dot(b[k:0:-1], y[:k])) * inverse, "a")
    return y


def _inverse_root(arithmetic: Arithmetic, a: Series) -> Series:
    """1/√a, from 2ay' + a'y = 0."""
    y, inverse = arithmetic.zeros(len(a)), arithmetic.store(arithmetic.one / a[0], "a")
    y[0] = arithmetic.store(arithmetic.one / arithmetic.sqrt(a[0]), "a")
    for k in range(1, len(a)):
        weights = arithmetic.vector(a[j] * (j - 2 * k) for j in range(1, k + 1))
        y[k] = arithmetic.store(arithmetic.dot(weights, y[k - 1 :: -1]) * inverse / (2 * k), "a")
    return y


def _in_powers_of(arithmetic: Arithmetic, base: Series, *series: Series) -> list[list[Number]]:
    """For each series F(t), the c with F = Σ cₖ base(t)ᵏ. base starts at first order."""
    rests, found = [s.copy() for s in series], [[s[0]] for s in series]
    power = base
    for k in range(1, len(base)):
        inverse = arithmetic.store(arithmetic.one / power[k], "a")
        for rest, coefficients in zip(rests, found, strict=True):
            coefficients.append(c := arithmetic.store(rest[k] * inverse, "B"))
            rest[k + 1 :] = arithmetic.store_all(rest[k + 1 :] - power[k + 1 :] * c, lambda _: "a")
        power = _multiply(arithmetic, power, base)
    return found


def _turning_point(expansion: Expansion, state: int, length: int) -> Series:
    """The state at z = t·conj(v), with v its linear coefficient, as a series in t."""
    arithmetic, monomials = expansion.arithmetic, expansion.monomials
    v, powers = arithmetic.settle(expansion.W[1, state]), [arithmetic.one]
    series = arithmetic.zeros(length)
    for degree in range(1, length):
        powers.append(arithmetic.store(powers[-1] * v, "a"))
        rows = np.flatnonzero(monomials.degrees == degree)
        keys = [monomials.key(i) for i in rows.tolist()]
        column = arithmetic.vector(map(arithmetic.settle, expansion.W[rows, state]))
        weights = [powers[a].conjugate() * powers[b] for a, b in keys]
        turning = (w * (a - b) for w, (a, b) in zip(weights, keys, strict=True))
        if not arithmetic.orthogonal(arithmetic.vector(turning), column):
            raise ArgumentError(
                "The motion is not symmetric in time about its turning point, as with gyroscopic "
                'terms, so the peak has no such series. Use amplitude="harmonic".'
            )
        series[degree] = arithmetic.real(arithmetic.dot(arithmetic.vector(weights), column))
    return series


def backbone_series(expansion: Expansion, state: int, amplitude: str) -> BackboneSeries:
    system, arithmetic = expansion.system, expansion.arithmetic
    rows = backbone_rows(expansion, "A backbone formula")
    if arithmetic.is_zero(expansion.W[rows[0], state]):
        raise ArgumentError(
            f"{system.states[state]} takes no part in the linear mode, so the frequency is no "
            "power series in its amplitude. Choose a coordinate that does."
        )
    with arithmetic.working():
        gamma, h = (
            arithmetic.vector(map(arithmetic.settle, column))
            for column in (expansion.R[rows, 0], expansion.W[rows, state])
        )

        def real(series: Series) -> Series:
            return arithmetic.vector(map(arithmetic.real, series))

        growth, frequency = real(gamma), arithmetic.vector(map(arithmetic.imag, gamma))
        squares = real(_multiply(arithmetic, h, h.conjugate()))
        damped, roots = arithmetic.support(growth).any(), []
        if amplitude == "harmonic":
            # These are series in ρ², and A² = 4ρ²|h|².
            step, base, ratio = 2, np.concatenate([arithmetic.zeros(1), squares[:-1] * 4]), growth
            if damped and arithmetic.core.is_zero(arithmetic.layers(growth[0])[sp.S.One]):
                # |λ| starts as the frequency, so it needs no root.
                ratio = _divide(arithmetic, -growth, frequency)
                sizes = _multiply(arithmetic, ratio, ratio)
                sizes[0] = sizes[0] + arithmetic.one
                ratio = _multiply(arithmetic, ratio, _inverse_root(arithmetic, sizes))
            elif damped:
                sizes = _multiply(arithmetic, growth, growth)
                sizes = sizes + _multiply(arithmetic, frequency, frequency)
                ratio = _multiply(arithmetic, -growth, _inverse_root(arithmetic, sizes))
                roots.append(sizes[0])
        elif damped:
            raise ArgumentError(
                'amplitude="peak" is for undamped modes: a decaying motion has no one peak. '
                'Use amplitude="harmonic", or set the damping to 0.'
            )
        else:
            step, base = 1, _turning_point(expansion, state, expansion.plan.order)
            spread, ratio, power = *arithmetic.zeros((2, len(base))), arithmetic.one
            for k, coefficient in enumerate(frequency):
                spread[2 * k], power = coefficient * power, power * squares[0]  # ρ = |v|t
            frequency = spread
        omega, zeta = _in_powers_of(arithmetic, base, frequency, ratio)
    return BackboneSeries(omega, zeta, step, roots)
