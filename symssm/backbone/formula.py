"""Frequency and damping ratio as series in a physical amplitude, in any arithmetic."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp

from symssm.arguments import choice
from symssm.arithmetic.base import Arithmetic, Number
from symssm.errors import ArgumentError
from symssm.expansion.expansion import Expansion
from symssm.expansion.staged_form import definitions
from symssm.expansion.symbols import fresh_symbols
from symssm.expansion.validity import assumptions
from symssm.manifold.contents import contents_of
from symssm.manifold.polar import backbone_rows
from symssm.manifold.summary import SHOWN_ORDER
from symssm.model.names import find_name
from symssm.typeset.contents import Contents
from symssm.typeset.summary import Summary, fitted

Series = np.ndarray  # coefficients, lowest power first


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
        The named steps that a staged formula needs.
    assumptions
        The inequalities that the formulas rely on.
    """

    A: sp.Symbol
    frequency: sp.Expr
    damping_ratio: sp.Expr
    coordinate: str
    amplitude: str
    definitions: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    assumptions: tuple[sp.Basic, ...] = ()
    _part: Contents = field(kw_only=True, compare=False)

    def latex(
        self,
        *,
        digits: int | None = None,
        names: Any = None,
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

    def _summary(self) -> Summary:
        head = f"Backbone in the {self.amplitude} amplitude {self.A} of {self.coordinate}"
        where = "See .frequency, .damping_ratio or .latex() for all terms."
        lefts, sides = zip(*self._part.rows, strict=True)
        series = [
            [(term.as_coeff_exponent(self.A)[1], term) for term in sp.Add.make_args(side)]
            for side in sides
        ]
        powers = sorted({power for terms in series for power, _ in terms})
        for highest in reversed(powers[: (SHOWN_ORDER + 1) // 2]):
            kept = (sp.Add(*(t for power, t in terms if power <= highest)) for terms in series)
            part = replace(self._part, rows=list(zip(lefts, kept, strict=True)))
            part, hints = fitted(part, whole=highest in powers[:2])
            if part:
                cut = bool(highest < powers[-1])
                return Summary(head, part, cut, hints + [where] * cut)
        return Summary(head, None, False, [where])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_latex_(self) -> str:
        return self._summary().latex()


def _multiply(arithmetic: Arithmetic, a: Series, b: Series) -> Series:
    terms = (arithmetic.dot(a[: k + 1], b[k::-1]) for k in range(len(a)))
    return arithmetic.vector(arithmetic.store(term, "a") for term in terms)


def _inverse_root(arithmetic: Arithmetic, a: Series) -> Series:
    """1/√a, from 2ay' + a'y = 0."""
    y, inverse = arithmetic.zeros(len(a)), arithmetic.store(arithmetic.one / a[0], "a")
    y[0] = arithmetic.store(arithmetic.one / arithmetic.sqrt(a[0]), "a")
    for k in range(1, len(a)):
        weights = arithmetic.vector(a[j] * (j - 2 * k) for j in range(1, k + 1))
        y[k] = arithmetic.store(arithmetic.dot(weights, y[k - 1 :: -1]) * inverse / (2 * k), "a")
    return y


def _in_powers_of(arithmetic: Arithmetic, base: Series, *series: Series) -> list[list[Number]]:
    """For each series F(t), the c with F = Σ cₖ base(t)ᵏ. base starts at first order."""
    rests, found = [s.copy() for s in series], [[s[0]] for s in series]
    power = base
    for k in range(1, len(base)):
        inverse = arithmetic.store(arithmetic.one / power[k], "a")
        for rest, coefficients in zip(rests, found, strict=True):
            coefficients.append(c := arithmetic.store(rest[k] * inverse, "B"))
            rest[k + 1 :] = arithmetic.store_all(rest[k + 1 :] - power[k + 1 :] * c, lambda _: "a")
        power = _multiply(arithmetic, power, base)
    return found


def _turning_point(expansion: Expansion, state: int, length: int) -> Series:
    """The state at z = t·conj(v), with v its linear coefficient, as a series in t."""
    arithmetic, monomials = expansion.arithmetic, expansion.monomials
    v, powers = arithmetic.settle(expansion.W[1, state]), [arithmetic.one]
    series = arithmetic.zeros(length)
    for degree in range(1, length):
        powers.append(arithmetic.store(powers[-1] * v, "a"))
        rows = np.flatnonzero(monomials.degrees == degree)
        keys = [monomials.key(i) for i in rows.tolist()]
        column = arithmetic.vector(map(arithmetic.settle, expansion.W[rows, state]))
        weights = [powers[a].conjugate() * powers[b] for a, b in keys]
        turning = (w * (a - b) for w, (a, b) in zip(weights, keys, strict=True))
        if not arithmetic.orthogonal(arithmetic.vector(turning), column):
            raise ArgumentError(
                "The motion is not symmetric in time about its turning point, as with gyroscopic "
                'terms, so the peak has no such series. Use amplitude="harmonic".'
            )
        series[degree] = arithmetic.real(arithmetic.dot(arithmetic.vector(weights), column))
    return series


def backbone_formula(expansion: Expansion, coordinate: Any, amplitude: Any) -> BackboneFormula:
    system, arithmetic = expansion.system, expansion.arithmetic
    rows = backbone_rows(expansion, "A backbone formula")
    state = find_name(coordinate, system.states, "coordinate")
    amplitude = choice(amplitude, "amplitude", ("harmonic", "peak"))
    if arithmetic.is_zero(expansion.W[rows[0], state]):
        raise ArgumentError(
            f"{system.states[state]} takes no part in the linear mode, so the frequency is no "
            "power series in its amplitude. Choose a coordinate that does."
        )
    with arithmetic.working():
        gamma, h = (
            arithmetic.vector(map(arithmetic.settle, column))
            for column in (expansion.R[rows, 0], expansion.W[rows, state])
        )

        def real(series: Series) -> Series:
            return arithmetic.vector(map(arithmetic.real, series))

        growth, frequency = real(gamma), arithmetic.vector(map(arithmetic.imag, gamma))
        squares = real(_multiply(arithmetic, h, h.conjugate()))
        damped, roots = arithmetic.support(growth).any(), []
        if amplitude == "harmonic":
            # These are series in ρ², and A² = 4ρ²|h|².
            step, base, ratio = 2, np.concatenate([arithmetic.zeros(1), squares[:-1] * 4]), growth
            if damped:
                sizes = _multiply(arithmetic, growth, growth)
                sizes = sizes + _multiply(arithmetic, frequency, frequency)
                ratio = _multiply(arithmetic, -growth, _inverse_root(arithmetic, sizes))
                roots.append(sizes[0])
        elif damped:
            raise ArgumentError(
                'amplitude="peak" is for undamped modes: a decaying motion has no one peak. '
                'Use amplitude="harmonic", or set the damping to 0.'
            )
        else:
            step, base = 1, _turning_point(expansion, state, expansion.plan.order)
            spread, ratio, power = *arithmetic.zeros((2, len(base))), arithmetic.one
            for k, coefficient in enumerate(frequency):
                spread[2 * k], power = coefficient * power, power * squares[0]  # ρ = |v|t
            frequency = spread
        series = _in_powers_of(arithmetic, base, frequency, ratio)
    (A,) = fresh_symbols(expansion.plan, ["A", "Ahat", "X"], [""], positive=True)
    omega, zeta = (
        sp.Add(*(c * A ** (step * k) for k, c in enumerate(expansion.to_sympy(s)))) for s in series
    )
    steps = tuple(definitions(expansion, [omega, zeta]))
    conditions = assumptions(expansion, roots)
    stems = (["omega", "Omega", "nu"], ["zeta", "xi", "D"])
    lefts = (sp.Function(fresh_symbols(expansion.plan, names, [""])[0].name)(A) for names in stems)
    equations = list(zip(lefts, (omega, zeta), strict=True))
    part = contents_of(expansion, equations, [A], conditions=conditions)
    name = system.states[state]
    return BackboneFormula(A, omega, zeta, name, amplitude, steps, conditions, _part=part)
