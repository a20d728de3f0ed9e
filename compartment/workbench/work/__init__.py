"""What the workers do: call the public functions, and render their results. Start at ``looks``."""
