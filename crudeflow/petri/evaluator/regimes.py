"""Each node's calendar: the rates, limits and outages that are in force from date to date."""

from itertools import pairwise

from crudeflow.model.case import Limits
from crudeflow.model.plant import Plant
from crudeflow.model.restrictions import widest
from crudeflow.petri.evaluator.columns import Columns
from crudeflow.petri.evaluator.constants import NEVER
from crudeflow.petri.evaluator.node import Regime


def regimes_of(name: str, index: int, columns: Columns) -> list[Regime]:
    plant = columns.plant
    outages = plant.outages[name]
    regimes = []
    for start, end in pairwise([*_dates(plant, name), NEVER]):
        in_force = plant.at(start)
        row = in_force.equipment[name]
        regime = Regime()
        regime.node, regime.start, regime.end = index, start, end
        regime.down = any(first <= start < last for first, last in outages)
        regime.next_outage = min((first for first, _ in outages if first > start), default=NEVER)
        regime.min_rate = getattr(row, "min_rate", 0.0)
        regime.max_rate = getattr(row, "max_rate", None) or NEVER
        regime.limits = columns.limits(getattr(row, "limits", {}))
        if name in plant.distillers:
            regime.limits += columns.cut_limits(in_force.distillers[name])
        regime.bans = columns.bans(name, start)
        regime.aims = regime.limits + columns.limits(_limits_of_those_fed(in_force, name))
        regimes.append(regime)
    return regimes


def _dates(plant: Plant, name: str) -> list[float]:
    places = [name, *getattr(plant.equipment[name], "berth", ())]
    dates = {0.0, *(hour for place in places for outage in plant.outages[place] for hour in outage)}
    if any(row.equipment == name for row in plant.case.restrictions):
        for before, date in pairwise([0.0, *plant.changes]):
            if plant.at(before).equipment[name] != plant.at(date).equipment[name]:
                dates.add(date)
    if name in plant.distillers:
        dates.update(row.usable_from for row in plant.case.crudes)
    return sorted(date for date in dates if date < plant.horizon)


def _limits_of_those_fed(plant: Plant, name: str) -> Limits:
    """Returns the limits that a tank's oil must meet whichever of its distillers it feeds."""
    fed = [plant.distillers[target] for target in plant.targets[name] if target in plant.distillers]
    if not fed or name not in plant.tanks:
        return {}
    tables = [row.limits for row in fed]
    for place, row in enumerate(fed):
        if mode := row.mode_of(name):
            tables[place] = row.limits | row.modes[mode].limits
    return widest(tables)
