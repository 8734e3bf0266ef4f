"""The free vibrations of one mode at large amplitude: frequency, decay and shape, continued.

The shape is continued at each of some angles θ, not harmonic by harmonic: the series holds as many
terms for every angle, and only a few for a high harmonic. The frequency grows like a square root,
which no ratio of polynomials does. So its square is continued, and it is divided out of velocities.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, arb_poly

from symssm.arithmetic.enclosure import to_bits
from symssm.arithmetic.precision import working_bits
from symssm.backbone.continuation import STEP, Continuation, Quantity, Series, Values
from symssm.checks.radius import convergence_radius
from symssm.errors import AccuracyWarning, ArgumentError, warn
from symssm.expansion.evaluation import numeric
from symssm.expansion.expansion import Expansion
from symssm.manifold.numeric import Manifold
from symssm.manifold.polar import backbone_rows
from symssm.model.system import System

TOLERANCE = 1e-3  # of the frequency
SLACK = 10  # how much further off the shape and the damping may be
_DIRECTIONS = 12  # of a large model's positions, only so many combinations are continued
_ANGLES = 32  # in half a turn
_FEW_STATES = 16  # more digits cost next to nothing
PRECISE_STATES = 128  # above this they cost minutes
_PARAMETERS = 3  # coordinates whose amplitudes are tried

Harmonics = dict[int, list[acb]]  # for each k the series that multiplies exp(ikθ), and ρ if odd
Further = Callable[["Seed"], dict[str, Quantity]]


def balls(table: np.ndarray, digits: int | None) -> np.ndarray:
    """Balls as they are, and doubles with the error that these digits leave in their row."""
    if table.dtype == object:
        return table
    radii = 10.0 ** -(digits or 1) * abs(table).max(axis=-1, keepdims=True)
    return np.frompyfunc(lambda x, r: acb(arb(x.real, r), arb(x.imag, r)), 2, 1)(table, radii)


def _product(a: Series, b: Series) -> list[arb]:
    product = arb_poly(list(a)) * arb_poly(list(b))
    return [product[k] for k in range(len(a))]


def _square(series: Series) -> list[arb]:
    return _product(series, series)


def _quotient(above: Sequence[acb], below: Series) -> list[acb]:
    found: list[acb] = []
    for k, c in enumerate(above):
        found.append((c - sum(found[j] * below[k - j] for j in range(k))) / below[0])
    return found


def _amplitudes(harmonics: Harmonics) -> Iterator[Series]:
    """Half a state's swing between the linear turning points, and its first harmonic, over ρ."""
    first = harmonics[1]
    turn = first[0].conjugate() / abs(first[0])
    odd = [(turn**k, row) for k, row in harmonics.items() if k % 2]
    yield [sum((phase * row[j]).real for phase, row in odd) for j in range(len(first))]
    real, imag = _square([c.real for c in first]), _square([c.imag for c in first])
    root = [abs(first[0])]
    for k in range(1, len(first)):
        cross = sum(root[j] * root[k - j] for j in range(1, k))
        root.append((real[k] + imag[k] - cross) / (2 * root[0]))
    yield root


@dataclass(frozen=True, eq=False)
class Seed:
    """The series of one mode, in balls. `basis` has orthonormal columns that span its positions."""

    expansion: Expansion
    basis: np.ndarray
    angles: int
    tolerance: float

    @cached_property
    def rows(self) -> list[int]:
        return backbone_rows(self.expansion, "A backbone")

    @cached_property
    def gamma(self) -> np.ndarray:
        return balls(self.expansion.R[self.rows, :1], self.expansion.estimated_digits)[:, 0]

    def times_frequency(self, series: Series) -> list[arb]:
        return _product(series, [c.imag for c in self.gamma])

    @cached_property
    def _W(self) -> np.ndarray:
        """The positions along the basis."""
        return self.along_basis(self.expansion.W[:, : len(self.basis)])

    def along_basis(self, positions: np.ndarray) -> np.ndarray:
        reduced = positions @ self.basis if len(self.basis) > _DIRECTIONS else positions
        return balls(reduced, self.expansion.estimated_digits)

    def harmonics(self, exponents: np.ndarray, column: Iterable[acb]) -> Harmonics:
        """Σ column z^a zbar^b, with a row (a, b) of `exponents` for each entry."""
        found: Harmonics = {}
        for (a, b), value in zip(exponents.tolist(), column, strict=True):
            if (a + b) // 2 < len(self.gamma):
                found.setdefault(a - b, [acb(0)] * len(self.gamma))[(a + b) // 2] = value
        return found

    def _state(self, weights: np.ndarray, velocities: bool) -> Harmonics:
        """A combination of the positions, or one of the velocities over the frequency."""
        used = np.flatnonzero(weights)
        table = self.expansion.W[:, used + velocities * len(self.basis)]
        column = balls(table @ weights[used, None], self.expansion.estimated_digits)[:, 0]
        found = self.harmonics(self.expansion.monomials.exponents, column)
        frequency = [c.imag for c in self.gamma]
        return {k: _quotient(row, frequency) for k, row in found.items()} if velocities else found

    def shape(self, states: Sequence[Harmonics]) -> Quantity:
        """For each state the real odd part at the angles of half a turn, then the even part."""
        waves = [(acb(k) / self.angles).exp_pi_i() for k in range(2 * self.angles)]
        rows = []
        for harmonics in states:
            for parity in (1, 0):
                own = {k: row for k, row in harmonics.items() if k % 2 == parity}
                turns = [[waves[j * k % len(waves)] for k in own] for j in range(self.angles)]
                rows += (acb_mat(turns) * acb_mat(list(own.values()))).real.tolist()
        odd = ([True] * self.angles + [False] * self.angles) * len(states)
        return Quantity(rows, SLACK * self.tolerance, odd)

    def _radius(self) -> Quantity:
        """ρ = a + ωb. Any b is right, and with z's share of the velocities a and b stay bounded."""
        system, frequency = self.expansion.system, [c.imag for c in self.gamma]
        b = [arb(0)] * len(frequency)
        if system.order == 2:
            weights = system.matrices[2].to_scipy().T @ self.expansion.projection[0].astype(complex)
            b = [c.real for c in self._state(weights, True)[1]]
        a = 1 - arb_poly(frequency) * arb_poly(b)
        rows = [[a[k] for k in range(len(b))], [c * frequency[0] for c in b]]
        return Quantity(rows, SLACK * self.tolerance, [True, True])

    def quantities(self, state: int | None) -> tuple[dict[str, Quantity], list[Series]]:
        """What is continued, and the parameters to try."""
        exponents, n = self.expansion.monomials.exponents, len(self.basis)
        positions = [self.harmonics(exponents, column) for column in self._W.T]
        square = _square([c.imag for c in self.gamma])
        found = {
            "frequency": Quantity([square], self.tolerance, square=True),
            "damping": Quantity([[c.real for c in self.gamma]], SLACK * self.tolerance),
            "shape": self.shape(positions),
            "radius ρ": self._radius(),
        }
        # A coordinate that the nonlinear terms hold often gives the best amplitude.
        system = self.expansion.system
        held = {s.name.rstrip("'") for e in system.expressions for s in _nonlinear(e)}
        sizes = abs(self.expansion.W[1, :n].astype(complex))
        ranked = sorted(range(n), key=lambda j: (system.coordinates[j] not in held, -sizes[j]))
        tried = dict.fromkeys([*([] if state is None else [state % n]), *ranked[:_PARAMETERS]])
        units = (np.eye(1, n, j)[0] for j in tried if sizes[j] > 1e-9 * sizes.max())
        amplitudes = [g for unit in units for g in _amplitudes(self._state(unit, False))]
        if state is not None:
            found["amplitude"] = self.shape([self._state(np.eye(1, n, state % n)[0], state >= n)])
        return found, [*amplitudes, [arb(int(k == 0)) for k in range(len(square))]]


def _rho(values: Values, linear_frequency: float) -> np.ndarray:
    a, b = values["radius ρ"]
    return a + np.sqrt(values["frequency"][0]) / linear_frequency * b


@dataclass(frozen=True, eq=False)
class Family:
    """The continued "frequency" squared, "damping" ρ'/ρ, "shape" along `basis`, and "amplitude":
    the chosen position, or the chosen velocity over the frequency."""

    continuation: Continuation
    basis: np.ndarray
    angles: int
    linear_frequency: float
    remarks: tuple[str, ...] = ()

    def rho(self, values: Values) -> np.ndarray:
        return _rho(values, self.linear_frequency)

    def turn(self, rows: np.ndarray) -> np.ndarray:
        """The values of a `Seed.shape` by state, by angle round a whole turn, and by point."""
        odd, even = rows.reshape(-1, 2, self.angles, rows.shape[-1]).swapaxes(0, 1)
        return np.concatenate([even + odd, even - odd], axis=1)

    @cached_property
    def rising(self) -> tuple[np.ndarray, np.ndarray]:
        """t and ρ for as long as ρ grows, which it need not do to the end."""
        t = self.continuation.survey
        rho = self.rho(self.continuation(t))
        falls = np.flatnonzero(np.diff(rho) <= 0)
        count = falls[0] if len(falls) else len(t)
        return t[:count], rho[:count]

    def parameter(self, rho: np.ndarray) -> np.ndarray:
        """The t at which ρ first has these values, which must lie within `rising`."""
        known, radii = self.rising
        t = np.interp(rho, radii, known)
        for _ in range(20):
            value = self.rho(self.continuation(t + STEP))
            step = (value.real - rho) * STEP.imag / value.imag
            t = np.clip(t - step, 0, known[-1])
            if (abs(step) <= 1e-8 * t).all():
                break
        return t

    def merit(self) -> tuple[bool, float]:
        """Whether it gets to the end and then with what error, or else how far it gets."""
        continuation = self.continuation
        if continuation.cause is None:
            errors = continuation.errors(np.array([continuation.end]))
            return True, -float(max(errors.values())[0])
        return False, float((continuation(continuation.survey)["shape"] ** 2).sum(axis=0).max())


def _nonlinear(expr: sp.Expr) -> set[sp.Symbol]:
    terms = (term for term in sp.Add.make_args(expr) if _degree(term) > 1)
    return {symbol for term in terms for symbol in term.free_symbols}


def _degree(expr: sp.Expr) -> int:
    """Of a polynomial its degree, and of sin(x) and the like the degree at which they bend."""
    degrees = [_degree(argument) for argument in expr.args]
    if expr.is_Add or expr.is_Mul:
        return max(degrees) if expr.is_Add else sum(degrees)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return degrees[0] * int(expr.exp)
    return max(2, *degrees) if any(degrees) else int(expr.is_Symbol)


def highest_degree(system: System) -> int:
    """Below this order, a series has not met all of the model's terms."""
    return max([*map(_degree, system.expressions), *(t.degree for t in system.tensors)], default=1)


def _check_order(manifold: Manifold) -> float:
    """The radius of convergence. No approximant can know of terms that the series has not met."""
    system, order, radius = manifold.system, manifold.plan.order, convergence_radius(manifold)
    if radius is None or order < 3:
        raise ArgumentError(
            f"At order {order} the series holds no nonlinear term, so pade=True has nothing to "
            "continue. Raise the order."
        )
    if (degree := highest_degree(system)) > order:
        warn(
            f"The model has terms of degree {degree}, which a series of order {order} does not "
            "hold, so its approximants and their error leave them out. Raise the order.",
            AccuracyWarning,
        )
    return radius if radius < np.inf else 1.0


def _basis(manifold: Manifold, radius: float) -> np.ndarray:
    n, expansion = manifold.system.size, manifold.expansion
    if n <= _DIRECTIONS:
        return np.eye(n)
    table = expansion.W[:, :n] * radius ** expansion.monomials.degrees[:, None]
    _, sizes, rows = np.linalg.svd(np.vstack([table.real, table.imag]), full_matrices=False)
    return rows[sizes > 1e-10 * sizes[0]][:_DIRECTIONS].T


def wanted_digits(order: int) -> int:
    """How many digits the numbers of a series should have, for its approximants to keep 16."""
    return 30 + 2 * order


def _precisions(expansion: Expansion) -> Iterator[Expansion]:
    """The expansion with more and more digits."""
    states, digits = len(expansion.system.states), wanted_digits(expansion.plan.order)
    if states > _FEW_STATES:
        yield numeric(expansion)
    if states <= PRECISE_STATES:
        yield from (numeric(expansion, digits << doubling) for doubling in range(3))


def family(
    expansion: Expansion,
    manifold: Manifold,
    rho_max: float,
    tolerance: float = TOLERANCE,
    state: int | None = None,
    further: Further | None = None,
) -> Family:
    """The continuation towards `rho_max`, in the parameter that gets furthest."""
    radius, linear = _check_order(manifold), manifold.eigenvalues[0].imag
    basis, angles = _basis(manifold, radius), max(_ANGLES, manifold.plan.order + 1)

    def far(values: Values) -> np.ndarray:
        return _rho(values, linear) >= rho_max

    for precise in _precisions(expansion):
        with working_bits(to_bits(2 * (precise.digits or 16))):
            seed = Seed(precise, basis, angles, tolerance)
            quantities, parameters = seed.quantities(state)
            quantities |= further(seed) if further else {}
            found = (Continuation(quantities, g, radius, far) for g in parameters)
            best = max((Family(c, basis, angles, linear) for c in found), key=Family.merit)
        if best.continuation.cause is None or not best.continuation.starved:
            return best
    return replace(best, remarks=("More digits would take it further: compute with digits=.",))
