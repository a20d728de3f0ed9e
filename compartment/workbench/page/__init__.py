"""What the user sees, built with NiceGUI. Nothing here computes. Start at ``frame.Frame``."""
