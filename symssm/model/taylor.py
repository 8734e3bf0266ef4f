"""Taylor coefficients of the smooth functions that a model may contain."""

import sympy as sp

from symssm.errors import ModelError
from symssm.model.functions import RECIPROCALS as RECIPROCALS
from symssm.model.functions import SMOOTH_FUNCTIONS
from symssm.model.limits import shown
from symssm.model.zero import is_zero


def taylor_coefficients(term: sp.Expr, centre: sp.Expr | None, order: int) -> list[sp.Expr]:
    """Coefficients of a power or function in the distance of its argument from `centre`."""
    if centre is None or not (term.is_Pow or term.func in SMOOTH_FUNCTIONS.values()):
        raise ModelError(
            f"The term {shown(term)} is not one of the smooth functions that have a Taylor series. "
            "Replace abs, sign, friction and contact laws by smooth ones, "
            "such as tanh(v/eps) for sign(v)."
        )
    if term.is_Pow and term.exp.is_Integer and term.exp > 0:
        n = int(term.exp)
        return [sp.binomial(n, k) * centre ** (n - k) for k in range(min(n, order) + 1)]
    if term.is_Pow:
        if is_zero(centre):
            raise _not_analytic(term)
        coefficients = [centre**term.exp]
        for k in range(order):
            coefficients.append(coefficients[-1] * (term.exp - k) / ((k + 1) * centre))
    else:
        u = sp.Dummy()
        derivative, coefficients = term.func(u), []
        for k in range(order + 1):
            coefficients.append(derivative.xreplace({u: centre}) / sp.factorial(k))
            derivative = sp.expand_mul(derivative.diff(u))
    if any(c.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) or c.is_real is False for c in coefficients):
        raise _not_analytic(term)
    return coefficients


def _not_analytic(term: sp.Expr) -> ModelError:
    if term.is_Pow and not term.exp.is_number:
        return ModelError(
            f"The term {shown(term)} has no Taylor series for a general exponent. "
            "Write the exponent as a whole number."
        )
    return ModelError(
        f"The term {shown(term)} has no real Taylor series at the equilibrium. Rewrite it so that "
        "no root, logarithm or denominator vanishes there, or expand about another equilibrium."
    )
