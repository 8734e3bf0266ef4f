"""Functions and source code of any formulas in the parameters of a result."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import sympy as sp

from symssm.arguments import choice
from symssm.codegen.source import source
from symssm.expansion.plan import Plan
from symssm.manifold.functions.formulas import FormulaRecipes
from symssm.manifold.functions.function import Function
from symssm.manifold.functions.quantities import parameter_order


class Export:
    def __init__(self, recipes: FormulaRecipes) -> None:
        self._recipes = recipes

    def lambdify(
        self, name: object, parameters: Any = None, remake: Callable[[], Any] | None = None
    ) -> Function:
        """One output as a numpy function. A pickle of it holds `remake`, which makes it again."""
        recipes = self._recipes
        output = choice(name, "name", tuple(recipes.quantities))
        order = parameter_order(recipes.plan, parameters)
        remake = remake or partial(self.lambdify, output, order)
        return Function(recipes, output, order, False, remake)

    def code(self, language: object, parameters: Any = None, name: object = "ssm") -> str:
        """A source file with a function for each output."""
        return source(self._recipes, language, parameters, name)


def exported(
    plan: Plan,
    title: str,
    variables: Sequence[sp.Symbol],
    outputs: Mapping[str, sp.Expr],
    steps: Sequence[tuple[sp.Symbol, sp.Expr]] = (),
    assumptions: Sequence[sp.Basic] = (),
) -> Export:
    """Real `outputs` as functions of `variables` and the parameters of `plan`.

    They may hold the symbols of the ordered `steps`, and a master's eigenvalue as a `RootNear`.
    They are nan wherever one of the `assumptions` fails.
    """
    return Export(FormulaRecipes(plan, title, variables, outputs, steps, assumptions))
