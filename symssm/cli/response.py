"""`symssm response`."""

from argparse import Namespace
from pathlib import Path

from symssm.cli.arguments import UsageError
from symssm.cli.console import report
from symssm.cli.outputs import PICTURES, latex_options, picture, write
from symssm.cli.sources import missing_values, once_each, refuse, result_of
from symssm.forced.response import ForcedResponse
from symssm.storage.atomic import atomic_write

_FORMATS = {"txt": "text", "tex": "latex", "csv": "csv", **dict.fromkeys(PICTURES, "picture")}


def run(args: Namespace) -> None:
    ending = "txt" if args.output is None else Path(args.output).suffix.lower().removeprefix(".")
    kind = args.format or _FORMATS.get(ending)
    if kind is None:
        raise UsageError(f"End the name {args.output} in one of .{', .'.join(_FORMATS)}.")
    options = latex_options(args, kind == "latex")
    if kind != "picture" or args.tongue:
        refuse(args, ("coordinate",), "goes with the picture of a curve")
    if args.tongue and kind == "csv":
        raise UsageError("A tongue is written as text, LaTeX or a picture, and not as a table.")
    response = _response(args)
    shown = response.tongue if args.tongue else response
    if kind in ("csv", "picture") and not args.tongue and response.parameters:
        raise missing_values("A curve", list(response.parameters), {})
    if kind == "text":
        write(args.output, f"{shown}\n")
        return
    if kind == "latex":
        write(args.output, shown.latex(**options))
    elif kind == "csv":
        response.to_csv(args.output)
    elif args.tongue:
        atomic_write(args.output, picture(response.tongue.plot, ending))
    else:
        drawn = picture(lambda ax: response.plot(ax, coordinate=args.coordinate), ending)
        atomic_write(args.output, drawn)
    for note in response.notes:
        report("note", note)


def _response(args: Namespace) -> ForcedResponse:
    # One number is the ratio of Ω to the response, and several declare an internal resonance.
    given = args.ratio or []
    forcing, internal = ([r for r in given if isinstance(r, kind)] for kind in (str, tuple))
    if max(len(forcing), len(internal)) > 1:
        raise UsageError("--ratio is given twice. Give it once.")
    args.ratio = internal[0] if internal else None
    return result_of(args).forced_response(
        once_each(args.force, "--force") or None,
        args.omega,
        ratio=forcing[0] if forcing else None,
        force_order=args.force_order,
        leading_order=args.leading_order,
        rho_max=args.rho,
        **({"pade": True} if args.pade else {}),
    )
