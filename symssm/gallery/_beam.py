"""The clamped-free Timoshenko beam of the paper's section 7.3."""

import numpy as np
import sympy as sp

from symssm.errors import ModelError
from symssm.gallery._arguments import count
from symssm.gallery._beam_element import LOCAL, Beam, Term, element_terms
from symssm.model.entries import Entries, Tensor, object_array
from symssm.model.system import System
from symssm.model.values import exact_number
from symssm.ssm.model import Model
from symssm.types import Value

_CLAMPED = 3  # u, φ and w at the root
_STRIDE = 5  # the coordinates that each element adds


def timoshenko_beam(
    elements: int = 3,
    *,
    length: Value = 1000,
    height: Value = 100,
    width: Value = 100,
    density: Value = 7.85e-6,
    young_modulus: Value = 90_000,
    shear_modulus: Value | None = None,
    axial_damping: Value | None = None,
    shear_damping: Value | None = None,
    external_damping: Value = 0,
) -> Model:
    """A geometrically nonlinear, viscoelastic cantilever, with exact matrices and forces.

    The defaults give the paper's results. Their units are mm, kg and s, so that moduli are in
    kPa and forces in mN.

    Parameters
    ----------
    elements
        The number of finite elements. The coordinates are `du0`, then for element i the axial
        displacement `ui`, its slope `dui`, the rotation `phii` and the deflections `wmi` at the
        middle and `wi` at the end. The last one is the tip deflection.
    length, height, width, density
        The beam bends in the direction of its height.
    young_modulus, shear_modulus
        E and G. By default G = E/2.6.
    axial_damping, shear_damping
        The viscosities η and μ. By default 0.4 √(E·density·width·height), and likewise with G.
    external_damping
        A force per unit length and velocity, which damps in proportion to the mass.

    Examples
    --------
    >>> timoshenko_beam(1).coordinates
    ('du0', 'u1', 'du1', 'phi1', 'wm1', 'w1')
    """
    elements = count(elements, "elements", most=100_000)
    b, h = _number(width, "width"), _number(height, "height")
    rho, E = _number(density, "density"), _number(young_modulus, "young_modulus")
    G = E * sp.Rational(5, 13) if shear_modulus is None else _number(shear_modulus, "shear_modulus")
    eta, mu = (
        2 * sp.sqrt(modulus * rho * b * h) / 5 if given is None else _number(given, name)
        for modulus, given, name in (
            (E, axial_damping, "axial_damping"),
            (G, shear_damping, "shear_damping"),
        )
    )
    drag = _number(external_damping, "external_damping")
    beam = Beam(_number(length, "length"), h, b, rho, E, G, eta, mu, drag)
    return Model(_assemble(element_terms(beam, beam.length / elements), elements))


def _number(given: Value, name: str) -> sp.Expr:
    value, _ = exact_number(given, name)
    may_vanish = name.endswith("damping")
    if not (value.is_nonnegative if may_vanish else value.is_positive):
        bound = "zero or more" if may_vanish else "positive"
        raise ModelError(f"The beam's {name} must be {bound}, not {given!r}.")
    return value


def _assemble(terms: list[Term], elements: int) -> System:
    names = ("du0", *(f"{name}{i + 1}" for i in range(elements) for name in LOCAL[-_STRIDE:]))
    n = len(names)
    # Where each element's local coordinates go. Those at the clamp are negative.
    places = np.arange(len(LOCAL)) - _CLAMPED + _STRIDE * np.arange(elements)[:, None]
    for left in ("u", "phi", "w", "du"):
        places[1:, LOCAL.index(f"{left}_left")] = places[:-1, LOCAL.index(left)]

    def repeat(degree: int) -> Tensor:
        rows, factors, values = zip(*(t for t in terms if len(t[1]) == degree), strict=True)
        derivative, local = np.divmod(np.array(factors), len(LOCAL))
        i, j = places[:, list(rows)], places[:, local]
        free = (i >= 0) & (j >= 0).all(axis=-1)
        repeated = np.tile(object_array(values), (elements, 1))
        return Tensor(repeated[free], i[free], (j + n * derivative)[free])

    linear = repeat(1)
    derivative, columns = np.divmod(linear.factors[:, 0], n)
    matrices = tuple(
        Entries(linear.values[mine], linear.rows[mine], columns[mine], (n, n))
        for mine in (derivative == j for j in range(3))
    )
    return System(names, matrices, tensors=(repeat(2), repeat(3)), decimals=True)
