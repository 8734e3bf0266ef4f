"""The backbone of one oscillating mode: frequency, damping and amplitude against ρ."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.arguments import choice, positive_number, whole_number
from symssm.backbone.family import TOLERANCE, family
from symssm.checks.radius import warn_beyond_radius
from symssm.errors import AccuracyWarning, ArgumentError, warn
from symssm.expansion.expansion import Expansion
from symssm.full_system.orbit import largest_magnitude
from symssm.manifold.numeric import Manifold
from symssm.manifold.polar import backbone_rows
from symssm.model.names import find_name
from symssm.model.system import System
from symssm.plotting import axes_for, label_amplitude, label_axes, line_style
from symssm.spectrum.spectrum import Spectrum
from symssm.storage.csv import write_csv
from symssm.types import FilePath
from symssm.typeset.text import filled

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
_TIGHTEST, _LOOSEST = 1e-12, 0.05
_BLOCK = 500  # points that are continued at once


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
    errors
        With ``pade=True``, the estimated relative errors of "frequency", "amplitude" and
        "damping_ratio", as arrays. Otherwise None.
    notes
        Why the curve ends before `rho_max`, if it does, and what `errors` leave out.
    """

    rho: np.ndarray
    frequency: np.ndarray
    amplitude: np.ndarray
    damping_ratio: np.ndarray
    order: int
    coordinate: str | None
    measure: str
    errors: Mapping[str, np.ndarray] | None = None
    notes: tuple[str, ...] = ()

    @property
    def _label(self) -> str:
        return f"order {self.order}" + " (Padé)" * (self.errors is not None)

    def __repr__(self) -> str:
        head = (
            f"<Backbone of {self._label} up to ρ = {self.rho[-1]:g}: frequency "
            f"{self.frequency[0]:.6g} to {self.frequency[-1]:.6g}, amplitude up to "
            f"{self.amplitude.max():.6g}>"
        )
        return "\n".join([head, *(filled(note, "  ") for note in self.notes)])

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
        axes, style = axes_for(ax), line_style(style, label=self._label)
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
        axes, style = axes_for(ax), line_style(style, label=self._label)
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


def read_tolerance(pade: object, tolerance: object) -> float | None:
    """The tolerance of the approximants, or None for the plain series."""
    if not isinstance(pade, bool | np.bool_):
        raise ArgumentError(f"pade must be True or False, not {pade!r}.")
    if tolerance is None:
        return TOLERANCE if pade else None
    if not pade:
        raise ArgumentError("tolerance is that of the Padé approximants. Pass pade=True with it.")
    if (share := positive_number(tolerance, "tolerance")) > _LOOSEST or share < _TIGHTEST:
        raise ArgumentError(
            f"tolerance is a relative error from {_TIGHTEST:g} to {_LOOSEST:g}, not {tolerance}."
        )
    return share


def backbone_curve(
    expansion: Expansion,
    manifold: Manifold,
    rho_max: object,
    amplitude: object,
    points: object,
    tolerance: float | None,
) -> Backbone:
    """The curve of the series, or with a `tolerance` that of its approximants."""
    end, count = positive_number(rho_max, "rho_max"), whole_number(points, "points", 2, 10**6)
    rho = np.linspace(0, end, count)
    if tolerance is not None:
        return _continued(expansion, manifold, rho, amplitude, tolerance)
    curve = backbone(manifold, rho, amplitude)
    warn_beyond_radius(manifold, end)
    return curve


def _continued(
    expansion: Expansion, manifold: Manifold, rho: np.ndarray, amplitude: object, tolerance: float
) -> Backbone:
    backbone_rows(manifold.expansion, "A backbone")
    system = manifold.system
    state, measure = _read_amplitude(system, amplitude)
    found = family(expansion, manifold, rho[-1], tolerance, state)
    continuation, even = found.continuation, found.rising[1][-1] >= rho[-1]
    parts = []
    for block in np.array_split(rho, 1 + len(rho) // _BLOCK):
        t = found.parameter(block) if even else block / rho[-1] * continuation.end
        values, errors = continuation(t), continuation.errors(t)
        rate = values["damping"][0] + 1j * np.sqrt(values["frequency"][0])
        own = "shape" if state is None else "amplitude"
        harmonics = np.fft.rfft(found.turn(values[own]), axis=1, norm="forward")[:, :-1].T
        harmonics[:, 1:] *= 2
        sizes = np.array([_size(c, measure) for c in harmonics])
        sizes *= rate.imag if state is not None and state >= system.size else 1
        radii, error = block if even else found.rho(values), errors["frequency"]
        columns = [radii, rate.imag, sizes, 0.0 - rate.real / abs(rate)]
        parts.append([*columns, error, errors[own] + error, errors["damping"] + error])
    radii, frequency, sizes, damping, *estimates = np.concatenate(parts, axis=1)
    notes: tuple[str, ...] = ()
    if continuation.cause:
        place = f"ρ = {radii[-1]:.4g} and the amplitude {sizes[-1]:.4g}"
        notes = (f"The curve ends at {place}, where {continuation.cause}.", *found.remarks)
    if expansion.plan.small:
        notes += (_series_note(expansion, manifold, tolerance),)
    name = None if state is None else system.states[state]
    named = dict(zip(("frequency", "amplitude", "damping_ratio"), estimates, strict=True))
    order = manifold.plan.order
    return Backbone(radii, frequency, sizes, damping, order, name, measure, named, notes)


def _series_note(expansion: Expansion, manifold: Manifold, tolerance: float) -> str:
    """No approximant in ρ knows what a series in small parameters leaves out."""
    note = "The estimated errors leave out that the series in the small parameters is cut off."
    rate = manifold.linear_rates[manifold.linear_rates.imag.argmax()]
    gap = min(abs(mode.eigenvalue / rate - 1) for mode in Spectrum(expansion.system).modes)
    if gap > tolerance:
        warn(
            f"{note} That alone moves the eigenvalue by {100 * gap:.2g}%. Raise small_order, or "
            "compute without small=.",
            AccuracyWarning,
        )
    return note


def backbone(manifold: Manifold, rho: np.ndarray, amplitude: object) -> Backbone:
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


def _read_amplitude(system: System, amplitude: object) -> tuple[int | None, str]:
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
