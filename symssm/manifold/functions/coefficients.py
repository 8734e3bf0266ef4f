"""The coefficients of a recipe at given values: in doubles, and in balls where those won't do."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, arb

from symssm.arithmetic.precision import working_bits
from symssm.manifold.functions.draft import Recipe
from symssm.manifold.functions.execution import Execution, exactly, in_balls
from symssm.manifold.functions.program import Condition, Node, needed

_AGREEMENT = 5e-11  # of a coefficient with its twin
_BITS = (1536, 8192)  # the first is enough to show that a zero is below the smallest double
_NOTHING = arb(2) ** -1080


class Coefficients:
    def __init__(self, recipe: Recipe) -> None:
        self._conditions, self._count = dict(recipe.program.conditions), len(recipe.coefficients)
        self._outputs = [*recipe.coefficients, *self._conditions]
        self._is_complex = any(node.is_complex for node in recipe.coefficients)
        twins = recipe.twins.of(self._outputs)
        self._moved = [k for k, twin in enumerate(twins) if twin is not self._outputs[k]]
        both = [*self._outputs, *(twins[k] for k in self._moved)]
        nodes = needed(both)
        self.inputs = [node.value for node in nodes if node.operation == "input"]
        self._roots = [node for node in nodes if node.operation == "item"]
        self._find_roots, self._find = Execution(self._roots), Execution(both, self._roots)

    def roots(self, inputs: Mapping[str, Any]) -> dict[Node, np.ndarray]:
        """The implicit roots, each on the grid of only those inputs that it depends on."""
        return dict(zip(self._roots, self._find_roots(inputs)[0], strict=True))

    def in_doubles(
        self, inputs: Mapping[str, Any], roots: Mapping[Node, Any]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An array (coefficient, *grid), where the conditions hold, and where there is doubt."""
        values, out_of_range = self._find(inputs, roots)
        shape = np.broadcast_shapes(*map(np.shape, inputs.values()))
        table = np.empty((self._count, *shape), complex if self._is_complex else float)
        for k in range(self._count):
            table[k] = values[k]
        twins = dict(zip(self._moved, values[len(self._outputs) :], strict=True))
        possible = np.ones(shape, dtype=bool)
        for x in inputs.values():
            possible &= np.isfinite(x)
        valid, sure = possible.copy(), np.isfinite(table).all(axis=0) & (not out_of_range)
        with np.errstate(all="ignore"):
            for k in (k for k in self._moved if k < self._count):
                sure = sure & (abs(values[k] - twins[k]) <= _AGREEMENT * abs(values[k]))
            for k, (strict, _) in enumerate(self._conditions.values(), self._count):
                x = values[k]
                holds = x > 0 if strict else x >= 0
                open_question = (abs(x - twins.get(k, x)) > abs(x) / 16) | out_of_range
                # What follows an open question may fail for that reason alone.
                possible &= holds | open_question | ~valid
                sure, valid = sure & ~open_question, np.asarray(valid & holds)
        return table, valid, possible & ~sure

    def are_accurate(self, inputs: Mapping[str, float]) -> bool:
        point = {name: np.float64(x) for name, x in inputs.items()}
        return not self.in_doubles(point, self.roots(point))[2]

    def broken(self, point: Mapping[str, Any]) -> Condition | None:
        """The first condition that fails at a point, or None."""
        return self.in_balls(point, self.roots(point))[1]

    @cached_property
    def _nodes(self) -> list[Node]:
        return needed(self._outputs)

    def in_balls(
        self, point: Mapping[str, float], guesses: Mapping[Node, Any]
    ) -> tuple[np.ndarray | None, Condition | None]:
        """The coefficients as fully accurate doubles, or None, and any broken condition."""
        near = {node: complex(x) for node, x in guesses.items()}
        for bits in _BITS:
            with working_bits(bits):
                inputs = {name: exactly(Fraction(repr(float(x)))) for name, x in point.items()}
                values = in_balls(self._nodes, inputs, near)
                for node, claim in self._conditions.items():
                    x = values[node].real
                    if not x.is_finite():
                        return None, claim if _follows_from_a_lost_root(node, near) else None
                    if x < 0 or (claim.strict and not x > 0):
                        return None, claim
                found = [values[node] for node in self._outputs[: self._count]]
                if all(map(_is_known, found)):
                    return np.array([complex(x) for x in found]), None
        return None, None


def _follows_from_a_lost_root(node: Node, guesses: Mapping[Node, complex]) -> bool:
    return any(np.isnan(guesses[x]) for x in needed([node]) if x in guesses)


def _is_known(x: acb) -> bool:
    return all(part.rad() < _NOTHING or part.rel_accuracy_bits() > 56 for part in (x.real, x.imag))
