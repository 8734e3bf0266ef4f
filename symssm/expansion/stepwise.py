"""Results again in a form that suits doubles, in which a long closed form cancels or overflows."""

import numpy as np

from symssm.arithmetic.closed.surd import Surd, unpack
from symssm.expansion.evaluation import numeric
from symssm.expansion.expansion import Expansion
from symssm.expansion.forms import expand
from symssm.expansion.numeric_form import DOUBLE_DIGITS
from symssm.expansion.staged_form import expand_staged

_DEGREE, _BITS = 20, 32  # the most that a short closed form has


def has_stepwise(expansion: Expansion) -> bool:
    """Whether `stepwise` applies, and gives something else than the result itself."""
    return isinstance(expansion.arithmetic.core.zero, Surd)


def is_long(expansion: Expansion, table: np.ndarray) -> bool:
    """Whether a table of a result that `has_stepwise` is not worth trying as it is."""
    arithmetic = expansion.arithmetic
    terms = (
        term
        for x in table.flat
        if not arithmetic.is_zero(x)
        for term in arithmetic.layers(x).values()
    )
    return not all(_is_short(x) for x in terms if x.parts)


def stepwise(expansion: Expansion) -> Expansion:
    """The steps of the recurrence, or rounded numbers if the linear part holds no parameter."""
    if expansion.plan.leading.system.linear_symbols:
        return expand_staged(expansion.plan)
    if expansion.system.parameters:
        return expand(expansion.plan, "mixed", DOUBLE_DIGITS + 1)
    return numeric(expansion, DOUBLE_DIGITS + 1)


def _is_short(x: Surd) -> bool:
    below = sum(x.field.factors[k].total_degree() * n for k, n in unpack(x.denominator))
    degree = max(below, *(part.total_degree() for part in x.parts.values()))
    if degree > _DEGREE:
        return False
    return all(c.bit_length() <= _BITS for part in x.parts.values() for c in part.coeffs())
