"""Leibniz's notation and that of Mathematica, MATLAB, Maple and numpy, rewritten as plain text."""

import re

from symssm.errors import ModelError
from symssm.model.limits import MAX_CHARACTERS
from symssm.model.names import GREEK, tidy
from symssm.model.read.latex import is_latex, translate_latex
from symssm.model.read.source import Source
from symssm.model.read.tokens import LABEL, NAME, RATE, TYPED_FUNCTIONS

# What is left of a LaTeX command once Python or TOML has read its first letter as an escape.
_ESCAPES = {"\a": "a", "\b": "b", "\f": "f", "\v": "v", "\t": "t", "\r": "r", "\n": "n"}
_SWALLOWED = re.compile(
    r"[\a\b][a-z]*|[\f\v][a-z]+|(?:\t(?:heta|au|anh?|imes|ext[a-z]*|frac|ilde|ag)|\r(?:ho|ight)"
    r"|\n(?:onumber|otag|abla))(?![A-Za-z])"
)
_NU = re.compile(r"([-+*/^=(\[{] *)?(?<!\r)\n(u(?![A-Za-z])\w*)")

_MATHEMATICA = re.compile(r"\\\[[A-Z]\w+\]|[\w'\])]\[t\]|\b(?:[A-Z][a-z][A-Za-z]+|D)\[\D|\w_\]")
_CHARACTERS = {
    **{("Capital" if c.isupper() else "") + name.capitalize(): c for c, name in GREEK.items()},
    **{f"Curly{name}": f"var{name.lower()}" for name in ("Epsilon", "Theta", "Phi", "Rho")},
    "Micro": "μ",
    "ScriptL": "ell",
    "Prime": "'",
    "DoublePrime": "''",
    "Equal": "==",
    "ExponentialE": " Exp[1]",
    "IndentingNewLine": "\n",
    "InvisibleSpace": " ",
    "Times": "*",
}

_POWER = r"(?:\s*(?:\^|\*\*)\s*(?:\d|\(\d\)|\{\d\})|[²³])"
_BRACKETED = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_LEIBNIZ = (
    rf"(?<![^\W\d])[d∂](?P<above>{_POWER}|\d)?\s*(?P<of>{NAME}'*(?:\(t\))?|{_BRACKETED})?\s*/\s*"
    rf"(?P<open>\()?[d∂] ?(?P<time>t|τ|tau)(?P<below>{_POWER}|\d)?(?(open)\))(?!\w)"
)


def plain_source(text: str, what: str) -> Source:
    """The text in the notation that the parser reads."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(
            f"The text of {what} is longer than {MAX_CHARACTERS} characters. "
            "Give a large model to Model.from_matrices."
        )
    source = Source(tidy(text), what)
    _drop_comments(source)
    _refuse_escapes(source)
    if is_latex(source.text):
        source.dialect = "latex"
        translate_latex(source)
    elif _MATHEMATICA.search(source.text):
        source.dialect = "mathematica"
        _mathematica(source)
    _programs(source)
    if "/" in source.text:
        source.rewrite(_LEIBNIZ, lambda match: _leibniz(match, source))
        source.refuse(r"/\s*dt(?![A-Za-z_])", "write a derivative like dx/dt, and m*dx/dt with *.")
    source.rewrite(rf"(?m)(?:\.{{3,}}|\b(?:Eqn?|eqn?)\.)[ \t]*{LABEL}[ \t]*$", "")
    # The number of an equation, where it cannot be a factor.
    source.rewrite(
        rf"(?m)(^|[,;]|(?<![A-Za-z]{{2}})\.(?= )|= *0)[ \t]*{LABEL}[ \t]*(?=[\r\n]|\Z)",
        _without_label,
    )
    return source


def _without_label(match: re.Match[str]) -> str:
    return match[0] if match[0].strip() == match.string.strip() else match[1]


def _drop_comments(source: Source) -> None:
    def comment(match: re.Match[str]) -> str:
        before = source.text[max(match.start() - 2, 0) : match.start()]
        percentage = re.search(r"\d ?$", before) and re.match(r"%\s*($|[-+*/),;])", match[0])
        operator = re.match(r"%(\s*[\d.]+\s*($|[-+*/)=])|(pi|e)\b)", match[0])
        if (percentage or operator) and "\\" not in source.text:
            problem = "% starts a comment, and is no percentage or remainder. Write 5% as 0.05."
            raise source.error(match.start(), problem)
        return " "

    source.rewrite(r"[#%][^\r\n]*|\(\*(?s:.*?)\*\)", comment)


def _refuse_escapes(source: Source) -> None:
    def error(position: int, remains: str) -> ModelError:
        command = f"\\{_ESCAPES[remains[0]]}{remains[1:]}"
        return source.error(
            position,
            f"{command} has lost its {command[:2]}, which the string took for a control character. "
            "Write r\"...\" in Python and '''...''' in TOML."
            + " If a line does start with u, indent it."
            * (command == r"\nu"),
        )

    if match := _SWALLOWED.search(source.text):
        raise error(match.start() + 1, match[0])
    for match in _NU.finditer(source.text):
        # A line may well start with u, if that is a coordinate or is being defined.
        known = rf"(?<!\w){match[2]}(?:'|[(\[]t[)\]]|(?:\([\w, ]+\))? *:?=)"
        if match[1] or not re.search(known, source.text):
            raise error(match.start(2), "\nu")


def _mathematica(source: Source) -> None:
    def character(match: re.Match[str]) -> str:
        if match[1] not in _CHARACTERS:
            raise source.error(match.start(), f"{match[0]} is not known. Use a plain name.")
        return _CHARACTERS[match[1]]

    def subscript(match: re.Match[str]) -> str:
        return match[1] + "_" * (not match[2].isdigit()) + re.sub(r",\s*", "_", match[2])

    source.rewrite(r"\\\[(\w+)\]", character)
    source.rewrite(r"Subscript\[(\w+),\s*(\w+(?:,\s*\w+)*)\]", subscript)
    source.rewrite(r"Derivative\[(\d)\]\[(\w+(?:\[\d+\])?)\]", lambda m: m[2] + "'" * int(m[1]))
    source.rewrite(r"\((\w+)\^?('+)\)(?=\[)", r"\1\2")
    source.rewrite(r"(?<=[\d.])(?:`[\d.]*)?\*\^(?=[-+]?\d)", "e")
    source.rewrite(r"(?<=[\d.])`[\d.]*", "")
    source.rewrite("&&", ";")
    source.rewrite(r"(?<=\w)_(?=\s*[,\]])", "")
    source.rewrite(r"\bDt?(?=\[\D)", "diff")
    source.rewrite(r"\b[A-Z][a-z][A-Za-z]+(?=\[)", lambda match: match[0].lower())
    source.rewrite(r"(?<![^\W\d])E(?=\s*\^)", " exp(1)")
    source.refuse(
        r"\b[EI]\b", "Mathematica keeps E and I for constants. Rename it, or write Exp[1]."
    )


def _programs(source: Source) -> None:
    """MATLAB, Maple and Python."""
    source.rewrite(r"(?m)(?<![^\n;]) ?(?:restart|clc|(?:clear|close)(?: all)?) *(?=[;:\r]|$)", "")
    if source.dialect == "plain" and re.search(r"[A-Za-z)]\.[*/^]|\bsyms |\bdiff\(", source.text):
        source.refuse(
            r"\^\s*[-+]?(?:[\w.]+|\([^()]*\))\s*\.?\^",
            "MATLAB reads a^b^c as (a^b)^c, and others as a^(b^c). Add brackets.",
        )
    source.rewrite(r"(?m)^[ \t]*(?:syms +\w|import +\w|from +[\w.]+ +import )[^\r\n;]*", "")
    source.rewrite(r"(?<=[-+*/^=,(\s])\.\.\.[ \t]*\r?\n", " ")
    source.rewrite(r"\b(?:np|numpy|math)\.e\b", "exp(1)")
    source.rewrite(r"(?<![^\W\d])(?:np|numpy|math|sp|sym|sympy)\.(?=[A-Za-z])", " ")
    source.rewrite(r"\.(?=[*/^])", "")
    source.rewrite(r"(?<=\w)__(?=\w)", "_")
    timed = set(re.findall(r"\b\d*([^\W\d]\w*)'*\[t\]", source.text))
    source.rewrite(
        r"(?<![\w'])(\w+)\[(\d+)\]", lambda match: _indexed(*match.groups(), timed=timed)
    )
    source.rewrite(rf"\b({NAME}(?:\(t\))?)\.diff\((\)?)", lambda m: f"diff({m[1]}{m[2] or ','}")
    source.rewrite(r"`\$`\(t, *(\d)\)|(?<!\w)t *\$ *(\d)", lambda m: f"t,{m[1] or m[2]}")
    source.rewrite(r"(?:\bD|\(D@@(\d)\))\((\w+)\)(?=\(t\))", lambda m: m[2] + "'" * int(m[1] or 1))
    source.rewrite(r"\b(\w+) *= *@\(([\w, ]*)\)", r"\1(\2) =")
    source.rewrite(r"\b(\w+) *:= *\(?([\w, ]+?)\)? *->", r"\1(\2) =")


def _indexed(name: str, index: str, *, timed: set[str]) -> str:
    """k[1] as k1. Beside x[t], x[0] is an initial value, which the parser refuses."""
    stem = name.lstrip("0123456789")
    if not stem or stem in TYPED_FUNCTIONS or stem in timed:
        return f"{name}({index})"
    return name + "_" * name[-1].isdigit() + index


def _leibniz(match: re.Match[str], source: Source) -> str:
    above, below = (
        re.sub(r"\D", "", (match[part] or "1").replace("²", "2").replace("³", "3"))
        for part in ("above", "below")
    )
    if above != below:
        problem = "the orders above and below differ. Write d^2x/dt^2, or (dx/dt)^2."
        raise source.error(match.start(), problem)
    if match["time"] != "t":
        raise source.error(match.start("time"), "the time must be called t.")
    return f" diff({match['of']},t,{above})" if match["of"] else RATE * int(above)
