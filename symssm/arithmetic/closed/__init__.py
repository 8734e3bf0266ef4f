"""Exact rational functions with square roots."""
