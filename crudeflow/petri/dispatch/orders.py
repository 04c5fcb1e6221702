"""A line-up in the making: the jobs given so far, and what they leave free."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from crudeflow.petri.dispatch.flowsheet import Route
from crudeflow.petri.dispatch.shift import Gauges
from crudeflow.petri.dispatch.spells import LeastSpells
from crudeflow.petri.game.guards import unfinished
from crudeflow.petri.game.marking import Pair
from crudeflow.petri.game.oil import ROUNDING, Oil


class Job(NamedTuple):
    """Flows into one receiver, which stand until the hour given unless something stops them."""

    kind: str  # "feed", "unload", "load" or "transfer"
    routes: tuple[Route, ...]
    rates: tuple[float, ...]
    until: float = inf
    oils: tuple[Oil, ...] = ()  # what it was planned for: that of each origin, then that at each line's outlet

    @property
    def receiver(self) -> str:
        return self.routes[0].receiver


def _rates_of(jobs: Sequence[Job]) -> dict[Pair, float]:
    rates: dict[Pair, float] = {}
    for job in jobs:
        for route, rate in zip(job.routes, job.rates):
            rates |= {pair: rates.get(pair, 0.0) + rate for pair in route.links}
    return rates


class Orders:
    def __init__(self, gauges: Gauges, standing: Sequence[Job]) -> None:
        self.gauges, self.shift, self.desk, self.marking = gauges, gauges.shift, gauges.desk, gauges.marking
        self.board, self.plant, self.flowsheet = gauges.board, gauges.plant, gauges.desk.flowsheet
        self.style, self.time, self.standing = gauges.shift.style, gauges.time, standing
        self.jobs: list[Job] = []
        self.rates: dict[Pair, float] = {}
        self.load: dict[Pair | str, float] = {}  # on each link, out of each piece of equipment, and into each vessel
        self.gets: dict[str, float] = {}
        self.inlets: dict[str, int] = {}
        self.outlets: dict[str, int] = {}
        self.entering: dict[str, Oil] = {}
        self.berthed = list(self.marking.alongside)
        self.free_berths = self.board.free_berths(self.marking)
        self.spells = LeastSpells(gauges, _rates_of(standing) if self.board.least_spells else {})
        self.on_line = {source for source, _ in self.marking.spells}  # at the last event

    def add(self, job: Job) -> None:
        self.jobs.append(job)
        for route, rate in zip(job.routes, job.rates):
            for pair in route.links:
                source, target = pair
                if pair not in self.rates:
                    self.outlets[source] = self.outlets.get(source, 0) + 1
                    self.inlets[target] = self.inlets.get(target, 0) + 1
                self.rates[pair] = self.load[pair] = self.rates.get(pair, 0.0) + rate
                self.load[source] = self.load.get(source, 0.0) + rate
                self.gets[target] = self.gets.get(target, 0.0) + rate
            for name in route.nodes[1:-1]:
                self.entering[name] = self.gauges.oil(route.origin)
            if route.origin in self.plant.vessels:
                self.berth(route.origin)
            if route.receiver in self.plant.lifters:
                self.load[route.receiver] = self.gets[route.receiver]
                self.berth(route.receiver)

    def berth(self, name: str) -> None:
        if name not in self.berthed:
            self.berthed.append(name)
            self.free_berths -= name not in self.board.receipts

    def may_berth(self, name: str) -> bool:
        if name in self.berthed:
            return True
        if not self.board.may_berth_at(name, self.time):
            return False
        if name in self.board.receipts:
            return True
        if self.free_berths <= 0:
            return False
        arrival = self.plant.vessels[name].arrival
        ahead = (other for other in self.gauges.arrived if self.plant.vessels[other].arrival < arrival)
        return not self.board.case.arrival_order or all(o in self.berthed or o in self.board.receipts for o in ahead)

    def stock_limits(self, routes: Sequence[Route]) -> Iterator[tuple[list[float], float]]:
        """For each end of each, which routes bring the stock nearer to it, and how fast they may for a step."""
        for row in self.board.case.stock_limits:
            total = sum(self.marking.tanks[name].level for name in row.tanks)
            rise = sum(self.gets.get(name, 0.0) - self.load.get(name, 0.0) for name in row.tanks)
            for sign, limit in zip((-1, 1), row.quantity):
                weights = [float(sign * ((r.receiver in row.tanks) - (r.origin in row.tanks)) > 0) for r in routes]
                if limit is not None and any(weights):
                    room = sign * (limit - total)
                    yield weights, (room / self.desk.step if room > self.board.crumb else 0.0) - sign * rise

    def _may_run(self, name: str) -> bool:
        """A blend that changes as it is drawn is hard to keep on spec, so it is avoided where other tanks can serve."""
        tank = self.plant.tanks[name]
        return tank.running and (self.style.stir or not tank.mixing or not self.desk.stand_ins.get(name))

    def may_draw(self, origin: str) -> float:
        """The fastest further draw that a tank or vessel can keep up for a step."""
        stock = self.marking.tanks.get(origin)
        quantity = self.gauges.stock.get(origin, 0.0)
        if stock is None:
            return quantity / self.desk.step - self.load.get(origin, 0.0) if quantity and self.may_berth(origin) else 0
        gets, tank = self.gets.get(origin, 0.0), self.plant.tanks[origin]
        if stock.ready > self.time + self.board.moment or (gets and not self._may_run(origin)):
            return 0.0
        if stock.level < tank.heel - self.board.crumb:
            return 0.0
        return quantity / self.desk.step + gets - self.load.get(origin, 0.0)

    def may_fill(self, name: str) -> float:
        """The fastest further fill that a tank can take for a step."""
        sends = self.load.get(name, 0.0)
        if (sends and not self._may_run(name)) or self.board.down(name, self.time):
            return 0.0
        if self.marking.tanks[name].level > self.plant.tanks[name].capacity + self.board.crumb:
            return 0.0
        return self.gauges.room(name) / self.desk.step + sends - self.gets.get(name, 0.0)

    def top_rate(self, route: Route, spare_inlets: int = 0) -> float:
        """What more a route can carry, its receiver's room aside. 0 if it is shut."""
        top = min(route.high, self.may_draw(route.origin))
        if top <= 0:
            return 0.0
        equipment = self.plant.equipment
        for pair in route.links:
            if pair not in self.rates:
                source, target = pair
                if self.outlets.get(source, 0) >= equipment[source].max_outlets:
                    return 0.0
                if source in self.desk.tanks_with_packets and self._sends_elsewhere(pair):
                    return 0.0
                if self.inlets.get(target, 0) >= equipment[target].max_inlets + spare_inlets:
                    return 0.0
        for name in route.with_outages:
            if self.board.outage(name, self.time)[0] < self.time + self.desk.step - self.board.moment:
                return 0.0
        if len(route.nodes) > 2 and not self._may_join(route):
            return 0.0
        for key, _, high in route.pumps:
            if key in self.load:
                top = min(top, high - self.load[key])
        if self.spells.bound and not self._leaves_ports(route, spare_inlets):
            return 0.0
        if self.board.least_spells:
            top = min(top, self.spells.lasting_draw(route, self.rates), self.spells.lasting_fill([route], self.rates))
        for _, rate in self.stock_limits([route]) if self.board.case.stock_limits else ():
            top = min(top, rate)
        return top if top > ROUNDING * self.desk.total_rate else 0.0

    def _leaves_ports(self, route: Route, spare_inlets: int) -> bool:
        """For the links that have a least spell to see out."""
        equipment, awaiting = self.plant.equipment, self.spells.awaiting(self.rates)
        for source, target in (pair for pair in route.links if pair not in self.rates and pair not in awaiting):
            if self.outlets.get(source, 0) + sum(a == source for a, _ in awaiting) >= equipment[source].max_outlets:
                return False
            inlets = equipment[target].max_inlets + spare_inlets + bool(getattr(equipment[target], "overlap", 0))
            if self.inlets.get(target, 0) + sum(b == target for _, b in awaiting) >= inlets:
                return False
        turned = (pair for pair in awaiting if pair[1] == route.origin or pair[0] == route.receiver)
        return all(self._may_run(name) for pair in turned for name in pair if name in (route.origin, route.receiver))

    def _sends_elsewhere(self, pair: Pair) -> bool:
        """A tank's stock is counted in the packets of one spell."""
        spells = ((own, spell) for own, spell in self.marking.spells.items() if own[0] == pair[0] and own != pair)
        return pair[0] in self.outlets or any(unfinished(self.board, pair[0], spell.quantity) for _, spell in spells)

    def _may_join(self, route: Route) -> bool:
        """A line that another job uses must go on getting what that job meant it to."""
        if route.held and route.receiver in self.plant.distillers:
            return True
        oil = self.gauges.oil(route.origin)
        return all(self.entering.get(name, oil) is oil for name in route.nodes[1:-1])

    def have_ports(self, routes: Sequence[Route], spare_inlets: int = 0) -> bool:
        """Whether routes that are open one by one are open together."""
        sources: dict[str, int] = {}
        targets: dict[str, int] = {}
        for source, target in {pair for route in routes for pair in route.links if pair not in self.rates}:
            targets[source] = targets.get(source, self.outlets.get(source, 0)) + 1
            sources[target] = sources.get(target, self.inlets.get(target, 0)) + 1
        equipment = self.plant.equipment
        vessels = {name for route in routes for name in (route.origin, route.receiver) if name in self.plant.vessels}
        return (
            all(count <= equipment[name].max_inlets + spare_inlets for name, count in sources.items())
            and all(count <= equipment[name].max_outlets for name, count in targets.items())
            and len(vessels.difference(self.berthed, self.board.receipts)) <= max(0, self.free_berths)
        )

    def arriving(self, route: Route) -> Oil:
        return self.marking.queues[route.held[0]][0].oil if route.held else self.gauges.oil(route.origin)

    def is_new(self, route: Route) -> bool:
        spells = self.marking.spells
        return any(pair not in spells for pair in route.links)

    def owed(self, route: Route) -> float:
        """What its links must still carry, of a packet, least batch or least spell, before they may stop."""
        owed = self.plant.quantity_tolerance if self.spells.binds(route) else 0.0
        for pair in route.links:
            spell = self.marking.spells.get(pair)
            sent = spell.quantity if spell else self.board.sent_before(self.marking, pair[0])
            if sent:
                owed = max(owed, unfinished(self.board, pair[0], sent))
        return owed

    def least_batch(self, route: Route) -> float:
        """What a new spell on it must carry."""
        return max([unfinished(self.board, a, 0.0) for a, b in route.links if (a, b) not in self.marking.spells] or [0])

    def hours_open(self, route: Route) -> float:
        return min([self.board.outage(name, self.time)[0] - self.time for name in route.with_outages], default=inf)
