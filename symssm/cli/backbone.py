"""`symssm backbone`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from symssm.backbone.curve import Backbone
from symssm.cli.arguments import UsageError
from symssm.cli.console import report, show
from symssm.cli.outputs import PICTURES, picture
from symssm.cli.sources import result_of
from symssm.storage.atomic import atomic_write
from symssm.typeset.text import columns

_ENDINGS = (*PICTURES, "csv")
_PRINTED_POINTS = 11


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
        atomic_write(args.output, picture(lambda ax: curve.plot(ax).legend(), ending))
    for note in (*ssm.notes, *curve.notes):
        report("note", note)


def _table(curve: Backbone) -> str:
    amplitude = f"{curve.measure} of {curve.coordinate}" if curve.coordinate else "mean norm"
    table = {
        "rho": curve.rho,
        "frequency": curve.frequency,
        amplitude: curve.amplitude,
        "damping ratio": curve.damping_ratio,
    }
    if curve.errors is not None:
        table["relative error"] = np.max([*curve.errors.values()], axis=0)
    rows = ([f"{value:.6g}" for value in row] for row in zip(*table.values(), strict=True))
    return columns([list(table), *rows])
