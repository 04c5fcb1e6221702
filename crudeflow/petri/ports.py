"""How many links a piece of equipment can use at once, and how fast. The net and the linear models share this."""

from math import inf

from crudeflow.model.case import Equipment, Vessel
from crudeflow.model.plant import Plant, Span


def most_inlets(row: Equipment) -> int:
    """Returns how many sources can send to a piece of equipment at once, the outgoing tank of an overlap included."""
    return row.max_inlets + bool(getattr(row, "overlap", 0))


def top_rate(plant: Plant, pair: tuple[str, str]) -> tuple[float, str]:
    """Returns the top rate between two pieces of equipment, which may be infinite, and whose limit that is."""
    ends = [(getattr(plant.equipment[name], "max_rate", None) or inf, name) for name in pair]
    return min(*ends, (plant.links[pair].max_rate or inf, f"the link from {pair[0]}"))


def berths_by_merit(plant: Plant, vessel: str) -> list[str]:
    """Returns a vessel's named berths, with those first that outages and other vessels claim least during its stay."""

    def likely_stay(row: Vessel) -> Span:
        return row.arrival, row.arrival + 2 * max(row.berth_time, row.quantity / plant.pumping_rate(row.name))

    def claims(berth: str) -> float:
        start, end = likely_stay(plant.vessels[vessel])
        spans = [(*likely_stay(row), len(row.berth)) for row in plant.case.vessels if berth in row.berth]
        spans += [(*outage, 1) for outage in plant.outages[berth]]
        return sum(max(0.0, min(last, end) - max(first, start)) / choices for first, last, choices in spans)

    return sorted(plant.carriers[vessel].berth, key=claims)
