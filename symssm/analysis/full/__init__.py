"""Periodic orbits of the full system. Nothing here uses the SSM, so it can judge the SSM."""
