"""The net on SNAKES, for export and replay."""
