"""Run a program: on arrays of doubles, or at one point in balls."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import pi
from typing import Any

import numpy as np
from flint import acb, arb, fmpq
from scipy.special import erf

from symssm.manifold.functions.program import Node, needed, to_double
from symssm.model.functions import PRIMITIVES

_SHARED: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "conj": operator.methodcaller("conjugate"),
}
_DOUBLES: dict[str, Callable[..., Any]] = {
    **_SHARED,
    **{name: getattr(np, "arc" + name[1:] if name[0] == "a" else name, erf) for name in PRIMITIVES},
    **dict.fromkeys(["sqrt", "csqrt"], np.sqrt),
    **dict.fromkeys(["abs", "cabs"], np.abs),
    "re": np.real,
    "im": np.imag,
    "floor": np.floor,
    "complex": lambda real, imag: real + 1j * imag,
    "where": lambda test, yes, no: np.where(test > 0, yes, no),
}
_BALLS: dict[str, Callable[..., acb]] = {
    **_SHARED,
    **{name: operator.methodcaller(name) for name in PRIMITIVES},
    **dict.fromkeys(["abs", "cabs"], lambda x: acb(abs(x))),
    "sqrt": lambda x: acb(x.real.nonnegative_part().sqrt()),
    "csqrt": operator.methodcaller("sqrt"),
    "re": lambda x: acb(x.real),
    "im": lambda x: acb(x.imag),
    "floor": lambda x: acb(x.real.floor()),
    "complex": lambda real, imag: acb(real.real, imag.real),
    "where": lambda test, yes, no: yes if test.real > 0 else no,
}


class Execution:
    """What `outputs` need, in doubles. The `given` nodes come from the caller, like inputs."""

    def __init__(self, outputs: Sequence[Node], given: Iterable[Node] = ()) -> None:
        self._outputs, nodes = outputs, needed(outputs, set(given))
        self._constants = {
            node: np.float64(pi if node.operation == "pi" else to_double(node.value))
            for node in nodes
            if not node.operands and node.operation != "input"
        }
        self._inputs = [node for node in nodes if node.operation == "input"]
        last_user = {x: node for node in nodes for x in node.operands}
        for node in outputs:
            last_user.pop(node, None)
        self._steps = [
            (node, _operation(node), [x for x in set(node.operands) if last_user.get(x) is node])
            for node in nodes
            if node.operands
        ]

    def __call__(self, inputs: Any, given: Mapping[Node, Any] = {}) -> tuple[list[Any], bool]:
        """The outputs, and whether any number left the range of doubles. `inputs` are by label."""
        values = {**self._constants, **given, **{x: inputs[x.value] for x in self._inputs}}
        out_of_range = []
        with np.errstate(
            all="ignore", over="call", under="call", call=lambda *flag: out_of_range.append(flag)
        ):
            for node, operation, spent in self._steps:
                values[node] = operation(*[values[x] for x in node.operands])
                for x in spent:
                    del values[x]
        return [values[node] for node in self._outputs], bool(out_of_range)


def _operation(node: Node) -> Callable[..., Any]:
    if node.operation == "item":
        return operator.itemgetter(node.value)
    return node.value.roots if node.operation == "solve" else _DOUBLES[node.operation]


def in_balls(
    nodes: Sequence[Node], inputs: Any, guesses: Mapping[Node, complex] = {}
) -> dict[Node, acb]:
    """The value of each of `nodes`, which `needed` lists. Roots start from their `guesses`."""
    values: dict[Node, Any] = {}
    for node in nodes:
        operands = [values[x] for x in node.operands]
        if node.operation == "solve":
            near = {x.value: guess for x, guess in guesses.items() if x.operands[0] is node}
            values[node] = node.value.refined(operands, near)
        elif node.operation == "item":
            values[node] = operands[0][node.value]
        elif operands:
            values[node] = _BALLS[node.operation](*operands)
        elif node.operation == "input":
            values[node] = inputs[node.value]
        else:
            values[node] = acb(arb.pi()) if node.operation == "pi" else exactly(node.value)
    return values


def exactly(value: Any) -> acb:
    return acb(fmpq(value.numerator, value.denominator))
