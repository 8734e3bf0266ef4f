"""A `System` as its user sees it: equations, matrices and a short summary."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from scipy import sparse
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symssm.model.assembly import linearise, state_symbols
from symssm.model.entries import Entries, Tensor, Values
from symssm.model.limits import shown
from symssm.model.names import listing, natural_key, split_primes
from symssm.model.system import System, state_symbol
from symssm.model.zero import is_zero

_MAX_SYMPY_SIZE = 200
_SHOWN_EQUATIONS = 6
_SHOWN_TERMS = 200  # a model with more entries in these equations shows none of them
_WIDTH = 96


def matrix(system: System, derivative: int) -> Any:
    """The matrix of this derivative: sympy, or scipy.sparse if it is large and numeric."""
    n = system.size
    entries = system.matrices[derivative] if derivative <= system.order else None
    if n <= _MAX_SYMPY_SIZE:
        return entries.to_sympy() if entries else sp.ImmutableMatrix.zeros(n, n)
    if entries and entries.free_symbols:
        return sp.ImmutableSparseMatrix(n, n, entries.cells(lambda value: value))
    return entries.to_scipy() if entries else sparse.csr_array((n, n))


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
    for i, (constant, row) in enumerate(linearise(expressions, set(names))):
        terms[i] += [expressions[i], 0 if is_zero(constant) else -constant]
        for key, value in row.items():
            linear[i][key] -= value
    return tuple(
        sp.Add(*own, *(v * state_symbol(*key) for key, v in row.items() if not is_zero(v)))
        for own, row in zip(terms, linear, strict=True)
    )


def _first_rows(array: Entries | Tensor, columns: np.ndarray, count: int) -> Iterable[Any]:
    kept = array.rows < count
    values = Values(array.values[kept]).exact()
    return zip(array.rows[kept].tolist(), columns[kept].tolist(), values, strict=True)


class _Printer(StrPrinter):
    """Prints long fractions, and those that were given as decimals, as short decimals."""

    def __init__(self, decimals: bool) -> None:
        super().__init__()
        self._decimals = decimals

    def _rounds(self, number: sp.Rational) -> bool:
        is_decimal = self._decimals and number.q > 1 and 10**9 % number.q == 0
        return is_decimal or abs(number.p) >= 10**6 or number.q >= 1000

    def _print_Rational(self, number: sp.Rational) -> str:
        if not self._rounds(number):
            return str(number)
        return mpmath.nstr(number.evalf(20), 6, min_fixed=-5).replace(".0e", "e")

    _print_Integer = _print_Rational

    def _print_Mul(self, expr: sp.Expr) -> str:
        number, rest = expr.as_coeff_Mul()
        if not self._rounds(number):
            return super()._print_Mul(expr)
        return f"{self._print(number)}*{self.parenthesize(rest, PRECEDENCE['Mul'], strict=True)}"

    def doprint(self, expr: sp.Expr) -> str:
        return super().doprint(expr).replace("**", "^")


def _equation(expr: sp.Expr, coordinates: Collection[str], printer: _Printer) -> str:
    """Inertia first, then damping, stiffness and the nonlinear terms."""

    def rank(term: sp.Expr) -> tuple[Any, ...]:
        states = state_symbols([term], coordinates)
        nonlinear = any(term.diff(state).has(*states) for state in states)
        derivative = max((split_primes(state.name)[1] for state in states), default=-1)
        return nonlinear, -derivative, [natural_key(state.name) for state in states]

    terms = sorted(sp.Add.make_args(expr), key=rank)
    text = " + ".join(map(printer.doprint, terms)).replace("+ -", "- ")
    return shown(text, _WIDTH - 4) + " = 0"


def summary(system: System) -> str:
    """A few lines, whatever the size of the model."""
    n, printer = system.size, _Printer(system.decimals)
    lines = [
        f"Model of {'first' if system.order == 1 else 'second'} order in "
        f"{n} coordinate{'s' * (n > 1)}: {listing(system.coordinates, 8)}"
    ]
    count = n if n <= _SHOWN_EQUATIONS else _SHOWN_EQUATIONS // 2
    rows = [m.rows for m in system.matrices] + [tensor.rows for tensor in system.tensors]
    if np.count_nonzero(np.concatenate(rows) < count) > _SHOWN_TERMS:
        count = 0
    coordinates = set(system.coordinates)
    lines += [_equation(expr, coordinates, printer) for expr in equations(system, count)]
    if count < n:
        lines.append(f"... see .equations for all {n} equations")
    assumed = {name: v for name, v in system.nominal.items() if name in system.assumed}
    values = {
        "measured from": system.equilibrium,
        "fixed": system.fixed,
        "nominal": {name: v for name, v in system.nominal.items() if name not in assumed},
        "nominal (assumed)": assumed,
    }
    for label, named in values.items():
        printer = _Printer(decimals=system.decimals or label.startswith("nominal"))
        items = [f"{name} = {shown(printer.doprint(v), 30)}" for name, v in named.items()]
        lines += [f"{label}: {listing(items, 8)}"] if items else []
    return "\n  ".join(lines)
