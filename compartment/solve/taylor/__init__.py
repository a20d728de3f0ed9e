"""Taylor series of a model's solution, and the compiled integrator that is built from them."""
