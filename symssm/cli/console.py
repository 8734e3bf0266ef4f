"""Writing to a console of any encoding."""

import re
import sys
import unicodedata
from typing import TextIO

from symssm.errors import FileError

_SIGNS = {"±": "+/-", "≈": "~", "≤": "<=", "≥": ">=", "−": "-", "×": "x", "·": "*", "…": "..."}
_SIGNS |= {"√": "sqrt", "²": "^2", "³": "^3", "λ": "lambda"}  # Unicode spells it "lamda"

# The library's advice, in the words of the command line.
_ADVICE = {
    r"\bmodel\.modes\(\)": "symssm modes",
    r"(?:\b(?:model|ssm|response))?\.at\(\.\.\.\)": "--set",
    r"(?<= )\.latex\(\)": "--format latex",
    r"\bratio=(?=[. ])": "--ratio",
    r"\binvariance_error\b": "symssm check",
    r"\b(rho_max|rho0)\b": "--rho",
    r"\brho_eps\b": "--rho-eps",
    r'\b(form|style|normalize|small)="([\w-]+)"': r"--\1 \2",
    r"\b(small|force)_order=": r"--\1-order ",
    r"\b(small|force)_order\b": r"--\1-order",
    r"\bpade=True": "--pade",
    r"\bequilibrium_near=(?:\{\.\.\.\})?": "--equilibrium-near",
    r"(?:Model\.from_equations\(\.\.\., )?\b(equilibrium|algebraic|coordinates|small)="
    r"(?:[\[{]\.\.\.[\]}]\)?)?": r"--\1",
    r", to Model\.from_equations or Model\.from_lagrangian": "",
    r"\b(mode|ratio)=\((\d+), (\d+)\)": r"--\1 \2,\3",
}


def _spelt(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", case, "LETTER", name]:
            return name.lower() if case == "SMALL" else name.capitalize()
    return character.encode("ascii", "backslashreplace").decode()


def printable(text: str, stream: TextIO | None = None) -> str:
    """The text, with characters that the stream lacks spelt out, such as rho for ρ."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    lacking = (c for c in set(text) if not c.encode(encoding, "ignore"))
    return text.translate({ord(c): _spelt(c) for c in lacking})


def show(text: str) -> None:
    """Print at once, with one line end."""
    try:
        print(printable(text.removesuffix("\n")), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"Cannot write the output: {error.strerror or error}.") from error


def with_flags(text: str) -> str:
    for pattern, advice in _ADVICE.items():
        text = re.sub(pattern, advice, text)
    return text


def report(kind: str, message: object) -> None:
    """One line on standard error."""
    line = with_flags(f"symssm: {kind}: {' '.join(str(message).split())}")
    print(printable(line, sys.stderr), file=sys.stderr, flush=True)
