"""The public face of a model."""

from typing import TYPE_CHECKING, Any

import sympy as sp

from symssm.model.defaults import with_defaults
from symssm.model.equations import system_from_equations, system_from_lagrangian
from symssm.model.matrices import system_from_matrices
from symssm.model.system import System
from symssm.model.values import read_values, specialise

if TYPE_CHECKING:
    from symssm.spectrum.table import ModeTable


class Model:
    def __init__(self, system: System) -> None:
        self._system = system

    @classmethod
    def from_equations(
        cls, equations: Any, nominal: Any = None, *, equilibrium: Any = None
    ) -> "Model":
        return cls(system_from_equations(equations, nominal, equilibrium))

    @classmethod
    def from_matrices(cls, M: Any, C: Any, K: Any, f: Any = None, nominal: Any = None) -> "Model":
        return cls(system_from_matrices(M, C, K, f, nominal))

    @classmethod
    def from_lagrangian(
        cls,
        L: Any,
        coordinates: Any,
        dissipation: Any = None,
        nominal: Any = None,
        *,
        equilibrium: Any = None,
    ) -> "Model":
        return cls(system_from_lagrangian(L, coordinates, dissipation, nominal, equilibrium))

    def at(self, mapping: Any = None, /, **values: Any) -> "Model":
        system = self._system
        return type(self)(with_defaults(specialise(system, *read_values(system, mapping, values))))

    @property
    def parameters(self) -> dict[str, sp.Symbol]:
        return dict(self._system.parameters)

    def modes(self) -> "ModeTable":
        from symssm.spectrum.table import mode_table

        return mode_table(self._system)
