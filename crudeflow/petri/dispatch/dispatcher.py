"""One line-up for one marking: who is served first, and who gives way when that leaves someone out."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from crudeflow.model.words import hour
from crudeflow.petri.dispatch import liftings, port
from crudeflow.petri.dispatch.costs import accepts
from crudeflow.petri.dispatch.feeds import Feeder
from crudeflow.petri.dispatch.fills import goes_on, is_open
from crudeflow.petri.dispatch.flowsheet import Route
from crudeflow.petri.dispatch.orders import Job, Orders
from crudeflow.petri.dispatch.outlook import clearings, hunger
from crudeflow.petri.dispatch.shift import Gauges, Shift
from crudeflow.petri.dispatch.transfers import Pumper, Way
from crudeflow.petri.game.guards import Blocked, Guards, must_stay
from crudeflow.petri.game.line_up import LineUp
from crudeflow.petri.game.marking import Marking
from crudeflow.petri.game.oil import ROUNDING

ROUNDS = 3  # of putting those who were left out first
LAST_MOMENT = 100.0  # how badly a vessel is left out that has no time at all to spare
NOTICEABLE = 0.01  # a fall in a feed rate
LOW = 0.35  # the share of a running tank below which its supply is as pressing as a feed


class Proposal(NamedTuple):
    jobs: Sequence[Job]
    guards: Guards
    hours: float  # that the guards allow
    unserved: float
    alarms: Sequence[float]  # the hours at which an idle vessel becomes urgent, or a tank has given what it may


class Dispatcher:
    def __init__(
        self, shift: Shift, ways: Sequence[Way], marking: Marking, standing: Sequence[Job], review: bool
    ) -> None:
        """With `review`, feeds that could go on are compared with the alternatives too."""
        self.gauges, self.ways, self.marking = Gauges(shift, marking), ways, marking
        self.standing, self.review = standing, review
        self.board, self.plant, self.desk = self.gauges.board, self.gauges.plant, shift.desk
        if review or any(job.kind == "unload" and job.routes[0].origin not in marking.alongside for job in standing):
            shift.clearings, shift.hunger = clearings(self.gauges), hunger(self.gauges)
        self.vessels = port.queue(self.gauges)
        self.urgent = [name for name in self.vessels if port.is_urgent(self.gauges, name)]
        self.pinned = self._pinned()

    def _pinned(self) -> set[str]:
        """The tanks that cannot be taken off line at a moment's notice."""
        pinned = set()
        for name, row in self.plant.distillers.items():
            feed = self.marking.feeds[name]
            if must_stay(self.board, self.marking, row):
                pinned.add(row.feeding or "")
            if row.overlap and feed.until is not None and feed.until >= self.marking.time - self.board.moment:
                pinned.add(feed.tank or "")
                if feed.handover > self.marking.time + self.board.moment:
                    pinned.add(feed.outgoing or "")
        return {name for name in pinned if name in self.plant.tanks and not self.plant.tanks[name].running}

    def propose(self) -> Proposal:
        """Raises `Blocked` if no line-up that it thinks of is enabled."""
        for name in self.gauges.in_port:
            if port.hours_to_spare(self.gauges, name) < -self.board.moment:
                raise Blocked("deadline", name, f"can no longer be done by hour {hour(self.board.deadlines[name])}")
        first: list[str] = []
        best, fault = None, None
        for _ in range(ROUNDS):
            orders, unserved = self._orders(first)
            if not best or sum(unserved.values()) < best.unserved:
                guards = Guards(self.board, self.marking, LineUp(orders.rates, orders.berthed))
                try:
                    best = Proposal(orders.jobs, guards, guards.hours(), sum(unserved.values()), self._alarms(orders))
                except Blocked as blocked:
                    fault = fault or blocked
                    unserved[blocked.equipment] = inf
                    if blocked.tanks:
                        self._stop_drift(blocked.tanks)
                        continue
            news = (
                name for name in unserved if name not in first[:1] and not (best and self._is_as_before(orders, name))
            )
            pressing = sorted(news, key=lambda name: -unserved[name])
            if not pressing:
                break
            first = [pressing[0], *(name for name in first if name != pressing[0])]
        if not best:
            assert fault
            raise fault
        return best

    def _is_as_before(self, orders: Orders, name: str) -> bool:
        """Whether a distiller that its own feed holds back gets no less than it did, so that it need not go first."""
        row = self.plant.distillers.get(name)
        if not row or not (row.cut_rates or row.derating) or self.review:
            return False
        before = sum(sum(job.rates) for job in self.standing if job.receiver == name)
        return orders.gets.get(name, 0.0) >= before * (1 - NOTICEABLE) > 0

    def _stop_drift(self, tanks: Sequence[str]) -> None:
        """Their fills are thought over, and if that does not help they are left unfilled."""
        if any(job.receiver in tanks for job in self.standing):
            self.standing = [job for job in self.standing if job.receiver not in tanks]
        else:
            self.pinned.update(tanks)

    def _alarms(self, orders: Orders) -> list[float]:
        gauges, style, alarms = self.gauges, orders.style, []
        for name in self.vessels:
            if name not in orders.load:
                alarms.append(port.hours_to_spare(gauges, name) - port.LAST_CALL)
                warning = 0.9 * style.alarm * gauges.shift.worry(name)
                alarms.append(port.hours_to_spare(gauges, name, style.prompt) - warning)
        for name in (*self.desk.tanks_with_totals, *self.desk.tanks_with_packets):  # they stop short of their heels
            if (fall := orders.load.get(name, 0.0) - orders.gets.get(name, 0.0)) > 0:
                alarms.append(gauges.stock[name] / fall)
        for name in self.vessels if (precedent := self.desk.precedent) else ():
            if precedent and name in orders.load and gauges.stock[name] and precedent.promised(name, gauges.time):
                alarms.append(gauges.stock[name] / orders.load[name])
        for name in self.desk.running_tanks:  # one that opens overfull may be filled once it is back under
            if (over := self.marking.tanks[name].level - self.plant.tanks[name].capacity) > 0 and name in orders.load:
                alarms.append(over / orders.load[name])
        return [gauges.time + hours for hours in alarms]

    def _orders(self, first: list[str]) -> tuple[Orders, dict[str, float]]:
        orders = Orders(self.gauges, self.standing)
        feeders = {name: Feeder(orders, row) for name, row in self.plant.distillers.items()}
        feeds: dict[str, Job | None] = {}
        committed = [
            name for name, row in self.plant.distillers.items() if row.overlap or self.marking.feeds[name].bound
        ]
        for locked in self._locked_jobs():
            orders.add(locked)
            if locked.kind == "feed":
                feeds[locked.receiver] = locked
        self._see_out_spells(orders)
        for name in (*self._suppliers(), *(name for name in committed if first), *first):
            self._serve(orders, name, feeders, feeds)
        for name, feeder in feeders.items():
            if name not in feeds and not self.review and (job := feeder.kept()):
                feeds[name] = job
                orders.add(job)
        for job in self.standing:
            if job.kind != "feed" and job.receiver not in orders.gets and self._may_keep(orders, job):
                orders.add(job)
        for name in sorted(feeders, key=lambda name: not feeders[name].standing):
            self._serve(orders, name, feeders, feeds)
        self._fill(orders)
        return orders, self._unserved(orders, feeders, feeds)

    def _locked_jobs(self) -> Iterator[Job]:
        """They are lined up whatever the state, and the guards decide."""
        for duty in self.desk.precedent.duties(self.marking.time) if self.desk.precedent else ():
            routes = tuple(self.desk.flowsheet.own(route) or route for route in duty.routes)
            if routes[0].receiver in self.plant.distillers:
                kind = "feed"
            elif routes[0].receiver in self.plant.lifters:
                kind = "load"
            else:
                kind = "unload" if routes[0].origin in self.plant.vessels else "transfer"
            yield Job(kind, routes, duty.rates, duty.until)

    def _see_out_spells(self, orders: Orders) -> None:
        """A fill that has a least spell to finish goes on as it is, if it can."""
        for job in self.standing if orders.spells.bound else ():
            if job.receiver in self.plant.tanks.keys() - orders.gets.keys() and any(
                map(orders.spells.binds, job.routes)
            ):
                fits = orders.may_fill(job.receiver) >= sum(job.rates) * (1 - ROUNDING)
                if fits and is_open(orders, job, 2.0) and all(self._is_welcome(orders, route) for route in job.routes):
                    due = orders.time + max(map(orders.spells.hours, job.routes))
                    orders.add(job._replace(until=max(job.until, due)))

    def _is_welcome(self, orders: Orders, route: Route) -> bool:
        sendable = route.spec.passes(self.gauges.oil(route.origin))
        return sendable and accepts(orders, route.receiver, orders.arriving(route))

    def _may_keep(self, orders: Orders, job: Job) -> bool:
        if job.kind == "load":
            return not self.review and goes_on(orders, job)
        if self.plant.tanks[job.receiver].running and job.kind == "transfer":
            before = sum(sum(own.rates) for own in self.standing if own.routes[0].origin == job.receiver)
            if self.review or abs(orders.load.get(job.receiver, 0.0) - before) > ROUNDING * before:
                return False  # its rate follows its outflow
        return goes_on(orders, job)

    def _suppliers(self) -> list[str]:
        """They go first where only as much can be drawn as comes in: empty running tanks, and at a least stock."""
        moment = self.desk.total_rate * self.desk.step * 2
        names = [name for name in self.desk.running_tanks if self.gauges.stock[name] < moment]
        for row in self.board.case.stock_limits:
            if sum(self.marking.tanks[name].level for name in row.tanks) < (row.quantity[0] or -inf) + moment:
                names += [name for name in self.vessels if any(name in self.desk.vessels_to[own] for own in row.tanks)]
        return names

    def _work(self, orders: Orders, vessel: str, urgent: bool) -> None:
        if vessel in self.plant.lifters:
            liftings.load(orders, vessel)
        else:
            port.unload(orders, vessel, urgent, self.pinned)

    def _serve(self, orders: Orders, name: str, feeders: dict[str, Feeder], feeds: dict[str, Job | None]) -> None:
        if name in feeders:
            if name not in feeds:
                job = feeds[name] = feeders[name].chosen()
                if job:
                    orders.add(job)
        elif name in self.gauges.in_port:
            self._work(orders, name, True)
        else:
            for way in self.ways:
                if name == way.line or name in way.routes:
                    for fed in self.plant.targets[name]:
                        if fed in feeders and self.gauges.stock.get(name):
                            self._serve(orders, fed, feeders, feeds)
                    Pumper(orders, way, self.pinned).pump(None if name == way.line else name)

    def _fill(self, orders: Orders) -> None:
        running = [way for way in self.ways if any(self.plant.tanks[name].running for name in way.routes)]
        for way in running:
            Pumper(orders, way, self.pinned).pump()
        self._work_port(orders)
        self._clear_tanks(orders, 3 * orders.style.tidiness)
        for way in self.ways:
            if way not in running:
                Pumper(orders, way, self.pinned).pump()
        self._clear_tanks(orders, orders.style.tidiness)

    def _work_port(self, orders: Orders) -> None:
        passed: list[str] = []
        for name in self.vessels:
            last_berth = name not in orders.berthed and name not in self.board.receipts and orders.free_berths == 1
            if orders.may_berth(name) and (not last_berth or port.may_pass(self.gauges, name, passed)):
                self._work(orders, name, name in self.urgent)
            if name not in orders.berthed and orders.may_berth(name) and port.must_berth(self.gauges, name):
                orders.berth(name)
            if name not in orders.berthed:
                passed.append(name)

    def _clear_tanks(self, orders: Orders, least_pressure: float) -> None:
        """Moves oil that no distiller asks for: what is in the way of a vessel, and what a tank owes."""
        gauges, shift = self.gauges, orders.shift
        owing = {name: own.quantity for name, own in shift.clearings.items() if own.pressure > least_pressure}
        if least_pressure <= shift.style.tidiness:
            owing |= {name: owed for name in self.desk.tanks_with_totals if (owed := gauges.owed_by(name))}
        for name, quantity in owing.items():
            if name not in orders.load and gauges.stock[name] and name in self.desk.tanks_with_transfers:
                quantity = min(max(quantity, 3 * self.desk.sliver), gauges.stock[name])
                outlet = port.best_outlet(orders, "transfer", name, quantity, self.desk.brisk, {*self.pinned, *owing})
                if outlet and outlet.cost <= min(shift.style.patience, 4.0) + port.SLOW:
                    orders.add(outlet.job)

    def _unserved(self, orders: Orders, feeders: dict[str, Feeder], feeds: dict[str, Job | None]) -> dict[str, float]:
        """Who is left out, and how badly."""
        unserved = {name: 10 * short for name, job in feeds.items() if (short := feeders[name].falls_short(job))}
        for name in self.desk.running_tanks:
            if name in orders.load and name not in orders.gets and self.desk.refill_rate[name]:
                stock = self.gauges.stock[name]
                low = LOW * min(self.desk.flowsheet.volume[name], self.desk.lot)
                if stock < min(low, orders.load[name] * self.gauges.left - self.board.crumb):
                    unserved[name] = 0.02
        for name in self.urgent:
            if name not in orders.load and orders.may_berth(name):
                pressed = port.hours_to_spare(self.gauges, name) < self.desk.step or port.may_not_stop(
                    self.gauges, name
                )
                unserved[name] = LAST_MOMENT if pressed else 1e-6
                break
        return unserved
