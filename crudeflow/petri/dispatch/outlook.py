"""A look ahead from a marking: is there room for the cargoes that are coming, and feed for the distillers?"""

from collections.abc import Iterator
from math import exp
from typing import NamedTuple

from crudeflow.petri.dispatch.flowsheet import Use
from crudeflow.petri.dispatch.shift import ALIKE, Clearing, Gauges, Hunger
from crudeflow.petri.game.marking import Queue, split
from crudeflow.petri.game.oil import Oil

LOOK_AHEAD = 4.0  # in the hours that the plant takes to distil a lot


class Cargo(NamedTuple):
    origin: str
    oil: Oil
    quantity: float
    hours: float  # until it has to be ashore
    worry: float


def clearings(gauges: Gauges) -> dict[str, Clearing]:
    """Each cargo in turn takes the room that suits it. For the rest, the tank that is quickest to clear is marked.

    If that tank feeds no distiller, its oil needs room further on in turn.
    """
    ullage = _Ullage(gauges)
    for cargo in _cargoes(gauges):
        pending = [cargo]
        for own in pending:
            pending += ullage.book(own)
    return ullage.marked


class _Ullage:
    """The room in the tanks, as the cargoes to come take it up."""

    def __init__(self, gauges: Gauges) -> None:
        self.gauges, self.desk = gauges, gauges.desk
        self.room = {name: gauges.room(name) for name in self.desk.flowsheet.tanks}
        self.holds = {name: gauges.oil(name) for name in self.room if gauges.stock[name] > _dregs(gauges, name)}
        self.marked: dict[str, Clearing] = {}

    def book(self, cargo: Cargo) -> list[Cargo]:
        """Returns the oil that has to be moved out of its way."""
        gauges, room, holds = self.gauges, self.room, self.holds
        when = gauges.time + cargo.hours * 0.7
        takers = [name for name in self.desk.tanks_for(cargo.origin, cargo.oil) if not gauges.board.down(name, when)]
        alike = [name for name in takers if name in holds and _alike(gauges, name, holds[name], cargo.oil)]
        left = cargo.quantity
        for name in (*sorted(alike, key=lambda name: -room[name]), *(name for name in takers if name not in holds)):
            if left > 0 and room[name] > min(left, self.desk.sliver):
                part = min(left, room[name])
                room[name], holds[name], left = room[name] - part, cargo.oil, left - part
        displaced = []
        while left > gauges.board.crumb and (
            stocked := [n for n in takers if n not in self.marked and gauges.stock[n]]
        ):
            work = {n: min(left, gauges.stock[n]) if n in alike else gauges.stock[n] for n in stocked}
            gain = {n: min(left, work[n] + room[n]) for n in stocked}
            effort = {
                n: (work[n] + 0.3 * gauges.stock[n]) / gain[n] + gauges.shift.whim(n, "room") / 2 for n in stocked
            }
            name = min(stocked, key=effort.__getitem__)
            hours = max(cargo.hours, self.desk.brief)
            effect = work[name] if gauges.plant.tanks[name].mixing else max(work[name], gain[name] / 3)
            self.marked[name] = Clearing(work[name], cargo.worry * effect / (self.desk.total_rate * hours))
            room[name], holds[name], left = work[name] + room[name] - gain[name], cargo.oil, left - gain[name]
            displaced += self._displaced(name, work[name], hours, cargo.worry)
        return displaced

    def _displaced(self, name: str, quantity: float, hours: float, worry: float) -> list[Cargo]:
        gauges, routes = self.gauges, self.desk.flowsheet.routes_from(name)
        if not routes or any(
            route.receiver not in self.room or gauges.plant.tanks[route.receiver].running for route in routes
        ):
            return []
        hours = max(hours - quantity / min(self.desk.brisk, routes[0].high), hours / 2)
        linefill = (segment for line in routes[0].held for segment in gauges.marking.queues[line])
        cargoes = []
        for oil, part in (*linefill, (gauges.oil(name), quantity)):
            if quantity > 0:
                cargoes.append(Cargo(name, oil, min(part, quantity), hours, worry))
            quantity -= part
        return cargoes


def _dregs(gauges: Gauges, name: str) -> float:
    """The stock that does not keep another crude out."""
    return gauges.desk.sliver if gauges.plant.tanks[name].mixing else 0.0


def _alike(gauges: Gauges, name: str, held: Oil, oil: Oil) -> bool:
    if not gauges.plant.tanks[name].mixing:
        return held.main == oil.main
    return gauges.desk.unlikeness(held, oil) <= ALIKE


def _cargoes(gauges: Gauges) -> Iterator[Cargo]:
    """Of a vessel that takes longer than the look ahead, only the part that comes in that time."""
    desk = gauges.desk
    span = LOOK_AHEAD * gauges.shift.style.far_sight * desk.lot / desk.total_rate
    linefill = dict(gauges.marking.queues)
    for name in (*gauges.marking.alongside, *gauges.marking.waiting):
        if name in gauges.plant.lifters:
            continue
        row, rate = gauges.plant.vessels[name], min(desk.pumping_rate[name], desk.brisk)
        hours = max(0.0, row.arrival - gauges.time)
        if hours > span:
            return
        for oil, quantity in as_delivered(gauges, name, linefill):
            part = min(quantity, (1.5 * span - hours) * rate) if rate < desk.total_rate else quantity
            if part > 0:
                hours += part / rate
                yield Cargo(name, oil, part, hours, gauges.shift.worry(name))


def as_delivered(gauges: Gauges, vessel: str, linefill: dict[str, Queue]) -> Queue:
    """A cargo pushes out the oil that is in its lines, and leaves its own there."""
    queue, routes = gauges.board.queue(gauges.marking, vessel), gauges.desk.flowsheet.routes_from(vessel)
    if not routes:
        return queue
    for line in reversed(routes[0].held):
        queue, linefill[line] = split((*linefill[line], *queue), sum(segment.quantity for segment in queue))
    return queue


def hunger(gauges: Gauges) -> dict[str, Hunger]:
    desk, flowsheet = gauges.desk, gauges.desk.flowsheet
    stocks: dict[str, list[tuple[Use, Oil, float]]] = {name: [] for name in desk.usual_rate}
    for name in flowsheet.tanks:
        if quantity := gauges.stock[name]:
            oil = gauges.marking.tanks[name].oil
            own_uses = (use for use in reversed(flowsheet.uses[name]) if use.distiller in stocks)
            uses = {use.distiller: use for use in own_uses if flowsheet.usability(oil, use)}
            if rates := sum(desk.usual_rate[distiller] for distiller in uses):
                for distiller, use in uses.items():
                    stocks[distiller].append((use, oil, quantity * desk.usual_rate[distiller] / rates))
    hungers = {}
    for name, own in stocks.items():
        degree, choosy, rate = 0.0, False, desk.usual_rate[name]
        if rate:
            for hops in range(1, desk.stages[name] + 1):
                near = [stock for stock in own if stock[0].hops <= hops]
                usable, usual = _blendable(near), hops * desk.lot / desk.total_rate
                degree += max(0.0, exp(-usable / rate / usual) - exp(-gauges.left / usual)) / desk.stages[name]
                choosy = choosy or usable < 0.99 * sum(quantity for _, _, quantity in near)
        hungers[name] = Hunger(degree * gauges.shift.worry(name), choosy)
    for name, hours in lifters_ahead(gauges).items():
        if wanted := gauges.to_load(name):
            lack = max(0.0, 1 - loadable(gauges, name) / wanted) * exp(-hours * desk.total_rate / desk.lot / LOOK_AHEAD)
            hungers[name] = Hunger(lack * gauges.shift.worry(name), False)
    return hungers


def lifters_ahead(gauges: Gauges) -> dict[str, float]:
    """The vessels whose oil should be made ready, each with the hours until it arrives."""
    desk, lifters = gauges.desk, gauges.plant.lifters
    if not lifters:
        return {}
    span = LOOK_AHEAD * gauges.shift.style.far_sight * desk.lot / desk.total_rate
    names = (name for name in (*gauges.marking.alongside, *gauges.marking.waiting) if name in lifters)
    return {name: hours for name in names if (hours := max(0.0, lifters[name].arrival - gauges.time)) <= span}


def loadable(gauges: Gauges, vessel: str, at_once: bool = False) -> float:
    """What the tanks could give a vessel, on spec; `at_once`, only the settled ones that it can draw from."""
    flowsheet, stocks = gauges.desk.flowsheet, []
    for name in flowsheet.tanks:
        stock = gauges.marking.tanks[name]
        uses = (use for use in flowsheet.uses[name] if use.distiller == vessel and flowsheet.usability(stock.oil, use))
        if gauges.stock[name] and (use := next(uses, None)):
            unready = stock.ready > gauges.time + gauges.board.moment or gauges.board.down(name, gauges.time)
            if not (at_once and (unready or use.hops > 1)):
                stocks.append((use, stock.oil, gauges.stock[name]))
    return _blendable(stocks)


def _blendable(stocks: list[tuple[Use, Oil, float]]) -> float:
    """How much of some stocks could be fed, the best first, before their blend goes off spec."""
    total, slack = 0.0, dict[tuple[int, bool], float]()
    rows = []
    for use, oil, quantity in stocks:
        spec = use.blended or use.as_is
        excess = {(bound.place, bound.weight > 0): own for bound, own in zip(spec.bounds, spec.excess(oil))}
        rows.append((max(excess.values(), default=0.0), quantity, excess))
    for _, quantity, excess in sorted(rows, key=lambda row: row[0]):
        part = min([quantity, *(slack.get(side, 0.0) / own for side, own in excess.items() if own > 1e-7)])
        for side, own in excess.items():
            slack[side] = max(0.0, slack.get(side, 0.0) - own * part)
        total += part
    return total
