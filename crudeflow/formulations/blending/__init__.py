"""The mixing of oil in tanks, as the time grid, the slot models and the campaign model all state it."""
