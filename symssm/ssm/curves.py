"""Response curves as users get them: with their picture and their file."""

import os
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from symssm.analysis import curves
from symssm.model.values import find_name
from symssm.output.csv import write_csv
from symssm.output.plot_response import plot_response

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ResponseCurve(curves.ResponseCurve):
    __doc__ = curves.ResponseCurve.__doc__

    @classmethod
    def _of(cls, curve: curves.ResponseCurve) -> Self:
        return cls(curve.coordinates, curve.branches, curve.folds)

    def _amplitudes(self) -> np.ndarray:
        """A row for each coordinate, and a column for each orbit."""
        orbits, count = (o for b in self.branches for o in b.orbits), len(self.coordinates)
        return np.transpose([curves.largest_magnitudes(o._harmonics[:count]) for o in orbits])

    def plot(self, ax: "Axes | None" = None, *, coordinate: Any = None, **style: Any) -> "Axes":
        """Draw amplitude against frequency. Unstable parts are dashed, and folds are dots.

        Parameters
        ----------
        ax
            The axes to draw on, which are also returned. By default, those of a new figure.
        coordinate
            A position or a velocity. By default, the coordinate with the largest amplitude.
        **style
            Properties of the lines, such as `color` and `label`.

        Examples
        --------
        >>> from symssm import gallery, periodic_response
        >>> model = gallery.duffing().at(k=1, c=0.1, kappa=1)
        >>> curve = periodic_response(model, {"x": 0.2}, omega=(0.5, 2))
        >>> curve.plot(coordinate="x'", color="black").get_ylabel()
        "max |x'|"
        """
        if coordinate is None:
            coordinate = self.coordinates[self._amplitudes().max(axis=1).argmax()]
        states = self.branches[0].orbits[0].states
        name = states[find_name(coordinate, states, "coordinate")]
        return plot_response(self, name, ax, style)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each orbit: branch, omega, stable, fold and each amplitude.

        Examples
        --------
        >>> from symssm import gallery, periodic_response
        >>> model = gallery.duffing().at(k=1, c=0.1, kappa=1)
        >>> curve = periodic_response(model, {"x": 0.2}, omega=(0.5, 2))
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     curve.to_csv(path := pathlib.Path(folder, "curve.csv"))
        ...     print(path.read_text().splitlines()[0])
        branch,omega,stable,fold,max_abs_x
        """
        rows = [(k + 1, orbit) for k, branch in enumerate(self.branches) for orbit in branch.orbits]
        columns: list[tuple[str, Any]] = [
            ("branch", [number for number, _ in rows]),
            ("omega", self.omega),
            ("stable", self.stable.astype(int)),
            ("fold", [int(orbit in self.folds) for _, orbit in rows]),
        ]
        names = (f"max_abs_{name}" for name in self.coordinates)
        write_csv(path, [*columns, *zip(names, self._amplitudes(), strict=True)])
