"""A `System` in sympy: its equations and its matrices."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy
import sympy as sp

from symssm.model.assembly import linearise
from symssm.model.entries import Entries, Tensor, Values
from symssm.model.system import System, state_symbol
from symssm.model.zero import is_zero

_MAX_SYMPY_SIZE = 200


def matrix(system: System, derivative: int) -> Any:
    """The matrix of this derivative: sympy, or scipy.sparse if it is large and numeric."""
    n = system.size
    entries = system.matrices[derivative] if derivative <= system.order else None
    if n <= _MAX_SYMPY_SIZE:
        return entries.to_sympy() if entries else sp.ImmutableMatrix.zeros(n, n)
    if entries and entries.free_symbols:
        return sp.ImmutableSparseMatrix(n, n, entries.cells(lambda value: value))
    return entries.to_scipy() if entries else scipy.sparse.csr_array((n, n))


def equations(system: System, count: int | None = None) -> tuple[sp.Expr, ...]:
    """The first `count` equations, as expressions that equal zero."""
    names, n = system.coordinates, system.size
    count = n if count is None else min(count, n)
    linear: list[dict[tuple[str, int], sp.Expr]] = [defaultdict(int) for _ in range(count)]
    terms: list[list[sp.Expr]] = [[] for _ in range(count)]
    for derivative, entries in enumerate(system.matrices):
        for i, j, value in _first_rows(entries, entries.columns, count):
            linear[i][names[j], derivative] += value
    for tensor in system.tensors:
        for i, factors, value in _first_rows(tensor, tensor.factors, count):
            terms[i].append(sp.Mul(value, *(state_symbol(names[j % n], j // n) for j in factors)))
    # An expression stays as it was typed, and the matrices add only what it lacks.
    expressions = system.expressions[:count]
    if system.rest_values:  # the equations lack nothing, and sympy would not see that
        terms, linear = [[expr] for expr in expressions], [{} for _ in expressions]
        expressions = ()
    for i, (constant, row) in enumerate(linearise(expressions, set(names), system.decimals)):
        terms[i] += [expressions[i], 0 if is_zero(constant) else -constant]
        for key, value in row.items():
            linear[i][key] -= value
    if excitation := system.excitation:
        in_time = excitation.in_time
        for own, periodic in zip(terms, excitation.expressions, strict=False):
            own.append(periodic.xreplace(in_time))
    return tuple(
        sp.Add(*own, *(v * state_symbol(*key) for key, v in row.items() if not is_zero(v)))
        for own, row in zip(terms, linear, strict=True)
    )


def typed_equations(system: System) -> list[sp.Expr]:
    """The equations, with x' again in place of the x_dot that a model of mixed order has gained."""
    sides, swap = list(equations(system)), dict[sp.Symbol, sp.Symbol]()
    for velocity in reversed(system.coordinates) if system.order == 1 else ():
        name = velocity.removesuffix("_dot")
        if name == velocity or sides[-1] != state_symbol(name, 1) - state_symbol(velocity):
            break
        sides.pop()
        swap |= {state_symbol(velocity, j): state_symbol(name, j + 1) for j in (0, 1)}
    return [side.xreplace(swap) for side in sides] if swap else sides


def _first_rows(array: Entries | Tensor, columns: np.ndarray, count: int) -> Iterable[Any]:
    kept = array.rows < count
    values = Values(array.values[kept]).exact()
    return zip(array.rows[kept].tolist(), columns[kept].tolist(), values, strict=True)
