"""Blending tanks on a time grid, exactly: each oil is tracked by its source, and a tank sends a share of each."""
