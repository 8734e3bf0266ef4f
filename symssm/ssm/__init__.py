"""The public face: Model, compute_ssm and SSM."""
