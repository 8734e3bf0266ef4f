"""The recurrence in doubles or balls, with numbers or polynomials (the mixed form) over them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import e, log2
from typing import Any

import numpy as np
from flint import acb, arb

from symssm.arithmetic.ball import Ball
from symssm.arithmetic.base import Arithmetic, Number, Pencil, evaluate_pencil
from symssm.arithmetic.double import Double
from symssm.arithmetic.enclosure import height, to_bits
from symssm.arithmetic.mixed import Mixed
from symssm.arithmetic.refined import Refined, Stalled
from symssm.errors import AccuracyWarning, PrecisionError, warn
from symssm.expansion.accuracy import GUARD_DIGITS, VANISHING_DIGITS, estimate, prove, widened
from symssm.expansion.basis import Eigenpair, eigenspace, make_pencil, master_pairs
from symssm.expansion.expansion import Expansion, advance, collect
from symssm.expansion.masters import Master
from symssm.expansion.plan import Plan
from symssm.expansion.recurrence import Recurrence
from symssm.expansion.series_form import in_series, start
from symssm.model.circuit import Circuit
from symssm.model.entries import Entries
from symssm.spectrum.resonance import branches, detuning
from symssm.spectrum.spectrum import DENSE_STATES, DOUBTFUL, Mode

DOUBLE_DIGITS = 16  # what is proven where doubles were asked for but would not do
_TRUSTED_DIGITS = 7  # small models go to balls below this
_WARNED_DIGITS = 6  # large ones get a warning below this
_ESCALATED_STATES = 128
_RANGE_BITS = 1000  # a fraction of longer integers may underflow in doubles
_DOUBLINGS = 6
_REFINED_RUNS = 4
_NEWTON_STEPS = 12


def _form(plan: Plan) -> str:
    return "mixed" if plan.system.parameters else "numeric"


def _is_small(plan: Plan) -> bool:
    return plan.spectrum.states <= _ESCALATED_STATES


def start_recurrence(
    plan: Plan, circuit: Circuit, base: Arithmetic, pencil: Pencil, values: Sequence[Number]
) -> Recurrence:
    symbols = bool(plan.leading.system.parameters)
    arithmetic, pencil, pairs = numeric_start(plan, base, pencil, values, symbols)
    return Recurrence(arithmetic, pencil, circuit, plan.monomials, pairs, plan.kept, plan.obstacles)


def numeric_start(
    plan: Plan, base: Arithmetic, pencil: Pencil, values: Sequence[Number], symbols: bool
) -> tuple[Arithmetic, Pencil, list[Eigenpair]]:
    """In `base`, or for `symbols` in polynomials over it. `pencil` and `values` are those at 0."""
    mixed = Mixed(base)
    if in_series(plan):
        return (
            start(plan, mixed, list(map(mixed.constant, values)))
            if symbols
            else start(plan, base, values)
        )
    pairs = master_pairs(base, pencil, plan.masters, values)
    if not symbols:
        return base, pencil, pairs
    return mixed, make_pencil(mixed, plan.system), [p.convert(mixed, mixed.constant) for p in pairs]


def _entries(plan: Plan, circuit: Circuit) -> list[Entries]:
    return [*plan.formal.matrices, circuit.mix, circuit.output]


def _height(entries: Sequence[Entries]) -> int:
    return height(value for matrix in entries for value in matrix.distinct())


def _faintness(plan: Plan) -> int:
    """By how many bits a master's decay rate lies below its frequency, if that is many."""
    spectrum, bits = plan.spectrum, 0
    for mode in plan.modes(spectrum):
        if _is_faint(mode) and not (ball := spectrum.enclosure(mode, 64)).real.contains(0):
            bits = max(bits, int(float((abs(ball) / abs(ball.real)).log()) * log2(e)))
    return bits


def _is_faint(mode: Mode) -> bool:
    """Whether the damping is so light that it drowns in the rounding error of the frequency."""
    value = mode.eigenvalue
    return not mode.root.centre.real.is_zero() and abs(value.real) < DOUBTFUL * abs(value)


def proven(
    plan: Plan, circuit: Circuit, digits: int, attempt: Callable[[Ball], Expansion]
) -> Expansion:
    """Repeat `attempt` with longer and longer numbers until its balls prove `digits`."""
    extra = 2 * _height(_entries(plan, circuit)) + _faintness(plan)
    # Each order costs up to about 2.5 bits of a small part, and one of a column's largest.
    first = (
        extra
        + 24
        + max(
            to_bits(digits + GUARD_DIGITS) + 5 * plan.order // 2,
            to_bits(digits + VANISHING_DIGITS) + plan.order,
        )
    )
    first += -first % 64  # flint calculates in whole words
    for doubling in range(_DOUBLINGS + 1):
        arithmetic = Ball(first << doubling, digits)
        with arithmetic.working():
            try:
                result = prove(attempt(arithmetic), digits, extra)
            except ZeroDivisionError:
                continue
        if result is not None:
            return result
    raise PrecisionError(
        f"{digits} digits could not be proven with numbers of {first << _DOUBLINGS} bits: a "
        "denominator cannot be told from zero. Detune the model or change the normalisation."
    )


def _run(
    plan: Plan, circuit: Circuit, arithmetic: Ball, pencil: Pencil, values: Sequence[acb]
) -> Expansion:
    recurrence = start_recurrence(plan, circuit, arithmetic, pencil, values)
    advance(plan, [recurrence], 1, plan.order)
    return collect(plan, _form(plan), recurrence)


def _in_balls(plan: Plan, circuit: Circuit, digits: int) -> Expansion:
    def attempt(arithmetic: Ball) -> Expansion:
        modes = plan.modes(plan.spectrum)
        values = [plan.spectrum.enclosure(mode, arithmetic.precision) for mode in modes]
        return _run(plan, circuit, arithmetic, make_pencil(arithmetic, plan.leading.system), values)

    return proven(plan, circuit, digits, attempt)


def _by_refinement(plan: Plan, circuit: Circuit, digits: int) -> Expansion:
    """Run with longer and longer numbers until two runs share `digits`. This proves none."""
    bits, last = to_bits(digits + VANISHING_DIGITS) + 3 * plan.order + 16, None
    values = [acb(master.eigenvalue) for master in plan.masters]
    for run in range(_REFINED_RUNS):
        arithmetic = Refined(bits, digits)
        with arithmetic.working(), np.errstate(all="ignore"):
            pencil = make_pencil(arithmetic, plan.leading.system)
            try:
                pairs = zip(plan.masters, values, strict=True)
                values = [_long_eigenvalue(arithmetic, pencil, *pair) for pair in pairs]
                expansion = _run(plan, circuit, arithmetic, pencil, values)
            except ZeroDivisionError:
                break
            if last and (result := prove(widened(expansion, last), digits, 0, drop=True)):
                note = (
                    f"The {digits} digits are estimated from runs at two precisions. They are "
                    f"not proven, as the model has more than {DENSE_STATES} states."
                )
                return replace(result, estimated_digits=digits, notes=(note,))
        bits, last = bits + (48 << 2 * run), expansion
    raise PrecisionError(
        f"With more than {DENSE_STATES} states, digits come from refining solves in doubles, and "
        "these keep none here: the mesh is too fine, a resonance too close, or two modes are "
        "nearly equal. Use a coarser or detuned model."
    )


def _long_eigenvalue(arithmetic: Refined, pencil: Pencil, master: Master, value: acb) -> acb:
    """Newton's method, by way of Rayleigh's quotient."""
    if not master.eigenvalue:
        raise PrecisionError(
            f"With more than {DENSE_STATES} states, a rigid-body mode is known in doubles only. "
            "Leave out digits."
        )
    for _ in range(_NEWTON_STEPS):
        pairs = eigenspace(arithmetic, pencil, value, master.anchors)
        steps = [_rayleigh_step(arithmetic, pencil, a, b) for a in pairs for b in pairs]
        better = (value - steps[0]).mid()
        real, imag = master.eigenvalue.real, master.eigenvalue.imag
        value = acb(better.real if real else 0, better.imag if imag else 0)
        # Copies of an eigenvalue must agree to the end, and a step squares the error.
        share = arithmetic.bits * (3 if len(pairs) == 1 else 4) // 5
        if all(abs(step).mid() < abs(value) * arb(2) ** -share for step in steps):
            return value
    raise Stalled


def _rayleigh_step(arithmetic: Arithmetic, pencil: Pencil, a: Eigenpair, b: Eigenpair) -> Any:
    """ψₐᵀP(s)φ_b over ψₐᵀP'(s)φₐ: for one pair, how far s lies from the eigenvalue."""
    residual = evaluate_pencil([matrix @ b.right for matrix in pencil.matrices], a.value)
    slope = pencil.slope(a.value, a.value, a.right)
    return arithmetic.dot(a.left, residual) / arithmetic.dot(a.left, slope)


def refined_eigenvalue(arithmetic: Double, pencil: Pencil, master: Master) -> complex:
    """The eigenvalue of these very matrices, by one step of Rayleigh's quotient."""
    if not (value := master.eigenvalue):
        return value
    pair = eigenspace(arithmetic, pencil, value, master.anchors)[0]
    better = value - _rayleigh_step(arithmetic, pencil, pair, pair)
    real, imag = (arithmetic.shaken(part) for part in (better.real, better.imag))
    return complex(real if value.real else 0, imag if value.imag else 0)


def double_recurrence(plan: Plan, circuit: Circuit, arithmetic: Double) -> Recurrence:
    pencil = make_pencil(arithmetic, plan.leading.system)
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
            # An overflow shows in the result, but a term that underflows would just be missing.
            with np.errstate(all="ignore", under="raise" if _is_small(plan) else "ignore"):
                pair = pair or [
                    double_recurrence(plan, circuit, a) for a in (leader, Double(leader))
                ]
                advance(plan, pair, done, order)
                part, done = plan.truncate(order), order
                first, second = (collect(part, _form(plan), recurrence) for recurrence in pair)
            with np.errstate(all="ignore"):
                result = estimate(first, second, each_state=_is_small(plan))
        except (ZeroDivisionError, FloatingPointError):
            return
        yield result


def expand_numeric(plan: Plan, digits: int | None, orders: Sequence[int]) -> Iterator[Expansion]:
    """The expansion at each of the rising `orders`, each one extending the last."""
    circuit, small = plan.formal.circuit(plan.order), _is_small(plan)
    modes, pending = plan.spectrum.modes, list(orders)
    # Doubles cannot tell whether an exact resonance is driven, unless only they take it for one.
    resonant = not all(modes[o.mode - 1].root.is_rounded_zero for o in plan.obstacles.values())
    if digits is None and not (small and (resonant or _is_delicate(plan, circuit))):
        for expansion in _in_doubles(plan, circuit, orders):
            kept = expansion.estimated_digits or 0
            if small and kept < _TRUSTED_DIGITS:
                break
            if kept < _WARNED_DIGITS:
                warn(_lost_digits(kept), AccuracyWarning)
            del pending[0]
            yield expansion
    if not pending:
        return
    if plan.spectrum.complete:
        expansion = _in_balls(plan, circuit, digits or DOUBLE_DIGITS)
    elif digits is None:
        raise PrecisionError(_lost_digits(0))
    else:
        expansion = _by_refinement(plan, circuit, digits)
    if digits is None and not (small and resonant):
        note = f"Doubles lose too many digits here, so {DOUBLE_DIGITS} were proven instead."
        expansion = replace(expansion, notes=(note,))
    yield from (expansion.truncate(order) for order in pending)


def _is_delicate(plan: Plan, circuit: Circuit) -> bool:
    """Whether a number of the model, a decay rate or a detuning is too small for doubles."""
    entries = _entries(plan, circuit)
    if not plan.formal.parameters:
        entries = [matrix for matrix in entries if not matrix.floats().all()]
    if _height(entries) > _RANGE_BITS:
        return True
    spectrum = plan.spectrum
    masters, exponents = plan.modes(spectrum), plan.monomials.key
    inner = branches(masters)
    return any(map(_is_faint, masters)) or any(
        abs(detuning(spectrum, inner, exponents(i), target)) < DOUBTFUL * abs(target[0].eigenvalue)
        for i, target in plan.near.items()
    )


def _lost_digits(kept: int) -> str:
    return (
        f"Only about {kept} digits of the worst coefficient survive in doubles, through small "
        f"denominators or ill conditioning. Pass digits={DOUBLE_DIGITS} for more."
    )
