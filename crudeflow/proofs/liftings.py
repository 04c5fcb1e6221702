"""How much oil there is for the vessels that lift crude."""

from collections.abc import Iterator
from math import inf

from crudeflow.hierarchy.figures import heel_held, most_pumped
from crudeflow.model.plant import Plant
from crudeflow.model.words import hour, some


def _to_spare(plant: Plant, time: float) -> float:
    """Returns the most that can have been loaded by that hour."""
    case = plant.case
    stays = max([sum(map(heel_held, case.tanks)), *(row.quantity[0] or 0 for row in case.stock_limits)])
    oil = sum(tank.level for tank in case.tanks) + sum(row.brings for row in case.vessels if row.arrival < time)
    return max(0.0, oil - stays - sum(plant.least_fed(name, 0, time) for name in plant.distillers))


def most_lifted(plant: Plant) -> float:
    """Returns a bound on the metric `lifted`, from the vessels' sizes and pumps and from the oil that there is."""
    most = 0.0
    for name, row in plant.lifters.items():
        most += min(row.quantity, most_pumped(plant, name, row.arrival, plant.horizon))
    return min(most, _to_spare(plant, plant.horizon))


def unloadable(plant: Plant) -> Iterator[str]:
    """Yields proofs that some vessels cannot be filled by their deadlines."""
    for time in sorted(set(map(plant.deadline, plant.lifters)) - {inf}):
        due = [name for name in plant.lifters if plant.deadline(name) <= time]
        if cut_off := [name for name in due if not plant.sources[name]]:
            yield f"{cut_off[0]} must be loaded by hour {hour(time)}, but no link leads to it"
        needed, most = sum(plant.lifters[name].quantity for name in due), _to_spare(plant, time)
        if plant.exceeds(needed, most):
            yield (
                f"{some(due)} must load {plant.amount(needed)} by hour {hour(time)}, but at most {plant.amount(most)} "
                f"can be spared by then: short by {plant.amount(needed - most)}"
            )
