"""Periodic orbits of the full system, which judge an SSM and share no code with its recurrence."""

from numbers import Integral

import numpy as np

from symssm.arguments import positive_number, real_number
from symssm.arithmetic.precision import in_turn
from symssm.errors import ArgumentError, ModeError
from symssm.full_system.equations import require_numbers
from symssm.full_system.force_arguments import force_entries, read_range, read_ratio, swept
from symssm.full_system.forced_orbits import Sweep, forced_curve
from symssm.full_system.free_orbits import backbone_curve
from symssm.full_system.harmonic_balance import harmonic_limit
from symssm.full_system.response_curve import ResponseCurve
from symssm.model.names import find_name, listing
from symssm.model.system import System
from symssm.spectrum.spectrum import Spectrum
from symssm.ssm.model import Model, system_of
from symssm.types import Name, Value, Values


@in_turn
def periodic_response(
    model: Model,
    force: Values | None = None,
    omega: tuple[float, float] | None = None,
    *,
    ratio: Value = 1,
    start: ResponseCurve | None = None,
    max_amplitude: float | None = None,
    tolerance: float = 1e-6,
) -> ResponseCurve:
    """The orbits of the full forced system, continued round folds, with their stability.

    Branches are followed from both ends of the range, from `start`, and from each other. An
    isola that lies wholly inside the range may be missed unless `start` has it.

    Parameters
    ----------
    model
        A model with a value for every parameter but the frequency of its periodic terms.
    force
        Maps a coordinate to the amplitude of cos Ωt on the right-hand side of its equation.
        It adds to the model's own periodic terms.
    omega
        The range (low, high) of Ω. By default, that of `start`.
    ratio
        Ω over the frequency of the response: 2 for parametric resonance, 3 for a subharmonic,
        "1/3" for a superharmonic. Each orbit lasts as many cycles of Ω as its numerator.
    start
        A curve of the same problem, such as an SSM's, whose orbits serve as first guesses.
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
    system = _excited_system(model, force)
    limit = None if max_amplitude is None else positive_number(max_amplitude, "max_amplitude")
    vector, start = _force(system, force), _start(system, start)
    if omega is None and start:
        omega = start.omega.min(), start.omega.max()
    sweep = Sweep(read_range(omega), read_ratio(ratio), start, limit, _tolerance(tolerance))
    return forced_curve(system, vector, sweep)


@in_turn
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
        A model with a value for every parameter. Its damping and its periodic terms are dropped,
        and gyroscopic terms stay. A first-order model must be given without damping.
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


def _system(model: Model) -> System:
    system = system_of(model)
    require_numbers(system)
    harmonic_limit(system.size)  # refuses a large model before any work is done on it
    return system


def _excited_system(model: Model, force: object) -> System:
    system = system_of(model)
    if system.excitation is None:
        if force is None:
            raise ArgumentError(
                "The model has no periodic terms. Write them into its equations, as in "
                f"F*cos(Omega*t), or give force, like {{{system.coordinates[-1]!r}: 0.1}}."
            )
        return _system(model)
    whole = system.merged
    own = {symbol.name for symbol in system.excitation.frequency.free_symbols}
    require_numbers(whole, but=own)
    harmonic_limit(system.size)
    return swept(system)


def _start(system: System, start: object) -> ResponseCurve | None:
    if start is not None and not isinstance(start, ResponseCurve):
        raise ArgumentError(
            f"start must be a curve, such as ssm.forced_response(...), not {type(start).__name__}."
        )
    if start is not None and start.coordinates != system.coordinates:
        raise ArgumentError(
            f"start is a curve of {listing(start.coordinates)}, and the model has the coordinates "
            f"{listing(system.coordinates)}. Give a curve of this model."
        )
    return start


def _force(system: System, force: object) -> np.ndarray:
    vector = np.zeros(system.size)
    for index, value, what in () if force is None else force_entries(system, force):
        vector[index] = real_number(value, what)
    return vector


def _tolerance(given: object) -> float:
    tolerance = real_number(given, "tolerance")
    if not 1e-13 <= tolerance <= 1e-2:
        raise ArgumentError(f"tolerance must be between 1e-13 and 0.01, not {tolerance:g}.")
    return tolerance


def _eigenvalue(system: System, mode: object) -> complex:
    eigenvalues = {item.number: item.eigenvalue for item in Spectrum(system).modes}
    if isinstance(mode, bool) or not isinstance(mode, Integral) or mode not in eigenvalues:
        raise ModeError(
            f"mode must be one whole number from 1 to {len(eigenvalues)}, not {mode!r}. "
            "model.modes() lists them."
        )
    return complex(eigenvalues[int(mode)])
