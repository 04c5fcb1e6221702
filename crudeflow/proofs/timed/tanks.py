"""What holds of a tank in every schedule: its room, and its cycle of filling, settling and drawing."""

from crudeflow.milp.model import Sum
from crudeflow.model.case import Distiller, Tank
from crudeflow.model.words import figure, some
from crudeflow.proofs.timed.flows import NONE, Flows, Oils


def tanks(flows: Flows) -> None:
    plant, levels = flows.plant, {}
    for name, tank in plant.tanks.items():
        stocks = flows.stocks(name)
        levels[name] = [Sum.of(own.values()) + flows.idle_heel(name) / flows.lot for own in stocks]
        _room(flows, tank, levels[name])
        _totals(flows, tank, levels[name][-1])
        if not tank.mixing and name in plant.charging_tanks:
            _one_crude(flows, tank, stocks)
        if tank.settling:
            _unsettled_oil(flows, tank, stocks, levels[name])
            _settling_hours(flows, tank)
            _cycles(flows, tank)
    for row in plant.case.stock_limits:
        low, high = row.quantity
        for own in list(zip(*(levels[name] for name in row.tanks)))[1:]:
            if low:
                flows.at_most(low / flows.lot, Sum.of(own), "{} must keep a least stock", some(row.tanks))
            if high is not None:
                flows.at_most(Sum.of(own), high / flows.lot, "{} may hold only so much", some(row.tanks))
    for distiller in plant.case.distillers:
        if distiller.feeding:
            _first_feed(flows, distiller, plant.tanks[distiller.feeding])


def _room(flows: Flows, tank: Tank, levels: list[Sum]) -> None:
    plant, name = flows.plant, tank.name
    for i, (start, end) in enumerate(flows.buckets):
        flows.at_most(levels[i + 1], tank.highest_level / flows.lot, "there is no more room in {}", name)
        if tank.mixing:
            flows.at_most(min(tank.heel, tank.level) / flows.lot, levels[i + 1], "a heel stays in {}", name)
        filling, drawing = flows.filling[i].get(name, NONE), flows.drawing[i].get(name, NONE)
        hours = plant.hours_in_service(name, start, end)
        why = "{} cannot serve more places at once" if hours >= end - start - 1e-9 else "there is an outage of {}"
        for busy in (filling, drawing) if tank.running else (filling + drawing,):
            flows.at_most(busy, hours, why, name)
        if tank.ready_at > start:
            ready = plant.hours_in_service(name, min(end, tank.ready_at), end)
            flows.at_most(drawing, ready, "{} cannot be drawn from the start", name)
            if not ready:
                flows.at_most(flows.sends(name, i), 0.0, "{} cannot be drawn from the start", name)


def _one_crude(flows: Flows, tank: Tank, stocks: list[Oils]) -> None:
    """At the end of each bucket."""
    room, why = tank.highest_level / flows.lot, "{} can hold only one crude at a time"
    below_heel = (tank.heel - flows.idle_heel(tank.name)) / flows.lot  # what first fills its heel may stay there
    for stock in stocks[1:]:
        if len(stock) > 1:
            held = {oil: flows.choice() for oil in stock}
            flows.model.at_most(Sum.of(held.values()), 1.0)
            for oil, quantity in stock.items():
                flows.at_most(quantity, held[oil] * room + below_heel, why, tank.name)


def _totals(flows: Flows, tank: Tank, level: Sum) -> None:
    sent, end = Sum.of(flows.sends(tank.name, i) for i in range(len(flows.buckets))), flows.times[-1]
    low, high = tank.demand or (None, None)
    if high is not None:
        flows.at_most(sent, high / flows.lot, "{} may send only so much", tank.name)
    if end >= flows.plant.horizon:
        flows.need([sent], low or 0.0, tank.name, "send", 0.0, end)
        low, high = tank.closing_stock or (None, None)
        flows.need([level], low or 0.0, tank.name, "hold", end, end)
        if high is not None:
            flows.at_most(level, high / flows.lot, "{} must close with less", tank.name)


def _why(tank: Tank) -> str:
    return f"oil must settle for {figure(tank.settling)} h in {{}}"


def _unsettled_oil(flows: Flows, tank: Tank, stocks: list[Oils], levels: list[Sum]) -> None:
    """What came within the settling time is still there, on top of the heel."""
    for last, (_, end) in enumerate(flows.buckets):
        recent = [i for i in range(last + 1) if flows.times[i] >= end - tank.settling]
        fills = [flows.moved(flows.pairs(tank.name, i, 1), i) for i in recent]
        for oil in dict.fromkeys(oil for own in fills for oil in own):
            flows.at_most(Sum.of(own.get(oil, NONE) for own in fills), stocks[last + 1][oil], _why(tank), tank.name)
        if tank.mixing and tank.heel and any(fills):
            fresh = Sum.of(flows.gets(tank.name, i) for i in recent)
            flows.at_most(fresh + min(tank.heel, tank.level) / flows.lot, levels[last + 1], _why(tank), tank.name)


def _settling_hours(flows: Flows, tank: Tank) -> None:
    """Any fill, however small, takes the settling time out of the hours in which the tank can be drawn."""
    name, count = tank.name, len(flows.buckets)
    for i, (start, end) in enumerate(flows.buckets):
        if name not in flows.filling[i]:
            continue
        filled, filling = flows.choice(), flows.filling[i][name]
        flows.model.at_most(filling, filled * (end - start))
        fills = 1 + int((end - start) / tank.settling)
        flows.at_most(flows.gets(name, i), filled * (fills * _volume(flows, tank)), _why(tank), name)
        later = NONE
        for j in range(i, count):
            later += flows.drawing[j].get(name, NONE) if j > i else NONE
            length, spare = flows.times[j + 1] - end, flows.times[j + 1] - start - tank.settling
            if spare >= end - start:
                taken = later + flows.drawing[i].get(name, NONE) + filling + filled * tank.settling
                flows.at_most(taken, flows.times[j + 1] - start, _why(tank), name)
                break
            if j > i and (spare > 0 or j + 1 == count or flows.times[j + 2] - start > tank.settling):
                flows.at_most(later + filled * (length - min(length, max(spare, 0.0))), length, _why(tank), name)


def _volume(flows: Flows, tank: Tank) -> float:
    return (tank.highest_level - min(tank.heel, tank.level)) / flows.lot


def _cycles(flows: Flows, tank: Tank) -> None:
    """Each tankful after the first costs a settling time."""
    name, stock = tank.name, max(0.0, tank.level - tank.heel) / flows.lot
    sent = busy = before = NONE
    for i, (_, end) in enumerate(flows.buckets):
        sent += flows.sends(name, i)
        busy += flows.filling[i].get(name, NONE) + flows.drawing[i].get(name, NONE)
        if i % 3 == 2 or i + 1 == len(flows.buckets):
            cycles = flows.choice(int(end / tank.settling))
            flows.model.at_most(before, cycles)
            flows.at_most(sent, cycles * ((tank.highest_level - tank.heel) / flows.lot) + stock, _why(tank), name)
            flows.at_most(busy + cycles * tank.settling, end, _why(tank), name)
            before = cycles


def _first_feed(flows: Flows, row: Distiller, tank: Tank) -> None:
    """Until it is empty, it is on line to its distiller. An outage of either ends that."""
    plant, pair = flows.plant, (tank.name, row.name)
    stock = (tank.level - tank.heel) / flows.lot
    free_from = min([plant.horizon, *(start for name in pair for start, _ in plant.outages[name])])
    sent = before = NONE
    for i, (start, end) in enumerate(flows.buckets):
        if end > free_from or stock <= 0 or tank.running or pair not in flows.flows[i]:
            return
        emptied, why = flows.choice(), "{} must be emptied first"
        sent += flows.sends(tank.name, i) if tank.max_outlets > 1 else flows.totals[i][pair]
        flows.model.at_most(before, emptied)
        flows.at_most(emptied * stock, sent, why, tank.name)
        flows.at_most((1 - emptied) * (end - start), flows.hours[i][pair], why, tank.name)
        before = emptied
