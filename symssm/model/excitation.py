"""The terms of a model that are periodic in time, as a finite Fourier series of zero mean."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

TIME = sp.Symbol("t", real=True)
KINDS = ("cos", "sin")


def wave(harmonic: int, kind: str) -> sp.Symbol:
    """The symbol that stands for cos(kΩt) or sin(kΩt)."""
    return sp.Symbol(f"{kind}[{harmonic}]", real=True)


@dataclass(frozen=True, eq=False)
class Excitation:
    """What the periodic terms add to the left-hand side of each equation.

    Attributes
    ----------
    frequency
        The base frequency Ω, positive at the nominal values.
    harmonics
        The multiples of Ω that occur, in rising order.
    expressions
        One per equation, in state symbols and parameters, and linear in the `waves`.
    parameters, nominal, assumed, sign_bound
        As in `System`, for the names that the unexcited model does not hold.
    """

    frequency: sp.Expr
    harmonics: tuple[int, ...]
    expressions: tuple[sp.Expr, ...]
    parameters: Mapping[str, sp.Symbol] = field(default_factory=dict)
    nominal: Mapping[str, sp.Expr] = field(default_factory=dict)
    assumed: frozenset[str] = frozenset()
    sign_bound: frozenset[str] = frozenset()

    @property
    def waves(self) -> list[sp.Symbol]:
        """The cosine and then the sine of each harmonic."""
        return [wave(k, kind) for k in self.harmonics for kind in KINDS]

    @property
    def in_time(self) -> dict[sp.Symbol, sp.Expr]:
        """Each of the `waves` as a function of `TIME`."""
        return {
            wave(k, kind): getattr(sp, kind)(k * self.frequency * TIME)
            for k in self.harmonics
            for kind in KINDS
        }

    @property
    def parts(self) -> list[sp.Expr]:
        """Everything that holds parameters, with 1 for the waves."""
        ones = dict.fromkeys(self.waves, sp.S.One)
        terms = (term for expr in self.expressions for term in sp.Add.make_args(expr))
        return [self.frequency, *(term.xreplace(ones) for term in terms)]

    def xreplace(self, swap: Mapping[sp.Symbol, sp.Expr]) -> "Excitation":
        return replace(
            self,
            frequency=sp.S(self.frequency.xreplace(swap)),
            expressions=tuple(sp.S(expr.xreplace(swap)) for expr in self.expressions),
        )
