"""Checks that the equations determine the motion, though the mass matrix may be singular."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symssm.errors import ModelError
from symssm.model.entries import Entries
from symssm.model.limits import Point
from symssm.model.names import listing
from symssm.model.nested import derivative
from symssm.model.newton import balanced
from symssm.model.system import System, state_symbol

_SMALLEST_PIVOT = 1e-13
_DENSE_SIZE = 500
_RATE = sp.Rational(12347, 9973)  # no eigenvalue, but for a coincidence


def _dominant(matrix: "np.ndarray | scipy.sparse.csr_array") -> bool:
    return bool((2 * abs(matrix.diagonal()) > (1 + 1e-9) * abs(matrix).sum(axis=1)).all())


def _looks_regular(matrix: "scipy.sparse.csr_array") -> bool:
    """Whether LU finds sound pivots, once units are scaled out of the rows and columns."""
    if not np.isfinite(matrix.data).all():
        return False
    if _dominant(matrix):
        return True
    for _ in range(2):
        largest = abs(matrix).max(axis=1).toarray().ravel()
        if not largest.all():
            return False
        matrix = (scipy.sparse.diags_array(1 / largest) @ matrix).T
    try:
        return bool(
            abs(scipy.sparse.linalg.splu(matrix.tocsc()).U.diagonal()).min() > _SMALLEST_PIVOT
        )
    except RuntimeError:
        return False


def _rank(matrices: Sequence[Entries]) -> int | None:
    """The exact rank of the matrix polynomial at one rate, if it is small and rational."""
    if matrices[0].shape[0] > _DENSE_SIZE or any(matrix.is_float for matrix in matrices):
        return None
    if not all(value.is_Rational for matrix in matrices for value in matrix.values):
        return None
    first, *others = (matrix.to_sympy() * _RATE**k for k, matrix in enumerate(matrices))
    return DomainMatrix.from_Matrix(sum(others, first)).to_field().rank()


def is_regular(mass: Entries) -> bool:
    """Whether a matrix of numbers has an inverse. Fractions tell where doubles cannot."""
    if mass.shape[0] <= _DENSE_SIZE and _dominant(mass.to_dense()):  # spares importing scipy.sparse
        return True
    return _looks_regular(mass.to_scipy()) or _rank([mass]) == mass.shape[0]


def _pencils(matrices: Sequence[Entries]) -> Iterator["scipy.sparse.csr_array"]:
    """K + sC + s²M at a rate where inertia and stiffness are alike, and at others."""
    doubles = [matrix.to_scipy() for matrix in matrices]
    stiffness, mass = (abs(doubles[k].data).max(initial=0) or 1.0 for k in (0, -1))
    natural = (stiffness / mass) ** (1 / (len(doubles) - 1))
    for s in float(_RATE) * np.array([natural, natural / 1e3, 1]):
        yield sum((matrix * s**k for k, matrix in enumerate(doubles[1:], 1)), doubles[0])


def dependent_rows(matrix: np.ndarray) -> list[int]:
    """The rows that are combinations of the others."""
    if not np.isfinite(matrix).all():
        return []
    weights = scipy.linalg.null_space(balanced(matrix)[0].T, 1e-11)
    return np.flatnonzero(abs(weights).max(axis=1, initial=0) > 1e-7).tolist()


def numbered(rows: Sequence[int]) -> str:
    """ "equation 3" or "equations 3, 4", from indices."""
    return f"equation{'s' * (len(rows) > 1)} {listing(str(i + 1) for i in rows)}"


def dependent_constraints(rows: Sequence[int], consistent: bool) -> ModelError:
    if not consistent:
        return ModelError(
            f"The constraints are inconsistent: {numbered(rows)} contradict each other. "
            "Correct one, or remove it together with its multiplier."
        )
    if len(rows) == 1:
        return ModelError(
            f"The constraint in {numbered(rows)} has no linear term at the equilibrium. "
            "Write it with a gradient that does not vanish, like y = 0 for y^2 = 0."
        )
    return ModelError(
        f"The constraints are redundant: {numbered(rows)} are not independent at the "
        "equilibrium. Remove one together with its multiplier."
    )


def check_regular(system: System, point: Point, where: str) -> None:
    """Refuse a `point` where the equations leave the motion open. `where` describes it."""
    mass = system.matrices[-1].substitute(point)
    if is_regular(mass):
        return
    name = "mass matrix" if system.order == 2 else "mass matrix, which multiplies x',"
    singular = f"The {name} is singular{where}"
    if not mass.to_scipy().count_nonzero():
        raise ModelError(f"{singular}: it is zero. Give at least one coordinate inertia.")
    matrices = [*(matrix.substitute(point) for matrix in system.matrices[:-1]), mass]
    if not any(map(_looks_regular, _pencils(matrices))) and _rank(matrices) != system.size:
        raise _undetermined(system, matrices, singular)
    if _is_frozen(matrices):
        raise ModelError("The constraints leave no degree of freedom, so nothing can move.")
    if _gains_inertia(system, point, mass):
        raise ModelError(
            f"{singular}, but only at the equilibrium, so the equations change their order "
            "there. Choose other coordinates, or give every coordinate inertia at rest."
        )


def _is_frozen(matrices: Sequence[Entries]) -> bool:
    """Whether det(K + sC + s²M) does not depend on s, so that there is no eigenvalue."""
    if matrices[0].shape[0] > _DENSE_SIZE:
        return False
    terms = list(enumerate(matrix.to_dense() for matrix in matrices))
    pencils = (sum(m * s**k for k, m in terms) for s in float(_RATE) * np.logspace(-12, 12, 5))
    return bool(np.ptp([np.linalg.slogdet(pencil)[1] for pencil in pencils]) < 1e-9)


def _undetermined(system: System, matrices: Sequence[Entries], singular: str) -> ModelError:
    cause = "the equations are not independent"
    if system.size <= _DENSE_SIZE:
        pencil = next(_pencils(matrices)).toarray()
        rows, columns = dependent_rows(pencil), dependent_rows(pencil.T)
        moving = {i for matrix in matrices[1:] for i in matrix.to_scipy().nonzero()[0].tolist()}
        pattern = pencil[rows].any() or not any(map(_holds_rates, _own(system, rows)))
        if rows and moving.isdisjoint(rows) and pattern:
            return dependent_constraints(rows, consistent=True)
        if columns:
            cause = f"nothing determines {listing(system.coordinates[j] for j in columns)}"
    return ModelError(
        f"{singular}, and {cause} at the equilibrium. Give every coordinate inertia, damping or "
        "stiffness, and every multiplier a constraint of its own."
    )


def _own(system: System, rows: Sequence[int]) -> list[sp.Expr]:
    return [system.expressions[i] for i in rows] if system.expressions else []


def _holds_rates(expr: sp.Expr) -> bool:
    return any(symbol.name.endswith("'") for symbol in expr.free_symbols)


def _gains_inertia(system: System, point: Point, mass: Entries) -> bool:
    """Whether the mass matrix has a higher rank beside the equilibrium than at it."""
    if system.size > _DENSE_SIZE:
        return False
    highest = {state_symbol(name, system.order): j for j, name in enumerate(system.coordinates)}
    draw, at_rest = np.random.default_rng(0).integers, mass.to_dense()
    origin = dict.fromkeys(system.inputs, sp.S.Zero)
    near = {symbol: sp.Rational(int(draw(500, 1000)), 10**5) for symbol in origin}
    moved = at_rest.copy()
    for i, expr in enumerate(system.expressions):
        for symbol in expr.free_symbols & highest.keys():
            slope = sp.S(derivative(expr, symbol).xreplace(point))
            change = (slope.xreplace(near) - slope.xreplace(origin)).evalf(20)
            moved[i, highest[symbol]] += float(change) if change.is_real else 0
    ranks = (np.linalg.matrix_rank(balanced(m)[0], 1e-11) for m in (at_rest, moved))
    return bool(next(ranks) < next(ranks))
