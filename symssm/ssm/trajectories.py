"""Trajectories as users get them: with their picture and their file."""

import os
from typing import TYPE_CHECKING, Any

from symssm.analysis import trajectories
from symssm.model.values import find_name
from symssm.output.csv import write_csv
from symssm.output.plot_manifold import plot_trajectories

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Trajectories(trajectories.Trajectories):
    __doc__ = trajectories.Trajectories.__doc__

    def plot(self, ax: "Axes | None" = None, *, coordinate: Any = None, **style: Any) -> "Axes":
        """Draw one state against time: the full motion solid, and the reduced one dashed.

        Parameters
        ----------
        ax
            The axes to draw on, which are also returned. By default, those of a new figure.
        coordinate
            A position or a velocity. By default, the position that moves the most.
        **style
            Properties of both lines, such as `color`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1))
        >>> ssm.trajectories(0.1, time=5).plot(coordinate="x'").get_ylabel()
        "x'"
        """
        if coordinate is None:
            positions = sum(not name.endswith("'") for name in self.states)
            coordinate = self.states[abs(self.full[:, :positions]).max(axis=0).argmax()]
        return plot_trajectories(self, find_name(coordinate, self.states, "coordinate"), ax, style)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each time, with every state of both motions.

        Examples
        --------
        >>> import pathlib, tempfile, symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ssm.trajectories(0.1, time=5).to_csv(path := pathlib.Path(folder, "motion.csv"))
        ...     print(path.read_text().splitlines()[0])
        t,reduced_x,reduced_x',full_x,full_x'
        """
        names = [f"{kind}_{name}" for kind in ("reduced", "full") for name in self.states]
        write_csv(path, zip(["t", *names], [self.t, *self.reduced.T, *self.full.T], strict=True))
