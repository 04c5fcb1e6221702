"""The mixing of oil in tanks, as the time grid and the slot models both state it."""
