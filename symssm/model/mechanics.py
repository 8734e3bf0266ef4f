"""The equations that sympy.physics.mechanics has formed, with their constraints."""

from typing import Any, NamedTuple

import sympy as sp

from symssm.errors import ModelError


class Formed(NamedTuple):
    """Equations, the coordinate of each if that is known, and the multipliers among them."""

    equations: Any
    coordinates: list[sp.Expr] | None = None
    algebraic: tuple[sp.Expr, ...] = ()


def formed(given: Any) -> Formed:
    """The equations of a LagrangesMethod, KanesMethod or System, alone or in a list of others."""
    if isinstance(given, list | tuple):
        parts = [formed(item) for item in given]
        known = all(part.coordinates for part in parts)
        return Formed(
            [part.equations for part in parts],
            [q for part in parts for q in part.coordinates or ()] if known else None,
            tuple(name for part in parts for name in part.algebraic),
        )
    if not hasattr(type(given), "mass_matrix_full"):
        return Formed(given)
    method = getattr(given, "eom_method", given)
    try:
        if method is None:
            raise ValueError("call form_eoms")
        mass, forcing = method.mass_matrix_full, method.forcing_full
    except ValueError as error:
        raise ModelError(f"Form the method's equations first. sympy says: {error}") from None
    return _lagrange(method) if hasattr(method, "eom") else _kane(method, mass, forcing)


def _lagrange(method: Any) -> Formed:
    # sympy publishes the holonomic constraints only as their time derivatives.
    holonomic, multipliers = list(method._hol_coneqs), tuple(method.lam_vec)
    constraints = [*holonomic, *method.coneqs[len(holonomic) :]]
    return Formed([*method.eom, *constraints], [*method.q, *multipliers], multipliers)


def _kane(method: Any, mass: sp.Matrix, forcing: sp.Matrix) -> Formed:
    """Kane's method eliminates the multipliers. Its last rows are the constraints' derivatives."""
    states = method.q.col_join(method.u)
    rows = list(mass * states.diff(method.q[0].args[0]) - forcing)
    holonomic, dependent = list(method._f_h), len(method._udep)
    if len(holonomic) == dependent:
        return Formed(rows[: len(rows) - dependent] + holonomic, list(states))
    if not holonomic:
        velocities = list(method._k_nh * method.u + method._f_nh)
        return Formed(rows[: len(rows) - dependent] + velocities, list(states))
    raise ModelError(
        f"The KanesMethod has {len(holonomic)} configuration constraints and {dependent} velocity "
        "constraints. Give one velocity constraint for each, or use a LagrangesMethod."
    )
