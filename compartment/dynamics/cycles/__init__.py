"""Periodic solutions, free and forced. Start at periodic.py for one set of values, and at diagram.py for a range."""
