"""A stricter plant, whose schedules have slack on the true one."""

from math import isfinite

from crudeflow.model.case import Case, Vessel
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import Plant


def buffered(case: Case, hours: float) -> Case:
    """The case with its vessels later, and its tanks settling longer, by `hours`.

    Every valid schedule of it is valid on `case`. The converse fails, so its proofs and bounds say nothing of `case`.
    Later vessels absorb late ones. Longer settling absorbs whatever holds up a fill, such as a slow or stopped line.
    """
    if not (hours >= 0 and isfinite(hours)):
        raise InputError([Problem(f"must be a number of hours, 0 or more, not {hours:g}", place="buffer")])
    if not hours:
        return case
    hours = min(hours, case.horizon)
    plant = Plant(case)
    delays = {row.name: min(hours, _spare_hours(plant, row)) for row in case.vessels if row.arrival > 0}
    if case.arrival_order:  # unequal delays could change the order
        delays = dict.fromkeys(delays, min(delays.values(), default=0))
    vessels = []
    for row in case.vessels:
        arrival = row.arrival + delays.get(row.name, 0)
        laytime = row.laytime - plant.laytime_used(row.name, arrival)  # it still runs from the true arrival
        vessels.append(row.replace(arrival=arrival, laytime=max(0, laytime)))
    return case.replace(
        vessels=vessels,
        tanks=[row if row.running else row.replace(settling=row.settling + hours) for row in case.tanks],
    )


def _spare_hours(plant: Plant, row: Vessel) -> float:
    """Half of what its deadline leaves, since the berth and the tanks will not be free at just the last moment."""
    stay = max(row.berth_time, row.quantity / plant.pumping_rate(row.name))
    deadline = plant.deadline(row.name) if row.deadline is None else row.deadline
    return max(0, (deadline - row.arrival - stay) / 2)
