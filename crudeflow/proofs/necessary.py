"""Conditions that every schedule needs. Each function yields the ways in which a plant fails one: each is a proof."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

from crudeflow.hierarchy.figures import (
    MOMENT,
    berth_groups,
    feed_capacity,
    first_berthing,
    first_outage,
    heel_held,
    in_service_from,
    least_stay,
    most_pumped,
    outage_edges,
    total_feed,
)
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant
from crudeflow.model.reach import takes
from crudeflow.model.words import figure, hour, listed, some, span
from crudeflow.petri.lemma import distillable_from
from crudeflow.petri.ports import most_inlets
from crudeflow.proofs.qualities import unmet_first_feed, unmet_limits
from crudeflow.transport.limits import closed

LEEWAY = 4 * RELATIVE_TOLERANCE  # the share of a rate that the format's tolerances could hide
TRACE = 1e-3  # a smaller share of a tank's contents proves nothing


def impossibility(plant: Plant) -> str | None:
    """Returns the first failure of a necessary condition, as a sentence, if there is one."""
    for condition in CONDITIONS:
        for reason in condition(plant.loosest):
            return reason + "."
    return None


def _short(plant: Plant, needed: float, most: float) -> str:
    return f"short by {plant.amount(needed - most)}"


def _restricted_rates(plant: Plant) -> Iterator[str]:
    """No restriction may leave a distiller or stream in service with its least rate above its top rate."""
    for start, end, restricted in plant.stretches(0, plant.horizon):
        for name, row in (restricted.distillers | restricted.streams).items():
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
    """The ranges on stock that begin at hour 0 must hold then."""
    for _, row in plant.stock_ranges():
        low, high = closed(row.quantity)
        total = sum(plant.tanks[name].level for name in row.tanks)
        if not row.start and (plant.exceeds(low, total) or plant.exceeds(total, high)):
            yield f"The stock in {some(row.tanks)} must be {span(row.quantity)}, but opens at {plant.amount(total)}"


def _first_feeds(plant: Plant) -> Iterator[str]:
    """A tank that must go on feeding must be ready, and hold oil that its distiller can take first."""
    for name, row in plant.distillers.items():
        tank = plant.tanks.get(row.feeding or "")
        if not tank or not plant.exceeds(tank.level, tank.heel) or first_outage(plant, name, tank.name) < MOMENT:
            continue
        goes_on = f"{name} must go on feeding from {tank.name} at hour 0"
        but = f"{goes_on}, but {tank.name}"
        if tank.ready_at > MOMENT:
            yield f"{but} is not ready until hour {hour(tank.ready_at)}"
        for crude, quantity in tank.contents.items():
            usable = distillable_from(plant, name, crude)
            if quantity > TRACE * tank.level and usable > MOMENT:
                yield f"{but} holds {crude}, which {_unusable(usable)}"
        if (
            row.parcels
            and most_inlets(row) == 1
            and not tank.mixing
            and row.parcels[0].crude != plant.counts_as(tank.crude)
        ):
            yield f"{but} holds {tank.crude} and its first parcel is {row.parcels[0].crude}"
        for limit, oil in unmet_first_feed(plant, tank, row):
            yield f"{goes_on} with {limit}, but {tank.name} holds {oil}"


def _unusable(until: float) -> str:
    if until == inf:
        return "it does not take"
    return f"is not usable until hour {hour(until)}"


def _sources_in_service(plant: Plant) -> Iterator[str]:
    """At every moment a distiller that must run needs a source that is in service."""
    for name, row in plant.distillers.items():
        sources = plant.sources[name]
        for start, end in pairwise(sorted(outage_edges(plant, [name, *sources]))):
            is_down = all(in_service_from(plant, source, start) > start for source in sources)
            if is_down and row.min_rate and plant.hours_in_service(name, start, min(end, plant.horizon)) > MOMENT:
                yield f"{name} must be fed at hour {hour(start)}, but there is an outage of {listed(sources)}"


def _no_spare_tank(plant: Plant) -> Iterator[str]:
    """With as many tanks as distillers that never stop, every tank is always feeding, and none can be filled."""
    running = [row for row in plant.case.distillers if row.min_rate and not plant.outages[row.name]]
    each = [set(plant.sources[row.name]) for row in running]
    for sources in [*each, set().union(*each)]:
        group = [row for row in running if sources.issuperset(plant.sources[row.name])]
        tanks = [row for row in plant.case.tanks if row.name in sources and not row.running and row.max_outlets == 1]
        needed = sum(row.min_rate for row in group) * plant.horizon
        stock = sum(tank.level - heel_held(tank) for tank in tanks)
        if len(tanks) == len(sources) == len(group) and plant.exceeds(needed, stock):
            yield (
                f"{listed(row.name for row in group)} must get {plant.amount(needed)} by hour {hour(plant.horizon)} "
                f"from {listed(sorted(sources))}, with {plant.amount(stock)} in stock and no spare tank to fill "
                f"meanwhile: {_short(plant, needed, stock)}"
            )


def _with_deadlines(plant: Plant) -> list[str]:
    return [name for name in sorted(plant.vessels, key=plant.deadline) if plant.deadline(name) < inf]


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
        for parcel in vessel.cargo:
            outlets = (takes(plant, target, parcel.crude) for target in plant.targets[name])
            if plant.exceeds(parcel.quantity, 0) and not any(outlets):
                yield f"{due}, but it has no link to a tank that takes {parcel.crude}"


def _berths(plant: Plant) -> Iterator[str]:
    """The stays that must lie between two hours must fit the berths, which is energetic reasoning."""
    for group in berth_groups(plant, _with_deadlines(plant)):
        yield from _crowded(plant, *group)


def _crowded(plant: Plant, ships: list[str], berths: int, where: str) -> Iterator[str]:
    starts = {name: min(first_berthing(plant, name), plant.deadline(name)) for name in ships}
    for start in sorted(set(starts.values())):
        group, needed = [], 0.0
        for name in ships:
            if starts[name] < start:
                continue
            group.append(name)
            needed += least_stay(plant, name)
            if len(group) > berths:
                needed += plant.case.berth_gap
            end = plant.deadline(name)
            free = berths * (end - start)
            if needed * (1 - LEEWAY) > free + MOMENT * len(group):
                yield (
                    f"{listed(group)} must be alongside for {figure(needed)} h between hours {hour(start)} and "
                    f"{hour(end)}, but there are {figure(free)} h at {where}: short by {figure(needed - free)} h"
                )


def _ullage(plant: Plant, time: float) -> float:
    """Returns the room in all tanks at hour 0, as far as the strictest stock limit at a later hour allows."""
    barred = 0.0
    for row in plant.case.stock_limits:
        if row.start <= time <= plant.window(row)[1]:
            barred = max(barred, sum(plant.tanks[name].highest_level for name in row.tanks) - closed(row.quantity)[1])
    return sum(tank.highest_level - tank.level for tank in plant.case.tanks) - barred


def _room(plant: Plant) -> Iterator[str]:
    """What must be unloaded by each deadline must fit in the tanks, or be distilled or lifted by then."""
    for time in sorted(set(map(plant.deadline, _with_deadlines(plant)))):
        due = [row for row in plant.case.vessels if plant.deadline(row.name) <= time and row.cargo]
        needed = sum(row.quantity for row in due)
        most = _ullage(plant, time) + sum(feed_capacity(plant, name, 0, time) for name in plant.distillers)
        most += sum(row.quantity for row in plant.lifters.values() if row.arrival < time)
        if plant.exceeds(needed, most):
            yield (
                f"{listed(row.name for row in due)} must unload {plant.amount(needed)} by hour {hour(time)}, but "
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
    unmet_limits,
    _first_feeds,
    _sources_in_service,
    _no_spare_tank,
    _deadlines,
    _berths,
    _room,
    _waxy_linefill,
)
