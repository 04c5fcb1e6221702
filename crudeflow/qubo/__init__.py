"""Benders decomposition with a QUBO master, for any MILP in binaries. It sees matrices, never a tank."""
