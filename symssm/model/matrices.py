"""M, C, K and f, turned into a `System`."""

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from symssm.errors import ModelError
from symssm.model.assembly import Parameters, linearise, no_equilibrium
from symssm.model.entries import Entries, Tensor, Values, object_array
from symssm.model.excitation import TIME
from symssm.model.fourier import split_periodic
from symssm.model.limits import MAX_COORDINATES, MAX_DEGREE, shown
from symssm.model.names import listing, split_primes
from symssm.model.read.arrays import read_array
from symssm.model.read.expressions import read
from symssm.model.read.matrix_files.loading import is_file, load_matrices, load_tensor
from symssm.model.read.parser import Notes
from symssm.model.system import System, state_symbol
from symssm.model.values import by_name
from symssm.model.zero import is_zero

_COORDINATE = re.compile("x_?([0-9]*)")


def system_from_matrices(
    M: Any, C: Any, K: Any, f: Any, nominal: Any, folder: Path = Path()
) -> System:
    """The names of files are relative to `folder`."""
    notes = Notes()
    loaded, fixed = load_matrices({"M": M, "C": C, "K": K}, folder)
    M, C, K = loaded.values()
    mass = _matrix(M, "M", None, notes)
    n = mass.shape[0]
    stiffness = _matrix(K, "K", n, notes)
    if C is None or (isinstance(C, numbers.Number) and C == 0):
        empty = np.zeros(0, dtype=int)
        damping = Entries(mass.values[:0], empty, empty, mass.shape)
    else:
        damping = _matrix(C, "C", n, notes)
    coordinates = tuple(f"x{i + 1}" for i in range(n))
    known, forces, tensors = set(coordinates), {}, []
    if isinstance(f, Mapping) and all(isinstance(key, numbers.Integral) for key in f):
        f = {int(d): load_tensor(v, int(d), folder) if is_file(v) else v for d, v in f.items()}
        tensors = [_tensor(degree, f[degree], n, notes) for degree in sorted(f)]
    elif f is not None:
        forces = _forces(f, coordinates, notes)

    matrices = [stiffness, damping, mass]
    entries = {v for array in (*matrices, *tensors) if not array.is_float for v in array.values}
    for symbol in set().union(*(entry.free_symbols for entry in entries)):
        if symbol.name.endswith("'") or _COORDINATE.fullmatch(symbol.name):
            raise ModelError(
                f"Matrices and tensors must be constant, but one holds {symbol}. "
                "Write terms that depend on the coordinates as expressions in f."
            )
    if not tensors and any(entry.has(TIME) for entry in entries):
        matrices = [_without_time(m, j, coordinates, forces) for j, m in enumerate(matrices)]
        entries = {entry for entry in entries if not entry.has(TIME)}
    means, excitation = split_periodic(list(forces.values()), known)
    forces = dict(zip(forces, means, strict=True))
    parameters = Parameters([*entries, *means], known, nominal, notes, excitation)
    if excitation:
        periodic = dict(zip(forces, excitation.xreplace(parameters.swap).expressions, strict=True))
        linearise(list(periodic.values()), known)
        excitation = replace(
            excitation.xreplace(parameters.swap),
            expressions=tuple(periodic.get(i, sp.S.Zero) for i in range(n)),
        )
    matrices = [matrix.substitute(parameters.swap) for matrix in matrices]
    tensors = [tensor.substitute(parameters.swap) for tensor in tensors if len(tensor.values)]
    forces = {i: force.xreplace(parameters.swap) for i, force in forces.items()}

    # Linear terms in f belong to the matrices. Column j*n + k is the j-th derivative of x_k.
    rows = []
    for i, (constant, row) in zip(forces, linearise(list(forces.values()), known), strict=True):
        if not is_zero(constant):
            raise no_equilibrium(f"entry {i + 1} of f", constant, known)
        rows += [(i, j * n + int(name[1:]) - 1, value) for (name, j), value in row.items()]
    linear = [tensor for tensor in tensors if tensor.degree == 1]
    if rows:
        i, columns, values = zip(*rows, strict=True)
        linear.append(Tensor(object_array(values), np.array(i), np.array(columns)[:, None]))
    for tensor in linear:
        matrices = [_plus(matrix, tensor, j) for j, matrix in enumerate(matrices)]
    system = System(
        coordinates,
        tuple(matrices),
        tuple(forces.get(i, sp.S.Zero) for i in range(n)) if forces else (),
        tuple(tensor for tensor in tensors if tensor.degree > 1),
        decimals=notes.decimals,
        excitation=excitation,
    )
    return parameters.complete(_without_coordinates(system, fixed) if len(fixed) else system)


def _without_coordinates(system: System, fixed: np.ndarray) -> System:
    """The system with these coordinates held at zero. The others keep their names."""
    free = np.delete(np.arange(system.size), fixed)
    n = len(free)
    if not n:
        raise ModelError("K marks every coordinate as fixed, with 1e36 on its diagonal.")
    place = np.full(2 * system.size, -1)  # of each state, afterwards
    place[np.r_[free, free + system.size]] = np.arange(2 * n)
    zero = {state_symbol(system.coordinates[i], j): sp.S.Zero for i in fixed for j in range(3)}

    def matrix(old: Entries) -> Entries:
        rows, columns = place[old.rows], place[old.columns]
        kept = (rows >= 0) & (columns >= 0)
        return Entries(old.values[kept], rows[kept], columns[kept], (n, n))

    def tensor(old: Tensor) -> Tensor:
        rows, factors = place[old.rows], place[old.factors]
        kept = (rows >= 0) & (factors >= 0).all(axis=1)
        return Tensor(old.values[kept], rows[kept], factors[kept])

    def forces(old: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
        return tuple(old[i].xreplace(zero) for i in free.tolist()) if old else ()

    periodic = system.excitation
    return replace(
        system,
        coordinates=tuple(system.coordinates[i] for i in free),
        matrices=tuple(map(matrix, system.matrices)),
        expressions=forces(system.expressions),
        tensors=tuple(t for t in map(tensor, system.tensors) if len(t.values)),
        excitation=periodic and replace(periodic, expressions=forces(periodic.expressions)),
    )


def _without_time(
    matrix: Entries, derivative: int, coordinates: Sequence[str], forces: dict[int, sp.Expr]
) -> Entries:
    """The constant entries. The terms of the others are added to `forces`."""
    if matrix.is_float:
        return matrix
    timed = matrix.map(lambda value: value.has(TIME)).astype(bool)
    for k in np.flatnonzero(timed):
        row, state = int(matrix.rows[k]), state_symbol(coordinates[matrix.columns[k]], derivative)
        forces[row] = forces.get(row, 0) + matrix.values[k] * state
    kept = ~timed
    return Entries(matrix.values[kept], matrix.rows[kept], matrix.columns[kept], matrix.shape)


def _matrix(array: Any, name: str, n: int | None, notes: Notes) -> Entries:
    if array is None:
        raise ModelError(f"{name} is missing. For a first-order system use Model.from_equations.")
    shape, indices, values = read_array(array, name, notes)
    if shape in ((), (1,)):
        shape, indices = (1, 1), np.zeros((2, len(values)), dtype=int)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0] or n not in (None, shape[0]):
        size = f"{n} by {n}, like M" if n else "square"
        raise ModelError(f"{name} must be {size}, but its shape is {shape}.")
    if shape[0] > MAX_COORDINATES:
        raise ModelError(f"{name} has {shape[0]:,} rows, and the limit is {MAX_COORDINATES:,}.")
    return Entries(values, indices[0], indices[1], (shape[0], shape[0]))


def _plus(matrix: Entries, linear: Tensor, derivative: int) -> Entries:
    """The matrix with the terms of `linear` that multiply this derivative."""
    blocks, columns = np.divmod(linear.factors[:, 0], matrix.shape[0])
    mine = blocks == derivative
    if not mine.any():
        return matrix
    added = Values(linear.values[mine])
    if matrix.is_float and _fits_doubles(added):
        values = np.concatenate([matrix.values, added.floats()])
    else:
        values = np.concatenate([matrix.exact(), added.exact()])
    return replace(
        matrix,
        values=values,
        rows=np.concatenate([matrix.rows, linear.rows[mine]]),
        columns=np.concatenate([matrix.columns, columns[mine]]),
    )


def _fits_doubles(array: Values) -> bool:
    """Whether doubles hold these values without loss."""
    if array.is_float:
        return True
    if not all(value.is_Rational and abs(value) < 1e300 for value in array.distinct()):
        return False
    return Values(array.floats()).distinct() == array.distinct()


def _forces(f: Any, coordinates: Sequence[str], notes: Notes) -> dict[int, sp.Expr]:
    """The non-zero entries of f, by row."""
    n = len(coordinates)
    if isinstance(f, Mapping):
        given = {int(name[1:]) - 1: v for name, v in by_name(f, coordinates, "coordinate").items()}
        forces = {i: read(value, f"entry {i + 1} of f", notes) for i, value in given.items()}
    elif callable(f) and not isinstance(f, sp.Basic):
        raise ModelError(
            "f cannot be a Python function. Call it on sympy symbols x1, x2, ... first."
        )
    else:
        shape, indices, values = read_array(f, "f", notes)
        if (shape or (1,)) not in ((n,), (n, 1), (1, n)):
            raise ModelError(
                f"f must have one entry for each of the {n} equations, but its shape is {shape}. "
                "Give tensors as a dict by degree, like {3: (indices, values)}."
            )
        rows = indices.sum(axis=0)
        exact = Entries(values, rows, rows, (n, n)).exact()
        forces = dict(zip(rows.tolist(), exact, strict=True))
    swap = {}
    for symbol in set().union(*(force.free_symbols for force in forces.values())):
        name, derivative = split_primes(symbol.name)
        match = _COORDINATE.fullmatch(name)
        if match and 1 <= int(match[1][:18] or 0) <= n and derivative <= 2:
            swap[symbol] = state_symbol(f"x{int(match[1])}", derivative)
        elif match or derivative:
            raise ModelError(
                f"f holds {symbol}, but the coordinates are {listing(coordinates)}, "
                "with derivatives up to the second."
            )
    return {i: force.xreplace(swap) for i, force in sorted(forces.items()) if force != 0}


def _tensor(degree: int, given: Any, n: int, notes: Notes) -> Tensor:
    what = f"f[{degree}]"
    if not 0 <= degree <= MAX_DEGREE:
        raise ModelError(f"The keys of f are degrees, from 1 to {MAX_DEGREE}, and not {degree}.")
    if isinstance(given, tuple):
        indices, values = _listed_terms(given, degree, what, notes)
    else:
        shape, indices, values = read_array(given, what, notes)
        if len(shape) != degree + 1 or shape[0] != n or not set(shape[1:]) <= {n, 2 * n}:
            raise ModelError(
                f"{what} holds the terms of degree {degree}: a tuple (indices, values), or an "
                f"array of shape {(n, *[2 * n] * degree)}, with {n} for {2 * n} on an axis without "
                f'velocities. Its shape is {shape}. Give expressions by name: {{"x1": "x1^3"}}.'
            )
    if ((indices < 0) | (indices >= 2 * n)).any() or (indices[0] >= n).any():
        raise ModelError(
            f"An index in {what} is out of range. Indices count from 0: equations and positions "
            f"run up to {n - 1}, velocities from {n} to {2 * n - 1}."
        )
    tensor = Tensor(values, indices[0], indices[1:].T)
    if degree == 0 and len(values):
        raise no_equilibrium(what, tensor.exact()[0], ())
    return tensor


def _listed_terms(
    pair: tuple[Any, ...], degree: int, what: str, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """The indices and values of the non-zero terms in (indices, values)."""
    try:
        rows, coefficients = pair
        indices = np.asarray(rows) if len(rows) else np.zeros((0, degree + 1), dtype=int)
    except (TypeError, ValueError):
        indices = np.zeros(0)
    if indices.dtype.kind not in "iu" or indices.shape[1:] != (degree + 1,):
        raise ModelError(
            f"{what} must be (indices, values), with {degree + 1} integers in each row of indices: "
            f"the equation, then one state per factor. It is {shown(pair)}."
        )
    shape, places, values = read_array(coefficients, what, notes)
    if shape == ():
        count = len(indices) * len(values)
        return indices[:count].T.astype(int), np.repeat(values, count)
    if shape not in ((len(indices),), (len(indices), 1)):
        raise ModelError(f"{what} has {len(indices)} rows of indices but values of shape {shape}.")
    return indices[places[0]].T.astype(int), values
