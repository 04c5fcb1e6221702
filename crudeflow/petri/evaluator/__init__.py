"""The net's token game, compiled: it plays a plan, and returns the metrics and the size of each violation."""
