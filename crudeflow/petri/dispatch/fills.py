"""The pace and length of a job that fills a tank, and whether a standing one can go on."""

from collections.abc import Sequence
from math import ceil, floor, inf

from crudeflow.petri.dispatch.flowsheet import Route
from crudeflow.petri.dispatch.orders import Job, Orders
from crudeflow.petri.game.guards import unfinished
from crudeflow.petri.game.oil import ROUNDING, Oil

DRIFT = 0.02  # the share of an oil that may change before a fill is thought over


def least_rate(orders: Orders, routes: Sequence[Route], shares: Sequence[float]) -> float:
    """Of routes that run together in these shares."""
    passing: dict[object, float] = {}
    for route, share in zip(routes, shares):
        for pump in route.pumps:
            passing[pump.key] = passing.get(pump.key, 0.0) + share
    lows = ((p.low - orders.load.get(p.key, 0.0)) / passing[p.key] for route in routes for p in route.pumps)
    return max([0.0, *lows])


def filling(
    orders: Orders, kind: str, routes: Sequence[Route], rates: Sequence[float], quantity: float, hurry: bool = False
) -> Job:
    """A job for about this quantity: in whole packets and time steps, and at least a least batch and spell."""
    total = sum(rates)
    shares = [rate / total for rate in rates]
    for route, share in zip(routes, shares):
        quantity = _whole(orders, route, quantity * share) / share
    least_hours = max(map(orders.spells.hours, routes))
    if least_hours and not routes[0].held:  # behind linefill, what follows this job can see the spell out
        total = min(total, max(quantity / least_hours, least_rate(orders, routes, shares)))
    if step := orders.board.case.time_step:
        stocks = (orders.gauges.stock[route.origin] / share for route, share in zip(routes, shares))
        fronts = [orders.marking.queues[line][0].quantity for line in routes[0].held]
        tank = orders.plant.tanks[routes[0].receiver]
        if tank.mixing and tank.crudes is None and hurry:  # better to mix than to lose most of a step
            quantity, fronts = max(quantity, min(total * step, orders.gauges.room(tank.name))), []
        most = min([*stocks, *fronts])
        quantity = min(quantity, most) or quantity
        if hurry and min(most, orders.gauges.room(tank.name)) >= total * step:  # it cannot afford to slow down
            quantity = total * step * max(1, floor(quantity / total / step + 1e-6))
        if quantity < inf:
            steps = max(1, ceil(quantity / total / step - 1e-6))
            total = min(total, max(quantity / steps / step, least_rate(orders, routes, shares)))
    hours = max(quantity / total, orders.desk.step, least_hours)
    return Job(
        kind, tuple(routes), tuple(share * total for share in shares), orders.time + hours, oils_of(orders, routes)
    )


def _whole(orders: Orders, route: Route, quantity: float) -> float:
    quantity = max(quantity, orders.least_batch(route), orders.owed(route))
    tank = orders.plant.tanks.get(route.origin)
    if tank and tank.packet and quantity < inf:
        spell = orders.marking.spells.get(route.links[0])
        rest = unfinished(orders.board, route.origin, spell.quantity if spell else 0.0)
        whole = rest + tank.packet * floor((quantity - rest) / tank.packet + 1e-7)
        return whole if whole > orders.board.crumb else tank.packet
    return quantity


def oils_of(orders: Orders, routes: Sequence[Route]) -> tuple[Oil, ...]:
    fronts = [orders.marking.queues[line][0].oil for route in routes for line in route.held]
    return (*[orders.gauges.oil(route.origin) for route in routes], *fronts)


def is_open(orders: Orders, job: Job, drift: float) -> bool:
    """Whether a standing job's routes can carry its rates, and its oils have changed by no more than `drift`."""
    for route, rate in zip(job.routes, job.rates):
        if orders.top_rate(route) < rate * (1 - ROUNDING):
            return False
        if len(job.routes) > 1 and any(name in orders.load for name in route.nodes[1:-1]):
            return False
    if len(job.routes) > 1 and any(name in orders.inlets for route in job.routes for name in route.nodes[1:]):
        return False
    oils = zip(oils_of(orders, job.routes), job.oils, strict=True)
    return all(now is then or (drift and now.differs(then) < drift) for now, then in oils)


def goes_on(orders: Orders, job: Job) -> bool:
    """Whether all that a standing fill was planned on still holds."""
    total = sum(job.rates)
    if job.kind == "load":
        fits = total * orders.desk.step <= orders.gauges.aboard(job.receiver)
        return fits and orders.time < job.until - orders.board.moment and is_open(orders, job, 0.0)
    if orders.time >= job.until - orders.board.moment or orders.may_fill(job.receiver) < total * (1 - ROUNDING):
        return False
    return is_open(orders, job, DRIFT)
