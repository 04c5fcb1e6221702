"""What each part of a plant carries from the hours that are over into a new case."""
