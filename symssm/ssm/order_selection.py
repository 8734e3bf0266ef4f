"""The paper's a posteriori loop: raise the order until the invariance error is small enough."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

from symssm.arguments import positive_number, read_digits, whole_number
from symssm.arithmetic.precision import in_turn
from symssm.checks.invariance import InvarianceCheck
from symssm.checks.plot import plot_errors
from symssm.checks.radius import convergence_radius
from symssm.errors import ArgumentError, ConvergenceError
from symssm.expansion.amplification import check_amplification
from symssm.expansion.numeric_form import expand_numeric
from symssm.expansion.options import MAX_ORDER, read_modes, read_options
from symssm.expansion.plan import make_plan
from symssm.full_system.equations import require_numbers
from symssm.manifold.numeric import Manifold
from symssm.ssm.model import Model, system_of
from symssm.ssm.result import SSM
from symssm.types import Normalization, PerMode, Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINEST = 1e-12
_PATIENCE = 3  # orders in a row that bring no gain; twice as many inside the radius


class OrderSelection(NamedTuple):
    """The first manifold that met the tolerance, and how the error fell on the way.

    Attributes
    ----------
    ssm
        That manifold.
    errors
        The invariance error at each order tried. It is infinite where a trajectory blew up.
    """

    ssm: SSM
    errors: dict[int, float]

    @property
    def order(self) -> int:
        """The order that was selected."""
        return self.ssm.order

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the error against the order. `style` holds properties of the line.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.duffing().at(k=1, c=0.5, kappa=1)
        >>> symssm.select_order(model, 0.1, 0.01).plot().get_yscale()
        'log'
        """
        return plot_errors(self.errors, ax, style)

    def __repr__(self) -> str:
        return f"<OrderSelection of order {self.order}; {_history(self.errors)}>"


@in_turn
def select_order(
    model: Model,
    rho0: PerMode,
    tolerance: float,
    *,
    mode: int | Sequence[int] = 1,
    max_order: int | None = None,
    rho_eps: float | None = None,
    n: int = 50,
    time: float | None = None,
    style: Style = "normal-form",
    delta: float | None = None,
    ratio: Sequence[int] | None = None,
    normalize: Normalization | Mapping[int, Normalization] | None = None,
    digits: int | None = None,
) -> OrderSelection:
    """Try the orders 3, 5, 7, ... until the invariance error at `rho0` is within `tolerance`.

    Each order extends the expansion of the one before.

    Parameters
    ----------
    model
        A model with a value for every parameter.
    rho0, rho_eps, n, time
        As in `SSM.invariance_error`.
    tolerance
        The largest invariance error to accept.
    max_order
        The last order to try: by default 31 for one mode, and 11 for several.
    mode, style, delta, ratio, normalize, digits
        As in `compute_ssm`.

    Raises
    ------
    ConvergenceError
        If the error stops falling, or is still too large at `max_order`.

    Examples
    --------
    >>> import symssm
    >>> model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
    >>> ssm, errors = symssm.select_order(model, 0.35, 1e-3, mode=2)
    >>> ssm.order, [round(error, 4) for error in errors.values()]
    (5, [0.0101, 0.0007])
    """
    system, modes = system_of(model), read_modes(mode)
    require_numbers(system)
    tolerance = positive_number(tolerance, "tolerance")
    if tolerance < _FINEST:
        raise ArgumentError(
            f"Time integration in doubles cannot confirm a tolerance below {_FINEST:g}. "
            "Compute the manifold with digits=, and check it with ssm.residual."
        )
    if max_order is None:
        max_order = 31 if len(modes) == 1 else 11
    last = whole_number(max_order, "max_order", 2, MAX_ORDER)
    plan = make_plan(system, read_options(system, modes, last, style, delta, ratio, normalize))
    check, errors = InvarianceCheck(plan, rho0, rho_eps, n, time), {}
    for expansion in expand_numeric(plan, read_digits(digits), [*range(3, last, 2), last]):
        manifold, order = Manifold(expansion), expansion.plan.order
        errors[order] = check.or_infinity(manifold)
        if errors[order] <= tolerance:
            check_amplification(expansion)
            return OrderSelection(SSM(expansion), errors)
        found = convergence_radius(manifold)  # None until the first nonlinear term
        radius, best = found or inf, min(errors, key=errors.__getitem__)
        outside = check.radii.max() > radius
        stalled = found is not None and order - best >= 2 * _PATIENCE * (1 if outside else 2)
        if stalled:
            break
    check_amplification(expansion)
    where = f"at rho0 = {check.radii.max():g}"
    if outside:
        cause, cure = f"The series diverges {where}", "Lower rho0"
    elif stalled:
        cause, cure = f"The error has stopped falling {where}", "Lower rho0"
    else:
        cause, cure = f"Order {last} is not enough {where}", "Raise max_order or lower rho0"
    estimate = f" The radius of convergence is about {radius:.3g}." * (radius < inf)
    raise ConvergenceError(
        f"{cause}: no order meets the tolerance {tolerance:g}; {_history(errors)}.{estimate} "
        f"{cure}, or accept a larger error."
    )


def _history(errors: dict[int, float]) -> str:
    items = (f"{k}: {'blow-up' if e == inf else format(e, '.3g')}" for k, e in errors.items())
    return "the errors by order are " + ", ".join(items)
