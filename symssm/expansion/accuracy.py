"""How far numeric tables can be trusted: proofs for balls, and estimates from two runs."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import chain
from math import log10

import numpy as np
from flint import acb, arb

from symssm.arithmetic.double import EPSILON
from symssm.arithmetic.enclosure import to_bits
from symssm.expansion.expansion import Expansion
from symssm.model.entries import object_array

GUARD_DIGITS = 3  # so that rounding to the digits asked for is right
VANISHING_DIGITS = 20
_SAFETY = 4  # one random twin may come out closer than the true error
_NOISE = 1e-11  # relative to its degree, an entry this small may be pure rounding error
_SMALLEST = 1e-290
_ZERO, _HUGE = arb(0), arb(2) ** 10**9

Layers = dict[int, np.ndarray]


def _split(expansion: Expansion, table: np.ndarray) -> Layers:
    """A numeric table for each term of a mixed one. A numeric table is its own only layer."""
    parts = expansion.arithmetic.split(table.ravel())
    return {key: flat.reshape(table.shape) for key, flat in parts.items()}


def _join(expansion: Expansion, layers: Layers, like: np.ndarray) -> np.ndarray:
    flat = {key: layer.ravel() for key, layer in layers.items()}
    return expansion.arithmetic.join(flat, like.size).reshape(like.shape)


def _real_rows(expansion: Expansion) -> np.ndarray:
    return expansion.monomials.mirrors == np.arange(len(expansion.monomials))


def prove(expansion: Expansion, digits: int, extra: int, drop: bool = False) -> Expansion | None:
    """The expansion with exact zeros for what vanishes, or None if a ball is still too wide.

    Each real and imaginary part must have `digits` of its own. One that contains zero counts as
    zero once it is 20 digits and `extra` bits below that again, measured against the largest part
    of its monomial, or failing that against the smallest monomial. With `drop`, so does any part
    that lacks its digits.
    """
    needed = to_bits(digits + GUARD_DIGITS)
    depth = arb(2) ** -(to_bits(digits + VANISHING_DIGITS) + extra)
    tables, real_rows = [_split(expansion, t) for t in expansion.tables], _real_rows(expansion)
    doubtful: list[tuple[arb, list[arb]]] = []  # each part's bound, and the sound parts beside it
    sound: list[list[arb]] = []
    for number, layers in enumerate(tables):
        for key, layer in layers.items():
            rows = layer.tolist()
            for i, row in enumerate(rows):
                real = number == 0 and real_rows[i]
                sound.append(parts := [])
                for j, x in enumerate(row):
                    if x.is_zero():
                        continue
                    pair = [x.real, _ZERO if real else x.imag]
                    for k, part in enumerate(pair):
                        if part.is_zero():
                            continue
                        if part.rel_accuracy_bits() >= needed:
                            parts.append(part)
                        elif drop or part.contains(0):
                            doubtful.append((part.abs_upper(), parts))
                            pair[k] = _ZERO
                        else:
                            return None
                    if pair[0] is _ZERO or pair[1] is _ZERO:
                        row[j] = acb(*pair)
            layers[key] = object_array(chain.from_iterable(rows)).reshape(layer.shape)

    @cache
    def smallest() -> arb:
        return min((max(map(arb.abs_lower, parts)) for parts in sound if parts), default=_HUGE)

    for bound, parts in doubtful:
        if not any(bound <= depth * abs(part) for part in parts or [smallest()]):
            return None
    joined = (_join(expansion, *pair) for pair in zip(tables, expansion.tables, strict=True))
    return replace(expansion.with_tables(joined), digits=digits)


def widened(fine: Expansion, coarse: Expansion) -> Expansion:
    """The finer of two runs in long numbers, with twice their gap as each part's radius."""

    def widen(x: acb, y: acb) -> acb:
        gap = (x - y) * 2
        return x + acb(arb(0, gap.real.abs_upper()), arb(0, gap.imag.abs_upper()))

    tables = []
    for table, other in zip(fine.tables, coarse.tables, strict=True):
        layers, others = _split(fine, table), _split(coarse, other)
        wide = {k: np.frompyfunc(widen, 2, 1)(x, others.get(k, 0)) for k, x in layers.items()}
        tables.append(_join(fine, wide, table))
    return fine.with_tables(tables)


def estimate(expansion: Expansion, twin: Expansion, each_state: bool = False) -> Expansion:
    """The expansion without what is pure rounding error, and with its `estimated_digits`.

    The twin had its inputs shaken in the last place. The digits are those that the two share:
    for W relative to each monomial's largest entry, and for R in each real and imaginary part.
    With `each_state`, a state's own largest entry of each degree counts too, whatever its unit.
    """
    degrees, worst, tables = expansion.monomials.degrees, EPSILON, []
    shapes = _split(expansion, expansion.W)
    growth = _by_degree(shapes.values(), degrees)
    rate = max(abs(master.eigenvalue) for master in expansion.plan.masters)
    for number, (table, other) in enumerate(zip(expansion.tables, twin.tables, strict=True)):
        layers, others = shapes if number == 0 else _split(expansion, table), _split(twin, other)
        scale = [growth, rate * growth / growth[1], np.zeros(len(table))][number]
        for key, layer in layers.items():
            gap = layer - others.get(key, 0)
            if not np.isfinite(gap).all():
                return replace(expansion, estimated_digits=0)
            rates = number == 1 and key == 0
            layers[key] = clean = _without_noise(layer, abs(gap), scale, rates, degrees)
            if number == 0:
                clean.imag[_real_rows(expansion)] = 0
            if number == 1:
                # A small part left by cancellation can round alike in both runs.
                floor = np.repeat(EPSILON * abs(clean) * (degrees > 1)[:, None], 2, axis=1)
                sizes, errors = abs(clean.view(float)), np.maximum(abs(gap.view(float)), floor)
            else:
                sizes, errors = abs(clean).max(axis=1), abs(gap).max(axis=1)
            if number == 0 and each_state:
                starts = np.flatnonzero(np.diff(degrees, prepend=-1))
                own, off = (np.maximum.reduceat(abs(x), starts) for x in (clean, gap))
                sizes, errors = np.append(sizes, own), np.append(errors, off)
            present = sizes > 0
            worst = max(worst, (errors[present] / sizes[present]).max(initial=0))
            worst = 1.0 if (sizes[present] < _SMALLEST).any() else worst
        tables.append(_join(expansion, layers, table))
    digits = max(0, int(-log10(_SAFETY * worst)))
    return replace(expansion.with_tables(tables), estimated_digits=digits)


def _by_degree(layers: Iterable[np.ndarray], degrees: np.ndarray) -> np.ndarray:
    """For each monomial, the size that coefficients of its degree have."""
    largest = np.zeros(degrees.max() + 2)
    for layer in layers:
        np.maximum.at(largest, degrees, abs(layer).max(axis=1))
    # A degree that cancels altogether is measured by its neighbours.
    largest[1:-1] = np.maximum(largest[1:-1], np.sqrt(largest[:-2]) * np.sqrt(largest[2:]))
    return largest[degrees]


def _without_noise(
    values: np.ndarray, gap: np.ndarray, scale: np.ndarray, rates: bool, degrees: np.ndarray
) -> np.ndarray:
    scale = np.maximum(scale, abs(values).max(axis=1))[:, None]
    noise = np.minimum(np.maximum(16 * gap, 4 * EPSILON * abs(values)), _NOISE * scale)
    if rates:
        noise[degrees == 1] = 0  # the eigenvalues are known better than that
    clean = values.copy()
    clean.real[abs(values.real) < noise] = 0
    clean.imag[abs(values.imag) < noise] = 0
    return clean
