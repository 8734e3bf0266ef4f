"""W in modal coordinates: its components along the eigenvectors of all the modes."""

from collections.abc import Sequence

import numpy as np

from symssm.arithmetic.ball import Ball
from symssm.arithmetic.base import Arithmetic, Number, Pencil
from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.double import Double
from symssm.arithmetic.mixed import Mixed
from symssm.arithmetic.series import Series
from symssm.arithmetic.staged import Staged
from symssm.errors import ArgumentError
from symssm.expansion.basis import Eigenpair, make_pencil, master_pairs
from symssm.expansion.closed_form import NoClosedForm, closed_eigenvalues
from symssm.expansion.expansion import Expansion
from symssm.expansion.masters import Master, describe
from symssm.expansion.numeric_form import refined_eigenvalue
from symssm.expansion.options import Normalisation
from symssm.expansion.plan import Plan
from symssm.expansion.recurrence import Direction
from symssm.expansion.series_form import series_pair
from symssm.expansion.staged_form import staged_eigenvalues


def outer_modes(plan: Plan) -> list[Master]:
    spectrum = plan.spectrum
    others = [mode for mode in spectrum.modes if mode.number not in plan.options.modes]
    split = plan.blocks or (plan.small and any(mode.root.multiplicity > 1 for mode in others))
    if split or not spectrum.complete or any(map(spectrum.defective, others)):
        raise ArgumentError(
            "Modal coordinates need a full set of eigenvectors, which a very large model, a "
            "critically damped or rigid-body mode, or a series about a repeated eigenvalue does "
            "not give. Use the physical W."
        )
    for mode in others:
        plan.check_copies(mode)
    return [describe(plan.leading.system, spectrum, mode, Normalisation()) for mode in others]


def _eigenvalues(plan: Plan, arithmetic: Arithmetic, masters: Sequence[Master]) -> Sequence[Number]:
    if isinstance(arithmetic, Closed):
        try:
            return closed_eigenvalues(plan, arithmetic.field, masters)
        except NoClosedForm as error:
            raise ArgumentError(
                f"Mode {error.args[0]} has no closed form, so modal coordinates have none. "
                'Compute the manifold with form="staged".'
            ) from None
    if isinstance(arithmetic, Staged):
        return staged_eigenvalues(plan, arithmetic, masters)
    if isinstance(arithmetic, Ball):
        modes = (plan.spectrum.modes[master.number - 1] for master in masters)
        return [plan.spectrum.enclosure(mode, arithmetic.precision) for mode in modes]
    assert isinstance(arithmetic, Double)
    pencil = make_pencil(arithmetic, plan.system)
    return [refined_eigenvalue(arithmetic, pencil, master) for master in masters]


def _outer_pairs(
    plan: Plan, arithmetic: Arithmetic, pencil: Pencil, others: Sequence[Master]
) -> list[Eigenpair]:
    core = arithmetic.core
    base = core.base if isinstance(core, Mixed) else core
    values = _eigenvalues(plan.leading, base, others)
    if isinstance(arithmetic, Series):
        values = list(map(core.constant, values)) if isinstance(core, Mixed) else values
        both = zip(others, values, strict=True)
        return [series_pair(arithmetic, pencil, m, x, str(m.number)) for m, x in both]
    pairs = master_pairs(base, make_pencil(base, plan.system), others, values, labelled=True)
    return [p.convert(core, core.constant) for p in pairs] if isinstance(core, Mixed) else pairs


def modal_table(expansion: Expansion) -> np.ndarray:
    """A column for each eigenvalue: the masters, then the other modes, conjugates second.

    The infinite eigenvalues of a singular M have none: W follows the others along them.
    """
    plan, arithmetic = expansion.plan, expansion.arithmetic
    others, mirrors = outer_modes(plan), plan.monomials.mirrors
    with arithmetic.working():
        pencil = make_pencil(arithmetic, plan.formal)
        pairs = _outer_pairs(plan, arithmetic, pencil, others) if others else []

        def settled(row: np.ndarray) -> np.ndarray:
            return arithmetic.vector(map(arithmetic.settle, row))

        duals = [
            (settled(expansion.projection[j]), arithmetic.settle(expansion.R[unit, j]))
            for j, unit in enumerate(plan.monomials.units)
        ]
        for master, pair in zip(others, pairs, strict=True):
            left = pair.left * (arithmetic.one / Direction.of(arithmetic, pencil, pair).norm)
            duals.append((left, pair.value))
            duals += [(left.conjugate(), pair.value.conjugate())] * master.oscillates
        rows = []
        for left, value in duals:
            row = pencil.T.matrices[1] @ left
            if pencil.second_order:
                mass = pencil.T.matrices[2] @ left
                row = np.concatenate([row + mass * value, mass])
            rows.append(arithmetic.store_all(row, lambda _: "b"))
        table = arithmetic.zeros((len(mirrors), len(rows)))
        for i in np.flatnonzero(plan.monomials.degrees > 1):
            shape = settled(expansion.W[i])
            table[i] = arithmetic.vector(
                arithmetic.store(arithmetic.dot(r, shape), "m") for r in rows
            )
        # The gauge, and the linear part, hold exactly.
        table[:, : plan.kept.shape[1]][plan.kept] = arithmetic.zero
        table[plan.monomials.units, range(plan.kept.shape[1])] = arithmetic.one
    return table
