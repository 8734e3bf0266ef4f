"""Where the formulas hold, and where they break down."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Number, Point
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.closed.surd import Surd, unpack
from symssm.arithmetic.enclosure import enclose
from symssm.arithmetic.precision import working_bits
from symssm.expansion.expansion import Expansion, monomial_text
from symssm.expansion.staged_form import characteristic
from symssm.model.checks import domain

_COEFFICIENT = "a coefficient of the model is infinite"
_POLES = {
    **dict.fromkeys((sp.tan, sp.sec), sp.cos),
    **dict.fromkeys((sp.cot, sp.csc), sp.sin),
    **dict.fromkeys((sp.coth, sp.csch), sp.sinh),
}
_MODE = "the mode is degenerate: rigid, critically damped, repeated, or without its normalisation"


class Singularities(tuple[sp.Expr, ...]):
    """Expressions that vanish where the expansion breaks down. ``in`` ignores their sign.

    Attributes
    ----------
    causes
        For each expression, what happens there.
    """

    causes: Mapping[sp.Expr, str]

    def __new__(cls, causes: Mapping[sp.Expr, str]) -> Self:
        found = super().__new__(cls, causes)
        found.causes = dict(causes)
        return found

    def __getnewargs__(self) -> tuple[Mapping[sp.Expr, str]]:
        return (self.causes,)

    def __contains__(self, item: object) -> bool:
        return isinstance(item, sp.Expr) and (item in self.causes or -item in self.causes)

    def __repr__(self) -> str:
        return "\n".join(f"{expr} = 0: {cause}" for expr, cause in self.causes.items()) or "none"


def _eigenvalues(expansion: Expansion) -> list[Number]:
    units = expansion.monomials.units
    return [expansion.arithmetic.settle(expansion.R[unit, j]) for j, unit in enumerate(units)]


def _leading(expansion: Expansion) -> list[Number]:
    """The same without their terms in small parameters."""
    return [expansion.arithmetic.layers(x)[sp.S.One] for x in _eigenvalues(expansion)]


def _coefficients(expansion: Expansion) -> Iterator[sp.Expr]:
    """Those of the model that may hold parameters."""
    system = expansion.system
    if system.parameters:
        circuit = system.circuit(expansion.plan.order)
        for matrix in (*system.matrices, circuit.mix, circuit.output):
            yield from matrix.distinct() if matrix.free_symbols else ()


def assumptions(expansion: Expansion, roots: Sequence[Number] = ()) -> tuple[sp.Basic, ...]:
    """Inequalities that the formulas rely on, and so do the square roots of `roots`."""
    system, values = expansion.system, _eigenvalues(expansion)
    bound = (system.parameters[name] for name in sorted(system.sign_bound))
    found = [sp.Gt(symbol, 0, evaluate=False) for symbol in bound if symbol.is_positive]
    with expansion.arithmetic.working():
        own = expansion.arithmetic.conditions([values[j] for j in expansion.plan.columns], roots)
    found = list(dict.fromkeys([*found, *domain(system), *own]))
    # A positive symbol only records its nominal sign, so it proves nothing unless it is listed.
    positive = {relation.lhs for relation in found if isinstance(relation, sp.Gt)}

    def implied(relation: sp.Rel) -> bool:
        side = relation.lhs
        if isinstance(relation, sp.Ge) and side in positive:
            return True
        unsigned = {s: sp.Dummy(real=True) for s in side.free_symbols - positive if s.is_positive}
        follows = side.xreplace(unsigned).is_positive and not side.is_Symbol
        return isinstance(relation, sp.Gt | sp.Ge) and bool(follows)

    return tuple(relation for relation in found if not implied(relation))


def interior(relations: Sequence[sp.Basic]) -> tuple[sp.Basic, ...]:
    """With > for ≥. On that edge a coefficient has a value, but no slope."""
    return tuple(sp.Gt(*r.args, evaluate=False) if isinstance(r, sp.Ge) else r for r in relations)


def holds(relation: sp.Rel, point: Point) -> bool:
    """Whether a relation with 0 on its right holds. What cannot be told from 0 counts as 0."""
    for bits in (128, 2048, 32768):
        with working_bits(bits):
            value = enclose(relation.lhs, point)
        if value.is_finite() and not value.contains(0):
            return bool(value.imag.contains(0) and relation.func(1 if value.real > 0 else -1, 0))
        if value.is_zero():
            break
    return bool(value.is_finite() and relation.func(0, 0))


def singularities(expansion: Expansion) -> Singularities:
    system = expansion.system
    found: dict[sp.Expr, str] = {}
    for value in _coefficients(expansion):
        below = [power.base for power in value.atoms(sp.Pow) if power.exp.is_negative]
        below += [_POLES[type(call)](*call.args) for call in value.atoms(*_POLES)]
        found.update(dict.fromkeys(sorted(below, key=str), _COEFFICIENT))
    search = {"closed": _closed, "staged": _staged}.get(expansion.form)
    for expr, cause in search(expansion) if search and system.parameters else ():
        if -expr not in found:
            found.setdefault(expr, cause)
    return Singularities(
        {e: c for e, c in found.items() if e.free_symbols and (e.is_Symbol or not e.is_positive)}
    )


def _solved(expansion: Expansion) -> list[int]:
    """The monomials of degree two and up with a coefficient, one of each conjugate pair."""
    monomials, support = expansion.monomials, expansion.arithmetic.support
    chosen = (monomials.degrees > 1) & (monomials.mirrors >= np.arange(len(monomials)))
    rows = np.flatnonzero(chosen).tolist()
    return [i for i in rows if support(expansion.W[i]).any() or support(expansion.R[i]).any()]


def _closed(expansion: Expansion) -> Iterator[tuple[sp.Expr, str]]:
    """Each factor of a denominator, at the first monomial that divides by it."""
    arithmetic, plan, seen = expansion.arithmetic.core, expansion.plan, set()
    assert isinstance(arithmetic, Closed)
    field, values, layers = arithmetic.field, _leading(expansion), expansion.arithmetic.layers

    def factors(*numbers: Number) -> list[int]:
        terms = (
            y
            for x in numbers
            for y in (arithmetic.layers(x) if isinstance(x, Surd) else layers(x)).values()
        )
        reduced = map(field.reduce, terms)
        return sorted({index for x in reduced for index, _ in unpack(x.denominator)})

    def news(indices: list[int], cause: str) -> Iterator[tuple[sp.Expr, str]]:
        for index in indices:
            if index not in seen:
                seen.add(index)
                yield arithmetic.display.factor(field.factors[index])[1], cause

    linear = [*expansion.W[plan.monomials.units].ravel(), *expansion.projection.ravel()]
    yield from news(factors(*linear, *(field.inverse(x) for x in values if x.parts)), _MODE)
    owners = [m.number for m in plan.masters for _ in range(1 + m.oscillates)]
    for i in _solved(expansion):
        if not (fresh := [k for k in factors(*expansion.W[i], *expansion.R[i]) if k not in seen]):
            continue
        s = field.sum([x * k for x, k in zip(values, plan.monomials.key(i), strict=True)])
        term = monomial_text(plan, i)
        for value, owner, kept in zip(values, owners, plan.kept[i], strict=True):
            if not kept and (gap := s - value).parts:
                inner = [k for k in factors(field.inverse(gap)) if k in fresh]
                yield from news(inner, f"inner resonance of {term} with mode {owner}")
        yield from news(fresh, f"outer resonance of {term}")


def _staged(expansion: Expansion) -> Iterator[tuple[sp.Expr, str]]:
    """The characteristic polynomial at each rate, in terms of the named eigenvalues."""
    plan, system, core = expansion.plan, expansion.plan.leading.system, expansion.arithmetic.core
    values = list(map(core.to_sympy, _leading(expansion)))
    polynomial = characteristic(system, rate := sp.Dummy())
    for j in plan.columns:
        row = (expansion.arithmetic.layers(x)[sp.S.One] for x in expansion.projection[j])
        below = (sp.denom(x) for x in map(core.to_sympy, row) if x != 0)
        yield sp.gcd_list(list(below)), _MODE
    for i in _solved(expansion):
        s = sp.Add(*(k * value for k, value in zip(plan.monomials.key(i), values, strict=True)))
        # A kept monomial is regular where its rate meets that master's eigenvalue.
        gaps = [
            sp.expand(s - value) for value, kept in zip(values, plan.kept[i], strict=True) if kept
        ]
        if 0 in gaps:
            continue  # det P'(λ) vanishes then, which makes the mode degenerate
        yield (
            polynomial.xreplace({rate: s}) / sp.Mul(*gaps),
            f"resonance of {monomial_text(plan, i)}",
        )
