"""A parser for equations as people type them. Text is never run, and doubtful text is refused.

equation = sum ["=" sum]           sum   = term {("+" | "-") term}
term     = signed {["*" | "/"] signed}
signed   = {"+" | "-"} power       power = atom [superscript | "^" signed]
atom     = number | name primes | function "(" sum ")" | "(" sum ")"
"""

import re
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation

import sympy as sp

from symssm.errors import ModelError
from symssm.model.limits import MAX_NESTING, check_size, decimal_fraction
from symssm.model.names import GREEK, canonical, suggestion
from symssm.model.read.tokens import BRACKETS, Token, syntax_error, tokenize
from symssm.model.system import state_symbol
from symssm.model.taylor import SMOOTH_FUNCTIONS

# abs and sign may act on parameters. On coordinates the Taylor expansion refuses them.
FUNCTIONS = {**SMOOTH_FUNCTIONS, "Abs": sp.Abs, "sign": sp.sign}
TYPED_FUNCTIONS = {
    **FUNCTIONS,
    **{"arc" + name[1:]: f for name, f in SMOOTH_FUNCTIONS.items() if name.startswith("a")},
    "sqrt": sp.sqrt,
    "ln": sp.log,
    "abs": sp.Abs,
    "sgn": sp.sign,
}
_NOT_SMOOTH = {"max", "min", "heaviside", "step", "floor", "ceil", "piecewise", "relu", "mod"}
_NOT_NUMBERS = {"nan", "inf", "infinity", "oo", "zoo"}
# What reads as a coefficient in k(x1 - x2). The letters left out usually name functions.
_COEFFICIENT = re.compile(rf"(?![fgFGH]$)(?:[A-Za-z]|{'|'.join(GREEK.values())})[0-9]*(?:_\w+)?")
_TWO_GREEK = re.compile(f"[{''.join(GREEK)}][0-9]*[{''.join(GREEK)}]")


@dataclass
class Notes:
    """What reading a model's input has shown, apart from the expressions themselves.

    While a model is read, every name stands as a real symbol, with primes for derivatives.
    """

    decimals: bool = False
    seen: dict[sp.Symbol, None] = field(default_factory=dict)  # in order of appearance
    typed: dict[str, str] = field(default_factory=dict)  # name → its spelling in text
    own: dict[str, sp.Symbol] = field(default_factory=dict)  # name → the user's symbol
    timed: set[str] = field(default_factory=set)  # names written as x(t)
    times: set[sp.Symbol] = field(default_factory=set)  # the t of each sympy x(t)
    # Names declared as coordinates or multipliers. For them "y = ..." is an equation.
    unknowns: set[str] = field(default_factory=set)

    def symbol(self, name: str, derivative: int = 0) -> sp.Symbol:
        symbol = state_symbol(name, derivative)
        self.seen.setdefault(symbol)
        return symbol


def parse_expression(text: str, what: str, notes: Notes) -> sp.Expr:
    parser = _Parser(text, what, notes, several=False)
    expr = parser.sum()
    parser.expect("end")
    return expr


def parse_equations(text: str, what: str, notes: Notes) -> list[sp.Expr]:
    """Left side minus right side, for each equation in the text."""
    parser = _Parser(text, what, notes, several=True)
    equations = []
    while parser.next.kind != "end":
        if not parser.accept(";"):
            left = parser.sum()
            equations.append(left - parser.sum() if parser.accept("=") else left)
            if parser.next.kind != "end":
                parser.expect(";")
    return equations


class _Parser:
    def __init__(self, text: str, what: str, notes: Notes, several: bool) -> None:
        self._text, self._tokens = tokenize(text, what, several)
        self._what, self._notes = what, notes
        self._index = self._depth = 0

    @property
    def next(self) -> Token:
        return self._tokens[self._index]

    def accept(self, *kinds: str) -> Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self._index += 1
        return token

    def expect(self, kind: str) -> None:
        if self.accept(kind):
            return
        if self.next.kind in ("number", "fraction"):
            raise self._error("an operator is missing before this number.")
        if self.next.kind == "primes":
            raise self._error("a prime must follow the name of a coordinate, as in x1'.")
        if kind in BRACKETS.values():
            raise self._error(f"expected {kind!r} to close the bracket.")
        raise self._error(f"unexpected {self.next.text!r}.")

    def _error(self, problem: str, token: Token | None = None) -> ModelError:
        return syntax_error(self._text, (token or self.next).start, self._what, problem)

    def sum(self) -> sp.Expr:
        terms = [self._term()]
        while self.next.kind in ("+", "-"):
            terms.append(self._term())
        return sp.Add(*terms)

    def _term(self) -> sp.Expr:
        factors, divided = [self._signed()], False
        while True:
            if operator := self.accept("*", "/"):
                divided = operator.kind == "/"
            elif self.next.kind != "name" and self.next.kind not in BRACKETS:
                return self._build(sp.Mul, *factors) if len(factors) > 1 else factors[0]
            elif divided:
                raise self._error("a/b c is ambiguous. Write a/b*c or a/(b*c).")
            factor = self._signed()
            if divided and factor == 0:
                raise self._error("division by zero.", operator)
            factors.append(1 / factor if divided else factor)

    def _signed(self) -> sp.Expr:
        self._depth += 1
        if self._depth > MAX_NESTING + 1:
            raise self._error(f"brackets and powers are nested more than {MAX_NESTING} deep.")
        negative = False
        while sign := self.accept("+", "-"):
            negative ^= sign.kind == "-"
        value = self._power()
        self._depth -= 1
        return -value if negative else value

    def _power(self) -> sp.Expr:
        first, base = self.next, self._atom()
        if raised := self.accept("raised"):
            digits = unicodedata.normalize("NFKC", raised.text).replace("−", "-")
            exponent = decimal_fraction(Decimal(digits))
        elif self.accept("^"):
            exponent = self._signed()
        else:
            return base
        if first.text in ("e", "E") and not exponent.is_number:
            problem = f"{first.text} is a parameter. Write exp(...) for the exponential."
            raise self._error(problem, first)
        return self._build(sp.Pow, base, exponent)

    def _build(self, operation: type, *arguments: sp.Expr) -> sp.Expr:
        check_size(operation(*arguments, evaluate=False), {})
        return operation(*arguments)

    def _atom(self) -> sp.Expr:
        if token := self.accept("number"):
            self._notes.decimals |= not token.text.isdigit()
            try:
                return decimal_fraction(Decimal(token.text))
            except InvalidOperation:
                raise self._error("this number is too large.", token) from None
        if token := self.accept("fraction"):
            return sp.Rational(*map(int, unicodedata.normalize("NFKC", token.text).split("⁄")))
        if token := self.accept("name"):
            return self._named(token)
        if token := self.accept(*BRACKETS):
            inside = self.sum()
            self.expect(BRACKETS[token.kind])
            return inside
        raise self._error("expected a number, a name or a bracket.")

    def _named(self, token: Token) -> sp.Expr:
        name = canonical(token.text)
        if name in TYPED_FUNCTIONS:
            if self.next.kind not in BRACKETS:
                raise self._error(f"{name} is a function. Write {name}(x), or {name}(x)^2.")
            if name == "sqrt":
                return self._build(sp.Pow, self._atom(), sp.S.Half)
            return self._build(TYPED_FUNCTIONS[name], self._atom())
        if name.lower() in _NOT_NUMBERS:
            raise ModelError(f"There is {name} in {self._what}. Every number must be finite.")
        if _TWO_GREEK.search(token.text):
            raise self._error(f"{token.text} is one name or a product. Add _ or *.", token)
        if name == "pi":
            return sp.pi
        derivative = self._primes()
        if [ahead.text for ahead in self._tokens[self._index : self._index + 3]] == list("(t)"):
            self._index += 3
            self._notes.timed.add(name)
            derivative += self._primes()
        elif self.next.kind in BRACKETS and not derivative:
            self._check_coefficient(name, token)
        self._notes.typed[name] = token.text
        return self._notes.symbol(name, derivative)

    def _primes(self) -> int:
        primes = self.accept("primes")
        return len(primes.text) if primes else 0

    def _check_coefficient(self, name: str, token: Token) -> None:
        """Pass k(x1 - x2), a short name before a sum, and refuse what looks like a call."""
        if name.lower() in _NOT_SMOOTH:
            raise self._error(f"{name} is not smooth. Use a smooth law, built on tanh say.", token)
        depth, is_sum = 0, False
        for index in range(self._index, len(self._tokens)):
            kind = self._tokens[index].kind
            depth += (kind in BRACKETS) - (kind in BRACKETS.values())
            is_sum = depth == 1 and kind in ("+", "-") and index > self._index + 1
            if is_sum or not depth:
                break
        if not (is_sum and _COEFFICIENT.fullmatch(name)):
            raise self._error(
                f"{name} is not a known function.{suggestion(name, list(TYPED_FUNCTIONS))} "
                f"Write {name}*(...) for a product, and x' for a derivative.",
                token,
            )
