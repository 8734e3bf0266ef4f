"""Taylor coefficients of the smooth functions that a model may contain."""

from functools import cache

import sympy as sp

from symssm.errors import ModelError
from symssm.model.constant import Constant, sealed
from symssm.model.functions import RECIPROCALS as RECIPROCALS
from symssm.model.functions import SMOOTH_FUNCTIONS
from symssm.model.limits import shown
from symssm.model.zero import is_zero

_U = sp.Dummy()


class NotSmooth(ModelError):
    """`term` has no Taylor series, though a sum or product that holds it may have one."""

    def __init__(self, term: sp.Expr) -> None:
        super().__init__(term)
        self.term = term

    def __str__(self) -> str:
        term = self.term
        if term.is_Pow and not term.exp.is_number:
            return (
                f"The term {shown(term)} has no Taylor series for a general exponent. "
                "Write the exponent as a whole number."
            )
        if term.func in (sp.Abs, sp.sign, sp.DiracDelta):
            return (
                f"The term {shown(term)} is not smooth at the equilibrium. Replace abs, sign, "
                "friction and contact laws by smooth ones, such as tanh(v/eps) for sign(v)."
            )
        return (
            f"The term {shown(term)} has no real Taylor series at the equilibrium. Rewrite it so "
            "that no root, logarithm or denominator vanishes there, or expand about another "
            "equilibrium."
        )


@cache
def _coefficient(function: type, k: int) -> sp.Expr:
    """The k-th derivative at `_U`, over k!."""
    return sp.expand_mul(_coefficient(function, k - 1).diff(_U) / k) if k else function(_U)


def taylor_coefficients(term: sp.Expr, centre: sp.Expr, order: int) -> list[sp.Expr]:
    """Coefficients of a power or function in the distance of its argument from `centre`."""
    if term.func in (sp.Abs, sp.sign):
        if is_zero(centre):
            raise NotSmooth(term)
        side = sp.sign(centre)
        if term.func is sp.sign:
            return [side]
        return [side * centre if side.is_number else sp.Abs(centre), side][: order + 1]
    if not (term.is_Pow or term.func in SMOOTH_FUNCTIONS.values()):
        raise NotSmooth(term)
    if term.is_Pow and term.exp.is_Integer and term.exp > 0:
        n = int(term.exp)
        return [sp.binomial(n, k) * centre ** (n - k) for k in range(min(n, order) + 1)]
    if term.is_Pow:
        if is_zero(centre):
            raise NotSmooth(term)
        coefficients = [centre**term.exp]
        for k in range(order):
            coefficients.append(coefficients[-1] * (term.exp - k) / ((k + 1) * centre))
    else:
        coefficients = [_coefficient(term.func, k).xreplace({_U: centre}) for k in range(order + 1)]
        if isinstance(centre, Constant):
            coefficients = [c if c.is_Rational else sealed(c) for c in coefficients]
    if any(c.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) or c.is_real is False for c in coefficients):
        raise NotSmooth(term)
    return coefficients
