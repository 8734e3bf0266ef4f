"""The recurrence for W and R, and the choice of form and precision around it."""
