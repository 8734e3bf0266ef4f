"""A text as a list of statements: equations, and lines that define a helper or a value."""

import re
from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import sympy as sp

from symssm.errors import ModelError
from symssm.model.limits import check_length, check_size, shown
from symssm.model.names import canonical, listing, split_primes, suggestion
from symssm.model.nested import built
from symssm.model.read.dialects import plain_source
from symssm.model.read.parser import Helper, Notes, Parser, Slope
from symssm.model.read.source import Source
from symssm.model.read.tokens import BRACKETS, TYPED_FUNCTIONS, Token, closing, tokenize
from symssm.model.system import state_symbol

_TIME = state_symbol("t")
_EQUATION_NAME = re.compile(r"(?i)(?:eq|eqn|equ|equation|ode|eom|sys)s?_?\d*")


class Statement(NamedTuple):
    source: Source
    tokens: list[Token]

    def error(self, problem: str) -> ModelError:
        return self.source.error(self.tokens[0].start, problem)


class _Line(NamedTuple):
    """A statement once it is parsed. If it has the form name = value, these are filled in."""

    expr: sp.Expr  # left side minus right side
    name: str = ""
    value: sp.Expr = sp.S.Zero
    statement: Statement | None = None

    def error(self, problem: str) -> ModelError:
        return self.statement.error(problem) if self.statement else ModelError(problem)


def parse_expression(text: str, what: str, notes: Notes) -> sp.Expr:
    """One formula."""
    source = plain_source(text, what)
    tokens = tokenize(source, several=False)
    while tokens[0].kind == ";":  # LaTeX's $ and the like
        del tokens[0]
    while len(tokens) > 1 and tokens[-2].kind == ";":
        del tokens[-2]
    return _finished([Parser(source, tokens, notes).formula()], notes)[0]


def parse_energy(text: str, what: str, notes: Notes) -> sp.Expr:
    """One formula, bare or as L = ..., and any lines that define what it uses."""
    earlier, seen = set(notes.helpers), set(notes.seen)
    found = statements(text, what, notes, several=False)
    bodies = [*(item.tokens for item in found), *(h.tokens for h in notes.helpers.values())]
    used = {canonical(token.text) for tokens in bodies for token in tokens}
    for name in notes.helpers.keys() - earlier - used:  # L(q, q') = ...
        helper = notes.helpers.pop(name)
        found.append(Statement(helper.source, helper.tokens))
    lines = _resolve(found, notes, energy=True)
    if len(lines) != 1:
        raise ModelError(
            f"There must be one formula in {what}, apart from definitions that it uses, but there "
            f"are {len(lines)}: {listing(line.name or shown(line.expr, 30) for line in lines)}."
        )
    (line,) = lines
    (energy,) = _finished([line.value if line.name else line.expr], notes)
    if line.name and (name := state_symbol(line.name)) not in seen | energy.free_symbols:
        del notes.seen[name]  # it only names the formula
    return energy


def parse_equations(items: Sequence[Statement | sp.Expr], notes: Notes) -> list[sp.Expr]:
    """Left side minus right side, for each equation, with the definitions put in."""
    return _finished([line.expr for line in _resolve(items, notes, energy=False)], notes)


def statements(text: str, what: str, notes: Notes, several: bool = True) -> list[Statement]:
    """The text's statements, not yet parsed. Those that define a function go into `notes`."""
    source, labels = plain_source(text, what), set[str]()
    found = []
    for tokens in _split(tokenize(source, several), labels):
        statement = Statement(source, tokens)
        is_label = len(tokens) == 2 and tokens[0].text in labels  # as in eqs = [eq1, eq2]
        if not is_label and not _define_helper(statement, notes):
            found.append(statement)
    return found


def _outermost(tokens: list[Token], *kinds: str) -> list[int]:
    depth, places = 0, []
    for index, token in enumerate(tokens):
        depth += (token.kind in BRACKETS) - (token.kind in BRACKETS.values())
        if depth <= 0 and token.kind in kinds:
            places.append(index)
    return places


def _split(tokens: list[Token], labels: set[str], in_list: bool = False) -> Iterator[list[Token]]:
    """Cut at ; and , and take off what programs put round an equation: its name, a list, Eq()."""
    start = 0
    for cut in [*_outermost(tokens[:-1], ";", ","), len(tokens) - 1]:
        if tokens[cut].kind == "," and cut:
            before, comma, after = tokens[cut - 1 : cut + 2]
            if before.kind == after.kind == "number" and after.start == comma.start + 1:
                continue  # a decimal comma, which the parser refuses
        part, start = [*tokens[start:cut], Token("end", "", tokens[cut].start)], cut + 1
        if len(part) > 3 and (part[0].kind, part[1].kind) == ("name", "="):
            signs = [part[index].text for index in _outermost(part, "=")]
            named = len(signs) == 2 and (signs[0] == ":=" or signs == ["=", "=="])
            if named or _is_list(part[2:]) or _is_eq(part[2:]) or _is_named(part):
                labels.add(part[0].text)
                part = part[2:]
        if _is_eq(part):
            k = _outermost(part[2:-2], ",")[0] + 2
            yield [*part[2:k], part[k]._replace(kind="="), *part[k + 1 : -2], part[-1]]
        elif _is_list(part) and not in_list:
            yield from _split(part[1:-1], labels, in_list=True)
        elif len(part) > 1:
            yield part


def _is_named(tokens: list[Token]) -> bool:
    """eq1 = diff(x, t, 2) + x, which a program takes to equal zero."""
    derived = any(token.text == "diff" for token in tokens)
    return derived and bool(_EQUATION_NAME.fullmatch(tokens[0].text))


def _is_list(tokens: list[Token]) -> bool:
    if tokens[0].kind not in "[{":
        return False
    end, inside = closing(tokens, 0)
    return end == len(tokens) - 2 and any(tokens[index].kind in ",;=" for index in inside)


def _is_eq(tokens: list[Token]) -> bool:
    if [token.text for token in tokens[:2]] != ["Eq", "("]:
        return False
    end, inside = closing(tokens, 1)
    return end == len(tokens) - 2 and [tokens[index].kind for index in inside].count(",") == 1


def _define_helper(statement: Statement, notes: Notes) -> bool:
    """Note the function that a line such as f(u, v) = ... defines."""
    tokens = statement.tokens
    if len(tokens) < 6 or tokens[0].kind != "name" or tokens[1].kind not in BRACKETS:
        return False
    end, inside = closing(tokens, 1)
    typed = " ".join(tokens[index].text for index in inside).replace(" '", "'")
    arguments = [canonical(argument) for argument in typed.split(",")]
    name = canonical(tokens[0].text)
    if (
        [token.kind for token in tokens[end + 1 : end + 2]] != ["="]
        or end != len(inside) + 2
        or not all(argument.rstrip("'").isidentifier() for argument in arguments)
        or arguments == ["t"]
        or name in (*TYPED_FUNCTIONS, "diff", "Diff", "Derivative")
    ):
        return False
    if name in notes.helpers:
        raise statement.error(f"{name} is defined twice.")
    if len(set(arguments)) < len(arguments):
        raise statement.error(f"{name} has the same argument twice.")
    notes.helpers[name] = Helper(statement.source, tokens[0], arguments, tokens[end + 2 :])
    return True


def _parse(item: Statement | sp.Expr, notes: Notes, energy: bool) -> _Line:
    if not isinstance(item, Statement):
        return _Line(item)
    left, *right = Parser(*item, notes).sides()
    if not right:
        return _Line(left)
    difference = built(sp.Add, left, built(sp.Mul, sp.S.NegativeOne, right[0]))
    texts = [token.text for token in item.tokens[1:5]]
    alone = item.tokens[1].kind == "=" or (texts[1] == "t" and item.tokens[4].kind == "=")
    if alone and left.is_Symbol and left != _TIME and (energy or not right[0].has(left)):
        return _Line(difference, left.name, right[0], item)
    if energy:
        raise item.error("this is an equation. Write a formula, bare or as L = ...")
    return _Line(difference)


def _stems(expr: sp.Expr) -> set[str]:
    return {split_primes(symbol.name)[0] for symbol in expr.free_symbols}


def _derived(expr: sp.Expr) -> bool:
    slopes = any(slope.args[1] == _TIME for slope in expr.atoms(Slope))
    return slopes or any(symbol.name.endswith("'") for symbol in expr.free_symbols)


def _moving(notes: Notes) -> set[str]:
    """The names that have a derivative."""
    return {symbol.name.rstrip("'") for symbol in notes.seen if symbol.name.endswith("'")}


def _resolve(items: Sequence[Statement | sp.Expr], notes: Notes, energy: bool) -> list[_Line]:
    """The lines that define nothing. The values of the others go into `notes`."""
    earlier = {split_primes(symbol.name)[0] for symbol in notes.seen}
    is_text = all(isinstance(item, Statement) for item in items)
    lines = [_parse(item, notes, energy) for item in items]
    for name, helper in notes.helpers.items():
        if not helper.called:
            raise helper.source.error(helper.name.start, f"{name} is defined, but never used.")
    moving = _moving(notes)
    # An energy may be called L even where L is also a length.
    uses = (_stems(line.value) - {line.name} if line.name else _stems(line.expr) for line in lines)
    used, kept, defined = set[str]().union(*uses), [], dict[str, _Line]()
    for line in lines:
        if energy and line.name in notes.unknowns:
            raise line.error(f"{line.name} is a coordinate, and cannot be defined.")
        if not (line.name in used if energy else _defines(line, used, moving, notes.unknowns)):
            kept.append(line)
        elif line.name in defined or line.name in notes.values:
            raise line.error(f"{line.name} is defined twice.")
        elif line.name in earlier and is_text:
            raise line.error(f"{line.name} is defined here, after it was used. Define it there.")
        else:
            defined[line.name] = line
    _note_values(defined, notes)
    return kept


def _defines(line: _Line, used: set[str], moving: set[str], unknowns: set[str]) -> bool:
    """Whether a line among equations gives a value a name, and is no equation itself."""
    name = line.name
    if not name or name in unknowns:
        return False
    if name in moving:
        if line.value.is_number and not unknowns:
            raise line.error(f"{name} is a coordinate, and a model takes no initial values.")
        # v = x' is an equation, and so is a constraint. r = x1 - x2 only names a distance.
        varies = bool(_stems(line.value) & {*moving, "t"})
        return varies and not _derived(line.value) and not unknowns
    if name not in used and not _derived(line.value):
        is_rate = re.fullmatch(r"d.+dt|.+_?d?dot|d\w\d*", name)
        hint = " Write derivatives like x' or dx/dt." if is_rate else suggestion(name, [*used])
        raise line.error(f"{name} is defined, but never used.{hint}")
    return name in used


def _note_values(defined: dict[str, _Line], notes: Notes) -> None:
    needs = {name: _stems(line.value) & defined.keys() for name, line in defined.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][1:]
        raise defined[circle[0]].error(f"{listing(circle)} are defined by one another.") from None
    for name in order:
        notes.values[name] = _expanded(defined[name].value, notes)
    for helper in notes.helpers.values():
        arguments = {argument.rstrip("'") for argument in helper.arguments}
        for token in helper.tokens:
            value = notes.values.get(canonical(token.text), sp.S.Zero)
            if canonical(token.text) not in arguments and (shared := _stems(value) & arguments):
                raise helper.source.error(
                    token.start,
                    f"{token.text} holds {min(shared)}, which may or may not be this function's "
                    f"argument. Define {token.text}({min(shared)}), or rename the argument.",
                )


def _rate(expr: sp.Expr, notes: Notes) -> sp.Expr:
    """The total derivative by time."""
    moving = _moving(notes) | notes.timed | notes.unknowns
    terms = [expr.diff(_TIME)]
    for symbol in sorted(expr.free_symbols, key=str):
        name, derivative = split_primes(symbol.name)
        if name in moving:
            terms.append(expr.diff(symbol) * notes.symbol(name, derivative + 1))
    return sp.Add(*terms)


def _expanded(expr: sp.Expr, notes: Notes) -> sp.Expr:
    """With the defined values put in, and the derivatives taken."""

    def derivative(of: sp.Expr, by: sp.Expr) -> sp.Expr:
        if not by.is_Symbol:
            raise ModelError(f"Cannot differentiate by {shown(by)}, which is not a name.")
        result = _rate(of, notes) if by == _TIME else of.diff(by)
        if result == 0 and (by == _TIME or of.is_Symbol):
            raise ModelError(
                f"{shown(of)} is differentiated by {by}, but is not known to depend on it. "
                "Call the time t, and write each coordinate as x(t)."
            )
        return result

    point = {}
    for symbol in expr.free_symbols if notes.values else ():
        name, order = split_primes(symbol.name)
        if name in notes.values:
            point[symbol] = notes.values[name]
            for _ in range(order):
                point[symbol] = derivative(point[symbol], _TIME)
    if point:
        check_length(expr, point)
        check_size(expr, point)
        expr = sp.S(expr.xreplace(point))
    return expr.replace(Slope, derivative) if expr.has(Slope) else expr


def _finished(expressions: list[sp.Expr], notes: Notes) -> list[sp.Expr]:
    expressions = [_expanded(expr, notes) for expr in expressions]
    if notes.values:
        seen = [s for s in notes.seen if split_primes(s.name)[0] not in notes.values]
        notes.seen = dict.fromkeys(seen)
        notes.timed -= notes.values.keys()
    if notes.doubts:
        names = set().union(*map(_stems, expressions)) - _moving(notes) - notes.unknowns
        for name in sorted(names & notes.doubts.keys()):
            raise notes.doubts[name]
    return expressions
