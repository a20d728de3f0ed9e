"""Bifurcation curves in two parameters, and the regions between them. Start at two_parameters.py."""
