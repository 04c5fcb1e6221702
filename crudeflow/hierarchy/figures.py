"""Figures that hold in every schedule of a plant, for the upper level's LPs and for the proofs."""

from collections.abc import Iterable, Iterator
from math import inf

from crudeflow.model.case import Distiller, Tank
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.words import listed
from crudeflow.petri.ports import most_inlets, top_rate
from crudeflow.transport.limits import closed

MOMENT = 10 * TIME_TOLERANCE  # hours; the format's tolerances could hide anything shorter


def heel_held(tank: Tank) -> float:
    """Returns the level below which a tank never falls. It may open below its heel."""
    return min(tank.heel, tank.level)


def opening_stock(plant: Plant, name: str) -> list[tuple[str, float]]:
    """Returns the crudes and quantities that a tank, pipeline or vessel holds at hour 0."""
    if name in plant.tanks:
        return list(plant.tanks[name].contents.items())
    row = plant.equipment[name]
    return [(parcel.crude, parcel.quantity) for parcel in getattr(row, "cargo", getattr(row, "linefill", ()))]


def on_site_from(plant: Plant, name: str) -> float:
    """Returns a vessel's hour of arrival, and 0 for other equipment."""
    return getattr(plant.equipment[name], "arrival", 0.0)


def in_service_from(plant: Plant, name: str, time: float) -> float:
    """Returns the first hour from `time` on at which the equipment has no outage."""
    return next((end for start, end in plant.outages[name] if start <= time < end), time)


def first_outage(plant: Plant, *names: str) -> float:
    """Returns the hour at which any of the equipment first goes out of service, or infinity."""
    return min((start for name in names for start, _ in plant.outages[name]), default=inf)


def outage_edges(plant: Plant, names: Iterable[str]) -> set[float]:
    """Returns the hours at which any of the equipment goes out of service or comes back."""
    return {time for name in names for outage in plant.outages[name] for time in outage}


def calendar(plant: Plant) -> set[float]:
    """Returns the hours, up to the horizon, at which a vessel comes or is due, or any other rule begins or ends."""
    case = plant.case
    times = outage_edges(plant, plant.equipment).union(
        plant.changes,
        map(plant.deadline, plant.vessels),
        (row.arrival for row in case.vessels),
        (row.ready_at for row in case.tanks),
        *map(plant.window, case.production + case.stock_limits),
    )
    return {min(time, plant.horizon) for time in (*times, inf)}


def feed_capacity(plant: Plant, name: str, start: float, end: float, in_overlap: bool = True) -> float:
    """Returns the most that a distiller's top rate and its inlets let it take between two hours."""
    row, links = plant.distillers[name], sorted(top_rate(plant.loosest, (a, name))[0] for a in plant.sources[name])
    through_links = sum(links[-(most_inlets(row) if in_overlap else row.max_inlets) :])
    return plant.fed_at(lambda row: min(row.max_rate or inf, through_links), name, start, end)


def least_sent(plant: Plant, name: str) -> float:
    """Returns what a tank must send to come under each ceiling on its stock, or to have room for its streams."""
    tank = plant.tanks[name]
    brought = sum(plant.least_fed(each, 0, plant.horizon) for each in plant.streams if plant.targets[each] == [name])
    ceilings = (closed(row.quantity)[1] for _, row in plant.stock_ranges() if name in row.tanks)
    return max(0.0, tank.level + brought - tank.highest_level, tank.level - min(ceilings, default=inf))


def berth_groups(plant: Plant, names: Iterable[str]) -> Iterator[tuple[list[str], int, str]]:
    """Yields the ships among some vessels that must share the same berths, how many those are, and their name."""
    berths = {name: frozenset(plant.vessels[name].berth) for name in names if plant.vessels[name].needs_berth}
    for group in dict.fromkeys(berths.values()):
        ships = [name for name, own in berths.items() if own == group or (own and own < group)]
        yield ships, len(group) or plant.case.berths, listed(sorted(group) or ["the berths"])


def total_feed(row: Distiller) -> tuple[float, float]:
    """Returns the least and the most that a distiller's parcels, or else its demand, let it take in all."""
    if row.parcels is None:
        return closed(row.demand)
    total = sum(parcel.quantity for parcel in row.parcels)
    return total, total


def first_berthing(plant: Plant, name: str, slack: float = MOMENT) -> float:
    """Returns the first hour at which a vessel can be alongside, if it may miss its berthing hours by `slack`."""
    vessel = plant.vessels[name]
    if vessel.alongside:
        return vessel.arrival
    opens, _ = plant.next_berthing(name, vessel.arrival - slack)
    return max(vessel.arrival, opens)


def least_stay(plant: Plant, name: str) -> float:
    """Returns the fewest hours for which a vessel with a deadline is alongside."""
    vessel = plant.vessels[name]
    pumping = vessel.quantity / plant.pumping_rate(name)
    if plant.deadline(name) < plant.horizon:  # the horizon may cut its berth time short
        return max(pumping, vessel.berth_time)
    return pumping


def most_pumped(plant: Plant, name: str, start: float, end: float) -> float:
    """Returns the most that a vessel can load or unload between two hours."""
    hours = plant.hours_in_service(name, start, end)
    if not hours:  # its rate may be infinite
        return 0.0
    return plant.pumping_rate(name) * hours
