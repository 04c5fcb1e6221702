"""The plant's calendar, as the period model reads it."""

from math import ceil

from crudeflow.model.plant import TIME_TOLERANCE, Plant

STEP_ROUNDING = 1e-6  # of a time step


def dates(plant: Plant) -> list[float]:
    """Returns the hours at which other limits come into force."""
    return [*plant.changes, *(hour for row in plant.case.production for hour in plant.window(row))]


def next_step(plant: Plant, hour: float) -> float:
    """Returns the first hour from this one at which something may start or end."""
    if step := plant.case.time_step:
        return step * ceil(hour / step - STEP_ROUNDING)
    return hour


def is_on_grid(plant: Plant, hour: float) -> bool:
    return next_step(plant, hour - TIME_TOLERANCE) <= hour + TIME_TOLERANCE
