"""Results to text, LaTeX, HTML, plots and diagrams."""
