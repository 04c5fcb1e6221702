"""Operators carry out a schedule in a week that does not go to plan. They wait and turn down, but never reorder."""

from collections.abc import Generator
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import Any

import simpy

from crudeflow.model.case import Case
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant, Span, joined
from crudeflow.model.schedule import Schedule
from crudeflow.sim.orders import Order, OrderBook
from crudeflow.sim.port_rules import demurrage
from crudeflow.sim.simulator import simulate

SHIFT = 8.0  # hours between looks at whether a distiller's next tank will be ready


@dataclass(frozen=True)
class Scenario:
    late: dict[str, float] = field(default_factory=dict)  # hours, by vessel
    slow: dict[str, float] = field(default_factory=dict)  # the share of its top rate that a pump gives
    outages: tuple[tuple[str, float, float], ...] = ()


def pumps_of(plant: Plant, source: str, target: str) -> list[str]:
    """What drives a flow: a vessel's pumps, a line's, or those of a tank that fills another. Feeds are never slow."""
    direct = source in plant.tanks and target in plant.tanks
    pumps = []
    if direct or source in plant.vessels:
        pumps.append(source)
    if target in plant.pipelines or target in plant.vessels:
        pumps.append(target)
    return pumps


class Operators:
    """What can be worked out once for all the scenarios of a valid schedule."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self.plant = Plant(case)
        self.orders = orders = OrderBook(self.plant, schedule, simulate(case, schedule).timeline.stays)
        self.equipment = {
            order: [*order.equipment, *filter(None, map(orders.berths.get, order.equipment))] for order in orders.all
        }
        self.loads = {order: self._loads(order) for order in orders.flows}
        self.feeds = {name: orders.at.get(name, []) for name in self.plant.distillers}
        self.feed_rates = {name: {order: order.rate_in(name) for order in feeds} for name, feeds in self.feeds.items()}
        self.least_pace = {order: self._least_pace(order) for feeds in self.feeds.values() for order in feeds}
        self.callers = {
            order: name for name, order in orders.berthings.items() if not self.plant.vessels[name].alongside
        }
        self.next_feed = {one: other for feeds in self.feeds.values() for one, other in pairwise(feeds)}

    def carry_out(self, scenario: Scenario) -> "Week":
        return Week(self, scenario)

    def _loads(self, order: Order) -> dict[str, float]:
        """The share of each pump's top rate that the order asks for. A pump with no stated top is taken to be at it."""
        plant, loads = self.plant.at(order.start), dict[str, float]()
        for pair, rate in order.rates.items():
            for pump in pumps_of(plant, *pair):
                limits = [] if pump in plant.pipelines else [(rate, plant.links[pair].max_rate)]
                if row := plant.pipelines.get(pump) or plant.vessels.get(pump):
                    together = (other for other in self.orders.at[pump] if other.start == order.start)
                    limits.append(
                        (sum(other.rate_out(pump) or other.rate_in(pump) for other in together), row.max_rate)
                    )
                load = max((asked / top for asked, top in limits if top), default=1)
                loads[pump] = min(1, max(load, loads.get(pump, 0)))
        return loads

    def _least_pace(self, order: Order) -> float:
        plant = self.plant.at(order.start)
        paces = [plant.links[pair].min_rate / rate for pair, rate in order.rates.items()]
        for name in order.equipment:
            if line := plant.pipelines.get(name):
                paces.append(line.min_rate / (order.rate_in(name) or inf))
            elif row := plant.distillers.get(name):
                overlapping = row.overlap and sum(target == name for _, target in order.rates) > 1
                paces.append(1 if overlapping or not row.min_rate else row.min_rate / order.rate_in(name))
        return min(1, max(paces))


class Week:
    """One scenario, played to the horizon. An order's pace is its rate as a share of the planned one."""

    def __init__(self, operators: Operators, scenario: Scenario) -> None:
        self.operators, self.plant, self.scenario = operators, operators.plant, scenario
        orders = self.orders = operators.orders
        self.arrivals = {name: row.arrival + scenario.late.get(name, 0) for name, row in self.plant.vessels.items()}
        self.earliest = {order: order.start for order in orders.all}
        for name in scenario.late.keys() & orders.berthings.keys():
            self.earliest[orders.berthings[name]] = max(self.arrivals[name], orders.berthings[name].start)
        self.pace = dict.fromkeys(orders.all, 1.0)
        for pump, share in scenario.slow.items():
            for order in orders.at.get(pump, ()):
                if (load := operators.loads[order].get(pump, 0)) > share * (1 + RELATIVE_TOLERANCE):
                    self.pace[order] = min(self.pace[order], share / load)
        self.outages = {name: outages for name, outages in self.plant.outages.items() if outages}
        for name, start, end in scenario.outages:
            self.outages[name] = [*self.outages.get(name, ()), (start, end)]
        self.runs: dict[Order, list[tuple[float, float, float]]] = {}  # start, end and pace
        self.expected: dict[Order, float] = {}  # when each order that has begun will end, as far as is known
        self.ended: dict[Order, float] = {}
        self.env = simpy.Environment(initial_time=0.0)
        self.processes = {order: self.env.process(self._follow(order)) for order in orders.all}
        self.env.run(self.plant.horizon + TIME_TOLERANCE)

    def _follow(self, order: Order) -> Generator[simpy.Event, Any, None]:
        env, ready = self.env, self.earliest[order]
        for other, hours in order.after.items():
            if other not in self.ended:
                yield self.processes[other]
            ready = max(ready, self.ended[other] + hours)
        ready = self._when_allowed(order, max(ready, env.now))
        if ready > env.now:
            yield env.timeout(ready - env.now)
        stops = joined([span for name in self.operators.equipment[order] for span in self.outages.get(name, ())])
        runs = self.runs[order] = []
        left = order.end - order.start  # in hours at the planned rate
        while left > 0:
            now, pace = env.now, min(self.pace[order], self._restricted_pace(order))
            down, up = next((span for span in stops if span[1] > now + TIME_TOLERANCE), (inf, inf))
            if down <= now + 1e-9:
                self.expected[order] = up + left / pace
                yield env.timeout(up - now)
                continue
            hours = left / pace
            if self.operators.least_pace.get(order, 1) < pace and (wanted := self._pace_to_last(order, left)):
                pace = min(pace, max(wanted, self.operators.least_pace[order]))
                hours = left / pace if left / pace < 1.5 * SHIFT else SHIFT
            if now + hours > down + 2 * TIME_TOLERANCE:
                hours = down - now
            change = next((time for time in self.plant.changes if time > now + TIME_TOLERANCE), inf)
            if now + hours > change + 2 * TIME_TOLERANCE:
                hours = change - now
            self.expected[order] = now + left / pace
            left = 0 if hours == left / pace else left - hours * pace
            since = runs.pop()[0] if runs and runs[-1][1:] == (now, pace) else now
            runs.append((since, now + hours, pace))
            yield env.timeout(hours)
        self.ended[order] = self.expected[order] = env.now

    def _when_allowed(self, order: Order, time: float) -> float:
        """A vessel waits for its next berthing hours, and for its berth to be in service."""
        if (name := self.operators.callers.get(order)) is None:
            return time
        opens = self.plant.next_berthing(name, time - TIME_TOLERANCE)[0]
        if opens > time + TIME_TOLERANCE:
            time = min(opens, self.plant.horizon + 1)
        outages = self.outages.get(self.orders.berths[name] or "", ())
        reopens = [up for down, up in outages if down <= time + TIME_TOLERANCE < up]
        return self._when_allowed(order, max(reopens)) if reopens else time

    def _restricted_pace(self, order: Order) -> float:
        """An order that has slipped into the hours of a restriction keeps to its top rates."""
        if not self.plant.case.restrictions:
            return 1.0
        plant, names = self.plant.at(self.env.now + TIME_TOLERANCE), self.operators.equipment[order]
        rows = filter(None, (plant.distillers.get(n) or plant.pipelines.get(n) or plant.streams.get(n) for n in names))
        rates = ((row.max_rate, order.rate_in(row.name) or order.rate_out(row.name)) for row in rows)
        pace = min([1.0, *(top / rate for top, rate in rates if top and rate)])
        return pace if pace < 1 - RELATIVE_TOLERANCE else 1.0

    def _pace_to_last(self, order: Order, left: float) -> float | None:
        """The pace at which a feed lasts until the next tank is ready. None if nothing can hold the next tank up."""
        now, next_feed = self.env.now, self.operators.next_feed
        firm, known = 0.0, dict[Order, float]()
        while (following := next_feed.get(order)) and following.start == order.end:
            waits = [(other, hours) for other, hours in following.after.items() if other is not order]
            if any(self.ended.get(other, inf) + hours > now for other, hours in waits):
                spare = max(self._forecast(other, known) + hours for other, hours in waits) - now - firm
                return left / spare if spare > left + TIME_TOLERANCE / 10 else 1
            order = following
            if self.operators.least_pace[order] < 1:
                left += order.end - order.start
            else:
                firm += order.end - order.start
        return None

    def _forecast(self, order: Order, known: dict[Order, float]) -> float:
        """When an order will end. Late vessels and slow pumps are known, but not the outages to come."""
        pending = [order]
        while pending:
            last = pending[-1]
            if last in self.expected:
                known[last] = self.expected[last]
            elif open_ones := [other for other in last.after if other not in known]:
                pending += open_ones
                continue
            else:
                start = max(self.env.now, self.earliest[last], *(known[o] + hours for o, hours in last.after.items()))
                known[last] = self._when_allowed(last, start) + (last.end - last.start) / self.pace[last]
            pending.pop()
        return known[order]

    def _runs(self, order: Order) -> list[tuple[float, float, float]]:
        horizon = self.plant.horizon
        return [(start, min(end, horizon), pace) for start, end, pace in self.runs.get(order, ()) if start < horizon]

    @property
    def throughput(self) -> float:
        return sum(
            rate * pace * (end - start)
            for rates in self.operators.feed_rates.values()
            for order, rate in rates.items()
            for start, end, pace in self._runs(order)
        )

    def starved_hours(self, distiller: str) -> float:
        """Hours in service for which it stood with a feed due."""
        gaps: list[Span] = []
        fed_until = 0.0
        for order in self.operators.feeds[distiller]:
            for start, end, _ in self._runs(order):
                gaps.append((max(fed_until, order.start), start))
                fed_until = end
            if order not in self.ended:
                gaps.append((max(fed_until, order.start), self.plant.horizon))
                break
        return sum(self.plant.hours_in_service(distiller, a, b) for a, b in gaps if b - a > 10 * TIME_TOLERANCE)

    def sailed(self, vessel: str) -> float:
        """Infinity if it is still there at the horizon."""
        return self.ended.get(self.orders.sailings[vessel], inf) if vessel in self.orders.sailings else inf

    def demurrage(self, vessel: str) -> float:
        """Laytime runs from the true arrival."""
        departure = min(self.sailed(vessel), self.plant.horizon)
        return demurrage(self.plant.vessels[vessel], self.arrivals[vessel], departure)

    def as_run(self) -> Schedule:
        movements = [
            {"from": source, "to": target, "start": start, "end": end, "quantity": rate * pace * (end - start)}
            for order in self.orders.flows
            for start, end, pace in self._runs(order)
            for (source, target), rate in order.rates.items()
        ]
        berthings = [
            {"vessel": name, "start": self.ended[order], "end": min(self.sailed(name), self.plant.horizon)}
            | ({"berth": berth} if (berth := self.orders.berths[name]) else {})
            for name, order in self.orders.berthings.items()
            if any(map(self._runs, self.orders.at.get(name, ())))
        ]
        return Schedule.from_data({"format": 1, "movements": movements, "berthings": berthings})
