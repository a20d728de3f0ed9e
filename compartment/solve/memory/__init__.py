"""Solvers for models that remember their past: those with delays, and those of fractional order. Start at ``driver``."""
