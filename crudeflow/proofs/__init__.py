"""What holds for every schedule: necessary conditions, relaxations and bounds, and the repairs that they size."""
