"""The radius of convergence, estimated from how fast the coefficients grow with their degree."""

import numpy as np

from symssm.errors import AccuracyWarning, warn
from symssm.manifold.numeric import Manifold


def convergence_radius(manifold: Manifold) -> float | None:
    """Fit size ∝ radius^-degree to the upper half of the degrees. None if there is no evidence."""
    expansion, system = manifold.expansion, manifold.system
    sizes = np.zeros(manifold.plan.order + 1)
    for table in (expansion.W[:, : system.size], expansion.R):
        totals = np.bincount(expansion.monomials.degrees, abs(table).max(axis=1))
        if totals.any():  # R may start above degree 1, on a centre manifold
            sizes = np.maximum(sizes, totals / totals[totals > 0][0])
    degrees = np.flatnonzero(sizes)
    if len(degrees) == 1:
        slopes = (expr.diff(s) for expr in system.expressions for s in expr.free_symbols)
        return None if system.tensors or any(slope.free_symbols for slope in slopes) else np.inf
    if 2 * degrees[-1] <= manifold.plan.order:
        return np.inf  # the series has ended
    degrees = degrees[-max(3, int((2 * degrees >= degrees[-1]).sum())) :]
    # Even and odd degrees grow at one rate, but one kind can be far smaller throughout.
    odd = degrees % 2 * (len(degrees) > 2)
    design = np.column_stack([degrees, odd, 1 - odd])
    return float(np.exp(-np.linalg.lstsq(design, np.log(sizes[degrees]), rcond=None)[0][0]))


def warn_beyond_radius(manifold: Manifold, rho: float) -> None:
    radius = convergence_radius(manifold)
    if radius is not None and rho > radius:
        warn(
            f"ρ = {rho:g} lies beyond the radius of convergence, which is about {radius:.3g} as "
            f"estimated at order {manifold.plan.order}. No order can be trusted there. Stay "
            "below it, and check with invariance_error. A backbone goes further with pade=True.",
            AccuracyWarning,
        )
