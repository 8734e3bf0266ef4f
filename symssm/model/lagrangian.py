"""The equations d/dt ∂L/∂q' - ∂L/∂q + ∂D/∂q' + Σ λ ∂g/∂q = 0 and g = 0."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import count
from typing import Any

import sympy as sp

from symssm.errors import ModelError, warn
from symssm.model.assembly import Linear, check_names, product_hint, state_symbols
from symssm.model.excitation import TIME
from symssm.model.limits import shown
from symssm.model.names import listing, name_of, natural_key, split_primes
from symssm.model.nested import derivative
from symssm.model.read.expressions import read_energy, read_equations
from symssm.model.read.parser import Notes
from symssm.model.system import state_symbol


def lagrange_equations(
    lagrangian: Any, names: list[str], dissipation: Any, constraints: Any, notes: Notes
) -> tuple[list[sp.Expr], list[str], list[sp.Expr]]:
    """An equation for each coordinate and then each constraint, and the multipliers' names.

    Last come the signs in the energies. The equations hold only away from their jumps.
    """
    energy = read_energy(lagrangian, "the Lagrangian", notes)
    loss = read_energy(0 if dissipation is None else dissipation, "the dissipation function", notes)
    bonds = [] if constraints is None else read_equations(constraints, notes)
    _check_derivatives([energy, loss], bonds, names)
    used = _names([energy, loss, *bonds])
    # Differentiating drops a misread name, and with it the chance to object.
    check_names(sorted(used - {*names, TIME.name}, key=natural_key), names, notes)
    multipliers = _multiplier_names(len(bonds), used.union(names))
    slopes, drags = _gradient(energy, names), _gradient(loss, names)
    if loss != 0 and not any(derivative for _, derivative in drags):
        raise ModelError("The dissipation function holds no velocity. Write it like c*x'^2/2.")
    for term in sp.Add.make_args(loss):
        if (states := state_symbols([term], names)) and not any("'" in s.name for s in states):
            warn(
                f"The term {shown(term)} of the dissipation function holds no velocity, "
                "so it has no effect."
            )
    normals = [_gradient(bond, names) for bond in bonds]
    expressions = []
    for name in names:
        momentum = _gradient(slopes[name, 1], names)
        rate = sp.Add(*(value * state_symbol(q, j + 1) for (q, j), value in momentum.items()))
        rate += slopes[name, 1].diff(TIME)
        reactions = (
            state_symbol(m) * n[name, 0] for m, n in zip(multipliers, normals, strict=True)
        )
        expressions.append(sp.Add(rate, -slopes[name, 0], drags[name, 1], *reactions))
    return [*expressions, *bonds], multipliers, list(energy.atoms(sp.sign) | loss.atoms(sp.sign))


def _names(expressions: Sequence[sp.Expr]) -> set[str]:
    return {split_primes(s.name)[0] for expr in expressions for s in expr.free_symbols}


def _check_derivatives(energies: list[sp.Expr], bonds: list[sp.Expr], names: list[str]) -> None:
    for symbol in sorted(set().union(*(e.free_symbols for e in (*energies, *bonds))), key=str):
        name, order = split_primes(symbol.name)
        if order and name not in names:
            raise ModelError(
                f"{name}' appears, so add {name} to the coordinates ({listing(names)})."
                + product_hint([name], names)
            )
        if order > 1:
            raise ModelError(f"{symbol} appears, but energies depend on {name} and {name}' only.")
    for k, bond in enumerate(bonds, 1):
        states = state_symbols([bond], names)
        if not states:
            raise ModelError(
                f"Constraint {k}, {shown(bond)} = 0, holds none of the coordinates "
                f"{listing(names)}.{product_hint(_names([bond]), names)}"
            )
        if rates := [s for s in states if "'" in s.name]:
            raise ModelError(
                f"Constraint {k} holds {rates[0]}, but must be an equation among positions. "
                "Integrate it, or give the equations of motion with algebraic= for the multiplier."
            )


def check_dropped(
    expressions: Sequence[sp.Expr], names: Collection[str], nominal: Any, notes: Notes
) -> None:
    """Object to names in the energies that the equations lack, unless they were given a value."""
    kept = _names(expressions).union(names, map(str, map(name_of, nominal or ())), [TIME.name])
    dropped = sorted({split_primes(s.name)[0] for s in notes.seen} - kept, key=natural_key)
    if hint := product_hint([name for name in dropped if name in notes.typed], names):
        raise ModelError(f"A term holds no coordinate, and would have no effect.{hint}")
    if dropped:
        warn(
            f"The terms with {listing(dropped)} have no effect on the equations of motion in "
            f"{listing(names)}. Check the spelling, or leave them out."
        )


def _multiplier_names(size: int, taken: Collection[str]) -> list[str]:
    """lam, or lam1, lam2 and so on."""
    bare = {name.replace("_", "") for name in taken}
    stems = ("lam" + "m" * k for k in count())
    choices = ([stem + str(k + 1) * (size > 1) for k in range(size)] for stem in stems)
    return next(names for names in choices if bare.isdisjoint(names))


def _gradient(expr: sp.Expr, coordinates: Sequence[str]) -> Linear:
    """Term by term, since most terms of a long sum hold few coordinates."""
    parts = defaultdict(list)
    for term in sp.Add.make_args(expr):
        for symbol in state_symbols([term], coordinates):
            parts[split_primes(symbol.name)].append(derivative(term, symbol))
    return defaultdict(lambda: sp.S.Zero, {key: sp.Add(*terms) for key, terms in parts.items()})
