"""Formulas for the disease-free equilibrium and R0, derived along the model's structure."""
