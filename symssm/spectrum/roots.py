"""Eigenvalues beyond doubles: exact multiplicities, and balls of any precision.

A ball's real or imaginary part is an exact zero only where that is proven.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from flint import acb, acb_mat, arb, ctx, fmpq, fmpz_poly

from symssm.arithmetic.base import evaluate_pencil
from symssm.arithmetic.enclosure import enclose
from symssm.arithmetic.precision import working_bits
from symssm.errors import PrecisionError
from symssm.model.entries import Entries
from symssm.spectrum.determinant import characteristic_factors, irrationals

_GUARDS = (64, 256, 1024, 8192)  # extra bits, tried in turn
_NEWTON_STEPS = 60
_S = fmpz_poly([0, 1])


@dataclass(frozen=True, eq=False)
class Root:
    """A distinct eigenvalue with Im ≥ 0.

    `factor` is its minimal polynomial, if that is known. Then a part of `centre` that is zero is
    exactly so. Otherwise it is zero as far as the numbers that found it can tell.
    """

    centre: acb
    multiplicity: int = 1
    factor: fmpz_poly | None = None

    @property
    def count(self) -> int:
        """How many eigenvalues it stands for, with copies and conjugates."""
        return self.multiplicity * (1 if self.centre.imag.is_zero() else 2)

    @property
    def is_rounded_zero(self) -> bool:
        """Whether it is taken for 0 because K is singular within its rounding errors."""
        return self.factor is None and self.centre.is_zero()


def zero_root(multiplicity: int, exact: bool) -> Root:
    return Root(acb(0), multiplicity, _S if exact else None)


def _factor_roots(factor: fmpz_poly, bits: int) -> list[acb]:
    """The roots of an irreducible polynomial. Each part is exactly zero or has `bits` right."""
    coefficients = factor.coeffs()
    # Only an even polynomial has imaginary roots, and flint proves which of their squares are real.
    even = not any(coefficients[1::2])
    precision = bits + 16
    while True:
        with working_bits(precision):
            if even:
                squares = (ball for ball, _ in fmpz_poly(coefficients[::2]).complex_roots())
                halves = [(-x).sqrt() * 1j if x.real < 0 else x.sqrt() for x in squares]
                balls = [*halves, *(-x for x in halves)]
            else:
                balls = [ball for ball, _ in factor.complex_roots()]
        parts = (part for ball in balls for part in (ball.real, ball.imag))
        missing = max(bits - part.rel_accuracy_bits() for part in parts)
        if missing <= 0:
            return balls
        precision += min(missing + 16, precision)


def exact_roots(matrices: Sequence[Entries], height: int) -> list[Root]:
    """The distinct eigenvalues, however close. `height` is that of the entries."""

    def found(rounding: int, bits: int) -> list[Root]:
        factors = characteristic_factors(matrices, rounding)
        return [Root(x.mid(), power, f) for f, power in factors for x in _factor_roots(f, bits)]

    bits = 400 + 8 * height
    if irrationals(matrices):
        coarse, fine = found(bits // 2, 64), found(bits, bits // 2)
        with working_bits(bits):
            roots = _merged(_settled(fine, coarse), arb(2) ** -(bits // 4))
    else:
        roots = found(bits, 128 + 4 * height)
    return [root for root in roots if root.centre.imag >= 0]


def _settled(fine: list[Root], coarse: list[Root]) -> list[Root]:
    """Without what the rounding of irrational constants made, which changes with its length.

    That is a tiny part in place of zero, or a huge root in place of an infinite one.
    """

    def agree(a: arb | acb, b: arb | acb) -> bool:
        return bool(abs(a - b) * 256 <= abs(a))

    settled = []
    for root in fine:
        x = root.centre
        near = [other.centre for other in coarse if agree(x, other.centre)]
        if not near and all(abs(x) > abs(other.centre) for other in coarse):
            continue
        real = x.real if any(agree(x.real, y.real) for y in near) else 0
        imag = x.imag if any(agree(x.imag, y.imag) for y in near) else 0
        centre = acb(real, imag)
        settled.append(Root(centre, root.multiplicity, _S if centre.is_zero() else None))
    return settled


def _merged(roots: list[Root], tolerance: arb) -> list[Root]:
    """Undo the splitting that rounding an irrational constant causes."""
    merged: list[Root] = []
    for root in roots:
        for k, other in enumerate(merged):
            if abs(other.centre - root.centre) <= tolerance * abs(root.centre):
                merged[k] = replace(other, multiplicity=other.multiplicity + root.multiplicity)
                break
        else:
            merged.append(root)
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


def enclose_root(matrices: Sequence[Entries], root: Root, bits: int, mirrored: bool) -> acb:
    """A ball around the eigenvalue, with about `bits` right.

    `mirrored` says that det P is an even function, and so real on the imaginary axis.
    """
    centre = root.centre
    if root.factor is not None:
        balls = _factor_roots(root.factor, max(bits, centre.bits()))
        with working_bits(64):
            return min(balls, key=lambda ball: abs(ball - centre).mid())
    if root.is_rounded_zero:
        raise PrecisionError(
            "The stiffness is singular only within its rounding errors, so no digits of the "
            "rigid-body mode can be proven. Give it in fractions, or leave out digits."
        )
    ball = _newton(matrices, root, bits)
    if root.multiplicity % 2:
        if centre.imag.is_zero() and _changes_sign(matrices, ball.real, acb(1), bits):
            return acb(ball.real)
        if mirrored and centre.real.is_zero() and _changes_sign(matrices, ball.imag, acb(1j), bits):
            return acb(0, ball.imag)
    return ball


def _changes_sign(matrices: Sequence[Entries], interval: arb, axis: acb, bits: int) -> bool:
    """Whether det P, which is real on this axis, provably has a root in the interval."""
    for guard in _GUARDS[:2]:
        with working_bits(bits + 2 * guard):
            balls, ends = ball_matrices(matrices), (interval.lower(), interval.upper())
            low, high = (evaluate_pencil(balls, axis * end).det().real for end in ends)
            if not (low.contains(0) or high.contains(0)):
                return bool((low < 0) != (high < 0))
    return False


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
