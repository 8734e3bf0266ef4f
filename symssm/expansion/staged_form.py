"""Set up the recurrence in staged form, where each master eigenvalue is a named root."""

from collections.abc import Iterable, Sequence

import sympy as sp

from symssm.arithmetic.implicit import RootNear
from symssm.arithmetic.staged import Staged, Term
from symssm.errors import PrecisionError
from symssm.expansion.basis import make_pencil, master_pairs
from symssm.expansion.expansion import Expansion, advance, collect
from symssm.expansion.masters import Master
from symssm.expansion.plan import Plan, matching
from symssm.expansion.recurrence import Recurrence
from symssm.model.system import System

_EXPANDED_SIZE = 2  # the determinant of a larger matrix is shorter left standing


def characteristic(system: System, s: sp.Symbol) -> sp.Expr:
    """det P(s)."""
    powers = (matrix.to_sympy() * s**k for k, matrix in enumerate(system.matrices))
    pencil = sum(powers, sp.zeros(system.size))
    if system.size > _EXPANDED_SIZE:
        return sp.Determinant(sp.ImmutableMatrix(pencil))
    return sp.collect(sp.expand(pencil.det(method="laplace")), s, sp.factor)


def definitions(
    expansion: Expansion, expressions: Iterable[sp.Expr]
) -> list[tuple[sp.Symbol, sp.Expr]]:
    """The named steps that the expressions need, in order. Only a staged result has any."""
    if not isinstance(expansion.arithmetic, Staged):
        return []
    system, name = expansion.system, "s"
    while name in system.parameters:
        name += "_0"

    def root(number: int) -> sp.Expr:
        value, s = expansion.plan.spectrum.modes[number - 1].eigenvalue, sp.Symbol(name)
        real, imag = (sp.Float(part, 6) if part else 0 for part in (value.real, value.imag))
        return RootNear(characteristic(system, s), s, real + sp.I * imag)

    return expansion.arithmetic.definitions(expressions, root)


def staged_eigenvalues(plan: Plan, arithmetic: Staged, masters: Sequence[Master]) -> list[Term]:
    modes = matching(plan.generic, [master.eigenvalue for master in masters])
    alone = len(plan.masters) == 1
    return [
        arithmetic.define(
            "lambda" if alone and master in plan.masters else f"lambda_{master.number}",
            "root",
            master.number,
            plan.generic.enclosure(mode, arithmetic.precision),
        )
        for master, mode in zip(masters, modes, strict=True)
    ]


def expand_staged(plan: Plan) -> Expansion:
    system, circuit, spectrum = plan.system, plan.system.circuit(plan.order), plan.generic
    first = 256 + 16 * plan.order + 4 * spectrum.height
    for precision in (first, 4 * first, 16 * first):
        taken = [*system.parameters, *system.coordinates]
        arithmetic = Staged(plan.point, precision, taken)
        try:
            with arithmetic.working():
                values = staged_eigenvalues(plan, arithmetic, plan.masters)
                pencil = make_pencil(arithmetic, system)
                pairs = master_pairs(arithmetic, pencil, plan.masters, values)
                recurrence = Recurrence(
                    arithmetic, pencil, circuit, plan.monomials, pairs, plan.kept, plan.obstacles
                )
                advance(plan, [recurrence], 1, plan.order)
                return collect(plan, "staged", recurrence)
        except ZeroDivisionError:
            continue
    raise PrecisionError(
        "A denominator of the staged form could not be told from zero. "
        "Move the nominal values away from resonances and repeated eigenvalues."
    )
