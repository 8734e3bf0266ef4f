"""The rest point beside a guess: short formulas where there are any, and else a named root."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, count, permutations, product
from typing import Any

import numpy as np
import sympy as sp

from symssm.errors import ModelError
from symssm.model.defaults import trial_values
from symssm.model.limits import NOT_FINITE, Point
from symssm.model.names import listing, natural_key
from symssm.model.nested import replaced
from symssm.model.newton import Equations, evaluate, simple_constant
from symssm.model.regularity import dependent_constraints, dependent_rows
from symssm.model.rest_point import Branch
from symssm.model.system import state_symbol
from symssm.model.zero import is_zero

_DIGITS = 50
_SHORT = 20  # operations in a formula that is easier to read than a name
_FACTORED = 80  # operations in an equation that is still worth factoring
_LINEAR_SIZE = 4

Solved = dict[sp.Symbol, sp.Expr]


def find_rest(
    statics: Sequence[sp.Expr],
    guess: Point,
    symbols: Mapping[str, sp.Symbol],
    given: Mapping[str, sp.Expr],
    constraints: Collection[int],
) -> tuple[Solved, dict[str, sp.Expr]]:
    """The root of `statics` near `guess`, and the nominal values that were assumed to find it.

    `symbols` and `given` hold the parameters and their nominal values, and `constraints` says
    which of the equations are those.
    """
    used = set().union(*(expr.free_symbols for expr in (*statics, *guess.values())))
    unknowns = [x for x in guess if any(x in g.free_symbols for g in statics)]
    names = sorted((name for name in symbols if state_symbol(name) in used), key=natural_key)
    parameters = [state_symbol(name) for name in names]
    rows = [i for i, g in enumerate(statics) if g != 0]
    solved = {x: value for x, value in guess.items() if x not in unknowns}
    if not unknowns:
        return solved, {}
    equations = [statics[i] for i in rows]
    solver = Equations(equations, unknowns, parameters)
    trials = []
    for assumed in trial_values({name: symbols[name] for name in names if name not in given}):
        point = {state_symbol(name): {**given, **assumed}[name] for name in names}
        start = np.array([_double(guess[x].xreplace(point)) for x in unknowns])
        x, found = solver.search(start, np.array(list(point.values()), float))
        miss = np.nan_to_num(abs(x - start)[start != 0].max(initial=0))
        trials.append((not found, miss, assumed, point, x))
        if found and miss <= abs(start).max() / 2:
            break
    failed, _, assumed, point, x = min(trials, key=lambda trial: trial[:2])
    values = list(point.values())
    dependent = [rows[k] for k in dependent_rows(solver.slopes(x, np.array(values, float)))]
    if len(dependent) > 1 and set(dependent) <= set(constraints):
        raise dependent_constraints(dependent, not failed)
    simple = not (failed or dependent) and len(rows) == len(unknowns)
    if not (simple and (root := solver.polish(x, values, _DIGITS))):
        if all(is_zero(sp.S(g.xreplace(guess))) for g in equations):
            return dict(guess), {}
        raise _not_found(guess, point, assumed, failed)
    numbers = dict(zip(unknowns, root, strict=True))
    while numbers and (step := next(_short_forms(equations, numbers, point), None)):
        solved = {x: value.xreplace(step[0]) for x, value in solved.items()} | step[0]
        equations, numbers = step[1], {x: numbers[x] for x in numbers if x not in step[0]}
    taken = {*symbols, *map(str, guess)}
    named = _named(equations, numbers, point, taken)
    return {x: value.xreplace(named) for x, value in solved.items()} | named, assumed


def _double(value: sp.Expr) -> float:
    number = sp.S(value).evalf(17)
    return float(number) if number.is_real else np.nan


def _not_found(guess: Point, point: Point, assumed: Collection[str], failed: bool) -> ModelError:
    near = listing(f"{x} = {float(v):.6g}" for x, v in guess.items() if v.is_number)
    where = listing(f"{symbol} = {float(value):.6g}" for symbol, value in point.items())
    where = f"near {near}" + (f", at {where}" if point else "")
    if not failed:
        return ModelError(
            f"The rest point {where} is not a simple, isolated one: the stiffness matrix is "
            "singular there. Give it exactly, as equilibrium={...}."
        )
    values = f", or nominal values for {listing(assumed)}" if assumed else ""
    return ModelError(f"No rest point was found {where}. Give a better guess{values}.")


def _short_forms(
    equations: list[sp.Expr], numbers: dict[sp.Symbol, Any], point: Point
) -> Iterator[tuple[Solved, list[sp.Expr]]]:
    """Formulas for some unknowns, and as many equations as there are unknowns left."""
    constants = {x: c for x, value in numbers.items() if (c := simple_constant(value)) is not None}
    zeros = {x: c for x, c in constants.items() if c == 0}
    for trial in (constants, zeros, *({x: c} for x, c in constants.items())):
        left = [sp.S(g.xreplace(trial)) for g in equations if trial]
        if trial and not any(g.has(*NOT_FINITE) for g in left):
            left = [g for g in left if not is_zero(g)]
            if len(left) == len(numbers) - len(trial):
                yield trial, left
    for k, g in chain(enumerate(equations), _eliminated(equations, numbers, point)):
        for x, formula in _roots(g, list(numbers)):
            if _agrees(formula, numbers[x], {**point, **numbers}):
                others = equations[:k] + equations[k + 1 :]
                yield {x: formula}, [other.xreplace({x: formula}) for other in others]
    numeric = all(g.free_symbols <= numbers.keys() for g in equations)
    if (numeric or len(numbers) <= _LINEAR_SIZE) and all(_is_linear(g, numbers) for g in equations):
        formulas = [sp.factor(x) for x in next(iter(sp.linsolve(equations, list(numbers))))]
        if all(sp.count_ops(formula) <= _SHORT for formula in formulas):
            yield dict(zip(numbers, formulas, strict=True)), []


def _eliminated(
    equations: list[sp.Expr], numbers: dict[sp.Symbol, Any], point: Point
) -> Iterator[tuple[int, sp.Expr]]:
    """Equation k without an unknown, for which another equation is solved."""
    if len(numbers) > _LINEAR_SIZE or sum(map(sp.count_ops, equations)) > _FACTORED:
        return
    for (j, k), y in product(permutations(range(len(equations)), 2), numbers):
        if equations[j].has(y) and equations[k].has(y) and _is_linear(equations[j], [y]):
            formula = -equations[j].xreplace({y: 0}) / equations[j].diff(y)
            if _agrees(formula, numbers[y], {**point, **numbers}):
                yield k, equations[k].xreplace({y: formula})


def _is_linear(equation: sp.Expr, unknowns: Collection[sp.Symbol]) -> bool:
    own = equation.free_symbols.intersection(unknowns)
    return equation.is_polynomial(*own) and not any(equation.diff(x).has(*own) for x in own)


def _roots(equation: sp.Expr, unknowns: list[sp.Symbol]) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Short roots of the factors that are linear or quadratic in one unknown, or like y - 2*x."""
    if not equation.is_rational_function(*unknowns) or sp.count_ops(equation) > _FACTORED:
        return
    for power in sp.Mul.make_args(sp.factor(sp.numer(sp.together(equation)))):
        factor = power.as_base_exp()[0]
        if not (own := [x for x in unknowns if factor.has(x)]):
            continue
        x, roots = own[-1], []
        polynomial = sp.Poly(factor, x)
        if len(own) > 1:
            # A coefficient that held a parameter could vanish.
            if _is_linear(factor, own) and polynomial.LC().is_number:
                roots = [-polynomial.TC() / polynomial.LC()]
        elif polynomial.degree() == 1:
            roots = [sp.factor(-polynomial.TC() / polynomial.LC())]
        elif polynomial.degree() == 2:
            a, b, c = polynomial.all_coeffs()
            square, below = (b**2 - 4 * a * c, 2 * a) if b else (-c / a, 1)
            spread = sp.sqrt(sp.factor(square)) / below
            roots = [sp.factor(-b / (2 * a)) + sign * spread for sign in (1, -1)]
        yield from ((x, root) for root in roots if sp.count_ops(root) <= _SHORT)


def _agrees(formula: sp.Expr, number: Any, point: Mapping[sp.Symbol, Any]) -> bool:
    (value,) = evaluate([formula], point, number.context)
    return bool(abs(number - value) <= 1e-35 * abs(number))


def _named(
    equations: list[sp.Expr], numbers: dict[sp.Symbol, Any], point: Point, taken: set[str]
) -> Solved:
    """Each unknown x as the function x_0 of the parameters."""
    bare = {name.replace("_", "") for name in taken}
    endings = ("0" if k == 0 else "e" + "q" * k for k in count())
    ending = next(
        e for e in endings if not any(f"{x}{e}".replace("_", "") in bare for x in numbers)
    )
    own = {x: state_symbol(f"{x}_{ending}") for x in numbers}
    parameters = tuple(p for p in point if any(p in g.free_symbols for g in equations))
    branch = Branch(
        tuple(own.values()),
        parameters,
        tuple(replaced(g, own) for g in equations),
        tuple(point[p] for p in parameters),
        tuple(sp.Rational(value.context.nstr(value, 30)) for value in numbers.values()),
    )
    return dict(zip(numbers, branch.at(parameters), strict=True))
