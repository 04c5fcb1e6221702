"""A planner's business rules: the baseline that shows what optimisation buys."""
