"""Formulas as a textbook prints them: real, factored, and in quantities that have a meaning."""
