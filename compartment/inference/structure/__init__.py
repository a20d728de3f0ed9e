"""What perfect data could tell of the estimated values, from the equations alone. Start at ``identifiability``."""
