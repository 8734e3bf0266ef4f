"""How far to trust a manifold: invariance, residual, radius and order."""
