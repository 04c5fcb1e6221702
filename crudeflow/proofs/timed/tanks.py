"""What holds of a tank in every schedule: its room, and its cycle of filling, settling and drawing."""

from itertools import zip_longest

from crudeflow.hierarchy.figures import first_outage, heel_held
from crudeflow.milp.model import Sum, total
from crudeflow.model.blend import counts_as
from crudeflow.model.case import Distiller, Tank
from crudeflow.model.plant import Plant
from crudeflow.model.words import figure, some
from crudeflow.petri.evaluator.columns import sides
from crudeflow.proofs.timed.flows import NONE, Bucket, Flows, Oils
from crudeflow.transport.limits import LOWER, UPPER, closed

BUCKETS_FOR_A_COUNT = 3  # a tank's cycles are counted only this often, to save integers
STOCK_WORDS = {LOWER: ("gain", "{} must keep a least stock"), UPPER: ("be drawn down by", "{} may hold only so much")}


def settling_times(plant: Plant) -> set[float]:
    """Returns the tanks' settling times, 0 included if some tank has none."""
    return {tank.settling for tank in plant.case.tanks}


def tanks(flows: Flows) -> None:
    """Each tank keeps to its own rules, and groups of tanks to the stock limits."""
    plant = flows.plant
    levels = {tank.name: _tank(flows, tank) for tank in plant.case.tanks}
    for _, row in plant.stock_ranges():
        (start, end), whose = plant.window(row), some(row.tanks)
        opens = sum(plant.tanks[name].level for name in row.tanks)
        stocks = [
            Sum.of(levels[name][each] for name in row.tanks) for each in flows.buckets if start <= each.end <= end
        ]
        for sign, limit in sides(row.quantity):
            (verb, why), beyond = STOCK_WORDS[sign], sign * (opens - limit)
            # Only what the opening stock meets is a row, so that doing nothing is always a solution.
            flows.need([(opens / flows.lot - stock) * sign for stock in stocks], beyond, whose, verb, start, start)
            for stock in stocks * (beyond <= 0):
                flows.at_most(stock * sign, sign * limit / flows.lot, why, whose)
    for distiller in plant.case.distillers:
        if distiller.feeding:
            _first_feed(flows, distiller, plant.tanks[distiller.feeding])


def _tank(flows: Flows, tank: Tank) -> dict[Bucket, Sum]:
    """Adds the rows of one tank, and returns its level after each bucket."""
    stocks = flows.stocks(tank.name)
    idle = flows.idle_heel(tank.name) / flows.lot
    levels = {bucket: total(stock) + idle for bucket, stock in stocks.items()}
    for bucket, level in levels.items():
        flows.at_most(level, tank.highest_level / flows.lot, "there is no more room in {}", tank.name)
        if tank.mixing:
            flows.at_most(heel_held(tank) / flows.lot, level, "a heel stays in {}", tank.name)
        _hours(flows, tank, bucket)
    _totals(flows, tank, levels[flows.buckets[-1]])
    if not tank.mixing and tank.name in flows.plant.charging_tanks:
        for stock in stocks.values():
            _one_crude(flows, tank, stock)
    if tank.settling:
        _settling(flows, tank, stocks, levels)
    return levels


def _hours(flows: Flows, tank: Tank, bucket: Bucket) -> None:
    """A tank works only in service, is drawn only once it is ready, and does one thing at a time unless it runs."""
    name, outflow = tank.name, bucket.out_of[tank.name]
    for hours in (bucket.into[name].hours, outflow.hours) if tank.running else (bucket.busy(name),):
        flows.in_service(hours, name, bucket, "{} cannot serve more places at once")
    if tank.ready_at > bucket.start:
        ready, why = flows.plant.hours_in_service(name, tank.ready_at, bucket.end), "{} cannot be drawn from the start"
        flows.at_most(outflow.hours, ready, why, name)
        if not ready:
            flows.at_most(outflow.total, 0.0, why, name)


def _one_crude(flows: Flows, tank: Tank, stock: Oils) -> None:
    """A tank that does not mix holds one crude at the end of a bucket."""
    if len(stock) > 1:
        room = tank.highest_level / flows.lot
        below_heel = (tank.heel - heel_held(tank)) / flows.lot  # what first fills its heel may stay there
        crudes = {oil: counts_as(flows.plant, oil) for oil in stock}
        held = {crude: flows.model.integer() for crude in crudes.values()}
        flows.model.at_most(total(held), 1.0)
        for oil, quantity in stock.items():
            flows.at_most(
                quantity, held[crudes[oil]] * room + below_heel, "{} can hold only one crude at a time", tank.name
            )


def _totals(flows: Flows, tank: Tank, level: Sum) -> None:
    """A tank sends no more than its demand. If the buckets reach the horizon, it meets that and its closing stock."""
    name, end = tank.name, flows.until
    sent = Sum.of(bucket.out_of[name].total for bucket in flows.buckets)
    low, high = closed(tank.demand)
    flows.at_most(sent, high / flows.lot, "{} may send only so much", name)
    if end >= flows.plant.horizon:
        flows.need([sent], low, name, "send", 0.0, end)
        low, high = closed(tank.closing_stock)
        flows.need([level], low, name, "hold", end, end)
        flows.at_most(level, high / flows.lot, "{} must close with less", name)


def _settling(flows: Flows, tank: Tank, stocks: dict[Bucket, Oils], levels: dict[Bucket, Sum]) -> None:
    """What came within the settling time before a bucket's end is still there, on top of the heel."""
    why = f"oil must settle for {figure(tank.settling)} h in {{}}"
    for index, bucket in enumerate(flows.buckets):
        unsettled = flows.stays_for(tank.settling, tank.name, bucket, stocks[bucket], why)
        if tank.mixing and tank.heel and unsettled:
            flows.at_most(total(unsettled) + heel_held(tank) / flows.lot, levels[bucket], why, tank.name)
        if bucket.into[tank.name].oils:
            _lost_hours(flows, tank, flows.buckets[index:], why)
    _cycles(flows, tank, why)


def _lost_hours(flows: Flows, tank: Tank, buckets: list[Bucket], why: str) -> None:
    """Any fill in the first bucket, however small, takes the settling time out of the hours for drawing."""
    name, settling, first = tank.name, tank.settling, buckets[0]
    filled = flows.model.integer()
    flows.model.at_most(first.into[name].hours, filled * first.length)
    most_fills = 1 + int(first.length / settling)
    tankful = (tank.highest_level - heel_held(tank)) / flows.lot
    flows.at_most(first.into[name].total, filled * (most_fills * tankful), why, name)
    drawn = NONE  # hours, in the buckets after the first
    for last, following in zip_longest(buckets, buckets[1:]):
        if last is not first:
            drawn += last.out_of[name].hours
        spare = last.end - first.start - settling  # after the earliest fill has settled
        if spare >= first.length:  # even the latest fill has settled by the end of this bucket
            flows.at_most(drawn + first.busy(name) + filled * settling, last.end - first.start, why, name)
            return
        # While nothing can have settled, the row of the following bucket implies that of this one.
        if last is not first and (not following or following.end - first.start > settling):
            length = last.end - first.end
            flows.at_most(drawn + filled * (length - min(length, max(spare, 0.0))), length, why, name)


def _cycles(flows: Flows, tank: Tank, why: str) -> None:
    """Each tankful after the opening stock costs a settling time."""
    name = tank.name
    stock, tankful = (tank.level - heel_held(tank)) / flows.lot, (tank.highest_level - tank.heel) / flows.lot
    sent = busy = cycles = NONE
    for count, bucket in enumerate(flows.buckets, 1):
        sent += bucket.out_of[name].total
        busy += bucket.busy(name)
        if count % BUCKETS_FOR_A_COUNT == 0 or count == len(flows.buckets):
            cycles = flows.counter(cycles, int(bucket.end / tank.settling))
            flows.at_most(sent, cycles * tankful + stock, why, name)
            flows.at_most(busy + cycles * tank.settling, bucket.end, why, name)


def _first_feed(flows: Flows, row: Distiller, tank: Tank) -> None:
    """The tank that feeds at hour 0 stays on line until it is empty, or until an outage of either."""
    stock, why = (tank.level - tank.heel) / flows.lot, "{} must be emptied first"
    if stock <= 0 or tank.running:
        return
    sent = emptied = NONE
    for bucket in flows.buckets:
        link = bucket.links.get((tank.name, row.name))
        if not link or bucket.end > first_outage(flows.plant, tank.name, row.name):
            return
        sent += bucket.out_of[tank.name].total if tank.max_outlets > 1 else link.total
        emptied = flows.counter(emptied)
        flows.at_most(emptied * stock, sent, why, tank.name)
        flows.at_most((1 - emptied) * bucket.length, link.hours, why, tank.name)
