"""The point that a model is expanded about: as it was given, completed, and checked."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy
import sympy as sp

from symssm.errors import AccuracyWarning, ModelError, warn
from symssm.model.assembly import Linear, Parameters, no_equilibrium, state_symbols
from symssm.model.defaults import trial_values
from symssm.model.fourier import split_periodic
from symssm.model.limits import NOT_FINITE, shown
from symssm.model.names import find_name, split_primes
from symssm.model.nested import derivative, replaced
from symssm.model.newton import balanced, evaluate
from symssm.model.read.expressions import read
from symssm.model.read.parser import Notes
from symssm.model.regularity import dependent_constraints, dependent_rows
from symssm.model.rest_search import find_rest
from symssm.model.system import System, state_symbol
from symssm.model.values import by_name

_ROUNDING = 1e-12  # the relative residual that a decimal equilibrium may leave


@dataclass(frozen=True)
class Rest:
    """The non-zero coordinates of the rest position, in the symbols of reading.

    It is `rounded` if it was given in decimals, and `solved` if it is a root by construction.
    `assumed` holds the nominal values that were chosen to find it.
    """

    point: dict[str, sp.Expr]
    rounded: bool = False
    solved: bool = False
    assumed: dict[str, sp.Expr] = field(default_factory=dict)

    def shifted(self, expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
        """The expressions in coordinates that are measured from here."""
        shift = {state_symbol(name): state_symbol(name) + x for name, x in self.point.items()}
        return [replaced(expr, shift) if shift else expr for expr in expressions]


def rest_position(
    expressions: Sequence[sp.Expr],
    orders: Mapping[str, int],
    exact: Any,
    near: Any,
    nominal: Any,
    notes: Notes,
) -> Rest:
    """From the arguments equilibrium and equilibrium_near. Multipliers may be left out of both."""
    if exact is not None and near is not None:
        raise ModelError("Give equilibrium or equilibrium_near, but not both.")
    given, rounded = _read_point(exact if near is None else near, expressions, orders, notes)
    unsaid = [state_symbol(name) for name in orders if not orders[name] and name not in given]
    if near is None and not unsaid:
        return Rest({name: x for name, x in given.items() if x != 0}, rounded)
    means, excitation = split_periodic(expressions, orders)
    parameters = Parameters(means, orders, nominal, notes, excitation)
    rates = [s for s in state_symbols(means, orders) if split_primes(s.name)[1]]
    statics = [sp.S(mean.xreplace(dict.fromkeys(rates, 0))) for mean in means]
    point = {state_symbol(name): given.get(name, sp.S.Zero) for name in orders}
    point |= _multipliers(statics, point, unsaid, parameters)
    assumed: dict[str, sp.Expr] = {}
    if near is not None:
        constraints = [i for i, mean in enumerate(means) if mean.free_symbols.isdisjoint(rates)]
        point, assumed = find_rest(
            statics, point, parameters.symbols, parameters.nominal, constraints
        )
    named = {name: x for name in orders if (x := point[state_symbol(name)]) != 0}
    return Rest(named, rounded and near is None, near is not None, assumed)


def _read_point(
    point: Any, expressions: Sequence[sp.Expr], coordinates: Collection[str], notes: Notes
) -> tuple[dict[str, sp.Expr], bool]:
    """The values by coordinate, and whether they hold decimals."""
    if point is None:
        return {}, False
    symbols = set().union(*(expr.free_symbols for expr in expressions))
    known = sorted(str(s) for s in symbols if split_primes(s.name)[0] not in coordinates)
    values, own_notes = {}, Notes(own=notes.own)
    for name, given in by_name(point, list(coordinates), "coordinate").items():
        value = read(given, f"the equilibrium of {name}", own_notes)
        found = {s: known[find_name(s, known, "parameter", ModelError)] for s in value.free_symbols}
        values[name] = value.xreplace({s: state_symbol(found[s]) for s in found})
    return values, own_notes.decimals


def _typical(parameters: Parameters) -> dict[sp.Symbol, sp.Expr]:
    values = {**next(trial_values(parameters.symbols)), **parameters.nominal}
    return {state_symbol(name): value for name, value in values.items()}


def _multipliers(
    statics: Sequence[sp.Expr],
    point: dict[sp.Symbol, sp.Expr],
    unsaid: list[sp.Symbol],
    parameters: Parameters,
) -> dict[sp.Symbol, sp.Expr]:
    """The values that balance the forces at `point`, for the unknowns that enter linearly."""
    linear = [x for x in unsaid if not any(derivative(g, x).has(*unsaid) for g in statics)]
    loads = sp.Matrix([g.xreplace(point) for g in statics if linear])
    if not any(loads) or loads.has(*NOT_FINITE):
        return {}
    slopes = sp.Matrix([[derivative(g, x) for x in linear] for g in statics]).xreplace(point)
    numbers = np.array(evaluate(list(slopes), _typical(parameters)), float).reshape(slopes.shape)
    if not np.isfinite(numbers).all() or not numbers.any():
        return {}
    # There are more equations than multipliers. Solve the best ones: all are checked later.
    scaled = balanced(numbers)[0]
    rank = np.linalg.matrix_rank(scaled, 1e-11)
    columns = sorted(scipy.linalg.qr(scaled, pivoting=True)[2][:rank].tolist())
    rows = sorted(scipy.linalg.qr(numbers[:, columns].T, pivoting=True)[2][:rank].tolist())
    values = slopes[rows, columns].LUsolve(-loads[rows, 0])
    return {linear[j]: sp.factor(value) for j, value in zip(columns, values, strict=True)}


def check_balance(
    rest: Rest,
    residuals: Mapping[int, sp.Expr],
    rows: Sequence[Linear],
    coordinates: Collection[str],
    parameters: Parameters,
) -> None:
    """Refuse what no rounding explains, before the model has nominal values."""
    constraints = [i for i, row in enumerate(rows) if row and not any(d for _, d in row)]
    if not rest.rounded and len(constraints) > 1 and residuals.keys() & constraints:
        cells = [rows[i].get((x, 0), sp.S.Zero) for i in constraints for x in coordinates]
        point = {parameters.swap.get(s, s): x for s, x in _typical(parameters).items()}
        matrix = np.array(evaluate(cells, point), float).reshape(len(constraints), -1)
        dependent = [constraints[k] for k in dependent_rows(matrix)]
        # If all are violated, the point may be at fault instead.
        if 0 < len(residuals.keys() & dependent) < len(dependent):
            raise dependent_constraints(dependent, consistent=False)
    if residuals and not rest.point:
        i = min(residuals)
        raise no_equilibrium(f"equation {i + 1}", residuals[i], coordinates)


def check_residuals(
    system: System, residuals: Mapping[int, sp.Expr], rows: Sequence[Linear], rounded: bool
) -> None:
    """Pass only what the rounding of a decimal equilibrium explains, and say so."""
    for i, residual in residuals.items():
        forces = (abs(rows[i].get((name, 0), 0) * x) for name, x in system.equilibrium.items())
        scale = sp.Add(*forces).xreplace(system.nominal_point)
        size = abs(residual.evalf(3))
        if not (rounded and residual.is_number and size <= _ROUNDING * scale):
            raise ModelError(
                f"The given point is not an equilibrium: equation {i + 1} leaves "
                f"{shown(residual.evalf(3) if rounded else residual)} there. "
                'Give it exactly, like "sqrt(a/b)", or as a guess with equilibrium_near={...}.'
            )
    if residuals:
        largest = max(abs(residual.evalf(3)) for residual in residuals.values())
        warn(
            f"The equilibrium leaves a force of {largest!s}, which is taken as rounding and "
            "dropped. Results are no more accurate than the digits of the equilibrium. "
            "equilibrium_near= finds it to any number of digits.",
            AccuracyWarning,
        )
