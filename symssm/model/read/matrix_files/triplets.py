"""Matrices as lists of entries: row, column and value, or Abaqus's node, DOF, node, DOF and value.

Such a list declares neither its size, nor where its indices start, nor whether it is one triangle
of a symmetric matrix. M, C and K are therefore assembled together, and doubt is an error.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from symssm.errors import FileError
from symssm.model.limits import MAX_COORDINATES

_DOF_BITS = 16
_CALCULIX = (".sti", ".mas")  # its stiffness and mass, which are upper triangles


@dataclass(frozen=True)
class Triplets:
    table: np.ndarray
    file: str
    symmetric: bool | None
    count_from: int | None

    @property
    def by_node(self) -> bool:
        return self.table.shape[1] == 5

    @property
    def places(self) -> np.ndarray:
        """The row and column of each entry. A node and a DOF make one number that sorts."""
        indices = self.table[:, :-1].astype(np.int64).T
        if not self.by_node:
            return indices
        nodes = np.where(indices[::2] < 0, 2**40 - indices[::2], indices[::2])  # internal ones last
        return (nodes << _DOF_BITS) + indices[1::2]

    def ask(self, role: str, problem: str, option: str) -> FileError:
        return FileError(
            f'{self.file} {problem}. Write {role} = {{file = "{self.file}", {option}}}.'
        )


def could_be_triplets(table: np.ndarray) -> bool:
    indices = table[:, :-1]
    if table.shape[1] not in (3, 5) or (indices % 1).any() or abs(indices).max() >= 2**39:
        return False
    if table.shape[1] == 3:
        return bool(indices.min() >= 0)
    return bool((indices != 0).all() and (indices[:, 1::2] // 2**_DOF_BITS == 0).all())


def assemble(arrays: dict[str, Any], size: int | None) -> dict[str, Any]:
    """The arrays by role, with sparse matrices in place of `Triplets`. Others may fix the size."""
    listed = {role: array for role, array in arrays.items() if isinstance(array, Triplets)}
    by_node = [array.places for array in listed.values() if array.by_node]
    labels = np.unique(np.hstack(by_node)) if by_node else np.zeros(0)
    plain = {role: array for role, array in listed.items() if not array.by_node}
    firsts = {role: 0 if t.places.min() == 0 else t.count_from for role, t in plain.items()}
    ends = [int(t.places.max()) + (firsts[role] == 0) for role, t in plain.items()]
    size = len(labels) or size or max(ends, default=0)
    if size > MAX_COORDINATES:
        raise FileError(f"The matrices have {size:,} rows, and the limit is {MAX_COORDINATES:,}.")
    for role, triplets in plain.items():
        if firsts[role] is None and triplets.places.max() >= size:
            firsts[role] = 1
    usual = set(firsts.values()) - {None}
    matrices = dict(arrays)
    for role, triplets in listed.items():
        if triplets.by_node:
            i, j = np.searchsorted(labels, triplets.places)
        elif firsts[role] is None and len(usual) != 1:
            raise triplets.ask(role, "may count from 0 or from 1", "count_from = 1")
        else:
            first = firsts[role] if firsts[role] is not None else next(iter(usual))
            i, j = triplets.places - (triplets.count_from or first or 0)
        if min(i.min(), j.min()) < 0 or max(i.max(), j.max()) >= size:
            raise FileError(f"{triplets.file} has an index beyond the {size} rows of the model.")
        if role == "K" and max(i.max(), j.max()) < size - 1:
            raise FileError(
                f"{triplets.file} has no entry in the last of the {size} rows. Is it cut short? "
                "If that row is empty, list a zero on its diagonal."
            )
        matrix = sparse.coo_array((triplets.table[:, -1], (i, j)), shape=(size, size))
        symmetric = triplets.symmetric
        if symmetric is None and _is_half(matrix):
            if not (
                triplets.by_node or triplets.file.lower().removesuffix(".gz").endswith(_CALCULIX)
            ):
                raise triplets.ask(
                    role,
                    "lists one triangle, and does not say whether the other is its mirror image "
                    "or zero",
                    "symmetric = true",
                )
            symmetric = True
        matrices[role] = mirrored(matrix, triplets.file) if symmetric else matrix
    return matrices


def _off_diagonal(matrix: Any) -> sparse.csr_array:
    return sparse.csr_array(sparse.triu(matrix, 1) + sparse.tril(matrix, -1))


def _is_half(matrix: Any) -> bool:
    """Whether there are entries off the diagonal, and none of them has a partner."""
    pattern = _off_diagonal(matrix) != 0
    return pattern.nnz > 0 and not pattern.multiply(pattern.T).nnz


def is_triangle(matrix: Any) -> bool:
    """Whether several entries lie on one side of the diagonal, and none on the other."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "fiu":
        return False
    rows, columns = matrix.nonzero()
    fewer, more = sorted([np.count_nonzero(rows < columns), np.count_nonzero(rows > columns)])
    return bool(fewer == 0 and more > 1)


def mirrored(matrix: Any, file: str) -> sparse.coo_array:
    """The symmetric matrix of which this is one triangle, or the whole."""
    matrix = sparse.coo_array(matrix)
    if matrix.shape[0] == matrix.shape[1] and _is_half(matrix):
        return sparse.coo_array(matrix + _off_diagonal(matrix).T)
    if (
        matrix.shape[0] != matrix.shape[1]
        or abs(matrix - matrix.T).max() > 1e-8 * abs(matrix).max()
    ):
        raise FileError(f"{file} has both triangles, and they differ. Leave out symmetric = true.")
    return matrix
