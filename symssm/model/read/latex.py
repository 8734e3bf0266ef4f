"""LaTeX as it stands in a paper, rewritten as plain text.

As in TeX, each letter is a name of its own, so that kx is a product. x_1 becomes x1 and k_{nl}
becomes k_nl, which are the names that symssm typesets in that way.
"""

import re
from typing import NamedTuple

from symssm.model.limits import MAX_NESTING
from symssm.model.names import GREEK
from symssm.model.read.source import APART, Source
from symssm.model.read.tokens import LABEL, LETTER, RATE, TYPED_FUNCTIONS

_VARIANTS = ("varepsilon", "vartheta", "varrho", "varphi", "varkappa", "varsigma", "ell", "hbar")
_LETTERS = {name: name for name in (*GREEK.values(), *_VARIANTS)} | {"Pi": "Π"}
_DOTS = {"dot": 1, "ddot": 2, "dddot": 3}
_ACCENTS = {"bar": "bar", "overline": "bar", "hat": "hat", "widehat": "hat"}
_ACCENTS |= {"tilde": "tilde", "widetilde": "tilde"}
_FONT = r"\\(?:math(?:rm|it|sf|cal)|text(?:rm|it)?|operatorname|mbox)\s*"
_GAP = r"(?:\s|~|\\[,;:! ]|\\q?quad\b|\{\})"
_ROW = r"\\\\\*?(?:\[[-\d. ]+[a-z]{2}\])?"
_DISPLAY = (
    r"\\begin\s*\{array\}\s*\{[^{}]*\}|\\(?:begin|end)\s*\{[A-Za-z*]+\}(?:\{\d\})?|\$|\\[][()]"
)
_JOINING_WORD = rf"(?:{_FONT}\{{\s*)?(?<![\w\\])(?:where|with|and)(?!\w)(?:\s*\}})?"
_FLAT = r"(?:[^{}]|\{[^{}]{0,40}\}){0,80}?"  # a short stretch, with one level of braces
_DIFFERENTIAL = r"\s*(?:d|\\partial)(?![_\d])"
_ORDER = r"(?:\^\s*(?:(\d)|\{\s*(\d)\s*\}))?\s*"
_VARIABLE = r"(?:\\dot\s*)?(?:\{\\?[A-Za-z]+\}|\\[A-Za-z]+|[A-Za-z])(?:_\w|_\{\w+\})?"

# In this order: patterns, and what stands for them.
_SIMPLER = {
    # What model.latex() says of a rest point follows from the equations.
    r"(?s)\bwhere\s*\\begin\{align\*\}.*\\text\{ gives the rest point.*?\\end\{align\*\}": " ",
    r"(?s)\A\s*\{\\displaystyle\s*\{(\\begin\b.*\\end\{\w+\})\s*\}+\s*\Z": r"\1",  # Wikipedia
    r"\\(?:text|mbox|mathrm)\s*\{\s*([.,;]?)\s*\}": r"\1",
    rf"\{{({_FLAT})\\over\b({_FLAT})\}}": r"\\frac{\1}{\2}",
    rf"\\o?dv\s*(?:\[(\d)\])?\s*\{{({_FLAT})\}}\s*\{{t\}}": lambda match: (
        rf"\frac{{d^{match[1] or 1} {match[2]}}}{{dt^{match[1] or 1}}}"
    ),
    r"\\(?:label|tag\*?|documentclass|usepackage)\s*(?:\[[^][]*\])?\{[^{}]*\}": " ",
    r"\\(?:nonumber|notag|displaystyle|textstyle|begingroup|endgroup|allowdisplaybreaks)\b": " ",
    r" ?\\backslash\s*\\\\\s*&\\quad\s*(?=\d)": "",  # a number that runs over two lines
    rf"\\q?quad{_GAP}*{LABEL}(?={_GAP}*(?:\\\\|\\end|\$|\\\]|\Z))": " ",
    r"\\left\s*\\\{(?=\s*\\begin)|\\(?:left|right)\s*\.": " ",
    r"\{\\left\(\s*t\s*\\right\)\}": "(t)",
    r"\{\\(?:rm|it)\s+(\w+)\}": r"{\\mathrm{\1}}",
    rf"\{{{_FONT}\{{d\}}\}}(?!_)|(?<!_\{{){_FONT}(?:\{{d\}}| d)|\\dd\b": " d",
    r"\}\\_\\text\{": "_",
    r"\^\s*(?:\\prime\b|\{(?:\s*\\prime)+\s*\})": lambda match: "'" * match[0].count("prime"),
    r"\{,\}": ",",
    r"\\[lr]?vert\b": "|",
    r"\\(?:equiv|coloneqq|triangleq)\b": "=",
}


def is_latex(text: str) -> bool:
    return bool(re.search(r"\\[A-Za-z\\(]|\\\[(?![A-Z]\w+\])|& *=|\A\s*\$", text))


def translate_latex(source: Source) -> None:
    for pattern, replacement in _SIMPLER.items():
        source.rewrite(pattern, replacement)  # type: ignore[arg-type]
    source.refuse(
        r"\\(?:mathbf|boldsymbol|bm|vec)\b|\\begin\{[pbv]?matrix",
        "vectors and matrices are not read. Write one equation for each coordinate, "
        "or use Model.from_matrices.",
    )
    source.refuse(r"\^\s*\{\(\d\)\}", "this is a power, a derivative or a label. Write x^2 or x''.")
    source.refuse(
        r"(?<![\w^.])\d+\s*\\[dt]?frac\{\d+\}\{\d+\}",
        "this is a sum or a product. Add + or \\cdot.",
    )
    source.refuse(
        rf"-(?:{_GAP}|&)*?(?:{_ROW}|\n)(?:{_GAP}|&)*-",
        "the minus is repeated on the next line. Write it once.",
    )
    source.replace(_Translator(source).pieces())


class _Name(NamedTuple):
    stem: str
    indices: tuple[str, ...] = ()
    primes: int = 0

    def __str__(self) -> str:
        joined = bool(self.indices) and self.indices[0].isdigit() and self.stem[-1].isalpha()
        name = "_".join([self.stem, *self.indices])
        return (name.replace("_", "", 1) if joined else name) + "'" * self.primes


class _Translator:
    def __init__(self, source: Source) -> None:
        self._source, self._text = source, source.text
        self._at, self._end, self._depth = 0, len(source.text), 0
        self._pieces: list[tuple[str, int]] = []
        self._related = False  # whether this equation has had its =
        # Whoever writes * for products means kappa as one name.
        self._starred = bool(re.search(r"(?<![\^{])\*(?!\})", re.sub(_ROW, "", self._text)))
        self._row = _ROW if re.search(f"{_ROW}|{_DISPLAY}", self._text) else r"[\r\n]+"

    def pieces(self) -> list[tuple[str, int]]:
        self._span(0, self._end)
        return self._pieces

    def _take(self, pattern: str) -> re.Match[str] | None:
        match = re.compile(pattern).match(self._text, self._at, self._end)
        self._at = match.end() if match else self._at
        return match

    def _put(self, text: str, position: int) -> None:
        self._pieces.append((text, position))

    def _span(self, start: int, end: int, before: str = "", after: str = "") -> None:
        """Translate a stretch of the text, and leave the position as it was."""
        outer = self._at, self._end
        self._at, self._end = start, end
        self._descend()
        self._put(before, max(start - 1, 0))
        while self._at < end:
            self._step()
        self._put(after, end)
        self._at, self._end = outer
        self._depth -= 1

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > 2 * MAX_NESTING:
            raise self._source.error(self._at, f"braces are nested more than {MAX_NESTING} deep.")

    def _argument(self) -> tuple[int, int]:
        """Pass over a group in braces or a single sign, and return where its content lies."""
        self._take(r"\s*")
        start, depth = self._at, 0
        while match := self._take(r"(?s)\\[A-Za-z]+|\\?."):
            depth += (match[0] == "{") - (match[0] == "}")
            if depth == 0:
                return (start + 1, self._at - 1) if match[0] == "}" else (start, self._at)
        raise self._source.error(start, "expected an argument in a pair of braces.")

    def _step(self) -> None:
        start = self._at
        if self._take(self._row):
            self._put(self._row_end(), start)
        elif self._take(f"{_DISPLAY}|{_JOINING_WORD}|;|,(?!\\d)"):
            self._related = False
            self._put("," if self._text[start] == "," else ";", start)
        elif self._take(rf"{_GAP}|&"):
            apart = self._take(rf"(?={_GAP}{{0,4}}(?:\\bigg?l)?\()")
            self._put(APART if apart else " ", start)
        elif self._take(r"\\(?:left|right|[bB]igg?[lr]?)(?![A-Za-z])\s*"):
            pass
        elif self._take(r"\\(?:cdot|times)(?![A-Za-z])"):
            self._put("*", start)
        elif match := self._take(r"\\([{}])|(\d+\.?\d*[eE][-+]?\d+(?![_^]))"):
            self._put(match[1] or match[2], start)
        elif self._take(r"\\[dtc]?frac(?![A-Za-z])"):
            self._fraction(start)
        elif match := self._take(r"\\sqrt\s*\[(\d+)\]"):
            self._span(*self._argument(), f"{APART}((", f")^(1/{match[1]}))")
        elif self._take(r"\\sqrt(?![A-Za-z])"):
            self._span(*self._argument(), " sqrt(", ")")
        elif self._take(r"\\mathrm\s*\{e\}(?!_)"):
            self._put(" exp(1)", start)
        elif self._take(r"\\mathrm\s*\{i\}(?!_)"):
            self._put(" sqrt(-1)", start)
        elif name := self._name():
            self._scripted(name, start)
        elif self._text[start] == "{":
            self._span(*self._argument(), APART + "{", "}")
        elif match := self._take(r"\\[A-Za-z]+"):
            raise self._source.error(start, f"{match[0]} is not a command that symssm reads.")
        else:
            self._at += 1
            self._related |= self._text[start] == "="
            self._put(self._text[start], start)

    def _row_end(self) -> str:
        """A row that starts with a minus goes on with the equation, unless both have an =."""
        row = re.split(f"{self._row}|{_DISPLAY}", self._text[self._at : self._at + 2000])[0]
        first = re.sub(f"{_GAP}|&", "", row)[:6]
        if first.startswith("-") and not (self._related and "=" in row):
            return " "
        self._related &= first.startswith(("+", r"\times", r"\cdot"))
        return "\n"

    def _fraction(self, start: int) -> None:
        top, bottom = self._argument(), self._argument()
        above = re.compile(_DIFFERENTIAL + _ORDER).match(self._text, *top)
        pattern = rf"{_DIFFERENTIAL}{_GAP}*({_VARIABLE})\s*{_ORDER}"
        below = re.compile(pattern).fullmatch(self._text, *bottom)
        if not (above and below):
            self._span(*top, f"{APART}((", ")/")
            self._span(*bottom, "(", "))")
            return
        order = above[1] or above[2] or "1"
        if order != (below[2] or below[3] or "1"):
            raise self._source.error(start, "the orders above and below differ.")
        if above.end() < top[1]:
            self._span(above.end(), top[1], " diff(", ",")
            self._span(*below.span(1), "", f",{order})")
        elif below[1].strip("{}") == "t":
            self._put(RATE * int(order), start)
        else:
            raise self._source.error(bottom[0], "the time must be called t.")

    def _name(self) -> _Name | None:
        """A name with its accents, indices and primes, if one starts here."""
        start = self._at
        self._descend()
        name = self._stem()
        self._depth -= 1
        if name is None:
            self._at = start
            return None
        return self._indexed(name)

    def _stem(self) -> _Name | None:
        start = self._at
        if self._take(r"\{\s*"):
            name = self._name()
            is_function = name is not None and name.stem in TYPED_FUNCTIONS
            after_function = self._pieces and self._pieces[-1][0].strip() in TYPED_FUNCTIONS
            bound = after_function or self._text[start - 1 : start] == "^"
            return name if not is_function and not bound and self._take(r"\s*\}") else None
        if match := self._take(rf"{_FONT}(?:\{{\s*(\w+)\s*\}}|(\w))"):
            return _Name(match[1] or match[2])
        if match := self._take(r"\\([A-Za-z]+)"):
            if match[1] in _DOTS or match[1] in _ACCENTS:
                return self._accented(match[1], start)
            if match[1] in _LETTERS:
                digits = self._take(r"\d*")
                return _Name(_LETTERS[match[1]] + (digits[0] if digits else ""))
            return _Name(match[1]) if match[1] in TYPED_FUNCTIONS else None
        if not (match := self._take(rf"((?:{LETTER})+)\d*")):
            return None
        word = match[1]
        if self._starred or word in TYPED_FUNCTIONS or word == "eps":
            return _Name(match[0])
        if word in _LETTERS and len(word) > 2:
            return _Name(match[0])
        if word in _LETTERS or len(word) > 5:
            problem = rf"{word} is one name or a product. Write \mathrm{{{word}}}, or add spaces."
            raise self._source.error(start, problem)
        self._at = start + 1 if len(word) > 1 else self._at
        return _Name(self._text[start : self._at])

    def _accented(self, accent: str, start: int) -> _Name:
        (first, last), outer = self._argument(), (self._at, self._end)
        self._at, self._end = first, last
        self._take(r"\s*")
        self._put("", start)  # the braces belong to the accent, not to a function before it
        name = self._name()
        if name is None or not self._take(r"\s*\Z"):
            raise self._source.error(start, rf"\{accent} must stand on a single name.")
        self._at, self._end = outer
        if accent in _DOTS:
            return name._replace(primes=name.primes + _DOTS[accent])
        return name._replace(stem=name.stem + _ACCENTS[accent])

    def _indexed(self, name: _Name) -> _Name:
        while True:
            if match := self._take(r"\s*('+)"):
                name = name._replace(primes=name.primes + len(match[1]))
            elif self._take(r"\^\s*(?:\*|\\ast\b|\\star\b|\{(?:\*|\\ast|\\star)\})"):
                name = name._replace(indices=(*name.indices, "star"))
            elif self._take(r"\s*(?:\{\})?_"):
                name = name._replace(indices=(*name.indices, *self._indices()))
            else:
                return name

    def _indices(self) -> list[str]:
        start = self._at
        word = r"[A-Za-z0-9]+" if self._starred else r"\d+"
        match = self._take(rf"{word}|{_FONT}\{{\w+\}}")
        text = match[0] if match else self._text[slice(*self._argument())]
        indices = re.sub(rf"{_FONT}|\\rm\b|{_GAP}|[\\{{}}]", "", text).split(",")
        if not all(index.isalnum() for index in indices):
            raise self._source.error(start, "an index may hold letters and digits only.")
        return indices

    def _scripted(self, name: _Name, start: int) -> None:
        """Put the name out. In x^2_1 its index comes after the exponent."""
        if match := self._take(r"\s*\^\s*(?:(\d)|\{([^{}]*)\})(?=\s*_)"):
            self._put(f" {self._indexed(name)}", start)
            self._span(*match.span(match.lastindex or 0), "^(", ")")
        else:
            self._put(f" {name}", start)
        if self._take(r"(?=\d)"):
            self._put(" ", self._at)
