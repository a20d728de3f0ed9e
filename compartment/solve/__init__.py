"""A Model to numbers."""
