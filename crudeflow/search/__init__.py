"""The search: one loop that repairs and improves a plan, judged by the compiled token game."""
