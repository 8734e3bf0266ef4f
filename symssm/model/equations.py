"""Equations of motion and Lagrangians, turned into a `System`."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symssm.errors import ModelError
from symssm.model.assembly import Parameters, linearise, product_hint
from symssm.model.entries import Entries
from symssm.model.equilibrium import Rest, check_balance, check_residuals, rest_position
from symssm.model.fourier import split_periodic
from symssm.model.lagrangian import check_dropped, lagrange_equations
from symssm.model.limits import check_size, shown
from symssm.model.mechanics import formed
from symssm.model.names import listing, name_of, split_primes, suggestion
from symssm.model.nested import replaced
from symssm.model.pairing import pair_up
from symssm.model.read.expressions import read_equations
from symssm.model.read.parser import Notes
from symssm.model.rest_point import holds_solved_number, load_by_deflection, rest_values
from symssm.model.system import System, state_symbol
from symssm.model.zero import is_zero


def system_from_equations(
    equations: Any,
    nominal: Any,
    equilibrium: Any,
    *,
    coordinates: Any = None,
    algebraic: Any = None,
    equilibrium_near: Any = None,
) -> System:
    equations, own, multipliers = formed(equations)
    listed = _names(own if coordinates is None else coordinates, "coordinates")
    static = _names(algebraic, "algebraic unknowns") + _names(multipliers, "multipliers")
    notes = Notes(unknowns={*listed, *static})
    expressions = read_equations(equations, notes)
    orders = _orders(expressions, notes)
    if not orders:
        raise ModelError("The equations hold no time derivative. Write them with x' and x''.")
    names = _symbol_names(expressions if static or listed else ())
    for name in static:
        if name in orders:
            raise ModelError(f"{name} carries a derivative, so it is not algebraic. Leave it out.")
    for name in (*static, *listed):
        if name not in names and not own:
            raise ModelError(f"No equation holds {name}.{suggestion(name, sorted(names))}")
    orders |= {name: 0 for name in (*static, *listed) if name not in orders}
    for k, expr in enumerate(expressions if len(expressions) > len(orders) else (), 1):
        if _symbol_names([expr]).isdisjoint(orders):
            raise ModelError(
                f"Too many equations: equation {k}, {shown(expr)} = 0, holds none of the "
                f"coordinates {listing(orders)}. Remove it, start a comment with #, or name its "
                "unknown in algebraic=[...]."
            )
    if len(orders) != len(expressions):
        raise _wrong_count(len(expressions), orders)
    if listed:
        orders = {name: orders[name] for name in _completed(listed, orders, expressions)}
    rest = rest_position(expressions, orders, equilibrium, equilibrium_near, nominal, notes)
    return _system(expressions, orders, rest, nominal, notes, ordered=bool(listed))


def system_from_lagrangian(
    lagrangian: Any,
    coordinates: Any,
    dissipation: Any,
    nominal: Any,
    equilibrium: Any,
    *,
    constraints: Any = None,
    equilibrium_near: Any = None,
) -> System:
    names = _names([] if coordinates is None else coordinates, "coordinates")
    if not names:
        raise ModelError('Give the coordinates as distinct names, like ["x", "y"].')
    notes = Notes(unknowns=set(names))
    expressions, multipliers, signs = lagrange_equations(
        lagrangian, names, dissipation, constraints, notes
    )
    found, present = _orders(expressions, notes), _symbol_names(expressions)
    if idle := [name for name in names if name not in (present if found else ())]:
        raise ModelError(
            f"The mass matrix is singular: the Lagrangian gives no inertia to {listing(idle)}. "
            "Add the kinetic energy, or eliminate the coordinate."
        )
    check_dropped(expressions, names, nominal, notes)
    orders = {name: found.get(name, 0) for name in (*names, *multipliers)}
    rest = rest_position(expressions, orders, equilibrium, equilibrium_near, nominal, notes)
    linearise(rest.shifted(signs), orders)
    return _system(expressions, orders, rest, nominal, notes, ordered=True)


def _names(given: Any, what: str) -> list[str]:
    if given is None:
        return []
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    elif isinstance(given, set) or not isinstance(given, Iterable | sp.MatrixBase):
        given = [given]
    names = [name_of(item) or "" for item in given]
    if len(set(names)) < len(names) or not all(map(str.isidentifier, names)):
        raise ModelError(f'Give the {what} as distinct names, like ["x", "y"], not {shown(given)}.')
    return names


def _symbol_names(expressions: Iterable[sp.Expr]) -> set[str]:
    return {split_primes(s.name)[0] for expr in expressions for s in expr.free_symbols}


def _wrong_count(count: int, orders: dict[str, int]) -> ModelError:
    few = count < len(orders)
    source = "carry a derivative" + " or were named" * (0 in orders.values())
    return ModelError(
        f"Too {'few' if few else 'many'} equations: {count} for the coordinates "
        f"{listing(orders)}, which are the names that {source}.{product_hint(orders, orders)} "
        "Give one equation for each"
        + ("." if few else ", and name multipliers and massless coordinates in algebraic=[...].")
    )


def _completed(
    listed: list[str], orders: dict[str, int], expressions: Sequence[sp.Expr]
) -> Collection[str]:
    """The coordinate of each equation. Unlisted algebraic ones take those without a derivative."""
    missing = [name for name in orders if name not in listed]
    static = [not any("'" in s.name for s in expr.free_symbols) for expr in expressions]
    if missing and (any(orders[name] for name in missing) or sum(static) != len(missing)):
        raise ModelError(
            f"coordinates leaves out {listing(missing)}. Name the coordinate of each equation."
        )
    first, second = iter(listed), iter(missing)
    return [next(second if missing and own else first) for own in static]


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


def _system(
    expressions: list[sp.Expr],
    orders: dict[str, int],
    rest: Rest,
    nominal: Any,
    notes: Notes,
    ordered: bool,
) -> System:
    expressions = rest.shifted(expressions)
    for expr in expressions:
        check_size(expr, {})
    expressions, excitation = split_periodic(expressions, orders)
    parts = [*expressions, *rest.point.values()]
    parameters = Parameters(parts, orders, nominal, notes, excitation)
    expressions = [replaced(expr, parameters.swap) for expr in expressions]
    decimals = notes.decimals or rest.rounded or holds_solved_number(rest.point.values())
    if excitation:
        excitation = excitation.xreplace(parameters.swap)
        linearise(excitation.expressions, orders, decimals)
    constants, rows = zip(*linearise(expressions, orders, decimals), strict=True)
    residuals = {i: x for i, x in enumerate(constants) if not (rest.solved or is_zero(x))}
    check_balance(rest, residuals, rows, orders, parameters)
    coordinates, unpaired = list(orders), frozenset[str]()
    if not ordered:
        coordinates, unpaired = pair_up(rows, orders, parameters.given_point)
    order = min(derivative for derivative in orders.values() if derivative)
    if order < max(orders.values()):
        fast = [name for name in coordinates if orders[name] == 2]
        swap, kinematics = _first_order(fast, [*coordinates, *parameters.symbols])
        expressions = [*(expr.xreplace(swap) for expr in expressions), *kinematics.values()]
        coordinates += kinematics
        if excitation:
            padded = (*excitation.expressions, *[sp.S.Zero] * len(fast))
            excitation = replace(excitation, expressions=padded).xreplace(swap)
    equilibrium = {name: x.xreplace(parameters.swap) for name, x in rest.point.items()}
    load = load_by_deflection(rest_values(equilibrium.values()), expressions)
    if load or len(coordinates) > len(orders):
        loaded = [expr.xreplace(load) for expr in expressions]
        _, rows = zip(*linearise(loaded, coordinates, decimals), strict=True)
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
        equilibrium=equilibrium,
        decimals=decimals,
        excitation=excitation,
        unpaired=unpaired,
    )
    system = parameters.complete(system, rest.assumed)
    check_residuals(system, residuals, rows, rest.rounded)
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
