"""Periodic orbits against their frequency, whichever method found them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.arguments import positive_number
from symssm.errors import warn
from symssm.full_system.orbit import Branch, Orbit, largest_magnitudes
from symssm.full_system.plot import plot_response
from symssm.model.names import find_name
from symssm.plotting import panels_for
from symssm.storage.csv import write_csv
from symssm.types import FilePath, Name, Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEARLY = 0.9  # the orbit nearest to a summit has at least this share of its amplitude


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """Periodic orbits against their frequency.

    Attributes
    ----------
    coordinates
        The model's coordinates.
    branches
        The connected pieces, each with the arrays `omega`, `stable` and `amplitude(coordinate)`.
        The curve's own arrays of those names hold one branch after another.
    folds
        The orbits at which the frequency turns back.
    hopf_points
        The orbits at which a modulation, and with it quasi-periodic motion, sets in.
    branch_points
        The orbits at which another branch splits off. All three kinds are on the branches too.
    """

    coordinates: tuple[str, ...]
    branches: tuple[Branch, ...]
    folds: tuple[Orbit, ...]
    hopf_points: tuple[Orbit, ...] = ()
    branch_points: tuple[Orbit, ...] = ()

    @property
    def omega(self) -> np.ndarray:
        """The frequency of each orbit."""
        return np.concatenate([branch.omega for branch in self.branches])

    @property
    def stable(self) -> np.ndarray:
        """Whether each orbit is stable."""
        return np.concatenate([branch.stable for branch in self.branches])

    def amplitude(self, coordinate: Name) -> np.ndarray:
        """The largest magnitude of a position or a velocity on each orbit."""
        return np.concatenate([branch.amplitude(coordinate) for branch in self.branches])

    def peak(self, coordinate: Name) -> tuple[float, float]:
        """The frequency and the size of the largest amplitude, solved for between the points.

        Examples
        --------
        >>> from symssm import gallery, periodic_response
        >>> model = gallery.duffing().at(k=1, c=0.1, kappa=1)
        >>> curve = periodic_response(model, {"x": 0.2}, omega=(0.5, 2))
        >>> "{:.3f} {:.3f}".format(*curve.peak("x"))
        '1.520 1.341'
        """
        highest = self.amplitude(coordinate).max()
        if highest == 0:
            return self.branches[0].orbits[0].omega, 0.0
        summits = [
            branch._at(position)
            for branch in self.branches
            for position in branch._summits(coordinate, _NEARLY * highest)
        ]
        top = max(summits, key=lambda orbit: orbit.amplitude(coordinate))
        if any(top in (b.orbits[0], b.orbits[-1]) and not b._closed for b in self.branches):
            warn(
                f"The amplitude of {coordinate} is largest where the curve ends, at "
                f"Ω = {top.omega:.6g}, so this is no resonance peak. Let the curve go further."
            )
        return top.omega, top.amplitude(coordinate)

    def at_frequency(self, omega: float) -> tuple[Orbit, ...]:
        """Every orbit on the curve that has this frequency, in order along the branches.

        Examples
        --------
        >>> from symssm import gallery, periodic_response
        >>> model = gallery.duffing().at(k=1, c=0.1, kappa=1)
        >>> curve = periodic_response(model, {"x": 0.2}, omega=(0.5, 2))
        >>> [orbit.stable for orbit in curve.at_frequency(1.4)]
        [True, False, True]
        """
        level = positive_number(omega, "omega")
        return tuple(
            orbit for branch in self.branches for orbit in branch._where(lambda o: o.omega, level)
        )

    def at_amplitude(self, coordinate: Name, amplitude: float) -> tuple[Orbit, ...]:
        """Every orbit on the curve on which `coordinate` has this amplitude.

        Examples
        --------
        >>> from symssm import gallery, periodic_response
        >>> model = gallery.duffing().at(k=1, c=0.1, kappa=1)
        >>> curve = periodic_response(model, {"x": 0.2}, omega=(0.5, 2))
        >>> [orbit.stable for orbit in curve.at_amplitude("x", 1)]
        [True, False]
        """
        level = positive_number(amplitude, "amplitude")
        return tuple(
            orbit
            for branch in self.branches
            for orbit in branch._where(
                lambda o: o.amplitude(coordinate),
                level,
                branch._summits(coordinate, _NEARLY * level, (1 - 1e-9) * level),
            )
        )

    def __repr__(self) -> str:
        omega = self.omega
        rarer = {"Hopf points": self.hopf_points, "branch points": self.branch_points}
        more = "".join(f", {name}: {len(orbits)}" for name, orbits in rarer.items() if orbits)
        return (
            f"<ResponseCurve for {omega.min():.6g} ≤ Ω ≤ {omega.max():.6g}; branches: "
            f"{len(self.branches)}, orbits: {len(omega)}, folds: {len(self.folds)}{more}>"
        )

    def _amplitudes(self) -> np.ndarray:
        """A row for each coordinate, and a column for each orbit."""
        orbits, count = (o for b in self.branches for o in b.orbits), len(self.coordinates)
        return np.transpose([largest_magnitudes(o._harmonics[:count]) for o in orbits])

    def plot(
        self, ax: "Axes | None" = None, *, coordinate: Name | None = None, **style: Any
    ) -> "Axes":
        """Draw amplitude against frequency. Unstable parts are dashed.

        Folds are dots, Hopf points are diamonds, and branch points are open squares.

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
        return plot_response(self.branches, self._special, name, ax, style)

    def plot_coordinates(
        self,
        axes: "Sequence[Axes] | None" = None,
        *,
        coordinates: Names | None = None,
        **style: Any,
    ) -> "list[Axes]":
        """Draw the curve of each coordinate, one above another, as `plot` does.

        Parameters
        ----------
        axes
            One for each coordinate, which are also returned. By default, those of a new figure.
        coordinates
            Positions or velocities. By default all positions, if there are at most eight.
        **style
            Properties of the lines, such as `color` and `label`.

        Examples
        --------
        >>> from symssm import gallery, periodic_response
        >>> model = gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
        >>> curve = periodic_response(model, {"x1": 0.01}, omega=(0.9, 1.1))
        >>> [ax.get_ylabel() for ax in curve.plot_coordinates()]
        ['max |x1|', 'max |x2|']
        """
        given = self.coordinates if coordinates is None else coordinates
        names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else [*given]
        for name in names:
            find_name(name, self.branches[0].orbits[0].states, "coordinate")
        panels = panels_for(axes, len(names))
        for ax, name in zip(panels, names, strict=True):
            self.plot(ax, coordinate=name, **style)
            if axes is None:
                ax.label_outer()
        return panels

    @property
    def _special(self) -> dict[str, tuple[Orbit, ...]]:
        return {"fold": self.folds, "hopf": self.hopf_points, "branch_point": self.branch_points}

    def to_csv(self, path: FilePath) -> None:
        """Write a row for each orbit: branch, omega, stable, fold and each amplitude.

        The columns hopf and branch_point follow fold if the curve has such points.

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
        ]
        for kind, orbits in self._special.items():
            if orbits or kind == "fold":
                columns.append((kind, [int(orbit in orbits) for _, orbit in rows]))
        names = (f"max_abs_{name}" for name in self.coordinates)
        write_csv(path, [*columns, *zip(names, self._amplitudes(), strict=True)])
