"""Saved results, and writing files safely."""
