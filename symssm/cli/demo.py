"""`symssm demo`: section 7.1 of the paper, from its equations."""

from argparse import Namespace
from textwrap import indent

from symssm import gallery
from symssm.cli.console import show
from symssm.spectrum.notes import values_text
from symssm.ssm.compute import compute_ssm
from symssm.ssm.parts import as_text

_ORDER = 15
_PROVEN_DIGITS, _PRINTED_DIGITS = 30, 5


def run(args: Namespace) -> None:
    model = gallery.shaw_pierre()
    show("The modified Shaw-Pierre oscillator (Ponsioen, Pedergnana and Haller, 2018):\n\n")
    results = {mode: compute_ssm(model, mode, _ORDER) for mode in (1, 2)}
    show(indent(as_text(results[1], "model"), "  "))
    for mode, order in ((1, 5), (2, 3)):
        show(f"\nMode {mode} to order {order}, in closed form:\n\n")
        show(indent(as_text(results[mode].truncate(order), "polar"), "  "))
    for mode, ssm in results.items():
        show(f"\nMode {mode} to order {_ORDER}, at the paper's {values_text(model.nominal)}:\n\n")
        numbers = ssm.at(model.nominal, digits=_PROVEN_DIGITS)
        show(indent(as_text(numbers, "polar", digits=_PRINTED_DIGITS), "  "))
    show("\nNow your own model:\n\n  symssm derive \"x'' + c*x' + k*x + h*x^3 = 0\" --order 5")
