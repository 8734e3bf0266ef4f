"""A trajectory of the reduced system, and one of the full system from the same point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.arguments import positive_number, real_number
from symssm.errors import ArgumentError
from symssm.manifold import integration
from symssm.manifold.deviation import FullSystem
from symssm.manifold.integration import default_span
from symssm.manifold.numeric import Manifold, all_coordinates, by_mode
from symssm.manifold.plot import plot_trajectories
from symssm.model.names import coordinate_entries, find_name
from symssm.model.system import System
from symssm.storage.csv import write_csv
from symssm.types import FilePath, Name, PerMode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE = 1e-7  # relative to the distance between the two


@dataclass(frozen=True, eq=False)
class Trajectories:
    """The reduced and the full motion. Each array has a row for each time.

    Attributes
    ----------
    t
        The times.
    z
        The reduced coordinates, in the order of ``ssm.z``.
    reduced, full
        W(z) and the state of the full system, measured from the equilibrium.
    states
        The names of their columns.
    """

    t: np.ndarray
    z: np.ndarray
    reduced: np.ndarray
    full: np.ndarray
    states: tuple[str, ...]

    @property
    def distance(self) -> np.ndarray:
        """The norm of ``full - reduced`` at each time."""
        return np.linalg.norm(self.full - self.reduced, axis=1)

    def __repr__(self) -> str:
        return (
            f"<Trajectories at {len(self.t)} times up to t = {self.t[-1]:.6g}, "
            f"at most {self.distance.max():.3g} apart>"
        )

    def plot(
        self, ax: "Axes | None" = None, *, coordinate: Name | None = None, **style: Any
    ) -> "Axes":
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
        state = find_name(coordinate, self.states, "coordinate")
        paths = (self.full[:, state], self.reduced[:, state])
        return plot_trajectories(self.t, paths, self.states[state], ax, style)

    def to_csv(self, path: FilePath) -> None:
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


def trajectories(
    manifold: Manifold, rho: PerMode, theta: PerMode, time: Any, offset: Any
) -> Trajectories:
    start = _start(manifold, rho, theta)[None]
    times = _times(manifold, start, time)
    shift, full = _offset(manifold.system, offset), FullSystem(manifold.system)
    path, _ = integration.reduced_path(manifold, start, times[-1])
    e, done = np.empty((len(times), len(shift))), 0
    for stretch in full.deviations(manifold, path, shift, times[-1], _TOLERANCE):
        reached = int(np.searchsorted(times, stretch.end, side="right"))
        e[done:reached], done = stretch(times[done:reached])[:, 0], reached
    if times[0] == 0 and not full.constrained:
        e[0] = shift
    z = path(times)[:, 0]
    states = manifold.states(z)
    names = manifold.system.states
    return Trajectories(times, all_coordinates(manifold.plan, z), states, states + e, names)


def _start(manifold: Manifold, rho: PerMode, theta: PerMode) -> np.ndarray:
    plan = manifold.plan
    radii, angles = by_mode(plan, rho, "rho"), by_mode(plan, theta, "theta")
    for master, radius, angle in zip(plan.masters, radii, angles, strict=True):
        if master.oscillates and radius < 0:
            raise ArgumentError(f"rho must not be negative for mode {master.number}.")
        if angle and not master.oscillates:
            raise ArgumentError(
                f"Mode {master.number} does not oscillate, so its theta must be 0. "
                "A negative rho gives the other side."
            )
    if not radii.any():
        raise ArgumentError("rho = 0 is the equilibrium. Start at a positive rho.")
    return radii * np.exp(1j * angles)


def _times(manifold: Manifold, start: np.ndarray, time: Any) -> np.ndarray:
    pace = integration.period(manifold, start)
    time = time.tolist() if isinstance(time, np.ndarray) else time
    if not isinstance(time, tuple | list | range):
        end = default_span(manifold, start) if time is None else positive_number(time, "time")
        integration.check_span(pace, end)
        return integration.sample_times(pace, end)
    times = np.array([t if isinstance(t, float) else real_number(t, "time") for t in time])
    if not (len(times) and times[0] >= 0 and times[-1] > 0 and (np.diff(times) > 0).all()):
        raise ArgumentError("time must be a span, or a list of rising times from 0 or later.")
    integration.check_span(pace, times[-1])
    if isinstance(time, tuple) and len(time) == 2:
        return times[0] + integration.sample_times(pace, times[1] - times[0])
    return times


def _offset(system: System, offset: Any) -> np.ndarray:
    if not isinstance(offset, Mapping | None):
        raise ArgumentError(
            "offset must map positions or velocities to what is added to them at the start, "
            f"like {{{system.states[-1]!r}: 0.1}}."
        )
    shift = np.zeros(len(system.states))
    for index, value, what in coordinate_entries(offset or {}, system.states, "the offset of"):
        shift[index] = real_number(value, what)
    return shift
