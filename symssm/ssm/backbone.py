"""Backbones as users get them: with their pictures and their file."""

import os
from typing import TYPE_CHECKING, Any

from symssm.analysis import backbone
from symssm.output.csv import write_csv
from symssm.output.plot_backbone import plot_backbone, plot_damping

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = {"mean": "mean_norm", "peak": "max_abs_{}", "rms": "rms_{}", "harmonic": "harmonic_{}"}


class Backbone(backbone.Backbone):
    __doc__ = backbone.Backbone.__doc__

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
        return plot_backbone(self, ax, style)

    def plot_damping(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the damping ratio against amplitude. The arguments are those of `plot`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1))
        >>> ssm.backbone(0.2, ("x", "rms")).plot_damping().get_xlabel()
        'RMS of x'
        """
        return plot_damping(self, ax, style)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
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
