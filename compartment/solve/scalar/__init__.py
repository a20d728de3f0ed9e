"""Kernels that take one run at a time, written once for both machine code and Python. Start at ``code``."""
