"""What a posterior expects next, and how well it foretold data that were hidden. Start at ``forecasting``."""
