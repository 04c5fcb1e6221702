"""Loads the vessels that lift crude."""

from collections.abc import Iterator

from crudeflow.petri.dispatch import port
from crudeflow.petri.dispatch.blends import Option, Want, best_blend
from crudeflow.petri.dispatch.costs import drawing_cost, drawing_price, linefill_cost
from crudeflow.petri.dispatch.fills import oils_of
from crudeflow.petri.dispatch.orders import Job, Orders
from crudeflow.petri.dispatch.outlook import loadable
from crudeflow.petri.dispatch.shift import Gauges

IDLE = 30.0  # the cost of loading nothing
WELL_STOCKED = 0.8  # of its tanks; a vessel that is larger than they are cannot wait for more


def load(orders: Orders, vessel: str) -> None:
    gauges, row = orders.gauges, orders.plant.vessels[vessel]
    wanted = gauges.to_load(vessel)
    if not wanted or vessel in orders.load or not orders.may_berth(vessel) or not _should_start(gauges, vessel):
        return
    rate = min(port.pump_rate(gauges, vessel), gauges.aboard(vessel) / orders.desk.step)
    if orders.style.gentle and not row.may_pause:
        rate = max(row.min_rate, min(rate, port.steady_rate(gauges, vessel)))
    want = Want(row.min_rate, rate, IDLE, orders.flowsheet.most_origins[vessel])
    if blend := best_blend(orders, list(_options(orders, vessel, rate)), want):
        until = orders.time + wanted / blend.total
        orders.add(Job("load", blend.routes, tuple(blend.rates), until, oils_of(orders, blend.routes)))


def _should_start(gauges: Gauges, vessel: str) -> bool:
    """A vessel that has to wait for oil at its berth keeps out the one that brings it."""
    desk, style, row = gauges.desk, gauges.shift.style, gauges.plant.vessels[vessel]
    call = gauges.marking.alongside.get(vessel)
    if (call and call.begun) or (row.may_pause and (call or style.eager)):
        return True
    spare = port.hours_to_spare(gauges, vessel) - port.unhurried_hours(gauges, vessel)
    if spare < (style.alarm * gauges.shift.worry(vessel) if row.may_pause else 1.1 * port.LAST_CALL):
        return True
    volume = sum(desk.flowsheet.volume[name] for name in {route.origin for route in desk.flowsheet.into[vessel]})
    if (
        loadable(gauges, vessel, at_once=True)
        >= min(gauges.to_load(vessel), WELL_STOCKED * volume) - gauges.board.crumb
    ):
        return True
    coming = (name for name in (*gauges.marking.waiting, *gauges.in_port) if name not in gauges.plant.lifters)
    return row.may_pause and not any(coming) and all(own.ready <= gauges.time for own in gauges.marking.tanks.values())


def _options(orders: Orders, vessel: str, rate: float) -> Iterator[Option]:
    gauges, spec = orders.gauges, orders.board.intake[vessel]
    routes = gauges.routes_to(vessel)
    through_linefill = any(route.held for route in routes)
    for route in routes:
        entering, arriving, high = gauges.oil(route.origin), orders.arriving(route), orders.top_rate(route)
        if not (high and spec.takes(entering) and spec.takes(arriving) and route.spec.passes(entering)):
            continue
        if not orders.have_ports([route]):
            continue
        cost = drawing_cost(orders, route) + linefill_cost(orders, route, entering)
        if orders.is_new(route):
            cost += orders.shift.weights["transfers"] + 0.3
        excess = spec.excess(arriving) + (spec.excess(entering) if through_linefill else [])
        price = drawing_price(orders, route, vessel, rate)
        yield Option(route, high, gauges.stock[route.origin], price, cost, excess, [], bound=orders.spells.binds(route))
