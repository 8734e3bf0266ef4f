"""The part of `SSM` that turns it into numpy functions and source code."""

from functools import cached_property
from typing import Any

from symssm.analysis.functions.recipe import Recipes
from symssm.output.code.source import source
from symssm.ssm.formulas import Formulas


class Functions(Formulas):
    @cached_property
    def _recipes(self) -> Recipes:
        return Recipes(self._expansion)

    def code(self, language: str, parameters: Any = None, *, name: str = "ssm") -> str:
        """A self-contained source file with the frequency, rho_dot, W and R as functions.

        They take the arguments that `lambdify` describes, and work in doubles.

        Parameters
        ----------
        language
            "python", "matlab" (also for Octave), "c" or "mathematica".
        parameters
            All free parameters, in the order that the functions take them.
        name
            The start of each function's name, and for MATLAB the name of the file.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + x + h*x^3 = 0"]))
        >>> [line for line in ssm.code("c").splitlines() if "frequency" in line]
        ['double ssm_frequency(double rho, double h)']
        """
        return source(self._recipes, language, parameters, name)
