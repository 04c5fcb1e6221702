"""Ranges and limits on quality, taken apart into the ends that become an LP's rows."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from crudeflow.model.blend import shares
from crudeflow.model.case import Limits
from crudeflow.model.fields import Range
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.columns import given_or, sides

LOWER, UPPER = -1, 1  # times a value's distance from its limit, these are positive beyond the limit


def closed(quantities: Range | None) -> tuple[float, float]:
    """Returns a range of quantities, with 0 and infinity for the ends that it leaves open."""
    low, high = quantities or (None, None)
    return low or 0.0, given_or(high, inf)


def in_force(plant: Plant, start: float, end: float) -> Plant:
    """Returns the plant as its restrictions leave it between two hours, or at its loosest if they change meanwhile."""
    (_, _, first), *later = plant.stretches(start, end)
    if later:
        return plant.loosest
    return first


class End(NamedTuple):
    """An end is the lower or the upper half of a limit on one quality."""

    quality: str
    sign: int
    value: float

    def excess(self, plant: Plant, oil: str) -> float:
        """Returns how far an oil lies beyond this end, as a share of the crudes' spread. It blends linearly."""
        law = plant.law(self.quality)
        return self.sign * law.excess(shares(oil), self.value) / law.spread


def ends_of(limits: Limits) -> list[End]:
    """Returns all the ends of a table of limits."""
    return [End(quality, *end) for quality, bounds in limits.items() for end in sides(bounds)]


def excesses(
    plant: Plant, limits: Limits, oils: Sequence[str], leeway: float = 0.0
) -> Iterator[tuple[str, dict[str, float]]]:
    """Yields the quality and each oil's excess, for every end that one of the oils lies beyond.

    A blend is within an end if its quantities times these excesses sum to 0 or less. `leeway` widens each end by that
    share of its value.
    """
    for end in ends_of(limits):
        if all(end.sign * (value - end.value) <= 0 for value in plant.law(end.quality).values.values()):
            continue  # no crude is beyond this end, so no blend is
        widened = end._replace(value=end.value + end.sign * leeway * abs(end.value))
        excess = {oil: widened.excess(plant, oil) for oil in oils}
        if any(value > 0 for value in excess.values()):
            yield end.quality, excess
