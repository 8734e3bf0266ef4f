"""A function file for MATLAB and Octave, which returns a struct of function handles."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from symssm.codegen.syntax import Language, Routine, Tracking
from symssm.manifold.functions.translation import FUNCTIONS

_NAMES = {"re": "real", "im": "imag", "pow": "power", "cabs": "abs"}
_WORDS = """
    break case catch classdef continue do else elseif end for function global if otherwise parfor
    persistent return spmd switch try until while unwind_protect unwind_protect_cleanup
    end_try_catch end_unwind_protect endarguments endclassdef endenumeration endevents endfor
    endfunction endif endmethods endparfor endproperties endspmd endswitch endwhile
    arguments enumeration events methods properties varargin varargout nargin nargout ans
    abs conj double floor imag numel pi power real reshape size sqrt zeros NaN out grid valid
"""

_TRACKING = """\
function roots = ${prefix}_roots(points)
  [points, ~, places] = unique(points, 'rows');
  roots = zeros(size(points, 1), $modes);
  for k = 1:size(points, 1)
    roots(k, :) = ${prefix}_follow(points(k, 2:end));
  end
  roots = roots(places, :);
end

function current = ${prefix}_follow(last)
  % Follow the eigenvalues of the modes from the nominal values to those in last.
  start = reshape([$nominal], 1, []);
  nominal = [$eigenvalues];
  copies = [$copies];
  geometric = last .* start > 0;
  current = nominal; slope = 0 * nominal; done = 0; step = 1 / 1024;
  earlier = [$spectrum].' - nominal;
  for tries = 1:5000
    t = min(done + step, 1);
    point = start + t * (last - start);
    point(geometric) = start(geometric) .* (last(geometric) ./ start(geometric)) .^ t;
    if t == 1, point = last; end
    point = num2cell(point);
    P = ${prefix}_matrices(point{:});
    if ~isreal(P) || ~all(isfinite(P(:))) || rcond(P(:, :, end)) == 0
      current = NaN * nominal;
      return
    end
    A = [zeros($states - $size, $size), eye($states - $size)
         -(P(:, :, end) \\ reshape(P(:, :, 1:end - 1), $size, $states))];
    values = eig(A);
    distances = abs(values - (current + slope * (t - done)));
    [miss, places] = min(distances, [], 1);
    nearest = reshape(values(places), 1, []);
    ways = values - nearest;
    drift = min(abs(ways - permute(earlier, [3, 2, 1])), [], 3);
    sure = (miss <= 0.1 * distances & drift <= abs(ways) / 2) | abs(ways) <= 1e-9 * abs(nearest);
    if step > 1e-7 && ~all(sure(:))
      step = step / 4;
      continue
    end
    nearest = real(nearest) + 1i * abs(imag(nearest));
    slope = (nearest - current) / (t - done);
    current = nearest; earlier = ways; done = t; step = min(2 * step, 1 / 8);
    if done == 1, break; end
  end
  if done < 1 || any((imag(current) > 0) ~= (imag(nominal) > 0)) || any(current == 0)
    current = NaN * nominal;
    return
  end
  before = warning('off', 'all');  % the matrix below is nearly singular on purpose
  for k = 1:$modes  % a step of Newton's method on the determinant
    s = current(k) * (1 + 1e-12);
    value = P(:, :, 1); change = 0;
    for n = 1:size(P, 3) - 1
      value = value + P(:, :, n + 1) * s ^ n;
      change = change + n * P(:, :, n + 1) * s ^ (n - 1);
    end
    [L, U, order] = lu(value, 'vector');
    current(k) = s - copies(k) / trace(U \\ (L \\ change(order, :)));
  end
  warning(before);
end
"""


class Matlab(Language):
    reserved = frozenset([*_WORDS.split(), *FUNCTIONS])
    operators: ClassVar[Mapping[str, str]] = {**Language.operators, "mul": ".*", "div": "./"}
    pi, unit = "pi", "1i"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        if function == "erf":  # outside the assumptions its argument may be complex
            return f"erf(real({arguments[0]}))"
        return f"{_NAMES.get(function, function)}({', '.join(arguments)})"

    def file(
        self, header: Sequence[str], routines: Sequence[Routine], tracking: Tracking | None
    ) -> str:
        prefix = self.prefix
        usage = [
            f"Save this as {prefix}.m. Then f = {prefix}() holds these functions of arrays:",
            *(f"  f.{routine.name}({self._names(routine)})" for routine in routines),
            "A vector result has one column for each point.",
        ]
        body = [f"% {line}" for line in [*header, *usage]]
        body += [f"out.{routine.name} = @{prefix}_{routine.name};" for routine in routines]
        parts = [_function(f"{prefix}()", body), *(self._routine(r, tracking) for r in routines)]
        return "\n".join(parts + (self._tracking(tracking) if tracking else []))

    def _names(self, routine: Routine) -> str:
        return ", ".join(argument.name for argument in routine.arguments)

    def _routine(self, routine: Routine, tracking: Tracking | None) -> str:
        names = [argument.name for argument in routine.arguments]
        body = [f"% {routine.summary}", *(f"{name} = double({name});" for name in names)]
        body.append(f"grid = zeros(size({' + '.join(names)}));")
        if tracking:
            body.append(f"valid = zeros(size({' + '.join(['0', *tracking.parameters])}));")
            columns = "".join(f", reshape({name} + valid, [], 1)" for name in tracking.parameters)
            body.append(f"out = {self.prefix}_roots([valid(:){columns}]);")
            for k, root in enumerate(routine.roots, 1):
                body.append(f"{root.name} = reshape(out(:, {k}), size(valid));")
        body += [f"{statement.name} = {statement.text};" for statement in routine.statements]
        if routine.single:
            body.append(f"out = grid + ({routine.rows[0]});")
        else:
            body.append(f"out = zeros({len(routine.rows)}, numel(grid));")
            for k, row in enumerate(routine.rows, 1):
                body.append(f"out({k}, :) = reshape(grid + ({row}), 1, []);")
        if routine.conditions:
            body.append("valid = grid == 0;")
            body += [f"valid = valid & real({x}) {sign} 0;" for x, sign in routine.conditions]
            body.append(f"out({'' if routine.single else ':, '}~valid(:)) = NaN;")
        return _function(f"{self.prefix}_{routine.name}({self._names(routine)})", body)

    def _tracking(self, tracking: Tracking) -> list[str]:
        count, size, _ = tracking.shape
        body = [f"{statement.name} = {statement.text};" for statement in tracking.statements]
        body.append(f"out = zeros({size}, {size}, {count});")
        body += [
            f"out({i + 1}, {j + 1}, {k + 1}) = {x};" for (k, i, j), x in tracking.cells.items()
        ]
        follow = self.fill(_TRACKING, tracking)
        return [
            _function(f"{self.prefix}_matrices({', '.join(tracking.parameters)})", body),
            follow,
        ]


def _function(head: str, body: Sequence[str]) -> str:
    return f"function out = {head}\n" + "".join(f"  {line}\n" for line in body) + "end\n"
