"""The coefficients of W or R by monomial, converted when asked for."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import product
from numbers import Integral
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from symssm.arithmetic.ball import to_mpmath
from symssm.arithmetic.closed.assembly import distinct_product, distinct_sum
from symssm.arithmetic.precision import in_turn
from symssm.errors import ArgumentError
from symssm.expansion.evaluation import in_doubles, numeric
from symssm.expansion.expansion import Expansion
from symssm.expansion.symbols import reduced_symbols
from symssm.progress import progress

_SHOWN = 8
_KRONECKER_COLUMNS = 1 << 16


@in_turn
class Coefficients(Mapping[tuple[int, ...], sp.ImmutableMatrix]):
    """``[a, b]`` is the sympy column that multiplies z^a zbar^b, and zeros where there is none.

    Loops and ``in`` see the non-zero ones, lowest degree first.

    Examples
    --------
    >>> import symssm
    >>> model = symssm.Model.from_equations(["x'' + x + x^3 = 0"])
    >>> W = symssm.compute_ssm(model).W_coefficients
    >>> W[3, 0].T, W[2, 0].T, list(W)[:3]
    (Matrix([[1/8, 3*I/8]]), Matrix([[0, 0]]), [(1, 0), (0, 1), (3, 0)])
    """

    def __init__(self, expansion: Expansion, table: Callable[[Expansion], np.ndarray]) -> None:
        self._expansion, self._select = expansion, table
        self._table = table(expansion)
        self._columns: dict[int, sp.ImmutableMatrix] = {}

    def _index(self, exponents: Any) -> int:
        key = tuple(exponents) if isinstance(exponents, tuple | list) else (exponents,)
        monomials = self._expansion.monomials
        count = len(monomials.partners)
        if len(key) != count or not all(isinstance(k, Integral) and int(k) >= 0 for k in key):
            raise ArgumentError(
                f"Give {count} whole exponent{'s' * (count > 1)} of 0 or more, one for each "
                f"reduced coordinate in ssm.z, not {exponents!r}."
            )
        return monomials.index(key) if sum(key) <= self._expansion.plan.order else 0

    def __getitem__(self, exponents: Any) -> sp.ImmutableMatrix:
        if (i := self._index(exponents)) not in self._columns:
            self._columns[i] = sp.ImmutableMatrix(self._expansion.to_sympy(self._table[i]))
        return self._columns[i]

    @cached_property
    def _keys(self) -> dict[tuple[int, ...], None]:
        expansion = self._expansion
        rows = (i for i, row in enumerate(self._table) if expansion.arithmetic.support(row).any())
        return dict.fromkeys(map(expansion.monomials.key, rows))

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __contains__(self, exponents: object) -> bool:
        return (exponents if isinstance(exponents, tuple) else (exponents,)) in self._keys

    def __repr__(self) -> str:
        keys = ", ".join(map(str, list(self)[:_SHOWN])) + ", ..." * (len(self) > _SHOWN)
        return f"<Coefficients of {len(self)} monomials: {keys}>"

    @cached_property
    def _doubles(self) -> np.ndarray:
        return self._select(in_doubles(self._expansion))

    def numpy(self, *exponents: int) -> np.ndarray:
        """One column as complex128. All parameters must have values.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations(["x'' + x + x^3 = 0"])
        >>> symssm.compute_ssm(model).W_coefficients.numpy(3, 0).real
        array([0.125, 0.   ])
        """
        return self._doubles[self._index(exponents)].copy()

    def mpmath(self, *exponents: int) -> list[mpmath.mpc]:
        """One column as mpmath numbers with all the result's digits, whatever ``mp.dps`` is.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations(["x'' + x + x^3 = 0"])
        >>> symssm.compute_ssm(model, digits=40).W_coefficients.mpmath(3, 0)[0].real
        mpf('0.125')
        """
        if numeric(self._expansion).digits is None:
            parts = ((x.real, x.imag) for x in self.numpy(*exponents).tolist())
            return [mpmath.mp.make_mpc(tuple(map(mpmath.libmp.from_float, p))) for p in parts]
        table = self._select(numeric(self._expansion))
        return [to_mpmath(x) for x in table[self._index(exponents)]]


def polynomial(coefficients: Coefficients, name: str) -> sp.ImmutableMatrix:
    """The column of sums in z, which the user knows as `name`."""
    z = reduced_symbols(coefficients._expansion.plan)
    rows: list[list[sp.Expr]] = [[] for _ in coefficients._table.T]
    label = f"Converting (ssm.{name}_coefficients gives one term at a time)"
    with progress(sum(sum(key) ** 2 for key in coefficients), label) as bar:
        for key in coefficients:
            monomial = sp.Mul(*map(sp.Pow, z, key))
            for row, entry in zip(rows, coefficients[key].flat(), strict=True):
                if not (entry.is_Number and entry.is_zero):
                    row.append(distinct_product([entry, monomial]))
            bar.update(sum(key) ** 2)
    return sp.ImmutableMatrix(list(map(distinct_sum, rows)))


def kronecker(table: Coefficients, degree: int) -> sp.ImmutableMatrix:
    """The matrix that multiplies z ⊗ … ⊗ z."""
    count = len(table._expansion.monomials.partners)
    if count**degree > _KRONECKER_COLUMNS:
        raise ArgumentError(
            f"These matrices would have {count}^{degree} columns, and the limit is "
            f"{_KRONECKER_COLUMNS}. Use W_coefficients and R_coefficients."
        )
    words = product(range(count), repeat=degree)
    keys = [tuple(word.count(j) for j in range(count)) for word in words]
    shares = {key: list(table[key] / copies) for key, copies in Counter(keys).items()}
    return sp.ImmutableMatrix([shares[key] for key in keys]).T
