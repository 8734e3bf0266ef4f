"""`symssm derive`."""

from argparse import Namespace
from pathlib import Path
from textwrap import indent
from typing import Any, cast

from symssm.cli.arguments import FORMATS, LANGUAGES, UsageError
from symssm.cli.console import report
from symssm.cli.outputs import latex_options, write
from symssm.cli.sources import refuse, result_of
from symssm.manifold.summary import heading
from symssm.ssm.parts import as_text, leading_state
from symssm.ssm.result import SSM
from symssm.storage.results import dumps
from symssm.types import Language
from symssm.typeset.text import filled


def run(args: Namespace) -> None:
    kind = _format(args)
    options = latex_options(args, kind == "latex")
    if args.show != "backbone":
        refuse(args, ("pade",), "goes with --show backbone")
    if kind not in ("text", "latex"):
        whole = f"does not apply: {kind} holds the whole result"
        refuse(args, ("show", "coordinate", "over"), whole)
    if args.over:
        refuse(args, ("show", "coordinate"), "does not go with --over")
    ssm = result_of(args)
    write(args.output, _written(ssm, kind, args, options))
    if kind != "text":
        for note in ssm.notes:
            report("note", note)


def _format(args: Namespace) -> str:
    if args.format or args.output is None:
        return args.format or "text"
    if (ending := Path(args.output).suffix.lower()) not in FORMATS:
        raise UsageError(
            f"The name {args.output} does not tell the format. "
            f"End it in one of {', '.join(FORMATS)}, or add --format."
        )
    return FORMATS[ending]


def _written(ssm: SSM, kind: str, args: Namespace, options: dict[str, Any]) -> str:
    if kind == "json":
        return dumps(ssm._expansion)
    if kind == "matlab" and args.output is not None:  # MATLAB finds code by its file's name
        return ssm.code("matlab", name=Path(args.output).stem)
    if kind in LANGUAGES.values():
        return ssm.code(cast(Language, kind))
    part = "polar" if args.show is None else args.show
    if args.over:
        graph = ssm.graph_over(*args.over)
        if kind == "latex":
            return graph.latex(**options)
        return _with_heading(ssm, graph._part.text(None))
    if args.pade:
        coordinate = args.coordinate or ssm.model.states[leading_state(ssm._expansion)]
        formula = ssm.backbone_formula(coordinate).pade()
        return formula.latex(**options) if kind == "latex" else f"{formula}\n"
    if kind == "latex":
        return ssm.latex(part, args.coordinate, **options)
    return _with_heading(ssm, as_text(ssm, part, args.coordinate))


def _with_heading(ssm: SSM, body: str) -> str:
    notes = (filled(note, "  ") for note in ssm.notes)
    return "\n".join([filled(heading(ssm._expansion)), indent(body, "  "), *notes]) + "\n"
