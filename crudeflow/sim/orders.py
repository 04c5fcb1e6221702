"""A valid schedule as operators' orders: what moves together, and what each order must wait for."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import TypeVar

from crudeflow.model.case import Tank
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.model.schedule import Schedule

Pair = tuple[str, str]
Member = TypeVar("Member", bound=Hashable)


@dataclass(eq=False)
class Order:
    """Flows that start, slow and stop as one, such as both ends of a line. A berthing or a sailing has none."""

    start: float
    end: float
    rates: dict[Pair, float] = field(default_factory=dict)
    after: dict["Order", float] = field(default_factory=dict)  # the orders to wait for, and the hours after each

    @property
    def equipment(self) -> list[str]:
        return list(dict.fromkeys(name for pair in self.rates for name in pair))

    def rate_in(self, name: str) -> float:
        return sum(rate for (_, target), rate in self.rates.items() if target == name)

    def rate_out(self, name: str) -> float:
        return sum(rate for (source, _), rate in self.rates.items() if source == name)


class OrderBook:
    def __init__(self, plant: Plant, schedule: Schedule, stays: dict[str, Span]) -> None:
        self.plant = plant
        moves = [move for move in schedule.movements if abs(move.quantity) > plant.quantity_tolerance]
        times = [time for move in moves for time in (move.start, move.end)]
        self.moment = _moments([*times, *(time for stay in stays.values() for time in stay)], plant.horizon)
        flows = [
            Order(start, end, {(move.source, move.target): move.quantity / (end - start)})
            for move in moves
            if (start := self.moment[move.start]) < (end := self.moment[move.end])
        ]
        self.flows = self._tied(self._cut(flows))
        self.at = _by_equipment(self.flows)
        for name, its_orders in self.at.items():
            self._keep_order(name, its_orders)
        self.berthings: dict[str, Order] = {}
        self.sailings: dict[str, Order] = {}
        self.berths = {name: plant.berth_of(name, schedule) for name in stays}  # None for one without a name
        self._queue_vessels(stays)
        everything = [*self.sailings.values(), *self.berthings.values(), *self.flows]
        self.all = sorted(everything, key=lambda order: (order.start, order.end))  # each after all that it waits for

    def _cut(self, flows: list[Order]) -> list[Order]:
        """An order for each stretch of steady flow on a route: a line, a distiller's feed, or a lone transfer."""
        plant = self.plant
        rigid = {*plant.pipelines, *plant.distillers}
        shared = {*rigid, *plant.vessels, *plant.streams, *(name for name, row in plant.tanks.items() if row.running)}
        pairs = list(dict.fromkeys(pair for flow in flows for pair in flow.rates))
        route, yard = (
            _groups(pairs, ([pair for pair in pairs if name in pair] for name in names)) for names in (rigid, shared)
        )
        cuts: dict[Pair, set[float]] = defaultdict(set)
        for flow in flows:
            cuts[yard[next(iter(flow.rates))]] |= {flow.start, flow.end}
        marks = {key: sorted(hours) for key, hours in cuts.items()}
        orders: dict[tuple[float, float, Pair], Order] = {}
        for flow in flows:
            ((pair, rate),) = flow.rates.items()
            yard_marks = marks[yard[pair]]
            for start, end in pairwise(
                yard_marks[bisect_left(yard_marks, flow.start) : bisect_left(yard_marks, flow.end) + 1]
            ):
                rates = orders.setdefault((start, end, route[pair]), Order(start, end)).rates
                rates[pair] = rates.get(pair, 0) + rate
        return [orders[key] for key in sorted(orders)]

    def _tied(self, orders: list[Order]) -> list[Order]:
        """Where a running tank lives from hand to mouth, its fill and its draw become one order."""
        ties = [
            [order, *(other for other in needed if other.end > order.start)]
            for name, its_orders in _by_equipment(orders).items()
            if (row := self.plant.tanks.get(name)) and row.running
            for order, needed in self._needs(row, its_orders)
        ]
        leader = _groups(orders, ties)
        for order in orders:
            if leader[order] is not order:
                leader[order].rates |= order.rates
        return [order for order in orders if leader[order] is order]

    def _needs(self, row: Tank, orders: list[Order]) -> Iterable[tuple[Order, list[Order]]]:
        """For each draw from a running tank, the fills that bring its oil; for each fill, the draws that make room."""
        fills = [(o, rate * (o.end - o.start)) for o in orders if (rate := o.rate_in(row.name))]
        draws = [(o, rate * (o.end - o.start)) for o in orders if (rate := o.rate_out(row.name))]
        for takers, givers, spare in ((draws, fills, row.level - row.heel), (fills, draws, row.capacity - row.level)):
            taken = given = 0
            for order, _ in takers:
                while taken < len(takers) and takers[taken][0].start < order.end:
                    spare, taken = spare - takers[taken][1], taken + 1
                while spare < -self.plant.quantity_tolerance and given < len(givers):
                    if givers[given][0].start >= order.end:
                        break
                    spare, given = spare + givers[given][1], given + 1
                yield order, [giver for giver, _ in givers[:given]]

    def _keep_order(self, name: str, orders: list[Order]) -> None:
        row = self.plant.tanks.get(name)
        queues = [orders]
        if row and row.running:
            for order, needed in self._needs(row, orders):
                for other in _last_before(order, needed):
                    order.after.setdefault(other, 0)
            if row.mixing or len(self.plant.crudes) == 1:  # otherwise one crude could land on another
                queues = [[o for o in orders if o.rate_in(name)], [o for o in orders if o.rate_out(name)]]
        for queue in queues:
            for i, order in enumerate(queue):
                for other in _last_before(order, queue[:i]):
                    settling = row.settling if row and other.rate_in(name) and order.rate_out(name) else 0
                    order.after[other] = max(order.after.get(other, 0), min(settling, order.start - other.end))

    def _queue_vessels(self, stays: dict[str, Span]) -> None:
        plant = self.plant
        last_sailings: dict[str | None, list[Order]] = defaultdict(list)  # from each berth of that name
        ahead = None
        for name in sorted(stays, key=lambda name: (self.moment[stays[name][0]], plant.vessels[name].arrival)):
            start, end = (self.moment[time] for time in stays[name])
            berthing, sailing = Order(start, start), Order(end, end)
            if plant.vessels[name].needs_berth:
                berths = last_sailings[self.berths[name]]
                if len(berths) >= (1 if self.berths[name] else plant.case.berths):
                    berths.sort(key=lambda order: -order.end)
                    berthing.after[berths.pop()] = plant.case.berth_gap
                if ahead and plant.case.arrival_order:
                    berthing.after[ahead] = 0
                berths.append(sailing)
                ahead = berthing
            sailing.after[berthing] = min(plant.vessels[name].berth_time, end - start)
            for order in self.at.get(name, ()):
                order.after[berthing] = sailing.after[order] = 0
            self.berthings[name], self.sailings[name] = berthing, sailing


def _moments(times: list[float], horizon: float) -> dict[float, float]:
    """Times that the format cannot tell apart become one."""
    moments, first, last = {}, 0.0, -inf
    for time in sorted(times):
        first, last = time if time - last > TIME_TOLERANCE else first, time
        moments[time] = min(max(first, 0.0), horizon)
    return moments


def _groups(members: list[Member], ties: Iterable[list[Member]]) -> dict[Member, Member]:
    """For each member, one that stands for all that it is tied to."""
    group = {member: [member] for member in members}
    for tie in ties:
        for one, other in pairwise(tie):
            if group[one] is not group[other]:
                whole = group[one] + group[other]
                group |= dict.fromkeys(whole, whole)
    return {member: members[0] for member, members in group.items()}


def _by_equipment(orders: list[Order]) -> dict[str, list[Order]]:
    found: dict[str, list[Order]] = {}
    for order in orders:
        for name in order.equipment:
            found.setdefault(name, []).append(order)
    return found


def _last_before(order: Order, others: list[Order]) -> list[Order]:
    """Those that end before it starts, less those that another of them waits for already."""
    earlier = [other for other in others if other.end <= order.start]
    latest = max((other.start for other in earlier), default=0)
    return [other for other in earlier if other.end > latest]
