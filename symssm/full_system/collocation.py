"""Collocation rules for equations of first or second order in time.

Within a step the highest derivative is a polynomial, given by its values at the nodes.
"""

from functools import cache
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre


class Rule(NamedTuple):
    """`integrals[k]` takes values at the nodes to their k-fold integral there and at the end."""

    nodes: np.ndarray
    integrals: tuple[np.ndarray, ...]

    def weights(self, h: float, order: int) -> tuple[np.ndarray, np.ndarray]:
        """How each derivative follows from the initial state, and from the highest derivatives.

        The indices are: the node or the end of the step, the derivative, and what is weighted.
        """
        t = h * np.append(self.nodes, 1)
        known = np.zeros((len(t), order + 1, order))
        for j, k in zip(*np.triu_indices(order), strict=True):
            known[:, j, k] = t ** (k - j) / factorial(k - j)
        return known, np.stack([h**k * self.integrals[k] for k in range(order, -1, -1)], axis=1)


def _rule(roots: np.ndarray) -> Rule:
    cardinal = np.linalg.inv(legendre.legvander(roots, len(roots) - 1))
    once = legendre.legval(np.append(roots, 1), legendre.legint(cardinal, lbnd=-1, scl=0.5)).T
    itself = legendre.legval(np.append(roots, 1), cardinal).T
    itself[:-1] = np.eye(len(roots))
    # Velocities are interpolated too, so that the rule is that of the first-order form.
    return Rule((roots + 1) / 2, (itself, once, once @ once[:-1]))


@cache
def gauss(stages: int) -> Rule:
    """Of order 2·stages, and without numerical damping."""
    return _rule(legendre.leggauss(stages)[0])


@cache
def radau(stages: int) -> Rule:
    """Of order 2·stages − 1. The last node ends the step, and infinitely fast motion dies out."""
    roots = np.sort(legendre.legroots([0] * (stages - 1) + [1, -1]).real)
    roots[-1] = 1
    return _rule(roots)
