"""The backbone as a formula in a physical amplitude."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import sympy as sp

from symssm.arguments import choice, read_digits
from symssm.arithmetic.precision import in_turn
from symssm.backbone.family import PRECISE_STATES, wanted_digits
from symssm.backbone.hardening import hardening_of, plot_hardening
from symssm.backbone.pade import approximant
from symssm.backbone.series import BackboneSeries, backbone_series
from symssm.codegen.export import Export
from symssm.errors import ArgumentError
from symssm.expansion.amplification import check_amplification
from symssm.expansion.evaluation import substitute
from symssm.expansion.expansion import Expansion, Steps
from symssm.expansion.symbols import fresh_symbols
from symssm.expansion.validity import assumptions
from symssm.manifold.contents import tidy_contents
from symssm.manifold.summary import SHOWN_ORDER
from symssm.model.names import find_name
from symssm.model.rest_point import RestValue
from symssm.model.values import read_values
from symssm.storage.results import dumps, loads
from symssm.tidy.formulas import Tidy, tidy, untidy
from symssm.tidy.inline import inline, with_rest_point
from symssm.types import Language, Names, Span, Spellings, Value, Values
from symssm.typeset.contents import Contents
from symssm.typeset.summary import Summary, fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Change = Callable[["BackboneFormula"], "BackboneFormula"]


@dataclass(frozen=True, eq=False)
class Source:
    """What a formula was made from, so that it can be made again at other values.

    `raw` holds the frequency and the damping ratio in the steps of the recurrence, which are what
    functions and code are made of. `changes` led from the series to this formula.
    """

    expansion: Expansion
    series: BackboneSeries
    raw: Tidy
    notes: tuple[str, ...] = ()
    changes: tuple[Change, ...] = ()


@in_turn
@dataclass(frozen=True, repr=False)
class BackboneFormula:
    """A backbone as series in the amplitude `A`, whatever the normalisation.

    Attributes
    ----------
    A
        The symbol of the amplitude.
    frequency
        θ', in radians per unit time.
    damping_ratio
        -Re λ / |λ| of the instantaneous eigenvalue λ = ρ'/ρ + iθ'.
    coordinate, amplitude
        Whose amplitude `A` is, and of which kind.
    definitions
        The named steps that a staged formula needs, as (symbol, expression) pairs in order.
    assumptions
        The inequalities that the formulas rely on.
    """

    A: sp.Symbol
    frequency: sp.Expr
    damping_ratio: sp.Expr
    coordinate: str
    amplitude: str
    definitions: Steps = ()
    assumptions: tuple[sp.Basic, ...] = ()
    _part: Contents = field(kw_only=True, compare=False)
    _source: Source = field(kw_only=True, compare=False)

    @property
    def _steps(self) -> Steps:
        """The definitions but for a rest point, which evaluates itself."""
        return tuple(step for step in self.definitions if not isinstance(step[0], RestValue))

    @cached_property
    def hardening(self) -> sp.Expr:
        """An expression that is positive where the mode hardens, and negative where it softens.

        It is the first nonlinear term of the frequency, without its factors that are positive. A
        nonlinear coefficient stays, since it may have either sign.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations("x'' + w^2*x + g*x^2 + h*x^3 = 0")
        >>> symssm.compute_ssm(model).backbone_formula("x").hardening
        -10*g**2 + 9*h*w**2
        """
        source = self._source
        found = hardening_of(source.expansion, source.series, source.raw.assumptions)
        return found if self._steps else inline(source.expansion, found)

    def inline(self) -> "BackboneFormula":
        """The same formula with its named steps put in, so that it is plain sympy.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.double_pendulum().at(m1=1, m2=1)
        >>> symssm.compute_ssm(model).backbone_formula("theta1").inline().definitions
        ()
        """
        source = self._source
        put = partial(inline, source.expansion, steps=self._steps)
        shown: dict[sp.Expr, sp.Expr] = {}  # the names that only the display has
        for left, right in self._part.definitions:
            if left.free_symbols.isdisjoint(dict(self._steps)):
                shown[left] = right.xreplace(shown)
        rows = [(left, put(right.xreplace(shown))) for left, right in self._part.rows]
        conditions = [(put(x.xreplace(shown)), sign, y) for x, sign, y in self._part.conditions]
        return replace(
            self,
            frequency=put(self.frequency),
            damping_ratio=put(self.damping_ratio),
            definitions=(),
            assumptions=put(self.assumptions),
            _part=replace(self._part, rows=rows, definitions=(), conditions=conditions),
            _source=replace(source, changes=(*source.changes, BackboneFormula.inline)),
        )

    def at(
        self, mapping: Values | None = None, /, *, digits: int | None = None, **values: Value
    ) -> "BackboneFormula":
        """The formula with values for some or all parameters, as `SSM.at` gives them.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations("x'' + k*x + h*x^3 = 0"))
        >>> ssm.backbone_formula("x").at(k=4).frequency
        3*A**2*h/16 + 2
        """
        source = self._source
        exact, decimals = read_values(source.expansion.system, mapping, values)
        expansion = substitute(source.expansion, exact, decimals, read_digits(digits))
        if exact:
            check_amplification(expansion)
        return _remade(expansion, self.coordinate, self.amplitude, source.changes)

    def pade(self, degrees: tuple[int, int] | None = None) -> "BackboneFormula":
        """The squared frequency and the damping ratio as ratios of polynomials in A².

        These Padé approximants hold far beyond the series' radius of convergence. The first zeros
        of their polynomials join the `assumptions`.

        Parameters
        ----------
        degrees
            Those of the numerator and the denominator in A², or in A if the series has odd powers.
            By default they use every term, and the numerator's is the other or one above. They are
            lowered if that removes a pole which the neighbouring approximants lack.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations("x'' + x + h*x^3 = 0"), order=7)
        >>> ssm.backbone_formula("x", "peak").pade().frequency ** 2
        (69*A**4*h**2/128 + 3*A**2*h/2 + 1)/(3*A**2*h/4 + 1)
        """
        expansion, changes = self._source.expansion, self._source.changes
        others = tuple(change for change in changes if not isinstance(change, _Pade))
        digits, small = (
            wanted_digits(expansion.plan.order),
            len(expansion.system.states) <= PRECISE_STATES,
        )
        if small and not expansion.arithmetic.exact and (expansion.digits or 0) < digits:
            expansion = substitute(expansion, {}, False, digits)
        elif others == changes:
            return _Pade(degrees)(self)
        return _remade(expansion, self.coordinate, self.amplitude, (*others, _Pade(degrees)))

    @cached_property
    def _export(self) -> Export:
        raw, title = self._source.raw, self._heading
        outputs = dict(zip(("frequency", "damping_ratio"), raw.expressions, strict=True))
        plan = self._source.expansion.plan
        return Export(plan, title, [self.A], outputs, raw.definitions, raw.assumptions)

    def lambdify(
        self,
        name: Literal["frequency", "damping_ratio"] = "frequency",
        parameters: Names | None = None,
    ) -> Callable[..., Any]:
        """A numpy function of A and then the parameters, like those of `SSM.lambdify`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations("x'' + k*x + h*x^3 = 0"))
        >>> ssm.backbone_formula("x").lambdify()([0, 1], h=1, k=4)
        array([2.    , 2.1875])
        """
        return self._export.lambdify(name, parameters, partial(self.lambdify, name, parameters))

    def code(
        self, language: Language, parameters: Names | None = None, *, name: str = "ssm"
    ) -> str:
        """A source file with the frequency and the damping ratio, like that of `SSM.code`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations("x'' + x + h*x^3 = 0"))
        >>> "double ssm_frequency(double A, double h)" in ssm.backbone_formula("x").code("c")
        True
        """
        return self._export.code(language, parameters, name)

    def plot_hardening(self, x: Span, y: Span, ax: "Axes | None" = None) -> "Axes":
        """Draw where the mode hardens and where it softens, over two parameters.

        The other parameters have their nominal values. Change those with `at`.

        Parameters
        ----------
        x, y
            A parameter with its range, as ("k2", 0.1, 2), or with rising values. A name alone
            ranges from near 0 to three times its nominal value.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations("x'' + x + g*x^2 + h*x^3 = 0")
        >>> formula = symssm.compute_ssm(model).backbone_formula("x")
        >>> formula.plot_hardening(("g", -2, 2), "h").get_xlabel()
        'g'
        """
        source = self._source
        return plot_hardening(source.expansion, source.series, source.raw.assumptions, x, y, ax)

    def latex(
        self,
        *,
        digits: int | None = None,
        names: Spellings | None = None,
        width: float | None = None,
        document: bool = False,
    ) -> str:
        r"""The frequency and the damping ratio in LaTeX. The options are those of `SSM.latex`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations("x'' + x + h*x^3 = 0"))
        >>> print(ssm.backbone_formula("x").latex().splitlines()[1])
        \omega(A) &= 1 + \frac{3 h}{8}\, A^{2}, \\
        """
        return self._part.latex(digits, names, width, document)

    @property
    def _heading(self) -> str:
        return f"Backbone in the {self.amplitude} amplitude {self.A} of {self.coordinate}"

    def _summary(self) -> Summary:
        """As many powers of A as fit. What is no polynomial in A is shown whole or not at all."""
        where, notes = (
            "See .frequency, .damping_ratio or .latex() for all terms.",
            self._source.notes,
        )
        lefts, sides = zip(*self._part.rows, strict=True)
        series = [[(_degree(term, self.A), term) for term in sp.Add.make_args(x)] for x in sides]
        powers = sorted({power for terms in series for power, _ in terms})
        for highest in reversed(powers[: 2 if self._steps else (SHOWN_ORDER + 1) // 2]):
            kept = (sp.Add(*(t for power, t in terms if power <= highest)) for terms in series)
            rows = list(zip(lefts, kept, strict=True))
            part, hints = fitted(replace(self._part, rows=rows), whole=highest in powers[:2])
            if part:
                cut = bool(highest < powers[-1])
                return Summary(self._heading, part, cut, [*hints, *[where] * cut, *notes])
        return Summary(self._heading, None, False, [where, *notes])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_latex_(self) -> str:
        return self._summary().latex()

    def __reduce__(self) -> tuple[Any, ...]:
        # flint's numbers do not pickle, so the result travels as its file would.
        text = dumps(self._source.expansion)
        return _from_text, (text, self.coordinate, self.amplitude, self._source.changes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle holds only what is shown."""
        vars(self).update(state, _source=_NoSource())


@dataclass(frozen=True)
class _Pade:
    """The change from a series to its approximants. At other values it keeps their degrees."""

    degrees: object

    def __call__(self, formula: BackboneFormula) -> BackboneFormula:
        source, sides = formula._source, (formula.frequency, formula.damping_ratio)
        shown = Tidy(sides, lambda: formula._steps, formula.assumptions)
        found, part, degrees = approximant(
            formula.A, shown, formula._part, source.expansion, self.degrees
        )
        raw = found
        if source.raw.definitions:  # code is made of the recurrence's own steps
            raw = approximant(
                formula.A, source.raw, formula._part, source.expansion, degrees
            ).ratios
        notes = (*source.notes, *found.notes)
        changes: tuple[Change, ...] = (*source.changes, _Pade(degrees))
        return replace(
            formula,
            frequency=found.expressions[0],
            damping_ratio=found.expressions[1],
            definitions=with_rest_point(found.definitions, found.expressions),
            assumptions=found.assumptions,
            _part=part,
            _source=replace(source, raw=raw, notes=notes, changes=changes),
        )


class _NoSource:
    notes = ()

    def __getattr__(self, name: str) -> Any:
        raise ArgumentError(
            "This formula was pickled without its SSM. Call backbone_formula again."
        )


def _degree(term: sp.Expr, A: sp.Symbol) -> int:
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
    if any(base.is_Add and power < 0 and base.has(A) for base, power in powers):
        return 0
    return sum(power for base, power in powers if base == A)


def _remade(
    expansion: Expansion, coordinate: str, amplitude: str, changes: Sequence[Change]
) -> BackboneFormula:
    formula = backbone_formula(expansion, coordinate, amplitude)
    for change in changes:
        formula = change(formula)
    return formula


def _from_text(text: str, *details: Any) -> BackboneFormula:
    return _remade(loads(text), *details)


def formula_of(source: Source, A: sp.Symbol, coordinate: str, amplitude: str) -> BackboneFormula:
    """The tidy formula for the raw one of `source`."""
    expansion = source.expansion
    found = tidy(expansion, source.raw.expressions, [A], source.raw.assumptions)
    stems = (["omega", "Omega", "nu"], ["zeta", "xi", "D"])
    lefts = [sp.Function(fresh_symbols(expansion.plan, names, [""])[0].name)(A) for names in stems]
    return BackboneFormula(
        A,
        found.expressions[0],
        found.expressions[1],
        coordinate,
        amplitude,
        with_rest_point(found.definitions, found.expressions),
        found.assumptions,
        _part=tidy_contents(expansion, lefts, [A], found),
        _source=replace(source, notes=(*source.notes, *found.notes)),
    )


def backbone_formula(expansion: Expansion, coordinate: Any, amplitude: Any) -> BackboneFormula:
    states = expansion.system.states
    state = find_name(coordinate, states, "coordinate")
    amplitude = choice(amplitude, "amplitude", ("harmonic", "peak"))
    series = backbone_series(expansion, state, amplitude)
    (A,) = fresh_symbols(expansion.plan, ["A", "Ahat", "X"], [""], positive=True)
    sums = [
        sp.Add(*(c * A ** (series.step * k) for k, c in enumerate(expansion.to_sympy(terms))))
        for terms in (series.frequency, series.damping_ratio)
    ]
    raw = untidy(expansion, sums, assumptions(expansion, series.roots))
    return formula_of(Source(expansion, series, raw), A, states[state], amplitude)
