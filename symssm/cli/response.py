"""`symssm response`."""

from argparse import Namespace
from pathlib import Path

from symssm.cli.arguments import UsageError
from symssm.cli.console import report, with_flags
from symssm.cli.outputs import PICTURES, latex_options, picture, write
from symssm.cli.sources import missing_values, once_each, refuse, result_of
from symssm.forced.response import ForcedResponse
from symssm.storage.atomic import atomic_write
from symssm.typeset.text import columns

_FORMATS = {"txt": "text", "tex": "latex", "csv": "csv", **dict.fromkeys(PICTURES, "picture")}


def run(args: Namespace) -> None:
    ending = "txt" if args.output is None else Path(args.output).suffix.lower().removeprefix(".")
    kind = args.format or _FORMATS.get(ending)
    if kind is None:
        raise UsageError(f"End the name {args.output} in one of .{', .'.join(_FORMATS)}.")
    options = latex_options(args, kind == "latex")
    if args.tongue and kind == "csv":
        raise UsageError("A tongue is written as text, LaTeX or a picture, and not as a table.")
    response = _response(args)
    shown = response.tongue if args.tongue else response
    if kind in ("csv", "picture") and not args.tongue and response.parameters:
        raise missing_values("A curve", list(response.parameters), {})
    is_curve = not (args.tongue or response.parameters)
    if not (is_curve and kind in ("text", "picture")):
        refuse(args, ("coordinate",), "goes with the summary or the picture of a curve")
    if kind == "text" and not is_curve:
        write(args.output, with_flags(f"{shown}\n"))
        return
    if kind == "text":
        write(args.output, _landmarks(response, args.coordinate))
    elif kind == "latex":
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


def _landmarks(curve: ForcedResponse, coordinate: str | None) -> str:
    """The peak and the bifurcations, by default in the coordinate that moves most."""
    name = coordinate or curve.coordinates[curve._amplitudes().max(axis=1).argmax()]
    kinds = {"fold": curve.folds, "Hopf": curve.hopf_points, "branch point": curve.branch_points}
    points = [("peak", *curve.peak(name))] if curve.amplitude(name).any() else []
    points += [(kind, o.omega, o.amplitude(name)) for kind in kinds for o in kinds[kind]]
    rows = ([kind, f"{omega:.6g}", f"{size:.6g}"] for kind, omega, size in points)
    count = len(curve.branches)
    head = (
        f"Forced response for {curve.omega.min():.6g} ≤ Ω ≤ {curve.omega.max():.6g}: "
        f"{len(curve.omega)} orbits on {count} branch{'es' * (count > 1)}"
    )
    if not points:
        return f"{head}, on which {name} stays at rest\n"
    return f"{head}\n{columns([['point', 'Omega', f'max |{name}|'], *rows])}\n"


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
        pade=args.pade,
    )
