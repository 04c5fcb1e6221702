"""Drivers of the models that were made for the papers' kinds of plant."""
