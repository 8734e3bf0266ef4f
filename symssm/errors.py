"""Every failure and warning that symssm raises on purpose."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class SymssmError(Exception):
    """Base of every expected failure. The message names the cause and the fix."""


class ModelError(SymssmError, ValueError):
    """The equations, matrices or parameter values do not make a usable model."""


class ArgumentError(SymssmError, ValueError):
    """An argument is out of range, or does not apply to this model or result."""


class ModeError(ArgumentError):
    """The chosen modes do not exist, or carry no spectral submanifold."""


class AssumptionError(SymssmError, ValueError):
    """The parameter values lie where the formulas do not hold."""


class OuterResonanceError(AssumptionError):
    """A monomial resonates exactly with a mode outside the manifold."""


class PrecisionError(SymssmError):
    """The digits asked for could not be proven."""


class ConvergenceError(SymssmError):
    """A series, an iteration or a time integration did not converge."""


class FileError(SymssmError):
    """A file cannot be read or written, or is damaged, foreign or too new."""


class SymssmWarning(UserWarning):
    """Base of every warning: the result stands, but needs care."""


class ResonanceWarning(SymssmWarning):
    """A near-resonance makes coefficients large and the series short-ranged."""


class AccuracyWarning(SymssmWarning):
    """Numbers are less accurate than they look."""


def warn(message: str, category: type[SymssmWarning] = SymssmWarning) -> None:
    """Issue a warning that points at the user's line, however deep the call."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
