"""A Spec to an immutable Model: flows, equations, infected compartments and modelling warnings."""
