"""The backbone of a mode: as a formula and as a curve."""
