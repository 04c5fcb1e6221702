"""A schedule, valid or not, as the evaluator plays it: intervals of constant flows, and the states between them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import accumulate
from math import inf
from typing import NamedTuple

from crudeflow.milp.periods.dates import dates, next_step
from crudeflow.milp.periods.feeds import Feed
from crudeflow.model.mixing import hours_until_kept
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.constants import OPENING
from crudeflow.petri.evaluator.replay import Batch, Replay, Shares, Stock, main_crude
from crudeflow.petri.evaluator.timetable import LineUp, Pair, Rates, Timetable
from crudeflow.petri.ports import berths_by_merit

TRACE = 0.01  # the share of the quantity tolerance that counts as no oil
LEAST_KEPT = 0.75  # of a running tank's oil through one interval, if the order of its outflow matters
MOST_PIECES = 50  # of one line-up, should a running tank be flushed over and over


class Call(NamedTuple):
    """A vessel at a berth."""

    since: float
    begun: bool


class OpenSpell(NamedTuple):
    start: float
    quantity: float


@dataclass
class State:
    """The plant at one moment. States share their tables, so a table is replaced and never changed."""

    feeds: dict[str, Feed]
    waiting: list[str]  # the vessels that have not berthed, in order of arrival
    gaps: dict[str | int, float]  # until when a berth stays taken, by the vessel that left or the row of `taken_berths`
    rates: Rates  # just before it
    berths: dict[str | int, str | None] = field(default_factory=dict)  # the named berth of each vessel and such row
    time: float = 0.0
    held_since: dict[str, float] = field(default_factory=dict)  # the last change that counts for `min_hold`
    qualities: dict[str, list[float]] = field(default_factory=dict)  # each distiller's steady ones, when last fed
    tanks: dict[str, Stock] = field(default_factory=dict)
    lines: dict[str, list[Batch]] = field(default_factory=dict)
    entered: dict[str, str] = field(default_factory=dict)  # the last crude into each pipeline that has had any
    aboard: dict[str, list[float]] = field(default_factory=dict)  # what is left of each parcel, or to lift
    alongside: dict[str, Call] = field(default_factory=dict)
    spells: dict[Pair, OpenSpell] = field(default_factory=dict)
    produced: list[float] = field(default_factory=list)  # by row of `production`
    feed_spells: int = 0

    def parcel(self, vessel: str) -> int:
        """Returns the place of the parcel that a vessel is at."""
        parcels = self.aboard[vessel]
        return next((place for place, left in enumerate(parcels) if left), len(parcels) - 1)


@dataclass
class Interval:
    """Hours of constant flows, in which each vessel and each line with linefill sends one oil."""

    before: State
    after: State
    rates: Rates
    alongside: list[str]
    sent: dict[str, Shares]  # the mean oil out of each piece of equipment that is drawn
    received: dict[str, Shares]
    drifting: list[str]  # the equipment whose oil changes from moment to moment

    def __post_init__(self) -> None:
        self.start, self.end = self.before.time, self.after.time
        self.hours, self.middle = self.end - self.start, (self.start + self.end) / 2


class Outliner:
    """Cuts schedules of one plant into intervals. Levels, oils and totals are read off the evaluator's marking."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.replay = plant, Replay(plant, TRACE * plant.quantity_tolerance)
        self.dates = dates(plant) + [hour for spans in plant.outages.values() for span in spans for hour in span]
        blank = State(
            feeds={name: Feed(row) for name, row in plant.distillers.items()},
            waiting=sorted(plant.vessels, key=lambda name: plant.vessels[name].arrival),
            gaps={number: berth.end for number, berth in enumerate(plant.case.taken_berths)},
            rates={
                (a, b): rate for b, row in plant.holders.items() for a, rate in (row.last_rates or {}).items() if rate
            },
        )
        self.opening = self._read(blank, list(plant.equipment))
        self._berth(self.opening, [name for name in blank.waiting if plant.vessels[name].alongside], 0.0)

    def outline(self, schedule: Schedule, cuts: Iterable[float] = ()) -> list[Interval]:
        """Returns a schedule's intervals. One also ends at each date of the plant's calendar, and at each cut."""
        plant, replay, rates, intervals = self.plant, self.replay, Rates(), []
        state = replace(self.opening, berths=dict(enumerate(row.berth for row in plant.case.taken_berths)))
        for name in plant.vessels:
            state.berths[name] = plant.berth_of(name, schedule) or next(iter(berths_by_merit(plant, name)), None)
        replay.restore(OPENING)
        for line_up in Timetable(plant, schedule, [*self.dates, *cuts]).line_ups:
            replay.switch(rates, line_up)
            shortest, rates = (line_up.end - line_up.start) / MOST_PIECES, line_up.rates
            while True:
                intervals.append(self._interval(state, line_up, shortest))
                state = intervals[-1].after
                if state.time >= line_up.end:
                    break
                replay.fire()
        return intervals

    def _interval(self, before: State, line_up: LineUp, shortest: float) -> Interval:
        """Plays a line-up until it ends or some oil changes."""
        replay, nodes = self.replay, self.replay.nodes
        sent = {source: replay.shares(nodes[source].sent) for source, _ in line_up.rates}
        received = {target: replay.shares(nodes[target].received) for _, target in line_up.rates}
        drifting = [name for name in received if nodes[name].drifting]
        flushed = max(shortest, min(map(self._hours_of_one_oil, drifting), default=inf))
        replay.step(line_up.end, min([before.time + flushed, *(nodes[name].alarm for name in sent)]))
        for name in drifting:
            received[name] = replay.shares(nodes[name].average)
            if name in sent and self._passes_drift(name):
                sent[name] = replay.shares(nodes[name].sent_average)
        after = self._read(before, [*sent, *received])
        self._follow_spells(before, after, line_up.rates, sent)
        coming = [name for name in line_up.berthing if name in before.waiting]
        self._berth(after, [*coming, *sent, *received], before.time)
        alongside = sorted(after.alongside)
        self._sail(after)
        return Interval(before, after, line_up.rates, alongside, sent, received, drifting)

    def _passes_drift(self, name: str) -> bool:
        """Returns whether what a piece of equipment sends follows what it receives at once."""
        if name in self.plant.tanks:
            return self.plant.tanks[name].mixing
        return name in self.plant.pipelines and not self.plant.pipelines[name].linefill

    def _hours_of_one_oil(self, name: str) -> float:
        """Returns the hours for which the mean of the drifting oil that reaches this equipment may stand for it."""
        tanks = [self.replay.tanks[source] for source in self._drifting_into(name) if source in self.plant.tanks]
        if not self._minds_order(name, len(tanks)):
            return inf
        flows = ((tank.level, tank.rate_in, tank.rate_out) for tank in tanks if tank.level > self.replay.trace)
        return min((hours_until_kept(LEAST_KEPT, *figures) for figures in flows), default=inf)

    def _drifting_into(self, name: str) -> list[str]:
        """Returns the equipment upstream whose changing oil reaches this one at once."""
        above = [name]
        for taker in above:
            for source in self.plant.sources[taker]:
                drifts = self.replay.links[source, taker].users and self.replay.nodes[source].drifting
                if drifts and self._passes_drift(source) and source not in above:
                    above.append(source)
        return above[1:]

    def _minds_order(self, name: str, running_tanks: int) -> bool:
        if row := self.plant.distillers.get(name):
            return running_tanks > 1 and bool(row.limits or row.cut_rates)
        if name in self.plant.pipelines:
            return bool(self.plant.pipelines[name].linefill)
        return self.replay.nodes[name].outlet_count > 0

    def _read(self, before: State, names: list[str]) -> State:
        """Returns the state now, given that only this equipment has changed."""
        replay = self.replay
        state = replace(before, time=replay.tally.now, feed_spells=replay.tally.feeds)
        state.produced = [production.made for production in replay.marking.productions]
        state.held_since = {name: replay.nodes[name].held_since for name in self.plant.holders}
        state.qualities = {
            name: [step.last for step in node.steps] for name, node in zip(before.feeds, replay.marking.distillers)
        }
        state.tanks = before.tanks | {name: replay.stock(name) for name in names if name in replay.tanks}
        state.aboard = before.aboard | {name: self._aboard(name) for name in names if name in replay.vessels}
        for name, line in replay.lines.items():
            if name in names and line.volume:
                state.lines = state.lines | {name: replay.linefill(name)}
            if line.last_crude >= 0:
                state.entered = state.entered | {name: replay.crudes[line.last_crude]}
        return state

    def _aboard(self, name: str) -> list[float]:
        row, vessel = self.plant.carriers[name], self.replay.vessels[name]
        sizes = [parcel.quantity for parcel in row.cargo] or [row.quantity]
        left = [0.0] * len(sizes)
        if row.quantity - vessel.moved > self.plant.quantity_tolerance:
            for place, end in enumerate(accumulate(sizes)):
                if place >= vessel.parcel:
                    left[place] = min(sizes[place], end - vessel.moved)
        return left

    def _follow_spells(self, before: State, after: State, rates: Rates, sent: dict[str, Shares]) -> None:
        links, played = self.replay.links, LineUp(before.time, after.time, rates, {})
        after.spells = {pair: OpenSpell(links[pair].spell_start, links[pair].sent_in_spell()) for pair in rates}
        after.feeds, after.rates = {}, rates
        for name, feed in before.feeds.items():
            crudes = {
                source: self.plant.counts_as(main_crude(sent[source])) for source, target in rates if target == name
            }
            new = [source for source in crudes if (source, name) not in before.spells]
            after.feeds[name] = feed.after(played, crudes, new)
            if not crudes and not self.plant.hours_in_service(name, before.time, after.time):
                after.feeds[name].on_line = False

    def _berth(self, state: State, names: list[str], hour: float) -> None:
        """Notes that the vessels among this equipment are alongside, from this hour unless they were before."""
        state.alongside = dict(state.alongside)
        for name in names:
            if name in self.plant.vessels:
                since, _ = state.alongside.get(name, (hour, False))
                state.alongside[name] = Call(since, self.replay.vessels[name].pumped_until >= 0)
        state.waiting = [name for name in state.waiting if name not in state.alongside]

    def _sail(self, state: State) -> None:
        """Each vessel leaves as soon as it may, whatever the schedule says, so that the model can use its berth."""
        plant = self.plant
        for name, call in list(state.alongside.items()):
            row = plant.vessels[name]
            may_leave = min(plant.horizon, next_step(plant, call.since + row.berth_time))
            if not any(state.aboard[name]) and may_leave <= state.time + TIME_TOLERANCE:
                del state.alongside[name]
                if plant.case.berth_gap and row.needs_berth:
                    state.gaps = state.gaps | {
                        name: max(self.replay.vessels[name].pumped_until, may_leave) + plant.case.berth_gap
                    }
