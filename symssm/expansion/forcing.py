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
from symssm.expansion.monomials import Monomials, exponent_rows
from symssm.expansion.recurrence import Obstructed, Recurrence
from symssm.model.circuit import Circuit

_AGREEMENT = 1e-5  # between the given γ and the one that doubles find again


def _monomials(order: int) -> Monomials:
    """Exponents of (z, zbar, e, ebar): the unforced ones, then those with one e or ebar."""
    free, forced = exponent_rows(2, order), exponent_rows(2, order - 1)
    blocks = ((free, (0, 0)), (forced, (1, 0)), (forced, (0, 1)))
    rows = [np.column_stack([z, np.tile(e, (len(z), 1))]) for z, e in blocks]
    return Monomials(np.vstack(rows), (1, 0, 3, 2))


def _kept(monomials: Monomials) -> np.ndarray:
    turns = monomials.exponents @ (1, -1, 1, -1)
    return np.column_stack([turns == 1, turns == -1, np.zeros((len(turns), 2), dtype=bool)])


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
        rates, i = (1j * omega, -1j * omega), _LINEAR.units[2]
        recurrence = Recurrence(
            Double(), self.pencil, self.circuit, _LINEAR, [self.pair], _kept(_LINEAR), {}, rates
        )
        try:
            recurrence.step(i, load=self.force / 2)
        except ZeroDivisionError:
            raise OuterResonanceError(
                f"At Ω = {omega:.6g} the force is in exact resonance with an undamped mode outside "
                "the manifold. Keep that frequency out of omega, or damp the mode."
            ) from None
        return recurrence.W[i, : len(self.force)]


@dataclass(frozen=True, eq=False)
class ForcedTerms:
    """The polynomials c and d, lowest power first, and the terms of W that hold both z and e.

    Row i of `X` has the positions that multiply z^a zbar^b e, with (a, b) = ``exponents[i]``.
    """

    c: np.ndarray
    d: np.ndarray
    exponents: np.ndarray
    X: np.ndarray


def leading_terms(expansion: Expansion, force: np.ndarray) -> ForcedTerms:
    """The force as the linear mode feels it, for an expansion in doubles."""
    c = np.array([expansion.projection[0] @ force / 2])
    return ForcedTerms(c, np.zeros(1), np.zeros((0, 2), dtype=int), np.zeros((0, len(force))))


def forced_terms(expansion: Expansion, linear: LinearResponse) -> ForcedTerms:
    """All terms up to the order of an expansion in doubles, where e counts as degree one."""
    plan, order = expansion.plan, expansion.plan.order
    monomials, free, powers = _monomials(order), len(plan.kept), range((order + 1) // 2)
    backbone = [monomials.index((k + 1, k, 0, 0)) for k in powers]
    with_force = [monomials.index((k, k, 1, 0)) for k in powers]
    against = [monomials.index((k + 1, k - 1, 0, 1)) for k in powers[1:]]
    gamma = expansion.R[backbone, 0]
    rates = (1j * gamma[0].imag, -1j * gamma[0].imag)
    circuit, kept = plan.system.circuit(order), _kept(monomials)
    recurrence = Recurrence(
        Double(), linear.pencil, circuit, monomials, [linear.pair], kept, plan.obstacles, rates
    )
    for i, coefficient in zip(with_force[1:], gamma[1:], strict=True):
        recurrence.prescribe(i, 2, 1j * coefficient.imag)
    first, *forced = np.flatnonzero(monomials.exponents[:, 2]).tolist()
    try:
        for i in range(3, free):
            if monomials.mirrors[i] >= i:
                recurrence.step(i)
        recurrence.step(first, load=linear.force / 2)
        for i in forced:
            recurrence.step(i)
    except (ZeroDivisionError, Obstructed):
        raise OuterResonanceError(
            "The forcing terms that depend on amplitude are singular: a harmonic of the motion is "
            "in exact resonance with a mode outside the manifold. Detune the model, or pass "
            "leading_order=True."
        ) from None
    again = recurrence.R[backbone, 0]
    if not (abs(again - gamma) <= _AGREEMENT * abs(gamma))[gamma != 0].all():
        warn(
            "The forcing terms that depend on amplitude are found in doubles, which keep fewer "
            "than five digits for this model. Lower the order, or pass leading_order=True.",
            AccuracyWarning,
        )
    c, d = recurrence.R[with_force, 0], recurrence.R[against, 0]
    X = recurrence.W[forced, : plan.system.size]
    return ForcedTerms(c, d if len(d) else np.zeros(1), monomials.exponents[forced, :2], X)
