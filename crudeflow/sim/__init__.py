"""The simulator. It shares nothing with the solvers but the model."""
