"""A function file for MATLAB and Octave, which returns a struct of function handles."""

import re
from collections.abc import Mapping, Sequence
from string import Template
from typing import ClassVar

from symssm.codegen.syntax import Language, Routine, Statement, problems_of
from symssm.codegen.transcription import Dialect, Transcription
from symssm.manifold.functions.problems import Problem
from symssm.model.functions import PRIMITIVES

_NAMES = {"re": "real", "im": "imag", "pow": "power", "cabs": "abs", "csqrt": "sqrt"}
_WORDS = """
    break case catch classdef continue do else elseif end for function global if otherwise parfor
    persistent return spmd switch try until while unwind_protect unwind_protect_cleanup
    end_try_catch end_unwind_protect endarguments endclassdef endenumeration endevents endfor
    endfunction endif endmethods endparfor endproperties endspmd endswitch endwhile
    arguments enumeration events methods properties varargin varargout nargin nargout ans
    abs all conj double floor imag numel pi power real reshape size sqrt zeros NaN out grid valid
"""
# A file of such a name would take the place of an operator, or of what `unique` and the like call.
_BENEATH = """
    plus minus uminus times mtimes rdivide mrdivide mldivide mpower eq ne lt le gt ge and or not
    colon horzcat vertcat transpose ctranspose subsref subsasgn feval true false error any find
    sortrows cumsum diff ones length ndims columns rows isempty isa iscell iscellstr ischar
    isnumeric islogical isrow iscolumn isvector isscalar issparse strcmp strcmpi isequal class cell
    struct max logical isfloat isobject
"""

_DIALECT = Dialect(
    assign="{} = {};",
    fill="{} = {}({});",
    loop=("for {index} = 1:{length}", "end"),
    repeat=("while {test}", "end"),
    calls={
        "own": "{own}({all})",
        "where": "{own}({}, {}, {})",
        "not": "~{}",
        "nan": "NaN",
        "pow": "power({}, {})",
        "finite": "isfinite({})",
        "cabs": "abs({})",
        **{name: name + "({})" for name in ("abs", "real", "imag")},
    },
)

_WHERE = """\
function out = ${prefix}_where(test, yes, no)
  if numel(test) == 1 && numel(yes) == 1 && numel(no) == 1
    if test, out = yes; else, out = no; end
    return
  end
  grid = zeros(size(test + yes + no));
  test = test + grid > 0; yes = yes + grid; out = no + grid;
  out(test) = yes(test);
end
"""

_GRID = """\
function out = ${prefix}_grid(method, varargin)
  % A cell with each root on the grid of the arguments. A point that comes again is solved once.
  grid = 0;
  for k = 1:numel(varargin), grid = zeros(size(grid + varargin{k})); end
  points = zeros(numel(grid), numel(varargin));
  for k = 1:numel(varargin), points(:, k) = reshape(real(varargin{k}) + grid, [], 1); end
  [points, ~, places] = unique([points; NaN(isempty(grid), numel(varargin))], 'rows');
  before = warning('off', 'all');  % a matrix is nearly singular at a root
  half = numel(varargin) / 2;
  for k = size(points, 1):-1:1
    found(k, :) = method(points(k, 1:half), points(k, half + 1:end));
  end
  warning(before);
  out = cell(1, size(found, 2));
  for k = 1:numel(out), out{k} = reshape(found(places(1:numel(grid)), k), size(grid)); end
end
"""

_ROOTS = """\
function P = ${prefix}_about(P, s)
  % The coefficients of P(s + x) as a polynomial in x.
  for lowest = 1:size(P, 3) - 1
    for k = size(P, 3) - 1:-1:lowest, P(:, :, k) = P(:, :, k) + s * P(:, :, k + 1); end
  end
end

function out = ${prefix}_log_slope(P, s)
  % The derivative of log det P(s).
  P = ${prefix}_about(P, s);
  [L, U, order] = lu(P(:, :, 1), 'vector');
  if any(diag(U) == 0), out = Inf; return; end
  % Without its diagonal, U cannot be taken for singular.
  out = sum(diag((U ./ diag(U)) \\ ((L \\ P(order, :, 2)) ./ diag(U))));
end

function out = ${prefix}_eigenvalues(P, shift, guesses)
  % As many eigenvalues as guesses, from those of 1/(s - shift). So M may be singular.
  out = NaN * guesses;
  if ~isreal(P) || ~all(isfinite(P(:))), return; end
  P = ${prefix}_about(P, shift);
  n = size(P, 1); states = n * (size(P, 3) - 1);
  for k = 2:size(P, 3), P(:, :, k) = P(:, :, k) * shift ^ (k - 1); end
  [L, U, order] = lu(P(:, :, 1), 'vector');
  top = (U ./ diag(U)) \\ ((L \\ reshape(P(order, :, 2:end), n, states)) ./ diag(U));
  if ~all(isfinite(top(:))), return; end
  inverses = eig([-top; eye(states - n, states)]);
  [~, order] = sort(-abs(inverses));
  inverses = inverses(order(1:numel(guesses)));
  out = shift * (1 + 1 ./ (inverses.' + 1e-30 * (inverses.' == 0)));
end

function out = ${prefix}_nearest(values, s)
  [~, place] = min(abs(values - s));
  out = values(place);
end
"""

_REST = """\
function out = ${prefix}_determinant(P)
  out = NaN;
  if isreal(P) && all(isfinite(P(:))), out = det(P(:, :, 1)); end
end

function out = ${prefix}_correction(P)
  % Solve the first matrix with the first column of the second.
  out = NaN(1, size(P, 1));
  if ~isreal(P) || ~all(isfinite(P(:))), return; end
  [L, U, order] = lu(P(:, :, 1), 'vector');
  out = ((U ./ diag(U)) \\ ((L \\ P(order, 1, 2)) ./ diag(U))).';
end
"""
_HELPERS = {"roots": _ROOTS, "rest": _REST}


class Matlab(Language):
    reserved = frozenset([*_WORDS.split(), *PRIMITIVES])
    operators: ClassVar[Mapping[str, str]] = {**Language.operators, "mul": ".*", "div": "./"}
    pi, unit, first, brackets = "pi", "1i", 1, "{}({})"

    @classmethod
    def forbids(cls, prefix: str) -> bool:
        """The file's own name must hide no function that it calls."""
        texts = [_WHERE, _GRID, *_HELPERS.values(), *_DIALECT.calls.values()]
        called = re.findall(r"(?<![\w}])[A-Za-z]\w*(?=\()|\bInf\b", "\n".join(texts))
        return prefix in {*cls.reserved, *called, *_BENEATH.split()}

    def item(self, roots: str, k: int) -> str:
        return f"{roots}{{{k + 1}}}"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        if function == "erf":  # outside the assumptions its argument may be complex
            return f"erf(real({arguments[0]}))"
        if function == "where":
            return "{}(real({}) > 0, {}, {})".format(self.own("where"), *arguments)
        return f"{_NAMES.get(function, function)}({', '.join(arguments)})"

    def file(self, header: Sequence[str], routines: Sequence[Routine], cause: Routine) -> str:
        prefix, both = self.prefix, [*routines, cause]
        usage = [
            f"Save this as {prefix}.m. Then f = {prefix}() holds these functions of arrays:",
            *(f"  f.{routine.name}({routine.names})" for routine in both),
            "A vector result has one column for each point.",
        ]
        body = [f"% {line}" for line in [*header, *usage]]
        body += [f"out.{routine.name} = @{self.own(routine.name)};" for routine in both]
        parts = [_function(f"{prefix}()", body), *map(self._routine, routines), self._cause(cause)]
        parts += [text for problem in problems_of(both) for text in self._problem(problem)]
        for name, helper in (("grid", _GRID), ("where", _WHERE)):
            if any(self.own(name) + "(" in part for part in parts):
                parts.append(Template(helper).substitute(prefix=prefix))
        return "\n".join(parts)

    def _routine(self, routine: Routine) -> str:
        body = [f"grid = zeros(size({' + '.join(a.name for a in routine.arguments)}));"]
        if routine.single:
            body.append(f"out = grid + ({routine.rows[0]});")
        else:
            body.append(f"out = zeros({len(routine.rows)}, numel(grid));")
            for k, row in enumerate(routine.rows, 1):
                body.append(f"out({k}, :) = reshape(grid + ({row}), 1, []);")
        if routine.checks:
            body.append("valid = grid == 0;")
            body += [f"valid = valid & real({c.text}) {c.sign} 0;" for c in routine.checks]
            body.append(f"out({'' if routine.single else ':, '}~valid(:)) = NaN;")
        return self._whole(routine, body)

    def _cause(self, routine: Routine) -> str:
        body = []
        for check in routine.checks:
            claim = check.claim.replace("'", "''")
            body.append(f"valid = real({check.text}) {check.sign} 0;")
            body.append(f"if ~all(valid(:)), out = '{claim}'; return; end")
        return self._whole(routine, [*body, "out = '';"])

    def _whole(self, routine: Routine, ending: Sequence[str]) -> str:
        body = [
            f"% {routine.summary}",
            *(f"{a.name} = double({a.name});" for a in routine.arguments),
        ]
        body += [*map(self._statement, routine.statements), *ending]
        return _function(f"{self.own(routine.name)}({routine.names})", body)

    def _statement(self, statement: Statement) -> str:
        if problem := statement.problem:
            call = f"{self.own('grid')}(@{self.own(problem.name)}, {statement.text})"
            return f"{statement.name} = {call};"
        return f"{statement.name} = {statement.text};"

    def _problem(self, problem: Problem) -> list[str]:
        (count, size, _), name = problem.shape, self.own(problem.name)
        statements, cells = self.matrices(problem)
        body = [*map(self._statement, statements), f"out = zeros({size}, {size}, {count});"]
        body += [f"out({i + 1}, {j + 1}, {k + 1}) = {x};" for (k, i, j), x in cells.items()]
        method = Transcription(self, _DIALECT, problem)
        lines = [f"% {method.summary}", f"out = zeros(1, {problem.length});", *method.lines]
        return [
            _function(f"{name}(target, twin)", lines),
            _function(f"{name}_matrices(point, shake)", body),
            Template(_HELPERS[problem.name]).substitute(prefix=self.prefix),
        ]


def _function(head: str, body: Sequence[str]) -> str:
    return f"function out = {head}\n" + "".join(f"  {line}\n" for line in body) + "end\n"
