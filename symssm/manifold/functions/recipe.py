"""How to calculate the coefficients of a quantity from the parameters, in doubles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from symssm.arithmetic.base import Number
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.closed.surd import Surd, unpack
from symssm.arithmetic.mixed import Mixed
from symssm.arithmetic.staged import Staged
from symssm.expansion.evaluation import numeric
from symssm.expansion.expansion import Expansion
from symssm.expansion.forms import expand
from symssm.expansion.masters import Master
from symssm.expansion.numeric_form import DOUBLE_DIGITS
from symssm.expansion.staged_form import expand_staged
from symssm.manifold.functions.execution import Execution, shaken
from symssm.manifold.functions.program import Node, Program
from symssm.manifold.functions.quantities import Term, coefficients
from symssm.manifold.functions.translation import Translation

# Beyond these, an expanded closed form cancels or overflows in doubles.
_DEGREE, _BITS = 20, 32


@dataclass(frozen=True, eq=False)
class Recipe:
    """The inputs of `program` are parameters, by name, and `roots`: the masters' eigenvalues."""

    program: Program
    rows: list[dict[Term, Node]]
    roots: list[Node]


@dataclass(frozen=True, eq=False)
class PencilRecipe:
    """The cells of K, C and M, by (power of s, row, column)."""

    cells: dict[tuple[int, int, int], Node]
    shape: tuple[int, int, int]


def multiplicity(master: Master) -> int:
    return len(master.anchors.right)


class Recipes:
    def __init__(self, expansion: Expansion) -> None:
        self.expansion = expansion

    @cached_property
    def pencil(self) -> PencilRecipe:
        system = self.expansion.system
        translation = Translation(system)
        cells = {
            (power, int(i), int(j)): node
            for power, matrix in enumerate(system.matrices)
            for (i, j), node in matrix.cells(translation.expression).items()
        }
        return PencilRecipe(cells, (len(system.matrices), system.size, system.size))

    @cached_property
    def _stable(self) -> Expansion:
        """An exact result again, as the steps of the recurrence or with rounded numbers."""
        expansion, system = self.expansion, self.expansion.system
        if system.linear_symbols:
            return expand_staged(expansion.plan)
        if system.parameters:
            return expand(expansion.plan, "mixed", DOUBLE_DIGITS + 1)
        return numeric(expansion, DOUBLE_DIGITS + 1)

    def of(self, quantity: str) -> Recipe:
        """The result's own formulas, unless doubles would lose them."""
        own = self.expansion
        if isinstance(own.arithmetic, Closed):
            table = own.W if quantity == "W" else own.R
            if all(_is_short(own.arithmetic.settle(x)) for x in table.flat if x.parts):
                recipe = self._translate(own, quantity)
                if self._is_accurate(recipe):
                    return recipe
        elif own.form != "staged" or own.system.linear_symbols:
            return self._translate(own, quantity)
        return self._translate(self._stable, quantity)

    def _is_accurate(self, recipe: Recipe) -> bool:
        """Whether doubles keep the digits of every coefficient at the nominal values."""
        nominal = self.expansion.system.nominal.items()
        inputs = {name: shaken(float(x), k) for k, (name, x) in enumerate(nominal)}
        outputs = [node for row in recipe.rows for node in row.values()]
        _, _, doubtful = Execution(recipe.program, outputs)(inputs, 1)
        return not doubtful[0]

    def _translate(self, source: Expansion, quantity: str) -> Recipe:
        plan, own = self.expansion.plan, self.expansion.arithmetic
        translation = Translation(plan.system)
        program, roots = translation.program, []
        eigenvalues: list[Node] = []
        if isinstance(own, Closed):
            for sign in own.field.signs:
                program.require(translation.surd(own.field, sign))
            linear = (self.expansion.R[plan.monomials.units[j], j] for j in plan.columns)
            eigenvalues = [translation.surd(own.field, own.settle(x)) for x in linear]
        elif isinstance(source.arithmetic, Staged):
            eigenvalues = roots = self._roots(program)
        rows, arithmetic = coefficients(source, quantity), source.arithmetic
        translate: Callable[[Number], Node] = translation.constant
        if isinstance(arithmetic, Closed):
            translate = partial(translation.surd, arithmetic.field)
        elif isinstance(arithmetic, Mixed):
            translate = partial(translation.mixed, arithmetic)
        elif isinstance(arithmetic, Staged):
            by_number = {m.number: x for m, x in zip(plan.masters, eigenvalues, strict=True)}
            translate = translation.steps(arithmetic, by_number)
        return Recipe(program, [{t: translate(x) for t, x in row.items()} for row in rows], roots)

    def _roots(self, program: Program) -> list[Node]:
        masters = self.expansion.plan.masters
        roots = [program.leaf("input", k, m.oscillates) for k, m in enumerate(masters)]
        for root in roots:
            program.require(root.imag if root.is_complex else program.apply("abs", root))
        # Two modes that were followed to one eigenvalue are no longer two modes.
        for (a, x), (b, y) in combinations(zip(masters, roots, strict=True), 2):
            if a.oscillates == b.oscillates and not np.isclose(a.eigenvalue, b.eigenvalue, 1e-9, 0):
                program.require(((x - y) * (x - y).conjugate()).real)
        return roots


def _is_short(x: Surd) -> bool:
    below = sum(x.field.factors[k].total_degree() * n for k, n in unpack(x.denominator))
    degree = max(below, *(part.total_degree() for part in x.parts.values()))
    if degree > _DEGREE:
        return False
    return all(c.bit_length() <= _BITS for part in x.parts.values() for c in part.coeffs())
