"""What the recurrence starts from, in series over the arithmetic that the problem at 0 chose."""

from collections.abc import Sequence
from typing import Any

from symssm.arithmetic.base import Arithmetic, Number, Pencil, evaluate_pencil
from symssm.arithmetic.jets import Jet
from symssm.arithmetic.series import Series
from symssm.errors import ArgumentError
from symssm.expansion.basis import Eigenpair, eigenspace, make_pencil, master_pairs, null_vectors
from symssm.expansion.blocks import block_pairs
from symssm.expansion.masters import Master
from symssm.expansion.plan import Plan
from symssm.expansion.recurrence import Direction


def in_series(plan: Plan) -> bool:
    """A Jordan block without small parameters is served by series of one term."""
    return bool(plan.small or plan.blocks)


def start(
    plan: Plan, base: Arithmetic, values: Sequence[Number]
) -> tuple[Arithmetic, Pencil, list[Eigenpair]]:
    """The arithmetic, the pencil and the masters' pairs, given their eigenvalues at 0 in `base`."""
    if not in_series(plan):
        pencil = make_pencil(base, plan.system)
        return base, pencil, master_pairs(base, pencil, plan.masters, values)
    small = plan.small
    series = (
        Series(base, small.symbols, small.order, small.values) if small else Series(base, (), 0, ())
    )
    pencil, pairs = make_pencil(series, plan.formal), dict[int, Eigenpair]()
    for block in plan.blocks:
        masters, columns = [plan.masters[k] for k in block], [plan.columns[k] for k in block]
        _check_normalisation(masters)
        linked = block_pairs(series, pencil, plan.formal, masters, values[block[0]], columns)
        pairs.update(zip(block, linked, strict=True))
    for k, master in enumerate(plan.masters):
        if k not in pairs:
            label = str(master.number) * (len(plan.masters) > 1)
            pairs[k] = series_pair(series, pencil, master, values[k], label)
    return series, pencil, [pairs[k] for k in range(len(plan.masters))]


def _check_normalisation(masters: Sequence[Master]) -> None:
    for master in masters:
        if master.normalisation.kind != master.entry or master.normalisation.scale != 1:
            raise ArgumentError(
                f"Mode {master.number} shares its eigenvalue, and has no eigenvector of its own to "
                "normalise. Leave out normalize, and choose coordinates with ssm.graph_over(...)."
            )


def series_pair(
    series: Series, pencil: Pencil, master: Master, value: Number, label: str
) -> Eigenpair:
    """The pair of a simple eigenvalue, which is `value` at 0."""
    s = _eigenvalue(series, pencil, master, value, label)
    return master_pairs(series, pencil, [master], [s], labelled=bool(label))[0]


def _eigenvalue(series: Series, pencil: Pencil, master: Master, value: Number, label: str) -> Jet:
    """Each order of λ cancels that of ψᵀP(λ)φ, with ψ at 0 and φ to the order before."""
    base, leading, anchors = series.base, series.leading(pencil), master.anchors
    (pair,) = eigenspace(base, leading, value, anchors, label)
    inverse = base.one / Direction.of(base, leading, pair).norm
    terms = list(series.constant(value).terms)
    shape: Any = series.lifted(pair.right)
    for degree in range(1, series.depth):
        s = Jet(series, terms)
        if degree > 1:
            (shape,) = null_vectors(series, pencil, s, anchors.right, anchors.left, f"phi{label}")
        for k in series.degree(degree):
            shape.layers[k][:] = base.zero
        error = evaluate_pencil([matrix @ shape for matrix in pencil.matrices], s)
        for k in series.degree(degree):
            change = -base.dot(pair.left, error.layers[k]) * inverse
            terms[k] = base.store(change, f"lambda{label and '_'}{label}_d{k}")
    return Jet(series, terms)
