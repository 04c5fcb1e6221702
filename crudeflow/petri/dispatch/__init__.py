"""Proposes a line-up for a marking, as a shift operator would. The guards decide whether it may run."""
