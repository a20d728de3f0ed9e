"""Text and figures for cycles, and for diagrams in two parameters."""
