"""The recipes of an SSM: its frequency, rho_dot, W and R."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import starmap

import sympy as sp

from symssm.arithmetic.base import Number
from symssm.arithmetic.implicit import RootNear
from symssm.expansion.evaluation import numeric, substitute
from symssm.expansion.expansion import Expansion
from symssm.expansion.staged_form import definitions
from symssm.expansion.stepwise import has_stepwise, is_long, stepwise
from symssm.expansion.validity import assumptions
from symssm.manifold.functions.coefficients import Coefficients
from symssm.manifold.functions.draft import Draft, Recipe, RecipeSet, Rows
from symssm.manifold.functions.program import Node
from symssm.manifold.functions.quantities import QUANTITIES, Term, coefficients, quantity_of
from symssm.model.names import listing
from symssm.model.values import read_values
from symssm.progress import progress


class Recipes(RecipeSet):
    def __init__(self, expansion: Expansion) -> None:
        options, states = expansion.plan.options, expansion.system.states
        numbers = expansion.plan.labels(options.modes)
        modes = "mode" + "s" * (len(numbers) > 1) + " " + ", ".join(map(str, numbers))
        remarks = [
            f"Spectral submanifold of {modes}, order {options.order}, {options.style} style.",
            "z = rho exp(i theta) for a mode that oscillates, and z = rho for one that does not.",
            f"Rows of W: {listing(states, 40)}.",
        ]
        super().__init__(expansion.plan, (quantity_of(expansion, q) for q in QUANTITIES), remarks)
        self._expansion = expansion

    def of(self, name: str) -> Recipe:
        """The result's own formulas, unless doubles would lose them at the nominal values."""
        own = self._expansion
        if not has_stepwise(own):
            return self._translate(own, name)
        if not is_long(own, own.W if name == "W" else own.R):
            recipe = self._translate(own, name)
            nominal = {key: float(x) for key, x in own.system.nominal.items()}
            if Coefficients(recipe).are_accurate(nominal):
                return recipe
        return self._translate(self._stepwise, name)

    def proven(self, name: str, values: Mapping[str, sp.Expr], digits: int) -> Rows:
        """What ``ssm.at`` gives."""
        own = self._expansion
        exact, _ = read_values(own.system, values, {})
        return coefficients(numeric(substitute(own, exact, False, digits), digits), name)

    @cached_property
    def _stepwise(self) -> Expansion:
        return stepwise(self._expansion)

    @cached_property
    def _assumptions(self) -> tuple[sp.Basic, ...]:
        return assumptions(self._expansion)

    def _translate(self, source: Expansion, name: str) -> Recipe:
        own, draft = self._expansion, Draft(self)
        rates = _rates(own)
        steps = definitions(own, [*rates, *self._assumptions])
        # Guesses need not tell two masters apart, but their places in R do.
        roots = {symbol for symbol, formula in steps if isinstance(formula, RootNear)}
        draft.known.update({x: draft.eigenvalues[k] for k, x in enumerate(rates) if x in roots})
        draft.define(steps)
        for claim in self._assumptions:
            draft.assume(claim)
        eigenvalues = list(map(draft.expression, rates))
        if has_stepwise(own) and own.plan.moved_from:
            draft.hold_to_modes(eigenvalues)
        if source is not own:
            pairs = zip(_rates(source), eigenvalues, strict=True)
            draft.known.update({rate: node for rate, node in pairs if rate.is_Symbol})
        rows = coefficients(source, name)
        nodes, has_steps = _nodes(draft, source, [x for row in rows for x in row.values()])
        scale = {}
        if name == "rho_dot":
            count = len(rates)
            units = (tuple(int(j == k) for j in range(count)) for k in range(count))
            scale = dict(zip(map(Term, units), eigenvalues, strict=True))
        found = iter(nodes)
        table = [{term: next(found) for term in row} for row in rows]
        return Recipe(self.quantities[name], draft.program, draft.twins, table, scale, has_steps)


def _rates(expansion: Expansion) -> list[sp.Expr]:
    """The eigenvalue of each master."""
    plan = expansion.plan
    return expansion.to_sympy(expansion.R[plan.monomials.units[j], j] for j in plan.columns)


def _nodes(draft: Draft, source: Expansion, values: Sequence[Number]) -> tuple[list[Node], bool]:
    """A node for each value, and whether they need named steps."""
    sums = [x for x in map(source.arithmetic.rounded_terms, values) if x is not None]
    if len(sums) == len(values):
        return [draft.program.sum(starmap(draft.term, terms)) for terms in sums], False
    expressions, nodes = [], []
    with progress(2 * len(values), "Converting (ssm.truncate(order) gives fewer terms)") as bar:
        for x in values:
            expressions += source.to_sympy([x])
            bar.update()
        draft.define(steps := definitions(source, expressions))
        for expr in expressions:
            nodes.append(draft.expression(expr))
            bar.update()
    return nodes, bool(steps)
