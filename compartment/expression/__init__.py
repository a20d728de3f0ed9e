"""The expression language: one tree, and what is done with it."""
