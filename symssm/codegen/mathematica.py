"""Definitions in the Wolfram Language. Exact coefficients stay exact."""

import re
import textwrap
from collections.abc import Sequence
from fractions import Fraction

from symssm.codegen.syntax import Language, Routine, Statement, Tracking, ascii_name

_NAMES = {"conj": "Conjugate", "pow": "Power", "cabs": "Abs"}
_NAMES |= {"a" + f: "Arc" + f.title() for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}

_TRACKING = """\
(* Follow the eigenvalues of the modes from the nominal values to those in end. *)
${prefix}Roots[end_] := Module[
  {start = {$nominal}, nominal = {$eigenvalues},
   before = {$spectrum}, tries = 0,
   current, slope, done = 0, step = 1/1024, lost = False, t, p, a, values, guess, nearest, clear},
  current = nominal;
  slope = 0*nominal;
  While[done < 1 && !lost,
    t = Min[done + step, 1];
    p = N[${prefix}Matrices @@ MapThread[
      If[#1*#2 > 0, #1*(#2/#1)^t, #1 + t*(#2 - #1)] &, {start, end}]];
    lost = !(And @@ Map[NumberQ[#] && Im[#] == 0 &, Flatten[p]]) || Det[Last[p]] == 0;
    lost = lost || (tries += 1) > 5000;
    If[!lost,
      a = -Thread[Map[LinearSolve[Last[p], #] &, Join @@ Map[Thread, Most[p]]]];
      values = Eigenvalues[Join[Drop[N[IdentityMatrix[$states]], $size], a]];
      guess = current + slope*(t - done);
      nearest = Map[Function[g, First[SortBy[values, Abs[# - g] &]]], guess];
      clear = And @@ Flatten[MapThread[Function[{g, n, c},
        Map[Abs[# - n] <= 10^-9*Abs[n] || (Abs[n - g] <= Abs[# - g]/10
          && Min[Abs[# - n - (before - c)]] <= Abs[# - n]/2) &, values]],
        {guess, nearest, current}]];
      If[clear || step <= 10^-7,
        nearest = Re[nearest] + I*Abs[Im[nearest]];
        slope = (nearest - current)/(t - done);
        current = nearest;
        before = values;
        done = t;
        step = Min[2*step, 1/8],
        step = step/4]]];
  If[lost || Map[Im[#] > 10^-7*Abs[#] &, current] =!= Map[Im[#] > 0 &, nominal],
    0*nominal,
    current]
]
"""


class Mathematica(Language):
    reserved = frozenset[str]()
    pi, unit = "Pi", "I"

    def __init__(self, prefix: str) -> None:
        super().__init__(_camel(prefix))

    def identifier(self, name: str) -> str:
        plain = _camel(name)
        own = ("Frequency", "RhoDot", "W", "R", "Roots", "Matrices")
        return plain + "p" * (plain in [self.prefix + ending for ending in own])

    def decimal(self, value: float) -> str:
        mantissa, _, exponent = repr(value).partition("e")
        # The mark keeps 17 digits from being read as a number of arbitrary precision.
        return mantissa + "`" + (f"*^{int(exponent)}" if exponent else "")

    def exact(self, value: Fraction) -> str:
        return str(value)

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return f"{_NAMES.get(function, function.title())}[{', '.join(arguments)}]"

    def file(
        self, header: Sequence[str], routines: Sequence[Routine], tracking: Tracking | None
    ) -> str:
        parts = ["(*\n" + "".join(f"  {line}\n" for line in header) + "*)\n"]
        parts += [self._routine(routine, tracking) for routine in routines]
        return "\n".join(parts + (self._tracking(tracking) if tracking else []))

    def _routine(self, routine: Routine, tracking: Tracking | None) -> str:
        linear = tracking.parameters if tracking else []
        patterns = [a.name + "_" + "?NumericQ" * (a.name in linear) for a in routine.arguments]
        body = [f"{statement.name} = {statement.text};" for statement in routine.statements]
        roots = [root.name for root in routine.roots]
        if roots:
            body.insert(0, f"{_list(roots)} = {self.prefix}Roots[{_list(linear)}];")
        result = routine.rows[0] if routine.single else "{" + ",\n   ".join(routine.rows) + "}"
        if routine.conditions:
            # With symbols for arguments nothing is known to fail, and the formula is returned.
            tests = (f"Re[{x}] {'<=' if s == '>' else '<'} 0" for x, s in routine.conditions)
            broken = " ||\n    ".join(tests)
            count = len(routine.rows)
            blank = "Indeterminate" if routine.single else f"Table[Indeterminate, {{{count}}}]"
            result = f"If[TrueQ[{broken}], {blank},\n  {result}]"
        head = self.prefix + routine.name.title().replace("_", "")
        module = _module(head, patterns, roots, routine.statements, [*body, result])
        return f"(* {routine.summary} *)\n{module}"

    def _tracking(self, tracking: Tracking) -> list[str]:
        count, size, _ = tracking.shape
        rows = (
            (_list([tracking.cells.get((k, i, j), "0") for j in range(size)]) for i in range(size))
            for k in range(count)
        )
        body = [f"{statement.name} = {statement.text};" for statement in tracking.statements]
        body.append("{" + ",\n   ".join(_list(list(matrix)) for matrix in rows) + "}")
        patterns = [name + "_" for name in tracking.parameters]
        follow = self.fill(_TRACKING, tracking)
        return [_module(self.prefix + "Matrices", patterns, [], tracking.statements, body), follow]


def _camel(name: str) -> str:
    """An underscore would make a pattern, and every built-in name starts with a capital."""
    plain = re.sub("_(.)", lambda match: match[1].upper(), ascii_name(name))
    return "p" * plain[0].isupper() + plain


def _list(items: Sequence[str]) -> str:
    return "{" + ", ".join(items) + "}"


def _module(
    head: str,
    patterns: Sequence[str],
    roots: Sequence[str],
    statements: Sequence[Statement],
    body: Sequence[str],
) -> str:
    names = textwrap.wrap(_list([*roots, *(statement.name for statement in statements)]) + ",", 96)
    lines = "".join(f"  {line}\n" for line in [*names, *body])
    return f"{head}[{', '.join(patterns)}] := Module[\n{lines}]\n"
