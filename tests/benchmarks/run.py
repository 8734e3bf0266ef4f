"""Time each case beside its baseline: python tests/benchmarks/run.py [case ...]

Every run has a fresh process and one thread, so that nothing is cached from an earlier one.
"""

import argparse
import os
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path[0] = str(Path(__file__).parents[1])

import sympy as sp

from benchmarks.cases import CASES
from symssm import Model, SymssmWarning, compute_ssm

PATIENCE = 20  # seconds; a run that takes longer is not repeated
DIGITS = 110


def coefficients(frequency, model, ssm=None):
    """The numbers in a frequency at the nominal values, by the power of rho."""
    if ssm is not None and ssm.form == "staged":
        frequency = ssm.at(model.nominal, digits=DIGITS).frequency
    values = {symbol: model.nominal[name] for name, symbol in model.parameters.items()}
    terms = (
        term.xreplace(values).as_independent(sp.Symbol) for term in sp.Add.make_args(frequency)
    )
    return {str(power): value.evalf(DIGITS) for value, power in terms}


def measure(name, baseline):
    """Seconds from the model to the frequency in sympy, peak megabytes, and the answer."""
    warnings.simplefilter("ignore", SymssmWarning)
    # Imports are not timed, and sympy makes some on first use.
    str(compute_ssm(Model.from_equations(["u'' + b*u' + u + u^3"])).frequency)
    case, ssm = CASES[name], None
    model = case.model()
    start = time.process_time()
    if baseline:
        frequency = case.baseline(model, case.order)
    else:
        ssm = compute_ssm(model, order=case.order, **case.options)
        ssm = ssm.at(model.nominal) if case.then_at else ssm
        frequency = ssm.frequency
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        seconds,
        peak / 2 ** (20 if sys.platform == "darwin" else 10),
        coefficients(frequency, model, ssm),
    )


def reference(name):
    warnings.simplefilter("ignore", SymssmWarning)
    case = CASES[name]
    model, options = case.model(), {**case.options, "form": "numeric", "digits": 60}
    return coefficients(
        compute_ssm(model.at(model.nominal), order=case.order, **options).frequency, model
    )


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def best(name, baseline, repeats):
    runs = [apart(measure, name, baseline)]
    runs += [apart(measure, name, baseline) for _ in range(repeats - 1) if runs[0][0] < PATIENCE]
    return min(runs, key=lambda run: run[0])


def row(name, repeats):
    case = CASES[name]
    seconds, megabytes, answer = best(name, False, repeats)
    cells = [case.title, f"{seconds:.3g} s", f"{megabytes:.0f} MB", "", ""]
    if case.baseline:
        slow, large, expected = best(name, True, repeats)
        cells[3:] = [f"{slow:.3g} s, {large:.0f} MB", f"{slow / seconds:.1f}x"]
    elif case.digits_shared:
        expected = apart(reference, name)
    else:
        return [*cells, "not checked"]
    gap = max(abs(answer.get(key, 0) / expected[key] - 1) for key in {*answer, *expected})
    if gap > sp.Rational(10) ** -case.digits_shared:
        sys.exit(f"{name}: the answers differ by {gap:.2e}")
    return [*cells, f"{gap:.0e}" if gap else "0"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--repeats", type=int, default=5, help="the best of this many runs counts")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown cases: {', '.join(sorted(unknown))}")
    print(
        "| Case | Time | Peak memory | Baseline | Ratio | Answers differ by |\n" + "|---" * 6 + "|"
    )
    for name in arguments.cases or CASES:
        print("|", " | ".join(row(name, arguments.repeats)), "|", flush=True)


if __name__ == "__main__":
    main()
