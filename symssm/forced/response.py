"""The result of `SSM.forced_response`."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
import sympy as sp

from symssm.arguments import positive_number, real_number
from symssm.errors import ArgumentError
from symssm.expansion.evaluation import in_doubles
from symssm.expansion.expansion import Expansion, Steps
from symssm.expansion.staged_form import definitions
from symssm.expansion.symbols import amplitude_symbols, reduced_symbols
from symssm.forced.contents import forced_latex, forced_summary
from symssm.forced.curve import CurveOptions, forced_curve
from symssm.forced.formulas import LeadingOrder, Merger
from symssm.full_system.force_arguments import read_amplitude, read_range, symbolic_force
from symssm.full_system.orbit import Branch, Orbit
from symssm.full_system.response_curve import ResponseCurve
from symssm.model.names import listing
from symssm.model.values import by_name
from symssm.types import Spellings, Value, Values
from symssm.typeset.text import filled


class Reduced(Protocol):
    """What a response needs of the `SSM` that it belongs to."""

    _expansion: Expansion

    @property
    def parameters(self) -> dict[str, sp.Symbol]: ...

    def at(self, mapping: Values | None = None, /, *, digits: int | None = None) -> Self: ...


class ForcedResponse(ResponseCurve):
    """The response z = ρ·exp(i(Ωt - ψ)) of one mode to a periodic force. It cannot be changed.

    Its formulas are of leading order in the force. If no `parameters` are left, it is also a
    curve like that of `periodic_response`, whose orbits have a `rho` and a `phase_lag` too.

    Examples
    --------
    >>> import symssm
    >>> ssm = symssm.compute_ssm(symssm.Model.from_equations("x'' + x + h*x^3 = 0"))
    >>> ssm.forced_response({"x": "F"}).frequencies[1]
    F/(4*rho) + 3*h*rho**2/2 + 1
    """

    if TYPE_CHECKING:
        _ssm: Reduced
        _force: dict[int, sp.Expr]
        _options: CurveOptions
        _solved: tuple[ResponseCurve, tuple[str, ...]]

    def __init__(self, ssm: Reduced, force: Any, options: CurveOptions) -> None:
        system, plan = ssm._expansion.system, ssm._expansion.plan
        own = (*amplitude_symbols(plan), *reduced_symbols(plan))
        amplitudes = symbolic_force(system, force, tuple(map(str, own)))
        vars(self).update(
            coordinates=system.coordinates, _ssm=ssm, _force=amplitudes, _options=options
        )
        if self.parameters:
            self._formulas.drive  # noqa: B018  (refuses a force that misses the mode)
            return
        vector = np.zeros(system.size)
        for index, amplitude in amplitudes.items():
            vector[index] = real_number(amplitude, "the force")
        vars(self)["_solved"] = forced_curve(in_doubles(ssm._expansion), vector, options)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A forced response cannot be changed. Use at or forced_response.")

    def __getstate__(self) -> dict[str, Any]:
        # The formulas hold flint's numbers, which do not pickle. They are built again on demand.
        return {name: value for name, value in vars(self).items() if name != "_formulas"}

    @cached_property
    def _formulas(self) -> LeadingOrder:
        return LeadingOrder(self._ssm._expansion, self._force)

    @property
    def _curve(self) -> ResponseCurve:
        if names := list(self.parameters):
            raise ArgumentError(
                f"The curve needs values for {listing(names)}. Give them with "
                f".at({', '.join(f'{name}=...' for name in names[:4])})."
            )
        return self._solved[0]

    @property
    def branches(self) -> tuple[Branch, ...]:
        """The connected pieces of the curve, by rising ρ. Isolas come after the main one."""
        return self._curve.branches

    @property
    def folds(self) -> tuple[Orbit, ...]:
        """The orbits at which the frequency turns back."""
        return self._curve.folds

    @property
    def notes(self) -> tuple[str, ...]:
        """What the curve leaves out, in words."""
        return () if self.parameters else self._solved[1]

    @property
    def parameters(self) -> dict[str, sp.Symbol]:
        """The symbol of each free parameter of the model and of the force, by name."""
        return self._ssm.parameters | self._formulas.force_symbols

    @property
    def rho(self) -> sp.Symbol:
        """The symbol ρ = |z|."""
        return self._formulas.rho

    @property
    def Omega(self) -> sp.Symbol:
        """The symbol of the forcing frequency."""
        return self._formulas.Omega

    @property
    def frequencies(self) -> tuple[sp.Expr, sp.Expr]:
        """Ω₋(ρ) and Ω₊(ρ): the two sides of the curve, left and right of the backbone."""
        return self._formulas.frequencies

    @property
    def phase_lags(self) -> tuple[sp.Expr, sp.Expr]:
        """ψ₋(ρ) and ψ₊(ρ): how far z lags behind the force on those sides, in radians."""
        return self._formulas.phase_lags

    @property
    def peak_condition(self) -> sp.Basic:
        """The equation for the ρ at which the sides meet: the peak, and the ends of any isola."""
        return self._formulas.peak_condition

    @property
    def stability_conditions(self) -> tuple[sp.Basic, sp.Basic]:
        """Two inequalities in `rho` and `Omega`. The first fails at Hopf points, the second at
        folds, and an orbit is stable if both hold."""
        return self._formulas.stability_conditions

    @property
    def isola_mergers(self) -> tuple[Merger, ...]:
        """The `rho`, `force` and `condition` of each merger of an isola with the curve below it.

        `force` is the size of the first non-zero amplitude, with the others in proportion.
        """
        return self._formulas.mergers

    @property
    def definitions(self) -> Steps:
        """The named steps that staged formulas need, as (symbol, expression) pairs in order."""
        formulas = self._formulas
        used = [formulas.a, formulas.omega, *formulas.drive, *(m.force for m in formulas.mergers)]
        return tuple(definitions(formulas.expansion, used))

    def at(
        self, mapping: Values | None = None, /, *, digits: int | None = None, **values: Value
    ) -> Self:
        """Give values to parameters of the model or of the force, as `SSM.at` does.

        Examples
        --------
        >>> import symssm
        >>> response = symssm.compute_ssm(symssm.gallery.duffing()).forced_response({"x": "F"})
        >>> len(response.at(k=1, c=0.01, kappa=1, F=0.003).folds)
        2
        """
        known, own = self.parameters, self._ssm.parameters
        given = by_name(mapping, list(known), "parameter", values.items())
        ssm = self._ssm.at({name: given.pop(name) for name in own if name in given}, digits=digits)
        swaps = {known[n]: read_amplitude(v, known, f"the value of {n}") for n, v in given.items()}
        if any(value.has(*swaps) for value in swaps.values()):
            raise ArgumentError(
                f"The values of {listing(given)} refer to themselves. Write them in terms of "
                "parameters that stay free."
            )
        force = {self.coordinates[j]: x.xreplace(swaps) for j, x in self._force.items()}
        return type(self)(ssm, force, self._options)

    def latex(
        self,
        *,
        digits: int | None = None,
        names: Spellings | None = None,
        width: float | None = None,
        document: bool = False,
    ) -> str:
        r"""All the formulas as a paragraph of LaTeX. The options are those of `SSM.latex`.

        Examples
        --------
        >>> import symssm
        >>> response = symssm.compute_ssm(symssm.gallery.duffing()).forced_response({"x": "F"})
        >>> r"f &= \frac{F}{2 \sigma}" in response.latex()
        True
        """
        return forced_latex(self._formulas, digits, names, width, document)

    def __repr__(self) -> str:
        if self.parameters:
            return forced_summary(self._formulas).text()
        head = repr(self._curve).replace("ResponseCurve", "ForcedResponse")
        return "\n".join([head, *(filled(note, "  ") for note in self.notes)])

    def _repr_latex_(self) -> str | None:
        return forced_summary(self._formulas).latex() if self.parameters else None


def forced_response(
    ssm: Reduced, force: Any, omega: Any, leading_order: bool, rho_max: Any
) -> ForcedResponse:
    if not isinstance(leading_order, bool):
        raise ArgumentError(f"leading_order must be True or False, not {leading_order!r}.")
    options = CurveOptions(
        None if omega is None else read_range(omega),
        leading_order,
        None if rho_max is None else positive_number(rho_max, "rho_max"),
    )
    return ForcedResponse(ssm, force, options)
