"""Set up the recurrence in staged form, where each master eigenvalue is a named root."""

from collections.abc import Iterable, Sequence
from functools import partial

import sympy as sp

from symssm.arithmetic.implicit import Followed, RootNear, Route
from symssm.arithmetic.staged import Staged, Term, is_analytic
from symssm.errors import PrecisionError
from symssm.expansion.expansion import Expansion, advance, collect
from symssm.expansion.masters import Master
from symssm.expansion.plan import Origin, Plan, matching
from symssm.expansion.recurrence import Recurrence
from symssm.expansion.series_form import start
from symssm.model.system import System
from symssm.spectrum.spectrum import Mode
from symssm.spectrum.tracking import moving_symbols

_EXPANDED_SIZE = 2  # the determinant of a larger matrix is shorter left standing
_EXPANDED_OPERATIONS = 200  # and with longer entries sympy would factor it for minutes


def characteristic(system: System, s: sp.Symbol) -> sp.Expr:
    """det P(s)."""
    powers = (matrix.to_sympy() * s**k for k, matrix in enumerate(system.matrices))
    pencil = sum(powers, sp.zeros(system.size))
    if system.size > _EXPANDED_SIZE or sp.count_ops(pencil) > _EXPANDED_OPERATIONS:
        return sp.Determinant(sp.ImmutableMatrix(pencil))
    return sp.collect(sp.expand(pencil.det(method="laplace")), s, sp.factor)


def unknown(plan: Plan, name: str) -> sp.Symbol:
    """A symbol for what a polynomial is solved for."""
    while name in plan.system.bare_names:
        name += "_0"
    return sp.Symbol(name)


def _follow(origin: Origin, k: int, size: bool, values: Sequence[float]) -> complex:
    """Eigenvalue k, or its size, given the parameters of the linear part."""
    value = origin.follow(dict(zip(moving_symbols(origin.system), values, strict=True)))[k]
    return abs(value) if size else value


def followed(plan: Plan, number: int, size: bool = False) -> Followed:
    """Roughly the eigenvalue of a mode, or its size, at whatever values sympy puts in."""
    origin, value = plan.origin, plan.spectrum.modes[number - 1].eigenvalue
    if number in plan.options.modes:
        k = plan.options.modes.index(number)
    else:
        origin, k = Origin(plan.system, (value,), {s: s for s in plan.system.nominal_point}), 0
    symbols = moving_symbols(origin.system)
    key = (
        size,
        repr(origin.eigenvalues[k]),
        *(str(origin.system.nominal_point[s]) for s in symbols),
    )
    key += tuple(str(sorted(m.cells(str).items())) for m in origin.system.matrices)
    route = Route(partial(_follow, origin, k, size), abs(value) if size else value, key)
    return Followed(route, *(origin.values[symbol] for symbol in symbols))


def definitions(
    expansion: Expansion, expressions: Iterable[sp.Expr]
) -> list[tuple[sp.Symbol, sp.Expr]]:
    """The named steps that the expressions need, in order. Only a staged result has any."""
    plan = expansion.plan.leading

    def root(number: int) -> sp.Expr:
        s = unknown(plan, "s")
        return RootNear(characteristic(plan.system, s), s, followed(plan, number))

    return expansion.arithmetic.definitions(expressions, root)


def new_staged(plan: Plan, precision: int) -> Staged:
    system = plan.system
    linear = [value for matrix in plan.leading.system.matrices for value in matrix.distinct()]
    return Staged(plan.point, precision, [*system.parameters, *system.coordinates], linear)


def staged_eigenvalues(plan: Plan, arithmetic: Staged, masters: Sequence[Master]) -> list[Term]:
    modes = matching(plan.generic, [master.eigenvalue for master in masters])
    entries = (x for matrix in plan.leading.system.matrices for x in matrix.distinct())
    # An analytic determinant that vanishes at a generic point does so everywhere.
    lasting = any(not mode.eigenvalue for mode in modes) and all(map(is_analytic, entries))

    def root(master: Master, mode: Mode) -> Term:
        if lasting and not mode.eigenvalue:
            return arithmetic.zero
        alone = len(plan.masters) == 1 and master in plan.masters
        value = plan.generic.enclosure(mode, arithmetic.precision)
        return arithmetic.define(
            "lambda" + f"_{master.number}" * (not alone), "root", master.number, value
        )

    return list(map(root, masters, modes))


def expand_staged(plan: Plan) -> Expansion:
    circuit, spectrum = plan.formal.circuit(plan.order), plan.generic
    first = 256 + 16 * plan.order + 4 * spectrum.height
    for precision in (first, 4 * first, 16 * first):
        arithmetic = new_staged(plan, precision)
        try:
            with arithmetic.working():
                values = staged_eigenvalues(plan, arithmetic, plan.masters)
                numbers, pencil, pairs = start(plan, arithmetic, values)
                recurrence = Recurrence(
                    numbers, pencil, circuit, plan.monomials, pairs, plan.kept, plan.obstacles
                )
                advance(plan, [recurrence], 1, plan.order)
                return collect(plan, "staged", recurrence)
        except ZeroDivisionError:
            continue
    raise PrecisionError(
        "A denominator of the staged form could not be told from zero. "
        "Move the nominal values away from resonances and repeated eigenvalues."
    )
