"""The order of the stages, the table of methods, and the verdict."""
