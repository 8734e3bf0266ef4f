"""The forced response as formulas.

With zⱼ = ρⱼ·exp(i(nⱼΩt - ψⱼ)), a term c·u^powers of the slow flow adds c·ρ^powers·exp(ik·ψ) to
ρⱼ' - iρⱼψⱼ'. For one master, call the terms without ψ a(ρ) + iρω(ρ). If the rest is one term
f(ρ)·exp(i(pψ - ψ₀)), then

    ρ' = a(ρ) + f cos(pψ - ψ₀),     ψ' = nΩ - ω(ρ) - f sin(pψ - ψ₀)/ρ.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from symssm.errors import ArgumentError
from symssm.expansion.symbols import amplitude_symbols
from symssm.forced.coefficients import Table, Term, direct_term, free_terms, solved_table
from symssm.forced.problem import Problem, Resonance


class Drive(NamedTuple):
    """The term `size`·exp(i(`turns`·ψ - `lag`)), where `size` may hold ρ."""

    size: sp.Expr
    lag: sp.Expr
    turns: int


def sign_and_size(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Factor by factor, because sympy does not know that the roots here are real."""
    sign = size = sp.S.One
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if exponent.is_Integer:
            sign, size = sign * sp.sign(base) ** (exponent % 2), size * abs(base) ** exponent
        else:
            size *= factor
    return sign, size


def _modulus(square: sp.Expr) -> sp.Expr:
    """With |x|² for Re(x)² + Im(x)²."""
    for part in square.atoms(sp.re):
        both = part**2 + sp.im(*part.args, evaluate=False) ** 2
        modulus = sp.Mul(
            *(sp.Abs(b, evaluate=False) ** e for b, e in part.args[0].as_powers_dict().items())
        )
        square = sp.factor_terms(square).xreplace({both: modulus**2})
    return square


def root_of(square: sp.Expr) -> sp.Expr:
    """The root of a positive product, with its square factors outside."""
    outside, inside = sp.S.One, [sp.S.One, sp.S.One]
    for factor in sp.Mul.make_args(square):
        base, exponent = factor.as_base_exp()
        if exponent.is_even or base.is_positive:
            outside *= abs(base) ** (exponent / 2)
        else:
            inside[bool(exponent < 0)] *= base ** abs(exponent)
    if inside[0].is_nonnegative or inside[0] == 1:
        return outside * sp.sqrt(inside[0]) / sp.sqrt(inside[1])
    return outside * sp.sqrt(inside[0] / inside[1])


def size_and_lag(real: sp.Expr, imag: sp.Expr, square: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """f and ψ₀ in f·exp(-iψ₀) = real + i·imag."""
    if real == 0 or imag == 0:
        sign, size = sign_and_size(real + imag)
        return size, (-sign if real == 0 else 1 - sign) * sp.pi / 2
    real, imag = sp.factor_terms(real), sp.factor_terms(imag)
    a, b = (part.as_coeff_Mul()[1].as_powers_dict() for part in (real, imag))
    powers = (
        x ** min(a[x], b[x], key=abs) for x in a.keys() & b.keys() if (a[x] * b[x]).is_positive
    )
    # A sum of unknown sign would bring sign() and abs() with it.
    both = (x for x in powers if not (x.has(sp.Add) and sign_and_size(x)[0] != 1))
    sign, common = sign_and_size(shared := sp.Mul(*both))
    size = common * root_of(_modulus(square) / shared**2)
    return size, -sp.atan2(sign * (imag / shared), sign * (real / shared))


def termwise(series: sp.Expr, rho: sp.Symbol, extra: int = 0) -> sp.Expr:
    """d/dρ + extra/ρ, with each coefficient left as it is."""
    terms = (term.as_coeff_exponent(rho) for term in sp.Add.make_args(series))
    return sp.Add(*(sp.Mul(n + extra, c, rho ** (n - 1)) for c, n in terms))


@dataclass(frozen=True, eq=False)
class Formulas:
    """The formulas for one resonance. Each is built when it is first asked for.

    Without a `force_order` they hold the forced terms of the lowest degree only.
    """

    problem: Problem
    resonance: Resonance
    force_order: int | None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # What is cached holds flint's numbers, which do not pickle.
        return Formulas, (self.problem, self.resonance, self.force_order)

    @cached_property
    def rho(self) -> tuple[sp.Symbol, ...]:
        return amplitude_symbols(self.problem.expansion.plan)

    @cached_property
    def psi(self) -> tuple[sp.Symbol, ...]:
        masters = self.problem.expansion.plan.masters
        labels = [str(master.number) * (len(masters) > 1) for master in masters]
        return tuple(self.problem.symbol(["psi", "chi"], label, positive=False) for label in labels)

    @cached_property
    def multiples(self) -> list[sp.Rational]:
        tuning = self.resonance.tuning
        return [sp.Rational(turns, tuning.cycles) for turns in tuning.turns]

    @property
    def direct(self) -> bool:
        """Whether all they hold of the excitation is one force on one master."""
        return len(self.rho) == self.resonance.degree == 1 and self.force_order is None

    @cached_property
    def waves(self) -> dict[tuple[int, int], sp.Expr]:
        """The force that resonates with the first master, as `direct_term` takes it."""
        problem, found = self.problem, {}
        for (j, column), value in problem.forces.cells(lambda value: value).items():
            if problem.harmonics[column // 2] == self.multiples[0]:
                found[j, column % 2] = -value
        return found

    @cached_property
    def table(self) -> Table:
        problem, expansion = self.problem, self.problem.expansion
        if self.direct:
            drive = [direct_term(expansion, self.waves)] if problem.excited else []
            return Table.of(expansion, [*free_terms(expansion), *drive])
        force_order = self.force_order or self.resonance.force_order
        layout = problem.layout(self.resonance, force_order, leading=self.force_order is None)
        return solved_table(problem, self.resonance, layout, expansion.plan.order)

    def _factor(self, term: Term, lower: bool = False) -> sp.Expr:
        """Its powers of ρ and δ, over its master's ρ if `lower`."""
        degrees = map(sum, zip(term.powers[::2], term.powers[1::2], strict=True))
        detuning = (self.problem.Omega - self.table.centre) ** term.detuning
        return sp.Mul(*map(sp.Pow, self.rho, degrees), detuning) / self.rho[term.master] ** int(
            lower
        )

    def _rates(self, terms: Iterable[Term]) -> tuple[sp.Expr, sp.Expr]:
        """What these terms of one master add to ρ', and take from ψ'."""
        radial, angular = [], []
        for term in terms:
            angle = sp.Add(*(k * psi for k, psi in zip(term.phases, self.psi, strict=True)))
            cos, sin = sp.cos(angle), sp.sin(angle)
            factor, lower = self._factor(term), self._factor(term, lower=True)
            radial += [sp.Mul(term.real, factor, cos), sp.Mul(-1, term.imag, factor, sin)]
            angular += [sp.Mul(term.imag, lower, cos), sp.Mul(term.real, lower, sin)]
        return sp.Add(*radial), sp.Add(*angular)

    @cached_property
    def rates(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        """ρ and ψ of each master, with their rates."""
        rows = []
        for j, multiple in enumerate(self.multiples):
            radial, angular = self._rates(t for t in self.table.terms if t.master == j)
            rows += [(self.rho[j], radial), (self.psi[j], multiple * self.problem.Omega - angular)]
        return rows

    @cached_property
    def backbone(self) -> tuple[sp.Expr, sp.Expr]:
        """a(ρ) and ω(ρ) of one master, with what the forced motion adds to them."""
        return self._rates(term for term in self.table.terms if not any(term.phases))

    @cached_property
    def _phased(self) -> dict[int, list[Term]]:
        """The terms of one master that hold ψ, by its multiple. Empty for several masters."""
        found: dict[int, list[Term]] = {}
        for term in self.table.terms if len(self.rho) == 1 else ():
            if term.phases[0]:
                found.setdefault(term.phases[0], []).append(term)
        return found

    def _total(self, turns: int) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """The real part, the imaginary part and the squared size of the terms with this phase."""
        terms = [(term, self._factor(term)) for term in self._phased[turns]]
        real = sp.Add(*(term.real * factor for term, factor in terms))
        imag = sp.Add(*(term.imag * factor for term, factor in terms))
        (first, factor), *others = terms
        return real, imag, real**2 + imag**2 if others else first.square * factor**2

    @cached_property
    def drive(self) -> Drive | None:
        """The terms that hold ψ, if all hold it in the same way."""
        if len(self.rho) == 1 and not self.problem.excited:
            return Drive(sp.S.Zero, sp.pi / 2, 1)
        if len(self._phased) != 1:
            return None
        (turns,) = self._phased
        return Drive(*size_and_lag(*self._total(turns)), turns)

    def _only_drive(self, name: str) -> Drive:
        if self.drive is None:
            raise ArgumentError(
                f"{name} has a formula only where one phase drives one mode, as at the leading "
                "order. Use relation or slow_flow, or leave out force_order."
            )
        return self.drive

    def _nonzero_drive(self, name: str) -> Drive:
        if (drive := self._only_drive(name)).size == 0:
            raise ArgumentError(
                'The force is zero, and the only response is rest. Give it a name, such as "F".'
            )
        return drive

    @cached_property
    def frequencies(self) -> tuple[sp.Expr, sp.Expr]:
        size, (a, omega) = self._nonzero_drive("frequencies").size, self.backbone
        (rho,), held = self.rho, [size, a, omega]
        held += [right for _, right in self.table.steps(held)]
        if any(expr.has(self.problem.Omega) for expr in held):
            raise ArgumentError(
                "The coefficients of this resonance depend on Ω, so its curve cannot be solved "
                "for Ω. Use relation, which is the same curve as an equation."
            )
        detuning = sp.sqrt(size**2 - a**2) / rho
        if size.has(rho):
            detuning = sp.sqrt((size / rho) ** 2 - _over(a, rho) ** 2)
        ratio = 1 / self.multiples[0]
        return ratio * omega - ratio * detuning, ratio * omega + ratio * detuning

    @cached_property
    def phase_lags(self) -> tuple[sp.Expr, sp.Expr]:
        (size, lag, turns), a = self._nonzero_drive("phase_lags"), self.backbone[0]
        spread = sp.acos(-a / size, evaluate=a == 0)
        return (lag - spread) / turns, (lag + spread) / turns

    @cached_property
    def peak_condition(self) -> sp.Basic:
        size = self._only_drive("peak_condition").size
        return sp.Eq(self.backbone[0] ** 2, size**2, evaluate=False)

    @cached_property
    def relation(self) -> sp.Basic:
        """The steady states without their phase, if it can be eliminated."""
        phases = self._phased.keys()
        if len(self.rho) > 1 or len({abs(turns) for turns in phases}) > 1:
            return sp.And(*(sp.Eq(rate, 0, evaluate=False) for _, rate in self.rates))
        (rho,), (a, omega) = self.rho, self.backbone
        gap = self.multiples[0] * self.problem.Omega - omega
        if len(phases) < 2:
            square = self._total(*phases)[2] if phases else sp.S.Zero
            if square.has(rho) and square.subs(rho, 0) == 0:  # the root ρ = 0 is divided out
                return sp.Eq(_over(a, rho) ** 2 + gap**2, square / rho**2, evaluate=False)
            return sp.Eq(a**2 + rho**2 * gap**2, square, evaluate=False)
        # ρ' = ψ' = 0 are linear in the cosine and the sine of the phase.
        (p, q, plus), (r, s, minus) = (self._total(turns) for turns in sorted(phases)[::-1])
        cos, sin = rho * gap * (q - s) - a * (p - r), rho * gap * (p + r) + a * (q + s)
        return sp.Eq(cos**2 + sin**2, (plus - minus) ** 2, evaluate=False)

    @cached_property
    def stability_conditions(self) -> tuple[sp.Basic, ...]:
        """Routh and Hurwitz's conditions on the Jacobian in (ρ, ψ)."""
        terms = [term for group in self._phased.values() for term in group]
        if self.drive and len({term.powers for term in terms}) < 2:
            (rho,), (a, omega), turns = self.rho, self.backbone, self.drive.turns
            power = sum(terms[0].powers) if terms else 0
            gap = omega - self.multiples[0] * self.problem.Omega
            determinant = _over(a, rho) * termwise(a, rho, -power)
            determinant += gap * (rho * termwise(omega, rho) + (1 - power) * gap)
            trace = termwise(a, rho, turns - power)
            signed = determinant if turns > 0 else -determinant
            return sp.Le(trace, 0, evaluate=trace == 0), sp.Gt(signed, 0, evaluate=False)
        if len(self.rho) > 2:
            raise ArgumentError(
                "Stability conditions are written out for up to two modes. Take the eigenvalues "
                "of the Jacobian of slow_flow, or give values for the curve."
            )
        J = sp.Matrix([[rate.diff(x) for x, _ in self.rates] for _, rate in self.rates])
        trace, *minors, determinant = (_minor_sum(J, size) for size in range(1, J.rows + 1))
        positive = [determinant]
        if minors:
            second, third = minors
            hurwitz = trace * second * third - third**2 - trace**2 * determinant
            positive += [-third, hurwitz]
        return sp.Le(trace, 0, evaluate=trace == 0), *(
            sp.Gt(x, 0, evaluate=False) for x in positive
        )


def _over(series: sp.Expr, rho: sp.Symbol) -> sp.Expr:
    return sp.Add(*(term / rho for term in sp.Add.make_args(series)))


def _minor_sum(matrix: sp.Matrix, size: int) -> sp.Expr:
    """The sum of the principal minors of one size, with the entries left as they are."""
    names = sp.Matrix(*matrix.shape, lambda i, j: sp.Dummy())
    chosen = map(list, combinations(range(matrix.rows), size))
    total = sp.Add(*(names[rows, rows].det(method="laplace") for rows in chosen))
    return total.xreplace(dict(zip(names, matrix, strict=True)))
