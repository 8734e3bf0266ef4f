"""The untruncated equations: their vector field and their periodic orbits."""
