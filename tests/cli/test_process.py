"""The command as a process: its start, its console and its exit code."""

import os
import subprocess
import sys

import pytest

from symssm import __version__

COMMAND = [sys.executable, "-m", "symssm"]


def test_version_and_exit_code():
    assert subprocess.check_output([*COMMAND, "--version"], text=True) == f"symssm {__version__}\n"
    assert subprocess.run([*COMMAND, "--no"], capture_output=True, check=False).returncode == 2


@pytest.mark.parametrize("command", ["", "demo", "modes", "derive", "backbone", "check"])
def test_help_is_ascii_and_imports_no_mathematics(command):
    line = [sys.executable, "-X", "importtime", "-m", "symssm", *command.split(), "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("usage: symssm") and done.stdout.isascii()
    imported = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert "symssm.cli" in imported
    assert not imported & {"sympy", "numpy", "scipy", "flint", "symengine", "matplotlib"}


def test_an_ascii_console_gets_letters_spelt_out():
    script = """
from symssm.cli import main
assert main(["modes", "x'' + D\\xe4mpfung*x' + x"]) == 0
assert main(["backbone", "x'' + x + x^3", "--rho", "9"]) == 0
"""
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, env=environment, check=True
    )
    assert rb"D\xe4mpfung" in done.stdout and b"rho = 9 lies beyond" in done.stderr
    head, row = done.stdout.decode("ascii").partition("\n\n")[2].splitlines()[:2]
    assert "+/-" in row and row[head.index("frequency") - 1 :].startswith(" 0.99")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_ends_it_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run([*COMMAND, "demo"], stdout=pipe, stderr=subprocess.PIPE, check=False)
    assert (done.returncode, done.stderr) == (141, b"")
