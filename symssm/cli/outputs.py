"""What the commands share in writing text, LaTeX and pictures."""

import io
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from symssm.cli.console import show
from symssm.cli.sources import once_each, refuse
from symssm.storage.atomic import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURES = ("png", "pdf", "svg")
_DOTS_PER_INCH = 200


def write(output: str | None, text: str) -> None:
    if output is None:
        show(text)
    else:
        atomic_write(output, text)


def latex_options(args: Namespace, wanted: bool) -> dict[str, Any]:
    """The keywords of a `latex` method. They are refused if no LaTeX is wanted."""
    if not wanted:
        refuse(args, ("document", "width", "name"), "goes with --format latex")
    return {"names": once_each(args.name, "--name"), "width": args.width, "document": args.document}


def picture(plot: "Callable[[Axes], object]", ending: str) -> bytes:
    """Drawn on a figure of its own, which needs no screen."""
    from matplotlib.figure import Figure

    figure, data = Figure(layout="constrained"), io.BytesIO()
    plot(figure.add_subplot())
    figure.savefig(data, format=ending, dpi=_DOTS_PER_INCH)
    return data.getvalue()
