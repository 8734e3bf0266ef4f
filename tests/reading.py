"""Read written formulas back, as a person would, without any of the code that wrote them."""

import re
import shutil
import subprocess

import mpmath
import pytest
import sympy as sp

needs_pdflatex = pytest.mark.skipif(
    not shutil.which("pdflatex"), reason="pdflatex is not installed"
)

_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_LETTER = r"(?:\\mathrm\{\w+\}|\\[A-Za-z]+|[A-Za-z])"
_TOKEN = re.compile(
    r"\d+(?:\.\d+)?|\\frac|\\sqrt|\\overline|\\times|\\cdot"
    rf"|(?:\\(?:bar|dot|ddot){_GROUP}|{_LETTER})(?:_{_GROUP})?|\S"
)
_FUNCTIONS = {"sin": mpmath.sin, "cos": mpmath.cos, "Re": mpmath.re, "Im": mpmath.im, "abs": abs}


def _name(token):
    r"""\dot{x}_{1} is x1', \bar{z}_{1} is zbar1 and k_{\mathrm{nl},2} is knl2."""
    accent, letter, index = re.fullmatch(rf"(?:\\(bar|d?dot))?({_GROUP}|[^_]+)(.*)", token).groups()
    plain = re.sub(r"\\mathrm|[\\{}_,]", "", letter + "bar" * (accent == "bar") + index)
    return plain + "'" * (accent or "").count("d")


class _Reader:
    def __init__(self, tex, values):
        self.tokens, self.values = [*reversed(_TOKEN.findall(tex))], values

    def take(self, *wanted):
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def sum(self):
        total, sign = 0, self.take("-") or "+"
        while sign:
            total += self.product() * int(sign + "1")
            sign = self.take("+", "-")
        return total

    def product(self):
        value = self.power()
        while self.tokens and self.tokens[-1] not in ("+", "-", "/", ")", "}"):
            self.take(r"\times", r"\cdot")
            value *= self.power()
        return value

    def power(self):
        base = self.atom()
        return base ** self.atom() if self.take("^") else base

    def atom(self):
        token = self.tokens.pop()
        if token in "({":
            value = self.sum()
            while self.take("/"):
                value /= self.sum()
            assert self.take({"(": ")", "{": "}"}[token])
            return value
        if token[0].isdigit():
            return mpmath.mpf(token)
        if token == r"\frac":
            return self.atom() / self.atom()
        if token in (r"\sqrt", r"\overline"):
            return (mpmath.sqrt if token == r"\sqrt" else mpmath.conj)(self.atom())
        if token == r"\mathrm{i}":
            return mpmath.j
        if (name := _name(token)) in _FUNCTIONS:
            power = self.atom() if self.take("^") else 1
            return _FUNCTIONS[name](self.atom()) ** power
        if name not in self.values and token.startswith(r"\bar"):
            return mpmath.conj(self.values[name.replace("bar", "")])
        return self.values[name]


def _value(tex, values):
    tex = re.sub(r",?\s*\\text\{ (which|is|gives) .*|\+ \\mathcal\{O\}.*", "", tex).replace(
        "{-}", "-"
    )
    if root := re.fullmatch(r"\\text\{the root \} s \\text\{ near \}(.*)\\text\{ of \}(.*)", tex):
        guess = _value(root[1], values)
        return mpmath.findroot(lambda s: _value(root[2], values | {"s": s}), (guess, guess * 1.001))
    reader = _Reader(tex, values)
    value = reader.sum()
    assert not reader.tokens
    return value


def _rows(tex):
    tex = tex.replace("\n\\end{align*}\n\\begin{align*}", r" \\")
    tex = re.sub(r" \\backslash \\\\\n&\\quad ", "", tex)
    tex = re.sub(r" \\\\\n&\\quad( \{\})?", " ", tex)
    tex = re.sub(r"\\(begin|end)\{align\*\}|\\(begin|end)group|\\allowdisplaybreaks", "", tex)
    tex = tex.replace(r"\left|", r"\abs(").replace(r"\right|", ")")
    tex = re.sub(r"\\bigg?[lr]|\\,|&|\$|\\\\", "", re.sub(r"\$(,| and) \$", "\n", tex))
    return [[side.strip(" ,.") for side in row.split("=")] for row in tex.split("\n") if "=" in row]


def latex_values(tex, point, side=1):
    """The right (or left) side of each row at a point. Names must be defined before their use."""
    main, _, where = tex.partition("provided that")[0].partition("where")
    with mpmath.workdps(80):
        values = {str(s).replace("_", ""): sp.S(x)._to_mpmath(300) for s, x in point.items()}
        for left, right in _rows(where):
            assert _name(left) not in values
            values[_name(left)] = _value(right, values)
        return [_value(row[side], values) for row in _rows(main)]


def text_values(text, point):
    """The same for plain text without a where clause."""
    rows = re.split(r"\n(?=\S)", text.partition("provided that")[0].strip())
    names = {"i": sp.I, **{str(s): x for s, x in point.items()}}
    sides = (" ".join(row.partition("=")[2].split()) for row in rows)
    return [sp.sympify(side, names, rational=True).evalf(80) for side in sides]


def close(found, expressions, point, tolerance=1e-50):
    wanted = [sp.S(expr).xreplace(point) for expr in expressions]
    with mpmath.workdps(80):
        pairs = zip(found, (sp.N(x, 80)._to_mpmath(300) for x in wanted), strict=True)
        return all(abs(mpmath.mpmathify(a) - b) <= tolerance * abs(b) + 1e-70 for a, b in pairs)


def pdflatex_complaints(document, folder):
    """Errors, overfull boxes and missing letters."""
    (folder / "page.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "page.tex"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=False)
    log = (folder / "page.log").read_text(encoding="latin-1")
    assert "Output written" in log, log[-2000:]
    return re.findall(r"^(?:!|Overfull|Missing character|LaTeX Warning).*", log, re.MULTILINE)
