"""Solvers for models that remember their past: those with delays or of fractional order. Start at ``driver``."""
