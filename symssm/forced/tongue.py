"""Where the response without resonance is unstable.

To first order in u the slow flow is u' = (α - inΩ)u + βū, so the edges are the roots of

    (Im α - nΩ)² + (Re α)² - |β|² = 0.

α and β are series in the excitation and in δ = Ω - Ω₀. The damping counts as of the order of β,
which it balances. The roots are then mean ∓ √square, with two series in the excitation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp

from symssm.arithmetic.implicit import Root, StepSymbol
from symssm.arithmetic.precision import in_turn
from symssm.errors import AccuracyWarning, ArgumentError, warn
from symssm.expansion.evaluation import in_doubles
from symssm.expansion.expansion import Steps
from symssm.forced import series
from symssm.forced.chart import plot_chart
from symssm.forced.coefficients import Table, solved_table
from symssm.forced.problem import Problem, Resonance
from symssm.forced.series import Double, Series
from symssm.forced.terms import Layout
from symssm.model.names import find_name, listing
from symssm.types import Name, Spellings
from symssm.typeset.contents import Contents
from symssm.typeset.summary import Summary, fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SETTLED = 1e-7  # numbers are refined until two orders agree to this share
_DOUBTFUL = 1e-3  # and get a warning if they never come closer than this
_EXTRA_ORDERS = 8
_FACTORED_SIZE = 300
_NESTED_ORDER = 2
_DRIVEN = "a force drives the mode directly, so it never rests"
_FACTOR = sp.Dummy("factor", positive=True)


class _Edges(NamedTuple):
    """mean ∓ √square. `square` starts at twice the `first` order in the excitation."""

    table: Table
    mean: Series
    square: Series
    first: int
    damped: bool
    hidden: tuple[tuple[sp.Expr, sp.Expr], ...] = ()  # symbols for what is too long to multiply out

    def pair(self) -> tuple[sp.Expr, sp.Expr]:
        if self.damped:
            mean, half = _summed(self.mean), sp.sqrt(_summed(self.square))
            return self.whole(mean - half), self.whole(mean + half)
        half = [sp.S.Zero] * self.first + series.square_root(self.square[2 * self.first :])
        sides = ([m + sign * h for m, h in zip(self.mean, half, strict=True)] for sign in (-1, 1))
        lower, upper = map(_summed, sides)
        return self.whole(lower), self.whole(upper)

    def whole(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(dict(self.hidden))


def _short(expr: sp.Expr) -> sp.Expr:
    if (
        expr.has(sp.Float)
        or not len(sp.Add.make_args(expr)) > 1
        or sp.count_ops(expr) > _FACTORED_SIZE
    ):
        return expr
    return min(expr, sp.factor(expr), key=sp.count_ops)


def _summed(coefficients: Series) -> sp.Expr:
    return sp.Add(*map(_short, coefficients))


def _parts(table: Table, Omega: sp.Symbol, first: int, order: int, factor: sp.Expr) -> list[Double]:
    """Im α less the frequency, Re α, Im β and Re β, as series in the excitation and in δ."""
    parts: list[Double] = [{}, {}, {}, {}]
    for term in table.terms:
        for place, value in enumerate((term.imag, term.real), 2 * term.powers[1]):
            start = max(term.order, first) if place == 1 else term.order
            if not start or (place > 1 and start < first):
                continue
            # A coefficient may hold Ω itself, as that of a moving support does.
            value = factor**term.order * _opened(value, table.tidy.definitions, Omega)
            for power in range(order - start - term.detuning + 1):
                key = (start, term.detuning + power)
                at = value.subs(Omega, table.centre) / sp.factorial(power)
                parts[place][key] = parts[place].get(key, 0) + at
                value = value.diff(Omega) if value.has(Omega) else sp.S.Zero
    return [series.total((1, part)) for part in parts]


def _edges(problem: Problem, resonance: Resonance, order: int, factor: sp.Expr) -> _Edges:
    """In Ω, for the excitation times `factor`."""
    layout = Layout(resonance.tuning, problem.harmonics, 2, order, order - 1, linear=True)
    table, ratio = solved_table(problem, resonance, layout, 1), sp.Rational(resonance.ratio)
    if any(not any(term.powers) for term in table.terms):
        raise _no_tongue(resonance, _DRIVEN)
    pumping = (t.order for t in table.terms if t.powers == (0, 1) and not t.detuning)
    first = min((k for k in pumping if k >= resonance.lowest), default=order + 1)
    parts = _parts(table, problem.Omega, first, order, factor)
    if (first, 0) not in parts[2] | parts[3]:
        raise _no_tongue(resonance, f"no term up to order {order} pumps the motion")
    if (small := table.expansion.plan.small) and small.order == 1:
        # The square of a part of β that is small beside the other lies beyond the series.
        zero = dict.fromkeys(table.expansion.plan.small_symbols, sp.S.Zero)
        if large := [part for part in parts[2:] if any(x.subs(zero) != 0 for x in part.values())]:
            parts[2:] = [*large, {}][:2]
    names: dict[sp.Expr, sp.Expr] = {}
    parts = [{key: ratio * series.named(x, names) for key, x in part.items()} for part in parts]
    parts[0][0, 1] = sp.S.NegativeOne
    squares = [series.product(part, part, order + first) for part in parts]
    function = series.total(*zip((1, 1, -1, -1), squares, strict=True))
    back = {name: expr for expr, name in names.items()}
    mean, square = (
        [x.xreplace(back) for x in found] for found in series.near_roots(function, order + first)
    )
    damped = (first, 0) in parts[1]
    return _Edges(table, [table.centre, *mean[1 : order + 1]], square, first, damped)


def _opened(expr: sp.Expr, steps: Steps, symbol: sp.Symbol) -> sp.Expr:
    """With the named steps put in that depend on a symbol."""
    opened: dict[sp.Symbol, sp.Expr] = {}
    for name, step in steps:
        if (step := step.xreplace(opened)).has(symbol):
            opened[name] = step
    return expr.xreplace(opened)


def _no_tongue(resonance: Resonance, cause: str) -> ArgumentError:
    return ArgumentError(
        f"There is no tongue at ratio={resonance.ratio}: {cause}. A periodic stiffness has its "
        'tongues at ratio=2, 1, "2/3" and so on.'
    )


@in_turn
@dataclass(frozen=True, eq=False, repr=False)
class Tongue:
    """The region of parametric resonance, in which a small motion of the mode grows.

    Examples
    --------
    >>> import symssm
    >>> model = symssm.Model.from_equations("x'' + (1 + eps*cos(Omega*t))*x = 0")
    >>> symssm.compute_ssm(model).forced_response(ratio=2, force_order=2).tongue.edges()
    (-eps**2/32 - eps/2 + 2, -eps**2/32 + eps/2 + 2)
    """

    _problem: Problem
    _resonance: Resonance
    _force_order: int | None
    _found: dict[tuple[int, bool, sp.Expr], _Edges] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if len(self._resonance.tuning.turns) > 1:
            raise ArgumentError(
                "A tongue belongs to one mode. Compute the manifold of that mode alone, or see "
                "the branch_points of this curve."
            )
        if not self._problem.excited:
            raise _no_tongue(self._resonance, "the excitation is zero")
        if self._resonance.degree == 1:
            raise _no_tongue(self._resonance, _DRIVEN)

    def __reduce__(self) -> tuple[Any, ...]:
        return Tongue, (self._problem, self._resonance, self._force_order)

    @property
    def _order(self) -> int:
        return self._force_order or self._resonance.force_order

    def _series(self, order: int, numeric: bool = False, factor: sp.Expr = sp.S.One) -> _Edges:
        found, problem = self._found, self._problem
        numeric = numeric and not problem.expansion.system.parameters
        if (key := (order, numeric, factor)) not in found:
            if numeric:
                problem = replace(problem, expansion=in_doubles(problem.expansion))
            found[key] = _edges(problem, self._resonance, order, factor)
        return found[key]

    def _settled(self, measure: Callable[[_Edges], Sequence[float]], what: str) -> list[float]:
        """Numbers at the given order, or else at one that is high enough for them."""
        best = list(measure(self._series(self._order, numeric=True)))
        change = 0.0 if self._force_order else np.inf
        for order in range(self._order + 2, self._order + _EXTRA_ORDERS + 1, 2):
            if change < _SETTLED or len(self._problem.harmonics) * order > 16:
                break
            new = list(measure(self._series(order, numeric=True)))
            gap = np.max(abs(np.subtract(new, best))) / np.max(np.abs(new))
            if gap > change:
                break
            best, change = new, gap if np.isfinite(gap) else np.inf
        if change > _DOUBTFUL and np.isfinite(best).all():
            warn(
                f"The series for {what} settles slowly, as the excitation is strong or another "
                "resonance is near. Check it with periodic_response.",
                AccuracyWarning,
            )
        return best

    def _symbol(self, name: Name) -> sp.Symbol:
        parameters, fixed = self._problem.parameters, self._problem.system.fixed
        if str(name) in fixed:
            raise ArgumentError(
                f"{name} is already fixed at {fixed[str(name)]}. Take the tongue of the response "
                "in which it is still free."
            )
        return list(parameters.values())[find_name(name, list(parameters), "parameter")]

    @property
    def definitions(self) -> Steps:
        """The named steps that staged formulas need, as (symbol, expression) pairs in order."""
        edges = self._series(self._order)
        return edges.table.steps([*edges.mean, *edges.square])

    def edges(self, name: Name | None = None) -> tuple[sp.Expr, sp.Expr] | tuple[float, float]:
        """The lower and the upper Ω, or value of a named parameter, between which motion grows.

        They are series in the excitation, cut after `force_order`. With damping, the series stand
        outside and inside a root. If all else has values they are numbers, for which the order is
        by default raised until it no longer matters.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations("x'' + (a - 2*q*cos(2*t))*x = 0")
        >>> symssm.compute_ssm(model).forced_response(ratio=1).tongue.edges("a")
        (4 - q**2/12, 5*q**2/12 + 4)
        """
        if name is not None and str(name) != self._problem.Omega.name:
            return self._in_parameter(self._symbol(name), self._order).pair()
        if self._problem.parameters:
            return self._series(self._order).pair()

        def measure(edges: _Edges) -> list[float]:
            return [float(x) if x.is_real else np.nan for x in edges.pair()]

        lower, upper = self._settled(measure, "the edges")
        if np.isnan(lower):
            raise ArgumentError(
                "The excitation is below its threshold, so the tongue has no edges at these "
                "values. See threshold, on the response in which its amplitude is still free."
            )
        return lower, upper

    def _inlined(self, edges: _Edges, part: Series, symbol: sp.Symbol) -> Series:
        steps = edges.table.steps(part)
        return [_opened(x, steps, symbol) for x in part]

    def _nearest(self, equation: sp.Expr, symbol: sp.Symbol, edges: _Edges, what: str) -> sp.Expr:
        """The real root that lies nearest to the symbol's nominal value."""
        # sympy's solver differentiates by every symbol, which a named step refuses.
        plain = {s: sp.Dummy(**s.assumptions0) for s in equation.atoms(StepSymbol)}
        try:
            roots = sp.solve(
                equation.xreplace(plain), symbol, check=False, simplify=False, rational=False
            )
            roots = [root.xreplace({x: s for s, x in plain.items()}) for root in roots]
        except NotImplementedError:
            roots = []
        point = self._problem.point | dict(edges.table.expansion.plan.point)
        values: list[tuple[float, int, sp.Expr]] = []
        for step, value in edges.table.steps([equation]):
            point[step] = value.xreplace(point).evalf()
        for root in roots:
            value = complex(root.xreplace(point).evalf())
            rest = complex(equation.xreplace(point | {symbol: sp.sympify(value)}).evalf())
            terms = [complex(x.xreplace(point).evalf()) for x in sp.Add.make_args(equation)]
            if abs(value.imag) <= 1e-9 * abs(value) and abs(rest) <= 1e-6 * sum(map(abs, terms)):
                values.append((abs(value - float(point[symbol])), len(values), root))
        if not values:
            raise ArgumentError(
                f"No formula was found for the value of {symbol} {what}. Name another parameter, "
                "or give the others values."
            )
        return _short(min(values)[2])

    def _in_parameter(self, symbol: sp.Symbol, order: int) -> _Edges:
        edges, problem = self._series(order), self._problem
        frequency = problem.Omega if problem.stated is None else problem.stated
        gap = self._inlined(edges, [edges.mean[0] - frequency, *edges.mean[1:]], symbol)
        if not gap[0].has(symbol):
            raise ArgumentError(
                f"{symbol} does not tune the mode to the excitation, so the tongue has no edges "
                f"in it. Name a parameter of the frequency, or use threshold({symbol.name!r})."
            )
        # The frequency of coupled masses is a root of a root, whose derivatives grow quickly.
        nested = any(symbol in step.free_symbols for step, _ in edges.table.steps(edges.mean[:1]))
        if gap[0].has(Root) or (nested and order > _NESTED_ORDER):
            raise ArgumentError(
                f"The edges in {symbol} to order {order} are too long, as it enters through a root "
                "of the frequency equation. Leave Ω free, and ask for the edges in Ω."
            )
        centre = self._nearest(gap[0], symbol, edges, "at which the mode resonates")
        names: dict[sp.Expr, sp.Expr] | None = {} if nested else None
        top = order + edges.first
        offset = series.taylor(gap, symbol, centre, order, names)
        offset.pop((0, 0), None)
        slope = _short(offset[0, 1])
        offset = {key: sp.expand(x / slope) for key, x in offset.items()} | {(0, 1): sp.S.One}
        width = series.taylor(
            self._inlined(edges, edges.square, symbol), symbol, centre, top, names
        )
        width = {key: sp.expand(x / slope**2) for key, x in width.items()}
        function = series.total((1, series.product(offset, offset, top)), (-1, width))
        mean, square = series.near_roots(function, top)
        hidden = tuple((name, x.xreplace({symbol: centre})) for x, name in (names or {}).items())
        return edges._replace(mean=[centre, *mean[1 : order + 1]], square=square, hidden=hidden)

    def threshold(self, name: Name) -> sp.Expr | float:
        """The value of a parameter at which the tongue opens, such as the least excitation.

        It is a series in the damping, to the accuracy of `force_order`. If all else has values it
        is a number, for which the order is by default raised until it no longer matters.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations("x'' + c*x' + (1 + eps*cos(Omega*t))*x = 0")
        >>> tongue = symssm.compute_ssm(model.at(c=0.02)).forced_response(ratio=2).tongue
        >>> round(tongue.threshold("eps"), 6)
        0.04
        """
        symbol = self._symbol(name)
        if len(self._problem.parameters) > 1:
            return self._threshold(self._series(self._order), symbol)

        def measure(edges: _Edges) -> list[float]:
            steps = reversed(edges.table.steps(edges.square))
            return [float(self._threshold(edges, symbol).subs(steps))]

        return (
            self._settled(measure, "the threshold")[0]
            if measure(self._series(self._order, True))[0]
            else 0.0
        )

    def _threshold(self, edges: _Edges, symbol: sp.Symbol) -> sp.Expr:
        square = self._inlined(edges, edges.square[2 * edges.first :], symbol)
        if not square[0].has(symbol):
            raise ArgumentError(
                f"The width of the tongue does not depend on {symbol} at the leading order. Name "
                "the amplitude of the excitation, or the damping."
            )
        if not edges.damped and square[0].subs(symbol, 0) == 0:
            return sp.S.Zero
        first = self._nearest(square[0], symbol, edges, "at which the tongue opens")
        if len(square) == 1:
            return first
        function = series.taylor(square, symbol, first, len(square) - 1)
        return _summed([first, *series.simple_root(function, len(square) - 1)])

    def plot(self, ax: "Axes | None" = None, *, up_to: float | None = None, **style: Any) -> "Axes":
        """Draw the stability chart, with the tongue shaded.

        The vertical axis is the excitation's one free parameter, or else a factor on the whole
        excitation. The horizontal axis is Ω, or the model's one other free parameter if the
        equations fix Ω.

        Parameters
        ----------
        ax
            The axes to draw on, which are also returned. By default, those of a new figure.
        up_to
            The top of the chart. By default the chart ends while the series is accurate.
        **style
            Properties of the edges, such as `color` and `label`.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations("x'' + x'/50 + (1 + eps*cos(Omega*t))*x = 0")
        >>> symssm.compute_ssm(model).forced_response(ratio=2).tongue.plot().get_ylabel()
        'eps'
        """
        problem = self._problem
        own = list(problem.expansion.system.parameters.values())
        drives = [s for s in problem.parameters.values() if s not in own]
        if len(drives) > 1 or len(own) > (problem.stated is not None and bool(drives)):
            raise ArgumentError(
                f"The chart has room for one parameter of the excitation, and "
                f"{listing(problem.parameters)} are free. Give the others values with .at(...)."
            )
        height = drives[0] if drives else _FACTOR
        order = self._force_order or self._order + 4

        def sides(order: int) -> Callable[[np.ndarray], Any]:
            if own:
                edges = self._in_parameter(own[0], order)
            else:
                edges = self._series(order, True, sp.S.One if drives else _FACTOR)
            parts = [edges.whole(sp.Add(*x)) for x in (edges.mean, edges.square)]
            return sp.lambdify(height, parts, "numpy", dummify=True)

        nominal = float(problem.point[height]) if drives else 1.0
        labels = (own[0].name if own else "Frequency Ω", height.name if drives else None)
        return plot_chart(sides(order), sides(order + 1), nominal, labels, up_to, ax, style)

    def _contents(self) -> Contents:
        edges, Omega = self._series(self._order), self._problem.Omega
        sides = [sp.Symbol(f"{Omega.name}_{k}") for k in (1, 2)]
        amplitudes = self._problem.parameters.keys() - self._problem.expansion.system.parameters
        drives = [s for name, s in self._problem.parameters.items() if name in amplitudes]
        return edges.table.contents(list(zip(sides, edges.pair(), strict=True)), drives)

    def latex(
        self,
        *,
        digits: int | None = None,
        names: Spellings | None = None,
        width: float | None = None,
        document: bool = False,
    ) -> str:
        r"""The edges in Ω as LaTeX. The options are those of `SSM.latex`.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations("x'' + (1 + eps*cos(Omega*t))*x = 0")
        >>> tongue = symssm.compute_ssm(model).forced_response(ratio=2).tongue
        >>> r"\Omega_{2} &= 2 +" in tongue.latex()
        True
        """
        return self._contents().latex(digits, names, width, document)

    def _summary(self) -> Summary:
        number = self._problem.expansion.plan.masters[0].number
        heading = f"Tongue of mode {number} at ratio {self._resonance.ratio}"
        if not self._problem.parameters:
            try:
                text = "Motion grows for {:.6g} < Ω < {:.6g}.".format(*self.edges())
            except ArgumentError as error:
                text = str(error)
            return Summary(heading, None, False, [text])
        part, hints = fitted(self._contents())
        remarks = [*hints, "Motion grows between these edges." if part else "See .edges()."]
        return Summary(f"{heading}, to order {self._order} in the excitation", part, False, remarks)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_latex_(self) -> str:
        return self._summary().latex()
