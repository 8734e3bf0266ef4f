"""The characteristic polynomial det P(s), exactly or modulo a prime. M may be singular."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_poly, nmod, nmod_mat

from symssm.arithmetic.closed.field import find_variables
from symssm.arithmetic.enclosure import enclose, to_fmpq
from symssm.arithmetic.precision import working_bits
from symssm.errors import ModelError
from symssm.model.entries import Entries

_PRIME = 3_141_592_653_589_793_239  # no round number, so that no model's numbers are its multiples

Cells = dict[tuple[int, int], fmpq]


def irrationals(matrices: Sequence[Entries]) -> list[sp.Expr]:
    """The constants in the entries that are no fractions, such as π and √2."""
    objects = {id(v): v for m in matrices if not m.is_float for v in m.values.tolist()}
    return find_variables(objects.values(), roots=False)


def _fractions(matrices: Sequence[Entries], bits: int) -> list[Cells]:
    """Each irrational constant is rounded to `bits`, alike everywhere, so symmetries survive."""
    with working_bits(bits):
        rounded = {}
        for constant in irrationals(matrices):
            mantissa, exponent = enclose(constant).real.mid().man_exp()
            rounded[constant] = int(mantissa) * sp.Integer(2) ** int(exponent)
    return [matrix.cells(lambda v: to_fmpq(sp.S(v.xreplace(rounded)))) for matrix in matrices]


def _companion_polynomial(matrices: Sequence[Any], make: Callable[..., Any]) -> Any:
    """det P over the determinant of the last matrix. Raises ZeroDivisionError if that is 0."""
    *lower, last = matrices
    n = last.nrows()
    blocks = [(-last.solve(matrix)).tolist() for matrix in lower]
    shifts = np.eye((len(lower) - 1) * n, len(lower) * n, k=n, dtype=int).tolist()
    rows = ([x for block in blocks for x in block[i]] for i in range(n))
    return make([*shifts, *rows]).charpoly()


def _determinant(matrices: Sequence[Any], make: Callable[..., Any]) -> Any:
    """A multiple of det P."""
    try:
        return _companion_polynomial(matrices, make)
    except ZeroDivisionError:
        pass
    # In μ = 1/(s - σ) the last matrix is P(σ), and the infinite eigenvalues lie at μ = 0.
    K, C, *mass = matrices
    for shift in (0, 1, 1009, 1_000_003):
        turned = [C, K + C * shift]
        if mass:
            turned = [mass[0], C + mass[0] * (2 * shift), turned[1] + mass[0] * shift**2]
        try:
            polynomial = _companion_polynomial(turned, make)
        except ZeroDivisionError:
            continue
        result, step = polynomial * 0, (polynomial * 0 + 1).left_shift(1) - shift
        for coefficient in polynomial.coeffs():
            result = result * step + coefficient
        return result
    raise ModelError(
        "The linear part does not determine the motion: det(K + sC + s²M) is zero for every s. "
        "Remove redundant equations or constraints, and give every coordinate an equation."
    )


def _filled(matrix: Any, cells: Cells, convert: Callable[[fmpq], Any]) -> Any:
    for place, value in cells.items():
        matrix[place] = convert(value)
    return matrix


def characteristic_factors(matrices: Sequence[Entries], bits: int) -> list[tuple[fmpz_poly, int]]:
    """The irreducible factors of det P(s) with their powers, for irrationals rounded to `bits`."""
    n = matrices[0].shape[0]
    exact = [_filled(fmpq_mat(n, n), cells, fmpq) for cells in _fractions(matrices, bits)]
    return fmpq_poly(_determinant(exact, fmpq_mat)).numer().factor()[1]


@dataclass(frozen=True)
class Counts:
    """What det P tells modulo a large prime, which is quick where its roots are not.

    Attributes
    ----------
    finite, zeros
        How many eigenvalues there are, and how many of them are 0.
    rigid
        How many eigenvectors 0 has.
    massless
        The dimension of the null space of M.
    off_axis
        Whether it is proven that no other eigenvalue lies on the imaginary axis.
    """

    finite: int
    zeros: int
    rigid: int
    massless: int
    off_axis: bool


def count_eigenvalues(matrices: Sequence[Entries]) -> Counts:
    def residue(x: fmpq) -> nmod:
        return nmod(x.p, _PRIME) / nmod(x.q, _PRIME)

    n, make = matrices[0].shape[0], _modular
    residues = [_filled(make(n, n), cells, residue) for cells in _fractions(matrices, 128)]
    polynomial = _determinant(residues, make)
    zeros = next(k for k, c in enumerate(polynomial.coeffs()) if c != 0)
    rest = polynomial.right_shift(zeros)
    # An imaginary root of p(s) is one of p(-s) too, so there is none if the two share no factor.
    mirrored = rest.compose(-(rest * 0 + 1).left_shift(1))
    off_axis = rest.gcd(mirrored).degree() == 0 and not irrationals(matrices)
    rigid, massless = n - residues[0].rank(), n - residues[-1].rank()
    return Counts(polynomial.degree(), zeros, rigid, massless, off_axis)


def _modular(*shape_or_rows: Any) -> nmod_mat:
    return nmod_mat(*shape_or_rows, _PRIME)
