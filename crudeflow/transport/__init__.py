"""Crude to distillers, as a transportation problem."""
