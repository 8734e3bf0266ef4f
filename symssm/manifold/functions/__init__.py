"""W, R and the polar form as functions of the reduced coordinates and the parameters."""
