"""`symssm backbone`."""

import io
from argparse import Namespace
from pathlib import Path

from symssm.backbone.curve import Backbone
from symssm.cli.arguments import UsageError
from symssm.cli.console import report, show
from symssm.cli.sources import result_of
from symssm.storage.atomic import atomic_write
from symssm.typeset.text import columns

_ENDINGS = ("png", "pdf", "svg", "csv")
_PRINTED_POINTS = 11
_DOTS_PER_INCH = 200


def run(args: Namespace) -> None:
    ending = None if args.output is None else Path(args.output).suffix.lower().removeprefix(".")
    if ending not in (None, *_ENDINGS):
        raise UsageError(f"End the name {args.output} in one of .{', .'.join(_ENDINGS)}.")
    points = _PRINTED_POINTS if args.points is None and ending is None else args.points
    ssm = result_of(args, numbers=True)
    options = {} if points is None else {"points": points}
    curve = ssm.backbone(args.rho, args.amplitude, pade=args.pade, **options)
    if ending is None:
        show(_table(curve))
    elif ending == "csv":
        curve.to_csv(args.output)
    else:
        atomic_write(args.output, _picture(curve, ending))
    for note in (*ssm.notes, *curve.notes):
        report("note", note)


def _table(curve: Backbone) -> str:
    amplitude = f"{curve.measure} of {curve.coordinate}" if curve.coordinate else "mean norm"
    rows = zip(curve.rho, curve.frequency, curve.amplitude, curve.damping_ratio, strict=True)
    cells = ([f"{value:.6g}" for value in row] for row in rows)
    return columns([["rho", "frequency", amplitude, "damping ratio"], *cells])


def _picture(curve: Backbone, ending: str) -> bytes:
    """Drawn on a figure of its own, which needs no screen."""
    from matplotlib.figure import Figure

    figure, data = Figure(layout="constrained"), io.BytesIO()
    curve.plot(figure.add_subplot()).legend()
    figure.savefig(data, format=ending, dpi=_DOTS_PER_INCH)
    return data.getvalue()
