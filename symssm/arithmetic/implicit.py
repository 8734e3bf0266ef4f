"""Roots that have no closed form, as sympy expressions."""

from typing import Any

import mpmath
import sympy as sp


class RootNear(sp.Expr):
    """RootNear(p, s, guess): the root s of the polynomial p that is nearest to `guess`.

    p may be an unevaluated determinant. With numbers for its parameters, `evalf` finds the root.
    """

    is_commutative = True

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.args[0].free_symbols - {self.args[1]}

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        polynomial, s, guess = self.args
        digits = mpmath.libmp.prec_to_dps(prec)
        roots = sp.Poly(polynomial.doit(), s).nroots(digits + 5, maxsteps=50 * digits)
        return min(roots, key=lambda root: abs(complex(root - guess))).evalf(digits)

    def _latex(self, printer: Any) -> str:
        polynomial, s, guess = map(printer._print, self.args)
        return rf"\text{{the root }} {s} \approx {guess} \text{{ of }} {polynomial}"
