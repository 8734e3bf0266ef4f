import numpy as np
import pytest

from symssm.arithmetic.base import exponent_rows
from symssm.expansion.monomials import Monomials


@pytest.mark.parametrize(("dimension", "order"), [(1, 9), (2, 30), (12, 4), (28, 3), (40, 3)])
def test_divisors_pair_up_to_their_monomial(dimension, order):
    """From 28 coordinates on, the codes have more digits than doubles hold."""
    monomials = Monomials(exponent_rows(dimension, order), range(dimension))
    for i in np.random.default_rng(0).integers(1, len(monomials), 200):
        own, divisors = monomials.exponents[i], monomials.exponents[monomials.divisors(i)]
        assert len(np.unique(divisors, axis=0)) == np.prod(own + 1)
        assert (divisors + divisors[::-1] == own).all()
