"""Empties vessels, and tanks that have oil to get rid of."""

from math import inf
from typing import NamedTuple

from crudeflow.petri.dispatch.blends import TOO_BRIEF
from crudeflow.petri.dispatch.costs import MUST, accepts, landing, linefill_cost
from crudeflow.petri.dispatch.fills import filling, least_rate
from crudeflow.petri.dispatch.flowsheet import Route
from crudeflow.petri.dispatch.orders import Job, Orders
from crudeflow.petri.dispatch.outlook import as_delivered
from crudeflow.petri.dispatch.shift import Gauges
from crudeflow.petri.game.oil import ROUNDING, Oil

SPLIT = 0.7  # the cost of a tank that holds none of what is coming, against one that holds it all
LAST_CALL = 0.25  # hours to spare at which a vessel that may not pause starts, with room for its cargo or without
SLOW = 2.0  # the cost of a route that carries nothing, against the fastest


class Outlet(NamedTuple):
    cost: float
    job: Job


def pump_rate(gauges: Gauges, vessel: str) -> float:
    """Its top rate, or if nothing limits that a brisk one."""
    desk = gauges.desk
    top = desk.pumping_rate[vessel]
    if top < inf:
        return top
    row = gauges.plant.vessels[vessel]
    hours = min(gauges.board.deadlines[vessel], gauges.plant.horizon) - gauges.time
    if row.demurrage:
        hours = min(hours, max(row.laytime, desk.brief))
    return max(desk.brisk, 3 * gauges.aboard(vessel) / max(hours, desk.step))


def hours_to_spare(gauges: Gauges, vessel: str, prompt: bool = False) -> float:
    """Before it must start, to meet its deadline or if `prompt` its laytime."""
    row, due = gauges.plant.vessels[vessel], gauges.board.deadlines[vessel]
    if prompt and (row.demurrage or row.waiting_cost or row.berth_cost):
        due = min(due, row.arrival + row.laytime)
    start = gauges.desk.latest_start(vessel, due, gauges.aboard(vessel) / gauges.desk.pumping_rate[vessel])
    if vessel not in gauges.marking.alongside:
        start = gauges.desk.latest_berthing(vessel, min(start, due - row.berth_time))
    return start - max(gauges.time, row.arrival)


def unhurried_hours(gauges: Gauges, vessel: str) -> float:
    """What a vessel without a top rate will take, although it could be done in no time."""
    return gauges.aboard(vessel) / pump_rate(gauges, vessel) if gauges.desk.pumping_rate[vessel] == inf else 0.0


def steady_rate(gauges: Gauges, vessel: str) -> float:
    """At which it is done just in time."""
    hours = min(gauges.board.deadlines[vessel], gauges.plant.horizon) - gauges.time
    return gauges.aboard(vessel) / max(hours, gauges.desk.step)


def _hours_at_berth(gauges: Gauges, vessel: str) -> float:
    return gauges.aboard(vessel) / pump_rate(gauges, vessel) + gauges.board.case.berth_gap


def is_urgent(gauges: Gauges, vessel: str) -> bool:
    marking, style, receipts = gauges.marking, gauges.shift.style, gauges.board.receipts
    spare = hours_to_spare(gauges, vessel, style.prompt) - unhurried_hours(gauges, vessel)
    if vessel not in receipts and gauges.board.free_berths(marking) <= (vessel not in marking.alongside):
        others = (name for name in marking.waiting[:3] if name != vessel and name not in receipts)
        for other in others:  # it keeps them from the berth
            latest = max(gauges.time, gauges.plant.vessels[other].arrival) + hours_to_spare(gauges, other, style.prompt)
            spare = min(spare, latest - gauges.time - _hours_at_berth(gauges, vessel))
    return spare < style.alarm * gauges.shift.worry(vessel) or may_not_stop(gauges, vessel)


def may_pass(gauges: Gauges, vessel: str, others: list[str]) -> bool:
    """Whether it can take the last berth ahead of vessels that are waiting for room, and be gone in time for them."""
    hours = _hours_at_berth(gauges, vessel) + gauges.shift.style.alarm / 2
    return all(hours_to_spare(gauges, other) > hours for other in others if other not in gauges.board.receipts)


def must_berth(gauges: Gauges, vessel: str) -> bool:
    """Whether the last berthing hours that will do are about to end, so that it has to come alongside and wait."""
    return vessel in gauges.plant.berthing_hours and hours_to_spare(gauges, vessel) < LAST_CALL * 1.1


def may_not_stop(gauges: Gauges, vessel: str) -> bool:
    call = gauges.marking.alongside.get(vessel)
    return bool(call and call.begun and not gauges.plant.vessels[vessel].may_pause)


def queue(gauges: Gauges) -> list[str]:
    """The vessels to serve, those alongside first."""
    marking, style, vessels = gauges.marking, gauges.shift.style, gauges.plant.vessels

    def rank(name: str) -> tuple[float, float, float]:
        row, hours = vessels[name], gauges.aboard(name) / pump_rate(gauges, name)
        dearness = (row.demurrage + row.waiting_cost) / hours if style.dearest_first else 0.0
        due = min(gauges.board.deadlines[name], 2 * gauges.plant.horizon + row.arrival)
        return name not in marking.alongside, -dearness, due + 4 * gauges.shift.whim(name, "")

    in_port = sorted(gauges.in_port, key=rank)
    waiting = [name for name in in_port if name not in gauges.board.receipts]
    coming = marking.waiting[len(gauges.arrived) : len(gauges.arrived) + 1]
    if style.give_way and coming and waiting and not gauges.board.case.arrival_order:
        last = waiting[: gauges.board.case.berths][-1]
        meanwhile = vessels[coming[0]].arrival < gauges.time + gauges.aboard(last) / pump_rate(gauges, last)
        if meanwhile and len(waiting) >= gauges.board.case.berths and rank(coming[0]) < rank(last):
            return [name for name in in_port if name not in waiting[waiting.index(last) :]]
    return in_port


def unload(orders: Orders, vessel: str, urgent: bool, pinned: set[str]) -> bool:
    """Gives it jobs until its pumps are fully used. `pinned` tanks cannot be taken off line."""
    gauges = orders.gauges
    rate = pump_rate(gauges, vessel)
    row = orders.plant.vessels[vessel]
    cramped = not row.may_pause and not may_not_stop(gauges, vessel) and not _has_room(gauges, vessel, pinned)
    if cramped and hours_to_spare(gauges, vessel) > LAST_CALL * 1.1:
        return False
    if orders.style.gentle and not row.may_pause:
        rate = min(rate, steady_rate(gauges, vessel))
    while (left := rate - orders.load.get(vessel, 0.0)) > 0.05 * rate:
        outlet = best_outlet(orders, "unload", vessel, gauges.stock[vessel], left, pinned)
        if not outlet or (outlet.cost > orders.style.patience and (not urgent or vessel in orders.load)):
            break
        orders.add(outlet.job)
    return vessel in orders.load


def _has_room(gauges: Gauges, vessel: str, pinned: set[str]) -> bool:
    """Whether it could be emptied in one go."""
    desk, end = gauges.desk, gauges.time + gauges.aboard(vessel) / pump_rate(gauges, vessel)
    if any(start < end and gauges.time < stop - gauges.board.moment for start, stop in desk.shut_hours[vessel]):
        return False
    open_tanks = (name for name in desk.flowsheet.tanks if gauges.board.outage(name, gauges.time)[0] >= end)
    room = {name: gauges.room(name) for name in open_tanks if name not in pinned}
    for oil, quantity in as_delivered(gauges, vessel, dict(gauges.marking.queues)):
        for name in desk.tanks_for(vessel, oil):
            if name in room and (gauges.plant.tanks[name].mixing or not gauges.stock[name] or gauges.oil(name) is oil):
                part = min(quantity, room[name])
                room[name], quantity = room[name] - part, quantity - part
        if quantity > gauges.board.crumb:
            return False
    return True


def best_outlet(
    orders: Orders, kind: str, origin: str, quantity: float, rate: float, pinned: set[str]
) -> Outlet | None:
    """Where some oil that has to move should go."""
    flowsheet, oil = orders.flowsheet, orders.gauges.oil(origin)
    routes = _routes_to_tanks(orders, origin, oil)
    best, fastest = None, max((route.high for route in routes), default=0.0)
    for route in routes:
        if route.receiver in pinned or route.links[-1] in orders.rates or not route.spec.passes(oil):
            continue
        top = min(orders.may_fill(route.receiver), orders.top_rate(route))
        least = least_rate(orders, [route], [1.0]) if top > 0 else inf
        arriving = orders.arriving(route)
        if top < least * (1 - ROUNDING) or not accepts(orders, route.receiver, arriving):
            continue
        coming = _coming(orders, route, quantity)
        best_use = max(flowsheet.usefulness(arriving, other.receiver) for other in routes)
        cost, taken = landing(orders, route.receiver, arriving, coming, best_use)
        if taken < orders.least_batch(route) - orders.board.crumb and taken < coming:
            continue
        own = min(top, max(rate, least))
        cost += (
            SPLIT * (1 - taken / coming)
            + SLOW * max(0.0, 1 - own / min(rate, fastest))
            + linefill_cost(orders, route, oil)
        )
        cost += TOO_BRIEF * max(0.0, 1 - taken / min(coming, orders.desk.sliver))
        cost += orders.shift.weights["connection_cost"] * route.cost * min(coming, orders.desk.lot)
        if orders.is_new(route):
            cost += orders.shift.weights["transfers"] + 0.3
        if orders.owed(route):
            cost -= MUST
        if not best or cost < best[0]:
            best = (cost, route, own, taken)
    if not best:
        return None
    cost, route, own, taken = best
    hurry = kind == "unload" and hours_to_spare(orders.gauges, origin) < 4 * orders.desk.step
    return Outlet(cost, filling(orders, kind, [route], [own], taken, hurry))


def _routes_to_tanks(orders: Orders, origin: str, oil: Oil) -> list[Route]:
    """Those that plug no line, unless all do."""
    routes = [route for route in orders.flowsheet.routes_from(origin) if route.receiver in orders.plant.tanks]
    return [route for route in routes if not _plugs(orders, route, oil)] or routes


def _plugs(orders: Orders, route: Route, oil: Oil) -> bool:
    """Whether it would push oil into a line that has no tank to take it."""
    for name in reversed(route.held):
        if not orders.flowsheet.may_leave(name, oil):
            return True
        oil = orders.marking.queues[name][0].oil
    return False


def _coming(orders: Orders, route: Route, quantity: float) -> float:
    """How much of the oil that is at a route's outlet will come in a row."""
    if not route.held:
        return quantity
    first, coming = orders.arriving(route), 0.0
    for segment in (segment for line in route.held for segment in orders.marking.queues[line]):
        if segment.oil.differs(first) > 0.02:
            return coming
        coming += segment.quantity
    return coming + quantity if orders.gauges.oil(route.origin).differs(first) <= 0.02 else coming
