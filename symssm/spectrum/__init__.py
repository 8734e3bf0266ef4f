"""Linear modes, spectral quotients and resonances."""
