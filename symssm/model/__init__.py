"""Equations, matrices and Lagrangians, turned into one internal system."""
