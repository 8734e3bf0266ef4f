"""Run a program on arrays of doubles, and find the points where rounding spoils the result.

Each value has two rows: the value itself, and a twin whose inputs were moved by some units in the
last place. Cancellation, or a denominator that is only rounding error, drives the two apart.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from math import pi
from typing import Any

import numpy as np
from scipy.special import erf

from symssm.manifold.functions.program import Node, Program, needed, to_double
from symssm.manifold.functions.translation import FUNCTIONS

_SHAKE, _GOLDEN = 2.0**-49, 0.6180339887
_AGREEMENT = 5e-11

_ROUNDED = {
    name: getattr(np, "arc" + name[1:] if name[0] == "a" else name, erf) for name in FUNCTIONS
}
_ROUNDED |= {"sqrt": np.sqrt, "pow": np.power}


def _complex(real: Any, imag: Any) -> np.ndarray:
    return real + 1j * imag


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "conj": np.conj,
    "re": np.real,
    "im": np.imag,
    "abs": np.abs,
    "floor": np.floor,
    "complex": _complex,
    **_ROUNDED,
}


def shaken(values: Any, seed: int) -> np.ndarray:
    """The values above their twins. Each `seed` moves them differently, so ratios change too."""
    return values * np.array([[1], [1 + (-1) ** seed * (1 + seed * _GOLDEN % 1) * _SHAKE]])


class Execution:
    """The part of `program` that `outputs` and its conditions need."""

    def __init__(self, program: Program, outputs: Sequence[Node]) -> None:
        self._outputs, self._conditions = outputs, dict(program.conditions)
        nodes = needed([*outputs, *self._conditions])
        self._constants = {
            node: np.float64(pi if node.operation == "pi" else to_double(node.value))
            for node in nodes
            if not node.operands and node.operation != "input"
        }
        self._inputs = [node for node in nodes if node.operation == "input"]
        last_user = {x: node for node in nodes for x in node.operands}
        for node in (*outputs, *self._conditions):
            last_user.pop(node, None)
        self._steps = [
            (node, [x for x in set(node.operands) if last_user.get(x) is node])
            for node in nodes
            if node.operands
        ]

    def __call__(
        self, inputs: Mapping[Any, np.ndarray], count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The outputs at `count` points, where the conditions hold, and where it is doubtful.

        `inputs` are values with their twins, by label.
        """
        values: dict[Node, Any] = {**self._constants, **{x: inputs[x.value] for x in self._inputs}}
        out_of_range = []
        with np.errstate(
            all="ignore", over="call", under="call", call=lambda *flag: out_of_range.append(flag)
        ):
            for node, spent in self._steps:
                value = _OPERATIONS[node.operation](*[values[x] for x in node.operands])
                values[node] = shaken(value, node.index) if node.operation in _ROUNDED else value
                for x in spent:
                    del values[x]
        is_complex = any(node.is_complex for node in self._outputs)
        table = np.empty((len(self._outputs), 2, count), complex if is_complex else float)
        for k, node in enumerate(self._outputs):
            table[k] = values[node]
        valid = np.ones(count, dtype=bool)
        for node, strict in self._conditions.items():
            value = np.broadcast_to(values[node], (2, count))[0]
            valid &= value > 0 if strict else value >= 0
        with np.errstate(all="ignore"):
            excess = abs(table[:, 0] - table[:, 1]) - _AGREEMENT * abs(table[:, 0])
        return table[:, 0], valid, ~(excess <= 0).all(axis=0) | bool(out_of_range)
