"""Definitions in the Wolfram Language. Exact coefficients stay exact."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from fractions import Fraction
from string import Template

from symssm.codegen.syntax import CAUSE, Language, Routine, Statement, ascii_name, problems_of
from symssm.codegen.transcription import Dialect, Transcription
from symssm.manifold.functions.problems import Problem

_NAMES = {"conj": "Conjugate", "pow": "Power", "cabs": "Abs", "csqrt": "Sqrt"}
_NAMES |= {"a" + f: "Arc" + f.title() for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}

# A comparison with Indeterminate is made false, as one with NaN is in the other languages.
_DIALECT = Dialect(
    assign="{} = {};",
    fill="{} = {}[{}];",
    loop=("Do[", ", {{{index}, {length}}}];"),
    repeat=("While[{test},", "];"),
    vector="{name} = Table[0, {{{length}}}];",
    literal="{name} = {{{entries}}};",
    comparison="TrueQ[{} {} {}]",
    calls={
        "own": "{own}[{all}]",
        "where": "If[{}, {}, {}]",
        "not": "Not[{}]",
        "nan": "Indeterminate",
        "pow": "Power[{}, {}]",
        "finite": "TrueQ[Abs[{}] >= 0]",
        "abs": "Abs[{}]",
        "cabs": "Abs[{}]",
        "real": "Re[{}]",
        "imag": "Im[{}]",
    },
)

_ROOTS = """\
(* The coefficients of P(s + x) as a polynomial in x. *)
${prefix}About[p_, s_] := If[Length[p] == 2, {p[[1]] + s*p[[2]], p[[2]]},
  {p[[1]] + s*(p[[2]] + s*p[[3]]), p[[2]] + 2*s*p[[3]], p[[3]]}]
(* The derivative of log det P(s). *)
${prefix}LogSlope[p_, s_] := Module[{q = ${prefix}About[p, s]},
  If[!(And @@ Map[TrueQ[Abs[#] >= 0] &, Flatten[q]]), Indeterminate,
    If[Det[q[[1]]] == 0, Infinity, Total[Flatten[Quiet[Inverse[q[[1]]]]*Thread[q[[2]]]]]]]]
(* As many eigenvalues as guesses, from those of 1/(s - shift). So M may be singular. *)
${prefix}Eigenvalues[p_, shift_, guesses_] := Module[{q = ${prefix}About[p, shift], top, inverses},
  If[!(And @@ Map[TrueQ[Im[#] == 0] &, Flatten[q]]) || Det[q[[1]]] == 0, Indeterminate*guesses,
    top = Join @@ Table[Thread[q[[k + 1]]*shift^k], {k, Length[q] - 1}];
    top = -Thread[Map[LinearSolve[q[[1]], #] &, top]];
    inverses = Eigenvalues[Join[top, Drop[N[IdentityMatrix[Length[top[[1]]]]], -$size]]];
    inverses = Take[SortBy[inverses, -Abs[#] &], Length[guesses]];
    Map[shift*(1 + 1/If[# == 0, 10^-30, #]) &, inverses]]]
${prefix}Nearest[values_, s_] := First[SortBy[values, Abs[# - s] &]]
"""

_REST = """\
${prefix}Determinant[p_] := If[And @@ Map[TrueQ[Im[#] == 0] &, Flatten[p]], Det[p[[1]]], 0]
(* Solve the first matrix with the first column of the second. *)
${prefix}Correction[p_] := If[${prefix}Determinant[p] == 0, Table[Indeterminate, {$size}],
  LinearSolve[p[[1]], Map[First, p[[2]]]]]
"""
_HELPERS = {"roots": _ROOTS, "rest": _REST}
_OWN = """
    roots roots_matrices about log_slope eigenvalues nearest
    rest rest_matrices determinant correction
"""


class Mathematica(Language):
    reserved = frozenset[str]()
    pi, unit, first, brackets = "Pi", "I", 1, "{}[[{}]]"

    def __init__(self, prefix: str, quantities: Iterable[str]) -> None:
        super().__init__(_camel(prefix), quantities)
        self._functions = set(map(self.own, [*quantities, CAUSE, *_OWN.split()]))

    def own(self, name: str) -> str:
        return self.prefix + name.title().replace("_", "")

    def identifier(self, name: str) -> str:
        plain = _camel(name)
        return plain + "p" * (plain in self._functions)

    def decimal(self, value: float) -> str:
        mantissa, _, exponent = repr(value).partition("e")
        # The mark keeps 17 digits from being read as a number of arbitrary precision.
        return mantissa + "`" + (f"*^{int(exponent)}" if exponent else "")

    def exact(self, value: Fraction) -> str:
        return str(value)

    def call(self, function: str, arguments: Sequence[str]) -> str:
        if function == "where":
            return "If[TrueQ[Re[{}] > 0], {}, {}]".format(*arguments)
        return f"{_NAMES.get(function, function.title())}[{', '.join(arguments)}]"

    def file(self, header: Sequence[str], routines: Sequence[Routine], cause: Routine) -> str:
        parts = ["(*\n" + "".join(f"  {line}\n" for line in header) + "*)\n"]
        parts += [*map(self._routine, routines), self._cause(cause)]
        problems = problems_of([*routines, cause])
        return "\n".join(parts + ["".join(self._problem(problem)) for problem in problems])

    def _routine(self, routine: Routine) -> str:
        result = routine.rows[0] if routine.single else "{" + ",\n   ".join(routine.rows) + "}"
        if routine.checks:
            broken = " ||\n    ".join(_broken(check.text, check.sign) for check in routine.checks)
            count = len(routine.rows)
            blank = "Indeterminate" if routine.single else f"Table[Indeterminate, {{{count}}}]"
            result = f"If[{broken}, {blank},\n  {result}]"
        return self._whole(routine, result)

    def _cause(self, routine: Routine) -> str:
        cases = (f'{_broken(c.text, c.sign)}, "{c.claim}",\n    ' for c in routine.checks)
        return self._whole(routine, f"Which[{''.join(cases)}True, None]")

    def _whole(self, routine: Routine, result: str) -> str:
        numeric = _behind_roots(routine.statements)
        patterns = [a.name + "_" + "?NumericQ" * (a.name in numeric) for a in routine.arguments]
        body = [*map(self._statement, routine.statements), result]
        names = [statement.name for statement in routine.statements]
        return f"(* {routine.summary} *)\n" + _module(self.own(routine.name), patterns, names, body)

    def _statement(self, statement: Statement) -> str:
        if statement.problem:
            return (
                f"{statement.name} = {self.own(statement.problem.name)}[N[{{{statement.text}}}]];"
            )
        return f"{statement.name} = {statement.text};"

    def _problem(self, problem: Problem) -> list[str]:
        (count, size, _), name = problem.shape, self.own(problem.name)
        statements, cells = self.matrices(problem)
        rows = (
            (_list([cells.get((k, i, j), "0") for j in range(size)]) for i in range(size))
            for k in range(count)
        )
        body = [*map(self._statement, statements)]
        body.append("N[{" + ",\n   ".join(_list(list(matrix)) for matrix in rows) + "}]")
        method = Transcription(self, _DIALECT, problem)
        half = method.kinds["target"].length
        lines = [
            f"target = Take[both, {half}]; twin = Drop[both, {half}];",
            f"out = Table[0, {{{problem.length}}}];",
            *method.lines,
            "out",
        ]
        own = [statement.name for statement in statements]
        return [
            f"(* {method.summary} *)\n" + _module(name, ["both_"], [*method.kinds, "out"], lines),
            _module(name + "Matrices", ["point_", "shake_"], own, body),
            Template(_HELPERS[problem.name]).substitute(prefix=self.prefix, size=size),
        ]


def _broken(text: str, sign: str) -> str:
    """With symbols for arguments nothing is known to fail, and the formula is returned."""
    return f"TrueQ[Re[{text}] {'<=' if sign == '>' else '<'} 0] || {text} === Indeterminate"


def _behind_roots(statements: Sequence[Statement]) -> set[str]:
    """The names that implicit roots depend on, which must be numbers."""
    found: set[str] = set()
    for statement in reversed(statements):
        if statement.problem or statement.name in found:
            found.update(re.findall(r"[A-Za-z][A-Za-z0-9]*", statement.text))
    return found


def _camel(name: str) -> str:
    """An underscore would make a pattern, and every built-in name starts with a capital."""
    plain = re.sub("_(.)", lambda match: match[1].upper(), ascii_name(name))
    return "p" * plain[0].isupper() + plain


def _list(items: Sequence[str]) -> str:
    return "{" + ", ".join(items) + "}"


def _module(head: str, patterns: Sequence[str], own: Sequence[str], body: Sequence[str]) -> str:
    names = textwrap.wrap(_list(own) + ",", 96)
    lines = "".join(f"  {line}\n" for line in [*names, *body])
    return f"{head}[{', '.join(patterns)}] := Module[\n{lines}]\n"
