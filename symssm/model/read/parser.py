"""A parser for formulas as people type them. Text is never run, and doubtful text is refused.

sum    = term {("+" | "-") term}     term  = signed {["*" | "/"] signed}
signed = {"+" | "-"} power           power = atom [superscript | "^" signed]
atom   = number | name primes | function "(" sum {"," sum} ")" | "(" sum ")" | "|" sum "|"
         | "d/dt" atom
"""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation

import sympy as sp

from symssm.errors import ModelError
from symssm.model.limits import MAX_NESTING, check_length, check_size, decimal_fraction
from symssm.model.names import GREEK, canonical, split_primes
from symssm.model.nested import built
from symssm.model.read import doubts
from symssm.model.read.source import Source
from symssm.model.read.tokens import BRACKETS, TYPED_FUNCTIONS, Token
from symssm.model.system import state_symbol

# Functions that programs have and papers do not: how many arguments they take, and what they are.
_SPELT_OUT: dict[str, tuple[int, Callable[..., sp.Expr]]] = {
    **dict.fromkeys(("pow", "power"), (2, lambda x, n: sp.Pow(x, n, evaluate=False))),
    **dict.fromkeys(("Rational", "rational", "Fraction"), (2, lambda p, q: p / q)),
    "square": (1, lambda x: x**2),
    "expm1": (1, lambda x: sp.exp(x) - 1),
    "log1p": (1, lambda x: sp.log(1 + x)),
    "log10": (1, lambda x: sp.log(x) / sp.log(10)),
    "log2": (1, lambda x: sp.log(x) / sp.log(2)),
    "hypot": (2, lambda x, y: sp.sqrt(x**2 + y**2)),
}
_NOT_NUMBERS = {"nan", "inf", "infinity", "oo", "zoo"}
_HIGHEST_DERIVATIVE = 9
_PHASE = re.compile(rf"([{''.join(GREEK)}](?:\d*|_\w))t")  # ωt


class Slope(sp.Function):
    """Slope(f, x) is a derivative that waits until every name in f is known."""


@dataclass
class Helper:
    """A function that the text defines, such as f(u) = k*u + h*u^3."""

    source: Source
    name: Token
    arguments: list[str]
    tokens: list[Token]
    body: sp.Lambda | None = None  # read at the first call
    called: bool = False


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
    helpers: dict[str, Helper] = field(default_factory=dict)
    values: dict[str, sp.Expr] = field(default_factory=dict)  # from lines like w = sqrt(k/m)
    # Names that are refused if they turn out to be parameters.
    doubts: dict[str, ModelError] = field(default_factory=dict)

    def symbol(self, name: str, derivative: int = 0) -> sp.Symbol:
        symbol = state_symbol(name, derivative)
        self.seen.setdefault(symbol)
        return symbol


class Parser:
    """Reads tokens, of which the last only marks the end."""

    def __init__(
        self,
        source: Source,
        tokens: list[Token],
        notes: Notes,
        arguments: Mapping[str, sp.Dummy] | None = None,
        depth: int = 0,
    ) -> None:
        self._source, self._tokens, self._notes = source, tokens, notes
        self._arguments = arguments or {}
        self._index, self._depth = 0, depth
        self._in_angle = self._in_bars = False

    def sides(self) -> list[sp.Expr]:
        """A formula, or the two sides of an equation."""
        doubts.refuse_label(self._source, self._next, leading=True)
        sides = [self._sum()]
        if self._accept("="):
            sides.append(self._sum())
        self._expect("end")
        return sides

    def formula(self) -> sp.Expr:
        expr = self._sum()
        self._expect("end")
        return expr

    @property
    def _next(self) -> Token:
        return self._tokens[self._index]

    def _accept(self, *kinds: str) -> Token | None:
        token = self._next
        if token.kind not in kinds:
            return None
        self._index += 1
        return token

    def _expect(self, kind: str) -> None:
        if self._accept(kind):
            return
        if self._next.kind in ("number", "fraction"):
            raise self._error("an operator is missing before this number.")
        if self._next.kind == "primes":
            raise self._error("a prime must follow the name of a coordinate, as in x1'.")
        if self._next.kind == "," and self._tokens[self._index + 1].kind == "number":
            raise self._error("unexpected ','. Write decimals with a point.")
        if kind in (*BRACKETS.values(), "|"):
            raise self._error(f"expected {kind!r} to close the bracket.")
        if self._next.kind == "=":
            raise self._error("unexpected '='. Write one = in an equation, and none in a formula.")
        raise self._error(f"unexpected {self._next.text!r}.")

    def _error(self, problem: str, token: Token | None = None) -> ModelError:
        return self._source.error((token or self._next).start, problem)

    def _at_factor(self) -> bool:
        """Whether a further factor follows without a sign."""
        kind = self._next.kind
        return kind in ("name", "rate", *BRACKETS) or (kind == "|" and not self._in_bars)

    def _sum(self) -> sp.Expr:
        terms = [self._term()]
        while self._next.kind in ("+", "-"):
            terms.append(self._term())
        return built(sp.Add, *terms)

    def _term(self) -> sp.Expr:
        # The sign is a factor of its own, or sympy would turn -(a + b)*x into (-a - b)*x.
        factors, divided = [sp.S.NegativeOne] if self._minus() else [], False
        factors.append(self._signed())
        while True:
            if operator := self._accept("*", "/"):
                divided = operator.kind == "/"
            elif not self._at_factor():
                return self._product(factors) if len(factors) > 1 else factors[0]
            else:
                doubts.refuse_label(self._source, self._next)
                if divided and self._source.dialect != "mathematica":
                    raise self._error("a/b c is ambiguous. Write a/b*c or a/(b*c).")
                divided = False
            factor = self._signed()
            if divided and factor == 0:
                raise self._error("division by zero.", operator)
            factors.append(built(sp.Pow, factor, sp.S.NegativeOne) if divided else factor)

    def _product(self, factors: list[sp.Expr]) -> sp.Expr:
        """A name adds next to nothing to the size of a factor that has been checked."""
        if sum(not factor.is_Symbol for factor in factors) < 2:
            return built(sp.Mul, *factors)
        return self._build(sp.Mul, *factors)

    def _minus(self) -> bool:
        negative = False
        while sign := self._accept("+", "-"):
            negative ^= sign.kind == "-"
        return negative

    def _signed(self) -> sp.Expr:
        self._depth += 1
        if self._depth > MAX_NESTING + 1:
            raise self._error(f"brackets and powers are nested more than {MAX_NESTING} deep.")
        negative, value = self._minus(), self._power()
        self._depth -= 1
        return built(sp.Mul, sp.S.NegativeOne, value) if negative else value

    def _exponent(self) -> sp.Expr | None:
        if raised := self._accept("raised"):
            digits = unicodedata.normalize("NFKC", raised.text).replace("−", "-")
            return decimal_fraction(Decimal(digits))
        return self._signed() if self._accept("^") else None

    def _power(self) -> sp.Expr:
        first, base = self._next, self._atom()
        exponent = self._exponent()
        if first.text in ("e", "E") and exponent is not None and not exponent.is_number:
            if (first.text, self._source.dialect) != ("e", "latex"):
                problem = f"{first.text} is a parameter. Write exp(...) for the exponential."
                raise self._error(problem, first)
            problem = r"e is the exponential here, and a parameter elsewhere. Write \exp(...)."
            self._notes.doubts.setdefault("e", self._error(problem, first))
            return self._build(sp.exp, exponent)
        if exponent is None:
            return base
        if base.is_Symbol and self._accept_time():  # x^2(t)
            self._notes.timed.add(split_primes(base.name)[0])
        return self._build(sp.Pow, base, exponent)

    def _build(self, operation: type, *arguments: sp.Expr) -> sp.Expr:
        check_size(operation(*arguments, evaluate=False), {})
        return built(operation, *arguments)

    def _atom(self) -> sp.Expr:
        if token := self._accept("number"):
            return self._number(token)
        if token := self._accept("fraction"):
            return sp.Rational(*map(int, unicodedata.normalize("NFKC", token.text).split("⁄")))
        if token := self._accept("name"):
            return self._named(token)
        if token := self._accept("rate"):
            return self._rate(token)
        if token := self._accept("|", *BRACKETS):
            outer, self._in_bars = self._in_bars, token.kind == "|"
            inside = self._sum()
            self._expect(BRACKETS.get(token.kind, "|"))
            self._in_bars = outer
            return sp.Abs(inside) if token.kind == "|" else inside
        raise self._error("expected a number, a name or a bracket.")

    def _number(self, token: Token) -> sp.Expr:
        doubts.check_number(self._source, token)
        self._notes.decimals |= not token.text.isdigit()
        try:
            return decimal_fraction(Decimal(token.text))
        except InvalidOperation:
            raise self._error("this number is too large.", token) from None

    def _list(self, token: Token, count: int) -> list[sp.Expr]:
        """The arguments of a call."""
        if not (bracket := self._accept(*BRACKETS)):
            name = token.text
            raise self._error(f"{name} is a function. Write {name}(x), or {name}(x)^2.")
        outer, self._in_bars = self._in_bars, False
        arguments = [self._sum()]
        while self._accept(","):
            arguments.append(self._sum())
        self._expect(BRACKETS[bracket.kind])
        self._in_bars = outer
        if len(arguments) != count:
            decimal = re.search(
                r"(?<![\w.])\d+,\d", self._source.text[token.start : self._next.start]
            )
            raise self._error(
                f"{token.text} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}."
                + " Write decimals with a point." * bool(decimal),
                token,
            )
        return arguments

    def _named(self, token: Token) -> sp.Expr:
        name, called = canonical(token.text), self._next.kind in BRACKETS
        if name in TYPED_FUNCTIONS:
            return self._function(name, token)
        if name in self._notes.helpers and name not in self._arguments:
            return self._call(self._notes.helpers[name], token)
        if called and name in ("diff", "Diff", "Derivative"):
            return self._diff(token)
        if called and name in _SPELT_OUT:
            count, function = _SPELT_OUT[name]
            check_size(expr := function(*self._list(token, count)), {})
            return expr.func(*expr.args) if expr.args else expr
        if name.lower() in _NOT_NUMBERS:
            raise ModelError(
                f"There is {name} in {self._source.what}. Every number must be finite."
            )
        doubts.check_name(self._source, token)
        if name == "pi" or token.text == "Pi":
            return sp.pi
        if self._in_angle and (angle := _PHASE.fullmatch(token.text)):
            if self._next.kind in ("^", "raised") or self._tokens[self._index - 2].kind in "/^":
                raise self._error(f"write {angle[1]}*t, with brackets where they belong.", token)
            return self._notes.symbol(canonical(angle[1])) * self._notes.symbol("t")
        return self._symbol(name, token)

    def _symbol(self, name: str, token: Token) -> sp.Expr:
        derivative = self._primes()
        timed = name not in self._arguments and self._accept_time()
        if timed:
            self._notes.timed.add(name)
            derivative += self._primes()
        elif self._next.kind in BRACKETS:
            known = [*TYPED_FUNCTIONS, *self._notes.helpers]
            doubts.check_product(self._source, self._tokens, self._index, token, known)
        if (argument := self._arguments.get(name + "'" * derivative)) is not None:
            return argument
        if name in self._arguments:
            raise self._error(f"{name} is an argument. Make its derivative one as well.", token)
        if doubt := doubts.joined_names(self._source, token, self._in_angle):
            self._notes.doubts.setdefault(name, doubt)
        self._notes.typed[name] = token.text
        return self._notes.symbol(name, derivative)

    def _primes(self) -> int:
        primes = self._accept("primes")
        return len(primes.text) if primes else 0

    def _accept_time(self) -> bool:
        ahead = "".join(token.text for token in self._tokens[self._index : self._index + 3])
        found = ahead in ("(t)", "[t]")
        self._index += 3 * found
        return found

    def _function(self, name: str, token: Token) -> sp.Expr:
        exponent = None
        if self._accept("^"):  # sin^2(x)
            exponent = self._atom()
        elif self._next.kind == "raised":
            exponent = self._exponent()
        if exponent is not None and not (exponent.is_Integer and exponent > 0):
            raise self._error(f"this is an inverse or a power. Write arc{name}(x) or 1/{name}(x).")
        outer, self._in_angle = self._in_angle, name in ("sin", "cos")
        kinds = [ahead.kind for ahead in self._tokens[self._index : self._index + 3]]
        # TeX prints no braces, so \sin{2}x looks like \sin 2x.
        bare = self._source.dialect == "latex" and (
            kinds[0] not in BRACKETS or kinds[::2] == [*"{}"]
        )
        argument = self._bare_argument(token) if bare else self._list(token, 1)[0]
        self._in_angle = outer
        if name == "sqrt":
            value = self._build(sp.Pow, argument, sp.S.Half)
        else:
            value = self._build(TYPED_FUNCTIONS[name], argument)
        return value if exponent is None else self._build(sp.Pow, value, exponent)

    def _bare_argument(self, function: Token) -> sp.Expr:
        r"""The argument in \sin 2\theta or \cos\Omega t, if it is clear where that ends."""
        factors = [self._atom()] if self._next.kind in ("number", "{") else []
        while self._next.kind == "name" and self._next.text not in (*TYPED_FUNCTIONS, "diff"):
            if any(f.is_Symbol for f in factors) and self._tokens[self._index + 1].kind == "primes":
                break
            factors.append(self._atom())
            if self._tokens[self._index - 1].text == "t":
                break
        names = [factor for factor in factors if factor.is_Symbol]
        is_clear = len(names) < 2 or names[-1].name == "t"
        if not factors or not is_clear or self._next.kind in ("^", "raised", "/", *BRACKETS):
            problem = f"it is not clear where the argument of {function.text} ends. Add brackets."
            raise self._error(problem, function)
        return sp.Mul(*factors)

    def _call(self, helper: Helper, token: Token) -> sp.Expr:
        arguments = self._list(token, len(helper.arguments))
        if helper.body is None:
            if helper.called:
                raise self._error(f"{token.text} is defined by itself.", token)
            helper.called = True
            own = {name: sp.Dummy(name, real=True) for name in helper.arguments}
            body = Parser(helper.source, helper.tokens, self._notes, own, self._depth).formula()
            helper.body = sp.Lambda(tuple(own.values()), body)
        point = dict(zip(helper.body.variables, arguments, strict=True))
        check_length(helper.body.expr, point)
        check_size(helper.body.expr, point)
        return sp.S(helper.body.expr.xreplace(point))

    def _diff(self, token: Token) -> sp.Expr:
        """diff(x), diff(x, 2), diff(x, t, 2), diff(x, t, t), diff(x, (t, 2)) and diff(V, x)."""
        bracket = self._tokens[self._index]
        self._index += 1
        expr, variables = self._sum(), list[sp.Symbol]()
        while self._accept(","):
            pair = self._accept(*BRACKETS)
            items = [self._sum()]
            while pair and self._accept(","):
                items.append(self._sum())
            if pair:
                self._expect(BRACKETS[pair.kind])
            for item in items:
                if item.is_Integer and 0 < item <= _HIGHEST_DERIVATIVE:
                    variables = variables or [state_symbol("t")]
                    variables += variables[-1:] * (int(item) - 1)
                elif item.is_Symbol and len(variables) < _HIGHEST_DERIVATIVE:
                    variables.append(item)
                else:
                    raise self._error("write a derivative like diff(x, t, 2).", token)
        self._expect(BRACKETS[bracket.kind])
        for variable in variables or [state_symbol("t")]:
            expr = self._slope(expr, variable, token)
        return expr

    def _rate(self, token: Token) -> sp.Expr:
        """d/dt, before a name or a bracket."""
        bare = self._next.kind == "name"
        if self._next.kind == "rate":
            raise self._error("write d^2/dt^2 for a second derivative.")
        expr = self._atom()
        goes_on = self._next.kind in "*/" or (self._at_factor() and self._next.kind != "rate")
        if self._next.kind in ("^", "raised") or (bare and goes_on):
            raise self._error("it is not clear what d/dt acts on. Write d/dt(...) or x'.", token)
        for _ in token.text:
            expr = self._slope(expr, state_symbol("t"), token)
        return expr

    def _slope(self, expr: sp.Expr, variable: sp.Symbol, token: Token) -> sp.Expr:
        if variable.is_Dummy:
            if not expr.has(variable):
                problem = f"this does not hold {variable.name}. Make it a function of it."
                raise self._error(problem, token)
            return expr.diff(variable)
        if variable.name == "t" and expr.is_Symbol and not expr.is_Dummy and expr != variable:
            name, derivative = split_primes(expr.name)
            return self._notes.symbol(name, derivative + 1)
        return Slope(expr, variable)
