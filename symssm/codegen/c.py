"""A C99 file that needs only the maths library."""

from collections.abc import Sequence
from fractions import Fraction
from math import pi

from symssm.codegen.syntax import Language, Routine, Statement, Tracking
from symssm.manifold.functions.translation import FUNCTIONS

_NAMES = {"re": "creal", "im": "cimag", "abs": "fabs"}
_WORDS = """
    auto break case char const continue default do double else enum extern float for goto if inline
    int long register restrict return short signed sizeof static struct switch typedef union
    unsigned void volatile while alignas alignof asm bool constexpr false nullptr static_assert
    thread_local true typeof typeof_unqual complex imaginary I math_errhandling errno
    linux unix sun i386 cabs cimag conj creal fabs floor pow sqrt out found valid
"""

# C has no eigensolver, so all roots of det P(s) are refined together by Aberth's iteration.
_TRACKING = """\
/* (det P)'/(det P) at s, which is the trace of P^-1 P'. */
static double complex ${prefix}_trace(double P[$count][$size][$size], double complex s)
{
    double complex A[$size][2*$size], total = 0;
    for (int i = 0; i < $size; i++)
        for (int j = 0; j < $size; j++) {
            A[i][j] = A[i][$size + j] = 0;
            for (int k = $count - 1; k >= 0; k--) {
                A[i][$size + j] = A[i][$size + j]*s + A[i][j];
                A[i][j] = A[i][j]*s + P[k][i][j];
            }
        }
    for (int k = 0; k < $size; k++) {
        int top = k;
        for (int i = k + 1; i < $size; i++)
            if (cabs(A[i][k]) > cabs(A[top][k])) top = i;
        const double complex pivot = A[top][k];
        if (pivot == 0) return 1e300;
        for (int j = k; j < 2*$size; j++) {
            const double complex entry = A[top][j]/pivot;
            A[top][j] = A[k][j];
            A[k][j] = entry;
        }
        for (int i = 0; i < $size; i++) {
            const double complex factor = A[i][k];
            if (i != k && factor != 0)
                for (int j = k; j < 2*$size; j++) A[i][j] -= factor*A[k][j];
        }
    }
    for (int i = 0; i < $size; i++) total += A[i][$size + i];
    return total;
}

/* Turn guesses into all the eigenvalues, by Aberth's iteration. */
static void ${prefix}_eigenvalues(double P[$count][$size][$size], double complex values[$states])
{
    double largest = 0;
    for (int i = 0; i < $states; i++) largest = fmax(largest, cabs(values[i]));
    /* Guesses that are equal, real or conjugate would stay so. */
    for (int i = 0; i < $states; i++)
        values[i] += 1e-5*(cabs(values[i]) + 1e-9*largest)*cexp((i + 0.7)*I);
    for (int sweep = 0, moving = 1; sweep < 200 && moving; sweep++) {
        moving = 0;
        for (int i = 0; i < $states; i++) {
            double complex pull = ${prefix}_trace(P, values[i]);
            for (int j = 0; j < $states; j++)
                if (values[j] != values[i]) pull -= 1/(values[i] - values[j]);
            values[i] -= 1/pull;
            moving |= cabs(1/pull) > 1e-13*cabs(values[i]) + 1e-20*largest;
        }
    }
}

/* Follow the eigenvalues of the modes from the nominal values to those in end. */
static void ${prefix}_roots(const double end[], double complex roots[$modes])
{
    const double start[] = {$nominal};
    const double complex nominal[] = {$eigenvalues};
    const int copies[] = {$copies};
    double complex values[] = {
        $spectrum
    };
    double complex current[$modes], slope[$modes], nearest[$modes], before[$states];
    double P[$count][$size][$size], point[$parameters], done = 0, step = 1.0/1024;
    for (int m = 0; m < $modes; m++) current[m] = nominal[m], slope[m] = 0, roots[m] = NAN;
    for (int i = 0; i < $states; i++) before[i] = values[i];
    for (int tries = 0; done < 1; tries++) {
        const double t = fmin(done + step, 1);
        int clear = 1;
        if (tries == 5000) return;
        for (int k = 0; k < $parameters; k++)
            point[k] = t == 1 ? end[k]
                : end[k]*start[k] > 0 ? start[k]*pow(end[k]/start[k], t)
                : start[k] + t*(end[k] - start[k]);
        ${prefix}_matrices($point);
        ${prefix}_eigenvalues(P, values);
        for (int m = 0; m < $modes; m++) {
            const double complex guess = current[m] + slope[m]*(t - done);
            nearest[m] = values[0];
            for (int i = 0; i < $states; i++) {
                if (!isfinite(cabs(values[i]))) return;
                if (cabs(values[i] - guess) < cabs(nearest[m] - guess)) nearest[m] = values[i];
            }
            for (int i = 0; i < $states; i++) {
                const double complex way = values[i] - nearest[m];
                double drift = INFINITY;
                for (int j = 0; j < $states; j++)
                    drift = fmin(drift, cabs(way - (before[j] - current[m])));
                if (cabs(way) > 1e-9*cabs(nearest[m]))
                    clear &= cabs(nearest[m] - guess) <= 0.1*cabs(values[i] - guess)
                        && drift <= cabs(way)/2;
            }
        }
        if (step > 1e-7 && !clear) {
            step /= 4;
            continue;
        }
        for (int m = 0; m < $modes; m++) {
            if (cimag(nearest[m]) < 0) nearest[m] = conj(nearest[m]);
            slope[m] = (nearest[m] - current[m])/(t - done);
            current[m] = nearest[m];
        }
        for (int i = 0; i < $states; i++) before[i] = values[i];
        done = t, step = fmin(2*step, 1.0/8);
    }
    for (int m = 0; m < $modes; m++)
        if ((cimag(current[m]) > 1e-7*cabs(current[m])) != (cimag(nominal[m]) > 0)) return;
    for (int m = 0; m < $modes; m++) {  /* a step of Newton's method on the determinant */
        const double complex s = current[m]*(1 + 1e-12);
        roots[m] = s - copies[m]/${prefix}_trace(P, s);
    }
}
"""


class C(Language):
    reserved = frozenset([*_WORDS.split(), *FUNCTIONS])
    pi, unit = repr(pi), "I"

    def identifier(self, name: str) -> str:
        plain = super().identifier(name)
        # Headers are free to define macros such as NAN, HUGE and M_PI.
        macro = len(plain) > 2 and plain[0].isupper() and (plain[1].isupper() or plain[1] == "_")
        return plain + "_" * (macro and not plain.endswith("_"))

    def exact(self, value: Fraction) -> str:
        text = super().exact(value)
        return text + ".0" if text.replace("/", "").isdigit() else text

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return f"{_NAMES.get(function, function)}({', '.join(arguments)})"

    def file(
        self, header: Sequence[str], routines: Sequence[Routine], tracking: Tracking | None
    ) -> str:
        top = "/*\n" + "".join(f" * {line}\n" for line in header) + " */\n"
        parts = [top, "#include <complex.h>\n#include <math.h>\n"]
        parts += self._tracking(tracking) if tracking else []
        return "\n".join(parts + [self._routine(routine, tracking) for routine in routines])

    def _routine(self, routine: Routine, tracking: Tracking | None) -> str:
        arguments = [f"{_type(a.is_complex)} {a.name}" for a in routine.arguments]
        body = [f"(void){a.name};" for a in routine.arguments if not a.used]
        if tracking:
            values = ", ".join(tracking.parameters)
            body.append(f"double complex found[{len(routine.roots)}];")
            body.append(f"{self.prefix}_roots((const double[]){{{values}}}, found);")
            for k, root in enumerate(routine.roots):
                text = f"found[{k}]" if root.is_complex else f"creal(found[{k}])"
                body.append(_declare(Statement(root.name, text, root.is_complex)))
        body += map(_declare, routine.statements)
        rows = routine.rows
        if routine.conditions:
            tests = (f"{text} {sign} 0" for text, sign in routine.conditions)
            body.append("const int valid = " + "\n        && ".join(tests) + ";")
            rows = [f"valid ? {row} : NAN" for row in rows]
        if routine.single:
            body.append(f"return {rows[0]};")
        else:
            arguments.append(f"{_type(routine.is_complex)} out[{len(rows)}]")
            body += [f"out[{k}] = {row};" for k, row in enumerate(rows)]
        head = f"{'double' if routine.single else 'void'} {self.prefix}_{routine.name}"
        return f"/* {routine.summary} */\n" + _function(head, arguments, body)

    def _tracking(self, tracking: Tracking) -> list[str]:
        count, size, _ = tracking.shape
        arguments = [f"double {name}" for name in tracking.parameters]
        arguments.append(f"double out[{count}][{size}][{size}]")
        body = [
            *map(_declare, tracking.statements),
            f"for (int found = 0; found < {count * size * size}; found++)",
            f"    out[found/{size * size}][found/{size}%{size}][found%{size}] = 0;",
            *(f"out[{k}][{i}][{j}] = {text};" for (k, i, j), text in tracking.cells.items()),
        ]
        point = "".join(f"point[{k}], " for k in range(len(tracking.parameters))) + "P"
        follow = self.fill(_TRACKING, tracking, point=point)
        return [_function(f"static void {self.prefix}_matrices", arguments, body), follow]


def _type(is_complex: bool) -> str:
    return "double complex" if is_complex else "double"


def _declare(statement: Statement) -> str:
    return f"const {_type(statement.is_complex)} {statement.name} = {statement.text};"


def _function(head: str, arguments: Sequence[str], body: Sequence[str]) -> str:
    lines = "".join(f"    {line}\n" for line in body)
    return f"{head}({', '.join(arguments)})\n{{\n{lines}}}\n"
