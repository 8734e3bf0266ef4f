"""`symssm modes`."""

from argparse import Namespace

from symssm.cli.console import printable, show
from symssm.cli.sources import model_of
from symssm.typeset.tables import modes_text


def run(args: Namespace) -> None:
    model = model_of(args)
    table = model.modes()
    show(f"{model}\n\n{modes_text(table, len(table), printable('±'))}")
