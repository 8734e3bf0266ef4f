"""`symssm derive`."""

from argparse import Namespace
from pathlib import Path
from textwrap import indent
from typing import cast

from symssm.cli.arguments import FORMATS, LANGUAGES, UsageError
from symssm.cli.console import report, show
from symssm.cli.sources import once_each, refuse, result_of
from symssm.manifold.summary import heading
from symssm.ssm.parts import as_text
from symssm.ssm.result import SSM
from symssm.storage.atomic import atomic_write
from symssm.storage.results import dumps
from symssm.types import Language
from symssm.typeset.text import filled


def run(args: Namespace) -> None:
    kind = _format(args)
    if kind != "latex":
        refuse(args, ("document", "width", "name"), "goes with --format latex")
    if kind not in ("text", "latex"):
        refuse(args, ("show", "coordinate"), f"does not apply: {kind} holds the whole result")
    ssm = result_of(args)
    text = _written(ssm, kind, args)
    if args.output is None:
        show(text)
    else:
        atomic_write(args.output, text)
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


def _written(ssm: SSM, kind: str, args: Namespace) -> str:
    if kind == "json":
        return dumps(ssm._expansion)
    if kind == "matlab" and args.output is not None:
        return ssm.code(
            cast(Language, kind), name=Path(args.output).stem
        )  # MATLAB finds code by its file's name
    if kind in LANGUAGES.values():
        return ssm.code(cast(Language, kind))
    part = "polar" if args.show is None else args.show
    if kind == "latex":
        names = once_each(args.name, "--name")
        return ssm.latex(
            part, args.coordinate, names=names, width=args.width, document=args.document
        )
    body = indent(as_text(ssm, part, args.coordinate), "  ")
    lines = [filled(heading(ssm._expansion)), body, *(filled(note, "  ") for note in ssm.notes)]
    return "\n".join(lines) + "\n"
