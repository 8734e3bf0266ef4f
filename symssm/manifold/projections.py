"""Physical and modal coordinates, as linear functions of the state."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from symssm.arithmetic.double import Double
from symssm.errors import ArgumentError
from symssm.expansion.basis import make_pencil, master_pairs
from symssm.expansion.modal import outer_modes
from symssm.expansion.numeric_form import refined_eigenvalue
from symssm.manifold.numeric import Manifold
from symssm.model.names import find_name

_MODAL = re.compile(r"(Re|Im) q([0-9]{1,9})")


def projections(manifold: Manifold, names: Sequence[Any]) -> tuple[list[str], np.ndarray]:
    """The proper name of each coordinate, and the column that takes it out of a state."""
    states = manifold.system.states
    labels, columns = [], np.zeros((len(states), len(names)))
    for k, name in enumerate(names):
        if match := _MODAL.fullmatch(name) if isinstance(name, str) else None:
            row = modal_row(manifold, int(match[2]))
            if match[1] == "Im" and not manifold.plan.spectrum.modes[int(match[2]) - 1].oscillates:
                raise ArgumentError(f"Mode {match[2]} is real, so it has only 'Re q{match[2]}'.")
            columns[:, k] = row.real if match[1] == "Re" else row.imag
        else:
            try:
                index = find_name(name, states, "coordinate")
            except ArgumentError as error:
                raise ArgumentError(f"{error} Modal ones are 'Re q1', 'Im q1', ...") from None
            name, columns[index, k] = states[index], 1
        labels.append(name)
    return labels, columns


def modal_row(manifold: Manifold, number: int) -> np.ndarray:
    """The row that gives a state's component along the eigenvector of a mode, as in `W_modal`."""
    plan, system = manifold.plan, manifold.system
    if not 1 <= number <= len(plan.spectrum.modes):
        raise ArgumentError(f"There is no mode {number}. See model.modes().")
    arithmetic = Double()
    pencil = make_pencil(arithmetic, system)
    if number in plan.options.modes:
        k = plan.options.modes.index(number)
        left, value = manifold.expansion.projection[plan.columns[k]], manifold.eigenvalues[k]
    else:
        master = next(mode for mode in outer_modes(plan) if mode.number == number)
        value = refined_eigenvalue(arithmetic, pencil, master)
        (pair,) = master_pairs(arithmetic, pencil, [master], [value])
        left = pair.left / (pair.left @ pencil.slope(value, value, pair.right))
    _, damping, *mass = (matrix.to_scipy().T @ left for matrix in system.matrices)
    return np.concatenate([damping + value * mass[0], mass[0]]) if mass else damping
