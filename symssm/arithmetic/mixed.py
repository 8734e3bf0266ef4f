"""Polynomials in the nonlinear parameters, with doubles or balls as coefficients.

A factor that is not a plain power of a parameter, such as 1/a or sqrt(a), counts as a variable
of its own. Linear solves stay numeric: one right-hand side for each term.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Self

import numpy as np
import sympy as sp

from symssm.arithmetic.base import Arithmetic, Border, Json, Number, Pencil, Setting
from symssm.model.entries import Entries, object_array
from symssm.model.serial import dump_expression, load_expression

_SHIFT = 32  # a term's exponents are packed into one int, so that multiplying is adding


class Polynomial:
    __slots__ = ("terms",)

    def __init__(self, terms: dict[int, Number]) -> None:
        self.terms = terms

    def __add__(self, other: "Polynomial") -> "Polynomial":
        terms = dict(self.terms)
        for key, value in other.terms.items():
            terms[key] = terms[key] + value if key in terms else value
        return Polynomial(terms)

    def __neg__(self) -> "Polynomial":
        return self * -1

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + -other

    def __mul__(self, other: "Polynomial | int") -> "Polynomial":
        if isinstance(other, int):
            return Polynomial({key: x * other for key, x in self.terms.items()} if other else {})
        return _sum_products([(self, other)])

    def __truediv__(self, other: "Polynomial | int") -> "Polynomial":
        divisor = other if isinstance(other, int) else other.constant()
        return Polynomial({key: x / divisor for key, x in self.terms.items()})

    def conjugate(self) -> "Polynomial":
        return Polynomial({key: x.conjugate() for key, x in self.terms.items()})

    def constant(self) -> Number:
        assert not any(self.terms), "the linear part holds no parameters"
        return self.terms.get(0, 0)


def _sum_products(pairs: Sequence[tuple[Polynomial, Polynomial]]) -> Polynomial:
    terms: dict[int, Number] = {}
    for a, b in pairs:
        for i, x in a.terms.items():
            for j, y in b.terms.items():
                key = i + j
                terms[key] = terms[key] + x * y if key in terms else x * y
    return Polynomial(terms)


class Mixed(Arithmetic):
    """Polynomials over `base`."""

    kind = "mixed"

    def __init__(self, base: Arithmetic, variables: Sequence[sp.Expr] = ()) -> None:
        self.base, self.variables = base, list(variables)
        self.zero, self.one = Polynomial({}), Polynomial({0: base.one})
        self._pencils: dict[Pencil, Pencil] = {}

    def working(self) -> AbstractContextManager[Any]:
        return self.base.working()

    def release(self) -> None:
        self.base.release()

    def pencil(self, matrices: Sequence[Entries], symmetric: bool) -> Pencil:
        own, numeric = super().pencil(matrices, symmetric), self.base.pencil(matrices, symmetric)
        self._pencils.update({own: numeric, own.T: numeric.T})
        return own

    def constant(self, x: Number) -> Polynomial:
        return self.zero if self.base.is_zero(x) else Polynomial({0: x})

    def number(self, value: sp.Expr) -> Polynomial:
        if not value.free_symbols:
            return self.constant(self.base.number(value))
        if value.is_Add or value.is_Mul:
            total, *rest = map(self.number, value.args)
            for part in rest:
                total = total + part if value.is_Add else total * part
            return total
        base, exponent = value.as_base_exp()
        if exponent.is_Integer and exponent > 0 and base.is_Add:
            return self.number(base) * self.number(base ** (exponent - 1))
        power = abs(exponent.p) if exponent.is_Rational else 1
        variable = base ** (exponent / power)
        if variable not in self.variables:
            self.variables.append(variable)
        return Polynomial({power << _SHIFT * self.variables.index(variable): self.base.one})

    def exponents(self, key: int) -> list[int]:
        return [key >> _SHIFT * i & (1 << _SHIFT) - 1 for i in range(len(self.variables))]

    def key(self, exponents: Sequence[int]) -> int:
        return sum(exponent << _SHIFT * i for i, exponent in enumerate(exponents))

    def is_zero(self, x: Polynomial) -> bool:
        return not x.terms

    def sum_products(self, pairs: Sequence[tuple[Polynomial, Polynomial]]) -> Polynomial:
        return _sum_products(pairs)

    def split(self, values: np.ndarray) -> dict[int, np.ndarray]:
        """An array of polynomials as one numeric array for each term."""
        arrays: dict[int, np.ndarray] = {}
        for i, polynomial in enumerate(values):
            for key, x in polynomial.terms.items():
                if key not in arrays:
                    arrays[key] = self.base.zeros(len(values))
                arrays[key][i] = x
        return arrays

    def join(self, arrays: dict[int, np.ndarray], length: int) -> np.ndarray:
        terms: list[dict[int, Number]] = [{} for _ in range(length)]
        for key, array in arrays.items():
            values = array.tolist()
            for i in np.flatnonzero(self.base.support(array)).tolist():
                terms[i][key] = values[i]
        return object_array(map(Polynomial, terms))

    def _numeric(self, values: Sequence[Polynomial] | np.ndarray) -> np.ndarray:
        return self.base.vector(self.base.zero + x.constant() for x in values)

    def orthogonal(self, a: np.ndarray, b: np.ndarray) -> bool:
        return all(self.base.orthogonal(self._numeric(a), part) for part in self.split(b).values())

    def magnitude(self, x: Polynomial) -> float:
        return self.base.magnitude(self.base.zero + x.constant())

    def solve(self, pencil: Pencil, s: Polynomial, border: Border, rhs: np.ndarray) -> np.ndarray:
        parts = self.split(rhs)
        if not parts:
            return self.zeros(len(rhs) - len(border))
        lines = (border.columns, border.rows, border.corner)
        solution = self.base.solve(
            self._pencils[pencil],
            self.base.zero + s.constant(),
            Border(*([self._numeric(line) for line in group] for group in lines)),  # type: ignore[arg-type]
            np.stack(list(parts.values()), axis=1),
        )
        return self.join(dict(zip(parts, solution.T, strict=True)), len(solution))

    def sqrt(self, x: Polynomial) -> Polynomial:
        return self.constant(self.base.sqrt(x.constant()))

    def real(self, x: Polynomial) -> Polynomial:
        return self._termwise(self.base.real, x)

    def imag(self, x: Polynomial) -> Polynomial:
        return self._termwise(self.base.imag, x)

    def _termwise(self, function: Any, x: Polynomial) -> Polynomial:
        terms = {key: function(value) for key, value in x.terms.items()}
        return Polynomial({key: v for key, v in terms.items() if not self.base.is_zero(v)})

    def rounded_terms(self, x: Polynomial) -> list[tuple[Number, Sequence[sp.Expr]]]:
        return [
            (value, [s**n for s, n in zip(self.variables, self.exponents(key), strict=True) if n])
            for key, value in x.terms.items()
        ]

    def to_sympy(self, x: Polynomial) -> sp.Expr:
        terms = (
            sp.Mul(self.base.to_sympy(value), *map(sp.Pow, self.variables, self.exponents(key)))
            for key, value in x.terms.items()
        )
        return sp.Add(*terms)

    def length(self, x: Polynomial) -> int:
        return sum(map(self.base.length, x.terms.values()))

    def dump_number(self, x: Polynomial) -> Json:
        base = self.base
        return [
            [self.exponents(key), base.dump_number(base.settle(c))] for key, c in x.terms.items()
        ]

    def load_number(self, data: Json) -> Polynomial:
        return Polynomial({self.key(powers): self.base.load_number(c) for powers, c in data})

    def dump(self) -> dict[str, Json]:
        variables = list(map(dump_expression, self.variables))
        return {"variables": variables, "base": {"kind": self.base.kind, **self.base.dump()}}

    @classmethod
    def load(cls, data: Json, setting: Setting) -> Self:
        return cls(setting.load(data["base"]), list(map(load_expression, data["variables"])))
