"""The recurrence in doubles or balls, with numbers or polynomials (the mixed form) over them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from symssm.arithmetic.ball import Ball
from symssm.arithmetic.base import Arithmetic, Number, Pencil, evaluate_pencil
from symssm.arithmetic.double import Double
from symssm.arithmetic.enclosure import height, to_bits
from symssm.arithmetic.mixed import Mixed
from symssm.errors import AccuracyWarning, PrecisionError, warn
from symssm.expansion.accuracy import VANISHING_DIGITS, estimate, prove
from symssm.expansion.basis import eigenspace, make_pencil, master_pairs
from symssm.expansion.expansion import Expansion, advance, collect
from symssm.expansion.masters import Master
from symssm.expansion.plan import Plan
from symssm.expansion.recurrence import Recurrence
from symssm.model.circuit import Circuit
from symssm.spectrum.spectrum import DENSE_STATES, DOUBTFUL

DOUBLE_DIGITS = 16  # what is proven where doubles were asked for but would not do
_TRUSTED_DIGITS = 7  # small models go to balls below this
_WARNED_DIGITS = 6  # large ones get a warning below this
_ESCALATED_STATES = 128
_DOUBLINGS = 6


def _form(plan: Plan) -> str:
    return "mixed" if plan.system.parameters else "numeric"


def start_recurrence(
    plan: Plan, circuit: Circuit, base: Arithmetic, pencil: Pencil, values: Sequence[Number]
) -> Recurrence:
    pairs = master_pairs(base, pencil, plan.masters, values)
    arithmetic = base
    if plan.system.parameters:
        arithmetic = mixed = Mixed(base)
        pairs = [pair.convert(mixed, mixed.constant) for pair in pairs]
        pencil = make_pencil(mixed, plan.system)
    return Recurrence(arithmetic, pencil, circuit, plan.monomials, pairs, plan.kept, plan.obstacles)


def proven(
    plan: Plan, circuit: Circuit, digits: int, attempt: Callable[[Ball], Expansion]
) -> Expansion:
    """Repeat `attempt` with longer and longer numbers until its balls prove `digits`."""
    entries = (*plan.system.matrices, circuit.mix, circuit.output)
    bits = height(value for matrix in entries for value in matrix.distinct())
    first = to_bits(digits + VANISHING_DIGITS) + 2 * bits + 3 * plan.order + 32
    for doubling in range(_DOUBLINGS + 1):
        arithmetic = Ball(first << doubling, digits)
        with arithmetic.working():
            try:
                result = prove(attempt(arithmetic), digits, bits)
            except ZeroDivisionError:
                continue
        if result is not None:
            return result
    raise PrecisionError(
        f"{digits} digits could not be proven with numbers of {first << _DOUBLINGS} bits: a "
        "denominator cannot be told from zero. Detune the model or change the normalisation."
    )


def _in_balls(plan: Plan, circuit: Circuit, digits: int) -> Expansion:
    spectrum = plan.spectrum
    if not spectrum.complete:
        raise PrecisionError(
            f"Digits can be proven for up to {DENSE_STATES} states, and this model has "
            f"{spectrum.states}. Leave out digits, and see estimated_digits on the result."
        )

    def attempt(arithmetic: Ball) -> Expansion:
        values = [spectrum.enclosure(mode, arithmetic.precision) for mode in plan.modes(spectrum)]
        pencil = make_pencil(arithmetic, plan.system)
        recurrence = start_recurrence(plan, circuit, arithmetic, pencil, values)
        advance(plan, [recurrence], 1, plan.order)
        return collect(plan, _form(plan), recurrence)

    return proven(plan, circuit, digits, attempt)


def refined_eigenvalue(arithmetic: Double, pencil: Pencil, master: Master) -> complex:
    """The eigenvalue of these very matrices, by one step of Rayleigh's quotient."""
    value = master.eigenvalue
    pair = eigenspace(arithmetic, pencil, value, master.anchors)[0]
    residual = pair.left @ (evaluate_pencil(pencil.matrices, value) @ pair.right)
    better = value - residual / (pair.left @ pencil.slope(value, value, pair.right))
    real, imag = (arithmetic.shaken(part) for part in (better.real, better.imag))
    return complex(real if value.real else 0, imag if value.imag else 0)


def double_recurrence(plan: Plan, circuit: Circuit, arithmetic: Double) -> Recurrence:
    pencil = make_pencil(arithmetic, plan.system)
    values = [master.eigenvalue for master in plan.masters]
    if arithmetic.is_twin or not plan.spectrum.exact:
        values = [refined_eigenvalue(arithmetic, pencil, master) for master in plan.masters]
    return start_recurrence(plan, circuit, arithmetic, pencil, values)


def _in_doubles(plan: Plan, circuit: Circuit, orders: Sequence[int]) -> Iterator[Expansion]:
    """The expansion at each order, for as long as doubles give any."""
    leader, done = Double(), 1
    pair: list[Recurrence] = []
    for order in orders:
        try:
            with np.errstate(all="ignore"):
                pair = pair or [
                    double_recurrence(plan, circuit, a) for a in (leader, Double(leader))
                ]
                advance(plan, pair, done, order)
                part, done = plan.truncate(order), order
                result = estimate(*(collect(part, _form(plan), recurrence) for recurrence in pair))
        except ZeroDivisionError:
            return
        yield result


def expand_numeric(plan: Plan, digits: int | None, orders: Sequence[int]) -> Iterator[Expansion]:
    """The expansion at each of the rising `orders`, each one extending the last."""
    circuit, small = plan.system.circuit(plan.order), plan.spectrum.states <= _ESCALATED_STATES
    # Such light damping would drown in the rounding error of the frequencies.
    faint = any(0 < abs(m.eigenvalue.real) < DOUBTFUL * abs(m.eigenvalue) for m in plan.masters)
    pending = list(orders)
    if digits is None and not (small and faint):
        for expansion in _in_doubles(plan, circuit, orders):
            kept = expansion.estimated_digits or 0
            if small and kept < _TRUSTED_DIGITS:
                break
            if kept < _WARNED_DIGITS:
                warn(_lost_digits(plan, kept), AccuracyWarning)
            del pending[0]
            yield expansion
    if not pending:
        return
    notes: tuple[str, ...] = ()
    if digits is None:
        if not plan.spectrum.complete:
            raise PrecisionError(_lost_digits(plan, 0))
        notes = (f"Doubles lose too many digits here, so {DOUBLE_DIGITS} were proven instead.",)
    expansion = replace(_in_balls(plan, circuit, digits or DOUBLE_DIGITS), notes=notes)
    yield from (expansion.truncate(order) for order in pending)


def _lost_digits(plan: Plan, kept: int) -> str:
    cure = f"Pass digits={DOUBLE_DIGITS} for proven ones."
    if not plan.spectrum.complete:
        cure = f"Use a coarser model; with up to {DENSE_STATES} states, digits= proves them."
    return (
        f"Only about {kept} digits of the worst coefficient survive in doubles, through small "
        f"denominators or ill conditioning. {cure}"
    )
