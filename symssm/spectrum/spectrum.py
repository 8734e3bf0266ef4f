"""The linear modes at one point in parameter space, in their documented order."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from math import frexp

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb

from symssm.arithmetic.enclosure import height
from symssm.arithmetic.precision import working_bits
from symssm.errors import ConvergenceError, ModeError, ModelError
from symssm.model.entries import Entries
from symssm.model.system import System
from symssm.spectrum import eigensolver, null_space, roots
from symssm.spectrum.determinant import Counts, count_eigenvalues, irrationals
from symssm.spectrum.roots import Root
from symssm.spectrum.scaling import Balanced, Matrix, balance

DENSE_STATES = 400  # beyond this, only the modes nearest zero are found, and only in doubles
DOUBTFUL = 1e-7  # a relative gap that doubles cannot tell from none
_EXACT_STATES = 12  # up to here exact roots cost nothing
_EXACT_IF_DOUBTFUL = 64  # states up to which exact roots settle what doubles leave in doubt
_DENSE_IF_STUCK = 2000  # states up to which the dense solver stands in for the sparse one
_NOISE = 1e-12  # a share of an eigenvalue that its rounding errors can explain
_MOST_BITS = 1 << 15  # the most that are spent on telling a number from zero
_SHRINKINGS = 200  # of a parameter's unit, each by 2¹⁶: the whole range of doubles

Point = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True, eq=False)
class Mode:
    """A real eigenvalue, or a complex pair by its upper member. Copies share their `root`."""

    number: int
    eigenvalue: complex
    root: Root = field(repr=False)

    @property
    def oscillates(self) -> bool:
        return not self.root.centre.imag.is_zero()


Term = tuple[int, Mode, bool]  # a weight, a mode, and whether its eigenvalue is conjugated


class Spectrum:
    """The modes at `point`, by default the nominal one, without the infinite eigenvalues.

    A large model has about `count` modes, and at least `needed` if they can be found.
    """

    def __init__(
        self, system: System, point: Point | None = None, count: int = 13, needed: int = 1
    ) -> None:
        self.point = system.nominal_point if point is None else point
        self.matrices = [matrix.substitute(self.point) for matrix in system.matrices]
        self.states = system.size * system.order
        self.complete = self.states <= DENSE_STATES
        self._balls: dict[Root, tuple[int, acb]] = {}
        self._sums: dict[frozenset[tuple[tuple[Root, bool], int]], complex] = {}
        self._vectors: dict[Root, tuple[np.ndarray, np.ndarray]] = {}
        if self.complete:
            found, self.exact = self._all_roots()
        else:
            found, self.exact = self._slowest_roots(2 * count, 2 * needed), False
        copies = [root for root in self._sorted(found) for _ in range(root.multiplicity)]
        self.modes = tuple(Mode(k + 1, complex(r.centre), r) for k, r in enumerate(copies))
        if not self.modes:
            raise ModelError(
                "The model has no modes: its constraints and massless equations leave no motion. "
                "Remove a constraint, or give a coordinate inertia."
            )
        if not all(m.root.centre.is_zero() or 0 < abs(m.eigenvalue) < np.inf for m in self.modes):
            raise _out_of_range()

    @cached_property
    def doubles(self) -> list[Matrix]:
        if not all(np.isfinite(matrix.floats()).all() for matrix in self.matrices):
            raise _out_of_range()
        return [m.to_dense() if self.complete else m.to_scipy() for m in self.matrices]

    @cached_property
    def _balanced(self) -> Balanced:
        return balance(self.doubles)

    @property
    def units(self) -> np.ndarray:
        """A natural size for each coordinate. Divide by it before comparing entries of a shape."""
        return self._balanced.columns

    @property
    def force_units(self) -> np.ndarray:
        """The same for the entries of a left eigenvector."""
        return self._balanced.rows

    @cached_property
    def height(self) -> int:
        return height(value for matrix in self.matrices for value in matrix.distinct())

    @property
    def radius(self) -> float:
        """Every eigenvalue of this size or less is among the modes."""
        if self.complete or sum(1 + mode.oscillates for mode in self.modes) == self.states:
            return np.inf
        return max(abs(mode.eigenvalue) for mode in self.modes)

    @cached_property
    def conservative(self) -> bool:
        """Whether det P is plainly even, so that the imaginary axis mirrors the spectrum."""
        if len(self.matrices) == 2:
            return False
        K, C, M = self.matrices
        return _vanishes(C, 0) or (_vanishes(C, 1) and _vanishes(K, -1) and _vanishes(M, -1))

    @cached_property
    def _counts(self) -> Counts:
        return count_eigenvalues(self.matrices)

    @cached_property
    def _stiffness(self) -> null_space.Weakest:
        return null_space.weakest(self._balanced.matrices[0])

    @cached_property
    def rounded_infinite(self) -> int:
        """How many eigenvalues are left out because M is singular within its rounding errors."""
        mass = self.matrices[-1]
        if not (self.complete and mass.is_float) or (mass.rows == mass.columns).all():
            return 0
        matrices = self._balanced.matrices
        nullity = null_space.weakest(matrices[-1]).nullity
        if not nullity or (hidden := nullity - self._counts.massless) <= 0:
            return 0
        finite = self._counts.finite
        return finite - eigensolver.finite_after_rounding(matrices, finite, hidden)

    def _rounded_zeros(self) -> int:
        """How often 0 is an eigenvalue, if K may be off by its rounding errors."""
        return null_space.zero_multiplicity(self._stiffness, self._balanced.matrices[1])

    def _all_roots(self) -> tuple[list[Root], bool]:
        """The roots, and whether they come from exact algebra."""
        # A free structure that was assembled in doubles is singular only to rounding error.
        rounded = self._rounded_zeros() if self.matrices[0].is_float else 0
        if self.states > _EXACT_STATES and self._counts.finite:
            counts, irrational = self._counts, bool(irrationals(self.matrices))
            zeros = max(counts.zeros, self._rounded_zeros() if irrational else rounded)
            finite = counts.finite - self.rounded_infinite
            values = eigensolver.all_eigenvalues(self._balanced.matrices, finite, zeros)
            if values is not None:
                values = values * self._balanced.rate
                if self.states > _EXACT_IF_DOUBTFUL or not (zeros or self._doubtful(values)):
                    return self._clustered(values, zeros, zeros == counts.zeros), False
        found = _without_largest(
            roots.exact_roots(self.matrices, self.height), self.rounded_infinite
        )
        return _with_zeros(found, rounded), True

    def _doubtful(self, values: np.ndarray) -> bool:
        """Whether an eigenvalue in doubles may be undamped, repeated or zero in truth."""
        sizes = abs(values)
        gaps = abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf))
        on_axis = (abs(values.real) <= DOUBTFUL * sizes).any() and not self.conservative
        close = (gaps.min(axis=1) <= 100 * DOUBTFUL * sizes).any()
        return bool(on_axis or close or sizes.min() <= DOUBTFUL * sizes.max())

    def _slowest_roots(self, wanted: int, needed: int) -> list[Root]:
        """Of a large model. `wanted` and `needed` count eigenvalues, two for a mode."""
        matrices, zeros, shift = self._balanced.matrices, self._rounded_zeros(), 0.0
        if zeros:
            shapes = self._stiffness.right[:, self._stiffness.nullity :]
            shift = eigensolver.shift_beside_zero(matrices, shapes[:, :1])
        values, small = np.zeros(0), self.states <= _DENSE_IF_STUCK
        if not small and 2 * needed > self.states:
            raise ModeError(
                f"Mode {needed // 2} is out of reach: of a model with {self.states} states, only "
                "the slower modes are found. Choose one from model.modes(), or reduce the model."
            )
        if not (small and 4 * wanted > self.states):
            # Each copy of 0 is a mode of its own, so they are asked for in addition.
            least = max(needed, zeros + 1)
            with suppress(ZeroDivisionError):
                values = eigensolver.slowest_eigenvalues(matrices, shift, wanted + zeros, least)
        if small and len(values) < max(needed, zeros + 1):
            dense = [matrix.toarray() for matrix in matrices]
            singular = null_space.weakest(matrices[-1]).nullity
            finite = self._counts.finite if singular else self.states
            if singular and (hidden := singular - self._counts.massless) > 0:
                finite = eigensolver.finite_after_rounding(dense, finite, hidden)
            whole = eigensolver.all_eigenvalues(dense, finite, zeros)
            values = values if whole is None else whole
        if len(values) < max(zeros, 1):
            raise ConvergenceError(
                "The sparse eigensolver could not tell the slowest modes apart: very many "
                "eigenvalues are equal or nearly so. Model one of several equal parts, or detune "
                "them."
            )
        return self._clustered(values * self._balanced.rate, zeros, False)

    def _clustered(self, values: np.ndarray, zeros: int, exact: bool) -> list[Root]:
        """Doubles, by size, as roots. Those that agree to rounding error are copies of one."""
        found, values = [roots.zero_root(zeros, exact)] if zeros else [], values[zeros:].copy()
        values.imag[abs(values.imag) <= DOUBTFUL * abs(values)] = 0
        if self.conservative:
            values.real[abs(values.real) <= DOUBTFUL * abs(values)] = 0
        else:
            # Not known to be zero, so it must not be taken for an exact zero.
            values.real[values.real == 0] = -5e-324
        values = values[values.imag >= 0]
        while len(values):
            same = abs(values - values[0]) <= 1e-10 * abs(values[0])
            found.append(Root(acb(complex(values[same].mean())), int(same.sum())))
            values = values[~same]
        return found

    def _sorted(self, found: list[Root]) -> list[Root]:
        """Slowest decay first, ties by frequency."""
        # Rates that differ only because C = αM was formed in doubles are a tie too.
        bits = 40 if not self.exact or self.matrices[1].is_float else 96 + 2 * self.height

        def tied(a: acb, b: acb) -> bool:
            if self.exact:
                return bool(abs(a.real - b.real) * 2**bits <= abs(a.real))
            return bool(abs(a.real - b.real) <= 1e-10 * max(abs(complex(a)), abs(complex(b))))

        groups: list[list[Root]] = []
        with working_bits(64):
            for root in sorted(found, key=lambda root: root.centre.real, reverse=True):
                if groups and tied(groups[-1][-1].centre, root.centre):
                    groups[-1].append(root)
                else:
                    groups.append([root])
        return [root for group in groups for root in sorted(group, key=lambda r: r.centre.imag)]

    def decay_is_noise(self, mode: Mode) -> bool:
        """Whether doubles found the eigenvalue, and its real part may be all rounding error."""
        return not self.exact and 0 < abs(mode.eigenvalue.real) <= _NOISE * abs(mode.eigenvalue)

    def enclosure(self, mode: Mode, bits: int) -> acb:
        """A ball around the eigenvalue, with about `bits` right.

        A real part that is known not to be zero has that many of its own, however small it is.
        """
        root, precision = mode.root, bits
        while self._balls.get(root, (0,))[0] < bits:
            ball = roots.enclose_root(self.matrices, root, precision, self.conservative)
            missing = bits - 16 - ball.real.rel_accuracy_bits()
            if missing > 0 and self._damped(mode, ball) and precision < bits + _MOST_BITS:
                precision += min(missing + 32, 3 * precision)
            else:
                self._balls[root] = bits, ball
        return self._balls[root][1]

    def _damped(self, mode: Mode, ball: acb) -> bool:
        """Whether the real part is proven not to be zero."""
        if self.exact:
            return not mode.root.centre.real.is_zero()
        return not ball.real.contains(0) or (self.complete and self._counts.off_axis)

    def combination(self, terms: Iterable[Term]) -> complex:
        """Σ weight·λ, right to its own size however much cancels, and 0 only if it is zero.

        Beyond `DENSE_STATES` only doubles are known, and a sum at rounding level counts as zero.
        """
        weights: Counter[tuple[Root, bool]] = Counter()
        modes = {}
        for weight, mode, flipped in terms:
            modes[mode.root] = mode
            if mode.root.centre.is_zero():
                continue
            if mode.root.centre.real.is_zero():
                weights[mode.root, False] += -weight if flipped else weight
            else:
                weights[mode.root, flipped and mode.oscillates] += weight
        key = frozenset(item for item in weights.items() if item[1])
        if key not in self._sums:
            self._sums[key] = self._sum([(w, modes[root], flip) for (root, flip), w in key])
        return self._sums[key]

    def _sum(self, terms: list[Term]) -> complex:
        parts = [w * (m.eigenvalue.conjugate() if flip else m.eigenvalue) for w, m, flip in terms]
        total, size = sum(parts, 0j), sum(map(abs, parts))
        if abs(total) > DOUBTFUL * size or not size:
            return total
        if not self.complete:
            return total if abs(total) > _NOISE * size else 0j
        # A sum that cannot be told from zero at `last` bits counts as zero.
        needed = roots.separation_bits([(weight, mode.root) for weight, mode, _ in terms])
        last = min(needed or 1024, _MOST_BITS) + 8 * self.height + max(0, frexp(size)[1]) + 64
        bits = 128
        while True:
            with working_bits(bits + 32):
                balls = ((w, self.enclosure(mode, bits), flip) for w, mode, flip in terms)
                ball = sum((w * (x.conjugate() if flip else x) for w, x, flip in balls), acb())
            if ball.rel_accuracy_bits() > 40 and not ball.is_zero():
                return complex(ball) or 5e-324 + 0j
            if bits >= last and ball.contains(0):
                return 0j
            bits *= 4

    def vectors(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """Right and left eigenvectors in doubles, a column for each copy of the eigenvalue.

        The first `eigenvector_count` of them are independent.
        """
        if mode.root not in self._vectors:
            try:
                with np.errstate(all="ignore"):
                    right, left = self._balanced_vectors(mode)
            except ZeroDivisionError:
                raise _out_of_range() from None
            if not (np.isfinite(right).all() and np.isfinite(left).all()):
                raise _out_of_range()
            right, left = right * self.units[:, None], left * self.force_units[:, None]
            self._vectors[mode.root] = right / abs(right).max(), left / abs(left).max()
        return self._vectors[mode.root]

    def _balanced_vectors(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        count, value = mode.root.multiplicity, mode.eigenvalue
        if mode.root.centre.is_zero():
            columns = np.arange(count) % self.eigenvector_count(mode)
            return self._stiffness.right[:, columns] + 0j, self._stiffness.left[:, columns] + 0j
        near = sum(abs(m.eigenvalue - value) <= 1e-5 * abs(value) for m in self.modes)
        if self.exact and (near > 1 or 0 < abs(value.imag) < 1e-5 * abs(value)):
            return self._fine_vectors(mode)
        return null_space.eigenvectors(self._balanced.matrices, value / self._balanced.rate, count)

    def _fine_vectors(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """Inverse iteration in long numbers, where doubles would mix neighbouring modes."""
        bits, count = 128 + 4 * self.height, mode.root.multiplicity
        start = np.random.default_rng(0).standard_normal((self.matrices[0].shape[0], count))
        with working_bits((count + 2) * bits):
            s = self.enclosure(mode, 2 * bits).mid()
            s += abs(mode.eigenvalue) * arb(2) ** -bits
            block = roots.ball_pencil(roots.ball_matrices(self.matrices), s)[0]
            block = _diagonal(self.force_units) * block * _diagonal(self.units)
            found = []
            for matrix in (block, block.transpose()):
                x = matrix.solve(acb_mat(start.tolist()), algorithm="approx")
                x = x / max(abs(entry).mid() for entry in x.entries())
                found.append(np.array([complex(entry) for entry in x.entries()]).reshape(-1, count))
        return found[0], found[1]

    def eigenvector_count(self, mode: Mode) -> int:
        """How many independent eigenvectors the eigenvalue has."""
        if mode.root.multiplicity == 1:
            return 1
        if not mode.root.centre.is_zero():
            shapes = self.vectors(mode)[0] / self.units[:, None]
            return int(np.linalg.matrix_rank(shapes / abs(shapes).max(), tol=1e-7))
        if mode.root.is_rounded_zero or irrationals(self.matrices):
            return max(1, min(self._stiffness.nullity, mode.root.multiplicity))
        return self._counts.rigid

    def defective(self, mode: Mode) -> bool:
        """Whether the eigenvalue has fewer eigenvectors than copies."""
        return self.eigenvector_count(mode) < mode.root.multiplicity


def _diagonal(values: np.ndarray) -> acb_mat:
    return acb_mat(np.diag(values).tolist())


def _out_of_range() -> ModelError:
    return ModelError(
        "The linear part has numbers beyond the range of doubles, about 1e-308 to 1e308, in which "
        "the modes are chosen. Use units that bring masses and stiffnesses nearer to 1."
    )


def _vanishes(matrix: Entries, sign: int) -> bool:
    """Whether A + sign·Aᵀ is exactly zero. Doubles can only tell that it is not."""
    i, j, n = matrix.rows.astype(np.int64), matrix.columns.astype(np.int64), matrix.shape[0]
    where = np.unique(np.concatenate([i * n + j, j * n + i]), return_inverse=True)[1]
    terms = np.concatenate([matrix.floats(), sign * matrix.floats()])
    if (abs(np.bincount(where, terms)) > _NOISE * np.bincount(where, abs(terms))).any():
        return False
    cells = matrix.cells(lambda value: value)
    return all(value + sign * cells.get((b, a), 0) == 0 for (a, b), value in cells.items())


def _without_largest(found: list[Root], count: int) -> list[Root]:
    rest = sorted(found, key=lambda root: abs(complex(root.centre)))
    while count > 0:
        count -= rest.pop().count
    return rest


def _with_zeros(found: list[Root], count: int) -> list[Root]:
    """The roots, with the `count` smallest eigenvalues taken for zero."""
    rest, taken = sorted(found, key=lambda root: abs(complex(root.centre))), 0
    if not count or (rest[0].centre.is_zero() and rest[0].multiplicity >= count):
        return found
    while rest and taken < count:
        taken += rest.pop(0).count
    return [roots.zero_root(taken, False), *rest]


def generic_point(system: System) -> dict[sp.Symbol, sp.Expr]:
    """A point next to the nominal one, where only what holds identically still holds."""
    steps = np.random.default_rng(0).integers(2**19, 2**20, len(system.parameters)).tolist()
    return {
        symbol: value + (value or _unit(system, symbol)) * sp.Rational(step, 2**56)
        for (symbol, value), step in zip(system.nominal_point.items(), steps, strict=True)
    }


def _unit(system: System, symbol: sp.Symbol) -> sp.Expr:
    """A size for a parameter that is nominally 0, small enough in any system of units."""
    unit, point = sp.S.One, system.nominal_point
    if symbol not in system.linear_symbols:
        return unit
    entries = [value for matrix in system.matrices for value in matrix.distinct()]
    nominal = {entry: sp.S(entry.xreplace(point)) for entry in entries}
    sizes = [1, *(abs(value.evalf()) for value in nominal.values() if value != 0)]
    # No natural size of an entry, such as √(km) or c²/k, lies below this.
    least, moved = min(sizes) ** 2 / max(sizes), [e for e in entries if e.has(symbol)]
    for _ in range(_SHRINKINGS):
        near = {**point, symbol: unit / 2**36}
        changes = ((e.xreplace(near) - nominal[e]).evalf(maxn=5000) for e in moved)
        if all(abs(change) <= least / 2**24 for change in changes):
            break
        unit /= 2**16
    return unit
