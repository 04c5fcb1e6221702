"""What every method shares during one solve: its state, and the engines that solve a MILP for it."""
