"""Periodic orbits of the full system, which judge an SSM and share no code with its recurrence."""

from numbers import Integral
from typing import Any

import numpy as np

from symssm.arguments import positive_number, real_number
from symssm.errors import ArgumentError, ModeError
from symssm.full_system.equations import require_numbers
from symssm.full_system.force_arguments import force_entries, read_range
from symssm.full_system.forced_orbits import forced_curve
from symssm.full_system.free_orbits import backbone_curve
from symssm.full_system.harmonic_balance import harmonic_limit
from symssm.full_system.response_curve import ResponseCurve
from symssm.model.names import find_name
from symssm.model.system import System
from symssm.spectrum.spectrum import Spectrum
from symssm.ssm.model import Model, system_of
from symssm.types import Name, Values


def periodic_response(
    model: Model,
    force: Values,
    omega: tuple[float, float],
    *,
    max_amplitude: float | None = None,
    tolerance: float = 1e-6,
) -> ResponseCurve:
    """The orbits of the full forced system, continued round folds, with their stability.

    Branches are followed from both ends of the range. An isola that lies wholly inside the
    range is not found, nor is a branch that splits off, such as one of twice the period.

    Parameters
    ----------
    model
        A model with a value for every parameter.
    force
        Maps a coordinate to the amplitude of cos Ωt on the right-hand side of its equation.
    omega
        The range (low, high) of Ω.
    max_amplitude
        Ends a branch where any coordinate grows this large.
    tolerance
        Harmonics are added until the last two are this small, relative to the largest.

    Examples
    --------
    >>> import symssm
    >>> model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
    >>> curve = symssm.periodic_response(model, {"x1": 0.05}, omega=(0.9, 1.2))
    >>> "Ω = {:.4f}, max |x1| = {:.4f}".format(*curve.peak("x1"))
    'Ω = 1.0448, max |x1| = 0.7238'
    """
    system = _system(model)
    limit = None if max_amplitude is None else positive_number(max_amplitude, "max_amplitude")
    vector, window = _force(system, force), read_range(omega)
    return forced_curve(system, vector, window, limit, _tolerance(tolerance))


def conservative_backbone(
    model: Model,
    mode: int = 1,
    *,
    max_amplitude: float,
    coordinate: Name | None = None,
    tolerance: float = 1e-6,
) -> ResponseCurve:
    """The free periodic orbits that grow out of one mode once the damping is taken away.

    Parameters
    ----------
    model
        A model with a value for every parameter. Its damping is dropped, and gyroscopic terms
        stay. A first-order model must be given without damping.
    mode
        The mode's number in `model.modes()`.
    max_amplitude, coordinate
        The curve ends where this coordinate, or by default any, grows this large.
    tolerance
        Harmonics are added until the last two are this small, relative to the largest.

    Examples
    --------
    >>> import symssm
    >>> model = symssm.gallery.duffing().at(k=1, c=0.03, kappa=1)
    >>> curve = symssm.conservative_backbone(model, max_amplitude=1)
    >>> print(curve.omega[[0, -1]].round(5))
    [1.      1.31778]
    """
    system = _system(model)
    limit = positive_number(max_amplitude, "max_amplitude")
    watched = list(range(system.size))
    if coordinate is not None:
        watched = [find_name(coordinate, system.coordinates, "coordinate")]
    return backbone_curve(system, _eigenvalue(system, mode), limit, watched, _tolerance(tolerance))


def _system(model: Any) -> System:
    system = system_of(model)
    require_numbers(system)
    harmonic_limit(system.size)  # refuses a large model before any work is done on it
    return system


def _force(system: System, force: Any) -> np.ndarray:
    vector = np.zeros(system.size)
    for index, value, what in force_entries(system, force):
        vector[index] = real_number(value, what)
    return vector


def _tolerance(given: Any) -> float:
    tolerance = real_number(given, "tolerance")
    if not 1e-13 <= tolerance <= 1e-2:
        raise ArgumentError(f"tolerance must be between 1e-13 and 0.01, not {tolerance:g}.")
    return tolerance


def _eigenvalue(system: System, mode: Any) -> complex:
    eigenvalues = {item.number: item.eigenvalue for item in Spectrum(system).modes}
    if isinstance(mode, bool) or not isinstance(mode, Integral) or mode not in eigenvalues:
        raise ModeError(
            f"mode must be one whole number from 1 to {len(eigenvalues)}, not {mode!r}. "
            "model.modes() lists them."
        )
    return complex(eigenvalues[int(mode)])
