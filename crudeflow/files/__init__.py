"""Cases and schedules on disk."""
