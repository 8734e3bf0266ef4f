"""Text that the grammar would take, but that was probably meant in another way."""

import re

from symssm.errors import ModelError
from symssm.model.names import GREEK, canonical, suggestion
from symssm.model.read.source import APART, Source
from symssm.model.read.tokens import LABEL, Token, closing

_NOT_SMOOTH = {"max", "min", "heaviside", "step", "floor", "ceil", "piecewise", "relu", "mod"}
_NOT_SMOOTH |= {"maximum", "minimum", "where", "clip", "if", "unitstep"}
_ONE_LETTER = f"(?:[A-Za-z]|{'|'.join(GREEK.values())}|var[a-z]+|ell)"
# What reads as a coefficient in k(x1 - x2). The letters left out usually name functions.
_COEFFICIENT = re.compile(rf"(?![gGHNO]$|[fF]){_ONE_LETTER}[0-9]*(?:_\w+)?")
_GREEK = f"[{''.join(GREEK)}]"
_TWO_GREEK = re.compile(f"{_GREEK}[0-9]*{_GREEK}")
# A Greek letter beside a Latin one is a product as a rule. ωn, ωd and Δk are the usual exceptions.
_MIXED = re.compile(rf"(?!ω[nd]\d*$|Δ)({_GREEK}\d*)([A-Za-z].*)|([A-Za-z]+\d*)({_GREEK}.*)")
_FREQUENCY = r"(?:[wW]|[oO]m(?:ega)?)_?[a-z]?[0-9]*|freq"
_ANGLE = re.compile(rf"((?:pi)?{_ONE_LETTER}(?:[0-9]*|_\w)|{_FREQUENCY})(t)|(pi)(f[0-9]*)")
_SET_OFF = r"(?:(?<=  )|(?<=\t))\([\w.,]+\)|(?<= )\([ivx]{2,4}\)"
_TRAILING_LABEL = re.compile(rf"(?:{LABEL}|{_SET_OFF})[ \t{APART}]*(?:[.,;\r\n]|\Z)")
_LEADING_LABEL = re.compile(
    rf"(?:{LABEL}|\((?:[a-e]|[ivx]{{1,4}})\)|\d\d?\.(?!\s*\w+\[))\s+[^-+*/^=\s]"
)
_FORTRAN = re.compile(r"([dD])([-+]?\d+)(?![\w'])")
_TIMES_TEN = re.compile(r" ?[xX] ?10 ?(\^|\*\*|[⁻⁰-⁹¹²³])")


def refuse_label(source: Source, token: Token, leading: bool = False) -> None:
    """Refuse what starts like the (2) before or after an equation in a paper."""
    if (_LEADING_LABEL if leading else _TRAILING_LABEL).match(source.text, token.start):
        problem = "this is an equation's number or a factor. Remove it, or add *."
        raise source.error(token.start, problem)


def check_number(source: Source, token: Token) -> None:
    end = token.start + len(token.text)
    if fortran := _FORTRAN.match(source.text, end):
        raise source.error(
            token.start,
            f"{token.text}{fortran[0]} is a number in Fortran, or a product. "
            f"Write {token.text}e{fortran[2]} or {token.text}*{fortran[0]}.",
        )
    if "." in token.text and _TIMES_TEN.match(source.text, end):
        raise source.error(token.start, "x is a name. Write a power of ten like 1.5e-3.")


def check_name(source: Source, token: Token) -> None:
    if _TWO_GREEK.search(token.text):
        raise source.error(token.start, f"{token.text} is one name or a product. Add _ or *.")


def joined_names(source: Source, token: Token, in_angle: bool) -> ModelError | None:
    """The error for a parameter that looks like a product, such as cω, or wt in a cosine."""
    parts = _MIXED.fullmatch(token.text.partition("_")[0])
    if not parts and (in_angle or token.text == "pif"):
        parts = _ANGLE.fullmatch(canonical(token.text))
    if not parts or source.dialect == "mathematica":
        return None
    a, b = (canonical(part) for part in parts.groups() if part)
    problem = f"{token.text} is one name or a product. Write {a}*{b} or {a}_{b}."
    return source.error(token.start, problem)


def check_product(
    source: Source, tokens: list[Token], opening: int, token: Token, functions: list[str]
) -> None:
    """A name before a bracket: pass k(x1 - x2), and refuse what looks like a call."""
    name, bracket = canonical(token.text), tokens[opening]
    gap = source.text[bracket.start - 1]
    touching, primed = gap != APART and not gap.isspace(), tokens[opening - 1].kind == "primes"
    inside = [tokens[index] for index in closing(tokens, opening)[1]]
    kinds = [item.kind for item in inside]
    if not touching:
        refuse_label(source, bracket)
    if name.lower() in _NOT_SMOOTH:
        problem = f"{name} is not smooth. Use a smooth law, built on tanh say."
    elif name == "O" and touching:
        problem = "a model holds no remainder O(...). Leave it out."
    elif kinds == ["number"] and touching:
        problem = (
            "this is an initial value or an index. A model takes no initial values, and its "
            f"coordinates have names like x1. For a product write {name}*(...)."
        )
    elif touching and kinds[1:2] in (["-"], ["+"]) and inside[0].text == "t":
        problem = f"a model can hold no delay. For a product write {name}*(t ...)."
    elif kinds == ["name"] and primed and bracket.kind != "{":
        problem = f"the time must be called t. For a product write {name}'*(...)."
        raise source.error(bracket.start, problem)
    elif "," not in kinds and _is_product(source, token, bracket, kinds, primed):
        return
    else:
        problem = (
            f"{name} is not a known function.{suggestion(name, functions)} Write {name}*(...) for "
            f"a product, or define it in a line like {name}(u) = u^3."
        )
    raise source.error(token.start, problem)


def _is_product(
    source: Source, name: Token, bracket: Token, kinds: list[str], primed: bool
) -> bool:
    """`kinds` are those of the tokens in the bracket."""
    if source.dialect == "mathematica":
        return bracket.kind != "["
    if primed:
        return True
    # The g of m g (1 - cos x) is no function.
    before = source.text[max(name.start - 12, 0) : name.start]
    is_weight = name.text == "g" and re.search(r"\b[mM]\w*\W*$", before)
    is_short = bool(is_weight or _COEFFICIENT.fullmatch(canonical(name.text)))
    if source.dialect != "latex":
        return is_short and ("+" in kinds[1:] or "-" in kinds[1:])
    if source.text[bracket.start - 1] == APART:
        return kinds != ["name"] or bracket.kind == "{"
    return is_short and len(kinds) > 1
