"""How far W and R are from solving the invariance equation, at points of the manifold.

With (x, v) = W(z), and a dot for the derivative along R, the residual is the vector

    (ẋ - v,  M v̇ + C v + K x + f(x, v, v̇)),     or C ẋ + K x + f(x, ẋ) in first order.

It is evaluated from the model's own expressions and tensors, and shares no code with the
recurrence.
"""

from math import inf
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx

from symssm.arithmetic.ball import to_mpmath
from symssm.arithmetic.enclosure import enclose, to_bits
from symssm.arithmetic.precision import working_bits
from symssm.errors import ArgumentError
from symssm.expansion.evaluation import numeric
from symssm.expansion.expansion import Expansion
from symssm.full_system.equations import Equations
from symssm.manifold.numeric import Manifold, all_coordinates, ring
from symssm.model.entries import object_array
from symssm.model.piecewise import in_pieces
from symssm.model.system import System

_ANGLES = 25  # odd, so that no two points are mirror images
_GUARD = 20  # digits
_EXACT_DIGITS = (30, 120, 480, 1920)


def residual(expansion: Expansion, radii: np.ndarray) -> Any:
    """The largest norm over the angles. An mpmath number if it is beyond the range of doubles."""
    points = ring(expansion.plan, radii, _ANGLES)
    if expansion.form == "numeric" and expansion.digits is None:
        size = _in_doubles(Manifold(expansion), points)
    elif expansion.form == "numeric":
        size = _in_balls(numeric(expansion), points)[0]
    else:
        size = _exactly(expansion, points)
    if not size < inf:
        raise ArgumentError(
            f"At ρ = {radii.max():g} the series overflows, or leaves the states where the "
            "equations are real and finite. Take a smaller ρ."
        )
    return float(size) if size == 0 or 1e-300 < size < 1e300 else size


def _in_doubles(manifold: Manifold, z: np.ndarray) -> float:
    n = manifold.system.size
    with np.errstate(all="ignore"):
        states, rates = manifold.tangent(z, manifold.rate(z))
        forces = Equations(manifold.system)(np.hstack([states, rates[:, -n:]]))
        return np.hypot.reduce(np.hstack([rates[:, :-n] - states[:, n:], abs(forces)]), 1).max()


def _exactly(expansion: Expansion, z: np.ndarray) -> Any:
    """An exact result has as many digits as it takes to see its residual."""
    for digits in _EXACT_DIGITS:
        size, scale = _in_balls(numeric(expansion, digits), z)
        if not size < scale * mpmath.mpf(10) ** (_GUARD - digits):
            return size
    return 0.0


def _in_balls(expansion: Expansion, points: np.ndarray) -> tuple[Any, Any]:
    """The largest norm of the residual, and of the terms that cancel in it."""
    system, n = expansion.system, expansion.system.size
    with working_bits(to_bits((expansion.digits or 0) + _GUARD)):
        z = object_array(map(acb, all_coordinates(expansion.plan, points).ravel().tolist()))
        states, rates = _tangent(expansion, z.reshape(len(points), -1))
        w = np.hstack([states, rates[:, -n:]])
        linear = _linear_forces(system, w)
        forces = sum(linear) + _nonlinear_forces(system, w)
        rows = np.hstack([rates[:, :-n] - states[:, n:], forces])
        return _largest_norm(rows), _largest_norm(np.hstack([rates, *linear]))


def _largest_norm(rows: np.ndarray) -> Any:
    if not all(x.is_finite() for x in rows.ravel()):
        return inf
    norms = (sum((x.mid() * x.mid() for x in row), arb(0)).sqrt().mid() for row in rows)
    return +to_mpmath(acb(max(norms))).real


def _tangent(expansion: Expansion, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """W and DW·R as real balls, with a row for each point."""
    exponents, count = expansion.monomials.exponents, z.shape[1]
    live = np.flatnonzero([any(x != 0 for x in row) for row in np.hstack(expansion.tables[:2])])
    powers = np.full((*z.shape, expansion.plan.order + 1), acb(1), dtype=object)
    powers[..., 1:] = z[..., None]
    powers = powers.cumprod(axis=-1)

    def evaluate(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
        monomials = powers[:, range(count), rows].prod(axis=-1)
        product = acb_mat(monomials.tolist()) * acb_mat(table.tolist())
        return object_array(product.entries()).reshape(len(z), -1)

    W, exponents = expansion.W[live], exponents[live]
    R, rates = evaluate(expansion.R[live], exponents), 0
    for j, unit in enumerate(np.eye(count, dtype=int)):
        factors = exponents[:, [j]].astype(object)
        rates += evaluate(W * factors, (exponents - unit).clip(0)) * R[:, [j]]
    real = np.frompyfunc(lambda x: x.real, 1, 1)
    return real(evaluate(W, exponents)), real(rates)


def _sum_terms(n: int, terms: Any, factors: np.ndarray) -> np.ndarray:
    total = np.full((len(factors), n), arb(0), dtype=object)
    np.add.at(total.T, terms.rows, (factors * terms.map(lambda value: enclose(value).real)).T)
    return total


def _linear_forces(system: System, w: np.ndarray) -> list[np.ndarray]:
    n = system.size
    return [_sum_terms(n, m, w[:, m.columns + j * n]) for j, m in enumerate(system.matrices)]


def _nonlinear_forces(system: System, w: np.ndarray) -> np.ndarray:
    total = np.full((len(w), system.size), arb(0), dtype=object)
    for tensor in system.tensors:
        total += _sum_terms(system.size, tensor, w[:, tensor.factors].prod(axis=-1))
    index, digits = {symbol.name: j for j, symbol in enumerate(system.inputs)}, ctx.dps
    for i, expr in enumerate(system.expressions):
        # The constant and linear parts are in the matrices already.
        origin = dict.fromkeys(expr.free_symbols, sp.S.Zero)
        pieces = in_pieces(expr, origin)
        slopes = (pieces.diff(s).xreplace(origin) * s for s in origin)
        linear = sp.Add(pieces.xreplace(origin), *slopes)
        expr, pieces = expr - linear, pieces - linear
        for k, row in enumerate(w):
            point = {s: sp.Float(to_mpmath(acb(row[index[s.name]])).real, digits) for s in origin}
            value = sp.N(expr.xreplace(point), digits)
            if not value.is_real:  # a term such as sin(x)/x, at x = 0
                value = sp.N(pieces.xreplace(point), digits)
            total[k, i] += arb(str(value)) if value.is_real else arb.nan()
    return total
