"""The linear modes at one point in parameter space, in their documented order."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import frexp
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb

from symssm.arithmetic.enclosure import height
from symssm.arithmetic.precision import working_bits
from symssm.model.system import System
from symssm.spectrum import eigensolver, roots
from symssm.spectrum.roots import Root

DENSE_STATES = 400  # beyond this, only the modes nearest zero are found, and only in doubles
DOUBTFUL = 1e-7  # a relative gap that doubles cannot tell from none
_EXACT_STATES = 12  # up to here exact roots cost nothing
_EXACT_IF_DOUBTFUL = 64
_NOISE = 1e-12
_MOST_BITS = 1 << 15
_SHRINKINGS = 200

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
    """The modes at `point`, by default the nominal one. A large model has about `count`."""

    def __init__(self, system: System, point: Point | None = None, count: int = 13) -> None:
        self.point = system.nominal_point if point is None else point
        self.matrices = [matrix.substitute(self.point) for matrix in system.matrices]
        self.states = system.size * system.order
        self.complete = self.states <= DENSE_STATES
        self._balls: dict[Root, tuple[int, acb]] = {}
        self._sums: dict[frozenset[tuple[tuple[Root, bool], int]], complex] = {}
        self._vectors: dict[Root, tuple[np.ndarray, np.ndarray]] = {}
        found, self.exact = self._roots(2 * count)
        copies = [root for root in self._sorted(found) for _ in range(root.multiplicity)]
        self.modes = tuple(Mode(k + 1, complex(r.centre), r) for k, r in enumerate(copies))

    @cached_property
    def doubles(self) -> list[Any]:
        return [m.to_dense() if self.complete else m.to_scipy() for m in self.matrices]

    @cached_property
    def height(self) -> int:
        return height(value for matrix in self.matrices for value in matrix.distinct())

    @property
    def radius(self) -> float:
        """Every eigenvalue of this size or less is among the modes."""
        return np.inf if self.complete else max(abs(mode.eigenvalue) for mode in self.modes)

    def _roots(self, count: int) -> tuple[list[Root], bool]:
        if self.states > _EXACT_STATES:
            if self.complete:
                values = eigensolver.dense_eigenvalues(self.doubles)
            else:
                values = eigensolver.sparse_eigenvalues(self.doubles, count)
            sizes, conservative = abs(values), self._conservative()
            gaps = abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf))
            on_axis = abs(values.real) <= DOUBTFUL * sizes
            doubtful = (gaps.min(axis=1) <= 100 * DOUBTFUL * sizes) | (on_axis & (not conservative))
            doubtful |= sizes <= DOUBTFUL * sizes.max()
            if self.states > _EXACT_IF_DOUBTFUL or not doubtful.any():
                values.real[on_axis & conservative] = 0
                return _clustered(values, conservative), False
        return roots.exact_roots(self.matrices, self.height), True

    def _conservative(self) -> bool:
        """Whether the spectrum is its own mirror image in the imaginary axis."""
        if len(self.matrices) == 2:
            return False
        K, C, M = self.doubles
        return abs(C).max() == 0 or all(abs(a).max() == 0 for a in (C + C.T, K - K.T, M - M.T))

    def _sorted(self, found: list[Root]) -> list[Root]:
        """Slowest decay first, ties by frequency."""
        tolerance = arb(2) ** -(96 + 2 * self.height) if self.exact else arb(1e-10)
        groups: list[list[Root]] = []
        for root in sorted(found, key=lambda root: root.centre.real, reverse=True):
            last = groups[-1][-1].centre if groups else None
            size = max(abs(complex(root.centre)), abs(complex(last or 0)))
            if last is not None and last.real - root.centre.real <= tolerance * size:
                groups[-1].append(root)
            else:
                groups.append([root])
        return [root for group in groups for root in sorted(group, key=lambda r: r.centre.imag)]

    def enclosure(self, mode: Mode, bits: int) -> acb:
        """A ball around the eigenvalue, with about `bits` right."""
        if self._balls.get(mode.root, (0,))[0] < bits:
            self._balls[mode.root] = bits, roots.enclose_root(self.matrices, mode.root, bits)
        return self._balls[mode.root][1]

    def combination(self, terms: Iterable[Term]) -> complex:
        """Σ weight·λ, right to its own size however much cancels, and 0 only if it is zero.

        Beyond `DENSE_STATES` only doubles are known, and a sum at rounding level counts as zero.
        """
        weights: Counter[tuple[Root, bool]] = Counter()
        modes = {}
        for weight, mode, flipped in terms:
            modes[mode.root] = mode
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
        """Right and left eigenvectors in doubles, a column for each copy of the eigenvalue."""
        if mode.root not in self._vectors:
            count, value = mode.root.multiplicity, mode.eigenvalue
            near = sum(abs(m.eigenvalue - value) <= 1e-5 * abs(value) for m in self.modes)
            self._vectors[mode.root] = (
                self._fine_vectors(mode)
                if self.exact and (near > 1 or 0 < abs(value.imag) < 1e-5 * abs(value))
                else eigensolver.null_vectors(self.doubles, value, count)
            )
        return self._vectors[mode.root]

    def _fine_vectors(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """Inverse iteration in long numbers, where doubles would mix neighbouring modes."""
        bits, count = 128 + 4 * self.height, mode.root.multiplicity
        start = np.random.default_rng(0).standard_normal((self.matrices[0].shape[0], count))
        with working_bits((count + 2) * bits):
            s = self.enclosure(mode, 2 * bits).mid()
            s += (abs(mode.eigenvalue) or 1) * arb(2) ** -bits
            block = roots.ball_pencil(roots.ball_matrices(self.matrices), s)[0]
            found = []
            for matrix in (block, block.transpose()):
                x = matrix.solve(acb_mat(start.tolist()), algorithm="approx")
                x = x / max(abs(entry).mid() for entry in x.entries())
                found.append(np.array([complex(entry) for entry in x.entries()]).reshape(-1, count))
        return found[0], found[1]

    def defective(self, mode: Mode) -> bool:
        """Whether the eigenvalue has fewer eigenvectors than copies."""
        count = mode.root.multiplicity
        return count > 1 and np.linalg.matrix_rank(self.vectors(mode)[0], tol=1e-7) < count


def _clustered(values: np.ndarray, conservative: bool) -> list[Root]:
    """Doubles as roots: those that agree to rounding error are copies of one."""
    values = np.where(abs(values) <= _NOISE * abs(values).max(), 0, values)
    values.imag[abs(values.imag) <= DOUBTFUL * abs(values)] = 0
    if not conservative:
        # Not known to be zero, so it must not be taken for an exact zero.
        values.real[(values.real == 0) & (values != 0)] = 5e-324
    values, found = values[values.imag >= 0], []
    while len(values):
        same = abs(values - values[0]) <= 1e-10 * abs(values[0])
        found.append(Root(acb(complex(values[same].mean())), int(same.sum())))
        values = values[~same]
    return found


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
