"""Functions and source code of any formulas in the parameters of a result."""

from collections.abc import Callable
from functools import partial

from symssm.arguments import choice
from symssm.codegen.source import source
from symssm.manifold.functions.formulas import FormulaRecipes
from symssm.manifold.functions.function import Function
from symssm.manifold.functions.quantities import parameter_order
from symssm.types import Language, Names


class Export(FormulaRecipes):
    def lambdify(
        self, name: str, parameters: Names | None = None, remake: Callable[[], object] | None = None
    ) -> Function:
        """One output as a numpy function. A pickle of it holds `remake`, which makes it again."""
        output = choice(name, "name", tuple(self.quantities))
        order = parameter_order(self.plan, parameters)
        return Function(self, output, order, False, remake or partial(self.lambdify, output, order))

    def code(self, language: Language, parameters: Names | None = None, name: str = "ssm") -> str:
        """A source file with a function for each output."""
        return source(self, language, parameters, name)
