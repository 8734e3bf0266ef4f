"""Equations as plain text and as LaTeX."""
