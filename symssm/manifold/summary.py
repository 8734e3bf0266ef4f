"""What a terminal or a notebook shows of a result: little, and at once."""

from symssm.expansion.expansion import Expansion
from symssm.expansion.notes import notes
from symssm.manifold import contents
from symssm.model.names import listing
from symssm.spectrum.spectrum import DENSE_STATES
from symssm.typeset.summary import Summary, fitted

SHOWN_ORDER = 15
_TERMS = 40  # in all the coefficients of R that are converted for display


def heading(expansion: Expansion) -> str:
    options, parameters = expansion.plan.options, expansion.system.parameters
    numbers = expansion.plan.labels(options.modes)
    modes = f"mode{'s' * (len(numbers) > 1)} {listing(map(str, numbers))}"
    form = f"{expansion.form} form" + f" in {listing(parameters, 8)}" * bool(parameters)
    if not expansion.arithmetic.exact:
        kind = "proven" if expansion.estimated_digits is None else "estimated"
        form += f", {expansion.digits} {kind} digits" if expansion.digits else ", double precision"
    small, order = expansion.plan.small, str(options.order)
    order += f", and {small.order} in {listing(map(str, small.symbols), 8)}" if small else ""
    return f"SSM of {modes} to order {order}: {options.style} style, {form}"


def _cheap_degrees(expansion: Expansion) -> tuple[list[int], int]:
    """The degrees in R whose polar form is quick to convert, and the highest of all."""
    table = expansion.R[:, expansion.plan.columns]
    present = expansion.arithmetic.support(table.ravel()).reshape(table.shape)
    degrees, total = expansion.monomials.degrees, 0
    held = sorted({1, *degrees[present.any(axis=1)].tolist()})
    first = max(2, sum(degree <= 3 for degree in held))
    # The first nonlinear terms of a staged result need only a few steps.
    candidates = held[: first if expansion.form == "staged" else (SHOWN_ORDER + 1) // 2]
    for k, degree in enumerate(candidates):
        total += sum(
            map(expansion.arithmetic.length, table[present & (degrees == degree)[:, None]])
        )
        if total > _TERMS * (10 if k < first else 1):
            return candidates[:k], held[-1]
    return candidates, held[-1]


def result_summary(expansion: Expansion) -> Summary:
    system, (degrees, highest) = expansion.system, _cheap_degrees(expansion)
    # The notes of a large model that was read from a file would need its eigenvalues.
    at_hand = len(system.states) <= DENSE_STATES or expansion.plan.spectra.found
    remarks = list(notes(expansion) if at_hand else expansion.notes)
    where = "See .rho_dot, .frequency or .latex()"
    for shown in reversed(degrees):
        whole, untidy = contents.polar(expansion.truncate(shown))
        part, hints = fitted(whole, shown in degrees[:2] or shown <= 3)
        if part:
            hints += untidy
            hints += [f"Shown to order {shown}. {where} for all terms."] * (shown < highest)
            return Summary(heading(expansion), part, shown < highest, [*hints, *remarks])
    return Summary(heading(expansion), None, False, [f"{where} for the long formulas.", *remarks])
