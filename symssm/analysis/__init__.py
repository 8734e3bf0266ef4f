"""What follows from W and R: polar form, backbones, checks, forced response."""
