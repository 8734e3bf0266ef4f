"""How to calculate the coefficients of a quantity from the parameters.

Whatever made a result, it arrives here as named steps, expressions and assumptions in sympy.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import combinations

import numpy as np
import sympy as sp
from flint import acb

from symssm.arithmetic.implicit import RootNear
from symssm.arithmetic.precision import working_bits
from symssm.errors import ArgumentError, AssumptionError, ModelError, PrecisionError
from symssm.expansion.masters import Master
from symssm.expansion.plan import Plan
from symssm.manifold.functions.problems import Modes, Problem, Rest
from symssm.manifold.functions.program import Node, Program
from symssm.manifold.functions.quantities import Quantity, Term, Variable
from symssm.manifold.functions.rounding import Twins
from symssm.manifold.functions.translation import Translation
from symssm.model.limits import shown
from symssm.model.names import listing
from symssm.model.rest_point import Branch, RestValue
from symssm.spectrum.tracking import path_coordinates

Rows = list[dict[Term, acb]]

REFUSALS = (AssumptionError, ModelError, PrecisionError)

_GUESSED = 1e-4  # how far a named root's guess may be from its eigenvalue
_CONSTANT_BITS = 256


@dataclass(frozen=True, eq=False)
class Recipe:
    """The inputs of `program` are arguments, by name.

    `scale` is a further row, beside which an error of the others may be negligible. If the recipe
    `has_steps`, one of them may divide by zero where the whole is regular.
    """

    quantity: Quantity
    program: Program
    twins: Twins
    rows: list[dict[Term, Node]]
    scale: dict[Term, Node]
    has_steps: bool

    @property
    def coefficients(self) -> list[Node]:
        return [node for row in self.rows for node in row.values()]


class RecipeSet(ABC):
    """The quantities of one result, by name. `remarks` head its generated code."""

    causes_take: Sequence[Variable] = ()  # what the assumptions may hold besides parameters

    def __init__(self, plan: Plan, quantities: Iterable[Quantity], remarks: Sequence[str]) -> None:
        self.plan, self.remarks = plan, list(remarks)
        if small := plan.small:
            names = listing(map(str, small.symbols), 8)
            self.remarks.append(f"A series to order {small.order} in {names}, which must be small.")
        self.quantities = {quantity.name: quantity for quantity in quantities}
        self.rest: Callable[[Branch], Rest] = cache(Rest)

    @abstractmethod
    def of(self, name: str) -> Recipe: ...

    def proven(self, name: str, values: Mapping[str, sp.Expr], digits: int) -> Rows:
        """The coefficients at exact values, by another way. It may raise one of `REFUSALS`."""
        raise AssumptionError("The formulas are singular at these values.")

    @cached_property
    def modes(self) -> Modes:
        origin = self.plan.origin
        copies = [len(self.plan.masters[k].anchors.right) for k in origin.moving]
        return Modes(origin.system, list(origin.moving.values()), copies)


def _mode(plan: Plan, master: Master) -> str:
    return f"mode {plan.labels([master.number])[0]}"


class Draft(Translation):
    """A program in the making, whose inputs are the parameters of a result and more `symbols`."""

    def __init__(self, recipes: RecipeSet, symbols: Sequence[sp.Symbol] = ()) -> None:
        program, system = Program(), recipes.plan.system
        names = {**system.parameters, **{symbol.name: symbol for symbol in symbols}}
        inputs = {symbol: program.leaf("input", name) for name, symbol in names.items()}
        super().__init__(program, inputs, self._implicit)
        self.twins, self._recipes, self._plan = Twins(program), recipes, recipes.plan
        for name, symbol in system.parameters.items():
            # A plain positive symbol only records the sign of the nominal value.
            if name in system.sign_bound or symbol != sp.Symbol(symbol.name, positive=True):
                self._hold_to_declaration(symbol)
        for x in system.rest_values:
            self.expression(x)  # its condition comes before all that rely on it

    def _hold_to_declaration(self, symbol: sp.Symbol) -> None:
        node = self.known[symbol]
        if symbol.is_nonnegative:
            self.assume((sp.Gt if symbol.is_nonzero else sp.Ge)(symbol, 0, evaluate=False))
        elif symbol.is_nonpositive:
            self.assume((sp.Lt if symbol.is_nonzero else sp.Le)(symbol, 0, evaluate=False))
        elif symbol.is_nonzero:
            self.assume(sp.Ne(symbol, 0, evaluate=False))
        if symbol.is_integer:
            whole = self.program.apply("floor", node)
            self.program.require(whole - node, f"{symbol} is an integer", strict=False)

    def _rest(self, x: RestValue) -> Node:
        targets = list(map(self.expression, x.values))
        node = self._solve(self._recipes.rest(x.branch), targets)[x.index]
        claim = f"the rest point {x} can be followed from the nominal values, without a fold"
        self.program.require(abs(node), claim, strict=False)
        return node

    def _implicit(self, expr: sp.Expr) -> Node | None:
        if isinstance(expr, RestValue) and not expr.is_number:
            return self._rest(expr)
        if not isinstance(expr, RootNear):
            return None
        guess = expr.nominal
        upper = complex(guess.real, abs(guess.imag))
        misses = [abs(master.eigenvalue - upper) for master in self._plan.masters]
        if min(misses) > _GUESSED * abs(guess):
            raise ArgumentError(f"Only a master's eigenvalue can be followed, not {shown(expr)}.")
        root = self.eigenvalues[int(np.argmin(misses))]
        return root.conjugate() if guess.imag < 0 else root

    @cached_property
    def eigenvalues(self) -> list[Node]:
        """Those of the masters, which must stay what they are: oscillating or not, and apart."""
        program, plan = self.program, self._plan
        origin = plan.origin
        moved = (sp.S(x.xreplace(origin.values)) for x in path_coordinates(origin.system))
        targets = list(map(self.expression, moved))
        if not origin.moving or not any(target.varies for target in targets):
            spectrum = plan.spectrum
            with working_bits(_CONSTANT_BITS):
                balls = [spectrum.enclosure(x, _CONSTANT_BITS) for x in plan.modes(spectrum)]
                return list(map(self.constant, balls))
        found = self._solve(self._recipes.modes, targets)
        roots = [program.zero] * len(plan.masters)
        for k, root in zip(origin.moving, found, strict=True):
            mode = _mode(plan, master := plan.masters[k])
            claim = f"{mode} can be followed from the nominal values"
            program.require(abs(root), claim, strict=master.eigenvalue != 0)
            if master.oscillates:
                program.require(root.imag, f"{mode} oscillates")
            else:
                program.require(-root.imag, f"{mode} does not oscillate", strict=False)
            roots[k] = root if master.oscillates else root.real
        for (a, x), (b, y) in combinations(zip(plan.masters, roots, strict=True), 2):
            if a.oscillates == b.oscillates and not np.isclose(a.eigenvalue, b.eigenvalue, 1e-9, 0):
                program.require(abs(x - y), f"{_mode(plan, a)} stays apart from {_mode(plan, b)}")
        return roots

    def hold_to_modes(self, formulas: Sequence[Node]) -> None:
        """Require formulas for the eigenvalues to give those that are followed."""
        for master, x, root in zip(self._plan.masters, formulas, self.eigenvalues, strict=True):
            claim = f"{_mode(self._plan, master)} continues from the model's nominal values"
            self.assume_small(x - root, root, Fraction(_GUESSED), claim)

    def _solve(self, problem: Problem, targets: Sequence[Node]) -> list[Node]:
        found = self.program.solve(problem, [*targets, *self.twins.of(targets)])
        roots, twins = found[: len(found) // 2], found[len(found) // 2 :]
        for root, twin in zip(roots, twins, strict=True):
            # A twin's shift may undo that of a sum which holds it, and so hide the root's rounding.
            self.twins.pair(root, twin * self.twins.factors[-1])
        return roots
