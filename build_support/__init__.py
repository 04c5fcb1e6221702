"""What setup.py needs to compile the evaluator and the search."""
