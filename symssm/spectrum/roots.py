"""Eigenvalues beyond doubles: exact multiplicities, and balls of any precision."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx, fmpq, fmpq_mat, fmpz_poly

from symssm.arithmetic.closed.field import find_variables
from symssm.arithmetic.enclosure import enclose, to_fmpq
from symssm.arithmetic.precision import working_bits
from symssm.errors import PrecisionError
from symssm.model.entries import Entries

_GUARDS = (64, 256, 1024, 8192)  # extra bits, tried in turn
_NEWTON_STEPS = 60


@dataclass(frozen=True, eq=False)
class Root:
    """A distinct eigenvalue with Im ≥ 0. A part of `centre` that is zero is exactly so.

    `factor` is its minimal polynomial, if that is known.
    """

    centre: acb
    multiplicity: int = 1
    factor: fmpz_poly | None = None


def irrationals(matrices: Sequence[Entries]) -> list[sp.Expr]:
    values = (v for matrix in matrices if not matrix.is_float for v in matrix.distinct())
    return find_variables(values, roots=False)


def characteristic_factors(matrices: Sequence[Entries], bits: int) -> list[tuple[fmpz_poly, int]]:
    """The irreducible factors of det P(s), with their powers.

    Each irrational constant is rounded to `bits`, alike everywhere, so symmetries survive.
    """
    with working_bits(bits):
        rounded = {}
        for constant in irrationals(matrices):
            mantissa, exponent = enclose(constant).real.mid().man_exp()
            rounded[constant] = int(mantissa) * sp.Integer(2) ** int(exponent)
    n, order = matrices[0].shape[0], len(matrices) - 1
    lower, mass = fmpq_mat(n, order * n), fmpq_mat(n, n)
    for k, matrix in enumerate(matrices):
        for (i, j), value in matrix.cells(lambda v: to_fmpq(sp.S(v.xreplace(rounded)))).items():
            if k == order:
                mass[i, j] = value
            else:
                lower[i, k * n + j] = -value
    shifts = np.eye((order - 1) * n, order * n, k=n, dtype=int).tolist()
    companion = fmpq_mat([*shifts, *mass.solve(lower).tolist()])
    return companion.charpoly().numer().factor()[1]


def exact_roots(matrices: Sequence[Entries], height: int) -> list[Root]:
    """The distinct eigenvalues, however close. `height` is that of the entries."""
    bits = 400 + 8 * height
    rational, roots = not irrationals(matrices), []
    for factor, power in characteristic_factors(matrices, bits):
        with working_bits(128 + 4 * height if rational else bits):
            for ball, _ in factor.complex_roots():
                centre = acb(0 if ball.real.contains(0) else ball.real, ball.imag).mid()
                roots.append(Root(centre, power, factor if rational else None))
    if not rational:
        with working_bits(bits):
            roots = _merged(roots, arb(2) ** -(bits // 4))
    return [root for root in roots if root.centre.imag >= 0]


def _merged(roots: list[Root], tolerance: arb) -> list[Root]:
    """Undo the splitting that rounding an irrational constant causes."""
    reach = max(abs(root.centre).mid() for root in roots) * tolerance
    merged: list[Root] = []
    for root in roots:
        parts = (0 if abs(x) < reach else x for x in (root.centre.real, root.centre.imag))
        centre = acb(*parts)
        for k, other in enumerate(merged):
            if abs(other.centre - centre) < reach:
                merged[k] = replace(other, multiplicity=other.multiplicity + root.multiplicity)
                break
        else:
            merged.append(Root(centre, root.multiplicity))
    return merged


def ball_matrices(matrices: Sequence[Entries]) -> list[acb_mat]:
    balls = [acb_mat(*matrix.shape) for matrix in matrices]
    for ball, matrix in zip(balls, matrices, strict=True):
        for place, value in matrix.cells(enclose).items():
            ball[place] = value
    return balls


def ball_pencil(matrices: Sequence[acb_mat], s: acb) -> tuple[acb_mat, acb_mat]:
    """P(s) and P'(s)."""
    if len(matrices) == 2:
        return matrices[0] + matrices[1] * s, matrices[1]
    inner = matrices[1] + matrices[2] * s
    return matrices[0] + inner * s, inner + matrices[2] * s


def enclose_root(matrices: Sequence[Entries], root: Root, bits: int) -> acb:
    """A ball around the eigenvalue, with about `bits` right."""
    if root.centre.is_zero():
        return root.centre
    if root.factor is None:
        ball = _newton(matrices, root, bits)
    else:
        with working_bits(max(bits, root.centre.bits())):
            balls = [ball for ball, _ in root.factor.complex_roots()]
            ball = min(balls, key=lambda ball: abs(ball - root.centre).mid())
    return _like(root.centre, ball)


def _like(centre: acb, ball: acb) -> acb:
    return acb(0 if centre.real.is_zero() else ball.real, 0 if centre.imag.is_zero() else ball.imag)


def _newton(matrices: Sequence[Entries], root: Root, bits: int) -> acb:
    """Newton's method on p = det P, with p'/p = tr P⁻¹P'. A root lies within degree·|p/p'|."""
    degree = matrices[0].shape[0] * (len(matrices) - 1)

    @cache
    def balls(precision: int) -> list[acb_mat]:
        return ball_matrices(matrices)

    for guard in _GUARDS:
        with working_bits(bits * root.multiplicity + guard):
            s, small = root.centre, abs(root.centre).mid() * arb(2) ** -bits
            for _ in range(_NEWTON_STEPS):
                # Just off the root, so that P is provably regular.
                s = (s + small * fmpq(1, 3)).mid()
                block, slope = ball_pencil(balls(ctx.prec), s)
                try:
                    step = 1 / block.solve(slope).trace()
                except ZeroDivisionError:
                    break
                if not step.is_finite():
                    break
                if abs(step) < small:
                    radius = arb(0, (abs(step) * degree).upper())
                    return s + acb(radius, radius)
                s = s - step * root.multiplicity
    raise PrecisionError(
        f"The eigenvalue near {complex(root.centre):.6g} could not be enclosed: it is too close "
        "to another. Detune the model, or use its symmetry to remove one of the two."
    )


def separation_bits(terms: Sequence[tuple[int, Root]]) -> int | None:
    """Liouville's bound: a non-zero Σ aλ over these roots or conjugates exceeds 2^-bits."""
    degree, size = 1, sum(abs(weight) for weight, _ in terms).bit_length()
    for _, root in terms:
        if root.factor is None:
            return None
        # Times the leading coefficients, the sum is an algebraic integer, whose norm is ≥ 1.
        degree *= root.factor.degree()
        size += int(root.factor.height_bits()) + 1
    return degree * size
