"""What was assumed or decided on the way to an expansion, in words."""

from symssm.expansion.expansion import Expansion, monomial_text
from symssm.model.names import listing
from symssm.spectrum.notes import coverage_notes, nominal_notes
from symssm.spectrum.spectrum import DENSE_STATES


def notes(expansion: Expansion) -> tuple[str, ...]:
    plan = expansion.plan
    found = [*expansion.notes, *nominal_notes(plan.system)]
    if plan.system.excitation:
        found.append(
            "This is the manifold of the model without its periodic terms. forced_response() "
            "gives the response to them."
        )
    if plan.detected:
        found.append(
            f"Internal resonance detected at the nominal values: {', '.join(plan.detected)}. "
            "R keeps its terms."
        )
    if plan.obstacles:
        first = min(plan.obstacles)
        modes = listing(sorted({str(obstacle.mode) for obstacle in plan.obstacles.values()}))
        found.append(
            f"The manifold is not unique: {monomial_text(plan, first)} is exactly resonant, but "
            f"nothing drives the resonance. This one has no such term along mode {modes}."
        )
    if len(plan.system.states) > DENSE_STATES:
        found += coverage_notes(plan.spectrum)
    return tuple(found)
