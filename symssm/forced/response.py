"""The result of `SSM.forced_response`."""

from fractions import Fraction
from functools import cached_property
from typing import Protocol, Self, TypeVar

import sympy as sp

from symssm.arguments import positive_number, real_number, whole_number
from symssm.arithmetic.precision import in_turn
from symssm.backbone.curve import read_tolerance
from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion, Steps
from symssm.expansion.symbols import amplitude_symbols, reduced_symbols
from symssm.forced.coefficients import check_names
from symssm.forced.contents import forced_latex, forced_summary, forced_text
from symssm.forced.continued import check_continuable
from symssm.forced.curve import CurveOptions, forced_curve
from symssm.forced.formulas import Formulas
from symssm.forced.mergers import Merger, mergers
from symssm.forced.problem import Problem, check_manifold
from symssm.forced.tongue import Tongue
from symssm.full_system.force_arguments import (
    read_amplitude,
    read_range,
    read_ratio,
    symbolic_force,
)
from symssm.full_system.orbit import Branch, Orbit
from symssm.full_system.response_curve import ResponseCurve
from symssm.model.names import listing, name_of
from symssm.model.values import by_name
from symssm.tidy.inline import inline
from symssm.types import Spellings, Value, Values
from symssm.typeset.text import filled

_MAX_FORCE_ORDER = 40
Inlined = TypeVar("Inlined")


class Reduced(Protocol):
    """What a response needs of the `SSM` that it belongs to."""

    _expansion: Expansion

    def at(self, mapping: Values | None = None, /, *, digits: int | None = None) -> Self: ...


@in_turn
class ForcedResponse(ResponseCurve):
    """The response z = ρ·exp(i(Ωt/ratio - ψ)) to a periodic excitation. It cannot be changed.

    Without a `force_order`, its formulas are of leading order in the excitation. If no
    `parameters` are left, it is also a curve like that of `periodic_response`, whose orbits have a
    `rho` and a `phase_lag` too.

    Examples
    --------
    >>> import symssm
    >>> ssm = symssm.compute_ssm(symssm.Model.from_equations("x'' + x + h*x^3 = 0"))
    >>> ssm.forced_response({"x": "F"}).frequencies[1]
    F/(4*rho) + 3*h*rho**2/2 + 1
    """

    def __init__(self, ssm: Reduced, force: Values | None, options: CurveOptions) -> None:
        expansion = ssm._expansion
        system, plan = expansion.system, expansion.plan
        check_manifold(expansion, "forced_response")
        if force is None and system.excitation is None:
            raise ArgumentError(
                "The model has no periodic terms. Give a force, like "
                f"{{{system.coordinates[-1]!r}: 0.1}}, or write one such as F*cos(Omega*t) into "
                "the equations."
            )
        own = tuple(map(str, (*amplitude_symbols(plan), *reduced_symbols(plan))))
        amplitudes = {} if force is None else symbolic_force(system.merged, force, own)
        self._ssm, self._options = ssm, options
        self._problem = problem = Problem(expansion, amplitudes)
        resonance, guess = problem.resonance(options.ratio, options.omega)
        if (options.force_order or resonance.lowest) < resonance.lowest:
            raise ArgumentError(
                f"The resonance at ratio={resonance.ratio} first appears at order "
                f"{resonance.lowest} in the excitation. Raise force_order, or leave it out."
            )
        if options.pade:
            check_continuable(problem, resonance)
        remarks = [guess] * bool(guess)
        if options.pade and self.parameters:
            remarks.append("The formulas are series. pade=True acts on the curve.")
        if amplitudes and system.excitation:
            remarks.append("The force adds to the model's own periodic terms.")
        self._remarks = tuple(remarks)
        self._formulas = Formulas(problem, resonance, options.force_order)
        if self.parameters:
            if self._formulas.direct:
                check_names(problem)
                self._formulas.table  # noqa: B018  (refuses a force that misses the mode)
            return
        for amplitude in amplitudes.values():
            real_number(amplitude, "the force")
        self._solved = forced_curve(problem, resonance, options)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError("A forced response cannot be changed. Use at or forced_response.")
        object.__setattr__(self, name, value)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The model's coordinates."""
        return self._problem.expansion.system.coordinates

    @property
    def _curve(self) -> ResponseCurve:
        if names := list(self.parameters):
            raise ArgumentError(
                f"The curve needs values for {listing(names)}. Give them with "
                f".at({', '.join(f'{name}=...' for name in names[:4])})."
            )
        return self._solved.curve

    @property
    def branches(self) -> tuple[Branch, ...]:
        """The connected pieces of the curve, by rising ρ, so that the main one is first."""
        return self._curve.branches

    @property
    def folds(self) -> tuple[Orbit, ...]:
        """The orbits at which the frequency turns back."""
        return self._curve.folds

    @property
    def hopf_points(self) -> tuple[Orbit, ...]:
        """The orbits at which a modulation, and with it quasi-periodic motion, sets in."""
        return self._curve.hopf_points

    @property
    def branch_points(self) -> tuple[Orbit, ...]:
        """The orbits at which another branch splits off, such as the edges of a tongue."""
        return self._curve.branch_points

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and what the curve leaves out, in words."""
        return self._remarks if self.parameters else (*self._solved.notes, *self._remarks)

    @property
    def parameters(self) -> dict[str, sp.Symbol]:
        """The symbol of each free parameter of the model and of the force by name, but for Ω."""
        return dict(self._problem.parameters)

    @property
    def ratio(self) -> Fraction:
        """Ω over the frequency of the first mode, at the resonance."""
        return self._formulas.resonance.ratio

    @property
    def force_order(self) -> int:
        """The order in the excitation: that of the curve if there is one, else of the formulas."""
        if self.parameters:
            return self._options.force_order or self._formulas.resonance.force_order
        return self._solved.force_order

    @property
    def rho(self) -> sp.Symbol | tuple[sp.Symbol, ...]:
        """The symbol ρ = |z|, or one for each of several modes."""
        return _one_or_all(self._formulas.rho)

    @property
    def psi(self) -> sp.Symbol | tuple[sp.Symbol, ...]:
        """The symbol of the phase lag ψ, or one for each of several modes."""
        return _one_or_all(self._formulas.psi)

    @property
    def Omega(self) -> sp.Symbol:
        """The symbol of the forcing frequency."""
        return self._problem.Omega

    @property
    def slow_flow(self) -> tuple[sp.Eq, ...]:
        """The equations for ρ' and ψ' of each mode. An orbit is a steady state of them."""
        rates = self._formulas.rates
        return tuple(sp.Eq(sp.Symbol(f"{x.name}'"), rate, evaluate=False) for x, rate in rates)

    @property
    def relation(self) -> sp.Basic:
        """The frequency-response relation: an equation in `rho` and `Omega`, for ρ > 0.

        Where the phases cannot be eliminated, it is the steady `slow_flow`, joined by And.
        """
        return self._formulas.relation

    @cached_property
    def tongue(self) -> Tongue:
        """The region of parametric resonance, with its `edges`, `threshold` and `plot`."""
        return Tongue(self._problem, self._formulas.resonance, self._options.force_order)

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
    def stability_conditions(self) -> tuple[sp.Basic, ...]:
        """Inequalities that all hold on a stable orbit with ρ > 0.

        The second fails at folds. For one mode there are two, and the first fails at Hopf points.
        They are in `rho` and `Omega`, and in `psi` unless one term drives one mode.
        """
        return self._formulas.stability_conditions

    @property
    def isola_mergers(self) -> tuple[Merger, ...]:
        """The `rho`, `force` and `condition` of each merger of an isola with the curve below it.

        `force` is the size of the first non-zero amplitude, with the others in proportion.
        """
        return mergers(self._formulas)

    @property
    def definitions(self) -> Steps:
        """The named steps that staged formulas need, as (symbol, expression) pairs in order."""
        return self._formulas.table.tidy.definitions

    def inline(self, expression: Inlined) -> Inlined:
        """One of the formulas, or a tuple of them, with every named step put in.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.shaw_pierre("non-proportional")
        >>> response = symssm.compute_ssm(model).forced_response({"x1": "F"})
        >>> sorted(map(str, response.inline(response.peak_condition).free_symbols))
        ['F', 'c', 'k', 'kappa', 'rho']
        """
        table = self._formulas.table
        return inline(table.expansion, expression, table.tidy.definitions)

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
        known, own = self.parameters, self._problem.system.merged.parameters
        names = [*map(name_of, mapping if isinstance(mapping, dict) else ()), *values]
        if (swept := self._problem.swept) is not None and swept.name in names:
            raise ArgumentError(
                f"{swept} varies along the curve, so it takes no value here. Use at_frequency."
            )
        given = by_name(mapping, list(known), "parameter", values.items())
        ssm = self._ssm.at({name: given.pop(name) for name in own if name in given}, digits=digits)
        swaps = {known[n]: read_amplitude(v, known, f"the value of {n}") for n, v in given.items()}
        if any(value.has(*swaps) for value in swaps.values()):
            raise ArgumentError(
                f"The values of {listing(given)} refer to themselves. Write them in terms of "
                "parameters that stay free."
            )
        force = {self.coordinates[j]: x.xreplace(swaps) for j, x in self._problem.force.items()}
        return type(self)(ssm, force or None, self._options)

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

    def _text(self) -> str:
        return forced_text(self._formulas, self.notes) if self.parameters else repr(self)

    def __repr__(self) -> str:
        if self.parameters:
            return forced_summary(self._formulas, self.notes).text()
        head = repr(self._curve).replace("ResponseCurve", "ForcedResponse")
        return "\n".join([head, *(filled(note, "  ") for note in self.notes)])

    def _repr_latex_(self) -> str | None:
        return forced_summary(self._formulas, self.notes).latex() if self.parameters else None


def _one_or_all(symbols: tuple[sp.Symbol, ...]) -> sp.Symbol | tuple[sp.Symbol, ...]:
    return symbols[0] if len(symbols) == 1 else symbols


def read_options(
    omega: object,
    ratio: object,
    force_order: object,
    leading: object,
    rho_max: object,
    pade: object,
) -> CurveOptions:
    if not isinstance(leading, bool):
        raise ArgumentError(f"leading_order must be True or False, not {leading!r}.")
    if force_order is not None:
        if leading:
            raise ArgumentError(
                "leading_order and force_order both choose the terms. Give only one."
            )
        force_order = whole_number(force_order, "force_order", 1, _MAX_FORCE_ORDER)
    continued = read_tolerance(pade, None) is not None
    if continued and (leading or (force_order or 1) != 1):
        raise ArgumentError(
            "pade=True takes all the terms of first order in the force. Leave out leading_order "
            "and force_order."
        )
    return CurveOptions(
        None if omega is None else read_range(omega),
        None if ratio is None else read_ratio(ratio),
        force_order,
        leading,
        None if rho_max is None else positive_number(rho_max, "rho_max"),
        continued,
    )
