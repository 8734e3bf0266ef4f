"""Time every row beside the release: python tests/benchmarks/run.py [word ...]

Each rows_*.py here has ``ROWS = {name: function}``. The function sets up and returns
``(work, check)``: ``work()`` is timed, and ``check(work())`` raises if the answer is wrong.
Every run is a new fork of a process that has only imported the package, so that nothing is cached
from an earlier one.
"""

import argparse
import gc
import importlib
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PAGE = ROOT / "docs" / "performance.md"
RELEASE = "4c2e79d"
HEAD = "| Task | Time | Memory | Release | Faster by | Aim |\n|---|---|---|---|---|---|\n"
SCIPY = ["integrate", "interpolate", "io", "linalg", "optimize", "sparse.csgraph", "sparse.linalg"]
PATIENCE = 3  # seconds of timed work, after which a row is not repeated
NOISE = 1.25  # a row counts as slower beyond this factor

# By the start of a row's name: how many times faster than the release, or within how many seconds.
FASTER_BY = {
    "`ssm.W`, closed, order 15": 4,
    '`ssm.latex("W")`': 8,
    "`chain(300).latex()`": 20,
    "Closed, order 31": 3,
    "Beam, invariance error": 10,
    "Shaw–Pierre, select_order": 4,
    "Doubles, order 101": 3,
    "100 proven digits": 2,
    "A fresh process": 1.5,
}
WITHIN = {
    "Tidy formula": 1,
    "Falling back": 3,
    "11 nested": 1,
    "33 nested": 1,
    "Beam, 100 elements": 60,
}


def rows_of(module):
    return importlib.import_module(f"benchmarks.{module}").ROWS


def cpu_seconds():
    """Of this process, and of those that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(module, name, limit, checked):
    """Seconds and peak megabytes of one row, in this process."""
    signal.alarm(int(20 * limit) + 1)  # ends a set-up or a check that hangs
    work, check = rows_of(module)[name]()
    gc.collect()  # this also copies the parent's pages, which is no part of the work
    signal.setitimer(signal.ITIMER_PROF, limit)
    start = cpu_seconds()
    answer = work()
    seconds = cpu_seconds() - start
    signal.setitimer(signal.ITIMER_PROF, 0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if checked:
        check(answer)
    return seconds, peak / 2 ** (20 if sys.platform == "darwin" else 10)


def serve(tree):
    """Answer each line of input with one of output: the figures of a row, or why it failed."""
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    sys.path.insert(0, tree)
    import symssm

    assert Path(symssm.__file__).is_relative_to(tree), "another copy of symssm was imported"
    warnings.simplefilter("ignore", symssm.SymssmWarning)
    # Imports are not timed, and many are made on first use.
    for module in ["pytest", *(f"scipy.{part}" for part in SCIPY)]:
        importlib.import_module(module)
    str(symssm.compute_ssm(symssm.Model.from_equations(["u'' + b*u' + u + u^3"])).frequency)
    for line in sys.stdin:
        if not (child := os.fork()):
            try:
                reply = measure(*json.loads(line))
            except BaseException:  # pytest's failures are no Exception
                reply = traceback.format_exc().strip()
            print(json.dumps(reply), file=replies)
            os._exit(0)
        if code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            reply = None if code == -signal.SIGPROF else f"exit code {code}"
            print(json.dumps(reply), file=replies)


class Failed(Exception):
    """A row raised or gave a wrong answer."""


class TooSlow(Failed):
    pass


@contextmanager
def runner(tree, limit):
    """A function that runs one row with the package in the folder `tree`."""

    def run(module, name, checked):
        print(json.dumps([module, name, limit, checked]), file=server.stdin, flush=True)
        reply = json.loads(server.stdout.readline() or sys.exit(f"Cannot import from {tree}."))
        if reply is None:
            raise TooSlow(f"not done after {limit:g} s")
        if isinstance(reply, str):
            raise Failed(reply)
        return reply

    with tempfile.TemporaryDirectory() as folder:
        variables = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
        variables |= {"MPLBACKEND": "Agg", "PYTHONPATH": str(tree), "TMPDIR": folder}
        variables = {**os.environ, **variables, "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, HERE / "run.py", "--serve", tree]
        pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
        with subprocess.Popen(command, cwd=folder, env=variables, text=True, **pipes) as server:
            yield run


def compare(module, name, today, release, repeats):
    """Today's best figures, and the release's best time: inf if too slow, None if it cannot."""
    runs, before = [], []
    # In turns, so that a busy spell of the machine hits both.
    for turn in range(repeats):
        if sum(seconds for seconds, _ in runs) < PATIENCE:
            runs.append(today(module, name, not turn))
        if release and sum(before) < PATIENCE:
            try:
                before.append(release(module, name, not turn)[0])
            except TooSlow:
                before.append(float("inf"))
            except Failed as error:
                print(f"{name}, on the release: {str(error).splitlines()[-1]:.90}", file=sys.stderr)
                release = None
    return *min(runs), min(before, default=None)


def aim_of(name, seconds, before):
    """The aim as text, and whether it is met as far as this run can tell."""
    for start, ratio in FASTER_BY.items():
        if name.startswith(start):
            return f"{ratio}×", before is None or before >= ratio * seconds
    for start, most in WITHIN.items():
        if name.startswith(start):
            return f"{most} s", seconds <= most
    return "", True


def short(number):
    return f"{number:.0f}" if number >= 10 else f"{number:#.2g}".rstrip(".")


def print_table(rows, today, release, repeats, limit):
    """Returns the line of each row, and the names of the rows under each complaint."""
    lines, complaints = {}, {"Slower than the release": [], "Short of the aim": [], "Failed": []}
    print(HEAD, end="")
    for module, name in rows:
        other = None if module == "rows_baselines" else release
        try:
            seconds, megabytes, before = compare(module, name, today, other, repeats)
        except Failed as error:
            print(f"{name} failed:\n{error}", file=sys.stderr)
            complaints["Failed"].append(name)
            continue
        aim, met = aim_of(name, seconds, before)
        cells = [name, f"{short(seconds)} s", f"{megabytes:.0f} MB", "", "", aim]
        if before:
            over, least = "over " * (before > limit), min(before, limit)
            cells[3:5] = f"{over}{short(least)} s", f"{over}{short(least / seconds)}×"
            complaints["Slower than the release"] += [name] * (seconds > NOISE * before)
        complaints["Short of the aim"] += [name] * (not met)
        lines[name] = f"| {' | '.join(cells)} |\n"
        print(lines[name], end="", flush=True)
    return lines, complaints


def update_page(names, lines):
    """Put new lines into the manual's table. Rows that were not run keep their figures."""
    top, rest = PAGE.read_text("utf-8").split(HEAD)
    table, bottom = f"\n{rest}".split("\n\n", 1)
    old = {line.split(" | ")[0][2:]: line + "\n" for line in table.splitlines()}
    table = "".join(lines.get(name) or old.get(name, "") for name in names)
    PAGE.write_text(f"{top}{HEAD}{table}\n{bottom}", "utf-8")


def unpack(commit, folder):
    archive = subprocess.run(["git", "archive", commit, "symssm"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"git cannot unpack {commit}. Fetch it, or use --alone.")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Path(folder).resolve()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("words", nargs="*", help="run the rows with one of these in their name or file name")
    add("--list", action="store_true", help="only name the rows")
    add("--update", action="store_true", help="write the figures into docs/performance.md")
    add("--repeats", type=int, default=3, help="the best of at most this many runs counts")
    add("--limit", type=float, default=40, help="seconds of CPU time after which a run is stopped")
    add("--against", default=RELEASE, metavar="COMMIT", help="compare with another commit")
    add("--alone", action="store_true", help="compare with nothing")
    add("--serve", help=argparse.SUPPRESS)
    options = parser.parse_args()
    sys.path[0] = str(HERE.parent)
    if options.serve:
        return serve(options.serve)
    if options.repeats < 1 or options.limit <= 0:
        parser.error("--repeats and --limit must be positive.")
    if options.update and (options.alone or options.against != RELEASE):
        parser.error("--update needs the comparison with the release.")
    sys.path.insert(0, str(ROOT))
    every = [(f.stem, name) for f in sorted(HERE.glob("rows_*.py")) for name in rows_of(f.stem)]
    if unknown := [word for word in options.words if not any(word in " ".join(r) for r in every)]:
        parser.error(f"no row has {unknown[0]!r} in its name. See --list.")
    names = [name for _, name in every]
    if lost := [s for s in FASTER_BY | WITHIN if not any(name.startswith(s) for name in names)]:
        parser.error(f"there is an aim for {lost[0]!r}, but no row of that name.")
    rows = [r for r in every if any(word in " ".join(r) for word in options.words or [""])]
    if options.list:
        return print("\n".join(map(": ".join, rows)))
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        trees = [ROOT, None if options.alone else unpack(options.against, folder)]
        runners = [tree and stack.enter_context(runner(tree, options.limit)) for tree in trees]
        lines, complaints = print_table(rows, *runners, options.repeats, options.limit)
    if options.update:
        update_page(names, lines)
    for complaint, guilty in complaints.items():
        if guilty:
            print(f"\n{complaint}: {'; '.join(guilty)}")
    return bool(complaints["Failed"])


if __name__ == "__main__":
    sys.exit(main())
