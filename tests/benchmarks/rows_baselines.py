"""What other ways to the same frequency cost. These rows are not run on the release."""

from functools import partial

from benchmarks import baselines
from benchmarks.cases import frequency_check, numbers
from symssm import gallery


def baseline(function, make, order, right):
    model = make()
    return lambda: function(model, order), frequency_check(model, order, right)


def on_sympy(kind, order):
    return baseline(partial(baselines.on_sympy, kind), gallery.shaw_pierre, order, 25)


ROWS = {
    "sympy's `field`, order 9": partial(on_sympy, baselines.SympyField, 9),
    "sympy's `ring`, tuned, order 11": partial(on_sympy, baselines.SympyRing, 11),
    "Kronecker powers in doubles, order 13": partial(
        baseline, baselines.by_kronecker, numbers, 13, 9
    ),
    "mpmath with 100 digits, order 51": partial(
        baseline, partial(baselines.on_mpmath, digits=100), numbers, 51, 85
    ),
}
