"""The values of formulas as a user gets them: by plain sympy, or by reading what is printed."""

import operator
import re

import sympy as sp

from symssm import AssumptionError

DIGITS = 40
_SIGNS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_CLAIM = r"(.+?) ([<>!]?=|[<>]) (0)(?:, | and | |$)"
_FUNCTIONS = {"sqrt": sp.sqrt, "abs": sp.Abs, "sin": sp.sin, "cos": sp.cos, "i": sp.I}
_FUNCTIONS |= {"Re": sp.re, "Im": sp.im, "conj": sp.conjugate}


def number(expr):
    value = expr if expr.is_Rational else sp.expand(sp.N(expr, DIGITS))
    assert value.is_number, f"{expr} holds a name without a definition"
    return value


def value_at(expr, known):
    """Each part is evaluated once, where `N` would go through it again and again."""
    if expr not in known:
        if expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Function:
            known[expr] = number(expr.func(*(value_at(arg, known) for arg in expr.args)))
        else:
            known[expr] = number(expr.xreplace({s: known[s] for s in expr.free_symbols}))
    return known[expr]


def require(left, sign, right, size, claim):
    """`size` is that of the terms, beside which rounding is small."""
    gap, noise = complex(number(left - right)), 1e-25 * abs(complex(number(size)))
    if sign in _SIGNS:
        holds = abs(gap.imag) <= noise and _SIGNS[sign](gap.real * (abs(gap) > noise), 0)
    else:
        holds = (abs(gap) <= noise) == (sign in ("=", "=="))
    if not holds:
        raise AssumptionError(f"The formulas assume that {claim}.")


def put_in(definitions, point, assumptions=()):
    """The value of each name. An assumption is checked as soon as its names have theirs."""
    known, waiting = dict(point), list(assumptions)

    def check(claims):
        for claim in claims:
            whole = claim.lhs.args[0] if isinstance(claim.lhs, sp.re | sp.im) else claim.lhs
            left, right, size = (value_at(x, known) for x in (*claim.args, whole))
            require(left, claim.rel_op, right, size, claim)
            waiting.remove(claim)

    for symbol, expr in definitions:
        check([claim for claim in waiting if claim.free_symbols <= known.keys()])
        known[symbol] = value_at(expr, known)
    check(list(waiting))
    return known


def _read(text, known):
    """Names are replaced first, so that sympy takes none for one of its own."""
    text = re.sub(r"(?<![\w.])[A-Za-z]\w*", r"v_\g<0>", text).replace("^", "**")
    text = text.replace("([", "([[").replace("])", "]])").replace(";", "], [")
    names = {**_FUNCTIONS, "det": lambda rows: sp.Matrix(rows).det("berkowitz"), **known}
    return sp.sympify(text, {f"v_{name}": x for name, x in names.items()}, rational=True)


def _root(polynomial, name, known, rank, near):
    s = sp.Dummy()
    terms = sp.Poly(_read(polynomial, {**known, name: s}), s).all_coeffs()
    if not all(number(c).is_finite for c in terms):
        return sp.nan
    roots = sp.Poly([sp.N(c, DIGITS) for c in terms[:: 1 + bool(rank)]], s).nroots(DIGITS, 500)
    if not rank:
        return min(roots, key=lambda root: min(abs(complex(root) - x) for x in near))
    return sp.sqrt(sorted(roots)[rank - 1]) if all(x.is_real for x in roots) else sp.nan


def _step(text, known, eigenvalue):
    text = re.sub(r"(, which)? is (the|an?) .*", "", text)
    if root := re.fullmatch(r"the (?:(\d+)\w\w )?lowest root (\w+) of (.*)", text):
        return _root(root[3], root[2], known, int(root[1] or 1), None)
    if root := re.fullmatch(r"the root (\w+) near .*? of (.*)", text):
        if eigenvalue is None:
            raise AssumptionError("The formulas assume that the root can be followed.")
        near = [eigenvalue] if root[1] == "s" else [abs(eigenvalue), eigenvalue / 1j]
        return _root(root[2], root[1], known, 0, near)
    return number(_read(text, known))


def read_printed(text, point, eigenvalue):
    """The right sides of a printed result. A "root near" is the one of this `eigenvalue`."""
    blocks = [" ".join(block.split()) for block in re.split(r"\n  (?=\S)", text)[1:]]
    known = {str(symbol): x for symbol, x in point.items()}
    for block in blocks:
        if block.startswith("where "):
            _, *parts = re.split(r" (\w+) = ", block)
            for name, step in zip(parts[::2], parts[1::2], strict=True):
                known[name] = _step(step, known, eigenvalue)
        elif block.startswith("provided that "):
            for left, sign, right in re.findall(_CLAIM, block.removeprefix("provided that ")):
                claim = f"{left} {sign} {right}"
                size = re.sub(r"^(Re|Im)\(", "(", left)
                require(_read(left, known), sign, _read(right, known), _read(size, known), claim)
    rows = (re.fullmatch(r"\w+(?:'|\(\w+\)) = (.*)", block) for block in blocks)
    return [number(_read(row[1], known)) for row in rows if row]
