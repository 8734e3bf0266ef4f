"""The result of `compute_ssm`.

Methods import their features on first use, so that a first formula does not wait for them all.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, Self

import sympy as sp

from symssm.arguments import choice, positive_number, read_digits, whole_number
from symssm.arithmetic.precision import in_turn
from symssm.errors import ArgumentError
from symssm.expansion import symbols, validity
from symssm.expansion.amplification import check_amplification
from symssm.expansion.evaluation import substitute
from symssm.expansion.expansion import Expansion, Steps
from symssm.expansion.notes import notes
from symssm.expansion.validity import Singularities
from symssm.manifold.coefficients import Coefficients, kronecker, polynomial
from symssm.manifold.contents import result_names
from symssm.manifold.polar import tidy_polar
from symssm.manifold.summary import result_summary
from symssm.model.rewrite import rewrite
from symssm.model.values import read_values
from symssm.spectrum.resonance import spectral_quotient
from symssm.ssm.model import Model
from symssm.tidy.formulas import Tidy
from symssm.tidy.inline import inline, steps_for, with_rest_point
from symssm.types import (
    Amplitude,
    FilePath,
    Language,
    Name,
    Names,
    PerMode,
    Quantity,
    Spellings,
    Value,
    Values,
)
from symssm.typeset.tables import ResonanceTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from symssm.backbone.curve import Backbone
    from symssm.backbone.formula import BackboneFormula
    from symssm.forced.response import ForcedResponse
    from symssm.full_system.response_curve import ResponseCurve
    from symssm.manifold.functions.recipe import Recipes
    from symssm.manifold.graph import Graph
    from symssm.manifold.numeric import Manifold
    from symssm.manifold.trajectories import Trajectories


@in_turn
class SSM:
    """A spectral submanifold W(z) with its reduced dynamics z' = R(z). It cannot be changed.

    `compute_ssm` and `load` make one.

    Examples
    --------
    >>> import symssm
    >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + x + h*x^3 = 0"]))
    >>> ssm.R[0]
    3*I*h*z**2*zbar/2 + I*z
    """

    _expansion: Expansion

    def __init__(self, expansion: Expansion) -> None:
        object.__setattr__(self, "_expansion", expansion)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An SSM cannot be changed. Use at, truncate or compute_ssm.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def _by_mode(self, values: Any) -> Any:
        values = tuple(values)
        return values[0] if len(values) == 1 else values

    @cached_property
    def model(self) -> Model:
        """The model, with the values given so far."""
        return Model(self._expansion.system)

    @property
    def parameters(self) -> dict[str, sp.Symbol]:
        """The symbol of each free parameter, by name."""
        return dict(self._expansion.system.parameters)

    @property
    def mode(self) -> int | tuple[int, ...]:
        """The number of the master mode, or a tuple for several."""
        return self._by_mode(self._expansion.plan.labels(self._expansion.plan.options.modes))

    @property
    def order(self) -> int:
        """The highest degree in W and R."""
        return self._expansion.plan.order

    @property
    def style(self) -> str:
        """Either "normal-form" or "graph"."""
        return self._expansion.plan.options.style

    @property
    def form(self) -> str:
        """One of "closed", "staged", "mixed" and "numeric"."""
        return self._expansion.form

    @property
    def normalization(self) -> Any:
        """(kind, scale) as ``normalize=`` takes it, or a dict of these by mode for several."""
        states, found = self._expansion.system.states, {}
        for master in self._expansion.plan.masters:
            kind, scale = master.normalisation.kind, master.normalisation.scale
            found[master.number] = (kind if isinstance(kind, str) else states[kind], scale)
        return found if len(found) > 1 else next(iter(found.values()))

    @property
    def digits(self) -> int | None:
        """How many digits of each coefficient are proven. None if exact, or only estimated."""
        return self._expansion.digits if self.estimated_digits is None else None

    @property
    def estimated_digits(self) -> int | None:
        """How many digits the worst coefficient seems to keep, where none are proven."""
        return self._expansion.estimated_digits

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or decided on the way, in words."""
        return notes(self._expansion) + (self._frequency.notes if self.form == "staged" else ())

    @cached_property
    def z(self) -> tuple[sp.Symbol, ...]:
        """The reduced coordinates: (z, zbar) for an oscillating mode, and one for a real mode."""
        return symbols.reduced_symbols(self._expansion.plan)

    @cached_property
    def rho(self) -> Any:
        """The symbol ρ = |z|, or a tuple for several modes. For a real mode it stands for z."""
        return self._by_mode(symbols.amplitude_symbols(self._expansion.plan))

    @cached_property
    def theta(self) -> Any:
        """The symbol θ = arg z, or a tuple for several modes."""
        return self._by_mode(symbols.phase_symbols(self._expansion.plan))

    @cached_property
    def W_coefficients(self) -> Coefficients:
        """The columns of `W` by exponents, as in ``ssm.W_coefficients[2, 1]``."""
        return Coefficients(self._expansion, lambda expansion: expansion.W)

    @cached_property
    def R_coefficients(self) -> Coefficients:
        """The columns of `R` by exponents, as in ``ssm.R_coefficients[2, 1]``."""
        return Coefficients(self._expansion, lambda expansion: expansion.R)

    @cached_property
    def W_modal_coefficients(self) -> Coefficients:
        """The columns of `W_modal` by exponents."""
        from symssm.expansion.modal import modal_table

        return Coefficients(self._expansion, modal_table)

    @cached_property
    def W(self) -> sp.ImmutableMatrix:
        """The manifold: positions, then velocities, measured from the equilibrium."""
        return polynomial(self.W_coefficients, "W")

    @cached_property
    def R(self) -> sp.ImmutableMatrix:
        """The reduced dynamics z' = R(z), a row for each of `z`."""
        return polynomial(self.R_coefficients, "R")

    @cached_property
    def W_modal(self) -> sp.ImmutableMatrix:
        """W along the eigenvectors: the masters, then the other modes, each before its conjugate.

        The other eigenvectors have 1 in the first displacement that takes part. A formula holds
        where those modes oscillate, or do not, as at the nominal values.
        """
        return polynomial(self.W_modal_coefficients, "W_modal")

    def _polar(self, quantity: str) -> Tidy:
        masters = range(len(self._expansion.plan.masters))
        return tidy_polar(self._expansion, [(k, quantity) for k in masters], ())

    @cached_property
    def _frequency(self) -> Tidy:
        return self._polar("frequency")

    @cached_property
    def frequency(self) -> Any:
        """θ' as a real expression in `rho`, or a tuple for several modes.

        It holds `theta` too if R does, as in an internal resonance or the graph style.
        """
        return self._by_mode(self._frequency.expressions)

    @cached_property
    def rho_dot(self) -> Any:
        """ρ' as a real expression in `rho`, or a tuple for several modes."""
        return self._by_mode(self._polar("rho_dot").expressions)

    @cached_property
    def definitions(self) -> Steps:
        """The named steps and any named rest point, as (symbol, expression) pairs in order."""
        if self.form != "staged":
            return with_rest_point(
                (), self._expansion.system.rest_values if self.parameters else ()
            )
        return self.definitions_for(self.W, self.R, self.frequency, self.rho_dot)

    def definitions_for(self, *expressions: Any) -> Steps:
        """Only the named steps that these expressions of this result need.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre("non-proportional"))
        >>> [symbol for symbol, _ in ssm.definitions_for(ssm.frequency)]
        [lambda, phi_2, N, gamma_2_1]
        """
        items = [e for item in expressions for e in (item if isinstance(item, tuple) else [item])]
        if not all(isinstance(item, sp.Basic | sp.MatrixBase) for item in items):
            raise ArgumentError("definitions_for takes sympy expressions, such as ssm.frequency.")
        return with_rest_point(steps_for(self._expansion, items), items)

    def inline(self, expression: Any) -> Any:
        """An expression of this result with every named step put in.

        It is then plain sympy: `subs`, `N`, `diff` and `series` work, through implicit roots too.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre("non-proportional"))
        >>> c, k, _ = ssm.parameters.values()
        >>> slope = ssm.inline(ssm.frequency.subs(ssm.rho, 0)).diff(k)
        >>> slope.subs({k: 1, c: 0}).evalf(3)
        0.500
        """
        return inline(self._expansion, expression)

    @cached_property
    def assumptions(self) -> tuple[sp.Basic, ...]:
        """The inequalities that the formulas rely on, such as that the mode oscillates."""
        own = validity.assumptions(self._expansion)
        tidied = self._frequency.assumptions if self.definitions_for(own) else ()
        signs = [claim for claim in tidied if not self.definitions_for(claim)]
        return validity.interior(tuple(dict.fromkeys([*signs, *own])))

    @cached_property
    def singularities(self) -> Singularities:
        """Expressions that vanish where the expansion breaks down, with their `causes`."""
        return validity.singularities(self._expansion)

    @cached_property
    def resonances(self) -> ResonanceTable:
        """The monomials that R keeps, and those with closeness I below `delta` or 0.05."""
        records, names = self._expansion.plan.resonances(), result_names(self._expansion)
        return ResonanceTable(records, [z.name for z in self.z], names)

    @cached_property
    def sigma_in(self) -> int | None:
        """The inner spectral quotient at the nominal values. None for undamped modes."""
        plan = self._expansion.plan
        masters = plan.modes(plan.spectrum)
        return spectral_quotient(plan.spectrum, masters, masters)

    @cached_property
    def sigma_out(self) -> int | None:
        """The outer spectral quotient. None for undamped modes, or if not all modes are known."""
        plan = self._expansion.plan
        masters = plan.modes(plan.spectrum)
        others = [mode for mode in plan.spectrum.modes if mode not in masters]
        return spectral_quotient(plan.spectrum, masters, others) if plan.spectrum.complete else None

    def at(
        self, mapping: Values | None = None, /, *, digits: int | None = None, **values: Value
    ) -> Self:
        """Give values to some or all parameters, and return a new result.

        The modes stay the same ones, followed from the nominal values, and R keeps the same terms.

        Parameters
        ----------
        mapping, **values
            Numbers, or expressions in the other parameters, by name or symbol.
        digits
            How many digits to prove. Without it the result is exact if it can be and no value
            is a decimal, and otherwise in doubles.

        Raises
        ------
        AssumptionError
            If the values break `assumptions` or lie on one of the `singularities`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + k*x + h*x^3 = 0"]))
        >>> ssm.at(k=4).frequency
        3*h*rho**2/4 + 2
        >>> ssm.at(k=2, h=0.1, digits=20).frequency
        0.10606601717798212866*rho**2 + 1.4142135623730950488
        """
        exact, decimals = read_values(self._expansion.system, mapping, values)
        expansion = substitute(self._expansion, exact, decimals, read_digits(digits))
        if exact:
            check_amplification(expansion)
        return type(self)(expansion)

    def substitute(self, mapping: Values, nominal: Values | None = None) -> Self:
        """The result with some parameters replaced by formulas, which may hold new names.

        The modes and the terms of R stay the same ones. The arguments are those of
        `Model.substitute`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations("m*x'' + k*x + h*x^3 = 0"))
        >>> ssm.substitute({"k": "m*omega^2"}).frequency
        3*h*rho**2/(2*m*omega) + omega
        """
        system, formulas = rewrite(self._expansion.system, mapping, nominal)
        return type(self)(substitute(self._expansion, formulas, system.decimals, None, system))

    def truncate(self, order: int) -> Self:
        """The same result up to a lower order, without computing again.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + x + x^3 = 0"]), order=9)
        >>> ssm.truncate(3).frequency
        3*rho**2/2 + 1
        """
        return type(self)(self._expansion.truncate(whole_number(order, "order", 1, self.order)))

    def backbone_formula(
        self, coordinate: Name, amplitude: Literal["harmonic", "peak"] = "harmonic"
    ) -> "BackboneFormula":
        """Frequency and damping ratio as series in a physical amplitude A.

        Parameters
        ----------
        coordinate
            The position or velocity whose amplitude A is.
        amplitude
            "harmonic" for the amplitude of its first harmonic, or "peak" for its positive
            turning-point value, which needs an undamped mode.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations(["x'' + x + h*x^3 = 0"])
        >>> symssm.compute_ssm(model, order=5).backbone_formula("x", "peak").frequency
        -21*A**4*h**2/256 + 3*A**2*h/8 + 1
        """
        from symssm.backbone.formula import backbone_formula

        return backbone_formula(self._expansion, coordinate, amplitude)

    def graph_over(self, *states: Name) -> "Graph":
        """The manifold as y = h(x) over some of the model's own states, with their dynamics.

        Give as many positions or velocities as the manifold has dimensions. The result does not
        depend on the style or the normalisation.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations(["x' = x*y", "y' = -y + a*x^2"])
        >>> graph = symssm.compute_ssm(model, order=4).graph_over("x")
        >>> graph.states, graph.rates
        ({'y': -2*a**2*x**4 + a*x**2}, {'x': a*x**3})
        """
        from symssm.manifold.graph import graph_over

        return graph_over(self._expansion, states)

    def kronecker(
        self, degree: int, *, modal: bool = False
    ) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
        """The paper's matrices (W_i, R_i), which multiply the i-fold product z ⊗ … ⊗ z.

        A monomial's coefficient is shared equally among its columns. The paper's W_i are in modal
        coordinates, which ``modal=True`` gives.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + x + x^3 = 0"]))
        >>> ssm.kronecker(3)[1][0, :]
        Matrix([[0, I/2, I/2, 0, I/2, 0, 0, 0]])
        """
        shapes = self.W_modal_coefficients if modal else self.W_coefficients
        degree = whole_number(degree, "degree", 1, self.order)
        return kronecker(shapes, degree), kronecker(self.R_coefficients, degree)

    @cached_property
    def _manifold(self) -> "Manifold":
        from symssm.manifold.numeric import Manifold

        return Manifold(self._expansion)

    @property
    def convergence_radius(self) -> float | None:
        """The ρ beyond which the series seems to diverge, from the growth of its coefficients.

        It is rough at low orders, infinite if the series ends, and None if the order is too low
        to hold a nonlinear term.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations(["x' = -x + 2*x^2"])
        >>> round(symssm.compute_ssm(model, order=9).convergence_radius, 6)
        0.5
        """
        from symssm.checks.radius import convergence_radius

        return convergence_radius(self._manifold)

    def backbone(
        self,
        rho_max: float,
        amplitude: Amplitude | None = None,
        *,
        points: int = 201,
        pade: bool = False,
        tolerance: float | None = None,
    ) -> "Backbone":
        """The frequency, damping ratio and amplitude of one oscillating mode, from ρ = 0.

        Parameters
        ----------
        rho_max
            Where the curve ends. Beyond `convergence_radius` it warns.
        amplitude
            By default the paper's: the mean over θ of the norm of the positions. A position or a
            velocity gives its largest magnitude, and a pair such as ("x1", "rms") its "peak",
            "rms" or first "harmonic".
        points
            The number of evenly spaced values of ρ.
        pade
            Continues the curve beyond the radius of convergence, by Padé approximants. Where they
            can no longer be trusted it ends, and its `notes` say why.
        tolerance
            The estimated relative error of the frequency at which that is, by default 0.001. The
            shape and the damping may be ten times as far off.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
        >>> curve = symssm.compute_ssm(model, order=15).backbone(0.35, "x1")
        >>> print(f"{curve.frequency[-1]:.4f} {curve.amplitude[-1]:.4f}")
        1.0385 0.6636
        """
        from symssm.backbone.curve import backbone_curve, read_tolerance

        share = read_tolerance(pade, tolerance)
        return backbone_curve(self._expansion, self._manifold, rho_max, amplitude, points, share)

    def invariance_error(
        self, rho0: PerMode, rho_eps: float | None = None, n: int = 50, *, time: float | None = None
    ) -> float:
        """The paper's δ_inv: how far full trajectories stray from reduced ones, on average.

        Each pair starts at one point of the manifold. The distance is taken in physical states,
        relative to the largest state at `rho0`.

        Parameters
        ----------
        rho0
            Where they start. Several modes take one number for all, or one each.
        rho_eps
            They end once every ρ is this small. By default a tenth of `rho0`.
        n
            The number of starting angles.
        time
            They end at this time at the latest. An undamped or unstable mode runs by default for
            ten periods, or until the linear motion doubles.

        Raises
        ------
        ConvergenceError
            If a trajectory blows up, or never comes down to `rho_eps`.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
        >>> print(f"{symssm.compute_ssm(model, mode=2).invariance_error(0.35, 0.01):.3f}")
        0.010
        """
        from symssm.checks.invariance import InvarianceCheck

        manifold = self._manifold
        return InvarianceCheck(manifold.plan, rho0, rho_eps, n, time)(manifold)

    def residual(self, rho: PerMode) -> float:
        """The largest norm of the invariance equation's residual at ρ, without integration.

        W and R are put into the model's own equations, at the result's precision. The residual
        falls at least as fast as ρ^(order + 1).

        Parameters
        ----------
        rho
            Several modes take one number for all, or one each.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + x + x^3 = 0"]))
        >>> print(f"{ssm.residual(1e-10):.2e} {ssm.residual(1e-11):.2e}")
        2.06e-49 2.06e-54
        """
        from symssm.checks.residual import residual
        from symssm.manifold.numeric import read_radii

        return residual(self._expansion, read_radii(self._expansion.plan, rho, "rho"))

    def trajectories(
        self,
        rho: PerMode,
        theta: PerMode = 0,
        *,
        time: float | Sequence[float] | None = None,
        offset: Values | None = None,
    ) -> "Trajectories":
        """The reduced motion from z = ρ e^{iθ}, and the full motion from W(z).

        Parameters
        ----------
        rho, theta
            Several modes take one number for all, or one each. For a real mode, `rho` is z.
        time
            The end, a tuple (start, end), or a list of times. By default ten periods, or less if
            the linear motion doubles or falls to a tenth before.
        offset
            Starts the full motion off the manifold: a dict from a position or a velocity to what
            is added to it.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
        >>> pair = symssm.compute_ssm(model, order=9).trajectories(0.1, time=5, offset={"x2": 0.1})
        >>> pair.states, round(float(pair.distance[0]), 6)
        (('x1', 'x2', "x1'", "x2'"), 0.1)
        """
        from symssm.manifold.trajectories import trajectories

        return trajectories(self._manifold, rho, theta, time, offset)

    def forced_response(
        self,
        force: Values | None = None,
        omega: tuple[float, float] | None = None,
        *,
        ratio: Value | None = None,
        force_order: int | None = None,
        leading_order: bool = False,
        rho_max: float | None = None,
        pade: bool = False,
    ) -> "ForcedResponse":
        """The periodic response to the model's own periodic terms, or to a force F cos Ωt.

        The result has formulas. Once every parameter has a value it also has the curve, with
        stability, folds, Hopf points, branch points and isolas.

        Parameters
        ----------
        force
            Maps a coordinate to the amplitude of cos Ωt on the right-hand side of its equation:
            a number, or an expression such as "F". It adds to the model's own terms.
        omega
            The curve's range (low, high) of Ω. By default it holds the peak, folds and isolas.
        ratio
            Ω over the frequency of the first mode: 2 for parametric resonance, 3 for a
            subharmonic, "1/3" for a superharmonic. By default it is 1 for a `force` on one mode,
            and otherwise follows from `omega` or the model's nominal Ω.
        force_order
            The order in the excitation. By default the formulas hold only the leading terms, and
            the curve takes the order that it needs.
        leading_order
            Whether the curve leaves out the forcing terms that depend on amplitude, as the
            formulas do.
        rho_max
            The largest ρ on the curve. By default it ends where the series loses its accuracy.
        pade
            Whether Padé approximants continue the curve beyond the radius of convergence. This
            is for one mode in resonance with a force.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.shaw_pierre()
        >>> symssm.compute_ssm(model).forced_response({"x1": "F"}).peak_condition
        Eq(c**2*rho**2/4, F**2/(16*(-c**2 + 4*k)))
        >>> ssm = symssm.compute_ssm(model.at(k=1, c=0.03, kappa=0.5), order=15)
        >>> "Ω = {:.4f}, max |x1| = {:.4f}".format(*ssm.forced_response({"x1": 0.05}).peak("x1"))
        'Ω = 1.0447, max |x1| = 0.7239'
        """
        from symssm.forced.response import ForcedResponse, read_options

        options = read_options(omega, ratio, force_order, leading_order, rho_max, pade)
        return ForcedResponse(self, force, options)

    def backbones(self, rho_max: float | None = None) -> "ResponseCurve":
        """The branches of free periodic motion of several modes, without the damping.

        They include the coupled motion of modes in internal resonance, with stability and branch
        points. Ω is then the frequency of the first mode, and the others are at their multiples.

        Parameters
        ----------
        rho_max
            The largest ρ of any mode. By default the branches end while the series is accurate.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations(["x'' + x + x*y", "y'' + 4.2*y + x^2/2"])
        >>> curve = symssm.compute_ssm(model, mode=(1, 2), order=5).backbones()
        >>> len(curve.branches), round(curve.branch_points[0].amplitude("y"), 3)
        (3, 0.099)
        """
        from symssm.forced.backbones import backbones

        end = None if rho_max is None else positive_number(rho_max, "rho_max")
        return backbones(self._expansion, end)

    def plot_backbones(
        self,
        rho_max: float,
        amplitude: Amplitude | None = None,
        *,
        orders: int | Iterable[int] | None = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw the backbones of several orders over one another.

        Parameters
        ----------
        rho_max, amplitude
            As in `backbone`.
        orders
            By default up to four, from 3 to this result's own.
        ax, **style
            The axes to draw on, by default those of a new figure, and properties of the lines.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1), order=7)
        >>> [line.get_label() for line in ssm.plot_backbones(0.2).lines]
        ['order 3', 'order 5', 'order 7']
        """
        from symssm.backbone.curve import Backbone
        from symssm.backbone.overlay import overlay

        return overlay(self._manifold, Backbone.plot, rho_max, amplitude, orders, ax, style)

    def plot_damping(
        self,
        rho_max: float,
        amplitude: Amplitude | None = None,
        *,
        orders: int | Iterable[int] | None = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw the damping ratio against amplitude. The arguments are those of `plot_backbones`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1), order=7)
        >>> ssm.plot_damping(0.2, "x", orders=[3, 7]).get_ylabel()
        'Damping ratio ζ'
        """
        from symssm.backbone.curve import Backbone
        from symssm.backbone.overlay import overlay

        return overlay(self._manifold, Backbone.plot_damping, rho_max, amplitude, orders, ax, style)

    def plot_errors(
        self,
        rho0: PerMode,
        rho_eps: float | None = None,
        n: int = 50,
        *,
        time: float | None = None,
        orders: int | Iterable[int] | None = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw `invariance_error` against `orders`, by default 3, 5, 7, ... up to this result's.

        An order at which a trajectory blows up gets a cross on the top edge.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.5, kappa=1), order=5)
        >>> ssm.plot_errors(0.1).lines[0].get_xdata()
        array([3, 5])
        """
        from symssm.checks.invariance import InvarianceCheck
        from symssm.checks.orders import truncations
        from symssm.checks.plot import plot_errors

        check = InvarianceCheck(self._manifold.plan, rho0, rho_eps, n, time)
        errors = {m.plan.order: check.or_infinity(m) for m in truncations(self._manifold, orders)}
        return plot_errors(errors, ax, style)

    def plot_spectrum(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the eigenvalues, and mark the rate Σ mλ of each monomial in `resonances`.

        Free parameters take their nominal values.

        Examples
        --------
        >>> import symssm
        >>> symssm.compute_ssm(symssm.gallery.shaw_pierre()).plot_spectrum().get_xlabel()
        'Re λ'
        """
        from symssm.checks.plot import plot_spectrum

        return plot_spectrum(self._expansion.plan, ax)

    def plot_manifold(
        self,
        rho_max: float,
        coordinates: Sequence[Name] | None = None,
        *,
        trajectories: "Trajectories | Sequence[Trajectories]" = (),
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw a manifold of one or two dimensions in 3D, with contours of ρ.

        Parameters
        ----------
        rho_max
            Its outer edge. Beyond `convergence_radius` it warns.
        coordinates
            Three positions, velocities or modal coordinates, such as "x1", "x1'" and "Re q2".
            A curve takes two as well.
        trajectories
            One result of `trajectories`, or a list of them.
        ax, **style
            The 3D axes to draw on, by default those of a new figure, and properties of the surface.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5))
        >>> ssm.plot_manifold(0.3, ["Re q1", "Im q1", "Re q2"]).get_zlabel()
        'Re q2'
        """
        from symssm.checks.radius import warn_beyond_radius
        from symssm.manifold.picture import draw_manifold

        end = positive_number(rho_max, "rho_max")
        axes = draw_manifold(self._manifold, end, coordinates, trajectories, ax, style)
        warn_beyond_radius(self._manifold, end)
        return axes

    def plot_fold(self, rho_max: float, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the manifold over the plane of its mode, and mark where it folds back.

        Beyond a fold it is no graph over that plane. If it has none, no line is marked.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5))
        >>> ssm.plot_fold(0.3).get_xlabel()
        'Re q1'
        """
        from symssm.checks.radius import warn_beyond_radius
        from symssm.manifold.plot import plot_fold
        from symssm.manifold.surface import modal_plane

        manifold, end = self._manifold, positive_number(rho_max, "rho_max")
        plane = modal_plane(manifold, end)
        warn_beyond_radius(manifold, end)
        return plot_fold(plane, manifold.plan.masters[0].number, ax)

    @cached_property
    def _recipes(self) -> "Recipes":
        from symssm.manifold.functions.recipe import Recipes

        return Recipes(self._expansion)

    def lambdify(
        self,
        name: Quantity,
        parameters: Names | None = None,
        *,
        backend: Literal["numpy", "mpmath"] = "numpy",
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
        from symssm.manifold.functions.function import Function
        from symssm.manifold.functions.quantities import QUANTITIES, parameter_order

        quantity, order = (
            choice(name, "name", QUANTITIES),
            parameter_order(self._expansion, parameters),
        )
        precise = choice(backend, "backend", ("numpy", "mpmath")) == "mpmath"
        remake = partial(self.lambdify, quantity, order, backend=backend)
        return Function(self._recipes, quantity, order, precise, remake)

    def code(
        self, language: Language, parameters: Names | None = None, *, name: str = "ssm"
    ) -> str:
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
        from symssm.codegen.source import source

        return source(self._recipes, language, parameters, name)

    def latex(
        self,
        what: Name = "polar",
        coordinate: Name | None = None,
        *,
        digits: int | None = None,
        names: Spellings | None = None,
        width: float | None = None,
        document: bool = False,
    ) -> str:
        r"""LaTeX that is ready to paste, and needs only amsmath.

        Parameters
        ----------
        what
            "polar", "W", "R", "backbone", "model", "resonances", or the name of a position or
            velocity for its row of W.
        coordinate
            The row of "W", or whose amplitude "backbone" is a series in. By default all rows,
            and the first coordinate that takes part in the mode.
        digits
            Round numbers to this many digits. By default exact numbers stay exact, proven
            digits are all shown, and doubles get six.
        names
            LaTeX to write in place of a symbol, as in ``{"kappa": r"\alpha"}``.
        width
            The length of a line in em. The default, 32, fits the article class.
        document
            Whether to give a whole document, which pdflatex compiles.

        Examples
        --------
        >>> import symssm
        >>> print(symssm.compute_ssm(symssm.gallery.shaw_pierre()).latex(), end="")
        \begin{align*}
        \dot{\rho} &= -\frac{c}{2}\, \rho, \\
        \dot{\theta} &= \frac{\sigma}{2} + \frac{3 \kappa}{2 \sigma}\, \rho^{2},
        \end{align*}
        where $\sigma = \sqrt{4 k - c^{2}}$,
        provided that $4 k - c^{2} > 0$.
        """
        from symssm.ssm.parts import part_of

        if part := part_of(self._expansion, what, coordinate):
            return part.latex(digits, names, width, document)
        if width is not None:
            raise ArgumentError("A table is as wide as its entries. Leave out width.")
        return self.resonances.latex(digits=digits, names=names, document=document)

    def __repr__(self) -> str:
        return result_summary(self._expansion).text()

    def _repr_latex_(self) -> str:
        return result_summary(self._expansion).latex()

    def save(self, path: FilePath) -> None:
        """Write the result and its model to a JSON file, without loss. `load` reads it.

        If writing fails, an existing file stays as it was.

        Examples
        --------
        >>> import os, tempfile, symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing())
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ssm.save(path := os.path.join(folder, "duffing.json"))
        ...     symssm.load(path).frequency == ssm.frequency
        True
        """
        from symssm.storage.atomic import atomic_write
        from symssm.storage.results import dumps

        atomic_write(path, dumps(self._expansion))

    def __reduce__(self) -> tuple[Any, ...]:
        # flint's numbers do not pickle, so a result travels as its file would.
        from symssm.storage.results import dumps

        return self._from_text, (dumps(self._expansion),)

    @classmethod
    def _from_text(cls, text: str) -> Self:
        from symssm.storage.results import loads

        return cls(loads(text))


@in_turn
def load(path: FilePath) -> SSM:
    """Read a result that `SSM.save` wrote. Nothing in the file is run.

    Raises
    ------
    FileError
        If the file is missing, damaged, of another kind, or from a newer release.

    Examples
    --------
    >>> import os, tempfile, symssm
    >>> ssm = symssm.compute_ssm(symssm.gallery.duffing())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ssm.save(path := os.path.join(folder, "a.json"))
    ...     symssm.load(path).order
    3
    """
    from symssm.storage.results import read_file

    return SSM(read_file(path))
