"""The many ways to spell a name: κ or kappa, x₁ or x1, ẍ or x″ or x''."""

import difflib
import keyword
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symssm.errors import ArgumentError, SymssmError

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _GREEK_NAMES.split(), strict=True))
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()}
_SPELT_OUT = str.maketrans(GREEK)

_SIGNS = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑", "-"),
        **dict.fromkeys("·⋅∙•×∗", "*"),
        **dict.fromkeys("÷∕", "/"),
        **dict.fromkeys("′’‘´ʹʼ", "'"),
        **dict.fromkeys('″”“"ʺ', "''"),
        **dict.fromkeys("\ufeff\u200b\u2062", " "),
        "‴": "'''",
        "√": " sqrt ",
    }
)
_MAX_COMPARED = 2000  # comparing a name with 100,000 others takes seconds
_DOTS = {"\u0307": 1, "\u0308": 2, "\u20db": 3}
# An umlaut inside a word, as in Dämpfung, is no derivative.
_DOTTED = re.compile(
    "(?![aouAOU]\u0308[a-z]{2})([A-Za-zΑ-ω])([\u0307\u0308\u20db]+)"
    r"([0-9]*(?:_[A-Za-z0-9]+|_\{[A-Za-z0-9]+\})?)"
)


def _plain(character: str) -> str:
    # Flattening x² or ½ would change the meaning.
    keep = unicodedata.decomposition(character).startswith(("<super>", "<fraction>"))
    return character if keep else unicodedata.normalize("NFKD", character)


def _primed(match: re.Match[str]) -> str:
    gap = " " if match.string[match.start() - 1 : match.start()].isalnum() else ""
    return gap + match[1] + match[3] + "'" * sum(_DOTS[dot] for dot in match[2])


def tidy(text: str) -> str:
    """The same text with ASCII operators and subscripts, and primes in place of dots."""
    text = text.translate(_SIGNS)
    if text.isascii():
        return text
    text = re.sub(r"([₀-₉])(?=[^\W₀-₉_²³])", r"\1 ", text)  # k₁x₁ is a product
    return unicodedata.normalize("NFC", _DOTTED.sub(_primed, "".join(map(_plain, text))))


def canonical(name: str) -> str:
    """The spelling that results use."""
    name = re.sub(r"[\\{}]", "", tidy(name).strip()).translate(_SPELT_OUT)
    return name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name


def name_of(item: Any) -> str | None:
    """The canonical name of text, a symbol, x(t) or a derivative of x(t)."""
    if isinstance(item, sp.Derivative) and isinstance(item.expr, AppliedUndef):
        return canonical(item.expr.name) + "'" * int(item.derivative_count)
    if isinstance(item, sp.Symbol | AppliedUndef):
        return canonical(item.name)
    return canonical(item).replace("(t)", "") if isinstance(item, str) else None


def split_primes(name: str) -> tuple[str, int]:
    """x'' as ("x", 2)."""
    stem = name.rstrip("'")
    return stem, len(name) - len(stem)


def natural_key(name: str) -> tuple[list[Any], str]:
    """Sorts k2 before k10."""
    parts = re.split("([0-9]{1,18})", name.replace("_", "").casefold())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], name


def listing(names: Iterable[str], limit: int = 12) -> str:
    """Names joined by commas, cut short if there are many."""
    names = list(names)
    if len(names) > limit:
        names = [*names[: limit - 2], "...", names[-1]]
    return ", ".join(names) or "none"


def suggestion(name: str, known: Sequence[str]) -> str:
    """A did-you-mean sentence with a space before it, or nothing."""
    folded = {other.casefold(): other for other in known[:_MAX_COMPARED]}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" Did you mean {folded[close[0]]}?" if close else ""


def _loose(name: str) -> str:
    return re.sub("_dot$", "'", name).replace("_", "")


def find_name(
    item: Any, known: Sequence[str], what: str, error: type[SymssmError] = ArgumentError
) -> int:
    """The index in `known` of a name or symbol, however it is spelt.

    Examples
    --------
    >>> find_name("ẋ₂", ["x1", "x2", "x1'", "x2'"], "state")
    3
    """
    name = name_of(item)
    if name is None:
        raise error(f"Give the {what} by its name, not as {item!r}. Choose from: {listing(known)}.")
    if name in known:
        return known.index(name)
    loose = _loose(name)
    matches = [index for index, other in enumerate(known) if _loose(other) == loose]
    if len(matches) == 1:
        return matches[0]
    raise error(f"Unknown {what} {name}.{suggestion(name, known)} The model has: {listing(known)}.")


def coordinate_entries(
    values: Mapping[Any, Any], known: Sequence[str], lead: str
) -> Iterator[tuple[int, Any, str]]:
    """The index of each key in `known`, its value, and `lead` with its name for a message."""
    seen = set()
    for key, value in values.items():
        index = find_name(key, known, "coordinate")
        what = f"{lead} {known[index]}"
        if index in seen:
            raise ArgumentError(f"Give {what} once: it is there under two spellings.")
        seen.add(index)
        yield index, value, what
