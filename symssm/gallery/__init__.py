"""Ready models: the examples of Ponsioen, Pedergnana and Haller (2018), and two classics."""

from symssm.gallery._beam import timoshenko_beam
from symssm.gallery._oscillators import chain, duffing, shaw_pierre

__all__ = ["chain", "duffing", "shaw_pierre", "timoshenko_beam"]
