"""Limits on quality that no blend of the crudes at hand can meet. Each is a proof."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import networkx as nx

from crudeflow.model import blend
from crudeflow.model.case import Distiller, Limits
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.words import hour, listed


class End(NamedTuple):
    """One end of a limit: `sign` is 1 for an upper end, and -1 for a lower."""

    quality: str
    sign: int
    value: float

    def __str__(self) -> str:
        return f"{self.quality} {'at most' if self.sign > 0 else 'at least'} {self.value:.6g}"


def unmet_limits(plant: Plant) -> Iterator[str]:
    for name, tank in plant.tanks.items():
        needed = tank.demand and tank.demand[0]
        if needed and plant.exceeds(needed, 0) and (fault := _fault(plant, _reaching(plant, name), tank.limits, "its")):
            yield f"{name} must send {plant.amount(needed)}, but {fault}"
    for name, row in plant.distillers.items():
        least = plant.least_fed(name, 0, plant.horizon)
        if plant.exceeds(max(least, (row.demand and row.demand[0]) or 0), 0) and (fault := _unfed(plant, row)):
            yield f"{name} must be fed, but {fault}"
        yield from _first_feed(plant, row)
        yield from _unfed_while_restricted(plant, name)
    for name, vessel in plant.lifters.items():
        if plant.deadline(name) < inf and (fault := _fault(plant, _reaching(plant, name), vessel.limits, "its")):
            yield f"{name} must be loaded, but {fault}"


def _unfed_while_restricted(plant: Plant, name: str) -> Iterator[str]:
    seen = [plant.distillers[name].limits]
    for start, end, own in plant.stretches(0, plant.horizon):
        row = own.distillers[name]
        if row.limits not in seen and plant.exceeds(plant.least_fed(name, start, end), 0):
            seen.append(row.limits)
            if fault := _unfed(own, row):
                yield f"{name} must be fed from hour {hour(start)}, but {fault}"


def _unfed(plant: Plant, row: Distiller) -> str | None:
    if not (row.limits or row.modes or any(plant.tanks[name].limits for name in plant.feed_tanks[row.name])):
        return None
    crudes, sources = _reaching(plant, row.name), plant.sources[row.name]
    if fault := _fault(plant, crudes, row.limits, "its"):
        return fault
    if row.modes and all(map(row.mode_of, sources)):
        faults = {
            name: _fault(plant, crudes, blend.jointly(row.limits, m.limits), "the") for name, m in row.modes.items()
        }
        if all(faults.values()):
            return "; ".join(f"in mode {name} {fault}" for name, fault in faults.items())
    if sources == plant.feed_tanks[row.name]:
        alone = row.max_inlets == 1 and not row.overlap  # or else one tank could make up for another
        faults = {
            name: _fault(
                plant,
                [crude for crude in _reaching(plant, name) if crude in crudes],
                blend.feed_limits(plant, name, row) if alone else plant.tanks[name].limits,
                "the",
            )
            for name in sources
        }
        if faults and all(faults.values()):
            return "; ".join(f"from {name} {fault}" for name, fault in faults.items())
    return None


def _first_feed(plant: Plant, row: Distiller) -> Iterator[str]:
    tank = plant.tanks.get(row.feeding or "")
    if not tank or tank.running or not plant.exceeds(tank.level, tank.heel):
        return
    until = min([plant.horizon, *(start for start, _ in plant.outages[row.name] + plant.outages[tank.name])])
    if until < 10 * TIME_TOLERANCE:
        return
    shared = 2 * row.overlap + 10 * TIME_TOLERANCE  # hours: it could take over in one overlap and hand over in the next
    outlasts = until > shared and plant.exceeds(tank.level - tank.heel, (row.max_rate or inf) * shared)
    oil, alone = blend.first_oil(tank) or "", row.max_inlets == 1 and (not row.overlap or outlasts)
    for end in _ends(blend.feed_limits(plant, tank.name, row) if alone else tank.limits):
        if _beyond(plant, end, value := blend.quality(plant, oil, end.quality)):
            yield (
                f"{row.name} must go on feeding from {tank.name} at hour 0 with {end}, "
                f"but {tank.name} holds {listed(blend.shares(oil))} at {value:.6g}"
            )


def _reaching(plant: Plant, name: str) -> list[str]:
    """The crudes that a tank, distiller or vessel holds, or takes and could be sent."""
    row = plant.tanks.get(name) or plant.distillers.get(name) or plant.vessels[name]
    graph = nx.DiGraph(list(plant.links))
    graph.add_node(name)
    upstream: set[str] = set()
    for place in nx.ancestors(graph, name):
        if tank := plant.tanks.get(place):
            upstream.update(crude for crude, quantity in tank.contents.items() if quantity)
        elif line := plant.pipelines.get(place):
            upstream.update(parcel.crude for parcel in line.linefill)
        elif (vessel := plant.vessels.get(place)) and vessel.arrival < plant.horizon:
            upstream.update(parcel.crude for parcel in vessel.cargo)
    held = plant.tanks[name].contents if name in plant.tanks else {}
    return [crude for crude in plant.crudes if held.get(crude) or (crude in upstream and blend.accepts(row, crude))]


def _ends(limits: Limits) -> list[End]:
    return [
        End(name, sign, end) for name, ends in limits.items() for sign, end in zip((-1, 1), ends) if end is not None
    ]


def _leeway(plant: Plant, end: End) -> float:
    """What the format's tolerances could hide, a trace of any other crude included."""
    largest = max(map(abs, plant.law(end.quality).values.values()))
    return 2 * RELATIVE_TOLERANCE * abs(end.value) + 2e-6 * largest * len(plant.crudes)


def _beyond(plant: Plant, end: End, value: float) -> bool:
    return end.sign * (value - end.value) > _leeway(plant, end)


def _fault(plant: Plant, crudes: Sequence[str], limits: Limits, whose: str) -> str | None:
    """Names as few ends of the limits as cannot be met together."""
    if not crudes or any(plant.meets(crude, limits) for crude in crudes):
        return None
    ends = _ends(limits)
    trials = [*((end, []) for end in ends), *((end, ends[:i]) for i, end in enumerate(ends) if i)]
    for end, others in trials:
        if not _beyond(plant, end, _best(plant, crudes, end, others)):
            continue
        for other in list(others):
            if _beyond(plant, end, _best(plant, crudes, end, fewer := [each for each in others if each != other])):
                others = fewer
        best = _best(plant, crudes, end, others, exactly=True)
        best = best if abs(best) < inf else _best(plant, crudes, end, others)
        blends = f"no blend of {listed(crudes)} meets" if len(crudes) > 1 else f"only {crudes[0]} is at hand, and fails"
        which = f"limits of {listed(map(str, [*others, end]))} together" if others else f"limit of {end}"
        within = f"with {listed(map(str, others))}, " if others else ""
        extreme = "least" if end.sign > 0 else "most"
        return f"{blends} {whose} {which}: {within}the {extreme} {end.quality} that can be reached is {best:.4g}"
    return None


def _best(plant: Plant, crudes: Sequence[str], end: End, others: Sequence[End], exactly: bool = False) -> float:
    """The value nearest to meeting one end, among the blends that meet the others. Infinitely good if unknown."""
    law = plant.law(end.quality)
    if not others:
        return end.sign * min(end.sign * law.values[crude] for crude in crudes)
    from scipy.optimize import linprog  # slow to load, and seldom needed

    rows = []  # the unknowns are the shares by which this end's quality blends
    for other in others:
        own, limit = plant.law(other.quality), other.value + (0 if exactly else other.sign * _leeway(plant, other))
        rows.append([other.sign * own.excess({c: 1.0}, limit) / own.spread / law.weights[c] for c in crudes])
    indices = [end.sign * law.indices[crude] / law.spread for crude in crudes]
    found = linprog(indices, rows, [0] * len(rows), [[1] * len(crudes)], [1])
    return law.value_at(end.sign * float(found.fun) * law.spread) if found.success else -end.sign * inf
