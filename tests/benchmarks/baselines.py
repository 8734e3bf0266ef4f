"""The package's own recurrence on other libraries' numbers, and the paper's algorithm."""

from dataclasses import dataclass

import mpmath
import numpy as np
import sympy as sp

import kronecker
from symssm.arithmetic.base import Arithmetic, bordered_cells
from symssm.arithmetic.elimination import eliminate
from symssm.expansion.basis import make_pencil, master_pairs
from symssm.expansion.expansion import advance
from symssm.expansion.options import read_options
from symssm.expansion.plan import make_plan
from symssm.expansion.recurrence import Recurrence
from symssm.model.entries import object_array
from symssm.ssm.model import system_of

RHO = sp.Symbol("rho", nonnegative=True)


class Plain(Arithmetic):
    """What the two baselines share."""

    def is_zero(self, x):
        return not x

    def solve(self, pencil, s, border, rhs):
        size, cells = len(rhs), bordered_cells(self, pencil, s, border)
        cells.update({(i, size + i): self.one for i in range(size) if rhs[i]})
        inverse = eliminate(self, cells, size, len(border))
        rows = (inverse[i].items() for i in range(size - len(border)))
        return object_array(sum((x * rhs[j - size] for j, x in row), self.zero) for row in rows)

    def sqrt(self, x):
        raise NotImplementedError("the default normalisation takes no root")

    real = imag = to_sympy = dump_number = load_number = sqrt


class Mpmath(Plain):
    zero, one = mpmath.mpc(0), mpmath.mpc(1)

    def number(self, value):
        return mpmath.mpc(value.p) / value.q

    def magnitude(self, x):
        return abs(complex(x))

    def sum_products(self, pairs):
        return mpmath.fdot(pairs)

    def inner(self, a, b):
        return mpmath.fdot(a, b)


@dataclass
class Quadratic:
    """a + b √d, with a, b and d in a sympy field of rational functions."""

    a: object
    b: object
    d: object

    def __bool__(self):
        return bool(self.a or self.b)

    def __neg__(self):
        return Quadratic(-self.a, -self.b, self.d)

    def __add__(self, other):
        return Quadratic(self.a + other.a, self.b + other.b, self.d)

    def __sub__(self, other):
        return Quadratic(self.a - other.a, self.b - other.b, self.d)

    def __mul__(self, other):
        if isinstance(other, int):
            return Quadratic(self.a * other, self.b * other, self.d)
        a, b = self.a * other.a + self.b * other.b * self.d, self.a * other.b + self.b * other.a
        return Quadratic(a, b, self.d)

    def __truediv__(self, other):
        norm = other.a**2 - other.b**2 * self.d
        return self * Quadratic(other.a / norm, -other.b / norm, self.d)

    def conjugate(self):
        return Quadratic(self.a, -self.b, self.d)

    def root_part(self):
        return self.b.as_expr()


class SympyField(Plain):
    def __init__(self, symbols, radicand):
        self.field = sp.field(symbols, sp.ZZ)[0]
        self.root = Quadratic(self.field.zero, self.field.one, self.field(radicand))
        self.zero, self.one = self.number(0), self.number(1)

    def number(self, value):
        return Quadratic(self.field(value), self.field.zero, self.root.d)


@dataclass
class Quotient:
    """(a + b √d)/q, in a sympy ring of polynomials."""

    a: object
    b: object
    q: object
    d: object

    def __bool__(self):
        return bool(self.a or self.b)

    def __neg__(self):
        return self * -1

    def __add__(self, other):
        if not (self and other):
            return self or other
        _, p, q = (1, 1, 1) if self.q == other.q else self.q.cofactors(other.q)
        return Quotient(self.a * q + other.a * p, self.b * q + other.b * p, self.q * q, self.d)

    def __sub__(self, other):
        return self + -other

    def __mul__(self, other):
        if isinstance(other, int):
            return Quotient(self.a * other, self.b * other, self.q, self.d)
        a, b = self.a * other.a + self.b * other.b * self.d, self.a * other.b + self.b * other.a
        return Quotient(a, b, self.q * other.q, self.d)

    def __truediv__(self, other):
        norm = other.a**2 - other.b**2 * self.d
        return self * Quotient(other.a * other.q, -other.b * other.q, norm, self.d).reduced()

    def conjugate(self):
        return Quotient(self.a, -self.b, self.q, self.d)

    def root_part(self):
        return self.b.as_expr() / self.q.as_expr()

    def reduced(self):
        common = self.q.gcd(self.a).gcd(self.b)
        return Quotient(*(x.exquo(common) for x in (self.a, self.b, self.q)), self.d)


class SympyRing(Plain):
    """A tuned rival: it cancels once for each stored number, not after every operation."""

    def __init__(self, symbols, radicand):
        self.ring = ring = sp.ring(symbols, sp.ZZ)[0]
        self.root = Quotient(ring.zero, ring.one, ring.one, ring(radicand))
        self.zero, self.one = self.number(0), self.number(1)

    def number(self, value):
        return Quotient(self.ring(value), self.ring.zero, self.ring.one, self.root.d)

    def store(self, x, name):
        return x.reduced()


def _gammas(model, order, arithmetic, eigenvalue):
    system = system_of(model)
    plan = make_plan(system, read_options(system, 1, order, "normal-form", None, None, None))
    pencil = make_pencil(arithmetic, system)
    pairs = master_pairs(arithmetic, pencil, plan.masters, [eigenvalue])
    recurrence = Recurrence(
        arithmetic, pencil, system.circuit(order), plan.monomials, pairs, plan.kept, plan.obstacles
    )
    advance(plan, [recurrence], 1, order)
    return [recurrence.R[plan.monomials.index((k + 1, k)), 0] for k in range((order + 1) // 2)]


def _series(coefficients):
    return sp.Add(*(value * RHO ** (2 * k) for k, value in enumerate(coefficients)))


def on_sympy(kind, model, order):
    """The frequency of Shaw-Pierre's first mode, given its eigenvalue for free."""
    c, k = model.parameters["c"], model.parameters["k"]
    arithmetic = kind(list(model.parameters.values()), c**2 - 4 * k)
    eigenvalue = (arithmetic.root - arithmetic.number(c)) / arithmetic.number(2)
    gammas = _gammas(model, order, arithmetic, eigenvalue)
    return _series(gamma.root_part() * sp.sqrt(4 * k - c**2) for gamma in gammas)


def on_mpmath(model, order, digits):
    """The same at k = 1 and c = 0.03, with `digits` carried and none proven."""
    with mpmath.workdps(digits):
        c = mpmath.mpf("0.03")
        gammas = _gammas(model, order, Mpmath(), mpmath.mpc(-c, mpmath.sqrt(4 - c**2)) / 2)
        return _series(sp.Float(gamma.imag, digits) for gamma in gammas)


def by_kronecker(model, order):
    """The same in doubles, with kappa = 0.5."""
    M, C, K = (np.array(matrix, dtype=float) for matrix in (model.M, model.C, model.K))
    A, F = kronecker.first_order(M, C, K, [(0, [0, 0, 0], 0.5)])
    R = kronecker.kronecker_ssm(A, F, [1j, -1j], order, kronecker.normal_form)[1]
    table = kronecker.by_monomial(R, 2)
    return _series(table[k + 1, k][0].imag for k in range((order + 1) // 2))
