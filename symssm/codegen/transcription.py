"""Turn a method of spectrum/continuation.py into statements of another language.

Operations on whole vectors become loops. `count` is the one reduction, and a function that the
description defines in one formula is put in where it is called.
"""

import ast
import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symssm.codegen.syntax import Language
from symssm.manifold.functions.problems import Problem
from symssm.spectrum import continuation

_ARITHMETIC: dict[type, str] = {ast.Add: " + ", ast.Sub: " - ", ast.Mult: "*", ast.Div: "/"}
_LOGIC = {ast.BitAnd: " && ", ast.BitOr: " || "}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "=="}
_FORMULAS = ("between", "polished")
_REAL_VALUED = ("abs", "real", "imag", "finite", "determinant")
_WHOLE_FIRST = ("nearest", "log_slope")  # their first argument is not taken entry by entry
_LOOSE, _SUM, _PRODUCT, _ATOM = range(4)
_INDEX = "k"


@dataclass(frozen=True)
class Dialect:
    """The formats of statements. `calls` has those of functions, unless the file defines them."""

    assign: str
    fill: str  # of a vector or of matrices, by a function
    loop: tuple[str, str]
    repeat: tuple[str, str]
    calls: Mapping[str, str]
    vector: str = "{name} = zeros(1, {length});"
    literal: str = "{name} = [{entries}];"
    number: str = ""
    matrices: str = ""
    comparison: str = "{} {} {}"


class Kind(NamedTuple):
    """`length` is 0 for a number, and -1 for a problem's matrices."""

    is_complex: bool
    length: int = 0


class _Text(NamedTuple):
    text: str
    level: int
    kind: Kind

    def at(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


def _function(name: str) -> ast.FunctionDef:
    (tree,) = ast.parse(inspect.getsource(getattr(continuation, name))).body
    assert isinstance(tree, ast.FunctionDef)
    return tree


class Transcription:
    """The `lines` of a function that fills `out` from the vectors `target` and `twin`."""

    def __init__(self, syntax: Language, dialect: Dialect, problem: Problem) -> None:
        self._syntax, self._dialect, self._problem = syntax, dialect, problem
        length = np.size(problem.numbers["start"])
        self.kinds = {"target": Kind(False, length), "twin": Kind(False, length)}
        self._bound: dict[str, _Text] = {}
        self._declarations: list[str] = []
        self.summary, *_ = inspect.cleandoc(problem.method.__doc__ or "").splitlines()
        body = list(self._block(_function(problem.name).body[1:]))
        self.lines = [line for line in (*self._declarations, *body) if line]

    def _block(self, statements: Sequence[ast.stmt]) -> Iterator[str]:
        dialect = self._dialect
        for statement in statements:
            match statement:
                case ast.While(test, body):
                    yield from self._wrap(dialect.repeat, body, test=self._text(test).text)
                case ast.For(ast.Name(index), ast.Call(args=[times]), body):
                    index = index.replace("_", "again")
                    yield from self._wrap(dialect.loop, body, index=index, length=self._size(times))
                case ast.Assign([target], value):
                    yield from self._assign(target, value)
                case ast.Return(ast.Call(ast.Name("joined"), parts)):
                    yield from self._join("out", parts)
                case _:
                    raise NotImplementedError(ast.unparse(statement))

    def _wrap(self, ends: tuple[str, str], body: Any, **fields: Any) -> Iterator[str]:
        yield ends[0].format(**fields)
        lines = [body] if isinstance(body, str) else self._block(body)
        yield from ("  " + line for line in lines)
        yield ends[1].format(**fields)

    def _size(self, times: ast.expr) -> int:
        if isinstance(times, ast.Call):
            return self._text(times.args[0]).kind.length
        return ast.literal_eval(times)

    def _set(self, place: str, value: str, length: int = 0) -> Iterator[str]:
        line = self._dialect.assign.format(place, value)
        if length:
            return self._wrap(self._dialect.loop, line, index=_INDEX, length=length)
        return iter([line])

    def _join(self, name: str, given: Sequence[ast.expr]) -> Iterator[str]:
        parts, done = list(map(self._text, given)), 0
        if name != "out":
            self._declare(name, Kind(False, sum(part.kind.length for part in parts)))
        for part in parts:
            place = self._syntax.entry(name, f"{done} + {_INDEX}" if done else _INDEX)
            yield from self._set(place, part.text, part.kind.length)
            done += part.kind.length

    def _assign(self, target: ast.expr, value: ast.expr) -> Iterator[str]:
        if not isinstance(target, ast.Name):
            yield from self._set(self._text(target).text, self._text(value).text)
            return
        name, own = _plain(target.id), self._syntax.own
        match value:
            case ast.Call(ast.Attribute(attr="matrices"), [ast.Name(point), shake]):
                self._declare(name, Kind(False, -1))
                function, arguments = (
                    f"{self._problem.name}_matrices",
                    [point, self._text(shake).text],
                )
                yield self._dialect.fill.format(name, own(function), ", ".join(arguments))
            case ast.Call(ast.Name("joined"), given):
                yield from self._join(name, given)
            case ast.Call(ast.Name("correction"), [ast.Name(matrices)]):
                self._declare(name, Kind(False, self._problem.shape[1]))
                yield self._dialect.fill.format(name, own("correction"), matrices)
            case ast.Call(ast.Name("eigenvalues" as function), given):
                parts = [x.id if isinstance(x, ast.Name) else self._text(x).text for x in given]
                self._declare(name, self.kinds[parts[-1]])
                yield self._dialect.fill.format(name, own(function), ", ".join(parts))
            case ast.Call(ast.Name("count"), [tests]):
                self._declare(name, Kind(False))
                test = self._text(tests)
                one = self._dialect.calls["where"].format(test.text, 1, 0, own=own("where"))
                yield from self._set(name, "0")
                yield from self._set(name, f"{name} + {one}", test.kind.length)
            case _:
                found = self._text(value)
                self._declare(name, found.kind)
                yield from self._set(self._name(name).text, found.text, self.kinds[name].length)

    def _declare(self, name: str, kind: Kind, entries: str = "") -> None:
        if name in self.kinds:
            assert kind.is_complex <= self.kinds[name].is_complex, f"{name} starts as real"
            return
        self.kinds[name], dialect = kind, self._dialect
        forms = {0: dialect.number, -1: dialect.matrices}
        form = dialect.literal if entries else forms.get(kind.length, dialect.vector)
        self._declarations.append(
            form.format(
                name=name,
                length=kind.length,
                entries=entries,
                type="double complex" if kind.is_complex else "double",
                shape=self._problem.shape,
            )
        )

    def _name(self, name: str) -> _Text:
        kind = self.kinds[name]
        return _Text(self._syntax.entry(name, _INDEX) if kind.length > 0 else name, _ATOM, kind)

    def _number(self, value: complex) -> _Text:
        if value != value:
            return _Text(self._dialect.calls["nan"], _ATOM, Kind(False))
        text = str(value) if isinstance(value, int) else self._syntax.number(value)
        is_complex = isinstance(value, complex)
        return _Text(text, _SUM if is_complex or text[0] == "-" else _ATOM, Kind(is_complex))

    def _text(self, node: ast.expr) -> _Text:
        match node:
            case ast.Constant(int() as value):
                return self._number(value)
            case ast.Name(name) if name in self._bound:
                return self._bound[name]
            case ast.Name(name) if _plain(name) in self.kinds:
                return self._name(_plain(name))
            case ast.Name(name):
                return self._number(getattr(continuation, name))
            case ast.Attribute(attr=name):
                values = self._problem.numbers[name]
                if not isinstance(values, np.ndarray):
                    return self._number(values)
                entries = ", ".join(map(self._syntax.number, values.tolist()))
                name += "0"
                self._declare(name, Kind(values.dtype.kind == "c", len(values)), entries)
                return self._name(name)
            case ast.Subscript(ast.Name(name), index):
                k = index.id if isinstance(index, ast.Name) else ast.literal_eval(index)
                return _Text(self._syntax.entry(name, k), _ATOM, Kind(self.kinds[name].is_complex))
            case ast.UnaryOp(ast.Invert(), operand):
                x = self._text(operand)
                return _Text(self._dialect.calls["not"].format(x.at(_ATOM)), _PRODUCT, x.kind)
            case ast.Compare(left, [operator], [right]):
                a, b = self._text(left), self._text(right)
                sign = _COMPARISONS[type(operator)]
                text = self._dialect.comparison.format(a.at(_SUM), sign, b.at(_SUM))
                return _Text(text, _SUM, _common([a, b])._replace(is_complex=False))
            case ast.BinOp(left, operator, right):
                return self._operation(type(operator), self._text(left), self._text(right))
            case ast.Call(ast.Name(name), given):
                return self._call(name, given)
        raise NotImplementedError(ast.unparse(node))

    def _operation(self, operator: type, a: _Text, b: _Text) -> _Text:
        kind = _common([a, b])
        if operator is ast.Pow:
            return _Text(self._dialect.calls["pow"].format(a.text, b.text), _ATOM, kind)
        if operator in _LOGIC:
            return _Text(a.at(_SUM) + _LOGIC[operator] + b.at(_SUM), _LOOSE, kind)
        level = _SUM if operator in (ast.Add, ast.Sub) else _PRODUCT
        return _Text(a.at(level) + _ARITHMETIC[operator] + b.at(level + 1), level, kind)

    def _call(self, name: str, given: Sequence[ast.expr]) -> _Text:
        parts = list(map(self._text, given))
        if name in _FORMULAS:
            return self._put_in(_function(name), parts)
        if name == "anywhere":
            return parts[0]
        kind = _common(parts)
        if name in _WHOLE_FIRST:
            kind = Kind(True, parts[1].kind.length)
            if isinstance(given[0], ast.Name) and given[0].id not in self._bound:
                parts[0] = parts[0]._replace(text=given[0].id)
        key = "cabs" if name == "abs" and kind.is_complex else name
        own, texts = self._syntax.own(name), [part.text for part in parts]
        form = self._dialect.calls.get(key) or self._dialect.calls["own"]
        text = form.format(*texts, own=own, all=", ".join(texts))
        return _Text(
            text, _ATOM, kind._replace(is_complex=kind.is_complex > (name in _REAL_VALUED))
        )

    def _put_in(self, function: ast.FunctionDef, parts: Sequence[_Text]) -> _Text:
        self._bound = dict(zip((a.arg for a in function.args.args), parts, strict=True))
        for statement in function.body[1:]:
            assert isinstance(statement, ast.Assign | ast.Return) and statement.value
            found = self._text(statement.value)
            if isinstance(statement, ast.Assign):
                self._bound[ast.unparse(statement.targets[0])] = found
        self._bound = {}
        return found


def _common(parts: Sequence[_Text]) -> Kind:
    return Kind(any(x.kind.is_complex for x in parts), max(0, *(x.kind.length for x in parts)))


def _plain(name: str) -> str:
    """In Mathematica an underscore makes a pattern."""
    return name.replace("_", "")
