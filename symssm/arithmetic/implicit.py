"""Named steps, and roots that have no closed form, as sympy expressions."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, Self

import mpmath
import sympy as sp
from flint import fmpq_poly

from symssm.arithmetic.enclosure import to_bits, to_fmpq
from symssm.arithmetic.precision import working_bits
from symssm.errors import ArgumentError

_GUESS_DIGITS = 6
_NEAR = 1e-4  # how far a root may be from where it was followed to


class StepSymbol(sp.Symbol):
    """A named step. It counts the parameters that it holds among its free symbols, since sympy
    would otherwise take it for a constant, and give derivatives and series that are wrong."""

    __slots__ = ("_holds",)
    _holds: frozenset[sp.Symbol]

    def __new__(cls, name: str, holds: frozenset[sp.Symbol] = frozenset(), **facts: bool) -> Self:
        symbol = sp.Symbol.__xnew__(cls, name, **facts)
        symbol._holds = holds
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, bool]]:
        return (self.name, self._holds), self._assumptions_orig

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), tuple(sorted(s.name for s in self._holds)))

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return sp.Symbol.class_key()

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return {self, *self._holds}

    def _refuse(self, parameter: sp.Basic) -> None:
        if parameter in self._holds:
            raise ArgumentError(
                f"The named step {self.name} depends on {parameter}. Put the steps in first, with "
                "ssm.inline(expression) or formula.inline()."
            )

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        self._refuse(x)
        return super()._eval_derivative(x)

    def _eval_derivative_n_times(self, x: sp.Symbol, n: int) -> sp.Expr:
        self._refuse(x)
        return super()._eval_derivative_n_times(x, n)

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: Any, cdir: int = 0) -> sp.Expr:
        self._refuse(x)
        return self


class Route(sp.AtomicExpr):
    """How a root moves: `follow` gives it at any values of the parameters, as a complex number.

    Routes with the same `key` are equal.
    """

    is_commutative = True
    __slots__ = ("follow", "key", "start")
    follow: Callable[[Sequence[float]], complex]
    key: Hashable
    start: complex

    def __new__(
        cls, follow: Callable[[Sequence[float]], complex], start: complex, key: Hashable
    ) -> Self:
        route = super().__new__(cls)
        route.follow, route.start, route.key = follow, start, key
        return route

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.follow, self.start, self.key

    def _hashable_content(self) -> tuple[Any, ...]:
        return (repr(self.start), self.key)


class Followed(sp.Expr):
    """Followed(route, *values): roughly where a root is. It shows its nominal value."""

    is_commutative = True

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        route, *values = self.args
        return None if self.free_symbols else sp.S(route.follow([float(v) for v in values]))

    @property
    def shown(self) -> sp.Expr:
        start = self.args[0].start
        real, imag = (sp.Float(x, _GUESS_DIGITS) if x else 0 for x in (start.real, start.imag))
        return real + sp.I * imag

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.shown)

    _latex = _pretty = _sympystr


class Root(sp.Expr):
    """A root s of a polynomial, which may be an unevaluated determinant: (p, s, which).

    With numbers for its parameters, `evalf` finds it. `diff` and `series` follow it as they move.
    """

    is_commutative = True

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        polynomial, s, which = self.args
        return (polynomial.free_symbols | which.free_symbols) - {s}

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        """With decimals it becomes one, as sin(0.5) does, and a long formula shrinks at once."""
        if old == self.args[1]:
            return self
        root = self.func(*(arg._subs(old, new) for arg in self.args))
        bits = [x._prec for x in root.args[0].atoms(sp.Float)]
        return root._eval_evalf(max(bits)) if bits and root.is_number else root

    def _expanded(self) -> sp.Expr:
        return self.args[0].replace(sp.Determinant, lambda m: m.det(method="berkowitz"))

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        polynomial, s = self._expanded(), self.args[1]
        return (-polynomial.diff(x) / polynomial.diff(s)).xreplace({s: self})

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: Any, cdir: int = 0) -> sp.Expr:
        if x not in self.free_symbols:
            return self
        terms, derivative = [], self
        for k in range(n):
            derivative = derivative.diff(x) / k if k else self
            terms.append(derivative.subs(x, 0) * x**k)
        if any(term.has(sp.nan, sp.zoo) for term in terms):
            raise sp.PoleError(f"The root is repeated at {x} = 0, and has no power series there.")
        return sp.Add(*terms, sp.Order(x**n, x))

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any, cdir: int) -> sp.Expr:
        return self.subs(x, 0)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        value = _value(self, 2 ** max(6, mpmath.libmp.prec_to_dps(prec).bit_length()))
        return None if value is None else value._eval_evalf(prec)

    def _rational(self, digits: int) -> sp.Poly:
        exact, s = self._expanded(), self.args[1]
        exact = exact.xreplace({x: sp.Rational(x) for x in exact.atoms(sp.Float)})
        found = sp.Poly(exact, s).all_coeffs()
        return sp.Poly([c if c.is_Rational else sp.Rational(c.evalf(2 * digits)) for c in found], s)

    def _choose(self, polynomial: sp.Poly, digits: int) -> sp.Expr:
        raise NotImplementedError

    def _words(self) -> list[str | sp.Expr]:
        raise NotImplementedError

    def _latex(self, printer: Any) -> str:
        pieces = (
            rf"\text{{{p}}}" if isinstance(p, str) else printer._print(p) for p in self._words()
        )
        return " ".join(pieces)


@lru_cache(maxsize=64)
def _value(root: Root, digits: int) -> sp.Expr | None:
    """sympy asks for it wherever it stands in a formula, each time with a few more digits."""
    if root.free_symbols:
        return None
    try:
        polynomial = root._rational(digits)
    except TypeError:  # a coefficient is not real, so the values are outside the assumptions
        return sp.nan
    return root._choose(polynomial, digits + 5)


class RootNear(Root):
    """RootNear(p, s, value): the root s of p that has this value at the nominal parameters."""

    @property
    def nominal(self) -> complex:
        which = self.args[2]
        return which.args[0].start if isinstance(which, Followed) else complex(which)

    def _choose(self, polynomial: sp.Poly, digits: int) -> sp.Expr:
        guess = self.args[2].evalf()
        if guess.has(sp.nan):
            return sp.nan
        roots = polynomial.sqf_part().nroots(digits, maxsteps=50 * digits)
        root = min(roots, key=lambda root: abs(complex(root - guess)))
        # Past flutter the size of an eigenvalue is no root, and the nearest one is another mode's.
        lost = abs(complex(root - guess)) > _NEAR * abs(complex(guess))
        return sp.nan if lost and isinstance(self.args[2], Followed) and self.nominal else root

    def _words(self) -> list[str | sp.Expr]:
        polynomial, s, which = self.args
        guess = which.shown if isinstance(which, Followed) else which
        return ["the root ", s, " near ", guess, " of ", polynomial]


def _real_squares(polynomial: sp.Poly, digits: int) -> list[sp.Float]:
    """The roots in w², rising. None once two have merged and turned complex, as no order holds."""
    coefficients = [to_fmpq(c) for c in polynomial.all_coeffs()[::-2]]
    with working_bits(to_bits(digits)):
        roots = [
            root for root, copies in fmpq_poly(coefficients).complex_roots() for _ in range(copies)
        ]
        if not all(root.imag.is_zero() for root in roots):
            return []
        return sorted(sp.Float(root.real.mid().str(digits, radius=False), digits) for root in roots)


class NthRoot(Root):
    """NthRoot(p, w, n): the w > 0 whose square is the n-th lowest root of p, a polynomial in w²."""

    is_positive = True

    @classmethod
    def rank(cls, polynomial: sp.Expr, w: sp.Symbol, value: float) -> int | None:
        """The n of the root with this value, if the roots have an order."""
        squares = _real_squares(cls(polynomial, w, sp.S.One)._rational(30), 20)
        close = [k + 1 for k, square in enumerate(squares) if abs(square / value**2 - 1) < 1e-9]
        return close[0] if len(close) == 1 else None

    def _choose(self, polynomial: sp.Poly, digits: int) -> sp.Expr:
        squares, n = _real_squares(polynomial, digits), int(self.args[2])
        return sp.sqrt(squares[n - 1]) if n <= len(squares) else sp.nan

    def _words(self) -> list[str | sp.Expr]:
        polynomial, w, n = self.args
        ending = {1: "st", 2: "nd", 3: "rd"}.get(0 if n // 10 == 1 else int(n) % 10, "th")
        return ["the " + f"{n}{ending} " * bool(n > 1) + "lowest root ", w, " of ", polynomial]
