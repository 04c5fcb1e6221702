"""Conditions that every schedule needs. Each function yields the ways in which a plant fails one: each is a proof."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

import networkx as nx

from crudeflow.model.case import Distiller
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.words import figure, hour, listed, some, span
from crudeflow.petri import tokens
from crudeflow.proofs.liftings import unloadable
from crudeflow.proofs.qualities import unmet_limits

MOMENT = 10 * TIME_TOLERANCE


def impossibility(plant: Plant) -> str | None:
    checks = (
        _restricted_rates,
        _totals,
        _opening_stock,
        _first_feeds,
        unmet_limits,
        _tanks_in_service,
        _no_spare_tank,
        _deadlines,
        _berths,
        _room,
        unloadable,
        _waxy_linefill,
    )
    return next((reason + "." for check in checks for reason in check(plant.loosest)), None)


def _short(plant: Plant, needed: float, most: float) -> str:
    return f"short by {plant.amount(needed - most)}"


def _top_rate(plant: Plant, row: Distiller) -> float:
    links = sorted(plant.links[source, row.name].max_rate or inf for source in plant.sources[row.name])
    return min(row.max_rate or inf, sum(links[-row.max_inlets - bool(row.overlap) :]))


def _most_fed(plant: Plant, name: str, time: float) -> float:
    return plant.fed_at(lambda row: _top_rate(plant, row), name, 0, time)


def _restricted_rates(plant: Plant) -> Iterator[str]:
    for start, end, own in plant.stretches(0, plant.horizon):
        for name, row in own.distillers.items():
            top = (row.max_rate or inf) * (1 + 4 * RELATIVE_TOLERANCE)
            if row.min_rate > top and plant.hours_in_service(name, start, end) > MOMENT:
                rates = f"a least rate of {figure(row.min_rate)} and a top rate of {figure(row.max_rate or 0)}"
                yield f"From hour {hour(start)} its restrictions leave {name} {rates}"


def _opening_stock(plant: Plant) -> Iterator[str]:
    for row in plant.case.stock_limits:
        total, (low, high) = sum(plant.tanks[name].level for name in row.tanks), row.quantity
        if plant.exceeds(low or 0, total) or plant.exceeds(total, inf if high is None else high):
            rule = f"The stock in {some(row.tanks)} must always be {span(row.quantity)}"
            yield f"{rule}, but opens at {plant.amount(total)}"


def _totals(plant: Plant) -> Iterator[str]:
    running = []
    for name, row in plant.distillers.items():
        lows = {"its least rate": plant.least_fed(name, 0, plant.horizon)}
        highs = {"its top rate and links": _most_fed(plant, name, plant.horizon)}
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


def _first_berthing(plant: Plant, name: str) -> float:
    vessel = plant.vessels[name]
    return 0.0 if vessel.alongside else max(vessel.arrival, plant.next_berthing(name, vessel.arrival - MOMENT)[0])


def _deadlines(plant: Plant) -> Iterator[str]:
    for name, vessel in plant.vessels.items():
        if (deadline := plant.deadline(name)) == inf:
            continue
        between = f"between hours {hour(vessel.arrival)} and {hour(deadline)}"
        due = f"{name} must {'load' if vessel.lifts else 'unload'} {plant.amount(vessel.quantity)} {between}"
        start = _first_berthing(plant, name)
        if start > deadline + MOMENT:
            yield f"{due}, but has no berthing hours then"
        elif start > vessel.arrival:
            due += f", and may not berth until {hour(start)}"
        hours = plant.hours_in_service(name, min(start, deadline), deadline)
        most = plant.pumping_rate(name) * hours if hours else 0
        if plant.exceeds(vessel.quantity, most):
            short = _short(plant, vessel.quantity, most)
            yield f"{due}, but its pumps and links move at most {plant.amount(most)}: {short}"
        if deadline < plant.horizon and start + vessel.berth_time > deadline + MOMENT:
            yield f"{due}, but must stay alongside for {figure(vessel.berth_time)} h"
        for parcel in vessel.cargo:
            lists = [plant.tanks[t].crudes if t in plant.tanks else None for t in plant.targets[name]]
            if plant.exceeds(parcel.quantity, 0) and not any(own is None or parcel.crude in own for own in lists):
                yield f"{due}, but it has no link to a tank that takes {parcel.crude}"


def _berths(plant: Plant) -> Iterator[str]:
    stays = {}
    for name, vessel in plant.vessels.items():
        if (end := plant.deadline(name)) < inf and vessel.needs_berth:
            hours = vessel.quantity / plant.pumping_rate(name)
            if end < plant.horizon:
                hours = max(hours, vessel.berth_time)
            stays[name] = min(_first_berthing(plant, name), end), end, hours
    for start in sorted({stay[0] for stay in stays.values()}):
        group, needed = [], 0.0
        for name in sorted((name for name in stays if stays[name][0] >= start), key=lambda name: stays[name][1]):
            group.append(name)
            _, end, hours = stays[name]
            needed += hours + (plant.case.berth_gap if len(group) > plant.case.berths else 0)
            free = plant.case.berths * (end - start)
            if needed * (1 - 4 * RELATIVE_TOLERANCE) > free + MOMENT * len(group):
                yield (
                    f"{listed(group)} {'need' if group[1:] else 'needs'} {figure(needed)} h alongside "
                    f"between hours {hour(start)} and {hour(end)}, but the berths offer {figure(free)} h: "
                    f"short by {figure(needed - free)} h"
                )


def _ullage(plant: Plant) -> float:
    """In all tanks, as far as the strictest stock limit allows."""
    room = {name: tank.highest_level - tank.level for name, tank in plant.tanks.items()}
    barred = [
        sum(plant.tanks[name].highest_level for name in row.tanks) - row.quantity[1]
        for row in plant.case.stock_limits
        if row.quantity[1] is not None
    ]
    return sum(room.values()) - max([0, *barred])


def _room(plant: Plant) -> Iterator[str]:
    for time in sorted({plant.deadline(name) for name in plant.vessels} - {inf}):
        due = [vessel for name, vessel in plant.vessels.items() if plant.deadline(name) <= time and vessel.cargo]
        needed = sum(vessel.quantity for vessel in due)
        most = _ullage(plant) + sum(_most_fed(plant, name, time) for name in plant.distillers)
        most += sum(row.quantity for row in plant.lifters.values() if row.arrival < time)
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
