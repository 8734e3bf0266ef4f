"""A C99 file that needs only the maths library."""

from collections.abc import Sequence
from fractions import Fraction
from math import pi
from string import Template

import numpy as np

from symssm.codegen.syntax import Language, Routine, Statement, problems_of
from symssm.codegen.transcription import Dialect, Transcription
from symssm.manifold.functions.problems import Problem
from symssm.model.functions import PRIMITIVES

_NAMES = {"re": "creal", "im": "cimag", "abs": "fabs"}
_WORDS = """
    auto break case char const continue default do double else enum extern float for goto if inline
    int long register restrict return short signed sizeof static struct switch typedef union
    unsigned void volatile while alignas alignof asm bool constexpr false nullptr static_assert
    thread_local true typeof typeof_unqual complex imaginary I math_errhandling errno
    linux unix sun i386 cabs cimag conj creal csqrt fabs floor pow sqrt out valid
"""

_DIALECT = Dialect(
    assign="{} = {};",
    fill="{1}({2}, {0});",
    loop=("for (int {index} = 0; {index} < {length}; {index}++) {{", "}}"),
    repeat=("while ({test}) {{", "}}"),
    number="{type} {name};",
    vector="{type} {name}[{length}];",
    literal="const {type} {name}[] = {{{entries}}};",
    matrices="double {name}[{shape[0]}][{shape[1]}][{shape[2]}];",
    calls={
        "own": "{own}({all})",
        "where": "(({}) ? {} : {})",
        "not": "!{}",
        "nan": "NAN",
        "pow": "pow({}, {})",
        "finite": "isfinite(cabs({}))",
        "abs": "fabs({})",
        "cabs": "cabs({})",
        "real": "creal({})",
        "imag": "cimag({})",
    },
)

# C has no eigensolver, so all roots of det P(s) are refined together by Aberth's iteration.
_ROOTS = """\
/* (det P)'/(det P) at s, which is the trace of P^-1 P'. */
static double complex ${prefix}_log_slope(double P[$count][$size][$size], double complex s)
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
static void ${prefix}_eigenvalues(double P[$count][$size][$size], double scale,
    const double complex guesses[$states], double complex values[$states])
{
    /* Guesses that are equal, real or conjugate would stay so. */
    for (int i = 0; i < $states; i++)
        values[i] = guesses[i] + 1e-5*(cabs(guesses[i]) + 1e-9*scale)*cexp((i + 0.7)*I);
    for (int sweep = 0, moving = 1; sweep < 200 && moving; sweep++) {
        moving = 0;
        for (int i = 0; i < $states; i++) {
            double complex pull = ${prefix}_log_slope(P, values[i]);
            for (int j = 0; j < $states; j++)
                if (values[j] != values[i]) pull -= 1/(values[i] - values[j]);
            values[i] -= 1/pull;
            moving |= cabs(1/pull) > 1e-13*cabs(values[i]) + 1e-20*scale;
        }
    }
    for (int i = 0; i < $states; i++)
        if (!isfinite(cabs(values[i]))) values[0] = NAN;
}

static double complex ${prefix}_nearest(const double complex values[$states], double complex s)
{
    double complex best = values[0];
    for (int i = 1; i < $states; i++)
        if (cabs(values[i] - s) < cabs(best - s)) best = values[i];
    return best;
}
"""

_REST = """\
/* Solve the first matrix with the first column of the second, and return its determinant. */
static double ${prefix}_correction(double P[2][$size][$size], double x[$size])
{
    double A[$size][$size + 1], determinant = 1;
    for (int i = 0; i < $size; i++)
        for (int j = 0; j <= $size; j++) A[i][j] = P[j/$size][i][j%$size];
    for (int k = 0; k < $size; k++) {
        int top = k;
        for (int i = k + 1; i < $size; i++)
            if (fabs(A[i][k]) > fabs(A[top][k])) top = i;
        const double pivot = A[top][k];
        determinant *= top == k ? pivot : -pivot;
        for (int j = k; j <= $size; j++) {
            const double entry = A[top][j]/pivot;
            A[top][j] = A[k][j];
            A[k][j] = entry;
        }
        for (int i = 0; i < $size; i++) {
            const double factor = A[i][k];
            if (i != k)
                for (int j = k; j <= $size; j++) A[i][j] -= factor*A[k][j];
        }
    }
    for (int i = 0; i < $size; i++) x[i] = A[i][$size];
    return determinant;
}

static double ${prefix}_determinant(double P[2][$size][$size])
{
    double x[$size];
    return ${prefix}_correction(P, x);
}
"""
_HELPERS = {"roots": _ROOTS, "rest": _REST}


class C(Language):
    reserved = frozenset([*_WORDS.split(), *PRIMITIVES])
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
        if function == "where":
            return "({} > 0 ? {} : {})".format(*arguments)
        return f"{_NAMES.get(function, function)}({', '.join(arguments)})"

    def file(self, header: Sequence[str], routines: Sequence[Routine], cause: Routine) -> str:
        top = "/*\n" + "".join(f" * {line}\n" for line in header) + " */\n"
        parts = [top, "#include <complex.h>\n#include <math.h>\n"]
        parts += [text for x in problems_of([*routines, cause]) for text in self._problem(x)]
        return "\n".join([*parts, *map(self._routine, routines), self._cause(cause)])

    def _routine(self, routine: Routine) -> str:
        body, rows, more = [], routine.rows, []
        if routine.checks:
            tests = (f"{check.text} {check.sign} 0" for check in routine.checks)
            body.append("const int valid = " + "\n        && ".join(tests) + ";")
            rows = [f"valid ? {row} : NAN" for row in rows]
        if routine.single:
            body.append(f"return {rows[0]};")
        else:
            more = [f"{_type(routine.is_complex)} out[{len(rows)}]"]
            body += [f"out[{k}] = {row};" for k, row in enumerate(rows)]
        return self._whole("double " if routine.single else "void ", routine, more, body)

    def _cause(self, routine: Routine) -> str:
        body = [f'if (!({c.text} {c.sign} 0)) return "{c.claim}";' for c in routine.checks]
        return self._whole("const char *", routine, [], [*body, 'return "";'])

    def _whole(self, kind: str, routine: Routine, more: list[str], ending: list[str]) -> str:
        arguments = [f"{_type(a.is_complex)} {a.name}" for a in routine.arguments] + more
        body = [f"(void){a.name};" for a in routine.arguments if not a.used]
        body += [*map(self._declare, routine.statements), *ending]
        return f"/* {routine.summary} */\n" + _function(
            kind + self.own(routine.name), arguments or ["void"], body
        )

    def _declare(self, statement: Statement) -> str:
        name, kind = statement.name, _type(statement.is_complex)
        if (problem := statement.problem) is None:
            return f"const {kind} {name} = {statement.text};"
        call = f"{self.own(problem.name)}((const double[]){{{statement.text}}}, {name});"
        return f"{kind} {name}[{problem.length}];\n    {call}"

    def _problem(self, problem: Problem) -> list[str]:
        (count, size, _), name = problem.shape, self.own(problem.name)
        statements, cells = self.matrices(problem)
        body = [
            *map(self._declare, statements),
            f"for (int k = 0; k < {count * size * size}; k++)",
            f"    out[k/{size * size}][k/{size}%{size}][k%{size}] = 0;",
            *(f"out[{k}][{i}][{j}] = {text};" for (k, i, j), text in cells.items()),
        ]
        arguments = ["const double point[]", "double shake", f"double out[{count}][{size}][{size}]"]
        method = Transcription(self, _DIALECT, problem)
        states = np.size(problem.numbers.get("spectrum", 0))
        lines = [f"const double *twin = target + {method.kinds['target'].length};", *method.lines]
        ends = ["const double target[]", f"{_type(problem.is_complex)} out[{problem.length}]"]
        return [
            _function(f"static void {name}_matrices", arguments, body),
            Template(_HELPERS[problem.name]).substitute(
                prefix=self.prefix, count=count, size=size, states=states
            ),
            f"/* {method.summary} */\n" + _function(f"static void {name}", ends, lines),
        ]


def _type(is_complex: bool) -> str:
    return "double complex" if is_complex else "double"


def _function(head: str, arguments: Sequence[str], body: Sequence[str]) -> str:
    lines = "".join(f"    {line}\n" for line in body)
    return f"{head}({', '.join(arguments)})\n{{\n{lines}}}\n"
