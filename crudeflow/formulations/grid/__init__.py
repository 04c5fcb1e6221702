"""The time-grid model of the Benders/QUBO paper."""
