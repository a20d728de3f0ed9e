"""What a model does beyond its equilibria: ``cycles/`` has periodic solutions, and ``plane/`` two parameters.

Start at bifurcation.py. Both follow their curves by continuation.py, on the equations of family.py.
"""
