"""The grammar of the command. It imports nothing heavy, so that --help answers at once."""

import argparse
import re
from functools import partial
from typing import Any, NoReturn

from symssm import __version__
from symssm.errors import SymssmError

LANGUAGES = {".py": "python", ".m": "matlab", ".c": "c", ".wl": "mathematica"}
FORMATS = {".txt": "text", ".tex": "latex", ".json": "json", **LANGUAGES}
# These have no default here, so that one given with a saved result is noticed.
MANIFOLD_OPTIONS: tuple[str, ...] = (
    "mode",
    "order",
    "style",
    "delta",
    "ratio",
    "normalize",
    "form",
)
MANIFOLD_OPTIONS += ("small", "small_order")
LAGRANGIAN_OPTIONS = ("dissipation", "constraint")
TYPED_OPTIONS = ("nominal", "equilibrium", "equilibrium_near", "coordinates", "algebraic")
_NEGATED = re.compile(r"-(?!-)(?=.*(?:'|/dt|diff|dot))(?=.*[=+*^])")
_VALUE = re.compile(r"\w+=.*")

_EXAMPLES = """\
examples:
  symssm demo
  symssm modes shaw-pierre
  symssm derive "x'' + c*x' + k*x + h*x^3 = 0" --order 5 --format latex
  symssm backbone duffing --set k=1,c=0.03,kappa=0.5 --rho 0.3 -o backbone.png

See symssm COMMAND --help for the options of a command."""

_MODELS = """\
MODEL is one of:
  equations, each in double quotes
      "x'' + 2*x - y + x^3 = 0" "y'' + 2*y - x = 0"
  a file
      equations as plain text, a model (.toml), or a saved result (.json)
  a gallery name
      shaw-pierre, shaw-pierre:outer, shaw-pierre:non-proportional, duffing,
      duffing:undamped, chain:MASSES, timoshenko-beam, timoshenko-beam:ELEMENTS,
      or a classic such as pendulum, vibration-absorber or quarter-car"""


class UsageError(SymssmError):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.rstrip('.')}. See {self.prog} --help.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse leftovers here, where the message can point at the command's own help."""
        # A leading space keeps an equation that starts with a minus from being read as an option.
        args = [" " + word if _NEGATED.match(word) else word for word in args]
        found, rest = super().parse_known_args(args, namespace)
        if rest:
            hint = ". Join values with commas, as in k=1,c=0.03" * bool(_VALUE.fullmatch(rest[0]))
            self.error(f"unrecognized arguments: {' '.join(rest)}{hint}")
        return found, rest


def _whole_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.replace(":", ",").split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give whole numbers, as in 1,2, not {text!r}") from None


def _radii(text: str) -> float | tuple[float, ...]:
    try:
        first, *rest = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number, as in 0.3, not {text!r}") from None
    return (first, *rest) if rest else first


def _range(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, re.split("[:,]", text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give two numbers, as in 0.9:1.2, not {text!r}") from None
    return low, high


def _ratio(text: str) -> str | tuple[int, ...]:
    return _whole_numbers(text) if re.search("[:,]", text) else text


def _pair(text: str) -> tuple[str, str]:
    name, _, value = map(str.strip, text.partition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, as in c=0.03, not {text!r}")
    return name, value


def _pairs(text: str) -> list[tuple[str, str]]:
    return list(map(_pair, text.split(",")))


def _one_or_two(text: str) -> str | tuple[str, ...]:
    return tuple(map(str.strip, text.split(","))) if "," in text else text


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _add_model(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", nargs="+", help="see below")
    add = command.add_argument_group("values, as in k=1,c=0.03").add_argument
    for flag, purpose in (
        ("--set", "fix parameters, at numbers or at formulas in the others"),
        ("--substitute", "replace parameters by formulas in new names, as in k=m*w^2"),
        ("--nominal", "for equations: typical values, which tell the modes apart"),
        ("--equilibrium", "for equations: the rest position, if it is not 0"),
        ("--equilibrium-near", "for equations: a guess of the rest position"),
    ):
        add(flag, metavar="NAME=VALUE", type=_pairs, action="extend", default=[], help=purpose)
    add = command.add_argument_group("for equations, typed or in a text file").add_argument
    for flag, purpose in (
        ("--coordinates", "whose equation each one is, as in x,y"),
        ("--algebraic", "the unknowns that carry no derivative"),
    ):
        add(flag, metavar="NAMES", type=_names, action="extend", help=purpose)
    add("--lagrangian", action="store_true", help="MODEL is a Lagrangian in the --coordinates")
    add("--dissipation", metavar="TEXT", help="its dissipation function")
    add("--constraint", metavar="TEXT", action="append", help="a constraint; may be repeated")


def _add_manifold(command: argparse.ArgumentParser, forced: bool = False) -> None:
    add = command.add_argument_group("the manifold").add_argument
    add(
        "--mode",
        metavar="N",
        type=_whole_numbers,
        action="extend",
        help="a mode, or several as 1,2 (default: 1)",
    )
    add("--order", metavar="N", type=int, help="the highest degree in W and R (default: 3)")
    add("--digits", metavar="N", type=int, help="prove N digits; the linear part needs values")
    add("--style", metavar="STYLE", help="normal-form (default) or graph")
    add("--delta", metavar="X", help="keep in R the terms whose closeness is below X")
    if not forced:
        add("--ratio", metavar="N:N", type=_whole_numbers, help="declare an internal resonance")
    add(
        "--normalize",
        metavar="HOW",
        type=_one_or_two,
        help="a coordinate, mass or unit; add a scale as in unit,850",
    )
    add("--form", metavar="FORM", help="auto (default), closed, staged, mixed or numeric")
    add(
        "--small",
        metavar="NAMES",
        type=_names,
        action="extend",
        help="expand in these parameters about 0; damping stands for all that only damp",
    )
    add("--small-order", metavar="N", type=int, help="the degree of that series (default: 1)")


def _add_derive(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--show",
        metavar="PART",
        help="polar (default), W, R, backbone, model, resonances, or a coordinate for its row of W",
    )
    add("--coordinate", metavar="NAME", help="whose amplitude --show backbone is a series in")
    add(
        "--over",
        metavar="STATES",
        type=_names,
        action="extend",
        help="show the manifold and its dynamics as a graph over these states",
    )
    add("--pade", action="store_true", help="with --show backbone: a ratio of polynomials")
    add(
        "--format",
        metavar="FORMAT",
        choices=list(FORMATS.values()),
        help="%(choices)s (default: by the ending of FILE, else text)",
    )
    add("-o", "--output", metavar="FILE", help="write to this file")


def _add_latex(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("LaTeX").add_argument
    add("--document", action="store_true", help="give a whole document")
    add("--width", metavar="EM", type=float, help="the length of a line (default: 32)")
    add(
        "--name",
        metavar="NAME=LATEX",
        type=_pair,
        action="append",
        default=[],
        help=r"rename a symbol, as in 'kappa=\alpha'; may be repeated",
    )


def _add_backbone(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--rho", metavar="X", type=float, required=True, help="where the curve ends")
    add(
        "--amplitude",
        metavar="NAME",
        type=_one_or_two,
        help="a coordinate for its peak, or x1,rms or x1,harmonic "
        "(default: the mean norm of the positions)",
    )
    add("--pade", action="store_true", help="go on beyond the radius of convergence")
    add("--points", metavar="N", type=int, help="values of rho (default: 11 printed, 201 in FILE)")
    add("-o", "--output", metavar="FILE", help="a picture (.png, .pdf, .svg) or a table (.csv)")


def _add_response(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--force",
        metavar="NAME=VALUE",
        type=_pairs,
        action="extend",
        default=[],
        help="the amplitude of cos(Omega*t) on a coordinate (default: the model's periodic terms)",
    )
    add("--omega", metavar="LOW:HIGH", type=_range, help="the range of Omega")
    add(
        "--ratio",
        metavar="R",
        type=_ratio,
        action="append",
        help="Omega over the mode's frequency, as 2 or 1/3; or 1:2 for an internal resonance",
    )
    add("--force-order", metavar="N", type=int, help="the highest power of the force")
    add("--leading-order", action="store_true", help="take the curve from the formulas")
    add("--pade", action="store_true", help="go on beyond the radius of convergence")
    add("--rho", metavar="X", type=float, help="where the curve ends")
    add("--tongue", action="store_true", help="show where parametric resonance sets in")
    add("--coordinate", metavar="NAME", help="whose amplitude the summary or picture shows")
    add("--format", metavar="FORMAT", choices=("text", "latex"), help="%(choices)s")
    add(
        "-o", "--output", metavar="FILE", help=".txt, .tex, a table (.csv) or a picture (.png, ...)"
    )


def _add_check(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--rho", metavar="X", type=_radii, required=True, help="the start, or one for each mode")
    add("--rho-eps", metavar="X", type=float, help="the end (default: a tenth of the start)")
    add("--angles", metavar="N", type=int, default=50, help="starting angles (default: 50)")
    add("--time", metavar="T", type=float, help="end at this time at the latest")
    add("--tolerance", metavar="X", type=float, help="fail if the invariance error is above X")


def parser() -> argparse.ArgumentParser:
    """Each command is run by the module of its name."""
    main = _Parser(
        prog="symssm",
        description="Spectral submanifolds as exact formulas and proven digits.",
        epilog=_EXAMPLES,
    )
    main.add_argument("--version", action="version", version=f"symssm {__version__}")
    commands = main.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True
    )
    shared = (_add_model, _add_manifold)
    forced = (_add_response, _add_latex, _add_model, partial(_add_manifold, forced=True))
    for name, purpose, parts in (
        ("demo", "derive the Shaw-Pierre example of Ponsioen et al. (2018)", ()),
        ("modes", "list the linear modes", (_add_model,)),
        (
            "derive",
            "derive formulas as text, LaTeX, JSON or code",
            (_add_derive, _add_latex, *shared),
        ),
        ("backbone", "print or plot frequency against amplitude", (_add_backbone, *shared)),
        ("response", "derive, print or plot the response to periodic forcing", forced),
        ("check", "check invariance against the full model", (_add_check, *shared)),
    ):
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=_MODELS if parts else None,
        )
        if parts:
            command.usage = "%(prog)s MODEL [options]"
        for add in parts:
            add(command)
    return main
