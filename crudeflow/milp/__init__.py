"""A sparse linear model on HiGHS, and the formulations that produce one."""
