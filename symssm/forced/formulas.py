"""The forced response at leading order in the force, as formulas in any arithmetic.

The force adds c·exp(iΩt) to z', with c = f·exp(-iψ₀). With z = ρ·exp(i(Ωt - ψ)), and the unforced
ρ' = a(ρ) and θ' = ω(ρ),

    ρ' = a(ρ) + f cos(ψ - ψ₀),     ψ' = Ω - ω(ρ) - f sin(ψ - ψ₀)/ρ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyval

from symssm.arithmetic.staged import Staged
from symssm.errors import ArgumentError
from symssm.expansion.evaluation import in_doubles
from symssm.expansion.expansion import Expansion
from symssm.expansion.symbols import amplitude_symbols, fresh_symbols
from symssm.forced.curve import check_manifold, undriven_error
from symssm.forced.slow_flow import exact_polynomial, positive_roots
from symssm.forced.terms import LinearResponse, forced_terms
from symssm.forced.validity import Reach, isola_persists
from symssm.manifold.polar import polar_expression

_DOUBLE_DIGITS = 12  # a part of c that is this much smaller than the other is round-off

Force = Mapping[int, sp.Expr]  # amplitudes by the index of their coordinate, in the user's order


class Merger(NamedTuple):
    """An isola joins the curve below it at this `rho` and `force`, if `condition` holds."""

    rho: sp.Expr
    force: sp.Expr
    condition: sp.Basic


def _sign_and_size(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Factor by factor, because sympy does not know that the roots here are real."""
    sign = size = sp.S.One
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if exponent.is_Integer:
            sign, size = sign * sp.sign(base) ** (exponent % 2), size * abs(base) ** exponent
        else:
            size *= factor
    return sign, size


def _projected(expansion: Expansion, weights: Force) -> tuple[sp.Expr, sp.Expr]:
    """The real and the imaginary part of c, for a force of rational numbers."""
    arithmetic = expansion.arithmetic
    with arithmetic.working():
        row = arithmetic.vector(map(arithmetic.settle, expansion.projection[0]))
        halves = arithmetic.zeros(len(row))
        for j, weight in weights.items():
            halves[j] = arithmetic.settle(arithmetic.number(weight / 2))
        if arithmetic.orthogonal(row, halves):
            return sp.S.Zero, sp.S.Zero
        c = arithmetic.store(arithmetic.dot(row, halves), "psi_F")
        real, imag = expansion.to_sympy([arithmetic.real(c), arithmetic.imag(c)])
    if expansion.form in ("mixed", "numeric"):
        noise = max(abs(real), abs(imag)) / 10 ** (expansion.digits or _DOUBLE_DIGITS)
        real, imag = (part if abs(part) > noise else sp.S.Zero for part in (real, imag))
    return real, imag


def modal_force(expansion: Expansion, force: Force) -> tuple[sp.Expr, sp.Expr]:
    """f and ψ₀."""
    groups: dict[sp.Expr, dict[int, sp.Expr]] = {}
    for j, amplitude in force.items():
        if amplitude != 0:
            weight, rest = amplitude.as_coeff_Mul(rational=True)
            groups.setdefault(rest, {})[j] = weight
    parts = {rest: _projected(expansion, weights) for rest, weights in groups.items()}
    common = next(iter(parts)) if len(parts) == 1 else sp.S.One
    real, imag = (
        sp.factor_terms(sp.Add(*(rest / common * part[k] for rest, part in parts.items())))
        for k in (0, 1)
    )
    if real == imag == 0:
        raise undriven_error(expansion)
    if real == 0:
        sign, size = _sign_and_size(common * imag)
        return size, -sign * sp.pi / 2
    sign, size = _sign_and_size(common)
    top, bottom = real**2 + imag**2, sp.S.One
    if expansion.form == "closed":
        top, bottom = sp.fraction(sp.factor(top))
        if top.could_extract_minus_sign():
            top, bottom = -top, sp.expand(-bottom)
    return size * sp.sqrt(top) / sp.sqrt(bottom), -sp.atan2(sign * imag, sign * real)


@dataclass(frozen=True, eq=False)
class LeadingOrder:
    """The formulas for one force. Each is built when it is first asked for."""

    expansion: Expansion
    force: Force

    def __post_init__(self) -> None:
        check_manifold(self.expansion)
        if isinstance(arithmetic := self.expansion.arithmetic, Staged):
            steps = {str(x.symbol) for x in arithmetic.steps.values() if x.operation != "leaf"}
            if taken := steps & self.force_symbols.keys():
                raise ArgumentError(
                    f"The force holds {min(taken)}, which names a step of this staged result. "
                    "Choose another name."
                )

    @cached_property
    def force_symbols(self) -> dict[str, sp.Symbol]:
        found = {s.name: s for amplitude in self.force.values() for s in amplitude.free_symbols}
        return dict(sorted(found.items()))

    def symbol(self, stems: Sequence[str], ending: str = "") -> sp.Symbol:
        """A positive symbol whose name neither the model nor the force uses."""
        used = {name.replace("_", "") for name in self.force_symbols}
        stems = [*stems, *(f"{stems[0]}{k}" for k in range(1, len(used) + 1))]
        free = [stem for stem in stems if stem + ending not in used]
        return fresh_symbols(self.expansion.plan, free, [ending], positive=True)[0]

    @cached_property
    def rho(self) -> sp.Symbol:
        return amplitude_symbols(self.expansion.plan)[0]

    @cached_property
    def Omega(self) -> sp.Symbol:
        return self.symbol(["Omega", "nu"])

    @cached_property
    def a(self) -> sp.Expr:
        return polar_expression(self.expansion, 0, "rho_dot")

    @cached_property
    def omega(self) -> sp.Expr:
        return polar_expression(self.expansion, 0, "frequency")

    @cached_property
    def drive(self) -> tuple[sp.Expr, sp.Expr]:
        """f and ψ₀."""
        if not any(amplitude != 0 for amplitude in self.force.values()):
            return sp.S.Zero, sp.pi / 2
        return modal_force(self.expansion, self.force)

    def _nonzero_drive(self) -> tuple[sp.Expr, sp.Expr]:
        if self.drive[0] == 0:
            raise ArgumentError(
                'The force is zero, and the only response is rest. Give it a name, such as "F".'
            )
        return self.drive

    @cached_property
    def frequencies(self) -> tuple[sp.Expr, sp.Expr]:
        detuning = sp.sqrt(self._nonzero_drive()[0] ** 2 - self.a**2) / self.rho
        return self.omega - detuning, self.omega + detuning

    @cached_property
    def phase_lags(self) -> tuple[sp.Expr, sp.Expr]:
        f, lag = self._nonzero_drive()
        spread = sp.acos(-self.a / f, evaluate=self.a == 0)
        return lag - spread, lag + spread

    @cached_property
    def peak_condition(self) -> sp.Basic:
        return sp.Eq(self.a**2, self.drive[0] ** 2, evaluate=False)

    def _termwise(self, series: sp.Expr, extra: int = 0) -> sp.Expr:
        """d/dρ + extra/ρ, with each coefficient left as it is."""
        terms = (term.as_coeff_exponent(self.rho) for term in sp.Add.make_args(series))
        return sp.Add(*(sp.Mul(n + extra, c, self.rho ** (n - 1)) for c, n in terms))

    @cached_property
    def stability_conditions(self) -> tuple[sp.Basic, sp.Basic]:
        """The trace and the determinant of the Jacobian in (ρ, ψ)."""
        rho, gap = self.rho, self.omega - self.Omega
        determinant = self.a * self._termwise(self.a) / rho
        determinant += gap * (rho * self._termwise(self.omega) + gap)
        trace = self._termwise(self.a, 1)
        return sp.Le(trace, 0, evaluate=trace == 0), sp.Gt(determinant, 0, evaluate=False)

    @cached_property
    def mergers(self) -> tuple[Merger, ...]:
        """They lie where |a| has a maximum, at the force that makes f equal to it."""
        series: dict[int, sp.Expr] = {}
        for term in sp.Add.make_args(self.a):
            coefficient, power = term.as_coeff_exponent(self.rho)
            series[power] = series.get(power, 0) + coefficient
        if len(series) < 2:
            return ()
        driving = [amplitude for amplitude in self.force.values() if amplitude != 0]
        if driving:
            gain = self.drive[0] / _sign_and_size(driving[0])[1]
        else:
            gain = modal_force(self.expansion, {next(iter(self.force)): sp.S.One})[0]
        symbolic = bool(self.expansion.system.parameters)
        found = [] if symbolic else _trusted_mergers(in_doubles(self.expansion))
        if series.keys() == {1, 3} and (symbolic or found):
            square = -series[1] / (3 * series[3])
            rho, condition = sp.sqrt(square), sp.Gt(square, 0)
            force = 2 * _sign_and_size(series[1])[1] * rho / (3 * gain)
            return () if condition == sp.false else (Merger(rho, force, condition),)
        if symbolic:
            slope = self._termwise(self.a)
            top = sp.Lt(self.a * self._termwise(slope), 0, evaluate=False)
            condition = sp.And(sp.Eq(slope, 0, evaluate=False), top)
            return (Merger(self.rho, sp.Abs(self.a, evaluate=False) / gain, condition),)
        return tuple(Merger(sp.Float(rho), size / gain.evalf(), sp.true) for rho, size in found)


def _trusted_mergers(expansion: Expansion) -> list[tuple[float, float]]:
    """ρ and |a| at each maximum of |a| that has a trustworthy isola above it."""
    unforced = LinearResponse.of(expansion, np.zeros(expansion.system.size))
    terms, finer = forced_terms(expansion, unforced, leading_order=True)
    radius, a = Reach.of(expansion, terms.gamma).radius, np.zeros(2 * len(terms.gamma))
    a[1::2] = terms.gamma.real
    polynomial = exact_polynomial(a)
    turns = positive_roots(polynomial * polynomial.derivative())
    # |a| has its maxima and minima in turn, and the isola is born at the next minimum.
    return [
        (rho, float(abs(polyval(rho, a))))
        for rho, birth in zip(turns[::2], turns[1::2], strict=True)
        if birth < radius and isola_persists(terms, finer, birth)
    ]
