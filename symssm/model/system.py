"""The one internal description that every kind of input becomes:

    K x + C x' + M x'' + f(x, x', x'') = 0,     f of degree two and up.

A first-order system has no M, and its f holds no x''. x is measured from the equilibrium.
Terms that are periodic in time stand apart, as the system's excitation.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy as sp

from symssm.model.circuit import Circuit, CircuitBuilder, tensor_circuit
from symssm.model.entries import Entries, Tensor
from symssm.model.excitation import Excitation
from symssm.model.functions import DOMAINS
from symssm.model.names import name_of, natural_key
from symssm.model.rest_point import RestValue, holds_solved_number, load_by_deflection, rest_values


def state_symbol(coordinate: str, derivative: int = 0) -> sp.Symbol:
    """The symbol for a coordinate or one of its time derivatives: x, x' or x''."""
    return sp.Symbol(coordinate + "'" * derivative, real=True)


def sign_sensitive(
    expressions: Iterable[sp.Expr], origin: Mapping[sp.Symbol, sp.Expr]
) -> set[sp.Symbol]:
    """The symbols under a root, logarithm or the like, with the coordinates at `origin`.

    sympy may simplify such a term, or its derivatives, by what it knows of their signs.
    """
    found: set[sp.Symbol] = set()
    for expr in expressions:
        for term in expr.atoms(sp.Pow, sp.Abs, sp.sign, *DOMAINS):
            if not (term.is_Pow and term.exp.is_Integer):
                centre = sp.S(term.args[0].xreplace(origin))
                # In abs(a*x), which vanishes, the sign of a counts all the same.
                hidden = centre == 0 or centre.has(sp.nan)
                found |= term.free_symbols - origin.keys() if hidden else centre.free_symbols
    return found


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
    excitation
        The periodic terms, if any. All other attributes describe the model without them.
    conditions
        Inequalities ``formula > 0`` or ``>= 0``, left by parameters that were replaced by
        formulas and whose sign was relied on.
    unpaired
        The coordinates for which it is in doubt which equation is theirs.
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
    excitation: Excitation | None = None
    conditions: tuple[sp.Rel, ...] = ()
    unpaired: frozenset[str] = frozenset()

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

    @cached_property
    def rest_values(self) -> list[RestValue]:
        """The coordinates of the equilibrium that have no formula."""
        return rest_values(self.equilibrium.values())

    @cached_property
    def merged(self) -> "System":
        """The same system, with the excitation's parameters listed among its own."""
        own = self.excitation
        if own is None or not own.parameters:
            return self
        symbols, nominal = {**self.parameters, **own.parameters}, {**self.nominal, **own.nominal}
        names = sorted(symbols, key=natural_key)
        return replace(
            self,
            parameters={name: symbols[name] for name in names},
            nominal={name: nominal[name] for name in names if name in nominal},
            assumed=self.assumed | own.assumed,
            sign_bound=self.sign_bound | own.sign_bound,
            excitation=Excitation(own.frequency, own.harmonics, own.expressions),
        )

    def divided(self, unexcited: Collection[str]) -> "System":
        """Undo `merged`: parameters that are not named go to the excitation."""
        if self.excitation is None:
            return self
        own = replace(self.excitation, **self._about(self.parameters.keys() - set(unexcited)))
        return replace(self, excitation=own, **self._about(unexcited))

    def _about(self, names: Collection[str]) -> dict[str, Any]:
        return {
            "parameters": {name: s for name, s in self.parameters.items() if name in names},
            "nominal": {name: value for name, value in self.nominal.items() if name in names},
            "assumed": self.assumed.intersection(names),
            "sign_bound": self.sign_bound.intersection(names),
        }

    def bound_by(self, expressions: Iterable[sp.Expr]) -> "System":
        """With the parameters in `sign_bound` whose sign these expressions may rely on."""
        names = {name_of(symbol) for symbol in sign_sensitive(expressions, {})}
        return replace(self, sign_bound=self.sign_bound | (self.parameters.keys() & names))

    def circuit(self, order: int) -> Circuit:
        """f up to degree `order`."""
        if self.expressions:
            load = load_by_deflection(self.rest_values, self.expressions)
            return self._circuit([f.xreplace(load) for f in self.expressions], [], order)
        tensors = [tensor for tensor in self.tensors if tensor.degree <= order]
        return tensor_circuit(tensors, self.size, (self.order + 1) * self.size)

    def excited_circuit(self, order: int) -> Circuit:
        """f and the periodic terms, from degree two up to `order`, where a wave has degree one.

        The inputs are `inputs` and then `excitation.waves`. What is left out is `pure_forces`.
        """
        assert self.excitation is not None
        pairs = zip(self.expressions, self.excitation.expressions, strict=True)
        return self._circuit([f + g for f, g in pairs], self.excitation.waves, order)

    def pure_forces(self) -> Entries:
        """The periodic terms at the equilibrium: a row for each equation, a column for each wave.

        Like f they stand on the left-hand side.
        """
        assert self.excitation is not None
        expressions, waves = self.excitation.expressions, self.excitation.waves
        inputs = self._used_inputs(expressions)
        forms = (form for _, form in map(CircuitBuilder([*inputs, *waves], 1).split, expressions))
        first = len(inputs)
        rows = ({atom - first: v for atom, v in form.items() if atom >= first} for form in forms)
        return Entries.from_rows(rows, len(waves))

    def _used_inputs(self, expressions: Sequence[sp.Expr]) -> list[sp.Symbol | None]:
        # Making a symbol for every input of a large model would take seconds.
        used = {s.name: s for expr in set(expressions) for s in expr.free_symbols}
        names = (name + "'" * j for j in range(self.order + 1) for name in self.coordinates)
        return [used.get(name) for name in names]

    def _circuit(self, terms: Sequence[sp.Expr], waves: list[sp.Symbol], order: int) -> Circuit:
        return CircuitBuilder([*self._used_inputs(terms), *waves], order, self.decimals).circuit(
            terms
        )

    def substitute(self, values: Mapping[str, sp.Expr], decimals: bool = False) -> "System":
        """Put exact values, or expressions in other parameters, in place of parameters."""
        if not values:
            return self
        old = self.merged
        by_symbol = {old.parameters[name]: value for name, value in values.items()}

        def put(expr: sp.Expr) -> sp.Expr:
            return sp.S(expr.xreplace(by_symbol))

        kept = old._about(old.parameters.keys() - values.keys())
        for key in ("parameters", "nominal"):
            kept[key] = {name: kept[key][name] for name in sorted(kept[key], key=natural_key)}
        conditions = (c.func(put(c.lhs), 0, evaluate=False) for c in self.conditions)
        equilibrium = {name: put(value) for name, value in self.equilibrium.items()}
        result = replace(
            old,
            matrices=tuple(matrix.substitute(by_symbol) for matrix in self.matrices),
            expressions=tuple(map(put, self.expressions)),
            tensors=tuple(tensor.substitute(by_symbol) for tensor in self.tensors),
            fixed={**{name: put(value) for name, value in self.fixed.items()}, **values},
            equilibrium=equilibrium,
            decimals=self.decimals or decimals or holds_solved_number(equilibrium.values()),
            excitation=old.excitation and old.excitation.xreplace(by_symbol),
            conditions=tuple(c for c in conditions if c.lhs.free_symbols),
            **kept,
        )
        used = set().union(*(put(symbol).free_symbols for symbol in self.parameters.values()))
        return result.divided([name for name, s in result.parameters.items() if s in used])
