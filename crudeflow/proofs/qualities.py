"""Limits on quality that no blend of the crudes at hand can meet. Each is a proof."""

from collections.abc import Iterator, Sequence
from math import inf

from crudeflow.hierarchy.figures import MOMENT, first_outage, most_inlets, on_site_from, opening_stock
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
    for name, tank in plant.tanks.items():
        needed, _ = closed(tank.demand)
        if plant.exceeds(needed, 0) and (fault := _fault(plant, _reaching(plant, name), tank.limits, "its")):
            yield f"{name} must send {plant.amount(needed)}, but {fault}"
    for row in plant.case.distillers:
        yield from _unmet_feed_limits(plant, row)
    for name, vessel in plant.lifters.items():
        if plant.deadline(name) < inf and (fault := _fault(plant, _reaching(plant, name), vessel.limits, "its")):
            yield f"{name} must be loaded, but {fault}"


def _unmet_feed_limits(plant: Plant, row: Distiller) -> Iterator[str]:
    """Tries a distiller's loosest limits, and then each other table of limits that its restrictions put in force."""
    name, seen = row.name, [row.limits]
    needed = max(plant.least_fed(name, 0, plant.horizon), closed(row.demand)[0])
    if plant.exceeds(needed, 0) and (fault := _unfed(plant, row)):
        yield f"{name} must be fed, but {fault}"
    for start, end, restricted in plant.stretches(0, plant.horizon):
        row = restricted.distillers[name]
        if row.limits not in seen and plant.exceeds(plant.least_fed(name, start, end), 0):
            seen.append(row.limits)
            if fault := _unfed(restricted, row):
                yield f"{name} must be fed from hour {hour(start)}, but {fault}"


def _unfed(plant: Plant, row: Distiller) -> str | None:
    """Returns why no feed meets a distiller's limits, or those of any of its modes, or those of any of its tanks."""
    crudes = _reaching(plant, row.name)
    return (
        _fault(plant, crudes, row.limits, "its") or _in_no_mode(plant, row, crudes) or _from_no_tank(plant, row, crudes)
    )


def _in_no_mode(plant: Plant, row: Distiller, crudes: list[str]) -> str | None:
    if not all(map(row.mode_of, plant.sources[row.name])):
        return None
    faults = []
    for name, mode in row.modes.items():
        fault = _fault(plant, crudes, blend.jointly(row.limits, mode.limits), "the")
        if not fault:
            return None
        faults.append(f"in mode {name} {fault}")
    return "; ".join(faults)


def _from_no_tank(plant: Plant, row: Distiller, crudes: list[str]) -> str | None:
    faults = []
    for name in plant.sources[row.name]:
        if name not in plant.tanks:
            return None
        limits = plant.tanks[name].limits
        if most_inlets(row) == 1:  # or else one tank could make up for another
            limits = blend.feed_limits(plant, name, row)
        fault = _fault(plant, [crude for crude in _reaching(plant, name) if crude in crudes], limits, "the")
        if not fault:
            return None
        faults.append(f"from {name} {fault}")
    return "; ".join(faults)


def unmet_first_feed(plant: Plant, tank: Tank, row: Distiller) -> Iterator[tuple[str, str]]:
    """Yields, in words, each limit that a tank must meet to go on feeding at hour 0, and the oil that fails it."""
    until = min(plant.horizon, first_outage(plant, row.name, tank.name))
    if tank.running or until < MOMENT:
        return
    shared = 2 * row.overlap + MOMENT  # hours: it could take over in one overlap and hand over in the next
    outlasts = until > shared and plant.exceeds(tank.level - tank.heel, (row.max_rate or inf) * shared)
    oil, limits = blend.first_oil(tank) or "", tank.limits
    if row.max_inlets == 1 and (outlasts or not row.overlap):
        limits = blend.feed_limits(plant, tank.name, row)
    for end in ends_of(limits):
        value = blend.quality(plant, oil, end.quality)
        if _beyond(plant, end, value):
            yield _words(end), f"{listed(blend.shares(oil))} at {value:.6g}"


def _reaching(plant: Plant, name: str) -> list[str]:
    """Returns the crudes that a tank, distiller or vessel holds, or takes and could be sent."""
    crudes = set()
    for place in spread([name], plant.sources):
        if on_site_from(plant, place) < plant.horizon:
            for crude, quantity in opening_stock(plant, place):
                if quantity and (place == name or takes(plant, name, crude)):
                    crudes.add(crude)
    return [crude for crude in plant.crudes if crude in crudes]


def _words(*ends: End) -> str:
    return listed(f"{end.quality} at {EXTREMES[end.sign]} {end.value:.6g}" for end in ends)


def _leeway(plant: Plant, end: End) -> float:
    """Returns what the format's tolerances could hide of a quality, a trace of every other crude included."""
    largest = max(map(abs, plant.law(end.quality).values.values()))
    return LEEWAY * abs(end.value) + TRACE * largest * len(plant.crudes)


def _beyond(plant: Plant, end: End, value: float) -> bool:
    return end.sign * (value - end.value) > _leeway(plant, end)


def _fault(plant: Plant, crudes: Sequence[str], limits: Limits, whose: str) -> str | None:
    """Returns why no blend of the crudes meets the limits, naming as few of their ends as a deletion filter leaves."""
    if not crudes or any(plant.meets(crude, limits) for crude in crudes):
        return None
    ends = ends_of(limits)
    alone = [(end, list[End]()) for end in ends]
    together = [(end, ends[:index]) for index, end in enumerate(ends)]
    for end, others in alone + together:
        if _conflict(plant, crudes, end, others):
            return _fault_words(plant, crudes, end, _fewest(plant, crudes, end, others), whose)
    return None


def _widened(plant: Plant, ends: list[End]) -> list[End]:
    return [end.widened(_leeway(plant, end)) for end in ends]


def _conflict(plant: Plant, crudes: Sequence[str], end: End, others: list[End]) -> bool:
    """Tells whether every blend that meets the other ends fails this one."""
    return _beyond(plant, end, _best(plant, crudes, end, _widened(plant, others)))


def _fewest(plant: Plant, crudes: Sequence[str], end: End, others: list[End]) -> list[End]:
    for other in list(others):
        fewer = [each for each in others if each != other]
        if _conflict(plant, crudes, end, fewer):
            others = fewer
    return others


def _fault_words(plant: Plant, crudes: Sequence[str], end: End, others: list[End], whose: str) -> str:
    best = _best(plant, crudes, end, others)
    if abs(best) == inf:  # the others can be met only within the tolerances
        best = _best(plant, crudes, end, _widened(plant, others))
    blends = f"no blend of {listed(crudes)} meets"
    if len(crudes) == 1:
        blends = f"only {crudes[0]} is at hand, and fails"
    reached = f"the {EXTREMES[-end.sign]} {end.quality} that can be reached is {best:.4g}"
    if others:
        return f"{blends} {whose} limits of {_words(*others, end)} together: with {_words(*others)}, {reached}"
    return f"{blends} {whose} limit of {_words(end)}: {reached}"


def _best(plant: Plant, crudes: Sequence[str], end: End, others: list[End]) -> float:
    """Returns the value nearest to meeting an end, among the blends that meet the others, by an LP.

    It is infinitely good if the LP fails, so that nothing is proved.
    """
    law = plant.law(end.quality)
    if not others:
        return end.sign * min(end.sign * law.values[crude] for crude in crudes)
    from scipy.optimize import linprog  # slow to load, and seldom needed

    # The unknowns are the shares by which this end's quality blends.
    rows = [[other.excess(plant, crude) / law.weights[crude] for crude in crudes] for other in others]
    indices = [end.sign * law.indices[crude] / law.spread for crude in crudes]
    found = linprog(indices, rows, [0] * len(rows), [[1] * len(crudes)], [1])
    if not found.success:
        return -end.sign * inf
    return law.value_at(end.sign * float(found.fun) * law.spread)
