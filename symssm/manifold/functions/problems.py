"""Roots that a program cannot write out, and follows from the nominal values instead."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import cycle
from typing import ClassVar

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx

from symssm.arithmetic.base import evaluate_pencil
from symssm.manifold.functions.execution import Execution, in_balls
from symssm.manifold.functions.program import Program, needed
from symssm.manifold.functions.rounding import Twins
from symssm.manifold.functions.translation import Translation
from symssm.model.rest_point import Branch
from symssm.model.system import System
from symssm.spectrum import continuation
from symssm.spectrum.tracking import Numbers, nominal_numbers, path_coordinates

Cells = Mapping[tuple[int, int, int], sp.Expr]

_NEWTON_STEPS = 40
_SAME_ROOT = 1e-3  # how far a root may be from its guess in doubles


class Problem(ABC):
    """What the method `name` of `continuation` needs: nominal `numbers`, and matrices.

    The inputs of their `cells` are "shake", and the coordinates of a point by number. A call takes
    a target and its twin, and gives `length` values: the roots, and then their twins.
    """

    name: ClassVar[str]
    is_complex: ClassVar[bool]

    def __init__(
        self, numbers: Numbers, symbols: Sequence[sp.Symbol], cells: Cells, shape: tuple[int, int]
    ) -> None:
        program = Program()
        inputs = {symbol: program.leaf("input", k) for k, symbol in enumerate(symbols)}
        nodes = list(map(Translation(program, inputs).expression, cells.values()))
        twins = Twins(program, program.leaf("input", "shake"))
        moved = (x * factor for x, factor in zip(twins.of(nodes), cycle(twins.factors)))
        self.numbers, self.shape = numbers, (shape[0], shape[1], shape[1])
        self.cells = dict(zip(cells, moved, strict=True))
        self._execution = Execution(list(self.cells.values()))
        self._at_point = lru_cache(maxsize=16)(self._on_grid)  # W and R share their roots

    @property
    def method(self) -> Callable[..., np.ndarray]:
        return getattr(continuation, self.name)

    @property
    @abstractmethod
    def length(self) -> int: ...

    @abstractmethod
    def refined(self, operands: Sequence[acb], guesses: Mapping[int, complex]) -> list[acb]:
        """The roots at one point in balls, by Newton's method. Their radii are estimates."""

    def roots(self, *operands: np.ndarray) -> np.ndarray:
        """An array (root, *grid)."""
        if not any(map(np.ndim, operands)):
            return self._at_point(*map(float, operands))
        return self._on_grid(*operands)

    def _on_grid(self, *operands: np.ndarray | float) -> np.ndarray:
        return continuation.on_grid(self.method, self.numbers, self._matrices, operands)

    def _matrices(self, points: np.ndarray, shake: float) -> np.ndarray:
        values, _ = self._execution({"shake": np.float64(shake), **dict(enumerate(points))})
        batch = np.zeros((points.shape[1], *self.shape))
        for place, value in zip(self.cells, values, strict=True):
            batch[(..., *place)] = value
        return batch

    def _ball_matrices(self, point: Sequence[acb]) -> list[acb_mat]:
        values = in_balls(needed(self.cells.values()), {"shake": acb(0), **dict(enumerate(point))})
        matrices = [acb_mat(*self.shape[1:]) for _ in range(self.shape[0])]
        for (k, i, j), node in self.cells.items():
            matrices[k][i, j] = values[node].mid()
        return matrices


class Modes(Problem):
    """The `eigenvalues` of `system`, each with its number of `copies`."""

    name, is_complex = "roots", True

    def __init__(
        self, system: System, eigenvalues: Sequence[complex], copies: Sequence[int]
    ) -> None:
        cells = {
            (power, int(i), int(j)): value
            for power, matrix in enumerate(system.matrices)
            for (i, j), value in matrix.cells(lambda value: value).items()
        }
        shape = len(system.matrices), system.size
        super().__init__(
            nominal_numbers(system, eigenvalues), path_coordinates(system), cells, shape
        )
        self._copies = copies

    @property
    def length(self) -> int:
        return 2 * len(self._copies)

    def refined(self, operands: Sequence[acb], guesses: Mapping[int, complex]) -> list[acb]:
        P = self._ball_matrices(operands[: len(operands) // 2])
        slopes = [matrix * k for k, matrix in enumerate(P) if k]

        def root(guess: complex, copies: int) -> acb:
            def correction(s: Sequence[acb]) -> list[acb]:
                value, slope = (evaluate_pencil(matrices, s[0]) for matrices in (P, slopes))
                try:
                    return [copies / value.solve(slope, algorithm="approx").trace()]
                except ZeroDivisionError:  # s is the root itself
                    return [acb(0)]

            return _newton(correction, [guess], [abs(guess)])[0]

        return 2 * [root(guesses.get(k, np.nan), n) for k, n in enumerate(self._copies)]


class Rest(Problem):
    """The unknowns of a branch of rest points."""

    name, is_complex = "rest", False

    def __init__(self, branch: Branch) -> None:
        cells = {(0, i, j): x for i, row in enumerate(branch.jacobian) for j, x in enumerate(row)}
        cells |= {(1, i, 0): equation for i, equation in enumerate(branch.equations)}
        numbers: Numbers = {
            "start": np.array(branch.nominal, dtype=float),
            "unknowns": np.array(branch.start, dtype=float),
        }
        symbols = [*branch.parameters, *branch.unknowns]
        super().__init__(numbers, symbols, cells, (2, len(branch.unknowns)))

    @property
    def length(self) -> int:
        return 2 * self.shape[1]

    def refined(self, operands: Sequence[acb], guesses: Mapping[int, complex]) -> list[acb]:
        size = self.shape[1]

        def correction(x: Sequence[acb]) -> list[acb]:
            jacobian, residuals = self._ball_matrices([*operands[: len(operands) // 2], *x])
            try:
                return jacobian.solve(residuals, algorithm="approx").entries()[::size]
            except ZeroDivisionError:
                return [acb(arb.nan())] * size

        near = [guesses[k] for k in range(size)]
        scale = np.abs([*near, *np.ravel(self.numbers["unknowns"])]).max() or 1.0
        return 2 * _newton(correction, near, [scale] * size)


def _newton(
    correction: Callable[[Sequence[acb]], list[acb]],
    guesses: Sequence[complex],
    sizes: Sequence[float],
) -> list[acb]:
    """The root next to `guesses`, whose parts have those `sizes`. It is nan if there is none."""
    x = [acb(guess) for guess in guesses]
    radii = [arb(size) * arb(2) ** -(ctx.prec * 7 // 8) for size in sizes]
    for _ in range(_NEWTON_STEPS * np.isfinite(guesses).all()):
        steps = correction(x)
        x = [(a - step).mid() for a, step in zip(x, steps, strict=True)]
        moves = zip(x, guesses, sizes, strict=True)
        if not all(abs(a - guess) <= _SAME_ROOT * size for a, guess, size in moves):
            break
        if all(abs(step) <= radius for step, radius in zip(steps, radii, strict=True)):
            return [a + acb(arb(0, r), arb(0, r)) for a, r in zip(x, radii, strict=True)]
    return [acb(arb.nan())] * len(x)
