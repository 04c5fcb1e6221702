"""How many links a piece of equipment can use at once, and how fast. The net and the linear models share this."""

from math import inf

from crudeflow.model.case import Equipment
from crudeflow.model.plant import Plant


def most_inlets(row: Equipment) -> int:
    """Returns how many sources can send to a piece of equipment at once, the outgoing tank of an overlap included."""
    return row.max_inlets + bool(getattr(row, "overlap", 0))


def top_rate(plant: Plant, pair: tuple[str, str]) -> tuple[float, str]:
    """Returns the top rate between two pieces of equipment, which may be infinite, and whose limit that is."""
    ends = [(getattr(plant.equipment[name], "max_rate", None) or inf, name) for name in pair]
    return min(*ends, (plant.links[pair].max_rate or inf, f"the link from {pair[0]}"))
