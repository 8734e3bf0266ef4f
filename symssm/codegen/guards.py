"""Make generated code, which has only doubles, give no number where they have lost the result."""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

from symssm.manifold.functions.draft import Recipe
from symssm.manifold.functions.program import Node, needed
from symssm.manifold.functions.quantities import Term

_AGREEMENT = Fraction(1, 10**7)  # of a row with its twin, beside the sizes of its terms
# A row that is rightly zero has no digits to agree in. So this share of all rows is no error.
_NEGLIGIBLE = Fraction(1, 10**13)
_RANGE = Fraction(10**250)


def guard(recipe: Recipe, value: Callable[[Term], Node]) -> None:
    """Add the conditions to the recipe's program. `value` gives the node of a term."""
    _guard_range(recipe)
    _guard_digits(recipe, value)


def _guard_range(recipe: Recipe) -> None:
    """A denominator that overflows would pass for a coefficient of zero."""
    program = recipe.program
    nodes = needed(recipe.coefficients)
    below = dict.fromkeys(node.operands[1] for node in nodes if node.operation == "div")
    sizes = [abs(x) for x in below if x.operation == "mul" and x.varies]
    extreme = program.sum(size + program.one / size for size in sizes)
    program.require(program.number(_RANGE, exact=False) - extreme, "no denominator is out of range")


def _guard_digits(recipe: Recipe, value: Callable[[Term], Node]) -> None:
    program, nodes = recipe.program, recipe.coefficients
    twins = dict(zip(nodes, recipe.twins.of(nodes), strict=True))

    def size(row: Mapping[Term, Node]) -> Node:
        # A phase's rate is infinite at zero amplitude, which must not spoil the other rows.
        lift = _lift(row)
        terms = (Term(tuple(n + lift.get(j, 0) for j, n in enumerate(t.powers))) for t in row)
        return program.sum(abs(c) * abs(value(t)) for c, t in zip(row.values(), terms, strict=True))

    sizes = list(map(size, recipe.rows))
    floor = program.number(_NEGLIGIBLE, exact=False) * program.sum([*sizes, size(recipe.scale)])
    for row, own in zip(recipe.rows, sizes, strict=True):
        errors = {t: program.zero if twins[c] is c else twins[c] - c for t, c in row.items()}
        if (error := size(errors)) is not program.zero:
            margin = program.number(_AGREEMENT, exact=False) * own + floor - error
            program.require(margin, "rounding leaves seven digits", strict=False)


def _lift(terms: Iterable[Term]) -> dict[int, int]:
    """The powers that clear the terms of negative ones."""
    lift: dict[int, int] = {}
    for term in terms:
        for j, power in enumerate(term.powers):
            lift[j] = max(lift.get(j, 0), -power)
    return lift
