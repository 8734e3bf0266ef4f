"""Spectral submanifolds as exact formulas and proven digits.

>>> import symssm
>>> model = symssm.Model.from_equations(["x'' + w^2*x + h*x^3 = 0"])
>>> symssm.compute_ssm(model, order=3).frequency
3*h*rho**2/(2*w) + w
"""

import gc
import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from symssm.errors import (
    AccuracyWarning,
    ArgumentError,
    AssumptionError,
    ConvergenceError,
    FileError,
    ModeError,
    ModelError,
    OuterResonanceError,
    PrecisionError,
    ResonanceWarning,
    SymssmError,
    SymssmWarning,
)

if TYPE_CHECKING:
    from symssm import gallery
    from symssm.ssm.compute import compute_ssm
    from symssm.ssm.model import Model
    from symssm.ssm.order_selection import select_order
    from symssm.ssm.periodic_orbits import conservative_backbone, periodic_response
    from symssm.ssm.result import SSM, load

__version__ = "0.1.0"

__all__ = [
    "SSM",
    "AccuracyWarning",
    "ArgumentError",
    "AssumptionError",
    "ConvergenceError",
    "FileError",
    "ModeError",
    "Model",
    "ModelError",
    "OuterResonanceError",
    "PrecisionError",
    "ResonanceWarning",
    "SymssmError",
    "SymssmWarning",
    "compute_ssm",
    "conservative_backbone",
    "gallery",
    "load",
    "periodic_response",
    "select_order",
]

# Loaded on first use, so that `symssm --help` does not wait for sympy.
_HOMES = {
    "Model": "model",
    "SSM": "result",
    "load": "result",
    "compute_ssm": "compute",
    "select_order": "order_selection",
    "periodic_response": "periodic_orbits",
    "conservative_backbone": "periodic_orbits",
}


def _load(module: str) -> ModuleType:
    if module in sys.modules:
        return import_module(module)
    # Importing sympy makes many objects and no garbage, so collecting meanwhile only costs time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return import_module(module)
    finally:
        if collecting:
            if not gc.get_freeze_count():
                # This counts them as old at once, or the next collections would go through them.
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def __getattr__(name: str) -> Any:
    if name == "gallery":
        return _load("symssm.gallery")
    if name in _HOMES:
        return getattr(_load(f"symssm.ssm.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'symssm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
