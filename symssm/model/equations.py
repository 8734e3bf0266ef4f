"""Equations of motion and Lagrangians, turned into a `System`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from symssm.errors import AccuracyWarning, ModelError, warn
from symssm.model.assembly import (
    Linear,
    Parameters,
    linearise,
    no_equilibrium,
    product_hint,
    state_symbols,
)
from symssm.model.entries import Entries
from symssm.model.excitation import TIME
from symssm.model.fourier import split_periodic
from symssm.model.limits import check_size, shown
from symssm.model.names import find_name, listing, name_of, split_primes
from symssm.model.read.expressions import read, read_equations
from symssm.model.read.parser import Notes
from symssm.model.system import System, state_symbol
from symssm.model.values import by_name
from symssm.model.zero import is_zero

_ROUNDING = 1e-12  # the relative residual that a decimal equilibrium may leave


def system_from_equations(equations: Any, nominal: Any, equilibrium: Any) -> System:
    notes = Notes()
    expressions = read_equations(equations, notes)
    orders = _orders(expressions, notes)
    if not orders:
        raise ModelError("The equations hold no time derivative. Write them with x' and x''.")
    if len(orders) != len(expressions):
        raise ModelError(
            f"Too {'few' if len(expressions) < len(orders) else 'many'} equations: "
            f"{len(expressions)} for the coordinates {listing(orders)}, which are the names that "
            f"carry a derivative.{product_hint(orders, orders)} "
            "Give one differential equation for each, and eliminate constraints."
        )
    return _system(expressions, orders, nominal, equilibrium, notes, ordered=False)


def system_from_lagrangian(
    lagrangian: Any, coordinates: Any, dissipation: Any, nominal: Any, equilibrium: Any
) -> System:
    """The system d/dt ∂L/∂q' - ∂L/∂q + ∂D/∂q' = 0."""
    names, notes = _coordinate_names(coordinates), Notes()
    energy = read(lagrangian, "the Lagrangian", notes)
    loss = read(0 if dissipation is None else dissipation, "the dissipation function", notes)
    for name, order in _orders([energy, loss], notes).items():
        if name not in names:
            raise ModelError(
                f"{name}' appears, so add {name} to the coordinates ({listing(names)})."
            )
        if order > 1:
            raise ModelError(f"{name}'' appears, but energies depend on {name} and {name}' only.")
    slopes, drags = _gradient(energy, names), _gradient(loss, names)
    if loss != 0 and not any(derivative for _, derivative in drags):
        raise ModelError("The dissipation function holds no velocity. Write it like c*x'^2/2.")
    expressions = []
    for name in names:
        momentum = _gradient(slopes[name, 1], names)
        rate = sp.Add(*(value * state_symbol(q, j + 1) for (q, j), value in momentum.items()))
        rate += slopes[name, 1].diff(TIME)
        expressions.append(rate - slopes[name, 0] + drags[name, 1])
    orders = _orders(expressions, notes)
    if massless := [name for name in names if name not in orders]:
        raise ModelError(
            f"The mass matrix is singular: the Lagrangian gives no inertia to {listing(massless)}. "
            "Add the kinetic energy, or eliminate the coordinate."
        )
    orders = {name: orders[name] for name in names}
    return _system(expressions, orders, nominal, equilibrium, notes, ordered=True)


def _coordinate_names(coordinates: Any) -> list[str]:
    if isinstance(coordinates, str):
        coordinates = coordinates.replace(",", " ").split()
    elif isinstance(coordinates, set) or not isinstance(coordinates, Iterable | sp.MatrixBase):
        coordinates = [coordinates]
    names = [name_of(item) or "" for item in coordinates]
    if not names or len(set(names)) < len(names) or not all(map(str.isidentifier, names)):
        raise ModelError(
            f'Give the coordinates as distinct names, like ["x", "y"], not {shown(coordinates)}.'
        )
    return names


def _gradient(expr: sp.Expr, coordinates: Sequence[str]) -> Linear:
    """Term by term, since most terms of a long sum hold few coordinates."""
    parts = defaultdict(list)
    for term in sp.Add.make_args(expr):
        for symbol in state_symbols([term], coordinates):
            parts[split_primes(symbol.name)].append(term.diff(symbol))
    return defaultdict(lambda: sp.S.Zero, {key: sp.Add(*terms) for key, terms in parts.items()})


def _orders(expressions: Sequence[sp.Expr], notes: Notes) -> dict[str, int]:
    """The highest derivative of each name that has one, in the order in which these appear."""
    orders: dict[str, int] = {}
    for symbol in set().union(*(expr.free_symbols for expr in expressions)):
        name, derivative = split_primes(symbol.name)
        if derivative > 2:
            raise ModelError(
                f"{symbol} is a derivative of order {derivative}, and the highest allowed is 2. "
                f"Add a coordinate for a lower one, with an equation such as {name}' = v."
            )
        if derivative:
            orders[name] = max(derivative, orders.get(name, 0))
    rank = {split_primes(symbol.name): k for k, symbol in enumerate(notes.seen)}
    return dict(sorted(orders.items(), key=lambda item: (rank.get(item, 0), item)))


def _pair_up(rows: Sequence[Linear], orders: Mapping[str, int]) -> list[str]:
    """The coordinate of each equation: one that it accelerates, and if possible restores."""
    names, n = list(orders), len(orders)
    index = {name: j for j, name in enumerate(names)}
    cells = [
        (1 + (i - index[name]) ** 2 + n**3 * ((name, 0) not in row), i, index[name])
        for i, row in enumerate(rows)
        for name, derivative in row
        if derivative == orders[name]
    ]
    try:
        costs, *places = zip(*cells, strict=True)
        graph = sparse.csr_matrix((costs, places), shape=(n, n), dtype=float)
        return [names[j] for j in min_weight_full_bipartite_matching(graph)[1]]
    except ValueError:  # no pairing: the mass matrix is singular, which a later check reports
        return names


def _read_equilibrium(
    equilibrium: Any, expressions: Sequence[sp.Expr], coordinates: list[str], notes: Notes
) -> tuple[dict[str, sp.Expr], bool]:
    """The non-zero coordinates of the rest position, and whether they hold decimals."""
    symbols = set().union(*(expr.free_symbols for expr in expressions))
    known = sorted(str(s) for s in symbols if split_primes(s.name)[0] not in coordinates)
    point, own_notes = {}, Notes(own=notes.own)
    for name, given in by_name(equilibrium, coordinates, "coordinate").items():
        value = read(given, f"the equilibrium of {name}", own_notes)
        found = {s: known[find_name(s, known, "parameter", ModelError)] for s in value.free_symbols}
        if value != 0:
            point[name] = value.xreplace({s: state_symbol(found[s]) for s in found})
    return point, own_notes.decimals


def _system(
    expressions: list[sp.Expr],
    orders: dict[str, int],
    nominal: Any,
    equilibrium: Any,
    notes: Notes,
    ordered: bool,
) -> System:
    rest, rounded = _read_equilibrium(equilibrium, expressions, list(orders), notes)
    shift = {state_symbol(name): state_symbol(name) + value for name, value in rest.items()}
    expressions = [expr.xreplace(shift) for expr in expressions]
    for expr in expressions:
        check_size(expr, {})
    expressions, excitation = split_periodic(expressions, orders)
    parameters = Parameters([*expressions, *rest.values()], orders, nominal, notes, excitation)
    expressions = [expr.xreplace(parameters.swap) for expr in expressions]
    if excitation:
        excitation = excitation.xreplace(parameters.swap)
        linearise(excitation.expressions, orders)
    constants, rows = zip(*linearise(expressions, orders), strict=True)
    residuals = {i: value for i, value in enumerate(constants) if not is_zero(value)}
    if residuals and not rest:
        i = min(residuals)
        raise no_equilibrium(f"equation {i + 1}", residuals[i], orders)
    coordinates = list(orders) if ordered else _pair_up(rows, orders)
    order = min(orders.values())
    if order < max(orders.values()):
        fast = [name for name in coordinates if orders[name] == 2]
        swap, kinematics = _first_order(fast, [*coordinates, *parameters.symbols])
        expressions = [*(expr.xreplace(swap) for expr in expressions), *kinematics.values()]
        coordinates += kinematics
        if excitation:
            padded = (*excitation.expressions, *[sp.S.Zero] * len(fast))
            excitation = replace(excitation, expressions=padded).xreplace(swap)
        _, rows = zip(*linearise(expressions, coordinates), strict=True)
    index = {name: j for j, name in enumerate(coordinates)}
    matrices = tuple(
        Entries.from_rows(
            ({index[name]: v for (name, d), v in row.items() if d == j} for row in rows), len(index)
        )
        for j in range(order + 1)
    )
    system = System(
        tuple(coordinates),
        matrices,
        tuple(expressions),
        equilibrium={name: value.xreplace(parameters.swap) for name, value in rest.items()},
        decimals=notes.decimals or rounded,
        excitation=excitation,
    )
    system = parameters.complete(system)
    _check_residuals(system, residuals, rows, rounded)
    return system


def _first_order(
    fast: list[str], taken: list[str]
) -> tuple[dict[sp.Symbol, sp.Symbol], dict[str, sp.Expr]]:
    """Give each second-order coordinate x a velocity x_dot: what to swap, and its equation."""
    swap: dict[sp.Symbol, sp.Symbol] = {}
    kinematics = {}
    for name in fast:
        velocity = f"{name}_dot"
        if velocity in taken:
            raise ModelError(f"Rename {velocity}: the velocity of {name} needs that name.")
        swap |= {state_symbol(name, j + 1): state_symbol(velocity, j) for j in (0, 1)}
        kinematics[velocity] = state_symbol(name, 1) - state_symbol(velocity)
    return swap, kinematics


def _check_residuals(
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
                'Give it exactly, like "sqrt(a/b)", or to 13 digits or more.'
            )
    if residuals:
        largest = max(abs(residual.evalf(3)) for residual in residuals.values())
        warn(
            f"The equilibrium leaves a force of {largest!s}, which is taken as rounding and "
            "dropped. Results are no more accurate than the digits of the equilibrium.",
            AccuracyWarning,
        )
