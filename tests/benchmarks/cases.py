"""What is timed, beside what, and how closely the answers must agree."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from benchmarks import baselines
from large_models import graded_chain
from symssm import Model, gallery


@dataclass
class Case:
    """Without a `baseline`, the answer is checked against proven digits at the nominal values.

    Those are out of reach for the largest models, which have `digits_shared=0`.
    """

    title: str
    model: Callable[[], Model]
    order: int
    options: dict = field(default_factory=dict)
    baseline: Callable | None = None
    digits_shared: int = 25
    then_at: bool = False


def numbers():
    return gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)


def five_symbols():
    return Model.from_equations(
        [
            "m*x1'' + c*(2*x1' - x2') + k*x1 + k2*(x1 - x2) + kappa*x1^3",
            "m*x2'' + c*(2*x2' - x1') + k*x2 + k2*(x2 - x1)",
        ],
        nominal={"m": 1, "k": 1, "k2": 1.1, "c": 0.03, "kappa": 0.5},
    )


def sixteen_symbols():
    terms = ["x1^2", "x1*x2", "x2^2", "x1^3", "x1^2*x2", "x1*x2^2", "x2^3"]
    rows = [
        f"x{i}'' + w{i}^2*x{i} + " + " + ".join(f"a{i}{j}*{term}" for j, term in enumerate(terms))
        for i in (1, 2)
    ]
    return Model.from_equations(rows, nominal={"w1": 1, "w2": 2.43})


def quadratic_duffing():
    return Model.from_equations(["x'' + w^2*x + g*x^2 + h*x^3"])


CLOSED = {"form": "closed"}
NON_PROPORTIONAL = partial(gallery.shaw_pierre, "non-proportional")
BEAM = {"normalize": ("unit", 850)}
CASES = {
    **{
        f"closed-11-{name}": Case(
            f"Shaw-Pierre closed, order 11, against sympy's {name}",
            gallery.shaw_pierre,
            11,
            CLOSED,
            partial(baselines.on_sympy, kind),
        )
        for name, kind in (("field", baselines.SympyField), ("ring", baselines.SympyRing))
    },
    **{
        f"closed-{n}": Case(f"Shaw-Pierre closed, order {n}", gallery.shaw_pierre, n, CLOSED)
        for n in (15, 21, 31)
    },
    "five-symbols": Case("with m and k2 free too, order 11", five_symbols, 11, CLOSED),
    "sixteen-symbols": Case("2 undamped DOF, 16 symbols, order 7", sixteen_symbols, 7, CLOSED),
    "duffing": Case("quadratic and cubic Duffing, order 51", quadratic_duffing, 51, CLOSED),
    "staged": Case("non-proportional, staged, order 31", NON_PROPORTIONAL, 31),
    "staged-at": Case(
        "the same, and then at", NON_PROPORTIONAL, 31, digits_shared=13, then_at=True
    ),
    "doubles-13": Case(
        "Shaw-Pierre in doubles, order 13", numbers, 13, {}, baselines.by_kronecker, 9
    ),
    "doubles-101": Case("the same, order 101", numbers, 101, digits_shared=8),
    "digits": Case(
        "100 proven digits, order 51",
        numbers,
        51,
        {"digits": 100},
        partial(baselines.on_mpmath, digits=100),
        85,
    ),
    "beam-3": Case(
        "beam, 3 elements, order 10", gallery.timoshenko_beam, 10, BEAM, digits_shared=7
    ),
    "beam-300": Case(
        "beam, 300 elements, order 10",
        partial(gallery.timoshenko_beam, 300),
        10,
        BEAM,
        digits_shared=0,
    ),
    "beam-digits": Case(
        "beam, 3 elements, 50 digits",
        gallery.timoshenko_beam,
        10,
        {**BEAM, "digits": 50},
        digits_shared=49,
    ),
    **{
        f"sparse-{n}": Case(
            f"sparse chain, {n:,} DOF, order 7", partial(graded_chain, n), 7, digits_shared=0
        )
        for n in (10_000, 100_000)
    },
}
