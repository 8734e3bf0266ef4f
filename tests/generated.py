"""Run generated code. `calls` lists the name of a function with its arguments."""

import re
import shutil
import subprocess
from functools import lru_cache

import numpy as np
import pytest


def execute(command, folder):
    done = subprocess.run(
        command, cwd=folder, input="", capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def read(text):
    """Lines of real and imaginary parts."""
    return [np.array(line.split(), dtype=float).view(complex) for line in text.splitlines()]


def literal(x, unit):
    if isinstance(x, complex):
        return f"({literal(x.real, unit)} + {literal(x.imag, unit)}*{unit})"
    return np.format_float_positional(float(x), trim="0")


@lru_cache(maxsize=2)
def python_module(ssm):
    namespace = {}
    exec(ssm.code("python"), namespace)
    return namespace


def run_lambdify(ssm, calls, folder):
    return [ssm.lambdify(name)(*arguments) for name, arguments in calls]


def run_python(ssm, calls, folder):
    return [python_module(ssm)[f"ssm_{name}"](*arguments) for name, arguments in calls]


def run_c(ssm, calls, folder):
    compiler, code, body = tool("gcc"), ssm.code("c"), []
    for name, arguments in calls:
        call = f"ssm_{name}({', '.join(literal(x, 'I') for x in arguments)}"
        vector = re.search(rf"void ssm_{name}\(.*, (double.*) out\[(\d+)\]\)", code)
        kind, count = vector.groups() if vector else ("double", 1)
        call = f"{call}, out)" if vector else f"out[0] = {call})"
        show = 'printf("%.17g %.17g ", creal(out[k]), cimag(out[k]))'
        loop = f"for (int k = 0; k < {count}; k++) {show}"
        body.append(f'{{ {kind} out[{count}]; {call}; {loop}; puts(""); }}')
    (folder / "main.c").write_text(
        f"{code}#include <stdio.h>\nint main(void) {{{''.join(body)}}}\n"
    )
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    execute([compiler, *flags, "main.c", "-o", "main", "-lm"], folder)
    return read(execute([folder / "main"], folder))


def octave(ssm, lines, folder):
    program = tool("octave")
    (folder / "ssm.m").write_text(ssm.code("matlab"))
    # Operators that only Octave has are errors while the file is read.
    strict = "warning('error', {0}); f = ssm(); warning('off', {0});".format(
        "'Octave:language-extension'"
    )
    show = "fprintf('%.17g ', [real(y(:)) imag(y(:))].'); fprintf('\\n');"
    script = strict + "".join(f"y = {line}; {show}" for line in lines)
    return read(execute([program, "--no-gui", "--norc", "--quiet", "--eval", script], folder))


def run_octave(ssm, calls, folder):
    lines = [f"f.{name}({', '.join(literal(x, '1i') for x in xs)})" for name, xs in calls]
    return octave(ssm, lines, folder)


def run_mathics(ssm, calls, folder):
    """Mathics3 is an open interpreter of the Wolfram Language."""
    program, lines = tool("mathics3"), [ssm.code("mathematica")]
    lines.append('parts[x_] := If[x === Indeterminate, {"nan", 0}, N[{Re[x], Im[x]}]]')
    for name, arguments in calls:
        numbers = ", ".join(f"N[{literal(x, 'I')}]" for x in arguments)
        call = f"ssm{name.title().replace('_', '')}[{numbers}]"
        lines.append(f"Print[InputForm[Flatten[Map[parts, Flatten[{{{call}}}]]]]]")
    (folder / "main.wl").write_text("\n".join(lines) + "\n")
    text = execute([program, "--quiet", "--no-readline", "--file", "main.wl"], folder)
    return read(re.sub('[{},"]', " ", text.replace("*^", "e")))


CODE = [run_python, run_c, run_octave, pytest.param(run_mathics, marks=pytest.mark.slow)]
