"""The master modes: checked, and described so that any arithmetic can compute their shapes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from symssm.arithmetic.sparse_solver import leading_rows
from symssm.errors import ArgumentError, ModeError
from symssm.expansion.options import Normalisation
from symssm.model.system import System
from symssm.spectrum.spectrum import Mode, Spectrum

_TAKES_PART = 1e-9  # a smaller share of the largest entry is rounding error
_SPELLED = 8  # mode numbers that a message lists one by one
_SAFE = 1e-3  # a smaller share makes a poor anchor in doubles


@dataclass(frozen=True)
class Anchors:
    """For each copy of an eigenvalue, an entry that is 1 in its eigenvector and 0 in the others."""

    right: tuple[int, ...]
    left: tuple[int, ...]


@dataclass(frozen=True)
class Master:
    """A master mode, which is number `copy` among those that share its `anchors`.

    `entry` is the coordinate that fixes the eigenvector's phase, and by default its size.
    """

    number: int
    eigenvalue: complex
    anchors: Anchors
    copy: int
    entry: int
    normalisation: Normalisation

    @property
    def oscillates(self) -> bool:
        return self.eigenvalue.imag != 0


def _anchor_rows(vectors: np.ndarray) -> tuple[int, ...]:
    """The earliest rows that are safely independent, so that rounding does not pick them."""
    rest, rows = np.linalg.qr(vectors)[0], []
    for _ in range(vectors.shape[1]):
        sizes = np.linalg.norm(rest, axis=1)
        rows.append(row := int(np.argmax(sizes >= _SAFE * sizes.max())))
        rest = rest - np.outer(rest @ rest[row].conj(), rest[row]) / sizes[row] ** 2
    return tuple(rows)


def find_anchors(spectrum: Spectrum, mode: Mode) -> Anchors:
    right, left = (x[:, : spectrum.eigenvector_count(mode)] for x in spectrum.vectors(mode))
    right, left = right / spectrum.units[:, None], left / spectrum.force_units[:, None]
    if not spectrum.complete and right.shape[1] == 1:
        # In a long structure an early entry is small, and costs digits.
        return Anchors((int(leading_rows(right)[0]),), (int(leading_rows(left)[0]),))
    return Anchors(_anchor_rows(right), _anchor_rows(left))


def check_numbers(spectrum: Spectrum, numbers: Sequence[int]) -> None:
    count = len(spectrum.modes)
    if max(numbers) > count and spectrum.radius < np.inf:
        raise ModeError(
            f"Mode {max(numbers)} was not found: of this large model only the {count} slowest "
            "modes can be told apart, and a cluster of eigenvalues follows. See model.modes()."
        )
    if max(numbers) > count:
        raise ModeError(
            f"There is no mode {max(numbers)}: the model has {count} "
            f"mode{'s' * (count > 1)}, as a complex pair counts as one. See model.modes()."
        )


def select_modes(spectrum: Spectrum, numbers: Sequence[int]) -> list[Mode]:
    """The modes with these numbers, if they carry a spectral submanifold."""
    check_numbers(spectrum, numbers)
    modes = [spectrum.modes[number - 1] for number in numbers]
    for mode in modes:
        copies = [other.number for other in spectrum.modes if other.root is mode.root]
        together = _numbers_text({*numbers, *copies})
        if mode.root.centre.is_zero() and spectrum.defective(mode):
            if len(copies) == 2 and set(copies) <= set(numbers):
                continue
            centre = f" Its centre manifold is mode={together}." * (len(copies) == 2)
            raise ModeError(
                f"Mode {mode.number} is a rigid-body mode: its eigenvalue 0 has {len(copies)} "
                "copies and fewer eigenvectors. Ground the structure with a spring, or choose "
                f"another mode from model.modes().{centre}"
            )
        if spectrum.defective(mode):
            state = "a coalescence of two modes" if mode.oscillates else "critically damped"
            raise ModeError(
                f"Mode {mode.number} is {state}: its repeated eigenvalue "
                f"{eigenvalue_text(mode.eigenvalue)} has too few eigenvectors. "
                "Change the damping a little, to either side."
            )
        if not set(copies) <= set(numbers):
            raise ModeError(
                f"Mode {mode.number} has the repeated eigenvalue {eigenvalue_text(mode.eigenvalue)}"
                f", so it has no manifold of its own. Take all copies with mode={together}, "
                "or detune the model."
            )
    return modes


def _numbers_text(numbers: set[int]) -> str:
    first, last = min(numbers), max(numbers)
    if len(numbers) == last - first + 1 > _SPELLED:
        return f"range({first}, {last + 1})"
    return str(tuple(sorted(numbers)))


def eigenvalue_text(value: complex) -> str:
    real = f"{value.real + 0.0:.6g}"
    return f"{real} {'+-'[value.imag < 0]} {abs(value.imag):.6g}i" if value.imag else real


def describe(
    system: System, spectrum: Spectrum, mode: Mode, normalisation: Normalisation
) -> Master:
    anchors = find_anchors(spectrum, mode)
    copy = sum(other.root is mode.root for other in spectrum.modes[: mode.number - 1])
    right = spectrum.vectors(mode)[0][:, : len(anchors.right)]
    shape = (right @ np.linalg.inv(right[list(anchors.right)]))[:, copy % len(anchors.right)]
    sizes = abs(shape) / spectrum.units
    takes_part = sizes > _TAKES_PART * sizes.max()
    entry = int(takes_part.argmax())
    if isinstance(normalisation.kind, int):
        entry = normalisation.kind % system.size
        if normalisation.kind >= system.size and not mode.eigenvalue:
            raise ArgumentError(
                f"Mode {mode.number} has the eigenvalue 0, so no velocity can normalise it. Use "
                f"normalize={system.coordinates[int(sizes.argmax())]!r}."
            )
        if not takes_part[entry]:
            raise ArgumentError(
                f"{system.coordinates[entry]} takes no part in mode {mode.number}, so it cannot "
                f"normalise it. Use normalize={system.coordinates[int(sizes.argmax())]!r}."
            )
    elif normalisation.kind == "first":
        normalisation = replace(normalisation, kind=entry)
    elif normalisation.kind == "mass" and (shape.conj() @ (spectrum.doubles[-1] @ shape)).real <= 0:
        raise ArgumentError(
            f'Mode {mode.number} has no positive modal mass, so normalize="mass" does not apply. '
            "Write each equation with positive inertia, or normalise by a coordinate."
        )
    return Master(mode.number, mode.eigenvalue, anchors, copy, entry, normalisation)
