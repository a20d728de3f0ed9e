"""Models in other people's formats: SBML in and out, and a script that needs only SciPy."""
