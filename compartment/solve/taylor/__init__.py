"""Taylor series of a model's solution: the operations in ``tape``, and their coefficients in ``recurrences``."""
