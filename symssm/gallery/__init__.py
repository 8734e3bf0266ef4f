"""Ready models: the examples of Ponsioen, Pedergnana and Haller (2018), and textbook classics."""

from symssm.gallery._beam import timoshenko_beam
from symssm.gallery._classics import (
    autoparametric_absorber,
    buckled_beam,
    cable,
    cantilever,
    double_pendulum,
    electrostatic_resonator,
    pendulum,
    pendulum_absorber,
    quarter_car,
    rotating_hoop,
    rotating_parabola,
    rotor,
    shallow_arch,
    spring_pendulum,
    taut_string,
    vibration_absorber,
)
from symssm.gallery._oscillators import chain, duffing, shaw_pierre

__all__ = [
    "autoparametric_absorber",
    "buckled_beam",
    "cable",
    "cantilever",
    "chain",
    "double_pendulum",
    "duffing",
    "electrostatic_resonator",
    "pendulum",
    "pendulum_absorber",
    "quarter_car",
    "rotating_hoop",
    "rotating_parabola",
    "rotor",
    "shallow_arch",
    "shaw_pierre",
    "spring_pendulum",
    "taut_string",
    "timoshenko_beam",
    "vibration_absorber",
]
