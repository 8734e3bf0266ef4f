"""The part of `SSM` that gives formulas and facts about the expansion."""

from collections import Counter
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from symssm.analysis import symbols, validity
from symssm.analysis.backbone_formula import backbone_formula
from symssm.analysis.polar import polar_expression
from symssm.analysis.validity import Singularities
from symssm.errors import ArgumentError
from symssm.expansion.amplification import check_amplification
from symssm.expansion.evaluation import substitute
from symssm.expansion.expansion import Expansion
from symssm.expansion.modal import modal_table
from symssm.expansion.notes import notes
from symssm.expansion.options import read_digits, whole_number
from symssm.expansion.staged_form import definitions
from symssm.model.values import read_values
from symssm.output.contents import result_names
from symssm.output.display import BackboneFormula
from symssm.output.tables import ResonanceTable
from symssm.spectrum.resonance import spectral_quotient
from symssm.ssm.coefficients import Coefficients
from symssm.ssm.model import Model

_KRONECKER_COLUMNS = 1 << 16

Steps = tuple[tuple[sp.Symbol, sp.Expr], ...]


class Formulas:
    if TYPE_CHECKING:
        _expansion: Expansion

    def __init__(self, expansion: Expansion) -> None:
        vars(self)["_expansion"] = expansion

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
        return self._by_mode(self._expansion.plan.options.modes)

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
        return found if len(found) > 1 else found[self.mode]  # type: ignore[index]

    @property
    def digits(self) -> int | None:
        """How many digits of each coefficient are proven. None if exact, or in doubles."""
        return self._expansion.digits

    @property
    def estimated_digits(self) -> int | None:
        """How many digits the worst coefficient seems to keep, for a result in doubles."""
        return self._expansion.estimated_digits

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or decided on the way, in words."""
        return notes(self._expansion)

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
        return Coefficients(self._expansion, modal_table)

    def _polynomial(self, coefficients: Coefficients) -> sp.ImmutableMatrix:
        terms = [
            [entry * sp.Mul(*map(sp.Pow, self.z, key)) for entry in column]
            for key, column in coefficients.items()
        ]
        return sp.ImmutableMatrix([sp.Add(*row) for row in zip(*terms, strict=True)])

    @cached_property
    def W(self) -> sp.ImmutableMatrix:
        """The manifold: positions, then velocities, measured from the equilibrium."""
        return self._polynomial(self.W_coefficients)

    @cached_property
    def R(self) -> sp.ImmutableMatrix:
        """The reduced dynamics z' = R(z), a row for each of `z`."""
        return self._polynomial(self.R_coefficients)

    @cached_property
    def W_modal(self) -> sp.ImmutableMatrix:
        """W along the eigenvectors: the masters, then the other modes, each before its conjugate.

        The other eigenvectors have 1 in the first displacement that takes part. A formula holds
        where those modes oscillate, or do not, as at the nominal values.
        """
        return self._polynomial(self.W_modal_coefficients)

    def _polar(self, quantity: str) -> Any:
        masters = range(len(self._expansion.plan.masters))
        return self._by_mode(polar_expression(self._expansion, k, quantity) for k in masters)

    @cached_property
    def frequency(self) -> Any:
        """θ' as a real expression in `rho`, or a tuple for several modes.

        It holds `theta` too if R does, as in an internal resonance or the graph style.
        """
        return self._polar("frequency")

    @cached_property
    def rho_dot(self) -> Any:
        """ρ' as a real expression in `rho`, or a tuple for several modes."""
        return self._polar("rho_dot")

    @cached_property
    def definitions(self) -> Steps:
        """The named steps of a staged W and R, as (symbol, expression) pairs in order."""
        return self.definitions_for(self.W, self.R) if self.form == "staged" else ()

    def definitions_for(self, *expressions: Any) -> Steps:
        """Only the named steps that these expressions of this result need.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre("non-proportional"))
        >>> [symbol for symbol, _ in ssm.definitions_for(ssm.frequency)]
        [lambda, p_1, p_3, phi_2, N, gamma_2_1]
        """
        items = [e for item in expressions for e in (item if isinstance(item, tuple) else [item])]
        if not all(isinstance(item, sp.Basic | sp.MatrixBase) for item in items):
            raise ArgumentError("definitions_for takes sympy expressions, such as ssm.frequency.")
        return tuple(definitions(self._expansion, items))

    @cached_property
    def assumptions(self) -> tuple[sp.Basic, ...]:
        """The inequalities that the formulas rely on, such as that the mode oscillates."""
        return validity.assumptions(self._expansion)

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

    def at(self, mapping: Any = None, /, *, digits: int | None = None, **values: Any) -> Self:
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

    def backbone_formula(self, coordinate: Any, amplitude: str = "harmonic") -> BackboneFormula:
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
        formula = backbone_formula(self._expansion, coordinate, amplitude)
        return BackboneFormula._of(self._expansion, formula)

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
        degree, count = whole_number(degree, "degree", 1, self.order), len(self.z)
        if count**degree > _KRONECKER_COLUMNS:
            raise ArgumentError(
                f"These matrices would have {count}^{degree} columns, and the limit is "
                f"{_KRONECKER_COLUMNS}. Use W_coefficients and R_coefficients."
            )
        words = product(range(count), repeat=degree)
        keys = [tuple(word.count(j) for j in range(count)) for word in words]

        def matrix(table: Coefficients) -> sp.ImmutableMatrix:
            shares = {key: list(table[key] / copies) for key, copies in Counter(keys).items()}
            return sp.ImmutableMatrix([shares[key] for key in keys]).T

        shapes = self.W_modal_coefficients if modal else self.W_coefficients
        return matrix(shapes), matrix(self.R_coefficients)
