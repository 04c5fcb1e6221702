"""Conditions that every schedule needs. Each function yields the ways in which a plant fails one: each is a proof."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

import networkx as nx

from crudeflow.model.case import Distiller
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.words import figure, hour, listed
from crudeflow.petri import tokens
from crudeflow.proofs.qualities import unmet_limits

MOMENT = 10 * TIME_TOLERANCE


def impossibility(plant: Plant) -> str | None:
    checks = (
        _totals,
        _first_feeds,
        unmet_limits,
        _tanks_in_service,
        _no_spare_tank,
        _deadlines,
        _berths,
        _room,
        _waxy_linefill,
    )
    return next((reason + "." for check in checks for reason in check(plant)), None)


def _short(plant: Plant, needed: float, most: float) -> str:
    return f"short by {plant.amount(needed - most)}"


def _top_rate(plant: Plant, row: Distiller) -> float:
    links = sorted(plant.links[source, row.name].max_rate or inf for source in plant.sources[row.name])
    return min(row.max_rate or inf, sum(links[-row.max_inlets - bool(row.overlap) :]))


def _totals(plant: Plant) -> Iterator[str]:
    running = []
    for name, row in plant.distillers.items():
        hours, top = plant.hours_in_service(name, 0, plant.horizon), _top_rate(plant, row)
        lows, highs = {"its least rate": row.min_rate * hours}, {"its top rate and links": top * hours if hours else 0}
        if row.demand:
            lows["its demand"], highs["its demand"] = (
                row.demand[0] or 0,
                inf if row.demand[1] is None else row.demand[1],
            )
        if row.parcels is not None:
            lows["its parcels"] = highs["its parcels"] = sum(parcel.quantity for parcel in row.parcels)
        low, high = max(lows, key=lows.__getitem__), min(highs, key=highs.__getitem__)
        if plant.exceeds(lows[low], highs[high]):
            needs = f"{name} needs {plant.amount(lows[low])} by hour {hour(plant.horizon)} for {low}"
            allows = (
                f"at most {plant.amount(highs[high])} fits {high}" if plant.sources[name] else "no link leads to it"
            )
            yield f"{needs}, but {allows}: {_short(plant, lows[low], highs[high])}"
        if plant.exceeds(lows[low], 0):
            running.append(name)
    if plant.case.max_feeds is not None and plant.case.max_feeds < len(running):
        yield f"{listed(running)} must be fed, but max_feeds is {plant.case.max_feeds}"
    for name, tank in plant.tanks.items():
        low_end, high_end = tank.closing_stock or (None, None)
        if low_end and plant.exceeds(low_end, tank.highest_level):
            yield f"{name} must close with {plant.amount(low_end)}, but holds at most {plant.amount(tank.capacity)}"
        if high_end is not None and plant.exceeds(min(tank.heel, tank.level), high_end):
            yield f"{name} must close with at most {plant.amount(high_end)}, but cannot be drawn below its heel"


def _first_feeds(plant: Plant) -> Iterator[str]:
    for name, row in plant.distillers.items():
        tank = plant.tanks.get(row.feeding or "")
        if not tank or not plant.exceeds(tank.level, tank.heel):
            continue
        if any(start < MOMENT for start, _ in plant.outages[name] + plant.outages[tank.name]):
            continue
        goes_on = f"{name} must go on feeding from {tank.name} at hour 0"
        if tank.ready_at > MOMENT:
            yield f"{goes_on}, but {tank.name} is not ready until hour {hour(tank.ready_at)}"
        for crude in [crude for crude, quantity in tank.contents.items() if quantity > tank.level / 1000]:
            if (usable := tokens.distillable_from(plant, row, crude)) > MOMENT:
                fault = "it does not take" if usable == inf else f"is not usable until hour {hour(usable)}"
                yield f"{goes_on}, but {tank.name} holds {crude}, which {fault}"
        if (
            row.parcels
            and not tank.mixing
            and row.max_inlets == 1
            and row.parcels[0].crude != tank.crude
            and not row.overlap
        ):
            yield f"{goes_on}, but {tank.name} holds {tank.crude} and its first parcel is {row.parcels[0].crude}"


def _down(plant: Plant, name: str, time: float) -> bool:
    return tokens.window(time, plant.outages[name])[0] > time


def _tanks_in_service(plant: Plant) -> Iterator[str]:
    """At every moment the running distillers must be matched to sources of their own."""
    names = [*plant.distillers, *plant.charging_tanks]
    times = sorted({0.0, plant.horizon, *(time for name in names for span in plant.outages[name] for time in span)})
    seen = set()
    for start, end in pairwise(times):
        down = frozenset(name for name in names if _down(plant, name, start))
        if end - start < MOMENT or down in seen:
            continue
        if start:
            seen.add(down)
        hungry, tanks = _unmatched(plant, down, start)
        if hungry:
            state = "in service" if start else "in service with settled crude that suits"
            verb = "is" if len(tanks) == 1 else "are"
            left = f"only {listed(tanks)} {verb}" if tanks else "no tank is"
            yield f"{listed(hungry)} must be fed at hour {hour(start)}, but {left} {state}"


def _unmatched(plant: Plant, down: frozenset[str], start: float) -> tuple[list[str], list[str]]:
    """A group of running distillers that has too few sources, if there is one, and those sources."""
    graph = nx.DiGraph()
    running = [name for name, row in plant.distillers.items() if row.min_rate and name not in down]
    for name in running:
        graph.add_edge(0, (name,), capacity=1)
        for source in plant.sources[name]:
            if source not in down and (start or _can_start(plant, source, plant.distillers[name])):
                graph.add_edge((name,), source)
                graph.add_edge(source, 1, capacity=plant.equipment[source].max_outlets)
    graph.add_nodes_from((0, 1))
    matched, (_, side) = nx.minimum_cut(graph.reverse(), 1, 0)  # reversed, for the smallest group
    if matched >= len(running):
        return [], []
    hungry = [name for name in running if (name,) in side]
    return hungry, [name for name in plant.equipment if any(graph.has_edge((d,), name) for d in hungry)]


def _can_start(plant: Plant, source: str, row: Distiller) -> bool:
    tank = plant.tanks.get(source)
    if not tank or not tank.settling:  # it could be filled in a moment
        return not tank or tank.ready_at <= MOMENT
    usable = any(q and tokens.distillable_from(plant, row, crude) <= MOMENT for crude, q in tank.contents.items())
    return tank.settling < MOMENT or (usable and tank.ready_at <= MOMENT and tank.level > tank.heel)


def _no_spare_tank(plant: Plant) -> Iterator[str]:
    """With as many tanks as distillers that never stop, every tank is always feeding, and none can be filled."""
    running = {
        name: set(plant.sources[name])
        for name, row in plant.distillers.items()
        if row.min_rate and not plant.outages[name]
    }
    for sources in [*running.values(), set().union(*running.values())]:
        group = [name for name, own in running.items() if own <= sources]
        tanks = [tank for name, tank in plant.tanks.items() if name in sources]
        if (
            group
            and len(tanks) == len(sources) == len(group)
            and all(not t.running and t.max_outlets == 1 for t in tanks)
        ):
            needed = sum(plant.distillers[name].min_rate for name in group) * plant.horizon
            stock = sum(max(0, tank.level - tank.heel) for tank in tanks)
            if plant.exceeds(needed, stock):
                yield (
                    f"{listed(group)} must get {plant.amount(needed)} by hour {hour(plant.horizon)} from "
                    f"{listed(tank.name for tank in tanks)}, with {plant.amount(stock)} in stock and no spare tank "
                    f"to fill meanwhile: {_short(plant, needed, stock)}"
                )


def _deadlines(plant: Plant) -> Iterator[str]:
    for name, vessel in plant.vessels.items():
        if (deadline := plant.deadline(name)) == inf:
            continue
        between = f"between hours {hour(vessel.arrival)} and {hour(deadline)}"
        due = f"{name} must unload {plant.amount(vessel.quantity)} {between}"
        hours = plant.hours_in_service(name, vessel.arrival, deadline)
        most = plant.pumping_rate(name) * hours if hours else 0
        if plant.exceeds(vessel.quantity, most):
            short = _short(plant, vessel.quantity, most)
            yield f"{due}, but its pumps and links move at most {plant.amount(most)}: {short}"
        if deadline < plant.horizon and vessel.arrival + vessel.berth_time > deadline + MOMENT:
            yield f"{due}, but must stay alongside for {figure(vessel.berth_time)} h"
        for parcel in vessel.cargo:
            lists = [plant.tanks[t].crudes if t in plant.tanks else None for t in plant.targets[name]]
            if plant.exceeds(parcel.quantity, 0) and not any(own is None or parcel.crude in own for own in lists):
                yield f"{due}, but it has no link to a tank that takes {parcel.crude}"


def _berths(plant: Plant) -> Iterator[str]:
    stays = {}
    for name, vessel in plant.vessels.items():
        if (end := plant.deadline(name)) < inf:
            hours = vessel.quantity / plant.pumping_rate(name)
            if end < plant.horizon:
                hours = max(hours, vessel.berth_time)
            stays[name] = vessel.arrival, end, hours
    for start in sorted({stay[0] for stay in stays.values()}):
        group, needed = [], 0.0
        for name in sorted((name for name in stays if stays[name][0] >= start), key=lambda name: stays[name][1]):
            group.append(name)
            _, end, hours = stays[name]
            needed += hours
            free = plant.case.berths * (end - start)
            if needed * (1 - 4 * RELATIVE_TOLERANCE) > free + MOMENT * len(group):
                yield (
                    f"{listed(group)} need {figure(needed)} h alongside between hours {hour(start)} and {hour(end)}, "
                    f"but the berths offer {figure(free)} h: short by {figure(needed - free)} h"
                )


def _room(plant: Plant) -> Iterator[str]:
    ullage = sum(tank.highest_level - tank.level for tank in plant.case.tanks)
    for time in sorted({plant.deadline(name) for name in plant.vessels} - {inf}):
        due = [vessel for name, vessel in plant.vessels.items() if plant.deadline(name) <= time]
        needed = sum(vessel.quantity for vessel in due)
        hours = {name: plant.hours_in_service(name, 0, time) for name in plant.distillers}
        most = ullage + sum(
            _top_rate(plant, row) * hours[name] for name, row in plant.distillers.items() if hours[name]
        )
        if plant.exceeds(needed, most):
            yield (
                f"{listed(vessel.name for vessel in due)} must unload {plant.amount(needed)} by hour {hour(time)}, but "
                f"tanks and distillers can take at most {plant.amount(most)}: {_short(plant, needed, most)}"
            )


def _waxy_linefill(plant: Plant) -> Iterator[str]:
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
