"""The public face of a model."""

from typing import TYPE_CHECKING, NoReturn, Self

import sympy as sp

from symssm.arithmetic.precision import in_turn
from symssm.errors import ArgumentError, ModelError
from symssm.model import describe
from symssm.model.equations import system_from_equations, system_from_lagrangian
from symssm.model.rewrite import rewrite
from symssm.model.system import System
from symssm.model.values import read_values, specialise
from symssm.types import (
    Energy,
    Equations,
    FilePath,
    Forces,
    Matrix,
    Names,
    Spellings,
    Value,
    Values,
)
from symssm.typeset.model import model_contents, model_latex, model_text
from symssm.typeset.tables import ModeTable, mode_table

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@in_turn
class Model:
    """A smooth system, M x'' + C x' + K x + f = 0, about an equilibrium.

    It may also hold terms that are periodic in t, such as F*cos(Omega*t).
    Build one with `from_equations`, `from_matrices`, `from_lagrangian` or `load`.
    A model never changes: `at` returns a new one.

    Examples
    --------
    >>> Model.from_equations("x'' + c*x' + k*x + h*x^3 = 0", nominal={"k": 1, "c": 0.03})
    Model of second order in 1 coordinate: x
      x'' + c*x' + k*x + h*x^3 = 0
      nominal: c = 0.03, k = 1
      nominal (assumed): h = 1.167
    """

    __slots__ = ("__weakref__", "_system")
    _system: System

    def __init__(self, system: System) -> None:
        if not isinstance(system, System):
            raise ModelError(
                "Build a model with Model.from_equations, Model.from_matrices, "
                "Model.from_lagrangian or Model.load."
            )
        object.__setattr__(self, "_system", system)

    @classmethod
    def from_equations(
        cls,
        equations: Equations,
        nominal: Values | None = None,
        *,
        coordinates: Names | None = None,
        algebraic: Names | None = None,
        equilibrium: Values | None = None,
        equilibrium_near: Values | None = None,
    ) -> Self:
        """Build a model from differential equations of first or second order.

        Parameters
        ----------
        equations
            Text, sympy expressions or ``Eq``s, one per coordinate, or a ``LagrangesMethod`` or
            ``KanesMethod``. Names with a derivative are coordinates, and the rest parameters.
        nominal
            Typical values by parameter name. They say which mode is which, and never enter a
            formula. Parameters without one get a default.
        coordinates
            The coordinate of each equation, in their order. It says where a force acts, and is
            needed only where the structure of the equations leaves that open.
        algebraic
            The unknowns that carry no derivative: multipliers and massless coordinates.
        equilibrium
            The rest position by coordinate name, if it is not 0. The model's coordinates are
            then measured from it. Multipliers that are left out are solved for.
        equilibrium_near
            A guess of it instead. A rest position without a short formula stays a named
            quantity, such as x_0.

        Examples
        --------
        >>> Model.from_equations("x'' = a*x - a*x^3", equilibrium={"x": 1}).K
        Matrix([[2*a]])
        >>> Model.from_equations("x'' + x + exp(x) = a", equilibrium_near={"x": 0.4}).K
        Matrix([[exp(x_0) + 1]])
        """
        return cls(
            system_from_equations(
                equations,
                nominal,
                equilibrium,
                coordinates=coordinates,
                algebraic=algebraic,
                equilibrium_near=equilibrium_near,
            )
        )

    @classmethod
    def from_matrices(
        cls,
        M: Matrix,
        C: Matrix | None,
        K: Matrix,
        f: Forces | None = None,
        nominal: Values | None = None,
    ) -> Self:
        """Build the model M x'' + C x' + K x + f = 0 in the coordinates x1, x2, ...

        Parameters
        ----------
        M, C, K
            Nested lists, or sympy, numpy or scipy.sparse matrices, or paths of matrix files.
            C may be None, and M singular.
        f
            Expressions in x1, x1', ...: a list with one per equation, or a dict by coordinate.
            Or sparse tensors, ``{degree: (indices, values)}``. A row of `indices` holds the
            equation, then one state per factor, counted from 0: positions, then velocities.
        nominal
            As in `from_equations`.

        Examples
        --------
        >>> M, K = [[1, 0], [0, 1]], [[2, -1], [-1, 2]]
        >>> Model.from_matrices(M, None, K, ["h*x1^3", 0]).equations[0]
        h*x1**3 + 2*x1 + x1'' - x2
        >>> Model.from_matrices(M, None, K, {3: ([[0, 0, 0, 0]], ["h"])}).equations[0]
        h*x1**3 + 2*x1 + x1'' - x2
        """
        from symssm.model.matrices import system_from_matrices

        return cls(system_from_matrices(M, C, K, f, nominal))

    @classmethod
    def from_lagrangian(
        cls,
        L: Energy,
        coordinates: Names,
        dissipation: Energy | None = None,
        nominal: Values | None = None,
        *,
        constraints: Equations | None = None,
        equilibrium: Values | None = None,
        equilibrium_near: Values | None = None,
    ) -> Self:
        """Build the model d/dt ∂L/∂q' − ∂L/∂q + ∂D/∂q' = 0.

        Parameters
        ----------
        L
            Kinetic minus potential energy, as text or a sympy expression.
        coordinates
            The names or ``dynamicsymbols`` of q, in the order wanted.
        dissipation
            Rayleigh's dissipation function D.
        constraints
            Equations g(q) = 0 among the positions. Each adds the force λ ∂g/∂q to the left-hand
            side, and its multiplier to the coordinates: lam, or lam1, lam2 and so on.
        nominal, equilibrium, equilibrium_near
            As in `from_equations`.

        Examples
        --------
        >>> Model.from_lagrangian("q'^2/2 + g*cos(q)", ["q"], "c*q'^2/2").equations
        (c*q' + g*sin(q) + q'',)
        """
        return cls(
            system_from_lagrangian(
                L,
                coordinates,
                dissipation,
                nominal,
                equilibrium,
                constraints=constraints,
                equilibrium_near=equilibrium_near,
            )
        )

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a text file of equations, or a TOML file of equations, a Lagrangian or matrices.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "duffing.toml")
        ...     _ = path.write_text('''
        ...         equations = ["x'' + k*x + x^3 = 0"]
        ...         nominal = {k = 0.1}
        ...     ''')
        ...     Model.load(path).nominal
        {'k': 1/10}
        """
        from symssm.model.read.model_files import system_from_file

        return cls(system_from_file(path))

    def at(self, mapping: Values | None = None, /, **values: Value) -> Self:
        """A new model with some parameters fixed, by keyword or by a mapping of names or symbols.

        A value is a number, kept with all its digits, or a formula in the other parameters.

        Examples
        --------
        >>> model = Model.from_equations("x'' + c*x' + k*x + h*x^3 = 0")
        >>> model.at(h=0.5, c="k/100").equations
        (k*x + k*x'/100 + x**3/2 + x'',)
        """
        system = self._system
        return type(self)(specialise(system, *read_values(system, mapping, values), redraw=True))

    def substitute(self, mapping: Values, nominal: Values | None = None) -> Self:
        """A new model with some parameters replaced by formulas, which may hold new names.

        Parameters
        ----------
        mapping
            A formula for each parameter to replace.
        nominal
            Typical values of new names. The others get values that keep the old nominal point.

        Examples
        --------
        >>> model = Model.from_equations("m*x'' + c*x' + k*x", nominal={"m": 1, "c": 0.2, "k": 4})
        >>> model.substitute({"k": "m*omega^2", "c": "2*zeta*m*omega"}).nominal
        {'m': 1, 'omega': 2, 'zeta': 1/20}
        """
        return type(self)(rewrite(self._system, mapping, nominal)[0])

    def modes(self) -> ModeTable:
        """The table of linear modes at the nominal values, slowest decay first.

        Examples
        --------
        >>> len(Model.from_equations(["x'' + 2x - y", "y'' + 2y - x"]).modes())
        2
        """
        return mode_table(self._system)

    @property
    def parameters(self) -> dict[str, sp.Symbol]:
        """The symbol of each free parameter, by name.

        Examples
        --------
        >>> Model.from_equations("x'' + k*x + κ*x^3").parameters
        {'k': k, 'kappa': kappa}
        """
        return dict(self._system.merged.parameters)

    @property
    def nominal(self) -> dict[str, sp.Expr]:
        """The exact nominal value of each free parameter, given or assumed.

        Examples
        --------
        >>> Model.from_equations("x'' + c*x' + x", nominal={"c": 0.03}).nominal
        {'c': 3/100}
        """
        return dict(self._system.merged.nominal)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the coordinates, in the order of their equations.

        Examples
        --------
        >>> Model.from_equations(["y'' + y", "x'' + 2x"]).coordinates
        ('y', 'x')
        """
        return self._system.coordinates

    @property
    def states(self) -> tuple[str, ...]:
        """The coordinates, then their velocities if the model is of second order.

        Examples
        --------
        >>> Model.from_equations("x'' + x").states
        ('x', "x'")
        """
        return self._system.states

    @property
    def equations(self) -> tuple[sp.Expr, ...]:
        """One expression per coordinate that equals zero, in real symbols named x, x', x'', t.

        Examples
        --------
        >>> Model.from_equations("x'' = -sin(x)").equations
        (x'' + sin(x),)
        """
        return describe.equations(self._system)

    @property
    def M(self) -> "sp.ImmutableMatrix | csr_array":
        """The mass matrix, which is zero for a first-order model.

        Like C and K it is a sympy matrix, or a scipy.sparse array if it holds no symbol and the
        model has more than 200 coordinates.

        Examples
        --------
        >>> Model.from_equations("m*(1 + x^2)*x'' + x").M
        Matrix([[m]])
        """
        return describe.matrix(self._system, 2)

    @property
    def C(self) -> "sp.ImmutableMatrix | csr_array":
        """The matrix of the first derivatives: damping and gyroscopic terms.

        Examples
        --------
        >>> Model.from_equations("x'' - mu*(1 - x^2)*x' + x").C
        Matrix([[-mu]])
        """
        return describe.matrix(self._system, 1)

    @property
    def K(self) -> "sp.ImmutableMatrix | csr_array":
        """The stiffness matrix at the equilibrium.

        Examples
        --------
        >>> Model.from_equations("x'' + g/l*sin(x)").K
        Matrix([[g/l]])
        """
        return describe.matrix(self._system, 0)

    def latex(
        self,
        *,
        digits: int | None = None,
        names: Spellings | None = None,
        width: float | None = None,
        document: bool = False,
    ) -> str:
        r"""The equations in LaTeX. The options are those of `SSM.latex`.

        Examples
        --------
        >>> print(Model.from_equations("x'' + 0.1x' + k*x + κ*x^3").latex().splitlines()[1])
        \ddot{x} + 0.1 \,\dot{x} + k x + \kappa x^{3} &= 0.
        """
        return model_contents(self._system).latex(digits, names, width, document)

    def __repr__(self) -> str:
        return model_text(self._system)

    def _repr_latex_(self) -> str:
        return model_latex(self._system)

    def __reduce__(self) -> tuple[type[Self], tuple[System]]:
        return type(self), (self._system,)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"Cannot change {name}: a model is immutable. Use model.at(...).")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name)


def system_of(model: object) -> System:
    """The system inside a `model` argument."""
    if not isinstance(model, Model):
        raise ArgumentError(
            f"model must be a symssm.Model, not {type(model).__name__}. "
            "Build one with Model.from_equations, or take one from symssm.gallery."
        )
    return model._system
