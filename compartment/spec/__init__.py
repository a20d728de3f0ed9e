"""Text to a checked Spec."""
