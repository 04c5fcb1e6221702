"""When a line-up is enabled. Each rule has one guard, which returns the hours that it allows or raises `Blocked`."""

from collections.abc import Callable, Sequence
from math import inf, remainder

from crudeflow.model.case import Distiller
from crudeflow.model.words import figure, hour, listed, span
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.line_up import LineUp, Streams
from crudeflow.petri.game.marking import Feed, Marking, Pair
from crudeflow.petri.game.oil import ROUNDING, Spec, yield_limits

DRIFT_MARGIN = 0.01  # of a quality's range, kept where a running tank drifts to a limit and its timing is delicate


class Blocked(Exception):
    """Why a line-up is not enabled."""

    def __init__(self, rule: str, equipment: str, fault: str, tanks: Sequence[str] = ()) -> None:
        super().__init__(f"{equipment} {fault}")
        self.rule, self.equipment = rule, equipment
        self.tanks = tanks  # whose filling is at fault


def lead(row: Distiller, feed: Feed, sources: list[str], time: float) -> str:
    """The source whose mode holds: through an overlap, the outgoing one."""
    if row.overlap and len(sources) > 1:
        old = feed.outgoing if time < feed.handover else feed.tank
        if old in sources:
            return old
    return sources[0]


def parcel_of(board: Board, name: str, feed: Feed, crude: str, new: bool) -> int | None:
    """The given parcel that a spell of this crude belongs to."""
    parcels = board.parcels[name]
    places = (feed.parcel, feed.parcel + 1) if new else range(feed.parcel, -1, -1)
    return next((i for i in places if 0 <= i < len(parcels) and parcels[i][0] == crude), None)


def unfinished(board: Board, source: str, quantity: float) -> float:
    """What a spell that has sent this quantity must still send before it may end."""
    slack = board.spare + board.crumb
    if line := board.plant.pipelines.get(source):
        return line.min_batch - quantity if quantity < line.min_batch - slack else 0.0
    tank = board.plant.tanks.get(source)
    if tank and tank.packet and abs(remainder(quantity, tank.packet)) > slack:
        return tank.packet - quantity % tank.packet
    return 0.0


def must_stay(board: Board, marking: Marking, row: Distiller) -> bool:
    """Whether a distiller has yet to empty the tank that fed it at hour 0."""
    if not row.feeding or not marking.feeds[row.name].bound:
        return False
    if board.down(row.name, marking.time) or board.down(row.feeding, marking.time):
        return False
    return marking.tanks[row.feeding].level > board.plant.tanks[row.feeding].heel + board.spare + board.crumb


def needs_overlap(board: Board, row: Distiller, feed: Feed, time: float) -> bool:
    if not row.overlap or feed.until is None:
        return False
    outages = board.plant.outages[row.name]
    return not any(feed.until - board.moment <= start and end <= time + board.moment for start, end in outages)


def may_enter(board: Board, row: Distiller, feed: Feed, mode: str, time: float) -> bool:
    if feed.mode is None or mode == feed.mode:
        return True
    long_enough = time - feed.mode_since >= row.modes[feed.mode].min_run - board.moment
    return long_enough and feed.mode not in row.modes[mode].never_after


def go_together(board: Board, modes: dict[str, str]) -> bool:
    entries = board.case.mode_combinations
    return not entries or any(all(entry.get(name, own) == own for name, own in modes.items()) for entry in entries)


class Guards:
    def __init__(self, board: Board, marking: Marking, line_up: LineUp) -> None:
        board = board.at(marking.time)
        self.board, self.plant, self.marking, self.line_up = board, board.plant, marking, line_up
        self.time = marking.time
        self.streams = Streams(board, marking, line_up)
        tanks = self.plant.tanks
        self.filled = [name for name in line_up.into if name in tanks]
        self.drawn = [name for name in line_up.out if name in tanks]
        self.fed = [row for row in board.case.distillers if row.name in line_up.into]
        self.pumping = {name: rate for name, rate in line_up.sends.items() if name in self.plant.vessels}
        self.loaded = [name for name in line_up.into if name in self.plant.lifters]
        self.pumping |= {name: line_up.gets[name] for name in self.loaded}
        self.stirring = any(name in line_up.out and tanks[name].mixing for name in self.filled)

    def hours(self) -> float:
        """For how long the line-up may run before the guards must be asked again."""
        return min([guard(self) for guard in GUARDS])

    def _check_rate(self, rule: str, name: str, rate: float, low: float, high: float | None) -> None:
        slack = self.board.rate_tolerance * rate
        if rate < low - slack or (high is not None and rate > high + slack):
            raise Blocked(rule, name, f"cannot move oil at {self.plant.amount(rate)}/h")

    def _lasts(self, quantity: float, rate: float, rule: str, name: str, fault: str) -> float:
        quantity += self.board.spare
        if quantity <= self.board.crumb:
            raise Blocked(rule, name, fault)
        return quantity / rate

    def links(self) -> float:
        for (source, target), rate in self.line_up.rates.items():
            if (link := self.plant.links.get((source, target))) is None:
                raise Blocked("link", source, f"has no link to {target}")
            if link.min_rate or link.max_rate:
                self._check_rate("rate", source, rate, link.min_rate, link.max_rate)
        return inf

    def inlets_and_outlets(self) -> float:
        equipment = self.plant.equipment
        for name, sources in self.line_up.into.items():
            row = equipment[name]
            if len(sources) > row.max_inlets and not (isinstance(row, Distiller) and row.overlap and len(sources) == 2):
                raise Blocked("inlets", name, f"cannot take oil from {listed(sources)} at once")
        for name, targets in self.line_up.out.items():
            if len(targets) > equipment[name].max_outlets:
                raise Blocked("outlets", name, f"cannot send to {listed(targets)} at once")
        return inf

    def outages(self) -> float:
        hours = inf
        for name in (*self.line_up.into, *self.line_up.out):
            if self.plant.outages[name]:
                hours = min(hours, self.board.outage(name, self.time)[0] - self.time)
                if hours <= self.board.moment:
                    raise Blocked("outage", name, "is out of service")
        return hours

    def dates(self) -> float:
        return self.board.next_date(self.time) - self.time

    def min_spells(self) -> float:
        board = self.board
        for pair in board.spells_under_way(self.marking) if board.least_spells else ():
            ends_early = (
                pair not in self.line_up.rates and board.spell_due(self.marking, pair) > self.time + board.moment
            )
            if ends_early and not any(board.down(name, self.time) for name in pair):
                raise Blocked("min_spell", pair[1], f"must go on with {pair[0]} for its least spell")
        return inf

    def stock_limits(self) -> float:
        hours, gets, sends = inf, self.line_up.gets, self.line_up.sends
        for row in self.board.case.stock_limits:
            total = sum(self.marking.tanks[name].level for name in row.tanks)
            inflow, outflow = (sum(own.get(name, 0.0) for name in row.tanks) for own in (gets, sends))
            fault = f"and the tanks of its group must hold {span(row.quantity)}"
            for sign, limit in zip((-1, 1), row.quantity):
                if limit is None:
                    continue
                room, approach = sign * (limit - total), sign * (inflow - outflow)
                if room < -self.board.spare - self.board.crumb:
                    raise Blocked("stock", row.tanks[0], fault)
                if approach > ROUNDING * outflow:
                    hours = min(hours, self._lasts(room, approach, "stock", row.tanks[0], fault))
        return hours

    def levels(self) -> float:
        hours, gets, sends = inf, self.line_up.gets, self.line_up.sends
        for name in (*self.filled, *self.drawn):
            tank, level = self.plant.tanks[name], self.marking.tanks[name].level
            rise = gets.get(name, 0.0) - sends.get(name, 0.0)
            if name in gets and level > tank.capacity + self.board.spare + self.board.crumb:
                raise Blocked("capacity", name, "is over its capacity")
            if abs(rise) <= ROUNDING * sends.get(name, 0.0):
                if level < tank.heel - self.board.spare - self.board.crumb:
                    raise Blocked("heel", name, "is below its heel")
            elif rise > 0:
                hours = min(hours, self._lasts(tank.capacity - level, rise, "capacity", name, "is full"))
                if name in sends and level < tank.heel - self.board.spare - self.board.crumb:
                    raise Blocked("heel", name, "is below its heel")
            else:
                hours = min(hours, self._lasts(level - tank.heel, -rise, "heel", name, "is at its heel"))
        return hours

    def settling(self) -> float:
        for name in self.drawn:
            if name in self.line_up.into and not self.plant.tanks[name].running:
                raise Blocked("fill_and_draw", name, "cannot be filled and drawn at once")
            if (ready := self.marking.tanks[name].ready) > self.time + self.board.moment:
                raise Blocked("settling", name, f"has not settled until hour {hour(ready)}")
        return inf

    def segregation(self) -> float:
        for name in self.filled:
            tank, stock, oil = self.plant.tanks[name], self.marking.tanks[name], self.streams.arriving(name)
            if not self.board.intake[name].takes(oil):
                raise Blocked("crude", name, f"may not take {listed(sorted(oil.crudes))}")
            if tank.mixing:
                continue
            if len(oil.crudes) > 1:
                raise Blocked("segregation", name, "holds one crude at a time")
            if oil.main != stock.oil.main and stock.level > tank.heel + self.board.spare + self.board.crumb:
                raise Blocked("segregation", name, f"cannot take {oil.main} on top of {stock.oil.main}")
        return inf

    def tank_limits(self) -> float:
        limited = (name for name in self.drawn if self.plant.tanks[name].limits)
        return min((self._on_spec(name, self.board.output[name]) for name in limited), default=inf)

    def demands(self) -> float:
        hours = inf
        for name in self.drawn:
            if (demand := self.plant.tanks[name].demand) and demand[1] is not None:
                left, rate = demand[1] - self.marking.tanks[name].sent, self.line_up.sends[name]
                hours = min(hours, self._lasts(left, rate, "demand", name, "has sent all that it may"))
        for row in self.fed:
            if row.demand and row.demand[1] is not None:
                left, rate = row.demand[1] - self.marking.feeds[row.name].total, self.line_up.gets[row.name]
                hours = min(hours, self._lasts(left, rate, "demand", row.name, "has had all that it may"))
        return hours

    def batches(self) -> float:
        """Packets and least batches: a spell may not end before it has sent its due."""
        ending: list[tuple[Pair, float]] = [
            (pair, spell.quantity) for pair, spell in self.marking.spells.items() if pair not in self.line_up.rates
        ]
        if self.time <= self.board.moment:
            idle = (name for name in self.plant.equipment if name not in self.line_up.out)
            ending += [((name, ""), sent) for name in idle if (sent := self.board.sent_before(self.marking, name))]
        for (source, _), quantity in ending:
            if due := unfinished(self.board, source, quantity):
                rule = "packet" if source in self.plant.tanks else "min_batch"
                raise Blocked(rule, source, f"must send another {self.plant.amount(due)} before it stops")
        return inf

    def pipelines(self) -> float:
        for name, line in self.plant.pipelines.items():
            gets, sends = self.line_up.gets.get(name, 0.0), self.line_up.sends.get(name, 0.0)
            self._check_rate("pipeline_balance", name, gets, sends, sends)
            if sends:
                self._check_rate("rate", name, sends, line.min_rate, line.max_rate)
            elif self.board.waxy and name in self.marking.queues:
                waxy = sum(s.quantity for s in self.marking.queues[name] if s.oil.crudes & self.board.waxy)
                if waxy > self.board.spare + self.board.crumb:
                    raise Blocked("keep_moving", name, "stands still with crude that must keep moving")
        return inf

    def segments(self) -> float:
        """A firing moves one colour out of each vessel and pipeline."""
        hours = inf
        for name, rate in (self.line_up.sends | self.pumping).items():
            if name in self.marking.queues or name in self.plant.vessels:
                queue = self.board.queue(self.marking, name)
                if not queue:
                    raise Blocked("cargo", name, "is full" if name in self.loaded else "is empty")
                refilled = name in self.line_up.into and len(queue) == 1 and name not in self.loaded
                if not refilled or queue[0].oil.differs(self.streams.arriving(name)) > ROUNDING:
                    hours = min(hours, queue[0].quantity / rate)
        return hours

    def drift(self) -> float:
        """A firing sends the mean of a running tank's blend, which is exact unless the order matters downstream."""
        if not self.stirring:
            return inf
        hours = inf
        for name in self.line_up.into:
            above = [tank for source in self.line_up.into[name] for tank in self.streams.stirred_above(source)]
            passes_on = name in self.marking.queues or (name in self.filled and name in self.drawn)
            row = self.plant.distillers.get(name)
            if passes_on or (row and len(above) > 1 and (row.limits or row.cut_rates)):
                hours = min([hours, *(self.streams.hours_to_flush(tank, self.board.drift_step) for tank in above)])
        return hours

    def berths(self) -> float:
        board, marking, vessels = self.board, self.marking, self.plant.vessels
        new = [name for name in dict.fromkeys([*self.pumping, *self.line_up.berthing]) if name not in marking.alongside]
        at_berths = [name for name in new if name not in board.receipts]
        for name in new:
            if name not in marking.waiting or vessels[name].arrival > self.time + board.moment:
                raise Blocked("berth", name, "is not in port")
            if not board.may_berth_at(name, self.time):
                raise Blocked("berth", name, "may not berth at this hour")
        for name in at_berths:
            if len(at_berths) > board.free_berths(marking):
                raise Blocked("berth", name, "has no free berth")
            if board.case.arrival_order:
                earlier = (other for other in marking.waiting if vessels[other].arrival < vessels[name].arrival)
                if passed := [other for other in earlier if other not in new and other not in board.receipts]:
                    raise Blocked("berth", name, f"may not pass {listed(passed)}")
        return inf

    def vessels_pumps(self) -> float:
        for name, rate in self.pumping.items():
            self._check_rate("rate", name, rate, self.plant.vessels[name].min_rate, self.plant.vessels[name].max_rate)
        for name, call in self.marking.alongside.items():
            pauses = call.begun and self.marking.queues[name] and name not in self.pumping
            if pauses and not self.plant.vessels[name].may_pause:
                raise Blocked("pause", name, "may not pause")
        return inf

    def lifting_quality(self) -> float:
        return min([self._on_spec(name, self.board.intake[name]) for name in self.loaded], default=inf)

    def deadlines(self) -> float:
        hours = inf
        for name in (*self.marking.alongside, *self.marking.waiting):
            row = self.plant.vessels[name]
            if row.arrival > self.time + hours:
                break
            left = self.board.deadlines[name] - self.time
            if left <= (-self.board.moment if self.board.lenient else self.board.moment):
                raise Blocked("deadline", name, f"is not done and gone by hour {hour(self.board.deadlines[name])}")
            hours = min(hours, left + 2 * self.board.moment if self.board.lenient else left)
        return hours

    def feed_rates(self) -> float:
        hours = inf
        for name, row in self.plant.distillers.items():
            if name in self.line_up.gets:
                self._check_rate("feed_rate", name, self.line_up.gets[name], row.min_rate, row.max_rate)
            elif row.min_rate:
                if not self.board.down(name, self.time):
                    raise Blocked("feed_rate", name, "has no feed")
                hours = min(hours, self.board.outage(name, self.time)[1] - self.time)
        return hours

    def feed_quality(self) -> float:
        hours = inf
        for row in self.fed:
            sources = list(self.line_up.into[row.name])
            mode = self.board.modes[lead(row, self.marking.feeds[row.name], sources, self.time), row.name]
            hours = min(hours, self._on_spec(row.name, self.board.feed_specs[row.name, mode]))
        return hours

    def derating(self) -> float:
        hours = inf
        for row in self.fed:
            if row.derating and row.max_rate:
                headroom = row.max_rate / self.line_up.gets[row.name]
                spec = self.board.assays.spec({name: (None, limit * headroom) for name, limit in row.derating.items()})
                hours = min(hours, self._on_spec(row.name, spec, "derating"))
        return hours

    def cut_rates(self) -> float:
        hours = inf
        for row in self.fed:
            if row.cut_rates:
                rate = self.line_up.gets[row.name]
                spec = self.board.assays.spec(yield_limits(row, rate, rate))
                hours = min(hours, self._on_spec(row.name, spec, "cut_rate"))
        return hours

    def usable_from(self) -> float:
        if not self.board.embargoes:
            return inf
        for row in self.fed:
            for crude in self.streams.arriving(row.name).crudes:
                if (usable := self.board.embargoes.get(crude, 0.0)) > self.time + self.board.moment:
                    raise Blocked("usable_from", row.name, f"may not have {crude} until hour {hour(usable)}")
        return inf

    def initial_feed(self) -> float:
        for row in self.board.case.distillers:
            if (
                row.feeding
                and (row.feeding, row.name) not in self.line_up.rates
                and must_stay(self.board, self.marking, row)
            ):
                raise Blocked("initial_feed", row.name, f"must go on with {row.feeding} until that is empty")
        return inf

    def overlap(self) -> float:
        return min([self._overlap(row) for row in self.board.case.distillers if row.overlap], default=inf)

    def _overlap(self, row: Distiller) -> float:
        feed, sources = self.marking.feeds[row.name], self.line_up.into.get(row.name, {})
        left = feed.handover - self.time if feed.outgoing else 0.0
        if left > self.board.moment:
            if sources.keys() != {feed.outgoing, feed.tank}:
                raise Blocked("overlap", row.name, f"needs both {feed.outgoing} and {feed.tank} for its overlap")
        elif feed.outgoing in sources:
            raise Blocked("overlap", row.name, f"has ended its overlap, so {feed.outgoing} must stop")
        elif sources and feed.tank not in sources and needs_overlap(self.board, row, feed, self.time):
            raise Blocked("overlap", row.name, f"cannot leave {feed.tank} without an overlap")
        if len(sources) < 2:
            return inf
        self._check_rate("overlap", row.name, min(sources.values()), self.line_up.gets[row.name] / 4, None)
        return left if left > self.board.moment else row.overlap

    def modes(self) -> float:
        running = {}
        for row in self.fed:
            if row.modes:
                feed, sources = self.marking.feeds[row.name], list(self.line_up.into[row.name])
                mode = self.board.modes[lead(row, feed, sources, self.time), row.name]
                if mode is None or (not row.overlap and any(self.board.modes[s, row.name] != mode for s in sources)):
                    raise Blocked("mode", row.name, f"has no mode for {listed(sources)}")
                if not may_enter(self.board, row, feed, mode, self.time):
                    raise Blocked("mode", row.name, f"may not go from mode {feed.mode} to {mode}")
                running[row.name] = mode
        if running and not go_together(self.board, running):
            raise Blocked("mode", next(iter(running)), "is in a mode that does not go with the others'")
        return inf

    def max_feeds(self) -> float:
        if (most := self.board.case.max_feeds) is not None:
            new = [
                row for row in self.fed for s in self.line_up.into[row.name] if (s, row.name) not in self.marking.spells
            ]
            if self.marking.feed_spells + len(new) > most:
                raise Blocked("max_feeds", new[-1].name, f"needs another tank, but only {most} feeds are allowed")
        return inf

    def parcels(self) -> float:
        hours = inf
        for name in self.board.parcels:
            feed, rates = self.marking.feeds[name], dict[int, float]()
            for source, rate in self.line_up.into.get(name, {}).items():
                crude = self.streams.leaving(source).main
                place = parcel_of(self.board, name, feed, crude, (source, name) not in self.marking.spells)
                if place is None:
                    raise Blocked("parcels", name, f"is not due to have {crude}")
                feed = feed._replace(parcel=max(place, feed.parcel))
                rates[place] = rates.get(place, 0.0) + rate
            for place, due in enumerate(feed.parcels):
                if place in rates:
                    hours = min(hours, self._lasts(due, rates[place], "parcels", name, "has had all of its parcel"))
                elif place < feed.parcel and due > self.plant.quantity_tolerance:
                    raise Blocked("parcels", name, f"lacks {self.plant.amount(due)} of parcel {place + 1}")
        return hours

    def _on_spec(self, name: str, spec: Spec, rule: str = "quality") -> float:
        """Of what a distiller or vessel gets, or a tank sends."""
        if not spec.bounds and spec.crudes is None:
            return inf
        is_tank = name in self.plant.tanks
        now = self.streams.leaving(name) if is_tank else self.streams.arriving(name)
        if not spec.takes(now):
            raise Blocked("crude", name, f"may not take {listed(sorted(now.crudes))}")
        if bound := spec.broken(now, 1.0 if self.board.lenient else 0.5):
            raise Blocked(
                rule, name, f"would have {bound.quality} {figure(self.board.assays.value(now, bound.quality))}"
            )
        if not self.stirring or not (stirred := self.streams.stirred_above(name)):
            return inf
        flushed = Streams(self.board, self.marking, self.line_up, None)
        later = flushed.leaving(name) if is_tank else flushed.arriving(name)
        if not spec.takes(later):
            raise Blocked("crude", name, f"may not take {listed(sorted(later.crudes))}")
        share = 1.0
        for bound, first, last in zip(spec.bounds, spec.excess(now), spec.excess(later)):
            if last > max(first, ROUNDING, bound.leeway / 2):
                ceiling = 2 * bound.leeway + ROUNDING if self.board.lenient else -DRIFT_MARGIN * min(1.0, last)
                share = min(share, (ceiling - first) / (last - first))
        if share <= ROUNDING:
            raise Blocked(rule, name, f"would drift off spec with what enters {listed(stirred)}", stirred)
        return min(self.streams.hours_to_flush(tank, share) for tank in stirred)


GUARDS: tuple[Callable[[Guards], float], ...] = (
    Guards.links,
    Guards.inlets_and_outlets,
    Guards.outages,
    Guards.dates,
    Guards.min_spells,
    Guards.berths,
    Guards.deadlines,
    Guards.feed_rates,
    Guards.settling,
    Guards.levels,
    Guards.stock_limits,
    Guards.pipelines,
    Guards.segments,
    Guards.vessels_pumps,
    Guards.lifting_quality,
    Guards.segregation,
    Guards.tank_limits,
    Guards.demands,
    Guards.batches,
    Guards.initial_feed,
    Guards.overlap,
    Guards.modes,
    Guards.feed_quality,
    Guards.derating,
    Guards.cut_rates,
    Guards.usable_from,
    Guards.max_feeds,
    Guards.parcels,
    Guards.drift,
)
