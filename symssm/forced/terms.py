"""The terms of W and R that are of first order in a force F cos Ωt, for one oscillating mode.

The force is F(e + ē)/2, where e = exp(iΩt) is one more reduced coordinate of the recurrence.
R keeps what turns with z, so that with s = |z|²

    z' = γ(s) z + c(s) e + d(s) z² ē.

On a periodic orbit Ω differs from ω(s) = Im γ(s) by a term of first order in the force. So the
terms that depend on amplitude are solved with e' = iω(s) e, at an error of second order, as of
the terms that are dropped. They then do not depend on Ω, and one pass serves the whole curve.
The linear response of the other modes is solved at the true Ω.
"""

from dataclasses import dataclass

import numpy as np

from symssm.arithmetic.base import Pencil
from symssm.arithmetic.double import Double
from symssm.errors import AccuracyWarning, OuterResonanceError, warn
from symssm.expansion.basis import Eigenpair, make_pencil
from symssm.expansion.expansion import Expansion
from symssm.expansion.monomials import Coordinate, Monomials, exponent_rows
from symssm.expansion.recurrence import Obstructed, Recurrence
from symssm.model.circuit import Circuit

_AGREEMENT = 1e-5  # between the given γ and the one that doubles find again
_NOISE = 1e-9
_NONE = np.zeros(1)  # the polynomial 0


def _monomials(order: int) -> Monomials:
    """Exponents of (z, zbar, e, ebar): the unforced ones, then those with one e or ebar."""
    free, forced = exponent_rows(2, order), exponent_rows(2, order - 1)
    blocks = ((free, (0, 0)), (forced, (1, 0)), (forced, (0, 1)))
    rows = [np.column_stack([z, np.tile(e, (len(z), 1))]) for z, e in blocks]
    return Monomials(np.vstack(rows), (1, 0, 3, 2))


def _kept(monomials: Monomials) -> np.ndarray:
    turns = monomials.exponents @ (1, -1, 1, -1)
    return np.column_stack([turns == 1, turns == -1, np.zeros((len(turns), 2), dtype=bool)])


def _drives(omega: float, force: np.ndarray) -> list[Coordinate]:
    return [Coordinate(1j * omega, 3, 1, -force / 2), Coordinate(-1j * omega, 2, 1, -force / 2)]


_LINEAR = _monomials(1)


@dataclass(frozen=True, eq=False)
class LinearResponse:
    """The coefficient of e in the positions: all of the linear response but the master's part."""

    pencil: Pencil
    circuit: Circuit
    pair: Eigenpair
    force: np.ndarray

    @classmethod
    def of(cls, expansion: Expansion, force: np.ndarray) -> "LinearResponse":
        system = expansion.system
        pair = Eigenpair(expansion.R[1, 0], expansion.W[1, : system.size], expansion.projection[0])
        return cls(make_pencil(Double(), system), system.circuit(1), pair, force)

    def __call__(self, omega: float) -> np.ndarray:
        rates, i = _drives(omega, self.force), _LINEAR.units[2]
        recurrence = Recurrence(
            Double(), self.pencil, self.circuit, _LINEAR, [self.pair], _kept(_LINEAR), {}, rates
        )
        try:
            recurrence.step(i)
        except ZeroDivisionError:
            raise OuterResonanceError(
                f"At Ω = {omega:.6g} the force is in exact resonance with an undamped mode outside "
                "the manifold. Keep that frequency out of omega, or damp the mode."
            ) from None
        return recurrence.W[i, : len(self.force)]


@dataclass(frozen=True, eq=False)
class ForcedTerms:
    """The polynomials γ, c and d, lowest power first, and the positions in W.

    Row i of `X` multiplies z^a zbar^b e^m, with (a, b, m) = ``exponents[i]``. Terms in ebar are the
    conjugates of those in e and are left out, as is the `LinearResponse`.
    """

    gamma: np.ndarray
    c: np.ndarray
    d: np.ndarray
    exponents: np.ndarray
    X: np.ndarray

    def leading(self) -> "ForcedTerms":
        """Without the forcing terms that depend on amplitude."""
        free = self.exponents[:, 2] == 0
        return ForcedTerms(self.gamma, self.c[:1], _NONE, self.exponents[free], self.X[free])

    def forcing_of(self, other: "ForcedTerms") -> "ForcedTerms":
        """These unforced terms with the forced ones of `other`, up to the same order."""
        degrees, count = other.exponents.sum(axis=1), len(self.gamma)
        new = (other.exponents[:, 2] == 1) & (degrees <= self.exponents.sum(axis=1).max())
        return ForcedTerms(
            self.gamma,
            other.c[:count],
            other.d[: count - 1] if count > 1 else _NONE,
            np.vstack([self.exponents, other.exponents[new]]),
            np.vstack([self.X, other.X[new]]),
        )


def _gamma(R: np.ndarray, monomials: Monomials) -> np.ndarray:
    """Without the damping that round-off gives an undamped mode."""
    a, b, *others = monomials.exponents.T
    gamma = R[(a == b + 1) & (sum(others) == 0), 0]
    noise = gamma[0].real == 0 and (abs(gamma.real) <= _NOISE * abs(gamma)).all()
    return 1j * gamma.imag if noise else gamma


def leading_terms(expansion: Expansion, force: np.ndarray) -> ForcedTerms:
    """An expansion in doubles as it stands, and the force as the linear mode feels it."""
    c, X = np.array([expansion.projection[0] @ force / 2]), expansion.W[:, : len(force)]
    exponents = np.pad(expansion.monomials.exponents, ((0, 0), (0, 1)))
    return ForcedTerms(_gamma(expansion.R, expansion.monomials), c, _NONE, exponents, X)


def solve_terms(expansion: Expansion, linear: LinearResponse, order: int) -> ForcedTerms | None:
    """All terms up to `order`, where e counts as degree one. None if they are singular."""
    plan, monomials, powers = expansion.plan, _monomials(order), range((order + 1) // 2)
    with_force = [monomials.index((k, k, 1, 0)) for k in powers]
    against = [monomials.index((k + 1, k - 1, 0, 1)) for k in powers[1:]]
    rates = _drives(linear.pair.value.imag, linear.force)
    circuit, kept = plan.system.circuit(order), _kept(monomials)
    recurrence = Recurrence(
        Double(), linear.pencil, circuit, monomials, [linear.pair], kept, plan.obstacles, rates
    )
    first, *forced = np.flatnonzero(monomials.exponents[:, 2]).tolist()
    try:
        for i in range(3, first):
            if monomials.mirrors[i] >= i:
                recurrence.step(i)
        gamma = _gamma(recurrence.R, monomials)
        for i, coefficient in zip(with_force[1:], gamma[1:], strict=True):
            recurrence.prescribe(i, 2, 1j * coefficient.imag)
        recurrence.step(first)
        for i in forced:
            recurrence.step(i)
    except (ZeroDivisionError, Obstructed):
        return None
    if not (np.isfinite(recurrence.W).all() and np.isfinite(recurrence.R).all()):
        return None
    c, d, rows = recurrence.R[with_force, 0], recurrence.R[against, 0], [*range(first), *forced]
    X = recurrence.W[rows, : plan.system.size]
    return ForcedTerms(gamma, c, d if len(d) else _NONE, monomials.exponents[rows, :3], X)


def forced_terms(
    expansion: Expansion, linear: LinearResponse, leading_order: bool
) -> tuple[ForcedTerms, ForcedTerms | None]:
    """The terms at the expansion's order, and if possible two orders higher to judge them by."""
    order, terms = expansion.plan.order, leading_terms(expansion, linear.force)
    finer = solve_terms(expansion, linear, order + 2)
    if leading_order:
        return terms, finer and finer.leading()
    solved = finer or solve_terms(expansion, linear, order)
    if solved is None:
        raise OuterResonanceError(
            "The forcing terms that depend on amplitude are singular: a harmonic of the motion is "
            "in exact resonance with a mode outside the manifold. Detune the model, or pass "
            "leading_order=True."
        )
    gamma, again = terms.gamma, solved.gamma[: len(terms.gamma)]
    if not (abs(again - gamma) <= _AGREEMENT * abs(gamma))[gamma != 0].all():
        warn(
            "The forcing terms that depend on amplitude are found in doubles, which keep fewer "
            "than five digits for this model. Lower the order, or pass leading_order=True.",
            AccuracyWarning,
        )
    return terms.forcing_of(solved), finer
