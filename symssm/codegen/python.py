"""A Python module that needs only numpy."""

import keyword
from collections.abc import Sequence
from string import Template

from symssm.codegen.syntax import Language, Routine, Tracking

_NAMES = {"re": "real", "im": "imag", "pow": "power", "cabs": "abs"}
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

_TRACKING = '''\
def ${prefix}_follow(end):
    """Follow the eigenvalues of the modes from the nominal values to those in `end`."""
    start = np.array([$nominal])
    nominal = np.array([$eigenvalues])
    geometric = end * start > 0
    current, slope, done, step = nominal, 0 * nominal, 0.0, 1 / 1024
    before = np.array([$spectrum]) - nominal[:, None]
    for _ in range(5000):
        t = min(done + step, 1)
        point = np.where(geometric, start * (end / start) ** t, start + t * (end - start))
        P = ${prefix}_matrices(*(point if t < 1 else end))
        if not np.isfinite(P).all() or np.linalg.slogdet(P[-1])[0] == 0:
            return np.nan * nominal
        A = np.eye($states, k=$size)
        A[-$size:] = -np.linalg.solve(P[-1], np.hstack(P[:-1]))
        values = np.linalg.eigvals(A)
        distances = abs(values - (current + slope * (t - done))[:, None])
        nearest = values[distances.argmin(axis=1)]
        ways = values - nearest[:, None]
        drift = abs(ways[:, :, None] - before[:, None, :]).min(axis=2)
        clear = (distances.min(axis=1)[:, None] <= 0.1 * distances) & (drift <= abs(ways) / 2)
        if step > 1e-7 and not (clear | (abs(ways) <= 1e-9 * abs(nearest[:, None]))).all():
            step /= 4
            continue
        nearest = nearest.real + 1j * abs(nearest.imag)
        current, slope = nearest, (nearest - current) / (t - done)
        before, done, step = ways, t, min(2 * step, 1 / 8)
        if done == 1:
            break
    if done < 1 or ((current.imag > 0) != (nominal.imag > 0)).any() or not current.all():
        return np.nan * nominal
    for k, copies in enumerate([$copies]):  # a step of Newton's method on the determinant
        s = current[k] * (1 + 1e-12)
        value = sum(matrix * s**j for j, matrix in enumerate(P))
        change = sum(j * matrix * s ** (j - 1) for j, matrix in enumerate(P))
        current[k] = s - copies / np.trace(np.linalg.solve(value, change))
    return current


def ${prefix}_roots(*parameters):
    shape = np.broadcast_shapes(*map(np.shape, parameters))
    points = np.empty((*shape, len(parameters)))
    for k, values in enumerate(parameters):
        points[..., k] = values
    points = points.reshape(int(np.prod(shape)), len(parameters))
    points, places = np.unique(points, axis=0, return_inverse=True)
    roots = np.array([${prefix}_follow(point) for point in points]).reshape(-1, $modes)
    return roots[places.ravel()].T.reshape($modes, *shape)
'''


class Python(Language):
    reserved = frozenset([*keyword.kwlist, "np", "math", "float", "complex", "out", "valid"])
    pi, unit = "np.pi", "1j"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        if function == "erf":
            return f"np.vectorize(math.erf, [float])({arguments[0]})"
        return f"np.{_NAMES.get(function, function)}({', '.join(arguments)})"

    def file(
        self, header: Sequence[str], routines: Sequence[Routine], tracking: Tracking | None
    ) -> str:
        parts = [self._routine(routine, tracking) for routine in routines]
        parts.append(Template(_RESULT).substitute(prefix=self.prefix))
        if tracking:
            parts += self._tracking(tracking)
        imports = "import math\n\n" * any("math.erf" in part for part in parts)
        top = "".join(f"# {line}\n" for line in header) + f"\n{imports}import numpy as np\n"
        return "\n\n".join([top, *parts])

    def _routine(self, routine: Routine, tracking: Tracking | None) -> str:
        names = ", ".join(argument.name for argument in routine.arguments)
        body = [f'"""{routine.summary}"""']
        for argument in routine.arguments:
            kind = "complex" if argument.is_complex else "float"
            body.append(f"{argument.name} = np.asarray({argument.name}, {kind})")
        if tracking:
            body.append(f"out = {self.prefix}_roots({', '.join(tracking.parameters)})")
            for k, root in enumerate(routine.roots):
                body.append(f"{root.name} = out[{k}]" + ".real" * (not root.is_complex))
        body += [f"{statement.name} = {statement.text}" for statement in routine.statements]
        body += ["out = [", *(f"    {row}," for row in routine.rows), "]"]
        tests = [f"    {text} {sign} 0," for text, sign in routine.conditions]
        body += ["valid = [", *tests, "]"] if tests else ["valid = []"]
        kind = "complex" if routine.is_complex else "float"
        result = f"{self.prefix}_result(out, valid, [{names}], {kind})"
        body.append(f"return {result}" + "[0]" * routine.single)
        head = f'@np.errstate(all="ignore")\ndef {self.prefix}_{routine.name}({names}):\n'
        return head + "".join(f"    {line}\n" for line in body)

    def _tracking(self, tracking: Tracking) -> list[str]:
        body = [f"{statement.name} = {statement.text}" for statement in tracking.statements]
        body.append(f"out = np.zeros({tracking.shape})")
        body += [f"out{list(place)} = {text}" for place, text in tracking.cells.items()]
        head = f"def {self.prefix}_matrices({', '.join(tracking.parameters)}):\n"
        matrices = head + "".join(f"    {line}\n" for line in [*body, "return out"])
        follow = self.fill(_TRACKING, tracking)
        return [matrices, follow]
