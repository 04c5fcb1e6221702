"""Figures that hold in every schedule of a plant, for the upper level's LPs and for the proofs."""

from collections.abc import Iterable
from math import inf

from crudeflow.model.case import Distiller, Tank
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.petri.ports import most_inlets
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


def in_force(plant: Plant, start: float, end: float) -> Plant:
    """Returns the plant as its restrictions leave it between two hours, or at its loosest if they change meanwhile."""
    (_, _, first), *later = plant.stretches(start, end)
    if later:
        return plant.loosest
    return first


def feed_capacity(plant: Plant, name: str, start: float, end: float) -> float:
    """Returns the most that a distiller's top rate and its links let it take between two hours."""
    links = sorted(plant.links[source, name].max_rate or inf for source in plant.sources[name])
    through_links = sum(links[-most_inlets(plant.distillers[name]) :])
    return plant.fed_at(lambda row: min(row.max_rate or inf, through_links), name, start, end)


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


def most_lifted(plant: Plant) -> float:
    """Returns a bound on the metric `lifted`, from the vessels' sizes and pumps and from the oil that there is."""
    case, horizon, loaded = plant.case, plant.horizon, 0.0
    for name, row in plant.lifters.items():
        loaded += min(row.quantity, most_pumped(plant, name, row.arrival, horizon))
    oil = sum(tank.level for tank in case.tanks) + sum(row.brings for row in case.vessels if row.arrival < horizon)
    stays = max([sum(map(heel_held, case.tanks)), *(row.quantity[0] or 0 for row in case.stock_limits)])
    fed = sum(plant.least_fed(name, 0, horizon) for name in plant.distillers)
    return min(loaded, max(0.0, oil - stays - fed))
