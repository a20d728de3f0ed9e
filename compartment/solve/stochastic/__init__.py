"""Runs of the flows as a jump process, in generated machine code."""
