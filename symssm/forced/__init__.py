"""The response to periodic excitation: slow flow, formulas and curves."""
