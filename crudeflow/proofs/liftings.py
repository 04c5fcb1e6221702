"""How much oil there is for the vessels that lift crude."""

from collections.abc import Iterator
from math import inf

from crudeflow.model.plant import Plant
from crudeflow.model.words import hour, some


def _to_spare(plant: Plant, time: float) -> float:
    """The most that can have been loaded by that hour."""
    case = plant.case
    stays = [
        sum(min(tank.heel, tank.level) for tank in case.tanks),
        *(row.quantity[0] or 0 for row in case.stock_limits),
    ]
    oil = sum(tank.level for tank in case.tanks) + sum(row.brings for row in case.vessels if row.arrival < time)
    return max(0.0, oil - max(stays) - sum(plant.least_fed(name, 0, time) for name in plant.distillers))


def most_lifted(plant: Plant) -> float:
    """By the vessels' sizes and pumps, and by the oil that there is."""
    most = 0.0
    for name, row in plant.lifters.items():
        if hours := plant.hours_in_service(name, row.arrival, plant.horizon):
            most += min(row.quantity, plant.pumping_rate(name) * hours)
    return min(most, _to_spare(plant, plant.horizon))


def unloadable(plant: Plant) -> Iterator[str]:
    """Each is a proof that some vessels cannot be filled by their deadlines."""
    for time in sorted({plant.deadline(name) for name in plant.lifters} - {inf}):
        due = [name for name in plant.lifters if plant.deadline(name) <= time]
        needed, most = sum(plant.lifters[name].quantity for name in due), _to_spare(plant, time)
        if cut_off := [name for name in due if not plant.sources[name]]:
            yield f"{cut_off[0]} must be loaded by hour {hour(time)}, but no link leads to it"
        if plant.exceeds(needed, most):
            yield (
                f"{some(due)} must load {plant.amount(needed)} by hour {hour(time)}, but at most {plant.amount(most)} "
                f"can be spared by then: short by {plant.amount(needed - most)}"
            )
