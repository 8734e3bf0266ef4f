"""Eigenvectors in any arithmetic, by bordered solves: P(λ)φ = 0 and ψᵀP(λ) = 0."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symssm.arithmetic.base import Arithmetic, Border, Number, Pencil
from symssm.arithmetic.elimination import eliminate
from symssm.expansion.masters import Anchors, Master
from symssm.model.system import System


@dataclass(frozen=True, eq=False)
class Link:
    """What a vector of a block of masters needs beyond an eigenvector.

    `velocity` and `second` are the first two derivatives that go with it, and its coordinate is
    ``left_rate @ x + left @ M @ x'``. `feeds` is its column of the block, by row and without the
    diagonal.
    """

    velocity: np.ndarray
    second: np.ndarray
    left_rate: np.ndarray
    feeds: Mapping[int, Number]

    def conjugate(self) -> "Link":
        """Without `feeds`, which the recurrence mirrors itself."""
        return Link(
            self.velocity.conjugate(), self.second.conjugate(), self.left_rate.conjugate(), {}
        )


@dataclass(frozen=True, eq=False)
class Eigenpair:
    """An eigenvalue with its right and left vectors."""

    value: Number
    right: np.ndarray
    left: np.ndarray
    link: Link | None = None

    @property
    def velocity(self) -> np.ndarray:
        return self.link.velocity if self.link else self.right * self.value

    def conjugate(self) -> "Eigenpair":
        right, left, link = self.right.conjugate(), self.left.conjugate(), self.link
        return Eigenpair(self.value.conjugate(), right, left, link and link.conjugate())

    def convert(self, arithmetic: Arithmetic, function: Callable[[Number], Number]) -> "Eigenpair":
        right, left = (arithmetic.vector(map(function, v)) for v in (self.right, self.left))
        return Eigenpair(function(self.value), right, left)


def make_pencil(arithmetic: Arithmetic, system: System) -> Pencil:
    symmetric = all(matrix.is_symmetric for matrix in system.matrices)
    return arithmetic.pencil(system.matrices, symmetric)


def null_vectors(
    arithmetic: Arithmetic,
    pencil: Pencil,
    s: Number,
    rows: Sequence[int],
    columns: Sequence[int],
    name: str,
) -> list[np.ndarray]:
    n, count = pencil.matrices[0].shape[0], len(rows)

    def unit(k: int, length: int) -> np.ndarray:
        vector = arithmetic.zeros(length)
        vector[k] = arithmetic.one
        return vector

    corner = [[arithmetic.zero] * count] * count
    border = Border([unit(k, n) for k in columns], [unit(k, n) for k in rows], corner)
    vectors = [arithmetic.solve(pencil, s, border, unit(n + k, n + count)) for k in range(count)]
    arithmetic.release()
    for k, vector in enumerate(vectors):
        vector[list(rows)] = unit(k, count)
    return [arithmetic.feature_all(vector, lambda i: f"{name}_{i + 1}") for vector in vectors]


def eigenspace(
    arithmetic: Arithmetic, pencil: Pencil, s: Number, anchors: Anchors, label: str = ""
) -> list[Eigenpair]:
    """A pair for each copy of the eigenvalue s, with ψᵢᵀP'(s)φⱼ = 0 for i ≠ j."""
    right = null_vectors(arithmetic, pencil, s, anchors.right, anchors.left, f"phi{label}")
    left = right
    if not pencil.symmetric:
        left = null_vectors(arithmetic, pencil.T, s, anchors.left, anchors.right, f"psi{label}")
    if (count := len(right)) > 1:
        slopes = [pencil.slope(s, s, vector) for vector in right]
        cells = {(i, count + i): arithmetic.one for i in range(count)}
        for i, j in np.ndindex(count, count):
            if not arithmetic.orthogonal(left[i], slopes[j]):
                cells[i, j] = arithmetic.dot(left[i], slopes[j])
        inverse, rows = eliminate(arithmetic, cells, count), np.stack(left)
        weights = (
            arithmetic.vector(inverse[i].get(count + k, arithmetic.zero) for k in range(count))
            for i in range(count)
        )
        left = [
            arithmetic.feature_all(arithmetic.combine(w, rows), lambda i: f"psi{label}_{i + 1}")
            for w in weights
        ]
    return [Eigenpair(s, phi, psi) for phi, psi in zip(right, left, strict=True)]


def master_pairs(
    arithmetic: Arithmetic,
    pencil: Pencil,
    masters: Sequence[Master],
    values: Sequence[Number],
    labelled: bool = False,
) -> list[Eigenpair]:
    """The normalised pair of each master, given its eigenvalue in this arithmetic."""
    pairs, spaces = [], {}
    for master, value in zip(masters, values, strict=True):
        label, key = (
            str(master.number) * (labelled or len(masters) > 1),
            (master.eigenvalue, master.anchors),
        )
        if len(master.anchors.right) == 1 or key not in spaces:
            spaces[key] = eigenspace(arithmetic, pencil, value, master.anchors, label)
        pairs.append(_normalised(arithmetic, pencil, master, spaces[key][master.copy], label))
    return pairs


def _normalised(
    arithmetic: Arithmetic, pencil: Pencil, master: Master, pair: Eigenpair, label: str
) -> Eigenpair:
    kind, one = master.normalisation.kind, arithmetic.one
    scale = arithmetic.number(master.normalisation.scale)
    if kind == master.anchors.right[master.copy] and master.normalisation.scale == 1:
        return pair
    shape = pair.right * arithmetic.store(one / pair.right[master.entry], "n")
    shape[master.entry] = one
    if kind == "mass":
        square = arithmetic.dot(shape.conjugate(), pencil.matrices[-1] @ shape)
    elif kind == "unit":
        square = arithmetic.dot(shape.conjugate(), shape)
        if pencil.second_order:
            square = square * (one + pair.value * pair.value.conjugate())
    if kind in ("mass", "unit"):
        scale = scale / arithmetic.sqrt(arithmetic.real(square))
    elif kind != master.entry:
        scale = scale / pair.value  # the velocity is λφ
    right = arithmetic.feature_all(shape * scale, lambda i: f"v{label}_{i + 1}")
    return Eigenpair(pair.value, right, pair.left)
