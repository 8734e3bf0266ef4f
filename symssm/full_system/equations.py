"""The full, untruncated equations of motion in doubles:

    g(w) = K x + C x' + M x'' + f(x, x', x''),     w = (x, x', x''), or (x, x') in first order.

They judge the SSM, so they read the model's own expressions and tensors, never its circuit.
Terms that are periodic in time stand apart, in `PeriodicTerms`.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import symengine as se
import sympy as sp
from numpy.typing import ArrayLike
from scipy import sparse

from symssm.errors import ArgumentError
from symssm.model.names import listing
from symssm.model.piecewise import in_pieces
from symssm.model.regularity import is_regular
from symssm.model.system import System
from symssm.model.taylor import RECIPROCALS

Terms = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, factors (a row for each term), values


def require_numbers(system: System, but: Collection[str] = ()) -> None:
    """Refuse a system that still has free parameters."""
    if names := [name for name in system.parameters if name not in but]:
        example = listing(f"{name}={float(system.nominal.get(name, 1)):.12g}" for name in names)
        raise ArgumentError(
            f"The full system needs a value for {listing(names)}. "
            f"Give them with .at, like .at({example})."
        )


class _Polynomial:
    """A sparse polynomial map. The input with index `width` is 1, which pads low degrees."""

    def __init__(self, terms: Sequence[Terms], height: int, width: int) -> None:
        self._height, self._width = height, width
        degree = max(1, *(factors.shape[1] for _, factors, _ in terms))
        padded = [
            np.pad(factors, ((0, 0), (0, degree - factors.shape[1])), constant_values=width)
            for _, factors, _ in terms
        ]
        monomials, columns = np.unique(
            np.sort(np.concatenate(padded), axis=1), axis=0, return_inverse=True
        )
        rows, values = (np.concatenate([term[k] for term in terms]) for k in (0, 2))
        self._factors = np.ascontiguousarray(monomials.T)
        self._matrix = sparse.csr_array(
            (values, (rows, columns.ravel())), shape=(height, len(monomials))
        )
        self._matrix.eliminate_zeros()

    def __call__(self, w: np.ndarray) -> np.ndarray:
        inputs = np.ones((self._width + 1, w.size // self._width))
        inputs[:-1] = w.reshape(-1, self._width).T
        monomials = inputs.take(self._factors, axis=0).prod(axis=0)
        return (self._matrix @ monomials).T.reshape(*w.shape[:-1], self._height)

    def derivative(self, also: np.ndarray) -> tuple[np.ndarray, "_Polynomial"]:
        """The flattened Jacobian's non-zero places together with `also`, and its values there."""
        entries = self._matrix.tocoo()
        factors, terms = self._factors.T[entries.col], []
        for k, column in enumerate(factors.T):
            live = column < self._width
            rows = entries.row[live].astype(np.int64) * self._width + column[live]
            terms.append((rows, np.delete(factors[live], k, axis=1), entries.data[live]))
        places = np.unique(np.concatenate([also, *(term[0] for term in terms)]))
        terms = [(np.searchsorted(places, rows), *rest) for rows, *rest in terms]
        return places, _Polynomial(terms, len(places), self._width)


def _compile(symbols: list[Any], expressions: list[Any]) -> Callable[[np.ndarray], np.ndarray]:
    # LLVM's optimiser takes longer than it saves here.
    options = {"backend": "llvm", "opt_level": 1} if se.have_llvm else {}
    function = se.Lambdify(symbols, expressions, cse=True, **options)
    return lambda w: function(w.reshape(-1, len(symbols))).reshape(*w.shape[:-1], len(expressions))


def _with_doubles(expr: sp.Expr) -> sp.Expr:
    """Without the irrational constants and the functions that not every symengine compiles."""
    if expr.is_Atom:
        return expr
    if expr.is_number:
        return expr.evalf(17)
    parts = map(_with_doubles, expr.args)
    return 1 / RECIPROCALS[expr.func](*parts) if expr.func in RECIPROCALS else expr.func(*parts)


class _Expressions:
    """Expressions and the non-zero entries of their Jacobian, compiled."""

    def __init__(self, expressions: Sequence[sp.Expr], inputs: Sequence[sp.Expr]) -> None:
        # symengine names common subexpressions x0, x1, ... and confuses them with such inputs.
        renamed = {old: sp.Symbol(f"w{j}", real=True) for j, old in enumerate(inputs)}
        symbols = [se.sympify(symbol) for symbol in renamed.values()]
        index = {symbol: j for j, symbol in enumerate(symbols)}
        values = [
            se.sympify(_with_doubles(in_pieces(g, renamed).xreplace(renamed))) for g in expressions
        ]
        cells = sorted((i, index[s]) for i, value in enumerate(values) for s in value.free_symbols)
        slopes = [values[i].diff(symbols[j]) for i, j in cells]
        self.rows, self.columns = np.array(cells, dtype=int).T
        self.values, self.slopes = _compile(symbols, values), _compile(symbols, slopes)


class Equations:
    """g and its Jacobian. The last axis of `w` holds the inputs; other axes are batches."""

    def __init__(self, system: System) -> None:
        require_numbers(system)
        n = self._size = system.size
        self._width = width = (system.order + 1) * n
        terms = [
            (matrix.rows, matrix.columns[:, None] + j * n, matrix.floats())
            for j, matrix in enumerate(system.matrices)
        ]
        self._expressions = None
        if any(expr.free_symbols for expr in system.expressions):
            compiled = self._expressions = _Expressions(system.expressions, system.inputs)
            # Only their nonlinear part counts: the rest is in the matrices.
            origin = np.zeros(width)
            terms.append((np.arange(n), np.zeros((n, 0), dtype=int), -compiled.values(origin)))
            terms.append((compiled.rows, compiled.columns[:, None], -compiled.slopes(origin)))
        terms += [(tensor.rows, tensor.factors, tensor.floats()) for tensor in system.tensors]
        self._polynomial = _Polynomial(terms, n, width)
        self._mass = system.matrices[-1]

    def __call__(self, w: np.ndarray) -> np.ndarray:
        g = self._polynomial(w)
        return g + self._expressions.values(w) if self._expressions else g

    def jacobian(self, w: np.ndarray) -> np.ndarray:
        """∂g/∂w, dense, on the last two axes."""
        dense = np.zeros((*w.shape[:-1], self._size * self._width))
        dense[..., self._derivative[0]] = self.slopes(w)
        return dense.reshape(*w.shape[:-1], self._size, self._width)

    def slopes(self, w: np.ndarray) -> np.ndarray:
        """The entries of ∂g/∂w at `rows` and `columns`, which are all that can differ from 0."""
        _, polynomial, compiled_places = self._derivative
        slopes = polynomial(w)
        if self._expressions:
            slopes[..., compiled_places] += self._expressions.slopes(w)
        return slopes

    @property
    def rows(self) -> np.ndarray:
        return self._derivative[0] // self._width

    @property
    def columns(self) -> np.ndarray:
        return self._derivative[0] % self._width

    @cached_property
    def singular_inertia(self) -> bool:
        """Whether the equations at rest cannot be solved for their highest derivatives."""
        return not is_regular(self._mass)

    @cached_property
    def _derivative(self) -> tuple[np.ndarray, _Polynomial, np.ndarray]:
        compiled = self._expressions
        own = compiled.rows * self._width + compiled.columns if compiled else np.zeros(0, dtype=int)
        places, polynomial = self._polynomial.derivative(own)
        return places, polynomial, np.searchsorted(places, own)


class PeriodicTerms:
    """What a `swept` system's excitation adds to g, at the frequency Ω and the phases Ωt.

    `phase` has the batch axes of `w`.

    Attributes
    ----------
    parametric, holds_frequency
        Whether the amplitudes of the terms depend on the motion, and whether they do on Ω.
    """

    def __init__(self, system: System) -> None:
        excitation = system.excitation
        assert excitation is not None
        self._harmonics = np.array(excitation.harmonics)
        self._size, self._width = system.size, (system.order + 1) * system.size
        inputs = [*system.inputs, excitation.frequency, *excitation.waves]
        self._compiled = _Expressions(excitation.expressions, inputs)
        self.parametric = bool((self._compiled.columns < self._width).any())
        self.holds_frequency = bool((self._compiled.columns == self._width).any())

    def __call__(self, w: np.ndarray, omega: ArrayLike, phase: np.ndarray) -> np.ndarray:
        return self._compiled.values(self._inputs(w, omega, phase))

    def jacobian(self, w: np.ndarray, omega: ArrayLike, phase: np.ndarray) -> np.ndarray:
        """The derivatives by w and then by Ω, dense, on the last two axes."""
        compiled, inputs = self._compiled, self._inputs(w, omega, phase)
        slopes = np.zeros((*w.shape[:-1], self._size, inputs.shape[-1]))
        slopes[..., compiled.rows, compiled.columns] = compiled.slopes(inputs)
        return slopes[..., : self._width + 1]

    def _inputs(self, w: np.ndarray, omega: ArrayLike, phase: np.ndarray) -> np.ndarray:
        angles = np.multiply.outer(phase, self._harmonics)
        inputs = np.empty((*w.shape[:-1], self._width + 1 + 2 * len(self._harmonics)))
        inputs[..., : self._width], inputs[..., self._width] = w, omega
        inputs[..., self._width + 1 :: 2] = np.cos(angles)
        inputs[..., self._width + 2 :: 2] = np.sin(angles)
        return inputs
