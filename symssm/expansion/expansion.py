"""A computed expansion: the tables of W and R, in the arithmetic that made them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Arithmetic
from symssm.errors import AssumptionError, OuterResonanceError
from symssm.expansion.masters import eigenvalue_text
from symssm.expansion.monomials import Monomials
from symssm.expansion.plan import Plan
from symssm.expansion.recurrence import Obstructed, Recurrence
from symssm.model.names import listing
from symssm.model.system import System
from symssm.progress import progress

Steps = tuple[tuple[sp.Symbol, sp.Expr], ...]


@dataclass(frozen=True, eq=False)
class Expansion:
    """Row i of `W` and `R` belongs to monomial i. Pass an entry to `arithmetic.settle` first.

    Row j of `projection` is ψⱼ/Nⱼ: a small force g adds ``projection[j] @ g`` to zⱼ'. Long
    numbers hold `digits`, which are proven unless there are `estimated_digits` from two runs.
    """

    plan: Plan
    form: str
    arithmetic: Arithmetic
    W: np.ndarray
    R: np.ndarray
    projection: np.ndarray
    digits: int | None = None
    estimated_digits: int | None = None
    notes: tuple[str, ...] = ()

    @property
    def system(self) -> System:
        return self.plan.system

    @property
    def monomials(self) -> Monomials:
        return self.plan.monomials

    @property
    def tables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.W, self.R, self.projection

    def with_tables(self, tables: Iterable[np.ndarray]) -> "Expansion":
        W, R, projection = tables
        return replace(self, W=W, R=R, projection=projection)

    def truncate(self, order: int) -> "Expansion":
        plan = self.plan.truncate(order)
        return replace(self, plan=plan, W=self.W[: len(plan.kept)], R=self.R[: len(plan.kept)])

    def to_sympy(self, values: Iterable[object]) -> list[sp.Expr]:
        arithmetic = self.arithmetic
        with arithmetic.working():
            return [arithmetic.to_sympy(arithmetic.settle(x)) for x in values]


def advance(plan: Plan, recurrences: Sequence[Recurrence], done: int, order: int) -> None:
    """Solve the degrees above `done` up to `order`, with all the recurrences in step."""
    monomials = plan.monomials
    degrees, own = monomials.degrees, np.arange(len(monomials))
    todo = np.flatnonzero((degrees > done) & (degrees <= order) & (monomials.mirrors >= own))
    costs = degrees.astype(float) ** 2
    batches = recurrences[0].batches(todo)
    try:
        with progress(sum(costs[batch].sum() for batch in batches), f"SSM to order {order}") as bar:
            for batch in batches:
                for recurrence in recurrences:
                    recurrence.step(batch)
                bar.update(costs[batch].sum())
    except Obstructed as error:
        raise _obstruction(plan, *error.args) from None
    finally:
        for recurrence in recurrences:
            recurrence.arithmetic.release()


def collect(plan: Plan, form: str, recurrence: Recurrence) -> Expansion:
    """The result so far: the tables up to the order of `plan`."""
    arithmetic, count = recurrence.arithmetic, len(plan.kept)
    rows = [d.pair.left * (arithmetic.one / d.norm) for d in recurrence.directions]
    W, R = recurrence.W[:count], recurrence.R[:count]
    tables: list[Any] = [W, R, np.stack(rows)]
    if plan.blocks and not plan.small:  # series of one term
        arithmetic, tables = arithmetic.core, [table.layers[0].copy() for table in tables]
    return Expansion(plan, form, arithmetic, *tables)


def coordinate_names(plan: Plan) -> list[str]:
    """Plain names for the reduced coordinates."""
    names = []
    for master in plan.masters:
        label = str(master.number) * (len(plan.masters) > 1)
        names += [f"z{label}", f"zbar{label}"][: 1 + master.oscillates]
    return names


def monomial_text(plan: Plan, index: int) -> str:
    powers = zip(coordinate_names(plan), plan.monomials.key(index), strict=True)
    return "*".join(name + f"^{power}" * (power > 1) for name, power in powers if power)


def _obstruction(plan: Plan, index: int) -> AssumptionError:
    obstacle, modes = plan.obstacles[index], plan.labels(plan.options.modes)
    key, degree = plan.monomials.key(index), int(plan.monomials.degrees[index])
    own = f"mode {modes[0]}" if len(modes) == 1 else f"modes {modes}"
    cause = (
        f"the monomial {monomial_text(plan, index)} (exponents {key}) of {own} has the rate "
        f"{eigenvalue_text(obstacle.eigenvalue)}, which is the eigenvalue of mode "
        f"{plan.labels([obstacle.mode])[0]}"
    )
    if obstacle.mode in plan.options.modes:
        return AssumptionError(
            f"The formulas are singular at these values: {cause}. "
            "Call compute_ssm on model.at(...), which keeps that term in R."
        )
    root = plan.spectrum.modes[obstacle.mode - 1].root
    copies = plan.labels(mode.number for mode in plan.spectrum.modes if mode.root is root)
    where = f" with {listing(map(str, plan.small.symbols))} at 0" if plan.small else ""
    return OuterResonanceError(
        f"Exact outer resonance{where}: {cause}, so no smooth manifold of this order exists. Take "
        f"that mode into the manifold with mode={tuple(sorted({*modes, *copies}))}, detune the "
        f"model, or stop at order {degree - 1}."
    )
