"""Time every row beside the release: python tests/benchmarks/run.py [word ...]

Each rows_*.py here has ``ROWS = {name: function}``. The function sets up and returns
``(work, check)``: ``work()`` is timed, and ``check(work())`` raises if the answer is wrong.
Every run has a fresh process and one thread, so that nothing is cached from an earlier one.
"""

import argparse
import importlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
RELEASE = "4c2e79d"
PATIENCE = 10  # seconds; a run that takes longer is not repeated
NOISE = 1.25  # a row counts as slower beyond this factor


def rows_of(module):
    return importlib.import_module(f"benchmarks.{module}").ROWS


def cpu_seconds():
    """Of this process, and of those that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(tree, module, name, report):
    """Run one row in this process, and write the figures to the file `report`."""
    sys.path.insert(0, tree)
    import symssm

    assert Path(symssm.__file__).is_relative_to(tree), "another copy of symssm was imported"
    warnings.simplefilter("ignore", symssm.SymssmWarning)
    # Imports are not timed, and some are made on first use.
    str(symssm.compute_ssm(symssm.Model.from_equations(["u'' + b*u' + u + u^3"])).frequency)
    work, check = rows_of(module)[name]()
    start = cpu_seconds()
    answer = work()
    seconds = cpu_seconds() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    check(answer)
    megabytes = peak / 2 ** (20 if sys.platform == "darwin" else 10)
    Path(report).write_text(json.dumps([seconds, megabytes]))


class Failed(Exception):
    """A row raised, gave a wrong answer or ran out of time."""


def run(tree, module, name, limit):
    """Seconds and peak megabytes of one row, with the package in the folder `tree`."""
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    variables = {**os.environ, **threads, "MPLBACKEND": "Agg", "PYTHONPATH": str(tree)}
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "figures.json")
        command = [sys.executable, HERE / "run.py", "--measure", tree, module, name, report]
        try:
            done = subprocess.run(
                command, cwd=folder, env=variables, timeout=limit, capture_output=True, text=True
            )
        except subprocess.TimeoutExpired:
            raise Failed(f"not done after {limit:g} s") from None
        if done.returncode:
            raise Failed(done.stderr.strip() or f"exit code {done.returncode}")
        return tuple(json.loads(report.read_text()))


def compare(module, name, release, repeats, limit):
    """The best figures of today's code, and of the release unless it cannot run the row."""
    today, before = [], []
    # In turns, so that a busy spell of the machine hits both.
    for turn in range(repeats):
        if not turn or today[0][0] < PATIENCE:
            today.append(run(ROOT, module, name, limit))
        if release and (not turn or before[0][0] < PATIENCE):
            try:
                before.append(run(release, module, name, limit))
            except Failed as error:
                print(f"{name}, on the release: {str(error).splitlines()[-1]}", file=sys.stderr)
                release = None
    return min(today), min(before, default=None)


def unpack(commit, folder):
    archive = subprocess.run(["git", "archive", commit, "symssm"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"git cannot unpack {commit}. Fetch it, or use --alone.")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Path(folder).resolve()


def print_table(rows, release, repeats, limit):
    """Returns the names of the rows that failed, and of those that are slower than the release."""
    failed, slower = [], []
    print("| Row | Time | Memory | Release | Faster by |\n|---|---|---|---|---|")
    for module, name in rows:
        try:
            other = None if module == "rows_baselines" else release
            (seconds, megabytes), before = compare(module, name, other, repeats, limit)
        except Failed as error:
            print(f"{name} failed:\n{error}", file=sys.stderr)
            failed.append(name)
            continue
        cells = [name, f"{seconds:.3g} s", f"{megabytes:.0f} MB", "", ""]
        if before:
            cells[3:] = f"{before[0]:.3g} s", f"{before[0] / seconds:.1f}×"
            slower += [name] * (seconds > NOISE * before[0])
        print("|", " | ".join(cells), "|", flush=True)
    return failed, slower


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("words", nargs="*", help="run the rows with one of these in their name or file name")
    add("--list", action="store_true", help="only name the rows")
    add("--repeats", type=int, default=3, help="the best of this many runs counts")
    add("--limit", type=float, default=300, help="seconds after which a run is stopped")
    add("--against", default=RELEASE, metavar="COMMIT", help="compare with another commit")
    add("--alone", action="store_true", help="compare with nothing")
    add("--measure", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    sys.path[0] = str(HERE.parent)
    if options.measure:
        return measure(*options.measure)
    sys.path.insert(0, str(ROOT))
    rows = [(f.stem, name) for f in sorted(HERE.glob("rows_*.py")) for name in rows_of(f.stem)]
    if unknown := [word for word in options.words if not any(word in " ".join(r) for r in rows)]:
        parser.error(f"no row has {unknown[0]!r} in its name. See --list.")
    rows = [r for r in rows if any(word in " ".join(r) for word in options.words or [""])]
    if options.list:
        return print("\n".join(map(": ".join, rows)))
    with tempfile.TemporaryDirectory() as folder:
        release = None if options.alone else unpack(options.against, folder)
        failed, slower = print_table(rows, release, options.repeats, options.limit)
    if slower:
        print("\nSlower than the release:", "; ".join(slower))
    return f"Failed: {'; '.join(failed)}" if failed else None


if __name__ == "__main__":
    sys.exit(main())
