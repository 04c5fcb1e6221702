"""What stays the same throughout a game: the plant's figures, and the marking at hour 0."""

from bisect import bisect_right
from copy import copy
from math import ceil, inf
from operator import itemgetter

from crudeflow.model.metrics import COSTS, COUNTS
from crudeflow.model.plan import merged
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.petri.game.marking import Call, Feed, Marking, Pair, Queue, Segment, Stock
from crudeflow.petri.game.oil import Assays, Spec

INSTANT = 1e-7  # hours
DRIFT_STEP = 0.25  # the most of a running tank that one firing may replace, if the order of its outflow matters
FINE_DRIFT_STEP = 0.01  # the same, in a replay


class Board:
    """A search aims at the limits themselves. A `lenient` board, for replays, allows the format's tolerances."""

    def __init__(self, plant: Plant, lenient: bool = False, drift_step: float = DRIFT_STEP) -> None:
        self.assays = Assays(plant)
        self._phases: dict[Plant, Board] = {}
        self._take_limits(plant)
        self.lenient, self.drift_step = lenient, drift_step
        self.crumb = plant.quantity_tolerance / 100  # a quantity that counts as none
        self.spare = plant.quantity_tolerance if lenient else 0.0  # by which a quantity may pass its limit
        self.moment = TIME_TOLERANCE if lenient else INSTANT
        self.rate_tolerance = RELATIVE_TOLERANCE if lenient else RELATIVE_TOLERANCE / 10
        pure, spec = self.assays.pure, self.assays.spec
        self.cargo = {
            name: tuple(Segment(pure[parcel.crude], parcel.quantity) for parcel in row.cargo)
            or (Segment(self.assays.nothing, row.quantity),)
            for name, row in plant.vessels.items()
        }
        self.receipts = {name for name, row in plant.vessels.items() if not row.needs_berth}
        self.waxy = frozenset(row.name for row in self.case.crudes if row.keep_moving)
        self.embargoes = {row.name: row.usable_from for row in self.case.crudes if row.usable_from}
        self.intake = {name: spec({}, row.crudes) for name, row in plant.tanks.items()}
        self.intake |= {name: spec(row.limits, row.crudes) for name, row in plant.lifters.items()}
        self.modes = {(s, name): row.mode_of(s) for name, row in plant.distillers.items() for s in plant.sources[name]}
        self.parcels = {
            name: merged(tuple((parcel.crude, parcel.quantity) for parcel in row.parcels))
            for name, row in plant.distillers.items()
            if row.parcels is not None
        }
        self.margins = {row.name: row.margin for row in self.case.crudes if row.margin}
        self.deadlines = {name: plant.deadline(name) for name in plant.vessels}
        self.least_spells = {pair: link.min_spell for pair, link in plant.links.items() if link.min_spell}
        self.windows = [plant.window(row) for row in self.case.production]
        self.yields = [plant.yields(row.cut) for row in self.case.production]
        dates = {*plant.changes, *(time for window in self.windows for time in window)}
        self.dates = sorted(dates - {0.0, plant.horizon})  # at which other limits come into force

    def _take_limits(self, plant: Plant) -> None:
        self.plant, self.case, spec = plant, plant.case, self.assays.spec
        self.output = {name: spec(row.limits) for name, row in plant.tanks.items()}
        self.feed_specs: dict[tuple[str, str | None], Spec] = {}
        for name, row in plant.distillers.items():
            own = self.feed_specs[name, None] = spec(row.limits, row.crudes)
            for mode, rules in row.modes.items():
                self.feed_specs[name, mode] = self.assays.both(own, spec(rules.limits))
        self._phases[plant] = self

    def at(self, time: float) -> "Board":
        """With the rates and limits that are in force from that hour."""
        if not self.case.restrictions:
            return self
        if (plant := self.plant.at(time + self.moment)) not in self._phases:
            copy(self)._take_limits(plant)
        return self._phases[plant]

    def next_date(self, time: float) -> float:
        i = bisect_right(self.dates, time + self.moment)
        return self.dates[i] if i < len(self.dates) else inf

    def opening(self) -> Marking:
        plant, pure = self.plant, self.assays.pure
        tanks = {}
        for name, tank in plant.tanks.items():
            oil = self.assays.of(tank.contents)
            if tank.crude and not (tank.mixing and tank.level):
                oil = pure[tank.crude]
            tanks[name] = Stock(tank.level, oil, tank.ready_at)
        queues: dict[str, Queue] = {
            name: tuple(Segment(pure[crude], q) for crude, q in merged(tuple((p.crude, p.quantity) for p in fill)))
            for name, line in plant.pipelines.items()
            if (fill := line.linefill)
        }
        by_arrival = sorted(self.case.vessels, key=lambda vessel: vessel.arrival)
        alongside = {row.name: Call(0.0, row.unloading) for row in by_arrival if row.alongside}
        metrics = dict.fromkeys(("throughput", "lifted", "margin", *COUNTS, *COSTS), 0.0)
        return Marking(
            time=0.0,
            tanks=tanks,
            queues=queues | {name: self.cargo[name] for name in alongside},
            entered={name: queues[name][-1].oil.main if name in queues else None for name in plant.pipelines},
            waiting=tuple(row.name for row in by_arrival if not row.alongside),
            alongside=alongside,
            gaps={f"\n{i}": berth.end for i, berth in enumerate(self.case.taken_berths)},  # no vessel has such a name
            feeds={name: self._opening_feed(name) for name in plant.distillers},
            produced=(0.0,) * len(self.windows),
            spells={},
            feed_spells=0,
            feed_tanks=frozenset(),
            metrics=metrics,
        )

    def _opening_feed(self, name: str) -> Feed:
        row = self.plant.distillers[name]
        return Feed(
            total=0.0,
            tank=row.last_tank,
            crude=row.last_crude,
            until=0.0 if row.on_line else None,
            outgoing=row.outgoing,
            handover=row.overlap_left,
            bound=bool(row.feeding),
            mode=row.mode,
            mode_since=-row.mode_hours,
            parcels=tuple(quantity for _, quantity in self.parcels.get(name, ())),
            parcel=-1,
        )

    def outage(self, name: str, time: float) -> tuple[float, float]:
        """The one under way, or else the next."""
        if outages := self.plant.outages[name]:
            i = bisect_right(outages, time + self.moment, key=itemgetter(1))
            if i < len(outages):
                return outages[i]
        return inf, inf

    def down(self, name: str, time: float) -> bool:
        return bool(self.plant.outages[name]) and self.outage(name, time)[0] <= time + self.moment

    def on_grid(self, time: float) -> float:
        """The first hour from `time` on at which something may start or end."""
        step = self.case.time_step
        return step * ceil(time / step - 1e-6) if step and time < inf else time

    def may_leave(self, name: str, call: Call) -> float:
        return min(self.plant.horizon, self.on_grid(call.since + self.plant.vessels[name].berth_time))

    def free_berths(self, marking: Marking) -> int:
        taken = sum(name not in self.receipts for name in marking.alongside)
        return self.case.berths - taken - sum(end > marking.time + self.moment for end in marking.gaps.values())

    def may_berth_at(self, name: str, time: float) -> bool:
        return self.plant.next_berthing(name, time - self.moment)[0] <= time + self.moment

    def spell_due(self, marking: Marking, pair: Pair) -> float:
        """The hour before which a link's spell may not end; if it has none, one that starts now."""
        spell = marking.spells.get(pair)
        start, least = spell.start if spell else marking.time, self.least_spells.get(pair, 0.0)
        if least and start <= self.moment:
            before = self.plant.links[pair].spell_hours
            return 0.0 if before is None else least - before
        return start + least

    def spells_under_way(self, marking: Marking) -> list[Pair]:
        """Of the links that have a least spell."""
        if marking.time <= self.moment and not marking.spells:
            return [pair for pair in self.least_spells if self.plant.links[pair].spell_hours]
        return [pair for pair in marking.spells if pair in self.least_spells]

    def queue(self, marking: Marking, name: str) -> Queue:
        """Of a pipeline with linefill, or a vessel that has not left."""
        return marking.queues[name] if name in marking.queues else self.cargo[name]

    def sent_before(self, marking: Marking, source: str) -> float:
        """What a spell that starts now takes over from one that was under way at hour 0."""
        if marking.time > self.moment:
            return 0.0
        if source in self.plant.tanks:
            return self.plant.tanks[source].packet_sent
        return self.plant.pipelines[source].batch_sent if source in self.plant.pipelines else 0.0
