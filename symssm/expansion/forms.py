"""Choose the form for a plan, and run it."""

from dataclasses import replace

from symssm.arithmetic.closed.surd import TooLarge
from symssm.errors import ArgumentError
from symssm.expansion.closed_form import NoClosedForm, expand_closed
from symssm.expansion.expansion import Expansion
from symssm.expansion.numeric_form import expand_numeric
from symssm.expansion.plan import Plan
from symssm.expansion.staged_form import expand_staged
from symssm.model.names import listing
from symssm.spectrum.spectrum import DENSE_STATES

_AUTO_BUDGET = 2e8  # products of two terms, which is some seconds
_AUTO_CLOSED_STATES = 40


def expand(plan: Plan, form: str, digits: int | None) -> Expansion:
    _check(plan, form, digits)
    system = plan.system
    notes: tuple[str, ...] = ()
    exact = digits is None and (bool(system.parameters) or not system.decimals)
    if form == "closed":
        try:
            return expand_closed(plan, float("inf"))
        except NoClosedForm as error:
            raise ArgumentError(
                f"The eigenvalue of mode {error.args[0]} is no root of a factor of degree 2 or "
                'less of the characteristic polynomial, so it has no closed form. Use form="staged"'
                ' or form="auto".'
            ) from None
    rounded = "mixed" if system.parameters else "numeric"
    fallback = "staged" if plan.leading.system.linear_symbols else rounded
    if form == "auto" and exact and plan.spectrum.states <= _AUTO_CLOSED_STATES:
        try:
            return expand_closed(plan, _AUTO_BUDGET)
        except NoClosedForm:
            pass
        except TooLarge:
            notes = (
                f"The closed form grew beyond use, so this is the {fallback} form. "
                'form="closed" insists on it.',
            )
    if (fallback if form == "auto" else form) == "staged":
        expansion = expand_staged(plan)
    else:
        (expansion,) = expand_numeric(plan, digits, [plan.order])
    return replace(expansion, notes=(*notes, *expansion.notes))


def _check(plan: Plan, form: str, digits: int | None) -> None:
    system, symbols = plan.system, plan.leading.system.linear_symbols
    linear = listing(name for name, s in system.parameters.items() if s in symbols)
    give = "Give them values with model.at(...)"
    if form in ("closed", "staged") and digits is not None:
        raise ArgumentError(
            f"The {form} form is exact, so digits does not apply. "
            "Ask for digits afterwards, with ssm.at(..., digits=...)."
        )
    if form == "numeric" and system.parameters:
        raise ArgumentError(
            f'form="numeric" needs numbers for {listing(system.parameters)}. {give}.'
        )
    if form == "mixed" and not system.parameters:
        raise ArgumentError('form="mixed" needs a symbol in the nonlinear terms. Use "numeric".')
    if symbols and (form == "mixed" or digits is not None):
        what = 'form="mixed"' if form == "mixed" else "digits"
        raise ArgumentError(f"{what} needs numbers in the linear part, for {linear}. {give}.")
    if not plan.spectrum.complete and (symbols or form in ("closed", "staged")):
        raise ArgumentError(
            f"With more than {DENSE_STATES} states, only the numeric and mixed forms apply"
            + (
                f", and the linear part holds {linear}. {give}, or name them in small=."
                if symbols
                else "."
            )
        )
