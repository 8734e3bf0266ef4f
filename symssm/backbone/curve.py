"""The backbone of one oscillating mode: frequency, damping and amplitude against ρ."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.arguments import choice
from symssm.errors import ArgumentError
from symssm.full_system.orbit import largest_magnitude
from symssm.manifold.numeric import Manifold
from symssm.manifold.polar import backbone_rows
from symssm.model.names import find_name
from symssm.model.system import System
from symssm.plotting import axes_for, label_amplitude, label_axes, line_style
from symssm.storage.csv import write_csv
from symssm.types import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "mean": "Mean norm of the positions",
    "peak": "max |{}|",
    "rms": "RMS of {}",
    "harmonic": "First harmonic of {}",
}
_COLUMNS = {"mean": "mean_norm", "peak": "max_abs_{}", "rms": "rms_{}", "harmonic": "harmonic_{}"}

_MEASURES = ("peak", "rms", "harmonic")
_ANGLES = 8192  # the norm has corners where it vanishes, and this many leave 7 digits


@dataclass(frozen=True, eq=False)
class Backbone:
    """The frequency and the damping of free vibration, against its amplitude.

    Attributes
    ----------
    rho, frequency, amplitude, damping_ratio
        Arrays of one length. The frequency is θ', and the damping ratio -ρ'/√(ρ'² + ρ²θ'²).
    order
        The order of the manifold.
    coordinate, measure
        What `amplitude` is: the "peak", "rms" or "harmonic" of a position or a velocity, or
        None and "mean" for the mean over θ of the norm of the positions.
    """

    rho: np.ndarray
    frequency: np.ndarray
    amplitude: np.ndarray
    damping_ratio: np.ndarray
    order: int
    coordinate: str | None
    measure: str

    def __repr__(self) -> str:
        return (
            f"<Backbone of order {self.order} up to ρ = {self.rho[-1]:g}: frequency "
            f"{self.frequency[0]:.6g} to {self.frequency[-1]:.6g}, amplitude up to "
            f"{self.amplitude.max():.6g}>"
        )

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw amplitude against frequency.

        Parameters
        ----------
        ax
            The axes to draw on, which are also returned. By default, those of a new figure.
        **style
            Properties of the line, such as `color` and `label`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1))
        >>> ssm.backbone(0.2, "x").plot(color="black").get_ylabel()
        'max |x|'
        """
        axes, style = axes_for(ax), line_style(style, label=f"order {self.order}")
        axes.plot(self.frequency, self.amplitude, **style)
        label_amplitude(axes, "Frequency ω", _LABELS[self.measure].format(self.coordinate))
        return axes

    def plot_damping(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the damping ratio against amplitude. The arguments are those of `plot`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1))
        >>> ssm.backbone(0.2, ("x", "rms")).plot_damping().get_xlabel()
        'RMS of x'
        """
        axes, style = axes_for(ax), line_style(style, label=f"order {self.order}")
        axes.plot(self.amplitude, self.damping_ratio, **style)
        label_axes(axes, _LABELS[self.measure].format(self.coordinate), "Damping ratio ζ")
        return axes

    def to_csv(self, path: FilePath) -> None:
        """Write a row for each ρ.

        Examples
        --------
        >>> import pathlib, tempfile, symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ssm.backbone(0.2, "x").to_csv(path := pathlib.Path(folder, "backbone.csv"))
        ...     print(path.read_text().splitlines()[0])
        rho,frequency,max_abs_x,damping_ratio
        """
        amplitude = _COLUMNS[self.measure].format(self.coordinate)
        names = ("rho", "frequency", amplitude, "damping_ratio")
        columns = (self.rho, self.frequency, self.amplitude, self.damping_ratio)
        write_csv(path, zip(names, columns, strict=True))


def backbone(manifold: Manifold, rho: np.ndarray, amplitude: Any) -> Backbone:
    expansion, system = manifold.expansion, manifold.system
    gammas = expansion.R[backbone_rows(expansion, "A backbone"), 0]
    state, measure = _read_amplitude(system, amplitude)
    states = slice(system.size) if state is None else [state]
    with np.errstate(all="ignore"):
        rate = np.polynomial.polynomial.polyval(rho**2, gammas)
        sizes = np.array([_size(manifold.harmonics(r, states), measure) for r in rho])
    if not (np.isfinite(rate).all() and np.isfinite(sizes).all()):
        raise ArgumentError(f"The series overflows before ρ = {rho[-1]:g}. Lower rho_max.")
    name = None if state is None else system.states[state]
    damping = 0.0 - rate.real / abs(rate)
    return Backbone(rho, rate.imag, sizes, damping, manifold.plan.order, name, measure)


def _read_amplitude(system: System, amplitude: Any) -> tuple[int | None, str]:
    if amplitude is None:
        return None, "mean"
    pair = amplitude if isinstance(amplitude, tuple | list) else (amplitude, "peak")
    if len(pair) != 2 or str(pair[0]) in set(_MEASURES).difference(system.states):
        raise ArgumentError(
            "amplitude takes a coordinate, or a coordinate and a measure, like "
            f"({system.states[0]!r}, 'rms'), not {amplitude!r}."
        )
    measure = choice(pair[1], "The measure in amplitude", _MEASURES)
    return find_name(pair[0], system.states, "coordinate"), measure


def _size(harmonics: np.ndarray, measure: str) -> float:
    """The amplitude of Re Σ c[k] e^{ikθ}, with a row of c for each k."""
    if measure == "mean":
        return _mean_norm(harmonics)
    c = harmonics[:, 0]
    if measure == "rms":
        return np.sqrt(c[0].real ** 2 + (abs(c[1:]) ** 2).sum() / 2)
    return largest_magnitude(c) if measure == "peak" else abs(c[1])


def _mean_norm(c: np.ndarray) -> float:
    """The squared norm is a short Fourier series, however many coordinates there are."""
    degree = len(c) - 1
    both = np.concatenate([c[:0:-1].conj() / 2, c[:1], c[1:] / 2])
    gram = both.conj() @ both.T
    series = [np.trace(gram, k) for k in range(2 * degree + 1)]
    return np.sqrt(np.fft.irfft(series, _ANGLES, norm="forward").clip(0)).mean()
