"""Names and words in LaTeX that pdflatex and MathJax both read. No name becomes a command."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from itertools import count, groupby

from symssm.errors import ArgumentError
from symssm.model.names import GREEK, listing, name_of, split_primes, suggestion
from symssm.types import Spellings

_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_VARIANTS = "varepsilon vartheta varrho varphi ell"
_LETTERS = {name for name in GREEK.values() if name.islower() and name != "omicron"}
_LETTERS |= {*_CAPITALS.split(), *_VARIANTS.split()}
_SIGNS = {
    **{sign: "\\" + sign for sign in "_#$%&{}"},
    **{sign: sign for sign in "<>|*"},
    **{letter: f"\\{name} " for letter, name in GREEK.items() if name in _LETTERS},
    "\\": r"\backslash ",
    "^": r"{}^{\wedge}",
    "~": r"{\sim}",
    "≈": r"{\approx}",
    "≤": r"{\le}",
    "±": r"{\pm}",
    '"': "{}''",
}
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]|[ßæÆøØœŒłŁ]")
_PLAIN_NAME = re.compile(r"([^\W\d_]+)([0-9]*)((?:_(?:[^\W_]+|[-+±]))*)")
_DECORATED = re.compile(r"(.+?)(bar|hat|tilde)([0-9]*)")
# A sympy name that is written in LaTeX: a letter, perhaps with an accent, an index and a star.
_SIGN = rf"(?:[A-Za-z0-9]|\\(?:{'|'.join(sorted(_LETTERS))})(?![A-Za-z]) ?)"
_LABEL = rf"(?:{_SIGN}|\\(?:mathrm|text)\{{[A-Za-z0-9]+\}})+"
_TYPESET = re.compile(
    rf"(?:\\(?P<accent>bar|hat|tilde)\{{)?(?P<stem>{_SIGN}+)(?(accent)\}})"
    rf"(?:_(?P<index>\{{{_LABEL}(?:, ?{_LABEL})*\}}|{_LABEL}))?(?P<star>\^\*|\^\{{\*\}})?"
)


def _runs(text: str) -> Iterator[tuple[bool, str]]:
    """Stretches of the text, each with whether it must be set as maths."""

    def character(c: str) -> tuple[bool, str]:
        if c in _SIGNS:
            return True, _SIGNS[c]
        if " " <= c <= "~" or _ACCENTED.fullmatch(unicodedata.normalize("NFD", c)):
            return False, c
        return False, f"[U+{ord(c):04X}]"  # pdflatex has no such letter

    for maths, run in groupby(map(character, text), key=lambda item: item[0]):
        yield maths, "".join(part for _, part in run)


def words(text: str) -> str:
    """Text inside a formula."""
    return "".join(run if maths else rf"\text{{{run}}}" for maths, run in _runs(text))


def prose(text: str) -> str:
    """Text outside a formula."""
    return "".join(f"${run}$" if maths else run for maths, run in _runs(text))


def _word(word: str) -> str:
    if word in _LETTERS:
        return "\\" + word
    if not word.isascii() or not word.isalnum():
        return word if word in "+-" else words(word)
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _spelt(name: str) -> str:
    if not (match := _PLAIN_NAME.fullmatch(name)):
        return _as_written(name) or f"{{{words(name)}}}"
    stem, number, rest = match.groups()
    indices = [_word(index) for index in (number, *rest.split("_")) if index]
    return _word(stem) + (f"_{{{','.join(indices)}}}" if indices else "")


def _as_written(name: str) -> str | None:
    r"""A name such as \omega_0 or k_{nl}. It is built anew from its letters, so it runs nothing."""
    if not (match := _TYPESET.fullmatch(name)) or not re.search(r"[\\{^]", name):
        return None

    def letters(text: str) -> str:
        parts = re.findall(r"\\[A-Za-z]+|[A-Za-z0-9]+", re.sub(r"\\(mathrm|text)", " ", text))
        return " ".join(_word(part.lstrip("\\")) for part in parts)

    tex = letters(match["stem"])
    tex = rf"\{match['accent']}{{{tex}}}" if match["accent"] else tex
    if match["index"]:
        tex += f"_{{{','.join(map(letters, match['index'].split(',')))}}}"
    return tex + "^{*}" * bool(match["star"])


def accent(command: str, tex: str) -> str:
    """The accent goes on the letter, not on its index."""
    match = re.fullmatch(r"(\\?[A-Za-z]+|\\mathrm\{\w+\})(_\{[^^]*\}|_\w)", tex)
    letter, index = match.groups() if match else (tex, "")
    return rf"\{command}{{{letter}}}{index}"


def scripted(tex: str, sign: str, script: object) -> str:
    """With an index ("_") or an exponent ("^"), of which TeX allows a symbol only one each."""
    return (f"{{{tex}}}" if sign in tex else tex) + f"{sign}{{{script}}}"


class Names:
    """The LaTeX of each name. Two names never look alike, not even k1 and k_1."""

    def __init__(self, overrides: Spellings | None, known: Iterable[str]) -> None:
        if not isinstance(overrides, Mapping | None):
            raise ArgumentError(r'names must be a dict, such as {"kappa": r"\alpha"}.')
        self._chosen: dict[str, str] = {}
        for key, tex in (overrides or {}).items():
            name, text = name_of(key), tex.strip() if isinstance(tex, str) else ""
            if name is None or not text or not _balanced(text):
                raise ArgumentError(
                    f"names maps a name to LaTeX with paired braces and without $ or %, as in "
                    rf'{{"kappa": r"\alpha"}}, not {key!r} to {tex!r}.'
                )
            if text in self._chosen.values():
                raise ArgumentError(f"names gives {text} to two symbols. Give each its own.")
            self._chosen[name] = text
        self._known = dict.fromkeys(split_primes(name)[0] for name in known)
        self._loose = {name.replace("_", "") for name in self._known}
        self._given = dict(self._chosen)
        self._numbers: dict[tuple[str, bool], Iterator[int]] = {}
        self._used = {_look(tex) for tex in self._chosen.values()}

    def fresh(self, stem: str, numbered: bool) -> str:
        """A name that the formulas do not hold."""
        numbers = self._numbers.setdefault((stem, numbered), count(int(numbered)))
        names = (f"{stem}_{k}" if k else stem for k in numbers)
        name = next(name for name in names if name.replace("_", "") not in self._loose)
        self._known[name] = None
        self._loose.add(name.replace("_", ""))
        return name

    def __call__(self, name: str) -> str:
        if name not in self._given:
            tex = self._default(name)
            if _look(tex) in self._used:
                tex = f"{{{words(name)}}}"
            self._given[name] = tex
            self._used.add(_look(tex))
        return self._given[name]

    def _default(self, name: str) -> str:
        stem, primes = split_primes(name)
        if stem and primes in (1, 2):
            return accent("d" * primes + "ot", self(stem))
        match = _DECORATED.fullmatch(name)
        if match and (len(match[1]) == 1 or match[1] in _LETTERS):
            plain = match[1] + match[3]
            return accent(match[2], self._chosen.get(plain) or _spelt(plain))
        return _spelt(name)

    def check(self) -> None:
        """Refuse an override that had nothing to rename."""
        known = list(self._known)
        for name in self._chosen:
            if split_primes(name)[0] not in self._known:
                raise ArgumentError(
                    f"names has {name}, which is no symbol here.{suggestion(name, known)} "
                    f"There are: {listing(known)}."
                )


def _look(tex: str) -> str:
    return re.sub(r"\\mathrm|[{} ]", "", tex)


def _balanced(tex: str) -> bool:
    bare, depth = re.sub(r"\\.", "", tex), 0
    for character in bare:
        depth += (character == "{") - (character == "}")
        if depth < 0 or character in "$%&#\\":
            return False
    return depth == 0
