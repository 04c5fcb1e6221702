"""Conditions that every schedule needs. Each function yields the ways in which a plant fails one: each is a proof."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import inf

import networkx as nx

from crudeflow.hierarchy.figures import (
    MOMENT,
    feed_capacity,
    first_berthing,
    first_outage,
    heel_held,
    in_service_from,
    least_stay,
    most_inlets,
    most_pumped,
    outage_edges,
    total_feed,
)
from crudeflow.model.case import Distiller, Equipment, Tank
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant
from crudeflow.model.reach import takes
from crudeflow.model.words import figure, hour, listed, some, span
from crudeflow.petri.lemma import distillable_from
from crudeflow.proofs.liftings import unloadable
from crudeflow.proofs.qualities import unmet_first_feed, unmet_limits
from crudeflow.transport.limits import closed

LEEWAY = 4 * RELATIVE_TOLERANCE  # the share of a rate that the format's tolerances could hide
TRACE = 1e-3  # a smaller share of a tank's contents proves nothing
SOURCE, SINK = 0, 1  # nodes of a flow network, unlike any name of equipment


def impossibility(plant: Plant) -> str | None:
    """Returns the first failure of a necessary condition, as a sentence, if there is one."""
    for condition in CONDITIONS:
        for reason in condition(plant.loosest):
            return reason + "."
    return None


def _short(plant: Plant, needed: float, most: float) -> str:
    return f"short by {plant.amount(needed - most)}"


def _names(rows: Iterable[Equipment]) -> str:
    return listed(row.name for row in rows)


def _restricted_rates(plant: Plant) -> Iterator[str]:
    """No restriction may leave a distiller in service with its least rate above its top rate."""
    for start, end, restricted in plant.stretches(0, plant.horizon):
        for name, row in restricted.distillers.items():
            top = row.max_rate or inf
            if row.min_rate > top * (1 + LEEWAY) and plant.hours_in_service(name, start, end) > MOMENT:
                rates = f"a least rate of {figure(row.min_rate)} and a top rate of {figure(top)}"
                yield f"From hour {hour(start)} its restrictions leave {name} {rates}"


def _feed_totals(plant: Plant) -> Iterator[str]:
    """All that sets a distiller's total feed must agree, and each that must be fed takes one of `max_feeds`."""
    running = []
    for name, row in plant.distillers.items():
        lows = {"its least rate": plant.least_fed(name, 0, plant.horizon)}
        highs = {"its top rate and links": feed_capacity(plant, name, 0, plant.horizon)}
        lows["its demand"], highs["its demand"] = closed(row.demand)
        lows["its parcels"], highs["its parcels"] = total_feed(row)
        low, high = max(lows, key=lows.__getitem__), min(highs, key=highs.__getitem__)
        needed, most = lows[low], highs[high]
        if plant.exceeds(needed, most):
            allows = f"at most {plant.amount(most)} fits {high}"
            if not plant.sources[name]:
                allows = "no link leads to it"
            needs = f"{name} needs {plant.amount(needed)} by hour {hour(plant.horizon)} for {low}"
            yield f"{needs}, but {allows}: {_short(plant, needed, most)}"
        if plant.exceeds(needed, 0):
            running.append(name)
    if plant.case.max_feeds is not None and plant.case.max_feeds < len(running):
        yield f"{listed(running)} must be fed, but max_feeds is {plant.case.max_feeds}"


def _closing_stock(plant: Plant) -> Iterator[str]:
    """A tank must be able to close between its heel and its capacity."""
    for name, tank in plant.tanks.items():
        low, high = closed(tank.closing_stock)
        if plant.exceeds(low, tank.highest_level):
            yield f"{name} must close with {plant.amount(low)}, but holds at most {plant.amount(tank.capacity)}"
        if plant.exceeds(heel_held(tank), high):
            yield f"{name} must close with at most {plant.amount(high)}, but cannot be drawn below its heel"


def _opening_stock(plant: Plant) -> Iterator[str]:
    """The stock limits must hold at hour 0."""
    for row in plant.case.stock_limits:
        low, high = closed(row.quantity)
        total = sum(plant.tanks[name].level for name in row.tanks)
        if plant.exceeds(low, total) or plant.exceeds(total, high):
            rule = f"The stock in {some(row.tanks)} must always be {span(row.quantity)}"
            yield f"{rule}, but opens at {plant.amount(total)}"


def _going_on(plant: Plant) -> Iterator[tuple[Tank, Distiller, str]]:
    """Yields each tank that must go on feeding at hour 0, its distiller, and a clause that says so."""
    for name, row in plant.distillers.items():
        tank = plant.tanks.get(row.feeding or "")
        if tank and plant.exceeds(tank.level, tank.heel) and first_outage(plant, name, tank.name) >= MOMENT:
            yield tank, row, f"{name} must go on feeding from {tank.name} at hour 0"


def _first_feed_limits(plant: Plant) -> Iterator[str]:
    """A tank that must go on feeding must be within its limits."""
    for tank, row, goes_on in _going_on(plant):
        for limit, oil in unmet_first_feed(plant, tank, row):
            yield f"{goes_on} with {limit}, but {tank.name} holds {oil}"


def _first_feeds(plant: Plant) -> Iterator[str]:
    """A tank that must go on feeding must be ready, and hold crude that its distiller can take first."""
    for tank, row, goes_on in _going_on(plant):
        but = f"{goes_on}, but {tank.name}"
        if tank.ready_at > MOMENT:
            yield f"{but} is not ready until hour {hour(tank.ready_at)}"
        for crude, quantity in tank.contents.items():
            usable = distillable_from(plant, row, crude)
            if quantity > TRACE * tank.level and usable > MOMENT:
                yield f"{but} holds {crude}, which {_unusable(usable)}"
        if row.parcels and most_inlets(row) == 1 and not tank.mixing and row.parcels[0].crude != tank.crude:
            yield f"{but} holds {tank.crude} and its first parcel is {row.parcels[0].crude}"


def _unusable(until: float) -> str:
    if until == inf:
        return "it does not take"
    return f"is not usable until hour {hour(until)}"


def _tanks_in_service(plant: Plant) -> Iterator[str]:
    """At every moment each running distiller must have a source to itself, which is Hall's condition."""
    names = [*plant.distillers, *plant.charging_tanks]
    seen = set()
    for start, end in pairwise(sorted({0.0, plant.horizon, *outage_edges(plant, names)})):
        down = frozenset(name for name in names if in_service_from(plant, name, start) > start)
        if end - start < MOMENT or down in seen:
            continue
        state = "in service with settled crude that suits"
        if start:  # hour 0 asks for more, and so does not stand for later hours
            seen.add(down)
            state = "in service"
        unfed, sources = _unmatched(plant, down, start)
        if unfed:
            yield f"{listed(unfed)} must be fed at hour {hour(start)}, but {_only(sources)} {state}"


def _only(tanks: list[str]) -> str:
    if not tanks:
        return "no tank is"
    if len(tanks) == 1:
        return f"only {tanks[0]} is"
    return f"only {listed(tanks)} are"


def _unmatched(plant: Plant, down: frozenset[str], start: float) -> tuple[list[str], list[str]]:
    """Returns the smallest group of running distillers that has too few sources, by a minimum cut, and its sources."""
    running = [name for name, row in plant.distillers.items() if row.min_rate and name not in down]
    graph = nx.DiGraph()
    graph.add_nodes_from((SOURCE, SINK))
    for name in running:
        graph.add_edge(name, SINK, capacity=1)
        for source in plant.sources[name]:
            if source not in down and (start or _can_start(plant, source, plant.distillers[name])):
                graph.add_edge(SOURCE, source, capacity=plant.equipment[source].max_outlets)
                graph.add_edge(source, name)
    matched, (_, beyond_cut) = nx.minimum_cut(graph, SOURCE, SINK)
    if matched >= len(running):
        return [], []
    unfed = [name for name in running if name in beyond_cut]
    return unfed, sorted(beyond_cut - {SINK, *unfed}, key=list(plant.equipment).index)


def _can_start(plant: Plant, source: str, row: Distiller) -> bool:
    """Tells whether a source could feed a distiller at hour 0."""
    tank = plant.tanks.get(source)
    if not tank:
        return True
    if tank.ready_at > MOMENT:
        return False
    if tank.settling < MOMENT:  # it could be filled in a moment
        return True
    usable = (quantity and distillable_from(plant, row, crude) <= MOMENT for crude, quantity in tank.contents.items())
    return tank.level > tank.heel and any(usable)


def _no_spare_tank(plant: Plant) -> Iterator[str]:
    """With as many tanks as distillers that never stop, every tank is always feeding, and none can be filled."""
    for group, sources in _never_stopping(plant):
        tanks = [tank for tank in plant.case.tanks if tank.name in sources and _does_one_thing(tank)]
        needed = sum(row.min_rate for row in group) * plant.horizon
        stock = sum(tank.level - heel_held(tank) for tank in tanks)
        if len(tanks) == len(sources) == len(group) and plant.exceeds(needed, stock):
            yield (
                f"{_names(group)} must get {plant.amount(needed)} by hour {hour(plant.horizon)} from {_names(tanks)}, "
                f"with {plant.amount(stock)} in stock and no spare tank to fill meanwhile: "
                f"{_short(plant, needed, stock)}"
            )


def _never_stopping(plant: Plant) -> Iterator[tuple[list[Distiller], set[str]]]:
    """Yields groups of distillers that never stop, each with all the sources that feed the group."""
    running = [row for row in plant.case.distillers if row.min_rate and not plant.outages[row.name]]
    each = [set(plant.sources[row.name]) for row in running]
    for sources in [*each, set().union(*each)]:
        yield [row for row in running if sources.issuperset(plant.sources[row.name])], sources


def _does_one_thing(tank: Tank) -> bool:
    """Tells whether a tank that is feeding can neither be filled nor feed another distiller."""
    return not tank.running and tank.max_outlets == 1


def _with_deadlines(plant: Plant) -> list[str]:
    return [name for name in plant.vessels if plant.deadline(name) < inf]


def _deadlines(plant: Plant) -> Iterator[str]:
    """Each vessel must be able to meet its deadline if it has the port to itself."""
    for name in _with_deadlines(plant):
        vessel, start, deadline = plant.vessels[name], first_berthing(plant, name), plant.deadline(name)
        verb = "load" if vessel.lifts else "unload"
        due = f"{name} must {verb} {plant.amount(vessel.quantity)}"
        due += f" between hours {hour(vessel.arrival)} and {hour(deadline)}"
        if start > deadline + MOMENT:
            yield f"{due}, but has no berthing hours then"
        elif start > vessel.arrival:
            due += f", and may not berth until {hour(start)}"
        most = most_pumped(plant, name, min(start, deadline), deadline)
        if plant.exceeds(vessel.quantity, most):
            short = _short(plant, vessel.quantity, most)
            yield f"{due}, but its pumps and links move at most {plant.amount(most)}: {short}"
        if deadline < plant.horizon and start + vessel.berth_time > deadline + MOMENT:
            yield f"{due}, but must stay alongside for {figure(vessel.berth_time)} h"
        for crude in _stranded(plant, name):
            yield f"{due}, but it has no link to a tank that takes {crude}"


def _stranded(plant: Plant, vessel: str) -> Iterator[str]:
    """Yields the crudes of a cargo that none of the vessel's links can take away."""
    for parcel in plant.vessels[vessel].cargo:
        outlets = (name not in plant.tanks or takes(plant, name, parcel.crude) for name in plant.targets[vessel])
        if plant.exceeds(parcel.quantity, 0) and not any(outlets):
            yield parcel.crude


def _berths(plant: Plant) -> Iterator[str]:
    """The stays that must lie between two hours must fit the berths, which is energetic reasoning."""
    ships = [name for name in sorted(_with_deadlines(plant), key=plant.deadline) if plant.vessels[name].needs_berth]
    starts = {name: min(first_berthing(plant, name), plant.deadline(name)) for name in ships}
    for start in sorted(set(starts.values())):
        group, needed = [], 0.0
        for name in ships:
            if starts[name] < start:
                continue
            group.append(name)
            needed += least_stay(plant, name)
            if len(group) > plant.case.berths:
                needed += plant.case.berth_gap
            end = plant.deadline(name)
            free = plant.case.berths * (end - start)
            if needed * (1 - LEEWAY) > free + MOMENT * len(group):
                verb = "needs" if len(group) == 1 else "need"
                yield (
                    f"{listed(group)} {verb} {figure(needed)} h alongside between hours {hour(start)} and {hour(end)}, "
                    f"but the berths offer {figure(free)} h: short by {figure(needed - free)} h"
                )


def _ullage(plant: Plant) -> float:
    """Returns the room in all tanks at hour 0, as far as the strictest stock limit allows."""
    barred = 0.0
    for row in plant.case.stock_limits:
        barred = max(barred, sum(plant.tanks[name].highest_level for name in row.tanks) - closed(row.quantity)[1])
    return sum(tank.highest_level - tank.level for tank in plant.case.tanks) - barred


def _room(plant: Plant) -> Iterator[str]:
    """What must be unloaded by each deadline must fit in the tanks, or be distilled or lifted by then."""
    for time in sorted(set(map(plant.deadline, _with_deadlines(plant)))):
        due = [row for row in plant.case.vessels if plant.deadline(row.name) <= time and row.cargo]
        needed = sum(row.quantity for row in due)
        most = _ullage(plant) + sum(feed_capacity(plant, name, 0, time) for name in plant.distillers)
        most += sum(row.quantity for row in plant.lifters.values() if row.arrival < time)
        if plant.exceeds(needed, most):
            yield (
                f"{_names(due)} must unload {plant.amount(needed)} by hour {hour(time)}, but "
                f"tanks and distillers can take at most {plant.amount(most)}: {_short(plant, needed, most)}"
            )


def _waxy_linefill(plant: Plant) -> Iterator[str]:
    """Linefill that must keep moving must be out before its pipeline first goes out of service."""
    for name, line in plant.pipelines.items():
        stop = next((start for start, end in plant.outages[name] if end - start > MOMENT), inf)
        ahead = 0.0
        for parcel in line.linefill:
            ahead += parcel.quantity
            waxy = plant.crudes[parcel.crude].keep_moving and plant.exceeds(parcel.quantity, 0)
            if waxy and plant.exceeds(ahead, line.max_rate * stop):
                yield (
                    f"{name} goes out of service at hour {hour(stop)}, but the {parcel.crude} in it, which must keep "
                    f"moving, cannot be out before hour {hour(ahead / line.max_rate)}"
                )


CONDITIONS = (
    _restricted_rates,
    _feed_totals,
    _closing_stock,
    _opening_stock,
    _first_feeds,
    unmet_limits,
    _first_feed_limits,
    _tanks_in_service,
    _no_spare_tank,
    _deadlines,
    _berths,
    _room,
    unloadable,
    _waxy_linefill,
)
