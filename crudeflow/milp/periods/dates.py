"""The plant's calendar, as the period model reads it."""

from collections.abc import Iterable
from itertools import chain
from math import ceil

from crudeflow.model.plant import TIME_TOLERANCE, Plant

STEP_ROUNDING = 1e-6  # of a time step


def dates(plant: Plant) -> list[float]:
    """Returns the hours at which other limits come into force, or a rate that is held may change."""
    spans = [*map(plant.window, plant.case.production), *(plant.window(row) for _, row in plant.stock_ranges())]
    return list(chain(plant.changes, *spans, *map(plant.free_changes, plant.holders)))


def is_among(hour: float, hours: Iterable[float]) -> bool:
    return any(abs(hour - other) <= TIME_TOLERANCE for other in hours)


def next_step(plant: Plant, hour: float) -> float:
    """Returns the first hour from this one at which something may start or end."""
    if step := plant.case.time_step:
        return step * ceil(hour / step - STEP_ROUNDING)
    return hour


def is_on_grid(plant: Plant, hour: float) -> bool:
    return next_step(plant, hour - TIME_TOLERANCE) <= hour + TIME_TOLERANCE
