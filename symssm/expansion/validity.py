"""Where the formulas hold, and where they break down."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Number
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.closed.surd import Surd, unpack
from symssm.arithmetic.staged import Staged
from symssm.expansion.expansion import Expansion, monomial_text
from symssm.expansion.staged_form import characteristic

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


def _coefficients(expansion: Expansion) -> Iterator[sp.Expr]:
    """Those of the model that may hold parameters."""
    system = expansion.system
    if system.parameters:
        circuit = system.circuit(expansion.plan.order)
        for matrix in (*system.matrices, circuit.mix, circuit.output):
            yield from matrix.distinct() if matrix.free_symbols else ()


def assumptions(expansion: Expansion, roots: Sequence[Number] = ()) -> tuple[sp.Basic, ...]:
    """Inequalities that the formulas rely on, and so do the square roots of `roots`."""
    arithmetic, plan = expansion.arithmetic, expansion.plan
    bound = (plan.system.parameters[name] for name in sorted(plan.system.sign_bound))
    positive = [symbol for symbol in bound if symbol.is_positive]
    real: list[sp.Expr] = []
    for value in _coefficients(expansion):
        # A closed form has its own, finer account of square roots.
        powers = (p for p in value.atoms(sp.Pow) if not p.exp.is_Integer)
        inside = [p.base for p in powers if expansion.form != "closed" or 2 * p.exp % 1 != 0]
        inside += [log.args[0] for log in value.atoms(sp.log)]
        positive += sorted((e for e in inside if e.free_symbols and not e.is_positive), key=str)
    if isinstance(arithmetic, Closed):
        more = (sign for x in roots for sign in arithmetic.field.signs_of_root(x))
        signs = map(arithmetic.to_sympy, (*arithmetic.field.signs, *more))
        positive += [e for e in signs if e.free_symbols]
    elif isinstance(arithmetic, Staged):
        values = expansion.to_sympy(_eigenvalues(expansion))
        for master, j in zip(plan.masters, plan.columns, strict=True):
            (positive if master.oscillates else real).append(sp.im(values[j], evaluate=False))
    # A positive symbol only records its nominal sign, so it proves nothing unless it is listed.
    listed = {e for e in positive if e.is_Symbol}
    implied = (e for e in positive if e.free_symbols <= listed and e.is_positive)
    dropped = {e for e in implied if not e.is_Symbol}
    positive = [e for e in dict.fromkeys(positive) if e not in dropped]
    return (
        *(sp.Gt(expr, 0, evaluate=False) for expr in positive),
        *(sp.Eq(expr, 0, evaluate=False) for expr in real),
    )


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
    arithmetic, plan, seen = expansion.arithmetic, expansion.plan, set()
    assert isinstance(arithmetic, Closed)
    field, values = arithmetic.field, _eigenvalues(expansion)

    def factors(*numbers: Surd) -> list[int]:
        reduced = (field.reduce(arithmetic.settle(x)) for x in numbers)
        return sorted({index for x in reduced for index, _ in unpack(x.denominator)})

    def news(indices: list[int], cause: str) -> Iterator[tuple[sp.Expr, str]]:
        for index in indices:
            if index not in seen:
                seen.add(index)
                yield arithmetic.display.factor(field.factors[index])[1], cause

    linear = [*expansion.W[plan.monomials.units].ravel(), *expansion.projection.ravel()]
    yield from news(factors(*linear, *(field.inverse(value) for value in values)), _MODE)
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
    plan, system = expansion.plan, expansion.system
    values = expansion.to_sympy(_eigenvalues(expansion))
    polynomial = characteristic(system, rate := sp.Dummy())
    for j in plan.columns:
        below = (sp.denom(x) for x in expansion.to_sympy(expansion.projection[j]) if x != 0)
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
