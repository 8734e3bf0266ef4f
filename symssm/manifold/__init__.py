"""W and R in use: polar form, numeric functions, trajectories and surfaces."""
