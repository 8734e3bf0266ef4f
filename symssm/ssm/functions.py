"""The part of `SSM` that turns it into numpy functions and source code."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from symssm.analysis.functions.function import Function
from symssm.analysis.functions.recipe import Recipes
from symssm.analysis.functions.series import QUANTITIES, parameter_order
from symssm.expansion.options import choice
from symssm.output.code.source import source
from symssm.ssm.formulas import Formulas


class Functions(Formulas):
    @cached_property
    def _recipes(self) -> Recipes:
        return Recipes(self._expansion)

    def lambdify(
        self, name: str, parameters: Any = None, *, backend: str = "numpy"
    ) -> Callable[..., Any]:
        """A fast function of ρ (or z) and then the parameters, by position or keyword.

        All its arguments broadcast. It gives nan, with a warning, where the formulas do not hold.

        Parameters
        ----------
        name
            "frequency" or "rho_dot", which take ρ of each mode, and then θ of each if R depends
            on the phases. Or "W" or "R", which take z of each mode, without its conjugate. The
            rows of a vector result lie along the first axis.
        parameters
            All free parameters, in the order that the function takes them. By default, the order
            of `parameters`.
        backend
            "numpy" for doubles, or "mpmath" for the precision that mpmath has at each call.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + k*x + h*x^3 = 0"]))
        >>> frequency = ssm.lambdify("frequency")
        >>> frequency
        <numpy function frequency(rho, h, k)>
        >>> frequency([0, 1, 2], h=1, k=[[1], [4]])
        array([[1.  , 2.5 , 7.  ],
               [2.  , 2.75, 5.  ]])
        """
        quantity, order = (
            choice(name, "name", QUANTITIES),
            parameter_order(self._expansion, parameters),
        )
        precise = choice(backend, "backend", ("numpy", "mpmath")) == "mpmath"
        remake = partial(self.lambdify, quantity, order, backend=backend)
        return Function(self._recipes, quantity, order, precise, remake)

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
