"""What a dispatcher knows throughout a stretch of the game, and what it makes of one marking."""

from math import floor, inf
from random import Random
from typing import NamedTuple

from crudeflow.model.plan import Guide
from crudeflow.model.plant import Span, joined
from crudeflow.petri.dispatch.flowsheet import Flowsheet, Route
from crudeflow.petri.dispatch.precedent import Precedent
from crudeflow.petri.dispatch.style import Style
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.marking import Marking
from crudeflow.petri.game.oil import Oil, Spec, blended

LEAST_STEP = 2e-3  # hours; well above the format's tolerance on times
SLIVER = 1 / 15  # of a usual lot; an operator would not line up a pump for less
DRIFT_ALARM = 0.05  # of a quality's range; an average stock that is nearer to a limit than this corrects the prices
DRIFT_PRICE = 6.0
ALIKE = 0.15  # oils that are no more unlike than this may share a tank
RATIONING = 2.0  # the cost of a feed spell, when `max_feeds` leaves only just enough
NOTICE = 1.5  # in the hours that a distiller takes for a lot
BRISK = 6.0  # an unlimited pump works at this multiple of all the distillers' rates


class Clearing(NamedTuple):
    """What has to leave a tank before a cargo fits."""

    quantity: float
    pressure: float  # the share of all distilling until then that this would take


class Hunger(NamedTuple):
    degree: float  # near 0 with days of feed close at hand, and 1 with none
    choosy: bool  # it has oil that it cannot use for lack of better


class Desk:
    """The plant, the upper level's guide and the objective's weights."""

    def __init__(self, flowsheet: Flowsheet, guide: Guide, weights: dict[str, float]) -> None:
        self.flowsheet, self.board, self.plant = flowsheet, flowsheet.board, flowsheet.plant
        self.guide, self.weights = guide, weights
        self.lot, self.sliver = flowsheet.lot, flowsheet.lot * SLIVER
        self.step = self.board.case.time_step or LEAST_STEP
        horizon = self.plant.horizon
        self.usual_rate = {name: pace.total / horizon for name, pace in guide.paces.items()}
        self.total_rate = max(
            sum(self.usual_rate.values()) + sum(guide.liftings.values()) / horizon, self.lot / horizon
        )
        self.units = max(1, len(guide.paces))
        self.brisk = max(BRISK * self.total_rate, 20 * self.lot / horizon)
        self.brief = max(min(self.sliver / self.total_rate * self.units, horizon / 40), LEAST_STEP)
        self.refill_rate = {name: self._refill_rate(name) for name in flowsheet.into}
        self.vessels_to = self._vessels_to()
        self.pumping_rate = {name: self._pumping_rate(name) for name in self.plant.vessels}
        self.shut_hours = {name: self._shut_hours(name) for name in self.plant.vessels}
        tanks = {name: self.plant.tanks[name] for name in flowsheet.tanks}
        self.running_tanks = [name for name, tank in tanks.items() if tank.running and self.plant.targets[name]]
        self.tanks_with_totals = [name for name, tank in tanks.items() if tank.demand or tank.closing_stock]
        self.tanks_with_packets = {name for name, tank in tanks.items() if tank.packet and not tank.running}
        self.tanks_with_transfers = {route.origin for name in tanks for route in flowsheet.into[name]}
        self.batch_specs: dict[object, Spec] = {}
        self.stages = {name: max([own.get(name, 1) for own in flowsheet.hops.values()]) for name in guide.paces}
        self.stakes = self._stakes()
        self.blending_specs = self._blending_specs()
        self.worries: dict[str, float] = {}  # by vessel or distiller: how often the search has been stuck at it
        self.precedent: Precedent | None = None
        self.stand_ins = {name: self._stand_ins(name) for name in tanks}
        self._tanks_for: dict[tuple[str, frozenset[str]], list[str]] = {}
        self._phases: dict[tuple[Board, ...], Desk] = {}

    def at(self, time: float, notice: float = 1.0) -> "Desk":
        """For the restrictions in force at that hour, and those that come before a fresh batch would be used up."""
        if not self.board.case.restrictions:
            return self
        end = min(time + notice * NOTICE * self.lot * self.units / self.total_rate, self.plant.horizon)
        boards = tuple(dict.fromkeys(self.board.at(start) for start, _, _ in self.plant.stretches(time, end)))
        if boards not in self._phases:
            desk = self._phases[boards] = Desk(Flowsheet(boards[0], boards[1:]), self.guide, self.weights)
            desk.worries, desk.precedent = self.worries, self.precedent
        return self._phases[boards]

    def _refill_rate(self, receiver: str) -> float:
        return min(self.brisk, max((route.high for route in self.flowsheet.into[receiver]), default=0.0))

    def _vessels_to(self) -> dict[str, set[str]]:
        vessels = {name: set[str]() for name in self.flowsheet.into}
        for name in self.plant.vessels:
            for route in self.flowsheet.routes_from(name):
                vessels[route.receiver].add(name)
        return vessels

    def _blending_specs(self) -> list[tuple[Spec, float]]:
        """The feed specs that limit a quality, each with its share of all distilling."""
        specs = []
        for (name, mode), spec in self.board.feed_specs.items():
            row = self.plant.distillers[name]
            if row.cut_rates:
                spec = self.board.assays.both(spec, self.flowsheet.full_rate_specs[name])
            if spec.bounds and (mode or not row.modes):
                specs.append((spec, self.usual_rate[name] / self.total_rate / max(1, len(row.modes))))
        return specs

    def _stand_ins(self, tank: str) -> list[str]:
        """The other tanks that can send to some place that this one can, in the same mode."""
        flowsheet = self.flowsheet
        pairs = ((own, other) for own in flowsheet.routes_from(tank) for other in flowsheet.into[own.receiver])
        modes = self.board.modes
        like = (other for own, other in pairs if modes.get(own.links[-1]) == modes.get(other.links[-1]))
        return list(dict.fromkeys(route.origin for route in like if route.origin != tank))

    def _shut_hours(self, vessel: str) -> list[Span]:
        """The outages of what all of a vessel's routes pass."""
        routes = self.flowsheet.routes_of(vessel)
        common = set(routes[0].nodes).intersection(*(route.nodes for route in routes)) if routes else set()
        return joined([span for name in common for span in self.plant.outages[name]])

    def latest_start(self, vessel: str, due: float, hours: float) -> float:
        """Of so many hours of pumping that end by `due`."""
        for start, end in reversed(self.shut_hours[vessel]):
            if due - hours >= end:
                break
            if start < due:
                hours, due = hours - max(0.0, due - end), start
        return due - hours

    def latest_berthing(self, vessel: str, time: float) -> float:
        """The last moment by that hour at which it may come alongside."""
        if vessel not in self.plant.berthing_hours or time == inf:
            return time
        hours = self.plant.berthing_hours[vessel]
        return max((min(time, end) for start, end in hours if start <= time + self.board.moment), default=-1.0)

    def _stakes(self) -> list[float]:
        """By quality, what a unit of difference between two oils matters: little if most crudes meet its limits."""
        assays, stakes = self.board.assays, [0.0] * len(self.board.assays.qualities)
        for spec in (*self.flowsheet.entry_specs.values(), *self.board.output.values()):
            for oil in assays.pure.values():
                for bound, excess in zip(spec.bounds, spec.excess(oil)):
                    stakes[bound.place] = max(stakes[bound.place], min(1.0, 2 * excess) * abs(bound.weight))
        return stakes

    def unlikeness(self, a: Oil, b: Oil) -> float:
        """From 0 for oils that may as well be mixed, to about 1 for the two extremes."""
        return max([((x - y) * stake) ** 2 for x, y, stake in zip(a.qualities, b.qualities, self.stakes)], default=0.0)

    def tanks_for(self, origin: str, oil: Oil) -> list[str]:
        """Those that a vessel or tank can put this oil into, and from which it can reach a distiller."""
        key = (origin, oil.crudes)
        if key not in self._tanks_for:
            reached = dict.fromkeys(route.receiver for route in self.flowsheet.routes_from(origin))
            allowed = [name for name in reached if name in self.plant.tanks and self.board.intake[name].takes(oil)]
            useful = [name for name in allowed if any(use.as_is.takes(oil) for use in self.flowsheet.uses[name])]
            self._tanks_for[key] = useful or allowed
        return self._tanks_for[key]

    def _pumping_rate(self, vessel: str) -> float:
        row, routes, fastest = self.plant.vessels[vessel], self.flowsheet.routes_of(vessel), dict[str, float]()
        if any(own.equipment in route.nodes[1:-1] for own in self.board.case.restrictions for route in routes):
            return self.plant.pumping_rate(vessel)  # a line that is slow now may be fast in time
        for route in routes:
            arm = route.nodes[-2 if row.lifts else 1]
            fastest[arm] = max(route.high, fastest.get(arm, 0.0))
        arms = row.max_inlets if row.lifts else row.max_outlets
        return min(row.max_rate or inf, sum(sorted(fastest.values())[-arms:]) or inf)


def rationing(desk: Desk, marking: Marking) -> float:
    """How scarce feed spells are: 0 with plenty left, 1 with only their share for the time left, and then more."""
    if (most := desk.board.case.max_feeds) is None:
        return 0.0
    due = most * (1 - marking.time / desk.plant.horizon)
    return min(4.0, (due / max(most - marking.feed_spells, 0.5)) ** 4)


class Shift:
    """One dispatcher's turn: a style, and likes and dislikes among the equipment that hold while it lasts."""

    def __init__(self, desk: Desk, style: Style, rng: Random, marking: Marking) -> None:
        self.desk, self.style, self.rng = desk, style, rng
        self.prices = self._corrected(desk.guide.prices_at(marking.time), marking)
        self.weights = {name: weight * style.thrift for name, weight in desk.weights.items()}
        self.weights["tank_switches"] += RATIONING * rationing(desk, marking)
        self._whims: dict[tuple[str, str], float] = {}
        self._prices: dict[tuple[Oil, str], float] = {}
        self.clearings: dict[str, Clearing] = {}  # as last looked at
        self.hunger: dict[str, Hunger] = {}

    def _corrected(self, prices: dict[str, float], marking: Marking) -> dict[str, float]:
        """Where the stock in the tanks has drifted beyond a limit, the crudes that took it there are to be spent."""
        desk, assays = self.desk, self.desk.board.assays
        parts = [
            (marking.tanks[name].oil, min(marking.tanks[name].level, 3 * desk.lot)) for name in desk.flowsheet.tanks
        ]
        average, corrected = blended(parts), {crude: prices.get(crude, 0.0) for crude in assays.pure}
        for spec, share in desk.blending_specs:
            for i, excess in enumerate(spec.excess(average)):
                if (weight := DRIFT_PRICE * share * (excess + DRIFT_ALARM)) > 0:
                    for crude, oil in assays.pure.items():
                        corrected[crude] -= weight * spec.excess(oil)[i]
        return corrected

    def worry(self, name: str) -> float:
        """A factor on the needs of a vessel or distiller."""
        return 1 + self.style.worry * self.desk.worries.get(name, 0.0)

    def whim(self, source: str, target: str) -> float:
        if not self.style.noise:
            return 0.0
        if (source, target) not in self._whims:
            self._whims[source, target] = self.rng.gauss(0.0, self.style.noise)
        return self._whims[source, target]

    def price(self, oil: Oil, distiller: str) -> float:
        """Of giving a lot of this oil to a distiller, or to a vessel, which takes its margin away."""
        if (oil, distiller) not in self._prices:
            desk = self.desk
            money = self.weights["margin"] * oil.worth(desk.board.margins)
            if distiller in desk.plant.lifters:
                money = -money
            if costs := getattr(desk.plant.equipment.get(distiller), "crudes", None):
                money += self.weights["assignment_cost"] * oil.worth(costs)
            self._prices[oil, distiller] = self.style.frugality * oil.worth(self.prices) + money * desk.lot
        return self._prices[oil, distiller]


class Gauges:
    """The figures of one marking that do not depend on the line-up."""

    def __init__(self, shift: Shift, marking: Marking) -> None:
        self.shift, self.desk, self.marking = shift, shift.desk, marking
        self.board, self.plant, self.time = self.desk.board, self.desk.plant, marking.time
        self.left = self.plant.horizon - marking.time
        self.stock = {name: self._stock(name) for name in marking.tanks}
        self.arrived: list[str] = []
        for name in marking.waiting:
            if self.plant.vessels[name].arrival > self.time + self.board.moment:
                break
            self.arrived.append(name)
        self.in_port = [name for name in marking.alongside if marking.queues[name]] + self.arrived
        for name in self.in_port:
            self.stock[name] = self.board.queue(marking, name)[0].quantity
            if self.desk.precedent and (promised := self.desk.precedent.promised(name, self.time)):
                spare = sum(part.quantity for part in self.board.queue(marking, name)) - promised
                self.stock[name] = min(self.stock[name], spare) if spare > self.board.crumb else 0.0

    def oil(self, origin: str) -> Oil:
        stock = self.marking.tanks.get(origin)
        return stock.oil if stock else self.board.queue(self.marking, origin)[0].oil

    def aboard(self, vessel: str) -> float:
        """Its cargo, or if it lifts crude its room."""
        return sum(segment.quantity for segment in self.board.queue(self.marking, vessel))

    def to_load(self, vessel: str) -> float:
        """What a vessel that has not left is still to get. Without a deadline, the plan may leave it less."""
        unplanned = 0.0
        if self.board.deadlines[vessel] == inf and self.plant.distillers:
            unplanned = self.plant.vessels[vessel].quantity - self.desk.guide.liftings.get(vessel, 0.0)
        quantity = self.aboard(vessel) - (unplanned if unplanned > self.plant.quantity_tolerance else 0.0)
        return quantity if quantity > self.board.crumb else 0.0

    def routes_to(self, receiver: str) -> list[Route]:
        """From tanks, and from the vessels in port."""
        flowsheet = self.desk.flowsheet
        vessels = [name for name in self.in_port if name in self.desk.vessels_to[receiver]]
        afloat = [route for name in vessels for route in flowsheet.routes_from(name) if route.receiver == receiver]
        return flowsheet.into[receiver] + afloat

    def _stock(self, name: str) -> float:
        """What may be drawn, with its totals in mind."""
        tank, stock = self.plant.tanks[name], self.marking.tanks[name]
        quantity = stock.level - tank.heel
        if tank.closing_stock and tank.closing_stock[0] and not self._can_be_refilled(name):
            quantity = min(quantity, stock.level - tank.closing_stock[0])
        if tank.demand and tank.demand[1] is not None:
            quantity = min(quantity, tank.demand[1] - stock.sent)
        if tank.packet and not tank.running:
            begun = (stock.sent + tank.packet_sent) % tank.packet
            quantity = tank.packet * floor((quantity + begun) / tank.packet + 1e-7) - begun
        return quantity if quantity > self.board.crumb else 0.0

    def _can_be_refilled(self, name: str) -> bool:
        """To its closing stock, if it is emptied first."""
        desk, tank, level = self.desk, self.plant.tanks[name], self.marking.tanks[name].level
        assert tank.closing_stock and tank.closing_stock[0]
        if not self.shift.style.reserve:
            return True
        due, reserve = tank.closing_stock[0] - tank.heel, self.shift.style.reserve
        emptying = max(0.0, level - tank.heel) / desk.total_rate
        if desk.refill_rate[name]:
            return self.left > emptying + reserve * due / desk.refill_rate[name]
        later = (self.plant.vessels[own] for own in self.marking.waiting if own in desk.vessels_to[name])
        return sum(row.quantity for row in later if row.arrival > self.time + emptying) >= reserve * due

    def owed_by(self, name: str) -> float:
        """What a tank has yet to send for its demand, or to come down to its closing stock."""
        tank = self.plant.tanks.get(name)
        if not tank or not (tank.demand or tank.closing_stock):
            return 0.0
        stock, owed = self.marking.tanks[name], 0.0
        if tank.demand and tank.demand[0]:
            owed = tank.demand[0] - stock.sent
        if tank.closing_stock and tank.closing_stock[1] is not None:
            owed = max(owed, stock.level - tank.closing_stock[1])
        return owed if owed > self.board.crumb else 0.0

    def owed_to(self, name: str) -> float:
        """What a tank lacks of its closing stock and of what it must still send."""
        tank, stock = self.plant.tanks[name], self.marking.tanks[name]
        if not (tank.demand or tank.closing_stock):
            return 0.0
        closing, demand = (tank.closing_stock or (0, 0))[0] or 0.0, (tank.demand or (0, 0))[0] or 0.0
        to_send = max(0.0, demand - stock.sent)
        owed = max(closing, tank.heel if to_send else 0.0) + to_send - stock.level
        return owed if owed > self.board.crumb else 0.0

    def room(self, name: str) -> float:
        tank, level = self.plant.tanks[name], self.marking.tanks[name].level
        room = tank.capacity - level
        if tank.closing_stock and (most := tank.closing_stock[1]) is not None:
            can_send = self.desk.total_rate / self.desk.units * max(0.0, self.left - 2 * tank.settling)
            room = min(
                room, most - level + (can_send / max(self.shift.style.reserve, 0.5) if self.plant.targets[name] else 0)
            )
        return room if room > self.board.crumb else 0.0

    def rate(self, distiller: str) -> float:
        """The rate to aim at: the plan's, or the top rate while it is behind the plan."""
        row, pace, fed = self.plant.distillers[distiller], self.desk.guide.paces[distiller], self.fed(distiller)
        rate = pace.rate_at(self.time + self.board.moment)
        if row.max_rate and rate < row.max_rate and pace.fed_by(self.time) - fed > self.desk.sliver / 100:
            rate = row.max_rate
        elif not row.max_rate:
            rate = max(rate, (pace.total - fed) / self.left)
        rate -= self.shift.style.throttle * (rate - row.min_rate) * (1.0 if row.min_rate else 0.5)
        low, high = row.demand or (None, None)
        if distiller in self.board.parcels:
            low = high = fed + sum(self.marking.feeds[distiller].parcels)
        if low or high is not None:
            hours = max(self.plant.hours_in_service(distiller, self.time, self.plant.horizon), LEAST_STEP)
            if high is not None and row.min_rate:
                rate = min(rate, (high - fed) / hours)
            rate = max(rate, ((low or 0.0) - fed) / hours)
        return min(max(rate, row.min_rate), row.max_rate or inf)

    def fed(self, distiller: str) -> float:
        return self.marking.feeds[distiller].total
