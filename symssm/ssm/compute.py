"""The main job."""

from collections.abc import Mapping, Sequence

from symssm.arguments import choice, read_digits
from symssm.arithmetic.precision import in_turn
from symssm.expansion.amplification import check_amplification
from symssm.expansion.forms import expand
from symssm.expansion.options import FORMS, read_options
from symssm.expansion.plan import make_plan
from symssm.expansion.series_plan import series_plan
from symssm.expansion.small import read_small
from symssm.expansion.smallness import check_undriven
from symssm.ssm.model import Model, system_of
from symssm.ssm.result import SSM
from symssm.types import Form, Name, Names, Normalization, Style


@in_turn
def compute_ssm(
    model: Model,
    mode: int | Sequence[int] = 1,
    order: int = 3,
    *,
    style: Style = "normal-form",
    delta: float | None = None,
    ratio: Sequence[int] | None = None,
    normalize: Normalization | Mapping[int, Normalization] | None = None,
    form: Form = "auto",
    digits: int | None = None,
    small: Name | Names | None = None,
    small_order: int = 1,
) -> SSM:
    """Compute the spectral submanifold of one or more modes, and the dynamics on it.

    Parameters
    ----------
    model
        The equations. Its free parameters stay symbols in the result.
    mode
        A number from ``model.modes()``, or several, as in (1, 2).
    order
        The highest degree in W and R, up to 500.
    style
        "normal-form" keeps in R only what turns with the mode, z^(k+1) zbar^k. "graph" keeps
        everything, so that z is the modal coordinate.
    delta
        Keep instead the terms whose closeness I is below this, as the paper does with 0.05.
        0 keeps exact resonances only.
    ratio
        Declares an internal resonance, such as (1, 2). Without it, near ones are detected.
    normalize
        A position or velocity that is 1 in the eigenvector, or "mass" or "unit". A pair such as
        ("unit", 850) adds a scale, and a dict gives one for each mode number. By default the
        first displacement that takes part is 1.
    form
        "closed", "staged", "mixed" or "numeric". "auto" takes the shortest that applies.
    digits
        How many digits to prove, for a model whose linear part has values.
    small
        Parameters to expand in, about 0. "damping" stands for all that only damp. Every coefficient
        is then a polynomial in them, and the problem at 0 decides the form.
    small_order
        The total degree at which those polynomials are cut.

    Raises
    ------
    OuterResonanceError
        If a monomial drives a mode outside the manifold in exact resonance.
    ModeError
        If the modes do not exist or carry no manifold.

    Examples
    --------
    >>> import symssm
    >>> model = symssm.Model.from_equations(["x'' + c*x' + k*x + h*x^3 = 0"])
    >>> symssm.compute_ssm(model, order=3).frequency
    3*h*rho**2/sqrt(-c**2 + 4*k) + sqrt(-c**2 + 4*k)/2
    """
    system = system_of(model)
    options = read_options(system, mode, order, style, delta, ratio, normalize)
    form, digits = choice(form, "form", FORMS), read_digits(digits)
    series = read_small(system, small, small_order)
    plan = series_plan(system, options, series) if series else make_plan(system, options)
    check_undriven(plan)
    expansion = expand(plan, form, digits)
    check_amplification(expansion)
    return SSM(expansion)
