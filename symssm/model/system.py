"""The one internal description that every kind of input becomes:

    K x + C x' + M x'' + f(x, x', x'') = 0,     f of degree two and up.

A first-order system has no M, and its f holds no x''. x is measured from the equilibrium.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from symssm.model.circuit import Circuit, CircuitBuilder, tensor_circuit
from symssm.model.entries import Entries, Tensor


def state_symbol(coordinate: str, derivative: int = 0) -> sp.Symbol:
    """The symbol for a coordinate or one of its time derivatives: x, x' or x''."""
    return sp.Symbol(coordinate + "'" * derivative, real=True)


@dataclass(frozen=True, eq=False)
class System:
    """A model, checked and converted.

    Attributes
    ----------
    coordinates
        Their names.
    matrices
        (K, C, M), or (K, C) for a first-order system: the j-th multiplies the j-th derivative.
    expressions
        One expression in `state_symbol`s per equation, whose terms of degree two and up are f.
        Constant and linear terms in them are already counted in `matrices`. Empty if the model
        is linear or f comes as tensors.
    tensors
        f as sparse tensors, if `expressions` is empty.
    parameters, nominal
        The symbol and the exact nominal value of each free parameter, by name.
    assumed
        The parameters whose nominal value is a default.
    sign_bound
        The parameters under a root or the like, whose sign the expressions rely on.
    fixed
        The values that `substitute` has put in, by name.
    equilibrium
        The non-zero coordinates of the point that x is measured from.
    decimals
        Whether any number in the model was given as a decimal or a float.
    """

    coordinates: tuple[str, ...]
    matrices: tuple[Entries, ...]
    expressions: tuple[sp.Expr, ...] = ()
    tensors: tuple[Tensor, ...] = ()
    parameters: Mapping[str, sp.Symbol] = field(default_factory=dict)
    nominal: Mapping[str, sp.Expr] = field(default_factory=dict)
    assumed: frozenset[str] = frozenset()
    sign_bound: frozenset[str] = frozenset()
    fixed: Mapping[str, sp.Expr] = field(default_factory=dict)
    equilibrium: Mapping[str, sp.Expr] = field(default_factory=dict)
    decimals: bool = False

    @property
    def size(self) -> int:
        return len(self.coordinates)

    @property
    def order(self) -> int:
        """1 or 2: the highest time derivative."""
        return len(self.matrices) - 1

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The names of the positions, then of the velocities."""
        return tuple(name + "'" * j for j in range(self.order) for name in self.coordinates)

    @cached_property
    def bare_names(self) -> set[str]:
        """The names of parameters and coordinates without underscores: x_1 prints like x1."""
        return {name.replace("_", "") for name in (*self.parameters, *self.coordinates)}

    @property
    def inputs(self) -> list[sp.Symbol]:
        """The symbols of the states, then of their highest derivatives."""
        return [state_symbol(name, j) for j in range(self.order + 1) for name in self.coordinates]

    @cached_property
    def linear_symbols(self) -> set[sp.Symbol]:
        return set().union(*(matrix.free_symbols for matrix in self.matrices))

    @property
    def nominal_point(self) -> dict[sp.Symbol, sp.Expr]:
        return {symbol: self.nominal[name] for name, symbol in self.parameters.items()}

    def circuit(self, order: int) -> Circuit:
        """f up to degree `order`."""
        if self.expressions:
            # Making a symbol for every input of a large model would take seconds.
            used = {s.name: s for expr in set(self.expressions) for s in expr.free_symbols}
            names = (name + "'" * j for j in range(self.order + 1) for name in self.coordinates)
            inputs = [used.get(name) for name in names]
            return CircuitBuilder(inputs, order).circuit(self.expressions)
        tensors = [tensor for tensor in self.tensors if tensor.degree <= order]
        return tensor_circuit(tensors, self.size, (self.order + 1) * self.size)

    def substitute(self, values: Mapping[str, sp.Expr], decimals: bool = False) -> "System":
        """Put exact values, or expressions in the other parameters, in place of parameters."""
        if not values:
            return self
        by_symbol = {self.parameters[name]: value for name, value in values.items()}

        def put(expr: sp.Expr) -> sp.Expr:
            return sp.S(expr.xreplace(by_symbol))

        free = [name for name in self.parameters if name not in values]
        return replace(
            self,
            matrices=tuple(matrix.substitute(by_symbol) for matrix in self.matrices),
            expressions=tuple(map(put, self.expressions)),
            tensors=tuple(tensor.substitute(by_symbol) for tensor in self.tensors),
            parameters={name: self.parameters[name] for name in free},
            nominal={name: self.nominal[name] for name in free},
            assumed=self.assumed.intersection(free),
            sign_bound=self.sign_bound.intersection(free),
            fixed={**{name: put(value) for name, value in self.fixed.items()}, **values},
            equilibrium={name: put(value) for name, value in self.equilibrium.items()},
            decimals=self.decimals or decimals,
        )
