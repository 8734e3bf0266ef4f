"""A Python module that needs only numpy."""

import ast
import inspect
import keyword
from collections.abc import Iterable, Sequence
from string import Template

import numpy as np

from symssm.codegen.syntax import Language, Routine, Statement, problems_of
from symssm.manifold.functions.problems import Problem
from symssm.spectrum import continuation

_NAMES = {"re": "real", "im": "imag", "pow": "power", "cabs": "abs", "csqrt": "sqrt"}
_NAMES |= {"a" + f: "arc" + f for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}

_RESULT = '''\
def ${prefix}_result(rows, conditions, arguments, dtype):
    """The rows along the first axis, each in the shape of the arguments."""
    out = np.empty((len(rows), *np.broadcast_shapes(*map(np.shape, arguments))), dtype)
    for k, row in enumerate(rows):
        out[k] = row
    valid = True
    for condition in conditions:
        valid = valid & condition
    return np.where(valid, out, np.nan)
'''


class Python(Language):
    reserved = frozenset([*keyword.kwlist, "np", "math", "float", "complex", "out", "valid"])
    pi, unit = "np.pi", "1j"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        if function == "erf":
            return f"np.vectorize(math.erf, [float])({arguments[0]})"
        if function == "where":
            return "np.where({} > 0, {}, {})".format(*arguments)
        return f"np.{_NAMES.get(function, function)}({', '.join(arguments)})"

    def file(self, header: Sequence[str], routines: Sequence[Routine], cause: Routine) -> str:
        parts = [*map(self._routine, routines), self._cause(cause)]
        parts.append(Template(_RESULT).substitute(prefix=self.prefix))
        problems = problems_of([*routines, cause])
        parts += [text for problem in problems for text in self._problem(problem)]
        imports = ["import math"] * any("math.erf" in part for part in parts)
        if problems:
            imports += ["from types import SimpleNamespace", "from typing import Any"]
            parts += _described(["on_grid", *(problem.name for problem in problems)])
        lines = [*(f"# {line}" for line in header), "", *imports, *[""][: len(imports)]]
        return "\n\n".join(["\n".join([*lines, "import numpy as np\n"]), *parts])

    def _routine(self, routine: Routine) -> str:
        body = ["out = [", *(f"    {row}," for row in routine.rows), "]"]
        tests = [f"    {check.text} {check.sign} 0," for check in routine.checks]
        body += ["valid = [", *tests, "]"] if tests else ["valid = []"]
        kind = "complex" if routine.is_complex else "float"
        result = f"{self.prefix}_result(out, valid, [{routine.names}], {kind})"
        return self._whole(routine, [*body, f"return {result}" + "[0]" * routine.single])

    def _cause(self, routine: Routine) -> str:
        body = []
        for check in routine.checks:
            body += [f"if not np.all({check.text} {check.sign} 0):", f'    return "{check.claim}"']
        return self._whole(routine, [*body, 'return ""'])

    def _whole(self, routine: Routine, ending: Sequence[str]) -> str:
        body = [f'"""{routine.summary}"""']
        for argument in routine.arguments:
            kind = "complex" if argument.is_complex else "float"
            body.append(f"{argument.name} = np.asarray({argument.name}, {kind})")
        body += [*map(self._statement, routine.statements), *ending]
        head = f"{self.own(routine.name)}({routine.names})"
        return '@np.errstate(all="ignore")\n' + _function(head, body)

    def _statement(self, statement: Statement) -> str:
        if statement.problem:
            return f"{statement.name} = {self.own(statement.problem.name)}({statement.text})"
        return f"{statement.name} = {statement.text}"

    def _problem(self, problem: Problem) -> list[str]:
        name, (statements, cells) = self.own(problem.name), self.matrices(problem)
        body = [*map(self._statement, statements)]
        body.append(f"out = np.zeros((point.shape[1], *{problem.shape}))")
        body += [f"out[:, {k}, {i}, {j}] = {text}" for (k, i, j), text in cells.items()]
        numbers = [
            f'    "{key}": np.array([{", ".join(map(self.number, x.tolist()))}]),'
            if isinstance(x, np.ndarray)
            else f'    "{key}": {self.number(x)},'
            for key, x in problem.numbers.items()
        ]
        call = f"return on_grid({problem.name}, numbers, {name}_matrices, operands)"
        return [
            _function(f"{name}(*operands)", ["numbers = {", *numbers, "}", call]),
            _function(f"{name}_matrices(point, shake)", [*body, "return out"]),
        ]


def _function(head: str, body: Sequence[str]) -> str:
    return f"def {head}:\n" + "".join(f"    {line}\n" for line in body)


def _described(names: Iterable[str]) -> list[str]:
    """The text of these functions of `continuation`, and of all that they refer to."""
    text = inspect.getsource(continuation)
    lines, wanted = text.splitlines(keepends=True), set(names)
    nodes = [x for x in ast.parse(text).body if isinstance(x, ast.Assign | ast.FunctionDef)]
    kept: set[ast.stmt] = set()
    while fresh := [x for x in nodes if x not in kept and _defined(x) & wanted]:
        kept.update(fresh)
        wanted.update(*map(_names, fresh))
    texts = {x: "".join(lines[x.lineno - 1 : x.end_lineno]) for x in nodes if x in kept}
    constants = "".join(text for x, text in texts.items() if isinstance(x, ast.Assign))
    return [constants, *(text for x, text in texts.items() if isinstance(x, ast.FunctionDef))]


def _defined(node: ast.Assign | ast.FunctionDef) -> set[str]:
    return {node.name} if isinstance(node, ast.FunctionDef) else _names(node.targets[0])


def _names(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
