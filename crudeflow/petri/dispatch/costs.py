"""What a dispatcher thinks of drawing from an origin, and of putting oil into a tank."""

from math import inf
from typing import NamedTuple

from crudeflow.petri.dispatch.flowsheet import Route, share_range
from crudeflow.petri.dispatch.orders import Orders
from crudeflow.petri.dispatch.shift import ALIKE
from crudeflow.petri.game.oil import Oil, Spec, blended

MUST = 50.0  # outweighs every preference
DUE = 12.0  # the price of an origin that has only just the time to send what it owes
SPOILING = 8.0  # the cost of leaving a lot of oil where no distiller can have it
EVICTION = 1.5  # the cost of taking a tank from the job that it is on
WAXY = 1.0  # the cost of committing a line to keep moving


def drawing_cost(orders: Orders, route: Route) -> float:
    shift, style, origin = orders.shift, orders.style, route.origin
    cost = shift.whim(origin, route.receiver) + shift.weights["connection_cost"] * route.hourly_cost * orders.desk.brief
    if orders.owed(route):
        cost -= MUST
    if precedent := orders.desk.precedent:
        cost += style.loyalty * precedent.drawing_cost(route, orders.time, orders.desk.brief)
    if origin in orders.plant.vessels:
        return cost
    cost += style.drain * (min(orders.gauges.stock[origin] / orders.desk.lot, 2.0) - 0.5)
    if clearing := shift.clearings.get(origin):
        cost -= style.clearing * min(1.0, 0.3 + clearing.pressure)
        if clearing.quantity >= orders.gauges.stock[origin] and not orders.plant.tanks[origin].mixing:
            cost -= 2 * style.clearing * max(0.0, 1 - 3 * clearing.quantity / orders.desk.lot)  # its last drop counts
    if origin in orders.outlets or origin in orders.on_line:
        cost -= style.sharing
    elif any(job.receiver == origin for job in orders.standing) and not orders.plant.tanks[origin].running:
        cost += EVICTION
    if route.held and orders.gauges.oil(origin).crudes & orders.board.waxy:
        cost += WAXY
    return cost


def drawing_price(orders: Orders, route: Route, distiller: str, rate: float) -> float:
    """Per lot. A tank that owes a total is the cheaper, the less time it has to spare."""
    price = orders.shift.price(orders.gauges.oil(route.origin), distiller)
    price += orders.shift.weights["connection_cost"] * route.cost * orders.desk.lot
    if clearing := orders.shift.clearings.get(route.origin):
        price -= 2 * orders.style.clearing * min(1.0, clearing.pressure)
    if owed := orders.gauges.owed_by(route.origin):
        rate_of_own = min(rate, route.high)
        price -= DUE * min(1.0, 0.3 + owed / (rate_of_own * orders.gauges.left)) * rate / rate_of_own
    return price


def linefill_cost(orders: Orders, route: Route, oil: Oil) -> float:
    """Of what a route pushes into each of its lines: interfaces, and oil that nothing beyond the line can take."""
    cost, costs = 0.0, orders.board.case.mixing_costs.pipeline
    for name in route.nodes[1:-1]:
        if costs and (last := orders.marking.entered.get(name)):
            cost += orders.shift.weights["pipeline_mixing"] * costs.get(last, {}).get(oil.main, 0.0)
        if name in route.held:
            if not orders.flowsheet.usefulness(oil, name):
                cost += MUST / 2
            oil = orders.marking.queues[name][0].oil
    return cost


def accepts(orders: Orders, name: str, oil: Oil) -> bool:
    tank, stock = orders.plant.tanks[name], orders.marking.tanks[name]
    if not orders.board.intake[name].takes(oil):
        return False
    if tank.mixing:
        return True
    if name in orders.gets:
        return all(orders.arriving(route) is oil for job in orders.jobs if job.receiver == name for route in job.routes)
    return len(oil.crudes) == 1 and (oil.main == stock.oil.main or stock.level <= tank.heel + orders.board.crumb)


def most_on_spec(spec: Spec, held: Oil, level: float, oil: Oil) -> float:
    """The most of an oil that can join what a tank holds and leave it on spec."""
    least, most = share_range(spec.excess(oil), spec.excess(held))
    if least > most or not spec.takes(oil):
        return 0.0
    return inf if most >= 1 else level * most / (1 - most)


class Landing(NamedTuple):
    cost: float
    quantity: float


def landing(orders: Orders, name: str, oil: Oil, quantity: float, best_use: float = 1.0) -> Landing:
    """How much of some oil a tank should take, and the harm in that. `best_use` is its usefulness elsewhere."""
    flowsheet, style, lot = orders.flowsheet, orders.style, orders.desk.lot
    tank, stock = orders.plant.tanks[name], orders.marking.tanks[name]
    drawable = max(0.0, stock.level - tank.heel)
    if not (tank.running and name in orders.load and orders.gauges.room(name) < orders.desk.sliver):
        quantity = min(quantity, orders.gauges.room(name))
    cost = orders.shift.whim("", name)
    if precedent := orders.desk.precedent:
        cost += style.loyalty * precedent.filling_cost(name, orders.time, orders.desk.brief)
    after = oil
    if tank.mixing and stock.level > orders.board.crumb and stock.oil is not oil:
        quantity, after = _mixed_in(orders, name, oil, quantity)
        unlike = orders.desk.unlikeness(stock.oil, oil)
        cost += style.purity * unlike * stock.level * quantity / (stock.level + quantity) / lot
    elif not tank.mixing and oil.main != stock.oil.main:
        costs = orders.board.case.mixing_costs.tank.get(stock.oil.main, {})
        cost += orders.shift.weights["tank_mixing"] * costs.get(oil.main, 0.0)
    if not drawable:
        cost += style.packing * min(1.0, (orders.gauges.room(name) - quantity) / lot)
    before = flowsheet.usefulness(stock.oil, name) * drawable + best_use * quantity
    usefulness = flowsheet.usefulness(after, name)
    lost = (before - usefulness * (drawable + quantity)) / max(lot, drawable + quantity)
    cost += SPOILING * (lost if lost > 0 and usefulness < 0.1 else lost / 3)
    if tank.crudes:
        cost += orders.shift.weights["assignment_cost"] * oil.worth(tank.crudes) * quantity
    cost -= style.charity * _relief(orders, name, oil) * min(1.0, quantity / lot)
    if orders.gauges.owed_to(name):
        cost -= DUE / 4 * min(1.0, 3 * orders.desk.lot / orders.desk.total_rate / orders.gauges.left)
    return Landing(cost + idling_cost(orders, name), quantity)


def _relief(orders: Orders, name: str, oil: Oil) -> float:
    """The hunger of the neediest distiller that this oil would help, from this tank."""
    relief = 0.0
    for use in orders.flowsheet.uses[name]:
        hunger = orders.shift.hunger.get(use.distiller)
        if hunger and hunger.degree > relief and orders.flowsheet.usability(oil, use) > (0.99 if hunger.choosy else 0):
            relief = hunger.degree
    return relief


def _mixed_in(orders: Orders, name: str, oil: Oil, quantity: float) -> tuple[float, Oil]:
    """A tank that must be on spec by itself stops short of its limits, unless that leaves it next to nothing."""
    stock, flowsheet = orders.marking.tanks[name], orders.flowsheet
    after = blended([(stock.oil, stock.level), (oil, quantity)])
    if flowsheet.usefulness(after, name) == 0:
        most = max([most_on_spec(use.as_is, stock.oil, stock.level, oil) for use in flowsheet.uses[name]], default=0.0)
        if orders.desk.sliver / 2 <= most < quantity:
            return most, blended([(stock.oil, stock.level), (oil, most)])
        if stock.level - orders.plant.tanks[name].heel < orders.desk.sliver:  # leave room for oil that mends it
            shares = [flowsheet.largest_share(oil, use.as_is) for use in flowsheet.uses[name]]
            quantity = min(quantity, max([0.2, *shares]) * orders.gauges.room(name))
    return quantity, after


def scarcity(orders: Orders, name: str) -> float:
    """1 if no other tank could send a like oil in this one's place while it fills and settles, and 0 if many could."""
    desk, stocks, tanks = orders.desk, orders.gauges.stock, orders.marking.tanks
    if not stocks[name] or not orders.flowsheet.usefulness(tanks[name].oil, name):
        return 0.0
    needed = (orders.plant.tanks[name].settling + 2 * desk.brief) * desk.total_rate / 2
    cover, soon = 0.0, orders.time + desk.brief
    for other in desk.stand_ins[name]:
        at_hand = stocks[other] and tanks[other].ready <= soon and other not in orders.gets
        alike = at_hand and desk.unlikeness(tanks[other].oil, tanks[name].oil) <= ALIKE
        if alike and not orders.board.down(other, soon):
            cover += stocks[other]
            if cover >= needed:
                return 0.0
    return min(1 - cover / needed, stocks[name] / needed)


def idling_cost(orders: Orders, name: str) -> float:
    """Of keeping a tank's oil from the distillers while it is filled and settles."""
    tank, stock = orders.plant.tanks[name], orders.marking.tanks[name]
    if tank.running or any(target == name for _, target in orders.marking.spells):
        return 0.0
    cost = orders.style.lock_out * min(orders.gauges.stock[name] / orders.desk.lot, 2.0)
    cost += orders.style.caution * scarcity(orders, name)
    if stock.ready > orders.time:
        cost /= 2
    if name in orders.on_line and orders.gauges.stock[name]:
        cost += EVICTION + orders.shift.weights["tank_switches"] / 2
    return cost
