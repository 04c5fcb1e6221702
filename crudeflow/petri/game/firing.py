"""What a line-up does to a marking."""

from crudeflow.model.case import Distiller
from crudeflow.model.mixing import kept
from crudeflow.model.plan import stay_cost
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.closing import beyond
from crudeflow.petri.game.guards import Guards, lead, parcel_of
from crudeflow.petri.game.line_up import Streams
from crudeflow.petri.game.marking import Call, Feed, Marking, OpenSpell, Queue, Segment, Stock, split
from crudeflow.petri.game.oil import ROUNDING, Oil, blended


def fire(guards: Guards, hours: float) -> Marking:
    """The marking after the guards' line-up has run for these hours, which are at most those that they allow."""
    return _Firing(guards, hours).marking()


def _topped_up(queue: Queue, oil: Oil, quantity: float) -> Queue:
    if queue and queue[-1].oil.differs(oil) <= ROUNDING:
        return (*queue[:-1], Segment(queue[-1].oil, queue[-1].quantity + quantity))
    return (*queue, Segment(oil, quantity))


class _Firing:
    def __init__(self, guards: Guards, hours: float) -> None:
        self.board: Board = guards.board
        self.guards, self.plant, self.before, self.line_up = guards, guards.plant, guards.marking, guards.line_up
        self.hours, self.end = hours, guards.time + hours
        self.streams = Streams(self.board, self.before, self.line_up, hours) if guards.stirring else guards.streams
        self.metrics = dict(self.before.metrics)
        self.queues = dict(self.before.queues)

    def marking(self) -> Marking:
        before = self.before
        waiting, alongside, gaps = self._port()
        new = [pair for pair in self.line_up.rates if pair not in before.spells]
        new_feeds = [source for source, target in new if target in self.plant.distillers]
        feed_tanks = before.feed_tanks.union(source for source in new_feeds if source in before.tanks)
        self.metrics["transfers"] += len(new) - len(new_feeds)
        self.metrics["tanks_used"] = len(feed_tanks)
        return Marking(
            time=self.end,
            tanks=self._tanks(),
            entered=self._pipelines(),
            queues=self.queues,
            waiting=waiting,
            alongside=alongside,
            gaps=gaps,
            produced=self._produced(),
            feeds={name: self._feed(self.plant.distillers[name], feed) for name, feed in before.feeds.items()},
            spells=self._spells(),
            feed_spells=before.feed_spells + len(new_feeds),
            feed_tanks=feed_tanks,
            metrics=self.metrics,
        )

    def _spells(self) -> dict[tuple[str, str], OpenSpell]:
        spells = {}
        for pair, rate in self.line_up.rates.items():
            spell = self.before.spells.get(pair) or OpenSpell(
                self.before.time, self.board.sent_before(self.before, pair[0])
            )
            spells[pair] = OpenSpell(spell.start, spell.quantity + rate * self.hours)
            link = self.plant.links[pair]
            self.metrics["connection_cost"] += (link.hourly_cost + link.cost * rate) * self.hours
        return spells

    def _produced(self) -> tuple[float, ...]:
        produced, middle = list(self.before.produced), self.end - self.hours / 2
        for i, (start, end) in enumerate(self.board.windows):
            for row in self.guards.fed if start <= middle < end else ():
                share = self.streams.arriving(row.name).worth(self.board.yields[i])
                produced[i] += share * self.line_up.gets[row.name] * self.hours
        return tuple(produced)

    def _port(self) -> tuple[tuple[str, ...], dict[str, Call], dict[str, float]]:
        """A vessel leaves as soon as it may."""
        waiting, alongside = self.before.waiting, dict(self.before.alongside)
        for name in (*self.line_up.berthing, *self.guards.pumping):
            if name not in alongside:
                waiting = tuple(other for other in waiting if other != name)
                alongside[name], self.queues[name] = Call(self.before.time, False), self.board.cargo[name]
        for name in self.guards.pumping:
            alongside[name] = Call(alongside[name].since, True)
            crumb = self.board.crumb
            if len(self.queues[name]) == 1:
                crumb += self.board.spare
            self.queues[name] = split(self.queues[name], self.guards.pumping[name] * self.hours, crumb)[1]
        for name in self.guards.loaded:
            quantity, prices = self.line_up.gets[name] * self.hours, self.plant.vessels[name].crudes or {}
            self.metrics["lifted"] += quantity
            self.metrics["assignment_cost"] += self.streams.arriving(name).worth(prices) * quantity
        gaps = {name: end for name, end in self.before.gaps.items() if end > self.end}
        for name, call in list(alongside.items()):
            if not self.queues[name] and self.board.may_leave(name, call) <= self.end + self.board.moment:
                self.metrics["vessel_cost"] += stay_cost(self.plant, name, (call.since, self.end))
                del alongside[name], self.queues[name]
                if (gap := self.board.case.berth_gap) and name not in self.board.receipts:
                    done = self.end if name in self.guards.pumping else self.before.time
                    gaps[name] = max(done, self.board.may_leave(name, call)) + gap
        return waiting, alongside, gaps

    def _pipelines(self) -> dict[str, str | None]:
        entered = self.before.entered
        for name in self.plant.pipelines:
            if name not in self.line_up.gets:
                continue
            oil, quantity = self.streams.arriving(name), self.line_up.gets[name] * self.hours
            if oil.main != entered[name]:
                costs = self.board.case.mixing_costs.pipeline.get(entered[name] or "", {})
                self.metrics["pipeline_mixing"] += costs.get(oil.main, 0.0)
                entered = entered | {name: oil.main}
            if name in self.queues:
                self.queues[name] = split(_topped_up(self.queues[name], oil, quantity), quantity, self.board.crumb)[1]
        return entered

    def _tanks(self) -> dict[str, Stock]:
        tanks = dict(self.before.tanks)
        for name in dict.fromkeys([*self.guards.filled, *self.guards.drawn]):
            level, oil, ready, sent = tanks[name]
            gets = self.line_up.gets.get(name, 0.0) * self.hours
            sends = self.line_up.sends.get(name, 0.0) * self.hours
            if gets:
                oil = self._filled(name, gets, sends)
                if settling := self.plant.tanks[name].settling:
                    ready = max(ready, self.end + settling)
            tanks[name] = Stock(level + gets - sends, oil, ready, sent + sends)
        for name, tank in self.plant.tanks.items():
            if tank.holding_cost:
                level = (self.before.tanks[name].level + tanks[name].level) / 2
                self.metrics["holding_cost"] += tank.holding_cost * level * self.hours
        return tanks

    def _filled(self, name: str, gets: float, sends: float) -> Oil:
        tank, stock, arriving = self.plant.tanks[name], self.before.tanks[name], self.streams.arriving(name)
        if tank.crudes:
            self.metrics["assignment_cost"] += arriving.worth(tank.crudes) * gets
        if tank.mixing:
            old = kept(stock.level, gets, sends) if stock.level > self.board.crumb else 0.0
            return blended([(stock.oil, old), (arriving, 1 - old)])
        if arriving.main != stock.oil.main:
            costs = self.board.case.mixing_costs.tank.get(stock.oil.main, {})
            self.metrics["tank_mixing"] += costs.get(arriving.main, 0.0)
        return self.board.assays.pure.get(arriving.main, stock.oil)

    def _feed(self, row: Distiller, feed: Feed) -> Feed:
        sources, time = self.line_up.into.get(row.name, {}), self.before.time
        if feed.bound and row.feeding not in sources:
            feed = feed._replace(bound=False)
        if feed.outgoing and feed.handover <= time + self.board.moment:
            feed = feed._replace(outgoing=None)
        if not sources:
            return feed
        first = lead(row, feed, list(sources), time)
        if row.modes and (mode := self.board.modes[first, row.name]) != feed.mode:
            feed = feed._replace(mode=mode, mode_since=time)
        if row.name in self.board.parcels:
            feed = self._parcels(row.name, feed)
        if row.overlap and len(sources) == 2 and not feed.outgoing:
            feed = feed._replace(outgoing=first, handover=time + row.overlap)
        for source in sources:
            if (source, row.name) not in self.before.spells and source != feed.outgoing:
                feed = self._new_spell(row, feed, source)
        quantity = self.line_up.gets[row.name] * self.hours
        self.metrics["throughput"] += quantity
        if self.board.margins:
            self.metrics["margin"] += self.streams.arriving(row.name).worth(self.board.margins) * quantity
        if row.crudes:
            self.metrics["assignment_cost"] += self.streams.arriving(row.name).worth(row.crudes) * quantity
        for quality, target in row.targets.items():
            value = self.board.assays.value(self.streams.arriving(row.name), quality)
            self.metrics["target_cost"] += target.cost * beyond(value, target.range) * quantity
        return Feed(feed.total + quantity, feed.tank, feed.crude, self.end, *feed[4:])

    def _new_spell(self, row: Distiller, feed: Feed, source: str) -> Feed:
        crude = self.streams.leaving(source).main
        if feed.tank not in (None, source):
            self.metrics["tank_switches"] += 1
            self.metrics["switch_cost"] += row.switch_cost
        if feed.crude not in (None, crude):
            self.metrics["changeovers"] += 1
        return feed._replace(tank=source, crude=crude)

    def _parcels(self, name: str, feed: Feed) -> Feed:
        due = list(feed.parcels)
        for source, rate in self.line_up.into[name].items():
            new = (source, name) not in self.before.spells
            place = parcel_of(self.board, name, feed, self.streams.leaving(source).main, new)
            if place is not None:
                due[place] -= rate * self.hours
                feed = feed._replace(parcel=max(place, feed.parcel))
        return feed._replace(parcels=tuple(due))
