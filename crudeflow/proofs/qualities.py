"""Limits on quality that no crude at hand comes within. Limits that fail only together are left to the relaxations."""

from collections.abc import Iterator, Sequence
from math import inf

from crudeflow.hierarchy.figures import MOMENT, first_outage, on_site_from, opening_stock
from crudeflow.model import blend
from crudeflow.model.case import Distiller, Limits, Tank
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant
from crudeflow.model.reach import spread, takes
from crudeflow.model.words import hour, listed
from crudeflow.transport.limits import LOWER, UPPER, End, closed, ends_of

LEEWAY = 2 * RELATIVE_TOLERANCE  # the share of a limit that the format's tolerances could hide
TRACE = 2e-6  # the share of a blend that they could hide, for each crude
EXTREMES = {LOWER: "least", UPPER: "most"}


def unmet_limits(plant: Plant) -> Iterator[str]:
    """Yields proofs that a tank, distiller or vessel that must move oil cannot do so within its limits."""
    for name, task, limits in _tasks(plant):
        if fault := _fault(plant, _crudes_at_hand(plant, name), limits):
            yield f"{name} must {task}, but {fault}"


def _tasks(plant: Plant) -> Iterator[tuple[str, str, Limits]]:
    """Yields the equipment that must move oil, what it must do, and the limits that hold meanwhile."""
    for name, tank in plant.tanks.items():
        needed, _ = closed(tank.demand)
        if plant.exceeds(needed, 0):
            yield name, f"send {plant.amount(needed)}", tank.limits
    for name, vessel in plant.lifters.items():
        if plant.deadline(name) < inf:
            yield name, "be loaded", vessel.limits
    for name, row in plant.distillers.items():
        if plant.exceeds(max(plant.least_fed(name, 0, plant.horizon), closed(row.demand)[0]), 0):
            yield name, "be fed", row.limits
        for start, end, restricted in plant.stretches(0, plant.horizon):
            limits = restricted.distillers[name].limits
            if limits != row.limits and plant.exceeds(plant.least_fed(name, start, end), 0):
                yield name, f"be fed from hour {hour(start)}", limits


def unmet_first_feed(plant: Plant, tank: Tank, row: Distiller) -> Iterator[tuple[str, str]]:
    """Yields, in words, each limit that a tank must meet to go on feeding at hour 0, and the oil that fails it."""
    if tank.running:
        return
    until = min(plant.horizon, first_outage(plant, row.name, tank.name))
    shared = 2 * row.overlap + MOMENT  # hours: it could take over in one overlap and hand over in the next
    outlasts = until > shared and plant.exceeds(tank.level - tank.heel, (row.max_rate or inf) * shared)
    oil, limits = blend.first_oil(tank) or "", tank.limits
    if row.max_inlets == 1 and (outlasts or not row.overlap):
        limits = blend.feed_limits(plant, tank.name, row)
    for end in ends_of(limits):
        value = blend.quality(plant, oil, end.quality)
        if _is_beyond(plant, end, value):
            yield _words(end), f"{listed(blend.shares(oil))} at {value:.6g}"


def _crudes_at_hand(plant: Plant, name: str) -> list[str]:
    """Returns the crudes that a tank, distiller or vessel holds, or takes and could be sent."""
    crudes = set()
    for place in spread([name], plant.sources):
        if on_site_from(plant, place) < plant.horizon:
            for crude, quantity in opening_stock(plant, place):
                if quantity and (place == name or takes(plant, name, crude)):
                    crudes.add(crude)
    return sorted(crudes)


def _words(end: End) -> str:
    return f"{end.quality} at {EXTREMES[end.sign]} {end.value:.6g}"


def _is_beyond(plant: Plant, end: End, value: float) -> bool:
    """Tells whether a value fails an end by more than the tolerances, or a trace of every other crude, could hide."""
    largest = max(map(abs, plant.law(end.quality).values.values()))
    return end.sign * (value - end.value) > LEEWAY * abs(end.value) + TRACE * largest * len(plant.crudes)


def _fault(plant: Plant, crudes: Sequence[str], limits: Limits) -> str | None:
    """Returns the end of a limit that all of the crudes fail, and so every blend of them, in words."""
    for end in ends_of(limits):
        values = plant.law(end.quality).values
        best = end.sign * min((end.sign * values[crude] for crude in crudes), default=-inf)
        if _is_beyond(plant, end, best):
            return (
                f"no blend of {listed(crudes)} meets its limit of {_words(end)}: "
                f"the {EXTREMES[-end.sign]} {end.quality} that can be reached is {best:.4g}"
            )
    return None
