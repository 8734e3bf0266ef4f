"""One element of the nonlinear Timoshenko beam, integrated exactly.

With u the axial displacement, w the deflection, φ the rotation and z the height, the strains are

    ε = u_x + w_x²/2 + z φ_x,     γ = φ + w_x + φ u_x + z φ φ_x,

and the stresses σ = E ε + η ε', τ = G γ + μ γ'. Coordinate q feels the force
∫ σ ∂ε/∂q + τ ∂γ/∂q dV. u is cubic (Hermite), w quadratic and φ linear.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp
from flint import fmpq_mpoly_ctx

# u_x at the left node comes last of that node's, because it alone is free at a clamp.
LOCAL = ("u_left", "phi_left", "w_left", "du_left", "u", "du", "phi", "wm", "w")
_IS_LENGTH = [name.startswith(("u", "w")) for name in LOCAL]

Term = tuple[int, tuple[int, ...], sp.Expr]  # row, factors, value


@dataclass(frozen=True)
class Beam:
    """Exact geometry and material."""

    length: sp.Expr
    height: sp.Expr
    width: sp.Expr
    density: sp.Expr
    young_modulus: sp.Expr
    shear_modulus: sp.Expr
    axial_damping: sp.Expr
    shear_damping: sp.Expr
    external_damping: sp.Expr


@cache
def _unit_element() -> dict[tuple[str, int, int], list[Term]]:
    """The forces in an element of length 1, by the constant that multiplies them.

    A key holds the material's attribute, the power of z and the power of the length.
    Factors index the positions, then the velocities, then the accelerations.
    """
    size = len(LOCAL)
    x, *inputs = fmpq_mpoly_ctx.get(("q", 1 + 3 * size), "lex").gens()
    u0, phi0, w0, du0, u1, du1, phi1, wm, w1 = inputs[:size]
    y = 1 - x
    u = y**2 * ((1 + 2 * x) * u0 + x * du0) + x**2 * ((1 + 2 * y) * u1 - y * du1)
    w = y * (y - x) * w0 + 4 * x * y * wm + x * (x - y) * w1
    phi = y * phi0 + x * phi1
    u_x, w_x, phi_x = (field.derivative(0) for field in (u, w, phi))

    def rate(field: Any) -> Any:
        return sum(field.derivative(1 + k) * inputs[size + k] for k in range(2 * size))

    # Each load is (material, power of z, the field's dimension in lengths, field, response).
    loads = []
    for modulus, damping, strains in (
        ("young_modulus", "axial_damping", (u_x + w_x**2 / 2, phi_x)),
        ("shear_modulus", "shear_damping", (phi + w_x + phi * u_x, phi * phi_x)),
    ):
        for k, strain in enumerate(strains):
            loads += [(modulus, k, -k, strain, strain), (damping, k, -k, strain, rate(strain))]
    for k, field in ((0, u), (0, w), (1, phi)):
        loads.append(("density", k, 1 - k, field, rate(rate(field))))
        loads.append(("external_damping", k, 1 - k, field, rate(field)))

    groups: dict[tuple[str, int, int], list[Term]] = {}
    for material, k, dimension, field, response in loads:
        for row in range(size):
            force = (response * field.derivative(1 + row)).integral(0).subs({0: 1})
            for exponents, value in force.terms():
                factors = tuple(j for j, e in enumerate(exponents[1:]) if e for _ in range(e))
                power = 1 + 2 * dimension - sum(_IS_LENGTH[j % size] for j in (row, *factors))
                term = (row, factors, sp.Rational(int(value.p), int(value.q)))
                groups.setdefault((material, 2 * k, power), []).append(term)
    return groups


def element_terms(beam: Beam, length: sp.Expr) -> list[Term]:
    """Every term of one element's equations. Terms with the same row and factors add up."""
    area = beam.width * beam.height
    moments = {0: area, 2: area * beam.height**2 / 12}
    terms = []
    for (material, k, power), group in _unit_element().items():
        # External damping is given per unit length, and the other constants per unit volume.
        moment = moments[k] / area if material == "external_damping" else moments[k]
        constant = getattr(beam, material) * moment * length**power
        if constant != 0:
            values = {value: value * constant for value in {term[2] for term in group}}
            terms += [(row, factors, values[value]) for row, factors, value in group]
    return terms
